"""Where a zone's people come onto the roads.

A large zone gets several entrances, spread out and off the dead ends, so that no side street carries a whole district.
Each is reached from the zone's own node along streets, which its connector follows. No connector passes over a bridge,
through a tunnel, along a motorway, a doubtful road or towards a banned turn, since the model must see those.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csgraph

from slera_core.importers.joining.graph import Weighted
from slera_core.importers.joining.joiner import Joiner
from slera_core.importers.joining.merging import distances_both_ways
from slera_core.importers.joining.obstacles import CLEAR
from slera_core.importers.joining.stops import stops_along
from slera_core.importers.roads import Points

PEOPLE_PER_ENTRANCE, MOST_ENTRANCES = 300, 6
NEARBY_METRES = 250
DETOUR_FACTOR, DETOUR_METRES, LONGEST_METRES = 2, 500, 2500
"""By road, an entrance is at most this many times the straight line plus these metres away, and never further."""
SAMPLE_METRES = 100
"""Between the points at which a zone's streets are tested. Closer points find shorter streets, and take longer."""
NARROW_METRES = 500
"""Only water or a motorway can divide an outline that is no wider."""


class Entrance(NamedTuple):
    node: int
    metres: float
    """By road, from the node at which the zone joins."""
    bends: Points


class Entrances:
    def __init__(self, joiner: Joiner, sites: np.ndarray) -> None:
        self.joiner, roads, graph = joiner, joiner.roads, joiner.graph
        local = graph.open & (roads.kinds.structure == "") & (roads.kinds.caution == "")
        local &= roads.through[roads.ends].all(axis=1)
        local[[ban[0] for ban in roads.bans]] = False
        links = np.flatnonzero(local)
        links = links[joiner.obstacles.between(*joiner.flat[roads.ends[links].T]) == CLEAR]
        self._local = Weighted(roads.ends, links, roads.metres, graph.nodes)
        self._usable = graph.leading_to(sites) & joiner.street_nodes()

    def of_zone(self, at: np.ndarray, node: int, people: float, homes: np.ndarray, radius: float) -> list[Entrance]:
        """For a zone at `at`, in metres, that joins at `node`. `homes` are the nodes of the places merged into it."""
        count = int(min(1 + people // PEOPLE_PER_ENTRANCE, MOST_ENTRANCES))
        if count == 1:
            return [Entrance(node, 0.0, ())]
        by_road, parent = csgraph.dijkstra(
            self._local.matrix, indices=node, limit=LONGEST_METRES, return_predecessors=True
        )
        nodes = self._candidates(at, node, by_road, np.unique(homes), count, radius)
        offsets = self.joiner.flat[nodes] - at
        # In each direction the node at the middle distance, since the nearest ones all lie on one street.
        sector = ((np.arctan2(offsets[:, 1], offsets[:, 0]) + np.pi) / (2 * np.pi) * count).astype(int) % count
        ranked = (nodes[sector == s][np.argsort(by_road[nodes[sector == s]], kind="stable")] for s in range(count))
        chosen = [int(sector_nodes[(len(sector_nodes) - 1) // 2]) for sector_nodes in ranked if len(sector_nodes)]
        return [Entrance(end, float(by_road[end]), self._bends(parent, end)) for end in chosen]

    def _candidates(
        self, at: np.ndarray, node: int, by_road: np.ndarray, homes: np.ndarray, count: int, radius: float
    ) -> np.ndarray:
        flat, looped = self.joiner.flat, self.joiner.graph.on_loops
        near = np.flatnonzero(np.isfinite(by_road) & self._usable)
        straight = np.hypot(*(flat[near] - at).T)
        close = by_road[near] <= DETOUR_FACTOR * straight + DETOUR_METRES
        is_home = np.isin(near, homes)
        choices = [is_home & looped[near], is_home] if is_home.sum() >= count else []
        for extra in (NEARBY_METRES, 2 * NEARBY_METRES):
            reach = max(np.hypot(*(flat[node] - at)) + extra, 0.7 * radius)
            choices.append((is_home | (straight <= reach)) & looped[near])
        for choice in (*choices, is_home):
            nodes = near[choice & close]
            nodes = nodes[self.joiner.obstacles.between(np.tile(at, (len(nodes), 1)), flat[nodes]) == CLEAR]
            if len(nodes) >= 2:
                return nodes
        return np.array([node])

    def _bends(self, parent: np.ndarray, end: int) -> Points:
        roads, points = self.joiner.roads, list[tuple[float, float]]()
        for node, link in zip(*self._local.way_back(parent, end), strict=True):
            points += [*roads.links[link].bends[::-1], tuple(roads.lon_lat[node].tolist())]
        return tuple(points[::-1])


def far_side(joiner: Joiner, shapes: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """For each outline, the share of its streets that are far by road from the node at which it joins."""
    shares, areas = np.zeros(len(shapes)), np.flatnonzero(shapely.area(shapes) > 0)
    outlines = shapely.transform(shapes[areas], joiner.metres)
    if not len(areas):
        return shares
    testing = (2 * shapely.minimum_bounding_radius(outlines) > NARROW_METRES) | joiner.obstacles.divide(outlines)
    roads, both_ways = joiner.roads, distances_both_ways(joiner.graph)
    streets = joiner.streets() & ~joiner.graph.on_scrap[roads.ends[:, 0]]
    stops = stops_along(roads, streets, joiner.flat, joiner.metres, SAMPLE_METRES)
    outline, stop = shapely.STRtree(shapely.points(stops.points)).query(outlines[testing], predicate="intersects")
    numbers, firsts = np.unique(outline, return_index=True)
    for number, inside in zip(np.flatnonzero(testing)[numbers], np.split(stop, firsts[1:]), strict=False):
        node, links, share = nodes[areas[number]], stops.link[inside], stops.share[inside]
        limit = 2 * np.hypot(*(shapely.get_coordinates(outlines[number]) - joiner.flat[node]).T).max() + 1500
        to_ends = csgraph.dijkstra(both_ways.matrix, indices=node, limit=limit)[roads.ends[links]]
        by_road = (to_ends + roads.metres[links, None] * np.column_stack([share, 1 - share])).min(axis=1)
        shares[areas[number]] = (by_road > limit).mean()
    return shares
