"""The checker, the explanations of infeasible cases, stopping early, and the cache."""

from dataclasses import replace

import numpy as np
import pytest

from slera_core.case.store import load_case
from slera_core.check import PlanRejected, check_plan
from slera_core.editing.roads import close_links
from slera_core.editing.sites import add_shelter, edit_shelter
from slera_core.routing import router
from slera_core.settings import Settings
from slera_core.solving.cache import Cache
from slera_core.solving.solve import evaluate, solve
from tests.support.cases import HEADER, ROOT, case_of, named_case


@pytest.fixture(scope="module")
def plan():
    return solve(named_case("murrindindi"), Settings(shelters=5, theta=0.24, epsilon=0.5))


@pytest.fixture(scope="module")
def town():
    return load_case(ROOT / "benchmarks" / "cases" / "town")


def with_flows(plan, **changes):
    return replace(plan, flows=replace(plan.flows, **changes))


def with_table(plan, name, **changes):
    return replace(plan, case=replace(plan.case, **{name: replace(getattr(plan.case, name), **changes)}))


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (lambda p: with_flows(p, people=p.flows.people * 0.999), "people are lost"),
        (lambda p: with_flows(p, link=np.roll(p.flows.link, 1)), "a route"),
        (lambda p: with_table(p, "shelters", capacity=p.case.shelters.capacity / 2), "over capacity"),
        (lambda p: with_table(p, "shelters", status=("closed",) * 5), "excluded"),
        (lambda p: with_table(p, "nodes", through=np.zeros(27, bool)), "through = false"),
        (lambda p: with_table(p, "links", closed=np.ones(82, bool)), "closed road"),
        (lambda p: replace(p, waived=()), "under its floor"),
        (lambda p: replace(p, settings=p.settings.replace(epsilon=0.4)), "more likely than ε"),
        (lambda p: replace(p, settings=p.settings.replace(routes="table")), "not in routes.csv"),
        (lambda p: replace(p, open_shelters=p.open_shelters[1:]), "shut shelter"),
        (lambda p: replace(p, cvar=p.cvar * 1.0001), "its cvar"),
        (lambda p: replace(p, scenario_tet=p.scenario_tet[::-1]), "its scenario_tet"),
        (lambda p: replace(p, bound=p.objective * 1.001), "bound is above"),
        (lambda p: replace(p, bound=p.objective * 0.99), "called optimal"),
    ],
)
def test_checker_catches(plan, tamper, message):
    check_plan(plan)
    with pytest.raises(PlanRejected, match=message):
        check_plan(tamper(plan))


def test_too_little_capacity():
    plan = solve(named_case("sioux-falls"), Settings(shelters=2))
    assert "S = 2 holds at most 6,000; scenario s8 has 6,259, which is 259 too many" in plan.reason
    assert plan.mends[0].text == "open 3"


def test_no_count_of_shelters_is_enough():
    plan = solve(case_of(scenarios="scenario,probability,z\ns1,1,1000"), Settings(shelters=2))
    assert "200 too many" in plan.reason
    assert "Add or enlarge shelters" in plan.reason


def test_floor_out_of_reach():
    plan = solve(case_of(), Settings(shelters=1, theta=0.5))
    assert "scenario s1 falls 100 short" in plan.reason
    assert [mend.text for mend in plan.mends] == ["lower θ to 0.25", "raise ε to 1"]


def test_too_many_pins():
    case = edit_shelter(edit_shelter(case_of(), "A", status="open"), "B", status="open")
    plan = solve(case, Settings(shelters=1))
    assert "2 shelters are pinned open (A, B), but S = 1" in plan.reason
    assert [mend.text for mend in plan.mends] == ["open 2", "unpin the pinned shelters"]


def test_cut_off_zone_is_named():
    assert "zone z (100 people) has no open route" in solve(close_links(case_of(), ["a", "b"])).reason


def test_stop_returns_the_best_so_far_with_a_true_bound(town):
    seen = []
    plan = solve(
        town, Settings(shelters=8, theta=0.2), progress=seen.append, stop=lambda: any(p.objective for p in seen)
    )
    assert (plan.status, plan.stopped_by) == ("feasible", "user")
    assert plan.bound <= 154_423 < plan.objective


def test_ctrl_c_returns_the_best_so_far(town):
    def interrupt(progress):
        if progress.objective:
            raise KeyboardInterrupt

    plan = solve(town, Settings(shelters=8), progress=interrupt)
    assert (plan.status, plan.stopped_by) == ("feasible", "user")


def test_no_time_gives_unknown(town):
    plan = solve(town, Settings(shelters=8, time_limit=0.001))
    assert (plan.status, plan.stopped_by, plan.objective) == ("unknown", "time limit", None)


def test_town_is_solved_the_same_on_any_number_of_threads(town, monkeypatch):
    plans = []
    for threads in ("1", "3"):
        monkeypatch.setenv("SLERA_THREADS", threads)
        plans.append(solve(town, Settings(shelters=8, theta=0.2)))
    assert plans[0].status == "optimal"
    assert plans[0].bound <= plans[0].objective <= 154_460
    assert (plans[0].scenario_tet, plans[0].bound) == (plans[1].scenario_tet, plans[1].bound)


def test_cache_spares_work_and_changes_no_answer(monkeypatch):
    case, cache, calls = named_case("sioux-falls-storm"), Cache(), []
    route = router.route
    monkeypatch.setattr(router, "route", lambda *args: calls.append(1) or route(*args))
    solve(case, cache=cache)
    cold = len(calls)
    more_sites, fewer_roads = add_shelter(case, "10", 1000), close_links(case, ["60"])
    for other, changes, share in [(case, {"lambda_": 0.1}, 0.2), (more_sites, {}, 0.8), (fewer_roads, {}, 9)]:
        calls.clear()
        warm = solve(other, case.settings.replace(**changes), cache=cache)
        assert len(calls) < share * cold
        assert warm.objective == pytest.approx(solve(other, warm.settings).objective, rel=1e-4)


def test_cache_is_bounded():
    cache = Cache(megabytes=0.02)
    assert solve(named_case("sioux-falls"), cache=cache).objective == pytest.approx(869_803.9, rel=2e-4)
    assert 0 < cache.megabytes_used <= 0.02


def test_selfish_drivers_equalise_times():
    # β = 1: 10 + 0.015 a = 11 + 0.0165 (100 − a).
    links = "link,from,to,minutes,capacity\na,V,A,10,100\nb,V,B,11,100"
    plan = evaluate(case_of(HEADER.replace("beta = 2", "beta = 1"), links=links), ["A", "B"], routing="selfish")
    assert plan.expected_tet == pytest.approx(100 * (10 + 0.015 * 2.65 / 0.0315), rel=1e-5)
    assert (plan.status, plan.bound) == ("feasible", None)


def test_nearest_reports_its_overflow():
    plan = evaluate(case_of(shelters="shelter,node,capacity\nA,A,70\nB,B,400"), ["A", "B"], routing="nearest")
    assert (plan.status, plan.expected_tet, plan.to_dict()["overflow"]) == ("infeasible", pytest.approx(1150), [30])
    assert "up to 30 people" in plan.reason


def test_an_unused_site_does_not_change_which_of_two_tied_routes_is_listed():
    case = case_of(
        nodes="node,lon,lat\nV,0,0\nM,0,1\nN,1,0\nA,1,1\nB,2,2",
        links="link,from,to,minutes,capacity\n1,V,M,5,10\n2,M,A,5,10\n3,V,N,5,1000\n4,N,A,5,1000\n5,V,B,20,1000",
    )
    settings = Settings(shelters=1, routes="k:1")
    variants = case, add_shelter(case, "M", 1), add_shelter(case, "N", 1)
    assert len({round(solve(variant, settings).objective, 6) for variant in variants}) == 1
