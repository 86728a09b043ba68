"""Read a General Modeling Network Specification folder."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import shapely

from slera_core.case.model import MOTORWAY, Ban
from slera_core.errors import listed, refuse
from slera_core.files import read_bytes
from slera_core.importers import gmns_uses
from slera_core.importers.files.layers import network_degrees
from slera_core.importers.geo import distances
from slera_core.importers.options import METRES_PER, ImportOptions
from slera_core.importers.report import ASSUMED, DEFAULTED, DOUBTFUL, DROPPED, Report, Spot
from slera_core.importers.roads import Kind, Link, Roads
from slera_core.tables.read import read_table
from slera_core.tables.table import YES_NO, Table
from slera_core.words import counted

DEFAULT_KM_PER_HOUR, DEFAULT_PER_LANE = 40, 600
MOST_PER_LANE = 2600
"""No lane carries more vehicles an hour than this."""
MOST_HOURS_CLOSED = 12
_COLUMNS = {
    "config.csv": ("dataset_name", "long_length", "speed", "crs"),
    "node.csv": ("node_id", "x_coord", "y_coord", "node_type"),
    "link.csv": ("link_id", "from_node_id", "to_node_id", "length", "capacity"),
    "geometry.csv": ("geometry_id", "geometry"),
    "use_group.csv": ("use_group", "uses"),
    "movement.csv": ("node_id", "ib_link_id", "ob_link_id"),
    "lane.csv": ("lane_id", "link_id", "lane_num", "allowed_uses"),
    "link_tod.csv": ("link_tod_id", "link_id", "time_day", "allowed_uses"),
}
FILES = tuple(_COLUMNS)
_UNITS = {"mi": "mile", "ft": "foot", "feet": "foot", "meter": "m", "metre": "m", "kilometer": "km", "kilometre": "km"}
_KM_PER_HOUR = {"mph": 1.609344, "kph": 1.0, "kmh": 1.0, "km/h": 1.0, "kmph": 1.0}
_FREEWAY = re.compile(r"freeway|motorway|interstate|expressway|ramp", re.I)


def read_gmns(folder: Path, options: ImportOptions, report: Report) -> Roads:
    paths = {path.name.lower(): path for path in folder.iterdir()}
    if missing := [name for name in ("node.csv", "link.csv") if name not in paths]:
        raise refuse(folder.name, f"a GMNS network needs {listed(missing)}", "Keep its files together in one folder")
    files = {name: read_bytes(paths[name]) for name in _COLUMNS if name in paths}
    files = {name: data for name, data in files.items() if data.strip() or name in ("node.csv", "link.csv")}
    tables = {name: read_table(data, name, _COLUMNS[name]) for name, data in files.items()}
    for read in tables.values():
        read.rows = [["" if cell == "NaN" else cell for cell in row] for row in read.rows]  # the specification's "none"
    nodes, table, config = tables["node.csv"], tables["link.csv"], tables.get("config.csv")
    stated = {key: "".join(config.texts(config.find(key))[:1]) if config else "" for key in _COLUMNS["config.csv"]}
    crs = options.crs or stated["crs"] or None

    ids = nodes.ids(nodes.require("node_id"))
    points = np.column_stack([nodes.numbers(nodes.require(name), -1e9, 1e9) for name in ("x_coord", "y_coord")])
    nodes.raise_faults()
    lon_lat = network_degrees(points, crs, nodes.name)
    link_ids = table.ids(table.require("link_id"))
    tail, head = (table.references(table.require(name), ids, nodes.name) for name in ("from_node_id", "to_node_id"))
    length, speed, per_lane, lanes = (
        table.numbers(table.find(name), 0, 1e9, default=math.nan)
        for name in ("length", "free_speed", "capacity", "lanes")
    )
    directed = table.choices(table.find("directed"), YES_NO, True)
    table.raise_faults()

    straight = distances(lon_lat[tail], lon_lat[head])
    unit = options.length_unit or _length_unit(length, straight, stated["long_length"], report)
    metres = np.where(np.isnan(length), straight, length * METRES_PER[unit])
    speed_unit = stated["speed"].lower() or ("mph" if unit in ("mile", "foot") else "kph")
    if speed_unit not in _KM_PER_HOUR:
        raise refuse("config.csv", f"the speed unit {speed_unit!r} is unknown", "Write mph or kph")
    report.add(ASSUMED, f"Speeds are read as {speed_unit}, and capacities as vehicles an hour for each lane.")
    if unknown := int((~(speed > 0) | np.isnan(per_lane + lanes)).sum()):
        text = f"{DEFAULT_KM_PER_HOUR} km/h, 1 lane or {DEFAULT_PER_LANE} vehicles an hour"
        report.add(DEFAULTED, f"For lack of a speed, lanes or capacity, {text} is taken on {counted(unknown, 'link')}.")
    minutes = metres * 0.06 / np.where(speed > 0, speed * _KM_PER_HOUR[speed_unit], DEFAULT_KM_PER_HOUR)
    for_cars = gmns_uses.car_test(tables.get("use_group.csv"))
    open_lanes = gmns_uses.car_lanes(tables.get("lane.csv"), link_ids, lanes, for_cars)
    bars = gmns_uses.bars_to_cars(table, (open_lanes == 0) & (lanes != 0), for_cars)
    capacity = np.nan_to_num(per_lane, nan=DEFAULT_PER_LANE) * np.nan_to_num(open_lanes, nan=1)

    shapes = _shapes(table, tables.get("geometry.csv"), crs, lon_lat[tail])
    names, facility = (table.texts(table.find(name)) for name in ("name", "facility_type"))
    hours, links = gmns_uses.hours_closed(tables.get("link_tod.csv"), for_cars), []
    driven = [row for row, bar in enumerate(bars) if not bar]
    if high := sorted((r for r in driven if per_lane[r] > MOST_PER_LANE and lanes[r] > 1), key=lambda r: -per_lane[r]):
        text = (
            f"Over {MOST_PER_LANE:,} vehicles an hour for each lane, more than a lane can carry: "
            f"{counted(len(high), 'link')}. If that is for all lanes together, divide it by the lanes in link.csv."
        )
        labels = (f"{names[r] or 'link ' + link_ids[r]}: {per_lane[r]:,.0f} × {lanes[r]:g} lanes" for r in high)
        report.add(DOUBTFUL, text, map(Spot, labels, *lon_lat[tail[high]].T), weight=1e6)
    for row in driven:
        built = MOTORWAY if _FREEWAY.search(facility[row]) else ""
        kind = Kind(names[row], capacity[row] or 1, closed=bool(capacity[row] == 0), structure=built)
        known_lanes = float(open_lanes[row]) if 0.1 <= open_lanes[row] <= 1000 else math.nan
        kind = kind._replace(lanes=known_lanes, road_class=facility[row])
        if link_ids[row] in hours and not kind.closed:
            mostly = hours[link_ids[row]] >= MOST_HOURS_CLOSED
            caution = "closed for most of the day" if mostly else "closed at some hours"
            kind = kind._replace(caution=caution, closed=mostly and not options.use_doubtful_roads)
        link = Link(int(tail[row]), int(head[row]), minutes[row], metres[row], kind, shapes[row], link_ids[row])
        links.append(link)
        if not directed[row]:
            links.append(link._replace(tail=link.head, head=link.tail, bends=link.bends[::-1], id=f"{link.id} back"))
    if others := Counter(filter(None, bars)):
        shown = listed(f"{use} ({count:,})" for use, count in others.most_common())
        if not links:
            mend = "Write auto among the allowed_uses, or define the group in use_group.csv"
            raise refuse(table.name, f"no link allows cars; the uses are {shown}", mend)
        report.add(DROPPED, f"Links whose uses or type allow no ordinary cars are not driven: {shown}.")
    bans = _turn_bans(tables["movement.csv"], links, ids, link_ids, for_cars) if "movement.csv" in tables else []
    for note in (note for read in tables.values() for note in read.notes):
        report.add(ASSUMED, note)
    through = np.array([kind.lower() != "centroid" for kind in nodes.texts(nodes.find("node_type"))])
    return Roads(list(ids), lon_lat, links, through, bans=bans)


def _turn_bans(
    movements: Table, links: list[Link], nodes: Sequence[str], link_ids: Sequence[str], for_cars: Callable[[str], bool]
) -> list[Ban]:
    """A link for which movements are listed may be left by no other."""
    tables = (nodes, "node.csv"), (link_ids, "link.csv"), (link_ids, "link.csv")
    rows = [
        movements.references(movements.require(n), *target)
        for n, target in zip(_COLUMNS["movement.csv"], tables, strict=True)
    ]
    movements.raise_faults()
    columns = [[ids[row] for row in positions] for positions, (ids, _) in zip(rows, tables, strict=True)]
    allowed: dict[tuple[str, str], set[str]] = defaultdict(set)
    for node, inbound, outbound, use in zip(*columns, movements.texts(movements.find("allowed_uses")), strict=True):
        allowed[node, inbound] |= {outbound} if for_cars(use) else set()
    leaving = defaultdict(list)
    for number, link in enumerate(links):
        leaving[link.tail].append(number)
    return [
        (number, other)
        for number, link in enumerate(links)
        if (onward := allowed.get((nodes[link.head], link.id.removesuffix(" back")))) is not None
        for other in leaving[link.head]
        if links[other].id.removesuffix(" back") not in onward
    ]


def _length_unit(length: np.ndarray, straight: np.ndarray, stated: str, report: Report) -> str:
    """The unit in which the lengths match the distances between the nodes."""
    stated = _UNITS.get(word := stated.lower().removesuffix("s"), word)
    comparable = (length > 0) & (straight > 0)
    if not comparable.any():
        if len(straight) and np.median(straight) > 10_000:
            text = (
                f"node.csv may not be in degrees: read so, a typical link is {np.median(straight) / 1000:,.0f} km long."
            )
            report.add(DOUBTFUL, f"{text} See --crs.", weight=1e9)
        return stated if stated in METRES_PER else "m"
    measured = float(np.median(straight[comparable] / length[comparable]))
    fitting = [unit for unit, metres in METRES_PER.items() if 0.8 <= metres / measured <= 1.55]
    if stated in fitting:
        return stated
    if len(fitting) != 1:
        cause = f"one unit of length spans about {measured:,.3g} m on the map, which does not settle the unit"
        raise refuse("link.csv", cause, f"Check the CRS, or give --length-unit ({listed(METRES_PER)})")
    says = f"config.csv says {stated}" if stated else "no unit is stated"
    report.add(ASSUMED, f"Lengths are read in the unit {fitting[0]}, which fits the map; {says}. See --length-unit.")
    return fitting[0]


def _shapes(
    table: Table, shared: Table | None, crs: object, starts: np.ndarray
) -> list[tuple[tuple[float, float], ...]]:
    """Each link's bends, running from its start. Shapes are only drawn, so one that cannot be read is left straight."""
    by_id = dict(zip(*(shared.texts(shared.find(n)) for n in _COLUMNS["geometry.csv"]), strict=True)) if shared else {}
    pairs = zip(table.texts(table.find("geometry")), table.texts(table.find("geometry_id")), strict=True)
    with np.errstate(all="ignore"):
        lines = shapely.from_wkt(np.array([wkt or by_id.get(key) for wkt, key in pairs], object), on_invalid="ignore")
    points, owner = shapely.get_coordinates(lines, return_index=True)
    parts = np.split(network_degrees(points, crs, table.name), np.searchsorted(owner, np.arange(1, len(lines))))
    shapes = []
    for start, part in zip(starts, parts, strict=False):
        backwards = len(part) and abs(part[0] - start).sum() > abs(part[-1] - start).sum()
        shapes.append(tuple(map(tuple, (part[::-1] if backwards else part)[1:-1].tolist())))
    return shapes
