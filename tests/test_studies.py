"""The frontier, sweeps, stress tests, closures and comparisons."""

import csv
import io
import os
import time

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import slera_core as slera
from benchmarks.enumeration import least_tet, outcomes
from slera_core.case.parse import parse_case
from slera_core.case.store import case_files
from slera_core.control import Clock
from slera_core.studies import frontier as frontier_module, tasks
from tests.support.cases import EXPECTED, EXPECTED_OTHERS, HEADER, case_of, named_case, random_case, settings_of

GRID = {"lambda": [0, 1], "shelters": [2, 3, 4, 5], "theta": [0.1, 0.24]}


def efficient(study):
    return [row for row in study.rows if row["efficient"]]


@pytest.mark.parametrize(
    "entry", [e for e in EXPECTED + EXPECTED_OTHERS if e["command"] == "frontier"], ids=lambda e: e["case"]
)
def test_known_frontiers(entry):
    study = slera.frontier(named_case(entry["case"]), settings_of(entry["options"]))
    assert study.complete
    for row, point in zip(efficient(study), entry["expect"]["points"], strict=True):
        assert (row["expected_tet"], row["cvar"]) == pytest.approx((point["expected_tet"], point["cvar"]), rel=2e-4)
        assert row["open_shelters"] == point["open_shelters"]
    assert ("caution costs nothing" in study.summary) == (len(study.plans) == 1)


def test_lambda_ranges_by_hand():
    # A (1510, 4750) and C (2300, 2300) tie where 1510 + 3240 λ = 2300.
    rows = efficient(slera.frontier(named_case("three-roads"), slera.Settings(shelters=1)))
    tie = pytest.approx(790 / 3240)
    assert [(row["lambda_from"], row["lambda_to"]) for row in rows] == [(0, tie), (None, None), (tie, 1)]


def assert_same_front(study, truth):
    front = np.array([(row["expected_tet"], row["cvar"]) for row in efficient(study)]).reshape(-1, 2)
    pairs = np.array([(o.expected, o.cvar) for o in truth]).reshape(-1, 2)
    assert all((front <= pair * 1.0002 + 1e-3).all(axis=1).any() for pair in pairs)
    assert all((pairs <= point * 1.0002 + 1e-3).all(axis=1).any() for point in front)
    assert not any((pairs < point * 0.9998 - 1e-3).all(axis=1).any() for point in front)


@pytest.mark.parametrize("seed", range(400, 425))
def test_frontier_against_brute_force(seed):
    case, settings = random_case(seed)
    assert_same_front(slera.frontier(case, settings), list(outcomes(case, settings)))


def test_frontier_points_that_differ_only_in_their_waivers():
    people = [100, 112, 124, 136, 148, 160]
    scenarios = "scenario,probability,z\n" + "\n".join(f"s{n},{1 / 6},{count}" for n, count in enumerate(people))
    case, settings = case_of(scenarios=scenarios), slera.Settings(shelters=2, theta=0.12, epsilon=0.34, alpha=0.5)
    study = slera.frontier(case, settings)
    assert len(efficient(study)) >= 3
    assert_same_front(study, list(outcomes(case, settings)))


def test_a_large_frontier_is_labelled_best_found(monkeypatch):
    monkeypatch.setattr(frontier_module, "LIST_ALL_WORK", 0)
    study = slera.frontier(named_case("sioux-falls-storm"), shelter_counts=[3, 1])
    assert not study.complete
    assert "not a proven frontier" in study.summary and "S = 1 gives no plan" in study.summary
    assert study.rows[0]["open_shelters"] == ["6", "17", "20"]


def test_sweep_agrees_with_single_solves():
    case = named_case("murrindindi")
    study = slera.sweep(case, GRID)
    for row in study.rows:
        plan = slera.solve(
            case, case.settings.replace(lambda_=row["lambda"], shelters=row["shelters"], theta=row["theta"])
        )
        assert (row["status"], row["objective"] or 0) == (plan.status, pytest.approx(plan.objective or 0, rel=1e-4))
    assert "There is no plan at (λ = 0, S = 5, θ = 0.24)" in study.summary
    assert any(row["changed"] for row in study.rows)
    assert len(list(csv.DictReader(io.StringIO(study.to_csv().decode("utf-8-sig"))))) == 16


def test_a_wider_spread_raises_the_cvar():
    rows = slera.sweep(named_case("sioux-falls"), {"spread": [0, 0.4]}).rows
    assert rows[0]["cvar"] == pytest.approx(rows[0]["expected_tet"])
    assert rows[1]["cvar"] > 1.05 * rows[0]["cvar"]


def test_a_stopped_sweep_keeps_what_it_has():
    seen = []
    study = slera.sweep(named_case("murrindindi"), GRID, progress=seen.append, stop=lambda: len(seen) > 2)
    assert not study.complete and len(study.rows) == 4


def test_stress_test_by_hand():
    # Demand is uniform on 50 to 150. One site holds 120, and half of that is its floor.
    case = case_of(HEADER + "[sampling]\nspread = 0.5", shelters="shelter,node,capacity\nA,A,120\nB,B,400")
    settings = slera.Settings(theta=0.5, epsilon=1)
    study = slera.stress_test([slera.evaluate(case, [name], settings) for name in "AB"], scenarios=1000)
    row, people = study.rows[0], np.array([detail["people"] for detail in study.details])
    assert len(people) == 2000 and (people[:1000] == people[1000:]).all()
    assert [d["tet"] for d in study.details[:1000]] == pytest.approx(
        10 * people[:1000] * (1 + 0.15 * (people[:1000] / 100) ** 2)
    )
    assert row["expected_tet_low"] < 1000 + 1.5e-4 * (150**4 - 50**4) / 400 < row["expected_tet_high"]
    for name, hits in (("overflow_rate", people > 120), ("floor_missed_rate", people < 60)):
        rate, half = hits.mean(), 1.96 * hits.std() / 1000**0.5
        assert row[name] == pytest.approx(rate)
        assert (row[f"{name}_low"], row[f"{name}_high"]) == pytest.approx((rate - half, rate + half), abs=0.003)
    assert (row["overflow_most"], study.rows[1]["overflow_most"]) == (30, 0)
    assert row["var"] < row["cvar_low"] < row["cvar"] < row["cvar_high"]
    assert study.rows[1]["extra_tet"] == pytest.approx(0.6 * row["expected_tet"])


def test_plans_that_shelter_the_same_people_are_ranked():
    plans = [slera.evaluate(case_of(), [name]) for name in "AB"]
    assert "slower than plan 1" in slera.stress_test(plans, scenarios=20).summary


def test_stranded_people_are_reported():
    rules = "[sampling]\nspread = 0\n[[sampling.damage]]\nprobability = 0.5\ncapacity_factor = 0\nlinks = ['a']"
    study = slera.stress_test([slera.evaluate(case_of(HEADER + rules), [name]) for name in "BA"], scenarios=100)
    assert study.rows[1]["stranded_most"] == 100
    assert "quicker" not in study.summary
    assert "100 people have no open road" in study.summary


def test_replications():
    steady = slera.replicate(case_of(HEADER + "[sampling]\nspread = 0.01"), replications=4)
    noisy = slera.replicate(case_of(HEADER + "[sampling]\nspread = 0.9"), replications=6)
    assert "are enough" in steady.summary and "too few" in noisy.summary


def test_closures_against_clarabel():
    plan = slera.solve(named_case("sioux-falls"))
    worst = slera.road_closures(plan).rows[0]
    people = slera.orders(plan).scenario.people
    assert people == pytest.approx(plan.case.mean_people, abs=1)  # they are whole people
    day = "scenario,probability," + ",".join(plan.case.zones.ids) + "\ns,1," + ",".join(map(str, people))
    files = case_files(plan.case) | {"scenarios.csv": day.encode()}
    files["damage.csv"] = (
        "scenario,link,capacity_factor\n" + "\n".join(f"s,{link},0" for link in worst["links"])
    ).encode()
    assert worst["tet"] == pytest.approx(least_tet(parse_case(files, "t"), plan.sites, 0, 0), rel=2e-4)
    assert slera.road_closures(slera.evaluate(case_of(), ["A"])).rows[0]["stranded"] == 100


def test_comparison():
    plan = slera.solve(named_case("sioux-falls-storm"))
    ours, selfish, nearest, chosen, neutral, averse = slera.compare(plan, own_choice=["2", "7", "17"]).rows
    assert neutral["expected_tet"] < ours["expected_tet"] < selfish["expected_tet"] < nearest["expected_tet"]
    assert averse["cvar"] <= ours["cvar"] < chosen["cvar"]


def test_local_processes_give_the_same_results(monkeypatch):
    case, before = named_case("murrindindi"), set(psutil.Process().children())
    here = slera.sweep(case, GRID).rows
    monkeypatch.setattr(tasks, "START_WORKERS_AFTER_SECONDS", 0)
    monkeypatch.setenv("SLERA_THREADS", "2")
    children = set()
    assert slera.sweep(case, GRID, progress=lambda _: children.update(psutil.Process().children())).rows == here
    assert len(children - before) == 2 and set(psutil.Process().children()) <= before


def die_once(marker, *, stop):
    if marker and not marker.exists():
        marker.touch()
        os._exit(1)
    time.sleep(0.01)
    return os.getpid()


def test_a_killed_local_worker_loses_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr(tasks, "START_WORKERS_AFTER_SECONDS", 0)
    monkeypatch.setenv("SLERA_THREADS", "2")
    results = tasks.run_tasks(die_once, [(None,), (None,), (tmp_path / "died",), (None,)], Clock(), "", None)
    assert len(results) == 4 and all(results) and (tmp_path / "died").exists()


def test_dask_gives_the_same_results_though_a_worker_is_killed():
    case = named_case("murrindindi")
    plan, killed = slera.solve(case), []
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        with Client(cluster) as client:
            victim = next(iter(client.run(os.getpid).values()))

        def kill(progress):
            if progress.done and not killed:
                killed.append(psutil.Process(victim).kill())

        address = cluster.scheduler_address
        assert slera.sweep(case, GRID, scheduler=address, progress=kill).rows == slera.sweep(case, GRID).rows
        assert killed
        assert slera.stress_test([plan], scheduler=address).rows == slera.stress_test([plan]).rows
        assert slera.replicate(case, scheduler=address).rows == slera.replicate(case).rows
