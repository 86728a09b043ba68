"""case.toml."""

import itertools
import re
import tomllib
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
import tomli_w

from slera_core import limits
from slera_core.case.behaviour import Behaviour
from slera_core.case.draw import as_drawn
from slera_core.case.measures import read_measures
from slera_core.case.model import CAR, FOOT, MODES, Case
from slera_core.case.notes import Note, read_notes
from slera_core.case.order_options import OrderOptions, read_order_options
from slera_core.case.sampling import BY_ID, BY_POSITION, Damage, Harm, Sampling, Surge
from slera_core.errors import InputError, listed, refuse
from slera_core.options import Checks, from_mapping, to_mapping
from slera_core.settings import Settings
from slera_core.tables.text import decode, printable
from slera_core.words import DRIVING, WALKING

FORMAT = 3
FILE = "case.toml"
_TEXTS = ("name", "description", "credits", "hazard", "homes_within")
_SENTENCES = ("assumptions", "zoning")
_NUMBERS = {
    "people_per_vehicle": (1e-6, 1e9),
    "window_minutes": (1e-6, 1e9),
    "bpr_gamma": (0, 1e6),
    "bpr_beta": (1, 20),
    "left_out": (0, 1e15),
}
_KEYS = (
    "format",
    *_TEXTS,
    *_NUMBERS,
    *_SENTENCES,
    "left_out_places",
    "encoding",
    "decimal",
    "settings",
    "sampling",
    "mode",
    "measures",
    "harm",
    "notes",
    "behaviour",
    "orders",
    "sampled",
    "damage_listed",
)


def read_header(data: bytes, checks: Checks, warnings: list[str]) -> dict[str, Any]:
    """`Case`'s arguments, plus `format`, `encoding` and `decimal`. Faults go to `checks`."""
    limits.check_limit(FILE, len(data), limits.HEADER_BYTES, "bytes", "Simplify its hazard area")
    text, notes = decode(data, FILE)
    warnings += notes
    try:
        given = tomllib.loads(re.sub(r"\r\n?", "\n", text).replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        raise refuse(FILE, f"it is not valid TOML: {error}", 'Write key = 1.5 or key = "text" on each line') from error
    version = given.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise newer_format(FILE, version, FORMAT)
    checks.require(version in range(1, FORMAT + 1), "format", version, f"format = 1, 2 or {FORMAT}")
    if unknown := [key for key in given if key not in _KEYS]:
        warnings.append(f"{FILE}: the keys {listed(unknown)} are unknown, and were ignored.")

    header: dict[str, Any] = {"format": version}
    for key in _TEXTS:
        value = given.get(key, None if key == "name" else "")
        value = " ".join(map(str, value)) if key == "credits" and isinstance(value, list) else value
        checks.require(isinstance(value, str), key, value, "text in quotes")
        header[key] = printable(str(value))
    for key in ("hazard", "homes_within"):
        area = shapely.from_wkt(header[key], on_invalid="ignore") if header[key] else shapely.Polygon()
        checks.require(isinstance(area, shapely.Polygon | shapely.MultiPolygon), key, header[key][:40], "WKT")
    for key, (low, high) in _NUMBERS.items():
        header[key] = given.get(key, getattr(Case, key, None))
        checks.number(key, header[key], low, high)
    for key in _SENTENCES:
        listing = given.get(key, [])
        checks.require(isinstance(listing, list), key, listing, "a list of sentences")
        header[key] = tuple(printable(str(text)) for text in listing) if isinstance(listing, list) else ()
    header["left_out_places"] = _left_out_places(given.get("left_out_places", {}), checks)
    header["mode"] = given.get("mode", CAR)
    checks.choice("mode", header["mode"], MODES)
    header["assumptions"] += read_notes(given.get("notes", []), WALKING if header["mode"] == FOOT else DRIVING, checks)
    for key in ("sampled", "damage_listed"):
        header[key] = given.get(key, False)
        checks.require(isinstance(header[key], bool), key, header[key], "true or false")
    header["encoding"] = str(given["encoding"]) if "encoding" in given else None
    header["decimal"] = given.get("decimal") if given.get("decimal") in (".", ",") else None
    checks.require(header["decimal"] == given.get("decimal"), "decimal", given.get("decimal"), '"." or ","')

    sections: dict[str, Callable[[Any], object]] = {
        "settings": _settings,
        "sampling": lambda table: _sampling(table, version),
        "measures": read_measures,
        "harm": lambda table: from_mapping(Harm, table, f"{FILE} [harm]"),
        "behaviour": lambda table: from_mapping(Behaviour, table, f"{FILE} [behaviour]"),
        "orders": lambda table: read_order_options(table, f"{FILE} [orders]"),
    }
    for key, read in sections.items():
        try:
            if key in given:
                header["order_options" if key == "orders" else key] = read(given[key])
        except InputError as error:
            checks.faults += error.faults
    return header


def _left_out_places(table: Any, checks: Checks) -> tuple[tuple[str, float], ...]:
    holds = isinstance(table, dict) and all(isinstance(n, int | float) and 0 <= n < 1e15 for n in table.values())
    checks.require(holds, "left_out_places", table, 'a table of lines such as "North Isle" = 120')
    return tuple((printable(place), float(people)) for place, people in table.items()) if holds else ()


def least_format(case: Case) -> int:
    """The oldest format that says all there is to say, so that an older SLERA refuses just what it would misread."""
    links = case.links
    needs_format_3 = (
        case.sampling and case.sampling.draws == BY_ID,
        _must_say_sampled(case),
        any(isinstance(text, Note) for text in case.assumptions),
        case.behaviour != Behaviour(),
        case.order_options != OrderOptions(),
        case.measures.extra_shelters,
        np.isfinite(links.lanes).any() or np.isfinite(links.width).any(),
        any(links.road_class) or any(links.opposite) or any(links.part_of),
    )
    needs_format_2 = (
        case.has_others,
        len(case.exits),
        case.turn_bans,
        case.on_foot,
        case.measures,
        case.links.contraflow.any(),
        any(case.links.caution),
        case.shelters.refuge.any(),
        case.scenarios.unplaced is not None,
        case.settings.lift_turn_bans,
    )
    return 3 if any(needs_format_3) else 2 if any(needs_format_2) else 1


def _must_say_sampled(case: Case) -> bool:
    """Whether edits have taken sampled scenarios so far from their seed that a reader could not tell what they are."""
    if not case.sampled:
        return False
    exact = as_drawn(case)
    return not exact.people or exact.damage == case.damage_listed


def usual_draws(version: object) -> str:
    """Return how a case of this format draws its scenarios, unless it says otherwise."""
    return BY_POSITION if version in (1, 2) else BY_ID


def settings_table(settings: Settings) -> dict[str, Any]:
    """Without the keys that format 1 lacks, unless they are in use."""
    return {key: value for key, value in to_mapping(settings).items() if key != "lift_turn_bans" or value}


def newer_format(file: str, version: int, known: int) -> InputError:
    return refuse(file, f"it has format {version}, and this SLERA reads up to format {known}", "Upgrade SLERA")


def _settings(table: object) -> Settings:
    return from_mapping(Settings, table, f"{FILE} [settings]")


def _sampling(table: object, version: object) -> Sampling:
    if isinstance(table, dict):
        table = {"draws": usual_draws(version)} | table
        for key, kind in (("surges", Surge), ("damage", Damage)):
            if isinstance(table.get(key), list):
                table[key] = [from_mapping(kind, rule, f"{FILE} [[sampling.{key}]]") for rule in table[key]]
    return from_mapping(Sampling, table, f"{FILE} [sampling]")


def header_bytes(case: Case) -> bytes:
    version = least_format(case)
    header: dict[str, Any] = {"format": version, "name": case.name}
    header |= {key: getattr(case, key) for key in (*_TEXTS, "zoning") if getattr(case, key)}
    # Sentences are read before notes, so one that follows a note keeps its place by being written as a note.
    if sentences := list(itertools.takewhile(lambda text: not isinstance(text, Note), case.assumptions)):
        header["assumptions"] = sentences
    if notes := [note.as_table() for note in case.notes[len(sentences) :]]:
        header["notes"] = notes
    if _must_say_sampled(case):
        header |= {"sampled": True, "damage_listed": case.damage_listed}
    header |= {key: float(getattr(case, key)) for key in _NUMBERS if key != "left_out" or case.left_out}
    if case.on_foot:
        header["mode"] = case.mode
    if case.measures:
        header["measures"] = case.measures.as_table()
    if case.harm != Harm():
        header["harm"] = to_mapping(case.harm)
    if case.behaviour != Behaviour():
        header["behaviour"] = to_mapping(case.behaviour)
    if case.order_options != OrderOptions():
        header["orders"] = case.order_options.as_table()
    if case.left_out_places:
        header["left_out_places"] = dict(case.left_out_places)
    header["settings"] = settings_table(case.settings)
    if case.sampling:
        header["sampling"] = to_mapping(case.sampling)
        if case.sampling.draws == usual_draws(version):
            del header["sampling"]["draws"]
        for key in ("surges", "damage"):
            if rules := getattr(case.sampling, key):
                header["sampling"][key] = [to_mapping(rule) for rule in rules]
    return tomli_w.dumps(header).encode()
