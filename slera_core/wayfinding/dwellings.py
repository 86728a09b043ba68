"""Where each zone's people live, street by street, and the land that any share of them covers."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from slera_core.case import shapes
from slera_core.case.areas import zone_areas
from slera_core.case.homes import home_places
from slera_core.case.model import Case
from slera_core.wayfinding.streets import Streets

SPACING_METRES, AROUND_METRES = 30, 130
"""Between the dwellings that are assumed along a street; and how far a piece reaches beyond a mapped home."""
ADDRESS_METRES = 40
"""A mapped home belongs to a named street that is at most this much further than the nearest way."""
FEWEST = 60
"""A zone with fewer dwellings than this cannot be divided finely."""


class Dwellings(NamedTuple):
    """Mapped homes where the case has them; otherwise points along the streets in each zone's area."""

    zone: np.ndarray
    """−1 for a home that is in no zone."""
    at: np.ndarray
    share: np.ndarray
    """Of its zone's people."""
    link: np.ndarray
    """Its street."""
    along: np.ndarray
    """How far along that it is, as a share."""
    home: np.ndarray
    """Its row among the case's homes, or −1."""


def dwellings(case: Case, streets: Streets, fewest: np.ndarray) -> Dwellings:
    """A zone without mapped homes gets about `fewest` or more, so that it can be divided finely."""
    homes = case.homes
    on_ground = streets.once[[not case.links.structure[link] for link in streets.once]]
    roads = on_ground if len(on_ground) else streets.once
    link, along, points = streets.samples(roads, SPACING_METRES)
    zone, at, weight, home = np.zeros(0, int), np.zeros((0, 2)), np.zeros(0), np.zeros(0, int)
    if homes and not any(homes.ids):
        zone, at, home = homes.zone.astype(int), streets.flat(home_places(case, homes)), np.arange(len(homes))
        weight = homes.people + homes.others + 1e-9
    if len(bare := np.setdiff1d(np.arange(len(case.zones)), zone)):
        areas = shapely.transform(zone_areas(case)[bare], streets.flat)
        area, sample = shapely.STRtree(shapely.points(points)).query(areas, predicate="contains")
        places = [points[sample[area == k]] for k in range(len(bare))]
        for k, (land, own) in enumerate(zip(areas, bare.tolist(), strict=True)):
            if (lack := max(fewest[own], FEWEST) / max(len(places[k]), 1)) > 1:
                places[k] = _closer(
                    streets, roads, land, SPACING_METRES / min(lack, 12), streets.nodes[case.zones.node[own]]
                )
        zone, at = np.concatenate([zone, np.repeat(bare, [len(own) for own in places])]), np.vstack([at, *places])
        weight, home = (
            np.pad(own, (0, len(zone) - len(own)), constant_values=c) for own, c in ((weight, 1), (home, -1))
        )
    metres, nearest = KDTree(points).query(at)
    if len(named := np.flatnonzero(np.array([name not in ("", "access road") for name in case.links.names])[link])):
        further, other = KDTree(points[named]).query(at)
        nearest = np.where((home >= 0) & (further < metres + ADDRESS_METRES), named[other], nearest)
    return Dwellings(zone, at, weight / np.bincount(zone + 1, weight)[zone + 1], link[nearest], along[nearest], home)


def _closer(
    streets: Streets, roads: np.ndarray, land: shapely.Geometry, spacing: float, middle: np.ndarray
) -> np.ndarray:
    """For an area with little street, points close together; for one with hardly any, points all over it."""
    shapely.prepare(land)
    points = streets.samples(roads[shapely.intersects(land, streets.lines[roads])], spacing)[2]
    if np.count_nonzero(shapely.contains_xy(land, *points.T)) < FEWEST / 3 and land.area:
        west, south, east, north = land.bounds
        grid = np.meshgrid(np.linspace(west, east, 16), np.linspace(south, north, 16))
        points = np.column_stack([axis.ravel() for axis in grid])
    points = points[shapely.contains_xy(land, *points.T)]
    return points if len(points) else middle[None]


def outlines(case: Case, streets: Streets, found: Dwellings, piece: np.ndarray, count: int) -> np.ndarray:
    """In metres: for each of `count` pieces, the land of its zone that is nearer to its dwellings than to any other."""
    drawn, mapped = np.full(count, None), found.home >= 0
    if mapped.any():
        near = KDTree(found.at[piece >= 0]).query(found.at, distance_upper_bound=2.1 * AROUND_METRES)[0] < np.inf
        hazard = shapely.transform(shapes.hazard_area(case), streets.flat)
        for own, land in _nearest_land(found.at[mapped & near], piece[mapped & near]).items():
            points = found.at[piece == own]
            spaced = points[np.unique(np.floor(points / 80) @ [1, 1e8], return_index=True)[1]]
            around = shapely.union_all(shapely.buffer(shapely.points(spaced), AROUND_METRES, quad_segs=3))
            drawn[own] = land & around & hazard if case.hazard else land & around
    for zone in np.unique(found.zone[~mapped & (piece >= 0)]).tolist():
        area, rows = shapely.transform(zone_areas(case)[zone], streets.flat), found.zone == zone
        for own, land in _nearest_land(found.at[rows], piece[rows], area.envelope).items():
            drawn[own] = land & area
    return shapely.buffer(drawn, 0)


def _nearest_land(
    points: np.ndarray, piece: np.ndarray, frame: shapely.Geometry | None = None
) -> dict[int, shapely.Geometry]:
    frame = shapely.union(shapely.multipoints(points).envelope, frame or shapely.Polygon()).envelope.buffer(
        3 * AROUND_METRES
    )
    first = np.unique(points.round(2), axis=0, return_index=True)[1]
    points, piece = points[first], piece[first]
    if len(set(piece)) == 1:
        return {int(piece[0]): frame} if piece[0] >= 0 else {}
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=frame, ordered=True))
    return {own: _joined(cells[piece == own]) for own in np.unique(piece[piece >= 0]).tolist()}


def _joined(cells: np.ndarray) -> shapely.Geometry:
    """Cells of points that lie on one line or circle do not always fit exactly, and then need the slower way."""
    try:
        if (land := shapely.coverage_union_all(cells)).is_valid:
            return land
    except shapely.errors.GEOSException:
        pass
    return shapely.union_all(shapely.make_valid(cells, method="structure"))
