"""A plan file gives back the very orders that were handed out, and how they were printed."""

import csv
import json
from dataclasses import replace

import pytest
import shapely

import slera_core as slera
from slera_core.case.order_options import OrderOptions
from slera_core.case.shapes import zone_places
from slera_core.export import story, wording
from slera_core.export.handout import handout_for
from slera_core.export.plan_file import parse_plan
from slera_core.files import unzip, zipped
from slera_core.orders import making
from tests.support.cases import ROOT, named_case
from tests.support.papers import pages
from tests.support.towns import town, west_of

PRINTING = slera.Printing(title="Fire", version="7", date="1 May", contact="Call 555", language="es", units="miles")
FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(scope="module")
def plan():
    return slera.solve(named_case("murrindindi"))


@pytest.fixture(scope="module")
def orders(plan):
    return slera.orders(plan, "s3", people={plan.case.zones.ids[0]: 400}, most_detour=5)


@pytest.fixture(scope="module")
def out(plan, orders, tmp_path_factory):
    folder = tmp_path_factory.mktemp("issued")
    times = slera.clearance(orders, departure_minutes=20, flow_factor=0.7)
    slera.export_plan(plan, folder, formats=["plan", "csv"], for_orders=orders, with_clearance=times, printing=PRINTING)
    return folder


def summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8-sig") as file:
        return {row["item"]: row["value"] for row in csv.DictReader(file)}


def test_a_reopened_plan_has_its_orders_without_making_them_again(plan, orders, out, monkeypatch):
    assert not orders.same_routes(slera.orders(plan))
    monkeypatch.setattr(making, "make_orders", lambda *_: pytest.fail("they were made again"))
    again = slera.load_plan(out / "plan.slera")
    reopened = slera.orders(again)
    assert (reopened.every, reopened.next_shelters) == (orders.every, orders.next_shelters)
    assert (reopened.label, reopened.options, reopened.exact_tet) == (orders.label, orders.options, orders.exact_tet)
    assert reopened.link_prices.tolist() == orders.link_prices.tolist()
    assert again.printing == PRINTING
    assert (slera.clearance(reopened).behaviour.window, slera.clearance(reopened).behaviour.flow_factor) == (20, 0.7)


def test_exporting_it_again_gives_the_same_files(out, tmp_path):
    paths = slera.export_plan(slera.load_plan(out / "plan.slera"), tmp_path, formats=["plan", "csv"])
    assert len(paths) > 8
    assert [path.name for path in paths if path.read_bytes() != (out / path.name).read_bytes()] == []


def test_other_orders_do_not_go_out_under_the_old_date_and_version(out, tmp_path):
    again = slera.load_plan(out / "plan.slera")
    slera.export_plan(again, tmp_path, formats=["plan", "csv"], for_orders=slera.orders(again, "usual"))
    assert (summary(out)["date"], summary(out)["version"]) == ("1 May", "7")
    assert summary(tmp_path)["date"] != "1 May" and summary(tmp_path)["version"] != "7"
    assert slera.load_plan(tmp_path / "plan.slera").printing.contact == "Call 555"


def test_orders_for_another_hazard_or_the_times_of_other_orders_are_refused(plan, orders, tmp_path):
    burning = shapely.Point(zone_places(plan.case)[0]).buffer(0.01).wkt
    with pytest.raises(slera.InputError, match="before its case or its hazard changed"):
        slera.export_plan(replace(plan, case=replace(plan.case, hazard=burning)), tmp_path, for_orders=orders)
    with pytest.raises(slera.InputError, match="that of other orders"):
        slera.export_plan(plan, tmp_path, for_orders=orders, with_clearance=slera.clearance(slera.orders(plan)))
    assert list(tmp_path.iterdir()) == []


def move_people(record):
    record["orders"][0]["people"] += 7


def cut_a_route(record):
    max(record["orders"], key=lambda order: len(order["links"]))["links"].pop(1)


def send_to_a_shut_shelter(record):
    record["orders"][0]["shelter"] = "Eildon"


def close_a_road_in_use(record):
    record["day"]["damage"][record["orders"][0]["links"][0]] = 0


def cut_the_way_on(record):
    record["next_shelters"][0]["links"].pop()


def halve_a_person(record):
    record["orders"][0]["people"] += 0.5


def lose_the_day(record):
    del record["day"]


@pytest.mark.parametrize(
    "spoil",
    [
        move_people,
        cut_a_route,
        send_to_a_shut_shelter,
        close_a_road_in_use,
        cut_the_way_on,
        halve_a_person,
        lose_the_day,
    ],
)
def test_altered_orders_are_refused(out, spoil):
    files = unzip((out / "plan.slera").read_bytes(), "plan")
    record = json.loads(files["orders.json"])
    spoil(record)
    with pytest.raises(slera.InputError, match="damaged or was altered"):
        parse_plan(zipped(files | {"orders.json": json.dumps(record).encode()}), "plan")


def test_a_file_that_has_lost_its_orders_is_refused(out):
    files = unzip((out / "plan.slera").read_bytes(), "plan")
    del files["orders.json"]
    with pytest.raises(slera.InputError, match="damaged or was altered"):
        parse_plan(zipped(files), "plan")


def test_a_plan_of_format_2_opens_whole():
    """Never regenerate this file: it stands for what users have saved."""
    plan = slera.load_plan(FIXTURES / "format-2-plan.slera")
    assert (plan.open_shelters, plan.settings.lambda_, plan.orders) == (("middle", "far"), 0.25, None)
    assert plan.objective == pytest.approx(6519.916162471931)
    assert plan.case.scenarios.people.sum(axis=1).tolist() == [1034, 983, 1221, 1065, 1082, 1257]
    assert plan.case.sampled and "The old mill bridge is taken to hold." in plan.case.assumptions
    findings = " ".join(story.findings(handout_for(plan, slera.orders(plan))))
    assert "east for middle or far" in findings and "pick-up points" in findings


def test_the_brief_has_every_assumption_and_one_window(tmp_path):
    case = town(tmp_path, west_of(1.5))
    remarks = tuple(f"Die Brücke Nummer {number} hält." for number in range(40))
    plan = slera.solve(replace(case, assumptions=(*case.assumptions, *remarks)), slera.Settings(shelters=2))
    orders = slera.orders(plan)
    times = slera.clearance(orders, departure_minutes=37)
    slera.export_plan(plan, tmp_path / "out", formats=["pdf"], for_orders=orders, with_clearance=times)
    brief = " ".join(pages(tmp_path / "out" / "brief.pdf"))
    assert [remark for remark in remarks if remark not in brief] == []
    assert brief.count("within 37 min") == 1
    assert f"within {case.window_minutes:g} min" in " ".join(wording.assumptions(case))
    assert f"within {case.window_minutes:g} min" not in brief


def test_a_change_that_needs_a_new_solve_keeps_how_the_plan_is_printed(out):
    again = slera.load_plan(out / "plan.slera")
    larger = slera.edit_shelter(again.case, "Thornton", capacity=900)
    changed = slera.Change("More room", larger, again.settings, again.open_shelters).plan(again)
    assert changed.printing == replace(PRINTING, date="", version="")


def test_the_head_count_of_a_zone_that_is_redrawn_away_goes_with_it(tmp_path):
    case = town(tmp_path, west_of(3.5), merge_zones=4)
    counted = replace(case, order_options=OrderOptions(head_counts=tuple((zone, 500) for zone in case.zones.ids)))
    smaller = slera.set_hazard(counted, west_of(1.5))
    staying = set(smaller.zones.ids) & set(case.zones.ids)
    assert set(dict(smaller.order_options.head_counts)) == staying != set(case.zones.ids)
