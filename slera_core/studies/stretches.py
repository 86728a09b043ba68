"""Find the stretches of road that could run one way."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.sparse import csgraph

from slera_core.case import shapes
from slera_core.case.arcs import case_arcs, graph_of
from slera_core.case.model import Case
from slera_core.case.roads import REVERSED_SHARE
from slera_core.editing.roads import Stretch, without_contraflow
from slera_core.plan.orders import Orders
from slera_core.wayfinding.streets import streets_of, turn_angle

APART_METRES = 60
"""The carriageways of a divided road are no further apart than this."""
ASKEW_DEGREES = 35
"""Their directions are less than this far from opposite."""
LITTLE_USED = 0.15
"""A way in is not taken if it carries more than this share of what the way out does."""


class Stretches:
    """Finds where a way out could take the lanes of the way in, given the traffic of some orders."""

    def __init__(self, orders: Orders) -> None:
        self.case = orders.case
        self.streets = streets_of(orders.case)
        links = self.case.links
        self.flow = orders.link_people
        """The people who drive each link."""
        self.load = self.flow / links.vehicles_per_hour
        """The same, relative to the link's capacity."""

        is_ordinary_road = self.streets.real & ~self.streets.roundabout
        is_as_built = ~links.closed & (links.contraflow == 0)
        self.free = is_ordinary_road & is_as_built
        """Whether each link may be part of a new contraflow, in either direction."""
        damaged = [link for link, factor in orders.damage if factor < 1]
        self.free[damaged] = False

        self._cut_by_scenario = [
            {link for link, factor in damage if factor == 0} for damage in set(self.case.scenarios.damage)
        ]
        self._tree = shapely.STRtree(self.streets.lines)
        east, north = (self.streets.nodes[links.head] - self.streets.nodes[links.tail]).T
        self._bearing = np.degrees(np.arctan2(east, north))

    def way_in(self, link: int) -> list[int]:
        """List the links whose lanes `link` could take, the nearest first.

        They are its twin, or else the other carriageway. The list is empty if they cannot be spared.
        """
        twin = self._twin(link)
        opposite = self._other_carriageway(link) if twin is None else [twin]
        # No scenario may cut the borrowed lanes while the way out, which counts on them, stays open.
        cut_alone = any(link not in cut and not cut.isdisjoint(opposite) for cut in self._cut_by_scenario)
        if cut_alone or not self.free[[link, *opposite]].all():
            return []
        little_used = (self.flow[opposite] <= LITTLE_USED * self.flow[link]).all()
        return opposite if little_used else []

    def _twin(self, link: int) -> int | None:
        """Return the link back between the same two nodes; of several, the closest in minutes."""
        links = self.case.links
        onward = self.streets.out_of[links.head[link]]
        back = [other for other in onward if links.head[other] == links.tail[link] and other != link]
        return min(back, key=lambda other: abs(links.minutes[other] - links.minutes[link]), default=None)

    def _other_carriageway(self, link: int) -> list[int]:
        """List the one-way links of the same name that run back beside `link`, the nearest first."""
        names = self.case.links.names
        if not names[link]:
            return []
        lines = self.streets.lines
        line = lines[link]
        nearby = self._tree.query(line, "dwithin", APART_METRES).tolist()
        opposite = [
            other
            for other in nearby
            if names[other] == names[link] and self._are_opposed(link, other) and self._twin(other) is None
        ]
        middle = line.interpolate(0.5, normalized=True)
        opposite.sort(key=lambda other: lines[other].distance(middle))
        if not opposite or lines[opposite[0]].distance(middle) > APART_METRES:
            return []
        nearest, *rest = opposite
        alongside = [other for other in rest if 0 < line.project(lines[other].centroid, normalized=True) < 1]
        return [nearest, *alongside]

    def _are_opposed(self, link: int, other: int) -> bool:
        """Say whether two links run in nearly opposite directions."""
        degrees = abs(turn_angle(self._bearing[link], self._bearing[other]))
        return degrees > 180 - ASKEW_DEGREES

    def around(self, link: int) -> Stretch | None:
        """Return the stretch to run one way around `link`, or None if it has no lanes to take.

        The stretch follows the traffic both ways, as far as the road would otherwise become the
        bottleneck.
        """
        if not self.way_in(link):
            return None
        links = self.case.links
        eased_load = self.load[link] / (1 + REVERSED_SHARE)
        way_out = [link]
        while True:
            ahead = self._extension(way_out, self.streets.out_of[links.head[way_out[-1]]], eased_load)
            if ahead is None:
                break
            way_out.append(ahead)
        while True:
            behind = self._extension(way_out, self.streets.into[links.tail[way_out[0]]], eased_load)
            if behind is None:
                break
            way_out.insert(0, behind)

        ways_in = [self.way_in(out) for out in way_out]
        return Stretch(
            out=tuple(way_out),
            opposite=tuple(way_in[0] for way_in in ways_in),
            shut=tuple(sorted(set().union(*ways_in))),
        )

    def _extension(self, way_out: list[int], adjoining: list[int], eased_load: float) -> int | None:
        """Return the busiest of the `adjoining` links, if it should join `way_out`.

        It should if its load is above `eased_load`, and it has lanes to take that are not the way
        out's own.
        """
        candidates = (link for link in adjoining if link not in way_out)
        busiest = max(candidates, key=lambda link: self.flow[link], default=None)
        if busiest is None or self.load[busiest] <= eased_load:
            return None
        way_in = self.way_in(busiest)
        return busiest if way_in and set(way_in).isdisjoint(way_out) else None


def open_to_responders(case: Case, sites: tuple[int, ...]) -> np.ndarray:
    """Say of each zone whether it can be driven into from one of the `sites` or an exit."""
    no_goals = np.zeros(0, int)
    arcs, _ = case_arcs(case, no_goals, lift_bans=True)
    graph = graph_of(arcs.tail, arcs.head, len(arcs.node))
    bases = np.union1d(case.shelters.node[list(sites)], case.exits.node)
    steps = csgraph.dijkstra(graph, indices=arcs.start[bases], min_only=True, unweighted=True)
    reached = np.isfinite(steps[: len(case.nodes)])

    # Connectors only lead out of a zone, so it is enough to reach the street at the end of one.
    reached_connectors = shapes.is_connector(case) & reached[case.links.head]
    by_connector = np.isin(case.zones.node, case.links.tail[reached_connectors])
    return reached[case.zones.node] | by_connector


@shapes.kept_by(lambda case: case.links.fingerprint)
def _two_way(case: Case) -> Case:
    """Undo every contraflow. The result is kept for any case with these links, so use only those."""
    return without_contraflow(case)


def shut_to_responders(case: Case, sites: tuple[int, ...]) -> list[str]:
    """Name the zones that responders cannot drive into because of the roads that run one way."""
    if not case.links.contraflow.any():
        return []
    two_way = replace(case, links=_two_way(case).links)
    shut = open_to_responders(two_way, sites) & ~open_to_responders(case, sites)
    return [case.zones.labels[zone] for zone in np.flatnonzero(shut)]
