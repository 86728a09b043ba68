"""Find the stretches of road that could run one way."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse import csgraph

from slera_core.case import shapes
from slera_core.case.arcs import case_arcs, graph_of
from slera_core.case.contraflow import REVERSED_SHARE, Stretch, without_contraflow
from slera_core.case.model import Case
from slera_core.orders.model import Orders
from slera_core.wayfinding.streets import streets_of, turn_angle

APART_METRES, ASKEW = 60, 35
"""The carriageways of a divided road are no further apart than this, nor more degrees from opposite."""
LITTLE_USED = 0.15
"""A way in is not taken if it carries more than this share of what the way out does."""


class Stretches:
    def __init__(self, orders: Orders) -> None:
        self.case, self.flow, self.streets = orders.case, orders.link_people, streets_of(orders.case)
        links = self.case.links
        self.free = self.streets.real & ~links.closed & (links.contraflow == 0) & ~self.streets.roundabout
        self._lost = [{link for link, factor in hits if factor == 0} for hits in set(self.case.scenarios.damage)]
        self.free[[link for link, factor in orders.damage if factor < 1]] = False
        self.load = self.flow / links.vehicles_per_hour
        self._tree = shapely.STRtree(self.streets.lines)
        self._bearing = np.degrees(np.arctan2(*(self.streets.nodes[links.head] - self.streets.nodes[links.tail]).T))

    def _twin(self, link: int) -> int | None:
        links = self.case.links
        back = [k for k in self.streets.out_of[links.head[link]] if links.head[k] == links.tail[link] and k != link]
        return min(back, key=lambda k: abs(links.minutes[k] - links.minutes[link]), default=None)

    def way_in(self, link: int) -> list[int]:
        """The links that run against this one, the nearest first: its twin, or the other carriageway."""
        if (twin := self._twin(link)) is not None:
            found = [twin]
        else:
            links, lines = self.case.links, self.streets.lines
            near = self._tree.query(lines[link], "dwithin", APART_METRES).tolist() if links.names[link] else []
            near = [
                k
                for k in near
                if links.names[k] == links.names[link]
                and abs(turn_angle(self._bearing[link], self._bearing[k])) > 180 - ASKEW
                and self._twin(k) is None
            ]
            middle = lines[link].interpolate(0.5, normalized=True)
            near.sort(key=lambda k: lines[k].distance(middle))
            beside = [k for k in near[1:] if 0 < lines[link].project(lines[k].centroid, normalized=True) < 1]
            found = near[:1] + beside if near and lines[near[0]].distance(middle) <= APART_METRES else []
        lost = any(link not in shut and not shut.isdisjoint(found) for shut in self._lost)
        spare = self.free[[link, *found]].all() and (self.flow[found] <= LITTLE_USED * self.flow[link]).all()
        return found if spare and not lost else []

    def around(self, link: int) -> Stretch | None:
        """Along its traffic both ways, as far as the road would otherwise become the bottleneck."""
        if not self.way_in(link):
            return None
        links, run = self.case.links, [link]
        eased = self.load[link] / (1 + REVERSED_SHARE)
        for forward in (True, False):
            while True:
                beside = self.streets.out_of[links.head[run[-1]]] if forward else self.streets.into[links.tail[run[0]]]
                following = max((k for k in beside if k not in run), key=self.flow.__getitem__, default=None)
                if following is None or self.load[following] <= eased or not (opposite := self.way_in(following)):
                    break
                if set(opposite) & set(run):
                    break
                run.insert(len(run) if forward else 0, following)
        ways = [self.way_in(k) for k in run]
        return Stretch(tuple(run), tuple(way[0] for way in ways), tuple(sorted({k for way in ways for k in way})))


def open_to_responders(case: Case, sites: tuple[int, ...]) -> np.ndarray:
    """The zones that can be driven into from an open shelter or an exit."""
    arcs, links = case_arcs(case, np.zeros(0, int), lift_bans=True)[0], case.links
    starts = arcs.start[np.union1d(case.shelters.node[list(sites)], case.exits.node)]
    steps = csgraph.dijkstra(
        graph_of(arcs.tail, arcs.head, len(arcs.node)), indices=starts, min_only=True, unweighted=True
    )
    reached = np.isfinite(steps[: len(case.nodes)])
    connectors = shapes.is_connector(case) & reached[links.head]
    return reached[case.zones.node] | np.isin(case.zones.node, links.tail[connectors])


@shapes.kept_by(lambda case: case.links.fingerprint)
def _two_way(case: Case) -> Case:
    return without_contraflow(case)


def shut_to_responders(case: Case, sites: tuple[int, ...]) -> list[str]:
    """The zones that they cannot drive into because of the roads that run one way."""
    if not case.links.contraflow.any():
        return []
    usual = replace(case, links=_two_way(case).links)
    return [
        case.zones.labels[i]
        for i in np.flatnonzero(open_to_responders(usual, sites) & ~open_to_responders(case, sites))
    ]
