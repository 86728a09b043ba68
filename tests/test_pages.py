"""Every page through AppTest, with its empty and error states."""

import re
import threading
from dataclasses import replace

import psutil
import pytest
import shapely
from streamlit.testing.v1 import AppTest

import slera_core as slera
from slera_app.dashboard.jobs import pool as jobs
from slera_app.dashboard.state import session, workspace
from slera_app.dashboard.text import plain, typed_count
from slera_app.dashboard.views.questions import QUESTIONS
from slera_app.dashboard.views.studies import STUDIES
from slera_core.export.plan_file import plan_bytes
from tests.support.cases import NASTY, ROOT, named_case, nasty_case
from tests.support.maps import grid, osm_xml
from tests.support.pages import PAGES, layer, maps, on_map, opened, press, settled, space_of, widget, words

pytestmark = pytest.mark.usefixtures("home")


@pytest.mark.parametrize("page", PAGES)
def test_each_page_opens_directly(page):
    app = settled(AppTest.from_file(str(ROOT / "app.py"), default_timeout=200).switch_page(page))
    assert not app.error
    assert [own["basemap"]["on"] for own in maps(app)] == [False]


@pytest.mark.parametrize("page", PAGES)
def test_each_page_with_an_infeasible_case(page):
    app = opened(page, named_case("sioux-falls"), shelters=2)
    shows_a_plan = page in ("app.py", "pages/Plan.py", "pages/Export.py")
    assert ("6,259" if page == "pages/Case.py" else " 259 ") in words(app).replace("*", "")
    assert [error.value[:12] for error in app.error] == ["**No plan.**"] * shows_a_plan
    assert ("Open 3" in [button.label for button in app.button]) == shows_a_plan
    assert len(maps(app)) == 1 and not re.search("Expected TET|are safe after", words(app))
    assert [button.label for button in app.get("download_button") if not button.disabled] == ["Download this case"] * (
        page == "pages/Case.py"
    )


def test_figures_follow_the_sliders_and_mends_work():
    app = opened("pages/Plan.py", named_case("sioux-falls"))
    assert "Expected TET 787,2" in words(app) and "1 of your 10 scenarios" in widget(app, "alpha").help
    widget(app, "shelters").set_value(2)
    assert "No plan" in settled(app).error[0].value
    assert widget(press(app, "Open 3"), "shelters").value == 3 == len(space_of(app).current_plan.open_shelters)
    widget(app, "epsilon").set_value(0.05)
    widget(app, "alpha").set_value(0.95)
    assert "ε has no effect below 0.1" in words(settled(app)) and "α has no more effect" in words(app)


def test_a_stale_plan_is_marked_and_cannot_be_exported(monkeypatch):
    monkeypatch.setattr("slera_app.dashboard.views.result.is_small", lambda *_: False)
    app = opened("pages/Plan.py")
    widget(app, "theta").set_value(0.1)
    assert "Stale" in words(settled(app))
    assert not settled(app.switch_page("pages/Export.py")).get("download_button")
    assert len(press(app, "Solve now").get("download_button")) == 14


def test_editing_and_undo():
    app = opened("pages/Shelters.py")
    space, before = space_of(app), space_of(app).case
    widget(on_map(app, kind="shelter", id="Eildon"), "site-capacity").set_value(0)
    assert "capacity is 0" in settled(app).error[0].value
    widget(app, "site-capacity").set_value(1700)
    assert "hold 5,200" in words(settled(app))
    assert press(app, "Remove") and "Eildon" not in space.case.shelters.ids
    app.session_state["mode"] = "Zones"
    widget(on_map(app.run(), kind="zone", id=before.zones.ids[0]), "zone-people").set_value(4000)
    assert "short" in settled(app).warning[0].value
    app.session_state["mode"] = "Roads"
    ends = [before.links.tail[0], before.links.head[0]]
    middle = [before.nodes.lon[ends].mean(), before.nodes.lat[ends].mean()]
    assert on_map(app.run(), at=[middle[0], middle[1] + 1], reach=50) and not space.case.links.closed.any()
    assert on_map(app, at=middle, reach=50) and space.case.links.closed.sum() == 2
    assert press(app, "Reopen") and not space.case.links.closed.any()
    app.session_state["mode"] = "Sites"
    assert "Click the map" in press(press(app.run(), "Add a site"), "Add this site").error[0].value
    for _ in range(5):
        press(app, "Undo")
    assert space.case is before


@pytest.mark.parametrize("question", STUDIES)
def test_each_study(question):
    app = opened("pages/Risk.py", nasty_case())
    app.session_state["question"] = question
    assert not settled(app).error and "Tells you" in words(app)
    assert app.get("plotly_chart") and app.get("download_button")
    assert "<b>x" not in "".join(chart.proto.spec for chart in app.get("plotly_chart")).replace("\\u003c", "<").replace(
        "\\u003e", ">"
    )


@pytest.mark.parametrize("question", QUESTIONS)
def test_each_of_the_chiefs_questions(question):
    app = opened("pages/Risk.py", nasty_case())
    app.session_state["question"] = question
    assert not settled(app).error and "Tells you" in words(app) and app.get("download_button") and maps(app)
    assert "<b>x" not in words(app)


def test_a_questions_entries_outlive_a_switch_to_another():
    app = opened("pages/Risk.py")
    app.session_state["question"] = "Out in time?"
    widget(settled(app), "asked-minutes").set_value(45)
    for question in ("Out in time?", "No car", "Out in time?"):
        app.session_state["question"] = question
        settled(app)
    assert widget(app, "asked-minutes").value == 45 and "Not out after 45 min" in words(app)


def test_a_measure_is_applied_outlives_a_solve_and_can_be_lifted_and_undone():
    app = opened("pages/Risk.py")
    space, app.session_state["question"] = space_of(app), "If a shelter is lost"
    before = space.plan
    press(settled(app), "Name these reserves in the handouts")
    assert space.plan.flows is before.flows and space.plan.case.measures.reserves
    app = press(settled(app.switch_page("pages/Plan.py")), "Solve")
    assert "Held in reserve" in words(app) and space.jobs["view"].result.handout.orders.case.measures
    assert "Held in reserve" not in words(press(app, "Lift")) and not space.plan.case.measures
    assert "Held in reserve" in words(press(app, "Undo")) and space.current_plan.case.measures


def test_keeping_and_comparing_plans():
    app = opened("pages/Plan.py")
    app.text_input(key="plan-name").set_value("Four")
    widget(press(app, "Keep this plan"), "shelters").set_value(3)
    widget(settled(app), "beside").set_value("=Four")
    assert [own["title"] for own in maps(settled(app))] == ["The present plan", "Four"]
    assert app.table[0].value["Right: Four"].tolist()[4] == "Yea"
    widget(app, "shown").set_value("=Four")
    assert "kept plan “Four”" in words(settled(app)) and len(maps(app)) == 1
    assert press(app, "Work on it") and space_of(app).settings.shelters == 4


def test_names_stay_text():
    app = opened("pages/Plan.py", nasty_case())
    assert {site["title"] for site in layer(app, "shelters")} == set(NASTY)
    assert plain("<b>$x$ :smile: [a](b)") == "\\<b\\>\\$x\\$ :\u200bsmile: \\[a\\](b)"


def test_numbers_typed_into_tables():
    assert typed_count("1,800", "capacity") == 1800
    with pytest.raises(slera.InputError, match="not a number"):
        typed_count("many", "capacity")


def test_uploads():
    app = opened("pages/Case.py")
    app.session_state["way"] = "Saved"
    saved = plan_bytes(slera.solve(named_case("three-roads")))
    app.run().file_uploader[0].upload("p.slera", saved[:-200])
    assert "cut short" in settled(app).error[0].value
    assert space_of(app).case.name == "Murrindindi bushfire"

    app.session_state["way"] = "A new place"
    assert "Say where the roads come from" in press(app.run(), "Build the case").error[0].value
    app.file_uploader[0].upload("../../town.osm", osm_xml(*grid()).encode())
    assert "“Population”" in press(app.run(), "Build the case").error[0].value
    widget(app, "import-population").set_value(900)
    widget(app, "import-trial_sites").set_value(3)
    assert "Zones are an estimate" in " ".join(button.label for button in press(app, "Build the case").button)
    assert (space_of(app).case.zones.people.sum(), space_of(app).case.zones.others.sum()) == (135, 765)


def test_an_unexpected_fault_shows_no_traceback(monkeypatch):
    monkeypatch.setattr("slera_app.dashboard.views.sites.capacity_line", lambda _: 1 / 0)
    assert [error.value[:28] for error in opened("pages/Shelters.py").error] == ["SLERA met a fault of its own"]


def test_work_is_restored_from_disk(home):
    space = space_of(opened("pages/Plan.py", named_case("sioux-falls")))
    space.keep("First")
    space.edit(slera.edit_shelter(space.case, "7", status="open"))
    space.set(theta=0.3)
    space.count({"z1": 1200})
    again = workspace.Workspace.restore(space.token)
    assert (again.inputs, again.stale, again.kept["First"].objective) == (space.inputs, True, space.plan.objective)
    assert again.case.order_options.head_counts == (("z1", 1200),)

    (home / space.token / "state.json").write_text("{")
    app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=200)
    app.query_params["w"] = space.token
    session._IN_MEMORY.clear()
    assert "could not be read" in app.run().error[0].value


def test_a_failed_save_is_reported_and_loses_nothing(home, monkeypatch):
    app = opened("pages/Plan.py")
    (home / "file").touch()
    monkeypatch.setenv("SLERA_HOME", str(home / "file"))
    widget(app, "shelters").set_value(3).run()
    assert "could not save" in app.error[0].value
    assert len(space_of(settled(app)).current_plan.open_shelters) == 3


def wait_for_stop(*, progress, stop):
    progress(slera.Progress(str(psutil.Process().pid)))
    while not stop():
        threading.Event().wait(0.02)
    return "stopped"


def started(pool, watched=lambda: True):
    pool.start(job := jobs.Job(None), (wait_for_stop,), watched, lambda: None)
    return job


def process_of(job):
    while not job.progress.message.isdigit():
        assert not job.done.wait(0.02)
    return psutil.Process(int(job.progress.message))


def test_jobs_queue_within_a_bound_and_survive_a_killed_solver(monkeypatch):
    monkeypatch.setattr(jobs, "MOST_WAITING", 1)
    pool = jobs.Pool(1)
    victim = process_of(first := started(pool))
    second, third = started(pool), started(pool)
    assert "busy" in str(third.error) and not second.done.is_set()
    victim.kill()
    assert first.done.wait(60) and "ended unexpectedly" in str(first.error)
    survivor = process_of(second)
    second.stop.set()
    assert second.done.wait(60) and second.result == "stopped"
    survivor.kill()


def test_a_closed_tab_stops_its_studies_but_not_its_solve(monkeypatch):
    monkeypatch.setattr(jobs, "ABANDONED_AFTER_SECONDS", 0.1)
    space = workspace.Workspace.fresh("b" * 32)
    space.open(slera.load_case("coquimbo"))
    space.set(gap=1e-6, time_limit=4)
    space.watched = lambda: False
    assert space.solve().done.wait(200)
    assert workspace.Workspace.restore(space.token).plan.stopped_by == "time limit"
    study = space.start("sweep", None, wait_for_stop)
    assert study.done.wait(60) and study.result == "stopped"


def test_late_or_cut_short_solves_do_not_displace_a_good_plan(monkeypatch):
    def arrive(job, plan):
        job.result = plan
        finishes[job]()

    finishes = {}
    monkeypatch.setattr(jobs.POOL, "start", lambda job, call, watched, finish: finishes.update({job: finish}))
    space = workspace.Workspace.fresh("c" * 32)
    arrive(space.solve(), slera.solve(space.case))
    good = space.plan
    arrive(space.solve(), slera.solve(space.case, stop=lambda: True))
    assert space.plan is good

    space.open(other := named_case("sioux-falls"))
    late, opened_then = space.solve(), space.opened
    space.undo()
    arrive(late, slera.solve(other))
    assert space.current_plan is good
    space.open(other)
    assert space.opened != opened_then


def echo(app, old):
    """As a slow browser would: it sends the values of widgets that the script has since drawn anew."""
    states = app._tree.get_widget_states()
    for state in states.widgets:
        if state.id in old:
            state.CopyFrom(old.pop(state.id))
    states.widgets.extend(old.values())
    app._run(states)
    return settled(app)


def sent_by(app):
    return {state.id: state for state in app._tree.get_widget_states().widgets if not state.HasField("trigger_value")}


@pytest.mark.parametrize(
    ("page", "change"),
    [
        (f"pages/{page}.py", change)
        for page in ("Case", "Plan", "Export")
        for change in ("open", "undo", "adopt", "mend")
        if (page, change) != ("Export", "mend")  # with no plan, that page has no widgets
    ],
)
def test_old_widget_values_are_never_written(page, change):
    app = opened(page, named_case("sioux-falls"), shelters=2 if change == "mend" else 4)
    space = space_of(app)
    if change == "undo":
        space.edit(replace(space.case, window_minutes=61))
    old = sent_by(settled(app))
    assert old
    {
        "open": lambda: space.open(named_case("murrindindi")),
        "undo": space.undo,
        "adopt": lambda: space.adopt(slera.solve(space.case, space.settings.replace(shelters=5, lambda_=0.9))),
        "mend": lambda: space.set(shelters=3),
    }[change]()
    right = space.study_inputs
    assert space_of(echo(settled(app), old)).study_inputs == right


def test_an_entry_for_a_case_that_has_gone_is_dropped():
    app = opened("pages/Case.py")
    widget(app, "window_minutes").set_value(7)
    space_of(app).open(named_case("sioux-falls"))  # as when an import ends while the entry is on its way
    assert space_of(settled(app)).case.window_minutes == 60


def test_the_import_form_forgets_the_last_places_figures():
    app = opened("pages/Case.py")
    app.session_state["way"] = "A new place"
    app.run().file_uploader[0].upload("town.osm", osm_xml(*grid()).encode())
    widget(app, "import-population").set_value(900)
    widget(app, "import-trial_sites").set_value(3)
    assert widget(press(app.run(), "Build the case"), "import-population").value == 900
    app.selectbox(key="source").set_value("Example: Helsinki")
    assert widget(app.run(), "import-population").value is None


def test_a_site_in_the_hazard_is_flagged_on_every_page_until_it_is_a_refuge():
    case = named_case("murrindindi")
    case = replace(case, hazard=shapely.Point(case.shelters.lon[0], case.shelters.lat[0]).buffer(0.01).wkt)
    app = opened("pages/Plan.py", slera.edit_shelter(case, "Yea", status="open"))
    for page in (*PAGES, "pages/Shelters.py"):
        assert "Unsafe: Yea is inside the hazard area" in words(settled(app.switch_page(page))), page
    on_map(app, kind="shelter", id="Yea").checkbox[0].check()
    assert "Unsafe" not in words(settled(app)) and space_of(app).case.shelters.refuge[0]


def test_the_stored_first_plan_is_up_to_date():
    """If not, run scripts/store_first_plan.py."""
    space = workspace.Workspace.fresh("a" * 32)
    stored, solved = slera.load_plan(workspace.FIRST_PLAN), slera.solve(space.case)
    assert space.current_plan is not None
    assert (stored.case.fingerprint, stored.settings) == (solved.case.fingerprint, solved.settings)
    assert stored.open_shelters == solved.open_shelters
    assert stored.objective == pytest.approx(solved.objective, rel=1e-4)
