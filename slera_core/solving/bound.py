"""Raise the Lagrangian bound on a choice of shelters by a primal-dual ascent. Every step's bound is valid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slera_core.risk import risk_weights
from slera_core.routing.relaxation import no_trial, share_roads, value_shelters
from slera_core.routing.router import Sites
from slera_core.settings import PROBABILITY_SLACK
from slera_core.solving.groups import Group
from slera_core.solving.problem import Choice, Problem
from slera_core.solving.selection import best_selection, capacity_price, nearest_fraction

PRICE_STEP, OPENNESS_STEP, SHARING_STEP, WEIGHT_STEP = 0.08, 3.0, 0.15, 0.1
LARGEST_STEP, MOMENTUM = 0.2, 0.4
FRANK_WOLFE_STEPS = 6
PATIENCE = 4


@dataclass
class Prices:
    """Where the ascent stands. Rows are groups."""

    zone: np.ndarray
    shared: np.ndarray
    weights: np.ndarray
    openness: np.ndarray
    """How far each shelter is open in the relaxation."""
    pace: float = 1.0

    def copy(self) -> "Prices":
        return Prices(self.zone.copy(), self.shared.copy(), self.weights.copy(), self.openness.copy(), self.pace)


class Step(NamedTuple):
    bound: float
    if_decided: np.ndarray
    """The bound if a shelter (column) is shut (row 0) or opened (row 1)."""
    favourite: Sites | None


class Relaxation:
    def __init__(self, problem: Problem, groups: list[Group]) -> None:
        self.problem, self.groups = problem, groups
        self.capacity = problem.case.shelters.capacity.copy()
        self.capacity_range = problem.capacity_range()
        self.chances = np.array([problem.probability[group.members].sum() for group in groups])
        self.sizes = np.array([group.routed.upper for group in groups])
        self.trials = [no_trial(len(self.capacity), len(problem.case.zones)) for _ in groups]
        self.floors = [problem.settings.theta * self._held_share(group) * self.capacity for group in groups]
        self.demand = np.array([group.load.demand for group in groups])
        self.best_price = np.where(self.demand > 0, [group.routed.zone_price for group in groups], 0.0)
        typical = (self.best_price * self.demand).sum(axis=1) / np.maximum(self.demand.sum(axis=1), 1e-9)
        self.price_scale = (self.best_price + typical[:, None]) / 2

    def _held_share(self, group: Group) -> float:
        """The share of the group's probability that cannot be waived; its mean load is at least that of the floor."""
        chances, budget = self.problem.probability[group.members], self.problem.settings.epsilon + PROBABILITY_SLACK
        waivable = min(budget, chances[chances <= budget].sum())
        return 1 - waivable / chances.sum() if chances.sum() > 0 else 0.0

    def _weights(self, values: np.ndarray) -> np.ndarray:
        return risk_weights(values, self.chances, self.problem.settings.lambda_, self.problem.settings.alpha)

    def start(self, sites: Sites, sharing: float = 0.8) -> Prices:
        """From the routing to these shelters. With `sharing` 1 their own bound is tight."""
        openness = np.zeros(len(self.capacity))
        openness[list(sites)] = 1
        shared = sharing * np.array([group.routed.price_flow for group in self.groups])
        return Prices(self.best_price.copy(), shared, self._weights(self.sizes), openness)

    def ascend(self, choice: Choice, prices: Prices, target: float) -> Iterator[Step]:
        """Improve `prices` in place, for as long as the caller iterates. `target` sets the accuracy."""
        required, optional = list(choice.required), list(choice.optional)
        allowed = np.zeros(len(self.capacity), bool)
        allowed[required + optional] = True
        prices.openness[~allowed], prices.openness[required] = 0, 1
        pinned_room, size = self.capacity[required].sum(), self.capacity[optional]
        limits = choice.places, self.capacity_range[0] - pinned_room, self.capacity_range[1] - pinned_room
        scale = max(float(prices.weights @ self.sizes), 1e-12)
        accuracy = np.full(len(allowed), 0.002 * scale / choice.count)
        self._direction = np.zeros_like(prices.zone)
        record, best, stalled = -math.inf, 0.0, 0
        while True:
            self.problem.clock.check()
            constants, values = self._value(prices, allowed, accuracy / scale)
            value = prices.weights @ values
            base = prices.weights @ constants - value[required].sum()
            step, merit = self._select(choice, base, value[optional], size, limits)
            yield step

            stalled, best = stalled + 1, max(best, step.bound)
            if step.bound > record or stalled >= PATIENCE:
                prices.pace *= 1.0 if step.bound > record else 0.7
                record, stalled = step.bound, 0
            # Shelters far from being chosen need only a rough value.
            accuracy[:] = 0.2 * max(target - best, 0.2 * self.problem.gap * target) / choice.count
            accuracy[optional] = np.maximum(accuracy[optional], (np.sort(merit)[-choice.places] - merit) / 2)
            moved = prices.openness[optional] + OPENNESS_STEP * prices.pace * choice.count * value[optional] / scale
            prices.openness[optional] = nearest_fraction(moved, size, *limits)
            self._move_prices(prices, constants - values @ prices.openness)

    def _value(self, prices: Prices, allowed: np.ndarray, accuracy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        network = self.problem.router.network

        def value_group(g: int) -> tuple[float, np.ndarray]:
            demand, costs = self.groups[g].load
            constant, values, self.trials[g] = value_shelters(
                network.graph,
                costs,
                demand,
                network.doors,
                self.floors[g],
                self.capacity,
                allowed,
                prices.zone[g],
                prices.shared[g],
                self.trials[g],
                FRANK_WOLFE_STEPS,
                accuracy * self.sizes[g],
            )
            return constant, np.where(allowed, values, 0.0)

        constants, values = zip(*self.problem.router.map(value_group, range(len(self.groups))), strict=True)
        return np.array(constants), np.array(values)

    def _select(
        self, choice: Choice, base: float, value: np.ndarray, size: np.ndarray, limits: tuple[int, float, float]
    ) -> tuple[Step, np.ndarray]:
        places, least, most = limits
        price = capacity_price(value, size, *limits)
        gained, chosen = best_selection(value, size, *limits, price)
        merit = value + price * size
        ranked = np.sort(merit)[::-1]
        linear = base - ranked[:places].sum() + price * (least if price >= 0 else most)
        if_decided = np.zeros((2, len(self.capacity)))
        if_decided[0, list(choice.optional)] = linear + np.maximum(merit - ranked[places], 0)
        if_decided[1, list(choice.optional)] = linear + np.maximum(ranked[places - 1] - merit, 0)
        favourite = tuple(sorted((*choice.required, *np.array(choice.optional)[chosen].tolist())))
        return Step(float(base - gained), if_decided, favourite if chosen.any() else None), merit

    def _move_prices(self, prices: Prices, group_bounds: np.ndarray) -> None:
        for shared, trial in zip(prices.shared, self.trials, strict=True):
            share_roads(shared, trial, prices.openness, SHARING_STEP * prices.pace, 0.1)
        fetched = np.array([prices.openness @ trial.fetched for trial in self.trials])
        unserved = np.divide(self.demand - fetched, self.demand, out=np.zeros_like(fetched), where=self.demand > 0)
        # Many small shelters can all pile onto one zone. Scaling the step keeps its direction; clipping would not.
        size = np.sqrt((unserved**2 * self.demand).sum(axis=1) / np.maximum(self.demand.sum(axis=1), 1e-9))
        direction = unserved / np.maximum(size / LARGEST_STEP, 1)[:, None]
        self._direction = MOMENTUM * self._direction + (1 - MOMENTUM) * direction
        prices.zone += PRICE_STEP * prices.pace * self.price_scale * self._direction
        prices.weights += WEIGHT_STEP * prices.pace * (self._weights(group_bounds) - prices.weights)
