"""Coordinates: degrees, local metres, and other reference systems."""

import numpy as np
import pyproj
import shapely
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType

from slera_core.errors import refuse
from slera_core.importers.options import Box, Circle

EARTH = pyproj.Geod(ellps="WGS84")
Bounds = tuple[float, float, float, float]


class Metres:
    """A flat map in metres around a point."""

    def __init__(self, lon: float, lat: float) -> None:
        self._lon = lon
        self._projection = pyproj.Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="WGS84")

    def __call__(self, lon_lat: np.ndarray) -> np.ndarray:
        # pyproj takes an array of one number for a number.
        return np.column_stack(self._projection(*(lon_lat.T if len(lon_lat) > 1 else lon_lat.T.tolist())))

    def back(self, points: np.ndarray) -> np.ndarray:
        """Longitudes stay on the centre's side of the 180th meridian."""
        lon, lat = np.array(self._projection(points[:, 0].tolist(), points[:, 1].tolist(), inverse=True))
        return np.column_stack([lon - 360 * np.round((lon - self._lon) / 360), lat])

    def area(self, shapes: np.ndarray) -> np.ndarray:
        return shapely.area(shapely.transform(shapes, self))


def outline(area: Circle | Box) -> shapely.Polygon:
    if isinstance(area, Box):
        return shapely.box(area.west, area.south, area.east + 360 * (area.east < area.west), area.north)
    return shapely.transform(shapely.Point(0, 0).buffer(area.metres, quad_segs=32), Metres(area.lon, area.lat).back)


def widened(shape: shapely.Geometry, metres: float) -> shapely.Geometry:
    flat = Metres(shape.centroid.x, shape.centroid.y)
    return shapely.transform(shapely.transform(shape, flat).buffer(metres, quad_segs=4), flat.back)


def distances(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """In metres, between rows of lon and lat."""
    return np.array(EARTH.inv(*start.T.tolist(), *end.T.tolist())[2], float)


def centres(shapes: np.ndarray) -> np.ndarray:
    """A lon and lat inside each shape."""
    return shapely.get_coordinates(shapely.point_on_surface(shapes))


def to_degrees(points: np.ndarray, crs: object, file: str) -> np.ndarray:
    try:
        known = int(crs) if isinstance(crs, str) and crs.strip().isdigit() else crs
        transformer = pyproj.Transformer.from_crs(known, 4326, always_xy=True)
    except (pyproj.exceptions.ProjError, ValueError) as error:
        raise refuse(file, f"the CRS {str(crs)[:60]!r} is unknown", "Give an EPSG code, such as EPSG:2263") from error
    return np.column_stack(transformer.transform(points[:, 0].tolist(), points[:, 1].tolist()))


def are_degrees(points: np.ndarray) -> np.ndarray:
    return (np.abs(points) <= (180, 90)).all(axis=1)


def frame(bounds: Bounds, margin: float) -> shapely.Polygon:
    """A box around them. Buffering would not do: of one straight road's flat box it makes a triangle."""
    return shapely.box(*np.add(bounds, (-margin, -margin, margin, margin)))


def near(points: np.ndarray, bounds: Bounds, margin: float = 0.03) -> np.ndarray:
    return shapely.intersects_xy(frame(bounds, margin), *points.T)


def likely_systems(points: np.ndarray, bounds: Bounds) -> list[str]:
    """Projected systems of the area under which these coordinates would land among the roads."""
    systems = query_crs_info("EPSG", PJType.PROJECTED_CRS, AreaOfInterest(*bounds))
    sample, fitting = points[:: max(len(points) // 200, 1)], []
    for info in sorted(systems, key=lambda info: int(info.code))[:200]:
        try:
            system = pyproj.CRS.from_epsg(info.code)
            transformer = pyproj.Transformer.from_crs(system, system.geodetic_crs, always_xy=True)
        except pyproj.exceptions.ProjError:
            continue
        if landed := near(np.column_stack(transformer.transform(*sample.T.tolist())), bounds, 0.005).sum():
            fitting.append((-landed, int(info.code), f"EPSG:{info.code} ({info.name})"))
    return [text for *_, text in sorted(fitting)[:3]]
