"""Read a General Modeling Network Specification folder."""

import math
from pathlib import Path

import numpy as np
import shapely

from slera_core.errors import listed, refuse
from slera_core.files import read_bytes
from slera_core.importers.geo import distances
from slera_core.importers.layers import network_degrees
from slera_core.importers.options import METRES_PER, ImportOptions
from slera_core.importers.report import ASSUMED, DEFAULTED, DROPPED, Report
from slera_core.importers.roads import Kind, Link, Roads
from slera_core.tables.read import read_table
from slera_core.tables.table import YES_NO, Table

DEFAULT_KM_PER_HOUR, DEFAULT_PER_LANE = 40, 600
_COLUMNS = {
    "config.csv": ("dataset_name", "long_length", "speed", "crs"),
    "node.csv": ("node_id", "x_coord", "y_coord", "node_type"),
    "link.csv": ("link_id", "from_node_id", "to_node_id", "length", "capacity"),
    "geometry.csv": ("geometry_id", "geometry"),
}
_UNITS = {"mi": "mile", "ft": "foot", "feet": "foot", "meter": "m", "metre": "m", "kilometer": "km", "kilometre": "km"}
_KM_PER_HOUR = {"mph": 1.609344, "kph": 1.0, "kmh": 1.0, "km/h": 1.0, "kmph": 1.0}
_CAR_WORDS = ("auto", "all", "sov", "hov", "car", "drive")


def read_gmns(folder: Path, options: ImportOptions, report: Report) -> Roads:
    paths = {path.name.lower(): path for path in folder.iterdir()}
    if missing := [name for name in ("node.csv", "link.csv") if name not in paths]:
        raise refuse(folder.name, f"a GMNS network needs {listed(missing)}", "Keep its files together in one folder")
    tables = {n: read_table(read_bytes(paths[n]), n, columns) for n, columns in _COLUMNS.items() if n in paths}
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
        report.add(DEFAULTED, f"{unknown:,} links lack a speed, lanes or capacity, and take {text}.")
    minutes = metres * 0.06 / np.where(speed > 0, speed * _KM_PER_HOUR[speed_unit], DEFAULT_KM_PER_HOUR)
    capacity = np.nan_to_num(per_lane, nan=DEFAULT_PER_LANE) * np.nan_to_num(lanes, nan=1)

    shapes = _shapes(table, tables.get("geometry.csv"), crs, lon_lat[tail])
    names, uses, links = table.texts(table.find("name")), table.texts(table.find("allowed_uses")), []
    driven = [row for row, use in enumerate(uses) if not use or any(word in use.lower() for word in _CAR_WORDS)]
    for row in driven:
        kind = Kind(names[row], capacity[row] or 1, closed=bool(capacity[row] == 0))
        link = Link(int(tail[row]), int(head[row]), minutes[row], metres[row], kind, shapes[row], link_ids[row])
        links.append(link)
        if not directed[row]:
            links.append(link._replace(tail=link.head, head=link.tail, bends=link.bends[::-1], id=f"{link.id} back"))
    if len(driven) < len(table):
        report.add(DROPPED, f"{len(table) - len(driven):,} links do not allow cars.")
    for note in (note for read in tables.values() for note in read.notes):
        report.add(ASSUMED, note)
    through = np.array([kind.lower() != "centroid" for kind in nodes.texts(nodes.find("node_type"))])
    return Roads(list(ids), lon_lat, links, through)


def _length_unit(length: np.ndarray, straight: np.ndarray, stated: str, report: Report) -> str:
    """The unit in which the lengths match the distances between the nodes."""
    stated = _UNITS.get(word := stated.lower().removesuffix("s"), word)
    comparable = (length > 0) & (straight > 0)
    if not comparable.any():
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
        lines = shapely.from_wkt(np.array([own or by_id.get(key) for own, key in pairs], object), on_invalid="ignore")
    points, owner = shapely.get_coordinates(lines, return_index=True)
    parts = np.split(network_degrees(points, crs, table.name), np.searchsorted(owner, np.arange(1, len(lines))))
    shapes = []
    for start, part in zip(starts, parts, strict=False):
        backwards = len(part) and abs(part[0] - start).sum() > abs(part[-1] - start).sum()
        shapes.append(tuple(map(tuple, (part[::-1] if backwards else part)[1:-1].tolist())))
    return shapes
