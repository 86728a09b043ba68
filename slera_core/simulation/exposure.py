"""How each link lies to the hazard area."""

from typing import NamedTuple

import numpy as np
import shapely

from slera_core.case import shapes
from slera_core.case.model import Case

SAMPLE_METRES = 100
HAZARD_MINUTE, ENTRY_MINUTES = 3.0, 120.0
"""When routes are chosen: what a minute's drive inside the area counts for, and each entry into it."""


class Exposure(NamedTuple):
    inside: np.ndarray
    """The share of each link that is inside."""
    until: np.ndarray
    """How far along it, as a share, it is inside for the last time; 0 if it never is."""
    entries: np.ndarray
    """How often it goes in."""


def danger_minutes(case: Case) -> np.ndarray:
    """What each link counts for on top of its own minutes."""
    found = exposure(case)
    return (HAZARD_MINUTE - 1) * case.links.minutes * found.inside + ENTRY_MINUTES * found.entries


@shapes.kept_by(lambda case: (shapes.road_shapes(case), case.hazard))
def exposure(case: Case) -> Exposure:
    """From points along each link, among them its ends and its middle."""
    found = Exposure(*np.zeros((3, len(case.links))))
    if not case.hazard:
        return found
    area, lines = shapes.hazard_area(case), shapes.link_lines(case)
    shapely.prepare(area)
    whole = shapely.contains_properly(area, lines)
    found.inside[whole] = found.until[whole] = 1
    crossing = np.flatnonzero(~whole & shapely.intersects(area, lines))
    if not len(crossing):
        return found
    metres = shapely.length(lines[crossing]) * shapes.METRES_PER_DEGREE
    parts = 2 * np.clip(np.ceil(metres / SAMPLE_METRES / 2), 2, 50).astype(int)
    own = np.repeat(np.arange(len(crossing)), parts + 1)
    number = np.arange(len(own)) - np.searchsorted(own, own)
    along = number / parts[own]
    points = shapely.line_interpolate_point(lines[crossing[own]], along, normalized=True)
    wet = shapely.intersects_xy(area, *shapely.get_coordinates(points).T)
    weight = np.where((number == 0) | (along == 1), 0.5, 1) / parts[own]
    found.inside[crossing] = np.bincount(own, wet * weight)
    np.maximum.at(found.until, crossing[own], wet * np.minimum(along + 0.5 / parts[own], 1))
    found.entries[crossing] = np.bincount(own, wet & ~np.roll(wet, 1) & (number > 0))
    found.entries[shapes.is_connector(case)] = 0  # a connector is drawn straight, and stands for any street
    return found
