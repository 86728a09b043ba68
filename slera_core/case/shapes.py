"""Where a case's things are on the map."""

import functools
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import shapely

from slera_core.case.model import Case

T = TypeVar("T")


def kept_for_these_roads(function: Callable[[Case], T]) -> Callable[[Case], T]:
    """Keep the last few results by the roads' shapes, which most edits to a case leave alone."""
    results: dict[tuple[str, str], T] = {}

    @functools.wraps(function)
    def kept(case: Case) -> T:
        key = case.nodes.fingerprint, case.links.shape_fingerprint
        if (result := results.get(key)) is None:
            result = results[key] = function(case)
            for old in list(results)[:-4]:
                results.pop(old, None)
        return result

    return kept


@kept_for_these_roads
def link_lines(case: Case) -> np.ndarray:
    """A shapely line for each link, from its start to its end."""
    nodes, links = case.nodes, case.links
    places = np.column_stack([nodes.lon, nodes.lat])
    lines = shapely.linestrings(np.stack([places[links.tail], places[links.head]], axis=1))
    drawn = np.flatnonzero([bool(text) for text in links.geometry])
    lines[drawn] = shapely.force_2d(shapely.from_wkt(np.array(links.geometry, object)[drawn]))
    # A file may give both directions of a road the same shape.
    start = shapely.get_coordinates(shapely.get_point(lines, 0))
    backwards = abs(start - places[links.tail]).sum(axis=1) > abs(start - places[links.head]).sum(axis=1)
    lines[backwards] = shapely.reverse(lines[backwards])
    return lines


def is_connector(case: Case) -> np.ndarray:
    """The links that only join a zone to the roads."""
    return ~case.nodes.through[case.links.tail] & (case.link_gamma == 0)


@kept_for_these_roads
def roads_once(case: Case) -> np.ndarray:
    """The real links, with one of each pair that runs both ways."""
    links = case.links
    road = np.column_stack(
        [np.minimum(links.tail, links.head), np.maximum(links.tail, links.head), links.minutes.round(2) * 100]
    )
    real = np.flatnonzero(~is_connector(case))
    return np.sort(real[np.unique(road[real].astype(np.int64), axis=0, return_index=True)[1]])


def zone_places(case: Case) -> np.ndarray:
    return np.column_stack([case.nodes.lon, case.nodes.lat])[case.zones.node]


def shelter_places(case: Case) -> np.ndarray:
    return np.column_stack([case.shelters.lon, case.shelters.lat])


def route_line(case: Case, zone: int, links: tuple[int, ...]) -> shapely.LineString:
    points = shapely.get_coordinates(link_lines(case)[list(links)]) if links else zone_places(case)[[zone, zone]]
    return shapely.remove_repeated_points(shapely.LineString(points))
