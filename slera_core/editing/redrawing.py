"""Give a case another hazard area, or bring in homes that now have a road to a site, with no new import."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
import shapely

from slera_core.case import notes, shapes
from slera_core.case.exits import ways_out
from slera_core.case.homes import (
    home_shapes,
    homes_as_edited,
    listed_outside,
    parts_leaving,
    without_their_others,
    zone_totals,
)
from slera_core.case.measures import Measures
from slera_core.case.model import Case, Homes, whole_rows
from slera_core.case.room import leading_to_sites
from slera_core.editing.hazard_effects import damage_following, exits_following, sites_following
from slera_core.editing.new_zones import as_cells, attacher_for, with_zones_of
from slera_core.editing.rezone import without_zones
from slera_core.editing.roads import without_contraflow
from slera_core.editing.scenarios import with_people_rezoned
from slera_core.errors import listed, refuse
from slera_core.importers import zones as cells_of
from slera_core.importers.attach import MERGED_ZONES, MOST_UNMERGED, NO_ROAD_TO_SITES, usual_zone_count
from slera_core.importers.finish import findings_of, left_out_places, with_room_noted
from slera_core.importers.hazard import as_shape, stored_hazard
from slera_core.importers.options import Box, Circle
from slera_core.importers.report import ASSUMED, DOUBTFUL, DROPPED, Imported, Report, people_text

Area: TypeAlias = shapely.Geometry | str | Circle | Box | None
SAME_SHARE = 1e-3
GUESSED = (
    "The listed scenarios had no figures for some of those who now leave, even if an earlier area held them. They are "
    "taken to vary as the rest do. Check them in scenarios.csv."
)


def set_hazard(case: Case, area: Area) -> Case:
    """Return the case with another hazard `area`: a shapely polygon or WKT in lon and lat, a Circle or a Box.

    Those who live inside it leave; with None, everyone does. Zones, excluded sites, exits and damage follow. Pins,
    capacities, closures and figures that the planner has typed stay.
    """
    return redrawn(case, area).case


def redrawn(case: Case, area: Area) -> Imported:
    """The same, with findings that take the place of those that are marked `zoning`."""
    report = Report()
    lasting_measures = Measures(reserves=case.measures.reserves, extra_shelters=case.measures.extra_shelters)
    if case.links.contraflow.any() or case.measures != lasting_measures:
        with report.zoning():
            report.add(DROPPED, "One-way roads, start times and pick-up points for the old area were lifted.")
    before = without_contraflow(case) if case.links.contraflow.any() else case
    homes, share_leaving = homes_as_edited(before)
    case = replace(
        before,
        hazard=_stored(before, area, homes),
        homes=homes,
        homes_within=before.homes_within if before.homes else before.hazard,
        measures=lasting_measures,
    )
    with report.zoning():
        case = _rezoned(sites_following(case, report), before, share_leaving, report, dissolving=True)
        case = damage_following(case, before, report)
    newly_leaving = (share_leaving == 0) & (homes.people > 0) & (parts_leaving(case, homes)[1] > 0)
    if newly_leaving.any() and len(case.scenarios) > 1 and not case.sampled:
        report.add(DOUBTFUL, GUESSED, weight=homes.people[newly_leaving].sum())
    with report.zoning():
        return _finished(case, before, share_leaving, report)


def gathered(case: Case) -> Imported | None:
    """Bring in the homes that were left out, if any now has a road to a site or exit. Zones that exist stay."""
    if case.homes is None or case.left_out < 0.5:
        return None
    now_served = (case.homes.zone < 0) & (case.homes.node >= 0) & leading_to_sites(case)[case.homes.node]
    now_has_exit = without_their_others(case) & np.isfinite(ways_out(case, case.exits.node)[0])
    if not (now_served.any() or now_has_exit.any()):
        return None
    homes, share_leaving = homes_as_edited(case)
    newcomers = (homes.people + homes.others) * now_served + homes.others * np.append(now_has_exit, False)[homes.zone]
    if share_leaving @ newcomers < 0.5:
        return None
    report = Report()
    with report.zoning():
        wider = _rezoned(replace(case, homes=homes), case, share_leaving, report, dissolving=False)
        return _finished(wider, case, share_leaving, report, still_true=(notes.ROAD_DAMAGE,))


def _stored(case: Case, area: Area, homes: Homes) -> str:
    if area is None or area == "":
        return ""
    if area == case.hazard:
        return case.hazard
    shape = as_shape(case, area)
    places = shapes.node_places(case)
    if not (text := stored_hazard(shape, (*places.min(axis=0), *places.max(axis=0)), home_shapes(case, homes))):
        raise refuse("The hazard area", "it covers none of the map", "Give it three corners or more, over the roads")
    return text


def _rezoned(case: Case, before: Case, share_before: np.ndarray, report: Report, *, dissolving: bool) -> Case:
    """Zones whose homes all leave as before stay. The rest of those who leave are grouped anew."""
    homes = case.homes
    assert homes
    parts, inside = parts_leaving(case, homes)
    by_hand = listed_outside(before, homes, parts_leaving(before, homes)[1]) & (inside < 1)
    share = np.where(by_hand, 1.0, inside) if dissolving else share_before
    if by_hand.any():
        names = listed(case.zones.labels[zone] for zone in np.unique(homes.zone[by_hand]))
        everyone = people_text((homes.people + homes.others)[by_hand].sum())
        report.add(ASSUMED, f"Outside the hazard area, but listed as zones, so they leave too: {names} ({everyone}).")
    served = (homes.node >= 0) & leading_to_sites(case)[homes.node]
    changed = zone_totals(case, homes, np.abs(share - share_before) > SAME_SHARE) > 0
    routed = np.isin(np.arange(len(case.zones)), [route.zone for route in case.routes])
    gone = (changed | ~leading_to_sites(case)[case.zones.node]) & ~routed & dissolving
    case = without_zones(_recounted(case, homes, share, changed & routed), gone)
    assert case.homes

    attacher, cells = attacher_for(case, report), as_cells(case, case.homes, parts, share)
    leaving = cells[cells.count > 0]
    if case.hazard:
        cut = int(((share > 0) & (share < 1)).sum())
        cells_of.note_inside(cells[(cells.count > 0) & ~by_hand], (homes.people + homes.others).sum(), cut, report)
    cells_of.note_share(leaving, report)
    loose = (cells.count > 0) & (case.homes.zone < 0)
    for lost, why in (
        (homes.node >= 0, NO_ROAD_TO_SITES),
        (homes.node < 0, "have no road in reach. Plan for them apart"),
    ):
        if cells.count[loose & ~served & lost].sum() >= 0.5:
            attacher.leave_out(cells[loose & ~served & lost], why)
    if (loose & served).any():
        count = _zone_count(homes, leaving, cells[loose & served])
        case = with_zones_of(case, attacher, cells[loose & served], count, (*before.zones.ids, *homes.ids))
    if not case.zones.people.any():
        mend = "Add a site on their side first, or draw the area elsewhere"
        raise refuse("The hazard area", "nobody inside it needs a shelter and has a road to one", mend)
    case = with_people_rezoned(case, before, _origins(case, homes.zone, cells.count + 1e-9, before))
    return exits_following(case, before, report)


def _recounted(case: Case, homes: Homes, share: np.ndarray, changed: np.ndarray) -> Case:
    """The zones that have `changed` count their homes again. So do others who had no exit, as they may get one."""
    counted_people = whole_rows(zone_totals(case, homes, share * homes.people))
    counted_others = whole_rows(zone_totals(case, homes, share * homes.others))
    people = np.where(changed, counted_people, case.zones.people)
    others = np.where(changed | without_their_others(case), counted_others, case.zones.others)
    return replace(case, zones=replace(case.zones, people=people, others=others))


def _zone_count(homes: Homes, leaving: cells_of.Homes, loose: cells_of.Homes) -> int | None:
    """Return how many zones the `loose` homes become: their part of the usual number.

    It is None where each home is a zone of the planner's own.
    """
    planners_zones = all(homes.ids) and len(set(homes.ids)) == len(homes)
    single = np.bincount(homes.zone + 1)[1:].max(initial=0) <= 1
    if planners_zones and single and len(leaving) <= max(MOST_UNMERGED, homes.zone.max() + 1):
        return None
    usual = MERGED_ZONES if planners_zones else usual_zone_count(leaving.count.sum())
    return max(round(usual * loose.count.sum() / leaving.count.sum()), 1)


def _origins(case: Case, zone_before: np.ndarray, weights: np.ndarray, before: Case) -> np.ndarray:
    """Return, for each zone, the one `before` that has its id or held most of its people; or −1."""
    assert case.homes
    pairs, pair = np.unique(np.column_stack([case.homes.zone, zone_before]), axis=0, return_inverse=True)
    origin = np.full(len(case.zones) + 1, -1)
    order = np.argsort(np.bincount(pair.ravel(), weights), kind="stable")  # the largest is written last
    origin[pairs[order, 0]] = pairs[order, 1]
    return np.array([before.zones.position.get(name, old) for name, old in zip(case.zones.ids, origin, strict=False)])


def _left_out_elsewhere(before: Case, share: np.ndarray, homes: Homes) -> tuple[tuple[str, float], ...]:
    """Those whom the case had left out, but who are in none of its homes."""
    trapped = np.append(without_their_others(before), True)[homes.zone]
    known = float(share @ (homes.others * trapped + homes.people * (homes.zone < 0)))
    if (rest := before.left_out - known) < 1 + 0.01 * known:
        return ()
    places = before.left_out_places if known < 0.5 else ()
    return (*places, ("Elsewhere", rest - sum(people for _, people in places)))


def _finished(
    case: Case, before: Case, share: np.ndarray, report: Report, still_true: tuple[str, ...] = ()
) -> Imported:
    """The report's notes replace those that rested on the old zones, but for the codes in `still_true`."""
    elsewhere = _left_out_elsewhere(before, share, homes_as_edited(before)[0])
    for label, people in elsewhere:
        report.left_out[label] = report.left_out.get(label, 0) + people
    findings = findings_of(report, case)
    staying = [note for note in before.notes if not note.zoning or note.code in still_true]
    case = replace(
        case,
        assumptions=tuple(dict.fromkeys([*(finding.text for finding in findings), *staying])),
        zoning=(),
        left_out=sum(finding.people for finding in findings) + sum(people for _, people in elsewhere),
        left_out_places=left_out_places(report),
    )
    assert case.homes
    planners_figures = all(case.homes.ids) and before.scenarios.unplaced is None
    return Imported(with_room_noted(case, planners_figures, report), findings_of(report, case))
