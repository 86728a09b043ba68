"""The pairs of expected TET and CVaR that one set of shelters can reach by its choice of waivers."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from slera_core.risk import cvar
from slera_core.routing.router import Sites
from slera_core.settings import PROBABILITY_SLACK
from slera_core.solving.feasible import add_row, new_highs, run_highs
from slera_core.solving.problem import Problem
from slera_core.solving.waivers import choose_waivers

RESOLUTION = 5e-5
"""Figures closer than this share count as equal."""


class Point(NamedTuple):
    expected: float
    cvar: float
    sites: Sites
    waived: np.ndarray


def covers(point: Point, expected: float, tail: float) -> bool:
    return point.expected <= expected * (1 + RESOLUTION) and point.cvar <= tail * (1 + RESOLUTION)


def efficient(points: Iterable[Point]) -> list[Point]:
    """Those that no other beats on both counts, by rising expected TET."""
    front: list[Point] = []
    for point in sorted(points, key=lambda point: point[:3]):
        if not front or not covers(front[-1], point.expected, point.cvar):
            front = [*(other for other in front if not covers(point, other.expected, other.cvar)), point]
    return front


def ideal(problem: Problem, totals: np.ndarray) -> tuple[float, float]:
    """The least expected TET and the least CVaR, each with the waivers best for it."""
    free, held = totals
    ends = (choose_waivers(free, held, problem.probability, problem.settings.replace(lambda_=end)) for end in (0, 1))
    return next(ends).bound, next(ends).bound


def waiver_points(problem: Problem, sites: Sites, totals: np.ndarray) -> list[Point]:
    """Both ends, then what lies between by the ε-constraint method: the least mean under an ever lower CVaR."""
    free, held, chance, settings = totals[0], totals[1], problem.probability, problem.settings

    def point(waived: np.ndarray) -> Point:
        tet = np.where(waived, free, held)
        return Point(float(chance @ tet), cvar(tet, chance, settings.alpha), sites, waived)

    first, last = (point(choose_waivers(free, held, chance, settings.replace(lambda_=end)).waived) for end in (0, 1))
    if len(points := efficient([first, last])) == 1:
        return points

    forced, count = np.isinf(held), len(chance)
    kept = np.where(forced, free, held) / first.cvar
    saving = np.maximum(kept - free / first.cvar, 0)
    highs = new_highs(problem.clock)
    highs.setOptionValue("mip_rel_gap", 1e-7)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
    for s in range(count):
        highs.addIntegral(lb=bool(forced[s]), ub=bool(forced[s] or saving[s] > 0), obj=-1000 * chance[s] * saving[s])
    for _ in range(count + 1):  # each scenario's excess, then η
        highs.addVariable()
    for s in range(count):
        add_row(highs, {s: saving[s], count + s: 1, 2 * count: 1}, kept[s])
    add_row(highs, dict(enumerate(1000 * chance)), high=1000 * (settings.epsilon + PROBABILITY_SLACK))
    add_row(highs, dict(enumerate(chance / (1 - settings.alpha), count)) | {2 * count: 1})
    ceiling = first.cvar
    while (ceiling := ceiling * (1 - RESOLUTION)) > last.cvar:
        highs.changeRowBounds(highs.getNumRow() - 1, 0, ceiling / first.cvar)
        if (solution := run_highs(highs, problem.clock)) is None:
            break
        points.append(point(solution[:count] > 0.5))
        ceiling = min(ceiling, points[-1].cvar)
    return efficient(points)


def lambda_ranges(front: list[Point]) -> list[tuple[float, float] | None]:
    """For each efficient point, the λ under which it is best; None if it lies in a dent of the frontier."""

    def crossing(left: Point, right: Point) -> float:
        cost = right.expected - left.expected
        return cost / (cost + left.cvar - right.cvar)

    ranges: list[tuple[float, float] | None] = []
    for i, point in enumerate(front):
        low = max((crossing(other, point) for other in front[:i]), default=0.0)
        high = min((crossing(point, other) for other in front[i + 1 :]), default=1.0)
        ranges.append((low, high) if low <= high else None)
    return ranges
