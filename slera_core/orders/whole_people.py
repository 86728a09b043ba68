"""Turn one scenario's flows into whole people on a few routes for each zone."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from slera_core.control import Clock
from slera_core.errors import SleraError
from slera_core.plan import Plan
from slera_core.solving.feasible import add_row, new_highs, run_highs
from slera_core.solving.results import checked_plan
from slera_core.solving.solve import evaluate

ALLOWED_COST = 0.01
# The most routes a zone may keep, and the least share of its people on each. The first that is cheap enough is used.
FOLDS = ((1, 0.0), (2, 0.2), (3, 0.1), (4, 0.05), (6, 0.03), (10, 0.01))


def whole_plan(exact: Plan) -> Plan:
    """`exact` has one scenario, of whole people. The result has passed the independent check."""
    assert exact.objective is not None
    best = None
    for folded in _folded(exact):
        if (plan := _rounded(folded, exact)) is not None and plan.objective is not None:
            if best is None or plan.objective < (1 - ALLOWED_COST / 10) * (best.objective or 0):
                best = plan
            if plan.objective <= (1 + ALLOWED_COST) * exact.objective:
                return plan
    if best is None and exact.settings.theta:  # the floors, rounded up, can need more people than there are
        return whole_plan(replace(exact, settings=exact.settings.replace(theta=0.0)))
    if best is None:
        raise SleraError("Whole people do not fit these shelters. Give whole numbers as their capacities.")
    return best


def _folded(exact: Plan) -> Iterator[Plan]:
    """Ever less simple versions, each routed anew on the routes that it keeps."""
    flows, people = exact.routed, exact.routed.of_scenario(0)
    group = flows.groups(exact.case)
    order = np.lexsort((-people, group))
    rank = np.empty(len(order), int)
    rank[order] = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    share = people / np.bincount(group, people)[group]
    pair = group[order].astype(np.int64) * (len(exact.case.shelters) + 1) + flows.shelter[order]
    main_of_pair = np.isin(np.arange(len(order)), order[np.unique(pair, return_index=True)[1]])
    for most, least in FOLDS if exact.routing == "optimal" else ():
        kept = (rank == 0) | ((rank < most) & (share >= least))
        # A small flow may be all that keeps a shelter within its bounds.
        for chosen in (kept, kept | main_of_pair) if (main_of_pair & ~kept).any() else (kept,):
            routes = tuple(flows.route(r) for r in np.flatnonzero(chosen).tolist())
            plan = evaluate(
                replace(exact.case, routes=routes), exact.open_shelters, exact.settings.replace(routes="table")
            )
            if plan.flows is not None:
                yield plan
    yield exact


def _rounded(plan: Plan, exact: Plan) -> Plan | None:
    """A transport problem, so each route is simply rounded up or down, unless a bound is itself a fraction."""
    case, flows, people = exact.case, plan.routed, plan.routed.of_scenario(0)
    theta, damage = exact.settings.theta if exact.routing == "optimal" else 0, case.scenarios.damage[0]
    groups = flows.groups(case)
    for leeway in (0, len(plan.sites)):
        highs = new_highs(Clock())
        for amount in people:
            highs.addIntegral(lb=max(math.floor(amount) - leeway, 0), ub=math.ceil(amount) + leeway, obj=-(amount % 1))
        for group, demand in enumerate(np.concatenate([case.scenarios.people[0], case.scenario_others[0]])):
            add_row(highs, dict.fromkeys(np.flatnonzero(groups == group).tolist(), 1.0), demand, demand)
        for j in plan.sites:
            limits = math.ceil(theta * case.shelters.capacity[j] - 1e-9), math.floor(case.shelters.capacity[j] + 1e-9)
            add_row(highs, dict.fromkeys(np.flatnonzero(flows.shelter == j).tolist(), 1.0), *limits)
        if (solution := run_highs(highs, Clock())) is not None:
            whole = replace(flows, people=sparse.csr_array(np.rint(solution)[None, :]))
            flow = whole.on_links(whole.of_scenario(0), len(case.links))
            tet = np.array([flow @ case.link_minutes(flow, damage)])
            return checked_plan(
                case, exact.settings.replace(whole_people=True), plan.sites, whole, tet, routing=exact.routing
            )
    return None
