"""Put a map on the page, and hear what is done on it."""

import os
import secrets
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pydeck
import streamlit as st
import streamlit.components.v1 as components
from streamlit import runtime

from slera_app.dashboard.map import scenery
from slera_app.dashboard.map.layers import Entry, Layer
from slera_app.dashboard.widgets import action, own_key
from slera_core.case import Case, digest, shapes

STATIC = Path(__file__).with_name("static")
DECK = Path(pydeck.__file__).parent / "nbextension" / "static"
LARGEST_INLINE_BYTES, CROWD = 6000, 80
_OSM = "© OpenStreetMap contributors"
_TILES = {"url": "https://tile.openstreetmap.org/{z}/{x}/{y}.png", "maxZoom": 19, "credit": _OSM}
BASEMAPS = {
    "Pale": _TILES | {"muted": True},
    "Colour": _TILES,
    "Relief": {
        "url": "https://tile.opentopomap.org/{z}/{x}/{y}.png",
        "maxZoom": 17,
        "credit": f"{_OSM}, SRTM; style © OpenTopoMap (CC BY-SA)",
    },
}
Event = dict[str, Any]


def served(name: str, data: bytes) -> str:
    """An address for data that the browser fetches once, and only this session's pages keep alive."""
    return str(runtime.get_instance().media_file_mgr.add(data, "application/json", f"slera-{name}")).lstrip("/")


def look_at(places: np.ndarray, *, zoom: bool) -> None:
    """Ask the map to zoom to these rows of lon and lat, or else only to bring them into view."""
    places = places[np.isfinite(places).all(axis=1)]
    if len(places):
        st.session_state[own_key("look")] = {"token": secrets.token_hex(4), "bounds": _bounds(places), "zoom": zoom}


def _bounds(places: np.ndarray) -> list[float]:
    low, high = np.clip([places.min(axis=0) - 1e-4, places.max(axis=0) + 1e-4], (-360, -85), (360, 85)).tolist()
    return [*low, *high]


def _everything(case: Case, sites: Sequence[int] | None) -> np.ndarray:
    nodes = shapes.node_places(case) if len(case.nodes) < 500 else np.zeros((0, 2))
    doors = shapes.shelter_places(case)[slice(None) if sites is None else list(sites)]
    return np.vstack([shapes.zone_places(case), doors, nodes])


def _basemap() -> dict[str, Any]:
    styles: dict[str, Any] = BASEMAPS
    if url := os.environ.get("SLERA_BASEMAP_URL"):
        tiles = {"url": url, "maxZoom": 19, "credit": os.environ.get("SLERA_BASEMAP_CREDIT", "")}
        styles = {"Pale": tiles | {"muted": True}, "Colour": tiles}
    return {"on": os.environ.get("SLERA_BASEMAP") == "on", "styles": styles}


def _sent(slot: int, layer: Layer) -> Layer:
    """Large data goes by address, so that it is not sent again until it changes."""
    data = scenery.as_json(layer["data"])
    if len(data) <= LARGEST_INLINE_BYTES:
        return layer
    return layer | {"data": None, "url": served(f"{slot}-{layer['id']}", data)}


def show_map(
    case: Case,
    under: Sequence[Layer],
    over: Sequence[Layer],
    legend: Sequence[Entry],
    *,
    on_event: Callable[[Event], object] | None = None,
    slot: int = 0,
    title: str = "",
    tool: dict[str, Any] | None = None,
    playback: dict[str, Any] | None = None,
    name_roads: bool = False,
    framed: Sequence[int] | None = None,
) -> None:
    """The layers go `under` and `over` the roads, and one is the hazard's. Maps side by side have different `slot`s.

    An event's `type` is click, lasso or hazard. `name_roads` gives every road a tooltip. The first view takes in
    the zones and the sites `framed`, by default all.
    """
    dark, key = st.context.theme.type == "dark", own_key(f"map-{slot}")
    water, roads = scenery.backdrop(case, dark)
    drawn = [*water, *under, roads | {"pickable": name_roads}, *over]
    folders = {"own": components.declare_component("map", STATIC), "deck": components.declare_component("deck", DECK)}
    spec = {
        "folders": {name: f"component/{folder.name}" for name, folder in folders.items()},
        "slot": slot,
        "place": digest(st.session_state.drawn_for),
        "bounds": _bounds(_everything(case, framed)),
        "framing": "case" if framed is None else "plan",
        "focus": st.session_state.get(own_key("look")),
        "dark": dark,
        "title": title,
        "scenery": served(f"{slot}-scenery", scenery.scenery(case)),
        "layers": [_sent(slot, layer) for layer in drawn],
        "views": list(dict.fromkeys(layer["view"] for layer in drawn if layer["view"])),
        "crowded": len(case.shelters) > CROWD,
        "legend": list(legend),
        "basemap": _basemap(),
        "credit": _OSM if "OpenStreetMap" in case.credits else "",
        "clickable": on_event is not None,
        "tool": tool,
        "playback": playback,
    }

    def heard() -> None:
        if on_event and (event := st.session_state[key].get("event")):
            on_event(event)

    mount = st.components.v2.component("slera_map", js=(STATIC / "mount.js").read_text("utf-8"), isolate_styles=False)
    mount(key=key, data=spec | {"serial": digest(spec)[:12]}, on_event_change=action(heard))
