"""Suggest shelters from OpenStreetMap: those that it marks as designated, then large roofed public buildings."""

import datetime
import re
from collections.abc import Collection
from dataclasses import replace
from typing import Literal

import numpy as np
import shapely

from slera_core.errors import refuse
from slera_core.importers.geo import Metres
from slera_core.importers.options import ImportOptions
from slera_core.importers.osm.access import Tags, parts
from slera_core.importers.osm.data import Feature, Wanted, has_any
from slera_core.importers.osm.population import levels, tagged_count
from slera_core.importers.report import ASSUMED, DOUBTFUL, DROPPED, Report, Spot
from slera_core.importers.shelters import Sites, candidates, estimated_capacity
from slera_core.tables.text import printable
from slera_core.words import counted

_SPORTS = "sports_hall", "sports_centre", "stadium"
_PUBLIC: Wanted = {
    "amenity": ("school", "college", "university", "community_centre"),
    "leisure": _SPORTS,
    "emergency": ("assembly_point",),
}
_DESIGNATED: Wanted = {
    "emergency": ("shelter", "evacuation_centre", "evacuation_center", "disaster_shelter"),
    "emergency:social_facility": ("shelter",),
    "emergency:shelter": ("yes", "designated"),
    "evacuation_center": ("yes", "designated"),
    "evacuation_centre": ("yes", "designated"),
    "social_facility": ("shelter",),
}
TAGS: Wanted = {
    "building": True,
    **_PUBLIC,
    **_DESIGNATED,
    "emergency": ("assembly_point", "shelter", "evacuation_centre", "evacuation_center", "disaster_shelter"),
}
_EVACUEES = {"displaced", "victim", "disaster_victim", "evacuee", "evacuees"}
_NO_FLOOR = {
    *("swimming", "water_polo", "diving", "golf", "equestrian", "horse_racing", "motor", "karting", "shooting"),
    *("climbing", "climbing_adventure", "skiing", "sailing", "rowing", "canoe", "fitness", "yoga", "dance"),
    *("snowboard", "snowboarding", "ski", "ski_jumping", "cross_country_skiing", "surfing", "scuba_diving"),
    *("water_ski", "kitesurfing", "free_flying", "paragliding", "parachuting", "miniature_golf", "motocross"),
}
_NOT_ROOFED = {"no", "roof", "ruins", "construction", "grandstand", "carport"}
_OPEN_GROUND, _NOT_A_HALL = "open ground", "no floor to shelter on"
_OUTDOORS: Wanted = {
    "leisure": ("park", "pitch", "playground", "garden", "common", "golf_course", "track", "recreation_ground"),
    "amenity": ("parking", "marketplace", "grave_yard"),
    "tourism": ("camp_site", "caravan_site", "picnic_site"),
    "landuse": ("grass", "meadow", "recreation_ground", "village_green", "farmland"),
    "place": ("square",),
}
_STAND = "part of an open stadium"
STAND_METRES = 100


_PARKS = "park", "pitch", "common", "recreation_ground"
_GROUNDS: Wanted = {"leisure": _PARKS, "landuse": ("village_green",)}
LEAST_GROUND_M2, GROUND_AS_FLOOR = 2000, 0.8
"""For walkers: the smallest open ground that is a site, and the share of it that counts as floor."""


def with_open_ground(tags: Wanted) -> dict[str, Collection[str] | Literal[True]]:
    return {**tags, **_GROUNDS, "leisure": (*_PARKS, *_SPORTS)}


def _is_refuge(feature: Feature) -> bool:
    """A tall building or a tower that the map marks for tsunamis."""
    tags = feature.tags
    marked = any(
        "tsunami" in value or ("tsunami" in key and value != "no") for key, value in tags.items() if key != "name"
    )
    return marked and (levels(feature) >= 3 or tags.get("man_made") == "tower")


def _is_gone(tags: Tags) -> bool:
    ended = re.match(r"\d{4}(-\d\d){0,2}", tags.get("end_date", ""))
    return (
        any(tags.get(key, "no") != "no" for key in ("disused", "abandoned", "ruins", "construction", "destroyed"))
        or (any(key.startswith(("disused:", "abandoned:")) for key in tags) and "amenity" not in tags)
        or tags.get("building") in ("ruins", "construction", "collapsed", "destroyed", "damaged")
        or tags.get("damage", "no") not in ("no", "none", "minor", "negligible")
        or tags.get("operational_status") in ("closed", "non_operational", "not_operational")
        or tags.get("opening_hours") in ("closed", "off")
        or bool(ended and ended[0] < datetime.date.today().isoformat()[: len(ended[0])])
    )


def _unfit(tags: Tags, roofed: bool, is_area: bool) -> str:
    """Why the place is no shelter, or nothing."""
    if _is_gone(tags):
        return "disused"
    if not has_any(tags, _DESIGNATED) and any(
        tags.get(key) == "no" for key in _DESIGNATED if ":" in key or "evac" in key
    ):
        return "marked as no shelter"
    clients = set(parts(tags.get("social_facility:for", "displaced")))
    if tags.get("social_facility") == "shelter" and not clients & _EVACUEES:
        return "a refuge for others"
    if has_any(tags, _DESIGNATED):
        return _OPEN_GROUND if not roofed and has_any(tags, _OUTDOORS) else ""
    if "amenity" in tags and has_any({"amenity": tags["amenity"]}, _PUBLIC):
        return ""
    if set(parts(tags.get("sport", ""))) <= _NO_FLOOR:
        return _NOT_A_HALL
    if roofed or tags.get("leisure") == "sports_hall":
        return ""
    # A sports centre mapped as a point is as often a gym in a shop.
    is_point_in_town = tags.get("leisure") == "sports_centre" and not is_area
    return _OPEN_GROUND if not is_point_in_town else "" if tags.get("sport") == "multi" else _NOT_A_HALL


def _kind(tags: Tags) -> str:
    public = next((tags[key] for key in _PUBLIC if has_any(tags, {key: _PUBLIC[key]})), None)
    return public or (tags.get("leisure", "village_green") if has_any(tags, _GROUNDS) else "evacuation_centre")


def _tagged_capacity(tags: Tags) -> int:
    """A school's plain `capacity` is its pupils, and a stadium's its seats."""
    keys = ["emergency:capacity", "emergency:social_facility:capacity", "evacuation_center:capacity"]
    if has_any(tags, _DESIGNATED):
        keys += ["capacity:persons"] + ["capacity"] * (not has_any(tags, _PUBLIC) and tags.get("amenity") != "parking")
    figures = (
        re.sub(
            r"(?i)^(~|ca\.?|approx\.?|about)|(persons?|people|personen|personas|pax|beds|人)$", "", tags.get(key, "")
        )
        for key in keys
    )
    return next(filter(None, map(tagged_count, figures)), 0)


def _with_stands(venues: list[Feature], shapes: np.ndarray, unfit: list[str], metres: Metres) -> list[str]:
    """The stands and changing rooms of an open stadium are often mapped as stadiums themselves, under its name."""
    grounds = [row for row, f in enumerate(venues) if unfit[row] == _OPEN_GROUND and f.tags.get("leisure") == "stadium"]
    if not grounds:
        return unfit
    flat, unfit = shapely.transform(shapes, metres), unfit.copy()
    for ground, row in shapely.STRtree(flat).query(flat[grounds], "dwithin", STAND_METRES).T.tolist():
        tags, name = venues[row].tags, _name(venues[grounds[ground]].tags)
        is_stand = "stadium" in (tags.get("leisure"), tags.get("building")) and not has_any(tags, _DESIGNATED)
        belongs = _name(tags) == name if _name(tags) else flat[grounds[ground]].intersects(flat[row])
        if is_stand and belongs and not unfit[row]:
            unfit[row] = _STAND
    return unfit


def _floor_area(shapes: np.ndarray, venues: list[Feature], features: list[Feature], metres: Metres) -> np.ndarray:
    """That of a site which is a building, or else of the buildings in its grounds."""

    def roofed(feature: Feature) -> bool:
        return feature.tags.get("building", "no") not in _NOT_ROOFED

    buildings = np.array([feature.shape for feature in features if roofed(feature)], object)
    storeys = [feature for feature in features if roofed(feature)]
    site, inside = shapely.STRtree(buildings).query(shapes, predicate="intersects")
    within = shapely.intersects(shapes[site], shapely.centroid(buildings[inside]))
    site, inside = site[within], inside[within]
    floor = np.bincount(site, metres.area(buildings[inside]) * [levels(storeys[b]) for b in inside], len(venues))
    return np.where([roofed(f) for f in venues], metres.area(shapes) * [levels(f) for f in venues], floor)


def suggest_sites(
    features: list[Feature], area: shapely.Geometry | None, options: ImportOptions, metres: Metres, report: Report
) -> Sites:
    walking = options.mode == "foot"
    venues = [f for f in features if has_any(f.tags, _DESIGNATED) or has_any(f.tags, _PUBLIC)]
    grounds = [
        f for f in features if walking and has_any(f.tags, _GROUNDS) and f.tags.get("access") not in ("private", "no")
    ]
    grounds = [f for f in grounds if metres.area(f.shape) >= LEAST_GROUND_M2 and f not in venues]
    venues += grounds
    venues = [feature for feature in venues if area is None or area.intersects(feature.shape)]
    venues.sort(key=lambda feature: (not has_any(feature.tags, _DESIGNATED), -feature.shape.area))
    shapes = shapely.make_valid(np.array([feature.shape for feature in venues], object), method="structure")
    floor = _floor_area(shapes, venues, features, metres) if venues else np.zeros(0)
    # Stands and changing rooms do not make a sports ground a hall.
    roofed = floor > np.where([f.tags.get("leisure") == "stadium" for f in venues], metres.area(shapes) / 2, 300)
    roofed |= np.array([f.tags.get("building", "no") not in _NOT_ROOFED for f in venues], bool)
    unfit = [_unfit(f.tags, bool(has_roof), f.shape.area > 0) for f, has_roof in zip(venues, roofed, strict=True)]
    unfit = _with_stands(venues, shapes, unfit, metres)
    if walking:
        outdoors = np.array(
            [why == _OPEN_GROUND or has_any(f.tags, _GROUNDS) for f, why in zip(venues, unfit, strict=True)], bool
        )
        unfit = [
            why * (not is_outdoors or why == "disused")
            for why, is_outdoors in zip(unfit, outdoors.tolist(), strict=True)
        ]
        floor = np.where(outdoors, GROUND_AS_FLOOR * metres.area(shapes), floor)
    fit = _fit_sites(venues, shapes, unfit, report)

    # A hall in a school's grounds, or a school mapped as both point and area, is one site.
    inner, outer = shapely.STRtree(shapes[fit]).query(shapely.point_on_surface(shapes[fit]), predicate="within")
    rows = np.delete(fit, np.maximum(inner, outer)[inner != outer])
    tags = [venues[row].tags for row in rows]
    capacity = np.array([_tagged_capacity(site_tags) for site_tags in tags], float)
    guessed, kinds = capacity == 0, np.array([_kind(site_tags) for site_tags in tags], object)
    if guessed.any():
        size = metres.area(shapes[rows])
        capacity[guessed] = estimated_capacity(kinds[guessed], floor[rows][guessed], size[guessed], options, report)
    designated = np.array([has_any(site_tags, _DESIGNATED) for site_tags in tags])
    marked = f", which marks {designated.sum():,} as designated shelters" if designated.any() else ""
    text = f"The sites are suggestions from OpenStreetMap{marked}. Nobody has checked that they are fit for use."
    report.add(ASSUMED, text, weight=1)
    ids = [venues[row].id.replace("/", "-") for row in rows]
    site_names = [_name(site_tags) for site_tags in tags]
    sites = candidates(ids, site_names, shapes[rows], capacity, guessed, designated, kinds)
    refuge = np.array([walking and _is_refuge(venues[row]) for row in rows])
    return replace(sites, refuge=refuge, address=np.array([_address(site_tags) for site_tags in tags], object))


def _address(tags: Tags) -> str:
    street = tags.get("addr:street") or tags.get("addr:place")
    number = tags.get("addr:housenumber")
    parts = [f"{street} {number}" if number else street, tags.get("addr:city")] if street else [tags.get("addr:full")]
    return printable(", ".join(filter(None, parts))).strip()


def _name(tags: Tags) -> str:
    return printable(tags.get("name", "")).strip()


def _fit_sites(venues: list[Feature], shapes: np.ndarray, unfit: list[str], report: Report) -> np.ndarray:
    """Their positions in `venues`. Open ground is taken only where there is nothing else."""
    fit = [row for row, why in enumerate(unfit) if not why]
    if not fit and (fit := [row for row, why in enumerate(unfit) if why == _OPEN_GROUND]):
        report.add(DOUBTFUL, "The map has no roofed site, so every site is open ground. See --shelters.", weight=1e9)
    if not fit:
        mend = "Give a file with --shelters, or make some up to try the network with --trial-sites 10"
        raise refuse("The shelters", "the road data has no schools, halls or designated shelters", mend)
    # A refuge's address may be secret, so it is neither named nor shown.
    rows = [row for row in sorted(set(range(len(venues))) - set(fit)) if "social_facility" not in venues[row].tags]
    if len(fit) < len(venues):
        labels = [f"{_name(venues[r].tags) or _kind(venues[r].tags).replace('_', ' ')}: {unfit[r]}" for r in rows]
        places = shapely.get_coordinates(shapely.centroid([venues[row].shape for row in rows])).tolist()
        text = f"{counted(len(venues) - len(fit), 'place')} on the map would not do as a shelter."
        report.add(DROPPED, text, [Spot(label, *at) for label, at in zip(labels, places, strict=True)])
    return np.array(fit)
