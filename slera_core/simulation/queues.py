"""The two kinds of queue. Both move packets of people over roads, and say when each left each road, and why then."""

from typing import NamedTuple

import numpy as np

from slera_core.routing.dijkstra import drop_top, push
from slera_core.routing.jit import compiled


class Roads(NamedTuple):
    """Runs of links that carry the same traffic. Every route begins on a road of no length, which is its homes."""

    minutes: np.ndarray
    rate: np.ndarray
    """People a minute."""
    merge_weight: np.ndarray
    """Roads that merge take turns in proportion to this."""
    circling: np.ndarray
    """True on a roundabout, whose traffic goes before any that would enter."""
    slots: np.ndarray
    """How many packets it holds."""
    gap_minutes: np.ndarray
    """The time in which a gap travels from its end to its start."""
    abreast: np.ndarray
    """How many more packets it can take at once, after an idle moment."""


class Packets(NamedTuple):
    """In order of leaving. Packet p's steps begin at first_step[p], and its events, one a step, at first_event[p]."""

    start: np.ndarray
    size: np.ndarray
    first_step: np.ndarray
    first_event: np.ndarray
    step_road: np.ndarray
    step_turn: np.ndarray
    """A number for the move from that road to the next; −1 at a route's end."""


@compiled
def point_queues(roads: Roads, packets: Packets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Queues take up no road. Returns each event's time, the road that held it up, and no gridlocks."""
    start, size, first_step, first_event, step_road, step_turn = packets
    left = np.empty(first_event[-1])
    cause = np.zeros(first_event[-1], np.int32)
    steps_taken = np.zeros(len(start), np.int64)
    free_at = np.zeros(len(roads.rate))
    # The heap has the packets on the roads, by when each reaches the end of its own.
    heap_times = np.empty(len(start) + 2)
    heap = np.empty(len(start) + 2, np.int32)
    heap_size = 0
    released = 0
    while heap_size > 0 or released < len(start):
        if released < len(start) and (heap_size == 0 or start[released] <= heap_times[0]):
            now, packet = start[released], released
            released += 1
        else:
            now, packet = heap_times[0], heap[0]
            heap_size = drop_top(heap_times, heap, heap_size)
        step = first_step[packet] + steps_taken[packet]
        event = first_event[packet] + steps_taken[packet]
        left[event] = now
        if step_turn[step] >= 0:
            road = step_road[step + 1]
            left[event] = max(free_at[road], now)
            cause[event] = road
            free_at[road] = left[event] + size[packet] / roads.rate[road]
            steps_taken[packet] += 1
            heap_size = push(heap_times, heap, heap_size, left[event] + roads.minutes[road], packet)
    return left, cause, np.full(len(roads.rate), np.inf)


@compiled
def spilling_queues(roads: Roads, packets: Packets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Roads fill up, and are left first in, first out. Returns each event's time and cause, and when each road locked.

    A ring of full roads that wait for each other is gridlock. From then on they hold any number, so the replay ends.
    """
    start, size, first_step, first_event, step_road, step_turn = packets
    minutes, rate, merge_weight, circling, usual_slots, gap_minutes, abreast = roads
    slots = usual_slots.copy()
    count = len(rate)
    events = first_event[-1]
    left = np.empty(events)
    cause = np.zeros(events, np.int32)
    locked = np.full(count, np.inf)

    # Road r's k-th packet is line[first[r] + k], and it left at freed[first[r] + k].
    first = np.zeros(count + 1, np.int64)
    for packet in range(len(start)):
        for k in range(first_event[packet + 1] - first_event[packet]):
            first[step_road[first_step[packet] + k] + 1] += 1
    first = np.cumsum(first)
    line = np.empty(events, np.int32)
    freed = np.empty(events)
    entered = np.zeros(count, np.int64)
    gone = np.zeros(count, np.int64)
    can_enter_at = np.zeros(count)
    can_leave_at = np.zeros(count)
    head_of_queue = np.arange(count)
    steps_taken = np.zeros(len(start), np.int64)
    due = start.copy()

    # The roads that wait for one form a list. They take turns by start-time fair queuing.
    wants = np.full(count, -1)
    first_waiter = np.full(count, -1)
    next_waiter = np.full(count, -1)
    turn_tag = np.zeros(step_turn.max() + 1)
    merge_clock = np.zeros(count)
    called = np.zeros(count, np.bool_)

    # In the heap, r means that road r's first packet is ready, and count + r that road r can let one in.
    heap_times = np.empty(2 * count + 2)
    heap = np.empty(2 * count + 2, np.int32)
    heap_size = np.zeros(1, np.int64)

    def schedule(when: float, entry: int) -> None:
        heap_size[0] = push(heap_times, heap, heap_size[0], when, entry)

    def room_at(road: int) -> float:
        """Return when the gap that the next packet needs reaches the road's start."""
        maker = entered[road] - slots[road]
        if maker < 0:
            return 0.0
        return freed[first[road] + maker] + gap_minutes[road] if maker < gone[road] else np.inf

    def call(road: int, now: float) -> None:
        when = max(now, can_enter_at[road], room_at(road))
        if first_waiter[road] >= 0 and not called[road] and when < np.inf:
            called[road] = True
            schedule(when, count + road)

    def admit(onto: int) -> int:
        """Take the road whose turn it is off the list of those that wait, and return it."""
        chosen, before_chosen, previous = -1, -1, -1
        least_tag = np.inf
        waiter = first_waiter[onto]
        while waiter >= 0:
            packet = line[first[waiter] + gone[waiter]]
            tag = turn_tag[step_turn[first_step[packet] + steps_taken[packet]]]
            if circling[waiter] and circling[onto]:
                tag = -1.0
            if tag < least_tag:
                least_tag, chosen, before_chosen = tag, waiter, previous
            previous, waiter = waiter, next_waiter[waiter]
        if before_chosen < 0:
            first_waiter[onto] = next_waiter[chosen]
        else:
            next_waiter[before_chosen] = next_waiter[chosen]
        called[onto] = False
        wants[chosen] = -1
        head_of_queue[chosen] = head_of_queue[onto] if room_at(onto) > can_enter_at[onto] else onto
        return chosen

    def unlock(road: int, now: float) -> None:
        here, length = road, 0
        while wants[here] >= 0 and entered[here] - gone[here] >= slots[here] and (length == 0 or here != road):
            here = wants[here]
            length += 1
        for _ in range(length if here == road else 0):
            slots[here] = events
            locked[here] = now
            call(here, now)
            here = wants[here]

    def next_free(free_at: float, road: int, people: float, now: float, may_catch_up: float) -> float:
        """Return when the next packet may pass. After a delay, so many packets `may_catch_up` at once."""
        headway = people / rate[road]
        return max(free_at, now - may_catch_up * headway) + headway

    for packet in range(len(start)):
        road = step_road[first_step[packet]]
        if entered[road] == 0:
            schedule(start[packet], road)
        line[first[road] + entered[road]] = packet
        entered[road] += 1

    while heap_size[0] > 0:
        now, road = heap_times[0], int(heap[0])
        heap_size[0] = drop_top(heap_times, heap, heap_size[0])
        onto = -1
        if road >= count:
            onto = road - count
            road = admit(onto)
        packet = line[first[road] + gone[road]]
        step = first_step[packet] + steps_taken[packet]
        turn = step_turn[step]
        if onto < 0 <= turn:
            onto = step_road[step + 1]
            turn_tag[turn] = max(turn_tag[turn], merge_clock[onto])
            if first_waiter[onto] >= 0 or max(can_enter_at[onto], room_at(onto)) > now:
                wants[road] = onto
                next_waiter[road] = first_waiter[onto]
                first_waiter[onto] = road
                call(onto, now)
                unlock(road, now)
                continue

        event = first_event[packet] + steps_taken[packet]
        left[event] = now
        cause[event] = head_of_queue[road]
        freed[first[road] + gone[road]] = now
        gone[road] += 1
        # A ring makes up for one who slipped in ahead. Otherwise each delay would open a gap for the next to slip in.
        may_catch_up = abreast[road] + circling[road]
        can_leave_at[road] = next_free(can_leave_at[road], road, size[packet], now, may_catch_up)
        if gone[road] < entered[road]:
            schedule(max(now, can_leave_at[road], due[line[first[road] + gone[road]]]), road)
        call(road, now)
        if turn < 0:
            continue

        if not (circling[road] and circling[onto]):  # traffic with priority takes no turn
            merge_clock[onto] = turn_tag[turn]
            turn_tag[turn] += size[packet] / merge_weight[road]
        can_enter_at[onto] = next_free(can_enter_at[onto], onto, size[packet], now, abreast[onto])
        line[first[onto] + entered[onto]] = packet
        entered[onto] += 1
        due[packet] = now + minutes[onto]
        steps_taken[packet] += 1
        if entered[onto] == gone[onto] + 1:
            schedule(max(due[packet], can_leave_at[onto]), onto)
        call(onto, now)
        unlock(onto, now)
    return left, cause, locked
