"""The import, in three steps. Optional fields are named after the command line's flags, which error messages quote."""

import secrets
from collections.abc import Hashable
from typing import Any

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

import slera_core as slera
from slera_app.cli.parser import FILE_FLAGS, IMPORT_NUMBERS
from slera_app.dashboard.frame import finished, go_to
from slera_app.dashboard.jobs import tasks
from slera_app.dashboard.state.workspace import Workspace
from slera_app.dashboard.text import explained, field_label, plain
from slera_app.dashboard.views import cases, editing
from slera_app.dashboard.widgets import choice
from slera_core.case import DATA
from slera_core.files import read_bytes
from slera_core.importers import METRES_PER, USUAL_SHARE
from slera_core.tables import csv_bytes

SOURCES = FILE, NAME, CIRCLE, BOX, EXAMPLE = "A file", "A place name", "Around a point", "A box", "Example: Helsinki"
_MAIN_NUMBERS = {
    "population": "Population",
    "people_per_vehicle": "People per vehicle",
    "walking_speed": "Walking speed (m/s)",
    "window_minutes": "Minutes to leave in",
}
_MODES = {"car": "By car", "foot": "On foot"}
_KEPT: dict[str, Any] = {"persist_state": "session"}


STEPS = ROADS, PEOPLE, CHECK = "1 · Roads", "2 · People", "3 · Check"


def _go(step: str) -> None:
    st.session_state.import_step = step


def _step(name: str, shown: str) -> DeltaGenerator:
    """A step that is not shown is only hidden, since an upload is lost once its field leaves the page."""
    box = st.container(key=f"import-{name[0]}")
    box.html('<span class="hide-this-step"></span>' if name != shown else "<span></span>")
    return box


def new_place(space: Workspace) -> None:
    if (built := space.imported == space.opened) and st.session_state.get("checked") != space.opened:
        st.session_state.checked = space.opened
        _go(CHECK)
    step = choice("import_step", "Step", STEPS)
    with _step(ROADS, step):
        source, where, files = _roads()
        st.button("Next: who leaves →", type="primary", on_click=_go, args=(PEOPLE,))
    with _step(PEOPLE, step):
        _people(space, source, where, files)
        if job := space.jobs.get("import"):
            finished("import", job, wait=0)
    if step == CHECK and not built:
        st.caption("Build the case first. It then appears on the map, with all that is doubtful in it.")
    elif step == CHECK:
        label = "Next: the shelters →" if space.case.hazard else "Next: outline the hazard →"
        if st.button(label, type="primary", width="stretch"):
            st.session_state.mode = editing.SITES if space.case.hazard else editing.HAZARD
            go_to("Shelters")
        cases.overview(space)


def _roads() -> tuple[str, list[Any], dict[str, Any]]:
    """The kind of source, what was typed for it, and the files by role."""
    st.markdown("**Where is it?** Take in the land in danger, and the safe land around it.")
    source = st.selectbox("Roads from", SOURCES, key="source", **_KEPT)
    files: dict[str, Any] = {}
    where: list[Any] = []
    if source == FILE:
        kinds = (
            "An OpenStreetMap extract (.osm.pbf, .osm, .gz, .bz2), osmnx GraphML, or all the files of a TNTP or "
            "GMNS network."
        )
        files["roads"] = st.file_uploader("Road file", accept_multiple_files=True, help=kinds)
    elif source == NAME:
        where = [st.text_input("Place", placeholder="Town, region, country", key="place", **_KEPT)]
    elif source != EXAMPLE:
        where = _area_fields("roads", source)
    if source in (NAME, CIRCLE, BOX):
        st.caption("The name or area is sent to OpenStreetMap's servers.")
    return source, where, files


def _people(space: Workspace, source: str, where: list[Any], files: dict[str, Any]) -> None:
    roads_given = source, tuple(where), tuple(file.name for file in files.get("roads", ()))
    _forget_last_place(roads_given)
    st.markdown("**Who leaves?** The defaults will do for a first look. You can draw the hazard area afterwards.")
    mode = st.radio("They leave", _MODES, format_func=_MODES.__getitem__, horizontal=True, **_field("import-mode"))
    with st.expander("Your own zones, shelters and hazard area"):
        st.caption(
            "CSV, Excel, GeoJSON, GeoPackage, zipped Shapefile, KML or GeoTIFF. Without them, zones and sites are "
            "estimated from OpenStreetMap."
        )
        for role, label in (
            ("zones", "Zones, with their people"),
            ("shelters", "Candidate shelters"),
            ("hazard", "Hazard area"),
            ("exits", "Exits, for those who need no shelter"),
        ):
            files[role] = [file] if (file := st.file_uploader(label, key=_field(f"file-{role}")["key"])) else []
        circle = (
            _area_fields("hazard", CIRCLE)
            if not files["hazard"] and st.checkbox("The hazard area is a circle", **_field("circle"))
            else None
        )
    share = st.number_input(
        "Of those who leave, how many need a public shelter? (%)",
        0.01,
        100.0,
        100 * USUAL_SHARE,
        5.0,
        format="%g",
        help="The rest go to friends or hotels by the same roads. Give 100 if your zones hold none of them.",
        **_field("import-share"),
    )
    unused = "people_per_vehicle" if mode == "foot" else "walking_speed"
    options = _numbers(tuple(name for name in _MAIN_NUMBERS if name != unused), mode)
    options |= {"share": share / 100, "mode": mode}
    with st.expander("More options"):
        options |= _numbers(
            tuple(name for name in IMPORT_NUMBERS if name not in (*_MAIN_NUMBERS, "share", "download_seconds")), mode
        )
        options["name"] = st.text_input("Name", **_field("import-name")) or None
        options["crs"] = (
            st.text_input("CRS", help="Of a TNTP or GMNS network, such as EPSG:26771.", **_field("import-crs")) or None
        )
        options["length_unit"] = st.selectbox(
            "Length unit", METRES_PER, None, help="Of a GMNS network.", **_field("unit")
        )
        options["use_doubtful_roads"] = st.checkbox(
            "Use doubtful roads", help="Leaves fords and seasonal roads open.", **_field("doubtful")
        )
        clip = _area_fields("clip", BOX) if st.checkbox("Clip the roads to a box", **_field("clip")) else None
        st.caption("Road classes. One that is not listed is not driven.")
        classes = st.data_editor(pd.read_csv(DATA / "road-classes.csv"), num_rows="dynamic", hide_index=True)
    reading = {role: _file_options(role) for role in ("zones", "shelters", "hazard", "exits") if files[role]}

    if st.button("Build the case", type="primary", width="stretch"):
        try:
            uploads = {role: [(file.name, file.getvalue()) for file in given] for role, given in files.items() if given}
            uploads["road_classes"] = [("road-classes.csv", csv_bytes(list(classes), classes.to_numpy().tolist()))]
            if source == EXAMPLE:
                uploads["roads"] = [("Helsinki.osm.pbf", read_bytes(DATA / "extracts" / "helsinki.osm.pbf"))]
            if "roads" not in uploads and not any(where):
                raise slera.SleraError("Say where the roads come from: choose a file, or fill in the place.")
            roads = (
                None
                if "roads" in uploads
                else {NAME: slera.Place, CIRCLE: slera.Circle, BOX: slera.Box}[source](*where)
            )
            areas = {"hazard": circle and slera.Circle(*circle), "clip": clip and slera.Box(*clip)}
            options |= {role: slera.FileOptions(**entries) for role, entries in reading.items()}
            chosen = slera.ImportOptions(**options)
            entries = {name: st.session_state.get(key) for name, key in st.session_state.import_keys.items()}
            space.start(
                "import",
                None,
                tasks.import_uploads,
                roads,
                uploads,
                areas,
                chosen,
                then=space.take_import,
            )
            st.session_state.last_import = roads_given, entries, space.jobs["import"]
        except slera.SleraError as error:
            st.error(plain(explained(error)))


def _field(name: str) -> dict[str, Any]:
    """Arguments for a widget whose entry is for the place being imported."""
    if name.startswith("roads-"):
        return {"key": name, **_KEPT}
    keys = st.session_state.setdefault("import_keys", {})
    return {"key": keys.setdefault(name, f"{name}@{secrets.token_hex(4)}"), **_KEPT}


def _forget_last_place(roads_given: Hashable) -> None:
    """Entries stay while a place is imported again, but a population or a file of one place must not go to the next."""
    last_roads, entries, job = st.session_state.get("last_import", (roads_given, {}, None))
    if last_roads != roads_given and job.result is not None:
        keys = st.session_state.import_keys
        for name in [name for name, entry in entries.items() if st.session_state.get(keys.get(name)) == entry]:
            keys.pop(name, None)
        del st.session_state["last_import"]


def _area_fields(name: str, kind: str) -> list[Any]:
    labels = ("Longitude", "Latitude", "Radius (m)") if kind == CIRCLE else ("West", "South", "East", "North")
    columns = st.columns(2)
    return [
        columns[n % 2].number_input(label, value=None, format="%.10g", **_field(f"{name}-{label}"))
        for n, label in enumerate(labels)
    ]


def _numbers(names: tuple[str, ...], mode: str) -> dict[str, Any]:
    """A figure whose default is another on foot has a field of its own there."""
    values, columns, usual = {}, st.columns(2), slera.ImportOptions(mode=mode).for_its_mode()
    for number, name in enumerate(names):
        kind, text = IMPORT_NUMBERS[name]
        default = getattr(usual, name)
        value = columns[number % 2].number_input(
            _MAIN_NUMBERS.get(name) or field_label(name),
            kind(0),
            None,
            default,
            format="%.10g" if kind is float else None,
            help=text[0].upper() + text[1:] + ".",
            placeholder="Automatic",
            **_field(f"import-{name}" + "-foot" * (default != getattr(slera.ImportOptions, name))),
        )
        values[name] = default if value is None else value
    return values


def _file_options(role: str) -> dict[str, Any]:
    counts = {
        "zones": {"people": "count"},
        "shelters": {"capacity": "count", "floor-area": "floor_area"},
    }.get(role, {})
    flags = counts | {
        flag: flag for flag in FILE_FLAGS if role != "hazard" or flag in ("crs", "encoding", "sheet", "where")
    }
    with st.expander(f"How to read the {role} file"):
        columns, values = st.columns(2), {}
        for number, (flag, name) in enumerate(flags.items()):
            label, text = field_label(f"{role}-{flag}"), FILE_FLAGS.get(flag, "the column's name")
            values[name] = (
                columns[number % 2].text_input(label, placeholder="Guess", help=text, **_field(f"{role}-{flag}"))
                or None
            )
        return values | {"swap_axes": st.checkbox(field_label(f"{role}-swap-axes"), **_field(f"{role}-swap"))}
