"""The chief's questions, on cases that can be worked out by hand.

Everyone sets out within a minute, and a road of 600 an hour passes 9 people a minute in the replay.
"""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from distributed import LocalCluster

import slera_core as slera
from slera_app.cli import main
from slera_core.case.measures import Measures
from slera_core.case.parse import parse_case
from slera_core.case.store import case_files
from slera_core.editing.roads import without_contraflow
from slera_core.export.documents.official_pages import brief, post_sheets, shelter_sheets
from slera_core.export.documents.residents import resident_sheets
from slera_core.export.handout import handout_for
from slera_core.export.story import who
from tests.support.cases import case_of
from tests.support.towns import divided_road

LINKS = "link,from,to,minutes,capacity\n"


def near(minutes):
    return pytest.approx(minutes, abs=1.2)


def planned(opened, window=1, more="", **tables):
    header = f'format = 2\nname = "Test"\npeople_per_vehicle = 1\nwindow_minutes = {window}\nbpr_gamma = 0\n{more}'
    return slera.evaluate(case_of(header, **tables), list(opened), slera.Settings(theta=0, lambda_=0))


def three_sites(a=400, c="C,C,400", minutes=(10, 20, 30)):
    return planned(
        "AB",
        nodes="node,lon,lat\nV,10,50\nA,10.05,50\nB,10,50.05\nC,9.99,50",
        links=LINKS + "\n".join(f"{site},V,{site},{trip},600" for site, trip in zip("ABC", minutes, strict=True)),
        shelters=f"shelter,node,capacity\nA,A,{a}\nB,B,200\n{c}",
        scenarios="scenario,probability,z\nday,1,300",
    )


def one_road(links="", days="day,1,900", **options):
    return planned(
        "A",
        links=f"{LINKS}out,V,A,10,600\nback,A,V,10,600\n{links}",
        shelters="shelter,node,capacity\nA,A,2000",
        scenarios=f"scenario,probability,z\n{days}",
        **options,
    )


def handout_after(study, plan, folder):
    slera.save_plan(study.changes[0].plan(plan), folder / "changed.slera")
    return handout_of(slera.load_plan(folder / "changed.slera"))


def handout_of(plan):
    return handout_for(plan, slera.orders(plan))


def test_losing_each_shelter(tmp_path):
    study = slera.outages(plan := three_sites())
    a, b = study.rows
    assert (a["shelter"], a["unplaced"], a["minutes_100"]) == ("A", 100, near(20 + 200 / 9))
    assert (a["reserve"], a["reserve_unplaced"]) == ("C", 0)
    assert (b["unplaced"], b["minutes_90"], b["minutes_100"]) == (0, near(10 + 270 / 9), near(10 + 300 / 9))
    assert b["go_to"] == {"A": b["people"]}
    assert b["delay_minutes"] == near(10 + 300 / 9 - slera.clearance(slera.orders(plan)).overall.minutes_100)
    assert "100 people would have no place" in study.summary and "hold C in reserve" in study.summary
    assert "C takes its place" in shelter_sheets(handout_after(study, plan, tmp_path))["sheets"][0]["reserve"]


@pytest.mark.parametrize(("excluded", "opened"), [(True, "AB"), (False, "AC")])
def test_a_reserve_that_no_longer_holds_is_not_printed(excluded, opened):
    change = slera.outages(three_sites()).changes[0]
    case = slera.edit_shelter(change.case, "C", status="closed") if excluded else change.case
    handout = handout_of(slera.evaluate(case, list(opened), change.settings))
    assert [sheet["reserve"] for sheet in shelter_sheets(handout)["sheets"]] == ["", ""]
    assert "2 reserves must be chosen again" in brief(handout)["measures"][0]


def test_losing_the_only_shelter():
    (row,) = slera.outages(one_road()).rows
    assert (row["unplaced"], row["minutes_100"], row["reserve"]) == (900, None, None)


def test_a_reversed_lane_adds_70_percent_and_closes_the_way_in(tmp_path):
    study = slera.contraflow(plan := one_road(), keep_way_in=False)
    (row,) = study.rows
    assert (row["minutes_90"], row["minutes_100"]) == (near(10 + 810 / 15.3), near(10 + 900 / 15.3))
    handout = handout_after(study, plan, tmp_path)
    case = handout.plan.case
    assert (case.links.vehicles_per_hour.tolist(), case.links.closed.tolist()) == ([1020, 600], [False, True])
    assert handout.outcome.overall.minutes_100 == row["minutes_100"]
    assert "runs one way" in resident_sheets(handout)[0].ways[0].warnings[0]
    assert "Run one way" in brief(handout)["measures"][0]
    assert {post["tasks"][0][0] for post in post_sheets(handout)["posts"]} == {"One way begins", "One way ends"}
    assert slera.close_links(case, ["back"], closed=False).links.closed[1]
    assert "no way into z" in brief(handout)["alarms"][0]
    with pytest.raises(slera.InputError, match="Lift that first"):
        slera.close_links(case, ["back"])
    assert not slera.set_hazard(case, slera.Circle(10, 50, 500)).links.contraflow.any()
    assert without_contraflow(case).fingerprint == plan.case.fingerprint


def test_no_lanes_are_taken_from_a_road_that_some_scenario_closes():
    plan = one_road(days="calm,0.5,900\nflood,0.5,900", damage="scenario,link,capacity_factor\nflood,back,0")
    assert not slera.contraflow(plan, keep_way_in=False).rows


def test_responders_keep_a_way_in():
    study = slera.contraflow(one_road())
    assert (study.rows, study.changes) == ([], []) and "only way in for responders: V → A" in study.summary
    assert len(slera.contraflow(one_road("ab,A,B,30,100\nbv,B,V,30,100")).rows) == 1


def test_the_carriageways_of_a_divided_road_are_paired(tmp_path):
    case = divided_road(tmp_path)
    (row,) = slera.contraflow(slera.solve(case), roads=1).rows
    out, shut = ([case.links.position[link] for link in row[name]] for name in ("links", "closed_links"))
    east = case.nodes.lon[case.links.head] - case.nodes.lon[case.links.tail]
    assert {case.links.names[k] for k in out + shut} == {"Coast Road"}
    assert (east[out] > 0).all() and (east[shut] < 0).all()
    assert row["minutes_100"] == pytest.approx(3000 / (1.7 * 0.9 * 1500 / 60), rel=0.05)


def two_zones(links):
    return planned(
        "A",
        nodes="node,lon,lat\nF,10,50\nN,10.02,50.01\nM,10.03,50\nA,10.05,50",
        links=f"{LINKS}f,F,M,2,6000\n{links}",
        zones="zone,node,people\nfar,F,450\nnear,N,450",
        shelters="shelter,node,capacity\nA,A,900",
        scenarios="scenario,probability,far,near\nday,1,450,450",
    )


def test_the_most_exposed_go_first_where_that_costs_the_rest_nothing(tmp_path):
    """Sharing the road, 90% of the far zone are through with 810 of everyone. Alone, they have it all."""
    study = slera.phases(plan := two_zones("n,N,M,1,6000\nm,M,A,1,600"), most=2)
    starts = {row["zone"]: row["start_minutes"] for row in study.details}
    best = next(row for row in study.rows if row["minutes_apart"] == starts["near"])
    assert starts["far"] == 0 and 30 <= starts["near"] <= 45
    alone = 9 * (starts["near"] - 1)  # the near zone is a minute closer
    assert (best["first_out"], best["first_out_at_once"]) == (near(3 + (2 * 405 - alone) / 9), near(3 + 810 / 9))
    assert best["minutes_100"] == near(3 + 900 / 9)
    handout = handout_after(study, plan, tmp_path)
    assert handout.outcome.zones["near"].minutes[0] >= starts["near"]
    assert [sheet.warnings[:1] and sheet.warnings[0][:17] for sheet in resident_sheets(handout)] == [
        [],
        f"Wait until {starts['near']:.0f} min",
    ]


def test_no_phases_that_keep_people_in_danger_to_ease_a_queue_outside_it():
    plan = planned(
        "A",
        more=f'hazard = "{shapely.box(9.99, 49.99, 10.025, 50.02).wkt}"',
        nodes="node,lon,lat\nF,10,50\nN,10.02,50.01\nM,10.03,50\nK,10.2,50\nA,10.25,50",
        links=f"{LINKS}f,F,M,2,6000\nn,N,M,1,6000\nk,M,K,10,3000\nm,K,A,1,600",
        zones="zone,node,people\nfar,F,450\nnear,N,450",
        shelters="shelter,node,capacity\nA,A,900",
        scenarios="scenario,probability,far,near\nday,1,450,450",
    )
    at_once, *rows = slera.phases(plan).rows
    later = [row for row in rows if row["out_minutes_100"] > at_once["out_minutes_100"] + 1]
    assert later and not any(row["gain"] for row in later)


def test_start_times_hold_buses_back_and_are_dropped_once_they_do_not_help():
    plan = two_zones("n,N,A,1,6000\nan,A,N,1,6000\nm,M,A,1,6000")
    plan = replace(plan, case=replace(plan.case, measures=Measures(start_minutes=(("near", 90),))))
    (row,) = slera.buses(plan, 0, by_zone={"near": 0.4}).rows
    assert (row["runs"], row["buses"], row["in_time"]) == (4, 4, False)
    assert not slera.phases(plan).changes[0].case.measures


def test_no_phases_where_zones_share_no_road():
    study = slera.phases(two_zones("n,N,A,1,600\nm,M,A,1,600"))
    assert not study.changes and study.summary.startswith("Everyone should leave at once") and len(study.rows) > 1


def test_more_room_and_one_more_shelter_are_ranked():
    """100 people at 10 minutes and 200 at 30. Room moves 100 from 30 to 10, and C moves 50 from 30 to 5."""
    study = slera.more_room(three_sites(100, "C,C,50", (10, 30, 5)), people=100)
    assert [(row["shelter"], round(row["objective"])) for row in study.rows[:2]] == [("A", 5000), ("C", 5750)]
    assert study.rows[0]["saving"] == pytest.approx(2 / 7)
    assert [change.plan().objective for change in study.changes] == pytest.approx([5000, 5750])


def test_only_shelters_that_people_are_sent_to_are_counted():
    plan = three_sites(400, minutes=(10, 300, 30))
    assert who(handout_of(plan)).startswith("300 go to 1 shelter. Open, but with nobody sent there on this day: B. ")
    assert who(handout_of(three_sites(100))).startswith("300 go to 2 shelters. Times")


def test_a_site_that_cannot_be_filled_is_not_called_useless():
    plan = three_sites(400, "C,C,5000", (30, 31, 5))
    study = slera.more_room(slera.evaluate(plan.case, ["A", "B"], plan.settings.replace(theta=0.2)))
    assert "“Open C as well” gives no plan" in study.summary


def test_undirected_plans_are_not_studied():
    plan = three_sites()
    with pytest.raises(slera.SleraError, match="directed traffic"):
        slera.outages(slera.evaluate(plan.case, ["A", "B"], plan.settings, routing="nearest"))


def test_who_is_not_out_in_time():
    """In 60 minutes, 50 × 9 have arrived."""
    plan = one_road(days="calm,0.5,600\nbad,0.5,1200")
    (row,) = slera.in_time(plan, 60).rows
    assert (row["late"], row["late_bad_day"]) == pytest.approx((900 - 450, 1200 - 450), abs=12)
    assert (row["people"], row["people_bad_day"]) == (900, 1200)
    assert slera.in_time(plan, 150).summary.startswith("Everyone in the plan is out after 2 h 30 min")


def test_the_hazard_reaches_one_area_sooner():
    plan, shore = two_zones("n,N,A,1,600\nm,M,A,1,6000"), slera.Circle(10.02, 50.01, 200)
    late = {row["zone"]: row["late"] for row in slera.in_time(plan, 100, areas=[(shore, 21)]).rows}
    assert late == pytest.approx({"near": 450 - 20 * 9, "far": 0}, abs=12)
    with pytest.raises(slera.InputError, match="covers no road"):
        slera.in_time(plan, areas=[(slera.Circle(0, 0, 100), 5)])


def test_those_with_no_place_are_never_in_time():
    case = case_of(scenarios="scenario,probability,z\nday,1,1000")
    refused = slera.solve(case)
    plan = slera.solve(*refused.mends[-1].apply(case, refused.settings))
    assert slera.buses(plan).summary.endswith("no place or no road: 200.")
    (row,) = slera.in_time(plan, 10_000).rows
    assert (row["late"], row["late_bad_day"]) == (200, 200)


def test_those_who_find_every_shelter_full_are_late():
    """The usual day sends nobody to B, so A has no next shelter."""
    plan = planned(
        "AB",
        links=f"{LINKS}a,V,A,10,6000\nb,V,B,30,6000",
        scenarios="scenario,probability,z\ncalm,0.5,100\nbad,0.5,700",
    )
    (row,) = slera.in_time(plan, 60).rows
    assert (row["late"], row["late_bad_day"]) == (0, 300)


def test_a_shelter_that_the_hazard_reaches_saves_nobody_unless_it_is_a_refuge():
    plan = one_road(more=f'hazard = "{shapely.box(9.9, 49.9, 10.2, 50.2).wkt}"')
    assert slera.in_time(plan, 150).rows[0]["late"] == 900
    assert slera.in_time(one_road(), areas=[(slera.Circle(10.05, 50, 200), 150)]).rows[0]["late"] == 900
    study = slera.minutes_to_safety(plan)
    assert study.rows[0]["all_out_minutes"] is None and "900 people to a shelter that is not safe" in study.summary
    refuge = slera.evaluate(slera.edit_shelter(plan.case, "A", refuge=True), ["A"], plan.settings)
    assert slera.in_time(refuge, 150).rows[0]["late"] == 0


def test_minutes_to_safety_count_the_part_of_the_road_inside():
    plan = one_road(more=f'hazard = "{shapely.box(9.99, 49.99, 10.02, 50.01).wkt}"')
    (row,) = slera.minutes_to_safety(plan).rows
    assert row["minutes"] == pytest.approx(4, abs=0.1) and 100 < row["all_out_minutes"] < 111
    assert "Draw one first" in slera.minutes_to_safety(one_road()).summary


def test_buses(tmp_path):
    """All are safe after 130 minutes. Runs end after 20, 60 and 100, so three buses make the nine."""
    plan = one_road(window=120)
    plan = replace(plan, case=replace(plan.case, links=replace(plan.case.links, vehicles_per_hour=np.full(2, 1e5))))
    plan = slera.evaluate(plan.case, ["A"], plan.settings)
    study = slera.buses(plan, 0.1, by_zone={"z": 0.5})
    (row,) = study.rows
    assert (row["people"], row["runs"], row["buses"], row["round_minutes"]) == (450, 9, 3, near(40))
    assert study.summary.startswith("An estimate") and not slera.buses(plan, 0).rows
    handout = handout_after(study, plan, tmp_path)
    assert (
        "pick-up point" in resident_sheets(handout)[0].bus and "an estimated 3 buses" in brief(handout)["measures"][0]
    )
    changed = slera.evaluate(slera.close_links(handout.plan.case, ["back"]), ["A"], plan.settings)
    assert "counted again" in brief(handout_of(changed))["measures"][0]


def test_neighbours_share_a_bus_unless_it_would_be_full():
    plan = two_zones("n,N,F,1,6000\nfn,F,N,1,6000\nm,M,A,1,600")
    (row,) = slera.buses(plan, 0.04).rows
    assert (sorted(row["zones"]), row["people"], row["buses"]) == (["far", "near"], 36, 1)
    assert [row["buses"] for row in slera.buses(plan, 0.1).rows] == [1, 1]
    assert sum(row["people"] for row in slera.buses(plan, 0.001).rows) == 1  # 0.45 in each zone


@pytest.mark.parametrize(
    ("study", "options", "cause"),
    [
        (slera.contraflow, {"roads": 0}, "roads"),
        (slera.phases, {"most": 1}, "most"),
        (slera.more_room, {"people": -5}, "people"),
        (slera.in_time, {}, "minutes"),
        (slera.in_time, {"minutes": float("nan")}, "minutes"),
        (slera.in_time, {"areas": [("POLYGON ((", 5)]}, "no shape"),
        (slera.buses, {"share": 14}, "share"),
        (slera.buses, {"by_zone": {"nowhere": 0.1}}, "nowhere"),
    ],
)
def test_bad_options_are_refused(study, options, cause):
    with pytest.raises(slera.InputError, match=cause):
        study(one_road(), **options)


@pytest.mark.parametrize("study", [slera.outages, slera.contraflow, slera.phases, slera.more_room, slera.buses])
def test_a_study_can_be_stopped(study):
    with pytest.raises(slera.Stopped):
        study(three_sites(100), stop=lambda: True)


def test_a_cluster_gives_the_same_answers_and_changes(tmp_path):
    asked = {
        slera.outages: three_sites(),
        slera.contraflow: slera.solve(divided_road(tmp_path)),
        slera.phases: two_zones("n,N,M,1,6000\nm,M,A,1,600"),
        slera.more_room: three_sites(100, "C,C,50", (10, 30, 5)),
    }
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        for study, plan in asked.items():
            before = cluster.scheduler.n_tasks
            there, here = study(plan, scheduler=cluster.scheduler_address), study(plan)
            assert cluster.scheduler.n_tasks > before
            assert (there.rows, there.summary) == (here.rows, here.summary)
            assert case_files(there.changes[0].case) == case_files(here.changes[0].case)


@pytest.mark.parametrize(
    "text", ["start_minutes = 5", "start_minutes = {z = -1}", "waits = {z = 1}", "reserves = {A = 1}"]
)
def test_faulty_measures_are_refused(text):
    files = case_files(one_road().case)
    with pytest.raises(slera.InputError, match="measures"):
        parse_case(files | {"case.toml": files["case.toml"] + f"[measures]\n{text}".encode()}, "edited")


def test_on_the_command_line(tmp_path, capsys):
    def run(*words):
        assert main([words[0], str(tmp_path / "plan.slera"), *map(str, words[1:]), "--json"]) == 0
        return json.loads(capsys.readouterr().out)["rows"]

    slera.save_plan(one_road(), tmp_path / "plan.slera")
    assert run("contraflow", "--roads", 2) == []
    assert [(row["shelter"], row["unplaced"], row["minutes_90"]) for row in run("outages")] == [("A", 900, None)]
    assert run("in-time", "--minutes", 60)[0]["late"] == pytest.approx(450, abs=12)
    area = tmp_path / "area.geojson"
    area.write_text(shapely.to_geojson(shapely.box(9.99, 49.99, 10.049, 50.01)))
    assert run("in-time", "--area", area, 60)[0]["late"] == pytest.approx(450, abs=12)
    assert run("buses", "--by-zone", "z=0.5", "--seats", 45)[0]["runs"] == 10
    assert (len(run("phases")), run("more-room"), run("safety")) == (1, [], [])
    (row,) = run("contraflow", "--no-way-in", "--apply", tmp_path / "plan.slera")
    assert (row["road"], row["minutes_100"]) == ("V → A", near(10 + 900 / 15.3))
    assert slera.load_plan(tmp_path / "plan.slera").case.links.contraflow.tolist() == [420, -1]
