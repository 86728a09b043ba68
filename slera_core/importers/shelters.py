"""Candidate shelters: their capacities where none is given, the hazard area, and the shortlist."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from slera_core.case.model import CANDIDATE, EXCLUDED, PINNED
from slera_core.case.notes import ILLUSTRATIVE, Note
from slera_core.errors import refuse
from slera_core.importers.geo import Metres, centres
from slera_core.importers.joining.graph import RoadGraph
from slera_core.importers.naming import Gazetteer
from slera_core.importers.options import ImportOptions
from slera_core.importers.report import ASSUMED, DEFAULTED, DROPPED, Report
from slera_core.importers.roads import Roads
from slera_core.importers.zones import Places, clusters, texts
from slera_core.words import counted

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
    refuge: np.ndarray
    designated: np.ndarray
    """Marked on the map as a shelter, and so on every shortlist."""
    kind: np.ndarray
    address: np.ndarray


def candidates(
    ids: Sequence[str],
    names: Sequence[str],
    shapes: np.ndarray,
    capacity: np.ndarray,
    estimated: np.ndarray,
    designated: np.ndarray,
    kinds: np.ndarray,
) -> Sites:
    node, status, refuge = np.full(len(ids), -1), texts([CANDIDATE] * len(ids)), np.zeros(len(ids), bool)
    return Sites(
        texts(ids),
        texts(names),
        shapes,
        capacity,
        node,
        estimated,
        status,
        refuge,
        designated,
        kinds,
        texts([""] * len(ids)),
    )


def estimated_capacity(
    kinds: np.ndarray, floor: np.ndarray, site: np.ndarray, options: ImportOptions, report: Report
) -> np.ndarray:
    """From the square metres of floor, or else of the whole site, or else from the kind."""
    usable = np.where(floor > 0, USABLE_FLOOR * floor, USABLE_SITE * np.nan_to_num(site))
    by_area = np.clip(np.round(usable / options.square_metres_per_person, -1), FEWEST, MOST)
    report.add(
        DEFAULTED,
        f"Capacity is an estimate at {counted(len(kinds), 'site')}: {(usable > 0).sum():,} from area "
        f"({USABLE_FLOOR:.0%} of the floor or {USABLE_SITE:.0%} of the site, {options.square_metres_per_person:g} m² a "
        f"person, {FEWEST} to {MOST:,} people), and {(usable <= 0).sum():,} from a default for the kind of site.",
        weight=1,
    )
    return np.where(usable > 0, by_area, [PEOPLE_BY_KIND.get(kind.lower(), OTHER_KIND) for kind in kinds])


def trial_sites(
    roads: Roads, count: int, people: float, hazard: shapely.Geometry | None, metres: Metres, report: Report
) -> Sites:
    """Well spread, and together three times as large as needed."""
    graph = RoadGraph(roads)
    usable = roads.through & graph.sound & graph.touching(graph.open & (roads.kinds.structure == ""))
    safe = usable & (True if hazard is None else ~shapely.intersects_xy(hazard, *roads.lon_lat.T))
    places = roads.lon_lat[next((mask for mask in (safe, usable) if mask.any()), slice(None))]
    points = metres(places)
    label = clusters(points, np.ones(len(points)), count)
    groups = [np.flatnonzero(label == number) for number in range(label.max() + 1)]
    central = [members[np.hypot(*(points[members] - points[members].mean(axis=0)).T).argmin()] for members in groups]
    text = "The sites are made up, to try the network. They are illustrative, not real places."
    report.add(ASSUMED, Note.of(ILLUSTRATIVE, text=text))
    numbers, everywhere = range(1, len(central) + 1), np.ones(len(central), bool)
    ids, names = [f"h{n}" for n in numbers], [f"Trial site {n}" for n in numbers]
    capacity = np.full(len(central), np.ceil(3 * people / len(central)))
    return candidates(ids, names, shapely.points(places[central]), capacity, everywhere, ~everywhere, texts(ids))


def outside_hazard(sites: Sites, hazard: shapely.Geometry, names: Gazetteer, report: Report) -> Sites:
    """A site that the hazard reaches at all is excluded, unless it is a vertical refuge."""
    reached = shapely.intersects(hazard, sites.shapes) & ~sites.refuge
    if reached.all():
        raise refuse(
            "The shelters", "every site is inside the hazard area", "Add sites outside it, or widen the area imported"
        )
    if reached.any():
        exposed = sites[reached]
        whole = shapely.area(exposed.shapes)
        share = np.divide(
            shapely.area(shapely.intersection(exposed.shapes, hazard)), whole, np.ones(len(exposed)), where=whole > 0
        )
        notes = [
            ("inside the hazard area" if part > 0.995 else f"{max(part, 0.01):.0%} inside the hazard area")
            + ", though pinned open" * (status == PINNED)
            for part, status in zip(share, exposed.status, strict=True)
        ]
        text = (
            f"Excluded as wholly or partly inside the hazard area: {counted(len(exposed), 'site')}. One whose upper "
            "floors are safe can be marked as a vertical refuge."
        )
        report.add(DROPPED, text, names.spots(exposed, notes), weight=exposed.count.sum())
    return replace(sites, status=np.where(reached, EXCLUDED, sites.status))


def shortlist(
    sites: Sites, area: np.ndarray, need: np.ndarray, count: int, margin: float, metres: Metres
) -> np.ndarray:
    """Which sites to keep. `area` numbers each site's connected area, and `need` has the people of each area.

    An area gets its share of `count`: the largest site in each of that many parts, then the largest others until they
    hold `margin` times its need.
    """
    usable = sites.status != EXCLUDED
    if usable.sum() <= count:
        return np.ones(len(sites), bool)
    kept = (sites.status == PINNED) | (sites.designated & usable & (margin > 0))
    areas = np.unique(area[usable & (need[area] > 0)])
    shares = np.cumsum(need[areas]) / max(need[areas].sum(), 1e-9)
    counts = 1 + np.diff(np.rint(shares * max(count - len(areas), 0)), prepend=0).astype(int)
    for number, own_count in zip(areas.tolist(), counts.tolist(), strict=True):
        rows = np.flatnonzero(usable & (area == number))
        rows = rows[np.lexsort((-sites.count[rows], ~sites.designated[rows]))]
        part = clusters(metres(centres(sites.shapes[rows])), sites.count[rows], own_count)
        kept[rows[np.unique(part, return_index=True)[1]]] = True
        for site in rows:
            kept[site] |= sites.count[rows[kept[rows]]].sum() < margin * need[number]
    return kept
