"""Journeys through the real dashboard in Chromium, with real clicks on the map."""

from dataclasses import replace

import psutil
import pytest
from playwright.sync_api import expect

import slera_core as slera
from slera_core.case.store import DATA
from tests.support.cases import NASTY, ROOT, named_case, nasty_case


def test_a_bundled_case_is_solved_and_its_figures_shown(new_tab, server):
    tab = new_tab()
    tab.see("Expected TET 190,3")
    tab.press("Sioux Falls")
    tab.go("Plan")
    for figure in ("Expected TET 787,2", "CVaR 952,3", "Optimal: proven within 0.01%"):
        tab.see(figure)
    assert all(url.startswith((server.url, "blob:", "data:")) for url in tab.requests)
    listening = [c.laddr.ip for c in psutil.Process(server.process.pid).net_connections() if c.status == "LISTEN"]
    assert listening == ["127.0.0.1"]


def test_one_click_on_a_step_is_enough_even_if_streamlit_does_not_act_on_it(new_tab):
    tab = new_tab("Plan")
    for step, address in (("2 · Shelters", "**/Shelters?*"), ("SLERA", "**/?w=*")):
        tab.settle()
        tab.page.evaluate(
            """() => {
                window.swallowed = false;
                const swallow = (event) => {
                    event.preventDefault();
                    event.stopPropagation();
                    window.swallowed = true;
                };
                document.addEventListener("click", swallow, { capture: true, once: true });
            }"""
        )
        tab.page.get_by_role("link", name=step).click()
        tab.page.wait_for_url(address, timeout=30_000)
        assert tab.page.evaluate("window.swallowed")


def test_add_pin_solve_export_and_reopen(new_tab, tmp_path):
    tab, case = new_tab("Shelters"), named_case("murrindindi")
    nodes, ends = case.nodes, [case.nodes.position[name] for name in ("Cambarville", "Eildon")]
    yea, roadside = (case.shelters.lon[0], case.shelters.lat[0]), (nodes.lon[ends].mean(), nodes.lat[ends].mean())
    [(x, y)] = tab.pixels(yea)
    tab.page.mouse.move(x, y, steps=2)
    expect(tab.page.get_by_role("tooltip")).to_contain_text("Holds 1,500")
    tab.drag((x + 60, y + 60), (x + 70, y + 60), (x + 130, y + 80))
    moved = tab.ask_map("map.view.toDegrees([map.size.width / 2, map.size.height / 2])")
    assert tab.pixels(yea)[0][0] > x + 40
    tab.click_on(roadside)
    tab.see("New site at the yellow dot")
    tab.page.get_by_label("Name", exact=True).fill("Roadside hall")
    tab.page.get_by_label("Capacity (people)").fill("300")
    tab.press("Add this site")
    tab.see("all 6 usable sites hold 4,800")
    for place, capacity in ((yea, "1500"), (roadside, "300")):
        tab.click_on(place)
        tab.page.locator(f'input[aria-label="Capacity"][value="{capacity}"]').wait_for()
    tab.press("Pinned open")

    tab.go("Plan")
    tab.see("90% are safe after")
    assert tab.ask_map("map.view.toDegrees([map.size.width / 2, map.size.height / 2])") == pytest.approx(moved)
    tab.click_on(roadside)
    tab.see("Routes to Roadside hall")
    tab.go("Export")
    with tab.page.expect_download() as download:
        tab.page.get_by_role("button", name="Plan file").click()
    download.value.save_as(tmp_path / "plan.slera")
    plan = slera.load_plan(tmp_path / "plan.slera")
    assert "new1" in plan.open_shelters

    other = new_tab()
    other.upload(tmp_path / "plan.slera")
    other.see(f"Expected TET {plan.expected_tet:,.0f}")


def test_click_a_frontier_point_and_adopt_it(new_tab):
    tab = new_tab()
    tab.press("Sioux Falls, storm with road damage")
    tab.go("Risk")
    tab.see("3 plans are worth considering")
    tab.settle()
    tab.page.locator(".scatterlayer .trace").last.locator(".point").last.click(force=True, delay=100)
    tab.page.locator("strong", has_text="2, 16, 19").wait_for()
    tab.press("Adopt this plan")
    tab.see("Expected TET 242,6")


def test_two_sessions_solve_at_once_and_one_is_stopped(new_tab, server, tmp_path):
    town = slera.load_case(ROOT / "benchmarks" / "cases" / "town")
    slow = slera.with_sampling(town, slera.Sampling(count=300, spread=0.2))
    slera.save_case(
        replace(slow, settings=slera.Settings(shelters=10, gap=1e-7, time_limit=900)), tmp_path / "town.zip"
    )
    first, second = new_tab(), new_tab("Plan")
    first.upload(tmp_path / "town.zip")
    first.see("Best shelters: h")
    second.see("Expected TET 190,3")
    second.nudge("Shelters (S)", "ArrowLeft")
    second.see("Expected TET 186,08")
    first.page.get_by_role("button", name="Stop", exact=True).click()
    first.see("The search was stopped. Not proven optimal")
    assert (server.saved_settings(first)["shelters"], server.saved_settings(second)["shelters"]) == (10, 3)


def test_work_survives_a_refresh_and_a_restart(new_tab, server):
    tab = new_tab("Plan")
    tab.see("Expected TET 190,3")
    tab.nudge("Shelters (S)", "ArrowLeft")
    tab.see("Expected TET 186,08")
    tab.page.reload()
    tab.see("Expected TET 186,08")
    tab.settle()
    workers = server.workers
    server.stop()
    _, alive = psutil.wait_procs(workers, timeout=5)
    assert workers and all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    tab.page.goto("about:blank")
    server.start()
    tab.page.goto(server.url)
    tab.see("Expected TET 186,08")


def test_names_stay_text_on_the_page_and_the_map(new_tab, tmp_path):
    slera.save_plan(plan := slera.solve(case := nasty_case()), tmp_path / "p.slera")
    tab = new_tab()
    tab.upload(tmp_path / "p.slera")
    tab.see("90% are safe after")
    assert {label.partition(" · ")[0] for label in tab.labels()} >= {NASTY[site] for site in plan.sites}
    for site, shown in zip(plan.sites[1:3], ("<b>x</b>", "@\u200b@\u200b=a("), strict=True):
        tab.click_on((case.shelters.lon[site], case.shelters.lat[site]))
        expect(tab.page.locator(".slera-map .tip strong")).to_have_text(NASTY[site])
        tab.see(f"Routes to {shown}")


def test_a_slow_browser_writes_nothing_of_one_case_into_the_next(new_tab, server):
    """Murrindindi has 1 person a vehicle and a window of 1 minute."""

    def saved():
        case = slera.load_case(server.home / tab.token / "case.zip")
        return case.name, case.people_per_vehicle, case.window_minutes, server.saved_settings(tab)["shelters"]

    def at_rest():
        for _ in range(3):
            tab.settle()
        return saved()

    tab = new_tab("Case")
    tab.choose_roads(DATA / "extracts" / "helsinki.osm.pbf")
    tab.throttle(8)
    tab.press("Build the case")
    tab.see("To check, the worst first")
    name, *traffic, count = at_rest()
    assert (name, traffic) == ("Helsinki", [2.1, 90])
    window = tab.page.get_by_label("All leave within (minutes)")
    expect(window).to_have_value("90")
    window.fill("45")
    window.press("Enter")
    assert at_rest() == ("Helsinki", 2.1, 45, count)
    tab.press("Undo")
    assert at_rest() == ("Helsinki", 2.1, 90, count)
    tab.press("Undo")
    tab.press("This case")
    tab.see("within 1 min is unlikely")
    assert at_rest()[:3] == ("Murrindindi bushfire", 1, 1)
