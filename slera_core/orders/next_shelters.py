"""Choose where people go on to when their shelter is full."""

import numpy as np

from slera_core.orders.describing import next_shelter_along
from slera_core.plan.orders import NextShelter, Orders
from slera_core.routing.jit import compiled
from slera_core.simulation.ways import Ways

NO_PLACE_MINUTES = 10_000.0
"""What it counts for, beside minutes of driving on, that a person finds no place."""
MOST_SCENARIOS, MOST_CHOICES = 40, 12


def next_shelters(orders: Orders) -> tuple[NextShelter, ...]:
    """Choose near ones, so that few find no place in any scenario. A shelter that reaches no other has none."""
    case, sites = orders.case, list(orders.sites)
    nodes, capacity = case.shelters.node[sites], case.shelters.capacity[sites]
    ways = Ways(case, orders.damage, nodes, orders.settings.lift_turn_bans)
    minutes = np.column_stack([ways.costs(nodes, goal) for goal in range(len(sites))])
    np.fill_diagonal(minutes, np.inf)
    spare = capacity - _likely_loads(orders)
    most_overflow_first = np.argsort(np.minimum(spare, 0).sum(axis=1), kind="stable")
    spare = spare[most_overflow_first[:MOST_SCENARIOS]]

    # A shelter that never overflows names a near one that seldom does either.
    is_roomy = spare.mean(axis=0) > 0.1 * capacity
    choices = np.argsort(minutes * np.where(is_roomy, 1, 3), axis=1, kind="stable")[:, :MOST_CHOICES]
    likeliest = np.where(np.isfinite(minutes).any(axis=1), choices[:, 0], -1)
    starts = [likeliest, _ring(minutes, likeliest)] if (spare < 0).any() else [likeliest]
    _, onward = min((_improved(start, choices, minutes, spare) for start in starts), key=lambda result: result[0])

    steps = []
    for full, following in enumerate(onward.tolist()):
        if following >= 0 and (way := ways.route(nodes[full], [following])):
            steps.append(next_shelter_along(case, orders.open_shelters[full], orders.open_shelters[following], way[1]))
    return tuple(steps)


def _likely_loads(orders: Orders) -> np.ndarray:
    """Return each scenario's people (rows) at each open shelter (columns), if zones keep the shares of their orders."""
    case = orders.case
    ordered = np.zeros((len(case.zones), len(orders.open_shelters)))
    for order in orders.rows:
        ordered[case.zones.position[order.zone], orders.open_shelters.index(order.shelter)] += order.people
    return case.scenarios.people @ (ordered / np.maximum(ordered.sum(axis=1, keepdims=True), 1))


def _ring(minutes: np.ndarray, likeliest: np.ndarray) -> np.ndarray:
    """Join all shelters that reach each other in a round, by cheapest insertion. On it, anyone finds any room."""
    onward = likeliest.copy()
    remaining = set(range(len(likeliest)))
    while remaining:
        ring = [min(remaining)]
        for shelter in sorted(remaining - {ring[0]}):
            if np.isfinite(minutes[shelter, ring[0]] + minutes[ring[0], shelter]):
                after = np.roll(ring, -1)
                replaced_minutes = minutes[ring, after] if len(ring) > 1 else 0
                added_minutes = minutes[ring, shelter] + minutes[shelter, after] - replaced_minutes
                ring.insert(int(added_minutes.argmin()) + 1, shelter)
        if len(ring) > 1:
            onward[ring] = np.roll(ring, -1)
        remaining -= set(ring)
    return onward


@compiled
def _overflow_cost(onward: np.ndarray, minutes: np.ndarray, spare: np.ndarray) -> float:
    """Return the person-minutes of driving on, and of finding no place, with so much room to `spare` or too little."""
    room = np.maximum(spare, 0.0)
    cost = 0.0
    for first in range(len(spare)):
        people = -spare[first]
        here = first
        minutes_driven = 0.0
        tried = np.zeros(len(spare), np.bool_)
        while people > 0 and onward[here] >= 0 and not tried[here]:
            tried[here] = True
            minutes_driven += minutes[here, onward[here]]
            here = onward[here]
            taken_in = min(people, room[here])
            room[here] -= taken_in
            people -= taken_in
            cost += taken_in * minutes_driven
        cost += NO_PLACE_MINUTES * max(people, 0.0)
    return cost


@compiled
def _improved(
    start: np.ndarray, choices: np.ndarray, minutes: np.ndarray, spare: np.ndarray
) -> tuple[float, np.ndarray]:
    """Change one shelter's next at a time while that helps. Returns the cost, and each shelter's next."""

    def cost_of(onward: np.ndarray) -> float:
        total = 0.0
        for scenario in range(len(spare)):
            total += _overflow_cost(onward, minutes, spare[scenario])
        for shelter in range(len(onward)):  # other things being equal, the likeliest choice
            total += 1e-6 * (onward[shelter] != choices[shelter, 0])
        return total

    onward = start.copy()
    least_cost = cost_of(onward)
    for _ in range(3):
        for shelter in range(len(onward)):
            for choice in choices[shelter]:
                before = onward[shelter]
                if choice == before or minutes[shelter, choice] == np.inf:
                    continue
                onward[shelter] = choice
                cost = cost_of(onward)
                if cost < least_cost:
                    least_cost = cost
                else:
                    onward[shelter] = before
    return least_cost, onward
