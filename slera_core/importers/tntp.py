"""Read the TNTP format of the Transportation Networks for Research collection."""

import re
from pathlib import Path

import numpy as np

from slera_core import limits
from slera_core.errors import listed, refuse
from slera_core.files import read_bytes
from slera_core.importers.files.layers import network_degrees
from slera_core.importers.files.vectors import read_vector
from slera_core.importers.geo import distances
from slera_core.importers.options import FileOptions, ImportOptions
from slera_core.importers.report import ASSUMED, DOUBTFUL, Report
from slera_core.importers.roads import Kind, Link, Roads
from slera_core.tables.table import Table
from slera_core.tables.text import decode

_LINK_COLUMNS = ["init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power"]
_TITLES = (
    *(r"init(_?node)?|tail(_?node)?|from(_?node)?", r"term(_?node)?|head(_?node)?|to(_?node)?", r"cap\w*", r"len\w*"),
    *(r"fftt?|\w*time", r"b|alpha", r"power|beta"),
)
PEAK_SHARE_OF_A_DAY = 0.1
_CAPACITY_UNITS = {
    r"day|daily|vpd|/d\b|24 ?h": PEAK_SHARE_OF_A_DAY,
    r"(/|per )min": 60,
    r"(/|per )s": 3600,
    r"(/|per )h|vph": 1,
}
_TIME_UNITS = {r"s|secs?|seconds?": 1 / 60, r"h|hrs?|hours?": 60, r"mins?|minutes?": 1}


def companion(net: Path, word: str) -> Path | None:
    """The file beside X_net.tntp whose name begins with X_`word`."""
    prefix = re.sub(r"_?net\.tntp$", "", net.name.lower()) + "_" + word
    suffixes = (".tntp", ".geojson")
    return min(
        (p for p in net.parent.iterdir() if p.name.lower().startswith(prefix) and p.suffix in suffixes), default=None
    )


def _lines(path: Path) -> tuple[dict[str, str], list[tuple[int, str]]]:
    """The <TAG> values, with the comment that names the columns as "~", and the numbered lines of data."""
    data = read_bytes(path)
    text, doubts = decode(data, path.name)
    if doubts and (stray := data.rstrip(b"\x1a\x00").find(b"\x00")) >= 0:
        # Read as a space, it would shift every later column of its line.
        raise refuse(path.name, "it holds a NUL byte", "Retype the line", data.count(b"\n", 0, stray) + 1)
    lines = [(n, " ".join(line.replace("\u200b", "").split())) for n, line in enumerate(text.splitlines(), 1)]
    limits.check_limit(path.name, len(lines), 5 * limits.TABLE_ROWS, "lines", "Use a smaller network")
    tags = {m[1].strip().upper(): m[2].strip() for _, line in lines if (m := re.match(r"<([^>]*)>(.*)", line))}
    tags["~"] = next((line for _, line in lines if line.startswith("~") and "cap" in line.lower()), "")
    return tags, [(n, line) for n, line in lines if line.strip(";") and line[0] not in "<~"]


def _table(name: str, header: list[str], lines: list[tuple[int, str]]) -> Table:
    rows = [([*line.replace(";", " ").split(), *[""] * len(header)])[: len(header)] for _, line in lines]
    return Table(name, header, rows, [number for number, _ in lines], decimal=".")


def _node_places(path: Path) -> tuple[tuple[str, ...], np.ndarray, object]:
    if path.suffix.lower() != ".tntp":
        table, shapes, crs = read_vector(path, FileOptions())
        ids = table.ids(table.require("id", "node", "node_id"))
        if any(getattr(shape, "geom_type", "") != "Point" for shape in shapes):
            table.fault(None, "not every feature is a point", "Give each node a point")
        table.raise_faults()
        return ids, np.array([(shape.x, shape.y) for shape in shapes]), crs
    lines = _lines(path)[1]
    table = _table(path.name, ["node", "x", "y"], lines[1:] if lines and lines[0][1][0].isalpha() else lines)
    ids, points = table.ids(0), np.column_stack([table.numbers(column, -1e9, 1e9) for column in (1, 2)])
    table.raise_faults()
    return ids, points, None


def read_tntp(path: Path, nodes: Path | None, options: ImportOptions, report: Report) -> Roads:
    tags, lines = _lines(path)
    if "NUMBER OF LINKS" not in tags:
        raise refuse(path.name, "it is not a TNTP network: it has no <NUMBER OF LINKS>", "Give the X_net.tntp file")
    nodes = nodes or companion(path, "node")
    if nodes is None:
        raise refuse(
            path.name, "its nodes' positions are missing", "Put X_node.tntp beside it, or name it with --nodes"
        )
    ids, points, crs = _node_places(nodes)
    lon_lat = network_degrees(points, options.crs or crs, nodes.name)

    table = _table(path.name, _LINK_COLUMNS, _in_usual_order(path.name, tags["~"], lines, report))
    if tags["NUMBER OF LINKS"] != str(len(table)):
        cause = f"it announces {tags['NUMBER OF LINKS']} links but has {len(table)}"
        table.fault(None, cause, "Copy the whole file, or correct <NUMBER OF LINKS>")
    tail, head = (table.references(column, ids, nodes.name) for column in (0, 1))
    capacity, minutes, b, power = (table.numbers(c, 0, top) for c, top in ((2, 1e12), (4, 1e9), (5, 1e6), (6, 20)))
    for row in np.flatnonzero((power > 0) & (power < 1) & (b > 0)).tolist():
        table.fault(row, f"power is {power[row]:g}", "It must be 0, or at least 1")
    first_through = tags.get("FIRST THRU NODE", "1")
    if odd := [text for text in (first_through, *ids) if not re.fullmatch(r"[0-9]{1,18}", text)]:
        table.fault(None, f"the node numbers {listed(odd)} are not whole numbers", "Correct them")
    lanes = _lanes(path, tags, lines, table, report)
    capacity = capacity * np.nan_to_num(lanes, nan=1)
    table.raise_faults()

    to_hourly, to_minutes = _units(path.name, tags, report)
    capacity, minutes = capacity * to_hourly, minutes * to_minutes
    constant = (power == 0) | (b == 0)
    minutes, b, power = minutes * np.where(power == 0, 1 + b, 1), np.where(constant, 0, b), np.where(constant, 1, power)
    metres = _lengths(distances(lon_lat[tail], lon_lat[head]), minutes, nodes.name, report)
    columns = tail, head, minutes, metres, capacity, b, power, np.where(lanes >= 0.1, lanes, np.nan)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    links = []
    for number, (start, end, time, length, flow, gamma, beta, lane_count) in enumerate(rows, 1):
        kind = Kind("", flow or 1, gamma, beta, closed=flow == 0, lanes=lane_count)
        links.append(Link(start, end, time, length, kind, id=str(number)))
    return Roads(list(ids), lon_lat, links, np.array([int(node) >= int(first_through) for node in ids]))


def _in_usual_order(file: str, header: str, lines: list[tuple[int, str]], report: Report) -> list[tuple[int, str]]:
    """The lines with their cells in the format's order, where the header names them in another."""
    plain = re.sub(r"\(.*?\)|\[.*?\]", "", header.lower())
    titles = re.findall(r"[a-z]\w*", re.sub(r" (?=node|flow|time|limit|type)", "_", plain))
    columns = [
        next((at for at, title in enumerate(titles) if re.fullmatch(pattern, title)), None) for pattern in _TITLES
    ]
    named = [at for at in columns if at is not None]
    if named == sorted(named) and (None in columns or named == list(range(len(named)))):
        return lines
    rows = [(number, line.replace(";", " ").split()) for number, line in lines]
    if None in columns or any(len(cells) != len(titles) for _, cells in rows):
        if named == sorted(named):  # a title with a space in it
            return lines
        cause = f"its header names the columns in an unusual order ({listed(titles)})"
        raise refuse(file, cause, f"Put them in the order {listed(_LINK_COLUMNS)}")
    report.add(ASSUMED, f"{file}: the columns are not in TNTP's usual order, and were read by their names.")
    return [(number, " ".join(cells[at] for at in named)) for number, cells in rows]


def _units(file: str, tags: dict[str, str], report: Report) -> tuple[float, float]:
    """What turns the capacities into vehicles an hour, and the times into minutes."""
    header, factors, words = f"{tags['~']} {tags.get('ORIGINAL HEADER', '')}".lower(), [], []
    for what, title, units, fits, usual in (
        ("capacities", r"cap\w*", _CAPACITY_UNITS, re.search, "vehicles an hour"),
        ("times", r"(?:time|fftt?)", _TIME_UNITS, re.fullmatch, "minutes"),
    ):
        stated = match[1].strip() if (match := re.search(title + r" *[(\[](.*?)[)\]]", header)) else ""
        factor = next((unit_factor for unit, unit_factor in units.items() if fits(unit, stated)), None)
        factors.append(factor or 1)
        if factor is None and stated:
            report.add(DOUBTFUL, f"{file} gives {what} in {stated!r}, which was read as {usual}.", weight=1e9)
        elif factor == PEAK_SHARE_OF_A_DAY:
            text = (
                f"{file} gives capacities for a day. A tenth is taken for an hour; give hourly ones if you have them."
            )
            report.add(DOUBTFUL, text, weight=1e9)
        elif stated:
            words.append(f"{what} are in {stated}, as its header says")
        else:
            words.append(f"{what} have no stated unit, and are read as {usual}")
    if words:
        report.add(ASSUMED, f"{file}: {'; '.join(words)}.")
    return factors[0], factors[1]


def _lanes(path: Path, tags: dict[str, str], lines: list[tuple[int, str]], links: Table, report: Report) -> np.ndarray:
    """Return the lanes to multiply the capacities by, or NaN. Only comments say that they are for each lane."""
    headers = [tags.get("ORIGINAL HEADER", ""), tags.get("~", "")]
    per_lane = re.search(r"(per|/)[\s_-]*(lane|ln)|vphpl", " ".join(headers), re.I)
    titles = [re.findall(r"[a-z_]+", re.sub(r"\(.*?\)", "", header.lower())) for header in headers[::-1]]
    width = len(lines[0][1].replace(";", " ").split()) if lines else 0
    # Counted from the end where the titles are more than the columns, since some have spaces in them.
    columns = [
        width - len(header_titles) + at
        for header_titles in titles
        if len(header_titles) >= width
        for at, title in enumerate(header_titles)
        if "lanes" in title
    ]
    if per_lane and not (columns and columns[0] >= len(_LINK_COLUMNS)):
        text = f"{path.name} says that capacities are for each lane, but has no column of lanes. One is assumed."
        report.add(DOUBTFUL, text, weight=1e9)
    elif per_lane:
        table = _table(path.name, [*map(str, range(columns[0])), "lanes"], lines)
        table.faults = links.faults
        report.add(ASSUMED, f"{path.name} gives capacities for each lane, so they were multiplied by the lanes.")
        return table.numbers(columns[0], 0, 100)
    elif columns:
        report.add(
            DOUBTFUL, f"{path.name} has a column of lanes. Its capacities are taken to be for all lanes together."
        )
    return np.full(len(lines), np.nan)


def _lengths(on_map: np.ndarray, minutes: np.ndarray, file: str, report: Report) -> np.ndarray:
    """The distances between the links' ends; unknown if no car could cover them in the links' times."""
    timed = (minutes > 0) & (on_map > 0)
    speed = float(np.median(on_map[timed] * 0.06 / minutes[timed])) if timed.any() else 50.0
    if 1 <= speed <= 200:
        return on_map
    report.add(
        DOUBTFUL,
        f"{file} may not be in degrees, or the times not in minutes: read so, cars drive at {speed:,.4g} km/h. The "
        "times are used as they are, but the map may be out of place and scale. See --crs.",
        weight=1e9,
    )
    return np.full(len(on_map), np.nan)


def read_trips(path: Path) -> Table:
    """A zone table with each origin's trips as its people."""
    cells: dict[str, list[tuple[int, str]]] = {}
    starts, origin = [], None
    for number, line in _lines(path)[1]:
        if match := re.fullmatch(r"origin\s+(\S+)", line, re.I):
            if (origin := match[1]) not in cells:
                cells[origin] = []
                starts.append(number)
        elif origin is None or ":" not in line:
            raise refuse(path.name, "it is not a line of a TNTP trip table", "Give the X_trips.tntp file", number)
        else:
            cells[origin] += [(number, pair.partition(":")[2].strip()) for pair in line.split(";") if pair.strip()]
    rows = []
    for origin, trips in cells.items():
        table = _table(path.name, ["trips"], trips)
        rows.append([origin, origin, f"{table.numbers(0).sum():.4f}"])
        table.raise_faults()
    return Table(path.name, ["zone", "node", "people"], rows, starts, decimal=".")
