"""Where a case's things are on the map. Across the 180th meridian, longitudes run on past 180."""

import functools
from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np
import shapely

from slera_core.case.meridian import straddles, unwrapped
from slera_core.case.model import Case

T = TypeVar("T")
METRES_PER_DEGREE = 111_195


def kept_by(key_of: Callable[[Case], Hashable]) -> Callable[[Callable[[Case], T]], Callable[[Case], T]]:
    """Keep a function's last few results, by the parts of a case that they depend on."""

    def keeping(function: Callable[[Case], T]) -> Callable[[Case], T]:
        results: dict[Hashable, T] = {}

        @functools.wraps(function)
        def kept(case: Case) -> T:
            key = key_of(case)
            if (result := results.get(key)) is None:
                result = results[key] = function(case)
                for old in list(results)[:-4]:
                    results.pop(old, None)
            return result

        return kept

    return keeping


def road_shapes(case: Case) -> Hashable:
    """A key that most edits to a case leave alone."""
    return case.nodes.fingerprint, case.links.shape_fingerprint


def on_map(case: Case) -> Callable[[np.ndarray], np.ndarray]:
    return unwrapped if straddles(case.nodes.lon) else lambda lon_lat: lon_lat


@kept_by(road_shapes)
def node_places(case: Case) -> np.ndarray:
    return on_map(case)(np.column_stack([case.nodes.lon, case.nodes.lat]))


def outlines(case: Case, texts: tuple[str, ...]) -> np.ndarray:
    """A column of WKT as shapes, with None for an empty cell."""
    return shapely.transform(shapely.from_wkt(np.array([text or None for text in texts], object)), on_map(case))


def hazard_area(case: Case) -> shapely.Geometry:
    """Empty if the case has none."""
    return area_on_map(case, case.hazard)


def area_on_map(case: Case, text: str) -> shapely.Geometry:
    return _area(text, straddles(case.nodes.lon))


@functools.lru_cache(maxsize=4)
def _area(text: str, unwrap: bool) -> shapely.Geometry:
    area = shapely.from_wkt(text or "POLYGON EMPTY")
    return shapely.make_valid(shapely.transform(area, unwrapped) if unwrap else area, method="structure")


def stretch(case: Case) -> np.ndarray:
    """The metres in a degree east, and in a degree north."""
    return METRES_PER_DEGREE * np.array([np.cos(np.radians(np.median(case.nodes.lat))), 1])


@kept_by(road_shapes)
def link_lines(case: Case) -> np.ndarray:
    """A shapely line for each link, from its start to its end."""
    links, places = case.links, node_places(case)
    lines = shapely.linestrings(np.stack([places[links.tail], places[links.head]], axis=1))
    drawn = np.flatnonzero([bool(text) for text in links.geometry])
    lines[drawn] = outlines(case, links.geometry)[drawn]
    # A file may give both directions of a road the same shape.
    start = shapely.get_coordinates(shapely.get_point(lines, 0))
    backwards = abs(start - places[links.tail]).sum(axis=1) > abs(start - places[links.head]).sum(axis=1)
    lines[backwards] = shapely.reverse(lines[backwards])
    return lines


def is_connector(case: Case) -> np.ndarray:
    """The links that only join a zone to the roads."""
    return ~case.nodes.through[case.links.tail] & (case.link_gamma == 0)


@kept_by(road_shapes)
def roads_once(case: Case) -> np.ndarray:
    """The real links, with one of each pair that runs both ways."""
    links = case.links
    road = np.column_stack(
        [np.minimum(links.tail, links.head), np.maximum(links.tail, links.head), links.minutes.round(2) * 100]
    )
    real = np.flatnonzero(~is_connector(case))
    return np.sort(real[np.unique(road[real].astype(np.int64), axis=0, return_index=True)[1]])


def zone_places(case: Case) -> np.ndarray:
    return node_places(case)[case.zones.node]


def shelter_places(case: Case) -> np.ndarray:
    return on_map(case)(np.column_stack([case.shelters.lon, case.shelters.lat]))


def exit_places(case: Case) -> np.ndarray:
    return node_places(case)[case.exits.node]


def route_line(case: Case, zone: int, links: tuple[int, ...]) -> shapely.LineString:
    points = shapely.get_coordinates(link_lines(case)[list(links)]) if links else zone_places(case)[[zone, zone]]
    return shapely.remove_repeated_points(shapely.LineString(points))


def features_of(case: Case, *kinds: str) -> tuple[np.ndarray, list[str]]:
    """The shapes and names of the map's features of these kinds."""
    features = case.features
    all_rows = zip(features.kind, features.geometry, features.names, strict=True) if features else ()
    rows = [row for row in all_rows if row[0] in kinds]
    return outlines(case, tuple(row[1] for row in rows)), [row[2] for row in rows]
