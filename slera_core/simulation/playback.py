"""The replay as frames, for a map to play."""

from typing import NamedTuple

import numpy as np

from slera_core.orders.model import Orders
from slera_core.simulation.departures import Timing
from slera_core.simulation.outcome import replayed
from slera_core.simulation.traffic import Replay

FRAMES, MOST_CARS = 120, 1500
LEAST_WAIT_MINUTES, LEAST_WAITING = 0.05, 3
"""A queue is so many packets that have each been held up for so long."""


class Car(NamedTuple):
    order: int
    """Its position in `Orders.every`."""
    minutes: np.ndarray
    """When it leaves each road of its route, the first of which is its home."""


class Playback(NamedTuple):
    """Counts have a column for each of `minutes`."""

    minutes: np.ndarray
    in_danger: np.ndarray | None
    """People who have yet to leave the hazard area for the last time. None if the case has none."""
    arrived: np.ndarray
    sheltered: np.ndarray
    """A row for each open shelter."""
    roads: list[np.ndarray]
    """Runs of links."""
    queues: np.ndarray
    """A row for each road: the share of it that its queue fills."""
    routes: list[np.ndarray]
    """The roads of each order."""
    cars: list[Car]
    """An even sample."""
    people_per_car: float

    def queue_minutes(self, links: int) -> np.ndarray:
        """For how long each link has a queue."""
        minutes = np.zeros(links)
        for own, frames in zip(self.roads, np.count_nonzero(self.queues, axis=1).tolist(), strict=True):
            minutes[own] = frames * self.minutes[1]
        return minutes


def playback_of(orders: Orders, timing: Timing) -> Playback:
    replay = replayed(orders, timing)
    minutes, packets = np.linspace(0, replay.arrival.max(), FRAMES + 1), replay.packets

    def by_then(times: np.ndarray, which: np.ndarray | slice = slice(None)) -> np.ndarray:
        frame = np.searchsorted(minutes, times[which] - 1e-9)
        return np.cumsum(np.bincount(frame, replay.size[which], len(minutes)))

    shelter = np.array([getattr(row, "shelter", "") for row in orders.every], object)[replay.route]
    example = np.unique(replay.route, return_index=True)[1]
    steps = np.diff(packets.first_event)
    by_route = np.argsort(replay.route, kind="stable")
    sample = by_route[np.unique(np.linspace(0, len(by_route) - 1, MOST_CARS).astype(int))]
    return Playback(
        minutes=minutes,
        in_danger=replay.size.sum() - by_then(replay.out) if orders.case.hazard else None,
        arrived=by_then(replay.arrival),
        sheltered=np.array([by_then(replay.arrival, shelter == own) for own in orders.open_shelters]),
        roads=replay.road_links,
        queues=_queues(replay, minutes),
        routes=[packets.step_road[packets.first_step[p] :][: steps[p]] for p in example],
        cars=[Car(int(replay.route[p]), replay.left[packets.first_event[p] :][: steps[p]]) for p in sample],
        people_per_car=float(replay.size.sum() / len(sample)),
    )


def _queues(replay: Replay, minutes: np.ndarray) -> np.ndarray:
    roads, (_, road, came) = replay.roads, replay.events()
    due = came + roads.minutes[road]
    held = replay.left - due > LEAST_WAIT_MINUTES
    size = len(roads.rate) * (len(minutes) + 1)
    begins, ends = (
        np.bincount(road[held] * (len(minutes) + 1) + np.searchsorted(minutes, times[held]), minlength=size)
        for times in (due, replay.left)
    )
    waiting = np.cumsum((begins - ends).reshape(len(roads.rate), -1), axis=1)[:, :-1]
    counts = waiting >= np.minimum(LEAST_WAITING, np.ceil(roads.slots / 2))[:, None]
    return np.where(counts, np.minimum(waiting / roads.slots[:, None], 1), 0)
