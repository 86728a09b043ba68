"""What each kind of result depends on. A result is stale exactly when its fingerprint has changed."""

import functools
import numbers
from dataclasses import fields, is_dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from slera_core.case.model import Case, Columns, digest
from slera_core.settings import Settings


class Result(IntEnum):
    """Each depends on all that those before it depend on."""

    PLAN = 1
    ORDERS = 2
    ANSWERS = 3
    """Replays, studies and handouts, which also use names, behaviour and measures."""


class Fingerprint(NamedTuple):
    case: str
    settings: Settings | None


_ONLY_FOR_ORDERS = {
    "Case": ("hazard", "mode", "sampled"),
    "Nodes": ("lon", "lat"),
    "Links": ("metres", "geometry", "roundabout", "contraflow", "lanes", "width", "opposite"),
}
_ONLY_FOR_ANSWERS = {
    "Case": (
        *("name", "description", "credits", "assumptions", "zoning", "left_out", "left_out_places", "features"),
        *("homes", "homes_within", "harm", "sampling", "damage_listed", "measures", "behaviour", "order_options"),
    ),
    "Links": ("names", "caution", "structure", "ref", "road_class", "part_of"),
    "Zones": ("names", "geometry"),
    "Exits": ("names",),
    "Shelters": ("names", "lon", "lat", "estimated", "refuge", "geometry", "address", "excluded_by_hazard"),
}
"""Whatever neither table lists counts for a plan, so that a new field errs on the safe side."""
_FOR_NOTHING = ("settings", "warnings")
_HOW_TO_SEARCH = {"gap": None, "time_limit": None, "method": "auto", "solver": "scip", "whole_people": False}
_HOW_TO_CHOOSE_SHELTERS = {"shelters": None, "lambda_": 0, "alpha": 0, "epsilon": 0}


def fingerprint(result: Result, case: Case, settings: Settings | None = None) -> Fingerprint:
    """Return what this kind of result depends on, of the case and the settings.

    How a plan was searched for makes nothing stale. Orders do not depend on why their shelters were chosen.
    """
    if settings:
        settings = settings.replace(**_HOW_TO_SEARCH)
    if settings and result == Result.ORDERS:
        settings = settings.replace(**_HOW_TO_CHOOSE_SHELTERS)
    start_minutes = case.start_minutes if result >= Result.ORDERS else None
    return Fingerprint(digest(_digest(case, result), start_minutes), settings)


@functools.lru_cache(maxsize=48)
def _digest(holder: Case | Columns, result: Result) -> str:
    kind = type(holder).__name__
    unread = set(_FOR_NOTHING)
    if result < Result.ANSWERS:
        unread.update(_ONLY_FOR_ANSWERS.get(kind, ()))
    if result < Result.ORDERS:
        unread.update(_ONLY_FOR_ORDERS.get(kind, ()))
    values = (getattr(holder, part.name) for part in fields(holder) if part.name not in unread)
    return digest(*(_comparable(value, result) for value in values))


def _comparable(value: Any, result: Result) -> object:
    if isinstance(value, Columns):
        return _digest(value, result)
    if is_dataclass(value):
        return _with_floats(value)
    return np.array([value], float) if isinstance(value, int | float) else value


def _with_floats(value: Any) -> object:
    """Options that were given 2, and read back as 2.0, are the same options."""
    if is_dataclass(value):
        return tuple(_with_floats(getattr(value, part.name)) for part in fields(value))
    if isinstance(value, tuple):
        return tuple(map(_with_floats, value))
    return float(value) if isinstance(value, numbers.Real) else value


def fingerprint_in_format_2(case: Case) -> str:
    """Return `Case.fingerprint` as that format had it, since its files keep a count of buses under it."""
    newer = ("lanes", "width", "road_class", "opposite", "part_of")
    links = digest(*(getattr(case.links, column.name) for column in fields(case.links) if column.name not in newer))
    others = (table.fingerprint for table in (case.zones, case.shelters, case.exits, case.scenarios))
    traffic = np.array([case.people_per_vehicle, case.window_minutes, case.bpr_gamma, case.bpr_beta])
    return digest(case.nodes.fingerprint, links, *others, traffic, case.routes, case.turn_bans)
