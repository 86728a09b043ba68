"""Water and place names, so that a case's maps can be read with no basemap."""

import numpy as np
import shapely

from slera_core import limits
from slera_core.case import shapes
from slera_core.case.meridian import cut_at_meridian
from slera_core.case.model import RIVER, TOWN, VILLAGE, WATER, Case, Features
from slera_core.importers import geo
from slera_core.importers.joining.obstacles import COAST, MAJOR, SHORE, Segments
from slera_core.importers.naming import LOCALITIES, settlements
from slera_core.importers.osm.data import Feature, OsmData
from slera_core.tables.text import printable

MARGIN, TOLERANCE = 0.01, 4e-5
"""In degrees: how far beyond the roads the map goes, and how finely it is drawn."""
SMALLEST_POND = 1e-7
"""In square degrees, about 1,000 m²."""
_TOWNS = ("city", "town")


def map_features(data: OsmData, bounds: geo.Bounds) -> Features | None:
    frame = geo.frame(bounds, MARGIN)
    shores, rivers, coast = (_lines(data.barriers, kind) for kind in (SHORE, MAJOR, COAST))
    lakes = shapely.build_area(shores)
    open_shores = shapely.line_merge(shores.difference(lakes.boundary)) if not lakes.is_empty else shores
    rows = [
        (TOWN if place.tags["place"] in _TOWNS else VILLAGE, printable(place.tags["name"]), place.shape)
        for place in settlements(data.features)
        if place.tags["place"] in LOCALITIES and frame.covers(place.shape)
    ]
    water = _clipped([lakes, _sea(data.barriers, coast, frame)], frame)
    rows += [(WATER, "", part) for part in sorted(water, key=lambda part: -part.area) if part.area >= SMALLEST_POND]
    rows += [(RIVER, "", part) for part in _clipped([rivers, open_shores, coast], frame) if part.length]
    return features_table(rows[: limits.MAP_FEATURES])


def features_table(rows: list[tuple[str, str, shapely.Geometry]]) -> Features | None:
    if not rows:
        return None
    kinds, names, geometries = zip(*rows, strict=True)
    texts = shapely.to_wkt([cut_at_meridian(shape) for shape in geometries], rounding_precision=5)
    return Features(("",) * len(rows), names, kinds, tuple(text.replace(", ", ",") for text in texts))


def _lines(segments: Segments, kind: int) -> shapely.Geometry:
    ends = segments.ends[segments.kind == kind]
    if not len(ends):
        return shapely.MultiLineString()
    return shapely.line_merge(shapely.union_all(shapely.line_merge(shapely.multilinestrings(ends))))


def _clipped(geometries: list[shapely.Geometry], frame: shapely.Geometry) -> np.ndarray:
    near = shapely.intersection(shapely.make_valid(np.array(geometries, object)), frame)
    parts = shapely.simplify(shapely.get_parts(shapely.get_parts(near)), TOLERANCE)
    return parts[~shapely.is_empty(parts)]


def _sea(segments: Segments, coast: shapely.Geometry, frame: shapely.Geometry) -> shapely.Geometry:
    """A coast has the sea on its right. Where it does not divide the map, no sea is drawn."""
    if coast.is_empty:
        return shapely.Polygon()
    ends = segments.ends[segments.kind == COAST]
    inner = frame.buffer(-MARGIN, join_style="mitre").boundary
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([coast, frame.boundary, inner])]))
    along = ends[:, 1] - ends[:, 0]
    aside = 1e-7 * along[:, ::-1] * (1, -1) / np.maximum(np.hypot(*along.T), 1e-12)[:, None]
    right, left = (
        np.bincount(
            shapely.STRtree(shapely.points(ends.mean(axis=1) + side * aside)).query(faces, predicate="contains")[0],
            minlength=len(faces),
        )
        for side in (1, -1)
    )
    return shapely.union_all(faces[(right > 0) & (left <= 0.02 * right)])


def places_of(case: Case) -> list[Feature]:
    """The case's place names, as a map gives them."""
    points, names = shapes.features_of(case, TOWN, VILLAGE)
    return [Feature("", {"place": "village", "name": name}, at) for at, name in zip(points, names, strict=True)]


def water_of(case: Case) -> Segments:
    """The case's shores and rivers, as obstacles."""
    shores = shapely.get_parts(shapely.boundary(shapes.features_of(case, WATER)[0]))
    rivers = shapely.get_parts(shapes.features_of(case, RIVER)[0])
    points, line = shapely.get_coordinates(np.concatenate([shores, rivers]), return_index=True)
    begins = np.flatnonzero(line[:-1] == line[1:])
    ends = np.stack([points[begins], points[begins + 1]], axis=1)
    return Segments(ends, np.where(line[begins] < len(shores), SHORE, MAJOR))
