"""A case's streets, water and hazard area, prepared once for the many small maps of its handouts.

Positions are whole metres east and south of the case's middle, as SVG counts.
"""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import shapely

from slera_core.case import shapes
from slera_core.case.model import RIVER, WATER, Case
from slera_core.wayfinding.streets import streets_of

NAME_METRES = 60
"""Between the places along a street at which its name may be written."""


@shapes.kept_by(lambda case: (streets_of(case), case.hazard))
def atlas_of(case: Case) -> "Atlas":
    return Atlas(case)


def svg_paths(lines: Any, *, closed: bool = False) -> list[str]:
    """One for each line, in steps from its first point."""
    points, owner = shapely.get_coordinates(lines, return_index=True)
    whole = np.rint(points * (1, -1)).astype(int)
    first = np.diff(owner, prepend=-1) > 0
    steps = np.where(first[:, None], whole, np.diff(whole, axis=0, prepend=0)).tolist()
    words = [f"M{x} {y}l" if new else f"{x} {y} " for (x, y), new in zip(steps, first.tolist(), strict=True)]
    ends = np.searchsorted(owner, np.arange(len(lines) + 1)).tolist()
    return ["".join(words[a:b]).strip() + "z" * closed if b > a else "" for a, b in itertools.pairwise(ends)]


def svg_area(area: shapely.Geometry) -> str:
    parts = shapely.get_parts(shapely.get_parts(area))
    return "".join(svg_paths(shapely.get_rings(parts[shapely.area(parts) > 0]), closed=True))


class Atlas:
    def __init__(self, case: Case) -> None:
        self.streets = streets = streets_of(case)
        capacity = case.links.vehicles_per_hour[streets.once]
        main = capacity > np.quantile(capacity, 0.75) if streets.mapped else np.ones(len(capacity), bool)
        runs = defaultdict(list)
        for link, is_main in zip(streets.once.tolist(), main.tolist(), strict=True):
            runs[case.links.names[link], is_main].append(link)
        merged = shapely.line_merge([shapely.multilinestrings(streets.lines[links]) for links in runs.values()])
        lines, run = shapely.get_parts(merged, return_index=True)
        self.lines, self.main = shapely.simplify(lines, 1.5), np.array([is_main for _, is_main in runs], bool)[run]
        self.names = np.array([name * (name != "access road") for name, _ in runs], object)[run]
        self.paths, self.tree = np.array(svg_paths(self.lines), object), shapely.STRtree(self.lines)
        self.hazard = shapely.transform(shapes.hazard_area(case), streets.flat)
        self.water = shapely.union_all(
            shapely.make_valid(shapely.transform(shapes.features_of(case, WATER)[0], streets.flat))
        )
        self.rivers = shapely.get_parts(shapely.transform(shapes.features_of(case, RIVER)[0], streets.flat))
        self._place_names()

    def _place_names(self) -> None:
        """Where each named line may carry its name: `spots`, the `spot_line` of each, and its slope in degrees."""
        named = np.flatnonzero(self.names != "")
        length = shapely.length(self.lines[named])
        parts = np.clip(np.rint(length / NAME_METRES), 1, 60).astype(int)
        row = np.repeat(np.arange(len(named)), parts)
        along = (np.arange(len(row)) - np.searchsorted(row, row) + 0.5) / parts[row] * length[row]
        self.spot_line = named[row]
        before, self.spots, after = (
            shapely.get_coordinates(
                shapely.line_interpolate_point(self.lines[self.spot_line], np.maximum(along + step, 0))
            )
            for step in (-35, 0, 35)
        )
        self.slopes = (np.degrees(np.arctan2(*((after - before) * (1, -1)).T[::-1])) + 90) % 180 - 90
        self.room = np.minimum(along, length[row] - along)
        """How much of its street lies on each side of a spot."""

    def route(self, links: tuple[int, ...]) -> shapely.Geometry:
        points = shapely.get_coordinates(self.streets.lines[list(links)])
        return shapely.simplify(shapely.LineString(points), 1.5)
