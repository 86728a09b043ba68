"""The API, the JSON, the tables, the PDFs and the pages give the same figures, whatever the plan and its options."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import slera_core as slera
from slera_app.cli import main
from slera_app.dashboard.map.scenery import on_links
from slera_core.export import handout_for, story
from slera_core.words import duration
from tests.support.cases import case_of, named_case, random_case
from tests.support.pages import layer, opened, press, settled, space_of, widget, words
from tests.support.papers import pages
from tests.support.towns import town, west_of

pytestmark = pytest.mark.usefixtures("home")


def random_plan(seed, folder):
    """Every third is of an imported town with a hazard. The others are of awkward little networks."""
    if seed % 3 == 0:
        case = town(folder, west_of(2.5), merge_zones=4, scenarios=4, seed=seed, damage_probability=0.5)
        return slera.solve(case, slera.Settings(shelters=2, theta=0))
    for attempt in range(50):
        plan = slera.solve(*random_case(100 * seed + attempt, others=seed % 3 == 1))
        if plan.flows and len(plan.case.scenarios) > 1 and len(plan.open_shelters) > 1:
            return plan
    raise AssertionError("no random case has a plan")


def random_options(seed, plan):
    """Return arguments for `orders`, and for `clearance`."""
    random = np.random.default_rng(seed)
    day = str(random.choice(["usual", "mean", "worst", *plan.case.scenarios.ids[:1]]))
    ordering = [{"method": "planning"}, {"most_detour": 1.0}, {}][random.integers(3)] | {"scenario": day}
    if seed % 2:
        busiest = slera.orders(plan, day).rows[0]
        ordering["people"] = {busiest.zone: max(busiest.people // 2, 1)}
    timing = {
        "departure_minutes": float(random.choice([2, 5, 15])),
        "curve": str(random.choice(["even", "rayleigh"])),
        "flow_factor": float(random.choice([0.5, 0.7, 1])),
        "spillback": bool(random.random() < 0.7),
    }
    return ordering, timing


def as_flags(options):
    flags = [] if options["spillback"] else ["--point-queues"]
    for name, value in options.items():
        if name == "people":
            flags += ["--people", ",".join(f"{zone}={people}" for zone, people in value.items())]
        elif name != "spillback":
            flags += [f"--{name.replace('_', '-')}", str(value)]
    return flags


def plain_words(app):
    return words(app).replace("\xa0", " ").replace("\\", "").replace("\u200b", "")


def show(app, tab):
    app.session_state["details"] = tab
    return settled(app).dataframe[0].value


@pytest.mark.parametrize("seed", range(9))
def test_every_surface_gives_the_same_figures(seed, tmp_path, capsys):
    plan = random_plan(seed, tmp_path)
    ordering, timing = random_options(seed, plan)

    # The API is asked with every option spelled out. All else gets them from the exported plan file.
    orders = slera.orders(plan, **ordering)
    times, days = slera.clearance(orders, **timing), slera.rehearse(orders, **timing).rows
    ninety, everyone = times.overall.minutes_90, times.overall.minutes_100
    worst = max(everyone, *(day["minutes_100"] for day in days))
    is_another_day = any(
        (round(day["minutes_100"], 6), day["people"]) > (round(everyone, 6), times.people) for day in days
    )
    sent = Counter()
    for order in orders.rows:
        sent[order.shelter] += order.people
    sent = {shelter: sent[shelter] for shelter in plan.open_shelters}
    routes = [(order.zone, order.shelter, order.people) for order in orders.rows]
    people = sum(order.people for order in orders.every)
    told = f"90% are safe after {duration(ninety)}, and all after {duration(everyone)}."

    out, issued = tmp_path / "out", tmp_path / "out" / "plan.slera"
    slera.save_plan(plan, tmp_path / "solved.slera")
    assert main(["export", str(tmp_path / "solved.slera"), "--out", str(out), *as_flags(ordering | timing)]) == 0
    capsys.readouterr()

    def as_json(command, *flags):
        assert main([command, str(issued), "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    answer = as_json("orders")
    assert [(order["zone"], order["shelter"], order["people"]) for order in answer["orders"]] == routes
    assert (answer["minutes_90"], answer["minutes_100"]) == pytest.approx((ninety, everyone))
    assert answer["worst_day"]["minutes_100"] == pytest.approx(worst)
    assert [day["minutes_100"] for day in answer["scenarios"]] == pytest.approx([day["minutes_100"] for day in days])
    assert as_json("phases")["rows"][0]["minutes_100"] == pytest.approx(everyone)
    assert {row["shelter"]: row["people"] for row in as_json("outages")["rows"]} == sent
    all_out = (times.out_of_hazard or times.overall).minutes_100
    late = [sum(row["late"] for row in as_json("in-time", "--minutes", str(m))["rows"]) for m in (0, all_out + 0.01)]
    assert late[0] > late[1] == orders.unplaced.sum()

    def table(name):
        return pd.read_csv(out / f"{name}.csv", dtype={"zone": str, "shelter": str})

    assert list(table("zone-orders")[["zone", "shelter", "people"]].itertuples(index=False, name=None)) == routes
    shelters = table("shelters").set_index("shelter").loc[list(sent)]
    assert shelters["in these orders (people)"].to_dict() == sent
    assert table("zones")["estimated all arrived (minutes)"].max() == round(everyone, 1)
    summary = table("summary").set_index("item")["value"]
    assert float(summary["estimated all arrived on the worst day (minutes)"]) == round(worst, 1)
    longest_wait = table("link-flows").set_index("link")["estimated longest wait (minutes)"]
    for queue in times.bottlenecks:
        assert longest_wait[plan.case.links.ids[queue.link]] >= round(queue.longest_wait_minutes, 2)

    brief = " ".join(pages(out / "brief.pdf"))
    for text in (brief, " ".join((out / "report.html").read_text("utf-8").split()), summary["in short"]):
        assert f"{people:,} people leave." in text and told in text
        assert f"and {duration(worst)}." in text if is_another_day else "also the worst day" in text
    assert f"within {timing['departure_minutes']:g} min" in brief
    sheets = " ".join(pages(out / "shelters.pdf"))
    assert all(f"Expect {count:,} people" in sheets for count in sent.values())

    app = opened("pages/Plan.py")
    reopened = slera.load_plan(issued)
    space_of(app).open(reopened.case, reopened)
    assert f"{people:,} people leave." in plain_words(settled(app)) and told in plain_words(app)
    assert show(app, "Zones")["People"].sum() == sum(sent.values())
    on_page = show(app, "Shelters")
    assert on_page["People"].to_dict() == sent
    assert on_page["Most, any day"].to_dict() == shelters["most in any scenario (people)"].to_dict()
    widget(app, "day-shown").set_value("worst day")
    assert f"and all after {duration(worst)}." in plain_words(settled(app))
    on_page = app.dataframe[0].value
    assert (on_page["Fewest, any day"] <= on_page["People"]).all()
    assert (on_page["People"] <= on_page["Most, any day"]).all()


def test_choosing_a_day_replays_the_printed_orders_and_writing_orders_for_it_says_so():
    app = opened("pages/Plan.py")
    space = space_of(app)
    orders = slera.orders(space.plan)
    worst = max(slera.rehearse(orders).rows, key=lambda day: day["minutes_100"])
    widget(app, "day-shown").set_value("worst day")
    assert f"the same orders, with {worst['people']:,.0f} people" in plain_words(settled(app))
    assert app.dataframe[0].value["Safe, min"].max() == worst["minutes_100"]
    assert slera.orders(space.plan).same_routes(orders)

    widget(settled(app.switch_page("pages/Export.py")), "orders-day").set_value(worst["scenario"])
    assert "These are new orders" in words(settled(app))
    remade = slera.clearance(slera.orders(slera.solve(space.case), worst["scenario"]))
    assert f"all after {duration(remade.overall.minutes_100)}" in plain_words(settled(app.switch_page("app.py")))


def test_the_traffic_map_has_every_wait_that_the_table_of_queues_has():
    app = opened("pages/Plan.py")
    queues = slera.clearance(slera.orders(space_of(app).plan)).bottlenecks
    assert show(app, "Times")["road"].tolist() == [queue.road for queue in queues] != []
    for queue in queues:
        (place,) = on_links(space_of(app).case, np.array([queue.link]))
        (detail,) = [item["detail"] for item in layer(app, "traffic") if place.items() <= item.items()]
        assert f"a wait of up to {duration(queue.longest_wait_minutes)} to pass" in detail


def test_a_frontier_points_map_is_that_of_the_plan_once_it_is_adopted():
    def zones_on_map():
        return {zone["id"]: zone["detail"] for zone in layer(app, "zones")}

    app = opened("pages/Risk.py")
    before = zones_on_map()
    assert all(" to " in detail for detail in before.values())
    press(app, "Adopt this plan")
    settled(app.switch_page("pages/Plan.py"))
    assert space_of(app).history and zones_on_map() == before


def test_the_frontier_is_timed_again_when_a_measure_comes_into_force():
    app = opened("pages/Risk.py")
    space, before = space_of(app), app.dataframe[0].value["All safe (min)"][0]
    waiting = replace(space.case.measures, start_minutes=((space.case.zones.ids[0], 300.0),))
    space.edit(replace(space.case, measures=waiting))
    assert settled(app).dataframe[0].value["All safe (min)"][0] > 300 > before


def test_a_kept_plan_shows_its_own_measures_and_cannot_lift_the_present_plans():
    app = opened("pages/Plan.py")
    space = space_of(app)
    space.keep("Plain")
    space.apply(slera.outages(space.plan).changes[0])
    space.keep("With reserves")
    assert "Held in reserve" in words(settled(app)) and "Lift" in [button.label for button in app.button]
    for name, has_reserves in (("Plain", False), ("With reserves", True)):
        widget(app, "shown").set_value(f"={name}")
        assert ("Held in reserve" in words(settled(app))) == has_reserves
        assert "Lift" not in [button.label for button in app.button]


def test_a_shelter_that_is_opened_as_well_is_listed_and_can_be_lifted():
    app = opened("pages/Plan.py", named_case("sioux-falls"), shelters=3)
    space, before = space_of(app), space_of(app).plan
    change = next(change for change in slera.more_room(before).changes if change.text.endswith("as well"))
    space.apply(change)
    assert "Opened as well, and pinned" in words(settled(app)) and len(space.current_plan.open_shelters) == 4
    assert "Opened as well" not in words(press(app, "Lift"))
    assert space.current_plan.open_shelters == before.open_shelters and before.holds_for(space.case, space.settings)


def test_lifting_it_leaves_a_number_of_shelters_that_the_planner_has_set_since():
    app = opened("pages/Plan.py", named_case("sioux-falls"), shelters=3)
    space, before = space_of(app), space_of(app).plan
    space.apply(next(change for change in slera.more_room(before).changes if change.text.endswith("as well")))
    widget(settled(app), "shelters").set_value(3)
    press(settled(app), "Lift")
    assert space.current_plan.open_shelters == before.open_shelters and not space.case.measures


def test_of_days_that_end_together_the_worst_has_most_people():
    """On a road with room for all, the last to leave arrives at the same minute on every day."""
    case = case_of(
        links="link,from,to,minutes,capacity\na,V,A,5,1000000\nb,V,B,9,1000000",
        shelters="shelter,node,capacity\nA,A,900",
        scenarios="scenario,probability,z\nfew,0.5,100\nmany,0.25,300\nsome,0.25,140",
    )
    plan = slera.solve(case, slera.Settings(shelters=1))
    handout = handout_for(plan, slera.orders(plan))
    assert len({round(day.minutes_100, 6) for day in handout.rehearsal.days}) == 1
    assert handout.rehearsal.worst.scenario == "many"
    assert "On the worst day, with 300 people" in story.headline(handout)
    assert "That is also the worst day" in story.headline(handout_for(plan, slera.orders(plan, "many")))


def test_head_counts_that_free_room_give_it_to_those_who_had_none(tmp_path, capsys):
    crowded = slera.set_people(named_case("murrindindi"), {"Narbethong": 4500})
    too_many = slera.solve(crowded)
    plan = slera.solve(*next(mend for mend in too_many.mends if mend.those_who_fit).apply(crowded, too_many.settings))
    usual = slera.orders(plan)
    need_elsewhere = usual.scenario.need.sum() - usual.scenario.need[crowded.zones.position["Narbethong"]]
    counted = slera.orders(plan, people={"Narbethong": 1000})
    assert usual.unplaced.any()
    assert (counted.people, counted.unplaced.sum()) == (1000 + need_elsewhere, 0)
    slera.export_plan(plan, tmp_path, formats=["plan"], for_orders=counted)
    assert main(["outages", str(tmp_path / "plan.slera")]) == 0
    assert "Everyone has a place for head counts" in capsys.readouterr().err


def test_head_counts_that_do_not_fit_are_named_on_the_plan_page():
    app = opened("pages/Plan.py")
    space_of(app).count({"Narbethong": 3400})
    assert "too many with the head counts" in words(settled(app)) and "on the Export page" in words(app)
