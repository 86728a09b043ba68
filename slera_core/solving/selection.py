"""The relaxation's choice of shelters: `places` of them with the most value, and a total capacity within a range."""

import numpy as np

from slera_core.routing.jit import compiled

MOST_STEPS = 20_000


@compiled
def _top_capacity(value: np.ndarray, capacity: np.ndarray, places: int, price: float) -> float:
    return capacity[np.argsort(-value - price * capacity)[:places]].sum()


@compiled
def capacity_price(value: np.ndarray, capacity: np.ndarray, places: int, least: float, most: float) -> float:
    """The multiplier of the capacity range in the linear relaxation. Any number would give a valid bound."""
    held = _top_capacity(value, capacity, places, 0.0)
    if least <= held <= most:
        return 0.0
    sign, near, far = 1.0 if held < least else -1.0, 0.0, 1e3 * (np.abs(value).max() + 1e-9) / capacity.max()
    for _ in range(30):
        middle = (near + far) / 2
        held = _top_capacity(value, capacity, places, sign * middle)
        near, far = (middle, far) if (held < least if sign > 0 else held > most) else (near, middle)
    return sign * far


@compiled
def best_selection(
    value: np.ndarray, capacity: np.ndarray, places: int, least: float, most: float, price: float
) -> tuple[float, np.ndarray]:
    """An upper bound on the best selection's value (−∞ if there is none), and the best found, as a mask."""
    count, order = len(value), np.argsort(-value - price * capacity)
    size, merit = capacity[order], np.zeros(count + 1)
    largest, smallest = np.zeros(count + 1), np.full(count + 1, np.inf)
    for k in range(count):
        merit[k + 1] = merit[k] + value[order[k]] + price * size[k]
        back = count - 1 - k
        largest[back], smallest[back] = max(largest[back + 1], size[back]), min(smallest[back + 1], size[back])
    edge = least if price >= 0 else most
    chosen, picks = np.zeros(count, np.bool_), np.zeros(places + 1, np.int64)
    best, depth, at, gained, held = -np.inf, 0, 0, 0.0, 0.0
    for _ in range(MOST_STEPS):
        left = places - depth
        if left == 0 and least <= held <= most and gained > best:
            best = gained
            chosen[:] = False
            for k in range(places):
                chosen[order[picks[k]]] = True
        if (
            0 < left <= count - at
            and held + left * largest[at] >= least
            and held + left * smallest[at] <= most
            and gained + price * (held - edge) + merit[at + left] - merit[at] > best
        ):
            picks[depth], gained, held = at, gained + value[order[at]], held + size[at]
            depth, at = depth + 1, at + 1
        elif depth == 0:
            return best, chosen
        else:
            depth -= 1
            at, gained, held = picks[depth] + 1, gained - value[order[picks[depth]]], held - size[picks[depth]]
    return merit[places] - price * edge, chosen


@compiled
def _with_sum(point: np.ndarray, places: int) -> np.ndarray:
    low, high = point.min() - 1, point.max()
    for _ in range(30):
        middle, total = (low + high) / 2, 0.0
        for x in point:
            total += min(max(x - middle, 0.0), 1.0)
        low, high = (middle, high) if total > places else (low, middle)
    return np.minimum(np.maximum(point - (low + high) / 2, 0.0), 1.0)


@compiled
def nearest_fraction(point: np.ndarray, capacity: np.ndarray, places: int, least: float, most: float) -> np.ndarray:
    """Project onto the fractional selections."""
    fraction = _with_sum(point, places)
    held = (fraction * capacity).sum()
    if least <= held <= most:
        return fraction
    sign, near, far = 1.0 if held < least else -1.0, 0.0, 100 / capacity.max()
    for _ in range(20):
        middle = (near + far) / 2
        fraction = _with_sum(point + sign * middle * capacity, places)
        held = (fraction * capacity).sum()
        near, far = (middle, far) if (held < least if sign > 0 else held > most) else (near, middle)
    return fraction
