"""Where those who need no shelter count as gone, unless the planner says."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from slera_core.case import shapes
from slera_core.case.arcs import case_arcs, graph_of, quickest_graph
from slera_core.case.model import Case, Exits

SAFE_METRES, SAFE_ON_FOOT_METRES = 300, 100
MAIN_SHARE = 0.1
"""Main roads are those of the highest capacities that make up at least this share of all roads, by time to drive."""
EDGE_SHARE = 0.04
"""The map's edge is this share of its width, or SAFE_METRES if that is more."""
BEYOND, AT_EDGE, LAST_RESORT = "beyond the hazard area", "at the map's edge", "the furthest that its zones can drive"


class Suggested(NamedTuple):
    exits: Exits
    reasons: tuple[str, ...]


def ways_out(case: Case, goals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each zone, the minutes to the nearest of the nodes `goals` and that node; infinite and −1 with no way."""
    arcs, goal_states = case_arcs(case, goals)
    if not len(goals):
        return np.full(len(case.zones), np.inf), np.full(len(case.zones), -1)
    backwards = quickest_graph(arcs, case.links.minutes)[0]
    far, _, source = csgraph.dijkstra(
        backwards, indices=np.unique(goal_states), min_only=True, return_predecessors=True
    )
    starts = arcs.start[case.zones.node]
    return far[starts], np.where(source[starts] >= 0, arcs.node[np.maximum(source[starts], 0)], -1)


def named_exits(case: Case, nodes: np.ndarray) -> Exits:
    """Each takes the name of the largest named road that it lies on."""
    links, names = case.links, dict[int, str]()
    touching = np.flatnonzero((np.isin(links.tail, nodes) | np.isin(links.head, nodes)) & ~shapes.is_connector(case))
    for link in touching[np.argsort(links.vehicles_per_hour[touching], kind="stable")].tolist():
        if links.names[link]:
            names[int(links.tail[link])] = names[int(links.head[link])] = links.names[link]
    exit_nodes = nodes.tolist()
    ids = tuple(case.nodes.ids[n] for n in exit_nodes)
    road_names = tuple(names.get(n, "") for n in exit_nodes)
    return Exits(ids, road_names, nodes.astype(np.int32))


def suggested_exits(case: Case) -> Suggested:
    """Main roads a safe way beyond the hazard area or, failing that, where they leave the map.

    Zones that reach none get the node that is furthest from the hazard area; or none, if they cannot leave it.
    """
    roads = _Roads(case)
    main, chosen = roads.real if case.on_foot else roads.main(roads.real), dict[int, str]()
    waiting = np.ones(len(case.zones), bool)

    def take(candidates: np.ndarray, reason: str, gates: np.ndarray | None = None) -> None:
        """The nearest candidate of each zone that has no exit yet, and all `gates`."""
        if waiting.any() and (nearest := ways_out(case, candidates)[1][waiting]).max() >= 0:
            exit_nodes = np.union1d(nearest[nearest >= 0], nearest[:0] if gates is None else gates)
            chosen.update({node: reason for node in exit_nodes.tolist() if node not in chosen})
            waiting[np.flatnonzero(waiting)[nearest >= 0]] = False

    for links in (main, roads.main(roads.real & ~main) | main, roads.real):
        tail, head = case.links.tail[links], case.links.head[links]
        if case.hazard:
            take(np.unique(head[roads.clear[head]]), BEYOND, head[roads.clear[head] & ~roads.clear[tail]])
        ends = roads.dead_ends(links)
        ends = ends[roads.at_edge[ends] & (roads.safety[ends] > 0)]
        take(ends, AT_EDGE, ends if links is main or not chosen else None)
    arcs, _ = case_arcs(case, np.zeros(0, int))
    graph = graph_of(arcs.tail, arcs.head, len(arcs.node))
    for zone in range(len(waiting)):
        if waiting[zone]:
            reached = arcs.node[csgraph.breadth_first_order(graph, arcs.start[case.zones.node[zone]], True, False)]
            best = reached[np.argmax(roads.safety[reached])]
            if roads.safety[best] > 0:
                take(np.array([best]), LAST_RESORT)
    nodes = np.array(sorted(chosen), int)
    return Suggested(named_exits(case, nodes), tuple(chosen[node] for node in nodes.tolist()))


class _Roads:
    def __init__(self, case: Case) -> None:
        self.case, self.real = case, ~shapes.is_connector(case) & ~case.links.closed
        places = shapes.node_places(case)
        middle = np.median(places, axis=0)
        stretch = shapes.METRES_PER_DEGREE * np.array([np.cos(np.radians(middle[1])), 1])
        flat = (places - middle) * stretch
        points, on_roads = shapely.points(flat), np.union1d(case.links.tail[self.real], case.links.head[self.real])
        hull = shapely.convex_hull(shapely.multipoints(flat[on_roads]))
        inland = shapely.distance(hull.exterior, points) if hull.area else np.zeros(len(flat))
        self.at_edge = inland <= max(SAFE_METRES, EDGE_SHARE * np.ptp(flat, axis=0).max())
        self.safety = np.hypot(*flat.T) + 1
        """Metres from the hazard area, roughly; with none, from the map's middle."""
        if case.hazard:
            area = shapely.transform(shapes.hazard_area(case), lambda lon_lat: (lon_lat - middle) * stretch)
            shore = shapely.get_coordinates(shapely.segmentize(area.boundary, max(30, area.length / 100_000)))
            self.safety = KDTree(shore).query(flat)[0] * ~shapely.intersects_xy(area, *flat.T)
        self.clear = self._clear() if case.hazard else np.zeros(len(flat), bool)

    def _clear(self) -> np.ndarray:
        """The nodes a safe way from the hazard area, less those on high ground that it surrounds."""
        links, outside = self.case.links, self.safety > 0
        dry = self.real & outside[links.tail] & outside[links.head]
        part = csgraph.connected_components(graph_of(links.tail[dry], links.head[dry], len(outside)), False)[1]
        return (self.safety >= (SAFE_ON_FOOT_METRES if self.case.on_foot else SAFE_METRES)) & np.isin(
            part, part[self.at_edge & outside]
        )

    def main(self, among: np.ndarray) -> np.ndarray:
        capacity, minutes = self.case.links.vehicles_per_hour, self.case.links.minutes
        if not among.any():
            return among
        weights = minutes[among] + 1e-9
        return among & (
            capacity >= np.quantile(capacity[among], 1 - MAIN_SHARE, weights=weights, method="inverted_cdf")
        )

    def dead_ends(self, among: np.ndarray) -> np.ndarray:
        """The ends of these links from which no road leads on, but back."""
        tail, head = self.case.links.tail, self.case.links.head
        onward = np.unique(np.column_stack([tail, head])[self.real], axis=0)
        count, some = np.bincount(onward[:, 0], minlength=len(self.safety)), np.full(len(self.safety), -1)
        some[onward[:, 0]] = onward[:, 1]
        return np.unique(head[among & ((count[head] == 0) | ((count[head] == 1) & (some[head] == tail)))])
