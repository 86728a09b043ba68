"""The best plan so far, and the heuristics that improve it."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from slera_core.routing.router import Sites
from slera_core.solving.appraise import ROUGH, Appraiser, Solution
from slera_core.solving.cache import recall, remember
from slera_core.solving.feasible import find_feasible
from slera_core.solving.problem import LOOSEST_TOLERANCE, Problem

MOST_SWAPS, SWAP_WORK, MOST_PASSES = 400, 60_000_000, 6
MOST_REMEMBERED = 40


class Incumbent:
    def __init__(self, problem: Problem, on_better: Callable[[], None]) -> None:
        self.problem, self.appraiser, self._on_better = problem, Appraiser(problem), on_better
        self.best: Solution | None = None
        self._tried: set[Sites] = set()
        self._polished: Sites | None = None

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else math.inf

    def examine(self, sites: Sites, enough: float) -> float:
        """Take these shelters if they are the best yet. Returns their bound; work ends once it reaches `enough`."""
        appraiser = self.appraiser
        totals = appraiser.totals(sites)
        if totals is not None and appraiser.refine(sites, totals, lambda known: appraiser.bound(known) >= enough):
            self._remember(sites)
            waived, objective = appraiser.waivers(totals)
            if objective < self.objective:
                solution = appraiser.solution(sites, totals, waived)
                if solution.objective < self.objective:
                    self.best = solution
                    self._on_better()
        return appraiser.bound(totals)

    def screen(self, sets: list[Sites]) -> list[float]:
        """A quick lower bound for each set."""
        cutoff = 1.03 * float(self.problem.probability @ self.best.tet) if self.best else math.inf
        return self.problem.router.map(lambda sites: self.appraiser.bound(self.appraiser.screen(sites, cutoff)), sets)

    def try_sets(self, sets: Iterable[Sites], most: int) -> None:
        """Route in full the `most` promising of these."""
        fresh = [sites for sites in dict.fromkeys(sets) if sites not in self._tried]
        for _, sites in sorted(zip(self.screen(fresh), fresh, strict=True))[:most]:
            self._tried.add(sites)
            self.examine(sites, self.objective)

    def find_first(self) -> None:
        """Start from the plans of earlier solves, or from a greedy choice. `best` stays None only if there is none."""
        known = self.known_sets()
        self.try_sets([sites for sites in known if sites in self.problem.choice], MOST_REMEMBERED)
        if self.best is None and (sites := self.feasible_set(known[-1] if known else ())):
            if self.problem.tolerance > LOOSEST_TOLERANCE / 10:
                self.examine(sites, math.inf)
            elif solved := Appraiser(self.problem, LOOSEST_TOLERANCE).solve(sites):  # a fine gap must not delay it
                self.best = solved[0]
                self._on_better()

    def feasible_set(self, familiar: Sites = ()) -> Sites | None:
        """One that is close to a greedy choice, which takes `familiar` shelters first."""
        merit = self.problem.case.shelters.capacity / self.problem.case.shelters.capacity.max() / 100
        merit[self._greedy(familiar)] += 1
        return find_feasible(self.problem, self.problem.choice, self.problem.settings, merit)

    def polish(self) -> None:
        """Swap one shelter for another while that helps."""
        for _ in range(MOST_PASSES):
            if self.best is None or self.best.sites == self._polished:
                return
            self._polished = self.best.sites
            self.try_sets(self.swaps(self.best.sites), 5)

    def swaps(self, sites: Sites) -> list[Sites]:
        """The likeliest neighbours, as many as can be screened in a second or two."""
        choice, router = self.problem.choice, self.problem.router
        work = router.size * max(router.route(sites, router.mean, ROUGH).rounds, 1)
        entering = [j for j in choice.optional if j not in sites]
        ranked = []
        for leaving in (j for j in sites if j not in choice.required):
            rest = [j for j in sites if j != leaving]
            totals = self._free_flow_totals(rest, entering)
            ranked += [(total, tuple(sorted((*rest, j)))) for total, j in zip(totals, entering, strict=True)]
        return [swapped for _, swapped in sorted(ranked)[: min(max(SWAP_WORK // work, 20), MOST_SWAPS)]]

    def _free_flow_totals(self, opened: list[int], added: list[int]) -> list[float]:
        """The total on empty roads, with no capacities, if each of `added` joined the `opened`."""
        router = self.problem.router
        minutes = np.minimum(router.free_flow_minutes, 1e9)
        nearest = minutes[:, opened].min(axis=1, initial=1e9)
        return (router.mean.demand @ np.minimum(minutes[:, added], nearest[:, None])).tolist()

    def _greedy(self, familiar: Sites) -> list[int]:
        choice = self.problem.choice
        opened = list(choice.required)
        while len(opened) < choice.count and (rest := [j for j in choice.optional if j not in opened]):
            rest = [j for j in rest if j in familiar] or rest
            opened.append(rest[int(np.argmin(self._free_flow_totals(opened, rest)))])
        return opened

    def _memory(self) -> list[tuple[tuple[int, float], ...]]:
        return recall(self.problem.cache, ("known", self.problem.travel_key)) or []

    def _remember(self, sites: Sites) -> None:
        marks = tuple(self.appraiser.marks[j] for j in sites)
        known = [*(other for other in self._memory() if other != marks), marks][-MOST_REMEMBERED:]
        remember(self.problem.cache, ("known", self.problem.travel_key), known, 100 * len(known) * len(marks))

    def known_sets(self) -> list[Sites]:
        """The sets routed in full with these roads and scenarios, less any shelters that have since gone."""
        position = {mark: j for j, mark in enumerate(self.appraiser.marks)}
        return [tuple(sorted({position[m] for m in marks if m in position})) for marks in self._memory()]
