"""Bus lines beside a plan's traffic: where they stop, how long a run takes, and how many buses each needs."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from slera_core.case.arcs import case_arcs, quickest_graph
from slera_core.importers.zones import clusters
from slera_core.simulation.outcome import Outcome
from slera_core.simulation.traffic import run_trips
from slera_core.simulation.trips import Trip
from slera_core.simulation.ways import Ways
from slera_core.wayfinding.dwellings import Dwellings, dwellings
from slera_core.wayfinding.streets import Streets, streets_of

WALK_METRES = 500
"""A zone gets more pick-up points until nine in ten live this near one."""
MOST_STOPS = 8
LEAST_GAIN_OF_A_STOP = 0.03
CARS_A_BUS = 2
BETWEEN_STOPS_MINUTES = 3
NEIGHBOURS = 8
POOLED_MINUTES = 15
"""A zone may share a bus with its neighbours, if they are no further than this by road."""


class Line(NamedTuple):
    zones: tuple[int, ...]
    stops: tuple[int, ...]
    people: int
    shelter: str | None = None
    links: tuple[int, ...] = ()
    minutes_out: float = 0.0
    """To the shelter, with the traffic."""
    minutes_back: float = math.inf
    minutes_between_zones: float = 0.0


class Fleet:
    """Lays out and times lines among the traffic of one outcome."""

    def __init__(self, outcome: Outcome, seats: int, stop_minutes: float) -> None:
        self.outcome = outcome
        self.orders = outcome.orders
        self.case = outcome.case
        self.seats = seats
        self.stop_minutes = stop_minutes
        self.finish = outcome.overall.minutes_100
        self.streets = streets_of(self.case)
        self.homes = dwellings(self.case, self.streets, np.zeros(len(self.case.zones))) if self.streets.mapped else None
        self.to_shelters = self._ways_to(self.case.shelters.node[list(self.orders.sites)])

    def _ways_to(self, nodes: np.ndarray) -> Ways:
        return Ways(self.case, self.orders.damage, nodes, self.orders.settings.lift_turn_bans)

    def line(self, zone: int, people: int) -> Line:
        """Return a line from one zone to the shelter that most of its people go to, or else to the nearest."""
        case = self.case
        stops = _pick_ups(self.streets, self.homes, zone, self.to_shelters) if self.homes else []
        line = Line((zone,), tuple(stops or [int(case.zones.node[zone])]), people)
        timed = zip(self.orders.every, self.outcome.every_minutes, strict=True)
        zone_minutes = {order: minutes for order, minutes in timed if order.zone == case.zones.ids[zone]}
        if to_shelters := [order for order in zone_minutes if order.shelter]:
            main = max(to_shelters, key=lambda order: order.people)
            shelter, links, minutes_out = main.shelter, main.links, zone_minutes[main]
        elif way := self.to_shelters.route(case.zones.node[zone], range(len(self.orders.sites))):
            shelter, links = self.orders.open_shelters[way[0]], way[1]
            minutes_out = max(self._empty_road_minutes(links), *zone_minutes.values())
        else:
            return line
        entrance = case.shelters.node[case.shelters.position[shelter]]
        way_back = self._ways_to(np.array(line.stops)).route(entrance, range(len(line.stops)))
        minutes_back = self._empty_road_minutes(way_back[1]) if way_back else math.inf
        return line._replace(shelter=shelter, links=links, minutes_out=minutes_out, minutes_back=minutes_back)

    def _empty_road_minutes(self, links: tuple[int, ...]) -> float:
        return float(self.case.links.minutes[list(links)].sum())

    def runs(self, line: Line) -> int:
        return math.ceil(line.people / self.seats)

    def first_run_ends(self, line: Line) -> float:
        """Riders wait for their zone's start time like everyone else."""
        return float(self.case.start_minutes[list(line.zones)].max()) + self._one_way(line)

    def _one_way(self, line: Line) -> float:
        collecting = BETWEEN_STOPS_MINUTES * (len(line.stops) - 1) + line.minutes_between_zones
        return self.stop_minutes + collecting + line.minutes_out

    def round_trip(self, line: Line) -> float:
        return self._one_way(line) + self.stop_minutes + line.minutes_back

    def buses(self, line: Line) -> int:
        further_runs = max(self.finish - self.first_run_ends(line), 0) // max(self.round_trip(line), 1e-9)
        return math.ceil(self.runs(line) / (1 + further_runs))

    def pooled(self, lines: list[Line]) -> list[Line]:
        """Join lines of one zone each, the nearest by road first, while that saves a bus and ends in time."""
        serving = dict(enumerate(lines))
        for minutes, first, second in sorted(self._neighbours(lines)):
            large, small = sorted((serving[first], serving[second]), key=lambda line: -line.people)
            joined = large._replace(
                zones=large.zones + small.zones,
                stops=large.stops + small.stops,
                people=large.people + small.people,
                minutes_out=max(large.minutes_out, small.minutes_out),
                minutes_back=max(large.minutes_back, small.minutes_back),
                minutes_between_zones=large.minutes_between_zones + small.minutes_between_zones + 2 * minutes,
            )
            saves_a_bus = large is not small and self.buses(joined) < self.buses(large) + self.buses(small)
            if saves_a_bus and self.first_run_ends(joined) <= self.finish:
                serving = {number: joined if line in (large, small) else line for number, line in serving.items()}
        return list(dict.fromkeys(serving.values()))

    def _neighbours(self, lines: list[Line]) -> list[tuple[float, int, int]]:
        """List the minutes between the first stops of lines that are near each other, with the lines' positions."""
        first_stops = np.array([line.stops[0] for line in lines], int)
        arcs, entrances = case_arcs(self.case, first_stops)
        open_arcs = arcs.only(self.case.capacity_factors(self.orders.damage)[arcs.link] > 0)
        graph = quickest_graph(open_arcs, self.case.links.minutes)[0]
        pairs = []
        for number, line in enumerate(lines):
            if not line.shelter:
                continue
            from_all = csgraph.dijkstra(
                graph, indices=np.unique(entrances[number]), min_only=True, limit=POOLED_MINUTES
            )
            minutes = from_all[arcs.start[first_stops]]
            for other in np.argsort(minutes)[:NEIGHBOURS].tolist():
                if np.isfinite(minutes[other]) and lines[other].shelter:
                    pairs.append((float(minutes[other]), number, other))
        return pairs

    def last_car(self, lines: list[Line], shares: np.ndarray) -> float | None:
        """Return when it arrives, with the riders' cars gone and every run among the traffic."""
        case = self.case
        cars = [
            Trip(zone=trip.zone, people=drivers, links=trip.links, start_minutes=trip.start_minutes)
            for trip in self.outcome.trips
            if (drivers := trip.people * (1 - shares[trip.zone])) > 0
        ]
        if not cars:
            return None
        buses = [
            Trip(
                zone=line.zones[0],
                people=self.runs(line) * CARS_A_BUS * case.people_per_vehicle,
                links=line.links,
                start_minutes=float(case.start_minutes[line.zones[0]]),
            )
            for line in lines
        ]
        traffic = run_trips(case, self.orders.damage, cars + buses, self.outcome.behaviour)
        return float(traffic.arrival[traffic.departures.trip < len(cars)].max())


def _pick_ups(streets: Streets, homes: Dwellings, zone: int, to_shelters: Ways) -> list[int]:
    """Choose junctions of the zone's streets from which a shelter can be reached; named corners where there are any."""
    in_zone = homes.zone == zone
    places, shares, links = homes.at[in_zone], homes.share[in_zone], homes.link[in_zone]
    junctions = np.union1d(streets.links.tail[links], streets.links.head[links]).tolist()
    junctions = [node for node in junctions if to_shelters.reaches_any(node)]
    corners = [node for node in junctions if len(streets.names_at(node)) > 1]
    if not junctions:
        return []
    candidates = np.array(corners or junctions)
    nearest_candidate = KDTree(streets.nodes[candidates])
    best_stops, best_share_near = [], -1.0
    for count in range(1, MOST_STOPS + 1):
        group = clusters(places, shares, count)
        middles = np.column_stack([np.bincount(group, shares * axis) / np.bincount(group, shares) for axis in places.T])
        stops = candidates[np.unique(nearest_candidate.query(middles)[1])]
        share_near = shares @ (KDTree(streets.nodes[stops]).query(places)[0] <= WALK_METRES)
        if share_near > best_share_near + LEAST_GAIN_OF_A_STOP:
            best_stops, best_share_near = stops.tolist(), share_near
        if share_near >= 0.9:
            break
    return best_stops
