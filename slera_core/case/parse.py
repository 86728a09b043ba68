"""A case from the bytes of its files, with every fault reported together."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from slera_core import limits
from slera_core.case.arcs import breaks_a_ban
from slera_core.case.draw import as_drawn, as_factors, check_demand_size, draw_scenarios
from slera_core.case.header import read_header, usual_draws
from slera_core.case.model import (
    CANDIDATE,
    NO_EXITS,
    STATUSES,
    STRUCTURES,
    Case,
    Exits,
    Links,
    Nodes,
    Scenarios,
    Shelters,
    Zones,
    known_ids,
)
from slera_core.case.order_options import MEAN, USUAL, WORST, OrderOptions, option_for
from slera_core.case.parse_places import AREAS, LINES, read_features, read_geometry, read_homes
from slera_core.case.parse_routes import read_routes, read_turns
from slera_core.case.sampling import Sampling
from slera_core.errors import Fault, InputError, listed, refuse
from slera_core.options import Checks
from slera_core.tables.read import read_table
from slera_core.tables.table import YES_NO, Table, folded

FORMAT_3_LINK_COLUMNS = ("lanes", "width", "class", "opposite", "part_of")
COLUMNS = {
    "nodes.csv": ("node", "lon", "lat", "through"),
    "links.csv": (
        *("link", "from", "to", "minutes", "capacity", "name", "length", "geometry", "closed", "caution", "structure"),
        *("ref", "roundabout", "contraflow", "bpr_gamma", "bpr_beta", "gamma", "beta", "γ", "β"),
        *FORMAT_3_LINK_COLUMNS,
    ),
    "zones.csv": ("zone", "node", "people", "others", "name", "geometry"),
    "shelters.csv": (
        *("shelter", "node", "capacity", "name", "lon", "lat", "status", "estimated", "refuge", "geometry"),
        *("address", "excluded_by_hazard"),
    ),
    "exits.csv": ("node", "name"),
    "scenarios.csv": ("scenario", "probability"),
    "damage.csv": ("scenario", "link", "capacity_factor"),
    "routes.csv": ("zone", "shelter", "links"),
    "turns.csv": ("from", "via", "to"),
    "unplaced.csv": ("scenario", "zone", "people"),
    "homes.csv": ("home", "name", "lon", "lat", "people", "others", "node", "metres", "zone", "geometry"),
    "map.csv": ("kind", "name", "geometry"),
}
FILES = ("case.toml", *COLUMNS)
_MOST_ROWS = {
    "nodes.csv": limits.NODES,
    "links.csv": limits.LINKS,
    "zones.csv": limits.ZONES,
    "shelters.csv": limits.SHELTERS,
    "homes.csv": limits.HOMES,
    "map.csv": limits.MAP_FEATURES,
}
_REQUIRED = ("case.toml", "nodes.csv", "links.csv", "zones.csv", "shelters.csv")
_MAY_BE_EMPTY = ("exits.csv", "damage.csv", "routes.csv", "turns.csv", "unplaced.csv", "homes.csv", "map.csv")


def parse_case(files: Mapping[str, bytes], source: str) -> Case:
    files = _case_files(files, source)
    checks = Checks("case.toml")
    warnings: list[str] = []
    checks.faults += [Fault(name, None, "the file is missing", "Add it") for name in _REQUIRED if name not in files]
    header = {}
    try:
        header = read_header(files["case.toml"], checks, warnings) if "case.toml" in files else {}
    except InputError as error:
        checks.faults += error.faults
    encoding, decimal = header.pop("encoding", None), header.pop("decimal", None)
    version = header.pop("format", None)

    tables: dict[str, Table] = {}
    for name in (name for name in COLUMNS if name in files):
        try:
            table = read_table(files[name], name, COLUMNS[name], encoding=encoding, decimal=decimal)
            limits.check_limit(name, len(table), _MOST_ROWS.get(name, math.inf), "rows", "Cover a smaller area")
            if not table.rows and name not in _MAY_BE_EMPTY:
                raise refuse(name, "it has a header but no rows", "Add at least one")
            tables[name] = table
        except InputError as error:
            checks.faults += error.faults

    nodes = _nodes(tables["nodes.csv"]) if "nodes.csv" in tables else None
    links = _links(tables["links.csv"], nodes, version) if "links.csv" in tables else None
    zones = _zones(tables["zones.csv"], nodes, "scenarios.csv" in files) if "zones.csv" in tables else None
    shelters = _shelters(tables["shelters.csv"], nodes) if "shelters.csv" in tables else None
    exits = _exits(tables["exits.csv"], nodes) if "exits.csv" in tables else NO_EXITS
    if zones and zones.others.any() and version == 1:  # a column that such a case may have had for its own ends
        zones = replace(zones, others=np.zeros(len(zones)))
        warnings.append("zones.csv: the column others was ignored. To route them, write format = 2 in case.toml.")
    elif (
        zones and np.nansum(zones.others) > 0 and not len(exits) and ("exits.csv" in tables or "exits.csv" not in files)
    ):
        cause = "zones.csv has others, but there is no exit for them"
        checks.faults.append(Fault("exits.csv", None, cause, "List the nodes at which they count as gone"))
    scenarios = _scenarios(tables["scenarios.csv"], zones) if "scenarios.csv" in tables and zones else None
    routes = read_routes(tables["routes.csv"], nodes, links, zones, shelters) if "routes.csv" in tables else ()
    bans = read_turns(tables["turns.csv"], links) if "turns.csv" in tables else ()
    banned = frozenset(bans)
    if unlawful := sum(breaks_a_ban(route.links, banned) for route in routes):
        warnings.append(f"routes.csv: {unlawful:,} routes take a turn that turns.csv bans, and are not used.")
    listed_people = "scenarios.csv" in files
    if not listed_people and nodes and links and zones and not any(table.faults for table in tables.values()):
        try:
            sampling = header.setdefault("sampling", Sampling(draws=usual_draws(version)))
            scenarios = draw_scenarios(sampling, nodes, links, zones)
        except InputError as error:
            checks.faults += [Fault("case.toml [sampling]", None, f.cause, f.mend) for f in error.faults]
    if tables.get("damage.csv"):
        scenarios = _damaged(tables["damage.csv"], scenarios, links)
    if tables.get("unplaced.csv"):
        scenarios = _with_unplaced(tables["unplaced.csv"], scenarios, zones)

    homes = read_homes(tables["homes.csv"], nodes, zones) if tables.get("homes.csv") and nodes and zones else None
    features = read_features(tables["map.csv"]) if tables.get("map.csv") else None

    for name, table in tables.items():
        checks.faults += sorted(table.faults, key=lambda fault: fault.row or 0)
        known = {folded(column) for column in COLUMNS[name]}
        if name != "scenarios.csv" and (extra := [t for t in table.header if t and folded(t) not in known]):
            warnings.append(f"{name}: the columns {listed(extra)} are unknown, and were ignored.")
        warnings += table.notes
    checks.finish()
    assert nodes and links and zones and shelters and scenarios
    warnings += _unknown_in_orders(header.get("order_options", OrderOptions()), zones, scenarios)
    case = Case(
        nodes=nodes,
        links=links,
        zones=zones,
        shelters=shelters,
        scenarios=scenarios,
        exits=exits,
        routes=routes,
        turn_bans=bans,
        homes=homes or None,
        features=features,
        warnings=tuple(warnings),
        **header,
    )
    if listed_people or tables.get("unplaced.csv"):
        return _with_sampling_recognised(case)
    return replace(case, sampled=True, damage_listed=bool(tables.get("damage.csv")))


def _unknown_in_orders(options: OrderOptions, zones: Zones, scenarios: Scenarios) -> list[str]:
    """These are warnings and not faults, since an edit may have taken the scenario or the zone away."""
    warnings = []
    days = (USUAL, MEAN, WORST, *map(option_for, scenarios.ids))
    if options.scenario not in days:
        warnings.append(
            f"case.toml [orders]: there is no scenario {options.scenario!r}, so orders are for a usual day. "
            f"Choose from {listed(days)}."
        )
    if unknown := [repr(zone) for zone, _ in options.head_counts if zone not in zones.position]:
        warnings.append(f"case.toml [orders]: the head counts of {listed(unknown)} name no zone, and were ignored.")
    return warnings


def _with_sampling_recognised(case: Case) -> Case:
    """Listed scenarios count as sampled if case.toml says so, or if its rules draw the very same people."""
    if case.sampling is None or case.sampling.count != len(case.scenarios):
        return replace(case, sampled=False, damage_listed=False)
    if case.sampled:
        return case
    exact = as_drawn(case)
    return replace(case, sampled=exact.people, damage_listed=exact.people and not exact.damage)


def _case_files(files: Mapping[str, bytes], source: str) -> dict[str, bytes]:
    """The case's files by their plain names, from whichever one folder holds them."""
    paths = {PurePosixPath(path.lower()): data for path, data in files.items()}
    folders = {path.parent for path in paths if path.name == "case.toml"}
    folders = folders or {path.parent for path in paths if path.name in FILES}
    if len(folders) != 1:
        cause = "it holds several cases" if folders else "it holds no case.toml"
        raise refuse(source, cause, "Give the folder or zip of one case")
    return {path.name: data for path, data in paths.items() if path.parent in folders}


def _nodes(table: Table) -> Nodes:
    return Nodes(
        ids=table.ids(table.require("node")),
        lon=table.numbers(table.require("lon"), -180, 180),
        lat=table.numbers(table.require("lat"), -90, 90),
        through=np.array(table.choices(table.find("through"), YES_NO, True)),
    )


def _positive_capacity(table: Table, mend: str) -> np.ndarray:
    capacity = table.numbers(table.require("capacity"), count=True)
    for row in np.flatnonzero(capacity < 1e-9).tolist():
        table.fault(row, "capacity is 0", f"Give a capacity above 0; {mend}")
    return capacity


def _links(table: Table, nodes: Nodes | None, version: object) -> Links:
    newer = {name: table.find(name) for name in FORMAT_3_LINK_COLUMNS}
    if version in (1, 2) and (given := [name for name, column in newer.items() if column is not None]):
        # An older case may have had such columns for its own ends.
        table.notes.append(f"links.csv: the columns {listed(given)} were ignored. To use them, write format = 3.")
        newer = dict.fromkeys(newer)
    links = Links(
        ids=table.ids(table.require("link")),
        names=table.texts(table.find("name")),
        tail=table.references(table.require("from"), known_ids(nodes), "nodes.csv"),
        head=table.references(table.require("to"), known_ids(nodes), "nodes.csv"),
        minutes=table.numbers(table.require("minutes"), 0, 1e9),
        vehicles_per_hour=_positive_capacity(table, "to shut a road, write true in a column named closed"),
        metres=table.numbers(table.find("length"), default=math.nan),
        gamma=table.numbers(table.find("bpr_gamma", "gamma", "γ"), 0, 1e6, default=math.nan),
        beta=table.numbers(table.find("bpr_beta", "beta", "β"), 1, 20, default=math.nan),
        closed=np.array(table.choices(table.find("closed"), YES_NO, False)),
        geometry=read_geometry(table, LINES, "a line"),
        caution=table.texts(table.find("caution")),
        structure=tuple(table.choices(table.find("structure"), {kind: kind for kind in STRUCTURES}, "")),
        contraflow=table.numbers(table.find("contraflow"), -1, default=0),
        ref=table.texts(table.find("ref")),
        roundabout=np.array(table.choices(table.find("roundabout"), YES_NO, False)),
        lanes=table.numbers(newer["lanes"], 0.1, 1e5, default=math.nan),
        width=table.numbers(newer["width"], 0.1, 1e5, default=math.nan),
        road_class=table.texts(newer["class"]),
        opposite=table.texts(newer["opposite"]),
        part_of=table.texts(newer["part_of"]),
    )
    return links if table.faults else _with_opposites_paired(table, links)


def _with_opposites_paired(table: Table, links: Links) -> Links:
    """Return the links with each opposite naming its partner too, so that an edit to one keeps both in step."""
    opposite = [""] * len(links)
    unknown = []
    for row, name in enumerate(links.opposite):
        if not name:
            continue
        # A spreadsheet or data frame may have turned the id 2 into 2.0.
        back = links.position.get(name, links.position.get(name.removesuffix(".0")))
        if back is None:
            unknown.append(f"{name!r} (row {table.row_numbers[row]})")
        elif back == row or (links.tail[back], links.head[back]) != (links.head[row], links.tail[row]):
            cause = f"its opposite, {name!r}, does not run back between the same nodes"
            table.fault(row, cause, "Name the link that does, or empty the cell")
        elif opposite[row] not in ("", links.ids[back]) or opposite[back] not in ("", links.ids[row]):
            cause = f"its opposite is {name!r}, but an earlier row pairs one of the two with another link"
            table.fault(row, cause, "Give each link one opposite, or empty the cell")
        else:
            opposite[row] = links.ids[back]
            opposite[back] = links.ids[row]
    if unknown:  # no fault, since deleting one direction is how a road is made one-way
        table.notes.append(f"links.csv: the opposites {listed(unknown)} are not in the file, and were ignored.")
    return replace(links, opposite=tuple(opposite))


def _zones(table: Table, nodes: Nodes | None, has_scenarios: bool) -> Zones:
    people = table.numbers(table.require("people"), count=True)
    if people.sum() <= 0.5 and not has_scenarios:
        table.fault(None, "no zone has any people", "Fill in the people column")
    return Zones(
        ids=table.ids(table.require("zone")),
        names=table.texts(table.find("name")),
        node=table.references(table.require("node"), known_ids(nodes), "nodes.csv"),
        people=people,
        others=table.numbers(table.find("others"), default=0, count=True),
        geometry=read_geometry(table, AREAS, "a point or polygon"),
    )


def _exits(table: Table, nodes: Nodes | None) -> Exits:
    column = table.require("node")
    node = table.references(column, known_ids(nodes), "nodes.csv")
    ids = table.ids(column)
    return Exits(tuple(nodes.ids[n] for n in node) if nodes else ids, table.texts(table.find("name")), node)


def _shelters(table: Table, nodes: Nodes | None) -> Shelters:
    node = table.references(table.require("node"), known_ids(nodes), "nodes.csv")
    lon = table.numbers(table.find("lon"), -180, 180, default=math.nan)
    lat = table.numbers(table.find("lat"), -90, 90, default=math.nan)
    placed = ~np.isnan(lon + lat)
    return Shelters(
        ids=table.ids(table.require("shelter")),
        names=table.texts(table.find("name")),
        node=node,
        capacity=_positive_capacity(table, "to leave a site out, write closed in its status"),
        lon=np.where(placed, lon, nodes.lon[node] if nodes else 0),
        lat=np.where(placed, lat, nodes.lat[node] if nodes else 0),
        status=tuple(table.choices(table.find("status"), {status: status for status in STATUSES}, CANDIDATE)),
        estimated=np.array(table.choices(table.find("estimated"), YES_NO, False)),
        refuge=np.array(table.choices(table.find("refuge"), YES_NO, False)),
        address=table.texts(table.find("address")),
        excluded_by_hazard=np.array(table.choices(table.find("excluded_by_hazard"), YES_NO, False)),
        geometry=read_geometry(table, AREAS, "a point or polygon"),
    )


def _scenarios(table: Table, zones: Zones) -> Scenarios:
    check_demand_size(table.name, len(table), len(zones))
    fixed_columns = table.require("scenario"), table.require("probability")
    probability = table.numbers(fixed_columns[1], 0, 1, share=True)
    total = float(probability.sum())
    if abs(total - 1) > 0.002:
        table.fault(None, f"the probabilities sum to {total:.6g}", "Make them sum to 1")
    elif abs(total - 1) > 1e-12:
        probability = probability / total
        if abs(total - 1) > 1e-6:
            table.notes.append(f"{table.name}: the probabilities sum to {total:.6g}, and were scaled to sum to 1.")

    any_case = {zone.casefold(): zone for zone in zones.ids}
    columns: dict[str, int] = {}
    for column, title in enumerate(table.header):
        zone = title if title in zones.position else any_case.get(title.casefold())
        if column in fixed_columns or not (title or any(table.texts(column))) or known_ids(zones) is None:
            continue
        if zone is None:
            table.fault(None, f"the column {title!r} is no zone in zones.csv", "Correct the id, or add the zone")
        elif columns.setdefault(zone, column) != column:
            table.fault(None, f"zone {zone!r} has two columns", "Delete one")
    if missing := [zone for zone in zones.ids if zone and zone not in columns]:
        table.fault(None, f"there is no column for zone {listed(missing)}", "Add one for each zone")
    people = np.column_stack([table.numbers(columns.get(zone), count=True) for zone in zones.ids])
    if np.nan_to_num(probability, nan=1) @ people.sum(axis=1) == 0:
        table.fault(None, "no scenario has any people", "Fill in the zones' columns")
    return Scenarios(table.ids(fixed_columns[0]), probability, people, ((),) * len(table))


def _damaged(table: Table, scenarios: Scenarios | None, links: Links | None) -> Scenarios | None:
    scenario = table.references(table.require("scenario"), known_ids(scenarios), "the scenarios")
    link = table.references(table.require("link"), known_ids(links), "links.csv")
    factor = table.numbers(table.require("capacity_factor"), 0, 1000, share=True)
    if scenarios is None:
        return None
    given: dict[tuple[int, int], float] = {}
    damage = [dict(factors) for factors in scenarios.damage]
    for row in np.flatnonzero((scenario >= 0) & (link >= 0) & ~np.isnan(factor)).tolist():
        if given.setdefault((scenario[row], link[row]), factor[row]) != factor[row]:
            table.fault(row, "this scenario and link already have another factor", "Keep one row")
        damage[scenario[row]][link[row]] = factor[row]
    return Scenarios(scenarios.ids, scenarios.probability, scenarios.people, tuple(map(as_factors, damage)))


def _with_unplaced(table: Table, scenarios: Scenarios | None, zones: Zones | None) -> Scenarios | None:
    scenario = table.references(table.require("scenario"), known_ids(scenarios), "the scenarios")
    zone = table.references(table.require("zone"), known_ids(zones), "zones.csv")
    people = table.numbers(table.require("people"), count=True)
    if scenarios is None or zones is None:
        return None
    unplaced = np.zeros(scenarios.people.shape)
    np.add.at(unplaced, (scenario, zone), people)
    return replace(scenarios, unplaced=unplaced if unplaced.any() else None)
