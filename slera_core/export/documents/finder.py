"""find-your-route.html: one file in which a resident finds their own order."""

import base64
import hashlib
import json
from collections import defaultdict
from typing import Any

import numpy as np
import shapely

from slera_core.export.documents.report import TEMPLATES, template
from slera_core.export.documents.resident_pages import alphabetical
from slera_core.export.documents.residents import Sheet, is_illustrative, resident_sheets
from slera_core.export.handout import Handout
from slera_core.export.maps.atlas import Atlas, atlas_of, svg_area, svg_paths
from slera_core.export.maps.sketch import BUS, EXIT_WAY, HAZARD, OUTLINE, SHELTER_WAY, WATER

NOT_LEAVING, NO_ROUTE = -1, -2
MARGIN_METRES = 2500
"""Roads further than this from every piece and route are left out."""


def _whole(points: np.ndarray) -> list[Any]:
    whole: list[Any] = np.rint(points * (1, -1)).astype(int).tolist()
    return whole


def _box(points: np.ndarray) -> list[int]:
    flipped = np.array(_whole(points))
    return [*flipped.min(axis=0).tolist(), *flipped.max(axis=0).tolist()]


def _piece(handout: Handout, atlas: Atlas, sheet: Sheet) -> dict[str, Any]:
    case, nodes, texts = handout.orders.case, atlas.streets.nodes, sheet.texts
    land = shapely.transform(sheet.piece.outline or shapely.Polygon(), atlas.streets.flat)
    routes = [atlas.route(way.links) for way in sheet.ways]
    home = nodes[case.zones.node[case.zones.position[sheet.piece.zone]]]
    for way, route, own in zip(sheet.ways, routes, texts["ways"], strict=True):
        own |= {"path": svg_paths([route])[0], "turns": _whole(nodes[way.turns]), "at": _whole(nodes[way.goal_node])}
    close = shapely.get_coordinates(land) if land.area else home[None]
    middle = (
        max(shapely.get_parts(land), key=lambda part: part.area).point_on_surface()
        if land.area
        else shapely.Point(home)
    )
    return texts | {
        "path": svg_area(land),
        "stops": _whole(nodes[sheet.stops]),
        "at": _whole(shapely.get_coordinates(middle)[0]),
        "box": _box(close),
        "whole": _box(np.vstack([close, shapely.get_coordinates(routes)])),
    }


def _entries(handout: Handout, atlas: Atlas, sheets: list[Sheet], shown: np.ndarray) -> list[tuple[str, str, int]]:
    """What can be searched for: a name, what to list it as, and its piece's position or why it has none."""
    words, found, streets = handout.words, handout.division.dwellings, atlas.streets
    runs: dict[str, dict[int, list[int]]] = defaultdict(dict)
    for number, sheet in enumerate(sheets):
        for link in np.unique(found.link[sheet.piece.dwellings]).tolist() if found else ():
            runs[streets.links.names[link]].setdefault(number, []).append(link)
    # A street with no home of its own still takes the order of the land that it crosses.
    spare = np.array([k for k in streets.once.tolist() if streets.links.names[k] not in runs], int)
    lands = shapely.transform([sheet.piece.outline or shapely.Polygon() for sheet in sheets], streets.flat)
    middles = shapely.line_interpolate_point(streets.lines[spare], 0.5, normalized=True)
    for number, row in shapely.STRtree(middles).query(lands, predicate="contains").T.tolist():
        runs[streets.links.names[spare[row]]].setdefault(number, []).append(int(spare[row]))
    entries = [(s.piece.name, f"{s.piece.name}: {s.who}", n) for n, s in enumerate(sheets) if s.piece.outline is None]
    for name, pieces in runs.items():
        for number, links in pieces.items() if name not in ("", "access road") else ():
            ends = _cross_streets(atlas, name, links)
            key = "between" if len(ends) == 2 else "near"
            label = words(f"finder.{key}", street=name, first=ends[0], second=ends[-1]) if ends else name
            entries.append((name, label, number))
    for name in set(atlas.names[shown]) - set(runs) - {""} if streets.mapped else ():
        reached = (
            not handout.orders.case.hazard or shapely.intersects(atlas.hazard, atlas.lines[atlas.names == name]).any()
        )
        entries.append((name, name, NO_ROUTE if reached else NOT_LEAVING))
    return sorted(entries, key=lambda entry: (entry[2] < 0, alphabetical(entry[0]), entry[2]))


def _cross_streets(atlas: Atlas, name: str, links: list[int]) -> list[str]:
    """Those at the two ends of a stretch of a street."""
    streets = atlas.streets
    nodes = np.union1d(streets.links.tail[links], streets.links.head[links]).tolist()
    corners = {node: others[0] for node in nodes if (others := [own for own in streets.names_at(node) if own != name])}
    if not corners:
        return []
    at = streets.nodes[list(corners)]
    along, names = at[:, np.ptp(at, axis=0).argmax()], list(corners.values())
    return list(dict.fromkeys([names[along.argmin()], names[along.argmax()]]))


def finder(handout: Handout) -> dict[str, bytes]:
    case, words, sheets = handout.orders.case, handout.words, resident_sheets(handout)
    atlas, pieces = atlas_of(case), [_piece(handout, atlas_of(case), sheet) for sheet in sheets]
    shapely.prepare(atlas.hazard)
    boxes = np.array([piece["whole"] for piece in pieces])
    (west, top), (east, bottom) = boxes[:, :2].min(axis=0) - MARGIN_METRES, boxes[:, 2:].max(axis=0) + MARGIN_METRES
    shown = np.isin(np.arange(len(atlas.lines)), atlas.tree.query(shapely.box(west, -bottom, east, -top)))
    spots = np.flatnonzero(shown[atlas.spot_line] & (atlas.room >= 20))
    spots = spots[np.lexsort((-atlas.room[spots], ~atlas.main[atlas.spot_line[spots]]))]
    names, name = np.unique(atlas.names[atlas.spot_line[spots]].astype(str), return_inverse=True)
    columns = (
        np.array(_whole(atlas.spots[spots])).reshape(-1, 2),
        atlas.slopes[spots].round(),
        name,
        atlas.main[atlas.spot_line[spots]],
    )
    lands = np.array([piece["box"] for piece in pieces])
    data = {
        "words": words.section("sheet")
        | {"bus": words("buses.letter")}
        | {f"finder_{key}": text for key, text in words.section("finder").items()},
        "colours": {
            "shelter": SHELTER_WAY,
            "exit": EXIT_WAY,
            "outline": OUTLINE,
            "hazard": HAZARD,
            "water": WATER,
            "bus": BUS,
        },
        "box": [*lands[:, :2].min(axis=0).tolist(), *lands[:, 2:].max(axis=0).tolist()],
        "hazard": svg_area(shapely.simplify(atlas.hazard, 1)),
        "water": svg_area(atlas.water),
        "rivers": "".join(svg_paths(atlas.rivers)),
        "roads": ["".join(atlas.paths[shown & (atlas.main == main)]) for main in (False, True)],
        "names": names.tolist(),
        "spots": np.column_stack(columns).astype(int).tolist(),
        "places": list(zip(atlas.streets.villages, _whole(atlas.streets.village_places), strict=True)),
        "pieces": pieces,
        "entries": _entries(handout, atlas, sheets, shown),
    }
    script = "\n".join((TEMPLATES / name).read_text("utf-8") for name in ("finder-map.js", "finder.js"))
    page = template("find-your-route.html").render(
        words=words,
        stamp=handout.stamp,
        illustrative=is_illustrative(case),
        data=json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return {"find-your-route.html": page.encode()}
