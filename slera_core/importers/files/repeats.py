"""Rows that would count the same people or the same room twice: totals, and one place on several rows."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import shapely

from slera_core.errors import listed
from slera_core.importers.files.layers import Layer
from slera_core.importers.files.totals import covering_rows, sums_of_all, total_rows
from slera_core.importers.report import DOUBTFUL, DROPPED, Report
from slera_core.tables.table import folded

# Titles of columns, folded.
_YEAR = re.compile(r"(census|ref|reference)?(year|yr|jahr|annee|ano|anno|jaar|rok|年|年度|date|timeperiod)")
_GROUP_OF_PEOPLE = re.compile(r"sexe?|sexo|gender|geschlecht|age(group|band|class|range)?|ethnicity|race|性別|年齢")
_EVERYONE = re.compile(r"t|totals?|all(ages|persons)?|both(sexes)?|persons|insgesamt|ensemble|総数|合?計")
_KIND_OF_EVENT = re.compile(r"hazard|disaster|scenario|event|peril|災害")


def counted_once(layer: Layer, counts: np.ndarray, report: Report) -> np.ndarray:
    """Drops such rows from the layer, and returns the counts of the rest."""
    steps = (
        _of_one_year,
        _without_parts,
        _without_totals,
        _without_copies,
        _with_one_capacity,
        _without_covering_zones,
    )
    for step in steps:
        wanted = step(layer, counts, report)
        layer.keep(wanted)
        counts = counts[wanted]
    return counts


def _named(layer: Layer, rows: Iterable[int]) -> str:
    names, numbers = layer.table.texts(layer.column("name")), layer.table.row_numbers
    return listed(f"{numbers[row]} ({names[row]})" if names[row] else numbers[row] for row in rows)


def _columns(layer: Layer, titles: re.Pattern[str]) -> list[int]:
    return [column for column, title in enumerate(layer.table.header) if titles.fullmatch(folded(title))]


def _at_one_position(layer: Layer) -> list[list[int]]:
    """Groups of rows with one position and one name, or with one id if they have no name."""
    table, groups = layer.table, defaultdict(list)
    merged_cells = {number for number, _ in table.shared}
    keys = zip(table.texts(layer.column("name")), table.texts(layer.column("id")), strict=True)
    for row, ((name, id_), shape) in enumerate(zip(keys, shapely.to_wkb(layer.shapes), strict=True)):
        if shape is not None and table.row_numbers[row] not in merged_cells:
            groups[name or id_, shape].append(row)
    return [rows for rows in groups.values() if len(rows) > 1]


def _without_totals(layer: Layer, counts: np.ndarray, report: Report) -> np.ndarray:
    totals = total_rows(layer, counts)
    if totals.any():
        numbers = listed(np.array(layer.table.row_numbers)[totals])
        report.add(DROPPED, f"{layer.table.name}: row {numbers} is a total, and was skipped.")
    return ~totals


def _of_one_year(layer: Layer, counts: np.ndarray, report: Report) -> np.ndarray:
    """Of a place's figures for several years, the latest that is no forecast."""
    table, wanted, now = layer.table, np.ones(len(counts), bool), datetime.date.today().year
    for column in _columns(layer, _YEAR)[:1]:
        years = np.array([int(m[0]) if (m := re.search(r"(19|20)\d\d", t)) else 0 for t in table.texts(column)])
        taken = set[int]()
        for rows in _at_one_position(layer):
            if years[rows].all() and np.ptp(years[rows]):
                taken.add(year := max((y for y in years[rows].tolist() if y <= now), default=years[rows].min()))
                wanted[rows] = years[rows] == year
        if taken:
            text = (
                f"{table.name} lists places for several years. Those of {listed(sorted(taken))} were taken, and row "
                f"{_named(layer, np.flatnonzero(~wanted))} skipped. Choose another with --{layer.what}-where."
            )
            report.add(DOUBTFUL, text, weight=np.nansum(counts[~wanted]))
    return wanted


def _without_parts(layer: Layer, counts: np.ndarray, report: Report) -> np.ndarray:
    """Where a place has a row for everyone, its rows by sex or age say nothing more."""
    table, wanted = layer.table, np.ones(len(counts), bool)
    for column in _columns(layer, _GROUP_OF_PEOPLE):
        everyone = np.array([bool(_EVERYONE.fullmatch(folded(cell))) for cell in table.texts(column)], bool)
        everyone &= counts > 0
        for rows in _at_one_position(layer):
            if (everyone[rows] & wanted[rows]).any():
                wanted[rows] &= everyone[rows]
    if not wanted.all():
        rows_named = _named(layer, np.flatnonzero(~wanted))
        report.add(DROPPED, f"{table.name}: row {rows_named} is part of a total for the same place, and was skipped.")
    return wanted


def _without_copies(layer: Layer, counts: np.ndarray, report: Report) -> np.ndarray:
    table, wanted, merged = layer.table, np.ones(len(counts), bool), []
    for rows in _same_place(layer, counts):
        wanted[rows[1:]] = False
        layer.shapes[rows[0]] = shapely.union_all(layer.shapes[rows])
        merged.append(" and ".join(str(table.row_numbers[row]) for row in rows))
    if merged:
        text = f"{table.name}: rows {listed(merged)} are one place with its figure repeated, which was counted once."
        report.add(DOUBTFUL, text, weight=np.nansum(counts[~wanted]))
    return wanted


def _with_one_capacity(layer: Layer, counts: np.ndarray, report: Report) -> np.ndarray:
    """A site that is listed for each kind of hazard keeps its smallest capacity. Other rows at one place add up."""
    table, wanted, added = layer.table, np.ones(len(counts), bool), []
    events = [c for c, title in enumerate(table.header) if _KIND_OF_EVENT.search(folded(title))]
    groups = _columns(layer, _GROUP_OF_PEOPLE)
    for rows in _at_one_position(layer):
        differing = {c for c in events + groups if len({table.rows[row][c] for row in rows}) == len(rows)}
        if layer.what == "shelters" and differing & set(events):
            wanted[rows] = False
            wanted[min(rows, key=lambda row: counts[row] if counts[row] > 0 else np.inf)] = True
        elif not any(len({table.rows[row][c] for row in rows}) > 1 for c in groups):
            added += rows
    if not wanted.all():
        text = (
            f"{table.name} lists sites once for each kind of hazard. Each has its smallest capacity, and row "
            f"{_named(layer, np.flatnonzero(~wanted))} was skipped. Choose the hazard with --shelters-where."
        )
        report.add(DOUBTFUL, text, weight=np.nansum(counts[~wanted]))
    if added:
        text = f"rows {_named(layer, added)} repeat a place, and all were counted. Check that their figures add up."
        report.add(DOUBTFUL, f"{table.name}: {text}", weight=np.nansum(counts[added]) / 2)
    return wanted


def _without_covering_zones(layer: Layer, counts: np.ndarray, report: Report) -> np.ndarray:
    if layer.what != "zones":
        return np.ones(len(counts), bool)
    sums, unclear = covering_rows(layer, counts)
    # Among three zones, one is the sum of the others too often by chance.
    like_a_total = sums_of_all(counts, sums) & ~sums & ((counts > 0).sum() > 3)
    for rows, fate in (
        (sums, "is the sum of the zones inside it, and was skipped"),
        (unclear, "lies over smaller zones, and was counted as well as they. Delete it if it includes their people"),
        (like_a_total, "has as many people as all other rows together, and was counted. Delete it if it is a total"),
    ):
        if rows.any():
            text = f"{layer.table.name}: row {_named(layer, np.flatnonzero(rows))} {fate}."
            report.add(DOUBTFUL, text, weight=counts[rows].sum())
    return ~sums


def _same_place(layer: Layer, counts: np.ndarray) -> list[list[int]]:
    """Groups of rows with one id, name and figure. A GIS repeats all three when it splits a shape into its parts."""
    table, by_key = layer.table, defaultdict(list)
    ids = table.texts(layer.column("id"))
    merged_cells = {number for number, _ in table.shared}
    of_people = _columns(layer, _GROUP_OF_PEOPLE)
    for row, key in enumerate(zip(ids, table.texts(layer.column("name")), strict=True)):
        if any(key) and table.row_numbers[row] not in merged_cells and layer.shapes[row] is not None:
            by_key[*key, *(table.rows[row][column] for column in of_people)].append(row)
    groups = [rows for rows in by_key.values() if len(rows) > 1]
    # If figures mostly differ under one id, the id names a district and not a place, and equal figures are chance.
    equal = [len(np.unique(counts[rows])) == 1 for rows in groups]
    usual, always = 2 * sum(equal) >= len(equal), all(equal)
    repeat_groups = []
    for rows, is_equal in zip(groups, equal, strict=True):
        parts = (shapely.area(layer.shapes[rows]) > 0).all()
        repeated = is_equal and (usual if parts else always)
        has_id = repeated and ids[rows[0]]
        copies = defaultdict(list)
        for row in rows:
            copies[str(counts[row]), layer.shapes[row].wkb].append(row)
        if repeated and parts and (has_id or layer.what == "zones") and not np.isnan(counts[rows[0]]):
            repeat_groups.append(rows)
        elif has_id and layer.what == "zones" and len(copies) > 1 and counts[rows[0]] > 0:
            cause = f"it has the id and the people of row {table.row_numbers[rows[0]]}, at another position"
            table.fault(rows[1], cause, "Delete one if they are the same people; otherwise give them different ids")
        else:
            repeat_groups += [copy_rows for copy_rows in copies.values() if len(copy_rows) > 1]
    return repeat_groups
