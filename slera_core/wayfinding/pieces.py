"""Pieces of zones. Everyone in a piece has the same order to a shelter, and the same for leaving without one."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import shapely

from slera_core.case.model import whole_rows
from slera_core.orders.model import AnyOrder, Orders
from slera_core.wayfinding.dividing import divided, kept_within_room
from slera_core.wayfinding.dwellings import Dwellings, dwellings, outlines
from slera_core.wayfinding.streets import Streets, streets_of

_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
SLIVER, FEW_PEOPLE = 0.06, 50
"""A part of a zone with less than both is not worth a piece of its own."""


@dataclass(frozen=True, eq=False)
class Piece:
    id: str
    name: str
    zone: str
    order: int
    """Its position in `Orders.rows`, or −1 if nobody in the zone needs a shelter."""
    exit_order: int
    """Likewise in `Orders.exit_orders`."""
    people: int
    """Its part of that order's people; `others` likewise."""
    others: int
    outline: shapely.Geometry | None = field(default=None, repr=False)
    """In lon and lat. None where the zone could only be divided by counts."""
    dwellings: np.ndarray = field(default_factory=lambda: np.zeros(0, int), repr=False)


class Division(NamedTuple):
    pieces: tuple[Piece, ...]
    dwellings: Dwellings | None
    housed: np.ndarray
    """For each of `Orders.every`, the people who live in its pieces."""
    overfull: dict[str, float]
    """Shelters to which the pieces send more than they hold, and by how many."""


def division(orders: Orders) -> Division:
    case, streets, every = orders.case, streets_of(orders.case), orders.every
    zone_of = np.array([case.zones.position[row.zone] for row in every])
    ordered, first_exit = np.array([row.people for row in every], float), len(orders.rows)
    to_shelter = np.arange(len(every)) < first_exit
    shared = np.bincount(zone_of[to_shelter], minlength=len(case.zones)) > 1
    found = dwellings(case, streets, 1.2 * orders.by_zone[0] * shared) if streets.mapped else None
    drawn = [
        zone
        for zone in np.unique(zone_of).tolist()
        if found and np.count_nonzero(found.zone == zone) >= max(int((zone_of == zone).sum()) - 1, 1)
    ]
    parts, housed = [], ordered.copy()
    if found and drawn:
        gates = np.array(
            [_gate(streets, found.at[found.zone == z], row) for z, row in zip(zone_of, every, strict=True)]
        )
        first, second = _assigned(orders, found, drawn, zone_of, gates)
        for own, totals in zip((first, second), orders.by_zone, strict=True):
            people = np.bincount(own + 1, found.share * totals[found.zone], len(every) + 1)[1:]
            housed = np.where(np.isin(zone_of, drawn) & (to_shelter == (own is first)), people, housed)
        parts = _drawn_parts(orders, found, drawn, first, second)
    for zone in np.setdiff1d(zone_of, drawn).tolist():
        parts += _counted_parts(orders, *(np.flatnonzero((zone_of == zone) & own) for own in (to_shelter, ~to_shelter)))
    sent = Counter[str]()
    for row, people in zip(orders.rows, housed.tolist(), strict=False):
        sent[row.shelter] += people
    room = dict(zip(case.shelters.ids, case.shelters.capacity.tolist(), strict=True))
    overfull = {site: people - room[site] for site, people in sent.items() if people - room[site] >= 0.5}
    return Division(_named(orders, found, parts), found, housed, overfull)


def _gate(streets: Streets, homes: np.ndarray, order: AnyOrder) -> np.ndarray:
    """Where an order's route leaves its zone."""
    if not (order.links and len(homes)):
        return homes.mean(axis=0) if len(homes) else np.zeros(2)
    points = streets.nodes[streets.links.head[list(order.links)]]
    inside = ((points >= homes.min(axis=0) - 50) & (points <= homes.max(axis=0) + 50)).all(axis=1)
    return points[len(points) - 1 if inside.all() else inside.argmin()]


def _assigned(
    orders: Orders, found: Dwellings, zones: list[int], zone_of: np.ndarray, gates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each dwelling's two orders, as positions in `Orders.every`, or −1."""
    case, streets = orders.case, streets_of(orders.case)
    ordered = np.array([row.people for row in orders.every], float)
    first, second = np.full((2, len(found.zone)), -1)
    for zone in zones:
        rows, own = np.flatnonzero(found.zone == zone), np.flatnonzero(zone_of[: len(orders.rows)] == zone)
        if len(own):
            first[rows] = own[divided(streets, found, rows, ordered[own], gates[own])]
    shelter = [case.shelters.position[row.shelter] for row in orders.rows]
    counted = ordered[: len(shelter)] * ~np.isin(zone_of[: len(shelter)], zones)
    room = case.shelters.capacity - np.bincount(np.array(shelter, int), counted, len(case.shelters))
    kept_within_room(found, found.share * orders.by_zone[0][found.zone], first, shelter, room)

    for zone in zones:
        own = len(orders.rows) + np.flatnonzero(zone_of[len(orders.rows) :] == zone)
        parts = [np.flatnonzero((found.zone == zone) & (first == k)) for k in np.unique(first[found.zone == zone])]
        if not len(own):
            continue
        middles = np.array([found.at[rows].mean(axis=0) for rows in parts])
        sizes = np.array([found.share[rows].sum() for rows in parts])
        shares = _paired(sizes, ordered[own], np.linalg.norm(middles[:, None] - gates[own], axis=2))
        for rows, wanted in zip(parts, shares, strict=True):
            used = np.argsort(-wanted, kind="stable")[: min(max(np.count_nonzero(wanted), 1), len(rows))]
            second[rows] = own[used][divided(streets, found, rows, wanted[used], gates[own[used]])]
    return first, second


def _paired(rows: np.ndarray, people: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """Shares that sum to `rows`, and to those of `people`, in few cells, the cheapest first. Slivers are left out."""
    table, rows, columns = np.zeros(cost.shape), rows.copy(), people / people.sum()
    for row, column in zip(*np.unravel_index(np.argsort(cost, axis=None, kind="stable"), cost.shape), strict=True):
        table[row, column] = share = min(rows[row], columns[column])
        rows[row], columns[column] = rows[row] - share, columns[column] - share
    needed = (table == table.max(axis=0)) | (table == table.max(axis=1, keepdims=True))
    return np.where((needed | (table >= min(SLIVER, FEW_PEOPLE / people.sum()))) & (table > 1e-9), table, 0)


def _drawn_parts(
    orders: Orders, found: Dwellings, zones: list[int], first: np.ndarray, second: np.ndarray
) -> list[Piece]:
    case, streets, rows = orders.case, streets_of(orders.case), np.flatnonzero(np.isin(found.zone, zones))
    keys, number = np.unique(np.column_stack([found.zone, first, second])[rows], axis=0, return_inverse=True)
    piece = np.full(len(found.zone), -1)
    piece[rows] = number.ravel()
    size, counts = np.bincount(piece[rows], found.share[rows]), np.zeros((len(keys), 2), int)
    for position, order in enumerate(orders.every):
        side = int(position >= len(orders.rows))
        own = keys[:, 1 + side] == position
        counts[own, side] = whole_rows(order.people * size[own] / size[own].sum()) if own.any() else 0
    lands = shapely.transform(outlines(case, streets, found, piece, len(keys)), streets.degrees)
    return [
        Piece(
            "",
            "",
            case.zones.ids[zone],
            order,
            max(way - len(orders.rows), -1),
            people,
            others,
            land,
            np.flatnonzero(piece == k),
        )
        for k, ((zone, order, way), (people, others), land) in enumerate(
            zip(keys.tolist(), counts.tolist(), lands, strict=True)
        )
    ]


def _counted_parts(orders: Orders, first: np.ndarray, second: np.ndarray) -> list[Piece]:
    """Sheets are handed out before anyone knows who will need a shelter, so a part has the same share of both kinds."""
    every, sides = orders.every, [own if len(own) else np.array([-1]) for own in (first, second)]
    sizes = [np.array([every[k].people if k >= 0 else 1 for k in own], float) for own in sides]
    ends = [(np.cumsum(own) / own.sum()).round(12) for own in sizes]
    cuts = np.union1d(*ends)
    order, way = (own[np.searchsorted(end, cuts)].tolist() for own, end in zip(sides, ends, strict=True))
    people, others = (
        np.diff(np.rint(cuts * size.sum() * (own[0] >= 0)), prepend=0).astype(int).tolist()
        for own, size in zip(sides, sizes, strict=True)
    )
    return [
        Piece("", "", every[max(a, b)].zone, a, max(b - len(orders.rows), -1), n, m)
        for a, b, n, m in zip(order, way, people, others, strict=True)
        if n + m
    ]


def _named(orders: Orders, found: Dwellings | None, parts: list[Piece]) -> tuple[Piece, ...]:
    """An id is the zone's number, with a letter where the zone has several pieces."""
    zones, streets = orders.case.zones, streets_of(orders.case)
    sizes, seen, names, pieces = Counter(part.zone for part in parts), Counter[str](), set[str](), []
    for part in sorted(parts, key=lambda part: (zones.position[part.zone], -part.people - part.others)):
        tens, unit = divmod(seen[part.zone], len(_LETTERS))
        seen[part.zone] += 1
        letter = (_LETTERS[unit] + str(tens or "")) * (sizes[part.zone] > 1)
        name = zones.label_of(part.zone)
        if found and len(part.dwellings):
            own = zones.names[zones.position[part.zone]]
            place = (
                own if own and not own.startswith("Around ") else streets.village(found.at[part.dwellings].mean(axis=0))
            )
            main = list(streets_in(streets, found, part.dwellings))
            tries = [": ".join(filter(None, [place, ", ".join(main[:count])])) for count in (2, 3, 4)]
            name = next((text for text in tries if text not in names), tries[0]) or name
            names.add(name)
        pieces.append(replace(part, id=f"{zones.position[part.zone] + 1}{letter}", name=name))
    return tuple(pieces)


def streets_in(streets: Streets, found: Dwellings, rows: np.ndarray) -> dict[str, float]:
    """The named streets of these dwellings, with their share of the zone's people, the largest first."""
    shares: dict[str, float] = {}
    for link, share in zip(found.link[rows].tolist(), found.share[rows].tolist(), strict=True):
        if (name := streets.links.names[link]) not in ("", "access road"):
            shares[name] = shares.get(name, 0) + share
    return dict(sorted(shares.items(), key=lambda street: -street[1]))
