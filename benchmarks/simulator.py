"""Replay orders in UXsim, a kinematic-wave traffic simulator that shares no code with SLERA.

Routes, departures, free-flow times and capacities are the orders' own, and lengths and lanes are those that the case
stores. A jam holds 150 vehicles a lane-km, and roads merge in proportion to capacity.
"""

import itertools
import math
import time
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import shapely
import uxsim

from slera_core.case.model import Case
from slera_core.case.shapes import is_connector, link_lines
from slera_core.plan.orders import Orders

FLOW_FACTOR = 0.9
SHORTEST_METRES = 15
LOOKS = 200
"""How often the run is paused to see where the cars are."""
CONNECTOR_LANES = 4
SIDE_STREET_A_SECOND = 600 * FLOW_FACTOR / 3600
MOST_A_LANE_HOUR = 2000
"""For a link with no stored lanes, which gets the fewest that can carry its capacity."""
UNKNOWN_METRES_A_MINUTE = 50_000 / 60


class Figures(NamedTuple):
    """In minutes. The last two are for leaving the hazard area."""

    trip: float
    arrived_90: float
    arrived_100: float
    out_90: float
    out_100: float


class _Road(NamedTuple):
    start: str
    end: str
    metres: float
    seconds: float
    lanes: int
    vehicles_a_second: float
    weight: float
    inside: bool

    def is_like(self, other: "_Road") -> bool:
        """Tell whether the two differ only in their ends and lengths."""
        return self._replace(start=other.start, end=other.end, metres=other.metres, seconds=other.seconds) == other


class _Car(NamedTuple):
    second: int
    people: float
    route: list[str]


def lanes_of(case: Case) -> np.ndarray:
    """Return each link's stored lanes, in whole lanes. SLERA's own rule for a link that has none is not used."""
    links = case.links
    assert not links.contraflow.any(), "stored lanes leave out those that are reversed"
    return np.ceil(np.where(links.lanes > 0, links.lanes, links.vehicles_per_hour / MOST_A_LANE_HOUR)).astype(int)


def _single_links(orders: Orders) -> dict[str, _Road]:
    """Make a road "l7" of each link 7 that is in use, and a road "h7" by which homes join it."""
    case, links = orders.case, orders.case.links
    used = sorted({link for order in orders.every for link in order.links})
    flow = links.vehicles_per_hour * case.capacity_factors(orders.damage) * FLOW_FACTOR / 3600
    metres = np.where(links.metres > 0, links.metres, links.minutes * UNKNOWN_METRES_A_MINUTE)
    lanes = lanes_of(case)
    connector = is_connector(case)
    middles = shapely.line_interpolate_point(link_lines(case)[used], 0.5, normalized=True)
    in_hazard = shapely.intersects(shapely.from_wkt(case.hazard or "POLYGON EMPTY"), middles)
    roads = {}
    for link, inside in zip(used, in_hazard, strict=True):
        road = _Road(
            start=f"n{links.tail[link]}",
            end=f"n{links.head[link]}",
            metres=max(metres[link], 0.1),
            seconds=max(60 * links.minutes[link], 0.01),
            lanes=int(lanes[link]),
            vehicles_a_second=flow[link],
            weight=flow[link],
            inside=inside,
        )
        from_homes = road._replace(start=f"home{link}", vehicles_a_second=math.inf)
        if connector[link]:
            roads[f"l{link}"] = from_homes._replace(lanes=CONNECTOR_LANES, weight=SIDE_STREET_A_SECOND)
        else:
            roads[f"l{link}"] = road
            roads[f"h{link}"] = from_homes._replace(end=road.start, metres=SHORTEST_METRES, seconds=1)
    return roads


def _network(orders: Orders) -> tuple[dict[str, _Road], list[list[str]]]:
    """Return the roads, and each order's route. UXsim chokes on very short links, so runs that are alike are joined."""
    single = _single_links(orders)
    routes = []
    for order in orders.every:
        homes = [f"h{link}" for link in order.links[:1] if f"h{link}" in single]
        routes.append(homes + [f"l{link}" for link in order.links])
    ways_on, ways_in = defaultdict(set), defaultdict(set)
    for route in routes:
        for previous, name in itertools.pairwise(["start", *route, "end"]):
            ways_on[previous].add(name)
            ways_in[name].add(previous)

    roads: dict[str, _Road] = {}
    joined_routes = []
    for route in routes:
        runs: list[list[str]] = []
        for previous, name in itertools.pairwise(["start", *route]):
            has_no_junction = previous != "start" and len(ways_on[previous]) == len(ways_in[name]) == 1
            if not (has_no_junction and single[previous].is_like(single[name])):
                runs.append([])
            runs[-1].append(name)
        roads |= {run[0]: _joined([single[name] for name in run]) for run in runs}
        joined_routes.append([run[0] for run in runs])
    return roads, joined_routes


def _joined(run: list[_Road]) -> _Road:
    metres = sum(road.metres for road in run)
    seconds = sum(road.seconds for road in run)
    stretch = max(SHORTEST_METRES / metres, 1)
    return run[0]._replace(end=run[-1].end, metres=metres * stretch, seconds=seconds * stretch)


def _cars(orders: Orders, routes: list[list[str]]) -> list[_Car]:
    """List the cars in order of leaving, which is along a Rayleigh curve that ends with the case's window."""
    case = orders.case
    cars = []
    for order, route in zip(orders.every, routes, strict=True):
        count = max(round(order.people / case.people_per_vehicle), 1)
        for number in range(1, count + 1):
            second = 20 * case.window_minutes * math.sqrt(-2 * math.log(1 - number / count * (1 - math.exp(-4.5))))
            cars.append(_Car(round(second), order.people / count, route))
    return sorted(cars)


def _world(roads: dict[str, _Road], horizon: int) -> uxsim.World:
    quiet: dict[str, Any] = {"print_mode": 0, "save_mode": 0, "vehicle_logging_timestep_interval": -1}
    world = uxsim.World(
        deltan=1, tmax=horizon + 60, duo_update_time=2 * horizon, eular_dt=horizon, cpp=True, random_seed=0, **quiet
    )
    for node in sorted({end for road in roads.values() for end in (road.start, road.end)}):
        world.addNode(node, 0, 0)
    for name, road in roads.items():
        limit = min(road.vehicles_a_second, road.lanes)
        shape = {"free_flow_speed": road.metres / road.seconds, "number_of_lanes": road.lanes}
        flows = {"capacity_in": limit, "capacity_out": limit, "merge_priority": road.weight}
        world.addLink(name, road.start, road.end, road.metres, jam_density_per_lane=0.15, **shape, **flows)
    return world


def replay_in_uxsim(orders: Orders, horizon_minutes: float) -> tuple[Figures, float]:
    """Return the figures, infinite if anyone has not arrived by the horizon, and the seconds that UXsim itself ran."""
    roads, routes = _network(orders)
    cars = _cars(orders, routes)
    horizon = int(60 * horizon_minutes)
    began = time.perf_counter()
    world = _world(roads, horizon)
    vehicles = {}
    for number, car in enumerate(cars):
        if car.route:
            vehicles[number] = world.addVehicle(roads[car.route[0]].start, roads[car.route[-1]].end, car.second)
            vehicles[number].enforce_route(car.route)
    seconds_run = time.perf_counter() - began

    start = np.array([car.second for car in cars], float)
    arrival, out = start.copy(), start.copy()
    arrival[list(vehicles)] = math.inf
    step = horizon // LOOKS + 1
    for now in range(step, horizon, step):
        began = time.perf_counter()
        world.exec_simulation(until_t=now)
        seconds_run += time.perf_counter() - began
        for number in np.flatnonzero((start <= now) & np.isinf(arrival)).tolist():
            link = vehicles[number].link
            if link is None and vehicles[number].state == "end":
                arrival[number] = vehicles[number].arrival_time
            elif roads[link.name if link else cars[number].route[0]].inside:
                out[number] = now + step / 2
        if np.isfinite(arrival).all():
            break

    people = np.array([car.people for car in cars])
    ends = [np.quantile(seconds, [0.9, 1], weights=people, method="inverted_cdf") for seconds in (arrival, out)]
    return Figures(*np.concatenate([[np.average(arrival - start, weights=people)], *ends]) / 60), seconds_run
