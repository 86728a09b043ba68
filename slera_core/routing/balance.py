"""Move people between known paths until every shelter is within its bounds: augmenting paths over the shelters."""

import numpy as np

from slera_core.routing.arrays import Paths
from slera_core.routing.jit import compiled

SLACK = 1e-9
"""A bound counts as kept if it is missed by at most this share of all people, which covers rounding."""


@compiled
def _cheapest_moves(paths: Paths, price: np.ndarray, shelters: int) -> tuple[np.ndarray, np.ndarray]:
    """For each pair of shelters, the cost of moving a person between them, and the two paths to use."""
    cost = np.full((shelters, shelters), np.inf)
    pair = np.zeros((shelters, shelters, 2), np.int32)
    for zone in range(len(paths.first) - 1):
        for old in range(paths.first[zone], paths.first[zone + 1]):
            if paths.people[old] > 0:
                for new in range(paths.first[zone], paths.first[zone + 1]):
                    source, target = paths.shelter[old], paths.shelter[new]
                    extra = max(price[new] - price[old], 0.0) + 1e-12 * (abs(price[new]) + 1e-9)
                    if extra < cost[source, target]:
                        cost[source, target] = extra
                        pair[source, target, 0], pair[source, target, 1] = old, new
    return cost, pair


@compiled
def level(paths: Paths, price: np.ndarray, toll: np.ndarray, load: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Move people from shelters above `limit` to shelters below it while there is a way, cheapest first.

    Changes `paths.people` and `load`. Returns which shelters those still above the limit can pass people to.
    """
    shelters, tiny = len(load), 1e-14 * load.sum()
    while True:
        cost, pair = _cheapest_moves(paths, price, shelters)
        label, parent, reached = np.full(shelters, np.inf), np.full(shelters, -1), np.zeros(shelters, np.bool_)
        for j in range(shelters):
            if load[j] > limit[j] + tiny:
                label[j] = toll[j]
        end = -1
        for _ in range(shelters):
            here = -1
            for j in range(shelters):
                if not reached[j] and label[j] < np.inf and (here < 0 or label[j] < label[here]):
                    here = j
            if here < 0:
                break
            reached[here] = True
            if load[here] < limit[here] - tiny and (end < 0 or label[here] - toll[here] < label[end] - toll[end]):
                end = here
            for j in range(shelters):
                if not reached[j] and label[here] + cost[here, j] < label[j]:
                    label[j], parent[j] = label[here] + cost[here, j], here
        if end < 0:
            return reached

        amount, source = limit[end] - load[end], end
        while parent[source] >= 0:
            amount = min(amount, paths.people[pair[parent[source], source, 0]])
            source = parent[source]
        amount = min(amount, load[source] - limit[source])
        load[source] -= amount
        load[end] += amount
        while parent[end] >= 0:
            paths.people[pair[parent[end], end, 0]] -= amount
            paths.people[pair[parent[end], end, 1]] += amount
            end = parent[end]


@compiled
def balance(
    paths: Paths, price: np.ndarray, toll: np.ndarray, load: np.ndarray, low: np.ndarray, high: np.ndarray
) -> bool:
    """Bring the loads within low and high. Returns whether these paths allow it."""
    level(paths, price, toll, load, high)
    level(paths, price, toll, load, low)
    worst = 0.0
    for j in range(len(load)):
        worst = max(worst, load[j] - high[j], low[j] - load[j])
    return worst <= 2 * SLACK * load.sum()
