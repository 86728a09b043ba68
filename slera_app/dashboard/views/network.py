"""Edit zones' people, exits and closed roads."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

import slera_core as slera
from slera_app.dashboard.frame import COUNT_COLUMN
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.text import plain, typed_count
from slera_app.dashboard.views.picking import ZONE, picked, picking_table
from slera_app.dashboard.widgets import action, bound, own_key, table
from slera_core.case import closed_to_all, suggested_exits
from slera_core.editing import add_exit_at, close_links, without_exit
from slera_core.tables import spelled


def _with_count(case: slera.Case, zone: str, title: str, count: float) -> slera.Case:
    if title == "People":
        return slera.set_people(case, {zone: count})
    case = case if len(case.exits) else replace(case, exits=suggested_exits(case).exits)
    return slera.set_people(case, {}, others={zone: count})


def zones_panel(space: Workspace) -> None:
    zones, chosen = space.case.zones, picked(space.case, ZONE)
    rows = pd.DataFrame({"Zone": zones.labels, "People": zones.people, "Others": zones.others}, zones.ids)

    def field(title: str) -> dict[str, Any]:
        def change(new: float) -> None:
            space.edit(_with_count(space.case, chosen[0], title, new))

        return bound(f"zone-{title.lower()}", float(rows.loc[chosen[0], title]), change, of=chosen[0])

    def apply(edited: dict[int, dict[str, Any]]) -> None:
        case = space.case
        for row, cells in edited.items():
            for title, text in cells.items():
                case = _with_count(case, zones.ids[int(row)], title, typed_count(text, "the number of people"))
        space.edit(case)

    with st.container(border=len(chosen) == 1):
        if len(chosen) == 1:
            st.markdown(f"**{plain(zones.label_of(chosen[0]))}**")
            for column, title in zip(st.columns(2), ("People", "Others"), strict=True):
                column.number_input(title, 0.0, step=10.0, format="%.10g", **field(title))
        else:
            st.caption("Click a zone to change its people.")
    if st.toggle("Type in", help="Edit the figures in the table.", key=own_key("typing-zones")):
        st.data_editor(
            rows.assign(People=rows["People"].map(spelled), Others=rows["Others"].map(spelled)),
            hide_index=True,
            disabled=["Zone"],
            height=min(38 + 35 * len(rows), 318),
            column_config={"People": COUNT_COLUMN, "Others": COUNT_COLUMN},
            **table("zones", space.case.fingerprint, apply),
        )
    else:
        picking_table(space.case, ZONE, rows, column_config={"Zone": st.column_config.TextColumn(width=200)})
    st.caption(
        "People need a shelter; others go to an exit. Every scenario changes in proportion. Setting a zone to 0 "
        "loses its listed variation; Undo restores it."
    )


def exits_panel(space: Workspace) -> None:
    case, state = space.case, st.session_state
    st.caption(
        f"Those who need no shelter count as gone once they reach an exit ({len(case.exits):,} here). Click a "
        "road to add one, and an exit to remove it."
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = st.selectbox(
            "Exit", case.exits.ids, None, case.exits.label_of, key=own_key(f"exit-{case.exits.fingerprint}")
        )
        st.button("Remove", disabled=not chosen, on_click=action(lambda: space.edit(without_exit(case, chosen or ""))))

    def add() -> None:
        lon, lat, name = (state[own_key(f"exit-{field}")] for field in ("lon", "lat", "name"))
        if lon is None or lat is None:
            raise slera.SleraError("Click a road on the map, or type a latitude and a longitude.")
        space.edit(add_exit_at(space.case, lon, lat, name))

    with st.form(own_key("new-exit")):
        st.text_input("Name", key=own_key("exit-name"), max_chars=100)
        left, right = st.columns(2)
        left.number_input("Latitude", -90.0, 90.0, None, format="%.5f", key=own_key("exit-lat"))
        right.number_input("Longitude", -180.0, 180.0, None, format="%.5f", key=own_key("exit-lon"))
        st.form_submit_button("Add this exit", on_click=action(add))


def roads_panel(space: Workspace) -> None:
    case = space.case
    names = np.array([case.road_name(link) for link in range(len(case.links))], object)

    st.caption("Click a road to close it in both directions, and again to reopen it.")

    def shut(name: str, closed: bool) -> None:
        space.edit(close_links(case, [case.links.ids[k] for k in np.flatnonzero(names == name)], closed=closed))

    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = st.selectbox(
            "Or close a whole road by name",
            sorted(set(names) - {"Local streets", "unnamed road"}),
            None,
            key=own_key("road"),
        )
        st.button("Close", disabled=chosen is None, on_click=action(shut), args=(chosen, True))
    closed = sorted(set(names[closed_to_all(case)]))
    st.markdown("**Closed in every scenario**" if closed else "No road is closed.")
    for name in closed[:30]:
        with st.container(horizontal=True, vertical_alignment="center"):
            shut_links = np.flatnonzero(closed_to_all(case) & (names == name))
            why = "".join(f"; {caution}" for caution in {case.links.caution[k] for k in shut_links} if caution)
            st.markdown(
                f"{plain(name)} ({len(shut_links)} of {(names == name).sum()} links{plain(why)})", width="stretch"
            )
            st.button("Reopen", key=own_key(f"reopen-{name}"), on_click=action(shut), args=(name, False))
