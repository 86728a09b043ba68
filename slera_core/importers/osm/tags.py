"""What OpenStreetMap's tags say about driving along a way: directions, speed and lanes."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from slera_core.case.model import BRIDGE, MOTORWAY, TUNNEL
from slera_core.case.store import DATA
from slera_core.files import read_bytes
from slera_core.importers.osm import access
from slera_core.importers.osm.access import ACCESS_KEYS, Passage, Tags, parts
from slera_core.importers.roads import Kind
from slera_core.tables.read import read_table
from slera_core.tables.text import printable

ROAD_CLASSES = DATA / "road-classes.csv"
CLASS_COLUMNS = ("highway", "km_per_hour", "lanes", "vehicles_per_hour_per_lane")
_SIDES = ("", ":forward", ":backward")
_RESERVED_FOR = ("psv", "bus", "taxi", "hov")
_ONEWAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_BUSWAYS = {"busway": 2, "busway:both": 2, "busway:left": 1, "busway:right": 1}
WAY_KEYS = (
    *("highway", "name", "ref", "junction", "area", "motorroad", "bridge", "tunnel", "covered", "layer", "location"),
    *_ONEWAY_KEYS,
    *_BUSWAYS,
    *access.KEYS,
    *(key + side for key in ("maxspeed", "lanes", *(f"lanes:{mode}" for mode in _RESERVED_FOR)) for side in _SIDES),
    *(f"{key}:lanes{side}" for key in (*ACCESS_KEYS, *_RESERVED_FOR) for side in _SIDES),
    "lanes:both_ways",
)
_SPEED = re.compile(r"(\d{1,3}(?:\.\d+)?) *(mph|km/h|kmh|kph)?", re.ASCII)


class RoadClass(NamedTuple):
    km_per_hour: float
    lanes: float
    vehicles_per_hour_per_lane: float


LANES = {"service": "", "track": "track", "pedestrian": "pedestrian street"}
"""Classes that carry no through traffic but may lead to a home or a site, each with its caution."""
_LANE = RoadClass(15, 1, 600)


class Direction(NamedTuple):
    forward: bool
    km_per_hour: float
    kind: Kind
    speed_defaulted: bool
    lanes_defaulted: bool


def read_road_classes(path: Path = ROAD_CLASSES) -> dict[str, RoadClass]:
    """A class that is not in the table carries no through traffic."""
    table = read_table(read_bytes(path), path.name, CLASS_COLUMNS)
    names = table.ids(table.require("highway"))
    columns = [table.numbers(table.require(name), 0.1, 1e5, count=True).tolist() for name in CLASS_COLUMNS[1:]]
    table.raise_faults()
    return {name.lower(): RoadClass(*row) for name, *row in zip(names, *columns, strict=True)}


def posted_speed(value: str) -> float | None:
    """The lowest limit in km/h, or None if the tag gives no number."""
    limits = [match for part in parts(value) if (match := _SPEED.fullmatch(part)) and float(match[1]) >= 1]
    return min(
        (
            float(match[1]) * (1.609344 if "mph" in value.lower() and match[2] in (None, "mph") else 1)
            for match in limits
        ),
        default=None,
    )


def _count(tags: Tags, key: str) -> int:
    """0 where the tag gives none."""
    values = parts(tags[key]) if key in tags else ()
    return min((int(float(part)) for part in values if re.fullmatch(r"[1-9][0-9]?(\.[0-9])?", part)), default=0)


def _reserved(tags: Tags, side: str) -> int:
    return max(_count(tags, f"lanes:{mode}{side}") for mode in _RESERVED_FOR)


def _listed_open(tags: Tags, side: str) -> int | None:
    """How many lanes cars may use, where a tag such as `motor_vehicle:lanes = yes|no` lists them."""

    def listing(key: str) -> list[str]:
        return tags[f"{key}:lanes{side}"].lower().split("|") if f"{key}:lanes{side}" in tags else []

    allowed = next(filter(None, map(listing, ACCESS_KEYS)), [])
    reserved = [listing(mode) for mode in _RESERVED_FOR]
    shut = {lane for lane, value in enumerate(allowed) if set(parts(value)) <= access.BARRED | access.FOR_SOME}
    shut |= {lane for lane_values in reserved for lane, value in enumerate(lane_values) if value == "designated"}
    listed = max(map(len, (allowed, *reserved)))
    return listed - len(shut) if listed else None


def _car_lanes(tags: Tags, this_side: str, other: str, two_way: bool) -> float | None:
    """In one direction; None where the tags do not say. A single lane for both directions is half a lane to each."""
    suffixes = (this_side,) if two_way else (this_side, "")
    listed = next((count for side in suffixes if (count := _listed_open(tags, side)) is not None), None)
    total, busways = _count(tags, "lanes"), sum(n for key, n in _BUSWAYS.items() if tags.get(key) == "lane")
    lanes: float
    if lanes := _count(tags, "lanes" + this_side):
        lanes -= max(*(_reserved(tags, side) for side in suffixes), busways // 2, 0)
    elif not total:
        return listed
    elif two_way and total == 1:
        return 0.5 if listed != 0 else 0
    else:
        reserved = max(_reserved(tags, ""), _reserved(tags, this_side) + _reserved(tags, other))
        general = total - _count(tags, "lanes:both_ways") - (reserved or (busways if two_way else min(busways, 1)))
        opposite = _count(tags, "lanes" + other) - _reserved(tags, other)
        lanes = general - opposite if opposite > 0 else general // (1 + two_way)
    return max(lanes, 1) if listed is None else min(max(lanes, 1), listed)


def _only_reserved(tags: Tags, this_side: str, other: str) -> bool:
    """True if every lane is kept for buses or the like. Counts that do not add up are slips, and are not believed."""
    total = _count(tags, "lanes")
    if tags.get("motorcar", tags.get("motor_vehicle")) in access.OPEN:
        return False
    if lanes := _count(tags, "lanes" + this_side):
        return _reserved(tags, this_side) == lanes and total == lanes + _count(tags, "lanes" + other)
    reserved = max(
        _reserved(tags, ""), _reserved(tags, this_side) + _reserved(tags, other) * bool(_reserved(tags, this_side))
    )
    return 0 < total == reserved


def _sides(tags: Tags, motorway: bool) -> list[bool]:
    """The directions of travel: True along the way, False against it."""
    oneway = next((tags[key] for key in _ONEWAY_KEYS if key in tags), "").strip().lower()
    implied = motorway or tags.get("junction") in ("roundabout", "circular")
    if oneway == "reversible":
        return []
    if oneway in ("-1", "reverse"):
        return [False]
    if oneway in ("yes", "true", "1") or (implied and oneway not in ("no", "false", "0")):
        return [True]
    return [True, False]


def structure(tags: Tags) -> str:
    """BRIDGE above the ground, TUNNEL under it or under a roof, and nothing on it."""

    def has(key: str) -> bool:
        return key in tags and bool(set(parts(tags[key])) - {"no", ""})

    layer = tags.get("layer", "0").strip()
    if has("bridge"):
        return BRIDGE
    if has("tunnel") or has("covered") or tags.get("location") == "underground" or layer.startswith("-"):
        return TUNNEL
    # Layer 1 alone often marks a street on the ground that passes over a tunnel or a culvert.
    return BRIDGE if layer.isdecimal() and layer.lstrip("0") not in ("", "1") else ""


def road_name(tags: Tags) -> str:
    return printable(tags.get("name") or tags.get("ref") or "").strip()


def with_passage(kind: Kind, passage: Passage, use_doubtful: bool) -> Kind:
    lane = kind.lane or passage.for_some
    closed = kind.closed or lane or (passage.doubtful and not use_doubtful)
    return kind._replace(caution=passage.caution or kind.caution, closed=closed, lane=lane)


def directions(tags: Tags, classes: Mapping[str, RoadClass], *, use_doubtful: bool = False) -> list[Direction]:
    """The ways in which a car may drive along a way. A value such as `a;b` is read as the more cautious."""
    highways = parts(tags.get("highway", ""))
    if any(h not in classes and h not in LANES for h in highways) or tags.get("area") == "yes":
        return []
    lane = next((h for h in highways if h not in classes), None)
    default = RoadClass(*map(min, zip(*(classes.get(h, _LANE) for h in highways), strict=True)))
    motorway = any(h.startswith("motorway") for h in highways)
    name = road_name(tags) or ("access road" if lane else "")
    built = structure(tags) or (MOTORWAY if motorway or tags.get("motorroad") == "yes" else "")

    open_directions = []
    sides = _sides(tags, motorway)
    circling = tags.get("junction") in ("roundabout", "circular") and len(sides) == 1
    for forward in sides:
        this_side, other = (":forward", ":backward") if forward else (":backward", ":forward")
        passage, lanes = access.way_passage(tags, this_side), _car_lanes(tags, this_side, other, len(sides) == 2)
        if passage is None or lanes == 0:
            continue
        if not passage.doubtful and _only_reserved(tags, this_side, other):
            passage = passage._replace(caution="may have only bus or taxi lanes", doubtful=True)
        speed = posted_speed(tags.get("maxspeed" + this_side, "")) or posted_speed(tags.get("maxspeed", ""))
        share = 0.5 if tags.get("oneway") == "alternating" else lanes or default.lanes
        kind = Kind(name, share * default.vehicles_per_hour_per_lane, structure=built, roundabout=circling)
        kind = kind._replace(lanes=float(share), road_class=";".join(highways))
        kind = with_passage(kind._replace(caution=LANES[lane], lane=True) if lane else kind, passage, use_doubtful)
        open_directions.append(Direction(forward, speed or default.km_per_hour, kind, speed is None, lanes is None))
    return open_directions
