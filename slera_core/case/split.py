"""Make a node part-way along a road, so that a shelter can stand there."""

import itertools
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import shapely
from shapely.ops import substring

from slera_core.case.draw import as_factors
from slera_core.case.edit import both_directions
from slera_core.case.model import Case, Links, Nodes
from slera_core.case.shapes import link_lines

T = TypeVar("T", Nodes, Links)


def split_road(case: Case, link: int, share: float) -> Case:
    """The new node, `share` of the way along, is the case's last. No journey takes longer or shorter than before."""
    lines, directions = link_lines(case), both_directions(case, link)
    point = lines[link].interpolate(share, normalized=True)
    nodes = _with_row(
        case.nodes, len(case.nodes), ids=_free_id(case.nodes, "stop"), lon=point.x, lat=point.y, through=True
    )
    case = replace(case, nodes=nodes)
    for old, part in zip(directions, (share, 1 - share), strict=False):
        case = _split_link(case, old, part, lines[old])
    return case


def _free_id(table: Nodes | Links, stem: str) -> str:
    return next(name for number in itertools.count(1) if (name := f"{stem}-{number}") not in table.position)


def _with_row(table: T, row: int, like: int = 0, **cells: Any) -> T:
    """With a row replaced or added. Cells that are not given are copied from the row `like`."""
    columns: dict[str, Any] = {}
    for column in fields(table):
        old: Any = getattr(table, column.name)
        cell = cells.get(column.name, old[like])
        columns[column.name] = (
            np.concatenate([old[:row], np.array([cell], old.dtype), old[row + 1 :]])
            if isinstance(old, np.ndarray)
            else (*old[:row], cell, *old[row + 1 :])
        )
    return type(table)(**columns)


def _split_link(case: Case, old: int, share: float, line: shapely.LineString) -> Case:
    links, node, new = case.links, len(case.nodes) - 1, len(case.links)

    def piece(begin: float, end: float) -> dict[str, Any]:
        shape = substring(line, begin, end, normalized=True).wkt if links.geometry[old] and line.length else ""
        return {
            "minutes": links.minutes[old] * (end - begin),
            "metres": links.metres[old] * (end - begin),
            "geometry": shape,
        }

    name = _free_id(links, links.ids[old])
    longer = _with_row(links, new, old, ids=name, tail=node, **piece(share, 1))
    damage = tuple(
        as_factors(dict(hits) | {new: dict(hits)[old]}) if old in dict(hits) else hits for hits in case.scenarios.damage
    )
    sampling = case.sampling and replace(
        case.sampling,
        damage=tuple(
            replace(r, links=(*r.links, name)) if links.ids[old] in r.links else r for r in case.sampling.damage
        ),
    )
    return replace(
        case,
        links=_with_row(longer, old, old, head=node, **piece(0, share)),
        scenarios=replace(case.scenarios, damage=damage),
        routes=tuple(
            replace(route, links=tuple(step for k in route.links for step in ((old, new) if k == old else (k,))))
            for route in case.routes
        ),
        sampling=sampling,
        # Random damage would now be drawn differently.
        sampled=case.sampled and not (sampling and sampling.damage),
    )
