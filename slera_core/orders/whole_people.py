"""Turn one scenario's flows into whole people on a few routes for each zone."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from slera_core.control import Clock
from slera_core.errors import SleraError
from slera_core.orders.folding import sum_of
from slera_core.plan import Plan
from slera_core.solving.feasible import add_row, new_highs, run_highs
from slera_core.solving.results import checked_plan
from slera_core.solving.solve import evaluate


class Fold(NamedTuple):
    """A rule for which routes a group keeps. It always keeps its largest."""

    most_routes: int
    least_share: float
    """The least share of the group's people that a route must carry."""


FOLDS = (Fold(1, 0.0), Fold(2, 0.2), Fold(3, 0.1), Fold(4, 0.05), Fold(6, 0.03), Fold(10, 0.01))
"""The simplest comes first."""
ALLOWED_COST = 0.01
"""The share by which fewer routes and whole people may raise the objective."""


def whole_plan(exact: Plan) -> Plan:
    """Return the simplest plan in whole people that costs little more than `exact`.

    If none is cheap enough, it is the best that was tried. `exact` has one scenario, whose demand
    is in whole people. The result has passed the independent check.
    """
    assert exact.objective is not None
    best = None
    for folded in _folded(exact):
        plan = _rounded(folded, exact)
        if plan is None or plan.objective is None:
            continue
        if plan.objective <= (1 + ALLOWED_COST) * exact.objective:
            return plan
        # A plan with more routes has to be clearly better.
        if best is None or plan.objective < (1 - ALLOWED_COST / 10) * (best.objective or 0):
            best = plan
    if best is not None:
        return best
    if exact.settings.theta:
        # The floors, rounded up, can need more people than there are.
        return whole_plan(replace(exact, settings=exact.settings.replace(theta=0.0)))
    raise SleraError("Whole people do not fit these shelters. Give whole numbers as their capacities.")


def _folded(exact: Plan) -> Iterator[Plan]:
    """Yield plans with ever more of the routes of `exact`, each routed anew, and then itself."""
    if exact.routing == "optimal":
        settings = exact.settings.replace(routes="table")
        for kept in _route_choices(exact):
            routes = tuple(exact.routed.route(r) for r in np.flatnonzero(kept).tolist())
            plan = evaluate(replace(exact.case, routes=routes), exact.open_shelters, settings)
            if plan.flows is not None:
                yield plan
    yield exact


def _route_choices(exact: Plan) -> Iterator[np.ndarray]:
    """Yield a mask of the routes to keep for each of the FOLDS, and a wider one if it may help."""
    flows = exact.routed
    people = flows.of_scenario(0)
    group = flows.groups(exact.case)
    share = people / np.bincount(group, people)[group]

    largest_first = np.lexsort((-people, group))
    sorted_group = group[largest_first]
    rank_in_group = np.empty(len(people), int)
    rank_in_group[largest_first] = np.arange(len(people)) - np.searchsorted(sorted_group, sorted_group)

    group_and_shelter = group.astype(np.int64) * (len(exact.case.shelters) + 1) + flows.shelter
    _, first_of_pair = np.unique(group_and_shelter[largest_first], return_index=True)
    largest_to_its_shelter = np.isin(np.arange(len(people)), largest_first[first_of_pair])

    for fold in FOLDS:
        large_enough = (rank_in_group < fold.most_routes) & (share >= fold.least_share)
        kept = (rank_in_group == 0) | large_enough
        yield kept
        # A small flow may be all that keeps a shelter within its bounds.
        if (largest_to_its_shelter & ~kept).any():
            yield kept | largest_to_its_shelter


def _rounded(plan: Plan, exact: Plan) -> Plan | None:
    """Round `plan` to whole people, as a checked plan of the case of `exact`; or return None."""
    # This is a transport problem, so each route can simply be rounded up or down, unless a
    # shelter's bound is itself a fraction.
    people = _whole_people(plan, exact, leeway=0)
    if people is None:
        people = _whole_people(plan, exact, leeway=len(plan.sites))
    if people is None:
        return None

    case = exact.case
    flows = replace(plan.routed, people=sparse.csr_array(people[None, :]))
    link_people = flows.on_links(flows.of_scenario(0), len(case.links))
    link_minutes = case.link_minutes(link_people, case.scenarios.damage[0])
    tet = np.array([link_people @ link_minutes])
    settings = exact.settings.replace(whole_people=True)
    return checked_plan(case, settings, plan.sites, flows, tet, routing=exact.routing)


def _whole_people(plan: Plan, exact: Plan, leeway: int) -> np.ndarray | None:
    """Find whole people for the routes of `plan` that keep the totals and bounds of `exact`.

    A route may move by `leeway` people beyond rounding up or down. Returns None if that is too few.
    """
    case = exact.case
    flows = plan.routed
    highs = new_highs(Clock())
    for people in flows.of_scenario(0):
        fewest = max(math.floor(people) - leeway, 0)
        most = math.ceil(people) + leeway
        # The largest fractions are the first to be rounded up.
        highs.addIntegral(lb=fewest, ub=most, obj=-(people % 1))

    route_group = flows.groups(case)
    group_people = np.concatenate([case.scenarios.people[0], case.scenario_others[0]])
    for group, demand in enumerate(group_people):
        add_row(highs, sum_of(route_group == group), demand, demand)

    theta = exact.settings.theta if exact.routing == "optimal" else 0
    for shelter in plan.sites:
        capacity = case.shelters.capacity[shelter]
        fewest = math.ceil(theta * capacity - 1e-9)
        most = math.floor(capacity + 1e-9)
        add_row(highs, sum_of(flows.shelter == shelter), fewest, most)

    solution = run_highs(highs, Clock())
    return None if solution is None else np.rint(solution)
