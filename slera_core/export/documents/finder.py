"""find-your-route.html: one file in which a resident finds their own order.

The page's positions are whole metres east and south of the case's middle, as SVG counts.
"""

import base64
import hashlib
import json
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import shapely

from slera_core.export.documents.report import TEMPLATES, template
from slera_core.export.documents.resident_pages import alphabetical, label_place, land_of, zone_place
from slera_core.export.documents.residents import Sheet, resident_sheets
from slera_core.export.handout import Handout
from slera_core.export.maps.atlas import Atlas, atlas_of, svg_area, svg_paths
from slera_core.export.maps.sketch import BUS, EXIT_WAY, HAZARD, OUTLINE, SHELTER_WAY, WATER
from slera_core.export.wording import is_illustrative
from slera_core.plan.printing import Words
from slera_core.wayfinding.streets import NAMELESS, Streets

NOT_LEAVING = -1
"""This stands for the piece of a street that is outside the hazard area."""
NO_ROUTE = -2
"""This stands for the piece of a street that may have to leave, but is in no piece."""
MARGIN_METRES = 2500
"""Roads further than this from every piece and route are left out."""
SCRIPTS = ("finder-map.js", "finder.js")


class _Entry(NamedTuple):
    """Something that a resident can search for. The page's script reads the fields by position."""

    name: str
    label: str
    """The text by which it is listed."""
    piece: int
    """The position of its piece, or else NOT_LEAVING or NO_ROUTE."""


def finder(handout: Handout) -> dict[str, bytes]:
    """Return the page by its file name. It holds its own map, data and script."""
    data = json.dumps(_page_data(handout), ensure_ascii=False, separators=(",", ":"))
    script = "\n".join((TEMPLATES / name).read_text("utf-8") for name in SCRIPTS)
    script_digest = hashlib.sha256(script.encode()).digest()
    page = template("find-your-route.html").render(
        words=handout.words,
        stamp=handout.stamp,
        illustrative=is_illustrative(handout.orders.case),
        data=data.replace("<", "\\u003c"),  # so that no name can close the script element
        script=script,
        script_hash=base64.b64encode(script_digest).decode(),
    )
    return {"find-your-route.html": page.encode()}


def _page_data(handout: Handout) -> dict[str, Any]:
    """Gather everything that the page's script draws and says."""
    atlas = atlas_of(handout.orders.case)
    streets = atlas.streets
    shapely.prepare(atlas.hazard)
    sheets = resident_sheets(handout)
    pieces = [_piece_data(handout, atlas, sheet) for sheet in sheets]
    shown = _lines_near(atlas, _box_around([piece["whole"] for piece in pieces]))
    street_names, name_spots = _name_spots(atlas, shown)
    side_streets = "".join(atlas.paths[shown & ~atlas.main])
    main_roads = "".join(atlas.paths[shown & atlas.main])
    return {
        "words": _page_words(handout.words),
        "colours": {
            "shelter": SHELTER_WAY,
            "exit": EXIT_WAY,
            "outline": OUTLINE,
            "hazard": HAZARD,
            "water": WATER,
            "bus": BUS,
        },
        "box": _box_around([piece["box"] for piece in pieces]),
        "hazard": svg_area(shapely.simplify(atlas.hazard, 1)),
        "water": svg_area(atlas.water),
        "rivers": "".join(svg_paths(atlas.rivers)),
        "roads": [side_streets, main_roads],
        "names": street_names,
        "spots": name_spots,
        "places": list(zip(streets.villages, _on_page(streets.village_places), strict=True)),
        "pieces": pieces,
        "entries": _entries(handout, atlas, sheets, shown),
    }


def _page_words(words: Words) -> dict[str, str]:
    finder_words = {f"finder_{key}": text for key, text in words.section("finder").items()}
    return words.section("sheet") | {"bus": words("buses.letter")} | finder_words


def _on_page(points: np.ndarray) -> list[Any]:
    """Convert a point, or an array of points, from the atlas's metres to the page's positions."""
    positions: list[Any] = np.rint(points * (1, -1)).astype(int).tolist()
    return positions


def _box(points: np.ndarray) -> list[int]:
    """Return the left, top, right and bottom, on the page, of points in the atlas's metres."""
    positions = np.array(_on_page(points))
    return [*positions.min(axis=0).tolist(), *positions.max(axis=0).tolist()]


def _box_around(boxes: list[list[int]]) -> list[int]:
    """Return the smallest box that holds all of these."""
    lefts, tops, rights, bottoms = zip(*boxes, strict=True)
    return [min(lefts), min(tops), max(rights), max(bottoms)]


def _lines_near(atlas: Atlas, box: list[int]) -> np.ndarray:
    """Return True for each of the atlas's lines that is within MARGIN_METRES of a box."""
    left, top, right, bottom = box
    view = shapely.box(
        xmin=left - MARGIN_METRES,
        ymin=-bottom - MARGIN_METRES,
        xmax=right + MARGIN_METRES,
        ymax=-top + MARGIN_METRES,
    )
    is_near = np.zeros(len(atlas.lines), bool)
    is_near[atlas.tree.query(view)] = True
    return is_near


def _name_spots(atlas: Atlas, shown: np.ndarray) -> tuple[list[str], list[list[int]]]:
    """Return the names of the lines that are `shown`, and the spots at which to write them.

    A spot is its x, its y, its slope, the position of its name, and 1 if it is on a main road.
    Main roads come first, and then the spots with the most room.
    """
    spots = np.flatnonzero(shown[atlas.spot_line] & (atlas.room >= 20))
    on_main_road = atlas.main[atlas.spot_line]
    spots = spots[np.lexsort((-atlas.room[spots], ~on_main_road[spots]))]
    spot_names = atlas.names[atlas.spot_line[spots]].astype(str)
    names, name_of_spot = np.unique(spot_names, return_inverse=True)
    positions = np.array(_on_page(atlas.spots[spots])).reshape(-1, 2)
    columns = (positions, atlas.slopes[spots].round(), name_of_spot, on_main_road[spots])
    return names.tolist(), np.column_stack(columns).astype(int).tolist()


def _piece_data(handout: Handout, atlas: Atlas, sheet: Sheet) -> dict[str, Any]:
    """Return the texts of a piece's sheet, with the shapes of its land and its routes."""
    nodes = atlas.streets.nodes
    texts = sheet.texts
    routes = [atlas.route(way.links) for way in sheet.ways]
    for way, route, way_data in zip(sheet.ways, routes, texts["ways"], strict=True):
        way_data["path"] = svg_paths([route])[0]
        way_data["turns"] = _on_page(nodes[way.turns])
        way_data["at"] = _on_page(nodes[way.goal_node])

    land = land_of(atlas, sheet)
    if land.area:
        middle = label_place(land)
        corners = shapely.get_coordinates(land)
    else:
        middle = zone_place(handout, sheet)
        corners = np.array([middle])
    return texts | {
        "path": svg_area(land),
        "stops": _on_page(nodes[sheet.stops]),
        "at": _on_page(middle),
        "box": _box(corners),
        "whole": _box(np.vstack([corners, shapely.get_coordinates(routes)])),
    }


def _entries(handout: Handout, atlas: Atlas, sheets: list[Sheet], shown: np.ndarray) -> list[_Entry]:
    """List what can be searched for, in alphabetical order with the streets in no piece last.

    That is each piece that has no outline, each street once for every piece that it is in, and the
    other streets on the map. `shown` is True for each of the atlas's lines that is on the map.
    """
    streets = atlas.streets
    entries = [
        _Entry(sheet.piece.name, f"{sheet.piece.name}: {sheet.who}", piece)
        for piece, sheet in enumerate(sheets)
        if sheet.piece.outline is None
    ]

    stretches = _stretches_by_street(handout, atlas, sheets)
    for name, links_by_piece in stretches.items():
        if name in NAMELESS:
            continue
        for piece, links in links_by_piece.items():
            entries.append(_Entry(name, _stretch_label(handout.words, streets, name, links), piece))

    if streets.mapped:
        has_hazard_area = bool(handout.orders.case.hazard)
        for name in set(atlas.names[shown]) - set(stretches) - {""}:
            is_safe = has_hazard_area and not _touches_hazard(atlas, name)
            entries.append(_Entry(name, name, NOT_LEAVING if is_safe else NO_ROUTE))

    return sorted(entries, key=lambda entry: (entry.piece < 0, alphabetical(entry.name), entry.name, entry.piece))


def _touches_hazard(atlas: Atlas, street_name: str) -> bool:
    return bool(shapely.intersects(atlas.hazard, atlas.lines[atlas.names == street_name]).any())


def _stretches_by_street(
    handout: Handout,
    atlas: Atlas,
    sheets: list[Sheet],
) -> dict[str, dict[int, list[int]]]:
    """Return, for each street name, the links of that street in each piece that has some."""
    streets = atlas.streets
    names = streets.links.names
    dwellings = handout.division.dwellings
    stretches: dict[str, dict[int, list[int]]] = defaultdict(dict)
    if dwellings:
        for piece, sheet in enumerate(sheets):
            for link in np.unique(dwellings.link[sheet.piece.dwellings]).tolist():
                stretches[names[link]].setdefault(piece, []).append(link)

    # A street with no home of its own still takes the order of the land that it crosses.
    empty_links = [link for link in streets.once.tolist() if names[link] not in stretches]
    middles = shapely.line_interpolate_point(streets.lines[empty_links], 0.5, normalized=True)
    lands = [land_of(atlas, sheet) for sheet in sheets]
    for piece, row in shapely.STRtree(middles).query(lands, predicate="contains").T.tolist():
        link = empty_links[row]
        stretches[names[link]].setdefault(piece, []).append(link)
    return stretches


def _stretch_label(words: Words, streets: Streets, name: str, links: list[int]) -> str:
    """Describe a stretch of the street `name` by the streets that cross it, where there are any."""
    ends = _cross_streets(streets, name, links)
    if not ends:
        return name
    phrase = "finder.between" if len(ends) == 2 else "finder.near"
    return words(phrase, street=name, first=ends[0], second=ends[-1])


def _cross_streets(streets: Streets, name: str, links: list[int]) -> list[str]:
    """Return the streets that cross a stretch of the street `name` nearest to its two ends.

    The list is shorter if they are the same street, or if no street with a name crosses it.
    """
    corners = []
    cross_names = []
    for node in np.union1d(streets.links.tail[links], streets.links.head[links]).tolist():
        other_names = [other for other in streets.names_at(node) if other != name]
        if other_names:
            corners.append(node)
            cross_names.append(other_names[0])
    if not corners:
        return []

    places = streets.nodes[corners]
    longer_axis = np.ptp(places, axis=0).argmax()
    first = cross_names[places[:, longer_axis].argmin()]
    last = cross_names[places[:, longer_axis].argmax()]
    return [first] if first == last else [first, last]
