"""Roads from OpenStreetMap, GraphML, TNTP and GMNS."""

import bz2
import gzip

import osmium
import osmnx
import pytest

import slera_core as slera
from slera_core.case.store import DATA
from slera_core.export.wording import alarms
from slera_core.importers.osm.tags import ROAD_CLASSES, directions, read_road_classes
from tests.support.maps import STREET, at, csv_of, grid, import_map, osm_xml, real_links, road, write

TRIAL = slera.ImportOptions(population=500, trial_sites=2)


def sides(**tags):
    return directions(road(**tags)[1], read_road_classes())


def texts(imported):
    return " ".join(finding.text for finding in imported.findings)


@pytest.mark.parametrize(
    ("tag", "speed"),
    [
        ("30 mph", 48.28),
        ("50;20", 20),
        ("70|100", 70),
        ("RO:urban", 30),
        ("none", 30),
        ("signals", 30),
        ("", 30),
        ("0", 30),
    ],
)
def test_maxspeed(tag, speed):
    assert sides(maxspeed=tag)[0].km_per_hour == pytest.approx(speed, abs=0.01)


@pytest.mark.parametrize(
    ("tags", "lanes"),
    [
        ({"lanes": "4"}, [2, 2]),
        ({"lanes": "3", "lanes__forward": "2"}, [2, 1]),
        ({"lanes": "3", "oneway": "yes"}, [3]),
        ({"lanes": "1"}, [0.5, 0.5]),
        ({"oneway": "alternating"}, [0.5, 0.5]),
        ({"lanes": "2", "oneway": "yes", "lanes__psv": "1", "motor_vehicle__lanes": "yes|no"}, [1]),
        ({"lanes": "3", "oneway": "yes", "bus__lanes": "||designated"}, [2]),
        ({"lanes": "3", "oneway": "yes", "busway__right": "lane"}, [2]),
        ({"lanes": "1", "oneway": "yes", "busway__left": "lane"}, [1]),
        ({"lanes": "4", "lanes__bus": "2"}, [1, 1]),
        ({"lanes": "3", "lanes__forward": "2", "lanes__psv__forward": "1"}, [1, 1]),
        ({"lanes": "3", "lanes__backward": "2", "access__lanes__backward": "yes|no"}, [1, 1]),
        ({"lanes": "2", "oneway": "yes", "vehicle__lanes": "yes|no|yes"}, [2]),  # a cycle lane is not among `lanes`
        ({"lanes": "2", "oneway": "yes", "hov__lanes": "designated|designated"}, []),
    ],
)
def test_lanes(tags, lanes):
    assert [side.kind.vehicles_per_hour / 600 for side in sides(**tags)] == lanes


@pytest.mark.parametrize(
    ("tags", "forward"),
    [
        ({"oneway": "-1"}, [False]),
        ({"junction": "roundabout"}, [True]),
        ({"highway": "motorway"}, [True]),
        ({"highway": "motorway", "oneway": "no"}, [True, False]),
        ({"access": "no", "motor_vehicle": "yes"}, [True, False]),
        ({"motor_vehicle__backward": "no"}, [True]),
        ({"oneway__motor_vehicle": "yes"}, [True]),
        ({"access": "destination"}, [True, False]),
        ({"hgv": "no", "maxheight": "3.5", "maxweight": "7.5", "construction": "minor"}, [True, False]),
        *(
            ({key: value}, [])
            for key, value in (
                *(("smoothness", "impassable"), ("impassable", "yes"), ("status", "impassable"), ("maxheight", "1.8")),
                *(("maxwidth", "5'"), ("construction", "yes"), ("motorcar", "no"), ("vehicle", "psv;emergency")),
            )
        ),
        *(
            (tags, [])
            for tags in ({"highway": "footway"}, {"access": "no"}, {"motor_vehicle": "no"}, {"highway": "construction"})
        ),
    ],
)
def test_directions(tags, forward):
    assert [side.forward for side in sides(**tags)] == forward


def test_a_bottleneck_and_names_survive_simplification(tmp_path):
    ways = [
        road(*nodes, lanes=n, oneway="yes", name="High St")
        for nodes, n in (((1, 2, 3), 3), ((3, 4, 5), 1), ((5, 6, 7), 3))
    ]
    imported = import_map(tmp_path, STREET | {2: at(1, 0.5)}, ways)
    assert real_links(imported.case) == {(1, 3): (1800, 30), (3, 5): (600, 30), (5, 7): (1800, 30)}
    assert imported.case.links.geometry[0] == "LINESTRING (10 50,10.004 50.002,10.008 50)"
    assert "Of 3 roads, 3 have no posted speed and 0 no lane count" in texts(imported)
    assert slera.orders(slera.solve(imported.case)).rows[0].roads[-1].startswith("High St")


def test_a_missing_node_or_a_bollard_is_not_bridged(tmp_path):
    for middle in ({}, {4: (*at(3), {"barrier": "bollard"})}):
        nodes = {n: place for n, place in (STREET | middle).items() if n != 4 or middle}
        zones = csv_of("people", ("west", 70, at(0)), ("east", 30, at(4)))
        imported = import_map(tmp_path, nodes, [road(*range(1, 8))], zones=zones)
        assert (imported.case.zones.ids, imported.case.left_out) == (("east",), 70)
        assert imported.findings[0].spots[0].label == "west: 70 people"


def test_a_zone_behind_an_inbound_one_way_street_is_named(tmp_path):
    zones = csv_of("people", ("trapped", 70, at(0)), ("free", 30, at(4)))
    imported = import_map(tmp_path, STREET, [road(1, 2, 3, oneway="-1"), road(3, 4, 5, 6, 7)], zones=zones)
    assert (imported.findings[0].kind, imported.findings[0].spots[0].label) == ("cut off", "trapped: 70 people")
    assert "70 more people should evacuate" in alarms(slera.solve(imported.case))[0]


def test_every_osm_container_gives_the_same_case(tmp_path):
    nodes, ways = grid()
    xml = osm_xml(
        {n + 14066511244: p for n, p in nodes.items()}, [([n + 14066511244 for n in w], t) for w, t in ways]
    ).encode()
    paths = [
        write(tmp_path, f"m.osm{end}", pack(xml))
        for end, pack in (("", bytes), (".gz", gzip.compress), (".bz2", bz2.compress))
    ]
    with osmium.SimpleWriter(str(tmp_path / "m.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(paths[0])):
            writer.add(item)
    assert (
        len({slera.import_case(path, options=TRIAL).case.fingerprint for path in [*paths, tmp_path / "m.osm.pbf"]}) == 1
    )


def test_graphml_agrees_with_its_source(tmp_path):
    ways = [
        road(1, 2, 3, lanes=3, lanes__forward=2, maxspeed="25 mph"),
        road(3, 4, 5, highway="motorway"),
        road(7, 6, 5, oneway="-1"),
        road(1, 7, highway="footway"),
    ]
    direct = import_map(tmp_path, STREET, ways).case
    osmnx.settings.useful_tags_way += ["lanes:forward"]
    osmnx.save_graphml(
        osmnx.project_graph(osmnx.graph_from_xml(tmp_path / "roads.osm", simplify=False)), tmp_path / "g.graphml"
    )
    through_osmnx = slera.import_case(
        tmp_path / "g.graphml", zones=tmp_path / "zones.csv", shelters=tmp_path / "shelters.csv"
    ).case
    expected = {(1, 3): (1200, 40), (3, 1): (600, 40), (3, 5): (4000, 100), (5, 7): (600, 30)}
    assert real_links(through_osmnx) == real_links(direct) == expected


def test_clip_and_road_classes(tmp_path):
    roads = write(tmp_path, "m.osm", osm_xml(*grid()))
    classes = write(tmp_path, "c.csv", "highway;km_per_hour;lanes;vehicles_per_hour_per_lane\nresidential;22,0;2;100")
    case = slera.import_case(
        roads, clip=slera.Box(*at(-0.5, -0.5), *at(2.5, 2.5)), road_classes=classes, options=TRIAL
    ).case
    assert case.nodes.lon.max() <= at(2)[0]
    assert set(real_links(case).values()) == {(200, 22)}


def test_a_misspelt_road_class_is_reported(tmp_path):
    roads, usual = write(tmp_path, "m.osm", osm_xml(*grid())), ROAD_CLASSES.read_text()
    classes = write(tmp_path, "c.csv", usual.replace("motorway,", "motorwya,"))
    assert "no row for motorway, so" in slera.import_case(roads, road_classes=classes, options=TRIAL).report()
    assert "no row for" not in slera.import_case(roads, options=TRIAL).report()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("m.osm", osm_xml(STREET, [road(1, 2, highway="footway")]), "no roads that cars may use"),
        ("m.osm", osm_xml(*grid())[:500], "not a whole OpenStreetMap file"),
        ("m.osm.pbf", (DATA / "extracts" / "helsinki.osm.pbf").read_bytes()[:90_000], "not a whole OpenStreetMap file"),
        ("m.graphml", "<graphml", "not a whole osmnx GraphML"),
        ("m.docx", "x", "not a road network"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_useless_road_files(tmp_path, name, content, words):
    with pytest.raises(slera.InputError, match=words):
        slera.import_case(write(tmp_path, name, content), options=TRIAL)


def test_a_backwards_box():
    with pytest.raises(slera.InputError, match="west less than east"):
        slera.Box(11, 50, 10, 51)


NET = """<NUMBER OF LINKS> 5\n<FIRST THRU NODE> 3\n<END OF METADATA>\n~ init term capacity length time b power ;
1 3 900 1 0 0 0 ;\n3 2 900 1 1 0 0 ;\n2 4 900 1 1 0 0 ;\n3 4 900 1 9 0 0 ;\n4 3 0 1 9 0.15 4 ;"""
FEET = "node X Y ;\n1 690309 1976022 ;\n2 683649 1973025 ;\n3 693306 1963368 ;\n4 686313 1958373 ;"
TRIPS = "<NUMBER OF ZONES> 2\nOrigin 1\n 1 : 0.0; 2 : 60.5;\n 3 : 39.5;"


def tntp_files(folder, net=NET, nodes=FEET, trips=TRIPS):
    write(folder, "X_node.tntp", nodes)
    write(folder, "X_trips.tntp", trips)
    return {"roads": write(folder, "X_net.tntp", net), "shelters": write(folder, "s.csv", "node,capacity\n4,500")}


def test_tntp(tmp_path):
    with pytest.raises(slera.InputError, match="may be feet or metres"):
        slera.import_case(**tntp_files(tmp_path))
    imported = slera.import_case(**tntp_files(tmp_path), options=slera.ImportOptions(crs="EPSG:26771", spread=0))
    assert slera.solve(imported.case).objective == pytest.approx(100 * 9)  # not 2, through the centroid
    assert (imported.case.nodes.lon[0], imported.case.nodes.lat[0]) == pytest.approx((-87.63, 42.09), abs=0.01)
    assert [spot.label for finding in imported.findings for spot in finding.spots] == ["link 5"]


def test_a_cut_off_tntp_file(tmp_path):
    with pytest.raises(slera.InputError, match="announces 5 links but has 4"):
        slera.import_case(**tntp_files(tmp_path, NET.rpartition("\n")[0]), options=slera.ImportOptions(crs="26771"))


def test_gmns_lengths_in_another_unit_are_flagged(tmp_path):
    write(tmp_path, "config.csv", "long_length,speed,crs\nmile,mph,3735")
    write(tmp_path, "node.csv", "node_id,x_coord,y_coord\n1,1523373,1003235\n2,1528653,1003235")
    write(
        tmp_path,
        "link.csv",
        "link_id,from_node_id,to_node_id,directed,length,capacity,free_speed,lanes\n1 2,1,2,false,5280,900,30,2",
    )
    imported = slera.import_case(tmp_path, zones=write(tmp_path, "z.csv", "node,people\n1,9"), options=TRIAL)
    links = imported.case.links
    assert (links.ids, links.vehicles_per_hour.tolist()) == (("1 2", "1 2 back"), [1800, 1800])
    assert links.minutes == pytest.approx([2, 2])
    assert "read in the unit foot, which fits the map; config.csv says mile" in texts(imported)


def test_the_bundled_extract_goes_from_file_to_plan():
    imported = slera.import_case(DATA / "extracts" / "helsinki.osm.pbf")
    assert imported.case.shelters.estimated.all()
    assert "Zones are an estimate" in texts(imported)
    assert slera.solve(imported.case).status == "optimal"
