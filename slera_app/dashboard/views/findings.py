"""The import's report, and the map on which each warning can be found."""

import numpy as np
import streamlit as st

import slera_core as slera
from slera_app.dashboard.map import layers, marks
from slera_app.dashboard.map.component import look_at, show_map
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.text import explained, plain
from slera_app.dashboard.widgets import action, own_key
from slera_core.case import CURRENT, shapes
from slera_core.export import wording
from slera_core.importers import ASSUMED, CUT_OFF, DEFAULTED, DOUBTFUL, NO_PLACE, Finding, Spot

GRAVE, LIGHT = (CUT_OFF, NO_PLACE), (ASSUMED, DEFAULTED)
SPOT_COLOUR, MOST_SPOTS = "#C2185B", 500


def _chosen(space: Workspace) -> Finding | None:
    chosen = st.session_state.get(own_key("finding"))
    return next((finding for finding in space.findings if finding.text == chosen), None)


def _places(case: slera.Case, spots: tuple[Spot, ...]) -> np.ndarray:
    return shapes.on_map(case)(np.array([spot[1:] for spot in spots], float).reshape(-1, 2))


def findings_map(space: Workspace) -> None:
    """With the places of the chosen warning, or else of the gravest."""
    case, chosen = space.case, _chosen(space)
    shown = [chosen] if chosen else [finding for finding in space.findings if finding.kind in GRAVE]
    spots = [
        {"title": spot.label, "detail": finding.kind.capitalize(), "p": at, "r": 6, "c": layers.rgb(SPOT_COLOUR)}
        | ({"t": spot.label, "rank": 3} if chosen else {})
        for finding in shown
        for spot, at in zip(finding.spots[:MOST_SPOTS], _places(case, finding.spots).tolist(), strict=False)
        if np.isfinite(at).all()
    ]
    lands, zone_dots = marks.case_zones(case)
    over = [*marks.changed_roads(case), zone_dots, marks.exits(case), *marks.sites(case, marks.status_looks(case))]
    entry = "dot", SPOT_COLOUR, "Place of this warning" if chosen else "People with no road or no place"
    legend = [*([entry] if spots else []), *marks.case_legend(case, with_exits=True)]
    show_map(case, [marks.hazard(case), *lands], [*over, layers.dots("spots", spots)], legend)


def report(space: Workspace) -> None:
    case = space.case
    for warning in case.warnings:
        st.warning(plain(warning))
    doubts = [finding for finding in space.findings if finding.kind not in LIGHT]
    with st.container(key="findings"):
        if doubts:
            st.markdown("**To check, the worst first.** Click a warning to see where it is.")
        for number, finding in enumerate(doubts):
            _finding(space, finding, number)
        with st.expander("Assumptions and credits"):
            # What the import said of figures that an edit can change is worded anew from the case.
            lasting = [finding for finding in space.findings if finding.text.code not in CURRENT]
            assumed = [finding for finding in lasting if finding.kind in LIGHT]
            for number, finding in enumerate(assumed, len(doubts)):
                _finding(space, finding, number)
            said = {finding.text for finding in lasting}
            for text in wording.assumptions(case):
                if text not in said:
                    st.markdown(f"- {plain(text)}")
            st.caption(plain(case.credits))


def _finding(space: Workspace, finding: Finding, number: int) -> None:
    colour = "red" if finding.kind in GRAVE else "orange" if finding.kind == DOUBTFUL else "gray"
    text = f":{colour}[**{finding.kind.capitalize()}.**] {plain(explained(slera.SleraError(finding.text)))}"
    places, chosen = _places(space.case, finding.spots), finding is _chosen(space)

    def choose() -> None:
        st.session_state[own_key("finding")] = None if chosen else finding.text
        look_at(places[: 0 if chosen else MOST_SPOTS], zoom=True)

    def go_to_spot() -> None:
        look_at(places[st.session_state[key]["selection"]["rows"]], zoom=True)

    st.button(text, key=own_key(f"finding-{number}"), width="stretch", on_click=action(choose))
    if chosen and finding.spots:
        key = own_key(f"spots-{hash(finding.text)}")
        st.dataframe(
            {"Place": [spot.label for spot in finding.spots]},
            hide_index=True,
            height=min(38 + 35 * len(finding.spots), 213),
            key=key,
            on_select=action(go_to_spot),
            selection_mode="single-row",
        )
