"""Replay orders in UXsim, a kinematic-wave traffic simulator that shares no code with SLERA.

Routes, departures, free-flow times and capacities are the orders' own. A jam holds 150 vehicles a lane-km, and roads
merge in proportion to capacity.
"""

import itertools
import math
import time
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import shapely
import uxsim

from slera_core.case.shapes import is_connector, link_lines
from slera_core.plan.orders import Orders
from slera_core.simulation.traffic import lengths_and_lanes

FLOW_FACTOR, SHORTEST_METRES, LOOKS = 0.9, 15, 200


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


def _network(orders: Orders) -> tuple[dict[str, _Road], list[list[str]]]:
    """UXsim chokes on very short links, so those that carry the same traffic are joined."""
    case, links = orders.case, orders.case.links
    used = np.array(sorted({k for row in orders.every for k in row.links}))
    flow = links.vehicles_per_hour * case.capacity_factors(orders.damage) * FLOW_FACTOR / 3600
    middles = shapely.line_interpolate_point(link_lines(case)[used], 0.5, normalized=True)
    wet = shapely.intersects(shapely.from_wkt(case.hazard or "POLYGON EMPTY"), middles)
    plain, connector = {}, is_connector(case)
    for k, metres, lanes, inside in zip(used.tolist(), *lengths_and_lanes(case, used), wet, strict=True):
        ends, seconds = (f"n{links.tail[k]}", f"n{links.head[k]}"), max(60 * links.minutes[k], 0.01)
        plain[f"l{k}"] = _Road(*ends, max(metres, 0.1), seconds, int(lanes), flow[k], flow[k], inside)
        plain[f"h{k}"] = _Road(f"home{k}", ends[0], SHORTEST_METRES, 1, int(lanes), math.inf, flow[k], inside)
        if connector[k]:
            plain[f"l{k}"] = _Road(f"home{k}", ends[1], max(metres, 0.1), seconds, 4, math.inf, 540 / 3600, inside)
    routes = [
        [f"h{k}" for k in row.links[:1] if not connector[k]] + [f"l{k}" for k in row.links] for row in orders.every
    ]
    onward, before = defaultdict(set), defaultdict(set)
    for route in routes:
        for a, b in itertools.pairwise(["start", *route, "end"]):
            onward[a].add(b)
            before[b].add(a)
    roads: dict[str, _Road] = {}
    for route in routes:
        runs: list[list[str]] = []
        for a, b in itertools.pairwise(["start", *route]):
            same = a != "start" and len(onward[a]) == len(before[b]) == 1 and plain[a][4:] == plain[b][4:]
            runs[-1].append(b) if same else runs.append([b])
        for run in runs:
            metres, seconds = (sum(plain[name][column] for name in run) for column in (2, 3))  # type: ignore[misc]
            longer = max(SHORTEST_METRES / metres, 1)
            roads[run[0]] = plain[run[0]]._replace(
                end=plain[run[-1]].end, metres=metres * longer, seconds=seconds * longer
            )
        route[:] = [run[0] for run in runs]
    return roads, routes


def simulate(orders: Orders, horizon_minutes: float) -> tuple[Figures, float]:
    """The figures, infinite if anyone has not arrived by the horizon, and the seconds that UXsim itself ran."""
    (roads, routes), case, horizon = _network(orders), orders.case, int(60 * horizon_minutes)
    began = time.perf_counter()
    quiet: dict[str, Any] = {"print_mode": 0, "save_mode": 0, "vehicle_logging_timestep_interval": -1}
    world = uxsim.World(
        deltan=1, tmax=horizon + 60, duo_update_time=2 * horizon, eular_dt=horizon, cpp=True, random_seed=0, **quiet
    )
    for node in sorted({end for road in roads.values() for end in road[:2]}):
        world.addNode(node, 0, 0)
    for name, road in roads.items():
        limit = min(road.vehicles_a_second, road.lanes)
        shape = {"free_flow_speed": road.metres / road.seconds, "number_of_lanes": road.lanes}
        flows = {"capacity_in": limit, "capacity_out": limit, "merge_priority": road.weight}
        world.addLink(name, road.start, road.end, road.metres, jam_density_per_lane=0.15, **shape, **flows)
    trips = []
    for row, route in zip(orders.every, routes, strict=True):
        count = max(round(row.people / case.people_per_vehicle), 1)
        for n in range(1, count + 1):
            second = 20 * case.window_minutes * math.sqrt(-2 * math.log(1 - n / count * (1 - math.exp(-4.5))))
            trips.append((round(second), row.people / count, route))
    trips.sort()
    cars = {}
    for number, (second, _, route) in enumerate(trips):
        if route:
            cars[number] = world.addVehicle(roads[route[0]].start, roads[route[-1]].end, second)
            cars[number].enforce_route(route)
    spent = time.perf_counter() - began

    start, people = np.array([trip[:2] for trip in trips]).T
    arrival, out, step = start.copy(), start.copy(), horizon // LOOKS + 1
    arrival[list(cars)] = math.inf
    for now in range(step, horizon, step):
        began = time.perf_counter()
        world.exec_simulation(until_t=now)
        spent += time.perf_counter() - began
        for number in np.flatnonzero((start <= now) & np.isinf(arrival)).tolist():
            link = cars[number].link
            if link is None and cars[number].state == "end":
                arrival[number] = cars[number].arrival_time
            elif roads[link.name if link else trips[number][2][0]].inside:
                out[number] = now + step / 2
        if np.isfinite(arrival).all():
            break
    ends = [np.quantile(own, [0.9, 1], weights=people, method="inverted_cdf") for own in (arrival, out)]
    return Figures(*np.concatenate([[np.average(arrival - start, weights=people)], *ends]) / 60), spent
