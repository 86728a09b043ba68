"""Find rows of a case's tables, take them, and add to them."""

import itertools
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from slera_core.case.model import Exits, Homes, Links, Nodes, Shelters, Zones
from slera_core.errors import listed, refuse

T = TypeVar("T", Nodes, Links, Zones, Exits, Homes)


def positions(table: Nodes | Links | Zones | Shelters, ids: Iterable[str]) -> list[int]:
    """Return the rows that have these ids, or refuse those that the table lacks."""
    ids = [ids] if isinstance(ids, str) else list(ids)
    if unknown := [repr(name) for name in ids if name not in table.position]:
        kind = type(table).__name__.lower()
        raise refuse("The case", f"its {kind} do not include {listed(unknown)}", f"Choose from {listed(table.ids, 20)}")
    return [table.position[name] for name in ids]


def only_rows(table: T, wanted: np.ndarray) -> T:
    """`wanted` is a mask."""
    columns: dict[str, Any] = {}
    for name in (column.name for column in fields(table)):
        cells = getattr(table, name)
        columns[name] = cells[wanted] if isinstance(cells, np.ndarray) else tuple(itertools.compress(cells, wanted))
    return type(table)(**columns)


def stacked(first: T, second: T) -> T:
    columns: dict[str, Any] = {}
    for name in (column.name for column in fields(first)):
        top, bottom = getattr(first, name), getattr(second, name)
        columns[name] = np.concatenate([top, bottom]).astype(top.dtype) if isinstance(top, np.ndarray) else top + bottom
    return type(first)(**columns)
