"""Orders in whole people, and clearance times against point queues solved by hand."""

import numpy as np
import pytest

import slera_core as slera
from slera_core.export.wording import minutes_each
from tests.support.cases import HEADER, case_of, named_case, random_case

LINKS = "link,from,to,minutes,capacity,name\n"


def assert_sound(orders, plan, demand):
    case, rows = plan.case, orders.rows
    assert np.bincount(
        [case.zones.position[r.zone] for r in rows], [r.people for r in rows], len(demand)
    ) == pytest.approx(demand)
    loads = np.bincount([case.shelters.position[r.shelter] for r in rows], [r.people for r in rows], len(case.shelters))
    assert (loads <= case.shelters.capacity * np.isin(case.shelters.ids, plan.open_shelters)).all()
    assert orders.floor_kept == (loads >= plan.settings.theta * case.shelters.capacity - 1e-6)[list(plan.sites)].all()
    flow = np.zeros(len(case.links))
    for row in rows:
        flow[list(row.links)] += row.people
    assert orders.tet == pytest.approx(flow @ case.link_minutes(flow, orders.damage))
    assert all(isinstance(row.people, int) and row.people > 0 for row in rows)


@pytest.mark.parametrize("name", ["murrindindi", "sioux-falls-storm"])
def test_orders_for_every_scenario(name):
    plan = slera.solve(named_case(name))
    for scenario, demand, tet in zip(
        plan.case.scenarios.ids, plan.case.scenarios.people, plan.scenario_tet, strict=True
    ):
        assert_sound(slera.orders(plan, scenario), plan, demand)
        orders = slera.orders(plan, scenario, method="planning")
        assert_sound(orders, plan, demand)
        assert orders.floor_kept or scenario in plan.waived
        assert tet * (1 - 1e-4) <= orders.tet <= tet * 1.0101
        assert len(orders.rows) <= 5 * len(demand)


@pytest.mark.parametrize("seed", range(500, 520))
def test_orders_on_awkward_cases(seed):
    while (plan := slera.solve(*random_case(seed))).flows is None:
        with pytest.raises(slera.SleraError, match="no plan"):
            slera.orders(plan)
        seed += 1000
    for method in ("rate", "planning"):
        assert_sound(slera.orders(plan, "s0", method=method), plan, plan.case.scenarios.people[0])


def test_head_counts_and_detours():
    plan = slera.solve(case_of(shelters="shelter,node,capacity\nA,A,150\nB,B,400"), slera.Settings(shelters=2))
    rows = slera.orders(plan, people={"z": 500}).rows
    assert [(r.shelter, r.people, r.nearest_shelter, r.detour_minutes) for r in rows] == [
        ("B", 350, "A", 6),
        ("A", 150, "A", 0),
    ]
    with pytest.raises(slera.SleraError, match="50 too many"):
        slera.orders(plan, people={"z": 600})


def test_the_bad_cases_are_never_quicker_per_person_than_the_average():
    # The large scenario has the larger TET (1,000 against 415), but the damaged one the slower trip.
    links = "link,from,to,minutes,capacity\na,V,A,10,1e9\nb,V,A,41.5,1e9"
    scenarios = "scenario,probability,z\nlarge,0.5,100\nsmall,0.5,10"
    case = case_of(links=links, scenarios=scenarios, damage="scenario,link,capacity_factor\nsmall,a,0")
    assert minutes_each(slera.solve(case, slera.Settings(alpha=0.95))) == pytest.approx((1415 / 110, 41.5))


def cleared(links, people=(600,), **options):
    case = case_of(
        nodes="node,lon,lat\nV,10,50\nW,10,50.1\nM,10.1,50\nA,10.2,50",
        links=LINKS + links,
        zones="zone,node,people\n" + "\n".join(f"{z},{z},1" for z, _ in zip("VW", people, strict=False)),
        shelters="shelter,node,capacity\nA,A,5000",
        scenarios=f"scenario,probability,{','.join('VW'[: len(people)])}\ns,1,{','.join(map(str, people))}",
    )
    return slera.clearance(
        slera.orders(slera.solve(case)), **{"curve": "even", "flow_factor": 1, "spillback": False} | options
    )


def test_one_bottleneck():
    # 600 leave at once; the bridge passes 10 a minute, and the trip takes 12.
    times = cleared("a,V,M,5,6000,Wide Rd\nb,M,A,7,600,Bridge", departure_minutes=0)
    assert (times.overall.minutes_90, times.overall.minutes_100) == pytest.approx((66, 72), abs=0.01)
    assert times.trip_minutes == pytest.approx(12 + 30, abs=0.01)
    assert [(b.road, round(b.longest_wait_minutes)) for b in times.bottlenecks] == [("Bridge", 54), ("Wide Rd", 6)]


def test_no_queue_when_departures_are_slow():
    times = cleared("a,V,A,12,600,Road", departure_minutes=100)
    assert (times.overall.minutes_90, times.overall.minutes_100) == pytest.approx((102, 112), abs=0.01)
    assert times.bottlenecks == ()


def test_two_zones_merge_first_come_first_served():
    # V's 300 reach the bridge from minute 1 and pass by 31; W's wait from 10, and pass by 61.
    times = cleared("a,V,M,1,1e9,\nb,W,M,10,1e9,\nc,M,A,2,600,Bridge", (300, 300), departure_minutes=0)
    assert (times.zones["V"].minutes_100, times.zones["W"].minutes_100) == pytest.approx((33, 63), abs=0.01)


def test_rayleigh_departures_and_reduced_flow():
    median = 30 * np.sqrt(-2 * np.log(1 - 0.5 * (1 - np.exp(-4.5))))
    assert cleared("a,V,A,12,1e6,", departure_minutes=90, curve="rayleigh").overall.minutes[50] == pytest.approx(
        12 + median, abs=0.01
    )
    assert cleared("a,V,A,12,600,", departure_minutes=0, flow_factor=0.5).overall.minutes_100 == pytest.approx(
        132, abs=0.01
    )


def test_mean_orders_avoid_a_road_that_is_closed_in_every_scenario():
    links = LINKS + "bridge,V,A,5,100,Bridge\ndetour,V,A,40,100,Detour"
    tables = {"links": links, "scenarios": "scenario,probability,z\ns1,0.5,100\ns2,0.5,100"}
    always = slera.orders(
        slera.solve(case_of(**tables, damage="scenario,link,capacity_factor\ns1,bridge,0\ns2,bridge,0"))
    )
    assert (always.label, always.rows[0].roads, always.tet) == ("mean demand", ("Detour",), pytest.approx(4600))
    sometimes = slera.orders(slera.solve(case_of(**tables, damage="scenario,link,capacity_factor\ns1,bridge,0")))
    assert (sometimes.label, sometimes.rows[0].roads) == ("mean demand on undamaged roads", ("Bridge",))


def test_nobody_takes_a_long_detour_to_spare_a_short_wait():
    """270 people pass the short road in 10 minutes. The planning model, with its one-minute window, uses both."""
    case = case_of(
        HEADER.replace("window_minutes = 60", "window_minutes = 1"),
        links="link,from,to,minutes,capacity\nshort,V,A,30,1800\nlong,V,A,90,1800",
        scenarios="scenario,probability,z\nday,1,270",
    )
    printed = slera.orders(slera.evaluate(case, ["A"]))
    assert [(row.links, row.people) for row in printed.rows] == [((0,), 270)]
    assert slera.clearance(printed).overall.minutes_100 == pytest.approx(40, abs=0.5)
