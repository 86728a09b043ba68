"""How much of each link is in the hazard area, and what that counts for when routes are chosen."""

from typing import NamedTuple

import numpy as np
import shapely

from slera_core.case import shapes
from slera_core.case.model import Case

SAMPLE_METRES = 100
"""A link that crosses the area's edge is tested at points about this far apart."""
HAZARD_MINUTE = 3.0
"""The minutes that a minute's drive inside the area counts for."""
ENTRY_MINUTES = 120.0
"""The minutes that each entry into the area counts for."""


class Exposure(NamedTuple):
    """How each link lies to the hazard area."""

    inside: np.ndarray
    """The share of each link that is inside."""
    until: np.ndarray
    """How far along it, as a share, it is inside for the last time; 0 if it never is."""
    entries: np.ndarray
    """How often it goes in."""


def danger_minutes(case: Case) -> np.ndarray:
    """Return the minutes that the hazard area adds to each link's own when routes are chosen."""
    link_exposure = exposure(case)
    for_driving_inside = (HAZARD_MINUTE - 1) * case.links.minutes * link_exposure.inside
    for_entering = ENTRY_MINUTES * link_exposure.entries
    return for_driving_inside + for_entering


@shapes.kept_by(lambda case: (shapes.road_shapes(case), case.hazard))
def exposure(case: Case) -> Exposure:
    """Measure each link against the case's hazard area. With no area, every figure is 0."""
    inside, until, entries = np.zeros((3, len(case.links)))
    if not case.hazard:
        return Exposure(inside, until, entries)
    area = shapes.hazard_area(case)
    shapely.prepare(area)
    lines = shapes.link_lines(case)

    wholly_inside = shapely.contains_properly(area, lines)
    inside[wholly_inside] = 1
    until[wholly_inside] = 1

    crossing = np.flatnonzero(~wholly_inside & shapely.intersects(area, lines))
    if len(crossing):
        sampled = _sampled_exposure(area, lines[crossing])
        inside[crossing] = sampled.inside
        until[crossing] = sampled.until
        entries[crossing] = sampled.entries
        # A connector is drawn straight, and stands for any street.
        entries[shapes.is_connector(case)] = 0
    return Exposure(inside, until, entries)


def _sampled_exposure(area: shapely.Geometry, lines: np.ndarray) -> Exposure:
    """Measure `lines` against `area` by testing evenly spaced points, from end to end."""
    metres = shapely.length(lines) * shapes.METRES_PER_DEGREE
    # An even number of steps puts a point at the middle.
    steps = 2 * np.clip(np.ceil(metres / SAMPLE_METRES / 2), 2, 50).astype(int)

    # These have an entry for each point.
    line = np.repeat(np.arange(len(lines)), steps + 1)
    step = np.arange(len(line)) - np.searchsorted(line, line)
    share_along = step / steps[line]
    points = shapely.line_interpolate_point(lines[line], share_along, normalized=True)
    is_inside = shapely.intersects_xy(area, *shapely.get_coordinates(points).T)

    # A point stands for half a step on either side, as far as its line goes.
    is_end = (step == 0) | (share_along == 1)
    share_covered = np.where(is_end, 0.5, 1) / steps[line]
    covered_until = np.minimum(share_along + 0.5 / steps[line], 1)
    until = np.zeros(len(lines))
    np.maximum.at(until, line, is_inside * covered_until)

    follows_one_outside = ~np.roll(is_inside, 1) & (step > 0)
    return Exposure(
        inside=np.bincount(line, is_inside * share_covered),
        until=until,
        entries=np.bincount(line, is_inside & follows_one_outside),
    )
