"""Where each zone's people live, street by street, and the land that any share of them covers."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from slera_core.case import shapes
from slera_core.case.areas import zone_areas
from slera_core.case.homes import home_places
from slera_core.case.model import Case
from slera_core.wayfinding.streets import NAMELESS, Samples, Streets

SPACING_METRES = 30
"""The dwellings that are assumed along a street are this far apart."""
AROUND_METRES = 130
"""A piece reaches this far beyond a mapped home."""
ADDRESS_METRES = 40
"""A mapped home belongs to a named street that is at most this much further than the nearest way."""
FEWEST = 60
"""A zone with fewer dwellings than this cannot be divided finely."""


class Dwellings(NamedTuple):
    """The places where people live. Each array has a row for each dwelling.

    These are the mapped homes where the case has them. Elsewhere they are assumed, at points
    along the streets in each zone's area.
    """

    zone: np.ndarray
    """The position of its zone, or −1 for a home that is in no zone."""
    at: np.ndarray
    """Its position in metres."""
    share: np.ndarray
    """The share of its zone's people who live in it."""
    link: np.ndarray
    """The link that is its street."""
    along: np.ndarray
    """How far along that link it is, from 0 to 1."""
    home: np.ndarray
    """Its row among the case's homes, or −1 if it is assumed."""


def dwellings(case: Case, streets: Streets, fewest: np.ndarray) -> Dwellings:
    """Place the people of every zone in dwellings, and find the street of each dwelling.

    `fewest` holds a number for each zone. A zone without mapped homes gets about that many
    dwellings or more, so that it can be divided finely.
    """
    roads = _roads_on_the_ground(case, streets)
    roadside = streets.samples(roads, SPACING_METRES)

    homes = case.homes
    if homes and not any(homes.ids):
        zone = homes.zone.astype(int)
        places = streets.flat(home_places(case, homes))
        weight = homes.people + homes.others + 1e-9
        home = np.arange(len(homes))
    else:
        zone = np.zeros(0, int)
        places = np.zeros((0, 2))
        weight = np.zeros(0)
        home = np.zeros(0, int)

    unmapped_zones = np.setdiff1d(np.arange(len(case.zones)), zone)
    if len(unmapped_zones):
        assumed = _assumed_places(case, streets, roads, roadside, unmapped_zones, fewest)
        counts = [len(zone_places) for zone_places in assumed]
        zone = np.concatenate([zone, np.repeat(unmapped_zones, counts)])
        places = np.vstack([places, *assumed])
        weight = np.pad(weight, (0, sum(counts)), constant_values=1)
        home = np.pad(home, (0, sum(counts)), constant_values=-1)

    # Zones are counted from 1 here, because bincount cannot take the −1 of homes in no zone.
    zone_weight = np.bincount(zone + 1, weight)[zone + 1]
    address = _addresses(case, roadside, places, is_mapped=home >= 0)
    return Dwellings(
        zone=zone,
        at=places,
        share=weight / zone_weight,
        link=roadside.link[address],
        along=roadside.along[address],
        home=home,
    )


def _roads_on_the_ground(case: Case, streets: Streets) -> np.ndarray:
    """Return the roads that are not structures such as bridges, or all if that leaves none."""
    on_ground = streets.once[[not case.links.structure[link] for link in streets.once]]
    return on_ground if len(on_ground) else streets.once


def _addresses(case: Case, roadside: Samples, places: np.ndarray, is_mapped: np.ndarray) -> np.ndarray:
    """Return the row of `roadside` that is the address of each place.

    That is the nearest point, except that a mapped home prefers a street with a name.
    """
    metres, nearest = KDTree(roadside.points).query(places)
    has_name = np.array([name not in NAMELESS for name in case.links.names])
    named = np.flatnonzero(has_name[roadside.link])
    if not len(named):
        return nearest
    metres_to_named, nearest_named = KDTree(roadside.points[named]).query(places)
    prefers_named = is_mapped & (metres_to_named < metres + ADDRESS_METRES)
    return np.where(prefers_named, named[nearest_named], nearest)


def _assumed_places(
    case: Case,
    streets: Streets,
    roads: np.ndarray,
    roadside: Samples,
    zones: np.ndarray,
    fewest: np.ndarray,
) -> list[np.ndarray]:
    """Return, for each of these zones, the points at which its people are assumed to live."""
    areas = shapely.transform(zone_areas(case)[zones], streets.flat)
    tree = shapely.STRtree(shapely.points(roadside.points))
    area_of_match, point_of_match = tree.query(areas, predicate="contains")

    places_by_zone = []
    for number, zone in enumerate(zones.tolist()):
        places = roadside.points[point_of_match[area_of_match == number]]
        times_too_few = max(fewest[zone], FEWEST) / max(len(places), 1)
        if times_too_few > 1:
            spacing = SPACING_METRES / min(times_too_few, 12)
            places = _denser_places(streets, roads, areas[number], spacing)
        if not len(places):
            places = streets.nodes[[case.zones.node[zone]]]
        places_by_zone.append(places)
    return places_by_zone


def _denser_places(
    streets: Streets,
    roads: np.ndarray,
    area: shapely.Geometry,
    spacing: float,
) -> np.ndarray:
    """Return points `spacing` metres apart along the roads in an area.

    An area with hardly any road gets a grid of points all over it instead.
    """
    shapely.prepare(area)
    roads_in_area = roads[shapely.intersects(area, streets.lines[roads])]
    points = streets.samples(roads_in_area, spacing).points
    count_inside = np.count_nonzero(shapely.contains_xy(area, *points.T))
    if count_inside < FEWEST / 3 and area.area:
        west, south, east, north = area.bounds
        x, y = np.meshgrid(np.linspace(west, east, 16), np.linspace(south, north, 16))
        points = np.column_stack([x.ravel(), y.ravel()])
    return points[shapely.contains_xy(area, *points.T)]


def outlines(
    case: Case,
    streets: Streets,
    dwellings: Dwellings,
    piece_of: np.ndarray,
    count: int,
) -> np.ndarray:
    """Return the outline of each of `count` pieces, in metres.

    `piece_of` holds the piece of each dwelling, or −1. A piece gets the land that is nearer to
    its dwellings than to any other: around them if they are mapped, or else within their zone.
    """
    lands = np.full(count, None)
    is_mapped = dwellings.home >= 0
    in_a_piece = piece_of >= 0

    if is_mapped.any():
        # A home that is further than this from every piece cannot take land from one.
        reach = 2.1 * AROUND_METRES
        tree = KDTree(dwellings.at[in_a_piece])
        metres_to_piece, _ = tree.query(dwellings.at, distance_upper_bound=reach)
        rows = is_mapped & (metres_to_piece < np.inf)
        hazard = shapely.transform(shapes.hazard_area(case), streets.flat)
        for piece, land in _nearest_land(dwellings.at[rows], piece_of[rows]).items():
            settled_land = land & _land_around(dwellings.at[piece_of == piece])
            lands[piece] = settled_land & hazard if case.hazard else settled_land

    for zone in np.unique(dwellings.zone[~is_mapped & in_a_piece]).tolist():
        area = shapely.transform(zone_areas(case)[zone], streets.flat)
        rows = dwellings.zone == zone
        for piece, land in _nearest_land(dwellings.at[rows], piece_of[rows], area.envelope).items():
            lands[piece] = land & area

    # A buffer of 0 drops the stray lines and points that an intersection can leave.
    return shapely.buffer(lands, 0)


def _land_around(points: np.ndarray) -> shapely.Geometry:
    """Return the land within about AROUND_METRES of these points."""
    # One point in each square of 80 metres gives much the same shape from far fewer circles.
    square_keys = np.floor(points / 80) @ [1, 1e8]
    _, first_in_square = np.unique(square_keys, return_index=True)
    circles = shapely.buffer(shapely.points(points[first_in_square]), AROUND_METRES, quad_segs=3)
    return shapely.union_all(circles)


def _nearest_land(
    points: np.ndarray,
    piece_of: np.ndarray,
    cover: shapely.Geometry | None = None,
) -> dict[int, shapely.Geometry]:
    """Return, for each piece, the land that is nearer to its points than to any other point.

    The land that is shared out reaches well beyond all the points, and beyond `cover`.
    """
    extent = shapely.union(shapely.multipoints(points).envelope, cover or shapely.Polygon())
    frame = extent.envelope.buffer(3 * AROUND_METRES)

    # Two points in one place cannot each have a Voronoi cell.
    _, distinct = np.unique(points.round(2), axis=0, return_index=True)
    points = points[distinct]
    piece_of = piece_of[distinct]
    if len(set(piece_of)) == 1:
        only_piece = int(piece_of[0])
        return {only_piece: frame} if only_piece >= 0 else {}

    diagram = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=frame, ordered=True)
    cells = shapely.get_parts(diagram)
    pieces = np.unique(piece_of[piece_of >= 0]).tolist()
    return {piece: _union_of_cells(cells[piece_of == piece]) for piece in pieces}


def _union_of_cells(cells: np.ndarray) -> shapely.Geometry:
    """Merge Voronoi cells into one shape."""
    try:
        land = shapely.coverage_union_all(cells)
        if land.is_valid:
            return land
    except shapely.errors.GEOSException:
        pass
    # Cells of points on one line or circle do not always fit exactly, and need the slower way.
    return shapely.union_all(shapely.make_valid(cells, method="structure"))
