"""The commands, their JSON and their exit status."""

import json
import signal
import subprocess
import sys

import pytest

from slera_app.cli import main
from tests.support.cases import CASES, ROOT
from tests.support.maps import grid, osm_xml, write

ROADS = [str(CASES / "three-roads"), "--shelters", "1"]


@pytest.fixture
def run(capsys):
    def run_command(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        printed = capsys.readouterr()
        return json.loads(printed.out) if "--json" in arguments and status < 2 else printed.out + printed.err

    return run_command


def test_solve(run):
    answer = run("solve", *ROADS, "--lambda", 0, "--json")
    assert {
        "status",
        "objective",
        "expected_tet",
        "cvar",
        "bound",
        "gap",
        "seconds",
        "seed",
        "timings",
        "versions",
    } <= set(answer)
    assert (answer["open_shelters"], answer["scenario_tet"]) == (["A"], pytest.approx([1150, 4750]))
    assert run("solve", *ROADS, "--pin", "B", "--json")["open_shelters"] == ["B"]
    assert run("solve", "sioux-falls", "--scenarios", 3, "--seed", 9, "--json")["seed"] == 9
    assert "Expected TET  2,300 person-minutes" in run("solve", *ROADS)


def test_no_plan_and_bad_input(run):
    assert "open 3" in run("solve", "sioux-falls", "--shelters", 2, "--json", status=1)["reason"]
    assert run("frontier", "sioux-falls", "--shelters", 2, "--json", status=1)["points"] == []
    assert "alpha is 1.0" in run("solve", *ROADS, "--alpha", 1, status=2)
    assert "no such folder" in run("solve", "nowhere", status=2)
    assert "do not include 'Z'" in run("evaluate", *ROADS, "--open", "Z", status=2)
    assert "no routes.csv" in run("solve", *ROADS, "--routes", "table", status=2)
    assert "no such file" in run("import", "roads.osm.pbf", "--out", "x", status=2)
    assert "cannot be 'a'" in run("sweep", *ROADS, "--vary", "lambda=a", status=2)


@pytest.mark.parametrize("routing", ["optimal", "selfish", "nearest"])
def test_evaluate(run, routing):
    assert run("evaluate", *ROADS, "--open", "A", "--routing", routing, "--json")["expected_tet"] == pytest.approx(1510)


def test_studies(run, tmp_path):
    frontier = run("frontier", *ROADS, "--json")
    assert ([point["open_shelters"] for point in frontier["points"]], frontier["complete"]) == (
        [["A"], ["B"], ["C"]],
        True,
    )
    assert "change at (λ = 0.25)" in run("sweep", *ROADS, "--vary", "lambda=0:1:0.25", "--out", tmp_path / "s.csv")
    assert len((tmp_path / "s.csv").read_text().splitlines()) == 6
    assert len(run("stress", *ROADS, "--against", "A", "--draws", 20, "--json")["rows"]) == 2
    assert len(run("replicate", *ROADS, "--replications", 3, "--json")["rows"]) == 3
    assert "leaves 100" in run("closures", *ROADS)
    assert "Best on average (λ = 0): 34.3% less time on average" in run("compare", *ROADS)


def test_paper(run, tmp_path):
    run("paper", "--out", tmp_path)
    assert len((tmp_path / "tables-8-9.csv").read_text("utf-8").splitlines()) == 1 + 9 * 6 * 4
    assert "Figure 8" in (tmp_path / "figures.html").read_text("utf-8")


def test_from_import_to_export(run, tmp_path):
    roads, zones = (
        write(tmp_path, "m.osm", osm_xml(*grid())),
        write(tmp_path, "z.csv", "n;lat;lon\n80;50,0;10,0\n9;50,016;10,0"),
    )
    case, plan = tmp_path / "case", tmp_path / "p.slera"
    options = "--zones", zones, "--trial-sites", 2, "--hazard", "circle:10,50,300", "--out", case
    assert "--zones-people" in run("import", roads, *options, status=2)
    assert run("import", roads, *options, "--zones-people", "n", "--json")["people"] == 80
    solved = run("solve", case, "--out", plan, "--json")
    assert run("show", plan, "--json") == solved
    assert run("solve", plan, "--json")["objective"] == solved["objective"]
    assert sum(row["people"] for row in run("orders", plan, "--people", "z1=33", "--json")["orders"]) == 33
    run("export", plan, "--out", tmp_path / "out", "--format", "html,kml", "--scenario", "worst")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"report.html", "plan.kml"}


def test_help_imports_nothing_heavy():
    script = "import sys; from slera_app.cli import build_parser; build_parser().format_help(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "pandas", "streamlit"} & set(modules)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_prints_the_best_plan():
    command = [sys.executable, "-m", "slera_app", "solve", ROOT / "benchmarks/cases/city", "--shelters", "10", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert any("best" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        answer = json.loads(process.communicate()[0])
    assert (process.returncode, answer["status"], answer["stopped_by"]) == (0, "feasible", "user")
    assert answer["bound"] < 479_957 < answer["objective"] + 1
