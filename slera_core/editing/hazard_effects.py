"""What follows a new hazard area, beside the zones: sites, exits and damage."""

from dataclasses import replace

import numpy as np

from slera_core.case.draw import draw_scenarios
from slera_core.case.exits import suggested_exits, ways_out
from slera_core.case.model import CANDIDATE, EXCLUDED, Case
from slera_core.case.rows import only_rows, stacked
from slera_core.case.safety import INSIDE, PARTLY_INSIDE, exposure, unsafe_exits
from slera_core.case.sampling import Damage, Harm
from slera_core.editing.rezone import were_drawn
from slera_core.errors import refuse
from slera_core.importers.hazard import hazard_damage, road_count, roads_at_risk
from slera_core.importers.report import ASSUMED, DOUBTFUL, DROPPED, Report, Spot
from slera_core.importers.ways_out import note_suggested, without_the_trapped
from slera_core.words import counted


def _reached(case: Case) -> np.ndarray:
    return np.isin(exposure(case), (INSIDE, PARTLY_INSIDE)) & ~case.shelters.refuge


def sites_following(case: Case, report: Report) -> Case:
    """Candidates that the area reaches are excluded, and come back once it does not. The planner's own choices stay."""
    sites = case.shelters
    free = sites.having(CANDIDATE) | (sites.excluded_by_hazard & sites.having(EXCLUDED))
    out = free & _reached(case)
    status = tuple(np.select([out, free], [EXCLUDED, CANDIDATE], np.array(sites.status)).tolist())
    if set(status) == {EXCLUDED}:
        mend = "Add a site outside it first, or mark one as a vertical refuge"
        raise refuse("The hazard area", "it would cover every site", mend)
    if out.any():
        text = (
            f"Excluded as wholly or partly inside the hazard area: {counted(out.sum(), 'site')}. One whose upper "
            "floors are safe can be marked as a vertical refuge."
        )
        report.add(DROPPED, text, [Spot(sites.labels[j], sites.lon[j], sites.lat[j]) for j in np.flatnonzero(out)])
    return replace(case, shelters=replace(sites, status=status, excluded_by_hazard=out))


def exits_following(case: Case, before: Case, report: Report) -> Case:
    """Suggested exits are suggested anew, but for those that the planner removed. The planner's own stay while they
    are safe, and get suggested ones beside them only if some were lost, or a zone can reach none.
    """
    moved = case.hazard != before.hazard
    suggested_then = set(suggested_exits(before).exits.ids) if moved and len(before.exits) else set()
    own = np.array([name not in suggested_then for name in case.exits.ids], bool)
    by_planner = own.sum() > len(own) / 2
    lost = unsafe_exits(case) & moved
    case = replace(case, exits=only_rows(case.exits, (own | by_planner) & ~lost))
    if lost[own].any():
        report.add(DROPPED, f"Removed as inside the hazard area: {counted(lost[own].sum(), 'exit')}.")
    if not case.has_others:
        return case
    if by_planner and not lost.any() and not _some_are_trapped(case):
        if moved:
            report.add(ASSUMED, f"Those who need no shelter count as gone at {counted(len(own), 'exit')}, as before.")
        return case
    exits, reasons = suggested_exits(case)
    note_suggested(replace(case, exits=exits), np.array(reasons, object), report)
    removed = set() if by_planner else suggested_then - set(before.exits.ids)
    for shunned in (removed, set()):
        wanted = np.array([name not in shunned and name not in case.exits.position for name in exits.ids], bool)
        case = replace(case, exits=stacked(case.exits, only_rows(exits, wanted)))
        if not _some_are_trapped(case):
            break
    return without_the_trapped(case, False, report)


def _some_are_trapped(case: Case) -> bool:
    return bool(np.isinf(ways_out(case, case.exits.node)[0][case.zones.others > 0]).any())


def damage_following(case: Case, before: Case, report: Report) -> Case:
    """The rule that damages the roads of the old area moves to the new one. A first area gets an import's default.

    Damage that the planner has listed stays as it is.
    """
    if not (case.sampling and case.sampling.count == len(case.scenarios)):
        return case
    sampling, at_risk = case.sampling, roads_at_risk(before)
    then = {before.links.ids[link] for link in at_risk}

    def follows(rule: Damage) -> bool:
        return bool(rule.count and then) and len(then.symmetric_difference(rule.links)) <= 0.1 * len(then) + 2

    rule, harm = next(filter(follows, sampling.damage), None), case.harm
    if not _damage_was_drawn(before):
        report.add(DOUBTFUL, "Road damage is listed in damage.csv, so it has not followed the hazard area.")
        return case
    if rule:
        roads = road_count(before, at_risk)
        share = harm.share if rule.count == harm.count(roads) else min((rule.count or 0) / roads, 1)
        harm = Harm(probability=rule.probability, share=share, factor=rule.capacity_factor)
    elif then:  # the planner has done without the rule
        return replace(case, harm=replace(harm, probability=0.0))
    elif harm == Harm() and not were_drawn(before):
        return case
    case = replace(case, harm=harm)
    rules = (*(other for other in sampling.damage if other is not rule), *hazard_damage(case, report))
    sampling = replace(sampling, damage=rules)
    damage = draw_scenarios(sampling, case.nodes, case.links, case.zones).damage
    return replace(case, sampling=sampling, scenarios=replace(case.scenarios, damage=damage))


def _damage_was_drawn(case: Case) -> bool:
    if case.sampled or not any(case.scenarios.damage):
        return True
    assert case.sampling
    return draw_scenarios(case.sampling, case.nodes, case.links, case.zones).damage == case.scenarios.damage
