"""Add the queues' events up, by packet and by road."""

from typing import NamedTuple

import numpy as np

from slera_core.routing.jit import compiled
from slera_core.simulation.queues import Packets, Roads

FRAMES = 120
LEAST_HELD_MINUTES = 0.05
"""A packet that is held up for less is not seen as standing in a queue."""


class Tally(NamedTuple):
    out: np.ndarray
    """When each packet was in the hazard area for the last time."""
    hazard_minutes: np.ndarray
    """How long each packet was in it."""
    caused_person_minutes: np.ndarray
    """The waiting that each road caused, as the head of a queue, wherever that queue stood."""
    longest_caused: np.ndarray
    """The longest that anyone waited for each road."""
    longest_behind: np.ndarray
    """The longest that anyone waited on each road for another, further on."""
    standing: np.ndarray
    """The packets that stand on each road (rows) at each of FRAMES + 1 even moments from the order to the end."""


@compiled
def tally(
    roads: Roads, packets: Packets, left: np.ndarray, cause: np.ndarray, inside: np.ndarray, until: np.ndarray
) -> Tally:
    """`left` and `cause` are by event, as the queues give them. `inside` and `until` are by road, as in `Layout`."""
    start, size, first_step, first_event, step_road, _ = packets
    out = start.copy()
    hazard_minutes = np.zeros(len(start))
    caused_person_minutes = np.zeros(len(roads.rate))
    longest_caused = np.zeros(len(roads.rate))
    longest_behind = np.zeros(len(roads.rate))
    standing = np.zeros((len(roads.rate), FRAMES + 2), np.int32)
    frame_minutes = max(left.max(), 1e-9) / FRAMES

    for packet in range(len(start)):
        came = start[packet]
        blamed = -1
        wait_for_blamed = 0.0
        for event in range(first_event[packet], first_event[packet + 1]):
            road = step_road[first_step[packet] + event - first_event[packet]]
            spent = left[event] - came
            wait = spent - roads.minutes[road]
            if wait > 1e-9:
                wait_for_blamed = wait + (wait_for_blamed if cause[event] == blamed else 0.0)
                blamed = cause[event]
                caused_person_minutes[blamed] += wait * size[packet]
                longest_caused[blamed] = max(longest_caused[blamed], wait_for_blamed)
                if blamed != road:
                    longest_behind[road] = max(longest_behind[road], wait)
            if wait > LEAST_HELD_MINUTES:
                standing[road, int(np.ceil((left[event] - wait) / frame_minutes))] += 1
                standing[road, int(np.ceil(left[event] / frame_minutes))] -= 1
            if until[road] > 0:
                out[packet] = came + until[road] * spent
                hazard_minutes[packet] += inside[road] * spent
            came = left[event]

    for road in range(len(roads.rate)):
        standing[road] = np.cumsum(standing[road])
    return Tally(out, hazard_minutes, caused_person_minutes, longest_caused, longest_behind, standing[:, :-1].copy())
