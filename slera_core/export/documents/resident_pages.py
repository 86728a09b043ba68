"""residents.pdf: an index, then a sheet for each piece of a zone."""

import unicodedata
from typing import Any, NamedTuple

import numpy as np
import shapely

from slera_core.case.contraflow import closed_to_all
from slera_core.export.documents.residents import Sheet, Way, resident_sheets, street_index
from slera_core.export.handout import Handout
from slera_core.export.maps.atlas import Atlas, atlas_of
from slera_core.export.maps.sketch import BUS, EXIT_WAY, HAZARD, INK, OUTLINE, SHELTER_WAY, Sketch
from slera_core.export.wording import is_illustrative
from slera_core.plan.printing import Words

WIDTH = 520
"""The width, in points, of a map that spans the page."""
OVERVIEW_HEIGHT = 590
GAP = 8
"""The points between two maps that stand side by side."""


class _SheetShapes(NamedTuple):
    """What the maps of one sheet show, in the atlas's metres."""

    land: shapely.Geometry
    routes: list[shapely.Geometry]
    """The line of each of the sheet's ways."""
    starts: np.ndarray
    """The points at which the ways start, each once."""
    bus_stops: np.ndarray


def resident_pages(handout: Handout) -> dict[str, Any]:
    """Return the texts and maps that the template of residents.pdf sets."""
    case = handout.orders.case
    sheets = resident_sheets(handout)
    pieces_by_street = street_index(handout)
    index = [
        (street, ", ".join(piece.id for piece in pieces_by_street[street]))
        for street in sorted(pieces_by_street, key=alphabetical)
    ]
    return {
        "words": handout.words.section("sheet"),
        "illustrative": is_illustrative(case),
        "colours": {"shelter": SHELTER_WAY, "exit": EXIT_WAY, "outline": OUTLINE, "hazard": HAZARD},
        "hazard": bool(case.hazard),
        "closed": bool(closed_to_all(case, handout.orders.damage).any()),
        "overview": _overview(handout, sheets) if index else None,
        "index": index,
        "sheets": [sheet.texts | {"maps": _maps(handout, sheet)} for sheet in sheets],
    }


def base_sketch(
    handout: Handout,
    around: np.ndarray,
    size: tuple[int, int],
    least_metres: float = 350,
) -> Sketch:
    """Start a map that shows the closed roads. The other arguments are those of `Sketch`."""
    case = handout.orders.case
    atlas = atlas_of(case)
    closed_roads = atlas.streets.lines[closed_to_all(case, handout.orders.damage)]
    sketch = Sketch(atlas, around, size, least_metres)
    sketch.line(closed_roads, INK, width=1.6, dash=1.6)
    return sketch


def alphabetical(name: str) -> str:
    """Return a sort key that ignores case, and files an accented letter with its plain one."""
    return unicodedata.normalize("NFKD", name).casefold()


def land_of(atlas: Atlas, sheet: Sheet) -> shapely.Geometry:
    """Return the outline of a sheet's piece in metres. It is empty if the piece has none."""
    return shapely.transform(sheet.piece.outline or shapely.Polygon(), atlas.streets.flat)


def label_place(land: shapely.Geometry) -> np.ndarray:
    """Return a point inside the largest part of some land."""
    largest_part = max(shapely.get_parts(land), key=lambda part: part.area)
    return shapely.get_coordinates(largest_part.point_on_surface())[0]


def zone_place(handout: Handout, sheet: Sheet) -> np.ndarray:
    """Return the position, in metres, of the node of a sheet's zone."""
    case = handout.orders.case
    node = case.zones.node[case.zones.position[sheet.piece.zone]]
    return atlas_of(case).streets.nodes[node]


def _overview(handout: Handout, sheets: list[Sheet]) -> dict[str, Any] | None:
    """Draw all the pieces on one map, each with its id. Returns None if none has an outline."""
    atlas = atlas_of(handout.orders.case)
    lands = {sheet.piece.id: land_of(atlas, sheet) for sheet in sheets}
    lands = {piece_id: land for piece_id, land in lands.items() if land.area}
    if not lands:
        return None
    corners = shapely.get_coordinates(list(lands.values()))
    sketch = base_sketch(handout, corners, (WIDTH, OVERVIEW_HEIGHT))
    for piece_id in sorted(lands, key=lambda piece_id: -lands[piece_id].area):
        land = lands[piece_id]
        sketch.area(land, width=0.6, opacity=0.08)
        sketch.label(label_place(land), piece_id, size=6, colour=OUTLINE, bold=True)
    sketch.name_places()
    sketch.name_streets(most=25)
    return sketch.drawn(handout.words)


def _maps(handout: Handout, sheet: Sheet) -> list[dict[str, Any]]:
    """Draw a sheet's maps: its piece from close by, if that has an outline, and the whole way."""
    case = handout.orders.case
    words = handout.words
    shapes = _shapes_of(handout, sheet)
    goals = atlas_of(case).streets.nodes[[way.goal_node for way in sheet.ways]]
    close_view = np.vstack([shapely.get_coordinates(shapes.land), shapes.starts, shapes.bus_stops])
    whole_view = np.vstack([close_view, shapely.get_coordinates(shapes.routes), goals])
    route_streets = {case.links.names[link] for way in sheet.ways for link in way.links}

    has_outline = bool(shapes.land.area)
    width = (WIDTH - GAP) // 2 if has_outline else WIDTH
    size = (width, _map_height(sheet))

    maps = []
    if has_outline:
        sketch = base_sketch(handout, close_view, size)
        _draw_sheet(sketch, sheet, shapes, words)
        sketch.name_streets(
            first=route_streets | _home_streets(handout, sheet),
            near=shapely.GeometryCollection([*shapes.routes, shapes.land]),
            most=50,
        )
        sketch.name_places()
        maps.append(sketch.drawn(words) | {"title": words("sheet.your_area")})

    sketch = base_sketch(handout, whole_view, size)
    _draw_sheet(sketch, sheet, shapes, words)
    sketch.name_streets(first=route_streets, near=shapely.GeometryCollection(shapes.routes), most=20)
    sketch.name_places()
    maps.append(sketch.drawn(words) | {"title": words("sheet.your_way")})
    return maps


def _shapes_of(handout: Handout, sheet: Sheet) -> _SheetShapes:
    atlas = atlas_of(handout.orders.case)
    nodes = atlas.streets.nodes
    starts = [nodes[way.turns[0]] if way.turns else zone_place(handout, sheet) for way in sheet.ways]
    return _SheetShapes(
        land=land_of(atlas, sheet),
        routes=[atlas.route(way.links) for way in sheet.ways],
        starts=np.unique(starts, axis=0),
        bus_stops=nodes[sheet.stops],
    )


def _home_streets(handout: Handout, sheet: Sheet) -> set[str]:
    """Return the names of the streets on which the people of a sheet's piece live."""
    dwellings = handout.division.dwellings
    if not dwellings:
        return set()
    names = handout.orders.case.links.names
    return {names[link] for link in dwellings.link[sheet.piece.dwellings]}


def _map_height(sheet: Sheet) -> int:
    """Return the height, in points, that a sheet's text leaves for its maps."""
    direction_lines = max(len(way.steps) + 2 * len(way.warnings) for way in sheet.ways)
    prose_lines = len(sheet.streets + sheet.bus) // 100
    warning_lines = 2 * len(sheet.warnings)
    text_height = 19 * (direction_lines + prose_lines + warning_lines)
    return int(np.clip(440 - text_height, 190, 310))


def _draw_sheet(sketch: Sketch, sheet: Sheet, shapes: _SheetShapes, words: Words) -> None:
    """Add a sheet's land, routes and bus stops to a map, and mark its starts, turns and goals."""
    sketch.area(shapes.land, width=1.6, opacity=0.09)
    for way, route in zip(sheet.ways, shapes.routes, strict=True):
        if way.to_shelter:
            sketch.line(route, SHELTER_WAY, width=3.2)
        else:
            sketch.line(route, EXIT_WAY, width=2, dash=4)

    for stop in shapes.bus_stops:
        above_stop = stop + np.array([0, 9 * sketch.scale])
        sketch.badge(above_stop, words("buses.letter"), BUS, "square", radius=5, force=True)
    _mark_ways(sketch, sheet.ways, shapes.starts, words("sheet.start"))


def _mark_ways(sketch: Sketch, ways: list[Way], starts: np.ndarray, start_word: str) -> None:
    """Mark the starts, goals and turns of these ways. Badges go first, so that labels avoid them."""
    nodes = sketch.atlas.streets.nodes
    for start in starts:
        sketch.badge(start, "", INK, "start", radius=5, force=True)
    for way in ways:
        shape = "square" if way.to_shelter else "diamond"
        sketch.badge(nodes[way.goal_node], "", _colour_of(way), shape, radius=6, force=True)
    for way in ways:
        # The first step is at the start, which has its own badge.
        for number, node in enumerate(way.turns[1:], start=2):
            sketch.badge(nodes[node], str(number), _colour_of(way), radius=4.6)

    for start in starts:
        sketch.label(start, start_word, size=7.5, beside=6, bold=True)
    for way in ways:
        goal = nodes[way.goal_node]
        sketch.label(goal, way.goal_name, size=7.5, colour=_colour_of(way), beside=7, bold=True)


def _colour_of(way: Way) -> str:
    return SHELTER_WAY if way.to_shelter else EXIT_WAY
