"""residents.pdf: an index, then a sheet for each piece of a zone."""

import unicodedata
from typing import Any

import numpy as np
import shapely

from slera_core.case.contraflow import closed_to_all
from slera_core.export.documents.residents import Sheet, is_illustrative, resident_sheets, street_index
from slera_core.export.handout import Handout
from slera_core.export.maps.atlas import Atlas, atlas_of
from slera_core.export.maps.sketch import BUS, EXIT_WAY, HAZARD, INK, OUTLINE, SHELTER_WAY, Sketch

WIDTH = 520


def base_sketch(handout: Handout, around: np.ndarray, size: tuple[int, int], least_metres: float = 350) -> Sketch:
    """With the closed roads."""
    case, atlas = handout.orders.case, atlas_of(handout.orders.case)
    sketch = Sketch(atlas, around, size, least_metres)
    sketch.line(atlas.streets.lines[closed_to_all(case, handout.orders.damage)], INK, 1.6, dash=1.6)
    return sketch


def alphabetical(name: str) -> str:
    return unicodedata.normalize("NFKD", name).casefold()


def resident_pages(handout: Handout) -> dict[str, Any]:
    words, sheets, case = handout.words, resident_sheets(handout), handout.orders.case
    index = sorted(street_index(handout).items(), key=lambda street: alphabetical(street[0]))
    return {
        "words": words.section("sheet"),
        "illustrative": is_illustrative(case),
        "colours": {"shelter": SHELTER_WAY, "exit": EXIT_WAY, "outline": OUTLINE, "hazard": HAZARD},
        "hazard": bool(case.hazard),
        "closed": bool((closed_to_all(case, handout.orders.damage)).any()),
        "overview": _overview(handout, sheets) if index else None,
        "index": [(name, ", ".join(piece.id for piece in pieces)) for name, pieces in index],
        "sheets": [sheet.texts | {"maps": _maps(handout, sheet)} for sheet in sheets],
    }


def _land(atlas: Atlas, sheet: Sheet) -> shapely.Geometry:
    return shapely.transform(sheet.piece.outline or shapely.Polygon(), atlas.streets.flat)


def _overview(handout: Handout, sheets: list[Sheet]) -> dict[str, Any] | None:
    atlas = atlas_of(handout.orders.case)
    lands = [(sheet.piece.id, land) for sheet in sheets if (land := _land(atlas, sheet)).area]
    if not lands:
        return None
    sketch = base_sketch(handout, shapely.get_coordinates([land for _, land in lands]), (WIDTH, 590))
    for name, land in sorted(lands, key=lambda own: -own[1].area):
        sketch.area(land, 0.6, 0.08)
        largest = max(shapely.get_parts(land), key=lambda part: part.area)
        sketch.label(shapely.get_coordinates(largest.point_on_surface())[0], name, 6, OUTLINE, bold=True)
    sketch.name_places()
    sketch.name_streets(most=25)
    return sketch.drawn(handout.words)


def _maps(handout: Handout, sheet: Sheet) -> list[dict[str, Any]]:
    """The piece from close by, if it has an outline, and the whole way."""
    case, words, atlas = handout.orders.case, handout.words, atlas_of(handout.orders.case)
    land, nodes, found = _land(atlas, sheet), atlas.streets.nodes, handout.division.dwellings
    routes = [atlas.route(way.links) for way in sheet.ways]
    home = nodes[case.zones.node[case.zones.position[sheet.piece.zone]]]
    starts = np.array([nodes[way.turns[0]] if way.turns else home for way in sheet.ways])
    close = np.vstack([shapely.get_coordinates(land), starts, nodes[sheet.stops]])
    whole = np.vstack([close, shapely.get_coordinates(routes), nodes[[way.goal_node for way in sheet.ways]]])
    lines = (
        max(len(way.steps) + 2 * len(way.warnings) for way in sheet.ways)
        + len(sheet.streets + sheet.bus) // 100
        + 2 * len(sheet.warnings)
    )
    height = int(np.clip(440 - 19 * lines, 190, 310))
    driven = {case.links.names[link] for way in sheet.ways for link in way.links}
    lived_in = {case.links.names[link] for link in found.link[sheet.piece.dwellings]} if found else set()
    maps = []
    for around in (close, whole) if land.area else (whole,):
        sketch = base_sketch(handout, around, ((WIDTH - 8) // 2 if land.area else WIDTH, height))
        sketch.area(land, 1.6, 0.09)
        for way, route in zip(sheet.ways, routes, strict=True):
            sketch.line(route, *((SHELTER_WAY, 3.2, 0) if way.to_shelter else (EXIT_WAY, 2, 4)))
        for at in nodes[sheet.stops]:
            sketch.badge(at + np.array([0, 9 * sketch.scale]), words("buses.letter"), BUS, "square", 5, force=True)
        _mark(sketch, sheet, starts, words("sheet.start"))
        near = shapely.GeometryCollection([*routes, land] if around is close else routes)
        sketch.name_streets(driven | lived_in if around is close else driven, near, 50 if around is close else 20)
        sketch.name_places()
        maps.append(sketch.drawn(words) | {"title": words("sheet.your_area" if around is close else "sheet.your_way")})
    return maps


def _mark(sketch: Sketch, sheet: Sheet, starts: np.ndarray, start_word: str) -> None:
    nodes, colours = sketch.atlas.streets.nodes, [SHELTER_WAY if way.to_shelter else EXIT_WAY for way in sheet.ways]
    starts = np.unique(starts, axis=0)
    for at in starts:
        sketch.badge(at, "", INK, "start", 5, force=True)
    for way, colour in zip(sheet.ways, colours, strict=True):
        sketch.badge(nodes[way.goal_node], "", colour, "square" if way.to_shelter else "diamond", 6, force=True)
    for way, colour in zip(sheet.ways, colours, strict=True):
        for number, node in enumerate(way.turns[1:], 2):
            sketch.badge(nodes[node], str(number), colour, radius=4.6)
    for at in starts:
        sketch.label(at, start_word, 7.5, beside=6, bold=True)
    for way, colour in zip(sheet.ways, colours, strict=True):
        sketch.label(nodes[way.goal_node], way.goal_name, 7.5, colour, beside=7, bold=True)
