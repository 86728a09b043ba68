"""Every attribute, argument and column of orders and studies that release 1.0 documented is still there."""

import inspect

import pytest
import shapely

import slera_core as slera
from tests.support.cases import HEADER, case_of

CONTROL = "progress stop"
ARGUMENTS = {
    "orders": ("plan scenario", f"people method most_detour cache {CONTROL}"),
    "clearance": ("orders", "departure_minutes curve flow_factor spillback"),
    "rehearse": ("orders", f"departure_minutes curve flow_factor spillback {CONTROL}"),
    "frontier": ("case settings", f"shelter_counts with_clearance {CONTROL}"),
    "compare": ("plan", f"own_choice with_clearance {CONTROL}"),
    "sweep": ("case grid settings", f"scheduler {CONTROL}"),
    "stress_test": ("plans", f"scenarios seed scheduler {CONTROL}"),
    "replicate": ("case settings", f"replications seed scheduler {CONTROL}"),
    "road_closures": ("plan", f"most scheduler {CONTROL}"),
    "outages": ("plan", f"scheduler {CONTROL}"),
    "contraflow": ("plan", f"roads keep_way_in scheduler {CONTROL}"),
    "phases": ("plan", f"most scheduler {CONTROL}"),
    "more_room": ("plan", f"people most scheduler {CONTROL}"),
    "in_time": ("plan minutes", f"areas {CONTROL}"),
    "minutes_to_safety": ("plan", CONTROL),
    "buses": ("plan share", f"by_zone seats stop_minutes {CONTROL}"),
}
"""Those that may be given by position, and those that must be named."""
COLUMNS = {
    "outages": ({}, "shelter unplaced minutes_90 minutes_100 delay_minutes go_to reserve", ""),
    "contraflow": ({"keep_way_in": False}, "road between links closed_links minutes_90 minutes_100", ""),
    "phases": ({"most": 2}, "phases minutes_apart minutes_90 minutes_100 gain", "zone start_minutes"),
    "more_room": ({}, "change shelter objective saving placed minutes_90 minutes_100", ""),
    "in_time": ({"minutes": 5}, "zone people late people_bad_day late_bad_day", "scenario"),
    "minutes_to_safety": ({}, "zone minutes all_out_minutes", "link"),
    "buses": ({}, "zones people pick_ups runs buses shelter in_time", ""),
}
"""A question's options, and the columns of its rows and of its details."""


@pytest.fixture(scope="module")
def plan():
    header = HEADER.replace("format = 1", "format = 2").replace("window_minutes = 60", "window_minutes = 1")
    case = case_of(
        header + f'hazard = "{shapely.box(9.99, 49.99, 10.04, 50.02).wkt}"',
        nodes="node,lon,lat\nF,10,50\nN,10.02,50.01\nM,10.03,50\nA,10.05,50\nB,10.1,50\nC,10.06,50",
        links="link,from,to,minutes,capacity\n"
        "f,F,M,2,6000\nn,N,M,1,6000\nm,M,A,1,600\nback,A,M,1,600\nb,A,B,20,6000\nc,N,C,1,6000",
        zones="zone,node,people,others\nfar,F,450,20\nnear,N,450,0",
        shelters="shelter,node,capacity\nA,A,800\nB,B,900\nC,C,100",
        scenarios="scenario,probability,far,near\nday,1,450,450",
        exits="node\nB",
    )
    return slera.evaluate(case, ["A", "B"])


def missing(thing, names):
    return [name for name in names.split() if not hasattr(thing, name)]


@pytest.mark.parametrize("function", ARGUMENTS)
def test_arguments(function):
    by_position, by_name = map(str.split, ARGUMENTS[function])
    parameters = list(inspect.signature(getattr(slera, function)).parameters)
    assert parameters[: len(by_position)] == by_position
    assert set(by_name) <= set(parameters)


def test_a_plan(plan):
    figures = "status objective expected_tet cvar bound gap open_shelters scenario_tet seconds waived routing seed"
    assert not missing(plan, f"{figures} stopped_by timings versions overflow reason mends")
    assert not missing(plan, "case settings shelter_loads to_dict")


def test_orders(plan):
    orders = slera.orders(plan)
    assert isinstance(orders, slera.Orders)
    assert not missing(orders, "rows exit_orders people others unplaced next_shelters method tet rounding_cost")
    assert not missing(orders, "floor_kept label exact_tet case damage link_people shelter_people open_shelters")
    assert not missing(orders, "settings most_detour link_prices sites by_zone every goal_label")
    assert orders.exit_people.tolist() == [20]
    shared = "zone people vehicles roads minutes free_flow_minutes detour_minutes links cautions enters_hazard"
    assert not missing(orders.rows[0], f"{shared} shelter nearest_shelter")
    assert not missing(orders.exit_orders[0], f"{shared} exit nearest_exit")
    assert not missing(orders.next_shelters[0], "shelter next_shelter free_flow_minutes roads links")


def test_a_clearance(plan):
    times = slera.clearance(slera.orders(plan), departure_minutes=2, curve="even", flow_factor=1, spillback=False)
    assert isinstance(times, slera.Clearance)
    assert not missing(times, "trip_minutes gridlock least_minutes_100 limiting_roads limiting_links limited_people")
    assert not missing(times, "departures assumptions hazard_person_minutes")
    assert not missing(times, "order_minutes exit_order_minutes every_minutes order_arrivals")
    assert not missing(times.bottlenecks[0], "road link people longest_wait_minutes waiting_person_minutes")
    timing = times.timing
    assert (timing.window, timing.curve, timing.flow_factor, timing.spillback) == (2, "even", 1, False)
    by_place = times.zones["far"], times.zones_out_of_hazard["far"], times.shelters["A"]
    for arrivals in (times.overall, times.out_of_hazard, *by_place):
        assert not missing(arrivals, "minutes minutes_90 minutes_100")


def test_a_rehearsal(plan):
    study = slera.rehearse(slera.orders(plan))
    assert not missing(study, "rows summary complete to_csv plans details changes")
    columns = "scenario probability people minutes_90 minutes_100 overflow without_place cut stranded gridlock"
    assert {*columns.split(), "out_of_hazard_100"} <= set(study.rows[0])


@pytest.mark.parametrize("question", COLUMNS)
def test_a_question(plan, question):
    options, row_columns, detail_columns = COLUMNS[question]
    study = getattr(slera, question)(plan, **options)
    assert set(row_columns.split()) <= set(study.rows[0])
    assert not detail_columns or set(detail_columns.split()) <= set(study.details[0])
    assert bool(study.changes) == (question not in ("in_time", "minutes_to_safety"))
    for change in study.changes:
        assert change.text and isinstance(change.plan(plan), slera.Plan)
