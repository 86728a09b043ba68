"""Seeded damage to every file that our own parsers read: what the file now says, or a clear refusal."""

import collections
import csv
import random
import re
import tomllib

import numpy as np
import pytest

import slera_core as slera
from slera_core.case.parse import parse_case
from slera_core.case.store import case_files
from slera_core.export.plan_file import parse_plan, plan_bytes
from slera_core.files import unzip, zipped
from slera_core.importers.osm.tags import WAY_KEYS, directions, read_road_classes
from tests.support.cases import FIXTURES, NEWEST_HEADER, files_of
from tests.support.maps import at, csv_of, grid, import_map, write
from tests.test_import_roads import FEET, NET, TRIPS, tntp_files

JUNK = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b"-",
    b"0",
    b"nan",
    b"1e999",
    b"9" * 30,
    b"\xff",
    b"\x00",
    "²".encode(),
    b"[]",
    b"null",
    b" ",
]


def mutated(data, chance):
    at = chance.randrange(len(data))
    kind = chance.randrange(5)
    if kind == 0:
        return data[:at]
    if kind == 1:
        lines = data.split(b"\n")
        lines[chance.randrange(len(lines))] = chance.choice([b"", chance.choice(lines)])
        return b"\n".join(lines)
    if kind == 2:  # a whole word or number
        words = data.replace(b",", b" ").replace(b"\n", b" ").split()
        return data.replace(chance.choice(words), chance.choice([*JUNK, *words[:20]]), 1)
    return data[:at] + chance.choice(JUNK) + data[at + chance.randrange(3) :]


def survive(files, read, check, rounds, *, named):
    """`check` is given what was read and the damaged files. A refusal must name one of `named`."""
    check(read(files), files)
    outcomes, wrong = collections.Counter(), {}
    for seed in range(rounds):
        chance = random.Random(seed)
        name = chance.choice(sorted(files))
        changed = files | {name: mutated(files[name], chance)}
        try:
            result = read(changed)
        except slera.InputError as error:
            assert error.faults, seed
            for fault in error.faults:
                assert fault.file.startswith(named) and fault.cause and fault.mend[:1].isupper(), (seed, fault)
            outcomes["refused"] += 1
            continue
        except Exception as error:
            pytest.fail(f"seed {seed}, {name}: {error!r}")
        outcomes["read"] += 1
        try:
            check(result, changed)
        except Exception as error:
            wrong[seed] = name, error
    assert wrong == {}
    assert min(outcomes["read"], outcomes["refused"]) >= rounds / 10


def text_of(data):
    """Without stray bytes."""
    return data.decode("utf-8-sig", "ignore").replace("\0", "")


def rows_of(data):
    """A plain reading of a table, which shares nothing with SLERA's. A line that is repeated counts once."""
    rows = csv.DictReader(dict.fromkeys(text_of(data).splitlines()), restval="")
    return [row for row in rows if any(row.values())]


def number(text):
    return float(text) if re.fullmatch(r" *-?([0-9]+\.?[0-9]*|\.[0-9]+) *", text or "") else None


def assert_round_trips(case):
    again = parse_case(case_files(case), "saved")
    assert (again.fingerprint, again.settings, again.left_out) == (case.fingerprint, case.settings, case.left_out)


def test_case():
    def check(case, files):
        assert_round_trips(case)
        for name, title, values in (
            ("nodes.csv", "lon", case.nodes.lon),
            ("nodes.csv", "lat", case.nodes.lat),
            ("links.csv", "minutes", case.links.minutes),
            ("links.csv", "capacity", case.links.vehicles_per_hour),
            ("zones.csv", "people", case.zones.people),
            ("shelters.csv", "capacity", case.shelters.capacity),
        ):
            assert values.tolist() == [number(row[title]) for row in rows_of(files[name])]
        header = tomllib.loads(text_of(files["case.toml"]))
        stated = {key: header[key] for key in ("people_per_vehicle", "window_minutes", "left_out") if key in header}
        assert {key: getattr(case, key) for key in stated} == stated
        if (plan := slera.solve(case)).status == "infeasible":
            assert plan.reason
        else:
            slera.check_plan(plan)
            assert plan.shelter_loads.sum(axis=1) == pytest.approx(case.scenarios.people.sum(axis=1))

    files = unzip((FIXTURES / "format-1-case.zip").read_bytes(), "c")
    survive(files, lambda changed: parse_case(changed, "case"), check, 300, named=tuple(files))


def test_what_format_3_added_to_a_case():
    def check(case, files):
        assert_round_trips(case)
        rows, header = rows_of(files["links.csv"]), tomllib.loads(text_of(files["case.toml"]))
        for title, values in (("lanes", case.links.lanes), ("width", case.links.width)):
            stated = [number(row.get(title)) if header["format"] == 3 else None for row in rows]
            assert [None if np.isnan(value) else value for value in values] == stated
        for table, options in (("behaviour", vars(case.behaviour)), ("orders", case.order_options.as_table())):
            assert header.get(table, {}).items() <= options.items()
        assert [note.as_table() for note in case.notes] == header.get("notes", [])

    def read(changed):
        return parse_case(files | changed, "case")

    tables = """
notes = [{ code = "exits_beyond", exits = 7, metres = 300, zoning = true }]
behaviour = { departure_minutes = 45, curve = "even", flow_factor = 0.75, spillback = false }
orders = { scenario = "s1", most_detour = 2.5, head_counts = { z = 520 } }
"""
    links = "link,from,to,minutes,capacity,lanes,width,class,opposite\n"
    links += "a,V,A,10,1800,2,7.5,primary,b\nb,A,V,10,900,1,3.25,primary,a\nc,V,B,16,300,0.5,4,service,"
    files = files_of(NEWEST_HEADER + tables, links=links)
    damaged = {name: files[name] for name in ("case.toml", "links.csv")}
    survive(damaged, read, check, 400, named=tuple(damaged))


def test_plan():
    def read(changed):
        return parse_plan(zipped(files | changed), "p.slera")

    def check(plan, _):
        slera.check_plan(plan)
        assert (plan.open_shelters, plan.waived) == (original.open_shelters, original.waived)
        for name in ("objective", "expected_tet", "cvar", "scenario_tet", "shelter_loads"):
            assert getattr(plan, name) == pytest.approx(getattr(original, name), rel=1e-6), name
        assert parse_plan(plan_bytes(plan), "saved").to_dict() == plan.to_dict()

    files = unzip((FIXTURES / "format-1-plan.slera").read_bytes(), "p")
    own = {name: data for name, data in files.items() if name.endswith((".json", "scenarios.csv", "damage.csv"))}
    original = read({})
    survive(own, read, check, 300, named=("p.slera", "scenarios.csv", "damage.csv"))


def test_tntp(tmp_path):
    def read(changed):
        return slera.import_case(**tntp_files(tmp_path, **changed), options=options).case

    def check(case, files):
        assert_round_trips(case)
        trips = re.findall(rb": *([0-9.]+)", files["trips"])
        assert case.zones.people.sum() + case.left_out == pytest.approx(sum(map(float, trips)), abs=0.5)
        lines = [line.split() for line in text_of(files["net"]).splitlines() if re.match(r" *\d", line)]
        assert case.links.minutes.tolist() == [number(line[4]) for line in lines]
        assert case.links.vehicles_per_hour.tolist() == [max(number(line[2]), 1) for line in lines]

    options = slera.ImportOptions(crs="26771", scenarios=2)
    files = {"net": NET.encode(), "nodes": FEET.encode(), "trips": TRIPS.encode()}
    named = "X_net.tntp", "X_node.tntp", "X_trips.tntp", "The zones"
    survive(files, read, check, 200, named=named)


def test_gmns(tmp_path):
    files = {
        "config.csv": b"long_length,speed,crs\nfoot,mph,3735",
        "node.csv": b"node_id,x_coord,y_coord\n1,1523373,1003235\n2,1528653,1003235\n3,1528653,1008515",
        "link.csv": b"link_id,from_node_id,to_node_id,directed,length,capacity,free_speed,lanes,geometry\n"
        b'a,1,2,false,5280,900,30,2,"LINESTRING(1523373 1003235,1526000 1003300,1528653 1003235)"\n'
        b"b,2,3,false,5280,900,30,1,",
    }

    def read(changed):
        for name, data in changed.items():
            write(tmp_path, name, data)
        return slera.import_case(tmp_path, options=slera.ImportOptions(population=90, trial_sites=1, scenarios=2))

    def check(result, files):
        case = result.case
        assert_round_trips(case)
        assert case.zones.people.sum() + case.zones.others.sum() + case.left_out == 90
        rows = rows_of(files["link.csv"])
        roads = np.flatnonzero(case.nodes.through[case.links.tail] & case.nodes.through[case.links.head])
        for row, link in zip(rows, (k for k in roads if not case.links.ids[k].endswith(" back")), strict=True):
            feet, mph, each, lanes = (number(row.get(title)) for title in ("length", "free_speed", "capacity", "lanes"))
            if not (mph and each and lanes):
                assert "For lack of a speed, lanes or capacity" in result.report()
            if each and lanes:
                assert case.links.vehicles_per_hour[link] == each * lanes
            if feet and mph:
                assert case.links.minutes[link] == pytest.approx(feet / 5280 / mph * 60, rel=0.01)

    survive(files, read, check, 150, named=(*files, tmp_path.name))


def test_place_tables(tmp_path):
    files = {
        "zones": csv_of("people", ("a", 100, at(0)), ("b", 500, at(1, 2))).encode(),
        "shelters": csv_of("capacity", ("h", 900, at(4, 4)), ("k", 300, at(3))).encode(),
    }

    def read(changed):
        paths = {role: write(tmp_path, f"{role}.csv", data) for role, data in changed.items()}
        return import_map(tmp_path, *grid(), **paths)

    def check(result, files):
        case, sites = result.case, result.case.shelters
        assert_round_trips(case)
        zones, listed = rows_of(files["zones"]), rows_of(files["shelters"])
        assert case.zones.people.sum() + case.left_out == sum(number(row["people"]) or 0 for row in zones)
        stated = collections.Counter(number(row.get("capacity")) for row in listed)
        assert collections.Counter(sites.capacity[~sites.estimated].tolist()) <= stated
        assert sites.estimated.any() == ("Capacity is an estimate" in result.report())
        if b",capacity," in files["shelters"]:
            assert sites.estimated.sum() <= stated[None]
        dropped = r"(Left out for|No road is in reach).* site|shelters\.csv: skipped as a remark"
        assert (len(sites) < len(listed)) == bool(re.search(dropped, result.report()))

    survive(files, read, check, 200, named=("zones.csv", "shelters.csv"))


def test_osm_tags():
    classes, chance, driven = read_road_classes(), random.Random(0), 0
    values = [b"30 mph", b"50;30", b"2", b"-1", b"yes", b"primary", b"70|100", b"0.0"]
    for _ in range(3000):
        tags = {
            key: mutated(chance.choice(values), chance).decode(errors="replace") for key in chance.sample(WAY_KEYS, 5)
        }
        for side in directions({"highway": "primary"} | tags, classes):
            assert 1 <= side.km_per_hour < 2000 and 0 < side.kind.vehicles_per_hour < 200_000
            assert side.kind.lanes >= 0.1, "links.csv would refuse it"
            driven += 1
    assert driven > 1000
