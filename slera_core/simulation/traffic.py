"""Send people down given routes, through queues."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from slera_core.case.behaviour import Behaviour
from slera_core.case.model import Case, LinkFactors
from slera_core.simulation.layout import Layout, lay_out
from slera_core.simulation.queues import Packets, point_queues, spilling_queues
from slera_core.simulation.tally import FRAMES, Tally, tally
from slera_core.simulation.trips import Links, Trip

PACKETS, MOST_PACKETS = 40_000, 150_000
FEWEST_IN_A_QUEUE = 3
PERCENTS = np.arange(101) / 100


class Departures(NamedTuple):
    """The packets, in order of leaving."""

    trip: np.ndarray
    size: np.ndarray
    start: np.ndarray


class Events(NamedTuple):
    """Each passage of a packet along a road. A packet's events lie together, in order."""

    packet: np.ndarray
    road: np.ndarray
    came: np.ndarray
    left: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Traffic:
    """How the packets fared. Times are in minutes after the order to leave."""

    departures: Departures = field(repr=False)
    routes: Sequence[Links] = field(repr=False)
    route: np.ndarray = field(repr=False)
    """Which of `routes` each packet took."""
    arrival: np.ndarray = field(repr=False)
    layout: Layout = field(repr=False)
    tally: Tally = field(repr=False)
    locked: np.ndarray = field(repr=False)
    """When each road became part of a gridlock; infinite if it never did."""
    left: np.ndarray | None = field(repr=False)
    """The time of every event. It is large, so an outcome keeps it only if asked to."""

    @property
    def size(self) -> np.ndarray:
        return self.departures.size

    @property
    def start(self) -> np.ndarray:
        return self.departures.start

    @property
    def out(self) -> np.ndarray:
        return self.tally.out

    @property
    def person_minutes(self) -> float:
        return self._for_everyone(self.arrival - self.start)

    @property
    def trip_minutes(self) -> float:
        """The mean trip, with its waits."""
        return self.person_minutes / max(float(self.size.sum()), 1e-9)

    @property
    def hazard_person_minutes(self) -> float:
        return self._for_everyone(self.tally.hazard_minutes)

    def _for_everyone(self, packet_minutes: np.ndarray) -> float:
        # A dot product's last digits depend on how many threads share it, and a cluster must give the same answers.
        return float((packet_minutes * self.size).sum())

    @property
    def frame_minutes(self) -> np.ndarray:
        """The moments at which `queue_shares` looks at the roads."""
        return np.linspace(0, self.arrival.max(initial=0), FRAMES + 1)

    @property
    def queue_shares(self) -> np.ndarray:
        """The share of each road (rows) that its queue fills at each of `frame_minutes`."""
        standing, slots = self.tally.standing, self.layout.roads.slots[:, None]
        is_queue = standing >= np.minimum(FEWEST_IN_A_QUEUE, np.ceil(slots / 2))
        return np.where(is_queue, np.minimum(standing / slots, 1), 0)

    def curve(self, minutes: np.ndarray, packets: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return the minute by which each per cent of these packets' people have had their own of `minutes`."""
        if not len(minutes[packets]):
            return np.zeros(len(PERCENTS))
        return np.quantile(minutes[packets], PERCENTS, weights=self.size[packets], method="inverted_cdf")

    def on_links(self, by_road: np.ndarray, link_count: int) -> np.ndarray:
        """Give each link the figure of the road that it is part of, or 0."""
        by_link = np.zeros(link_count)
        for links, figure in zip(self.layout.links, by_road.tolist(), strict=True):
            by_link[links] = figure
        return by_link

    def events(self) -> Events:
        assert self.left is not None, "the scenario was simulated without its events"
        packets = _packets(self.departures, self.route, self.layout)
        packet = np.repeat(np.arange(len(self.start)), np.diff(packets.first_event))
        step = np.arange(len(packet)) + (packets.first_step - packets.first_event[:-1])[packet]
        came = np.roll(self.left, 1)
        came[packets.first_event[:-1]] = self.start
        return Events(packet, packets.step_road[step], came, self.left)


def packet_count(case: Case, people: float) -> int:
    """No packet is more than a vehicle, unless that would take too long."""
    return int(np.clip(people / case.people_per_vehicle, PACKETS, MOST_PACKETS))


def departures_of(trips: Sequence[Trip], behaviour: Behaviour, packets: int) -> Departures:
    """Cut the trips into about so many equal packets, which leave along the behaviour's curve."""
    people = np.array([trip.people for trip in trips], float)
    counts = np.maximum(np.rint(people * packets / people.sum()), 1).astype(int)
    trip = np.repeat(np.arange(len(trips)), counts)
    share_gone = (np.arange(len(trip)) - np.searchsorted(trip, trip) + 1) / counts[trip]
    told_to_wait = np.array([each.start_minutes for each in trips])[trip]
    start = np.maximum(behaviour.leaving(share_gone), told_to_wait)
    sequence = np.lexsort((share_gone, start))
    return Departures(trip[sequence], (people / counts)[trip[sequence]], start[sequence])


def run_trips(
    case: Case, damage: LinkFactors, trips: Sequence[Trip], behaviour: Behaviour, packets: int | None = None
) -> Traffic:
    """Send each trip down its own route, with no thought for full shelters."""
    packets = packets or packet_count(case, sum(trip.people for trip in trips))
    departures = departures_of(trips, behaviour, packets)
    return run_routes(case, damage, [trip.links for trip in trips], departures.trip, departures, behaviour)


def run_routes(
    case: Case,
    damage: LinkFactors,
    routes: Sequence[Links],
    route: np.ndarray,
    departures: Departures,
    behaviour: Behaviour,
) -> Traffic:
    """Send each packet down its own of `routes`, which `route` gives."""
    if len(route):
        layout = lay_out(case, damage, routes, behaviour, departures.size.mean())
        packets = _packets(departures, route, layout)
        queues = spilling_queues if behaviour.spillback else point_queues
        left, cause, locked = queues(layout.roads, packets)
        arrival = left[packets.first_event[1:] - 1]
        sums = tally(layout.roads, packets, left, cause, layout.inside, layout.until)
    else:  # nobody moves, so the only road is that of homes with nobody in them
        layout = lay_out(case, damage, [()], behaviour, 1.0)
        left = arrival = np.zeros(0)
        locked = np.full(1, np.inf)
        sums = Tally(arrival, arrival, np.zeros(1), np.zeros(1), np.zeros(1), np.zeros((1, FRAMES + 1), np.int32))
    return Traffic(
        departures=departures,
        routes=routes,
        route=route,
        arrival=arrival,
        layout=layout,
        tally=sums,
        locked=locked,
        left=left,
    )


def _packets(departures: Departures, route: np.ndarray, layout: Layout) -> Packets:
    step_road, first_step = layout.step_road, layout.first_step
    next_road = np.append(step_road[1:], 0)
    step_turn = np.unique(step_road * len(layout.links) + next_road, return_inverse=True)[1]
    step_turn[first_step[1:] - 1] = -1
    first_event = np.concatenate([[0], np.cumsum(np.diff(first_step)[route])])
    return Packets(departures.start, departures.size, first_step[route], first_event, step_road, step_turn)
