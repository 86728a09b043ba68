"""A road network on its way to becoming a case."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from slera_core import limits
from slera_core.errors import refuse
from slera_core.importers.geo import Bounds


class Kind(NamedTuple):
    """What two links must share to be joined into one."""

    name: str
    vehicles_per_hour: float
    gamma: float = np.nan
    beta: float = np.nan
    closed: bool = False
    motorway: bool = False


class Link(NamedTuple):
    tail: int
    head: int
    minutes: float
    metres: float
    kind: Kind
    bends: tuple[tuple[float, float], ...] = ()
    id: str = ""


@dataclass
class Roads:
    node_ids: list[str]
    lon_lat: np.ndarray
    links: list[Link]
    through: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    from_osm: bool = False
    """Then links are pieces of ways, to be joined; otherwise they are the user's own, to be kept."""

    def __post_init__(self) -> None:
        if not len(self.through):
            self.through = np.ones(len(self.node_ids), bool)

    @property
    def ends(self) -> np.ndarray:
        return np.array([link[:2] for link in self.links], int).reshape(-1, 2)

    @property
    def bounds(self) -> Bounds:
        return (*self.lon_lat.min(axis=0).tolist(), *self.lon_lat.max(axis=0).tolist())

    def keeping(self, links: list[Link], nodes: set[int]) -> "Roads":
        """With these links, and only their nodes and the given ones."""
        used = sorted(nodes | {node for link in links for node in link[:2]})
        new = {old: position for position, old in enumerate(used)}
        links = [Link(new[link.tail], new[link.head], *link[2:]) for link in links]
        return Roads([self.node_ids[n] for n in used], self.lon_lat[used], links, self.through[used], self.from_osm)


def clipped(roads: Roads, area: shapely.Geometry | None, file: str) -> Roads:
    """Without the links that leave the area, or the nodes that no link uses."""
    links = roads.links
    if not links:
        raise refuse(file, "it holds no roads that cars may use", "Use an extract or area with streets in it")
    if area is not None:
        inside = shapely.intersects_xy(area, *roads.lon_lat.T)
        if not (links := [link for link in links if inside[link.tail] and inside[link.head]]):
            spans = "west {:.4f}, south {:.4f}, east {:.4f}, north {:.4f}".format(*roads.bounds)
            raise refuse(file, f"none of its roads is inside the clip; they span {spans}", "Move the clip")
    limits.check_limit(file, len(links), 4 * limits.LINKS, "pieces of road", "Clip it to a smaller area")
    return roads.keeping(links, set())


def simplified(roads: Roads, kept: set[int]) -> list[Link]:
    """Join pieces in a row that have the same name and capacity, so that bottlenecks, names and shapes survive."""
    into, out = defaultdict(list), defaultdict(list)
    for link in roads.links:
        into[link.head].append(link)
        out[link.tail].append(link)

    def onward(link: Link) -> list[Link]:
        return [other for other in out[link.head] if other.head != link.tail]

    def is_bend(node: int) -> bool:
        ins, outs = into[node], out[node]
        neighbours = {link.tail for link in ins} | {link.head for link in outs}
        if node in kept or len(neighbours) != 2 or len(ins) != len(outs) or len({k.tail for k in ins}) != len(ins):
            return False
        return all([other.kind for other in onward(link)] == [link.kind] for link in ins)

    bends, places = {node for node in list(into) if is_bend(node)}, list(map(tuple, roads.lon_lat.tolist()))
    joined = []
    for first in (link for link in roads.links if link.tail not in bends):
        last, minutes, metres, shape = first, first.minutes, first.metres, list(first.bends)
        while last.head in bends:
            last = onward(last)[0]
            minutes, metres = minutes + last.minutes, metres + last.metres
            shape += [places[last.tail], *last.bends]
        if first.tail != last.head:
            joined.append(Link(first.tail, last.head, minutes, metres, first.kind, tuple(shape)))
    return joined
