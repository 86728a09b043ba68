"""Keep a case's scenarios in step with an edit, and leave every draw that the edit does not touch as it was."""

from dataclasses import replace

import numpy as np

from slera_core.case.dice import DiceById
from slera_core.case.draw import as_drawn, as_factors, draw_damage, draw_people, links_at_risk
from slera_core.case.model import Case, LinkFactors, whole_rows
from slera_core.case.sampling import BY_ID, Damage, Sampling


def with_people_recounted(case: Case, before: Case) -> Case:
    """Return `case`, which has the zones of `before` with other figures, with scenarios to match."""
    need = before.scenarios.need
    old_people, new_people = before.zones.people, case.zones.people
    had_people = old_people > 0
    recounted = np.where(had_people, need * new_people / np.where(had_people, old_people, 1), new_people)
    if case.sampled and case.sampling:
        # Rounding by position may move a person between zones, so a draw counts as the same within one.
        still_drawn = (abs(draw_people(case.sampling, case.nodes, before.zones) - need) <= 1).all(axis=0)
        recounted = np.where(still_drawn, draw_people(case.sampling, case.nodes, case.zones), recounted.round())
    people = np.where(new_people == old_people, need, recounted)
    return replace(case, scenarios=replace(case.scenarios, people=people, unplaced=None))


def with_people_rezoned(case: Case, before: Case, origin: np.ndarray) -> Case:
    """Return `case`, which has other zones than `before`, with scenarios to match.

    `origin` has, for each zone, the one `before` in which most of its people were, or −1. Unless it is drawn by its
    id, a zone varies as its origin did, or else as all zones did together.
    """
    if case.sampling:
        case = replace(case, sampling=_with_surges_moved(case.sampling, case, before, origin))
    if case.sampled and case.sampling and case.sampling.draws == BY_ID and as_drawn(before).people:
        people = draw_people(case.sampling, case.nodes, case.zones)
    else:
        people = _varied_as_before(case, before, origin)
    return replace(case, scenarios=replace(case.scenarios, people=people, unplaced=None))


def _with_surges_moved(sampling: Sampling, case: Case, before: Case, origin: np.ndarray) -> Sampling:
    origin_ids = np.array([*before.zones.ids, ""], object)[origin]
    zone_ids = np.array(case.zones.ids, object)
    surges = []
    for surge in sampling.surges:
        region = tuple(zone_ids[np.isin(origin_ids, surge.zones)])
        if region or not surge.zones:
            surges.append(replace(surge, zones=region))
    return replace(sampling, surges=tuple(surges))


def _varied_as_before(case: Case, before: Case, origin: np.ndarray) -> np.ndarray:
    need, old_people = before.scenarios.need, before.zones.people
    overall_ratio = need.sum(axis=1, keepdims=True) / (old_people.sum() or need.sum(axis=1).mean())
    zone_ratio = np.where(old_people > 0, need / np.where(old_people > 0, old_people, 1), overall_ratio)
    ratio = np.hstack([zone_ratio, overall_ratio])[:, origin]
    unchanged = (origin >= 0) & (old_people[origin] == case.zones.people)
    return np.where(unchanged, need[:, origin], whole_rows(ratio * case.zones.people * ~unchanged))


def with_damage_rule(case: Case, old_rule: Damage | None, new_rule: Damage | None) -> Case:
    """Return the case with one rule of damage in place of another. Either may be None."""
    assert case.sampling
    rules = [new_rule if rule is old_rule else rule for rule in case.sampling.damage]
    if old_rule is None:
        rules.append(new_rule)
    sampling = replace(case.sampling, damage=tuple(filter(None, rules)))
    if old_rule and new_rule and not (sampling.draws == BY_ID and as_drawn(case).damage):
        damage = _carried_over(case, old_rule, new_rule)
    else:
        damage = draw_damage(sampling, case.nodes, case.links)
    return replace(case, sampling=sampling, scenarios=replace(case.scenarios, damage=damage))


def _carried_over(case: Case, old_rule: Damage, new_rule: Damage) -> tuple[LinkFactors, ...]:
    """Draws by position would all change with the roads at risk. So the scenarios that were struck stay so, roads that
    are still at risk keep their luck, and only the others are drawn.
    """
    assert case.sampling
    old_links, new_links = (links_at_risk(rule, case.links) for rule in (old_rule, new_rule))
    added = np.setdiff1d(new_links, old_links)
    no_longer_at_risk = set(np.setdiff1d(old_links, new_links).tolist())
    count = max(round((new_rule.count or 0) * len(added) / len(new_links)), 1)
    dice = DiceById(case.sampling.seed, case.sampling.count)
    added_hits = dict(dice.hits(0, replace(new_rule, probability=1, count=count), added, case.nodes, case.links))

    was_at_risk = set(old_links.tolist())
    damage = []
    for scenario, hits in enumerate(case.scenarios.damage):
        by_rule = {link for link, factor in hits if link in was_at_risk and factor == old_rule.capacity_factor}
        factors = {link: factor for link, factor in hits if link not in by_rule & no_longer_at_risk}
        for link in added_hits[scenario].tolist() if by_rule else ():
            factors[link] = min(factors.get(link, 1.0), new_rule.capacity_factor)
        damage.append(as_factors(factors))
    return tuple(damage)
