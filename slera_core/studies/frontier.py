"""What caution costs: the plans that no other beats on both expected TET and CVaR."""

from collections.abc import Iterable
from typing import Any

from slera_core.case.model import Case
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import listed
from slera_core.plan import Plan
from slera_core.routing.router import Sites
from slera_core.settings import Settings
from slera_core.solving.appraise import Totals
from slera_core.solving.cache import Cache
from slera_core.solving.explain import explain
from slera_core.solving.incumbent import Incumbent
from slera_core.solving.problem import Problem, filled_in
from slera_core.solving.results import routed_plan
from slera_core.solving.search import Search
from slera_core.solving.solve import until_stopped
from slera_core.solving.warmup import ensure_compiled
from slera_core.studies.pareto import Point, covers, efficient, ideal, lambda_ranges, waiver_points
from slera_core.studies.rehearsal import clearance_columns, first_to_clear
from slera_core.studies.study import Study, change

LIST_ALL_WORK = 5_000_000
USUAL_SECONDS = 45.0
BEHIND = 12
"""How many dominated plans are routed in full, to be shown behind the frontier."""


def frontier(
    case: Case,
    settings: Settings | None = None,
    *,
    shelter_counts: Iterable[int] = (),
    with_clearance: bool = False,
    progress: OnProgress = None,
    stop: ShouldStop = None,
    cache: Cache | None = None,
) -> Study:
    """Find the plans for `case` that no other beats both on average and in the bad cases.

    `settings` are by default the case's, and their λ is ignored. They give the number of shelters, unless several
    `shelter_counts` are given; the time limit applies to each. Efficient rows come first, each with its plan in
    `plans`; dominated rows follow. `with_clearance` adds the times of each efficient plan's orders. `progress`, `stop`
    and `cache` are as for `solve`.
    """
    settings, cache = settings or case.settings, cache or Cache()
    ensure_compiled(progress)
    parts = []
    for count in tuple(shelter_counts) or (settings.shelters,):
        with_count = settings.replace(
            shelters=count, time_limit=settings.time_limit or USUAL_SECONDS, method="auto", whole_people=False
        )
        with Clock(with_count.time_limit, stop, progress) as clock:
            parts.append(_one_count(case, filled_in(case, with_count), clock, cache))
        if clock.stopped_by == "user":
            break
    rows = sorted((row for part in parts for row in part.rows), key=lambda row: not row["efficient"])
    plans = [plan for part in parts for plan in part.plans]
    words = [part.summary for part in parts]
    if with_clearance:
        timed = clearance_columns(plans, progress, stop, cache)
        rows = [{**row, **times} for row, times in zip(rows, timed, strict=False)] + rows[len(timed) :]
        words += first_to_clear(timed, [f"the plan that opens {listed(plan.open_shelters)}" for plan in plans])
    if any(len(part.plans) == 1 for part in parts):
        words.append(
            "A trade-off appears when bad cases differ in kind, not just size: a surge in one region, or damaged roads."
        )
    return Study(rows, "\n".join(words), all(part.complete for part in parts), plans)


class _Explorer:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.helper = problem, Incumbent(problem, lambda: None)
        self.appraiser = self.helper.appraiser
        self.front: list[Point] = []
        self.routed: dict[Sites, list[Point]] = {}
        self.plans: dict[tuple[Sites, bytes], Plan] = {}

    def dominated(self, totals: Totals) -> bool:
        least = ideal(self.problem, totals.lower)
        return any(covers(point, *least) for point in self.front)

    def visit(self, sites: Sites, *, in_full: bool = False) -> None:
        totals = None if sites in self.routed else self.appraiser.totals(sites)
        if totals is None or not self.appraiser.refine(sites, totals, lambda t: not in_full and self.dominated(t)):
            return
        points = waiver_points(self.problem, sites, totals.upper)
        front = efficient(self.front + points)
        # Plans are built now, since after a Stop there is no more routing.
        plans = {}
        for point in front:
            key = point.sites, point.waived.tobytes()
            plans[key] = self.plans.get(key) or self._plan(point, totals)
        self.front, self.plans, self.routed[sites] = front, plans, points

    def _plan(self, point: Point, totals: Totals) -> Plan:
        solution = self.appraiser.solution(point.sites, totals, point.waived)
        flows = self.problem.router.flows(point.sites, solution.paths)
        return routed_plan(self.problem, point.sites, flows, solution.tet, None)

    def visit_all(self, sets: list[Sites], message: str, most: int | None = None) -> None:
        """The most promising first, since their points spare work on the rest."""
        ranked = sorted((b, sites) for b, sites in zip(self.helper.screen(sets), sets, strict=True) if b < float("inf"))
        for number, (_, sites) in enumerate(ranked[:most]):
            if number % 10 == 0:
                self.problem.clock.report(message, done=number / len(ranked[:most]))
            self.visit(sites, in_full=len(self.routed) < BEHIND)

    def search(self) -> None:
        """For a large case: optimise for both ends and the middle, then try the neighbours of every efficient plan."""
        problem, clock = self.problem, self.problem.clock
        for done, lambda_ in enumerate((0.0, 1.0, 0.5)):
            clock.report(f"Solving for λ = {lambda_:g}", done=done / 4)
            with Clock(clock.remaining / 3, clock.expired) as part:
                settings = problem.settings.replace(lambda_=lambda_)
                search = Search(Problem(problem.case, settings, part, problem.cache))
                with until_stopped(part):
                    search.run()
            if part.stopped_by == "user":
                clock.end(clock.stopped_by or "user")
            if search.incumbent.best:
                self.visit(search.incumbent.best.sites)
            elif not part.stopped_by:
                return
        self.visit_all([sites for sites in self.helper.known_sets() if sites in problem.choice], "Comparing plans")
        explored: set[Sites] = set()
        while sites := next((point.sites for point in self.front if point.sites not in explored), None):
            explored.add(sites)
            self.visit_all(self.helper.swaps(sites), "Trying neighbouring plans", 25)


def _one_count(case: Case, settings: Settings, clock: Clock, cache: Cache) -> Study:
    explorer, complete, label = None, False, f"S = {settings.shelters}"
    with until_stopped(clock):
        problem = Problem(case, settings, clock, cache)
        exhaustive = problem.choice.size * problem.router.size <= LIST_ALL_WORK
        if exhaustive:
            problem = Problem(case, settings.replace(gap=min(problem.gap, 1e-4)), clock, cache)
        explorer = _Explorer(problem)
        if exhaustive:
            explorer.visit_all(list(problem.choice), "Comparing every choice of shelters")
        else:
            explorer.search()
        complete = exhaustive
        if not explorer.front and explorer.helper.feasible_set() is None:
            return Study([], f"{label} gives no plan. {explain(problem)[0]}")
    if explorer is None or not explorer.front:
        return Study([], f"{label}: stopped before a plan was found.", complete=False)

    def row(point: Point, span: tuple[float, float] | None, is_efficient: bool) -> dict[str, Any]:
        return {
            "shelters": settings.shelters,
            "expected_tet": point.expected,
            "cvar": point.cvar,
            "open_shelters": [case.shelters.ids[j] for j in point.sites],
            "waived": [name for name, waived in zip(case.scenarios.ids, point.waived, strict=True) if waived],
            "efficient": is_efficient,
            "lambda_from": span[0] if span else None,
            "lambda_to": span[1] if span else None,
        }

    front, spans = explorer.front, lambda_ranges(explorer.front)
    behind = [points[0] for sites, points in explorer.routed.items() if all(sites != point.sites for point in front)]
    rows = [row(point, span, True) for point, span in zip(front, spans, strict=True)]
    plans = list(explorer.plans.values())
    summary = f"{label}: {_in_words(plans, spans, complete)}"
    if not complete:
        summary += " These are the best plans found, not a proven frontier."
    return Study(rows + [row(point, None, False) for point in behind], summary, complete, plans)


def _in_words(plans: list[Plan], spans: list[tuple[float, float] | None], complete: bool) -> str:
    if len(plans) == 1:
        verdict = "so caution costs nothing here" if complete else "among those found"
        return f"one plan is best both on average and in the bad cases, {verdict}."
    quick, safe = plans[0], plans[-1]
    hidden = f" {spans.count(None)} of them would be chosen by no λ." if None in spans else ""
    return (
        f"{len(plans)} plans are worth considering. The most cautious takes {change(safe.cvar, quick.cvar)} "
        "time in the "
        f"bad cases than the quickest, and {change(safe.expected_tet, quick.expected_tet)} on average.{hidden}"
    )
