"""Make a node part-way along a road, so that a shelter can stand there."""

import itertools
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import shapely
from shapely.ops import substring

from slera_core.case.draw import as_factors
from slera_core.case.meridian import wrapped
from slera_core.case.model import Case, Links, Nodes
from slera_core.case.shapes import link_lines
from slera_core.editing.edit import both_directions

T = TypeVar("T", Nodes, Links)


def split_road(case: Case, link: int, share: float) -> Case:
    """The new node, `share` of the way along, is the case's last. No journey takes longer or shorter than before."""
    lines, directions = link_lines(case), both_directions(case, link)
    point = lines[link].interpolate(share, normalized=True)
    lon, lat = wrapped(shapely.get_coordinates(point))[0]
    nodes = _with_row(case.nodes, len(case.nodes), ids=_free_id(case.nodes, "stop"), lon=lon, lat=lat, through=True)
    case = replace(case, nodes=nodes)
    for old, part in zip(directions, (share, 1 - share), strict=False):
        case = _split_link(case, old, part, lines[old])
    if case.turn_bans and len(directions) == 2:  # turning back at the new node would be a way round a ban
        there, back = directions
        case = replace(case, turn_bans=(*case.turn_bans, (there, len(case.links) - 1), (back, len(case.links) - 2)))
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
        part = shapely.transform(substring(line, begin, end, normalized=True), wrapped)
        return {
            "minutes": links.minutes[old] * (end - begin),
            "metres": links.metres[old] * (end - begin),
            "geometry": part.wkt if links.geometry[old] and line.length else "",
        }

    def lengthened(steps: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(step for link in steps for step in ((old, new) if link == old else (link,)))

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
        routes=tuple(replace(route, links=lengthened(route.links)) for route in case.routes),
        turn_bans=tuple((new if ban[0] == old else ban[0], *lengthened(ban[1:-1]), ban[-1]) for ban in case.turn_bans),
        sampling=sampling,
        # Random damage would now be drawn differently.
        sampled=case.sampled and not (sampling and sampling.damage),
    )
