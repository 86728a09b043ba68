"""Sampled scenarios: an edit leaves every draw that it does not touch, and saved cases keep theirs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import shapely

import slera_core as slera
from slera_core.case.dice import _mixed
from slera_core.case.parse import parse_case
from slera_core.case.store import case_files
from slera_core.editing.new_site import add_site_at
from slera_core.studies.stress import fresh_scenarios
from tests.support.cases import FIXTURES, NEWEST_HEADER, case_of, reloaded
from tests.support.maps import at, csv_of, import_map, road
from tests.support.towns import town, west_of

ZONES = ["a,V,100", "b,A,250", "c,B,70"]
ROADS = ["V,A", "V,B", "A,B", "A,C", "B,C"]
SAMPLING = """
[sampling]
count = 60
common = 0.3
surges = [{ probability = 0.3, factor = 2, zones = ["b"] }]
damage = [{ probability = 0.5, count = 2 }]
"""


def village(zones=ZONES, roads=ROADS):
    ends = [way for pair in roads for way in (pair.split(","), pair.split(",")[::-1])]
    return case_of(
        NEWEST_HEADER + SAMPLING,
        nodes="node,lon,lat\nV,10,50\nA,10.05,50\nB,10,50.05\nC,10.05,50.05",
        links="link,from,to,minutes,capacity\n" + "\n".join(f"{a}{b},{a},{b},5,100" for a, b in ends),
        zones="zone,node,people\n" + "\n".join(zones),
        scenarios=None,
    )


def people_by_zone(case):
    return dict(zip(case.zones.ids, case.scenarios.need.T.tolist(), strict=True))


def damaged_links(case, scenarios=None):
    return [{case.links.ids[link] for link, _ in hits} for hits in (scenarios or case.scenarios).damage]


@pytest.fixture(scope="module")
def flooded_town(tmp_path_factory):
    return town(tmp_path_factory.mktemp("town"), west_of(2.5), damage_probability=0.6)


@pytest.fixture(scope="module")
def released_town():
    return slera.load_case(FIXTURES / "format-2-case.zip")


@pytest.fixture(params=["flooded_town", "released_town"])
def either_town(request):
    """The same streets and hazard area, drawn by id and by position."""
    return request.getfixturevalue(request.param)


def test_the_bits_are_those_of_splitmix64():
    """These are the first outputs of the reference generator, from a seed of 0."""
    states = np.arange(1, 4, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    assert _mixed(states).tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]


def test_a_file_of_format_3_always_draws_the_same():
    """The values are recorded. A saved case holds only its seed, so any other draws would change its scenarios."""
    assert village().scenarios.fingerprint[:12] == "75eaab0c9a62"


@pytest.mark.parametrize(
    "zones",
    [["new,C,960", *ZONES], ZONES[1:], ZONES[::-1], ["a,C,999", *ZONES[1:]]],
    ids=["added", "removed", "reordered", "edited"],
)
def test_a_change_to_the_zones_leaves_the_others_draws(zones):
    before, after = village(), village(zones)
    for zone in "bc":
        assert people_by_zone(after)[zone] == people_by_zone(before)[zone]
    assert damaged_links(after) == damaged_links(before)


@pytest.mark.parametrize("gone", ROADS)
def test_a_road_that_is_added_or_removed_trades_places_with_one_other_at_most(gone):
    """Two roads are always hit, so a scenario changes only if the road in question is among them."""
    every_road, one_fewer = village(), village(roads=[pair for pair in ROADS[::-1] if pair != gone])
    its_links = {gone.replace(",", ""), gone.replace(",", "")[::-1]}
    assert people_by_zone(one_fewer) == people_by_zone(every_road)
    assert any(its_links <= hit for hit in damaged_links(every_road))
    for with_it, without_it in zip(damaged_links(every_road), damaged_links(one_fewer), strict=True):
        assert with_it - its_links <= without_it
        assert len(with_it) == len(without_it)


def test_every_pair_of_roads_is_as_likely_to_be_hit():
    case = village()
    case = slera.with_sampling(case, replace(case.sampling, count=4000))
    patterns = [frozenset(hit) for hit in damaged_links(case) if hit]
    assert len(patterns) == pytest.approx(2000, abs=100)
    assert len(set(patterns)) == len(list(itertools.combinations(ROADS, 2)))
    for pattern in set(patterns):
        assert patterns.count(pattern) == pytest.approx(200, abs=50)  # 3.6 standard deviations


def test_tiny_zones_keep_their_people_on_average():
    case = village(["b,A,0", *(f"z{number},V,0.3" for number in range(200))])
    assert set(case.scenarios.people.ravel()) == {0, 1}
    assert case.scenarios.people.sum(axis=1).mean() == pytest.approx(60, rel=0.05)


def test_more_residents_in_one_zone_change_no_other(either_town):
    edited = reloaded(slera.set_people(either_town, {"p11": 55 + 960}))
    before, after = people_by_zone(either_town), people_by_zone(edited)
    assert np.array(after.pop("p11")) / 1015 == pytest.approx(np.array(before.pop("p11")) / 55, abs=1.1 / 55)
    assert after == before
    assert edited.scenarios.damage == either_town.scenarios.damage
    assert edited.sampled


def test_a_wider_hazard_area_leaves_the_draws_of_those_who_were_in_it(either_town):
    wider = reloaded(slera.set_hazard(either_town, west_of(3.5)))
    before, after = people_by_zone(either_town), people_by_zone(wider)
    assert (len(before), len(after)) == (18, 24)
    assert {zone: after[zone] for zone in before} == before
    assert list(map(bool, wider.scenarios.damage)) == list(map(bool, either_town.scenarios.damage))


def test_a_site_in_mid_road_leaves_the_damage_and_the_stress_test_as_they_were(either_town):
    split = reloaded(add_site_at(either_town, *at(1.5, 0.01), 500, "Hall")[0])
    assert len(split.links) == len(either_town.links) + 2
    second_parts = {name: name.removesuffix("-1") for name in split.links.ids[-2:]}

    def with_second_parts(hit):
        return hit | {second for second, first in second_parts.items() if first in hit}

    assert damaged_links(split) == list(map(with_second_parts, damaged_links(either_town)))
    before, after = (damaged_links(case, fresh_scenarios(case, 200, 0)[0]) for case in (either_town, split))
    assert after == list(map(with_second_parts, before))
    assert any(hit & set(second_parts) for hit in after)
    assert len(set(map(frozenset, after))) > 100  # about 120 of 200 are struck, and hardly two alike


def test_the_stress_test_draws_as_many_patterns_as_it_did_when_released(released_town):
    split = add_site_at(released_town, *at(1.5, 0.01), 500, "Hall")[0]
    assert [len(set(fresh_scenarios(case, 200, 0)[0].damage)) for case in (released_town, split)] == [124, 124]


def test_damage_follows_a_hazard_that_is_redrawn_after_a_split(either_town):
    split = reloaded(add_site_at(either_town, *at(1.5, 0.01), 500, "Hall")[0])
    moved = reloaded(slera.set_hazard(split, slera.Box(*at(3.5, -1), *at(5.5, 7))))
    (rule,) = moved.sampling.damage
    assert (rule.probability, rule.count) == (0.6, round(0.3 * (3 * 7 + 2 * 6)))
    hit = [link for hits in moved.scenarios.damage for link, _ in hits]
    assert hit and moved.nodes.lon[moved.links.tail[hit]].min() >= at(3)[0]
    assert not any("damage.csv" in note for note in moved.notes)


@pytest.mark.parametrize(("row", "at_risk"), [(2, ["Bend", "Bend"]), (0, [])], ids=["its bend", "its chord"])
def test_a_road_is_at_risk_where_it_runs_and_not_between_its_ends(tmp_path, row, at_risk):
    nodes = {1: at(0), 2: at(1), 3: at(1, 2), 4: at(3, 2), 5: at(3), 6: at(4)}
    ways = [road(1, 2, name="West"), road(2, 3, 4, 5, name="Bend"), road(5, 6, name="East")]
    area = shapely.MultiPoint([at(0, -0.3), at(2, row)]).buffer(0.0005)
    case = import_map(tmp_path, nodes, ways, zones=csv_of("people", ("z", 100, at(0, -0.3)))).case
    rules = slera.set_hazard(case, area).sampling.damage
    assert [case.links.names[case.links.position[link]] for rule in rules for link in rule.links] == at_risk


@pytest.mark.parametrize(
    ("name", "fingerprint"),
    [
        ("coquimbo", "884c001ab4bb"),
        ("coquimbo-foot", "c5301eaa0ec3"),
        ("murrindindi", "c728b08130fb"),
        ("sioux-falls", "4e390eeddc14"),
        ("sioux-falls-storm", "70787767a807"),
        (FIXTURES / "format-1-case.zip", "e9a50038f5aa"),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_saved_cases_have_the_scenarios_that_they_had_when_released(name, fingerprint):
    assert slera.load_case(name).scenarios.fingerprint[:12] == fingerprint


@pytest.mark.parametrize(
    ("old", "new"), [(b"s1,", b"storm,"), (b"0.5,", b"0.501,")], ids=["a scenario's name", "probabilities"]
)
def test_sampled_scenarios_that_were_listed_and_then_edited_by_hand_are_saved_as_edited(old, new):
    case = village()
    case = slera.with_sampling(case, replace(case.sampling, count=2, damage=(), probabilities=(0.5, 0.5)))
    files = case_files(case, list_scenarios=True)
    edited = parse_case(files | {"scenarios.csv": files["scenarios.csv"].replace(old, new, 1)}, "edited")
    assert edited.scenarios.fingerprint != case.scenarios.fingerprint
    assert reloaded(edited).scenarios.fingerprint == edited.scenarios.fingerprint
