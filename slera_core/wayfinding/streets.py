"""A case's roads as a driver sees them: bearings, junctions, roundabouts and names."""

from collections import defaultdict
from collections.abc import Collection
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from slera_core.case import shapes
from slera_core.case.model import TOWN, VILLAGE, Case

SIGHT_METRES = 20
"""A road's bearing at a junction is taken over this much of it."""
VILLAGE_METRES, NEAR_METRES = 3000, 600


@shapes.kept_by(
    lambda case: (case.nodes.fingerprint, case.links.fingerprint, case.features and case.features.fingerprint)
)
def streets_of(case: Case) -> "Streets":
    return Streets(case)


def turn_angle(before: float, after: float) -> float:
    """In degrees, with right turns above 0."""
    return (after - before + 180) % 360 - 180


class Streets:
    """Positions are in metres east and north of the case's middle."""

    def __init__(self, case: Case) -> None:
        self.links, self.stretch = case.links, shapes.stretch(case)
        self.on_foot = case.on_foot
        self.middle = np.median(shapes.node_places(case), axis=0)
        self.nodes, self.lines = (
            self.flat(shapes.node_places(case)),
            shapely.transform(shapes.link_lines(case), self.flat),
        )
        self.real, self.once = ~shapes.is_connector(case), shapes.roads_once(case)
        drawn = shapely.length(self.lines)
        self.metres = np.where(case.links.metres > 0, case.links.metres, drawn)
        self.mapped = bool(any(case.links.names) and not self.real.all())
        """False for a schematic network, whose shapes are no guide to turns."""
        sight = np.minimum(drawn, SIGHT_METRES)
        ahead, behind = (
            shapely.get_coordinates(shapely.line_interpolate_point(self.lines, at)) for at in (sight, drawn - sight)
        )
        self.leaving = np.degrees(np.arctan2(*(ahead - self.nodes[case.links.tail]).T))
        self.arriving = np.degrees(np.arctan2(*(self.nodes[case.links.head] - behind).T))
        points, self.villages = shapes.features_of(case, TOWN, VILLAGE)
        self.village_places = self.flat(shapely.get_coordinates(shapely.centroid(points)))

    def flat(self, lon_lat: np.ndarray) -> np.ndarray:
        return (lon_lat - self.middle) * self.stretch

    def degrees(self, points: np.ndarray) -> np.ndarray:
        return points / self.stretch + self.middle

    def _by_node(self, ends: np.ndarray) -> dict[int, list[int]]:
        found = defaultdict(list)
        for link, node in zip(np.flatnonzero(self.real).tolist(), ends[self.real].tolist(), strict=True):
            found[node].append(link)
        return found

    @cached_property
    def out_of(self) -> dict[int, list[int]]:
        return self._by_node(self.links.tail)

    @cached_property
    def into(self) -> dict[int, list[int]]:
        return self._by_node(self.links.head)

    def names_at(self, node: int) -> list[str]:
        """The roads that meet there, the largest first."""
        touching = sorted([*self.into[node], *self.out_of[node]], key=lambda link: -self.links.vehicles_per_hour[link])
        return [
            name
            for name in dict.fromkeys(self.links.names[link] for link in touching)
            if name not in ("", "access road")
        ]

    def name_near(self, node: int, but: Collection[str]) -> str:
        """The nearest named road along the way, other than these; or nothing if none is near."""
        away = csgraph.dijkstra(self.both_ways, indices=node, limit=NEAR_METRES)
        reached = np.flatnonzero(np.isfinite(away))
        nodes = reached[np.argsort(away[reached], kind="stable")].tolist()
        return next((name for other in nodes for name in self.names_at(other) if name not in but), "")

    def village(self, point: np.ndarray) -> str:
        """The nearest, or nothing if none is near."""
        if not self.villages:
            return ""
        away = np.hypot(*(self.village_places - point).T)
        return self.villages[away.argmin()] if away.min() <= VILLAGE_METRES else ""

    def address(self, node: int) -> str:
        """The street and village of a node, as far as they are known."""
        return ", ".join(filter(None, [" / ".join(self.names_at(node)[:2]), self.village(self.nodes[node])]))

    @cached_property
    def both_ways(self) -> sparse.csr_array:
        """The metres between neighbouring nodes, whichever way the traffic runs."""
        ends = np.sort(np.column_stack([self.links.tail, self.links.head])[self.real], axis=1).astype(np.int32)
        order = np.argsort(self.metres[self.real], kind="stable")
        kept = order[np.unique(ends[order] @ np.array([len(self.nodes), 1]), return_index=True)[1]]
        one_way = sparse.csr_array((self.metres[self.real][kept] + 1e-3, tuple(ends[kept].T)), (len(self.nodes),) * 2)
        return sparse.csr_array(one_way + one_way.T)

    @cached_property
    def roundabout(self) -> np.ndarray:
        """As the case marks them; or if it marks none, small round rings of one-way links."""
        if self.on_foot:
            return np.zeros(len(self.links), bool)
        if self.links.roundabout.any():
            return self.links.roundabout
        tail, head, count = self.links.tail.astype(np.int64), self.links.head.astype(np.int64), len(self.nodes)
        one_way = np.flatnonzero(self.real & ~np.isin(tail * count + head, head * count + tail) & (self.metres < 300))
        faces = shapely.get_parts(shapely.polygonize(shapely.set_precision(self.lines[one_way], 1.0, mode="pointwise")))
        around = shapely.length(faces)
        roundness = 4 * np.pi * shapely.area(faces) / np.maximum(around, 1) ** 2
        faces = faces[((roundness > 0.87) & (around < 450)) | ((roundness > 0.75) & (around < 110))]
        found, tree = np.zeros(len(tail), bool), shapely.STRtree(self.lines[one_way])
        for face in faces:
            ring = one_way[tree.query(face.exterior.buffer(1.5), predicate="contains")]
            found[ring] = sorted(tail[ring]) == sorted(head[ring]) and len(set(tail[ring])) == len(ring)
        return found

    @cached_property
    def keeps_left(self) -> bool:
        """Traffic is taken to keep right, unless most roundabouts run clockwise."""
        ring = np.flatnonzero(self.roundabout)
        onward = [(k, nxt) for k in ring.tolist() for nxt in self.out_of[self.links.head[k]] if self.roundabout[nxt]]
        return sum(turn_angle(self.leaving[a], self.leaving[b]) for a, b in onward) > 0

    def samples(self, links: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points about so far apart along these links: the link of each, how far along it is as a share, and where."""
        parts = np.clip(np.rint(shapely.length(self.lines[links]) / spacing), 1, 400).astype(int)
        row = np.repeat(np.arange(len(links)), parts)
        share = (np.arange(len(row)) - np.searchsorted(row, row) + 0.5) / parts[row]
        points = shapely.line_interpolate_point(self.lines[links[row]], share, normalized=True)
        return links[row], share, shapely.get_coordinates(points)


def stretch_name(case: Case, links: list[int]) -> tuple[str, str]:
    """Its roads, and where it runs from and to."""
    streets, roads = streets_of(case), list(dict.fromkeys(map(case.road_name, links)))

    def end(node: int) -> str:
        if not streets.mapped:
            return case.nodes.ids[node]
        name = streets.name_near(node, roads)
        if name in streets.names_at(node):
            return name
        return f"near {name}" if name else f"{case.nodes.lat[node]:.4f}, {case.nodes.lon[node]:.4f}"

    return " – ".join(roads), f"from {end(case.links.tail[links[0]])} to {end(case.links.head[links[-1]])}"
