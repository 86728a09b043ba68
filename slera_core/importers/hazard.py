"""The hazard area as a case keeps it, and the damage that it does to roads."""

import numpy as np
import shapely

from slera_core.case import shapes
from slera_core.case.meridian import cut_at_meridian
from slera_core.case.model import Case
from slera_core.case.notes import ROAD_DAMAGE, Note
from slera_core.case.roads import road_ids
from slera_core.case.sampling import Damage
from slera_core.errors import refuse
from slera_core.importers.geo import Bounds, frame, outline
from slera_core.importers.options import Box, Circle
from slera_core.importers.report import ASSUMED, Report

MOST_HAZARD_POINTS = 100_000


def as_shape(case: Case, area: shapely.Geometry | str | Circle | Box) -> shapely.Geometry:
    """On the case's map. Text is WKT."""
    shape = outline(area) if isinstance(area, Circle | Box) else area
    shape = shapely.from_wkt(shape, on_invalid="ignore") if isinstance(shape, str) else shape
    if not (isinstance(shape, shapely.Geometry) and np.isfinite(shapely.get_coordinates(shape)).all()):
        raise refuse("The hazard area", "it is no shape", "Give a polygon in lon and lat, a Circle or a Box")
    return shapely.make_valid(shapely.transform(shape, shapes.on_map(case)), method="structure")


def stored_hazard(hazard: shapely.Geometry, roads: Bounds, homes: np.ndarray) -> str:
    """As far as the roads and the `homes`, which are shapes, reach. Sites are flagged and homes counted by it, so it
    is kept to about a metre, unless that is too intricate.
    """
    bounds = shapely.total_bounds([shapely.box(*roads), *homes])
    near, tolerance = shapely.intersection(hazard, frame(tuple(bounds), 0.02)), 1e-5
    while shapely.get_num_coordinates(shape := shapely.simplify(near, tolerance).buffer(0)) > MOST_HAZARD_POINTS:
        tolerance *= 3
        near = near.buffer(tolerance, quad_segs=1)  # it may grow, but must not shrink
    return "" if shape.is_empty else shapely.to_wkt(cut_at_meridian(shape), rounding_precision=6).replace(", ", ",")


def roads_at_risk(case: Case, lines: np.ndarray | None = None) -> np.ndarray:
    """Return the links that the hazard area touches, but for connectors. `lines` stand in for their shapes."""
    area = shapes.hazard_area(case)
    shapely.prepare(area)
    touched = shapely.intersects(area, shapes.link_lines(case) if lines is None else lines)
    return np.flatnonzero(touched & ~shapes.is_connector(case))


def road_count(case: Case, links: np.ndarray) -> int:
    """Both directions count as one road, and so do the parts of one that was split."""
    return len(set(road_ids(case.nodes, case.links, links)))


def hazard_damage(case: Case, report: Report) -> tuple[Damage, ...]:
    """Return the rule by which the case's `harm` strikes the roads in its hazard area, if it does."""
    at_risk, harm = roads_at_risk(case), case.harm
    if not (len(at_risk) and harm.probability and harm.share) or harm.factor == 1:
        return ()
    roads = road_count(case, at_risk)
    note = Note.of(ROAD_DAMAGE, probability=harm.probability, share=harm.share, roads=roads, factor=harm.factor)
    report.add(ASSUMED, note)
    links = tuple(case.links.ids[link] for link in at_risk)
    return (Damage(probability=harm.probability, capacity_factor=harm.factor, links=links, count=harm.count(roads)),)
