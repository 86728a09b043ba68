"""Shelters fill in order of arrival. Whoever finds one full goes on to its next, never to one already tried."""

from typing import NamedTuple

import numpy as np

from slera_core.routing.dijkstra import drop_top, push
from slera_core.routing.jit import compiled

NOBODY = 1e-6
"""Fewer people than this are an error of rounding."""


class Admission(NamedTuple):
    sheltered: np.ndarray
    """The people who end in each of the case's sites."""
    without_place: np.ndarray
    """The people of each packet who find every shelter on their way full."""
    onward_drives: np.ndarray
    """How often each packet goes on to another shelter. One that is partly taken in goes where most of it does."""


@compiled
def admit(
    arrival: np.ndarray,
    size: np.ndarray,
    first_site: np.ndarray,
    capacity: np.ndarray,
    next_site: np.ndarray,
    onward_minutes: np.ndarray,
) -> Admission:
    """The first three are by packet, with −1 as the site of one that is bound for an exit. The rest are by site."""
    heap_times = np.empty(len(size) + 2)
    heap = np.empty(len(size) + 2, np.int32)
    heap_size = 0
    room = capacity.copy()
    seeking = np.where(first_site >= 0, size, 0.0)
    site = first_site.copy()
    sites_tried = np.zeros(len(size), np.int64)
    onward_drives = np.zeros(len(size), np.int64)
    for packet in np.flatnonzero(first_site >= 0):
        heap_size = push(heap_times, heap, heap_size, arrival[packet], int(packet))

    while heap_size > 0:
        now, packet = heap_times[0], heap[0]
        heap_size = drop_top(heap_times, heap, heap_size)
        here = site[packet]
        taken_in = min(seeking[packet], room[here])
        room[here] -= taken_in
        seeking[packet] -= taken_in
        sites_tried[packet] += 1
        if seeking[packet] < NOBODY:
            seeking[packet] = 0.0
            continue
        is_new = next_site[here] >= 0
        tried = first_site[packet]
        for _ in range(sites_tried[packet]):
            is_new = is_new and tried != next_site[here]
            tried = next_site[tried]
        if is_new:
            site[packet] = next_site[here]
            onward_drives[packet] += seeking[packet] > size[packet] / 2
            heap_size = push(heap_times, heap, heap_size, now + onward_minutes[here], packet)
    return Admission(capacity - room, seeking, onward_drives)
