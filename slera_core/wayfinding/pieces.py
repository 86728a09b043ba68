"""Divide zones into pieces, each of which gets one sheet.

Everyone in a piece has the same order to a shelter, and the same order for leaving without one.
Unless a name says otherwise, an order is given by its position in `Orders.every`, which lists the
orders to shelters and then those to exits.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import shapely

from slera_core.case.model import Case, whole_rows
from slera_core.plan.orders import Order, Orders
from slera_core.wayfinding.dividing import divided, kept_within_room
from slera_core.wayfinding.dwellings import Dwellings, dwellings as place_dwellings, outlines
from slera_core.wayfinding.streets import NAMELESS, Streets, streets_of

_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
"""I and O are left out, because they look like digits."""
SLIVER = 0.06
FEW_PEOPLE = 50
"""A part of a zone gets no piece of its own if it is under both SLIVER, as a share, and this."""


@dataclass(frozen=True, eq=False)
class Piece:
    """A part of a zone whose people all have the same two orders."""

    id: str
    name: str
    zone: str
    order: int
    """The position of its order in `Orders.rows`, or −1 if nobody in the zone needs a shelter."""
    exit_order: int
    """The position of its order in `Orders.exit_orders`, or −1 if it has none."""
    people: int
    """How many of the people with that order to a shelter are in this piece."""
    others: int
    """How many of the people with that order to an exit are in this piece."""
    outline: shapely.Geometry | None = field(default=None, repr=False)
    """Its land in lon and lat, or None where the zone could only be divided by counts."""
    dwellings: np.ndarray = field(default_factory=lambda: np.zeros(0, int), repr=False)
    """Its rows in `Division.dwellings`."""


class Division(NamedTuple):
    """The pieces of all the zones, and how closely they keep to the orders."""

    pieces: tuple[Piece, ...]
    dwellings: Dwellings | None
    """A schematic network has none."""
    housed: np.ndarray
    """For each of `Orders.every`, the people who live in its pieces."""
    overfull: dict[str, float]
    """Shelters to which the pieces send more people than they hold, and by how many."""


class _OrderTable(NamedTuple):
    """The orders as arrays, with a row for each of `Orders.every`."""

    zone: np.ndarray
    people: np.ndarray
    to_shelter: np.ndarray

    def shelter_orders(self, zone: int) -> np.ndarray:
        return np.flatnonzero((self.zone == zone) & self.to_shelter)

    def exit_orders(self, zone: int) -> np.ndarray:
        return np.flatnonzero((self.zone == zone) & ~self.to_shelter)


class _Assignment(NamedTuple):
    """The two orders of each dwelling. Either is −1 where the dwelling has none."""

    shelter_order: np.ndarray
    exit_order: np.ndarray


def division(orders: Orders) -> Division:
    """Divide every zone that has orders into pieces.

    A zone is divided on the map if it has enough dwellings, and otherwise only by counts.
    """
    table = _OrderTable(
        zone=np.array([orders.case.zones.position[order.zone] for order in orders.every]),
        people=np.array([order.people for order in orders.every], float),
        to_shelter=np.arange(len(orders.every)) < len(orders.rows),
    )
    dwellings = _dwellings_for(orders, table)
    drawn_zones = _zones_to_draw(table, dwellings) if dwellings else []

    pieces = []
    housed = table.people
    if dwellings and drawn_zones:
        assignment = _assign_orders(orders, table, dwellings, drawn_zones)
        pieces = _drawn_pieces(orders, dwellings, drawn_zones, assignment)
        in_dwellings = _people_in_dwellings(orders, table, dwellings, assignment)
        housed = np.where(np.isin(table.zone, drawn_zones), in_dwellings, table.people)
    for zone in np.setdiff1d(table.zone, drawn_zones).tolist():
        pieces += _counted_pieces(orders, table, zone)

    return Division(
        pieces=_named(orders.case, dwellings, pieces),
        dwellings=dwellings,
        housed=housed,
        overfull=_overfull_shelters(orders, housed),
    )


def _dwellings_for(orders: Orders, table: _OrderTable) -> Dwellings | None:
    """Place the case's dwellings, or return None if its network is schematic."""
    case = orders.case
    streets = streets_of(case)
    if not streets.mapped:
        return None
    # A zone with several orders to shelters needs a dwelling for each person, to be cut exactly.
    is_split = np.bincount(table.zone[table.to_shelter], minlength=len(case.zones)) > 1
    people, _ = orders.by_zone
    return place_dwellings(case, streets, fewest=np.where(is_split, 1.2 * people, 0))


def _zones_to_draw(table: _OrderTable, dwellings: Dwellings) -> list[int]:
    """Return the zones that have enough dwellings to be divided on the map."""
    zones = []
    for zone in np.unique(table.zone).tolist():
        order_count = int(np.count_nonzero(table.zone == zone))
        if np.count_nonzero(dwellings.zone == zone) >= max(order_count - 1, 1):
            zones.append(zone)
    return zones


def _people_in_dwellings(
    orders: Orders,
    table: _OrderTable,
    dwellings: Dwellings,
    assignment: _Assignment,
) -> np.ndarray:
    """Return, for each order, how many people live in the dwellings that were given it."""

    def total_by_order(order_of: np.ndarray, zone_totals: np.ndarray) -> np.ndarray:
        residents = dwellings.share * zone_totals[dwellings.zone]
        # The first bin gathers the dwellings whose order is −1.
        return np.bincount(order_of + 1, residents, len(orders.every) + 1)[1:]

    people, others = orders.by_zone
    return np.where(
        table.to_shelter,
        total_by_order(assignment.shelter_order, people),
        total_by_order(assignment.exit_order, others),
    )


def _overfull_shelters(orders: Orders, housed: np.ndarray) -> dict[str, float]:
    """Return the shelters that are sent more people than they hold, and by how many."""
    sent = Counter[str]()
    for order, people in zip(orders.rows, housed.tolist(), strict=False):
        sent[order.shelter] += people
    shelters = orders.case.shelters
    capacity = dict(zip(shelters.ids, shelters.capacity.tolist(), strict=True))
    excess = {shelter: people - capacity[shelter] for shelter, people in sent.items()}
    return {shelter: people for shelter, people in excess.items() if people >= 0.5}


def _assign_orders(
    orders: Orders,
    table: _OrderTable,
    dwellings: Dwellings,
    zones: list[int],
) -> _Assignment:
    """Give each dwelling in these zones an order to a shelter and an order to an exit."""
    streets = streets_of(orders.case)
    gates = np.array(
        [
            _gate(streets, dwellings.at[dwellings.zone == zone], order)
            for zone, order in zip(table.zone, orders.every, strict=True)
        ]
    )
    shelter_order = _assign_shelters(orders, table, dwellings, zones, gates)
    exit_order = _assign_exits(streets, table, dwellings, zones, gates, shelter_order)
    return _Assignment(shelter_order, exit_order)


def _gate(streets: Streets, homes: np.ndarray, order: Order) -> np.ndarray:
    """Return the point, in metres, at which an order's route leaves the homes of its zone."""
    if not len(homes):
        return np.zeros(2)
    if not order.links:
        return homes.mean(axis=0)
    points = streets.nodes[streets.links.head[list(order.links)]]
    south_west = homes.min(axis=0) - 50
    north_east = homes.max(axis=0) + 50
    inside = ((points >= south_west) & (points <= north_east)).all(axis=1)
    return points[-1] if inside.all() else points[inside.argmin()]


def _assign_shelters(
    orders: Orders,
    table: _OrderTable,
    dwellings: Dwellings,
    zones: list[int],
    gates: np.ndarray,
) -> np.ndarray:
    """Return each dwelling's order to a shelter, or −1."""
    shelters = orders.case.shelters
    streets = streets_of(orders.case)
    order_of = np.full(len(dwellings.zone), -1)
    for zone in zones:
        zone_orders = table.shelter_orders(zone)
        if len(zone_orders):
            rows = np.flatnonzero(dwellings.zone == zone)
            part = divided(streets, dwellings, rows, table.people[zone_orders], gates[zone_orders])
            order_of[rows] = zone_orders[part]

    # The zones that are divided by counts take up room too, and their people cannot be moved.
    shelter_of = [shelters.position[order.shelter] for order in orders.rows]
    counted_people = np.where(np.isin(table.zone, zones), 0, table.people)[table.to_shelter]
    room_taken = np.bincount(np.array(shelter_of, int), counted_people, len(shelters))
    zone_people, _ = orders.by_zone
    residents = dwellings.share * zone_people[dwellings.zone]
    kept_within_room(dwellings, residents, order_of, shelter_of, shelters.capacity - room_taken)
    return order_of


def _assign_exits(
    streets: Streets,
    table: _OrderTable,
    dwellings: Dwellings,
    zones: list[int],
    gates: np.ndarray,
    shelter_order: np.ndarray,
) -> np.ndarray:
    """Return each dwelling's order to an exit, or −1.

    Dwellings that share an order to a shelter are kept together where possible, because every
    pair of orders needs a sheet of its own.
    """
    order_of = np.full(len(dwellings.zone), -1)
    for zone in zones:
        zone_orders = table.exit_orders(zone)
        if not len(zone_orders):
            continue
        in_zone = dwellings.zone == zone
        shelter_orders = np.unique(shelter_order[in_zone])
        groups = [np.flatnonzero(in_zone & (shelter_order == order)) for order in shelter_orders]
        middles = np.array([dwellings.at[rows].mean(axis=0) for rows in groups])
        group_shares = np.array([dwellings.share[rows].sum() for rows in groups])
        metres_to_gates = np.linalg.norm(middles[:, None] - gates[zone_orders], axis=2)
        shares_by_group = _pair_with_exits(group_shares, table.people[zone_orders], metres_to_gates)

        for rows, shares in zip(groups, shares_by_group, strict=True):
            # A group needs at least one exit, and cannot have more exits than dwellings.
            exit_count = min(max(np.count_nonzero(shares), 1), len(rows))
            largest = np.argsort(-shares, kind="stable")[:exit_count]
            group_orders = zone_orders[largest]
            part = divided(streets, dwellings, rows, shares[largest], gates[group_orders])
            order_of[rows] = group_orders[part]
    return order_of


def _pair_with_exits(group_shares: np.ndarray, exit_people: np.ndarray, metres: np.ndarray) -> np.ndarray:
    """Return the share of a zone that goes from each group (a row) to each exit (a column).

    The nearest pairs are filled first, so that few pairs are used. The rows sum to `group_shares`
    and the columns are in proportion to `exit_people`, except that slivers are left out.
    """
    shares = np.zeros(metres.shape)
    left_in_group = group_shares.copy()
    left_for_exit = exit_people / exit_people.sum()
    nearest_first = np.argsort(metres, axis=None, kind="stable")
    for group, exit_ in zip(*np.unravel_index(nearest_first, metres.shape), strict=True):
        share = min(left_in_group[group], left_for_exit[exit_])
        shares[group, exit_] = share
        left_in_group[group] -= share
        left_for_exit[exit_] -= share

    largest_of_exit = shares == shares.max(axis=0)
    largest_of_group = shares == shares.max(axis=1, keepdims=True)
    large_enough = shares >= min(SLIVER, FEW_PEOPLE / exit_people.sum())
    kept = (largest_of_exit | largest_of_group | large_enough) & (shares > 1e-9)
    return np.where(kept, shares, 0)


def _drawn_pieces(
    orders: Orders,
    dwellings: Dwellings,
    zones: list[int],
    assignment: _Assignment,
) -> list[Piece]:
    """Make a piece, as yet unnamed, of the dwellings that share a zone and both orders."""
    case = orders.case
    streets = streets_of(case)
    rows = np.flatnonzero(np.isin(dwellings.zone, zones))
    keys = np.column_stack([dwellings.zone, assignment.shelter_order, assignment.exit_order])
    piece_keys, piece_of_row = np.unique(keys[rows], axis=0, return_inverse=True)
    piece_of = np.full(len(dwellings.zone), -1)
    piece_of[rows] = piece_of_row.ravel()

    piece_shares = np.bincount(piece_of[rows], dwellings.share[rows])
    _, shelter_orders, exit_orders = piece_keys.T
    people = _whole_people(orders, shelter_orders, piece_shares)
    others = _whole_people(orders, exit_orders, piece_shares)
    lands = outlines(case, streets, dwellings, piece_of, len(piece_keys))
    lands = shapely.transform(lands, streets.degrees)

    return [
        Piece(
            id="",
            name="",
            zone=case.zones.ids[zone],
            order=shelter_order,
            exit_order=_position_among_exits(orders, exit_order),
            people=people[number],
            others=others[number],
            outline=lands[number],
            dwellings=np.flatnonzero(piece_of == number),
        )
        for number, (zone, shelter_order, exit_order) in enumerate(piece_keys.tolist())
    ]


def _whole_people(orders: Orders, order_of_piece: np.ndarray, piece_shares: np.ndarray) -> list[int]:
    """Share each order's people among its pieces in whole numbers, and return each piece's."""
    people = np.zeros(len(order_of_piece), int)
    for order in np.unique(order_of_piece[order_of_piece >= 0]).tolist():
        has_order = order_of_piece == order
        shares = piece_shares[has_order]
        people[has_order] = whole_rows(orders.every[order].people * shares / shares.sum())
    return people.tolist()


def _position_among_exits(orders: Orders, order: int) -> int:
    """Convert a position in `Orders.every` to one in `Orders.exit_orders`. −1 stays −1."""
    return max(order - len(orders.rows), -1)


def _counted_pieces(orders: Orders, table: _OrderTable, zone: int) -> list[Piece]:
    """Divide a zone by counts alone, into pieces that are as yet unnamed.

    Sheets are handed out before anyone knows who will need a shelter. So a piece has the same
    share of those who need one as of those who do not. Each kind of order is laid end to end
    from 0 to 1, and the zone is cut wherever an order of either kind ends.
    """
    shelter_orders = table.shelter_orders(zone)
    exit_orders = table.exit_orders(zone)
    cuts = np.union1d(_order_ends(table, shelter_orders), _order_ends(table, exit_orders))
    to_shelters = _portions(table, shelter_orders, cuts)
    to_exits = _portions(table, exit_orders, cuts)
    return [
        Piece(
            id="",
            name="",
            zone=orders.case.zones.ids[zone],
            order=to_shelter.order,
            exit_order=_position_among_exits(orders, to_exit.order),
            people=to_shelter.people,
            others=to_exit.people,
        )
        for to_shelter, to_exit in zip(to_shelters, to_exits, strict=True)
        if to_shelter.people + to_exit.people
    ]


class _Portion(NamedTuple):
    """Some of the people who have one order."""

    order: int
    people: int


def _order_ends(table: _OrderTable, zone_orders: np.ndarray) -> np.ndarray:
    """Lay these orders end to end from 0 to 1, by their people, and return where each ends."""
    if not len(zone_orders):
        return np.ones(1)
    people = table.people[zone_orders]
    return (np.cumsum(people) / people.sum()).round(12)


def _portions(table: _OrderTable, zone_orders: np.ndarray, cuts: np.ndarray) -> list[_Portion]:
    """Lay these orders end to end from 0 to 1, and return the portion that ends at each cut."""
    if not len(zone_orders):
        return [_Portion(order=-1, people=0)] * len(cuts)
    order_at_cut = zone_orders[np.searchsorted(_order_ends(table, zone_orders), cuts)]
    people_up_to_cut = np.rint(cuts * table.people[zone_orders].sum())
    people = np.diff(people_up_to_cut, prepend=0).astype(int)
    return list(map(_Portion, order_at_cut.tolist(), people.tolist()))


def _named(case: Case, dwellings: Dwellings | None, pieces: list[Piece]) -> tuple[Piece, ...]:
    """Give each piece an id and a name, and sort them by zone with the largest first.

    An id is the zone's number, with a letter where the zone has several pieces.
    """
    zones = case.zones

    def by_zone_and_size(piece: Piece) -> tuple[int, int]:
        return zones.position[piece.zone], -(piece.people + piece.others)

    pieces_in_zone = Counter(piece.zone for piece in pieces)
    named_in_zone = Counter[str]()
    names_taken = set[str]()
    named_pieces = []
    for piece in sorted(pieces, key=by_zone_and_size):
        piece_id = str(zones.position[piece.zone] + 1)
        if pieces_in_zone[piece.zone] > 1:
            piece_id += _letter(named_in_zone[piece.zone])
        named_in_zone[piece.zone] += 1

        name = zones.label_of(piece.zone)
        if dwellings and len(piece.dwellings):
            name = _name_by_streets(case, dwellings, piece, names_taken) or name
            names_taken.add(name)
        named_pieces.append(replace(piece, id=piece_id, name=name))
    return tuple(named_pieces)


def _letter(number: int) -> str:
    """Return A for 0, B for 1 and so on. After Z come A1 to Z1, and then A2."""
    lap, position = divmod(number, len(_LETTERS))
    return f"{_LETTERS[position]}{lap}" if lap else _LETTERS[position]


def _name_by_streets(case: Case, dwellings: Dwellings, piece: Piece, names_taken: set[str]) -> str:
    """Name a piece by its place and its two main streets, or up to four if that name is taken.

    The name is empty if neither the place nor any street is known.
    """
    streets = streets_of(case)
    place = case.zones.names[case.zones.position[piece.zone]]
    if not place or place.startswith("Around "):
        place = streets.village(dwellings.at[piece.dwellings].mean(axis=0))
    main_streets = list(streets_in(streets, dwellings, piece.dwellings))

    def name_with(street_count: int) -> str:
        street_list = ", ".join(main_streets[:street_count])
        return ": ".join(part for part in (place, street_list) if part)

    for street_count in (2, 3, 4):
        name = name_with(street_count)
        if name not in names_taken:
            return name
    return name_with(2)


def streets_in(streets: Streets, dwellings: Dwellings, rows: np.ndarray) -> dict[str, float]:
    """Return the named streets of the dwellings `rows`, each with its share of the zone's people.

    The street with the most people comes first.
    """
    shares: dict[str, float] = {}
    for link, share in zip(dwellings.link[rows].tolist(), dwellings.share[rows].tolist(), strict=True):
        name = streets.links.names[link]
        if name not in NAMELESS:
            shares[name] = shares.get(name, 0) + share
    return dict(sorted(shares.items(), key=lambda street: -street[1]))
