"""What the map and the panel do together, and the list of saved work."""

import json
import zipfile

import numpy as np
import pytest

import slera_core as slera
from slera_app.dashboard.state import disk, session
from slera_app.dashboard.state.workspace import Workspace
from slera_core.case.behaviour import Behaviour
from slera_core.editing import redrawn
from slera_core.simulation.playback import playback_of
from slera_core.simulation.replaying import simulate
from tests.support.cases import ROOT, case_of, named_case
from tests.support.maps import at
from tests.support.pages import layer, maps, on_map, opened, press, settled, space_of, widget, words
from tests.support.towns import islands, town, west_of

pytestmark = pytest.mark.usefixtures("home")


def in_mode(mode, case):
    app = opened("pages/Shelters.py", case)
    app.session_state["mode"] = mode
    return settled(app)


def draw(app, west, east, **more):
    ring = [at(west, -1), at(east, -1), at(east, 7), at(west, 7)]
    return on_map(app, "hazard", **{"version": maps(app)[0]["tool"]["version"], "ring": ring} | more)


def test_drawing_reshaping_cutting_widening_and_deleting(tmp_path):
    """Column c of the town has 6 homes of 100 + 10 c people."""
    app = in_mode("Hazard", town(tmp_path))
    space, first = space_of(app), space_of(app).inputs
    assert "all **4,500** people leave" in words(app)
    assert "**1,260** people live inside" in words(draw(app, -1, 1.5))
    assert "**1,980** people" in words(draw(app, -1, 2.5, area=0))
    assert "**1,320** people" in words(draw(app, 0.5, 1.5, cut=True)) and len(layer(app, "hazard")) == 2
    assert "**1,320** people" in words(draw(app, -1, 4.5, version="of an older area"))
    widget(app, "widen").set_value(200)
    assert "**2,760** people" in words(press(app, "Widen"))
    assert "nobody lives inside" in draw(app, 6.5, 7, area=0).error[0].value
    assert "all **4,500**" in words(draw(app, 0, 0, area=0, ring=None))
    for _ in range(5):
        press(app, "Undo")
    assert (space.inputs, space.findings) == (first, ())


def test_an_area_can_be_typed(tmp_path):
    app = in_mode("Hazard", town(tmp_path))
    widget(app, "corners").set_value("49.99, 9.99\nnorth a bit")
    assert "line 2" in press(app, "Add this area").error[0].value
    widget(app, "corners").set_value("49.99, 9.99\n49.99 10.002\n\n50.03;10.002\n50.03, 9.99")
    assert "**600** people" in words(press(app, "Add this area"))
    for name, value in zip(("lon", "lat", "metres"), (*at(5.1, 0.1), 50), strict=True):
        widget(app, f"circle-{name}").set_value(value)
    assert "**750** people" in words(press(app, "Add this circle"))


def test_a_site_clicked_onto_an_island_brings_its_people_in_and_raises_s(tmp_path):
    app = in_mode("Sites", islands(tmp_path))
    assert "60 more people should evacuate" in words(app)
    press(on_map(app, at=at(21.5, 0.01)), "Add this site")
    assert "should evacuate" not in words(app)
    assert space_of(settled(app.switch_page("pages/Plan.py"))).current_plan.open_shelters == ("h", "new1")


def test_search_filter_and_lasso_select_for_a_change_of_many(tmp_path):
    app = in_mode("Sites", town(tmp_path))
    assert "as few as **1** could hold everyone" in words(app)
    on_map(app, "lasso", ring=[at(2, 2), at(7, 2), at(7, 4), at(2, 4)])
    assert app.dataframe[0].value["Site"].tolist()[:2] == ["middle", "east"]
    assert space_of(press(app, "Pin open")).case.shelters.status == ("candidate", "open", "open", "candidate")
    widget(app, "find").set_value("ST")
    assert settled(app).dataframe[0].value["Site"].tolist() == ["east", "west"]
    press(press(app, "Select these 2"), "Exclude")
    assert space_of(app).case.shelters.status == ("closed", "open", "closed", "candidate")
    assert {site["id"] for site in layer(app, "chosen-sites")} == {"east", "west"}


def test_a_dots_area_follows_its_capacity():
    case = named_case("murrindindi")
    radii = {site["id"]: site["r"] for site in layer(in_mode("Sites", case), "shelters")}
    areas = np.array([radii[name] ** 2 for name in case.shelters.ids])
    assert areas / areas.max() == pytest.approx(case.shelters.capacity / case.shelters.capacity.max(), abs=0.01)


def test_map_and_tables_give_the_orders_own_figures(tmp_path):
    app = opened("pages/Plan.py", town(tmp_path, west_of(1.5)), shelters=2, theta=0.05)
    orders = slera.orders(space_of(app).plan)
    sites, zones = ({item["id"]: item for item in layer(app, name)} for name in ("shelters", "zones"))
    assert sorted(app.dataframe[0].value.index) == sorted(orders.case.zones.ids)
    for zone, row in app.dataframe[0].value.iterrows():
        own = sorted((order for order in orders.rows if order.zone == zone), key=lambda order: -order.people)
        assert row["People"] == sum(order.people for order in own) and row["Shelter"].startswith(own[0].shelter)
        assert zones[zone]["c"] == sites[own[0].shelter]["c"]
    on_map(app, kind="shelter", id=orders.open_shelters[0])
    assert sorted(app.dataframe[0].value.index) == sorted(orders.open_shelters)
    for shelter, row in app.dataframe[0].value.iterrows():
        share = sum(order.people for order in orders.rows if order.shelter == shelter) / 3000
        assert sites[shelter]["note"] == f"{row['Full'].strip()} full" == f"{share:.0%} full"
    assert len(layer(app, "traced")) == sum(order.shelter == orders.open_shelters[0] for order in orders.rows)


def test_playback_of_one_queue_by_hand():
    """600 people leave in 10 minutes, and after 1 minute meet a road that passes 20 a minute and takes 2."""
    case = case_of(
        nodes="node,lon,lat\na,10,50\nb,10.01,50\nc,10.02,50",
        links="link,from,to,minutes,capacity,length\n1,a,b,1,6000,1000\n2,b,c,2,1200,1000",
        zones="zone,node,people\nz,a,600",
        shelters="shelter,node,capacity\nh,c,900",
        scenarios="scenario,probability,z\ns,1,600",
    )
    orders = slera.orders(slera.solve(case, slera.Settings(shelters=1)))
    frames = playback_of(simulate(orders, behaviour=Behaviour(10, "even", 1), with_events=True))
    arrived = np.clip(20 * (frames.minutes - 3), 0, 600)
    assert frames.minutes[-1] == pytest.approx(33, abs=0.1) and frames.in_danger is None
    assert frames.sheltered[0] == pytest.approx(arrived, abs=1) and frames.arrived == pytest.approx(arrived, abs=1)
    minutes_with_a_queue = np.count_nonzero(frames.queues, axis=1) * frames.minutes[1]
    by_link = {
        int(link): minutes for road, minutes in zip(frames.roads, minutes_with_a_queue, strict=True) for link in road
    }
    assert by_link == pytest.approx({0: 30, 1: 0}, abs=0.6)
    # At minute 11 the queue is 400 people, on 4 lanes that hold 600.
    assert frames.queues.max() == pytest.approx(400 / 600, abs=0.02)
    assert frames.cars
    assert all((np.diff(car.minutes) >= (1 - 1e-9, 2 - 1e-9)).all() for car in frames.cars)


def listed(app):
    return [text.value.split("**")[1] for text in app.markdown if ":small[" in text.value]


def with_saved_list(app):
    app.session_state["way"] = "Saved"
    return settled(app.switch_page("pages/Case.py"))


def visit():
    app = opened("pages/Plan.py")
    del app.session_state["workspace"]
    return settled(app)


def test_work_is_put_by_when_another_case_is_opened_and_can_be_managed():
    app = visit()
    widget(app, "shelters").set_value(3)
    press(settled(settled(app).switch_page("app.py")), "Sioux Falls")
    assert listed(with_saved_list(app)) == ["Sioux Falls", "Murrindindi bushfire"]
    token = next(work.token for work in disk.listing() if work.name.startswith("Murr"))
    app.text_input(key=f"name-{token}").set_value("Three")
    [button for button in app.button if button.label == "Rename"][1].click()
    settled(app).button(key=f"copy-{token}").click()
    assert sorted(listed(settled(app))) == ["Sioux Falls", "Three", "Three (copy)"]
    app.button(key=f"open-{token}").click()
    assert (space_of(settled(app)).token, len(space_of(app).current_plan.open_shelters)) == (token, 3)
    with_saved_list(app).checkbox(key=f"sure-{token}").check()
    settled(app).button(key=f"delete-{token}").click()
    assert sorted(listed(settled(app))) == ["Sioux Falls", "Three (copy)"] and disk.read(token) is None


def test_a_visitor_lists_only_their_own_and_gets_a_copy_of_anothers(home, monkeypatch):
    with zipfile.ZipFile(ROOT / "tests" / "fixtures" / "format-1-workspace.zip") as saved:
        saved.extractall(home / ("f" * 32))
    first, second = visit(), visit()
    space_of(first).rename("Mine")
    assert (listed(with_saved_list(first)), listed(with_saved_list(second))) == (["Mine"], [])
    space_of(first).watched = lambda: False
    del second.session_state["workspace"]
    second.query_params["w"] = space_of(first).token
    space_of(settled(second)).rename("Theirs")
    assert (listed(settled(first)), listed(settled(second))) == (["Mine"], ["Theirs"])
    monkeypatch.setattr(session, "_at_this_machine", lambda: True)
    assert listed(settled(first)) == ["Mine", Workspace.restore("f" * 32).case.name]


def test_clicking_a_warning_zooms_to_it(tmp_path):
    app = opened("pages/Case.py")
    found = islands(tmp_path, whole=True)
    space_of(app).open(found.case, None, found.findings)
    next(button for button in settled(app).button if "Left out: 60 people" in button.label).click()
    focus = maps(settled(app))[0]["focus"]
    assert focus["zoom"] and focus["bounds"] == pytest.approx([*at(20), *at(20)], abs=2e-4)
    assert json.dumps(layer(app, "spots")).count("Isle: 60 people") == 2


def test_cutting_out_the_whole_area_is_refused(tmp_path):
    app = in_mode("Hazard", town(tmp_path, west_of(1.5)))
    before = space_of(app).case
    corners = [at(-2, -2), at(2, -2), at(2, 8), at(-2, 8)]
    widget(app, "corners").set_value("\n".join(f"{lat}, {lon}" for lon, lat in corners))
    next(button for button in app.button if button.label == "Cut it out").click().run()
    assert "nothing would be left" in words(app) and space_of(app).case is before


def test_head_counts_that_a_new_area_drops_are_named_and_come_back_with_undo(tmp_path):
    case = town(tmp_path, west_of(2.5), merge_zones=3)
    space, counts = Workspace("b" * 32, case, case.settings), dict.fromkeys(case.zones.ids, 999)
    space.count(counts)
    space.rezone(redrawn(case, west_of(1.5)))
    assert space.case.order_options.head_counts == () and "head counts" in space.notice
    space.undo()
    assert dict(space.case.order_options.head_counts) == counts


def test_nothing_is_opened_over_work_that_could_not_be_put_by(tmp_path, monkeypatch):
    case, write = town(tmp_path), disk.write
    space = Workspace("b" * 32, case, case.settings)
    space.rename("Mine")

    def full(token, *work):
        if token != space.token:
            raise slera.SleraError("The disk is full.")
        return write(token, *work)

    monkeypatch.setattr(disk, "write", full)
    with pytest.raises(slera.SleraError, match="Nothing was opened"):
        space.open(named_case("sioux-falls"))
    assert [work.name for work in disk.listing()] == ["Mine"]
