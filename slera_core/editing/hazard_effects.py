"""What follows a new hazard area, beside the zones: sites, exits and damage."""

from dataclasses import replace

import numpy as np
import shapely

from slera_core.case import shapes
from slera_core.case.exits import suggested_exits, ways_out
from slera_core.case.model import CANDIDATE, EXCLUDED, Case
from slera_core.case.rows import only_rows, stacked
from slera_core.case.safety import INSIDE, PARTLY_INSIDE, exposure, unsafe_exits
from slera_core.case.sampling import Damage, Harm
from slera_core.editing.scenarios import with_damage_rule
from slera_core.errors import refuse
from slera_core.importers.hazard import hazard_damage, road_count, roads_at_risk
from slera_core.importers.report import ASSUMED, DOUBTFUL, DROPPED, Report, Spot
from slera_core.importers.ways_out import note_suggested, without_the_trapped
from slera_core.words import counted


def sites_following(case: Case, report: Report) -> Case:
    """Candidates that the area reaches are excluded, and come back once it does not. The planner's own choices stay."""
    sites = case.shelters
    undecided = sites.having(CANDIDATE) | (sites.excluded_by_hazard & sites.having(EXCLUDED))
    reached = undecided & np.isin(exposure(case), (INSIDE, PARTLY_INSIDE)) & ~sites.refuge
    status = tuple(np.select([reached, undecided], [EXCLUDED, CANDIDATE], np.array(sites.status)).tolist())
    if set(status) == {EXCLUDED}:
        mend = "Add a site outside it first, or mark one as a vertical refuge"
        raise refuse("The hazard area", "it would cover every site", mend)
    if reached.any():
        text = (
            f"Excluded as wholly or partly inside the hazard area: {counted(reached.sum(), 'site')}. One whose upper "
            "floors are safe can be marked as a vertical refuge."
        )
        spots = [Spot(sites.labels[site], sites.lon[site], sites.lat[site]) for site in np.flatnonzero(reached)]
        report.add(DROPPED, text, spots)
    return replace(case, shelters=replace(sites, status=status, excluded_by_hazard=reached))


def exits_following(case: Case, before: Case, report: Report) -> Case:
    """Suggested exits are suggested anew, but for those that the planner removed. The planner's own stay while they
    are safe, and get suggested ones beside them only if some were lost, or a zone can reach none.
    """
    area_moved = case.hazard != before.hazard
    suggested_before = set(suggested_exits(before).exits.ids) if area_moved and len(before.exits) else set()
    is_planners = np.array([name not in suggested_before for name in case.exits.ids], bool)
    mostly_planners = is_planners.sum() > len(is_planners) / 2
    lost = unsafe_exits(case) & area_moved
    case = replace(case, exits=only_rows(case.exits, (is_planners | mostly_planners) & ~lost))
    if lost[is_planners].any():
        report.add(DROPPED, f"Removed as inside the hazard area: {counted(lost[is_planners].sum(), 'exit')}.")
    if not case.has_others:
        return case
    if mostly_planners and not lost.any() and not _some_are_trapped(case):
        if area_moved:
            exits_kept = counted(len(case.exits), "exit")
            report.add(ASSUMED, f"Those who need no shelter count as gone at {exits_kept}, as before.")
        return case

    suggested, reasons = suggested_exits(case)
    note_suggested(replace(case, exits=suggested), np.array(reasons, object), report)
    removed_by_planner = set() if mostly_planners else suggested_before - set(before.exits.ids)
    for shunned in (removed_by_planner, set()):
        wanted = np.array([name not in shunned and name not in case.exits.position for name in suggested.ids], bool)
        case = replace(case, exits=stacked(case.exits, only_rows(suggested, wanted)))
        if not _some_are_trapped(case):
            break
    return without_the_trapped(case, False, report)


def _some_are_trapped(case: Case) -> bool:
    minutes_to_exit = ways_out(case, case.exits.node)[0]
    return bool(np.isinf(minutes_to_exit[case.zones.others > 0]).any())


def damage_following(case: Case, before: Case, report: Report) -> Case:
    """The rule that damages the roads of the old area moves to the new one. A first area gets an import's default.

    Damage that the planner has listed stays as it is.
    """
    if not (case.sampling and case.sampling.count == len(case.scenarios)):
        return case
    if any(before.scenarios.damage) and (before.damage_listed or not before.sampled):
        report.add(DOUBTFUL, "Road damage is listed in damage.csv, so it has not followed the hazard area.")
        return case
    old_rule = next((rule for rule in case.sampling.damage if _covers_the_area(rule, before)), None)
    harm = case.harm
    if old_rule:
        harm = _harm_of(old_rule, case)
    elif len(roads_at_risk(before)):  # the planner has done without the rule
        return replace(case, harm=replace(harm, probability=0.0))
    elif harm == Harm() and not before.sampled:
        return case
    case = replace(case, harm=harm)
    return with_damage_rule(case, old_rule, next(iter(hazard_damage(case, report)), None))


def _covers_the_area(rule: Damage, case: Case) -> bool:
    """Whether a rule names about the roads in the hazard area. Formats 1 and 2 took those to run straight."""
    if not rule.count:
        return False
    places = shapes.node_places(case)
    chords = shapely.linestrings(np.stack([places[case.links.tail], places[case.links.head]], axis=1))
    for lines in (shapes.link_lines(case), chords):
        at_risk = {case.links.ids[link] for link in roads_at_risk(case, lines)}
        if at_risk and len(at_risk.symmetric_difference(rule.links)) <= 0.1 * len(at_risk) + 2:
            return True
    return False


def _harm_of(rule: Damage, case: Case) -> Harm:
    """Return the case's harm, with any changes that the planner has made to its rule."""
    roads = road_count(case, np.array([case.links.position[name] for name in rule.links], int))
    share = case.harm.share if rule.count == case.harm.count(roads) else min((rule.count or 0) / max(roads, 1), 1)
    return Harm(probability=rule.probability, share=share, factor=rule.capacity_factor)
