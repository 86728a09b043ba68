"""Make a node part-way along a road, so that a shelter can stand there."""

import itertools
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import shapely
from shapely.ops import substring

from slera_core.case.draw import as_factors
from slera_core.case.meridian import wrapped
from slera_core.case.model import Case, LinkFactors, Links, Nodes
from slera_core.case.roads import both_directions, road_ids
from slera_core.case.sampling import Damage
from slera_core.case.shapes import link_lines

T = TypeVar("T", Nodes, Links)


def split_road(case: Case, link: int, share: float) -> Case:
    """Add a node `share` of the way along a link, as the case's last.

    No journey takes longer or shorter than before, and the parts are still damaged as one road.
    """
    lines = link_lines(case)
    directions = both_directions(case, link)
    point = lines[link].interpolate(share, normalized=True)
    lon, lat = wrapped(shapely.get_coordinates(point))[0]
    nodes = _with_row(case.nodes, len(case.nodes), ids=_free_id(case.nodes, "stop"), lon=lon, lat=lat, through=True)
    case = replace(case, nodes=nodes)
    for whole, first_share in zip(directions, (share, 1 - share), strict=False):
        case = _split_link(case, whole, first_share, lines[whole])
    return _with_parts_paired(case, *directions) if len(directions) == 2 else case


def _with_parts_paired(case: Case, there: int, back: int) -> Case:
    """Each direction's first part lies opposite the other's second, and those are the case's last two links."""
    links = case.links
    pairs = ((there, len(links) - 1), (back, len(links) - 2))
    opposite = list(links.opposite)
    for first_part, second_part in pairs:
        opposite[first_part] = links.ids[second_part]
        opposite[second_part] = links.ids[first_part]
    # Turning back at the new node would be a way round a ban.
    bans = (*case.turn_bans, *pairs) if case.turn_bans else ()
    return replace(case, links=replace(links, opposite=tuple(opposite)), turn_bans=bans)


def _free_id(table: Nodes | Links, stem: str) -> str:
    return next(name for number in itertools.count(1) if (name := f"{stem}-{number}") not in table.position)


def _with_row(table: T, row: int, like: int = 0, **cells: Any) -> T:
    """Replace or add a row. Cells that are not given are copied from the row `like`."""
    columns: dict[str, Any] = {}
    for column in fields(table):
        old: Any = getattr(table, column.name)
        cell = cells.get(column.name, old[like])
        if isinstance(old, np.ndarray):
            columns[column.name] = np.concatenate([old[:row], np.array([cell], old.dtype), old[row + 1 :]])
        else:
            columns[column.name] = (*old[:row], cell, *old[row + 1 :])
    return type(table)(**columns)


def _split_link(case: Case, whole: int, share: float, line: shapely.LineString) -> Case:
    """The first part keeps the link's position and id, and the second is added as the last link."""
    links = case.links
    new_node = len(case.nodes) - 1
    second = len(links)
    second_id = _free_id(links, links.ids[whole])
    road = road_ids(case.nodes, links, np.array([whole]))[0]

    def cells(begin: float, end: float) -> dict[str, Any]:
        part = shapely.transform(substring(line, begin, end, normalized=True), wrapped)
        return {
            "minutes": links.minutes[whole] * (end - begin),
            "metres": links.metres[whole] * (end - begin),
            "geometry": part.wkt if links.geometry[whole] and line.length else "",
            "part_of": road,
        }

    def lengthened(steps: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(step for link in steps for step in ((whole, second) if link == whole else (link,)))

    def damaged_alike(hits: LinkFactors) -> LinkFactors:
        factors = dict(hits)
        return as_factors(factors | {second: factors[whole]}) if whole in factors else hits

    def at_risk_alike(rule: Damage) -> Damage:
        return replace(rule, links=(*rule.links, second_id)) if links.ids[whole] in rule.links else rule

    with_second = _with_row(links, second, whole, ids=second_id, tail=new_node, **cells(share, 1))
    return replace(
        case,
        links=_with_row(with_second, whole, whole, head=new_node, **cells(0, share)),
        scenarios=replace(case.scenarios, damage=tuple(map(damaged_alike, case.scenarios.damage))),
        sampling=case.sampling and replace(case.sampling, damage=tuple(map(at_risk_alike, case.sampling.damage))),
        routes=tuple(replace(route, links=lengthened(route.links)) for route in case.routes),
        turn_bans=tuple(
            (second if ban[0] == whole else ban[0], *lengthened(ban[1:-1]), ban[-1]) for ban in case.turn_bans
        ),
    )
