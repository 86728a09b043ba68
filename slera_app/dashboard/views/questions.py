"""The chief's questions: what could go wrong, and what would help most."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
import streamlit as st

import slera_core as slera
from slera_app.dashboard.frame import go_to
from slera_app.dashboard.map import answers
from slera_app.dashboard.map.answers import Overlay
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.text import plain
from slera_app.dashboard.views.asking import Question, control_row, run_study, study_table
from slera_app.dashboard.views.days import own_day_name
from slera_app.dashboard.views.result import needed_plan
from slera_app.dashboard.widgets import action, own_key, table
from slera_core.case import digest, zone_areas
from slera_core.studies import USUAL_SHARE

_TIMES = {"minutes_90": "90% safe (min)", "minutes_100": "All safe (min)"}


def _kept(name: str) -> dict[str, Any]:
    """For an entry that outlives a switch to another question."""
    return {"key": own_key(f"asked-{name}"), "persist_state": "session"}


def _asked(space: Workspace, plan: slera.Plan, verb: str, row: Any, **options: Any) -> slera.Study | None:
    """The study, under a button for each change that it proposes."""
    study = run_study(space, verb, (plan, repr(options)), (plan,), options, row)
    for number, change in enumerate(study.changes if study else ()):
        kind: Any = "secondary" if number else "primary"
        key = own_key(f"apply-{verb}-{digest(change.text, change.case.fingerprint)}")
        if st.button(plain(change.text), key=key, type=kind, icon=":material/check:", wrap=True):
            action(space.apply)(change)
            go_to("Plan")
    return study


def outages(space: Workspace) -> Overlay | None:
    plan = needed_plan(space, "Losing a shelter")
    if not (plan and (study := _asked(space, plan, "outages", control_row()))):
        return None
    label, rows = plan.case.shelters.label_of, {row["shelter"]: row for row in study.rows}
    shown = st.selectbox("On the map, the loss of", rows, format_func=label, key=own_key(f"lost-{digest(*rows)}"))
    named = [{**row, "go_to": [f"{label(site)} ({n:,})" for site, n in row["go_to"].items()]} for row in study.rows]
    titles = {"name": "Lost", "unplaced": "No place", "delay_minutes": "Delay (min)", "reserve_name": "Best reserve"}
    study_table(replace(study, rows=named), titles | _TIMES | {"go_to": "Who takes more"})
    st.caption(
        f"{own_day_name(plan.case)}, with the loss known beforehand. Those with no place are not in the times. A delay "
        "below 0 means that fewer leave, or that nobody is sent further to fill that shelter."
    )
    return answers.outage(plan.case, rows[shown])


def contraflow(space: Workspace) -> Overlay | None:
    if not (plan := needed_plan(space, "Choosing roads")):
        return None
    row = control_row()
    roads = row.number_input("Most stretches", 1, 20, 3, width=130, **_kept("roads"))
    keep = row.checkbox("Keep a way in for responders", True, **_kept("way-in"))
    if not (study := _asked(space, plan, "contraflow", row, roads=roads, keep_way_in=keep)):
        return None
    study_table(study, {**_TIMES, "road": "Road", "metres": "Metres", "between": "Where"})
    st.caption("Each row's times include the rows above it. A reversed lane is taken to carry 70% of its usual flow.")
    return answers.contraflow(plan.case, study.rows)


def phases(space: Workspace) -> Overlay | None:
    if not (plan := needed_plan(space, "Trying start times")):
        return None
    row = control_row()
    if not (
        study := _asked(
            space, plan, "phases", row, most=row.number_input("Most phases", 2, 6, 3, width=130, **_kept("phases"))
        )
    ):
        return None
    out = {"out_minutes_100": "All out (min)"} if plan.case.hazard else {}
    study_table(study, {"phases": "Phases", "minutes_apart": "Minutes apart", **_TIMES, **out, "gain": "A gain"})
    st.caption("The replay takes everyone to wait as told. Many will not.")
    return answers.phases(plan.case, study.details)


def more_room(space: Workspace) -> Overlay | None:
    if not (plan := needed_plan(space, "Trying more room")):
        return None
    row = control_row()
    people = row.number_input(
        "Room to add (people)", 1, 10**9, None, 100, placeholder="A quarter more", width=200, **_kept("room")
    )
    if not (study := _asked(space, plan, "more_room", row, people=people)):
        return None
    placed = {"placed": "More with a place"} if any(tried["placed"] for tried in study.rows) else {}
    why = {"reason": "Why there is no plan"} if any(tried["saving"] is None for tried in study.rows) else {}
    study_table(study, {"change": "Change", "saving": "Score falls by", **placed, **_TIMES, **why}, ("saving",))
    return answers.more_room(study.rows)


def in_time(space: Workspace) -> Overlay | None:
    if not (plan := needed_plan(space, "Counting who is late")):
        return None
    row, zones = control_row(), plan.case.zones
    minutes = row.number_input(
        "Minutes until it arrives",
        0.0,
        None,
        max(2.0 * plan.case.window_minutes, 30.0),
        5.0,
        "%g",
        width=180,
        **_kept("minutes"),
    )
    areas = []
    with st.expander("It reaches some zones at another time"):
        for n in range(3):
            left, right = st.columns([3, 1])
            key = f"sooner-{n}-{zones.fingerprint}"
            chosen = left.multiselect("Zones", zones.ids, format_func=zones.label_of, **_kept(key))
            sooner = right.number_input("Minutes", 0.0, None, 15.0, 5.0, "%g", **_kept(f"{key}-minutes"))
            if not chosen:
                break
            areas.append((_land_of(plan.case, chosen), sooner))
    if not (study := _asked(space, plan, "in_time", row, minutes=minutes, areas=areas)):
        return None
    days = {"late": own_day_name(plan.case), "late_bad_day": "A bad day"}
    day = st.radio("On the map", days, format_func=days.__getitem__, horizontal=True)
    bad = {"late_bad_day": "Late, bad day", "people_bad_day": "Out of, that day"}
    study_table(study, {"name": "Zone", "late": "Late", "people": "Out of", **bad})
    st.caption(
        "Minutes count from the order to leave. "
        f"Everyone sets out within {plan.case.behaviour_with().window:g} min of it."
    )
    return answers.late(plan.case, study.rows, day)


def _land_of(case: slera.Case, zones: Sequence[str]) -> str:
    return str(shapely.union_all(zone_areas(case)[[case.zones.position[zone] for zone in zones]]).wkt)


def safety(space: Workspace) -> Overlay | None:
    plan = needed_plan(space, "The map of minutes")
    if not (plan and (study := _asked(space, plan, "minutes_to_safety", control_row()))):
        return None
    titles = {"name": "Zone", "minutes": "To safety (min)", "all_out_minutes": "All out, with queues (min)"}
    study_table(study, titles)
    return answers.safety(plan.case, study.details)


def buses(space: Workspace) -> Overlay | None:
    if not (plan := needed_plan(space, "Counting buses")):
        return None
    row, zones = control_row(), plan.case.zones
    percent = row.number_input(
        "Need a bus (%)", 0.0, 100.0, round(100 * USUAL_SHARE, 6), 0.5, "%g", width=130, **_kept("riders")
    )
    seats = row.number_input("Seats in one", 1, 500, 50, 5, width=130, **_kept("seats"))
    typed: dict[str, float] = st.session_state.setdefault(own_key(f"shares-{zones.fingerprint}"), {})

    def take(edited: dict[int, dict[str, Any]]) -> None:
        typed.update({zones.ids[int(number)]: cells["Percent"] for number, cells in edited.items()})

    with st.expander("Zones with their own share"):
        st.data_editor(
            pd.DataFrame({"Zone": zones.labels, "Percent": np.array([typed.get(zone) for zone in zones.ids], float)}),
            column_config={"Percent": st.column_config.NumberColumn(min_value=0, max_value=100)},
            disabled=["Zone"],
            hide_index=True,
            height=220,
            placeholder="",
            **table("riders", zones.fingerprint, take),
        )
    by_zone = {zone: share / 100 for zone, share in typed.items() if share is not None}
    if not (study := _asked(space, plan, "buses", row, share=percent / 100, by_zone=by_zone, seats=seats)):
        return None
    study_table(study, {"name": "Line", "people": "Riders", "runs": "Runs", "buses": "Buses", "pick_ups": "Pick-up at"})
    st.caption("A bus takes 10 minutes to load and 10 to unload. Near zones share a line. The 1.4% is from one study.")
    return answers.buses(plan.case, study.rows)


QUESTIONS = {
    "Out in time?": Question(
        "Tells you how many are still in danger when the hazard arrives, and where they live, on a usual or a bad day.",
        in_time,
    ),
    "Minutes to safety": Question(
        "Tells you how long it takes from every street to the edge of the hazard area, or to a vertical refuge.", safety
    ),
    "If a shelter is lost": Question(
        "Tells you, for each open shelter, who would have no place, where the rest would go, how much later, and which "
        "site to hold in reserve.",
        outages,
    ),
    "One-way roads": Question(
        "Tells you which stretches to run outwards on both sides (contraflow), and how much sooner the area clears.",
        contraflow,
        for_walkers=False,
    ),
    "Who leaves first?": Question(
        "Tells you whether start times by zone, the most exposed first, do better than everyone leaving at once.",
        phases,
    ),
    "More room": Question(
        "Tells you where more room, or one more shelter, would help most. The likeliest are solved again.", more_room
    ),
    "No car": Question(
        "Tells you, as an estimate, where to collect people without a car, and how many buses finish with everyone "
        "else.",
        buses,
        for_walkers=False,
    ),
}
