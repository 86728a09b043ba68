"""The report's maps and charts, as plain coordinates for its SVG.

Text is left to the template, which escapes it.
"""

import math
from typing import Any

import numpy as np
import shapely

from slera_core.case.shapes import METRES_PER_DEGREE
from slera_core.export.maps.atlas import Atlas

WIDTH = 700
"""The width of every map, in pixels."""
LONGEST_BAR_PIXELS = 160
"""A scale bar shows the longest round distance that fits in this."""


def round_step(rough: float) -> float:
    """Return the largest 1, 2 or 5 × 10ⁿ that is not above `rough`."""
    power_of_ten = 10 ** math.floor(math.log10(rough))
    steps = [digit * power_of_ten for digit in (1, 2, 5)]
    return max(step for step in steps if step <= rough * (1 + 1e-9))


class Frame:
    """A north-up map that just holds the given places.

    Places and shapes are given in lon and lat. The map is WIDTH by `height` pixels, counted from
    its top left corner.
    """

    def __init__(self, places: np.ndarray, height: int) -> None:
        south_west = places.min(axis=0)
        north_east = places.max(axis=0)
        self.height = height
        self._middle = (south_west + north_east) / 2

        # A degree of longitude is shorter than one of latitude, except at the equator.
        longitude_factor = max(math.cos(math.radians(self._middle[1])), 0.01)
        stretch = np.array([longitude_factor, 1])
        degrees_wide, degrees_high = np.maximum((north_east - south_west) * stretch, 0.004)
        pixels_per_degree = min((WIDTH - 90) / degrees_wide, (height - 70) / degrees_high)
        self._scale = stretch * (1, -1) * pixels_per_degree

        bar_metres = round_step(LONGEST_BAR_PIXELS * METRES_PER_DEGREE / pixels_per_degree)
        self.bar_pixels = round(bar_metres / METRES_PER_DEGREE * pixels_per_degree, 1)
        self.bar_label = f"{bar_metres / 1000:g} km" if bar_metres >= 1000 else f"{bar_metres:g} m"

    def __call__(self, places: np.ndarray) -> np.ndarray:
        """Convert longitudes and latitudes to pixels."""
        return (places - self._middle) * self._scale + (WIDTH / 2, self.height / 2)

    def path(self, geometry: Any) -> str:
        """Return an SVG path along whatever is in view of a line, or of a sequence of lines."""
        lines = shapely.transform(np.atleast_1d(np.array(geometry, object)), self)
        in_view = shapely.clip_by_rect(lines, -20, -20, WIDTH + 20, self.height + 20)
        simplified = shapely.simplify(shapely.get_parts(in_view), 0.5)
        points, line_of_point = shapely.get_coordinates(simplified, return_index=True)
        starts_line = np.diff(line_of_point, prepend=-1) > 0
        commands = np.where(starts_line, "M", " ")
        pixels = points.round(1).tolist()
        return "".join(f"{command}{x:g} {y:g}" for command, (x, y) in zip(commands, pixels, strict=True))

    def area(self, area: shapely.Geometry) -> str:
        """Return an SVG path around the polygons of an area, and around their holes."""
        polygons = shapely.get_parts(shapely.transform(area, self))
        paths = []
        for ring in shapely.simplify(shapely.get_rings(polygons), 0.5):
            pixels = shapely.get_coordinates(ring).round(1).tolist()
            if pixels:
                corners = " ".join(f"{x:g} {y:g}" for x, y in pixels)
                paths.append(f"M{corners}Z")
        return "".join(paths)

    def markers(
        self,
        places: np.ndarray,
        labels: list[str],
        taken: list[np.ndarray],
    ) -> list[dict[str, Any]]:
        """Return a marker for each place, with its label on whichever side is least crowded.

        `taken` lists the points, in pixels, that labels should keep away from. The new markers and
        labels are added to it. A marker is at `x` and `y`, and its `label` is at `lx` and `ly`.
        """
        points = self(places).round(1)
        taken.extend(points)
        markers = []
        for point, label in zip(points, labels, strict=True):
            half_width = 3.3 * len(label)
            middle = _least_crowded_side(point, half_width, taken)
            taken.extend(middle + np.array([shift, 0]) for shift in (-half_width, 0, half_width))
            markers.append(
                {
                    "x": point[0],
                    "y": point[1],
                    "label": label,
                    "lx": round(middle[0], 1),
                    "ly": round(middle[1] + 4, 1),  # SVG places text by its baseline.
                }
            )
        return markers

    def roads(self, atlas: Atlas) -> dict[str, str]:
        """Return the SVG `path` of the roads in view, and the `transform` that puts it in this frame.

        The path is in the atlas's metres.
        """
        streets = atlas.streets
        degrees_to_edge = np.abs(np.array([WIDTH, self.height]) / 2 / self._scale)
        west, south = streets.flat(self._middle - degrees_to_edge)
        east, north = streets.flat(self._middle + degrees_to_edge)
        in_view = atlas.tree.query(shapely.box(west, south, east, north))

        origin_x, origin_y = self(streets.middle)
        scale_x, scale_y = np.abs(self._scale) / streets.stretch
        return {
            "path": "".join(atlas.paths[in_view]),
            "transform": f"matrix({scale_x} 0 0 {scale_y} {origin_x} {origin_y})",
        }


def _least_crowded_side(point: np.ndarray, half_width: float, taken: list[np.ndarray]) -> np.ndarray:
    """Return the middle of a label to the right of a point, to its left, above it or below it.

    The first of these with enough room is chosen. Everything is in pixels.
    """
    sideways = half_width + 13
    candidates = point + np.array([(sideways, 0), (-sideways, 0), (0, -18), (0, 18)])
    obstacles = np.array(taken[-400:])
    label_reach = (half_width + 8, 12)

    def room_at(middle: np.ndarray) -> float:
        # A gap of 1 just clears the label, and more than 1.2 is no better.
        gaps = np.abs((obstacles - middle) / label_reach).max(axis=1)
        room = min(gaps.min(), 1.2)
        runs_off_map = abs(middle[0] - WIDTH / 2) + half_width > WIDTH / 2
        return room - 9 if runs_off_map else room

    return max(candidates, key=room_at)


def axis(top: float) -> list[float]:
    """Return round ticks for a chart's axis, from 0 to at least `top`."""
    top = max(top, 1e-6)
    step = round_step(top / 3.5)
    step_count = math.ceil(top / step - 1e-9)
    return [step * number for number in range(step_count + 1)]
