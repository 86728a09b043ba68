"""Zones, shelters and exits from a planner's files."""

import re
from pathlib import Path

import numpy as np
import shapely

from slera_core.case.notes import CAPACITIES_READ, PEOPLE_READ, Note
from slera_core.errors import listed
from slera_core.importers import tntp
from slera_core.importers.files import rasters
from slera_core.importers.files.columns import address_column, is_no_count, multiplier
from slera_core.importers.files.layers import Layer, read_layer
from slera_core.importers.files.repeats import counted_once
from slera_core.importers.files.statuses import read_statuses, report_statuses
from slera_core.importers.naming import Gazetteer
from slera_core.importers.options import FileOptions, ImportOptions
from slera_core.importers.report import ASSUMED, DOUBTFUL, DROPPED, Report
from slera_core.importers.roads import Roads
from slera_core.importers.shelters import Sites, estimated_capacity
from slera_core.importers.zones import Homes, Places, texts
from slera_core.tables.table import YES_NO
from slera_core.words import counted

_NO_DATA = re.compile(r"[-−]9{2,}([.,]0*)?")


def read_zones(path: Path, options: FileOptions, roads: Roads, report: Report) -> Places:
    if path.suffix.lower() in rasters.SUFFIXES:
        return rasters.read_population(path, options, roads, report)
    layer = read_layer(tntp.read_trips(path) if path.suffix.lower() == ".tntp" else path, "zones", options, roads)
    table, column = layer.table, layer.column("people")
    if column is None and options.count is None:
        cause = f"no column of people was found among {listed(table.header, 12)}"
        table.fault(None, cause, "Choose it with --zones-people")
    people = counted_once(layer, _counts(layer, column), report)
    others_column = layer.column("others")
    others = np.nan_to_num(_counts(layer, None if others_column == column else others_column))
    everyone = np.nan_to_num(people) + others
    for row in np.flatnonzero(shapely.is_missing(layer.shapes) & (everyone > 0)).tolist():
        if not any(fault.row == table.row_numbers[row] for fault in table.faults[:1000]):
            table.fault(
                row, f"{everyone[row]:,.0f} people have no position", "Fill it in, or delete the row if it is a total"
            )
    ids, names = layer.ids("z", report), table.texts(layer.column("name"))
    if column is not None and not np.nansum(people) and not table.faults:
        table.fault(None, f"{table.header[column]} is 0 in every row", "Choose another column with --zones-people")
    layer.finish(report)
    assert column is not None
    _report_names(layer, report)
    how = f"from the column {table.header[column]!r}."
    if others.any():
        how += f" The {others.sum():,.0f} in the column 'others' leave too, but need no shelter."
    report.add(ASSUMED, Note.of(PEOPLE_READ, file=table.name, people=np.nansum(people), how=how), weight=1)
    if len(blank := np.flatnonzero(np.isnan(people))):
        rows = listed(
            f"{table.row_numbers[row]} ({names[row]})" if names[row] else table.row_numbers[row] for row in blank
        )
        text = f"{table.name}: {counted(len(blank), 'zone')} with no figure for people, and so with nobody: row {rows}."
        report.add(DOUBTFUL, text, weight=len(blank) * np.nanmean(people))
    if empty := int(((people == 0) & (others == 0)).sum()):
        report.add(DROPPED, f"Left out for having no people: {counted(empty, 'zone')}.")
    share = np.nan_to_num(people) / np.where(everyone > 0, everyone, 1)
    return Homes(texts(ids), texts(names), layer.shapes, everyone, layer.node, share, np.arange(len(ids)))[everyone > 0]


def read_exits(path: Path, options: FileOptions, roads: Roads, report: Report) -> Places:
    layer = read_layer(path, "exits", options, roads)
    _skip_remarks(layer, report)
    table = layer.table
    for row in np.flatnonzero(shapely.is_missing(layer.shapes)).tolist():
        if not any(fault.row == table.row_numbers[row] for fault in table.faults[:1000]):
            table.fault(row, "the exit has no position", "Fill it in, or delete the row")
    names = table.texts(layer.column("name"))
    layer.finish(report)
    return Places(texts([""] * len(table)), texts(names), layer.shapes, np.zeros(len(table)), layer.node)


def read_sites(path: Path, options: ImportOptions, roads: Roads, names: Gazetteer, report: Report) -> Sites:
    layer = read_layer(path, "shelters", options.shelters, roads)
    table, column = layer.table, layer.column("capacity")
    _skip_remarks(layer, report)
    capacity = counted_once(layer, _counts(layer, column), report)
    unknown = np.isnan(capacity)
    floor, site = (
        table.numbers(layer.column(role) if unknown.any() else None, default=np.nan, count=True)
        for role in ("floor_area", "site_area")
    )
    sites = Sites(
        ids=texts(layer.ids("h", report)),
        names=texts(table.texts(layer.column("name"))),
        shapes=layer.shapes,
        count=capacity,
        node=layer.node,
        estimated=unknown,
        status=read_statuses(layer),
        refuge=np.array(table.choices(layer.column("refuge"), YES_NO, False), bool),
        designated=np.zeros(len(table), bool),
        kind=texts(table.texts(layer.column("kind"))),
        address=texts(table.texts(address_column(table.header))),
    )
    layer.finish(report)
    report_statuses(layer, sites, names, report)
    _report_names(layer, report)
    if column is None:
        text = f"{table.name} has no capacity among {listed(table.header)}; if it has, use --shelters-capacity."
    else:
        text = Note.of(CAPACITIES_READ, file=table.name, how=f"from the column {table.header[column]!r}.")
    report.add(ASSUMED, text)
    if unknown.any():
        capacity[unknown] = estimated_capacity(sites.kind[unknown], floor[unknown], site[unknown], options, report)
    for useless, why in ((shapely.is_missing(sites.shapes), "no position"), (capacity < 1, "a capacity of 0")):
        if useless.any():
            rows = [f"row {table.row_numbers[row]}" for row in np.flatnonzero(useless)]
            text = f"Left out for having {why}: {counted(len(rows), 'site')}."
            report.add(DROPPED, text, names.spots(sites[useless], rows), weight=capacity[useless].sum())
    return sites[~shapely.is_missing(sites.shapes) & (capacity >= 1)]


def _counts(layer: Layer, column: int | None) -> np.ndarray:
    """People or places, in the unit that the column's name gives. NaN where there is no figure."""
    table = layer.table
    if column is None:
        return np.full(len(table), np.nan)
    title = table.header[column]
    if codes := [row for row, cell in enumerate(table.texts(column)) if _NO_DATA.fullmatch(cell)]:
        rows = listed(table.row_numbers[row] for row in codes)
        table.notes.append(f"{table.name}: {title} is {table.rows[codes[0]][column]} in row {rows}, read as unknown.")
        for row in codes:
            table.rows[row][column] = ""
    if (factor := multiplier(title)) > 1:
        table.notes.append(f"{table.name}: the figures of {title!r} were multiplied by {factor:,}, as its name says.")
    if is_no_count(title):
        table.notes.append(f"{table.name}: {title!r} was read as a count of people, though its name says otherwise.")
    return factor * table.numbers(column, default=np.nan, count=True)


def _skip_remarks(layer: Layer, report: Report) -> None:
    """A row of one cell and no position is a footnote or a heading."""
    table = layer.table
    lone = np.array([sum(map(bool, row)) == 1 for row in table.rows], bool) & shapely.is_missing(layer.shapes)
    if lone.any():
        rows = listed(f"{table.row_numbers[row]} ({''.join(table.rows[row])[:60]})" for row in np.flatnonzero(lone))
        report.add(DROPPED, f"{table.name}: skipped as a remark, with one cell and no position: row {rows}.")
        layer.keep(~lone)


def _report_names(layer: Layer, report: Report) -> None:
    column, table = layer.column("name"), layer.table
    if column is not None and not layer.options.name and table.header[column].lower() != "name":
        text = f"names were read from the column {table.header[column]!r}. See --{layer.what}-name."
        report.add(ASSUMED, f"{table.name}: {text}")
