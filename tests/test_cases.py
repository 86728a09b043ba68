"""Reading, writing, sampling and editing cases."""

import io
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import slera_core as slera
from slera_core import limits
from slera_core.case.parse import parse_case
from slera_core.case.store import case_files
from slera_core.editing.split import split_road
from slera_core.files import zipped
from tests.support.cases import HEADER, case_of, files_of, named_case, random_case


def faults_of(*args, **tables):
    with pytest.raises(slera.InputError) as caught:
        case_of(*args, **tables)
    return caught.value.faults


@pytest.mark.parametrize("target", ["folder", "case.zip"])
@pytest.mark.parametrize("name", [*slera.bundled_cases(), 1, 3])
def test_round_trip(tmp_path, name, target):
    case = slera.load_case(name) if isinstance(name, str) else random_case(name)[0]
    slera.save_case(case, tmp_path / target)
    again = slera.load_case(tmp_path / target)
    for field in ("fingerprint", "settings", "sampling", "credits", "assumptions", "hazard", "warnings"):
        assert getattr(again, field) == getattr(case, field)


def test_saving_over_another_case_leaves_none_of_it(tmp_path):
    slera.save_case(named_case("three-roads"), tmp_path)
    slera.save_case(case_of(scenarios=None), tmp_path)
    assert slera.load_case(tmp_path).fingerprint == case_of(scenarios=None).fingerprint


def test_every_fault_is_reported_together():
    faults = faults_of(
        HEADER.replace("beta = 2", "beta = 0.5") + "[settings]\nlamda = 1",
        links="link,from,to,minutes,capacity\na,V,X,10,100\na,V,B,ten,0",
        zones="zone,node,people\nz,V,-1",
        scenarios="scenario,probability,z,y\ns1,0.5,100,1",
    )
    assert [(fault.file.split()[0], fault.row) for fault in faults] == [
        *[("case.toml", None)] * 2,
        ("links.csv", 2),
        *[("links.csv", 3)] * 3,
        ("zones.csv", 2),
        *[("scenarios.csv", None)] * 2,
    ]
    assert str(faults[2]) == "links.csv, row 2: to 'X' is not in nodes.csv. Correct the id, or add it to nodes.csv."


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"nodes": None}, "missing"),
        ({"nodes": "node,lon\nV,10\nA,1\nB,1"}, "no column 'lat'"),
        ({"nodes": "node,lon,lat\nV,10,500\nA,1,1\nB,1,1"}, "lat is 500"),
        ({"zones": "zone,node,people\nz,V,0", "scenarios": None}, "no zone has any people"),
        ({"zones": "zone,node,people\nz,V,1,200"}, "more cells"),
        ({"zones": 'zone,node,people\nz,"V,1'}, "never closed"),
        ({"zones": "zone,node,people\nz,V,nan"}, "not a number"),
        ({"shelters": "shelter,node,capacity,status\nA,A,5,maybe"}, "status is 'maybe'"),
        ({"shelters": "shelter,node,capacity\nA,A,1.200\nB,B,850"}, "could mean 1200 or 1.200"),
        ({"damage": "scenario,link,capacity_factor\ns1,a,0\ns1,a,1"}, "another factor"),
        ({"routes": "zone,shelter,links\nz,A,b"}, "jumps from node 'B' to 'A'"),
        ({"links": "link,from,to,minutes,capacity,geometry\na,V,A,1,1,POINT (1 1)"}, "not a line"),
    ],
)
def test_faults_are_named(tables, words):
    assert words in faults_of(**tables)[0].cause


def test_ids_stay_text():
    case = case_of(
        nodes="node,lon,lat\n007,1,1\n7,1,2\n14066511244,2,2\nNA,3,3",
        links="link,from,to,minutes,capacity\n1e3,007,14066511244,0,9",
        zones="zone,node,people\nz,007,5",
        shelters="shelter,node,capacity\n=1+1,14066511244,500",
    )
    assert (case.nodes.ids, case.links.ids) == (("007", "7", "14066511244", "NA"), ("1e3",))
    assert slera.solve(case).open_shelters == ("=1+1",)


def test_a_misspelt_column_is_not_ignored_in_silence():
    assert "thru" in case_of(nodes="node,lon,lat,thru\nV,10,50,0\nA,10,51,1\nB,9,50,1").warnings[0]


def test_newer_format():
    assert faults_of(HEADER.replace("format = 1", "format = 4"))[0].mend == "Upgrade SLERA"


def test_a_case_cannot_be_changed_in_place():
    with pytest.raises(ValueError, match="read-only"):
        case_of().zones.people[0] = 5


def test_zip_of_a_folder_as_a_mac_makes_it():
    files = {f"My case/{name.capitalize()}": data for name, data in files_of().items()}
    assert parse_case(files | {"notes/readme.txt": b"x"}, "z").fingerprint == case_of().fingerprint


@pytest.mark.parametrize("member", ["../case.toml", "/etc/case.toml", "C:\\case.toml", "a\\..\\..\\b"])
def test_zip_members_cannot_escape(tmp_path, member):
    (tmp_path / "c.zip").write_bytes(zipped(files_of() | {member: b"x"}))
    with pytest.raises(slera.InputError, match="outside the zip"):
        slera.load_case(tmp_path / "c.zip")


@pytest.mark.parametrize(
    "limit",
    [
        "UNZIPPED_BYTES",
        "ZIP_MEMBERS",
        "FILE_BYTES",
        "SCENARIOS",
        "DEMAND_CELLS",
        "TABLE_ROWS",
        "TABLE_COLUMNS",
        "TABLE_CELLS",
    ],
)
def test_limits(tmp_path, monkeypatch, limit):
    slera.save_case(named_case("sioux-falls"), tmp_path / "c.zip")
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(slera.InputError, match="over the limit of 3"):
        slera.load_case(tmp_path / "c.zip")


def test_a_zip_that_understates_its_size_is_refused(tmp_path):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("links.csv", b"0" * 5_000_000)
        archive.filelist[0].file_size = 10
    (tmp_path / "c.zip").write_bytes(buffer.getvalue())
    with pytest.raises(slera.InputError, match="damaged"):
        slera.load_case(tmp_path / "c.zip")


def sampled(**rules):
    return slera.with_sampling(named_case("sioux-falls"), slera.Sampling(**{"count": 2000} | rules)).scenarios


def test_uniform_sampling():
    people = sampled(spread=0.5).people
    assert people.min() >= 199 and people.max() <= 601
    assert (people.mean(), people.std()) == pytest.approx((400, 200 / 3**0.5), rel=0.02)
    assert (sampled(spread=0.5, count=5).people == people[:5]).all()
    assert (sampled(spread=0.5, seed=1).people != people).any()


@pytest.mark.parametrize(("common", "correlation"), [(0, 0), (0.5, 0.5), (1, 1)])
def test_common_variation(common, correlation):
    assert np.corrcoef(sampled(common=common).people[:, :2].T)[0, 1] == pytest.approx(correlation, abs=0.06)


def test_surges_damage_and_probabilities():
    chosen = sampled(spread=0, surges=(slera.Surge(probability=0.3, factor=2, zones=("z1",)),)).people
    assert (chosen[:, 0] == 800).mean() == pytest.approx(0.3, abs=0.03)
    assert (chosen[:, 1:] == 400).all()
    assert set((sampled(spread=0, surges=(slera.Surge(probability=1, share=0.2),)).people == 800).sum(axis=1)) == {3}
    assert {len(hits) for hits in sampled(damage=(slera.Damage(probability=0.5, count=2),)).damage} == {0, 4}
    assert sampled(count=1, damage=(slera.Damage(probability=1, capacity_factor=0, links=("2",)),)).damage == (
        ((1, 0),),
    )
    assert sampled(count=2, probabilities=(0.9, 0.1)).probability.tolist() == [0.9, 0.1]


def test_editing_people_scales_listed_scenarios():
    case = named_case("sioux-falls")
    edited = slera.set_people(case, {"z1": 800}).scenarios.people
    assert (edited[:, 0] == 2 * case.scenarios.people[:, 0]).all()
    assert (edited[:, 1:] == case.scenarios.people[:, 1:]).all()


def test_editing_people_and_back_loses_nothing():
    case = case_of(scenarios="scenario,probability,z\ns1,0.5,50\ns2,0.5,350")
    again = slera.set_people(slera.set_people(case, {"z": 1}), {"z": 100})
    assert again.scenarios.people.ravel() == pytest.approx([50, 350])


def test_removing_a_shelter_keeps_the_other_routes():
    case = named_case("murrindindi")
    settings = slera.Settings(shelters=2, routes="table")
    removed, excluded = slera.remove_shelter(case, "Alexandra"), slera.edit_shelter(case, "Alexandra", status="closed")
    assert slera.solve(removed, settings).objective == pytest.approx(
        slera.solve(excluded, settings).objective, rel=1e-4
    )


@pytest.mark.parametrize(("name", "routes"), [("sioux-falls-storm", "any"), ("sioux-falls", "table")])
def test_splitting_a_road_changes_no_journey(tmp_path, name, routes):
    case = named_case(name)
    settings = replace(case.settings, routes=routes)
    slera.save_case(split_road(case, case.links.position["34"], 0.3), tmp_path)
    split = slera.load_case(tmp_path)
    assert len(split.links) == len(case.links) + 2
    assert slera.solve(split, settings).scenario_tet == pytest.approx(
        slera.solve(case, settings).scenario_tet, rel=1e-4
    )


@pytest.mark.parametrize(
    "bad", [{"alpha": 1}, {"lambda_": float("nan")}, {"shelters": 0}, {"routes": "k:0"}, {"theta": "x"}]
)
def test_bad_settings(bad):
    with pytest.raises(slera.InputError, match=next(iter(bad)).rstrip("_")):
        slera.Settings(**bad)


def test_closed_roads_are_saved_beside_names_with_quotes_and_line_breaks():
    case = named_case("three-roads")
    case = replace(case, links=replace(case.links, names=('Old "Mill"\nLane', "é,", "")))
    for closed in (["0"], []):
        case = replace(case, links=replace(case.links, closed=np.isin(["0", "1", "2"], closed)))
        again = parse_case(case_files(case), "saved").links
        assert (again.closed.tolist(), again.names[1:]) == (case.links.closed.tolist(), ("é,", ""))
        assert again.names[0].split() == ["Old", '"Mill"', "Lane"]
