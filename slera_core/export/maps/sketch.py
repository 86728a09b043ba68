"""One small map for print.

Its lines are SVG. Its words are kept apart from them, so that the typesetter sets them as text.
"""

import itertools
import math
import unicodedata
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import shapely

from slera_core.export.maps.atlas import Atlas, svg_area, svg_paths
from slera_core.export.maps.drawing import round_step
from slera_core.plan.printing import FEET_PER_METRE, METRES_PER_MILE, Words

SHELTER_WAY = "#0057A8"
EXIT_WAY = "#C75000"
OUTLINE = "#7B2FA8"
INK = "#15191E"
PALE_INK = "#4A515B"
HAZARD = "#FBE1D9"
HAZARD_EDGE = "#E9A08B"
WATER = "#C3DEEE"
BUS = "#00795A"
MAIN_ROAD = "#9BA2AB"
SIDE_STREET = "#B9BEC5"

STREET_POINTS = 6.3
"""The size of the type for street names."""
MOST_TRIES = 260
"""This many spots are tried for all the street names of one map."""
MOST_TRIES_PER_STREET = 6
LONGEST_NAME = 34
"""A label with more letters than this is cut short."""
CELL = 4
"""Labels are kept apart on a grid whose cells are this many points wide."""
SIDE_STREETS_METRES = 22
"""Side streets are drawn while a point on paper is less than this."""


def _text_width(text: str, size: float) -> float:
    """Estimate the width of a text, in points, when it is set in type of this size."""
    ems = sum(1.0 if unicodedata.east_asian_width(letter) in "WF" else 0.54 for letter in text)
    return size * ems


class Sketch:
    """A map to which areas, lines, badges and labels are added, and which is then `drawn`.

    Places and shapes are in the atlas's metres, and sizes on paper are in points. Labels never
    overlap, so the ones that matter most should be added first.

    Args:
        atlas: The background of the map.
        around: The places that must be in view.
        size: The width and height on paper.
        least_metres: The map shows at least this much along its shorter side.
    """

    def __init__(
        self,
        atlas: Atlas,
        around: np.ndarray,
        size: tuple[int, int],
        least_metres: float = 350,
    ) -> None:
        self.atlas = atlas
        self.size = np.array(size, float)
        self._width, self._height = size

        south_west = around.min(axis=0)
        north_east = around.max(axis=0)
        size_within_margins = self.size - 44
        scales_that_fit = (north_east - south_west) / size_within_margins
        self.scale = max(*scales_that_fit, least_metres / self.size.min())
        """The metres to a point."""

        middle = (south_west + north_east) / 2
        metres_to_edge = self.scale * self.size / 2
        self.box = np.concatenate([middle - metres_to_edge, middle + metres_to_edge])
        """The west, south, east and north edges of the view."""

        self.marks: list[dict[str, Any]] = []
        self._strokes: list[str] = []
        self._taken_cells = set[tuple[int, int]]()
        self._claim(38, self._height - 9, half_length=28, radius=8)  # the scale bar
        self._claim(self._width - 10, 13, half_length=0, radius=9)  # the north arrow

    def on_paper(self, points: np.ndarray) -> np.ndarray:
        """Convert metres to points from the top left corner of the map."""
        north_west = self.box[[0, 3]]
        return (points - north_west) * (1, -1) / self.scale

    def _in_view(self, places: np.ndarray) -> np.ndarray:
        """Return True for each place that is on the map."""
        within_edges = (self.box[:2] < places) & (places < self.box[2:])
        return within_edges[:, 0] & within_edges[:, 1]

    def _clipped(self, shape: Any) -> Any:
        """Cut shapes off just beyond the map's edge, and drop the detail that would not show."""
        margin = 10 * self.scale * np.array([-1, -1, 1, 1])
        clipped = shapely.clip_by_rect(shape, *(self.box + margin))
        return shapely.simplify(clipped, 0.3 * self.scale)

    def _area_path(self, shape: shapely.Geometry) -> str:
        return svg_area(self._clipped(shape))

    def _line_path(self, shape: Any) -> str:
        return "".join(svg_paths(shapely.get_parts(self._clipped(shape))))

    def _element(self, path: str, colour: str, width: float, style: str = 'fill="none"') -> str:
        """Return the SVG element that draws a path, or nothing if the path is empty."""
        if not path:
            return ""
        return f'<path d="{path}" stroke="{colour}" stroke-width="{width * self.scale:.2f}" {style}/>'

    def area(
        self,
        shape: shapely.Geometry,
        width: float,
        opacity: float = 0.0,
        colour: str = OUTLINE,
    ) -> None:
        """Draw an area with an outline of this `width`, and a fill of this `opacity`."""
        style = f'fill="{colour}" fill-opacity="{opacity}"'
        self._strokes.append(self._element(self._area_path(shape), colour, width, style))

    def line(self, shape: Any, colour: str, width: float, dash: float = 0) -> None:
        """Draw a line or an array of lines. `dash` is the length of a dash, or 0 for a solid line."""
        style = 'fill="none"'
        if dash:
            dash_metres = dash * self.scale
            gap_metres = dash_metres / 2
            style += f' stroke-linecap="butt" stroke-dasharray="{dash_metres:.1f} {gap_metres:.1f}"'
        self._strokes.append(self._element(self._line_path(shape), colour, width, style))

    def _claim(
        self,
        x: float,
        y: float,
        half_length: float,
        radius: float,
        slope: float = 0,
        force: bool = False,
    ) -> bool:
        """Claim the paper under a bar with round ends, and tell whether that succeeded.

        The bar's middle is at `x` and `y`, and its `slope` is in degrees. It must be wholly on the
        map and, unless forced, clear of everything that was claimed before.
        """
        half_x = half_length * math.cos(math.radians(slope))
        half_y = half_length * math.sin(math.radians(slope))
        reach_x = half_x + radius
        reach_y = abs(half_y) + radius
        if not (reach_x <= x <= self._width - reach_x and reach_y <= y <= self._height - reach_y):
            return False
        # Trying the middle cell first saves listing all the others for most bars that fail.
        if not force and (int(x / CELL), int(y / CELL)) in self._taken_cells:
            return False

        cells = set[tuple[int, int]]()
        step_count = int(half_length / CELL) + 1
        reach = radius - CELL / 3
        for step in range(-step_count, step_count + 1):
            step_x = x + half_x * step / step_count
            step_y = y + half_y * step / step_count
            columns = range(int((step_x - reach) / CELL), int((step_x + reach) / CELL) + 1)
            rows = range(int((step_y - reach) / CELL), int((step_y + reach) / CELL) + 1)
            cells.update(itertools.product(columns, rows))

        if not force and not self._taken_cells.isdisjoint(cells):
            return False
        self._taken_cells |= cells
        return True

    def badge(
        self,
        point: np.ndarray,
        text: str,
        colour: str,
        shape: str = "round",
        radius: float = 5,
        force: bool = False,
    ) -> bool:
        """Mark a place with a number or letter, and tell whether there was room for it.

        `shape` is "round", "square", "diamond" or "start". Unless forced, the badge gives way to
        whatever is already there.
        """
        x, y = self.on_paper(point).round(1).tolist()
        if not self._claim(x, y, half_length=0, radius=radius, force=force):
            return False
        self.marks.append({"kind": shape, "x": x, "y": y, "text": text, "colour": colour, "size": radius})
        return True

    def label(
        self,
        point: np.ndarray,
        text: str,
        size: float,
        colour: str = INK,
        *,
        slope: float = 0,
        beside: float = 0,
        bold: bool = False,
    ) -> bool:
        """Write a text at a place, and tell whether there was room for it.

        The text is centred on the place, or else stands so many points `beside` it on whichever
        side is free. `size` is that of the type, and `slope` is in degrees clockwise.
        """
        if not text:
            return False
        if len(text) > LONGEST_NAME:
            text = text[: LONGEST_NAME - 1] + "…"
        half_width = _text_width(text, size) / 2
        if bold:
            half_width *= 1.08
        radius = 0.62 * size
        half_length = max(half_width - radius / 2, 0)

        x, y = self.on_paper(point).tolist()
        for shift_x, shift_y in self._label_shifts(x, y, half_width, radius, beside):
            if self._claim(x + shift_x, y + shift_y, half_length, radius, slope):
                mark = {
                    "x": round(x + shift_x, 1),
                    "y": round(y + shift_y, 1),
                    "slope": round(float(slope), 1),
                    "kind": "bold" if bold else "text",
                    "text": text,
                    "colour": colour,
                    "size": size,
                }
                self.marks.append(mark)
                return True
        return False

    def _label_shifts(
        self,
        x: float,
        y: float,
        half_width: float,
        radius: float,
        beside: float,
    ) -> list[tuple[float, float]]:
        """Return the shifts from `x` and `y` at which to try the middle of a label, the best first.

        They are to the right, to the left, and then ever further above and below.
        """
        if not (beside and 0 <= x <= self._width and 0 <= y <= self._height):
            return [(0.0, 0.0)]
        sideways = beside + half_width + radius
        line_height = beside + radius + 1
        x_clear_of_edges = min(max(x, half_width + radius), self._width - half_width - radius)
        above_and_below = [(x_clear_of_edges - x, line * line_height) for line in (-1, 1, -2, 2, -3, 3)]
        return [(sideways, 0), (-sideways, 0), *above_and_below]

    def name_places(self) -> None:
        """Write the name of each town and village in view, on it or else beside it."""
        streets = self.atlas.streets
        for village in np.flatnonzero(self._in_view(streets.village_places)).tolist():
            place = streets.village_places[village]
            name = streets.villages[village]
            if not self.label(place, name, 8, PALE_INK, bold=True):
                self.label(place, name, 8, PALE_INK, beside=6, bold=True)

    def name_streets(
        self,
        first: Collection[str] = (),
        near: shapely.Geometry | None = None,
        most: int = 45,
    ) -> None:
        """Write the names of at most `most` streets, each once.

        The streets named in `first` have priority, but if `near` is given then only where they run
        by that shape. Main roads come next, and then side streets if the map is large in scale.
        """
        atlas = self.atlas
        spots = np.flatnonzero(self._in_view(atlas.spots))
        names = atlas.names[atlas.spot_line[spots]]
        is_main = atlas.main[atlas.spot_line[spots]]
        has_priority = np.array([name in first for name in names], bool)
        if near is not None:
            points = shapely.points(atlas.spots[spots[has_priority]])
            has_priority[has_priority] = shapely.dwithin(near, points, 3 * self.scale)

        room_points = atlas.room[spots] / self.scale
        names_side_streets = self.scale < 6
        is_eligible = has_priority | ((room_points > 12) & (is_main | names_side_streets))
        best_first = np.lexsort((-np.minimum(room_points, 40), ~is_main, ~has_priority))

        written = set[str]()
        tries = Counter[str]()
        for candidate in best_first[is_eligible[best_first]].tolist():
            name = names[candidate]
            if name in written or tries[name] >= MOST_TRIES_PER_STREET:
                continue
            if len(written) >= most or tries.total() >= MOST_TRIES:
                break
            tries[name] += 1
            if self._name_street(spots[candidate], name, has_priority[candidate]):
                written.add(name)

    def _name_street(self, spot: int, name: str, has_priority: bool) -> bool:
        """Write a street's name at one of the atlas's spots, and tell whether there was room."""
        place = self.atlas.spots[spot]
        slope = self.atlas.slopes.item(spot)
        if not has_priority:
            return self.label(place, name, STREET_POINTS, PALE_INK, slope=slope)
        # The name stands above its street, so that it does not hide a route that is drawn there.
        upwards = np.array([math.sin(math.radians(slope)), math.cos(math.radians(slope))])
        return self.label(place + 5 * self.scale * upwards, name, STREET_POINTS, INK, slope=slope)

    def _scale_bar(self, words: Words) -> dict[str, Any]:
        """Return the `length` in points and the `text` of a bar that shows a round distance."""
        most_metres = 62 * self.scale
        unit_metres: float
        if words.units == "km":
            unit_metres = 1
        elif most_metres > 0.2 * METRES_PER_MILE:
            unit_metres = METRES_PER_MILE
        else:
            unit_metres = 1 / FEET_PER_METRE
        metres = unit_metres * round_step(most_metres / unit_metres)
        return {"length": round(metres / self.scale, 1), "text": words.distance(metres)}

    def _background(self) -> list[str]:
        """Return the SVG elements of the hazard area, the water and the roads, the lowest first."""
        atlas = self.atlas
        roads = atlas.tree.query(shapely.box(*self.box.tolist()))
        is_main = atlas.main[roads]
        main_roads = "".join(atlas.paths[roads[is_main]])
        side_streets = "".join(atlas.paths[roads[~is_main]]) if self.scale < SIDE_STREETS_METRES else ""
        street_width = float(np.clip(2.6 / self.scale**0.7, 0.35, 2))
        return [
            self._element(self._area_path(atlas.hazard), HAZARD_EDGE, 0.5, f'fill="{HAZARD}"'),
            self._element(self._area_path(atlas.water), "none", 0, f'fill="{WATER}"'),
            self._element(self._line_path(atlas.rivers), WATER, 2),
            self._element(side_streets, SIDE_STREET, street_width),
            self._element(main_roads, MAIN_ROAD, 1.7 * street_width),
        ]

    def drawn(self, words: Words) -> dict[str, Any]:
        """Return the finished map as the templates take it, in the language and units of `words`."""
        west, south, east, north = self.box.tolist()
        view = f'viewBox="{west:.1f} {-north:.1f} {east - west:.1f} {north - south:.1f}"'
        style = 'fill-rule="evenodd" stroke-linecap="round" stroke-linejoin="round"'
        elements = "".join([*self._background(), *self._strokes])
        return {
            "svg": f'<svg xmlns="http://www.w3.org/2000/svg" {view} {style}>{elements}</svg>',
            "size": self.size.tolist(),
            "marks": self.marks,
            "scale": self._scale_bar(words),
            "north": words("sheet.north"),
        }
