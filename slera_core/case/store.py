"""Load and save cases: folders, zips and the bundled ones."""

import functools
import os
import tomllib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from slera_core.case.draw import seed_says_it_all
from slera_core.case.header import header_bytes
from slera_core.case.model import CANDIDATE, Case, Homes, Links, Nodes
from slera_core.case.parse import FILES, parse_case
from slera_core.case.shapes import kept_by
from slera_core.case.walking import on_foot
from slera_core.errors import listed, refuse
from slera_core.files import PathLike, read_bytes, unzip, write_atomically, zipped
from slera_core.tables.write import csv_bytes

_PACKAGE = Path(__file__).resolve().parents[1]
DATA = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent / "data"
WALKING_COPIES = {"coquimbo-foot": "coquimbo"}
"""Bundled cases that are made from another on loading. Their case.toml holds only what differs."""


def bundled_cases() -> tuple[str, ...]:
    """The names that `load_case` knows."""
    return tuple(sorted(path.parent.name for path in DATA.glob("*/case.toml")))


def load_case(source: PathLike) -> Case:
    """Read and validate `source`: a folder, a zip or a bundled case's name. Raises InputError with all its faults."""
    path = Path(source)
    if str(source) in bundled_cases() and not (path / "case.toml").exists():
        path = DATA / path
    if path.name.lower() == "case.toml":
        path = path.parent
    if path.parent == DATA and (base := WALKING_COPIES.get(path.name)):
        header = tomllib.loads((path / "case.toml").read_text("utf-8"))
        return replace(on_foot(load_case(DATA / base)), **header)
    if os.path.isdir(path):
        files = {file.name: read_bytes(file) for file in path.iterdir() if file.name.lower() in FILES}
        return parse_case(files, str(source))
    if not os.path.exists(path):
        raise refuse(str(source), "there is no such folder, zip or bundled case", f"Try {listed(bundled_cases())}")
    return parse_case(unzip(read_bytes(path), path.name), path.name)


def save_case(case: Case, target: PathLike) -> None:
    """Write `case` to the folder `target`, or to a zip if that ends in .zip."""
    path, files = Path(target), case_files(case)
    if path.suffix.lower() == ".zip":
        write_atomically({path: zipped(files)})
        return
    write_atomically({path / name: data for name, data in files.items()})
    for name in set(FILES) - set(files):  # left from an older case, they would be read as part of this one
        (path / name).unlink(missing_ok=True)


def case_files(case: Case, *, list_scenarios: bool = False) -> dict[str, bytes]:
    """Sampled scenarios are left to their seed unless `list_scenarios`, so that edits to zones.csv take effect."""
    nodes, links, zones, shelters, scenarios = case.nodes, case.links, case.zones, case.shelters, case.scenarios
    node_ids = np.array(nodes.ids, object)
    files = {
        "case.toml": header_bytes(case),
        "nodes.csv": _nodes_file(nodes),
        "links.csv": _links_file(case),
        "zones.csv": _csv(
            {"zone": zones.ids, "node": node_ids[zones.node], "people": zones.people},
            {"others": (zones.others, 0), "name": (zones.names, ""), "geometry": (zones.geometry, "")},
        ),
        "shelters.csv": _csv(
            {
                "shelter": shelters.ids,
                "node": node_ids[shelters.node],
                "capacity": shelters.capacity,
                "lon": shelters.lon,
                "lat": shelters.lat,
            },
            {
                "name": (shelters.names, ""),
                "address": (shelters.address, ""),
                "status": (shelters.status, CANDIDATE),
                "estimated": (shelters.estimated, False),
                "refuge": (shelters.refuge, False),
                "excluded_by_hazard": (shelters.excluded_by_hazard, False),
                "geometry": (shelters.geometry, ""),
            },
        ),
    }
    if list_scenarios or not seed_says_it_all(case):
        listing = zip(scenarios.ids, scenarios.probability.tolist(), scenarios.people.tolist(), strict=True)
        files["scenarios.csv"] = csv_bytes(("scenario", "probability", *zones.ids), ((s, p, *d) for s, p, d in listing))
        if any(scenarios.damage):
            damage = zip(scenarios.ids, scenarios.damage, strict=True)
            files["damage.csv"] = csv_bytes(
                ("scenario", "link", "capacity_factor"), ((s, links.ids[i], f) for s, hit in damage for i, f in hit)
            )
        if scenarios.unplaced is not None:
            cells = np.argwhere(scenarios.unplaced).tolist()
            files["unplaced.csv"] = csv_bytes(
                ("scenario", "zone", "people"),
                ((scenarios.ids[s], zones.ids[i], float(scenarios.unplaced[s, i])) for s, i in cells),
            )
    if len(case.exits):
        files["exits.csv"] = _csv({"node": case.exits.ids}, {"name": (case.exits.names, "")})
    if case.homes:
        files["homes.csv"] = _homes_file(case.homes, nodes, zones.ids)
    if features := case.features:
        files["map.csv"] = _csv({"kind": features.kind, "name": features.names, "geometry": features.geometry}, {})
    if case.turn_bans:
        turns = ([links.ids[link] for link in ban] for ban in case.turn_bans)
        files["turns.csv"] = csv_bytes(("from", "via", "to"), ((t[0], " ".join(t[1:-1]), t[-1]) for t in turns))
    if case.routes:
        files["routes.csv"] = csv_bytes(
            ("zone", "shelter", "links"),
            (
                (zones.ids[r.zone], shelters.ids[r.shelter], " ".join(links.ids[i] for i in r.links))
                for r in case.routes
            ),
        )
    return files


@functools.lru_cache(maxsize=2)  # the dashboard saves after every edit, and most leave the roads alone
def _nodes_file(nodes: Nodes) -> bytes:
    return _csv({"node": nodes.ids, "lon": nodes.lon, "lat": nodes.lat}, {"through": (nodes.through, True)})


def _links_file(case: Case) -> bytes:
    """Closing a road only adds a column to lines that are already written."""
    closed, lines = case.links.closed, _link_lines(case)
    if not closed.any():
        return b"\n".join(lines)
    cells = [b",closed", *(b",true" if shut else b",false" for shut in closed.tolist()), b""]
    return b"\n".join(line + cell for line, cell in zip(lines, cells, strict=True))


def _all_but_closed(case: Case) -> Hashable:
    columns = (getattr(case.links, column.name) for column in fields(Links) if column.name != "closed")
    return case.nodes.ids, *(cells.tobytes() if isinstance(cells, np.ndarray) else cells for cells in columns)


@kept_by(_all_but_closed)
def _link_lines(case: Case) -> list[bytes]:
    """The header, a line for each link, and an empty one."""
    links, node_ids = case.links, np.array(case.nodes.ids, object)
    data = _csv(
        {
            "link": links.ids,
            "from": node_ids[links.tail],
            "to": node_ids[links.head],
            "minutes": links.minutes,
            "capacity": links.vehicles_per_hour,
        },
        {
            "name": (links.names, ""),
            "length": (links.metres, None),
            "bpr_gamma": (links.gamma, None),
            "bpr_beta": (links.beta, None),
            "caution": (links.caution, ""),
            "structure": (links.structure, ""),
            "contraflow": (links.contraflow, 0),
            "ref": (links.ref, ""),
            "roundabout": (links.roundabout, False),
            "lanes": (links.lanes, None),
            "width": (links.width, None),
            "class": (links.road_class, ""),
            "opposite": (links.opposite, ""),
            "part_of": (links.part_of, ""),
            "geometry": (links.geometry, ""),
        },
    )
    lines: list[bytes] = []
    for line in data.split(b"\n"):
        within_quotes = lines and lines[-1].count(b'"') % 2
        lines.append(lines.pop() + b"\n" + line if within_quotes else line)
    return lines


@functools.lru_cache(maxsize=2)
def _homes_file(homes: Homes, nodes: Nodes, zones: tuple[str, ...]) -> bytes:
    node, zone = np.array([*nodes.ids, ""], object)[homes.node], np.array([*zones, ""], object)[homes.zone]
    return _csv(
        {"lon": homes.lon, "lat": homes.lat, "people": homes.people, "node": node, "zone": zone},
        {
            "others": (homes.others, 0),
            "metres": (homes.metres, 0),
            "home": (homes.ids, ""),
            "name": (homes.names, ""),
            "geometry": (homes.geometry, ""),
        },
    )


Column = Sequence[object] | np.ndarray


def _csv(required: Mapping[str, Column], optional: Mapping[str, tuple[Column, object]]) -> bytes:
    """An optional column is written only if some cell differs from its default."""

    def plain(column: Column) -> list[object]:
        cells = column.tolist() if isinstance(column, np.ndarray) else column
        return [None if cell != cell else cell for cell in cells]

    columns = {name: plain(column) for name, column in required.items()}
    for name, (column, default) in optional.items():
        if any(cell != default for cell in plain(column)):
            columns[name] = plain(column)
    return csv_bytes(list(columns), zip(*columns.values(), strict=True))
