"""An outcome as frames, for a map to play."""

from typing import NamedTuple

import numpy as np

from slera_core.simulation.outcome import Outcome

MOST_CARS = 1500


class Car(NamedTuple):
    route: int
    """Its position in `Playback.routes`."""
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
    """The roads of each route."""
    route_sites: list[int]
    """The site at which each route ends, or −1 for an exit."""
    cars: list[Car]
    """An even sample."""
    people_per_car: float


def playback_of(outcome: Outcome) -> Playback:
    """The outcome must have been simulated with its events."""
    traffic, layout = outcome.traffic, outcome.traffic.layout
    minutes = traffic.frame_minutes

    def people_by_then(times: np.ndarray, packets: np.ndarray | slice = slice(None)) -> np.ndarray:
        frame = np.searchsorted(minutes, times[packets] - 1e-9)
        return np.cumsum(np.bincount(frame, traffic.size[packets], len(minutes)))

    sheltered = [
        np.minimum(people_by_then(traffic.arrival, outcome.last_site == site), outcome.admission.sheltered[site])
        for site in outcome.orders.sites
    ]
    first_event = np.concatenate([[0], np.cumsum(np.diff(layout.first_step)[traffic.route])])
    by_route = np.argsort(traffic.route, kind="stable")
    sample = by_route[np.linspace(0, len(by_route) - 1, min(MOST_CARS, len(by_route))).astype(int)]
    assert traffic.left is not None
    return Playback(
        minutes=minutes,
        in_danger=traffic.size.sum() - people_by_then(traffic.out) if outcome.case.hazard else None,
        arrived=people_by_then(traffic.arrival),
        sheltered=np.array(sheltered),
        roads=layout.links,
        queues=traffic.queue_shares,
        routes=np.split(layout.step_road, layout.first_step[1:-1]),
        route_sites=outcome.last_site[np.unique(traffic.route, return_index=True)[1]].tolist(),
        cars=[Car(int(traffic.route[car]), traffic.left[first_event[car] : first_event[car + 1]]) for car in sample],
        people_per_car=float(traffic.size.sum() / max(len(sample), 1)),
    )
