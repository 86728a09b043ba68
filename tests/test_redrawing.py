"""A hazard area drawn on a finished case, against counts by hand and against importing with that area."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import slera_core as slera
from slera_core import limits
from slera_core.case import parse, shapes
from slera_core.case.areas import zone_areas
from slera_core.case.homes import people_points
from slera_core.case.parse import parse_case
from slera_core.case.room import fewest_shelters
from slera_core.case.safety import unsafe_exits
from slera_core.case.store import case_files
from slera_core.editing.new_site import add_site_at
from slera_core.editing.redrawing import GUESSED, gathered
from slera_core.export.wording import alarms, assumptions, missing_people
from tests.support.cases import ROOT, named_case, reloaded
from tests.support.maps import at, csv_of, grid, import_map, osm_xml, road, write
from tests.support.towns import HOMES, SITES, islands, town, west_of


def leaving(case):
    return case.zones.people.sum() + case.zones.others.sum() + case.left_out


def by_zone(case):
    return dict(zip(case.zones.ids, zip(case.zones.people, case.zones.others, strict=True), strict=True))


@pytest.mark.parametrize("first", [None, west_of(0.5), west_of(4.5)])
def test_a_drawn_area_gives_what_an_import_with_it_gives(tmp_path, first):
    drawn, imported = reloaded(slera.set_hazard(town(tmp_path, first), west_of(3.5))), town(tmp_path, west_of(3.5))
    assert leaving(drawn) == 6 * (100 + 110 + 120 + 130)
    assert by_zone(drawn) == by_zone(imported)
    assert drawn.shelters.status == imported.shelters.status == ("closed", "closed", "candidate", "candidate")
    assert set(drawn.exits.ids) == set(imported.exits.ids) and not unsafe_exits(drawn).any()
    (rule,), links, lon = drawn.sampling.damage, drawn.links, drawn.nodes.lon
    touched = (np.minimum(lon[links.tail], lon[links.head]) < at(3.5)[0]) & drawn.nodes.through[links.tail]
    assert list(rule.links) == np.array(links.ids)[touched].tolist() and any(drawn.scenarios.damage)
    assert rule.count == pytest.approx(0.3 * touched.sum() / 2, rel=0.1)
    plan = slera.solve(drawn)
    assert plan.status == "optimal" and alarms(plan) == []
    said = " ".join(assumptions(drawn))
    assert said.count("people inside the hazard area evacuate") == 1 and "The 2,760 people inside" in said


def test_deleting_the_area_brings_everyone_and_every_site_back(tmp_path):
    case = reloaded(slera.set_hazard(town(tmp_path, west_of(3.5)), None))
    assert by_zone(case) == by_zone(town(tmp_path))
    assert set(case.shelters.status) == {"candidate"} and not any(case.scenarios.damage)
    assert "hazard" not in " ".join(assumptions(case))


def test_the_planners_edits_survive(tmp_path):
    case = slera.edit_shelter(town(tmp_path, west_of(0.5)), "east", status="open", capacity=4321)
    case = slera.edit_shelter(case, "middle", status="closed")
    case = slera.set_people(slera.close_links(case, ["7"]), {"p00": 300})
    case = slera.set_exits(case, {**dict.fromkeys(case.exits.ids, ""), "49": "Mine"})
    for area in (west_of(3.5), slera.Box(*at(0.5, -1), *at(1.5, 7)), west_of(1.5)):
        case = reloaded(slera.set_hazard(case, area))
    assert case.shelters.status == ("closed", "closed", "open", "candidate")
    assert case.shelters.excluded_by_hazard.tolist() == [True, False, False, False]
    assert (case.shelters.capacity[2], by_zone(case)["p00"]) == (4321, (300, 50))
    assert np.array(case.links.ids)[case.links.closed].tolist() == ["7"]
    assert case.exits.label_of("49") == "Mine"


def test_a_pinned_site_stays_pinned_and_is_called_unsafe(tmp_path):
    case = slera.set_hazard(slera.edit_shelter(town(tmp_path), "west", status="open"), west_of(1.5))
    assert "Unsafe: west is inside the hazard area" in alarms(slera.solve(case))[0]


@pytest.mark.parametrize("seed", range(4))
def test_any_run_of_drawings_counts_each_home_inside_once(tmp_path, seed):
    case, random = town(tmp_path, merge_zones=5 if seed % 2 else None), np.random.default_rng(seed)
    for _ in range(4):
        area = shapely.Point(at(*random.uniform(0, 4, 2))).buffer(random.uniform(0.004, 0.008))
        inside = [people for _, people, place in HOMES if area.contains(shapely.Point(place))]
        case = reloaded(slera.set_hazard(case, area))
        assert leaving(case) == pytest.approx(sum(inside), abs=1)
        assert (case.homes.zone >= 0).sum() == len(inside)
        assert shapely.distance(area, shapely.points(shapes.zone_places(case))).max() < 0.002
        assert shapely.area(zone_areas(case)).min() > 0
    assert slera.solve(case).status == "optimal"


def test_a_zone_that_is_partly_inside_sends_its_share(tmp_path):
    square = shapely.box(*at(0, 0), *at(4, 4))
    zones = write(tmp_path, "z.csv", f'id,people,geometry\nall,1000,"{square.wkt}"')
    case = import_map(tmp_path, *grid(7), zones=zones, hazard=west_of(1)).case
    wider = reloaded(slera.set_hazard(case, west_of(3)))
    assert (case.zones.people.tolist(), wider.zones.people.tolist()) == ([250], [750])
    assert shapes.zone_places(wider)[0] == pytest.approx(at(1.5, 2), abs=1e-4)
    lon, _, people = people_points(wider).T
    assert people[lon < at(2)[0]].sum() == pytest.approx(500, rel=0.02)


def test_homes_far_beyond_the_roads_are_counted_whole(tmp_path):
    wide, area = shapely.box(*at(-20, 0), *at(2, 6)), slera.Box(*at(-40, -40), *at(2.5, 40))
    near = shapely.box(*at(3, 0), *at(5, 6))
    zones = write(tmp_path, "z.csv", f'id,people,geometry\nwide,1000,"{wide.wkt}"\nnear,100,"{near.wkt}"')
    files = {"zones": zones, "shelters": csv_of("capacity", *SITES)}
    assert leaving(slera.set_hazard(import_map(tmp_path, *grid(7), **files).case, area)) == 1000
    assert leaving(slera.set_hazard(import_map(tmp_path, *grid(7), **files, hazard=area).case, None)) == 1100
    files["zones"] = csv_of("people", *HOMES, ("farm", 500, at(-8, 3)))
    assert slera.set_hazard(import_map(tmp_path, *grid(7), **files).case, area).left_out_places == (("farm", 500),)


def test_a_zone_listed_by_hand_outside_the_area_still_leaves(tmp_path):
    case = town(tmp_path, west_of(2.5))
    files = case_files(case)
    files["zones.csv"] += f"care,{case.nodes.ids[case.shelters.node[2]]},400,0,Care home\n".encode()
    case = parse_case(files, "edited")
    for column in (2.6, 1.5):
        case = reloaded(slera.set_hazard(case, west_of(column)))
    assert leaving(case) == 1260 + 400 and "so they leave too: Care home (400 people)" in " ".join(case.assumptions)


def test_an_exit_on_their_island_brings_its_others_in(tmp_path):
    files = {
        "zones": write(tmp_path, "z.csv", csv_of("people", ("Main", 100, at(0)), ("Isle", 600, at(20)))),
        "shelters": write(tmp_path, "s.csv", csv_of("capacity", ("h", 900, at(2)), ("i", 900, at(22)))),
        "exits": write(tmp_path, "e.csv", "lon,lat\n{},{}".format(*at(4))),
    }
    nodes = {n: at(n) for n in (0, 1, 2, 3, 4, 20, 21, 22)}
    roads = write(tmp_path, "r.osm", osm_xml(nodes, [road(0, 1, 2, 3, 4), road(20, 21, 22)]))
    case = slera.import_case(roads, **files, options=slera.ImportOptions(share=0.5)).case
    assert (case.left_out, by_zone(case)["Isle"]) == (300, (300, 0))
    served = reloaded(slera.set_exits(case, ["4", "22"]))
    assert (served.left_out, by_zone(served)["Isle"], set(served.exits.ids)) == (0, (300, 300), {"4", "22"})
    by_hand = parse_case(case_files(case) | {"exits.csv": b"node\n4\n22"}, "edited")
    assert leaving(slera.set_hazard(by_hand, slera.Circle(*at(0), 100))) == 100


@pytest.mark.parametrize("between", [None, slera.Box(*at(1.05, 0.9), *at(1.3, 1.3)), slera.Circle(*at(1.1, 1.1), 10)])
def test_the_damage_rule_outlives_areas_with_one_road_or_none(tmp_path, between):
    harm = {"damage_probability": 1, "damage_share": 0.4, "damage_factor": 0.1}
    case = reloaded(slera.set_hazard(town(tmp_path, west_of(2.5), **harm), between))
    (rule,) = slera.set_hazard(case, west_of(4.5)).sampling.damage
    assert (rule.probability, rule.count, rule.capacity_factor) == (1, round(0.4 * len(rule.links) / 2), 0.1)


def test_listed_damage_stays_and_says_so(tmp_path):
    files = case_files(town(tmp_path, west_of(2.5)), list_scenarios=True)
    case = parse_case(files | {"damage.csv": b"scenario,link,capacity_factor\ns1,7,0"}, "edited")
    case = slera.set_hazard(case, west_of(3.5))
    assert [(case.links.ids[link], factor) for own in case.scenarios.damage for link, factor in own] == [("7", 0)]
    assert "has not followed the hazard area" in " ".join(assumptions(case))


def test_listed_scenarios_that_had_to_be_guessed_say_so_for_good():
    case = named_case("sioux-falls-storm")
    small = slera.set_hazard(case, slera.Circle(*shapes.zone_places(case)[0], 300))
    again = slera.set_hazard(slera.set_hazard(small, None), small.hazard)
    assert (small.assumptions.count(GUESSED), again.assumptions.count(GUESSED)) == (0, 1)


def test_a_site_on_their_island_brings_its_people_in(tmp_path):
    case = reloaded(islands(tmp_path))
    assert (case.left_out, gathered(case)) == (60, None)
    placed, doubt = add_site_at(case, *at(22), 200, "Isle hall")
    assert doubt == ""
    for served in (gathered(placed).case, slera.add_shelter(case, "22", 200)):
        assert (by_zone(reloaded(served)), missing_people(served)) == ({"Main": (100, 0), "Isle": (60, 0)}, [])
        assert "Left out" not in " ".join(assumptions(served))
        rows = slera.orders(slera.solve(served)).rows
        assert {(row.zone, row.shelter) for row in rows} == {("Main", "h"), ("Isle", "new1")}


def test_those_with_no_road_are_named_only_while_they_are_inside(tmp_path):
    case = slera.set_hazard(islands(tmp_path), slera.Circle(*at(0), 100))
    assert (case.left_out, missing_people(case)) == (0, [])
    case = slera.set_hazard(case, shapely.MultiPoint([at(0), at(20)]).buffer(0.001))
    assert "60 more people should evacuate" in missing_people(case)[0] and "Isle: 60" in missing_people(case)[0]


def test_a_case_with_no_homes_says_that_it_knows_nobody_beyond_its_area(tmp_path):
    old = replace(town(tmp_path, west_of(2.5)), homes=None, zoning=())
    narrower = reloaded(slera.set_hazard(old, west_of(1.5)))
    assert (leaving(narrower), missing_people(narrower)) == (1260, [])
    assert leaving(slera.set_hazard(narrower, west_of(2.5))) == 1980
    shut = slera.edit_shelter(old, "west", status="closed")
    assert slera.set_hazard(shut, slera.Box(*at(0.5, -1), *at(1.5, 7))).shelters.status[0] == "closed"
    for area in (west_of(3.5), None):
        assert "People may be missing" in missing_people(reloaded(slera.set_hazard(narrower, area)))[0]


def test_listed_scenarios_and_routes_keep_their_figures():
    case = named_case("murrindindi")
    first = slera.set_hazard(case, slera.Circle(*shapes.zone_places(case)[0], 500))
    assert first.scenarios.people[:, 0].tolist() == case.scenarios.people[:, 0].tolist()
    assert (first.scenarios.people[:, 1:].sum(), first.routes) == (0, case.routes)
    assert by_zone(slera.set_hazard(reloaded(first), None)) == by_zone(case)


@pytest.mark.parametrize(
    ("area", "cause"),
    [
        (slera.Circle(*at(5.6, 5.6), 20), "nobody lives inside"),
        (west_of(7), "would cover every site"),
        (slera.Circle(0, 0, 500), "covers none of the map"),
        ("POLYGON ((", "no shape"),
        (shapely.LineString([at(0), at(1)]), "covers none of the map"),
    ],
)
def test_an_area_that_can_give_no_case_is_refused(tmp_path, area, cause):
    with pytest.raises(slera.InputError, match=cause):
        slera.set_hazard(town(tmp_path), area)


def test_an_area_across_the_180th_meridian():
    folder = ROOT / "tests" / "faults" / "antimeridian"
    case = slera.import_case(folder / "roads.osm", zones=folder / "zones.csv", shelters=folder / "shelters.csv").case
    for zone, people in enumerate(case.zones.people):
        lon, lat = case.nodes.lon[case.zones.node[zone]], case.nodes.lat[case.zones.node[zone]]
        assert reloaded(slera.set_hazard(case, slera.Circle(lon, lat, 50))).zones.people.tolist() == [people]


def test_a_zone_deleted_by_hand_takes_its_home_with_it(tmp_path):
    files = case_files(town(tmp_path))
    files["zones.csv"] = b"\n".join(line for line in files["zones.csv"].split(b"\n") if not line.startswith(b"p00,"))
    case = parse_case(files, "edited")
    assert "1 rows, from row 2" in case.warnings[0]
    assert leaving(slera.set_hazard(case, west_of(0.5))) == 500


def test_water_and_place_names_are_kept_and_a_new_site_heeds_the_water(tmp_path):
    nodes, ways = grid(3)
    nodes |= {20 + n: at(*place) for n, place in enumerate([(-9, 0.2), (9, 0.2), (0.3, 1.3), (0.7, 1.3), (0.5, 1.7)])}
    nodes |= {30: (*at(1, 1.1), {"place": "village", "name": "Midwich"}), 31: at(2.5, -9), 32: at(2.5, 9)}
    ways += [([20, 21], {"waterway": "river"}), ([22, 23, 24, 22], {"natural": "water"})]
    roads = write(tmp_path, "r.osm", osm_xml(nodes, [*ways, ([31, 32], {"natural": "coastline"})]))
    case = reloaded(slera.import_case(roads, options=slera.ImportOptions(population=500, trial_sites=2)).case)
    assert shapes.features_of(case, "village")[1] == ["Midwich"]
    water = shapely.union_all(shapes.features_of(case, "water")[0])
    assert [water.contains(shapely.Point(at(*p))) for p in ((0.5, 1.4), (3, 1), (2.2, 1))] == [True, True, False]
    placed, _ = add_site_at(case, *at(0.5, 0.25), 100, "North of the river")
    assert placed.nodes.lat[placed.shelters.node[-1]] > at(0, 0.2)[1]


def test_the_fewest_shelters_that_hold_everyone(tmp_path):
    case = town(tmp_path, share=1, spread=0)
    assert (case.peak_people, fewest_shelters(case)) == (4500, 2)
    case = slera.edit_shelter(case, "far", capacity=10, status="open")
    assert fewest_shelters(case) == 3
    for site in ("west", "east"):
        case = slera.edit_shelter(case, site, status="closed")
    assert fewest_shelters(case) is None


@pytest.mark.parametrize("file", ["homes.csv", "map.csv", "case.toml"])
def test_files_over_their_limits_are_refused(tmp_path, monkeypatch, file):
    files = case_files(town(tmp_path)) | {"map.csv": b"kind,geometry" + b"\ntown,POINT (10 50)" * 3}
    if file == "case.toml":
        monkeypatch.setattr(limits, "HEADER_BYTES", 100)
    else:
        monkeypatch.setitem(parse._MOST_ROWS, file, 2)
    with pytest.raises(slera.InputError, match=f"{file}: .* over the limit"):
        parse_case(files, "large")
