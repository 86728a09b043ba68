"""Villages, suggested sites, tags on roads and joins that a map leaves open to doubt."""

import datetime

import pytest

import slera_core as slera
from slera_core.importers.osm import conditions
from tests.support.maps import csv_of, import_map, osm_xml, road, route_names, write


def m(east, north=0):
    """A position in metres."""
    return round(10 + east / 71_560, 7), round(50 + north / 111_230, 7)


def square(east, north, side, **tags):
    return [m(east + side * x, north + side * y) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], tags


def houses(east, count, building="house"):
    return [square(east + 20 * number, 20, 10, building=building) for number in range(count)]


def village(east, people, place="village", name="B"):
    return (*m(east, 50), {"place": place, "name": name, "population": people})


def estimated(folder, dots=(), areas=(), **options):
    """Along one road, whose first village has 200 people in 50 houses."""
    nodes = dict(enumerate([*(m(1000 * km) for km in range(13)), village(500, 200, name="A"), *dots], 1))
    ways = [road(*range(1, 14), name="Main")]
    for corners, tags in [*houses(0, 50), *areas]:
        own = list(range(len(nodes) + 1, len(nodes) + 5))
        nodes |= dict(zip(own, corners, strict=True))
        ways.append(([*own, own[0]], tags))
    options = slera.ImportOptions(**{"share": 1, "spread": 0, "trial_sites": 1} | options)
    return slera.import_case(write(folder, "r.osm", osm_xml(nodes, ways)), options=options)


def border(people, name="District"):
    return square(-500, -6000, 13_000, boundary="administrative", name=name, population=people)


@pytest.mark.parametrize(
    ("dots", "areas", "people", "reported"),
    [
        ([village(9000, 900)], houses(9000, 1), 1100, "B: 900 people on the map"),
        ([village(9000, 3000)], houses(8500, 50), 3200, "B: 3,000 people on the map"),
        ([village(9000, 120, "hamlet")], [], 320, "no homes in B"),
        ([], [square(8000, -500, 1000, place="village", name="B", population=900)], 1100, "no homes in B"),
        ([village(9000, 300)], [border(500)], 500, "no homes in B"),
        ([village(9000, 9000, "town")], houses(9000, 10), 240, "B: 9,000 people on the map, 40 counted"),
        *(([village(9000, 40)], houses(9000, 10, kind), 240, "60 buildings") for kind in ("semi", "mobile_home")),
    ],
)
def test_villages_keep_their_people(tmp_path, dots, areas, people, reported):
    result = estimated(tmp_path, dots, areas)
    assert result.case.zones.people.sum() == people
    assert reported in result.report()


def test_a_small_village_does_not_take_the_homes_of_the_main_one(tmp_path):
    case = estimated(tmp_path, [village(2400, 600)], [*houses(2000, 40), border(600, "B")]).case
    assert case.zones.people[case.nodes.lon[case.zones.node] > m(1500)[0]].sum() == pytest.approx(400, abs=2)


HALL = {"evacuation_center": "yes", "building": "yes"}


@pytest.mark.parametrize(
    ("tags", "capacity"),
    [
        (HALL | {"amenity": "school", "capacity:persons": "120"}, 120),
        (HALL | {"capacity": "150 persons"}, 150),
        ({"evacuation_center": "yes", "amenity": "parking"}, None),
        ({"leisure": "sports_centre", "building": "yes", "sport": "skiing;snowboard"}, None),
        *(
            ({"amenity": "school", key: value}, None)
            for key, value in (
                *(("damage", "destroyed"), ("end_date", "2015")),
                *(("opening_hours", "closed"), ("evacuation_center", "no")),
            )
        ),
        ({"amenity": "school", "end_date": "2999"}, 570),
    ],
    ids=str,
)
def test_suggested_sites(tmp_path, tags, capacity):
    areas = [square(3000, -120, 100, name="Tested", **tags), square(6000, -120, 100, amenity="school")]
    sites = estimated(tmp_path, areas=areas, trial_sites=None).case.shelters
    assert dict(zip(sites.names, sites.capacity, strict=True)).get("Tested") == capacity


def test_a_stand_is_no_hall(tmp_path):
    ground = {"leisure": "stadium", "name": "Arena"}
    areas = [square(3000, -220, 200, **ground), square(3000, -60, 30, building="yes", **ground)]
    school = square(6000, -120, 100, amenity="school", name="School")
    assert estimated(tmp_path, areas=[*areas, school], trial_sites=None).case.shelters.names == ("School",)


def two_roads(folder, way=None, node=None, relations=()):
    """The road that is taken, and the cautions of its order."""
    nodes = {1: m(0), 2: m(300), 3: (*m(1000), node or {}), 4: m(1700), 5: m(300, 2000), 6: m(1700, 2000), 7: m(2000)}
    ways = [road(1, 2), road(2, 3, 4, name="Short", **way or {}), road(2, 5, 6, 4, name="Long"), road(4, 7)]
    (order,) = slera.orders(slera.solve(import_map(folder, nodes, ways, relations=relations).case)).rows
    return order.roads[2].split()[0], "".join(order.cautions).removeprefix("Short: ")


LONG, OPEN, AT_TIMES = ("Long", ""), ("Short", ""), ("Short", "closed at some hours")


@pytest.mark.parametrize(
    ("tags", "taken"),
    [
        *(({"bridge": value}, LONG) for value in ("low_water_crossing", "collapsed")),
        *(({"access": value}, LONG) for value in ("closed", "employees", "staff")),
        *(({"maxheight": value}, LONG) for value in ("1,8", "6' 0\"", "1.8 metres")),
        *(({key: "1.5"}, LONG) for key in ("width", "maxwidth:physical")),
        ({"maxheight": "3,8", "maxweight": "3,500 kg", "width": "3", "opening_hours": "24/7"}, OPEN),
        ({"motor_vehicle": "bus;bicycle"}, LONG),
        ({"lanes": "2", "lanes:bus": "2"}, LONG),
        ({"lanes": "3", "lanes:forward": "1", "lanes:backward": "1", "lanes:bus:forward": "1"}, OPEN),
        ({"opening_hours": "May-Oct"}, LONG),
        ({"opening_hours": "Apr-Sep 06:00-22:00; Oct-Mar 08:00-18:00"}, AT_TIMES),
        ({"motor_vehicle:forward:conditional": "no @ (07:00-19:00)"}, AT_TIMES),
        ({"motor_vehicle:backward:conditional": "no @ (Nov-Apr)"}, OPEN),
        ({"oneway:motor_vehicle:conditional": "-1 @ (07:00-09:00)"}, ("Short", "one-way at some hours")),
        ({"motor_vehicle:conditional": 'no @ (Sa 08:00-13:00 "market")'}, AT_TIMES),
        ({"access": "no", "motor_vehicle:conditional": "yes @ (05:00-23:00)"}, AT_TIMES),
        ({"access": "no", "motor_vehicle:conditional": "yes @ (06:00-10:00)"}, LONG),
        ({"access:conditional": "no @ (2030 Mar 01-2030 Mar 15)"}, OPEN),
        ({"access:conditional": "no @ (2030 Mar 01-Jul 15)"}, LONG),
        ({"access:conditional": "no @ (2029 Nov 01-Jul 15)"}, LONG),
        ({"access:conditional": "no @ (2030-06-20 - 2030-08-01)"}, LONG),
        ({"access:conditional": "no @ (2033 Jan 01-2033 Jan 3)"}, ("Short", "to be closed at a later date")),
    ],
    ids=str,
)
def test_tags_on_a_road(tmp_path, monkeypatch, tags, taken):
    monkeypatch.setattr(conditions, "_today", lambda: datetime.date(2030, 6, 1))
    assert two_roads(tmp_path, way=tags) == taken


@pytest.mark.parametrize(
    ("tags", "taken"),
    [
        *(({key: value}, LONG) for key, value in (("highway", "ford"), ("flood_prone", "yes"), ("maxheight", "1.7"))),
        ({"barrier": "block", "access": "permissive"}, LONG),
        ({"barrier": "stile", "access": "yes"}, LONG),
        ({"barrier": "gate", "motor_vehicle:forward": "no"}, LONG),
        ({"barrier": "gate", "opening_hours": "08:00-18:00"}, AT_TIMES),
        ({"barrier": "gate", "locked:conditional": "yes @ (22:00-06:00)"}, AT_TIMES),
        ({"barrier": "toll_booth;lift_gate"}, OPEN),
        ({"barrier": "block", "motor_vehicle": "yes"}, OPEN),
        ({"highway": "traffic_signals", "maxheight": "4"}, OPEN),
    ],
    ids=str,
)
def test_tags_on_a_node(tmp_path, tags, taken):
    assert two_roads(tmp_path, node=tags) == taken


def test_a_ban_on_lorries_does_not_hide_one_on_cars(tmp_path):
    value = "no_left_turn @ (weight>7.5); no_left_turn @ (07:00-09:00)"
    members = [("way", 1, "from"), ("node", 2, "via"), ("way", 2, "to")]
    assert two_roads(tmp_path, relations=[(members, {"type": "restriction", "restriction:conditional": value})]) == LONG


def joined(folder, nodes, ways, home, *sites, **options):
    shelters = csv_of("capacity", *((f"s{n}", room, place) for n, (room, place) in enumerate(sites)))
    zones = home if isinstance(home, str) else csv_of("people", ("z", 100, home), ("other", 10, sites[0][1]))
    return import_map(folder, nodes, ways, zones=zones, shelters=shelters, spread=0, **options)


@pytest.mark.parametrize(
    "tag",
    [
        *("landuse=reservoir", "waterway=dock", "waterway=drain", "natural=bay", "natural=wetland", "natural=cliff"),
        *("railway=light_rail", "railway=subway"),
    ],
)
def test_a_connector_keeps_to_its_side(tmp_path, tag):
    corners = [m(0), m(3000), m(3000, 500), m(0, 500), m(-900, 20), m(2500, 20), m(2500, 200), m(-900, 200)]
    ways = [road(1, 2, name="South"), road(2, 3, 4, name="North"), ([5, 6, 7, 8, 5], dict([tag.split("=")]))]
    result = joined(tmp_path, dict(enumerate(corners, 1)), ways, m(100, 220), (900, m(0)))
    assert route_names(result.case)[:2] == ["North", "South"]


def test_one_coast_makes_an_island(tmp_path):
    nodes = dict(enumerate([m(0), m(2000), *square(800, 900, 400)[0]], 1))
    ways = [road(1, 2), ([3, 4, 5, 6, 3], {"natural": "coastline"})]
    assert joined(tmp_path, nodes, ways, m(1000, 1100), (900, m(2000))).case.left_out == 100


@pytest.mark.parametrize("merge_zones", [None, 1])
def test_a_divided_zone_is_named_though_merged_or_without_nodes(tmp_path, merge_zones):
    nodes = dict(enumerate([m(-900), m(3000), m(-900, 1500), m(3000, 1500), m(-3000, 700), m(5000, 700)], 1))
    ring = ",".join("{} {}".format(*p) for p in [m(0, -800), m(2000, -800), m(2000, 1600), m(0, 1600), m(0, -800)])
    zones = f'name,people,wkt\nTract,100,"POLYGON(({ring}))"\nFarm,10,POINT({m(-100)[0]} 50)'
    ways = [road(1, 2), road(3, 4), ([5, 6], {"waterway": "river"})]
    first = joined(tmp_path, nodes, ways, zones, (900, m(2000)), merge_zones=merge_zones).findings[0]
    assert "divides 1 zone" in first.text and first.spots[0].label.startswith("Tract: ")


def test_a_house_leaves_by_its_own_bridge(tmp_path):
    nodes = dict(enumerate([m(0), m(1000), m(2000), m(1000, 40), m(-3000, 20), m(5000, 20)], 1))
    ways = [road(1, 2, 3), road(2, 4, highway="service", bridge="yes"), ([5, 6], {"waterway": "canal"})]
    assert joined(tmp_path, nodes, ways, m(1000, 60), (900, m(2000))).case.left_out == 0


def test_a_motor_road_and_a_street_on_layer_one(tmp_path):
    nodes = {1: m(0), 2: m(9000), 3: m(9300)}
    result = joined(tmp_path, nodes, [road(1, 2, motorroad="yes"), road(2, 3)], m(0, 10), (900, m(9300)))
    assert "only a motorway, motor road" in result.findings[0].text
    assert joined(tmp_path, nodes, [road(1, 2, layer="1"), road(2, 3)], m(0, 10), (900, m(9300))).case.left_out == 0


@pytest.mark.parametrize("tags", [{"ford": "yes"}, {"access": "private"}], ids=str)
@pytest.mark.parametrize(("room", "crossing"), [(50, True), (500, False)])
def test_a_closed_road_opens_if_the_near_site_is_too_small(tmp_path, tags, room, crossing):
    nodes, zones = {1: m(0), 2: m(1000), 3: m(1200), 4: m(3000)}, csv_of("people", ("z", 500, m(0)))
    ways = [road(1, 2), road(2, 3, name="Dip", **tags), road(3, 4)]
    result = joined(tmp_path, nodes, ways, zones, (room, m(500)), (2000, m(3000)))
    assert ("Dip" in route_names(result.case)) == crossing == ("Opened, since" in result.report())
    assert not ("Open, though" in result.report() and "Closed as fords" in result.report())


def test_what_cuts_a_site_off_is_named(tmp_path):
    nodes = {1: m(0), 2: m(1000), 3: m(2000), 4: (*m(1000, 30), {"barrier": "gate", "locked": "yes"})}
    ways, zones = [road(1, 2, 3), road(2, 4, 5, name="Close")], csv_of("people", ("z", 100, m(0)))
    result = joined(tmp_path, nodes | {5: m(1000, 200)}, ways, zones, (900, m(1000, 200)))
    assert "past a barrier (locked gate)" in result.findings[0].text
    with pytest.raises(slera.InputError, match="locked gate at Close"):
        joined(tmp_path, nodes | {5: m(1000, 900)}, ways, zones, (900, m(1000, 900)))
    with pytest.raises(slera.InputError, match="one-way in the wrong direction"):
        joined(tmp_path, nodes, [road(3, 2, 1, oneway="yes")], zones, (900, m(2000)))
