"""A planner's work: what Undo covers, what makes a plan stale, and what is read back from disk."""

import json
import threading
import zipfile
from dataclasses import replace

import pytest

import slera_core as slera
from slera_app.dashboard.jobs import pool
from slera_app.dashboard.state import disk
from slera_app.dashboard.state.workspace import Workspace
from slera_core.case.notes import SHELTER_SHARE
from slera_core.export import story
from tests.support.cases import ROOT, named_case

pytestmark = pytest.mark.usefixtures("home")
TOKEN = "f" * 32


@pytest.fixture
def space():
    return Workspace.fresh(TOKEN)


def restored(home, name):
    with zipfile.ZipFile(ROOT / "tests" / "fixtures" / name) as saved:
        saved.extractall(home / TOKEN)
    return Workspace.restore(TOKEN)


def test_a_workspace_of_format_1_opens_whole(home):
    space = restored(home, "format-1-workspace.zip")
    assert (space.current_plan.open_shelters, space.settings.lambda_) == (("g",), 0.25)
    assert space.current_plan.case.order_options.head_counts == (("near", 120),)
    assert space.kept["First"].objective == pytest.approx(248.0675)
    assert (space.case.left_out, space.findings[0].spots[0].label) == (7, "lost: 7 people")


def test_a_workspace_of_format_2_opens_whole_and_is_saved_whole_again(home):
    first = restored(home, "format-2-workspace.zip")
    first.save()
    assert json.loads((home / TOKEN / "state.json").read_text())["format"] == 2
    for space in (first, Workspace.restore(TOKEN)):
        assert (space.name, space.notice) == ("Shore", "")
        assert space.printing == {"contact": "Call 555", "language": "es"}
        assert space.current_plan.open_shelters == ("middle", "far")
        orders = slera.orders(space.current_plan)
        assert orders.most_detour == 2
        assert sum(order.people for order in orders.rows if order.zone == "p00") == 70
        kept = slera.orders(space.kept["First"])
        assert (kept.most_detour, kept.options.head_counts) == (2, ())
        assert space.findings[0].spots[0].label == "west: inside the hazard area"
        assert SHELTER_SHARE in [finding.text.code for finding in space.findings]


def test_an_unreadable_kept_plan_costs_only_itself_and_its_file_outlives_the_next_save(home, space):
    space.keep("First")
    space.keep("Second")
    spoilt = (home / TOKEN / "kept-0.slera").read_bytes()[:-300]
    (home / TOKEN / "kept-0.slera").write_bytes(spoilt)
    again = Workspace.restore(TOKEN)
    assert list(again.kept) == ["Second"] and again.current_plan
    assert "the kept plan “First”" in again.notice
    again.rename("Saved again")
    assert [path.read_bytes() for path in (home / TOKEN).glob("*.unreadable")] == [spoilt]
    assert list(Workspace.restore(TOKEN).kept) == ["Second"]


def test_typing_an_address_keeps_an_adopted_plan_and_reaches_its_handouts(space):
    chosen = slera.evaluate(space.case, ["Yea", "Alexandra", "Eildon", "YarraGlen"], space.settings)
    assert chosen.flows and chosen.open_shelters != space.plan.open_shelters
    space.adopt(chosen)
    space.edit(slera.edit_shelter(space.case, "Yea", address="1 High Street"))
    for work in (space, Workspace.restore(TOKEN)):
        assert work.current_plan.open_shelters == chosen.open_shelters
        assert "1 High Street" in work.current_plan.case.shelters.address


def test_undo_takes_back_the_settings_of_adopt_but_not_a_slider_moved_since(space):
    plan, settings = space.plan, space.settings
    space.adopt(slera.solve(space.case, settings.replace(shelters=3, lambda_=0.9)))
    space.undo()
    assert (space.settings, space.current_plan) == (settings, plan)

    space.adopt(slera.solve(space.case, settings.replace(shelters=3, lambda_=0.9)))
    space.set(alpha=0.5)
    space.undo()
    assert space.settings == settings.replace(alpha=0.5)


def test_undo_takes_back_the_settings_of_a_mend(space):
    space.set(shelters=5, theta=0.9)
    mend = next(mend for mend in slera.solve(space.case, space.settings).mends if "theta" in mend.settings)
    space.mend(mend)
    assert space.jobs["solve"].done.wait(200) and space.current_plan and space.settings.theta < 0.9
    space.undo()
    assert (space.settings.theta, space.current_plan) == (0.9, None)


def test_order_options_stay_with_their_case(space):
    space.order(most_detour=2.0)
    space.assume(flow_factor=0.7)
    space.open(named_case("sioux-falls"))
    assert (space.case.order_options.most_detour, space.case.behaviour.flow_factor) == (None, 0.9)
    space.undo()
    assert slera.orders(space.current_plan).most_detour == 2
    assert slera.clearance(slera.orders(space.current_plan)).behaviour.flow_factor == 0.7


def test_a_measure_makes_answers_stale_but_not_the_plan(space):
    inputs, study_inputs = space.inputs, space.study_inputs
    waiting = replace(space.case.measures, start_minutes=((space.case.zones.ids[0], 20.0),))
    space.edit(replace(space.case, measures=waiting))
    assert space.inputs == inputs and space.study_inputs != study_inputs
    assert "1 after 20 min" in story.measures(space.current_plan.case, ())["start_minutes"]


def test_a_solves_result_waits_for_the_lock(space, monkeypatch):
    finishes = []
    monkeypatch.setattr(pool.POOL, "start", lambda job, call, watched, finish: finishes.append(finish))
    space.set(shelters=3)
    space.solve().result = slera.solve(space.case, space.settings)
    storing = threading.Thread(target=finishes[0])
    with space.lock:
        storing.start()
        storing.join(0.3)
        assert space.stale
    storing.join()
    assert len(space.current_plan.open_shelters) == 3


def test_a_new_name_does_not_write_the_plan_file_again(space, monkeypatch):
    space.rename("Mine")
    monkeypatch.setattr(disk, "plan_bytes", lambda plan: pytest.fail("the plan was written again"))
    space.edit(slera.edit_shelter(space.case, "Yea", name="Yea Hall"))
    assert "Yea Hall" in Workspace.restore(TOKEN).current_plan.case.shelters.names
