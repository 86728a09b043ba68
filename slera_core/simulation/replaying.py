"""`simulate`: the one way from orders to what happens on a day."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from slera_core.case.behaviour import Behaviour
from slera_core.case.model import Case
from slera_core.case.scenario import Scenario
from slera_core.plan.orders import Orders
from slera_core.simulation.admission import Admission, admit
from slera_core.simulation.check import check_outcome
from slera_core.simulation.outcome import Outcome
from slera_core.simulation.traffic import Traffic, packet_count, run_routes, run_trips
from slera_core.simulation.trips import Journeys, Links, Trip, journeys_of

PACKETS_IN_ALL_SCENARIOS, FEWEST_PACKETS = 400_000, 1000


def clearance(
    orders: Orders,
    *,
    departure_minutes: float | None = None,
    curve: str | None = None,
    flow_factor: float | None = None,
    spillback: bool | None = None,
) -> Outcome:
    """Replay `orders` on the day that they were made for, and estimate how long the area takes to clear.

    Everyone sets out within `departure_minutes`, along a "rayleigh" (S-shaped) or "even" `curve`. A link lets through
    `flow_factor` of its capacity. With `spillback` a queue fills its road and blocks those behind; without, it takes
    up no room. Whatever is None is as the case has it.
    """
    behaviour = orders.case.behaviour_with(
        departure_minutes=departure_minutes, curve=curve, flow_factor=flow_factor, spillback=spillback
    )
    return simulate(orders, orders.scenario, behaviour)


def simulate(
    orders: Orders, scenario: Scenario | None = None, behaviour: Behaviour | None = None, *, with_events: bool = False
) -> Outcome:
    """Replay orders in a scenario, by default their own, with a behaviour, by default their case's.

    The same arguments always give the same outcome, and it has passed `check_outcome`. `with_events` keeps every
    packet's time on every road.
    """
    case = orders.case
    scenario = scenario or orders.scenario
    behaviour = behaviour or case.behaviour_with()
    journeys = journeys_of(orders, scenario)
    traffic = run_trips(case, scenario.damage, journeys.trips, behaviour, _packets(orders, scenario))
    admission = _admission(case, journeys, traffic)
    routes, route, last_sites = _with_onward_drives(journeys, traffic.departures.trip, admission.onward_drives)
    if admission.onward_drives.any():
        traffic = run_routes(case, scenario.damage, routes, route, traffic.departures, behaviour)
    outcome = Outcome(
        orders=orders,
        scenario=scenario,
        behaviour=behaviour,
        journeys=journeys,
        traffic=replace(traffic, left=None),
        admission=admission,
        last_site=last_sites[route],
    )
    check_outcome(outcome)
    return replace(outcome, traffic=traffic) if with_events else outcome


def _packets(orders: Orders, scenario: Scenario) -> int:
    """The orders' own day is replayed in full. The case's other scenarios share a number of packets."""
    case = orders.case
    in_full = packet_count(case, scenario.people.sum() + scenario.others.sum())
    if scenario.id in (None, orders.scenario.id):
        return in_full
    return min(in_full, max(PACKETS_IN_ALL_SCENARIOS // len(case.scenarios), FEWEST_PACKETS))


def _sites_of(trips: Sequence[Trip]) -> np.ndarray:
    return np.array([-1 if trip.site is None else trip.site for trip in trips], np.int64)


def _admission(case: Case, journeys: Journeys, traffic: Traffic) -> Admission:
    next_site = np.full(len(case.shelters), -1)
    onward_minutes = np.zeros(len(case.shelters))
    for site, onward in journeys.onward.items():
        next_site[site] = onward.site
        onward_minutes[site] = case.links.minutes[list(onward.links)].sum()
    first_site = _sites_of(journeys.trips)[traffic.departures.trip]
    capacity = case.shelters.capacity.astype(float)
    return admit(traffic.arrival, traffic.size, first_site, capacity, next_site, onward_minutes)


def _with_onward_drives(
    journeys: Journeys, trip: np.ndarray, drives: np.ndarray
) -> tuple[list[Links], np.ndarray, np.ndarray]:
    """Given each packet's trip and onward drives, return the whole routes, each packet's own, and each route's site."""
    kinds = drives.max(initial=0) + 1
    pairs, route = np.unique(trip * kinds + drives, return_inverse=True)
    first_sites = _sites_of(journeys.trips)
    routes, last_sites = [], []
    for number, count in zip(*np.divmod(pairs, kinds), strict=True):
        site, links = first_sites[number], journeys.trips[number].links
        for _ in range(count):
            onward = journeys.onward[site]
            site, links = onward.site, links + onward.links
        routes.append(links)
        last_sites.append(site)
    return routes, route, np.array(last_sites, np.int64)
