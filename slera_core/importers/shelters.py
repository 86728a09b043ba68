"""Candidate shelters: from a file or from OpenStreetMap, with capacities estimated where none is given."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from slera_core.case.model import CANDIDATE, EXCLUDED, PINNED, STATUSES
from slera_core.errors import listed, refuse
from slera_core.importers.geo import Metres, centres
from slera_core.importers.layers import Layer
from slera_core.importers.options import ImportOptions
from slera_core.importers.osm_data import Feature
from slera_core.importers.population import levels
from slera_core.importers.report import ASSUMED, DEFAULTED, DROPPED, Report
from slera_core.importers.roads import Roads
from slera_core.importers.zones import Places, clusters, texts
from slera_core.tables.text import printable

TAGS = {
    "amenity": ["school", "college", "university", "community_centre", "social_facility"],
    "leisure": ["sports_hall", "sports_centre", "stadium"],
    "emergency": ["assembly_point", "shelter", "evacuation_centre"],
}
PEOPLE_BY_KIND = {
    **{"school": 400, "college": 600, "university": 1500, "community_centre": 200},
    **{"sports_hall": 500, "sports_centre": 500, "stadium": 3000, "assembly_point": 300},
}
OTHER_KIND, FEWEST, MOST = 300, 50, 5000
USABLE_FLOOR, USABLE_SITE = 0.5, 0.2


@dataclass(frozen=True)
class Sites(Places):
    estimated: np.ndarray
    status: np.ndarray


def _estimate(
    kinds: list[str], floor: np.ndarray, site: np.ndarray, options: ImportOptions, report: Report
) -> np.ndarray:
    usable = np.where(floor > 0, USABLE_FLOOR * floor, USABLE_SITE * np.nan_to_num(site))
    by_area = np.clip(np.round(usable / options.square_metres_per_person, -1), FEWEST, MOST)
    report.add(
        DEFAULTED,
        f"{len(kinds):,} capacities are estimates: {(usable > 0).sum():,} from area ({USABLE_FLOOR:.0%} of "
        "the floor or "
        f"{USABLE_SITE:.0%} of the site, {options.square_metres_per_person:g} m² a person, {FEWEST} to "
        f"{MOST:,} people), "
        f"and {(usable <= 0).sum():,} from a default for the kind of site.",
    )
    return np.where(usable > 0, by_area, [PEOPLE_BY_KIND.get(kind.lower(), OTHER_KIND) for kind in kinds])


def sites_from(layer: Layer, options: ImportOptions, report: Report) -> Sites:
    table, column = layer.table, layer.column("capacity")
    capacity = table.numbers(column, default=np.nan, count=True)
    unknown = np.isnan(capacity)
    roles = ("floor_area", "site_area")
    floor, site = (
        table.numbers(layer.column(role) if unknown.any() else None, default=np.nan, count=True) for role in roles
    )
    status = [text.lower() if text.lower() in STATUSES else CANDIDATE for text in table.texts(layer.column("status"))]
    ids, names = layer.ids("h", report), table.texts(layer.column("name"))
    kinds = texts(table.texts(layer.column("kind")))
    layer.finish(report)
    if column is None:
        report.add(
            ASSUMED, f"{table.name} has no capacity among {listed(table.header)}; if it has, use --shelters-capacity."
        )
    else:
        report.add(ASSUMED, f"{table.name}: capacities were read from the column {table.header[column]!r}.")
    if PINNED in status or EXCLUDED in status:
        text = (
            f"{status.count(PINNED)} sites are pinned open and {status.count(EXCLUDED)} excluded by the status column."
        )
        report.add(ASSUMED, text)
    if unknown.any():
        capacity[unknown] = _estimate(list(kinds[unknown]), floor[unknown], site[unknown], options, report)
    sites = Sites(texts(ids), texts(names), layer.shapes, capacity, layer.node, unknown, texts(status))
    for useless, why in ((shapely.is_missing(sites.shapes), "no position"), (sites.count < 1, "a capacity of 0")):
        if useless.any():
            rows = [f"row {table.row_numbers[row]}" for row in np.flatnonzero(useless)]
            report.add(DROPPED, f"{len(rows):,} sites have {why}.", sites[useless].spots(rows))
    return sites[~shapely.is_missing(sites.shapes) & (sites.count >= 1)]


def _kind(feature: Feature) -> str | None:
    kind = next((feature.tags[key] for key, values in TAGS.items() if feature.tags.get(key) in values), None)
    return kind if kind != "social_facility" or feature.tags.get("social_facility") == "shelter" else None


def suggest_sites(
    features: list[Feature], area: shapely.Geometry | None, options: ImportOptions, metres: Metres, report: Report
) -> Sites:
    found = [(f, kind) for f in features if (kind := _kind(f)) and (area is None or area.intersects(f.shape))]
    if not found:
        mend = "Give a file with --shelters, or make some up to try the network with --trial-sites 10"
        raise refuse("The shelters", "the road data has no schools, halls or assembly points", mend)
    found.sort(key=lambda pair: -pair[0].shape.area)
    shapes = shapely.make_valid(np.array([feature.shape for feature, _ in found], object))
    # A hall in a school's grounds, or a school mapped as both point and area, is one site.
    inner, outer = shapely.STRtree(shapes).query(shapely.point_on_surface(shapes), predicate="within")
    distinct = np.setdiff1d(np.arange(len(found)), inner[outer < inner])
    found, shapes = [found[i] for i in distinct], shapes[distinct]

    size = metres.area(shapes)
    is_building = np.array(["building" in feature.tags for feature, _ in found])
    floor = np.where(is_building, size * [levels(feature) for feature, _ in found], 0)
    capacity = _estimate([kind for _, kind in found], floor, size, options, report)
    names = [printable(f.tags.get("name", "")).strip() or kind.replace("_", " ").capitalize() for f, kind in found]
    report.add(
        ASSUMED,
        f"{len(found):,} sites are suggestions from OpenStreetMap. Nobody has checked that they are fit for use.",
    )
    return _candidates([feature.id.replace("/", "-") for feature, _ in found], names, shapes, capacity)


def trial_sites(
    roads: Roads, count: int, people: float, hazard: shapely.Geometry | None, metres: Metres, report: Report
) -> Sites:
    """Well spread, and together three times as large as needed."""
    safe = roads.through & (True if hazard is None else ~shapely.intersects_xy(hazard, *roads.lon_lat.T))
    places = roads.lon_lat[safe if safe.any() else slice(None)]
    points = metres(places)
    label = clusters(points, np.ones(len(points)), count)
    groups = [np.flatnonzero(label == number) for number in range(label.max() + 1)]
    central = [members[np.hypot(*(points[members] - points[members].mean(axis=0)).T).argmin()] for members in groups]
    report.add(
        ASSUMED, f"The {len(central)} sites are made up, to try the network. They are illustrative, not real places."
    )
    numbers = range(1, len(central) + 1)
    capacity = np.full(len(central), np.ceil(3 * people / len(central)))
    return _candidates(
        [f"h{n}" for n in numbers], [f"Trial site {n}" for n in numbers], shapely.points(places[central]), capacity
    )


def _candidates(ids: list[str], names: list[str], shapes: np.ndarray, capacity: np.ndarray) -> Sites:
    count = len(ids)
    return Sites(
        texts(ids), texts(names), shapes, capacity, np.full(count, -1), np.ones(count, bool), texts([CANDIDATE] * count)
    )


def outside_hazard(sites: Sites, hazard: shapely.Geometry, report: Report) -> Sites:
    inside = shapely.intersects_xy(hazard, *centres(sites.shapes).T)
    if inside.all():
        raise refuse(
            "The shelters", "every site is inside the hazard area", "Add sites outside it, or widen the area imported"
        )
    if inside.any():
        spots = sites[inside].spots(["inside the hazard area"] * int(inside.sum()))
        report.add(DROPPED, f"{inside.sum():,} sites are inside the hazard area, and are excluded.", spots)
    return replace(sites, status=np.where(inside, EXCLUDED, sites.status))


def shortlisted(sites: Sites, count: int, enough: float, metres: Metres, report: Report) -> Sites:
    """The largest site in each of `count` parts of the map, then the largest others until they hold `enough`."""
    usable = np.flatnonzero(sites.status != EXCLUDED)
    if len(usable) <= count:
        return sites
    label = clusters(metres(centres(sites.shapes[usable])), sites.count[usable], count)
    largest_first = np.argsort(-sites.count[usable], kind="stable")
    kept = sites.status == PINNED
    kept[usable[largest_first[np.unique(label[largest_first], return_index=True)[1]]]] = True
    for site in usable[largest_first]:
        kept[site] |= sites.count[kept].sum() < enough
    left = (sites.status != EXCLUDED) & ~kept
    spots = sites[left].spots([f"holds {capacity:,.0f}" for capacity in sites.count[left]])
    report.add(
        DROPPED, f"{kept.sum():,} large, well-spread sites are shortlisted; {left.sum():,} others are not.", spots
    )
    return sites[kept]
