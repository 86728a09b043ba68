"""The two replays. Both move packets of people over *roads*, and say when each left each road, and what held it up."""

from typing import NamedTuple

import numpy as np

from slera_core.routing.dijkstra import drop_top, push
from slera_core.routing.jit import compiled


class Roads(NamedTuple):
    """Runs of links that carry the same traffic. Every route begins on a road of no length, which is its homes."""

    minutes: np.ndarray
    rate: np.ndarray
    """People a minute."""
    priority: np.ndarray
    slots: np.ndarray
    """How many packets it holds."""
    back: np.ndarray
    """The minutes in which a gap travels from its end to its start."""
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
    """Queues take up no road. Returns each event's time and cause, and no gridlocks."""
    start, size, first_step, first_event, step_road, step_turn = packets
    times, waiting, queued = np.empty(len(start) + 2), np.empty(len(start) + 2, np.int32), 0
    left, cause = np.empty(first_event[-1]), np.zeros(first_event[-1], np.int32)
    taken, free_at, released = np.zeros(len(start), np.int64), np.zeros(len(roads.rate)), 0
    while queued > 0 or released < len(start):
        if released < len(start) and (queued == 0 or start[released] <= times[0]):
            now, packet, released = start[released], released, released + 1
        else:
            now, packet = times[0], waiting[0]
            queued = drop_top(times, waiting, queued)
        step, event = first_step[packet] + taken[packet], first_event[packet] + taken[packet]
        left[event] = now
        if step_turn[step] >= 0:
            road = step_road[step + 1]
            left[event], cause[event] = max(free_at[road], now), road
            free_at[road] = left[event] + size[packet] / roads.rate[road]
            taken[packet] += 1
            queued = push(times, waiting, queued, left[event] + roads.minutes[road], packet)
    return left, cause, np.full(len(roads.rate), np.inf)


@compiled
def spilling_queues(roads: Roads, packets: Packets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Roads fill up, and are left first in, first out. Returns each event's time and cause, and when each road locked.

    A ring of full roads that wait for each other is gridlock. From then on they hold any number, so the replay ends.
    """
    start, size, first_step, first_event, step_road, step_turn = packets
    minutes, rate, priority, back, slots = roads.minutes, roads.rate, roads.priority, roads.back, roads.slots.copy()
    count, events = len(rate), first_event[-1]
    left, cause, locked = np.empty(events), np.zeros(events, np.int32), np.full(count, np.inf)
    # Road r's k-th packet is line[first[r] + k], and it left at freed[first[r] + k].
    first = np.zeros(count + 1, np.int64)
    for packet in range(len(start)):
        for k in range(first_event[packet + 1] - first_event[packet]):
            first[step_road[first_step[packet] + k] + 1] += 1
    first, line, freed = np.cumsum(first), np.empty(events, np.int32), np.empty(events)
    entered, gone = np.zeros(count, np.int64), np.zeros(count, np.int64)
    taken, due = np.zeros(len(start), np.int64), start.copy()
    in_free, out_free, root = np.zeros(count), np.zeros(count), np.arange(count)
    # The roads that wait for one form a list. They take turns by start-time fair queuing.
    wants, waiter, next_waiter = np.full(count, -1), np.full(count, -1), np.full(count, -1)
    tag, clock, called = np.zeros(step_turn.max() + 1), np.zeros(count), np.zeros(count, np.bool_)
    # In the heap, r means that road r's first packet is ready, and count + r that road r can let one in.
    times, heap, queued = np.empty(2 * count + 2), np.empty(2 * count + 2, np.int32), np.zeros(1, np.int64)

    def room_at(road: int) -> float:
        k = entered[road] - slots[road]
        return 0.0 if k < 0 else freed[first[road] + k] + back[road] if k < gone[road] else np.inf

    def call(road: int, now: float) -> None:
        when = max(now, in_free[road], room_at(road))
        if waiter[road] >= 0 and not called[road] and when < np.inf:
            called[road] = True
            queued[0] = push(times, heap, queued[0], when, count + road)

    def unlock(road: int, now: float) -> None:
        here, length = road, 0
        while wants[here] >= 0 and entered[here] - gone[here] >= slots[here] and (length == 0 or here != road):
            here, length = wants[here], length + 1
        for _ in range(length if here == road else 0):
            slots[here], locked[here] = events, now
            call(here, now)
            here = wants[here]

    for packet in range(len(start)):
        road = step_road[first_step[packet]]
        if entered[road] == 0:
            queued[0] = push(times, heap, queued[0], start[packet], road)
        line[first[road] + entered[road]] = packet
        entered[road] += 1

    while queued[0] > 0:
        now, road = times[0], int(heap[0])
        queued[0] = drop_top(times, heap, queued[0])
        onto = -1
        if road >= count:
            onto, road, before, at, last = road - count, -1, -1, waiter[road - count], -1
            least = np.inf
            while at >= 0:
                packet = line[first[at] + gone[at]]
                if tag[step_turn[first_step[packet] + taken[packet]]] < least:
                    least, road, before = tag[step_turn[first_step[packet] + taken[packet]]], at, last
                last, at = at, next_waiter[at]
            if before < 0:
                waiter[onto] = next_waiter[road]
            else:
                next_waiter[before] = next_waiter[road]
            called[onto], wants[road] = False, -1
            root[road] = root[onto] if room_at(onto) > in_free[onto] else onto
        packet = line[first[road] + gone[road]]
        step = first_step[packet] + taken[packet]
        turn = step_turn[step]
        if onto < 0 <= turn:
            onto = step_road[step + 1]
            tag[turn] = max(tag[turn], clock[onto])
            if waiter[onto] >= 0 or max(in_free[onto], room_at(onto)) > now:
                wants[road], next_waiter[road], waiter[onto] = onto, waiter[onto], road
                call(onto, now)
                unlock(road, now)
                continue

        event = first_event[packet] + taken[packet]
        left[event], cause[event], freed[first[road] + gone[road]] = now, root[road], now
        gone[road] += 1
        out_free[road] = (
            max(out_free[road], now - roads.abreast[road] * size[packet] / rate[road]) + size[packet] / rate[road]
        )
        if gone[road] < entered[road]:
            ready = max(now, out_free[road], due[line[first[road] + gone[road]]])
            queued[0] = push(times, heap, queued[0], ready, road)
        call(road, now)
        if turn >= 0:
            clock[onto], tag[turn] = tag[turn], tag[turn] + size[packet] / priority[road]
            in_free[onto] = (
                max(in_free[onto], now - roads.abreast[onto] * size[packet] / rate[onto]) + size[packet] / rate[onto]
            )
            line[first[onto] + entered[onto]], due[packet] = packet, now + minutes[onto]
            entered[onto] += 1
            taken[packet] += 1
            if entered[onto] == gone[onto] + 1:
                queued[0] = push(times, heap, queued[0], max(due[packet], out_free[onto]), onto)
            call(onto, now)
            unlock(onto, now)
    return left, cause, locked


@compiled
def tally(
    roads: Roads, packets: Packets, left: np.ndarray, cause: np.ndarray, inside: np.ndarray, until: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each packet, when it was last in the hazard area and its minutes there. For each road, the total and the
    longest wait that it caused.
    """
    start, size, first_step, first_event, step_road, _ = packets
    out, exposed = start.copy(), np.zeros(len(start))
    waiting, longest = np.zeros(len(roads.rate)), np.zeros(len(roads.rate))
    for packet in range(len(start)):
        came, blamed, run = start[packet], -1, 0.0
        for event in range(first_event[packet], first_event[packet + 1]):
            road, spent = step_road[first_step[packet] + event - first_event[packet]], left[event] - came
            wait = max(spent - roads.minutes[road], 0.0)
            if wait > 1e-9:
                blamed, run = cause[event], wait + (run if cause[event] == blamed else 0.0)
                waiting[blamed] += wait * size[packet]
                longest[blamed] = max(longest[blamed], run)
            if until[road] > 0:
                out[packet] = came + until[road] * spent
                exposed[packet] += inside[road] * spent
            came = left[event]
    return out, exposed, waiting, longest
