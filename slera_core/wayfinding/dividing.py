"""Share a zone's dwellings among its orders, in compact parts along the roads."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from slera_core.wayfinding.dwellings import Dwellings
from slera_core.wayfinding.streets import Streets

APART_METRES = 60
"""Orders that leave a zone closer together than this do not say which way to cut it."""
WHOLE_STREET = 0.04
"""A cut moves to the end of a street if that shifts less than this share of the smaller side."""


def divided(streets: Streets, found: Dwellings, rows: np.ndarray, people: np.ndarray, gates: np.ndarray) -> np.ndarray:
    """A part for each of the dwellings `rows`, in proportion to `people`, and each towards its place in `gates`.

    There must be a dwelling for every part. The set is halved again and again, by which of two ends is nearer by road.
    """
    if len(people) == 1:
        return np.zeros(len(rows), int)
    at, weight = found.at[rows], found.share[rows]
    spread = np.cov(at.T, aweights=weight, ddof=0) + 1e-6 * np.eye(2)
    axis = np.linalg.eigh(spread)[1][:, -1]
    if np.ptp(gates, axis=0).max() > APART_METRES:
        tilted = spread @ np.linalg.eigh(np.cov(gates.T, ddof=0))[1][:, -1]
        axis = tilted / np.hypot(*tilted)
    parts = np.argsort(gates @ axis, kind="stable")
    halves = np.cumsum(people[parts])[:-1] / people.sum()
    first = int(np.abs(halves - 0.5).argmin()) + 1
    order = _from_end_to_end(streets, found, rows, axis)
    cut = _cut(weight[order] / weight.sum(), found.link[rows][order], halves[first - 1])
    cut = int(np.clip(cut, first, len(rows) - (len(parts) - first)))
    label = np.empty(len(rows), int)
    for side, own in ((order[:cut], parts[:first]), (order[cut:], parts[first:])):
        label[side] = own[divided(streets, found, rows[side], people[own], gates[own])]
    return label


def _from_end_to_end(streets: Streets, found: Dwellings, rows: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The dwellings in order, street by street."""
    at, link, along = found.at[rows], found.link[rows], found.along[rows]
    tail, head, metres = streets.links.tail[link], streets.links.head[link], streets.metres[link]
    reach = at @ axis
    ends = [np.argsort(reach, kind="stable")[round(share * (len(rows) - 1))] for share in (0.03, 0.97)]
    limit = 3 * np.hypot(*np.ptp(at, axis=0)) + 1000
    to_nodes = csgraph.dijkstra(streets.both_ways, indices=np.where(along < 0.5, tail, head)[ends], limit=limit)
    by_road = np.minimum(to_nodes[:, tail] + along * metres, to_nodes[:, head] + (1 - along) * metres)
    by_road = np.where(np.isfinite(by_road).all(axis=0), by_road, np.linalg.norm(at - at[ends, None], axis=2))
    own = by_road[0] - by_road[1] + reach
    street = np.unique(link, return_inverse=True)[1]
    return np.lexsort((own, street, (np.bincount(street, own) / np.bincount(street))[street]))


def _cut(weight: np.ndarray, link: np.ndarray, share: float) -> int:
    """How many of the dwellings go to the first side."""
    miss = np.abs(np.cumsum(weight) - share)
    at_corners = np.where(np.append(link[1:] != link[:-1], True), miss, np.inf)
    return int((at_corners if at_corners.min() <= WHOLE_STREET * min(share, 1 - share) else miss).argmin()) + 1


def kept_within_room(
    found: Dwellings, people: np.ndarray, order: np.ndarray, shelter_of: Sequence[int], room: np.ndarray
) -> None:
    """Change dwellings' `order` at the borders between parts, until no shelter is sent more `people` than its `room`.

    A full shelter passes some on to one that it shares a zone with, and so on to one with room to spare.
    """
    shelter, placed = np.array(shelter_of, int), order >= 0
    load = np.bincount(shelter[order[placed]], people[placed], len(room))
    neighbours: dict[int, list[tuple[int, int]]] = {site: [] for site in range(len(room))}
    for zone in np.unique(found.zone[placed]):
        own = np.unique(order[found.zone == zone]).tolist()
        for giver, taker in ((a, b) for a in own for b in own if shelter[a] != shelter[b]):
            neighbours[shelter[taker]].append((giver, taker))

    for least in (10, 10, 5, 3, 2, 1, *[0.5] * 6, *[0.0] * 4):
        if (load < room + 0.5).all():
            return
        queue, passes = np.flatnonzero(room - load >= least).tolist(), []
        for site in queue:
            for giver, taker in sorted(neighbours[site], key=lambda pair: -np.count_nonzero(order == pair[0])):
                if shelter[giver] not in queue and np.count_nonzero(order == giver) > 1:
                    queue.append(int(shelter[giver]))
                    passes.append((giver, taker))
        for giver, taker in reversed(passes):
            if (excess := load[shelter[giver]] - room[shelter[giver]]) >= 0.5:
                rows = np.flatnonzero(order == giver)
                rows = rows[np.argsort(KDTree(found.at[order == taker]).query(found.at[rows])[0], kind="stable")]
                moved = rows[: min(np.searchsorted(np.cumsum(people[rows]), excess - 0.49) + 1, len(rows) - 1)]
                order[moved] = taker
                load[shelter[[giver, taker]]] += people[moved].sum() * np.array([-1, 1])
