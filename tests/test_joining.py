"""Places join the roads where a car can: not through a barrier, a tunnel's roof or a river."""

import numpy as np
import pytest

import slera_core as slera
from slera_core.case.store import DATA
from slera_core.editing.new_site import add_site_at
from slera_core.importers.osm.access import node_passage
from tests.support.audit import audit
from tests.support.maps import at, csv_of, grid, import_map, road, route_names

# A short road and a long one between the same two ends. Node 2 is in the middle of the short one.
TWO_ROADS = {1: at(0), 2: at(2), 4: at(0, 3), 5: at(4, 3), 3: at(4)}
LONG = road(1, 4, 5, 3, name="Long")


def by(tmp_path, node_tags=None, ways=(LONG,), **way_tags):
    nodes = TWO_ROADS | {2: (*at(2), node_tags or {})}
    return import_map(tmp_path, nodes, [road(1, 2, 3, name="Short", **way_tags), *ways])


@pytest.mark.parametrize(
    "tags",
    [
        *(
            {"barrier": kind}
            for kind in ("toll_booth", "cattle_grid", "border_control", "gate", "lift_gate", "entrance")
        ),
        {"barrier": "bollard", "bollard": "rising"},
        {"barrier": "bollard", "motor_vehicle": "yes"},
        {"barrier": "kerb", "kerb": "lowered"},
        {"barrier": "height_restrictor", "maxheight": "2.2"},
        {"barrier": "gate", "access": "no", "motorcar": "permissive"},
        {"ford": "no"},
    ],
    ids=str,
)
def test_what_is_open_stays_open(tmp_path, tags):
    assert route_names(by(tmp_path, tags).case) == ["Short"]


@pytest.mark.parametrize(
    "tags",
    [
        *({"barrier": kind} for kind in ("bollard", "fence", "block", "swing_gate", "something_new")),
        {"barrier": "gate", "access": "private"},
        {"barrier": "gate", "locked": "yes"},
        {"barrier": "toll_booth", "motor_vehicle": "no"},
        {"barrier": "height_restrictor", "maxheight": "1.8"},
        {"barrier": "gate", "access:conditional": "no @ (Nov-Apr)"},
        {"ford": "yes"},
    ],
    ids=str,
)
def test_what_is_shut_is_driven_round_and_reported(tmp_path, tags):
    result = by(tmp_path, tags)
    assert route_names(result.case) == ["Long"]
    assert "    Short: " in result.report()


def test_a_bollard_is_no_gate_for_residents():
    assert node_passage({"barrier": "bollard", "access": "private"}) is None


@pytest.mark.parametrize(
    ("tags", "taken"),
    [
        ({"access": "private"}, "Long"),
        ({"seasonal": "summer"}, "Long"),
        ({"access": "no", "motor_vehicle__conditional": "yes @ (Jun-Oct)"}, "Long"),
        ({"4wd_only": "yes"}, "Long"),
        ({"access__conditional": "no @ (2019 Mar 1-2019 Jun 3)"}, "Short"),
        ({"motor_vehicle__conditional": "no @ (weight>7.5)"}, "Short"),
        ({"motor_vehicle__conditional": "no @ (Su 08:00-18:00)"}, "Short"),
    ],
    ids=str,
)
def test_conditions_on_roads(tmp_path, tags, taken):
    assert route_names(by(tmp_path, **tags).case) == [taken]


@pytest.mark.parametrize(
    ("node", "way", "caution"),
    [
        ({"ford": "yes"}, {}, "ford"),
        ({"barrier": "gate", "access": "private"}, {}, "private gate"),
        ({}, {"ice_road": "yes"}, "seasonal road"),
    ],
)
def test_the_only_way_out_is_used_and_named(tmp_path, node, way, caution):
    result = by(tmp_path, node, ways=[], **way)
    assert slera.orders(slera.solve(result.case)).rows[0].cautions == (f"Short: {caution}",)
    assert f"Short: {caution}" in [spot.label for spot in result.findings[0].spots]


@pytest.mark.parametrize(
    "tags", [{"bridge": "viaduct"}, {"tunnel": "yes"}, {"highway": "motorway"}, {"layer": "-1"}], ids=str
)
def test_nothing_joins_in_mid_span(tmp_path, tags):
    nodes = TWO_ROADS | {6: at(2, 0.4), 7: at(2, 3)}
    ways = [road(1, 2, 3, name="Short", **tags), road(1, 4, 7, 5, 3, name="Long"), road(7, 6, name="Hill")]
    case = import_map(tmp_path, nodes, ways, shelters=csv_of("capacity", ("h", 900, at(2, 0.01)))).case
    assert route_names(case) == ["Long", "Hill"]
    edited, doubt = add_site_at(case, *at(2, 0.02), 100, "New")
    assert edited.nodes.ids[edited.shelters.node[-1]] == "6" and "entered from Hill" in doubt


@pytest.mark.parametrize(
    "between", [{"waterway": "river"}, {"waterway": "stream"}, {"railway": "rail"}, {"highway": "motorway"}], ids=str
)
def test_a_place_keeps_to_its_own_side(tmp_path, between):
    """The road across is 45 m away, and its own 180 m."""
    nodes = {1: at(0, 0.5), 2: at(4, 0.5), 3: at(4), 4: at(0), 8: at(-2, 0.45), 9: at(3, 0.45)}
    ways = [road(1, 2, name="Far bank"), road(2, 3, name="Bridge"), road(4, 3, name="Own bank"), ([8, 9], between)]
    files = {
        "zones": csv_of("people", ("z", 2000, at(1, 0.4))),
        "shelters": csv_of("capacity", ("h", 9000, at(0, 0.5))),
    }
    assert route_names(import_map(tmp_path, nodes, ways, **files).case) == ["Own bank", "Bridge", "Far bank"]


def test_an_island_with_no_road_is_named(tmp_path):
    nodes, ways = grid()
    shore = {
        91: at(-1.2, 0.8),
        92: at(-0.8, 0.8),
        93: at(-0.8, 1.2),
        94: at(-1.2, 1.2),
        95: at(-0.2, -9),
        96: at(-0.2, 9),
    }
    ways += [([91, 92, 93, 94, 91], {"natural": "coastline"}), ([96, 95], {"natural": "coastline"})]
    zones = csv_of("people", ("town", 100, at(1, 1)), ("isle", 40, at(-1, 1)))
    result = import_map(tmp_path, shore | nodes, ways, zones=zones)
    assert (result.case.left_out, result.case.left_out_places) == (40, (("isle", 40),))
    assert "water or a motorway" in result.findings[0].text


def test_a_farm_leaves_by_its_track_which_nobody_else_uses(tmp_path):
    nodes = {1: at(0), 2: at(0, 6), 3: at(3, 6), 4: at(8), 5: at(8, 6), 9: at(3)}
    ways = [road(1, 9, 4, name="Street"), road(1, 2, 3, 5, 4, highway="track", name="Track")]
    zones = csv_of("people", ("farm", 10, at(2, 6.1)), ("town", 90, at(0)))
    case = import_map(tmp_path, nodes, ways, zones=zones, shelters=csv_of("capacity", ("h", 900, at(8)))).case
    assert (route_names(case), case.left_out) == (["Track", "Street", "Street"], 0)
    assert "5" not in case.nodes.ids


def test_banks_that_are_far_apart_by_road_are_not_merged(tmp_path):
    nodes = {1: at(0), 2: at(20), 3: at(20, 0.5), 4: at(0, 0.5)}
    zones = csv_of("people", ("a", 50, at(0)), ("b", 40, at(0.5)), ("c", 30, at(0, 0.5)), ("d", 20, at(0.5, 0.5)))
    result = import_map(tmp_path, nodes, [road(1, 2, 3, 4)], zones=zones, merge_zones=1)
    assert sorted(result.case.zones.people) == [50, 90]


def test_a_zone_on_two_banks_is_flagged(tmp_path):
    nodes = {1: at(0), 5: at(1), 2: at(20), 3: at(20, 1), 6: at(1, 1), 4: at(0, 1)}
    corners = ",".join("{} {}".format(*at(*p)) for p in [(-1, -1), (2, -1), (2, 1.5), (-1, 1.5), (-1, -1)])
    result = import_map(
        tmp_path, nodes, [road(1, 5, 2, 3, 6, 4)], zones=f'name,people,wkt\nBoth,100,"POLYGON(({corners}))"'
    )
    assert result.findings[0].spots[0].label.startswith("Both: ") and "divides 1 zone" in result.findings[0].text


def test_a_real_extract_passes_an_independent_audit(tmp_path):
    source = DATA / "extracts" / "helsinki.osm.pbf"
    result = slera.import_case(source, options=slera.ImportOptions(population=10_000, share=1))
    slera.save_case(result.case, tmp_path)
    found, counts = audit(source, tmp_path)
    assert not any(found.values()) and counts["joins"] > 50
    assert counts["people"] + counts["left out"] == pytest.approx(10_000, abs=1)
    assert "way/" not in result.report() and "under 1" not in result.report()


def test_the_audit_can_fail(tmp_path):
    result = by(tmp_path)
    slera.save_case(result.case, tmp_path / "case")
    text = (
        (tmp_path / "roads.osm").read_text().replace('v="residential"/>', 'v="residential"/><tag k="bridge" v="yes"/>')
    )
    (tmp_path / "roads.osm").write_text("\n".join(np.array(text.split("\n"))[[0, 1, 4, 5, 6, 7, 8, 2, 3, 9]]))
    assert audit(tmp_path / "roads.osm", tmp_path / "case")[0]["entrance off the ground"] == ["site h", "access-1-1"]


def test_a_campus_opens_its_own_gate(tmp_path):
    nodes, ways = grid()
    campus = {50: (*at(4.2, 4), {"barrier": "gate", "access": "private"}), 51: at(7, 4)}
    case = import_map(tmp_path, nodes | campus, [*ways, road(25, 50, 51, name="Campus")]).case
    assert slera.orders(slera.solve(case)).rows[0].cautions == ("Campus: private gate",)
    shelters = csv_of("capacity", ("campus", 900, at(7, 4)), ("hall", 50, at(0, 4)))
    assert slera.solve(import_map(tmp_path, nodes | campus, [*ways, road(25, 50, 51)], shelters=shelters).case).flows
