"""Turn what a solver found into a checked plan."""

import dataclasses
import functools
import platform
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np

from slera_core import __version__
from slera_core.case.model import Case
from slera_core.check import check_plan
from slera_core.control import Clock, relative_gap
from slera_core.errors import SleraError
from slera_core.plan import Flows, Plan
from slera_core.risk import cvar
from slera_core.routing.arrays import SLACK
from slera_core.routing.router import Sites
from slera_core.settings import Settings
from slera_core.solving.explain import explain
from slera_core.solving.problem import Problem


@functools.cache
def versions(*packages: str) -> Mapping[str, str]:
    by_package = {"slera": __version__, "python": platform.python_version()}
    for package in ("numpy", "numba", "highspy", *packages):
        try:
            by_package[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            by_package[package] = "not installed"
    return by_package


def _record(clock: Clock) -> dict[str, Any]:
    return {"stopped_by": clock.stopped_by, "timings": {"solve": clock.seconds}, "versions": dict(versions())}


def stopped_plan(case: Case, settings: Settings, clock: Clock) -> Plan:
    cause = "The time limit ran out" if clock.stopped_by == "time limit" else "The search was stopped"
    reason = f"{cause} before a plan was found. One may exist: allow more time."
    return Plan(case=case, settings=settings, status="unknown", reason=reason, **_record(clock))


def infeasible_plan(problem: Problem) -> Plan:
    reason, mends = explain(problem)
    fields = {"reason": reason, "mends": mends, "shelters_given": bool(problem.given), **_record(problem.clock)}
    return Plan(case=problem.case, settings=problem.settings, status="infeasible", **fields)


def routed_plan(
    problem: Problem, sites: Sites, flows: Flows, tet: np.ndarray, bound: float | None, routing: str = "optimal"
) -> Plan:
    """A checked plan with the record of the work that found it."""
    record, given = _record(problem.clock), bool(problem.given)
    plan = checked_plan(problem.case, problem.settings, sites, flows, tet, bound=bound, routing=routing, given=given)
    record["timings"]["check"] = problem.clock.seconds - record["timings"]["solve"]
    return dataclasses.replace(plan, **record)


def checked_plan(
    case: Case,
    settings: Settings,
    sites: Sites,
    flows: Flows,
    tet: np.ndarray,
    *,
    bound: float | None = None,
    routing: str = "optimal",
    given: bool = True,
) -> Plan:
    """Raises PlanRejected unless the independent check passes."""
    chance = case.scenarios.probability
    expected, tail = float(chance @ tet), cvar(tet, chance, settings.alpha)
    objective = (1 - settings.lambda_) * expected + settings.lambda_ * tail
    if bound is not None and bound > objective * (1 + 1e-5):
        raise SleraError(f"The solver's bound, {bound:,.1f}, is above a real plan's {objective:,.1f}, so it is wrong.")
    bound = None if bound is None else min(max(float(bound), 0.0), objective)
    gap = relative_gap(objective, bound)
    plan = Plan(
        case=case,
        settings=settings,
        status="optimal" if gap is not None and gap <= (settings.gap or 0) else "feasible",
        open_shelters=tuple(case.shelters.ids[j] for j in sites),
        objective=objective,
        expected_tet=expected,
        cvar=tail,
        bound=bound,
        scenario_tet=tuple(tet.tolist()),
        flows=flows,
        routing=routing,
        shelters_given=given,
    )
    loads, capacity = plan.shelter_loads[:, sites], case.shelters.capacity[list(sites)]
    slack = 4 * SLACK * case.everyone[:, None]
    under = (loads < settings.theta * capacity - slack).any(axis=1)
    plan = dataclasses.replace(plan, waived=tuple(case.scenarios.ids[s] for s in np.flatnonzero(under)))
    if routing == "nearest" and (loads > capacity + slack).any():
        over = np.maximum(loads - capacity, 0).sum(axis=1)
        reason = (
            f"Shelters overflow in {(loads > capacity + slack).any(axis=1).sum()} of {len(tet)} scenarios, by up to "
            f"{over.max():,.0f} people (scenario {case.scenarios.ids[over.argmax()]}). The times assume that they stay."
        )
        plan = dataclasses.replace(plan, status="infeasible", reason=reason)
    check_plan(plan)
    return plan
