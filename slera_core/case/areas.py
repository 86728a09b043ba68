"""The land that each zone covers, for maps."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from slera_core.case import shapes
from slera_core.case.homes import home_places, home_shapes, homes_of
from slera_core.case.model import Case

NEAR_METRES, FURTHEST_METRES = 110, 1500
"""How far a zone's area reaches around a home that is only a point: at least, and at most."""
MOST_SEEDS = 4000


@shapes.kept_by(lambda case: (case.homes and case.homes.fingerprint, case.zones.ids, case.zones.geometry, case.hazard))
def zone_areas(case: Case) -> np.ndarray:
    """A zone's own outline; or those of its homes; or the land that is nearer to its homes than to any other."""
    areas, homes = shapely.make_valid(shapes.outlines(case, case.zones.geometry), method="structure"), homes_of(case)
    bare = np.flatnonzero(~(np.nan_to_num(shapely.area(areas)) > 0))
    if not len(bare):
        return areas
    outlines, stretch = home_shapes(case, homes), shapes.stretch(case)
    drawn = shapely.area(outlines) > 0
    around = _land_around(home_places(case, homes)[~drawn] * stretch, homes.zone[~drawn])
    for zone in bare.tolist():
        land = shapely.transform(around.get(zone, shapely.Polygon()), lambda points: points / stretch)
        areas[zone] = shapely.union_all([land, *outlines[drawn & (homes.zone == zone)]])
    if case.hazard:
        hazard = shapely.simplify(shapes.hazard_area(case), 5e-5)
        areas[bare] = shapely.buffer(shapely.intersection(shapely.make_valid(areas[bare]), hazard), 0)
    return areas


def _land_around(points: np.ndarray, zone: np.ndarray) -> dict[int, shapely.Geometry]:
    """In metres, by zone. Points with no zone only hold the others back."""
    if not len(points):
        return {}
    cell, seeds = 1.0, np.arange(0)
    while not 0 < len(seeds) <= MOST_SEEDS:
        order = np.argsort(-zone, kind="stable")
        seeds = order[np.unique(np.floor(points[order] / cell) @ [1, 1e8], return_index=True)[1]]
        cell = max(cell * 1.5, 40)
    points, zone = points[seeds], zone[seeds]
    spacing = np.median(KDTree(points).query(points, [2])[0]) if len(points) > 1 else 0
    reach = float(np.clip(max(0.7 * spacing, cell), NEAR_METRES, FURTHEST_METRES))
    discs = shapely.buffer(shapely.points(points), reach, quad_segs=3)
    if len(points) > 1:
        frame = shapely.box(*(points.min(axis=0) - reach), *(points.max(axis=0) + reach))
        cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=frame, ordered=True))
        discs[zone >= 0] = shapely.intersection(discs[zone >= 0], shapely.make_valid(cells[zone >= 0]))
    return {
        zone_number: shapely.union_all(discs[zone == zone_number]).buffer(0.5, join_style="mitre").simplify(reach / 12)
        for zone_number in np.unique(zone[zone >= 0]).tolist()
    }
