"""Find, select, change and add sites."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

import slera_core as slera
from slera_app.dashboard.frame import COUNT_COLUMN
from slera_app.dashboard.map.marks import STATUS_LOOKS
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.text import typed_count
from slera_app.dashboard.views.picking import SHELTER, pick, picked, picking_table
from slera_app.dashboard.widgets import action, bound, own_key, table
from slera_core.case import CANDIDATE, EXCLUDED, PINNED, exposure, fewest_shelters, hazard_notes
from slera_core.editing import add_site_at, edit_shelter, set_statuses
from slera_core.tables import folded, spelled

_STATUS_NAMES = {status: name for status, (name, _) in STATUS_LOOKS.items()}
_FILTERS = ALL, IN_HAZARD, ESTIMATED = "All sites", "In the hazard area", "Estimated capacity"


def capacity_line(space: Workspace) -> None:
    shelters, count, fewest = space.case.shelters, space.settings.shelters or 1, fewest_shelters(space.case)
    peak = space.case.scenarios.need.sum(axis=1).max()
    usable, pinned = ~shelters.having(EXCLUDED), int(shelters.having(PINNED).sum())
    room = shelters.capacity[usable].sum()
    text = f"Up to **{peak:,.0f}** people need a place; all {usable.sum():,} usable sites hold {room:,.0f}."
    if fewest is None:
        st.warning(f"{text} **{peak - room:,.0f} short.**")
        return
    text += f" By capacity alone, as few as **{fewest}** could hold everyone" + ", with those pinned" * bool(pinned)
    if count >= fewest:
        st.success(f"{text}. S is {count}.")
        return
    largest = np.sort(shelters.capacity[shelters.having(CANDIDATE)])[::-1][: max(count - pinned, 0)]
    short = peak - shelters.capacity[shelters.having(PINNED)].sum() - largest.sum()
    lack = f"{pinned} sites are pinned" if pinned > count else f"**{short:,.0f} short**"
    st.warning(f"{text}. With S = {count}, {lack}: raise S on the Plan page.")


def new_spot() -> list[float] | None:
    """Where the planner has clicked to add a site; empty if its position is to be typed."""
    spot: list[float] | None = st.session_state.get(own_key("spot"))
    return spot


def mark_spot(spot: list[float] | None) -> None:
    st.session_state[own_key("spot")] = spot


def matching(case: slera.Case) -> np.ndarray:
    """The sites that the search and the filter let through."""
    state, sites = st.session_state, case.shelters
    text, wanted = state.get(own_key("find"), ""), state.get(own_key("filter"), ALL)
    kinds = {ALL: np.ones(len(sites), bool), IN_HAZARD: np.array(exposure(case)) != "", ESTIMATED: sites.estimated}
    kinds |= {name: sites.having(status) for status, name in _STATUS_NAMES.items()}
    named = [
        text.casefold() in f"{label} {name}".casefold() or (bool(folded(text)) and folded(text) in folded(label))
        for label, name in zip(sites.labels, sites.ids, strict=True)
    ]
    return kinds[wanted] & named & (sites.capacity >= (state.get(own_key("least")) or 0))


def panel(space: Workspace) -> None:
    chosen = picked(space.case, SHELTER)
    with st.container():
        if new_spot() is not None:
            _new_site(space)
        elif len(chosen) == 1:
            _one_site(space, chosen[0])
        elif chosen:
            _many_sites(space, chosen)
        else:
            st.caption("Click a site to change it, lasso several, or click anywhere else to add one.")
    kept: dict[str, Any] = {"persist_state": "session", "label_visibility": "collapsed"}
    find, show, least = st.columns([1.15, 1.15, 1], gap="xsmall")
    find.text_input("Find a site", placeholder="Find by name", key=own_key("find"), **kept)
    show.selectbox("Show", [ALL, *_STATUS_NAMES.values(), *_FILTERS[1:]], key=own_key("filter"), **kept)
    least.number_input("Least capacity", 0, None, None, 100, placeholder="Holds ≥", key=own_key("least"), **kept)
    rows = _rows(space.case)[matching(space.case)]
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(f"Select these {len(rows):,}", on_click=action(pick), args=(SHELTER, tuple(rows.index)), key="all")
        st.button("Add a site", on_click=action(mark_spot), args=([],))
        typing = st.toggle("Type in", help="Edit names and capacities in the table.", key=own_key("typing"))
    if typing:
        _editor(space, rows)
    else:
        config = {
            "Site": st.column_config.TextColumn(width=185),
            "Holds": st.column_config.NumberColumn(format="%,.0f"),
        }
        picking_table(space.case, SHELTER, rows, column_config=config)


def _rows(case: slera.Case) -> pd.DataFrame:
    sites = case.shelters
    columns = {
        "Site": sites.labels,
        "Holds": sites.capacity,
        "Status": [_STATUS_NAMES[status] for status in sites.status],
    }
    return pd.DataFrame(columns | ({"Hazard": notes} if any(notes := hazard_notes(case)) else {}), sites.ids)


def _editor(space: Workspace, rows: pd.DataFrame) -> None:
    def apply(edited: dict[int, dict[str, Any]]) -> None:
        case = space.case
        for row, cells in edited.items():
            name = (cells["Site"] or "") if "Site" in cells else None
            capacity = typed_count(cells["Holds"], "the capacity") if "Holds" in cells else None
            case = edit_shelter(case, rows.index[int(row)], capacity=capacity, name=name)
        space.edit(case)

    st.data_editor(
        rows.assign(Holds=rows["Holds"].map(spelled)),
        hide_index=True,
        disabled=["Status", "Hazard"],
        height=min(38 + 35 * len(rows), 318),
        column_config={"Holds": COUNT_COLUMN},
        **table("sites", (space.case.fingerprint, tuple(rows.index)), apply),
    )


def _one_site(space: Workspace, chosen: str) -> None:
    shelters = space.case.shelters
    j = shelters.position[chosen]

    def field(name: str, value: Any, argument: str = "value") -> dict[str, Any]:
        def change(new: Any) -> None:
            space.edit(edit_shelter(space.case, chosen, **{name: new}))

        return bound(f"site-{name}", value, change, of=chosen, argument=argument)

    with st.container(border=True):
        left, right = st.columns([3, 2])
        left.text_input("Name", placeholder=chosen, **field("name", shelters.names[j]))
        label = "Capacity (estimate)" if shelters.estimated[j] else "Capacity"
        right.number_input(label, step=50.0, format="%.10g", **field("capacity", float(shelters.capacity[j])))
        st.text_input(
            "Address",
            placeholder="Address, for the handouts",
            label_visibility="collapsed",
            **field("address", shelters.address[j]),
        )
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            st.segmented_control(
                "Status",
                _STATUS_NAMES,
                format_func=_STATUS_NAMES.__getitem__,
                required=True,
                label_visibility="collapsed",
                **field("status", shelters.status[j], "default"),
            )
            remove = action(lambda: space.edit(slera.remove_shelter(space.case, chosen)))
            st.button("Remove", key=own_key(f"remove-{chosen}"), type="tertiary", on_click=remove)
        if how := exposure(space.case)[j]:
            st.checkbox(
                f"It is {how}, but is a vertical refuge",
                help="A strong building whose upper floors stay above the hazard. Every handout will say so.",
                **field("refuge", bool(shelters.refuge[j])),
            )


def _many_sites(space: Workspace, chosen: tuple[str, ...]) -> None:
    shelters = space.case.shelters
    room = shelters.capacity[[shelters.position[name] for name in chosen]].sum()
    change = action(lambda status: space.edit(set_statuses(space.case, chosen, status)))
    with st.container(border=True):
        st.markdown(f"**{len(chosen):,} sites selected**, holding {room:,.0f}")
        with st.container(horizontal=True, gap="xsmall", vertical_alignment="center"):
            for status, label in ((PINNED, "Pin open"), (EXCLUDED, "Exclude"), (CANDIDATE, "Make candidates")):
                st.button(label, key=own_key(f"{status}-{hash(chosen)}"), on_click=change, args=(status,))
            st.button("Clear", type="tertiary", on_click=action(pick))


def _new_site(space: Workspace) -> None:
    spot, state = new_spot(), st.session_state

    def add() -> None:
        lon, lat = spot or (state[own_key("new-lon")], state[own_key("new-lat")])
        if lon is None or lat is None:
            raise slera.SleraError("Click the map, or type a latitude and a longitude.")
        edited, doubt = add_site_at(space.case, lon, lat, state[own_key("new-capacity")], state[own_key("new-name")])
        space.edit(edited)
        space.notice = doubt or space.notice
        pick(SHELTER, space.case.shelters.ids[-1:])
        mark_spot(None)

    with st.form(own_key("new-site")):
        st.markdown("**New site at the yellow dot**" if spot else "**New site.** Click the map, or type its position.")
        left, right = st.columns([3, 2])
        left.text_input("Name", key=own_key("new-name"), max_chars=100)
        usual = max(int(np.median(space.case.shelters.capacity)), 1)
        right.number_input("Capacity (people)", 1, None, usual, 50, key=own_key("new-capacity"))
        if not spot:
            left.number_input("Latitude", -90.0, 90.0, None, format="%.5f", key=own_key("new-lat"))
            right.number_input("Longitude", -180.0, 180.0, None, format="%.5f", key=own_key("new-lon"))
        with st.container(horizontal=True):
            st.form_submit_button("Add this site", type="primary", on_click=action(add))
            st.form_submit_button("Cancel", on_click=action(mark_spot), args=(None,))
    if space.settings.routes == "table":
        st.warning(
            "Only the case's listed routes are in use, and a new site has none. Choose other routes on the Plan page."
        )
