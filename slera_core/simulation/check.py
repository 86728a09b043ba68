"""Verify an outcome against its case and scenario. On purpose, this file uses no arithmetic from the queues."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slera_core.errors import SleraError
from slera_core.simulation.outcome import Outcome

PEOPLE_TOLERANCE, MINUTES_TOLERANCE = 1e-6, 1e-6
"""Each is a share of the largest figure of its kind."""
MOST_AT_ONCE = 5
"""So many packets may pass a point together: four abreast, and the one that begins the count."""


class OutcomeRejected(SleraError):
    """A replay lost people, or took a road or a shelter past its limit."""


class _Routes(NamedTuple):
    """All routes, one after another. Both arrays have an entry for each link of each."""

    link: np.ndarray
    route: np.ndarray


def check_outcome(outcome: Outcome) -> None:
    """Raise OutcomeRejected unless everyone is accounted for and every limit is kept.

    A road's flow is checked over the whole replay, or between any two moments if the outcome has its events.
    """
    routes = _routes_of(outcome)
    # Each later check relies on what the earlier ones have verified.
    faults = list(_route_faults(outcome, routes))
    faults = faults or [*_people_faults(outcome), *_time_faults(outcome, routes)]
    faults = faults or list(_flow_faults(outcome, routes))
    if faults:
        raise OutcomeRejected(f"The replay failed its check and must not be used: {'; '.join(faults[:5])}.")


def _people_a_minute(outcome: Outcome) -> np.ndarray:
    case = outcome.case
    vehicles_per_hour = case.links.vehicles_per_hour * ~case.links.closed
    for link, factor in outcome.scenario.damage:
        vehicles_per_hour[link] *= factor
    return vehicles_per_hour * case.people_per_vehicle * outcome.behaviour.flow_factor / 60


def _routes_of(outcome: Outcome) -> _Routes:
    routes = outcome.traffic.routes
    lengths = np.array([len(route) for route in routes], int)
    links = np.fromiter(itertools.chain.from_iterable(routes), int, lengths.sum())
    return _Routes(links, np.repeat(np.arange(len(routes)), lengths))


def _route_faults(outcome: Outcome, routes: _Routes) -> Iterator[str]:
    case, traffic = outcome.case, outcome.traffic
    tail, head = case.links.tail[routes.link], case.links.head[routes.link]
    is_first = np.diff(routes.route, prepend=-1) != 0
    is_last = np.diff(routes.route, append=-1) != 0
    route_ends = np.full((len(traffic.routes), 2), -1)
    route_ends[routes.route[is_first], 0] = tail[is_first]
    route_ends[routes.route[is_last], 1] = head[is_last]

    # A packet whose route has no links stays at home.
    home = case.zones.node[outcome.packet_zone]
    first_node, last_node = (np.where(end < 0, home, end) for end in route_ends[traffic.route].T)
    if (tail != np.roll(head, 1))[~is_first].any() or (first_node != home).any():
        yield "a route has a gap, or does not start at its zone"
    if not (_people_a_minute(outcome)[routes.link] > 0).all():
        yield "a closed road is used"
    at_its_shelter = (outcome.last_site >= 0) & (last_node == case.shelters.node[outcome.last_site])
    if not np.where(_needs_shelter(outcome), at_its_shelter, np.isin(last_node, case.exits.node)).all():
        yield "a route does not end at its goal"


def _needs_shelter(outcome: Outcome) -> np.ndarray:
    """Tell this for each packet."""
    return np.array([trip.site is not None for trip in outcome.trips], bool)[outcome.traffic.departures.trip]


def _people_faults(outcome: Outcome) -> Iterator[str]:
    case, scenario, traffic, admission = outcome.case, outcome.scenario, outcome.traffic, outcome.admission
    slack = PEOPLE_TOLERANCE * max(outcome.people, 1) + 1e-3
    zone = outcome.packet_zone
    needs_shelter = _needs_shelter(outcome)
    to_shelter = np.bincount(zone, traffic.size * needs_shelter, len(case.zones))
    to_exit = np.bincount(zone, traffic.size * ~needs_shelter, len(case.zones))
    accounted_for = to_shelter + to_exit + outcome.journeys.stranded
    too_many = (to_shelter > scenario.people + slack) | (to_exit > scenario.others + slack)
    if too_many.any() or (abs(accounted_for - scenario.people - scenario.others) > slack).any():
        yield "people are lost or made up on setting out"
    if abs(admission.sheltered.sum() + admission.without_place.sum() - to_shelter.sum()) > slack:
        yield "people are lost or made up at the shelters"
    is_open = np.isin(case.shelters.ids, outcome.orders.open_shelters)
    if (admission.sheltered > case.shelters.capacity * is_open + slack).any():
        yield "a shelter takes in more than it holds"


def _time_faults(outcome: Outcome, routes: _Routes) -> Iterator[str]:
    case, traffic = outcome.case, outcome.traffic
    slack = MINUTES_TOLERANCE * traffic.arrival.max(initial=1)
    free_flow = np.bincount(routes.route, case.links.minutes[routes.link], len(traffic.routes))
    told_to_wait = case.start_minutes[outcome.packet_zone]
    if not (traffic.arrival >= traffic.start + free_flow[traffic.route] - slack).all():
        yield "someone arrives sooner than empty roads allow"
    if not ((traffic.start >= told_to_wait - slack) & (traffic.out <= traffic.arrival + slack)).all():
        yield "someone's times are out of order"
    if (traffic.start > np.maximum(told_to_wait, outcome.behaviour.window) + slack).any():
        yield "someone sets out after the window"


def _flow_faults(outcome: Outcome, routes: _Routes) -> Iterator[str]:
    case, traffic = outcome.case, outcome.traffic
    rate = _people_a_minute(outcome)
    slack = MOST_AT_ONCE * traffic.size.max(initial=0) + PEOPLE_TOLERANCE * outcome.people
    route_people = np.bincount(traffic.route, traffic.size, len(traffic.routes))
    route_end = np.zeros(len(traffic.routes))
    np.maximum.at(route_end, traffic.route, traffic.arrival)
    in_use_until = np.zeros(len(case.links))
    np.maximum.at(in_use_until, routes.link, route_end[routes.route])
    passed = np.bincount(routes.link, route_people[routes.route], len(case.links))
    for link in np.flatnonzero(passed > rate * in_use_until + slack)[:1].tolist():
        yield f"{case.road_name(link)} passes more than its capacity"
    if traffic.left is not None:
        yield from _faults_at_any_moment(outcome, rate, slack)


def _faults_at_any_moment(outcome: Outcome, rate: np.ndarray, slack: float) -> Iterator[str]:
    traffic = outcome.traffic
    events = traffic.events()
    in_sequence = np.lexsort((events.came, events.road))
    first = np.searchsorted(events.road[in_sequence], np.arange(len(traffic.layout.links) + 1))
    for road, links in enumerate(traffic.layout.links):
        if not len(links):
            continue
        passages = in_sequence[first[road] : first[road + 1]]
        came, left = events.came[passages], events.left[passages]
        ahead_of_capacity = np.cumsum(traffic.size[events.packet[passages]]) - rate[links].min() * came
        if (ahead_of_capacity - np.minimum.accumulate(ahead_of_capacity)).max() > slack:
            yield f"{outcome.case.road_name(links[0])} passes more than its capacity for a while"
        on_the_road = np.arange(1, len(came) + 1) - np.searchsorted(np.sort(left), came, "right")
        is_overfull = (on_the_road > traffic.layout.roads.slots[road]) & (came < traffic.locked[road])
        if outcome.behaviour.spillback and is_overfull.any():
            yield f"{outcome.case.road_name(links[0])} holds more than there is room for"
