"""Change, add and remove the sites that may become shelters."""

import itertools
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from slera_core import limits
from slera_core.case.model import CANDIDATE, STATUSES, Case, Shelters
from slera_core.case.room import refitted
from slera_core.case.rows import positions
from slera_core.errors import refuse
from slera_core.options import Checks
from slera_core.tables.text import printable

Row = dict[str, Any]
"""One site's cells, by the names of the columns of `Shelters`."""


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
    """Return the case with the site whose id is `shelter` changed. Whatever is None stays as it is.

    `status` is "candidate", "open" (pinned) or "closed" (excluded), and `capacity` is in people. `refuge` marks a site
    in the hazard area as a vertical refuge, whose upper floors are safe. `name` and `address` are printed on sheets.
    """
    rows = _rows_of(case.shelters)
    row = rows[positions(case.shelters, [shelter])[0]]
    checks = Checks(f"Shelter {shelter}")
    if status is not None:
        checks.choice("status", status, STATUSES)
        row |= {"status": status, "excluded_by_hazard": False}
    if capacity is not None and capacity != row["capacity"]:
        checks.number("capacity", capacity, 1, limits.LARGEST_NUMBER)
        row |= {"capacity": capacity, "estimated": False}
    if refuge is not None:
        checks.require(isinstance(refuge, bool), "refuge", refuge, "true or false")
        row["refuge"] = refuge
        if refuge and row["excluded_by_hazard"]:
            row |= {"status": CANDIDATE, "excluded_by_hazard": False}
    if address is not None:
        row["address"] = printable(address).strip()
    if name is not None:
        row["names"] = printable(name).strip()
    checks.finish()
    return _with_rows(case, rows)


def set_statuses(case: Case, shelters: Iterable[str], status: str) -> Case:
    """Give many sites one status at once."""
    checks = Checks("Shelters")
    checks.choice("status", status, STATUSES)
    checks.finish()
    rows = _rows_of(case.shelters)
    for site in positions(case.shelters, shelters):
        rows[site] |= {"status": status, "excluded_by_hazard": False}
    return _with_rows(case, rows)


def add_shelter(case: Case, node: str, capacity: float, name: str = "") -> Case:
    """Return the case with a candidate for `capacity` people, called `name`, at the node whose id is `node`.

    It is the last of `case.shelters`, with the first free id of new1, new2, ...
    """
    entrance = positions(case.nodes, [node])[0]
    ids = (f"new{number}" for number in itertools.count(1))
    shelter = next(id_ for id_ in ids if id_ not in case.shelters.position)
    row = {
        "ids": shelter,
        "names": "",
        "node": entrance,
        "capacity": 1e-9,  # `edit_shelter` checks the real one
        "lon": case.nodes.lon[entrance],
        "lat": case.nodes.lat[entrance],
        "status": CANDIDATE,
        "estimated": False,
        "refuge": False,
        "geometry": "",
        "address": "",
        "excluded_by_hazard": False,
    }
    case = _with_rows(case, [*_rows_of(case.shelters), row])
    return edit_shelter(case, shelter, capacity=capacity, name=name)


def remove_shelter(case: Case, shelter: str) -> Case:
    """Return the case without the site whose id is `shelter`, and without any listed routes to it."""
    gone = positions(case.shelters, [shelter])[0]
    routes = tuple(
        replace(route, shelter=route.shelter - (route.shelter > gone)) for route in case.routes if route.shelter != gone
    )
    rows = [row for row in _rows_of(case.shelters) if row["ids"] != shelter]
    return replace(_with_rows(case, rows), routes=routes)


def _rows_of(shelters: Shelters) -> list[Row]:
    names = [column.name for column in fields(shelters)]
    columns = [getattr(shelters, name) for name in names]
    return [dict(zip(names, cells, strict=True)) for cells in zip(*columns, strict=True)]


def _with_rows(case: Case, rows: list[Row]) -> Case:
    if not rows:
        raise refuse("The case", "it needs at least one shelter", "Add another before you remove this one")
    limits.check_limit("The case", len(rows), limits.SHELTERS, "shelters", "Remove some first")
    columns: dict[str, Any] = {}
    for name in rows[0]:
        old_column = getattr(case.shelters, name)
        cells = [row[name] for row in rows]
        columns[name] = np.array(cells, old_column.dtype) if isinstance(old_column, np.ndarray) else tuple(cells)
    return refitted(replace(case, shelters=Shelters(**columns)), case)
