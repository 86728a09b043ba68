"""Solve the paper's single model: `extensive` with HiGHS and tangents, `conic` with a solver that takes cones.

The model chooses the shelters and proves the bound. Each scenario is then given its own best routing by the kernel,
which the model does not care about when λ = 1. With whole people, the model's own flows are kept.
"""

import dataclasses
import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from slera_core.case.model import Case
from slera_core.control import Clock, ShouldStop
from slera_core.errors import SleraError, Stopped, refuse
from slera_core.files import write_atomically
from slera_core.plan import Flows, Plan
from slera_core.routing.router import Sites
from slera_core.settings import Settings
from slera_core.solving.appraise import Appraiser
from slera_core.solving.feasible import find_feasible
from slera_core.solving.paper_model import Model, Tangents, add_cones, build_model
from slera_core.solving.problem import Problem
from slera_core.solving.results import infeasible_plan, routed_plan, versions
from slera_core.solving.warmup import ensure_compiled
from slera_core.solving.whole_flows import whole_flows
from slera_core.worker import Worker

_PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy", "cplex": "cplex"}
# The model has few integers and a large LP, so plain branching beats heuristics and strong branching.
_HIGHS_OPTIONS = {
    "mip_abs_gap": 0.0,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
}
_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)


def solve_single_model(problem: Problem) -> Plan:
    """In a child process: these solvers can abort, overrun their time limit, or deadlock beside another thread."""
    case, settings, clock = problem.case, problem.settings, problem.clock
    package = _PACKAGES[settings.solver] if settings.method == "conic" else "highspy"
    if versions(package)[package] == "not installed":
        raise refuse("Settings", f"the solver {settings.solver} is not installed", f"Run: pip install {package}")
    if settings.whole_people and (problem.router.demand % 1).any():
        cause = "whole_people is set, but a scenario has fractions of people" + " or others" * case.has_others
        raise refuse("Settings", cause, "Round them, or leave it unset")
    if find_feasible(problem, problem.choice, settings, np.zeros(len(case.shelters))) is None:
        return infeasible_plan(problem)

    plans: list[Plan] = []

    def hear(plan: Plan) -> None:
        plans[:] = [plan]
        clock.report(
            "Solving the single model", open_shelters=plan.open_shelters, objective=plan.objective, bound=plan.bound
        )

    clock.report("Building the single model")
    with Worker() as worker:
        try:
            arguments = case, settings, problem.given, time.time() + clock.remaining
            plans[:] = [worker.call(run_single_model, *arguments, progress=hear, stop=clock.expired, grace=1.5)]
        except KeyboardInterrupt:
            clock.end("user")
        except Stopped:
            clock.end("time limit")
    if not plans:
        raise Stopped
    record: dict[str, Any] = {"timings": {"solve": clock.seconds}, "versions": dict(versions("pyomo", package))}
    return dataclasses.replace(plans[0], case=case, stopped_by=clock.stopped_by or plans[0].stopped_by, **record)


def run_single_model(
    case: Case,
    settings: Settings,
    given: Sites | None,
    deadline: float,
    *,
    progress: Callable[[Plan], None] = lambda _: None,
    stop: ShouldStop = None,
) -> Plan:
    """The work itself, in this process. `progress` gets each better plan or bound."""
    clock = Clock(deadline - time.time(), stop)
    ensure_compiled()
    problem = Problem(case, settings, clock, given=given)
    began = clock.seconds
    m = build_model(problem)
    tangents = _complete(m, problem)
    building, ends = clock.seconds - began, math.inf
    solver = _solver(settings)
    best: tuple[float, Sites, Flows, np.ndarray] | None = None
    bound, plan = 0.0, None
    while not clock.expired():
        # Early rounds only find where tangents are needed, so they need not be exact.
        gap = problem.gap / 4
        if tangents:
            gap = max(gap, 0.05 if plan is None else (plan.gap or 0) / 10)
        # The solver must end early enough to hand over its best plan, and its clock leaves out Pyomo's translation.
        allowed = min(max(clock.remaining - 1 - 3 * building, 0.1), 1e9)
        ends = clock.seconds + allowed
        has_solution, proven = solver(m, min(gap, 0.05) if tangents else gap, allowed)
        if proven == math.inf and best is None:
            reason = "No plan keeps every rule with whole people. Lower θ a little, or allow fractions."
            if not settings.whole_people:
                raise SleraError("The solver calls a feasible model infeasible. Use the method auto.")
            return Plan(case=case, settings=settings, status="infeasible", reason=reason)
        bound = max(bound, proven * m.time_unit)
        if not has_solution:
            break
        sites = tuple(j for j in m.J if (m.y[j].value or 0) > 0.5)
        flows, tet = _routing(m, problem, sites)
        objective = Appraiser(problem).objective(tet)
        if best is None or objective < best[0]:
            best = objective, sites, flows, tet
        plan = routed_plan(problem, *best[1:], bound)
        progress(plan)
        if plan.status == "optimal" or tangents is None or clock.seconds >= ends:
            break
        if not _add_tangents(m, problem, tangents, flows) and gap <= problem.gap / 4:
            break
    if best is None:
        raise Stopped
    if clock.seconds >= ends and plan is not None and plan.status != "optimal":
        clock.end("time limit")
    return routed_plan(problem, *best[1:], bound)


def write_model_file(problem: Problem, path: Path) -> None:
    if path.suffix.lower() not in (".lp", ".mps"):
        raise refuse(path.name, "the model's format cannot be told", "End the name in .lp or .mps")
    m = build_model(problem)
    _complete(m, problem, spacing=0.05)
    objective = next(m.component_data_objects(pyo.Objective))
    objective.expr = m.time_unit * objective.expr
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        draft = Path(folder) / f"model{path.suffix.lower()}"
        m.write(str(draft), io_options={"symbolic_solver_labels": True})
        write_atomically({path: draft.read_bytes()})


def _complete(m: Model, problem: Problem, spacing: float = 0.6) -> Tangents | None:
    """Tie π to f: by cones, or by a first ladder of tangents whose rungs are `spacing` apart."""
    if problem.settings.method == "conic":
        add_cones(m, problem)
        return None
    tangents = Tangents(m, problem)
    for w, everyone in enumerate(problem.case.everyone):
        for flow in everyone / (1 + spacing) ** np.arange(math.log(50) / math.log(1 + spacing)):
            tangents.add(w, np.full(len(problem.case.links), flow), 0)
    return tangents


def _routing(m: Model, problem: Problem, sites: Sites) -> tuple[Flows, np.ndarray]:
    case = problem.case
    if problem.settings.whole_people:
        flows = whole_flows(m, problem)
        on_links = (flows.on_links(flows.of_scenario(w), len(case.links)) for w in m.W)
        return flows, np.array(
            [f @ case.link_minutes(f, d) for f, d in zip(on_links, case.scenarios.damage, strict=True)]
        )
    solved = Appraiser(problem).solve(sites)
    if solved is None:
        raise SleraError("The solver's shelters keep the rules only within its tolerance. Use the method auto.")
    return problem.router.flows(sites, solved[0].paths), solved[0].tet


def _add_tangents(m: Model, problem: Problem, tangents: Tangents, flows: Flows) -> int:
    """At the model's own flows, and at the true best flows for its shelters."""
    links, spacing, added = len(problem.case.links), math.sqrt(problem.gap) / 10, 0
    for w in m.W:
        model_flow = np.zeros(links)
        model_flow[list(m.L)] = [max(m.f[link, w].value or 0, 0) * m.flow_unit for link in m.L]
        added += tangents.add(w, flows.on_links(flows.of_scenario(w), links), spacing)
        added += tangents.add(w, model_flow, spacing)
    return added


def _solver(settings: Settings) -> Callable[[Model, float, float], tuple[bool, float]]:
    """A function of the model, gap and seconds. It says whether it loaded a solution, and gives the proven bound."""
    name = "highs" if settings.method == "extensive" else settings.solver
    if name == "cplex":
        return _solve_with_cplex
    solver: Any = SolverFactory({"highs": "highs", "scip": "scip_direct", "gurobi": "gurobi_persistent"}[name])
    options = {"highs": _HIGHS_OPTIONS, "scip": {"numerics/feastol": 1e-7}, "gurobi": {}}[name]

    def run(m: Model, gap: float, seconds: float) -> tuple[bool, float]:
        result = solver.solve(
            m,
            rel_gap=gap,
            time_limit=seconds,
            solver_options=options,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
        if result.termination_condition in _INFEASIBLE:
            return False, math.inf
        has_solution = result.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
        if has_solution:
            result.solution_loader.load_vars()
        return has_solution, result.objective_bound or 0.0

    return run


def _solve_with_cplex(m: Model, gap: float, seconds: float) -> tuple[bool, float]:
    """Pyomo reaches CPLEX only through its older interface."""
    solver = pyo.SolverFactory("cplex_direct")
    result = solver.solve(m, options={"mip_tolerances_mipgap": gap, "timelimit": seconds}, load_solutions=False)
    if result.solver.termination_condition == pyo.TerminationCondition.infeasible:
        return False, math.inf
    has_solution = len(result.solution) > 0
    if has_solution:
        solver.load_vars()
    return has_solution, result.problem.lower_bound or 0.0
