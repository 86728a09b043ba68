"""Draw, reshape, widen and delete the hazard area."""

import re
from typing import Any

import numpy as np
import shapely
import streamlit as st

import slera_core as slera
from slera_app.dashboard.map.component import Event, served
from slera_app.dashboard.map.marks import hazard_parts
from slera_app.dashboard.map.scenery import as_json
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.widgets import action, own_key
from slera_core.case import digest, people_leaving, people_points, shapes
from slera_core.editing import redrawn
from slera_core.errors import refuse
from slera_core.importers import outline, widened
from slera_core.words import counted

_CORNER = re.compile(r"\s*(-?\d+(?:\.\d+)?)\s*[,;\s]\s*(-?\d+(?:\.\d+)?)\s*")


def tool(case: slera.Case) -> dict[str, Any]:
    """What the map needs in order to draw, and to count as it does."""
    points = people_points(case)
    points = points[np.argsort(points[:, 0])]
    steps = np.diff(np.rint(points[:, :2] * 1e5), axis=0, prepend=0).astype(int)
    homes = {
        "steps": steps.ravel().tolist(),
        "tenths": np.diff(np.rint(10 * points[:, 2].cumsum()), prepend=0).astype(int).tolist(),
    }
    return {
        "kind": "hazard",
        "version": digest(case.hazard)[:12],
        "answered": st.session_state.get("drawings", 0),
        "people": people_leaving(case),
        "homes": served("homes", as_json(homes)),
    }


def _set(space: Workspace, *areas: shapely.Geometry) -> None:
    whole = shapely.union_all(areas)
    space.rezone(redrawn(space.case, None if whole.is_empty else whole))


def _area(corners: Any) -> shapely.Geometry:
    area = shapely.make_valid(shapely.Polygon(corners), method="structure") if len(corners) > 2 else shapely.Polygon()
    if not area.area:
        raise refuse("The outline", "it encloses nothing", "Give it three corners or more, not in one line")
    return area


def _without(space: Workspace, safe: shapely.Geometry) -> shapely.Geometry:
    """With no area everyone leaves, which is the opposite of what cutting it all out means."""
    if (rest := shapes.hazard_area(space.case).difference(safe)).is_empty:
        raise refuse("The hazard area", "nothing would be left of it", "Cut out less")
    return rest


def drawn(space: Workspace, event: Event) -> None:
    """An outline made on a hazard area that has changed since is dropped."""
    st.session_state.drawings = st.session_state.get("drawings", 0) + 1
    if event["version"] != digest(space.case.hazard)[:12]:
        return
    parts = list(hazard_parts(space.case))
    if event.get("area") is not None:
        holes = [shapely.Polygon(ring) for ring in parts.pop(event["area"]).interiors]
        parts += [_area(event["ring"]).difference(shapely.union_all(holes))] if event["ring"] else []
    elif event.get("cut"):
        parts = [_without(space, _area(event["ring"]))]
    else:
        parts.append(_area(event["ring"]))
    _set(space, *parts)


def _typed_corners(text: str) -> np.ndarray:
    corners = []
    for number, line in enumerate(text.splitlines(), 1):
        corner = _CORNER.fullmatch(line)
        if corner and abs(float(corner[1])) <= 90 and abs(float(corner[2])) <= 180:
            corners.append((float(corner[2]), float(corner[1])))
        elif line.strip():
            raise refuse(
                "The corners", f"line {number} is {line[:40]!r}", "Write a latitude and a longitude: 47.14, 9.52"
            )
    return np.array(corners).reshape(-1, 2)


def panel(space: Workspace) -> None:
    case, state = space.case, st.session_state
    leaving = people_leaving(case)
    if not case.hazard:
        st.markdown(f"There is no hazard area, so all **{leaving:,.0f}** people leave.")
        st.caption("Press **Draw an area** on the map, and click round the land that is in danger.")
    else:
        excluded = int(case.shelters.excluded_by_hazard.sum())
        st.markdown(
            f"**{leaving:,.0f}** people live inside the hazard area, in {counted(len(case.zones), 'zone')}."
            + f" It excludes {excluded:,} of the sites." * bool(excluded)
        )
        st.caption(
            "Zones, excluded sites, exits and road damage follow every change. Your pins, capacities and closures "
            "stay. Only homes that the case knows are counted."
        )

        def widen() -> None:
            wider = widened(shapes.hazard_area(space.case), state[own_key("widen")])
            if wider.is_empty:
                raise refuse("The hazard area", "nothing would be left of it", "Narrow it by less")
            _set(space, wider)

        with st.form(own_key("widening"), border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            st.number_input("Widen by (m)", -50_000, 50_000, 100, 50, help="Below 0 narrows it.", key=own_key("widen"))
            st.form_submit_button("Widen", on_click=action(widen))
            st.form_submit_button("Delete all", on_click=action(_set), args=(space,))
    with st.expander("Type an area instead"):
        _typed_areas(space)


def _typed_areas(space: Workspace) -> None:
    state, on_map = st.session_state, shapes.on_map(space.case)

    def add_circle() -> None:
        lat, lon, metres = (state[own_key(f"circle-{name}")] for name in ("lat", "lon", "metres"))
        if lat is None or lon is None:
            raise slera.SleraError("Type the latitude and the longitude of the circle's middle.")
        corners = shapely.get_coordinates(outline(slera.Circle(lon, lat, metres)))[::4]
        _set(space, *hazard_parts(space.case), _area(on_map(corners)))

    def use_corners(cut: bool) -> None:
        area, now = _area(on_map(_typed_corners(state[own_key("corners")]))), shapes.hazard_area(space.case)
        _set(space, _without(space, area) if cut else now.union(area))

    with st.form(own_key("circle"), border=False):
        left, middle, right = st.columns(3, gap="xsmall")
        left.number_input("Latitude", -85.0, 85.0, None, format="%.5f", key=own_key("circle-lat"))
        middle.number_input("Longitude", -180.0, 180.0, None, format="%.5f", key=own_key("circle-lon"))
        right.number_input("Radius (m)", 10, 200_000, 1000, 100, key=own_key("circle-metres"))
        st.form_submit_button("Add this circle", on_click=action(add_circle))
    with st.form(own_key("outline"), border=False):
        st.text_area("Corners, one latitude and longitude on each line", key=own_key("corners"))
        with st.container(horizontal=True):
            st.form_submit_button("Add this area", on_click=action(use_corners), args=(False,))
            st.form_submit_button(
                "Cut it out", on_click=action(use_corners), args=(True,), disabled=not space.case.hazard
            )
