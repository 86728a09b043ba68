"""Answers from hand calculation, and from enumeration with Clarabel (tests/cases/expected.json)."""

import highspy
import pytest

from slera_core.editing.roads import close_links
from slera_core.editing.sites import edit_shelter
from slera_core.errors import InputError
from slera_core.settings import Settings
from slera_core.solving.solve import evaluate, solve, write_model
from tests.support.cases import EXPECTED, EXPECTED_OTHERS, HEADER, case_of, named_case, random_case, settings_of

SOLVES = [entry for entry in EXPECTED if entry["command"] == "solve"]
WITH_OTHERS = [entry for entry in EXPECTED_OTHERS if entry["command"] == "solve"]
SMALL = [
    entry
    for entry in SOLVES
    if entry["case"] == "three-roads" or (entry["case"] == "murrindindi" and entry["options"]["shelters"] in (1, 4, 5))
]


def label(entry):
    return entry["case"] + "-" + "-".join(map(str, entry["options"].values()))


def check(entry, **more):
    plan, expect = solve(named_case(entry["case"]), settings_of(entry["options"], **more)), entry["expect"]
    assert plan.status == expect["status"]
    if plan.status == "optimal":
        assert plan.objective == pytest.approx(expect["objective"], rel=2e-4)
        assert plan.bound <= expect["objective"] * (1 + 1e-6)
        if expect["runner_up_gap"] > 1e-3:
            assert list(plan.open_shelters) == expect["open_shelters"]
            assert plan.expected_tet == pytest.approx(expect["expected_tet"], rel=2e-4)
            assert plan.cvar == pytest.approx(expect["cvar"], rel=2e-4)


@pytest.mark.parametrize("entry", SOLVES + WITH_OTHERS, ids=label)
def test_auto(entry):
    check(entry)


@pytest.mark.parametrize(
    "entry", [e for e in SOLVES[::2] if e["case"] in ("murrindindi", "sioux-falls-storm")] + WITH_OTHERS, ids=label
)
def test_auto_by_branch_and_bound(entry, large_case_machinery):
    check(entry)


@pytest.mark.parametrize("entry", SMALL[::2], ids=label)
def test_extensive(entry, no_child_process):
    check(entry, method="extensive")


def test_conic():
    check(SOLVES[1], method="conic")


def test_one_road_by_hand():
    assert solve(case_of(), Settings(shelters=1)).objective == pytest.approx(100 * 10 * 1.15)


def test_parallel_roads_split_where_marginal_costs_meet():
    # β = 1: 10 + 0.03 a = 11 + 0.033 (100 − a), so a = 4.3 / 0.063.
    links = "link,from,to,minutes,capacity\na,V,A,10,100\nb,V,A,11,100"
    plan = evaluate(case_of(HEADER.replace("beta = 2", "beta = 1"), links=links), ["A"], Settings(gap=1e-7))
    a = 4.3 / 0.063
    assert plan.objective == pytest.approx(a * 10 * (1 + 0.0015 * a) + (100 - a) * 11 * (1 + 0.0015 * (100 - a)))


def test_floor_sends_people_further():
    plan = solve(case_of(), Settings(shelters=2, theta=0.1, epsilon=0))
    assert plan.shelter_loads[0] == pytest.approx([60, 40])
    assert plan.objective == pytest.approx(60 * 10 * (1 + 0.15 * 0.36) + 40 * 16 * (1 + 0.15 * 0.16))


@pytest.mark.parametrize("routes", ["any", "k:2"])
def test_no_route_through_a_centroid(routes):
    nodes = "node,lon,lat,through\nV,10,50,false\nA,10.05,50,false\nB,10,50.05,true"
    links = "link,from,to,minutes,capacity,bpr_gamma\na,V,A,1,100,0\nab,A,B,1,100,0\nb,V,B,16,100,0"
    assert evaluate(case_of(nodes=nodes, links=links), ["B"], Settings(routes=routes)).objective == 1600


def test_zone_on_its_shelter_costs_nothing():
    plan = solve(case_of(zones="zone,node,people\nz,A,100"), Settings(shelters=1))
    assert (plan.status, plan.objective, plan.gap, plan.open_shelters) == ("optimal", 0, 0, ("A",))


def test_pins_exclusions_and_closures():
    one = Settings(shelters=1)
    assert solve(edit_shelter(case_of(), "B", status="open"), one).open_shelters == ("B",)
    assert solve(edit_shelter(case_of(), "A", status="closed"), one).open_shelters == ("B",)
    assert solve(close_links(case_of(), ["a"]), one).open_shelters == ("B",)


@pytest.mark.parametrize("seed", range(12))
def test_scale_changes_nothing(seed):
    small, large = (solve(*random_case(seed, scale=scale)) for scale in (1, 10_000))
    assert small.status == large.status
    assert (large.objective or 0) == pytest.approx(10_000 * (small.objective or 0), rel=2e-4)


def test_a_rare_scenario_still_has_to_fit():
    scenarios = "scenario,probability,z\ns1,0.999999,100\ns2,0.000001,300"
    case = case_of(scenarios=scenarios, shelters="shelter,node,capacity\nA,A,200\nB,B,400")
    assert solve(case, Settings(shelters=1)).open_shelters == ("B",)


def test_whole_people_by_hand():
    case = case_of(scenarios="scenario,probability,z\ns1,1,201")
    plan = solve(case, Settings(shelters=2, method="extensive", whole_people=True, gap=1e-6))
    totals = [
        a * 10 * (1 + 0.15 * (a / 100) ** 2) + (201 - a) * 16 * (1 + 0.15 * (2.01 - a / 100) ** 2) for a in range(202)
    ]
    assert plan.objective == pytest.approx(min(totals), rel=1e-6)
    assert plan.shelter_loads[0, 0] == totals.index(min(totals))


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_written_model_solves_elsewhere(tmp_path, suffix):
    write_model(named_case("three-roads"), tmp_path / f"m.{suffix}", settings_of(SOLVES[1]["options"]))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"m.{suffix}"))
    highs.run()
    assert 2300 * 0.995 <= highs.getObjectiveValue() <= 2300 * (1 + 1e-9)


def test_conic_refuses_other_beta():
    with pytest.raises(InputError, match="β = 2"):
        solve(case_of(HEADER.replace("beta = 2", "beta = 4")), Settings(method="conic"))
