"""Those who need no shelter: in the model, the files, the import, the studies and the handouts."""

import csv
import io
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import slera_core as slera
from slera_core.case.store import case_files
from slera_core.check import PlanRejected
from slera_core.export.wording import alarms, minutes_each
from slera_core.plan import EXIT
from slera_core.solving.problem import filled_in
from slera_core.solving.single import run_single_model
from tests.support.cases import HEADER, case_of, named_case, random_case
from tests.support.maps import at, csv_of, import_map, osm_xml, road, write

FORMAT_2 = HEADER.replace("format = 1", "format = 2")


def fork(**tables):
    """100 go to the shelter A and 200 to the exit B, all by the same first road."""
    defaults = {
        "nodes": "node,lon,lat\nV,10,50\nM,10.02,50\nA,10.05,50\nB,10.02,50.05",
        "links": "link,from,to,minutes,capacity,name\nm,V,M,10,100,Main\na,M,A,1,100,Lane\nb,M,B,2,100,Highway",
        "zones": "zone,node,people,others\nz,V,100,200",
        "shelters": "shelter,node,capacity\nA,A,400",
        "exits": "node,name\nB,North",
    }
    return case_of(FORMAT_2, **defaults | tables)


def total(people, others):
    return sum(f * t * (1 + 0.15 * (f / 100) ** 2) for f, t in ((people + others, 10), (people, 1), (others, 2)))


@pytest.mark.parametrize("routes", ["any", "k:2", "table"])
@pytest.mark.parametrize("method", ["auto", "extensive", "conic"])
def test_both_kinds_slow_the_same_road(method, routes):
    case = fork(scenarios="scenario,probability,z\ns1,0.5,100\ns2,0.5,50", routes="zone,shelter,links\nz,A,m a")
    settings = filled_in(case, slera.Settings(method=method, routes=routes))
    plan = slera.solve(case, settings) if method == "auto" else run_single_model(case, settings, None, math.inf)
    assert plan.status == "optimal"
    assert plan.scenario_tet == pytest.approx((total(100, 200), total(50, 100)))
    assert minutes_each(plan)[0] == pytest.approx((total(100, 200) + total(50, 100)) / 450)


def test_others_are_not_scaled_where_nobody_needs_a_shelter():
    case = fork(zones="zone,node,people,others\nz,V,100,0\ny,V,0,200", scenarios="scenario,probability,z,y\ns,1,50,0")
    assert slera.solve(case).objective == pytest.approx(total(50, 200))


def test_the_checker_counts_others():
    plan = slera.solve(fork())
    flows, theirs = plan.flows, plan.flows.shelter == EXIT
    fewer = replace(flows, people=sparse.csr_array(flows.people.toarray() * np.where(theirs, 0.5, 1)))
    with pytest.raises(PlanRejected, match="lost or made up"):
        slera.check_plan(replace(plan, flows=fewer))
    with pytest.raises(PlanRejected, match="does not end at an exit"):
        slera.check_plan(replace(plan, case=slera.set_exits(plan.case, ["A"])))


def test_others_with_no_way_out_are_named():
    plan = slera.solve(slera.close_links(fork(), ["b"]))
    assert plan.status == "infeasible"
    assert "200 others of zone z have no open road to any exit" in plan.reason


def test_files(tmp_path):
    plan = slera.solve(fork())
    slera.save_plan(plan, tmp_path / "plan.slera")
    again = slera.load_plan(tmp_path / "plan.slera")
    assert (again.case.fingerprint, again.objective) == (plan.case.fingerprint, plan.objective)
    assert b"format = 2" in case_files(plan.case)["case.toml"]
    with pytest.raises(slera.InputError, match="no exit"):
        fork(exits=None)
    with pytest.raises(slera.InputError, match=r"exits\.csv.*row 2"):
        fork(exits="node\nNowhere")
    with pytest.raises(slera.InputError, match="no exit"):
        slera.set_exits(plan.case, [])


def test_a_format_1_column_of_that_name_changes_nothing():
    case = case_of(zones="zone,node,people,others\nz,V,100,7")
    assert not case.has_others
    assert "others was ignored" in case.warnings[0]


def test_an_exit_in_the_hazard_area_is_flagged():
    case = replace(fork(), hazard="POLYGON((10.01 50.04,10.03 50.04,10.03 50.05,10.01 50.04))")
    assert not alarms(slera.solve(case))
    case = replace(case, hazard="POLYGON((10.01 50.04,10.03 50.04,10.02 50.06,10.01 50.04))")
    assert "the exit at North is inside the hazard area" in alarms(slera.solve(case))[0]


def test_studies():
    plan = slera.solve(fork())
    rows = {row["road"]: row for row in slera.road_closures(plan).rows}
    assert [rows[name]["stranded"] for name in ("Main", "Highway", "Lane")] == [300, 200, 100]
    assert rows["Highway"]["tet"] == pytest.approx(total(100, 0))
    details = slera.stress_test([plan], scenarios=10).details
    assert len(details) == 10
    for row in details:
        assert row["tet"] == pytest.approx(total(row["people"] / 3, 2 * row["people"] / 3))
    assert [row["expected_tet"] for row in slera.compare(plan).rows] == pytest.approx([total(100, 200)] * 5)
    assert slera.sweep(plan.case, {"lambda": [0, 1]}).rows[1]["cvar"] == pytest.approx(total(100, 200))
    assert slera.replicate(plan.case, replications=2).rows[0]["expected_tet"] > total(89, 178)


@pytest.mark.parametrize("seed", range(600, 630))
def test_orders_keep_everyone(seed):
    while (plan := slera.solve(*random_case(seed, others=True))).flows is None:
        assert plan.reason
        seed += 1000
    case, printed = plan.case, slera.orders(plan, "s0")
    for zone, others in zip(case.zones.ids, case.scenario_others[0], strict=True):
        assert sum(row.people for row in printed.exit_orders if row.zone == zone) == pytest.approx(others, abs=1)
    assert printed.people == case.scenarios.people[0].sum()
    assert printed.others == round(case.scenario_others[0].sum())
    assert all(case.nodes.ids[case.links.head[row.links[-1]]] == row.exit for row in printed.exit_orders if row.links)


def test_exports(tmp_path):
    slera.export_plan(slera.solve(fork()), tmp_path)

    def table(name):
        return list(csv.DictReader(io.StringIO((tmp_path / name).read_text("utf-8-sig"))))

    assert [(r["shelter"], r["people"]) for r in table("zone-orders.csv")] == [("A", "100")]
    assert [(r["exit name"], r["people"], r["roads in order"]) for r in table("exit-orders.csv")] == [
        ("North", "200", "Main > Highway")
    ]
    assert [r["in these orders (people)"] for r in table("link-flows.csv")] == ["300", "100", "200"]
    assert json.loads((tmp_path / "exits.geojson").read_text())["features"][0]["geometry"]["coordinates"] == [
        10.02,
        50.05,
    ]
    assert "who need no shelter, to the exit at North" in (tmp_path / "report.html").read_text("utf-8")


def test_bundled_coquimbo_has_four_others_to_each():
    case = named_case("coquimbo")
    assert (case.zones.others == 4 * case.zones.people).all()


# A main road runs east from a shore, with a side street at every node.
NODES = {n + 1: at(n) for n in range(12)} | {n + 21: at(n, 1) for n in range(12)}
WAYS = [road(*range(1, 13), highway="primary", name="Main"), *(road(n, n + 20) for n in range(1, 13))]
SHORE = slera.Box(9.99, 49.99, at(2.5)[0], 50.01)
SITE = csv_of("capacity", ("h", 900, at(8, 1)))


def exits_of(case):
    return dict(zip(case.exits.ids, case.exits.names, strict=True))


def test_an_import_keeps_everyone(tmp_path):
    case = import_map(tmp_path, NODES, WAYS, shelters=SITE, hazard=SHORE, share=0.2).case
    assert (case.zones.people.tolist(), case.zones.others.tolist()) == ([20], [80])
    assert exits_of(case) == {"5": "Main"}  # node 4 is 143 m beyond the hazard, and node 5 is 429 m
    assert slera.orders(slera.solve(case)).others == pytest.approx(80, abs=8)
    assert not import_map(tmp_path, NODES, WAYS, shelters=SITE, hazard=SHORE).case.has_others


def test_with_no_hazard_others_leave_the_map(tmp_path):
    nodes, ways = NODES | {13: at(13)}, [road(*range(1, 14), highway="primary", name="Main"), *WAYS[1:]]
    imported = import_map(tmp_path, nodes, ways, shelters=SITE, share=0.2)
    assert exits_of(imported.case) == {"13": "Main"}
    assert "Check that each really leads away" in imported.report()


def test_high_ground_that_the_hazard_surrounds_is_no_exit(tmp_path):
    nodes = NODES | {40: at(11, 9), 41: at(11, -9), 42: at(0, 9), 43: at(0, -9)}
    ways = [*WAYS, road(32, 40), road(12, 41), road(21, 42), road(1, 43)]
    flood, hill = (
        [[*at(*corner)] for corner in ((w, -h), (e, -h), (e, h), (w, h), (w, -h))]
        for w, e, h in ((-1, 8.5, 10), (1.5, 6.5, 3))
    )
    hazard = write(tmp_path, "flood.geojson", json.dumps({"type": "Polygon", "coordinates": [flood, hill]}))
    site = csv_of("capacity", ("h", 900, at(11, 1)))
    assert exits_of(import_map(tmp_path, nodes, ways, shelters=site, hazard=hazard, share=0.2).case) == {"11": "Main"}


def test_zones_may_list_their_others(tmp_path):
    zones = "id,people,others,lon,lat\n" + "a,10,30,{},{}\n".format(*at(0)) + "b,0,25,{},{}".format(*at(1))
    case = import_map(tmp_path, NODES, WAYS, zones=zones, shelters=SITE, hazard=SHORE).case
    assert (case.zones.people.tolist(), case.zones.others.tolist()) == ([10, 0], [30, 25])


def test_exits_from_a_file(tmp_path):
    island = {50: at(0, 5), 51: at(1, 5)}
    files = {
        "zones": csv_of("people", ("a", 100, at(0)), ("b", 50, at(0, 5))),
        "shelters": SITE + "\nk,900,{},{}".format(*at(1, 5)),
        "exits": "name,lon,lat\nToll,{},{}\n".format(*at(10)) + "Lost,10.3,50",
    }
    imported = slera.import_case(
        write(tmp_path, "roads.osm", osm_xml(NODES | island, [*WAYS, road(50, 51)])),
        **{role: write(tmp_path, f"{role}.csv", text) for role, text in files.items()},
        options=slera.ImportOptions(share=0.2),
    )
    case = imported.case
    assert exits_of(case) == {"11": "Toll"}
    assert (case.zones.others.tolist(), case.left_out) == ([80, 0], 40)
    assert "No road is in reach of 1 exit" in imported.report()
    assert slera.solve(case).status == "optimal"
