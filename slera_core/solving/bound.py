"""Raise the Lagrangian bound on a choice of shelters by a primal-dual ascent. Every step's bound is valid."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slera_core.risk import risk_weights
from slera_core.routing.kernel import Routed
from slera_core.routing.relaxation import no_trial, share_roads, value_shelters
from slera_core.routing.router import Sites
from slera_core.settings import PROBABILITY_SLACK
from slera_core.solving.groups import Group
from slera_core.solving.problem import Choice, Problem
from slera_core.solving.selection import best_selection, capacity_price, nearest_fraction

PRICE_STEP, OPENNESS_STEP, SHARING_STEP, WEIGHT_STEP = 0.08, 4.0, 0.15, 0.1
LARGEST_STEP, LEVEL_GAIN, SHARING_SEED = 0.3, 2.0, 0.3
FRANK_WOLFE_STEPS, OTHERS_ROUNDS, ALL_OPEN_ROUNDS = 5, 4, 12
PATIENCE, SLOWEST_START, FAR_GAP = 4, 0.25, 0.06
FULL_EVERY, CORE_SPARE = 8, 8


@dataclass
class Prices:
    """Where the ascent stands. Rows are groups."""

    zone: np.ndarray
    shared: np.ndarray
    """The part of each segment's shared flow that is bound for shelters."""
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


def _jam(group: Group) -> float:
    """By what share the roads' prices rise when all flows rise by one. The more, the gentler steps must be."""
    (demand, (_, crowding, beta)), routed = group.load, group.routed
    paid = routed.group_price[demand > 0] @ demand[demand > 0]
    return float((beta * (beta + 1) * crowding) @ routed.price_flow ** (beta + 1) / max(paid, 1e-12))


class Relaxation:
    def __init__(self, problem: Problem, groups: list[Group]) -> None:
        self.problem, self.groups = problem, groups
        self.capacity = problem.case.shelters.capacity.copy()
        self.capacity_range = problem.capacity_range()
        self.chances = np.array([problem.probability[group.members].sum() for group in groups])
        self.sizes = np.array([group.routed.upper for group in groups])
        self.trials = [no_trial(len(self.capacity), len(problem.case.zones)) for _ in groups]
        self.floors = [problem.settings.theta * self._held_share(group) * self.capacity for group in groups]
        self.demand = np.array([group.load.demand[: len(problem.case.zones)] for group in groups])
        routed = [group.routed for group in groups]
        self.others = [problem.router.others_in(one) for one in routed] if problem.case.has_others else []
        self.with_others = np.array([one.price_flow for one in routed])
        self.jam = np.array([_jam(group) for group in groups])
        price = self._zone_prices(routed)
        typical = (price * self.demand).sum(axis=1) / np.maximum(self.demand.sum(axis=1), 1e-9)
        self.price_scale = (price + typical[:, None]) / 2

    def _zone_prices(self, routed: list[Routed]) -> np.ndarray:
        return np.where(self.demand > 0, [one.group_price[: self.demand.shape[1]] for one in routed], 0.0)

    def _held_share(self, group: Group) -> float:
        """The share of the group's probability that cannot be waived; its mean load is at least that of the floor."""
        chances, budget = self.problem.probability[group.members], self.problem.settings.epsilon + PROBABILITY_SLACK
        waivable = min(budget, chances[chances <= budget].sum())
        return 1 - waivable / chances.sum() if chances.sum() > 0 else 0.0

    def _weights(self, values: np.ndarray) -> np.ndarray:
        return risk_weights(values, self.chances, self.problem.settings.lambda_, self.problem.settings.alpha)

    def start(self, sites: Sites, routed: list[Routed] | None = None) -> Prices:
        """From a routing of each group. By default it is theirs to these shelters, whose bound is then tight."""
        router, routed = self.problem.router, routed or [group.routed for group in self.groups]
        openness, shared = np.zeros(len(self.capacity)), np.array([one.price_flow for one in routed])
        openness[list(sites)] = 1
        if self.others:
            shared = np.maximum(shared - [router.segment_flows(router.others_in(one)) for one in routed], 0)
        return Prices(self._zone_prices(routed), shared, self._weights(self.sizes), openness)

    def best_start(self, choice: Choice, sites: Sites) -> Prices:
        """The prices of these shelters, or of all sites open, which prove more where roads or room are short."""
        router, every = self.problem.router, tuple(sorted(choice.required + choice.optional))

        def all_open(group: Group) -> Routed:
            warm = router.moved(group.routed, sites, every)
            return router.route(every, group.load, 3e-3, warm=warm, rounds=ALL_OPEN_ROUNDS)

        prices = self.start(sites)
        routed = router.map(all_open, self.groups)
        first_bound = next(self.ascend(choice, prices, prices.weights @ self.sizes)).bound
        if first_bound >= prices.weights @ [r.lower for r in routed]:
            return prices
        self.trials = [no_trial(*trial.fetched.shape) for trial in self.trials]
        return self.start(sites, routed)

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
        record, best, stalled = -math.inf, 0.0, 0
        values, core, estimate = np.zeros((len(self.groups), len(allowed))), allowed, 0.0
        for turn in itertools.count():
            self.problem.clock.check()
            # Between full turns, only shelters near being chosen are valued. That steers, but proves nothing.
            full = (
                turn % FULL_EVERY == 0
                or estimate >= target * (1 - self.problem.gap)
                or core.sum() > 0.7 * allowed.sum()
            )
            valued = allowed if full else core
            constants, fresh = self._value(prices, valued, accuracy / scale)
            values[:, valued] = fresh[:, valued]
            value = prices.weights @ values
            base = prices.weights @ constants - value[required].sum()
            step, merit = self._select(choice, base, value[optional], size, limits)
            yield step if full else Step(-math.inf, np.zeros_like(step.if_decided), step.favourite)

            if turn == 0:  # long steps would only spoil a good start
                prices.pace = min(prices.pace, max(SLOWEST_START, (1 - step.bound / max(target, 1e-12)) / FAR_GAP))
            estimate, core = step.bound, prices.openness > 0
            core[np.array(optional)[np.argsort(-merit)[: choice.places * 3 // 2 + CORE_SPARE]]] = True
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
        router, zones = self.problem.router, len(self.problem.case.zones)

        def value_group(g: int) -> tuple[float, np.ndarray]:
            load, for_others = self.groups[g].load, 0.0
            self.with_others[g] = prices.shared[g]
            if self.others and (others := load.demand[zones:]).any():
                tolerance = accuracy.min() * self.problem.choice.count / 2
                routed = router.route_others(load, prices.shared[g], self.others[g], tolerance, OTHERS_ROUNDS)
                self.others[g], self.with_others[g] = routed.traffic, routed.price_flow
                for_others = others[others > 0] @ routed.group_price[zones:][others > 0]
            constant, values, self.trials[g] = value_shelters(
                router.network.graph,
                load.costs,
                self.demand[g],
                router.network.doors[: len(allowed)],
                self.floors[g],
                self.capacity,
                allowed,
                prices.zone[g],
                self.with_others[g],
                self.trials[g],
                FRANK_WOLFE_STEPS,
                accuracy * self.sizes[g],
            )
            return constant + for_others, np.where(allowed, values, 0.0)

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
        for shared, with_others, trial, jam in zip(prices.shared, self.with_others, self.trials, self.jam, strict=True):
            share_roads(
                shared, with_others, trial, prices.openness, SHARING_STEP * prices.pace / (1 + jam), SHARING_SEED
            )
        fetched = np.array([prices.openness @ trial.fetched for trial in self.trials])
        unserved = np.divide(self.demand - fetched, self.demand, out=np.zeros_like(fetched), where=self.demand > 0)
        # Many small shelters can all pile onto one zone. Scaling the step keeps its direction; clipping would not.
        size = np.sqrt((unserved**2 * self.demand).sum(axis=1) / np.maximum(self.demand.sum(axis=1), 1e-9))
        direction = unserved / np.maximum(size / LARGEST_STEP, 1)[:, None]
        level = (self.demand - fetched).sum(axis=1) / np.maximum(self.demand.sum(axis=1), 1e-9)
        direction += LEVEL_GAIN * np.clip(level, -LARGEST_STEP, LARGEST_STEP)[:, None]
        prices.zone += PRICE_STEP * prices.pace * self.price_scale * direction
        # A noisy step can sink one group's bound, which must not cost it its weight.
        wanted = self._weights(np.maximum(group_bounds, 0.9 * self.sizes) if prices.pace > 0.1 else group_bounds)
        prices.weights += WEIGHT_STEP * max(prices.pace, 0.3) * (wanted - prices.weights)
