"""Send people down given routes, through queues."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely

from slera_core.case import shapes, walking
from slera_core.case.contraflow import REVERSED_SHARE
from slera_core.case.model import Case, LinkFactors
from slera_core.routing.network import offsets
from slera_core.simulation.departures import Timing
from slera_core.simulation.exposure import exposure
from slera_core.simulation.queues import Packets, Roads, point_queues, spilling_queues, tally

PACKETS, MOST_PACKETS = 40_000, 150_000
VEHICLES_PER_LANE_KM, REACTION_MINUTES, SHORTEST_METRES = 150, 1 / 60, 15
UNKNOWN_METRES_A_MINUTE, FAST_METRES_A_MINUTE = 50_000 / 60, 68_000 / 60
MOST_ABREAST = 4
SIDE_STREET = 600
"""A zone's connector merges like a street of so many vehicles an hour."""


def lengths_and_lanes(case: Case, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A case has no lanes, so they are read back from the capacity, which an import makes from a flow per lane.

    On foot, a lane is a metre of width.
    """
    gained = np.maximum(case.links.contraflow[links], 0)
    minutes, capacity = case.links.minutes[links], (case.links.vehicles_per_hour[links] - gained).round(6)
    metres = np.where(case.links.metres[links] > 0, case.links.metres[links], minutes * UNKNOWN_METRES_A_MINUTE)
    if case.on_foot:
        return np.where(
            case.links.metres[links] > 0, metres, minutes * 60 * walking.METRES_PER_SECOND
        ), capacity / walking.LEVEL_FLOW
    fits = [(capacity % 2000 == 0) & (metres > minutes * FAST_METRES_A_MINUTE)]
    fits += [capacity % per_lane == 0 for per_lane in (1500, 1000, 600)]
    return metres, np.ceil(
        (capacity + gained / REVERSED_SHARE).round(6) / np.select(fits, [2000, 1500, 1000, 600], 1500)
    )


def packet_count(case: Case, people: float) -> int:
    """No packet is more than a vehicle, unless that would take too long."""
    return int(np.clip(people / case.people_per_vehicle, PACKETS, MOST_PACKETS))


class Replay:
    """Arrays by packet are in order of leaving."""

    def __init__(
        self,
        case: Case,
        damage: LinkFactors,
        routes: Sequence[Sequence[int]],
        people: np.ndarray,
        timing: Timing,
        packets: int | None = None,
        zones: Sequence[int] | None = None,
    ) -> None:
        """Given each route's zone, people wait for that zone's start time."""
        self.case, self.timing = case, timing
        counts = np.maximum(np.rint(people * (packets or packet_count(case, people.sum())) / people.sum()), 1).astype(
            int
        )
        route = np.repeat(np.arange(len(routes)), counts)
        share = (np.arange(len(route)) - np.searchsorted(route, route) + 1) / counts[route]
        zone = np.zeros(len(route), int) if zones is None else np.array(zones, int)[route]
        start = np.maximum(timing.leaving(share), 0 if zones is None else case.start_minutes[zone])
        order = np.lexsort((share, start))
        self.route, self.size, self.start, self.zone = (
            route[order],
            (people / counts)[route[order]],
            start[order],
            zone[order],
        )
        self._run(damage, routes)

    def rerouted(self, damage: LinkFactors, routes: Sequence[Sequence[int]], route: np.ndarray) -> None:
        """Run again, with each packet on another of these routes."""
        self.route = route
        self.__dict__.pop("_tallies", None)
        self._run(damage, routes)

    def _run(self, damage: LinkFactors, routes: Sequence[Sequence[int]]) -> None:
        step_road, first_step = self._join_links(damage, routes)
        onward = np.append(step_road[1:], 0)
        step_turn = np.unique(step_road * len(self.roads.rate) + onward, return_inverse=True)[1]
        step_turn[first_step[1:] - 1] = -1
        first_event = np.concatenate([[0], np.cumsum(np.diff(first_step)[self.route])])
        self.packets = Packets(self.start, self.size, first_step[self.route], first_event, step_road, step_turn)
        queues = spilling_queues if self.timing.spillback else point_queues
        self.left, self._cause, self.locked = queues(self.roads, self.packets)
        self.arrival = self.left[first_event[1:] - 1]

    def _join_links(self, damage: LinkFactors, routes: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
        """Make `roads`. Returns the road of each step of the routes, and where each route's steps begin."""
        case, total, danger = self.case, len(self.case.links), exposure(self.case)
        # The homes before link k are the pseudo-link total + k. Those who are there already share one more.
        steps = np.array([k for own in routes for k in (total + (own[0] if len(own) else total), *own)], np.int64)
        first = offsets(len(own) + 1 for own in routes).astype(np.int64)
        home, link = steps >= total, steps % total
        metres, lanes = lengths_and_lanes(case, link)
        rate = self.timing.people_a_minute(case, case.capacity_factors(damage))[link]
        roomy = home | shapes.is_connector(case)[link]
        inside, until = danger.inside[link], danger.until[link]
        tails = shapes.node_places(case)[case.links.tail[link[home]]]
        inside[home] = until[home] = shapely.intersects_xy(shapes.hazard_area(case), *tails.T) & (
            steps[home] < 2 * total
        )

        after = np.append(steps[1:], -1)
        after[first[1:] - 1] = -1
        pairs = np.unique(np.column_stack([steps, after + 1]) @ [2 * total + 2, 1])
        ways_on, ways_in = (np.bincount(side, minlength=2 * total + 2) for side in np.divmod(pairs, 2 * total + 2))
        alike = (
            (rate[1:] == rate[:-1]) & (lanes[1:] == lanes[:-1]) & (inside[1:] == inside[:-1]) & (inside[1:] % 1 == 0)
        )
        alone = (ways_on[steps[:-1]] == 1) & (ways_in[steps[1:] + 1] == 1) & ~roomy[1:] & ~roomy[:-1]
        begins = np.flatnonzero(np.append(True, ~(alike & alone)))
        _, example, step_road = np.unique(steps[begins], return_index=True, return_inverse=True)
        at = begins[example]
        minutes = np.add.reduceat(case.links.minutes[link] * ~home, begins)[example]
        length = np.maximum(np.add.reduceat(metres, begins)[example], SHORTEST_METRES)
        per_lane, size = length * VEHICLES_PER_LANE_KM / 1000, self.size.mean()
        back = per_lane * REACTION_MINUTES
        if case.on_foot:  # at its capacity, a crowd then just keeps its pace
            per_lane = length * walking.CRUSH
            back = np.maximum(per_lane * 60 / walking.LEVEL_FLOW - minutes, 0)
        # However short or slow a road is, it holds enough to carry its capacity.
        slots = np.maximum(per_lane * lanes[at] * case.people_per_vehicle, rate[at] * (minutes + back) + size) / size
        side = walking.STREET_METRES * walking.LEVEL_FLOW if case.on_foot else SIDE_STREET
        priority = np.where(roomy & ~home, side * case.people_per_vehicle * self.timing.flow_factor / 60, rate)
        self.roads = Roads(
            minutes=minutes,
            rate=np.where(home, np.inf, rate)[at],
            priority=np.maximum(priority[at], 1e-9),
            slots=np.where(roomy[at], 2**40, np.ceil(np.minimum(slots, 2**40))).astype(np.int64),
            back=back,
            abreast=np.clip(np.ceil(lanes[at]), 1, MOST_ABREAST) - 1,
        )
        ends = np.append(begins[1:], len(steps))[example]
        self.road_links = [
            link[a:b] if not home[a] else link[:0] for a, b in zip(at.tolist(), ends.tolist(), strict=True)
        ]
        self._inside, self._until = inside[at], until[at]
        return step_road, np.searchsorted(begins, first)

    def events(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each time in `left`: its packet, the road that it leaves, and when it came onto that."""
        packets = self.packets
        packet = np.repeat(np.arange(len(self.start)), np.diff(packets.first_event))
        came = np.roll(self.left, 1)
        came[packets.first_event[:-1]] = self.start
        return (
            packet,
            packets.step_road[np.arange(len(came)) + (packets.first_step - packets.first_event[:-1])[packet]],
            came,
        )

    @cached_property
    def _tallies(self) -> tuple[np.ndarray, ...]:
        return tally(self.roads, self.packets, self.left, self._cause, self._inside, self._until)

    @property
    def out(self) -> np.ndarray:
        """When each packet was last in the hazard area."""
        return self._tallies[0]

    @property
    def hazard_person_minutes(self) -> float:
        return float(self._tallies[1] @ self.size)

    @property
    def waits(self) -> tuple[np.ndarray, ...]:
        """The person-minutes of waiting that each road caused, and the longest wait."""
        return self._tallies[2:]

    @property
    def trip_minutes(self) -> float:
        return float(np.average(self.arrival - self.start, weights=self.size))

    def curve(self, minutes: np.ndarray, packets: np.ndarray | slice = slice(None)) -> np.ndarray:
        """When each per cent of these packets' people reach the event."""
        return np.quantile(minutes[packets], np.arange(101) / 100, weights=self.size[packets], method="inverted_cdf")
