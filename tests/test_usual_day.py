"""A usual day: whose figures it has, and who has no place on it."""

import itertools

import numpy as np
import pytest

import slera_core as slera
from slera_core.case.order_options import MEAN
from slera_core.case.room import fitted_to_room, most_placed
from slera_core.case.scenario import usual_day
from tests.support.cases import FIXTURES, case_of

# The farm's only road is two links long, and the village has another to B.
FARM = {
    "nodes": "node,lon,lat\nV,10,50\nA,10.05,50\nB,10,50.05\nF,10.1,50\nX,10.08,50",
    "links": "link,from,to,minutes,capacity\na,V,A,10,100\nb,V,B,16,100\nlane,F,X,2,100\nbridge,X,A,2,100",
    "zones": "zone,node,people\nz,V,100\nfarm,F,30",
    "scenarios": "scenario,probability,z,farm\ns1,0.5,100,30\ns2,0.5,100,30",
}


def test_a_sampled_case_has_the_zones_own_figures_and_the_mean_stays_the_mean():
    case = slera.load_case(FIXTURES / "format-2-case.zip")
    usual, mean = usual_day(case), usual_day(case, kind=MEAN)
    assert (usual.people.tolist(), usual.others.tolist()) == (case.zones.people.tolist(), case.zones.others.tolist())
    assert (usual.people.sum(), usual.damage, usual.is_usual) == (990, (), True)
    assert (mean.people.sum(), mean.is_usual) == ((1034 + 983 + 1221 + 1065 + 1082 + 1257) / 6, False)
    plan = slera.solve(case)
    assert (slera.orders(plan).people, slera.orders(plan, "mean").people) == (990, 1107)


def test_listed_scenarios_give_their_mean():
    case = case_of(scenarios="scenario,probability,z\ncalm,0.75,200\nbad,0.25,600")
    assert usual_day(case).people.tolist() == usual_day(case, kind=MEAN).people.tolist() == [300]


def test_damage_that_every_scenario_has_is_usual_at_its_mildest():
    damage = "scenario,link,capacity_factor\ns1,a,0\ns2,a,0.4\ns1,b,0.5"
    assert usual_day(case_of(**FARM, damage=damage)).damage == ((0, 0.4),)


@pytest.mark.parametrize(
    ("rows", "unplaced"),
    [("s1,bridge,0\ns2,bridge,0", 30), ("s1,bridge,0\ns2,lane,0", 30), ("s1,bridge,0", 0)],
    ids=["always the bridge", "now the bridge, now the lane", "only sometimes"],
)
def test_those_whom_every_scenario_cuts_off_have_no_place(rows, unplaced):
    case = fitted_to_room(case_of(**FARM, damage=f"scenario,link,capacity_factor\n{rows}"))
    assert usual_day(case).unplaced.tolist() == [0, unplaced]
    for routes in ("any", "k:2"):
        orders = slera.orders(slera.solve(case, case.settings.replace(routes=routes)))
        assert (orders.people, orders.unplaced.sum()) == (130 - unplaced, unplaced)


def test_only_the_plans_own_shelters_give_places():
    case = case_of(**FARM)
    assert usual_day(case, (1,)).unplaced.tolist() == [0, 30]
    assert usual_day(slera.edit_shelter(case, "A", capacity=65), (0,)).unplaced.tolist() == [50, 15]


@pytest.mark.parametrize("seed", range(5))
def test_as_many_are_placed_as_the_tightest_group_of_zones_allows(seed):
    """By Hall's theorem, those without a place are the greatest excess of any zones over the room in their reach."""
    random = np.random.default_rng(seed)
    for _ in range(20):
        need, capacity = random.integers(0, 40, 4) * 1.0, random.integers(1, 40, 3) * 1.0
        reached = random.random((4, 3)) < 0.5
        groups = map(np.array, itertools.product([False, True], repeat=4))
        excess = max(need[group].sum() - capacity[reached[group].any(axis=0)].sum() for group in groups)
        placed = most_placed(need, reached, capacity)
        assert (need - placed).sum() == excess
        assert (placed <= need).all()
