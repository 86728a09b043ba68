"""A planner's changes to a case. Each returns a new case."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from slera_core import limits
from slera_core.case.draw import with_sampling
from slera_core.case.model import CANDIDATE, STATUSES, Case, Exits, Links, Nodes, Shelters, Zones
from slera_core.case.room import refitted
from slera_core.errors import listed, refuse
from slera_core.options import Checks
from slera_core.tables.text import printable


def positions(table: Nodes | Links | Zones | Shelters, ids: Iterable[str]) -> list[int]:
    """The rows with these ids."""
    ids = [ids] if isinstance(ids, str) else list(ids)
    if unknown := [repr(name) for name in ids if name not in table.position]:
        kind = type(table).__name__.lower()
        raise refuse("The case", f"its {kind} do not include {listed(unknown)}", f"Choose from {listed(table.ids, 20)}")
    return [table.position[name] for name in ids]


def _shelter_rows(shelters: Shelters) -> list[dict[str, Any]]:
    names = [column.name for column in fields(shelters)]
    return [dict(zip(names, row, strict=True)) for row in zip(*(getattr(shelters, n) for n in names), strict=True)]


def _with_shelter_rows(case: Case, rows: list[dict[str, Any]]) -> Case:
    if not rows:
        raise refuse("The case", "it needs at least one shelter", "Add another before you remove this one")
    limits.check_limit("The case", len(rows), limits.SHELTERS, "shelters", "Remove some first")
    columns: dict[str, Any] = {}
    for name in rows[0]:
        old, cells = getattr(case.shelters, name), [row[name] for row in rows]
        columns[name] = np.array(cells, old.dtype) if isinstance(old, np.ndarray) else tuple(cells)
    return refitted(replace(case, shelters=Shelters(**columns)), case)


def edit_shelter(
    case: Case,
    shelter: str,
    *,
    status: str | None = None,
    capacity: float | None = None,
    name: str | None = None,
    refuge: bool | None = None,
    address: str | None = None,
) -> Case:
    """Change the shelter with this id. Whatever is None stays as it is.

    `status` is "candidate", "open" (pinned) or "closed" (excluded), and `capacity` is in people. `refuge` marks a site
    in the hazard area as a vertical refuge, whose upper floors are safe.
    """
    rows = _shelter_rows(case.shelters)
    row = rows[positions(case.shelters, [shelter])[0]]
    checks = Checks(f"Shelter {shelter}")
    if status is not None:
        checks.choice("status", status, STATUSES)
        row["status"], row["excluded_by_hazard"] = status, False
    if capacity is not None and capacity != row["capacity"]:
        checks.number("capacity", capacity, 1, limits.LARGEST_NUMBER)
        row["capacity"], row["estimated"] = capacity, False
    if refuge is not None:
        checks.require(isinstance(refuge, bool), "refuge", refuge, "true or false")
        row["refuge"] = refuge
        if refuge and row["excluded_by_hazard"]:
            row["status"], row["excluded_by_hazard"] = CANDIDATE, False
    if address is not None:
        row["address"] = printable(address).strip()
    if name is not None:
        row["names"] = printable(name).strip()
    checks.finish()
    return _with_shelter_rows(case, rows)


def set_statuses(case: Case, shelters: Iterable[str], status: str) -> Case:
    """The same for many shelters at once."""
    checks = Checks("Shelters")
    checks.choice("status", status, STATUSES)
    checks.finish()
    rows = _shelter_rows(case.shelters)
    for j in positions(case.shelters, shelters):
        rows[j] |= {"status": status, "excluded_by_hazard": False}
    return _with_shelter_rows(case, rows)


def add_shelter(case: Case, node: str, capacity: float, name: str = "") -> Case:
    """Add a candidate at a node. It is the last of `case.shelters`, with the first free id of new1, new2, ..."""
    at = positions(case.nodes, [node])[0]
    shelter = next(f"new{n}" for n in itertools.count(1) if f"new{n}" not in case.shelters.position)
    place = {"node": at, "lon": case.nodes.lon[at], "lat": case.nodes.lat[at]}
    row = {"ids": shelter, "names": "", "capacity": 1e-9, "status": CANDIDATE, "estimated": False, **place}
    row |= {"refuge": False, "address": "", "excluded_by_hazard": False, "geometry": ""}
    case = _with_shelter_rows(case, [*_shelter_rows(case.shelters), row])
    return edit_shelter(case, shelter, capacity=capacity, name=name)


def remove_shelter(case: Case, shelter: str) -> Case:
    gone = positions(case.shelters, [shelter])[0]
    routes = tuple(replace(r, shelter=r.shelter - (r.shelter > gone)) for r in case.routes if r.shelter != gone)
    rows = [row for row in _shelter_rows(case.shelters) if row["ids"] != shelter]
    return replace(_with_shelter_rows(case, rows), routes=routes)


def _counts(case: Case, given: Mapping[str, float], usual: np.ndarray, what: str) -> np.ndarray:
    checks = Checks(what)
    for zone, count in given.items():
        checks.number(f"zone {zone}", count, 0, limits.LARGEST_NUMBER)
    checks.finish()
    counts = usual.copy()
    counts[positions(case.zones, given)] = list(given.values())
    return counts


def head_counts(case: Case, people: Mapping[str, float], usual: np.ndarray) -> np.ndarray:
    """The `usual` people of every zone, with those given put in their place."""
    counts = _counts(case, people, usual, "People")
    if not counts.any():
        raise refuse("People", "no zone has any people", "Give at least one zone some")
    return counts


def set_people(case: Case, people: Mapping[str, float], *, others: Mapping[str, float] | None = None) -> Case:
    """Change zones' people, or their `others`. Sampled scenarios are drawn again; listed ones are scaled in proportion.

    A zone that had nobody has no proportions, and gets the same number in every listed scenario.
    """
    old, new = case.zones.people, head_counts(case, people, case.zones.people)
    zones = replace(case.zones, people=new, others=_counts(case, others or {}, case.zones.others, "Others"))
    case = _with_a_way_out(replace(case, zones=zones))
    if not people:
        return case
    if case.sampled and case.sampling:
        return with_sampling(case, case.sampling)
    need = case.scenarios.need
    scaled = np.where(old > 0, need * new / np.where(old > 0, old, 1), new)
    scenarios = replace(case.scenarios, people=np.where(new == old, need, scaled), unplaced=None)
    return refitted(replace(case, scenarios=scenarios), case)


def set_exits(case: Case, exits: Mapping[str, str] | Iterable[str]) -> Case:
    """Replace the exits with these nodes. A mapping gives each a name."""
    named = exits if isinstance(exits, Mapping) else dict.fromkeys([exits] if isinstance(exits, str) else exits, "")
    node, names = np.array(positions(case.nodes, named), np.int32), (printable(name).strip() for name in named.values())
    return _with_a_way_out(replace(case, exits=Exits(tuple(named), tuple(names), node)))


def without_exit(case: Case, node: str) -> Case:
    return set_exits(
        case, {own: name for own, name in zip(case.exits.ids, case.exits.names, strict=True) if own != node}
    )


def _with_a_way_out(case: Case) -> Case:
    if case.has_others and not len(case.exits):
        raise refuse("The case", "its others would have no exit", "Keep at least one exit while any zone has others")
    return case


def close_links(case: Case, links: Iterable[str], *, closed: bool = True) -> Case:
    """Close links in every scenario, or reopen them."""
    flags = case.links.closed.copy()
    chosen = positions(case.links, links)
    if closed and (one_way := [case.road_name(link) for link in chosen if case.links.contraflow[link]]):
        raise refuse("The case", f"{one_way[0]} is part of a road that runs one way", "Lift that first, then close it")
    flags[chosen] = closed
    flags |= case.links.contraflow < 0  # its lanes are in use the other way
    return refitted(replace(case, links=replace(case.links, closed=flags)), case)


def both_directions(case: Case, link: int) -> list[int]:
    """A link and those that run back along the same road."""
    links = case.links
    back = np.flatnonzero((links.tail == links.head[link]) & (links.head == links.tail[link]))
    back = back[[links.names[i] == links.names[link] for i in back]] if len(back) else back
    if not len(back) or links.tail[link] == links.head[link]:
        return [link]
    return [link, int(back[np.argmin(np.abs(links.minutes[back] - links.minutes[link]))])]
