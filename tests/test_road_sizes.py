"""Lanes, width, class and the opposite link: from an import, through edits and files, and where a case has none."""

import numpy as np
import pytest

import slera_core as slera
from slera_core.case.roads import link_sizes
from slera_core.editing.roads import Stretch, with_contraflow, without_contraflow
from slera_core.editing.split import split_road
from tests.support.cases import HEADER, NEWEST_HEADER, ROOT, case_of, reloaded
from tests.support.maps import at, csv_of, import_map, road, write

NODES = {number: at(number) for number in range(1, 6)}
WAYS = [
    road(1, 2, highway="primary", lanes="3", lanes__forward="2", width="9.5"),
    road(2, 3, highway="secondary", lanes="1"),
    road(3, 4),
    road(4, 5, highway="trunk", lanes="4", oneway="yes"),
]
LINKS = "link,from,to,minutes,capacity,lanes,width,class,opposite\n"


def roads_of(case, column):
    """Map the ends of each link, but for the zones' connectors, to its cell in a column."""
    links, ids = case.links, case.nodes.ids
    roads = np.flatnonzero(case.nodes.through[links.tail])
    return {(ids[links.tail[link]], ids[links.head[link]]): column[link] for link in roads}


def link_between(case, tail, head):
    return int(roads_of(case, range(len(case.links)))[tail, head])


def assert_opposites_run_back(case, one_way=()):
    ids = roads_of(case, case.links.ids)
    expected = {ends: "" if ends in one_way else ids[ends[::-1]] for ends in ids}
    assert roads_of(case, case.links.opposite) == expected


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    return reloaded(import_map(tmp_path_factory.mktemp("street"), NODES, WAYS).case)


def test_a_map_gives_lanes_class_and_opposites(street):
    assert roads_of(street, list(zip(street.links.road_class, street.links.lanes, strict=True))) == {
        ("1", "2"): ("primary", 2),
        ("2", "1"): ("primary", 1),
        ("2", "3"): ("secondary", 0.5),
        ("3", "2"): ("secondary", 0.5),
        ("3", "4"): ("residential", 1),
        ("4", "3"): ("residential", 1),
        ("4", "5"): ("trunk", 4),
    }
    assert_opposites_run_back(street, one_way=[("4", "5")])


def test_a_map_gives_walkers_widths(tmp_path):
    ways = [WAYS[0], road(2, 3, highway="steps", width="2"), road(3, 4, 5)]
    case = reloaded(import_map(tmp_path, NODES, ways, mode="foot").case)
    widths = roads_of(case, link_sizes(case).lanes)
    assert (widths["1", "2"], widths["3", "2"], widths["3", "5"]) == (9.5, 2, 5)
    assert widths == roads_of(case, case.links.width)
    assert roads_of(case, case.links.road_class)["2", "3"] == "steps"
    assert_opposites_run_back(case)


def test_gmns_gives_lanes_and_class(tmp_path):
    write(tmp_path, "node.csv", "node_id,x_coord,y_coord\n1,10,50\n2,10.01,50")
    write(tmp_path, "link.csv", "link_id,from_node_id,to_node_id,directed,lanes,facility_type\na,1,2,false,3,arterial")
    zones, shelters = write(tmp_path, "z.csv", "node,people\n1,9"), write(tmp_path, "s.csv", "node,capacity\n2,50")
    links = slera.import_case(tmp_path, zones=zones, shelters=shelters).case.links
    assert (links.lanes.tolist(), links.road_class) == ([3, 3], ("arterial", "arterial"))
    assert (links.ids, links.opposite) == (("a", "a back"), ("a back", "a"))


def test_tntp_gives_lanes_where_its_capacities_are_for_each():
    folder = ROOT / "tests" / "faults" / "tntp-per-lane"
    links = slera.import_case(folder / "t_net.tntp", shelters=folder / "shelters.csv").case.links
    assert (links.lanes.tolist(), links.opposite) == ([2, 2], ("2", "1"))


def test_an_entrance_in_mid_road_keeps_the_roads_figures(tmp_path):
    shelters = csv_of("capacity", ("h", 900, at(1.5, 0.02)))
    case = import_map(tmp_path, {1: at(0), 2: at(3)}, WAYS[:1], shelters=shelters).case
    assert sorted(roads_of(case, case.links.lanes).values()) == [1, 1, 2, 2]
    assert_opposites_run_back(case)


def test_the_parts_of_a_split_road_keep_its_figures(street):
    split = split_road(street, link_between(street, "1", "2"), 0.5)
    split = reloaded(split_road(split, link_between(split, "2", "stop-1"), 0.5))
    lanes, classes = roads_of(split, split.links.lanes), roads_of(split, split.links.road_class)
    eastward = [("1", "stop-1"), ("stop-1", "stop-2"), ("stop-2", "2")]
    assert [(lanes[ends], lanes[ends[::-1]], classes[ends]) for ends in eastward] == [(2, 1, "primary")] * 3
    assert_opposites_run_back(split, one_way=[("4", "5")])


def test_contraflow_adds_the_opposite_lanes_until_it_is_lifted(street):
    out, back = link_between(street, "2", "1"), link_between(street, "1", "2")
    one_way = reloaded(with_contraflow(street, Stretch((out,), (back,), (back,))))
    assert (one_way.links.lanes[out], link_sizes(one_way).lanes[out]) == (1, 1 + 2)
    split = reloaded(split_road(one_way, out, 0.4))
    lanes = roads_of(split, link_sizes(split).lanes)
    assert (lanes["2", "stop-1"], lanes["stop-1", "1"]) == (3, 3)
    assert without_contraflow(one_way).fingerprint == street.fingerprint


def test_lanes_that_a_case_does_not_give_grow_steadily_with_capacity():
    capacities = np.arange(100, 7000)
    rows = (f"l{capacity},V,A,3,{capacity}" for capacity in capacities)
    lanes = link_sizes(case_of(links="link,from,to,minutes,capacity\n" + "\n".join(rows))).lanes
    assert lanes[np.isin(capacities, [600, 1500, 1800, 4500])].tolist() == [1, 1, 1.2, 3]
    assert np.diff(lanes).min() >= 0 and np.diff(lanes).max() <= 1.001 / 1500


def test_one_more_vehicle_an_hour_hardly_changes_a_replay():
    """A queue backs up from a bottleneck along a 3 km road, and blocks the way of those who do not need it."""

    def trip_minutes(capacity):
        case = case_of(
            nodes="node,lon,lat\nV,10,50\nJ,10.01,50\nX,10.05,50\nA,10.06,50\nB,10.01,50.05",
            links="link,from,to,minutes,capacity,length\nv,V,J,1,3600,800\n"
            f"long,J,X,3,{capacity},3000\nneck,X,A,1,600,800\nside,J,B,3,1800,3000",
            zones="zone,node,people\nz,V,3000",
            shelters="shelter,node,capacity\nA,A,1200\nB,B,1800",
            scenarios="scenario,probability,z\ns1,1,3000",
        )
        return slera.clearance(slera.orders(slera.solve(case, slera.Settings(shelters=2)))).trip_minutes

    for capacity in (1500, 1800):  # at 1,501, a guess in whole lanes made trips 9% shorter
        assert trip_minutes(capacity + 1) == pytest.approx(trip_minutes(capacity), rel=2e-3)
    assert trip_minutes(3000) < 0.95 * trip_minutes(1500), "the road's room must matter, or any rule would pass"


@pytest.mark.parametrize(
    ("rows", "row", "words"),
    [
        ("a,V,A,1,9,two,,,", 2, "lanes is 'two', not a number"),
        ("a,V,A,1,9,0,,,", 2, "lanes is 0"),
        ("a,V,A,1,9,,-3,,", 2, "width is -3"),
        ("a,V,A,1,9,,12 ft,,", 2, "width is '12 ft', not a number"),
        ("a,V,A,1,9,,,,\nb,V,B,1,9,,,,a", 3, "its opposite, 'a', does not run back"),
        ("a,V,V,1,9,,,,a", 2, "its opposite, 'a', does not run back"),
        ("a,V,A,1,9,,,,b\nb,A,V,1,9,,,,\nc,V,A,1,9,,,,b", 4, "pairs one of the two with another link"),
    ],
)
def test_bad_cells_are_named(rows, row, words):
    with pytest.raises(slera.InputError) as caught:
        case_of(NEWEST_HEADER, links=LINKS + rows)
    (fault,) = caught.value.faults
    assert (fault.file, fault.row) == ("links.csv", row)
    assert words in fault.cause


def test_an_opposite_that_only_one_link_names_holds_for_both():
    case = case_of(
        NEWEST_HEADER, links="link,from,to,minutes,capacity,name,opposite\n1,V,A,1,9,Up,2.0\n2,A,V,1,9,Down,"
    )
    assert case.links.opposite == ("2", "1")
    assert_opposites_run_back(reloaded(split_road(case, 1, 0.5)))


def test_an_opposite_that_is_not_in_the_file_draws_a_warning():
    case = case_of(NEWEST_HEADER, links=LINKS + "a,V,A,1,9,,,,typo")
    assert case.links.opposite == ("",)
    assert case.warnings == ("links.csv: the opposites 'typo' (row 2) are not in the file, and were ignored.",)


def test_an_older_case_may_have_such_columns_for_its_own_ends():
    case = case_of(HEADER, links=LINKS + "a,V,A,1,9,many,wide,B,a")
    assert case.fingerprint == case_of(links="link,from,to,minutes,capacity\na,V,A,1,9").fingerprint
    assert "To use them, write format = 3" in case.warnings[0]
