"""The nearest point of a road that a car can get to from a place."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from slera_core.importers.geo import Metres
from slera_core.importers.joining.obstacles import MAJOR, MINOR, Obstacles
from slera_core.importers.roads import Roads

MOST_STOPS = 3_000_000
MINOR_METRES = 500
"""How much further a place is taken, to keep it from crossing a stream or a railway."""
THINNED_METRES = 150


class Nearest(NamedTuple):
    point: np.ndarray
    metres: np.ndarray
    """Infinite where there is none in reach."""
    crosses: np.ndarray
    bare_metres: np.ndarray
    """To the very nearest, whatever lies between."""


def nearest_clear(places: np.ndarray, points: np.ndarray, obstacles: Obstacles, most_metres: float) -> Nearest:
    """For each place, the nearest of the points with nothing in the way. All are in metres."""
    count = len(places)
    nearest = Nearest(np.zeros(count, int), np.full(count, np.inf), np.full(count, MAJOR), np.full(count, np.inf))
    if not (count and len(points)):
        return nearest
    cost, pending = np.full(count, np.inf), np.arange(count)
    among, tree = np.arange(len(points)), KDTree(points, balanced_tree=False)
    for tried in (1, 8, 48, 200):
        if tried == 200:  # fewer points, to see past a whole town on the other bank
            among = np.unique((points // THINNED_METRES) @ (1, 1e6), return_index=True)[1]
            tree = KDTree(points[among])
        metres, at = tree.query(places[pending], list(range(1, min(tried, len(among)) + 1)))
        nearest.bare_metres[pending] = np.minimum(nearest.bare_metres[pending], metres[:, 0])
        row, rank = np.nonzero((metres <= most_metres) & (metres < cost[pending, None]))
        crosses = np.full(metres.shape, MAJOR)
        crosses[row, rank] = obstacles.between(places[pending[row]], points[among[at[row, rank]]])
        costs = metres + np.select([crosses == MAJOR, crosses == MINOR], [np.inf, MINOR_METRES], 0)
        better = np.flatnonzero(costs.min(axis=1) < cost[pending])
        best = better, costs[better].argmin(axis=1)
        improved = pending[better]
        cost[improved], nearest.point[improved] = costs[best], among[at[best]]
        nearest.metres[improved], nearest.crosses[improved] = metres[best], crosses[best]
        pending = pending[(cost[pending] > metres[:, -1]) & (metres[:, -1] <= most_metres)]
        if not len(pending):
            break
    return nearest


class Stops(NamedTuple):
    """Points along roads, each a share of the way along a link."""

    link: np.ndarray
    share: np.ndarray
    points: np.ndarray


def stops_along(roads: Roads, wanted: np.ndarray, flat: np.ndarray, metres: Metres, spacing: float) -> Stops:
    """The ends of the `wanted` links, and points about `spacing` apart between them. `flat` has the nodes in metres."""
    links = np.flatnonzero(wanted)
    _, first = np.unique(roads.ends[links], return_index=True)
    at_nodes = links[first // 2], first % 2, flat[roads.ends[links].ravel()[first]]

    links = links[~(wanted[roads.twin[links]] & (roads.twin[links] > links))]
    spacing = max(spacing, roads.metres[links].sum() / MOST_STOPS)
    parts = np.maximum(np.rint(roads.metres[links] / spacing), 1).astype(int)
    row = np.repeat(np.arange(len(links)), parts - 1)
    link, share = links[row], (np.arange(len(row)) - np.searchsorted(row, row) + 1) / parts[row]
    tail, head = flat[roads.ends[link, 0]], flat[roads.ends[link, 1]]
    points = tail + share[:, None] * (head - tail)
    if bent := [number for number in np.unique(link).tolist() if roads.links[number].bends]:
        lines = shapely.transform(np.array([shapely.LineString(roads.line(number)) for number in bent]), metres)
        on_bent = np.isin(link, bent)
        along = lines[np.searchsorted(bent, link[on_bent])]
        points[on_bent] = shapely.get_coordinates(
            shapely.line_interpolate_point(along, share[on_bent], normalized=True)
        )
    return Stops(*(np.concatenate(pair) for pair in zip(at_nodes, (link, share, points), strict=True)))
