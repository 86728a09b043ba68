"""A case's roads as a driver sees them: bearings, junctions, roundabouts and names."""

from collections import defaultdict
from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from slera_core.case import shapes
from slera_core.case.model import TOWN, VILLAGE, Case

SIGHT_METRES = 20
"""A road's bearing at a junction is taken over this much of it."""
VILLAGE_METRES = 3000
"""A place is said to be in a village that is at most this far away."""
NEAR_METRES = 600
"""A place is said to be near a road that is at most this far away, along the roads."""
NAMELESS = ("", "access road")
"""These names of links would mean nothing to a resident."""


class Samples(NamedTuple):
    """Points along links. Each array has a row for each point."""

    link: np.ndarray
    along: np.ndarray
    """How far along its link the point is, from 0 to 1."""
    points: np.ndarray


@shapes.kept_by(
    lambda case: (
        case.nodes.fingerprint,
        case.links.fingerprint,
        case.features and case.features.fingerprint,
    )
)
def streets_of(case: Case) -> "Streets":
    """Return the streets of a case. Cases with the same roads and map share one copy."""
    return Streets(case)


def turn_angle(before: float, after: float) -> float:
    """Return the turn from one bearing to another in degrees, with right turns above 0."""
    return (after - before + 180) % 360 - 180


def _bearings(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the direction from each start to its end, in degrees clockwise from north."""
    east, north = (ends - starts).T
    return np.degrees(np.arctan2(east, north))


class Streets:
    """The shapes and names of a case's roads.

    Positions are in metres east and north of the case's middle. Nodes and links are given by
    their rows in the case's tables.
    """

    def __init__(self, case: Case) -> None:
        self.links = case.links
        self.on_foot = case.on_foot

        node_places = shapes.node_places(case)
        self.stretch = shapes.stretch(case)
        """The metres in a degree of longitude and in a degree of latitude."""
        self.middle = np.median(node_places, axis=0)
        self.nodes = self.flat(node_places)
        self.lines = shapely.transform(shapes.link_lines(case), self.flat)

        self.real = ~shapes.is_connector(case)
        """True for each link that is a road, and False for each connector."""
        self.once = shapes.roads_once(case)
        """The links that are roads, with only one direction of each two-way road."""
        self.mapped = bool(any(case.links.names) and not self.real.all())
        """False for a schematic network, whose shapes are no guide to turns."""

        drawn_metres = shapely.length(self.lines)
        self.metres = np.where(case.links.metres > 0, case.links.metres, drawn_metres)

        sight_metres = np.minimum(drawn_metres, SIGHT_METRES)
        after_tail = self._points_along(sight_metres)
        before_head = self._points_along(drawn_metres - sight_metres)
        self.leaving = _bearings(self.nodes[case.links.tail], after_tail)
        """The bearing of each link where it starts."""
        self.arriving = _bearings(before_head, self.nodes[case.links.head])
        """The bearing of each link where it ends."""

        village_shapes, self.villages = shapes.features_of(case, TOWN, VILLAGE)
        self.village_places = self.flat(shapely.get_coordinates(shapely.centroid(village_shapes)))

    def flat(self, lon_lat: np.ndarray) -> np.ndarray:
        """Convert longitudes and latitudes to positions in metres."""
        return (lon_lat - self.middle) * self.stretch

    def degrees(self, points: np.ndarray) -> np.ndarray:
        """Convert positions in metres to longitudes and latitudes."""
        return points / self.stretch + self.middle

    def _points_along(self, metres: np.ndarray) -> np.ndarray:
        """Return the point on each link that is so many metres from its start."""
        return shapely.get_coordinates(shapely.line_interpolate_point(self.lines, metres))

    def _roads_by_node(self, node_of_link: np.ndarray) -> dict[int, list[int]]:
        """Group the roads by one of their ends. A node with no road gives an empty list."""
        roads = np.flatnonzero(self.real)
        roads_at = defaultdict(list)
        for link, node in zip(roads.tolist(), node_of_link[roads].tolist(), strict=True):
            roads_at[node].append(link)
        return roads_at

    @cached_property
    def out_of(self) -> dict[int, list[int]]:
        """The roads that start at each node."""
        return self._roads_by_node(self.links.tail)

    @cached_property
    def into(self) -> dict[int, list[int]]:
        """The roads that end at each node."""
        return self._roads_by_node(self.links.head)

    def names_at(self, node: int) -> list[str]:
        """Return the names of the roads that meet at a node, the largest road first."""
        roads = [*self.into[node], *self.out_of[node]]
        roads.sort(key=lambda link: -self.links.vehicles_per_hour[link])
        names = dict.fromkeys(self.links.names[link] for link in roads)
        return [name for name in names if name not in NAMELESS]

    def name_near(self, node: int, but: Collection[str]) -> str:
        """Return the name of the road nearest to a node, leaving out the names in `but`.

        The distance is along the roads. The name is empty if none is within NEAR_METRES.
        """
        metres = csgraph.dijkstra(self.both_ways, indices=node, limit=NEAR_METRES)
        reached = np.flatnonzero(np.isfinite(metres))
        nearest_first = reached[np.argsort(metres[reached], kind="stable")]
        for neighbour in nearest_first.tolist():
            for name in self.names_at(neighbour):
                if name not in but:
                    return name
        return ""

    def village(self, point: np.ndarray) -> str:
        """Return the name of the village nearest to a point, or "" if none is near."""
        if not self.villages:
            return ""
        metres = np.hypot(*(self.village_places - point).T)
        return self.villages[metres.argmin()] if metres.min() <= VILLAGE_METRES else ""

    def address(self, node: int) -> str:
        """Return the street and village of a node, as far as they are known."""
        corner = " / ".join(self.names_at(node)[:2])
        village = self.village(self.nodes[node])
        return ", ".join(part for part in (corner, village) if part)

    @cached_property
    def both_ways(self) -> sparse.csr_array:
        """The metres between neighbouring nodes, whichever way the traffic runs."""
        node_count = len(self.nodes)
        metres = self.metres[self.real]
        ends = np.column_stack([self.links.tail, self.links.head])[self.real]
        ends = np.sort(ends, axis=1).astype(np.int32)

        # A sparse array adds up repeated entries, so each pair keeps only its shortest link.
        shortest_first = np.argsort(metres, kind="stable")
        pair_keys = ends[shortest_first] @ np.array([node_count, 1])
        _, first_of_pair = np.unique(pair_keys, return_index=True)
        kept = shortest_first[first_of_pair]

        # The extra millimetre keeps a link of no length from being dropped as an empty entry.
        one_way = sparse.csr_array(
            (metres[kept] + 1e-3, (ends[kept, 0], ends[kept, 1])),
            shape=(node_count, node_count),
        )
        return sparse.csr_array(one_way + one_way.T)

    @cached_property
    def roundabout(self) -> np.ndarray:
        """True for each link that is part of a roundabout.

        If the case marks none, then small round rings of one-way links count as roundabouts.
        People on foot meet no roundabouts.
        """
        if self.on_foot:
            return np.zeros(len(self.links), bool)
        if self.links.roundabout.any():
            return self.links.roundabout
        return self._on_round_rings()

    def _on_round_rings(self) -> np.ndarray:
        """Return True for each link on a small round ring of one-way links."""
        tail = self.links.tail.astype(np.int64)
        head = self.links.head.astype(np.int64)
        node_count = len(self.nodes)
        two_way = np.isin(tail * node_count + head, head * node_count + tail)
        candidates = np.flatnonzero(self.real & ~two_way & (self.metres < 300))

        on_ring = np.zeros(len(tail), bool)
        tree = shapely.STRtree(self.lines[candidates])
        for island in _round_islands(self.lines[candidates]):
            ring = candidates[tree.query(island.exterior.buffer(1.5), predicate="contains")]
            is_closed = sorted(tail[ring]) == sorted(head[ring])
            passes_nodes_once = len(set(tail[ring])) == len(ring)
            on_ring[ring] = is_closed and passes_nodes_once
        return on_ring

    @cached_property
    def keeps_left(self) -> bool:
        """Traffic is taken to keep right, unless most roundabouts run clockwise."""
        clockwise_degrees = sum(
            turn_angle(self.leaving[link], self.leaving[next_link])
            for link in np.flatnonzero(self.roundabout).tolist()
            for next_link in self.out_of[self.links.head[link]]
            if self.roundabout[next_link]
        )
        return clockwise_degrees > 0

    def samples(self, links: np.ndarray, spacing: float) -> Samples:
        """Return points about `spacing` metres apart along these links, at least one on each."""
        metres = shapely.length(self.lines[links])
        line, along = evenly_spaced(metres, spacing, most=400)
        link = links[line]
        points = shapely.line_interpolate_point(self.lines[link], along, normalized=True)
        return Samples(link, along, shapely.get_coordinates(points))


def evenly_spaced(metres: np.ndarray, spacing: float, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Spread from 1 to `most` points on each line, about `spacing` metres apart.

    `metres` holds the lengths of the lines. Returns the line of each point, and how far along
    that line the point is, from 0 to 1.
    """
    counts = np.clip(np.rint(metres / spacing), 1, most).astype(int)
    line = np.repeat(np.arange(len(metres)), counts)
    number_on_line = np.arange(len(line)) - np.searchsorted(line, line)
    return line, (number_on_line + 0.5) / counts[line]


def _round_islands(lines: np.ndarray) -> np.ndarray:
    """Return the areas that these lines enclose, if small and round enough for a roundabout."""
    snapped = shapely.set_precision(lines, 1.0, mode="pointwise")
    islands = shapely.get_parts(shapely.polygonize(snapped))
    perimeter = shapely.length(islands)
    # This is 1 for a circle, and 0.79 for a square.
    roundness = 4 * np.pi * shapely.area(islands) / np.maximum(perimeter, 1) ** 2
    is_round = (roundness > 0.87) & (perimeter < 450)
    is_tiny_and_roughly_round = (roundness > 0.75) & (perimeter < 110)
    return islands[is_round | is_tiny_and_roughly_round]


def stretch_name(case: Case, links: list[int]) -> tuple[str, str]:
    """Describe a run of links by two phrases: its roads, and "from ... to ..."."""
    roads = list(dict.fromkeys(case.road_name(link) for link in links))
    start = _end_name(case, case.links.tail[links[0]], roads)
    end = _end_name(case, case.links.head[links[-1]], roads)
    return " – ".join(roads), f"from {start} to {end}"


def _end_name(case: Case, node: int, roads: list[str]) -> str:
    """Name the node at which a stretch of these roads ends, if possible by another road."""
    streets = streets_of(case)
    if not streets.mapped:
        return case.nodes.ids[node]
    name = streets.name_near(node, roads)
    if name in streets.names_at(node):
        return name
    if name:
        return f"near {name}"
    return f"{case.nodes.lat[node]:.4f}, {case.nodes.lon[node]:.4f}"
