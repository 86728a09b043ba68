"""Why a place's join to the roads is in doubt, or leads to no site."""

import numpy as np
import shapely

from slera_core.errors import listed
from slera_core.importers.geo import Metres
from slera_core.importers.joining.joiner import Joiner, Joins
from slera_core.importers.naming import Gazetteer
from slera_core.importers.report import Spot
from slera_core.importers.roads import Roads

BEYOND_METRES = 300
"""A place this far outside the outline of all the roads is taken to have streets of its own that the data lacks."""
PAST_METRES, AT_A_BARRIER_METRES = 30, 5


def covered_land(roads: Roads, metres: Metres) -> shapely.Geometry:
    """In degrees."""
    hull = shapely.convex_hull(shapely.linestrings(roads.lon_lat))
    land = shapely.transform(shapely.transform(hull, metres).buffer(BEYOND_METRES), metres.back)
    shapely.prepare(land)
    return land


def _positions(joiner: Joiner, blocks: list[Spot]) -> np.ndarray:
    return joiner.metres(np.array([block[1:] for block in blocks], float))


def barriers_passed(joiner: Joiner, joins: Joins, blocks: list[Spot]) -> np.ndarray:
    """For each place that was moved off its own street, the barrier that its way to the other passes, if any."""
    passed, rows = np.full(len(joins.node), "", object), np.flatnonzero(joins.moved)
    if len(rows) and blocks:
        lines = shapely.linestrings(np.stack([joins.at[rows], joiner.flat[joins.node[rows]]], axis=1))
        line, block = shapely.STRtree(shapely.points(_positions(joiner, blocks))).query(lines, "dwithin", PAST_METRES)
        passed[rows[line]] = [blocks[number].label for number in block]
    return passed


def why_cut_off(joiner: Joiner, homes: np.ndarray, sites: np.ndarray, blocks: list[Spot], names: Gazetteer) -> str:
    """What lies between these nodes and those, as far as can be told."""
    area, land = joiner.graph.area, joiner.graph.land
    if np.isin(area[homes], area[sites]).any():
        return "the roads between them are one-way in the wrong direction, or need a banned turn"
    if np.isin(land[homes], land[sites]).any():
        return "the roads between them are closed, or one-way in the wrong direction"
    if not (blocks and len(homes)):
        return ""
    near = shapely.STRtree(shapely.points(joiner.flat))
    block, node = near.query(shapely.points(_positions(joiner, blocks)), "dwithin", AT_A_BARRIER_METRES)
    by_homes, by_sites = (set(block[np.isin(land[node], land[nodes])].tolist()) for nodes in (homes, sites))
    between = [blocks[number] for number in sorted(by_homes & by_sites)]
    if not between:
        return ""
    addresses = names.addresses(np.array([spot[1:] for spot in between], float))
    places = (f"{s.label} at {at or f'{s.lat:.4f}, {s.lon:.4f}'}" for s, at in zip(between, addresses, strict=True))
    return f"the roads between them are cut ({listed(places, 3)})"
