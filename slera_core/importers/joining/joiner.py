"""Give each site and each home a node of the roads that it can really use."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import shapely
from scipy.spatial import KDTree

from slera_core.case.model import BRIDGE
from slera_core.importers.cutting import cut
from slera_core.importers.geo import Metres, centres
from slera_core.importers.joining.graph import Forest, RoadGraph
from slera_core.importers.joining.obstacles import CLEAR, Obstacles, Segments
from slera_core.importers.joining.stops import Stops, nearest_clear, stops_along
from slera_core.importers.roads import Roads
from slera_core.importers.zones import Places

STOP_METRES, MODEL_STOP_METRES = 25, 500
"""Between the points at which a road can be joined. A TNTP or GMNS network is schematic, and is cut up less."""
ROADSIDE_METRES = 100
"""A place further than this from a street is looked for at the end of a driveway or track."""
AS_NEAR_METRES, FURTHER_METRES = 50, 250
"""How much further than its nearest road a place may be joined, if that road leads nowhere: always; and if the two
roads are connected, or the nearest is a scrap.
"""
LARGE_SITE = 2000
DOUBTFUL_METRES = 1e6
"""The cost of opening a link of a ford or seasonal road: any private road is tried first."""


@dataclass(frozen=True)
class Joins:
    """How each of some places meets the roads."""

    at: np.ndarray
    """Its position in metres."""
    node: np.ndarray
    """−1 where no road is in reach."""
    metres: np.ndarray
    """To that node, off the roads."""
    crosses: np.ndarray
    bare_metres: np.ndarray
    """To the nearest street, whatever lies between."""
    lane_node: np.ndarray
    """The nearest point of a driveway or track, or −1."""
    lane_metres: np.ndarray
    lane_crosses: np.ndarray
    moved: np.ndarray
    """True where the nearest road led nowhere, so that another is used."""
    named: np.ndarray
    """True where the planner named the node."""
    along_lanes: np.ndarray
    """The metres of driveway or track between a home and its node."""

    def __getitem__(self, rows: np.ndarray) -> Self:
        return replace(self, **{column.name: getattr(self, column.name)[rows] for column in fields(self)})


class Joiner:
    """Holds the roads while nodes are added to them, and closed links opened."""

    def __init__(self, roads: Roads, mapped: Segments, metres: Metres, snap_metres: float) -> None:
        self.metres, self.snap_metres = metres, snap_metres
        self.obstacles = Obstacles(mapped, roads, metres)
        self.graph, self.flat = RoadGraph(roads), metres(roads.lon_lat)

    @property
    def roads(self) -> Roads:
        return self.graph.roads

    def open(self, links: set[int]) -> None:
        """With the way back along each driveway."""
        kinds, twin = self.roads.kinds, self.roads.twin
        links = links | {int(twin[link]) for link in links if twin[link] >= 0 and self._is_driveway(link)}
        if shut := [link for link in links if kinds.closed[link]]:
            self.graph = RoadGraph(self.roads.opening(shut))

    def _is_driveway(self, link: int) -> bool:
        kind = self.roads.links[link].kind
        return kind.lane and kind.caution in ("", "track")

    def streets(self) -> np.ndarray:
        """The links that a place may join, a mask: on the ground, and no motorways."""
        roads = self.roads
        real = ~roads.kinds.lane & roads.through[roads.ends].all(axis=1)
        # A link with a capacity of 0 is closed for good; one with a caution can be opened.
        usable = real & (~roads.kinds.closed | (roads.kinds.caution != ""))
        return next(m for m in (usable & (roads.kinds.structure == ""), usable, ~roads.kinds.lane) if m.any())

    def street_nodes(self) -> np.ndarray:
        return self.graph.touching(self.streets())

    def locate(self, *groups: Places) -> list[Joins]:
        """Find each place's nearest street and nearest lane, and make nodes there."""
        roads, spacing = self.roads, STOP_METRES if self.roads.from_osm else MODEL_STOP_METRES
        shapes, node = np.concatenate([g.shapes for g in groups]), np.concatenate([g.node for g in groups])
        streets = stops_along(roads, self.streets(), self.flat, self.metres, spacing)
        at, named = self._positions(shapes, streets), node >= 0
        street = nearest_clear(at, streets.points, self.obstacles, self.snap_metres)
        on_street = ~named & np.isfinite(street.metres)

        remote = np.flatnonzero(~named & ((street.metres > ROADSIDE_METRES) | (street.crosses != CLEAR)))
        lanes = self._lane_stops(roads.kinds.lane & bool(len(remote)), spacing)
        lane = nearest_clear(at[remote], lanes.points, self.obstacles, self.snap_metres)
        nearer = lane.metres + AS_NEAR_METRES * (street.crosses[remote] == CLEAR) < street.metres[remote]
        nearer |= np.isfinite(lane.metres) & (lane.crosses < street.crosses[remote])

        chosen = (streets, street.point[on_street]), (lanes, lane.point[nearer])
        links, shares = (np.concatenate([stops[column][rows] for stops, rows in chosen]) for column in (0, 1))
        roads, nodes = cut(roads, links, shares)
        self.graph = RoadGraph(roads)
        self.flat = np.vstack([self.flat, self.metres(roads.lon_lat[len(self.flat) :])])
        lane_node, lane_metres, lane_crosses = np.full(len(at), -1), np.full(len(at), np.inf), np.zeros(len(at), int)
        node[on_street], lane_node[remote[nearer]] = np.split(nodes, [on_street.sum()])
        lane_metres[remote[nearer]], lane_crosses[remote[nearer]] = lane.metres[nearer], lane.crosses[nearer]
        joins = Joins(
            at=at,
            node=node,
            metres=np.where(named, 0, street.metres),
            crosses=np.where(named, CLEAR, street.crosses),
            bare_metres=street.bare_metres,
            lane_node=lane_node,
            lane_metres=lane_metres,
            lane_crosses=lane_crosses,
            moved=np.zeros(len(at), bool),
            named=named,
            along_lanes=np.zeros(len(at)),
        )
        return [joins[rows] for rows in np.split(np.arange(len(at)), np.cumsum([len(g) for g in groups[:-1]]))]

    def _lane_stops(self, lanes: np.ndarray, spacing: float) -> Stops:
        """Along those on the ground, and at the far end of a bridge where the map draws no more of the driveway."""
        roads = self.roads
        stops = stops_along(roads, lanes & (roads.kinds.structure == ""), self.flat, self.metres, spacing)
        degree = np.bincount(roads.ends[roads.twin < np.arange(len(lanes))].ravel(), minlength=len(self.flat))
        link, end = np.nonzero((lanes & (roads.kinds.structure == BRIDGE))[:, None] & (degree[roads.ends] == 1))
        tips = link, end, self.flat[roads.ends[link, end]]
        return Stops(*(np.concatenate(pair) for pair in zip(stops, tips, strict=True)))

    def beside_structures(self, at: np.ndarray) -> np.ndarray:
        """Which of these places have a motorway, bridge or tunnel within reach."""
        built = self.roads.kinds.structure != ""
        if not (len(at) and built.any()):
            return np.zeros(len(at), bool)
        points = stops_along(self.roads, built, self.flat, self.metres, ROADSIDE_METRES).points
        return KDTree(points, balanced_tree=False).query(at)[0] <= self.snap_metres

    def _positions(self, shapes: np.ndarray, streets: Stops) -> np.ndarray:
        """The middle of each shape; but for a large one with a wilderness in its middle, its nearest own street."""
        at = self.metres(centres(shapes))
        areas = np.flatnonzero(shapely.area(shapes) > 0)
        if not len(areas):
            return at
        outlines = shapely.transform(shapes[areas], self.metres)
        distance, nearest = KDTree(streets.points, balanced_tree=False).query(at[areas])
        astray = (distance > 3 * ROADSIDE_METRES) | ~shapely.intersects_xy(outlines, *streets.points[nearest].T)
        astray &= distance > ROADSIDE_METRES
        if astray.any():
            area, stop = shapely.STRtree(shapely.points(streets.points)).query(outlines[astray], predicate="contains")
            rows = areas[astray][area]
            order = np.argsort(-np.hypot(*(streets.points[stop] - at[rows]).T))
            at[rows[order]] = streets.points[stop[order]]  # the nearest is written last
        return at

    def _settled(self, joins: Joins, good: np.ndarray, forest: Forest) -> Joins:
        """Choose among a place's street, its lane, and another street nearby. `good` streets need no help."""
        node, metres, crosses = joins.node.copy(), joins.metres.copy(), joins.crosses.copy()
        along = np.where(joins.lane_node >= 0, forest.cost[joins.lane_node], np.inf)
        by_lane = np.isfinite(along) & (along <= np.maximum(500, 10 * metres))
        node[by_lane], metres[by_lane] = joins.lane_node[by_lane], joins.lane_metres[by_lane]
        crosses[by_lane] = joins.lane_crosses[by_lane]

        stuck = np.flatnonzero(~by_lane & ~joins.named & (node >= 0) & ~good[node])
        others = np.flatnonzero(good)
        other = nearest_clear(joins.at[stuck], self.flat[others], self.obstacles, self.snap_metres)
        moved = np.zeros(len(node), bool)
        if len(others):
            stuck_nodes = node[stuck]
            extra = other.metres - metres[stuck]
            same_area = self.graph.area[stuck_nodes] == self.graph.area[others[other.point]]
            related = same_area | self.graph.on_scrap[stuck_nodes]
            helped = np.isfinite(forest.cost[stuck_nodes])
            taken = (extra <= AS_NEAR_METRES) | (related & ~helped & (extra <= FURTHER_METRES))
            taken &= other.crosses <= crosses[stuck]
            rows = stuck[taken]
            moved[rows] = extra[taken] > AS_NEAR_METRES
            node[rows], metres[rows], crosses[rows] = (
                others[other.point[taken]],
                other.metres[taken],
                other.crosses[taken],
            )
        return replace(joins, node=node, metres=metres, crosses=crosses, moved=moved)

    def settle_sites(self, joins: Joins, capacity: np.ndarray) -> tuple[Joins, Forest]:
        """At nodes that traffic can come to, by the forest's lanes if need be."""
        roads, good = self.roads, self.graph.sound & self.street_nodes() & ~self.graph.enclosed
        forest = Forest(roads, self.graph.open | roads.kinds.lane, roads.metres, good, inbound=True)
        return self._at_corners(self._settled(joins, good, forest), good, capacity >= LARGE_SITE), forest

    def _at_corners(self, joins: Joins, good: np.ndarray, large: np.ndarray) -> Joins:
        """The grounds of a large site reach the next junction, so it is not fed by one street alone."""
        ends, count = self.roads.ends[self.streets() & self.graph.open], len(good)
        pairs = np.unique(np.sort(ends, axis=1) @ [count, 1])
        degree = np.bincount(np.concatenate(np.divmod(pairs, count)), minlength=count)
        corners = np.flatnonzero(good & (degree >= 3) & (np.bincount(ends[:, 1], minlength=count) >= 2))
        rows = np.flatnonzero(large & ~joins.named & (joins.node >= 0) & good[joins.node])
        if not (len(rows) and len(corners)):
            return joins
        near = nearest_clear(joins.at[rows], self.flat[corners], self.obstacles, self.snap_metres)
        taken = (near.metres <= joins.metres[rows] + ROADSIDE_METRES) & (near.crosses == CLEAR)
        taken &= self.graph.area[corners[near.point]] == self.graph.area[joins.node[rows]]
        node = joins.node.copy()
        node[rows[taken]] = corners[near.point[taken]]
        return replace(joins, node=node)

    def _ways_out(self, goals: np.ndarray) -> Forest:
        """Over closed links too, where they can be opened."""
        roads, kinds = self.roads, self.roads.kinds
        reserve = kinds.lane | (kinds.caution != "")
        cost = roads.metres + DOUBTFUL_METRES * (kinds.closed & ~kinds.lane)
        return Forest(roads, self.graph.open | reserve, cost, goals, inbound=False)

    def open_to_room(self, homes: np.ndarray, people: np.ndarray, sites: np.ndarray, room: np.ndarray) -> list[int]:
        """Open a way on from each area whose sites are too small, to one with room. Returns the links opened."""
        opened: list[int] = []
        while True:
            area = self.graph.area
            spare = np.bincount(area[sites], room, len(area)) - np.bincount(area[homes], people, len(area))
            roomy = np.isin(np.arange(len(area)), sites) & (spare[area] >= 1)
            short = homes[spare[area[homes]] <= -1]
            if not (len(short) and roomy.any()):
                return opened
            forest = self._ways_out(roomy)
            trail = forest.trail(int(short[forest.cost[short].argmin()]))
            if not (shut := [link for link, _ in trail if self.roads.kinds.closed[link]]):
                return opened
            self.open(set(shut))
            opened += shut

    def settle_homes(self, joins: Joins, sites: np.ndarray, *, to_streets: bool) -> tuple[Joins, np.ndarray]:
        """At nodes that lead to one of the `sites`, opening what they need. Also returns which of them do.

        With `to_streets`, a home on a lane is moved along it to the street.
        """
        roads, streets = self.roads, self.street_nodes()
        kinds, leading = roads.kinds, self.graph.leading_to(sites)
        good = leading & streets & self.graph.touching(self.graph.open & ~kinds.lane)
        good[sites] |= streets[sites]
        forest = self._ways_out(good)
        joins = self._settled(joins, good, forest)

        node, along, needed = joins.node.copy(), np.zeros(len(joins.node)), set[int]()
        for row in np.flatnonzero((node >= 0) & ~good[node] & ~(joins.named & leading[node])).tolist():
            for link, following in forest.trail(node[row]):
                if to_streets and not streets[node[row]]:
                    node[row], along[row] = following, along[row] + roads.metres[link]
                else:
                    needed.add(link)
        self.open(needed)
        leading = self.graph.leading_to(sites) if needed else leading
        return replace(joins, node=node, along_lanes=along), (node >= 0) & leading[node]

    def people_by_area(self, people: np.ndarray, joins: Joins, sites: np.ndarray, room: np.ndarray) -> np.ndarray:
        """For each of `graph.area`. Those with no site in their own count where their land has most room."""
        area, land = self.graph.area, self.graph.land
        held = np.bincount(area[sites], room, area.max() + 1)
        roomiest = np.arange(len(held))
        for site in sorted(sites.tolist(), key=lambda node: held[area[node]]):
            roomiest[land[site]] = area[site]
        node = np.where(joins.node >= 0, joins.node, joins.lane_node)
        shelter_area = np.where(held[area[node]] > 0, area[node], roomiest[land[node]])
        return np.bincount(shelter_area, people * (node >= 0) * np.isin(land[node], land[sites]), len(held))
