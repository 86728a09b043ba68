"""The report's maps and charts, as plain coordinates for its SVG. Text is left to the template, which escapes it."""

import math
from typing import Any

import numpy as np
import shapely

from slera_core.case.shapes import METRES_PER_DEGREE
from slera_core.export.maps.atlas import Atlas

WIDTH = 700


def round_step(rough: float) -> float:
    """The largest 1, 2 or 5 × 10ⁿ that is not above `rough`."""
    size = 10 ** math.floor(math.log10(rough))
    return max(step * size for step in (1, 2, 5) if step * size <= rough * (1 + 1e-9))


class Frame:
    """A north-up map that just holds the given places."""

    def __init__(self, places: np.ndarray, height: int) -> None:
        low, high = places.min(axis=0), places.max(axis=0)
        self.height, self._middle = height, (low + high) / 2
        stretch = np.array([max(math.cos(math.radians(self._middle[1])), 0.01), 1])
        span = np.maximum((high - low) * stretch, 0.004)
        pixels_per_degree = min((WIDTH - 90) / span[0], (height - 70) / span[1])
        self._scale = stretch * (1, -1) * pixels_per_degree
        metres = round_step(160 * METRES_PER_DEGREE / pixels_per_degree)
        self.bar_pixels = round(metres / METRES_PER_DEGREE * pixels_per_degree, 1)
        self.bar_label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"

    def __call__(self, places: np.ndarray) -> np.ndarray:
        return (places - self._middle) * self._scale + (WIDTH / 2, self.height / 2)

    def path(self, geometry: Any) -> str:
        """An SVG path through whatever of these lines is in view."""
        lines = shapely.transform(np.atleast_1d(np.array(geometry, object)), self)
        lines = shapely.get_parts(shapely.clip_by_rect(lines, -20, -20, WIDTH + 20, self.height + 20))
        points, owner = shapely.get_coordinates(shapely.simplify(lines, 0.5), return_index=True)
        moves = np.where(np.diff(owner, prepend=-1) > 0, "M", " ")
        return "".join(f"{move}{x:g} {y:g}" for move, (x, y) in zip(moves, points.round(1).tolist(), strict=True))

    def area(self, area: shapely.Geometry) -> str:
        rings = shapely.get_rings(shapely.get_parts(shapely.transform(area, self)))
        drawn = (shapely.get_coordinates(ring).round(1).tolist() for ring in shapely.simplify(rings, 0.5))
        return "".join("M" + " ".join(f"{x:g} {y:g}" for x, y in ring) + "Z" for ring in drawn if ring)

    def markers(self, places: np.ndarray, labels: list[str], taken: list[np.ndarray]) -> list[dict[str, Any]]:
        """Each place with its label in whichever direction is least crowded. Adds what it covers to `taken`."""
        points = self(places).round(1)
        taken += list(points)
        found = []
        for point, label in zip(points, labels, strict=True):
            half = 3.3 * len(label)
            options = point + np.array([(half + 13, 0), (-half - 13, 0), (0, -18), (0, 18)])
            room = [
                min(np.abs((np.array(taken[-400:]) - at) / (half + 8, 12)).max(axis=1).min(), 1.2)
                - 9 * (abs(at[0] - WIDTH / 2) + half > WIDTH / 2)
                for at in options
            ]
            at = options[int(np.argmax(room))]
            taken += [at + np.array([shift, 0]) for shift in (-half, 0, half)]
            found.append(
                {"x": point[0], "y": point[1], "label": label, "lx": round(at[0], 1), "ly": round(at[1] + 4, 1)}
            )
        return found

    def roads(self, atlas: Atlas) -> dict[str, str]:
        """The path of those in view, in the atlas's metres, and the transform that puts it in this frame."""
        streets, reach = atlas.streets, np.abs(np.array([WIDTH, self.height]) / 2 / self._scale)
        box = shapely.box(*streets.flat(self._middle - reach), *streets.flat(self._middle + reach))
        (x, y), (wide, high) = self(streets.middle), np.abs(self._scale) / streets.stretch
        return {"path": "".join(atlas.paths[atlas.tree.query(box)]), "transform": f"matrix({wide} 0 0 {high} {x} {y})"}


def axis(top: float) -> list[float]:
    """Round ticks from 0 to at least `top`."""
    step = round_step(max(top, 1e-6) / 3.5)
    return [step * k for k in range(math.ceil(max(top, 1e-6) / step - 1e-9) + 1)]
