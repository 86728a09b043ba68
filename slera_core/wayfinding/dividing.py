"""Share a zone's dwellings among its orders, in compact parts along the roads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from slera_core.wayfinding.dwellings import Dwellings
from slera_core.wayfinding.streets import Streets

APART_METRES = 60
"""Orders that leave a zone closer together than this do not say which way to cut it."""
WHOLE_STREET = 0.04
"""A cut moves to the end of a street if that shifts less than this share of the smaller side."""
SPARE_ROOM_BY_ROUND = (10, 10, 5, 3, 2, 1, *[0.5] * 6, *[0.0] * 4)
"""In each round of relieving full shelters, people move towards those with room for this many."""


class _Border(NamedTuple):
    """Two orders that share a zone and lead to different shelters, so that dwellings can cross."""

    giver: int
    taker: int


def divided(
    streets: Streets,
    dwellings: Dwellings,
    rows: np.ndarray,
    people: np.ndarray,
    gates: np.ndarray,
) -> np.ndarray:
    """Divide the dwellings `rows` into parts, and return the part of each.

    `people` and `gates` have a row for each part: how large it should be in proportion to the
    others, and the point in metres towards which it should lie. There must be a dwelling for
    every part. The set is halved again and again, by which of two ends is nearer by road.
    """
    if len(people) == 1:
        return np.zeros(len(rows), int)
    weight = dwellings.share[rows]
    axis = _axis(dwellings.at[rows], weight, gates)

    # Split the parts into two sides that are as even as they can be.
    parts = np.argsort(gates @ axis, kind="stable")
    share_up_to = np.cumsum(people[parts])[:-1] / people.sum()
    last_part = int(np.abs(share_up_to - 0.5).argmin())
    first_parts = parts[: last_part + 1]
    second_parts = parts[last_part + 1 :]

    # Split the dwellings in the same proportion, but leave at least one for each part.
    sequence = _from_end_to_end(streets, dwellings, rows, axis)
    shares = weight[sequence] / weight.sum()
    cut = _cut(shares, dwellings.link[rows][sequence], share_up_to[last_part])
    cut = int(np.clip(cut, len(first_parts), len(rows) - len(second_parts)))

    part_of = np.empty(len(rows), int)
    for side, side_parts in ((sequence[:cut], first_parts), (sequence[cut:], second_parts)):
        within_side = divided(streets, dwellings, rows[side], people[side_parts], gates[side_parts])
        part_of[side] = side_parts[within_side]
    return part_of


def _axis(places: np.ndarray, weight: np.ndarray, gates: np.ndarray) -> np.ndarray:
    """Return the unit vector along which the two sides of a cut should lie.

    It is the direction in which the places spread most. If the gates are far enough apart, it is
    the direction in which they spread, tilted towards that of the places.
    """
    spread = np.cov(places.T, aweights=weight, ddof=0) + 1e-6 * np.eye(2)
    if np.ptp(gates, axis=0).max() > APART_METRES:
        tilted = spread @ _main_direction(np.cov(gates.T, ddof=0))
        return tilted / np.hypot(*tilted)
    return _main_direction(spread)


def _main_direction(covariance: np.ndarray) -> np.ndarray:
    """Return the unit vector along which the variance is greatest."""
    _, directions = np.linalg.eigh(covariance)
    return directions[:, -1]


def _from_end_to_end(
    streets: Streets,
    dwellings: Dwellings,
    rows: np.ndarray,
    axis: np.ndarray,
) -> np.ndarray:
    """Sort the dwellings `rows` from one end of `axis` to the other, street by street.

    Returns positions in `rows`.
    """
    metres_along_axis = dwellings.at[rows] @ axis
    by_axis = np.argsort(metres_along_axis, kind="stable")
    # The two ends are a little way in, so that an outlying house is not taken for one.
    ends = [by_axis[round(share * (len(rows) - 1))] for share in (0.03, 0.97)]
    from_first_end, from_second_end = _metres_by_road(streets, dwellings, rows, ends)
    progress = from_first_end - from_second_end + metres_along_axis

    _, street = np.unique(dwellings.link[rows], return_inverse=True)
    street_progress = np.bincount(street, progress) / np.bincount(street)
    return np.lexsort((progress, street, street_progress[street]))


def _metres_by_road(
    streets: Streets,
    dwellings: Dwellings,
    rows: np.ndarray,
    origins: list[int],
) -> np.ndarray:
    """Return the metres from each origin (a position in `rows`) to each of the dwellings `rows`.

    A dwelling that some origin does not reach by road is measured in straight lines instead.
    """
    places = dwellings.at[rows]
    link = dwellings.link[rows]
    along = dwellings.along[rows]
    tail = streets.links.tail[link]
    head = streets.links.head[link]
    link_metres = streets.metres[link]

    nearest_node = np.where(along < 0.5, tail, head)
    diagonal = np.hypot(*np.ptp(places, axis=0))
    limit = 3 * diagonal + 1000
    to_nodes = csgraph.dijkstra(streets.both_ways, indices=nearest_node[origins], limit=limit)
    through_tail = to_nodes[:, tail] + along * link_metres
    through_head = to_nodes[:, head] + (1 - along) * link_metres
    by_road = np.minimum(through_tail, through_head)

    straight = np.linalg.norm(places - places[origins, None], axis=2)
    return np.where(np.isfinite(by_road).all(axis=0), by_road, straight)


def _cut(shares: np.ndarray, link: np.ndarray, wanted_share: float) -> int:
    """Return how many of a sequence of dwellings hold about `wanted_share` of its people.

    `shares` and `link` give each dwelling's share of the people and its street.
    """
    error = np.abs(np.cumsum(shares) - wanted_share)
    ends_a_street = np.append(link[1:] != link[:-1], True)
    error_at_corners = np.where(ends_a_street, error, np.inf)
    smaller_side = min(wanted_share, 1 - wanted_share)
    if error_at_corners.min() <= WHOLE_STREET * smaller_side:
        return int(error_at_corners.argmin()) + 1
    return int(error.argmin()) + 1


def kept_within_room(
    dwellings: Dwellings,
    people: np.ndarray,
    order_of: np.ndarray,
    shelter_of: Sequence[int],
    room: np.ndarray,
) -> None:
    """Move dwellings across the borders between parts, to send no shelter more than it holds.

    A full shelter passes some people on to one that it shares a zone with, and so on to one with
    room to spare. A shelter stays overfull if the rounds run out first.

    Args:
        dwellings: All the dwellings of the case.
        people: How many people in each dwelling need a shelter.
        order_of: The order of each dwelling, or −1. It is changed in place.
        shelter_of: The shelter of each order.
        room: How many people each shelter can take.
    """
    shelter = np.array(shelter_of, int)
    has_order = order_of >= 0
    load = np.bincount(shelter[order_of[has_order]], people[has_order], len(room))
    borders_into = _borders_by_shelter(dwellings, order_of, shelter, len(room))

    for spare_room in SPARE_ROOM_BY_ROUND:
        if (load < room + 0.5).all():
            return
        roomy_shelters = np.flatnonzero(room - load >= spare_room).tolist()
        borders = _borders_towards(roomy_shelters, borders_into, order_of, shelter)
        # The furthest go first, so that each shelter on the way can pass on what it was given.
        for border in reversed(borders):
            source = shelter[border.giver]
            excess = load[source] - room[source]
            if excess >= 0.5:
                moved = _nearest_to_border(dwellings, people, order_of, border, excess)
                moved_people = people[moved].sum()
                order_of[moved] = border.taker
                load[source] -= moved_people
                load[shelter[border.taker]] += moved_people


def _borders_by_shelter(
    dwellings: Dwellings,
    order_of: np.ndarray,
    shelter_of: np.ndarray,
    shelter_count: int,
) -> list[list[_Border]]:
    """Return, for each shelter, the borders across which it could take people from another."""
    borders_into: list[list[_Border]] = [[] for _ in range(shelter_count)]
    for zone in np.unique(dwellings.zone[order_of >= 0]):
        zone_orders = np.unique(order_of[dwellings.zone == zone]).tolist()
        for giver in zone_orders:
            for taker in zone_orders:
                if shelter_of[giver] != shelter_of[taker]:
                    borders_into[shelter_of[taker]].append(_Border(giver, taker))
    return borders_into


def _borders_towards(
    roomy_shelters: list[int],
    borders_into: list[list[_Border]],
    order_of: np.ndarray,
    shelter_of: np.ndarray,
) -> list[_Border]:
    """Find the border by which each other shelter can pass people on towards a roomy one.

    The search is breadth first, so the borders nearest to a roomy shelter come first.
    """

    def dwellings_of_giver(border: _Border) -> int:
        return int(np.count_nonzero(order_of == border.giver))

    borders = []
    reached = list(roomy_shelters)
    for shelter in reached:  # The list grows as the search goes on.
        for border in sorted(borders_into[shelter], key=dwellings_of_giver, reverse=True):
            source = int(shelter_of[border.giver])
            if source not in reached and dwellings_of_giver(border) > 1:
                reached.append(source)
                borders.append(border)
    return borders


def _nearest_to_border(
    dwellings: Dwellings,
    people: np.ndarray,
    order_of: np.ndarray,
    border: _Border,
    excess: float,
) -> np.ndarray:
    """Return the giver's dwellings nearest to the taker's, enough to hold `excess` people.

    The giver always keeps at least one dwelling.
    """
    rows = np.flatnonzero(order_of == border.giver)
    taker_places = dwellings.at[order_of == border.taker]
    metres, _ = KDTree(taker_places).query(dwellings.at[rows])
    rows = rows[np.argsort(metres, kind="stable")]
    # Less than half a person too many does not count as overfull.
    enough = np.searchsorted(np.cumsum(people[rows]), excess - 0.49) + 1
    return rows[: min(enough, len(rows) - 1)]
