"""Which scenarios to waive, for given shelters. For a fixed η in equation (17) it is a knapsack."""

from typing import NamedTuple

import numpy as np

from slera_core.risk import mean_risk, value_at_risk
from slera_core.routing.jit import compiled
from slera_core.settings import PROBABILITY_SLACK, Settings

MOST_STEPS = 200_000


class Waivers(NamedTuple):
    waived: np.ndarray
    bound: float
    """No allowed choice has a lower objective."""


def choose_waivers(free: np.ndarray, held: np.ndarray, probability: np.ndarray, settings: Settings) -> Waivers:
    """`free` is each scenario's TET without the floor, `held` with it: infinite if the floor cannot be met."""
    lambda_, alpha = settings.lambda_, settings.alpha
    forced = np.isinf(held)
    budget = settings.epsilon + PROBABILITY_SLACK - probability[forced].sum()
    useful = ~forced & (held > free) & (probability <= budget)
    least = np.where(forced | useful, free, held)
    if probability[useful].sum() <= budget:
        return Waivers(forced | useful, mean_risk(least, probability, lambda_, alpha))

    kept = np.where(forced, free, held)
    lowest, highest = (value_at_risk(values, probability, alpha) for values in (least, kept))
    etas = np.unique(np.concatenate([least, kept]))
    etas = etas[(etas >= lowest) & (etas <= highest)] if lambda_ > 0 else etas[:1]
    if np.ptp(probability[useful]) == 0:  # the relaxed knapsack is then exact
        budget = (budget // probability[useful][0]) * probability[useful][0] * (1 + 1e-12)
    # Just under 1, so that among choices with the same CVaR the best on average wins.
    weight = min(lambda_, 1 - 1e-9)
    waived, bound = _best_waivers(least, kept, probability.copy(), etas, budget, float(weight), float(alpha))
    return Waivers(forced | waived, bound)


@compiled
def _best_waivers(
    least: np.ndarray,
    kept: np.ndarray,
    chance: np.ndarray,
    etas: np.ndarray,
    budget: float,
    weight: float,
    alpha: float,
) -> tuple[np.ndarray, float]:
    items = np.nonzero(kept > least)[0]
    waived, best, bound = np.zeros(len(kept), np.bool_), np.inf, np.inf
    rate = np.empty(len(items))
    for eta in etas:
        unwaived = weight * eta
        for s in range(len(kept)):
            unwaived += chance[s] * ((1 - weight) * kept[s] + weight * max(kept[s] - eta, 0.0) / (1 - alpha))
        for k, item in enumerate(items):
            tail = max(kept[item] - eta, 0.0) - max(least[item] - eta, 0.0)
            rate[k] = -((1 - weight) * (kept[item] - least[item]) + weight * tail / (1 - alpha))
        order = np.argsort(rate)
        taken, gain, most = _knapsack(-rate[order], chance[items[order]], budget, unwaived - best)
        bound = min(bound, unwaived - most)
        if unwaived - gain < best and gain >= 0:
            best = unwaived - gain
            for k in range(len(items)):
                waived[items[order[k]]] = taken[k]
    return waived, bound


@compiled
def _knapsack(rate: np.ndarray, size: np.ndarray, room: float, wanted: float) -> tuple[np.ndarray, float, float]:
    """Items come by falling gain per size. Returns a choice, its gain (−1 if none beats `wanted`), and a bound."""
    count = len(rate)
    taken, best_taken, best = np.zeros(count, np.bool_), np.zeros(count, np.bool_), -1.0
    at, gain, relaxed = 0, 0.0, 0.0
    for step in range(MOST_STEPS):
        hope, left = gain, room
        for k in range(at, count):
            hope += rate[k] * min(size[k], left)
            left -= size[k]
            if left < 0:
                break
        relaxed = hope if step == 0 else relaxed
        if hope > max(best, wanted) + 1e-11 * relaxed:
            while at < count and size[at] <= room:
                taken[at], gain, room = True, gain + rate[at] * size[at], room - size[at]
                at += 1
            if gain > best:
                best, best_taken = gain, taken.copy()
            at += 1
            if at < count:
                continue
        # Back up: leave out the last item taken. Its equals in size are no better, so skip them too.
        at = min(at, count) - 1
        while at >= 0 and not taken[at]:
            at -= 1
        if at < 0:
            return best_taken, best, min(max(best, wanted) + 1e-11 * relaxed, relaxed)
        taken[at], gain, room = False, gain - rate[at] * size[at], room + size[at]
        at += 1
        while at < count and size[at] == size[at - 1]:
            at += 1
    return best_taken, best, relaxed
