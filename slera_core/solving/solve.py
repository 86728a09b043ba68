"""`solve` and `evaluate`."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path

from slera_core.case.model import EXCLUDED, Case
from slera_core.case.rows import positions
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import Stopped, listed, refuse
from slera_core.files import PathLike
from slera_core.options import Checks
from slera_core.plan import Plan
from slera_core.routing.router import Sites
from slera_core.settings import ROUTINGS, Settings
from slera_core.solving.cache import Cache
from slera_core.solving.problem import Problem, filled_in
from slera_core.solving.results import infeasible_plan, routed_plan, stopped_plan
from slera_core.solving.search import Search
from slera_core.solving.unguided import unguided_plan
from slera_core.solving.warmup import ensure_compiled


def solve(
    case: Case,
    settings: Settings | None = None,
    *,
    progress: OnProgress = None,
    stop: ShouldStop = None,
    cache: Cache | None = None,
) -> Plan:
    """The best shelters and routes, under the case's own settings unless others are given.

    At the time limit, on Ctrl-C, or once `stop()` is true, it returns the best plan so far with its true gap.
    """
    return _plan(case, filled_in(case, settings or case.settings), None, "optimal", progress, stop, cache)


def evaluate(
    case: Case,
    open_shelters: Iterable[str],
    settings: Settings | None = None,
    *,
    routing: str = "optimal",
    progress: OnProgress = None,
    stop: ShouldStop = None,
    cache: Cache | None = None,
) -> Plan:
    """The plan with these shelters open. `routing` is "optimal", "selfish" or "nearest"."""
    sites = given_sites(case, open_shelters)
    checks = Checks("Settings")
    checks.choice("routing", routing, ROUTINGS)
    checks.finish()
    settings = (settings or case.settings).replace(shelters=len(sites))
    if routing != "optimal":
        settings = settings.replace(method="auto", whole_people=False)
    settings = filled_in(case, settings.replace(gap=1e-4 if settings.gap is None else settings.gap))
    return _plan(case, settings, sites, routing, progress, stop, cache)


def given_sites(case: Case, open_shelters: Iterable[str]) -> Sites:
    sites = positions(case.shelters, open_shelters)
    if not sites or len(set(sites)) < len(sites):
        raise refuse("The shelters to open", "the list is empty or names one twice", "Name each shelter once")
    if excluded := [case.shelters.ids[j] for j in sites if case.shelters.status[j] == EXCLUDED]:
        raise refuse("The shelters to open", f"{listed(excluded)} is excluded", "Make it a candidate, or leave it out")
    return tuple(sorted(sites))


@contextlib.contextmanager
def until_stopped(clock: Clock) -> Iterator[None]:
    """Leave the block quietly when the clock or Ctrl-C ends the work."""
    try:
        yield
    except Stopped:
        pass
    except KeyboardInterrupt:
        clock.end("user")


def _plan(
    case: Case,
    settings: Settings,
    given: Sites | None,
    routing: str,
    progress: OnProgress,
    stop: ShouldStop,
    cache: Cache | None,
) -> Plan:
    if settings.whole_people and settings.method == "auto":
        mend = "Use the method extensive or conic. Exported orders hold whole people with any method"
        raise refuse("Settings", "whole_people needs the single model", mend)
    ensure_compiled(progress)
    with Clock(settings.time_limit, stop, progress) as clock:
        with until_stopped(clock):
            problem = Problem(case, settings, clock, cache, given)
            prepared = clock.seconds
            if given and routing != "optimal":
                plan = unguided_plan(problem, given, routing)
            elif settings.method == "auto":
                plan = _search(problem)
            else:
                from slera_core.solving.single import solve_single_model  # Pyomo is slow to import

                plan = solve_single_model(problem)
            timings = {"prepare": prepared, **plan.timings, "solve": plan.timings["solve"] - prepared}
            return dataclasses.replace(plan, timings=timings)
        return stopped_plan(case, settings, clock)


def _search(problem: Problem) -> Plan:
    search = Search(problem)
    with until_stopped(problem.clock):
        search.run()
        if search.incumbent.best is None:
            return infeasible_plan(problem)
    best = search.incumbent.best
    if best is None:
        raise Stopped
    return routed_plan(problem, best.sites, problem.router.flows(best.sites, best.paths), best.tet, search.bound)


def write_model(case: Case, path: PathLike, settings: Settings | None = None) -> None:
    """Write the single model as an .lp or .mps file, with its objective in person-minutes.

    With the method "conic" it is exact. Otherwise link costs are tangents 5% apart, so its optimum is a lower bound.
    """
    from slera_core.solving.single import write_model_file

    ensure_compiled()
    write_model_file(Problem(case, filled_in(case, settings or case.settings), Clock()), Path(path))
