"""The Export page's parts."""

import functools
from dataclasses import replace
from datetime import date
from typing import Any

import pandas as pd
import streamlit as st

import slera_core as slera
from slera_app.dashboard.frame import COUNT_COLUMN, finished
from slera_app.dashboard.jobs import tasks
from slera_app.dashboard.map.layers import Layer
from slera_app.dashboard.map.streams import QUEUE, TRAFFIC
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.text import plain, typed_count, unbroken
from slera_app.dashboard.widgets import action, bound, bound_list, own_key, table
from slera_core.case import site_labels
from slera_core.export import Handout, story
from slera_core.files import zipped
from slera_core.plan.printing import shipped_wording, wording_text
from slera_core.tables import spelled

LEGEND = [("dot", QUEUE, "Traffic post", TRAFFIC)]
HANDOUTS = {
    "brief.pdf": ("Chief's brief", "Two pages: what to open, how long it takes, and what limits it."),
    "residents.pdf": ("Residents' sheets", "An index of streets, and a sheet for each area, with maps and directions."),
    "shelters.pdf": ("Shelters' sheets", "Who comes, from where, how many and when."),
    "traffic-posts.pdf": ("Traffic posts", "The junctions that most need an officer, and what to do at each."),
    "find-your-route.html": ("Web page", "One file for your site. Residents type their street, and get their route."),
}
_CHOICES = {
    "language": ("Residents' language", {"en": "English", "es": "Spanish (model-translated)"}),
    "units": ("Distances", {"km": "km", "miles": "Miles"}),
    "paper": ("Paper", {"a4": "A4", "letter": "Letter"}),
}
FORMATS = {
    "html": ("Report", "The analysis, with charts and every zone's figures."),
    "xlsx": ("Excel workbook", "Shelters, zone orders, link flows and scenarios."),
    "csv": ("CSV files", "The same tables, zipped."),
    "gpkg": ("GeoPackage", "Layers for QGIS or ArcGIS."),
    "geojson": ("GeoJSON files", "The same layers, zipped."),
    "kml": ("KML", "For Google Earth."),
    "plan": ("Plan file", "The case, the plan and these very orders. It reopens here as it was printed."),
}


def head_counts(space: Workspace) -> None:
    counts, zones = dict(space.case.order_options.head_counts), space.case.zones
    table_open = own_key("counting")

    def switch(on: bool) -> None:
        st.session_state[table_open] = on
        if counts and not on:
            space.count({})

    if not st.toggle("Use head counts", **bound("counting", bool(counts or st.session_state.get(table_open)), switch)):
        return

    def take(edited: dict[int, dict[str, Any]]) -> None:
        typed = {zones.ids[int(row)]: cells["Counted"] for row, cells in edited.items()}
        st.session_state[table_open] = True
        kept = {zone: count for zone, count in counts.items() if zone not in typed}
        space.count(kept | {zone: typed_count(text, "the count") for zone, text in typed.items() if text})

    st.caption("Type the counts from the day. Other zones keep the figure of the day chosen above.")
    frame = pd.DataFrame(
        {"Zone": zones.labels, "Counted": [spelled(counts[z]) if z in counts else "" for z in zones.ids]}
    )
    options: dict[str, Any] = {"disabled": ["Zone"], "column_config": {"Counted": COUNT_COLUMN}, "hide_index": True}
    st.data_editor(frame, height=250, column_order=["Counted", "Zone"], **options, **table("counts", None, take))


def behaviour(space: Workspace) -> None:
    assumed = space.case.behaviour_with()
    curves = {"rayleigh": "Slowly at first, then a rush", "even": "Evenly"}

    def leave_within(minutes: float) -> None:
        space.assume(departure_minutes=None if minutes == space.case.window_minutes else minutes)

    with st.expander("Assumptions for clearance time"):
        st.caption("They change no order. The times on every page, and in every question, follow them.")
        window = bound("leave-within", float(assumed.window), leave_within)
        st.number_input("Everyone leaves within (minutes)", 0.0, step=5.0, **window)
        curve = bound_list("curve", curves, assumed.curve, lambda new: space.assume(curve=new))
        st.selectbox("They leave", format_func=curves.__getitem__, **curve)
        share = float(assumed.flow_factor)
        flow = bound("flow-factor", share, lambda new: space.assume(flow_factor=new))
        st.slider(
            "Share of road capacity reached", min(0.5, share), max(1.0, share), step=0.05, format="percent", **flow
        )
        spillback = bound("spillback", assumed.spillback, lambda new: space.assume(spillback=new))
        st.toggle("Queues block the roads behind them", **spillback)


def printing(space: Workspace, issued: slera.Printing) -> None:
    """`issued` has the date and version of these orders, if they have been handed out."""
    chosen = slera.Printing(**space.printing)

    def field(name: str, argument: str = "value") -> dict[str, Any]:
        return bound(
            f"printing-{name}", getattr(chosen, name), lambda new: space.print_with(**{name: new}), argument=argument
        )

    def upload() -> None:
        if file := st.session_state[own_key("wording")]:
            text, notes = wording_text(file.getvalue(), file.name)
            space.print_with(wording=text)
            space.notice = " ".join(notes)

    st.text_input("Your agency's contact line", placeholder="Printed on every page", max_chars=200, **field("contact"))
    with st.container(horizontal=True):
        for name, (label, choices) in _CHOICES.items():
            unused = name == "language" and bool(chosen.wording)
            st.segmented_control(
                label,
                choices,
                format_func=choices.__getitem__,
                required=True,
                disabled=unused,
                **field(name, "default"),
            )
    with st.expander("Name, date, version and your own wording"):
        title, day, version = st.columns([2, 1, 1])
        title.text_input("The plan's name", placeholder=space.title, max_chars=200, **field("title"))
        day.text_input("Date", placeholder=issued.date or "Today", max_chars=40, **field("date"))
        version.text_input("Version", placeholder=issued.version or "Automatic", max_chars=40, **field("version"))
        st.file_uploader("Residents' wording, translated", ["toml"], key=own_key("wording"), on_change=action(upload))
        with st.container(horizontal=True):
            st.download_button("Get the file to translate", shipped_wording("en"), "wording.toml", on_click="ignore")
            if chosen.wording:
                st.button("Stop using your wording", on_click=action(lambda: space.print_with(wording="")))


def files(space: Workspace, handout: Handout) -> list[Layer]:
    """The buttons, once the files are written. Returns the layers of the pieces and posts."""
    headline = plain(unbroken(story.headline(handout)))
    st.markdown(f"Orders for {plain(handout.orders.label)}. **{headline}** {plain(story.who(handout))}")
    for alarm in story.alarms(handout):
        st.error(plain(alarm))
    chosen, issued = slera.Printing(**space.printing), handout.printing
    chosen = replace(
        chosen,
        title=chosen.title or space.name,
        date=chosen.date or issued.date,
        version=chosen.version or issued.version,
    )
    job = space.job_for("export", (handout, chosen, date.today()), tasks.export, handout, chosen)
    if not finished("export", job, stoppable=False):
        return []
    exported: tasks.Exported = job.result
    for warning in exported.warnings:
        st.warning(plain(warning))
    everything = {name: data for kind in exported.files.values() for name, data in kind.items()}
    st.download_button(
        "Everything, as one zip", lambda: zipped(everything), "evacuation-plan.zip", type="primary", on_click="ignore"
    )
    with st.container(horizontal=True, gap="xsmall"):
        for name, (label, text) in HANDOUTS.items():
            st.download_button(label, everything[name], name, help=text, on_click="ignore")
    st.caption(plain(exported.division))
    with st.container(horizontal=True, gap="xsmall"):
        for kind, (label, text) in FORMATS.items():
            group = exported.files[kind]
            as_zip = f"plan-{kind}.zip", functools.partial(zipped, group)
            name, data = next(iter(group.items())) if len(group) == 1 else as_zip
            st.download_button(
                label, data, name, help=text, on_click="ignore", type="tertiary", icon=":material/download:"
            )
    return exported.layers


def order_list(handout: Handout) -> None:
    case, rows = handout.plan.case, handout.orders.every
    sites = dict(zip(case.shelters.ids, site_labels(case), strict=True))
    cautions = ["; ".join(row.cautions) for row in rows]
    shown = {
        "Zone": [case.zones.label_of(row.zone) for row in rows],
        "To": [sites[r.shelter] if r.shelter else f"Exit: {case.exits.label_of(r.exit)}" for r in rows],
        "People": [row.people for row in rows],
        **({} if case.on_foot else {"Vehicles": [row.vehicles for row in rows]}),
        "Trip, est. min": [round(minutes, 1) for minutes in handout.outcome.every_minutes],
        "Detour, min": [round(row.detour_minutes, 1) for row in rows],
        **({"Cautions": cautions} if any(cautions) else {}),
        "Roads": [" > ".join(row.roads) for row in rows],
    }
    widths = {name: st.column_config.TextColumn(width=150) for name in ("Zone", "To")}
    st.dataframe(shown, hide_index=True, column_config=widths)
    if not handout.orders.floor_kept:
        st.caption("In these orders a shelter is under its minimum use.")
