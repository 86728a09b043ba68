"""Shelters that the hazard reaches, and people for whom there is no room, are named wherever a plan appears."""

import json
from dataclasses import replace

import pytest

import slera_core as slera
from slera_app.cli import main
from slera_core.case.safety import traffic_doubts
from slera_core.export.wording import alarms
from tests.support.cases import HEADER, case_of
from tests.support.maps import at, csv_of, grid, import_map, osm_xml, road, write

BEACH = HEADER + 'hazard = "POLYGON ((10.04 49.99, 10.06 49.99, 10.06 50.01, 10.04 50.01, 10.04 49.99))"\n'
OUTLINE = '"POLYGON ((10.05 50.005, 10.06 50.03, 10.04 50.03, 10.05 50.005))"'


def texts_of(folder):
    return {path.name: path.read_bytes().decode("utf-8", "ignore") for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("A,A,400,,,", "A is inside the hazard area"),
        ("A,A,400,10.05,50.02,", "A is entered from inside the hazard area"),
        (f"A,B,400,10.05,50.02,{OUTLINE}", "A is partly inside the hazard area"),
    ],
)
def test_every_export_flags_a_site_in_the_hazard(tmp_path, row, words):
    plan = slera.solve(case_of(BEACH, shelters=f"shelter,node,capacity,lon,lat,geometry\n{row}"))
    assert words in alarms(plan)[0] and words in slera.orders(plan).rows[0].cautions
    assert plan.to_dict()["in_hazard_area"] == {"A": words.removeprefix("A is ")}
    slera.export_plan(plan, tmp_path)
    files = texts_of(tmp_path)
    for name in (
        "report.html",
        "summary.csv",
        "shelters.csv",
        "zone-orders.csv",
        "shelters.geojson",
        "routes.geojson",
        "plan.kml",
        "plan.gpkg",
    ):
        assert words.removeprefix("A is ") in files[name], name


def test_an_added_site_is_flagged_until_it_is_marked_as_a_refuge(tmp_path, capsys):
    case = case_of(BEACH, shelters="shelter,node,capacity\nB,B,400")
    assert alarms(slera.solve(case)) == []
    slera.save_case(case := slera.add_shelter(case, "A", 400, "Hotel"), tmp_path)
    assert main(["solve", str(tmp_path), "--shelters", "1"]) == 0
    assert "Unsafe: Hotel is inside the hazard area" in capsys.readouterr().out
    slera.save_case(slera.edit_shelter(case, "new1", refuge=True), tmp_path)
    (note,) = alarms(slera.solve(slera.load_case(tmp_path)))
    assert note.startswith("Vertical refuge") and "Hotel" in note


def test_no_mend_sends_people_into_the_hazard():
    plan = slera.solve(case_of(BEACH, shelters="shelter,node,capacity,status\nA,A,400,closed\nB,B,60,"))
    assert [mend.text for mend in plan.mends] == [
        "open 1 and plan for those who fit, which leaves up to 40 without a place"
    ]


def test_a_planners_own_figures_stay_infeasible_with_a_mend(tmp_path, capsys):
    zones, shelters = (
        csv_of("people", ("west", 300, at(0)), ("east", 100, at(3))),
        csv_of("capacity", ("h", 200, at(4, 4))),
    )
    case = import_map(tmp_path, *grid(), zones=zones, shelters=shelters, spread=0).case
    refused = slera.solve(case)
    assert refused.status == "infeasible"
    plan = slera.solve(*refused.mends[-1].apply(case, refused.settings))
    assert (slera.orders(plan).people, plan.to_dict()["unplaced"]) == (200, {"west": 150, "east": 50})
    slera.save_case(case, tmp_path / "c")
    assert main(["solve", str(tmp_path / "c"), "--those-who-fit", "--out", str(tmp_path / "p.slera"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["unplaced"] == {"west": 150, "east": 50}
    slera.export_plan(slera.load_plan(tmp_path / "p.slera"), tmp_path / "out")
    for name in ("report.html", "summary.csv", "plan.kml"):
        assert "200 people have no place" in texts_of(tmp_path / "out")[name]


def two_islands(tmp_path):
    """A town of 4,000 with 40 large schools, and an island of 1,000 with one small hall."""
    nodes, ways = {1: at(0), 2: at(8), 3: at(0, 30), 4: at(8, 30)}, [road(1, 2, name="Main"), road(3, 4, name="Quay")]
    nodes |= {100 + k: (*at(k / 5, 0.05), {"amenity": "university", "name": f"School {k}"}) for k in range(40)}
    nodes[5] = (*at(8, 30.05), {"amenity": "community_centre", "name": "Hall"})
    for first, row, people, name in ((200, 0, 4000, "Town"), (300, 30, 1000, "Isle")):
        nodes[first] = (*at(4, row), {"place": "village", "name": name, "population": people})
        corners = [at(4, row + 0.1), at(4.2, row + 0.1), at(4.2, row + 0.2), at(4, row + 0.2)]
        nodes |= dict(enumerate(corners, first + 1))
        ways.append(([*range(first + 1, first + 5), first + 1], {"building": "apartments", "building:levels": "20"}))
    options = slera.ImportOptions(share=0.5, spread=0)
    return slera.import_case(write(tmp_path, "roads.osm", osm_xml(nodes, ways)), options=options)


def test_a_default_import_leads_to_a_plan_in_every_connected_area(tmp_path):
    result = two_islands(tmp_path)
    plan = slera.solve(result.case)
    assert (plan.status, result.case.name, result.findings[0].kind) == ("optimal", "Town and around", "no place")
    assert "Hall" in map(plan.case.shelters.label_of, plan.open_shelters)
    assert slera.orders(plan).people == 2000 + 200
    assert alarms(plan)[0].startswith(
        "300 people have no place on a usual day, and are not in this plan. Around Quay, Isle: 300"
    )


def test_more_room_brings_people_back_into_the_plan(tmp_path):
    case = two_islands(tmp_path).case
    for capacity, people in ((450, 2450), (900, 2500)):
        case = slera.edit_shelter(case, "node-5", capacity=capacity)
        assert slera.orders(plan := slera.solve(case)).people == people
    assert alarms(plan) == []


def test_those_who_fit_on_a_usual_day_are_not_turned_away():
    case = case_of(scenarios="scenario,probability,z\ncalm,0.5,600\nbad,0.5,1000")
    refused = slera.solve(case)
    plan = slera.solve(*refused.mends[-1].apply(case, refused.settings))
    assert (slera.orders(plan).people, slera.orders(plan, "bad").unplaced.sum()) == (800, 200)
    assert "on a bad day 200 people have no place" in alarms(plan)[0]


def test_implausible_traffic(tmp_path):
    cases = (replace(case_of(), people_per_vehicle=n, window_minutes=t) for n, t in ((2.1, 90), (0.5, 90), (21, 1)))
    assert [len(traffic_doubts(case)) for case in cases] == [0, 1, 2]
    result = import_map(tmp_path, *grid(), window_minutes=1)
    assert "within 1 min is unlikely" in result.findings[0].text
    slera.export_plan(slera.solve(replace(result.case, people_per_vehicle=21)), tmp_path / "out", formats=["html"])
    assert "21 people per vehicle is unlikely" in texts_of(tmp_path / "out")["report.html"]
