"""Estimate where people live from OpenStreetMap's buildings and population tags. Every home gets people."""

import itertools
import re

import numpy as np
import shapely
from scipy.spatial import KDTree

from slera_core.case.notes import ESTIMATED_ZONES, Note
from slera_core.errors import listed, refuse
from slera_core.importers.geo import Metres, centres, widened
from slera_core.importers.osm.access import parts
from slera_core.importers.osm.census import (
    FLOOR_M2_PER_RESIDENT,
    SETTLEMENT_METRES,
    USUAL_PEOPLE,
    Census,
    Figure,
    middles,
    name_of,
    reach_metres,
    spot_of,
)
from slera_core.importers.osm.data import Feature, OsmData, Wanted
from slera_core.importers.report import ASSUMED, DOUBTFUL, Report
from slera_core.importers.roads import Roads
from slera_core.importers.zones import Places, texts
from slera_core.words import counted

FIGURES: Wanted = {"population": True, "boundary": ("administrative",)}
HOMES: Wanted = {"building": True}
_HOMES = {
    *("yes", "house", "residential", "apartments", "detached", "semidetached_house", "terrace", "bungalow"),
    *("dormitory", "farm", "cabin", "static_caravan", "hotel", "houseboat", "stilt_house", "ger", "hut"),
    *("semi", "semidetached", "semi_detached", "semi-detached", "duplex", "townhouse", "terraced", "terraced_house"),
    *("row_house", "apartment", "flats", "villa", "chalet", "cottage", "farmhouse", "dwelling_house", "trullo"),
    *("mobile_home", "trailer", "nursing_home", "retirement_home", "care_home", "barracks", "presbytery"),
}
_LIVED_IN = _HOMES - {"yes", "hut"}
_CARE_HOMES = {"nursing_home", "retirement_home", "assisted_living", "group_home"}
_SMALL_PLACES = ("village", "hamlet")
"""The data seldom ends inside one, so if its homes are too few for its figure, the rest are unmapped."""


def levels(feature: Feature) -> float:
    match = re.match(r"[0-9]{1,2}(?![0-9])", feature.tags.get("building:levels", ""))
    return max(int(match[0]), 1) if match else 4 if feature.tags.get("building") == "apartments" else 1


def tagged_count(text: str) -> int:
    """0 unless it is a plain whole number."""
    plain = re.fullmatch(r"[0-9]{1,9}|[0-9]{1,3}([ ,.'][0-9]{3}){1,2}", text.strip())
    return int(re.sub(r"\D", "", text)) if plain else 0


def _is_home(feature: Feature) -> bool:
    """A shop on the ground floor does not empty a block of flats."""
    tags = feature.tags
    building = tags.get("building", "")
    if building in _LIVED_IN or (";" in building and _LIVED_IN & set(parts(building))):
        return True
    cares = tags.get("social_facility", tags.get("amenity")) in _CARE_HOMES
    return building in _HOMES and (cares or not {"amenity", "shop", "leisure"} & set(tags))


def _figures(features: list[Feature]) -> list[Figure]:
    """Every place, with 0 people where it has no figure. A point takes the outline of a border with its name."""
    places = [f for f in features if ("place" in f.tags or "boundary" in f.tags) and "building" not in f.tags]
    place_figures = [
        Figure(f.tags.get("name", ""), tagged_count(f.tags.get("population", "")), f.shape, f.tags.get("place", ""))
        for f in places
    ]
    areas = sorted((f for f in place_figures if f.shape.area > 0), key=lambda f: f.shape.area)
    namesakes: dict[str, list[Figure]] = {}
    for area in areas:
        namesakes.setdefault(area.name, []).append(area)
    figures, centre_of = [area for area in areas if area.people], {}
    for point in (f for f in place_figures if not f.shape.area):
        border = next((a for a in namesakes.get(point.name, ()) if point.name and a.shape.covers(point.shape)), None)
        if border is None or not (border.people or point.people):
            figures.append(point)
        elif not border.people:
            figures.append(point._replace(shape=border.shape, centre=point.shape))
        else:
            centre_of[border] = point.shape
    return [figure._replace(centre=centre_of.get(figure, figure.centre)) for figure in figures]


def _extent(figure: Figure) -> shapely.Geometry:
    return figure.shape if figure.shape.area else widened(figure.shape, reach_metres(figure))


def extents(features: list[Feature], area: shapely.Geometry) -> list[shapely.Geometry]:
    """Where the homes lie that the figures bearing on this area count, the smallest first."""
    shapes = [_extent(f) for f in _figures(features) if f.people and (f.shape.area or reach_metres(f))]
    return sorted((shape for shape in shapes if shape.intersects(area)), key=lambda shape: shape.area)


def estimate_zones(
    data: OsmData, roads: Roads, area: shapely.Geometry | None, total: float | None, metres: Metres, report: Report
) -> Places:
    """A small cell for each home, with people in proportion to its floor area."""
    homes = [feature for feature in data.features if _is_home(feature)]
    shapes = np.array([home.shape for home in homes], object)
    floor = np.clip(metres.area(shapes), 40, 2000) * [levels(home) for home in homes]
    points = centres(shapes)
    streets = ~roads.kinds.lane & (roads.kinds.structure == "")
    if len(homes) <= streets.sum() / 500:
        streets = streets if streets.any() else ~streets
        points, floor = roads.lon_lat[roads.ends[streets, 0]], np.maximum(roads.metres[streets], 1)
        homes = []

    def inside(lon_lat: np.ndarray) -> np.ndarray:
        return np.ones(len(lon_lat), bool) if area is None else shapely.intersects_xy(area, *lon_lat.T)

    figures, mapped = _figures(data.features), len(points)
    basis = f"the floor area of {counted(inside(points).sum(), 'building')}"
    basis = basis if homes else "street length, as the data has few or no buildings"
    on_roads = _on_roads(figures, roads, metres) if homes else []
    empty = _without_homes(on_roads, points, metres)
    # Each stands as one large home, so that a wider figure counts its people once.
    added = [place for place in empty if place.people and place.place in SETTLEMENT_METRES and total is None]
    points = np.vstack([points, middles(added)])
    floor = np.concatenate([floor, [place.people * FLOOR_M2_PER_RESIDENT for place in added]])
    wanted = inside(points)
    if total is None:
        known = data.homes_known_in
        census = Census(points, floor, bool(homes), metres, {f for f in on_roads if f.place in _SMALL_PLACES})
        census.count([f if known is None or known.covers(_extent(f)) else f._replace(people=0) for f in figures])
        census.settle(np.arange(mapped, len(points)), added)
        people, source = census.people, census.sources(wanted, report)
    else:
        people, source = total * floor / max(floor[wanted].sum(), 1), "the total you gave"
    nobody = [f for f in empty if f not in added and not shapely.intersects_xy(f.shape, *points[mapped:].T).any()]
    points, people = points[wanted & (people > 0)], people[wanted & (people > 0)]

    for places, fate in ((added, "Each has its figure at its centre"), (nobody, "They have nobody")):
        if unhoused := list(itertools.compress(places, inside(middles(places)))):
            unhoused.sort(key=lambda place: (-place.people, place.name))
            text = f"The map shows no homes in {listed(map(name_of, unhoused))}. {fate}; see --zones."
            spots = [spot_of(place, f"{place.people:,} people" if place.people else "no figure") for place in unhoused]
            report.add(DOUBTFUL, text, spots, weight=sum(v.people or USUAL_PEOPLE[v.place] for v in unhoused))
    if people.sum() < 1:
        mend = "Give the total with --population, or a file with --zones"
        raise refuse("The population", "the road data does not say how many people live here", mend)
    report.add(ASSUMED, Note.of(ESTIMATED_ZONES, residents=people.sum(), source=source, basis=basis), weight=1)
    blank = texts([""] * len(people))
    return Places(blank, blank, shapely.points(points), people, np.full(len(people), -1))


def _on_roads(figures: list[Figure], roads: Roads, metres: Metres) -> list[Figure]:
    """The towns and villages, and the hamlets and outlines with a figure, whose middle these roads reach."""
    places = [
        f for f in figures if f.place in ("town", "village") or (f.people and (f.place == "hamlet" or f.shape.area))
    ]
    if not places:
        return []
    to_road = KDTree(metres(roads.lon_lat), balanced_tree=False).query(metres(middles(places)))[0]
    return list(itertools.compress(places, to_road < SETTLEMENT_METRES["hamlet"]))


def _without_homes(places: list[Figure], homes: np.ndarray, metres: Metres) -> list[Figure]:
    """Those whose buildings nobody has mapped."""
    if not places:
        return []
    to_home = KDTree(metres(homes), balanced_tree=False).query(metres(middles(places)))[0]
    return [
        place
        for place, distance in zip(places, to_home, strict=True)
        if (
            not shapely.intersects_xy(place.shape, *homes.T).any()
            if place.shape.area
            else distance > SETTLEMENT_METRES["hamlet"]
        )
    ]
