"""Estimate where people live from OpenStreetMap's buildings and population tags."""

import re

import numpy as np
import shapely
from scipy.spatial import KDTree

from slera_core.errors import listed, refuse
from slera_core.importers.geo import Metres, centres
from slera_core.importers.osm_data import Feature
from slera_core.importers.report import ASSUMED, Report
from slera_core.importers.roads import Roads
from slera_core.importers.zones import Places, texts

TAGS = {"building": True, "population": True}
FLOOR_M2_PER_RESIDENT, LEAST_BELIEVABLE_M2 = 50, 8
SETTLEMENT_METRES = {"city": 15_000, "town": 5_000, "village": 2_500, "hamlet": 700}
DISTRICTS = ("borough", "suburb", "quarter", "neighbourhood")
_HOMES = {
    *("yes", "house", "residential", "apartments", "detached", "semidetached_house", "terrace", "bungalow"),
    *("dormitory", "farm", "cabin", "static_caravan", "hotel"),
}


def levels(feature: Feature) -> float:
    match = re.match(r"[0-9]{1,2}(?![0-9])", feature.tags.get("building:levels", ""))
    return max(int(match[0]), 1) if match else 4 if feature.tags.get("building") == "apartments" else 1


def tagged_population(feature: Feature) -> int:
    text = feature.tags.get("population", "").strip()
    return int(re.sub(r"\D", "", text)) if re.fullmatch(r"[0-9]{1,9}|[0-9]{1,3}([ ,.'][0-9]{3}){1,2}", text) else 0


def estimate_zones(
    features: list[Feature],
    roads: Roads,
    area: shapely.Geometry | None,
    total: float | None,
    metres: Metres,
    report: Report,
) -> Places:
    """A small cell for each home, with people in proportion to its floor area."""
    homes = [
        f
        for f in features
        if f.tags.get("building") in _HOMES
        and not {"amenity", "shop", "leisure"} & set(f.tags)
        and not f.shape.is_empty
    ]
    shapes = np.array([home.shape for home in homes], object)
    floor = np.clip(metres.area(shapes), 40, 2000) * [levels(home) for home in homes]
    points, basis = centres(shapes), f"the floor area of {len(homes):,} buildings"
    if len(homes) < len(roads.links) / 500:
        streets = [link for link in roads.links if not link.kind.motorway] or roads.links
        points, floor = roads.lon_lat[[link.tail for link in streets]], np.array([max(k.metres, 1) for k in streets])
        homes, basis = [], "street length, as the data has few or no buildings"
    inside = np.ones(len(points), bool) if area is None else shapely.intersects_xy(area, *points.T)
    if total is None:
        people, source = _from_tags(features, points, floor, bool(homes), metres)
    else:
        people, source = total * floor / max(floor[inside].sum(), 1), "the total you gave"
    kept = inside & (people > 0)
    if people[kept].sum() < 1:
        mend = "Give the total with --population, or a file with --zones"
        raise refuse("The population", "the road data does not say how many people live here", mend)
    report.add(ASSUMED, f"Zones are an estimate: {people[kept].sum():,.0f} residents ({source}), spread by {basis}.")
    ids = texts([home.id for home in homes] or [f"street {number + 1}" for number in range(len(points))])
    return Places(ids, texts([""] * len(ids)), shapely.points(points), people, np.full(len(ids), -1))[kept]


def _from_tags(
    features: list[Feature], points: np.ndarray, floor: np.ndarray, real_floor: bool, metres: Metres
) -> tuple[np.ndarray, str]:
    """Each home gets its people from one source, the smallest that covers it. So nested places count once."""
    counted = [f for f in features if tagged_population(f) and {"place", "boundary"} & set(f.tags)]
    people, free, sources = np.zeros(len(points)), np.ones(len(points), bool), []

    def spread(feature: Feature, population: float, homes: np.ndarray) -> None:
        if homes.any() and population > 0:
            name = feature.tags.get("name", feature.id)
            if real_floor and floor[homes].sum() < LEAST_BELIEVABLE_M2 * population:  # the data has only part of it
                population = floor[homes].sum() / FLOOR_M2_PER_RESIDENT
                name = f"part of {name}, at {FLOOR_M2_PER_RESIDENT} m² of floor each"
            people[homes] = population * floor[homes] / floor[homes].sum()
            sources.append(name)
        free[homes] = False

    areas = sorted((f for f in counted if f.shape.area > 0), key=lambda f: f.shape.area)
    for feature in areas:
        covered = shapely.intersects_xy(feature.shape, *points.T)
        spread(feature, tagged_population(feature) - people[covered].sum(), covered & free)

    dots = [f for f in counted if f.shape.geom_type == "Point" and not any(a.shape.covers(f.shape) for a in areas)]
    towns = [f for f in dots if f.tags.get("place") in SETTLEMENT_METRES]
    at = {f.id: metres(centres(np.array([f.shape])))[0] for f in dots}
    towns += [
        district
        for district in dots
        if district.tags.get("place") in DISTRICTS
        and all(np.hypot(*(at[district.id] - at[t.id])) > SETTLEMENT_METRES[t.tags["place"]] for t in towns)
    ]
    if towns and free.any():
        # A larger place reaches further: homes go to the town that is nearest for its size.
        flat = metres(points)
        nearby = KDTree([at[town.id] for town in towns]).query(flat, k=list(range(1, min(len(towns), 8) + 1)))
        size = np.sqrt([tagged_population(town) for town in towns])
        owner = nearby[1][np.arange(len(flat)), (nearby[0] / size[nearby[1]]).argmin(axis=1)]
        for number, town in enumerate(towns):
            within = np.hypot(*(flat - at[town.id]).T) < SETTLEMENT_METRES.get(town.tags["place"], 2_500)
            spread(town, tagged_population(town), (owner == number) & within & free)
    unplaced = f"; {100 * free.mean():.0f}% of homes lie in no place with a figure" if free.mean() > 0.01 else ""
    return people, f"OpenStreetMap's figures for {listed(sources, 5)}{unplaced}"
