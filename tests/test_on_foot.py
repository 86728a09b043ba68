"""Cases in which everyone walks."""

import re

import numpy as np
import pytest
import shapely

import slera_core as slera
from slera_app.cli import main
from slera_core.case.parse import parse_case
from slera_core.case.store import DATA, case_files
from slera_core.export.documents.finder import _entries
from slera_core.export.documents.residents import resident_sheets
from slera_core.export.handout import handout_for
from slera_core.export.maps.atlas import atlas_of
from tests.support.maps import at, csv_of, grid, import_map, osm_xml, real_links, write
from tests.support.pages import PAGES, opened, words
from tests.support.papers import pages
from tests.support.towns import town, west_of

DRIVING = re.compile(r"\b(cars?|vehicles?|driv(e|es|en|ers?|ing))\b", re.IGNORECASE)
MEANT = re.compile("free of cars|Do not take the car|No car|If you have no car")


def walked(folder, *tags, **options):
    nodes = {n: at(n) for n in range(len(tags) + 1)}
    return import_map(folder, nodes, [([n, n + 1], way) for n, way in enumerate(tags)], mode="foot", **options).case


def test_widths_give_capacities_and_every_way_runs_both_ways(tmp_path):
    """A metre passes 1.3 people a second, or 0.88 on steps, which are climbed at two thirds of the pace."""
    street, path, steps = (
        {"highway": "primary", "oneway": "yes"},
        {"highway": "path", "width": "1"},
        {"highway": "steps"},
    )
    links = real_links(walked(tmp_path, street, path, steps))
    expected = {(0, 1): (5 * 4680, 4), (1, 2): (4680, 4), (2, 3): (2 * 3168, 3)}
    assert links == expected | {ends[::-1]: figures for ends, figures in expected.items()}


def test_a_crowd_on_a_narrow_path(tmp_path):
    """2,340 people pass one metre at 0.9 × 78 a minute, after a walk of 2 × 286 m."""
    zones, sites = csv_of("people", ("z", 2340, at(0))), csv_of("capacity", ("h", 3000, at(2)))
    ways = {"highway": "residential"}, {"highway": "footway", "width": "1 m"}
    case = walked(tmp_path, *ways, zones=zones, shelters=sites, window_minutes=1, spread=0, walking_speed=1.0)
    minutes = np.nansum(case.links.metres[case.nodes.through[case.links.tail]]) / 2 / 60
    times = slera.clearance(slera.orders(slera.solve(case)))
    assert (case.people_per_vehicle, times.overall.minutes_100) == (1, pytest.approx(minutes + 2340 / 70.2, abs=1))


@pytest.mark.parametrize(
    ("tags", "passable"),
    [
        ({"highway": "motorway"}, False),
        ({"highway": "trunk", "motorroad": "yes"}, False),
        ({"highway": "trunk", "motorroad": "yes", "foot": "use_sidepath"}, False),
        ({"highway": "service", "tunnel": "yes", "layer": "-3"}, False),
        ({"highway": "steps", "conveying": "no"}, True),
        ({"highway": "residential", "foot": "no"}, False),
        ({"highway": "path", "sac_scale": "alpine_hiking"}, False),
        ({"highway": "footway", "indoor": "yes"}, False),
        ({"highway": "service", "access": "no", "foot": "yes"}, True),
        ({"highway": "residential", "motor_vehicle": "no"}, True),
        ({"highway": "track", "access": "forestry"}, True),
        ({"highway": "pedestrian"}, True),
    ],
)
def test_where_people_may_walk(tmp_path, tags, passable):
    nodes, street = {0: at(0), 1: at(1), 2: at(1, 1), 3: at(2, 1), 4: at(2), 5: at(3)}, {"highway": "residential"}
    ways = [([0, 1, 2, 3, 4, 5], street), ([1, 4], {"name": "Short cut"} | tags)]
    case = import_map(tmp_path, nodes, ways, mode="foot").case
    assert any("Short cut" in road for road in slera.orders(slera.solve(case)).rows[0].roads) == passable


def test_a_pavement_takes_its_streets_name(tmp_path):
    nodes = {0: at(0), 1: at(2), 2: at(0, 0.02), 3: at(2, 0.02), 4: at(2, 1)}
    ways = [([0, 1], {"highway": "primary", "name": "High Street"}), ([0, 2, 3, 1], {"highway": "footway"})]
    case = import_map(tmp_path, nodes, [*ways, ([3, 4], {"highway": "footway"})], mode="foot").case
    links = case.links
    long = np.flatnonzero(case.nodes.through[links.tail] & (links.metres > 100))
    assert {(links.names[k], links.metres[k] > 500) for k in long} == {("High Street", True), ("", False)}


def test_the_web_page_has_a_route_for_every_street_that_people_live_on(tmp_path):
    options, hazard = slera.ImportOptions(mode="foot", merge_zones=8), slera.Circle(24.945, 60.168, 400)
    case = slera.import_case(DATA / "extracts" / "helsinki.osm.pbf", hazard=hazard, options=options).case
    plan = slera.solve(case, case.settings.replace(gap=0.1))
    handout = handout_for(plan, slera.orders(plan))
    atlas, sheets = atlas_of(case), resident_sheets(handout)
    served = {
        name for name, _, piece in _entries(handout, atlas, sheets, np.ones(len(atlas.lines), bool)) if piece >= 0
    }
    assert {"Korkeavuorenkatu", "Fabianinkatu", "Pohjoisesplanadi"} <= served and all(sheet.streets for sheet in sheets)


def test_open_ground_and_a_tower_in_the_hazard_area_are_sites(tmp_path):
    nodes, ways = grid(5)
    for first, (x, y), tags in (
        (100, (3.1, 3.1), {"leisure": "park", "name": "Hill Park"}),
        (
            200,
            (0.25, -0.52),
            {"building": "yes", "building:levels": "6", "emergency": "assembly_point", "name": "Tower"},
        ),
    ):
        nodes |= {first + n: at(x + dx, y + dy) for n, (dx, dy) in enumerate([(0, 0), (0.5, 0), (0.5, 0.5), (0, 0.5)])}
        ways.append(([*range(first, first + 4), first], tags))
    roads, zones = (
        write(tmp_path, "r.osm", osm_xml(nodes, ways)),
        write(tmp_path, "z.csv", csv_of("people", ("z", 50, at(0)))),
    )
    area = "box:{},{},{},{}".format(*at(-1, -1), *at(2.5, 5))
    arguments = [str(roads), "--zones", str(zones), "--hazard", area, "--out", str(tmp_path / "case")]
    assert main(["import", *arguments, "--mode", "foot"]) == 0
    case = slera.load_case(tmp_path / "case")
    assert (case.on_foot, case.window_minutes) == (True, 10)
    assert dict(zip(case.shelters.names, case.shelters.status, strict=True)) == {
        "Hill Park": "candidate",
        "Tower": "closed",
    }
    tower = case.shelters.ids[case.shelters.names.index("Tower")]
    plan = slera.solve(slera.edit_shelter(case, tower, refuge=True), slera.Settings(shelters=1))
    assert plan.open_shelters == (tower,)
    assert slera.minutes_to_safety(plan).rows[0]["minutes"] == pytest.approx(286 / 66, abs=0.1)  # the edge is 715 m


def test_a_tall_building_that_the_map_marks_for_tsunamis_is_a_refuge(tmp_path):
    nodes, ways = grid(5)
    nodes |= {100 + n: at(*place) for n, place in enumerate([(0.1, 0.1), (0.3, 0.1), (0.3, 0.3), (0.1, 0.3)])}
    tags = {"building": "yes", "building:levels": "4", "emergency": "assembly_point", "assembly_point:tsunami": "yes"}
    roads = write(tmp_path, "r.osm", osm_xml(nodes, [*ways, ([100, 101, 102, 103, 100], tags)]))
    options = slera.ImportOptions(mode="foot", population=100)
    sites = slera.import_case(roads, hazard=west_of(2.5), options=options).case.shelters
    assert (sites.refuge.tolist(), sites.status) == ([True], ("candidate",))


def test_a_redrawn_area_keeps_walking_pace(tmp_path):
    case = slera.set_hazard(town(tmp_path, west_of(0.5), mode="foot"), west_of(2.5))
    case = parse_case(case_files(case), "saved")
    assert case.on_foot and np.nanmax(case.links.metres / case.links.minutes) == pytest.approx(66, rel=0.01)


def test_coquimbo_on_foot_has_the_same_people_and_no_one_way_street():
    cars, walking = slera.load_case("coquimbo"), slera.load_case("coquimbo-foot")
    assert (walking.zones.fingerprint, walking.on_foot) == (cars.zones.fingerprint, True)
    ends = set(zip(walking.links.tail.tolist(), walking.links.head.tolist(), strict=True))
    assert all((b, a) in ends for a, b in ends if walking.nodes.through[a] and walking.nodes.through[b])
    assert shapely.from_wkt(walking.hazard).equals(shapely.from_wkt(cars.hazard))


def test_handouts_are_in_walkers_words(tmp_path):
    plan = slera.solve(town(tmp_path, west_of(1.5), mode="foot"))
    slera.export_plan(plan, tmp_path / "out")
    papers = "brief", "residents", "shelters", "traffic-posts"
    assert {path.stem for path in (tmp_path / "out").glob("*.pdf")} == set(papers)
    texts = [page for name in papers for page in pages(tmp_path / "out" / f"{name}.pdf")]
    texts += [re.sub(r"<script.*?</script>", "", (tmp_path / "out" / "report.html").read_text(), flags=re.DOTALL)]
    texts += [slera.outages(plan).summary, slera.phases(plan).summary, slera.minutes_to_safety(plan).summary]
    assert "Go on foot" in " ".join(texts)
    assert not DRIVING.search(MEANT.sub("", " ".join(texts)))
    assert not slera.contraflow(plan).rows and not slera.buses(plan).rows


@pytest.mark.parametrize("page", PAGES)
def test_pages_are_in_walkers_words(home, page):
    app = opened(page, town(home, west_of(1.5), mode="foot"))
    assert not app.error and not DRIVING.search(MEANT.sub("", words(app)))
