"""Where OpenStreetMap's tags let a car go. The rules follow OSRM's car profile and the OSM wiki."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from slera_core.importers.osm import conditions

Tags = Mapping[str, str]

ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
"""The most specific first."""
BARRED = {
    *("no", "emergency", "emergency_vehicle", "psv", "bus", "taxi", "share_taxi", "minibus", "foot"),
    *("military", "official", "restricted", "closed", "bicycle", "moped", "mofa", "motorcycle", "horse"),
}
FOR_SOME = {"private", "permit", "residents", "delivery", "customers", "agricultural", "forestry", "employees", "staff"}
"""Those who live or work there may drive it, but nobody may be sent through."""
OPEN = {"yes", "permissive", "designated", "destination", "motorcar", "motor_vehicle", "vehicle", "public"}
_PASSED = {"cattle_grid", "border_control", "checkpoint", "toll_booth", "sally_port", "no", "entrance", "arch"}
_OPEN_GATES = {"gate", "lift_gate"}
_OTHER_GATES = {"swing_gate", "sliding_gate", "bump_gate", "hampshire_gate", "sliding_beam"}
_SOLID = {"block", "jersey_barrier", "stile", "kissing_gate", "turnstile", "cycle_barrier", "fence", "wall", "log"}
"""At these a plain `access` tag speaks of those on foot."""
_CAR = {"maxheight": 2.0, "maxwidth": 1.9, "maxlength": 4.8, "maxweight": 2.0}
"""In metres and tonnes."""
_CAR |= {f"{key}:physical": _CAR[key] for key in ("maxheight", "maxwidth")}
NARROWEST_METRES = 1.8
_UNITS = {"": 1, "m": 1, "meter": 1, "metre": 1, "cm": 0.01, "t": 1, "kg": 0.001, "st": 0.907, "lb": 0.000454}
_UNITS |= dict.fromkeys(("'", "ft", "feet"), 0.3048)
_SIZE = re.compile(r"(\d+(?:\.\d+)?) ?([a-z']*?)s?(?: ?(\d+) ?(?:\"|''|in))?")
_SIDES = ("", ":forward", ":backward")
_ONEWAY_AT_TIMES = ("oneway:conditional", *(f"oneway:{key}:conditional" for key in ACCESS_KEYS[:3]))
_ACCESS_TAGS = tuple(key + side + end for key in ACCESS_KEYS for side in _SIDES for end in ("", ":conditional"))
KEYS = (
    *_ACCESS_TAGS,
    *_CAR,
    *_ONEWAY_AT_TIMES,
    *("impassable", "status", "smoothness", "construction", "disused", "abandoned", "hov", "4wd_only", "service"),
    *("ford", "flood_prone", "tidal", "hazard", "seasonal", "ice_road", "winter_road", "opening_hours", "width"),
)
NODE_KEYS = ("barrier", "ford", "flood_prone", *_ACCESS_TAGS, *_CAR)
_NODE_KEYS = frozenset(NODE_KEYS)


class Passage(NamedTuple):
    """How a car may pass. No passage at all is None."""

    caution: str = ""
    doubtful: bool = False
    """It may be impassable on the day."""
    for_some: bool = False


def parts(value: str) -> list[str]:
    return [part.strip() for part in re.split(r"[;|,]", value.lower())]


def _is_set(tags: Tags, key: str) -> bool:
    return tags.get(key, "no") not in ("no", "")


def _access(tags: Tags, side: str = "") -> set[str]:
    """The most specific tag decides."""
    return set(parts(next((tags[k] for key in ACCESS_KEYS for k in (key + side, key) if tags.get(k)), "")))


def may_stop_a_car(node_tags: Tags) -> bool:
    return not _NODE_KEYS.isdisjoint(node_tags) or node_tags.get("highway") == "ford"


def _is_under(tags: Tags, key: str, size: float) -> bool:
    if key not in tags:
        return False
    text = re.sub(r",(?=\d{3}\b)(?=.*(kg|lb))", "", tags[key].strip().lower()).replace(",", ".")
    match = _SIZE.fullmatch(text)
    return bool(match and 0 < float(match[1]) * _UNITS.get(match[2], 0) + int(match[3] or 0) * 0.0254 < size)


def _too_small(tags: Tags) -> bool:
    return any(_is_under(tags, key, size) for key, size in _CAR.items())


def _conditions(tags: Tags, side: str) -> list[tuple[str, str]]:
    """The access values that hold at some times, each with its condition."""
    clauses: list[tuple[str, str]] = []
    for key in dict.fromkeys(key + suffix for key in ACCESS_KEYS for suffix in (side, "")):
        clauses = conditions.clauses(tags.get(f"{key}:conditional", ""))
        if clauses or tags.get(key):
            break
    locked = conditions.clauses(tags.get("locked:conditional", ""))
    clauses += [("no", when) for value, when in locked if value == "yes"]
    if shut := conditions.outside_opening_hours(tags.get("opening_hours", "")):
        clauses.append(("no", shut))
    return clauses


def _doubt(tags: Tags, closures: list[str]) -> str:
    """Why a road may be impassable on the day."""
    seasonal = any(_is_set(tags, key) for key in ("seasonal", "ice_road", "winter_road"))
    if seasonal or any(map(conditions.is_seasonal, closures)):
        return "seasonal road"
    if _is_set(tags, "ford") or tags.get("highway") == "ford" or tags.get("bridge") == "low_water_crossing":
        return "ford"
    if _is_set(tags, "flood_prone") or _is_set(tags, "tidal") or "flood" in tags.get("hazard", ""):
        return "liable to flood"
    if tags.get("4wd_only") == "yes" or tags.get("smoothness") in ("horrible", "very_horrible"):
        return "too rough for most cars"
    if tags.get("opening_hours") in ("closed", "off"):
        return "marked as closed"
    return ""


def _open_passage(tags: Tags, access: set[str], side: str = "") -> Passage | None:
    changes = _conditions(tags, side)
    closures = [when for value, when in changes if value in BARRED | FOR_SOME]
    near = [when for when in closures if not conditions.is_far_off(when)]
    if access <= BARRED:
        openings = [when for value, when in changes if value in OPEN and not conditions.is_far_off(when)]
        if not openings:
            return None
        doubt = _doubt(tags, openings)
        if doubt or not any(map(conditions.is_most_of_the_day, openings)):
            return Passage(doubt or "open only at some hours", doubtful=True)
        return Passage("closed at some hours")
    doubt = _doubt(tags, near)
    if access <= BARRED | FOR_SOME:
        return Passage(doubt or "not open to the public", bool(doubt), for_some=True)
    if doubt:
        return Passage(doubt, doubtful=True)
    if closures:
        return Passage("closed at some hours" if near else "to be closed at a later date")
    return Passage("one-way at some hours" if any(key in tags for key in _ONEWAY_AT_TIMES) else "")


def way_passage(tags: Tags, side: str) -> Passage | None:
    """`side` is ":forward" or ":backward"."""
    impassable = tags.get("impassable") == "yes" or "impassable" in (tags.get("status"), tags.get("smoothness"))
    gone = "yes" in (tags.get("disused"), tags.get("abandoned"))
    gone |= tags.get("bridge") in ("collapsed", "destroyed", "demolished", "removed")
    building = tags.get("construction", "no") not in ("no", "widening", "minor")
    if impassable or gone or building or tags.get("service") == "emergency_access" or _too_small(tags):
        return None
    passage = _open_passage(tags, {"permit"} if tags.get("hov") == "designated" else _access(tags, side), side)
    if passage and not passage.doubtful and _is_under(tags, "width", NARROWEST_METRES):  # often a slip, so not barred
        return passage._replace(caution="may be too narrow for a car", doubtful=True)
    return passage


def node_passage(tags: Tags) -> Passage | None:
    barrier, access = tags.get("barrier", "no"), _access(tags)
    barriers = set(parts(barrier))
    if barriers & _SOLID and not any(tags.get(key) for key in ACCESS_KEYS[:3]):
        return None
    if barrier == "no":  # the hours are those of a shop or car park
        tags = {key: value for key, value in tags.items() if key != "opening_hours"}
    if tags.get("locked") == "yes" or _too_small(tags):
        return None
    if (
        barrier in ("no", "kerb") and tags.get("highway") == "crossing" and not _doubt(tags, [])
    ):  # its tags speak of the footway
        return Passage()
    passable = (
        barriers <= _PASSED | _OPEN_GATES | {"height_restrictor"}
        or tags.get("bollard") == "rising"
        or tags.get("kerb") in ("lowered", "flush")
        or tags.get("sensory") in ("audible", "audio")
    )
    if not (passable or access & OPEN):
        if not barriers <= _OTHER_GATES | _OPEN_GATES | _PASSED:
            return None
        access = access if access <= BARRED else {"private"}
    passage = _open_passage(tags, access - {"customers"} or {"yes"})
    # A node has no direction of its own, so which way is barred cannot be told.
    if passage == Passage() and any(
        _open_passage(tags, _access(tags, side) - {"customers"} or {"yes"}, side) != passage for side in _SIDES[1:]
    ):
        return Passage("barred in one direction", doubtful=True)
    return (
        passage._replace(caution="private gate") if passage and passage.for_some and not passage.doubtful else passage
    )
