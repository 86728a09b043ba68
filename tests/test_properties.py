"""Seeded random cases against brute force, and the orderings that the model implies."""

import itertools
import math

import numpy as np
import pytest

from benchmarks.enumeration import best_objective
from slera_core.control import Clock
from slera_core.solving.appraise import Appraiser
from slera_core.solving.bound import Relaxation
from slera_core.solving.groups import split_groups, whole_group
from slera_core.solving.problem import Problem, filled_in
from slera_core.solving.single import run_single_model
from slera_core.solving.solve import solve
from tests.support.cases import random_case

ORACLE = 1e-5  # how far Clarabel's own answers can be out

with_and_without_others = pytest.mark.parametrize("others", [False, True], ids=["alone", "others"])


def assert_agrees(plan, truth):
    if truth == math.inf:
        assert plan.status == "infeasible"
    else:
        assert plan.status == "optimal"
        assert plan.objective == pytest.approx(truth, rel=1e-4 + ORACLE, abs=1e-3)
        assert plan.bound <= truth * (1 + ORACLE) + 1e-3


def value(case, settings, **changes):
    plan = solve(case, settings.replace(**changes))
    return math.inf if plan.objective is None else plan.objective


@with_and_without_others
@pytest.mark.parametrize("routes", ["any", "k:2"])
@pytest.mark.parametrize("seed", range(40))
def test_auto_agrees_with_brute_force(seed, routes, others):
    case, settings = random_case(seed, others=others)
    settings = settings.replace(routes=routes)
    assert_agrees(solve(case, settings), best_objective(case, settings))


@pytest.mark.parametrize("seed", range(28))
def test_single_model_agrees_with_brute_force(seed):
    case, settings = random_case(seed, beta=2 if seed % 4 == 0 else None, others=seed >= 16)
    settings = settings.replace(method="extensive" if seed % 4 else "conic", routes="k:2" if seed % 3 == 0 else "any")
    truth = best_objective(case, settings)
    plan = (
        solve(case, settings)
        if truth == math.inf
        else run_single_model(case, filled_in(case, settings), None, math.inf)
    )
    assert_agrees(plan, truth)


@pytest.mark.parametrize("seed", range(100, 112))
def test_whole_people_never_beat_fractions(seed):
    case, settings = random_case(seed, others=seed >= 108)
    settings = filled_in(case, settings.replace(theta=0))
    fractional = solve(case, settings)
    whole = settings.replace(method="extensive", whole_people=True, gap=2e-3)  # well within the 2% below
    plan = run_single_model(case, whole, None, math.inf) if fractional.flows else solve(case, whole)
    assert plan.status == fractional.status
    assert (fractional.bound or 0) * (1 - 1e-9) <= (plan.objective or 0) <= (fractional.objective or 0) * 1.02


@pytest.mark.parametrize("first", range(1000, 1400, 20))
def test_tree_never_prunes_the_optimum(first, large_case_machinery):
    reported = 0
    for seed in range(first, first + 20):
        case, settings = random_case(seed, sites=6, others=first >= 1240)
        truth, bounds = best_objective(case, settings), []
        assert_agrees(solve(case, settings, progress=lambda p, seen=bounds: seen.append(p.bound or 0)), truth)
        assert max(bounds, default=0) <= truth * (1 + ORACLE) + 1e-3
        reported += any(bounds)
    assert reported >= 3, "a search that reports no bound would pass the check above"


@with_and_without_others
@pytest.mark.parametrize("first", range(2000, 2200, 20))
def test_every_step_of_the_relaxation_is_below_every_plan(first, others):
    """The search caps its bound at its best plan, which could hide an invalid relaxation. This looks beneath it."""
    tight = 0
    for seed in range(first, first + 20):
        case, settings = random_case(seed, sites=6, others=others)
        problem = Problem(case, filled_in(case, settings.replace(gap=0.02 if seed % 3 else 1e-4)), Clock())
        plans = [solved[0] for sites in problem.choice if (solved := Appraiser(problem).solve(sites))]
        if not plans or problem.choice.size < 2:
            continue
        start = plans[seed % len(plans)]
        whole = whole_group(problem, Appraiser(problem).mean(start.sites))
        relaxation = Relaxation(problem, split_groups(problem, start, whole))
        least = np.full((2, 6), math.inf)
        for plan, shelter in itertools.product(plans, range(6)):
            side = int(shelter in plan.sites)
            least[side, shelter] = min(least[side, shelter], plan.objective)
        for step in itertools.islice(relaxation.ascend(problem.choice, relaxation.start(start.sites), least.min()), 40):
            assert step.bound <= least.min() * (1 + 1e-9) + 1e-6
            assert (step.if_decided <= least * (1 + 1e-9) + 1e-6).all()
        tight += step.bound > 0.9 * least.min()
    assert tight >= 3, "a bound of 0 would pass the checks above"


@pytest.mark.parametrize("seed", range(200, 230))
def test_orderings(seed):
    # With no plan at the loosest settings every value is infinite, and any order would pass.
    cases = (random_case(own, others=seed % 3 == 0) for own in range(seed, 20_000, 1000))
    case, settings = next(own for own in cases if value(*own, theta=0) < math.inf)
    for rising in (
        [value(case, settings, routes=routes) for routes in ("any", "k:3", "k:1")],
        [value(case, settings, alpha=alpha) for alpha in (0, 0.5, 0.9)],
        [value(case, settings, theta=theta) for theta in (0, 0.3, 0.5)],
        [value(case, settings, epsilon=epsilon) for epsilon in (1, 0.4, 0)],
    ):
        assert all(a <= b * (1 + 1e-4) for a, b in itertools.pairwise(rising))


@pytest.mark.parametrize("seed", range(300, 330))
def test_every_mend_works(seed):
    case, settings = random_case(seed, others=seed % 3 == 0)
    plan = solve(case, settings.replace(theta=0.9, epsilon=0))
    assert (plan.status == "infeasible") == bool(plan.reason) == bool(plan.mends)
    for mend in plan.mends:
        assert solve(*mend.apply(case, plan.settings)).status == "optimal"
