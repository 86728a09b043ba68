"""Turns at junctions that are drawn by hand, in metres east and north."""

import math
from itertools import pairwise

import pytest

import slera_core as slera
from slera_core.export.documents.residents import step_lines
from slera_core.wayfinding import posts, turns
from slera_core.wayfinding.streets import streets_of
from tests.support.cases import case_of
from tests.support.maps import at, import_map, road


def drawn(places, *roads):
    """A road is its name and its nodes, with > first if it is one-way. Returns the case, and a reader of routes."""
    nodes = [f"{name},{x / 111_195},{y / 111_195},true" for name, (x, y) in places.items()] + ["home,0,0.1,false"]
    links = []
    for name, way in roads:
        for a, b in pairwise(way.lstrip(">")):
            links += [f"{a}{b},{a},{b},1,600,{name},", f"{b}{a},{b},{a},1,600,{name},"][: 2 - way.startswith(">")]
    first = next(iter(places))
    case = case_of(
        nodes="\n".join(["node,lon,lat,through", *nodes]),
        links="\n".join(["link,from,to,minutes,capacity,name,bpr_gamma", *links, f"in,home,{first},1,600,,0"]),
        zones="zone,node,people\nz,home,1",
        shelters=f"shelter,node,capacity\nh,{first},9",
        scenarios=None,
    )

    def said(way, **printing):
        route = [case.links.position[a + b] for a, b in pairwise(way)]
        lines = step_lines(slera.Printing(**printing).words, turns.steps(case, route))
        return [f"{text}, {far}" for text, far in lines]

    return case, said


CROSSROADS = (
    {"s": (0, -500), "o": (0, 0), "n": (0, 1200), "e": (200, 0), "w": (-80, 0)},
    ("High", "son"),
    ("Low", "woe"),
)


@pytest.mark.parametrize(
    ("way", "expected"),
    [
        ("son", ["Head north on High, 1.7 km"]),
        ("soe", ["Head north on High, 500 m", "Turn right onto Low, 200 m"]),
        ("sow", ["Head north on High, 500 m", "Turn left onto Low, 80 m"]),
        ("noe", ["Head south on High, 1.2 km", "Turn left onto Low, 200 m"]),
        ("eon", ["Head west on Low, 200 m", "Turn right onto High, 1.2 km"]),
        ("sos", ["Head north on High, 500 m", "Turn back to stay on High, 500 m"]),
    ],
)
def test_crossroads(way, expected):
    assert drawn(*CROSSROADS)[1](way) == expected


def test_miles_and_spanish():
    said = drawn(*CROSSROADS)[1]
    assert said("now", units="miles") == ["Head south on High, 0.7 mi", "Turn right onto Low, 250 ft"]
    assert said("now", language="es") == ["Vaya hacia el sur por High, 1,2 km", "Gire a la derecha por Low, 80 m"]


def test_a_bend_is_no_turn_but_a_road_that_turns_at_a_junction_is():
    places = {"a": (0, -300), "b": (0, 0), "c": (300, 0), "d": (0, 300)}
    assert drawn(places, ("Mill", "abc"))[1]("abc") == ["Head north on Mill, 600 m"]
    assert drawn(places, ("Mill", "abc"), ("Pond", "bd"))[1]("abc")[1] == "Turn right to stay on Mill, 300 m"
    assert drawn(places, ("Mill", "abc"), ("Pond", "bd"))[1]("abd")[1] == "Continue straight onto Pond, 300 m"


def test_forks_sharp_turns_and_slip_roads():
    places = {"a": (0, -300), "b": (0, 0), "l": (-40, 300), "r": (40, 100), "t": (200, 500), "x": (100, -250)}
    said = drawn(places, ("Main", "ab"), ("West", "bl"), ("", ">br"), ("Ring", "rt"), ("Back", "bx"))[1]
    assert said("abl")[1:] == ["Keep left onto West, 300 m"]
    assert said("abrt")[1:] == ["Keep right towards Ring, 550 m"]
    assert said("abx")[1:] == ["Turn sharp right onto Back, 270 m"]


def test_a_jog_and_a_short_change_of_name_are_folded():
    places = {"a": (0, 0), "b": (0, 300), "c": (12, 300), "d": (12, 600), "e": (12, 650), "f": (12, 900)}
    places |= {"w": (-200, 300), "x": (200, 300)}
    said = drawn(places, ("Long", "ab"), ("Cross", "wbcx"), ("Long", "cd"), ("Bridge", "de"), ("Long", "ef"))[1]
    assert said("abcdef") == ["Head north on Long, 900 m"]


def test_a_turn_off_a_road_that_goes_on_is_never_folded_away():
    places = {"a": (0, 0), "b": (0, 300), "n": (0, 900), "c": (19, 300), "d": (19, 600), "x": (200, 300)}
    said = drawn(places, ("Motorway", "abn"), ("Cross", "bcx"), ("Lane", "cd"))[1]
    assert said("abcd")[1:] == ["Turn right onto Cross, 20 m", "Turn left onto Lane, 300 m"]
    places = {"a": (0, 0), "b": (0, 300), "e": (200, 300), "c": (-15, 303), "w": (-200, 340), "d": (120, 500)}
    said = drawn(places, ("High", "ab"), ("Cross", "ebcw"), ("Lane", "cd"))[1]
    assert [line.partition(" onto")[0] for line in said("abcd")[1:]] == ["Turn left", "Turn right"]


def test_two_lefts_across_a_divided_road_are_a_turn_back():
    places = {
        "a": (0, 0),
        "b": (0, 300),
        "c": (-15, 300),
        "d": (-15, 0),
        "e": (0, 600),
        "f": (-15, 600),
        "g": (-90, 300),
    }
    said = drawn(places, ("Avenue", ">abe"), ("Avenue", ">fcd"), ("Gap", "bcg"))[1]
    assert said("abcd")[1:] == ["Turn back to stay on Avenue, 300 m"]


def ring(clockwise):
    """Eight nodes, the first in the south. The road in the west only leads in."""
    turn = -1 if clockwise else 1
    places = {str(k): (turn * 25 * math.sin(k * math.pi / 4), -25 * math.cos(k * math.pi / 4)) for k in range(8)}
    places |= {"s": (0, -300), "e": (turn * 300, 0), "n": (0, 300), "w": (-turn * 300, 0), "x": (-turn * 200, -200)}
    arms = ("South", "s0"), ("First", "2e"), ("North", "4n"), ("In", ">w6"), ("Last", "7x")
    return drawn(places, ("Circus", ">012345670"), *arms)


@pytest.mark.parametrize("clockwise", [False, True])
def test_roundabout_exits_are_counted_and_a_way_in_is_not_one(clockwise):
    case, said = ring(clockwise)
    assert said("s012e")[1:] == ["At the roundabout, take exit 1 onto First, 300 m"]
    assert said("s01234n")[1:] == ["At the roundabout, take exit 2 onto North, 350 m"]
    assert said("s01234567x")[1].startswith("At the roundabout, take exit 3 onto Last")
    assert streets_of(case).keeps_left == clockwise


def test_a_one_way_block_is_no_roundabout():
    case, _ = drawn({"a": (0, 0), "b": (80, 0), "c": (80, 80), "d": (0, 80)}, ("Square", ">abcda"))
    assert not streets_of(case).roundabout.any()


def test_road_numbers_and_roundabouts_are_read_from_the_map(tmp_path):
    nodes = {1: at(0), 2: at(1), 3: at(1.1, -0.1), 4: at(1.2), 5: at(1.1, 0.1), 6: at(1.1, -1), 7: at(3)}
    ways = [
        road(1, 2, name="Lane"),
        road(2, 3, 4, 5, 2, junction="roundabout"),
        road(3, 6),
        road(4, 7, name="Way", ref="B 7"),
    ]
    case = import_map(tmp_path, nodes, ways).case
    steps = turns.steps(case, slera.orders(slera.solve(case)).rows[0].links)
    assert [(step.kind, step.road, step.exit) for step in steps] == [
        ("depart", "Lane", 0),
        ("roundabout", "Way (B 7)", 2),
    ]


@pytest.mark.parametrize(
    ("first", "second", "crossing"),
    [("son", "woe", True), ("son", "nos", False), ("sow", "nos", True), ("soe", "nos", False), ("son", "eon", False)],
)
def test_which_streams_cross_where_traffic_keeps_right(first, second, crossing):
    case, _ = drawn(*CROSSROADS)
    a, b = ((case.links.position[way[:2]], case.links.position[way[1:]]) for way in (first, second))
    assert posts.cross(streets_of(case), a, b) == posts.cross(streets_of(case), b, a) == crossing
