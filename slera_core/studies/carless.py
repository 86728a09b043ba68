"""People without a car: where to collect them, and how many buses that takes. A rough estimate."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from slera_core.case.arcs import case_arcs, quickest_graph
from slera_core.case.model import Case, digest, whole_rows
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.editing.edit import positions
from slera_core.errors import listed
from slera_core.importers.report import people_text
from slera_core.importers.zones import clusters
from slera_core.options import Checks
from slera_core.orders.making import orders
from slera_core.orders.model import Orders
from slera_core.plan import Plan
from slera_core.simulation.departures import Timing
from slera_core.simulation.outcome import replayed
from slera_core.simulation.traffic import Replay
from slera_core.simulation.ways import Ways
from slera_core.studies.judging import Times, not_counted, usable
from slera_core.studies.study import Change, Study
from slera_core.wayfinding.dwellings import Dwellings, dwellings
from slera_core.wayfinding.streets import Streets, streets_of
from slera_core.words import counted, duration

USUAL_SHARE, SEATS, STOP_MINUTES = 0.014, 50, 10.0
WALK_METRES, MOST_STOPS = 500, 8
"""A zone gets more pick-up points until nine in ten live this near one."""
CARS_A_BUS, BETWEEN_STOPS_MINUTES = 2, 3
POOLED_MINUTES, NEIGHBOURS = 15, 8
"""A zone may share a bus with so many others, no further than this by road."""


def buses(
    plan: Plan,
    share: float = USUAL_SHARE,
    *,
    by_zone: Mapping[str, float] | None = None,
    seats: int = SEATS,
    stop_minutes: float = STOP_MINUTES,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Study:
    """For the `share` of those who leave that need a bus, or a zone's own in `by_zone`: a row for each bus line.

    Neighbouring zones share a line where that saves a bus. A run takes `stop_minutes` to load and as long to unload,
    goes to a shelter with the traffic, and comes back on empty roads. The last must end by the time that all the cars
    have arrived.
    """
    checks = Checks("Buses")
    for name, value in {"share": share, **{f"the share of zone {z}": s for z, s in (by_zone or {}).items()}}.items():
        checks.number(name, value, 0, 1)
    checks.number("seats", seats, 1, 500, whole=True)
    checks.number("stop_minutes", stop_minutes, 0, 600)
    checks.finish()
    case = usable(plan).case
    if case.on_foot:
        return Study([], "Everyone in this case walks. Study buses on a case for cars.")
    shares = np.full(len(case.zones), float(share))
    shares[positions(case.zones, by_zone or {})] = list((by_zone or {}).values())
    with Clock(None, stop, progress) as clock:
        clock.step("Working out the orders")
        made = orders(plan, stop=clock.expired)
        clock.step("Finding pick-up points")
        fleet = _Fleet(made, seats, stop_minutes)
        riders = whole_rows(shares * np.add(*made.by_zone))
        own = [fleet.line(zone, int(riders[zone])) for zone in np.flatnonzero(riders).tolist()]
        clock.check()
        lines = sorted(fleet.pooled(own), key=lambda line: -line.people)
    if not lines:
        return Study([], "At these shares, nobody needs a bus.")
    ids, served = case.zones.ids, [line for line in lines if line.shelter]
    measures = replace(
        case.measures,
        pick_ups=tuple((ids[o.zones[0]], tuple(case.nodes.ids[n] for n in o.stops)) for o in own if o.shelter),
        buses=((plan_code(case, plan.open_shelters), sum(map(fleet.buses, served))),),
    )
    text = "Put the pick-up points in the handouts"
    change = Change(text, replace(case, measures=measures), plan.settings, plan.open_shelters)
    return Study([fleet.row(line) for line in lines], _summary(fleet, lines, shares), changes=[change] * bool(served))


def plan_code(case: Case, open_shelters: Collection[str]) -> str:
    """It changes with anything on which a count of buses rests."""
    return digest(case.fingerprint, case.start_minutes, sorted(open_shelters))[:8]


class _Line(NamedTuple):
    zones: tuple[int, ...]
    stops: tuple[int, ...]
    people: int
    shelter: str | None = None
    links: tuple[int, ...] = ()
    trip: float = 0.0
    """Minutes to the shelter, with the traffic."""
    back: float = math.inf
    between: float = 0.0
    """Minutes of driving from zone to zone."""


class _Fleet:
    def __init__(self, made: Orders, seats: int, stop_minutes: float) -> None:
        self.made, self.case, self.seats, self.stop_minutes = made, made.case, seats, stop_minutes
        self.timing, self.streets = Timing(made.case.window_minutes), streets_of(made.case)
        replay = replayed(made, self.timing)
        self.finish = Times.of(replay).minutes_100
        self.trips = np.bincount(replay.route, replay.arrival - replay.start) / np.bincount(replay.route)
        self.found = dwellings(made.case, self.streets, np.zeros(len(made.case.zones))) if self.streets.mapped else None
        self.out = Ways(made.case, made.damage, made.case.shelters.node[list(made.sites)], made.settings.lift_turn_bans)

    def line(self, zone: int, people: int) -> _Line:
        """For one zone, to its main shelter."""
        case, made, name = self.case, self.made, self.case.zones.ids[zone]
        stops = _pick_ups(self.streets, self.found, zone, self.out) if self.found else []
        line = _Line((zone,), tuple(stops or [int(case.zones.node[zone])]), people)
        if own := [k for k, order in enumerate(made.rows) if order.zone == name]:
            main = max(own, key=lambda k: made.rows[k].people)
            shelter, links, trip = made.rows[main].shelter, made.rows[main].links, float(self.trips[main])
        elif way := self.out.route(case.zones.node[zone], range(len(made.sites))):
            shelter, links = made.open_shelters[way[0]], way[1]
            others = (minutes for minutes, order in zip(self.trips, made.every, strict=True) if order.zone == name)
            trip = float(max(case.links.minutes[list(links)].sum(), *others))
        else:
            return line
        door, ways = case.shelters.node[case.shelters.position[shelter]], np.array(line.stops)
        home = Ways(case, made.damage, ways, made.settings.lift_turn_bans).route(door, range(len(ways)))
        back = float(case.links.minutes[list(home[1])].sum()) if home else math.inf
        return line._replace(shelter=shelter, links=links, trip=trip, back=back)

    def runs(self, line: _Line) -> int:
        return math.ceil(line.people / self.seats)

    def first_run(self, line: _Line) -> float:
        """When it ends. Riders wait for their zone's start time like everyone else."""
        return float(self.case.start_minutes[list(line.zones)].max()) + self._one_way(line)

    def _one_way(self, line: _Line) -> float:
        return self.stop_minutes + BETWEEN_STOPS_MINUTES * (len(line.stops) - 1) + line.between + line.trip

    def round_trip(self, line: _Line) -> float:
        return self._one_way(line) + self.stop_minutes + line.back

    def buses(self, line: _Line) -> int:
        more = max(self.finish - self.first_run(line), 0) // max(self.round_trip(line), 1e-9)
        return math.ceil(self.runs(line) / (1 + more))

    def pooled(self, lines: list[_Line]) -> list[_Line]:
        """Lines of one zone each are joined, the nearest by road first, while that saves a bus and ends in time."""
        arcs, doors = case_arcs(self.case, np.array([line.stops[0] for line in lines], int))
        usable = arcs.only(self.case.capacity_factors(self.made.damage)[arcs.link] > 0)
        graph, starts = quickest_graph(usable, self.case.links.minutes)[0], arcs.start[[o.stops[0] for o in lines]]
        pairs = []
        for a in (a for a, line in enumerate(lines) if line.shelter):
            far = csgraph.dijkstra(graph, indices=np.unique(doors[a]), min_only=True, limit=POOLED_MINUTES)[starts]
            pairs += [(far[b], a, b) for b in np.argsort(far)[:NEIGHBOURS] if np.isfinite(far[b]) and lines[b].shelter]
        of = dict(enumerate(lines))
        for minutes, a, b in sorted(pairs):
            large, small = sorted((of[a], of[b]), key=lambda line: -line.people)
            both = large._replace(
                zones=large.zones + small.zones,
                stops=large.stops + small.stops,
                people=large.people + small.people,
                trip=max(large.trip, small.trip),
                back=max(large.back, small.back),
                between=large.between + small.between + 2 * float(minutes),
            )
            saves = large is not small and self.buses(both) < self.buses(large) + self.buses(small)
            if saves and self.first_run(both) <= self.finish:
                of = {k: both if line is large or line is small else line for k, line in of.items()}
        return list(dict.fromkeys(of.values()))

    def row(self, line: _Line) -> dict[str, Any]:
        zones, nodes, mapped = self.case.zones, self.case.nodes.ids, self.streets.mapped
        return {
            "zones": [zones.ids[zone] for zone in line.zones],
            "name": listed((zones.labels[zone] for zone in line.zones), 2),
            "people": line.people,
            "nodes": [nodes[node] for node in line.stops],
            "pick_ups": [(mapped and self.streets.address(node)) or nodes[node] for node in line.stops],
            "runs": self.runs(line),
            "shelter": line.shelter,
            "buses": self.buses(line) if line.shelter else None,
            "round_minutes": self.round_trip(line) if line.back < math.inf else None,
            "in_time": bool(line.shelter) and self.first_run(line) <= self.finish,
        }

    def last_car(self, lines: list[_Line], shares: np.ndarray) -> float | None:
        """With the riders' cars gone, and every run among the traffic."""
        case, at = self.case, self.case.zones.position
        routes = [(at[o.zone], o.links, o.people * (1 - shares[at[o.zone]])) for o in self.made.every]
        cars = sum(route[2] > 0 for route in routes)
        routes += [(o.zones[0], o.links, self.runs(o) * CARS_A_BUS * case.people_per_vehicle) for o in lines]
        zones, ways, people = zip(*(route for route in routes if route[2] > 0), strict=True)
        replay = Replay(case, self.made.damage, ways, np.array(people), self.timing, None, zones)
        return float(replay.arrival[replay.route < cars].max()) if cars else None


def _pick_ups(streets: Streets, found: Dwellings, zone: int, out: Ways) -> list[int]:
    """Junctions of the zone's streets from which a shelter can be reached; named corners where there are any."""
    rows = found.zone == zone
    at, weights = found.at[rows], found.share[rows]
    nodes = np.union1d(streets.links.tail[found.link[rows]], streets.links.head[found.link[rows]])
    nodes = np.array([node for node in nodes.tolist() if out.reaches_any(node)], int)
    corners = nodes[[len(streets.names_at(node)) > 1 for node in nodes.tolist()]] if len(nodes) else nodes
    if not len(nodes := corners if len(corners) else nodes):
        return []
    tree, best = KDTree(streets.nodes[nodes]), (-1.0, nodes[:0])
    for count in range(1, MOST_STOPS + 1):
        part = clusters(at, weights, count)
        middles = np.column_stack([np.bincount(part, weights * axis) / np.bincount(part, weights) for axis in at.T])
        stops = nodes[np.unique(tree.query(middles)[1])]
        near = weights @ (KDTree(streets.nodes[stops]).query(at)[0] <= WALK_METRES)
        best = (near, stops) if near > best[0] + 0.03 else best
        if near >= 0.9:
            break
    return best[1].tolist()


def _summary(fleet: _Fleet, lines: list[_Line], shares: np.ndarray) -> str:
    served = [line for line in lines if line.shelter]
    if not served:
        return "No zone with people who need a bus has a road to an open shelter."
    runs, count = counted(sum(map(fleet.runs, served)), "run"), counted(sum(map(fleet.buses, served)), "bus", "buses")
    text = (
        f"An estimate: {people_text(sum(line.people for line in served))} without a car need {runs} by {count}, from "
        f"{counted(sum(len(line.stops) for line in served), 'pick-up point')}, to be safe with everyone else after "
        f"{duration(fleet.finish)}."
    )
    if (last := fleet.last_car(served, shares)) is not None:
        text += f" With the buses in the replay, the last car arrives after {duration(last)}."
    if slow := [row["name"] for row in map(fleet.row, lines) if not row["in_time"]]:
        text += f" But from {listed(slow, 3)}, not even one run ends by then."
    if (extra := shares @ fleet.made.by_zone[1]) >= 0.5:
        text += f" Of the riders, {extra:,.0f} were counted as needing no shelter, and may now need a place."
    return text + not_counted(fleet.made)
