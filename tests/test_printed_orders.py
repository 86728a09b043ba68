"""Every question starts from the orders that a plan prints, and a change gives the times that were promised for it."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import shapely

import slera_core as slera
from slera_core.case.behaviour import Behaviour
from slera_core.case.order_options import OrderOptions
from slera_core.editing.measures import EXTRA_SHELTERS, extra_shelters, without_measure
from slera_core.simulation.rehearsal import rehearsal_of
from slera_core.studies.carless import buses_counted
from slera_core.studies.judging import Times
from slera_core.words import duration
from tests.support.cases import HEADER, ROOT, case_of, named_case, random_case

LINKS = "link,from,to,minutes,capacity,name\n"
HURRIED = Behaviour(departure_minutes=10, curve="even", flow_factor=0.7)
AROUND_MARYSVILLE = shapely.box(145.70, -37.60, 145.95, -37.46).wkt


def printed_times(plan):
    return slera.clearance(slera.orders(plan))


@functools.cache
def murrindindi():
    return slera.solve(named_case("murrindindi"))


def edited(plan, **fields):
    return replace(plan, case=replace(plan.case, **fields))


@pytest.fixture(scope="module", params=["saved in the case", "issued"])
def by_planning_model(request):
    """Murrindindi with orders by the planning model, and the outcome that every question should start from."""
    plan = edited(murrindindi(), hazard=AROUND_MARYSVILLE)
    orders = slera.orders(plan, method="planning")
    expected = slera.clearance(orders, departure_minutes=10, curve="even", flow_factor=0.7)
    plan = edited(plan, behaviour=HURRIED)
    for other in (printed_times(plan), slera.clearance(orders)):  # so a study that forgets either is found out
        assert abs(other.overall.minutes_100 - expected.overall.minutes_100) > 5
    if request.param == "issued":
        return replace(plan, orders=orders), expected
    return edited(plan, order_options=OrderOptions(method="planning")), expected


def test_the_plan_prints_those_orders(by_planning_model):
    plan, expected = by_planning_model
    assert slera.orders(plan).every == expected.orders.every
    assert Times.of(printed_times(plan)) == Times.of(expected)


def test_in_time_starts_from_them(by_planning_model):
    plan, expected = by_planning_model
    late = sum(row["late"] for row in slera.in_time(plan, expected.out_of_hazard.minutes_90).rows)
    assert late == pytest.approx(0.1 * expected.people, abs=2)


def test_minutes_to_safety_starts_from_them(by_planning_model):
    plan, expected = by_planning_model
    all_out = {row["zone"]: row["all_out_minutes"] for row in slera.minutes_to_safety(plan).rows}
    assert all_out == {zone: round(out.minutes_100, 2) for zone, out in expected.zones_out_of_hazard.items()}


def test_road_closures_count_their_people(by_planning_model):
    plan, expected = by_planning_model
    rows = slera.road_closures(plan).rows
    for row in rows:
        links = {plan.case.links.position[link] for link in row["links"]}
        assert row["people_using"] == sum(order.people for order in expected.orders.every if links & set(order.links))
    assert sum(row["people_using"] for row in rows) == sum(
        order.people * len(order.links) for order in expected.orders.every
    )


def test_outages_start_from_them(by_planning_model):
    plan, expected = by_planning_model
    rows = slera.outages(plan).rows
    assert len(rows) == 4
    for row in rows:
        assert row["people"] == sum(order.people for order in expected.orders.rows if order.shelter == row["shelter"])
        assert row["minutes_100"] - row["delay_minutes"] == pytest.approx(expected.overall.minutes_100)


def test_phases_start_from_them(by_planning_model):
    plan, expected = by_planning_model
    at_once = slera.phases(plan, most=2).rows[0]
    assert times_in(at_once) == Times.of(expected)


def test_buses_start_from_them(by_planning_model):
    plan, expected = by_planning_model
    assert f"with everyone else after {duration(expected.overall.minutes_100)}." in slera.buses(plan).summary


def times_in(row):
    return Times(*(row[name] for name in Times._fields))


def test_issued_orders_are_read_and_not_made_again():
    plan = murrindindi()
    by_hand = replace(slera.orders(plan, method="planning"), options=OrderOptions())
    assert by_hand.every != slera.orders(plan).every
    assert slera.orders(replace(plan, orders=by_hand)).every == by_hand.every


def test_issued_orders_lapse_when_the_case_or_its_options_change():
    plan = slera.solve(case_of())
    issued = replace(plan, orders=slera.orders(plan, people={"z": 70}))
    assert slera.orders(issued).people == slera.orders(issued, method="planning").people == 70
    assert slera.orders(edited(issued, name="Renamed")).people == 70
    assert slera.orders(edited(issued, order_options=OrderOptions(most_detour=5))).people == 100
    assert slera.orders(edited(issued, window_minutes=30)).people == 100


# Changes


def valley():
    """Two zones share a narrow road to A, which fills. B takes the rest, and C is a spare site."""
    return case_of(
        HEADER.replace("window_minutes = 60", "window_minutes = 5"),
        nodes="node,lon,lat\nF,10,50\nN,10.02,50.01\nM,10.03,50\nA,10.05,50\nB,10.03,50.1\nC,10.02,50.02",
        links=LINKS + "f,F,M,2,6000,Far\nn,N,M,1,6000,Near\nm,M,A,1,600,Main\nback,A,M,1,600,Main\n"
        "round,M,A,9,300,Round\nb,A,B,20,6000,Hill\nc,N,C,1,6000,Lane",
        zones="zone,node,people\nfar,F,450\nnear,N,450",
        shelters="shelter,node,capacity\nA,A,800\nB,B,1000\nC,C,100",
        scenarios="scenario,probability,far,near\ncalm,0.5,400,400\nbusy,0.5,500,500",
    )


@pytest.fixture(scope="module", params=["saved in the case", "issued"])
def valley_plan(request):
    plan = edited(slera.evaluate(valley(), ["A", "B"]), behaviour=HURRIED)
    if request.param == "issued":
        return replace(plan, orders=slera.orders(plan, people={"far": 600}, most_detour=2))
    return edited(plan, order_options=OrderOptions(head_counts=(("far", 600),), most_detour=2))


def assert_gives(change, plan, promised):
    for adopted in (change.plan(plan), change.plan()):
        outcome = printed_times(adopted)
        assert Times.of(outcome) == promised
        assert outcome.orders.options == slera.orders(plan).options


def test_contraflow_keeps_its_promise(valley_plan):
    study = slera.contraflow(valley_plan, roads=1, keep_way_in=False)
    assert_gives(study.changes[0], valley_plan, promised := times_in(study.rows[-1]))
    assert promised.against(Times.of(printed_times(valley_plan))) in study.summary


def test_more_room_keeps_its_promise(valley_plan):
    study = slera.more_room(valley_plan)
    assert sorted(change.text for change in study.changes) == ["Make room for 200 more at A", "Open C as well"]
    for change, row in zip(study.changes, study.rows, strict=True):
        assert_gives(change, valley_plan, times_in(row))
    assert times_in(study.rows[0]).against(Times.of(printed_times(valley_plan))) in study.summary


def test_phases_keep_their_promise(valley_plan):
    study = slera.phases(valley_plan, most=2)
    last_start = max(row["start_minutes"] for row in study.details)
    best = next(row for row in study.rows if row["minutes_apart"] == last_start)
    assert_gives(study.changes[0], valley_plan, times_in(best))


@pytest.mark.parametrize("study", [slera.outages, slera.buses])
def test_reserves_and_pick_up_points_change_no_time(valley_plan, study):
    assert_gives(study(valley_plan).changes[0], valley_plan, Times.of(printed_times(valley_plan)))


def test_a_promise_holds_though_the_change_makes_another_scenario_score_highest():
    case = case_of(
        nodes="node,lon,lat\nV,10,50\nW,10.1,50\nA,10.05,50",
        links=LINKS + "v,V,A,10,300,West\nback,A,V,10,300,West\nw,W,A,10,300,East",
        zones="zone,node,people\nv,V,1\nw,W,1",
        shelters="shelter,node,capacity\nA,A,1000",
        scenarios="scenario,probability,v,w\nwest,0.5,900,10\neast,0.5,10,850",
    )
    plan = slera.solve(replace(case, order_options=OrderOptions(scenario="worst")))
    study = slera.contraflow(plan, keep_way_in=False)
    assert (np.argmax(plan.scenario_tet), np.argmax(study.changes[0].plan().scenario_tet)) == (0, 1)
    assert_gives(study.changes[0], plan, times_in(study.rows[-1]))


def test_a_site_that_is_opened_as_well_is_a_measure_and_can_be_lifted():
    plan = slera.evaluate(valley(), ["A", "B"])
    change = next(change for change in slera.more_room(plan).changes if change.text == "Open C as well")
    assert (change.case.measures.extra_shelters, extra_shelters(change.case)) == (
        (("C", len(change.open_shelters)),),
        ["C"],
    )
    assert change.case.shelters.status == ("candidate", "candidate", "open")
    lifted = without_measure(change.case, EXTRA_SHELTERS)
    assert (lifted.fingerprint, bool(lifted.measures)) == (plan.case.fingerprint, False)


def test_a_count_of_buses_is_dropped_when_the_orders_change():
    plan = slera.evaluate(valley(), ["A", "B"])
    study = slera.buses(plan, 0.2)
    adopted = study.changes[0].plan(plan)
    count = sum(row["buses"] for row in study.rows)
    assert buses_counted(slera.orders(adopted)) == buses_counted(slera.orders(edited(adopted, name="New"))) == count > 0
    assert buses_counted(slera.orders(adopted, most_detour=2)) is None
    assert buses_counted(slera.orders(adopted, "busy")) is None
    assert buses_counted(slera.orders(edited(adopted, behaviour=HURRIED))) is None


def test_a_count_of_buses_in_a_plan_file_of_format_2_still_holds():
    plan = slera.load_plan(ROOT / "tests" / "fixtures" / "format-2-plan.slera")
    assert buses_counted(slera.orders(plan)) == 13
    assert buses_counted(slera.orders(plan, method="planning")) is None


# Days


def test_the_worst_day_is_the_one_that_ends_last():
    usual = printed_times(murrindindi())
    rows = slera.rehearse(usual.orders).rows
    worst = rehearsal_of(usual).worst
    assert (worst.people, round(worst.minutes_100)) == (1059, 69)
    assert worst.minutes_100 == max(row["minutes_100"] for row in rows) > usual.overall.minutes_100


def test_the_worst_day_is_never_sooner_than_the_orders_own():
    """A road passes 9 a minute. The head count of 360 needs 40 minutes of it, and the only scenario 11."""
    plan = slera.evaluate(case_of(links=LINKS + "a,V,A,10,600,"), ["A"])
    worst = rehearsal_of(slera.clearance(slera.orders(plan, people={"z": 360}), departure_minutes=0)).worst
    assert (worst.scenario, worst.people, worst.minutes_100) == (None, 360, pytest.approx(50, abs=0.01))


def test_a_usual_day_of_a_sampled_case_has_the_planners_own_people():
    surge = slera.Surge(probability=0.5, factor=2, zones=("z",))
    case = slera.with_sampling(case_of(), slera.Sampling(count=10, spread=0, surges=(surge,)))
    plan = slera.solve(case)
    mean = round(case.scenarios.people.mean())
    assert (slera.orders(plan).people, slera.orders(plan, "mean").people) == (100, mean) and mean > 120
    assert printed_times(plan).people == 100


def test_a_scenario_that_is_called_usual_is_taken_only_if_it_is_asked_for():
    plan = slera.solve(case_of(scenarios="scenario,probability,z\nusual,0.5,100\nbusy,0.5,200"))
    asked_for = slera.orders(plan, "usual")
    assert (slera.orders(plan).people, asked_for.people) == (150, 100)
    assert slera.orders(edited(plan, order_options=asked_for.options)).people == 100


def test_no_study_drives_a_road_that_every_scenario_destroys():
    """The bridge would leave the hazard area in 2 minutes. The way round takes 20, and 6 of the next 10."""
    case = case_of(
        nodes="node,lon,lat\nV,10,50\nM,9.995,50\nA,10.02,50",
        links=LINKS + "bridge,V,A,4,6000,Bridge\nlane,V,M,20,6000,Lane\nhill,M,A,10,6000,Hill",
        shelters="shelter,node,capacity\nA,A,400",
        scenarios="scenario,probability,z\ns1,0.5,100\ns2,0.5,100",
        damage="scenario,link,capacity_factor\ns1,bridge,0\ns2,bridge,0",
    )
    plan = slera.solve(replace(case, hazard=shapely.box(9.99, 49.99, 10.01, 50.01).wkt))
    assert slera.minutes_to_safety(plan).rows[0]["minutes"] == pytest.approx(26, abs=0.3)
    assert {row["road"]: row["stranded"] for row in slera.road_closures(plan).rows} == {"Lane": 100, "Hill": 100}


def test_those_whose_only_room_is_behind_a_destroyed_road_have_no_place_on_a_usual_day():
    case = case_of(
        scenarios="scenario,probability,z\ns1,0.5,600\ns2,0.5,600",
        damage="scenario,link,capacity_factor\ns1,b,0\ns2,b,0",
    )
    refused = slera.solve(case)
    plan = slera.solve(*refused.mends[-1].apply(case, refused.settings))
    orders = slera.orders(plan)
    assert (orders.people, orders.unplaced.tolist(), plan.to_dict()["unplaced"]) == (400, [200], {"z": 200})


def test_a_usual_day_with_more_people_than_any_scenario_still_has_orders():
    case = case_of(shelters="shelter,node,capacity\nA,A,80")
    calm = slera.Surge(probability=1, factor=0.5, zones=("z",))
    orders = slera.orders(slera.solve(slera.with_sampling(case, slera.Sampling(count=2, spread=0, surges=(calm,)))))
    assert (orders.people, orders.unplaced.tolist()) == (80, [20])


def test_every_plan_has_orders_for_a_usual_day():
    plans = []
    for seed in range(800, 820):
        case, settings = random_case(seed, others=seed % 3 == 0)
        case = replace(case, shelters=replace(case.shelters, capacity=np.ceil(case.shelters.capacity / 3)))
        if seed % 4 == 0:
            case = slera.with_sampling(case, slera.Sampling(count=2, spread=0.5, seed=seed))
        plan = slera.solve(case, settings)
        plans.append(slera.solve(*plan.mends[-1].apply(case, settings)) if plan.mends else plan)
    with_no_place = 0
    for plan in (plan for plan in plans if plan.flows):
        orders = slera.orders(plan)
        assert orders.people + orders.unplaced.sum() == plan.usual_day.need.sum()
        assert sum(plan.to_dict()["unplaced"].values()) == orders.unplaced.sum()
        assert slera.clearance(orders).without_place == 0
        with_no_place += orders.unplaced.any()
    assert with_no_place >= 3


def test_the_map_of_queues_agrees_with_the_list_of_them():
    outcome = printed_times(murrindindi())
    waits, case = outcome.link_waits, outcome.case
    listed = {bottleneck.road: bottleneck.longest_wait_minutes for bottleneck in outcome.bottlenecks}
    on_the_map = {}
    for links in outcome.traffic.layout.links:  # a run of links with no junction goes by the name of its first
        if len(links) and waits.to_pass[links].min() >= 0.5:
            road = case.road_name(links[0])
            on_the_map[road] = max(on_the_map.get(road, 0), waits.to_pass[links].max())
    assert on_the_map == listed
    assert listed["Buxton-Marysville Rd (C508)"] == pytest.approx(8.6, abs=0.05)
    assert all(waits.longest[bottleneck.link] >= bottleneck.longest_wait_minutes for bottleneck in outcome.bottlenecks)
