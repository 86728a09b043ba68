"""Where people go on to when their shelter is full."""

import numpy as np

from slera_core.orders.directions import road_names
from slera_core.orders.model import NextShelter, Orders
from slera_core.routing.dijkstra import drop_top, push
from slera_core.routing.jit import compiled
from slera_core.simulation.ways import Ways

NO_PLACE_MINUTES, MOST_SCENARIOS, MOST_CHOICES = 10_000.0, 40, 12


def scenario_loads(orders: Orders) -> np.ndarray:
    """Each scenario's people (rows) at each open shelter (columns), if every zone keeps the shares of its orders."""
    case, share = orders.case, np.zeros((len(orders.case.zones), len(orders.open_shelters)))
    for row in orders.rows:
        share[case.zones.position[row.zone], orders.open_shelters.index(row.shelter)] += row.people
    return case.scenarios.people @ (share / np.maximum(share.sum(axis=1, keepdims=True), 1))


def next_shelters(orders: Orders) -> tuple[NextShelter, ...]:
    """Near ones, chosen so that few find no place in any scenario. A shelter that reaches no other has none."""
    case, sites = orders.case, list(orders.sites)
    nodes, count = case.shelters.node[sites], len(sites)
    ways = Ways(case, orders.damage, nodes, orders.settings.lift_turn_bans)
    minutes = np.column_stack([ways.costs(nodes, j) for j in range(count)]) + np.diag(np.full(count, np.inf))
    spare = case.shelters.capacity[sites] - scenario_loads(orders)
    spare = spare[np.argsort(np.minimum(spare, 0).sum(axis=1), kind="stable")[:MOST_SCENARIOS]]
    # A shelter that never overflows names a near one that seldom does either.
    liking = minutes * np.where(spare.mean(axis=0) > 0.1 * case.shelters.capacity[sites], 1, 3)
    choices = np.argsort(liking, axis=1, kind="stable")[:, :MOST_CHOICES]
    nearest = np.where(np.isfinite(minutes).any(axis=1), choices[:, 0], -1)
    starts = [nearest, _ring(minutes, nearest)] if (spare < 0).any() else [nearest]
    onward = min((_improved(start, choices, minutes, spare) for start in starts), key=lambda found: found[0])[1]
    found = []
    for j, k in enumerate(onward.tolist()):
        if k >= 0 and (way := ways.route(nodes[j], [k])):
            ends, links = (orders.open_shelters[j], orders.open_shelters[k]), way[1]
            found.append(
                NextShelter(*ends, float(case.links.minutes[list(links)].sum()), road_names(case, links), links)
            )
    return tuple(found)


def _ring(minutes: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """A round of all shelters that reach each other, by cheapest insertion. On it, whoever drives on finds any room."""
    onward, left = nearest.copy(), set(range(len(nearest)))
    while left:
        ring = [min(left)]
        for j in sorted(left - {ring[0]}):
            if np.isfinite(minutes[j, ring[0]] + minutes[ring[0], j]):
                after = np.roll(ring, -1)
                added = minutes[ring, j] + minutes[j, after] - (minutes[ring, after] if len(ring) > 1 else 0)
                ring.insert(int(added.argmin()) + 1, j)
        if len(ring) > 1:
            onward[ring] = np.roll(ring, -1)
        left -= set(ring)
    return onward


@compiled
def spill(onward: np.ndarray, minutes: np.ndarray, spare: np.ndarray) -> tuple[float, float]:
    """With so much room to `spare`, or too little: the people who find no place, and the minutes that all drive on."""
    room, homeless, driven = np.maximum(spare, 0.0), 0.0, 0.0
    for first in range(len(spare)):
        people, here, way, seen = -spare[first], first, 0.0, np.zeros(len(spare), np.bool_)
        while people > 0 and onward[here] >= 0 and not seen[here]:
            seen[here], way, here = True, way + minutes[here, onward[here]], onward[here]
            taken = min(people, room[here])
            room[here], people, driven = room[here] - taken, people - taken, driven + taken * way
        homeless += max(people, 0.0)
    return homeless, driven


@compiled
def _improved(
    start: np.ndarray, choices: np.ndarray, minutes: np.ndarray, spare: np.ndarray
) -> tuple[float, np.ndarray]:
    def cost(onward: np.ndarray) -> float:
        total = 0.0
        for s in range(len(spare)):
            homeless, driven = spill(onward, minutes, spare[s])
            total += NO_PLACE_MINUTES * homeless + driven
        for j in range(len(onward)):  # other things being equal, the likeliest choice
            total += 1e-6 * (onward[j] != choices[j, 0])
        return total

    onward, least = start.copy(), cost(start)
    for _ in range(3):
        for j in range(len(onward)):
            for k in choices[j]:
                before, onward[j] = onward[j], k
                own = cost(onward) if minutes[j, k] < np.inf and k != before else np.inf
                least, onward[j] = (own, k) if own < least else (least, before)
    return least, onward


@compiled
def turned_away(
    arrival: np.ndarray,
    size: np.ndarray,
    shelter: np.ndarray,
    room: np.ndarray,
    onward: np.ndarray,
    minutes: np.ndarray,
) -> np.ndarray:
    """How often each packet must drive on, as shelters fill in order of arrival. It never returns to one."""
    times, packets, queued = np.empty(len(size) + 2), np.empty(len(size) + 2, np.int32), 0
    hops, at, left = np.zeros(len(size), np.int64), shelter.copy(), room.copy()
    for packet in range(len(size)):
        if shelter[packet] >= 0:
            queued = push(times, packets, queued, arrival[packet], packet)
    while queued > 0:
        now, packet = times[0], packets[0]
        queued, here = drop_top(times, packets, queued), at[packet]
        if left[here] >= size[packet] / 2:
            left[here] -= size[packet]
            continue
        been, new = shelter[packet], onward[here] >= 0
        for _ in range(hops[packet]):
            been, new = onward[been], new and been != onward[here]
        if new:
            at[packet], hops[packet] = onward[here], hops[packet] + 1
            queued = push(times, packets, queued, now + minutes[here], packet)
    return hops
