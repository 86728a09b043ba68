"""Best-first branch and bound over sets of shelters. It can be stopped at any time, and its bound still holds."""

import heapq
import itertools
import math
from collections import Counter

import numpy as np

from slera_core.routing.router import Sites
from slera_core.solving.bound import Prices, Relaxation
from slera_core.solving.groups import split_groups, whole_group
from slera_core.solving.incumbent import Incumbent
from slera_core.solving.problem import Choice, Problem

LIST_ALL_WORK = 1_000_000
"""If sets × network size is under this, every set is screened and no relaxation is needed."""
LIST_BRANCH_SETS = 24
ROOT_PACE, BRANCH_PACE, SETTLED_PACE = 1.0, 0.25, 0.1
COARSE_STEPS, MOST_FAVOURITES, TRY_EVERY = 41, 12, 32
PRICE_BYTES = 400_000_000


class Search:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.incumbent = Incumbent(problem, lambda: self._report("Found a better plan"))
        self._queue: list[tuple[float, int, Choice | Sites, Prices | None]] = []
        self._order = itertools.count()
        self._in_hand = 0.0
        """The bound of the part being worked on, which is in neither the queue nor `_settled`."""
        self._settled = math.inf
        self._reported = -math.inf

    @property
    def bound(self) -> float:
        waiting = self._queue[0][0] if self._queue else math.inf
        return min(self._in_hand, waiting, self._settled, self.incumbent.objective)

    @property
    def _enough(self) -> float:
        """A part whose bound reaches this cannot beat the best plan by more than the gap."""
        return self.incumbent.objective * (1 - 0.999 * self.problem.gap)

    def run(self) -> None:
        """Afterwards `incumbent.best` is None only if the case is infeasible. Raises Stopped if cut short."""
        choice = self.problem.choice
        self._report("Looking for a first plan")
        self.incumbent.find_first()
        if self.incumbent.best is None:
            return
        if choice.size == 1 or choice.size * self.problem.router.size <= LIST_ALL_WORK:
            self._list(choice, 0.0)
        else:
            self._add(*self._prepare_relaxation(choice))
        while self._queue and self._queue[0][0] < self._enough:
            self._in_hand, _, part, prices = heapq.heappop(self._queue)
            if not isinstance(part, Choice):
                self._settle(max(self._in_hand, self.incumbent.examine(part, self._enough)))
            elif part.size <= LIST_BRANCH_SETS:
                self._list(part, self._in_hand)
            else:
                self._branch(part, prices)
            self._in_hand = math.inf
            self._report_sometimes()
        self._in_hand = math.inf
        self.incumbent.sharpen()

    def _add(self, bound: float, part: Choice | Sites, prices: Prices | None = None) -> None:
        if bound >= self._enough:
            self._settle(bound)
        else:
            heapq.heappush(self._queue, (bound, next(self._order), part, prices))

    def _settle(self, bound: float) -> None:
        self._settled = min(self._settled, bound)

    def _list(self, choice: Choice, bound: float) -> None:
        sets = list(choice)
        for sites, screened_bound in zip(sets, self.incumbent.screen(sets), strict=True):
            self._add(max(bound, screened_bound), sites)

    def _descend(self, sites: Sites) -> Sites:
        """Move to the shelters that look best at the present ones' prices, while that helps on mean demand."""
        problem, whole = self.problem, whole_group(self.problem, self.incumbent.mean(sites))
        for _ in range(4):
            relaxation = Relaxation(problem, [whole])
            step = next(relaxation.ascend(problem.choice, relaxation.start(sites), whole.routed.upper))
            self._in_hand = max(self._in_hand, step.bound)
            if step.favourite is None or problem.forced_waivers(step.favourite) is None:
                break
            moved = whole_group(problem, self.incumbent.mean(step.favourite))
            if moved.routed.upper >= whole.routed.upper:
                break
            sites, whole = step.favourite, moved
        return sites

    def _prepare_relaxation(self, choice: Choice) -> tuple[float, Choice, Prices]:
        """Work on mean demand first: it is cheap, and points to good plans. The groups are then fitted to the best."""
        problem, incumbent = self.problem, self.incumbent
        assert incumbent.best
        incumbent.try_sets([self._descend(incumbent.best.sites)], 1)
        whole = whole_group(problem, incumbent.mean(incumbent.best.sites))
        coarse = Relaxation(problem, [whole])
        prices, favourites = coarse.best_start(choice, incumbent.best.sites), []
        if_decided = np.zeros((2, len(prices.openness)))
        for step in itertools.islice(coarse.ascend(choice, prices, whole.routed.upper), COARSE_STEPS):
            self._in_hand = max(self._in_hand, step.bound)
            np.maximum(if_decided, step.if_decided, out=if_decided)
            favourites += [step.favourite, choice.favouring(prices.openness)]
        latest = itertools.islice(filter(None, dict.fromkeys(reversed(favourites))), MOST_FAVOURITES)
        incumbent.try_sets([*latest, *incumbent.nearest_feasible(choice, prices.openness)], 2)
        if self._in_hand < incumbent.mean(incumbent.best.sites).upper * (1 - problem.gap / 2):
            self._report("Trying swaps of shelters")
            incumbent.polish(if_decided, widely=False)

        self._report("Proving the bound")
        whole = whole_group(problem, incumbent.mean(incumbent.best.sites))
        self._relaxation = Relaxation(problem, split_groups(problem, incumbent.best, whole))
        self._prices = self._relaxation.best_start(choice, incumbent.best.sites)
        return self._in_hand, choice, self._prices

    def _branch(self, choice: Choice, stored: Prices | None) -> None:
        self._prices = prices = (stored or self._prices).copy()
        prices.pace = ROOT_PACE if choice == self.problem.choice else BRANCH_PACE
        if_decided = np.zeros((2, len(prices.openness)))
        favourites: Counter[Sites | None] = Counter()
        history: list[float] = []
        span = 20 if choice == self.problem.choice else 8
        for step in self._relaxation.ascend(choice, prices, self.incumbent.objective):
            self._in_hand = max(self._in_hand, step.bound)
            np.maximum(if_decided, step.if_decided, out=if_decided)
            favourites[step.favourite] += 1
            history.append(max(step.bound, history[-1] if history else -math.inf))
            self._report_sometimes()
            if len(history) % TRY_EVERY == 0 and self._in_hand < self._enough:
                self.incumbent.try_sets(self.incumbent.nearest_feasible(choice, prices.openness), 1)
            slow = len(history) > span and history[-1] - history[-1 - span] < 0.2 * (self._enough - history[-1])
            # Long steps are noisy, so a flat stretch means little until they have shortened.
            if self._in_hand >= self._enough or (slow and prices.pace < SETTLED_PACE) or len(history) > 12 * span:
                break
        if self._in_hand < self._enough:
            likely = [sites for sites, _ in favourites.most_common(2) if sites]
            self.incumbent.try_sets([*self.incumbent.nearest_feasible(choice, prices.openness), *likely], 1)
        if self._in_hand < self._enough:
            self.incumbent.polish(if_decided, widely=choice != self.problem.choice)
        bounds = np.maximum(if_decided, self._in_hand)

        # Decide every shelter for which one way cannot pay, then split on the least certain of the rest.
        for shelter in choice.optional if self._in_hand < self._enough else ():
            hopeless = int(bounds[:, shelter].argmax())
            if bounds[hopeless, shelter] >= self._enough:
                self._settle(bounds[hopeless, shelter])
                choice = choice.deciding(shelter, not hopeless)
        if self._in_hand >= self._enough or choice.size <= LIST_BRANCH_SETS:
            self._add(self._in_hand, choice)
            return
        doubt = prices.openness * (1 - prices.openness) + 0.01 * prices.openness
        shelter = max(choice.optional, key=lambda j: doubt[j])
        kept = prices if len(self._queue) * (prices.shared.nbytes + prices.zone.nbytes) < PRICE_BYTES else None
        for opened in (0, 1):
            self._add(bounds[opened, shelter], choice.deciding(shelter, bool(opened)), kept)

    def _report_sometimes(self) -> None:
        if self.problem.clock.seconds > self._reported + 0.5:
            self._report("Proving the bound")

    def _report(self, message: str) -> None:
        self._reported, best = self.problem.clock.seconds, self.incumbent.best
        if best is None:
            self.problem.clock.report(message)
        else:
            opened = tuple(self.problem.case.shelters.ids[j] for j in best.sites)
            self.problem.clock.report(message, open_shelters=opened, objective=best.objective, bound=self.bound)
