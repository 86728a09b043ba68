"""What OpenStreetMap's tags say about driving."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from slera_core.case.store import DATA
from slera_core.files import read_bytes
from slera_core.importers.roads import Kind
from slera_core.tables.read import read_table
from slera_core.tables.text import printable

ROAD_CLASSES = DATA / "road-classes.csv"
CLASS_COLUMNS = ("highway", "km_per_hour", "lanes", "vehicles_per_hour_per_lane")
ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
WAY_KEYS = (
    *("highway", "name", "ref", "oneway", "junction", "area", *ACCESS_KEYS),
    *(key + side for key in ("maxspeed", "lanes") for side in ("", ":forward", ":backward")),
    "lanes:both_ways",
)
_BARRED = {"no", "private", "agricultural", "forestry", "emergency", "bus", "psv", "military", "delivery", "permit"}
_BARRIERS = {"bollard", "block", "jersey_barrier", "bus_trap", "cycle_barrier", "chain", "debris"}
_SPEED = re.compile(r"(\d{1,3}(?:\.\d+)?) *(mph|km/h|kmh|kph)?", re.ASCII)

Tags = Mapping[str, str]


class RoadClass(NamedTuple):
    km_per_hour: float
    lanes: float
    vehicles_per_hour_per_lane: float


class Direction(NamedTuple):
    forward: bool
    km_per_hour: float
    kind: Kind
    speed_defaulted: bool
    lanes_defaulted: bool


def read_road_classes(path: Path = ROAD_CLASSES) -> dict[str, RoadClass]:
    """A class that is not in the table is not driven."""
    table = read_table(read_bytes(path), path.name, CLASS_COLUMNS)
    names = table.ids(table.require("highway"))
    columns = [table.numbers(table.require(name), 0.1, 1e5, count=True).tolist() for name in CLASS_COLUMNS[1:]]
    table.raise_faults()
    return {name.lower(): RoadClass(*row) for name, *row in zip(names, *columns, strict=True)}


def _parts(value: str) -> list[str]:
    return [part.strip() for part in re.split(r"[;|,]", value.lower())]


def posted_speed(value: str) -> float | None:
    """The lowest limit in km/h, or None if the tag gives no number."""
    found = [match for part in _parts(value) if (match := _SPEED.fullmatch(part)) and float(match[1]) >= 1]
    return min(
        (
            float(match[1]) * (1.609344 if "mph" in value.lower() and match[2] in (None, "mph") else 1)
            for match in found
        ),
        default=None,
    )


def _lanes(value: str) -> int | None:
    counts = [int(float(part)) for part in _parts(value) if re.fullmatch(r"[1-9][0-9]?(\.[0-9])?", part)]
    return min(counts, default=None)


def _access(tags: Tags) -> str:
    """The most specific tag decides."""
    return next((tags[key] for key in ACCESS_KEYS if tags.get(key)), "")


def blocks_cars(node_tags: Tags) -> bool:
    return node_tags.get("barrier") in _BARRIERS and (_access(node_tags) or "no") in _BARRED


def directions(tags: Tags, classes: Mapping[str, RoadClass]) -> list[Direction]:
    """The ways in which a car may drive along a way. A value such as `a;b` is read as the more cautious."""
    highways = _parts(tags.get("highway", ""))
    oneway = tags.get("oneway", "").strip().lower()
    if any(h not in classes for h in highways) or set(_parts(_access(tags))) <= _BARRED or oneway == "reversible":
        return []
    if tags.get("area") == "yes":
        return []
    default = RoadClass(*map(min, zip(*(classes[h] for h in highways), strict=True)))
    motorway = any(h.startswith("motorway") for h in highways)
    implied = motorway or tags.get("junction") in ("roundabout", "circular")
    if oneway in ("-1", "reverse"):
        sides = [False]
    elif oneway in ("yes", "true", "1") or (implied and oneway not in ("no", "false", "0")):
        sides = [True]
    else:
        sides = [True, False]

    name = printable(tags.get("name") or tags.get("ref") or "").strip()
    found = []
    for forward in sides:
        own, other = (":forward", ":backward") if forward else (":backward", ":forward")
        speed = posted_speed(tags.get("maxspeed" + own, "")) or posted_speed(tags.get("maxspeed", ""))
        lanes, total = _lanes(tags.get("lanes" + own, "")), _lanes(tags.get("lanes", ""))
        if lanes is None and total is not None:
            total -= _lanes(tags.get("lanes:both_ways", "")) or 0
            opposite = _lanes(tags.get("lanes" + other, ""))
            lanes = max(total - opposite if opposite else total // len(sides), 1)
        kind = Kind(name, (lanes or default.lanes) * default.vehicles_per_hour_per_lane, motorway=motorway)
        found.append(Direction(forward, speed or default.km_per_hour, kind, speed is None, lanes is None))
    return found
