"""One small map for print: its lines as SVG, and its words apart, so that the typesetter sets them as text."""

import itertools
import math
import unicodedata
from collections.abc import Collection
from typing import Any

import numpy as np
import shapely

from slera_core.export.maps.atlas import Atlas, svg_area, svg_paths
from slera_core.export.maps.drawing import round_step
from slera_core.export.printing import FEET_PER_METRE, METRES_PER_MILE, Words

SHELTER_WAY, EXIT_WAY, OUTLINE, INK = "#0057A8", "#C75000", "#7B2FA8", "#15191E"
HAZARD, WATER, BUS = "#FBE1D9", "#C3DEEE", "#00795A"
STREET_POINTS, MOST_TRIES, LONGEST_NAME = 6.3, 260, 34
CELL = 4
"""In points: how finely labels are kept apart."""
SIDE_STREETS_METRES = 22
"""Side streets are drawn while a point on paper is less than this."""


def _width(text: str, size: float) -> float:
    return size * sum(1.0 if unicodedata.east_asian_width(letter) in "WF" else 0.54 for letter in text)


class Sketch:
    """Sizes are in points. What is added first gets its label first."""

    def __init__(self, atlas: Atlas, around: np.ndarray, size: tuple[int, int], least_metres: float = 350) -> None:
        self.atlas, self.size = atlas, np.array(size, float)
        low, high = around.min(axis=0), around.max(axis=0)
        self.scale = max(*(high - low) / (self.size - 44), least_metres / self.size.min())
        """Metres to a point."""
        self.box = np.concatenate([(low + high) / 2 + side * self.scale * self.size / 2 for side in (-1, 1)])
        self.marks: list[dict[str, Any]] = []
        self._strokes: list[str] = []
        self._room, self._taken = size, set[tuple[int, int]]()
        self._take(38, size[1] - 9, 28, 8)  # the scale
        self._take(size[0] - 10, 13, 0, 9)  # the north arrow

    def on_paper(self, points: np.ndarray) -> np.ndarray:
        return (points - self.box[[0, 3]]) * (1, -1) / self.scale

    def _near(self, shape: Any) -> Any:
        margin = 10 * self.scale * np.array([-1, -1, 1, 1])
        return shapely.simplify(shapely.clip_by_rect(shape, *self.box + margin), 0.3 * self.scale)

    def _path(self, path: str, colour: str, width: float, more: str = 'fill="none"') -> str:
        return f'<path d="{path}" stroke="{colour}" stroke-width="{width * self.scale:.2f}" {more}/>' if path else ""

    def area(self, shape: shapely.Geometry, width: float, opacity: float = 0.0, colour: str = OUTLINE) -> None:
        fill = f'fill="{colour}" fill-opacity="{opacity}"'
        self._strokes.append(self._path(svg_area(self._near(shape)), colour, width, fill))

    def line(self, shape: Any, colour: str, width: float, dash: float = 0) -> None:
        path = "".join(svg_paths(shapely.get_parts(self._near(shape))))
        dashes = f' stroke-linecap="butt" stroke-dasharray="{dash * self.scale:.1f} {dash * self.scale / 2:.1f}"'
        self._strokes.append(self._path(path, colour, width, 'fill="none"' + dashes * bool(dash)))

    def _take(self, x: float, y: float, half: float, radius: float, slope: float = 0, force: bool = False) -> bool:
        """Claim the cells of paper under a bar with round ends."""
        cos, sin, (width, height) = math.cos(math.radians(slope)), math.sin(math.radians(slope)), self._room
        wide, high = half * cos + radius, half * abs(sin) + radius
        if not (wide <= x <= width - wide and high <= y <= height - high):
            return False
        if (int(x / CELL), int(y / CELL)) in self._taken and not force:
            return False
        steps, cells, reach = int(half / CELL) + 1, set[tuple[int, int]](), radius - CELL / 3
        for step in range(-steps, steps + 1):
            a, b = x + half * cos * step / steps, y + half * sin * step / steps
            columns = range(int((a - reach) / CELL), int((a + reach) / CELL) + 1)
            cells.update(itertools.product(columns, range(int((b - reach) / CELL), int((b + reach) / CELL) + 1)))
        if free := force or self._taken.isdisjoint(cells):
            self._taken |= cells
        return free

    def badge(
        self, point: np.ndarray, text: str, colour: str, shape: str = "round", radius: float = 5, force: bool = False
    ) -> bool:
        """A number or letter in a round, square or diamond. Unless forced, it gives way to what is there."""
        x, y = self.on_paper(point).round(1).tolist()
        if drawn := self._take(x, y, 0, radius, force=force):
            self.marks.append({"kind": shape, "x": x, "y": y, "text": text, "colour": colour, "size": radius})
        return drawn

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
        """On the point, or so far `beside` it on whichever side is free."""
        text = text if len(text) <= LONGEST_NAME else text[: LONGEST_NAME - 1] + "…"
        half, radius = _width(text, size) / 2 * (1.08 if bold else 1), 0.62 * size
        (x, y), wide, high = self.on_paper(point).tolist(), beside + half + radius, beside + radius + 1
        sides = [(0.0, 0.0)]
        if beside and 0 <= x <= self._room[0] and 0 <= y <= self._room[1]:
            inside = min(max(x, half + radius), self._room[0] - half - radius) - x
            sides = [(wide, 0), (-wide, 0), *((inside, step * high) for step in (-1, 1, -2, 2, -3, 3))]
        for dx, dy in sides if text else ():
            if self._take(x + dx, y + dy, max(half - radius / 2, 0), radius, slope):
                place = {"x": round(x + dx, 1), "y": round(y + dy, 1), "slope": round(float(slope), 1)}
                self.marks.append(
                    place | {"kind": "bold" if bold else "text", "text": text, "colour": colour, "size": size}
                )
                return True
        return False

    def name_places(self) -> None:
        streets = self.atlas.streets
        for at, name in zip(streets.village_places, streets.villages, strict=True):
            if (self.box[:2] < at).all() and (at < self.box[2:]).all():
                _ = self.label(at, name, 8, "#4A515B", bold=True) or self.label(
                    at, name, 8, "#4A515B", beside=6, bold=True
                )

    def name_streets(self, first: Collection[str] = (), near: shapely.Geometry | None = None, most: int = 45) -> None:
        """Each once: the streets `first`, where they are `near`; then main roads; then the rest, if they are drawn."""
        atlas = self.atlas
        spots = np.flatnonzero(((self.box[:2] < atlas.spots) & (atlas.spots < self.box[2:])).all(axis=1))
        names, main = atlas.names[atlas.spot_line[spots]], atlas.main[atlas.spot_line[spots]]
        wanted = np.array([name in first for name in names], bool)
        if near is not None:
            wanted[wanted] = shapely.dwithin(near, shapely.points(atlas.spots[spots[wanted]]), 3 * self.scale)
        room = atlas.room[spots] / self.scale
        fits = wanted | ((room > 12) & (main | (self.scale < 6)))
        written, tries = set[str](), dict[str, int]()
        for k in np.lexsort((-np.minimum(room, 40), ~main, ~wanted)).tolist():
            if not fits[k] or names[k] in written or tries.get(names[k], 0) >= 6:
                continue
            if len(written) >= most or sum(tries.values()) >= MOST_TRIES:
                break
            tries[names[k]] = tries.get(names[k], 0) + 1
            slope = atlas.slopes.item(spots[k])
            aside = (
                wanted[k] * 5 * self.scale * np.array([math.sin(math.radians(slope)), math.cos(math.radians(slope))])
            )
            if self.label(
                atlas.spots[spots[k]] + aside, names[k], STREET_POINTS, INK if wanted[k] else "#4A515B", slope=slope
            ):
                written.add(names[k])

    def _scale_bar(self, words: Words) -> dict[str, Any]:
        most = 62 * self.scale
        unit = 1 if words.units == "km" else METRES_PER_MILE if most > 0.2 * METRES_PER_MILE else 1 / FEET_PER_METRE
        metres = unit * round_step(most / unit)
        return {"length": round(metres / self.scale, 1), "text": words.distance(metres)}

    def drawn(self, words: Words) -> dict[str, Any]:
        atlas, (west, south, east, north) = self.atlas, self.box.tolist()
        roads = atlas.tree.query(shapely.box(west, south, east, north))
        side = roads[~atlas.main[roads]] if self.scale < SIDE_STREETS_METRES else roads[:0]
        thin = float(np.clip(2.6 / self.scale**0.7, 0.35, 2))
        parts = [
            self._path(svg_area(self._near(atlas.hazard)), "#E9A08B", 0.5, f'fill="{HAZARD}"'),
            self._path(svg_area(self._near(atlas.water)), "none", 0, f'fill="{WATER}"'),
            self._path("".join(svg_paths(shapely.get_parts(self._near(atlas.rivers)))), WATER, 2),
            self._path("".join(atlas.paths[side]), "#B9BEC5", thin),
            self._path("".join(atlas.paths[roads[atlas.main[roads]]]), "#9BA2AB", 1.7 * thin),
            *self._strokes,
        ]
        frame = f'viewBox="{west:.1f} {-north:.1f} {east - west:.1f} {north - south:.1f}"'
        look = 'fill-rule="evenodd" stroke-linecap="round" stroke-linejoin="round"'
        return {
            "svg": f'<svg xmlns="http://www.w3.org/2000/svg" {frame} {look}>{"".join(parts)}</svg>',
            "size": self.size.tolist(),
            "marks": self.marks,
            "scale": self._scale_bar(words),
            "north": words("sheet.north"),
        }
