"""A case that the release of format 2 saved opens whole. Every figure here was recorded with that release."""

import tomllib

import pytest

import slera_core as slera
from slera_core.case.fingerprints import fingerprint_in_format_2
from slera_core.case.parse import parse_case
from slera_core.case.store import case_files
from slera_core.files import unzip
from tests.support.cases import FIXTURES, reloaded

PATH = FIXTURES / "format-2-case.zip"


@pytest.fixture(scope="module")
def case():
    return slera.load_case(PATH)


def test_it_has_its_scenarios(case):
    assert case.scenarios.people.sum(axis=1).tolist() == [1034, 983, 1221, 1065, 1082, 1257]
    assert list(map(len, case.scenarios.damage)) == [34, 0, 0, 34, 0, 0]
    assert case.scenarios.fingerprint.startswith("b11ff922cc81")


def test_it_has_its_tables_and_sentences(case):
    assert fingerprint_in_format_2(case).startswith("c7fa340b605f")
    assert (case.zones.people.sum(), case.zones.others.sum(), len(case.homes)) == (990, 990, 36)
    assert "The old mill bridge is taken to hold." in case.assumptions
    assert (case.notes, case.warnings) == (case.assumptions, ())


def test_it_has_the_same_best_plan(case):
    assert slera.solve(case).objective == pytest.approx(6841.405, rel=2e-4)


def test_it_is_saved_as_it_was_so_that_its_release_can_still_open_it(case):
    saved, released = case_files(case), unzip(PATH.read_bytes(), PATH.name)
    assert tomllib.loads(saved.pop("case.toml").decode()) == tomllib.loads(released.pop("case.toml").decode())
    assert saved == released


def test_the_same_case_in_a_workspace_has_its_measures():
    workspace = unzip((FIXTURES / "format-2-workspace.zip").read_bytes(), "workspace")
    case = reloaded(parse_case(unzip(workspace["case.zip"], "case.zip"), "case.zip"))
    assert dict(case.measures.reserves) == {"middle": "east", "far": "east"}
    assert (dict(case.measures.pick_ups)["p00"], case.measures.buses) == (("1",), (("a0f7874e", 13),))
