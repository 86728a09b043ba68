"""What printed orders come to in a scenario: who takes which route, once its people and its closed roads are known."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slera_core.case.scenario import Scenario
from slera_core.plan.orders import Orders
from slera_core.simulation.ways import Ways

Links = tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Trip:
    """People who set out from one zone by one route. `zone`, `site`, `exit` and `links` are positions in the case."""

    zone: int
    people: float
    links: Links
    site: int | None = None
    exit: int | None = None
    start_minutes: float = 0.0
    """Until when they are told to wait."""
    order: int | None = None
    """Its position in `Orders.every`. None for people of a zone that was given no order."""
    cut: bool = False
    """True if a closed road has cut the ordered route, so that this is another."""


class Onward(NamedTuple):
    """The way from a full shelter to the next."""

    site: int
    links: Links


@dataclass(frozen=True, eq=False)
class Journeys:
    trips: tuple[Trip, ...]
    stranded: np.ndarray
    """Each zone's people who have no open road to any goal of their kind."""
    cut_people: float
    """Those whose ordered route is cut, whether or not there is another."""
    onward: Mapping[int, Onward]
    """By the site that is full."""


class _Share(NamedTuple):
    """A part of a zone's people, before their road is known to be open."""

    zone: int
    to_shelter: bool
    people: float
    order: int | None


def journeys_of(orders: Orders, scenario: Scenario) -> Journeys:
    """Each zone's people keep the shares of its orders.

    Those whose route is cut know it at once. They take the best open way to the same goal, or else to the nearest.
    """
    case = orders.case
    shut = frozenset(scenario.shut_links)
    trips = []
    stranded = np.zeros(len(case.zones))
    cut_people = 0.0
    for share in _shares(orders, scenario):
        cut = share.order is not None and not shut.isdisjoint(orders.every[share.order].links)
        cut_people += share.people * cut
        if (way := _open_way(orders, share, shut)) is None:
            stranded[share.zone] += share.people
            continue
        goal, links = way
        trips.append(
            Trip(
                zone=share.zone,
                people=share.people,
                links=links,
                site=orders.sites[goal] if share.to_shelter else None,
                exit=None if share.to_shelter else goal - len(orders.open_shelters),
                start_minutes=float(case.start_minutes[share.zone]),
                order=share.order,
                cut=cut,
            )
        )
    return Journeys(tuple(trips), stranded, cut_people, _onward_ways(orders, shut))


def _shares(orders: Orders, scenario: Scenario) -> list[_Share]:
    """Whole people, in the sequence of `Orders.every`."""
    orders_of: dict[tuple[int, bool], list[int]] = defaultdict(list)
    for number, order in enumerate(orders.every):
        orders_of[orders.case.zones.position[order.zone], bool(order.shelter)].append(number)
    ordered, unordered = [], []
    for to_shelter, demand in ((True, scenario.people), (False, scenario.others)):
        for zone in np.flatnonzero(demand).tolist():
            if not (numbers := orders_of[zone, to_shelter]):
                unordered.append(_Share(zone, to_shelter, float(demand[zone]), None))
                continue
            counts = _shared_out(float(demand[zone]), [orders.every[number].people for number in numbers])
            ordered += [_Share(zone, to_shelter, *pair) for pair in zip(counts, numbers, strict=True) if pair[0]]
    return sorted(ordered, key=lambda share: share.order or 0) + unordered


def _shared_out(people: float, printed: list[int]) -> list[float]:
    """Divide whole people in proportion to the printed numbers. Rounding the running total keeps everyone."""
    everyone_printed = sum(printed)
    totals = [round(so_far * people / everyone_printed) for so_far in itertools.accumulate(printed, initial=0)]
    return [float(after - before) for before, after in itertools.pairwise(totals)]


def _open_way(orders: Orders, share: _Share, shut: frozenset[int]) -> tuple[int, Links] | None:
    """Return a goal, numbered as in `_ways`, and the links to it."""
    case, shelters = orders.case, len(orders.open_shelters)
    home = case.zones.node[share.zone]
    if share.order is not None:
        order = orders.every[share.order]
        if order.shelter:
            goal = orders.open_shelters.index(order.shelter)
        else:
            goal = shelters + case.exits.position[order.exit]
        if shut.isdisjoint(order.links):
            return goal, order.links
        if way_round := _ways(orders, shut).route(home, [goal]):
            return way_round
    goals: Sequence[int] = range(shelters) if share.to_shelter else range(shelters, shelters + len(case.exits))
    return _ways(orders, shut).route(home, goals) if goals else None


def _onward_ways(orders: Orders, shut: frozenset[int]) -> dict[int, Onward]:
    sites = orders.case.shelters
    onward = {}
    for step in orders.next_shelters:
        full, following = sites.position[step.shelter], sites.position[step.next_shelter]
        if shut.isdisjoint(step.links):
            onward[full] = Onward(following, step.links)
        elif way_round := _ways(orders, shut).route(sites.node[full], [orders.sites.index(following)]):
            onward[full] = Onward(following, way_round[1])
    return onward


@functools.lru_cache(maxsize=4)
def _ways(orders: Orders, shut: frozenset[int]) -> Ways:
    """Its goals are the open shelters, and then the exits."""
    case = orders.case
    goals = np.concatenate([case.shelters.node[list(orders.sites)], case.exits.node])
    return Ways(case, tuple((link, 0.0) for link in sorted(shut)), goals, orders.settings.lift_turn_bans)
