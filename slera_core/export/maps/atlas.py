"""A case's streets, water and hazard area, prepared once for the many small maps of its handouts.

Shapes are in metres east and north of the case's middle. SVG paths are in whole metres east and
south of it, because SVG counts downwards.
"""

import itertools
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import shapely

from slera_core.case import shapes
from slera_core.case.model import RIVER, WATER, Case
from slera_core.wayfinding.streets import NAMELESS, Streets, evenly_spaced, streets_of

NAME_METRES = 60
"""The spots along a street at which its name may be written are this far apart."""
SLOPE_METRES = 35
"""The slope of a name follows its street for this far on each side."""
SIMPLIFY_METRES = 1.5
"""A road may be drawn this far from its true line."""


@shapes.kept_by(lambda case: (streets_of(case), case.hazard))
def atlas_of(case: Case) -> "Atlas":
    """Return the atlas of a case. Cases with the same streets and hazard area share one copy."""
    return Atlas(case)


def svg_paths(lines: Any, *, closed: bool = False) -> list[str]:
    """Return an SVG path for each of a sequence of lines, in steps from its first point.

    With `closed`, each path goes back to where it began. An empty line gives an empty path.
    """
    points, line_of_point = shapely.get_coordinates(lines, return_index=True)
    whole_points = np.rint(points * (1, -1)).astype(int)
    starts_line = np.diff(line_of_point, prepend=-1) > 0
    offsets = np.diff(whole_points, axis=0, prepend=0)
    moves = np.where(starts_line[:, None], whole_points, offsets)
    commands = [
        f"M{x} {y}l" if is_start else f"{x} {y} "
        for (x, y), is_start in zip(moves.tolist(), starts_line.tolist(), strict=True)
    ]

    ending = "z" if closed else ""
    bounds = np.searchsorted(line_of_point, np.arange(len(lines) + 1)).tolist()
    return [
        "".join(commands[start:end]).strip() + ending if end > start else ""
        for start, end in itertools.pairwise(bounds)
    ]


def svg_area(area: shapely.Geometry) -> str:
    """Return one SVG path around all the polygons of a shape, and around their holes."""
    # A collection can hold multipolygons, so it is taken apart twice.
    parts = shapely.get_parts(shapely.get_parts(area))
    polygons = parts[shapely.area(parts) > 0]
    return "".join(svg_paths(shapely.get_rings(polygons), closed=True))


class _Road(NamedTuple):
    """What the links that are drawn as one line have in common."""

    name: str
    is_main: bool


def _links_by_road(streets: Streets) -> dict[_Road, list[int]]:
    """Group the links by their name, and by whether they are main roads.

    The main roads are at most the quarter with the most capacity. On a schematic network all are.
    """
    capacity = streets.links.vehicles_per_hour[streets.once]
    main = capacity > np.quantile(capacity, 0.75) if streets.mapped else np.ones(len(capacity), bool)
    links_by_road = defaultdict(list)
    for link, is_main in zip(streets.once.tolist(), main.tolist(), strict=True):
        links_by_road[_Road(streets.links.names[link], is_main)].append(link)
    return links_by_road


class Atlas:
    """The background of a case's maps.

    Attributes:
        lines: The roads, with the links of each merged into lines that are as long as possible.
        main: True for each line that is a main road.
        names: The name of each line, or "".
        paths: The SVG path of each line.
        tree: A spatial index of the lines.
        spots: The points at which the name of a line may be written.
        spot_line: The line of each spot.
        slopes: The slope of the line at each spot, in degrees clockwise from −90 to 90.
        room: The metres from each spot to the nearer end of its line.
    """

    def __init__(self, case: Case) -> None:
        streets = streets_of(case)
        self.streets = streets

        roads = _links_by_road(streets)
        unmerged = [shapely.multilinestrings(streets.lines[links]) for links in roads.values()]
        lines, road_of_line = shapely.get_parts(shapely.line_merge(unmerged), return_index=True)
        road_names = ["" if road.name in NAMELESS else road.name for road in roads]
        self.lines = shapely.simplify(lines, SIMPLIFY_METRES)
        self.main = np.array([road.is_main for road in roads], bool)[road_of_line]
        self.names = np.array(road_names, object)[road_of_line]
        self.paths = np.array(svg_paths(self.lines), object)
        self.tree = shapely.STRtree(self.lines)

        waters, _ = shapes.features_of(case, WATER)
        rivers, _ = shapes.features_of(case, RIVER)
        self.hazard = shapely.transform(shapes.hazard_area(case), streets.flat)
        self.water = shapely.union_all(shapely.make_valid(shapely.transform(waters, streets.flat)))
        self.rivers = shapely.get_parts(shapely.transform(rivers, streets.flat))

        self._find_name_spots()

    def _find_name_spots(self) -> None:
        """Set `spots`, `spot_line`, `slopes` and `room`."""
        named_lines = np.flatnonzero(self.names != "")
        line_metres = shapely.length(self.lines[named_lines])
        line, along = evenly_spaced(line_metres, NAME_METRES, most=60)
        metres_along = along * line_metres[line]
        self.spot_line = named_lines[line]
        self.room = np.minimum(metres_along, line_metres[line] - metres_along)

        def points_at(metres: np.ndarray) -> np.ndarray:
            # Shapely would measure a negative distance from the other end.
            points = shapely.line_interpolate_point(self.lines[self.spot_line], np.maximum(metres, 0))
            return shapely.get_coordinates(points)

        self.spots = points_at(metres_along)
        direction = points_at(metres_along + SLOPE_METRES) - points_at(metres_along - SLOPE_METRES)
        east, south = (direction * (1, -1)).T
        degrees = np.degrees(np.arctan2(south, east))
        # A name is never written upside down.
        self.slopes = (degrees + 90) % 180 - 90

    def route(self, links: tuple[int, ...]) -> shapely.Geometry:
        """Return one line, in metres, along a run of links."""
        points = shapely.get_coordinates(self.streets.lines[list(links)])
        return shapely.simplify(shapely.LineString(points), SIMPLIFY_METRES)
