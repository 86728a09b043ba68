"""What happens when orders meet a scenario. Every time, queue and load that SLERA shows is read from here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from slera_core.case.behaviour import RAYLEIGH, Behaviour
from slera_core.case.model import Case
from slera_core.case.scenario import Scenario
from slera_core.plan.orders import Orders
from slera_core.simulation.admission import Admission
from slera_core.simulation.least_time import Limit, least_time
from slera_core.simulation.traffic import PERCENTS, Traffic
from slera_core.simulation.trips import Journeys, Trip

MOST_BOTTLENECKS = 10
LEAST_WAIT_MINUTES = 0.5
"""A shorter wait is no queue."""


@dataclass(frozen=True, eq=False)
class Arrivals:
    minutes: np.ndarray = field(repr=False)
    """The arrival curve: minutes[k] is when k per cent have arrived, counted from the order to leave."""

    @property
    def minutes_90(self) -> float:
        return float(self.minutes[90])

    @property
    def minutes_100(self) -> float:
        return float(self.minutes[100])


@dataclass(frozen=True)
class Bottleneck:
    road: str
    link: int
    """The position of its link for which people wait longest."""
    people: float
    longest_wait_minutes: float
    waiting_person_minutes: float


class LinkWaits(NamedTuple):
    """The longest waits at each link, in minutes."""

    to_pass: np.ndarray
    """For the link itself, wherever its queue stands."""
    behind: np.ndarray
    """On the link, for another that is further on."""

    @property
    def longest(self) -> np.ndarray:
        return np.maximum(self.to_pass, self.behind)


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """A replay of orders in one scenario. Its times are estimates, in minutes after the order to leave."""

    orders: Orders = field(repr=False)
    scenario: Scenario
    behaviour: Behaviour
    journeys: Journeys = field(repr=False)
    traffic: Traffic = field(repr=False)
    admission: Admission = field(repr=False)
    last_site: np.ndarray = field(repr=False)
    """The site at which each packet ends, or −1 for an exit."""

    @property
    def case(self) -> Case:
        return self.orders.case

    @property
    def trips(self) -> tuple[Trip, ...]:
        return self.journeys.trips

    @property
    def timing(self) -> Behaviour:
        """Another name for `behaviour`, which programs may know it by."""
        return self.behaviour

    # Who goes where

    @property
    def people(self) -> float:
        """Everyone who has an order to leave, stranded or not."""
        return float(self.scenario.people.sum() + self.scenario.others.sum())

    @cached_property
    def shelter_people(self) -> np.ndarray:
        """Those who set out for each of the case's sites. Where it is more than the site holds, some go on."""
        trips = [trip for trip in self.trips if trip.site is not None]
        return _totals([trip.site for trip in trips], [trip.people for trip in trips], len(self.case.shelters))

    @cached_property
    def exit_people(self) -> np.ndarray:
        trips = [trip for trip in self.trips if trip.exit is not None]
        return _totals([trip.exit for trip in trips], [trip.people for trip in trips], len(self.case.exits))

    @cached_property
    def link_people(self) -> np.ndarray:
        """With those who go on from a full shelter."""
        routes = self.traffic.routes
        route_people = np.bincount(self.traffic.route, self.traffic.size, len(routes))
        links = [link for route in routes for link in route]
        return _totals(links, np.repeat(route_people, [len(route) for route in routes]), len(self.case.links)).round(6)

    @property
    def overflow(self) -> float:
        """Those who find their own shelter full."""
        return float(np.maximum(self.shelter_people - self.case.shelters.capacity, 0).sum().round(6))

    @property
    def without_place(self) -> float:
        """Those who then find no place at all."""
        return round(float(self.admission.without_place.sum()), 3)

    @property
    def stranded(self) -> float:
        return float(self.journeys.stranded.sum())

    @cached_property
    def packet_zone(self) -> np.ndarray:
        return np.array([trip.zone for trip in self.trips], int)[self.traffic.departures.trip]

    # When

    @cached_property
    def overall(self) -> Arrivals:
        return Arrivals(self.traffic.curve(self.traffic.arrival))

    @cached_property
    def zones(self) -> Mapping[str, Arrivals]:
        """By id, for each zone that anyone leaves."""
        return self._curves(self.traffic.arrival, self.packet_zone, self.case.zones.ids)

    @cached_property
    def shelters(self) -> Mapping[str, Arrivals]:
        """By id, for each shelter that anyone comes to."""
        return self._curves(self.traffic.arrival, self.last_site, self.case.shelters.ids)

    @cached_property
    def out_of_hazard(self) -> Arrivals | None:
        """When people leave the hazard area for the last time, or reach a refuge in it. None if the case has none."""
        return Arrivals(self.traffic.curve(self.traffic.out)) if self.case.hazard else None

    @cached_property
    def zones_out_of_hazard(self) -> Mapping[str, Arrivals]:
        return self._curves(self.traffic.out, self.packet_zone, self.case.zones.ids) if self.case.hazard else {}

    @property
    def departures(self) -> np.ndarray:
        """When each per cent has left."""
        if self.case.start_minutes.any():
            return self.traffic.curve(self.traffic.start)
        return self.behaviour.leaving(PERCENTS)

    @property
    def trip_minutes(self) -> float:
        """The mean trip, with its waits."""
        return self.traffic.trip_minutes

    @property
    def hazard_person_minutes(self) -> float:
        return self.traffic.hazard_person_minutes

    @cached_property
    def every_minutes(self) -> tuple[float, ...]:
        """The mean time of each of `trips`. On the orders' own day those are `Orders.every`, and so below."""
        trip = self.traffic.departures.trip
        return tuple((np.bincount(trip, self.traffic.arrival - self.traffic.start) / np.bincount(trip)).tolist())

    @property
    def order_minutes(self) -> tuple[float, ...]:
        return tuple(minutes for trip, minutes in zip(self.trips, self.every_minutes, strict=True) if trip.exit is None)

    @property
    def exit_order_minutes(self) -> tuple[float, ...]:
        return tuple(minutes for trip, minutes in zip(self.trips, self.every_minutes, strict=True) if trip.site is None)

    @cached_property
    def order_arrivals(self) -> tuple[tuple[float, float], ...]:
        """When the first and the last of each trip arrive."""
        first, last = np.full(len(self.trips), np.inf), np.zeros(len(self.trips))
        np.minimum.at(first, self.traffic.departures.trip, self.traffic.arrival)
        np.maximum.at(last, self.traffic.departures.trip, self.traffic.arrival)
        return tuple(zip(first.tolist(), last.tolist(), strict=True))

    def _curves(self, minutes: np.ndarray, group: np.ndarray, ids: tuple[str, ...]) -> dict[str, Arrivals]:
        """Return a curve for each group of packets, under its id. The group −1 has none."""
        by_group = np.argsort(group, kind="stable")
        groups, first = np.unique(group[by_group], return_index=True)
        members = zip(groups.tolist(), np.split(by_group, first[1:]), strict=False)
        return {
            ids[number]: Arrivals(self.traffic.curve(minutes, packets)) for number, packets in members if number >= 0
        }

    # Queues

    @cached_property
    def link_waits(self) -> LinkWaits:
        tally, count = self.traffic.tally, len(self.case.links)
        return LinkWaits(
            *(self.traffic.on_links(waits, count) for waits in (tally.longest_caused, tally.longest_behind))
        )

    @cached_property
    def bottlenecks(self) -> tuple[Bottleneck, ...]:
        """The roads at the heads of the queues, by name, with those that cause most waiting first."""
        tally, road_links = self.traffic.tally, self.traffic.layout.links
        stretches: dict[object, list[int]] = {}
        for road in np.flatnonzero(tally.longest_caused >= LEAST_WAIT_MINUTES).tolist():
            if len(road_links[road]):
                stretches.setdefault(self.case.links.names[road_links[road][0]] or road, []).append(road)
        bottlenecks = []
        for roads in stretches.values():
            link = int(road_links[max(roads, key=tally.longest_caused.__getitem__)][0])
            bottlenecks.append(
                Bottleneck(
                    road=self.case.road_name(link),
                    link=link,
                    people=float(self.link_people[link]),
                    longest_wait_minutes=float(self.link_waits.to_pass[link]),
                    waiting_person_minutes=float(tally.caused_person_minutes[roads].sum()),
                )
            )
        bottlenecks.sort(key=lambda bottleneck: -bottleneck.waiting_person_minutes)
        return tuple(bottlenecks[:MOST_BOTTLENECKS])

    @property
    def gridlock(self) -> tuple[tuple[str, float], ...]:
        """Roads whose queues block each other in a ring, and from which minute. The times assume it is undone."""
        locked = self.traffic.locked
        since: dict[str, float] = {}
        for road in np.argsort(locked, kind="stable")[: np.isfinite(locked).sum()].tolist():
            since.setdefault(self.case.road_name(self.traffic.layout.links[road][0]), float(locked[road]))
        return tuple(since.items())

    # The proven limit, which is for the orders' own day

    @cached_property
    def limit(self) -> Limit:
        return least_time(self.orders, self.behaviour, self.traffic.size.max(initial=0))

    @property
    def least_minutes_100(self) -> float:
        """No routing to these shelters ends sooner."""
        return self.limit.minutes

    @property
    def limiting_links(self) -> tuple[int, ...]:
        return self.limit.links

    @property
    def limiting_roads(self) -> tuple[str, ...]:
        """Those that set the limit, if any do."""
        return tuple(dict.fromkeys(map(self.case.road_name, self.limit.links)))

    @property
    def limited_people(self) -> float:
        return self.limit.people

    @property
    def assumptions(self) -> str:
        case, behaviour = self.case, self.behaviour
        shape = "along an S-shaped curve" if behaviour.curve == RAYLEIGH else "evenly"
        sentences = [
            f"Clearance time assumes that everyone leaves within {behaviour.window:g} min of the order, {shape}, and "
            f"that roads carry {behaviour.flow_factor:.0%} of their capacity."
        ]
        if not case.has_others:
            sentences.append("Nobody is on the roads but those who need a shelter.")
        if case.start_minutes.any():
            sentences.append("Zones with a start time wait for it.")
        blocking = "" if behaviour.spillback else "queues that block junctions behind them, "
        sentences.append(
            f"It is an estimate. It leaves out traffic that is not evacuating, {blocking}{case.travel.not_timed}. "
            "Real times are likely to be longer."
        )
        return " ".join(sentences)


Clearance = Outcome
"""The public name of an outcome."""


def _totals(rows: list[int] | list[int | None], amounts: list[float] | np.ndarray, count: int) -> np.ndarray:
    return np.bincount(np.array(rows, int), amounts, count).astype(float)
