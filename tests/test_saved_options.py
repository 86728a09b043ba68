"""The options that are saved with a case, and which results an edit makes stale."""

from dataclasses import replace

import pytest

import slera_core as slera
from slera_core.case.behaviour import Behaviour
from slera_core.case.fingerprints import Result, fingerprint
from slera_core.case.measures import Measures
from slera_core.case.order_options import OrderOptions
from slera_core.case.store import case_files
from slera_core.editing.new_site import add_site_at
from tests.support.cases import NEWEST_HEADER, case_of, reloaded
from tests.support.maps import at
from tests.support.towns import town, west_of

PLAN, ORDERS, ANSWERS = Result
TYPED = """
[behaviour]
departure_minutes = 0
curve = "even"
flow_factor = 0.75
spillback = false

[orders]
scenario = "s1"
most_detour = 2
head_counts = { z = 520 }
"""


def stale(case, edited, settings=None, new_settings=None):
    before = (fingerprint(result, case, settings) for result in Result)
    after = (fingerprint(result, edited, new_settings or settings) for result in Result)
    return [result for result, old, new in zip(Result, before, after, strict=True) if old != new]


def test_options_are_read_as_typed_and_survive_saving():
    case = case_of(NEWEST_HEADER + TYPED)
    for copy in (case, reloaded(case)):
        assert copy.behaviour == Behaviour(departure_minutes=0, curve="even", flow_factor=0.75, spillback=False)
        assert copy.order_options == OrderOptions(scenario="s1", most_detour=2, head_counts=(("z", 520),))
    assert stale(case, reloaded(case)) == []


@pytest.mark.parametrize(
    ("changes", "version"),
    [
        ({}, 1),
        ({"behaviour": Behaviour(spillback=False)}, 3),
        ({"order_options": OrderOptions(method="planning")}, 3),
        ({"order_options": OrderOptions(most_detour=0)}, 3),
    ],
)
def test_an_older_release_refuses_just_the_options_that_it_would_lose(changes, version):
    case = replace(case_of(), **changes)
    assert case_files(case)["case.toml"].startswith(b"format = %d\n" % version)
    assert (reloaded(case).behaviour, reloaded(case).order_options) == (case.behaviour, case.order_options)


def test_orders_follow_the_saved_options():
    case = case_of(NEWEST_HEADER + "[orders]\nhead_counts = { z = 320 }")
    assert slera.orders(slera.solve(case)).people == 320


@pytest.mark.parametrize(
    ("table", "line", "cause", "mend"),
    [
        ("behaviour", 'curve = "steep"', "curve is 'steep'", "one of rayleigh, even"),
        ("behaviour", "flow_factor = 90", "flow_factor is 90", "a number from 0.01 to 2"),
        ("behaviour", "flow_factor = nan", "flow_factor is nan", "a number from 0.01 to 2"),
        ("behaviour", "departure_minutes = 01:30:00", "departure_minutes is", "a number of at least 0"),
        ("behaviour", "departure_minutes = inf", "departure_minutes is inf", "a number of at least 0"),
        ("behaviour", 'spillback = "no"', "spillback is 'no'", "true or false"),
        ("behaviour", "spilback = false", "the key 'spilback' is unknown", "spillback"),
        ("orders", "scenario = 1", "scenario is 1", "a scenario's id"),
        ("orders", 'method = "fast"', "method is 'fast'", "one of rate, planning"),
        ("orders", "most_detour = -1", "most_detour is -1", "a number of at least 0"),
        ("orders", 'most_detour = 2\nmethod = "planning"', "method is 'planning'", "for a limit on detours"),
        ("orders", "head_counts = [520]", "head_counts is [520]", "a table such as"),
        ("orders", 'head_counts = { z = "many" }', "the head count of zone z is 'many'", "a number"),
        ("orders", "head_counts = { z = true }", "the head count of zone z is True", "a number"),
        ("measures", "extra_shelters = { A = true }", "extra_shelters is", "site = number of shelters"),
    ],
)
def test_bad_values_are_named(table, line, cause, mend):
    with pytest.raises(slera.InputError) as caught:
        case_of(f"{NEWEST_HEADER}[{table}]\n{line}")
    (fault,) = caught.value.faults
    assert fault.file == f"case.toml [{table}]"
    assert cause in fault.cause and mend in fault.mend


@pytest.mark.parametrize(
    ("line", "words"),
    [('scenario = "wurst"', "there is no scenario 'wurst'"), ("head_counts = { y = 5 }", "'y' name no zone")],
)
def test_orders_for_what_the_case_lacks_draw_a_warning(line, words):
    (warning,) = case_of(f"{NEWEST_HEADER}[orders]\n{line}").warnings
    assert words in warning


def with_links(case, **columns):
    return replace(case, links=replace(case.links, **columns))


EDITS = {
    "nothing": (lambda case: replace(case, warnings=("Mind the gap.",)), []),
    "address": (lambda case: slera.edit_shelter(case, "A", address="1 High Street"), [ANSWERS]),
    "name": (lambda case: slera.edit_shelter(case, "A", name="Hall"), [ANSWERS]),
    "reserve": (lambda case: replace(case, measures=Measures(reserves=(("A", "B"),))), [ANSWERS]),
    "pick-up": (lambda case: replace(case, measures=Measures(pick_ups=(("z", ("V",)),))), [ANSWERS]),
    "behaviour": (lambda case: replace(case, behaviour=Behaviour(curve="even")), [ANSWERS]),
    "start time": (lambda case: replace(case, measures=Measures(start_minutes=(("z", 15),))), [ORDERS, ANSWERS]),
    "hazard": (lambda case: replace(case, hazard="POLYGON ((9 49, 10.01 49, 10.01 51, 9 49))"), [ORDERS, ANSWERS]),
    "lanes": (lambda case: with_links(case, lanes=case.links.minutes), [ORDERS, ANSWERS]),
    "capacity": (lambda case: slera.edit_shelter(case, "A", capacity=401), [PLAN, ORDERS, ANSWERS]),
    "pin": (lambda case: slera.edit_shelter(case, "B", status="open"), [PLAN, ORDERS, ANSWERS]),
    "closure": (lambda case: slera.close_links(case, ["a"]), [PLAN, ORDERS, ANSWERS]),
    "people": (lambda case: slera.set_people(case, {"z": 101}), [PLAN, ORDERS, ANSWERS]),
    "window": (lambda case: replace(case, window_minutes=61), [PLAN, ORDERS, ANSWERS]),
}


@pytest.mark.parametrize("name", EDITS)
def test_what_an_edit_makes_stale(name):
    edit, results = EDITS[name]
    case = case_of()
    assert stale(case, edit(case)) == results
    assert stale(edit(case), reloaded(edit(case))) == []


@pytest.mark.parametrize(
    ("changes", "results"),
    [
        ({"gap": 0.1, "time_limit": 5, "method": "extensive"}, []),
        ({"lambda_": 1, "shelters": 2}, [PLAN, ANSWERS]),
        ({"theta": 0.4}, [PLAN, ORDERS, ANSWERS]),
    ],
)
def test_what_a_setting_makes_stale(changes, results):
    case = case_of()
    assert stale(case, case, case.settings, case.settings.replace(**changes)) == results


def test_saving_an_edited_import_makes_nothing_stale(tmp_path):
    case = town(tmp_path, west_of(2.5))
    for edit in (
        lambda case: add_site_at(case, *at(4.5, 0.01), 500, "Hall")[0],
        lambda case: slera.set_people(case, {"p11": 300}),
        lambda case: slera.set_hazard(case, west_of(3.5)),
        lambda case: replace(case, assumptions=(*case.assumptions, "The bridge holds.")),
    ):
        case = edit(case)
        assert stale(case, reloaded(case)) == []
