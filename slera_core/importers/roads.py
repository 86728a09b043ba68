"""A road network on its way to becoming a case."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from slera_core import limits
from slera_core.case.meridian import unwrapped
from slera_core.case.model import Ban
from slera_core.errors import refuse
from slera_core.importers.geo import Bounds

Points = tuple[tuple[float, float], ...]


class Kind(NamedTuple):
    """What two links must share to be joined into one."""

    name: str
    vehicles_per_hour: float
    gamma: float = np.nan
    beta: float = np.nan
    closed: bool = False
    structure: str = ""
    caution: str = ""
    """A link that is closed with a caution is opened if someone has no other way out."""
    lane: bool = False
    """A driveway, track or private road. It is closed too, and left out of the case unless a place needs it."""
    ref: str = ""
    roundabout: bool = False
    lanes: float = np.nan
    width: float = np.nan
    road_class: str = ""


class Kinds(NamedTuple):
    """The same as columns, with a row for each link."""

    name: np.ndarray
    vehicles_per_hour: np.ndarray
    gamma: np.ndarray
    beta: np.ndarray
    closed: np.ndarray
    structure: np.ndarray
    caution: np.ndarray
    lane: np.ndarray
    ref: np.ndarray
    roundabout: np.ndarray
    lanes: np.ndarray
    width: np.ndarray
    road_class: np.ndarray


class Link(NamedTuple):
    tail: int
    head: int
    minutes: float
    metres: float
    kind: Kind
    bends: Points = ()
    id: str = ""


@dataclass
class Roads:
    node_ids: list[str]
    lon_lat: np.ndarray
    """Across the 180th meridian, longitudes run on past 180."""
    links: list[Link]
    through: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    from_osm: bool = False
    """Then links are pieces of ways, to be joined; otherwise they are the user's own, to be kept."""
    bans: list[Ban] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not len(self.through):
            self.through = np.ones(len(self.node_ids), bool)

    @cached_property
    def ends(self) -> np.ndarray:
        return np.array([[link.tail for link in self.links], [link.head for link in self.links]], int).T

    @cached_property
    def metres(self) -> np.ndarray:
        """Where a length is unknown, that of its time at 30 km/h."""
        return np.array([link.metres if link.metres >= 0 else 500 * link.minutes for link in self.links], float)

    @cached_property
    def kinds(self) -> Kinds:
        _, first, which = np.unique([id(link.kind) for link in self.links], return_index=True, return_inverse=True)
        columns = zip(*(self.links[row].kind for row in first.tolist()), strict=True)
        return Kinds(*(np.array(cells, object if isinstance(cells[0], str) else None)[which] for cells in columns))

    @cached_property
    def twin(self) -> np.ndarray:
        """The link that runs back along each, or −1."""
        tail, head = self.ends.T
        low, high, length = np.minimum(tail, head), np.maximum(tail, head), self.metres.round(1)
        order = np.lexsort((tail, length, high, low))
        first, second = order[:-1], order[1:]
        paired = (tail[first] == low[first]) & (tail[first] == head[second]) & (head[first] == tail[second])
        paired &= (length[first] == length[second]) & (low[first] != high[first])
        twin = np.full(len(tail), -1)
        twin[first[paired]], twin[second[paired]] = second[paired], first[paired]
        return twin

    @property
    def bounds(self) -> Bounds:
        return (*self.lon_lat.min(axis=0).tolist(), *self.lon_lat.max(axis=0).tolist())

    def on_map(self, lon_lat: np.ndarray) -> np.ndarray:
        """Positions from another file, counted as these roads count theirs."""
        return unwrapped(lon_lat) if self.bounds[2] > 180 else lon_lat

    def line(self, link: int) -> np.ndarray:
        road = self.links[link]
        return np.array([self.lon_lat[road.tail], *road.bends, self.lon_lat[road.head]])

    def keeping(self, wanted: np.ndarray, nodes: Iterable[int] = ()) -> "Roads":
        """With the `wanted` links, a mask, and only their nodes and the given ones."""
        used = np.union1d(self.ends[wanted], np.array(list(nodes), int))
        ends = np.searchsorted(used, self.ends[wanted]).tolist()
        links = [
            Link._make((*link_ends, *link[2:]))
            for link_ends, link in zip(ends, itertools.compress(self.links, wanted), strict=True)
        ]
        ids = [self.node_ids[node] for node in used.tolist()]
        return Roads(ids, self.lon_lat[used], links, self.through[used], self.from_osm, self._bans_among(wanted))

    def without(self, unwanted: np.ndarray) -> "Roads":
        """Without these links, a mask. Nodes keep their numbers."""
        return replace(self, links=list(itertools.compress(self.links, ~unwanted)), bans=self._bans_among(~unwanted))

    def _bans_among(self, wanted: np.ndarray) -> list[Ban]:
        number = np.cumsum(wanted) - 1
        return [tuple(number[list(ban)].tolist()) for ban in self.bans if wanted[list(ban)].all()]

    def opening(self, chosen: Iterable[int]) -> "Roads":
        links = self.links.copy()
        for link in chosen:
            links[link] = links[link]._replace(kind=links[link].kind._replace(closed=False))
        opened = replace(self, links=links)
        closed = np.array([link.kind.closed for link in links])
        # Nothing else has changed, and need not be worked out again.
        vars(opened).update(
            ends=self.ends, metres=self.metres, twin=self.twin, kinds=self.kinds._replace(closed=closed)
        )
        return opened


def clipped(roads: Roads, area: shapely.Geometry | None, file: str) -> Roads:
    """Without the links that leave the area, or the nodes that no link uses."""
    if all(link.kind.lane for link in roads.links):
        raise refuse(file, "it holds no roads that cars may use", "Use an extract or area with streets in it")
    wanted = np.ones(len(roads.links), bool)
    if area is not None:
        wanted = shapely.intersects_xy(area, *roads.lon_lat.T)[roads.ends].all(axis=1)
        if not (wanted & ~roads.kinds.lane).any():
            spans = "west {:.4f}, south {:.4f}, east {:.4f}, north {:.4f}".format(*roads.bounds)
            raise refuse(file, f"none of its roads is inside the clip; they span {spans}", "Move the clip")
    limits.check_limit(file, wanted.sum(), 4 * limits.LINKS, "pieces of road", "Clip it to a smaller area")
    unchanged = wanted.all() and len(np.unique(roads.ends)) == len(roads.node_ids)
    return roads if unchanged else roads.keeping(wanted)


def simplified(roads: Roads, kept: set[int]) -> Roads:
    """Join pieces in a row that are of one kind, so that bottlenecks, names and shapes survive. Nodes keep their
    numbers, and those in `kept` stay junctions.
    """
    links = roads.links
    kept = kept | {links[ban[at]].head for ban in roads.bans for at in (0, -2)}
    into, out = defaultdict(list), defaultdict(list)
    for number, link in enumerate(links):
        into[link.head].append(link)
        out[link.tail].append(number)

    def onward(link: Link) -> list[int]:
        return [other for other in out[link.head] if links[other].head != link.tail]

    def is_bend(node: int) -> bool:
        ins, outs = into[node], out[node]
        if node in kept or len(ins) != len(outs) or len(ins) > 2:
            return False
        sources = {link.tail for link in ins}
        if len(sources) != len(ins) or len(sources | {links[other].head for other in outs}) != 2:
            return False
        return all([links[other].kind for other in onward(link)] == [link.kind] for link in ins)

    bends, places = {node for node in list(into) if is_bend(node)}, list(map(tuple, roads.lon_lat.tolist()))
    joined: list[Link] = []
    part_of: dict[int, int] = {}
    for number, first in enumerate(links):
        if first.tail in bends:
            continue
        last, minutes, metres, shape, pieces = first, first.minutes, first.metres, list(first.bends), [number]
        while last.head in bends:
            pieces.append(onward(last)[0])
            last = links[pieces[-1]]
            minutes += last.minutes
            metres += last.metres
            shape += [places[last.tail], *last.bends]
        if first.tail != last.head or roads.bans:  # a loop serves only to turn round
            part_of |= dict.fromkeys(pieces, len(joined))
            joined.append(Link(first.tail, last.head, minutes, metres, first.kind, tuple(shape)))

    def in_joined_links(ban: Ban) -> Ban:
        return (part_of[ban[0]], *(part_of[piece] for piece in ban[1:] if links[piece].tail not in bends))

    return replace(roads, links=joined, bans=list(dict.fromkeys(map(in_joined_links, roads.bans))))
