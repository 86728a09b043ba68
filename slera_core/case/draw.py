"""Draw scenarios from a seed."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from slera_core import limits
from slera_core.case.dice import Dice, DiceById, DiceByPosition
from slera_core.case.model import Case, LinkFactors, Links, Nodes, Scenarios, Zones
from slera_core.case.room import refitted
from slera_core.case.sampling import BY_ID, Damage, Sampling, Surge
from slera_core.errors import listed, refuse


class AsDrawn(NamedTuple):
    """Which parts of a case's scenarios its sampling rules would draw again, exactly."""

    people: bool
    damage: bool


def check_demand_size(file: str, scenarios: int, zones: int) -> None:
    limits.check_limit(file, scenarios, limits.SCENARIOS, "scenarios", "Use fewer")
    limits.check_limit(file, scenarios * zones, limits.DEMAND_CELLS, "scenarios × zones", "Use fewer of either")


def with_sampling(case: Case, sampling: Sampling) -> Case:
    """Return the case with all of its scenarios, and their road damage, drawn anew by the rules of `sampling`."""
    scenarios = draw_scenarios(sampling, case.nodes, case.links, case.zones)
    drawn = dataclasses.replace(case, scenarios=scenarios, sampling=sampling, sampled=True, damage_listed=False)
    return refitted(drawn, case)


def draw_scenarios(sampling: Sampling, nodes: Nodes, links: Links, zones: Zones) -> Scenarios:
    return Scenarios(
        ids=_scenario_ids(sampling),
        probability=_probabilities(sampling),
        people=draw_people(sampling, nodes, zones),
        damage=draw_damage(sampling, nodes, links),
    )


def _scenario_ids(sampling: Sampling) -> tuple[str, ...]:
    return tuple(f"s{number + 1}" for number in range(sampling.count))


def _probabilities(sampling: Sampling) -> np.ndarray:
    weights = np.array(sampling.probabilities or [1.0] * sampling.count, float)
    return weights / weights.sum()


def draw_people(sampling: Sampling, nodes: Nodes, zones: Zones) -> np.ndarray:
    """Return whole people, with a row for each scenario and a column for each zone."""
    check_demand_size("sampling", sampling.count, len(zones))
    dice = dice_for(sampling)
    shared_noise, zone_noise = dice.noise(zones)
    noise = sampling.common * shared_noise + (1 - sampling.common) * zone_noise
    people = zones.people * (1 + sampling.spread * noise)
    for number, surge in enumerate(sampling.surges):
        people *= _surge_factors(surge, *dice.surges(number, zones), nodes, zones)
    return dice.whole_people(people, zones)


def draw_damage(sampling: Sampling, nodes: Nodes, links: Links) -> tuple[LinkFactors, ...]:
    dice = dice_for(sampling)
    damage: list[dict[int, float]] = [{} for _ in range(sampling.count)]
    for number, rule in enumerate(sampling.damage):
        at_risk = links_at_risk(rule, links)
        hits = sampling.count * rule.probability * min(rule.count or len(at_risk), len(at_risk))
        limits.check_limit("sampling", hits, limits.TABLE_ROWS, "damaged links in all", "Damage fewer links")
        for scenario, hit in dice.hits(number, rule, at_risk, nodes, links):
            for link in hit.tolist():
                damage[scenario][link] = min(damage[scenario].get(link, 1.0), rule.capacity_factor)
    return tuple(map(as_factors, damage))


def dice_for(sampling: Sampling) -> Dice:
    kind = DiceById if sampling.draws == BY_ID else DiceByPosition
    return kind(sampling.seed, sampling.count)


def links_at_risk(rule: Damage, links: Links) -> np.ndarray:
    return _positions(rule.links, links, "link") if rule.links else np.arange(len(links))


def as_factors(factors: dict[int, float]) -> LinkFactors:
    return tuple(sorted((int(link), float(factor)) for link, factor in factors.items()))


@functools.lru_cache(maxsize=2)
def as_drawn(case: Case) -> AsDrawn:
    """Tell whether the seed alone gives the case's scenarios. If not, a file must list them."""
    if case.sampling is None or case.sampling.count != len(case.scenarios):
        return AsDrawn(people=False, damage=False)
    sampling, scenarios = case.sampling, case.scenarios
    zones_known = all(zone in case.zones.position for surge in sampling.surges for zone in surge.zones)
    links_known = all(link in case.links.position for rule in sampling.damage for link in rule.links)
    return AsDrawn(
        people=zones_known and np.array_equal(draw_people(sampling, case.nodes, case.zones), scenarios.need),
        damage=links_known and draw_damage(sampling, case.nodes, case.links) == scenarios.damage,
    )


def seed_says_it_all(case: Case) -> bool:
    """Tell whether a case can be saved without a list of its scenarios."""
    scenarios = case.scenarios
    if not (case.sampled and case.sampling and scenarios.unplaced is None and all(as_drawn(case))):
        return False
    same_chances = np.array_equal(scenarios.probability, _probabilities(case.sampling))
    return same_chances and scenarios.ids == _scenario_ids(case.sampling)


def _positions(ids: tuple[str, ...], table: Links | Zones, what: str) -> np.ndarray:
    if unknown := [name for name in ids if name not in table.position]:
        raise refuse("sampling", f"the case has no {what} {listed(unknown)}", "Correct the ids")
    return np.array([table.position[name] for name in ids], int)


def _surge_factors(surge: Surge, chances: np.ndarray, centres: np.ndarray, nodes: Nodes, zones: Zones) -> np.ndarray:
    """For each scenario, `chances` settles whether the surge comes, and `centres` names the zone that it comes to."""
    region = _positions(surge.zones, zones, "zone")
    north = nodes.lat[zones.node]
    east = nodes.lon[zones.node] * np.cos(np.radians(north.mean()))
    factors = np.ones((len(chances), len(zones)))
    for scenario in np.flatnonzero(chances < surge.probability).tolist():
        if not surge.zones:
            centre = centres[scenario]
            nearest = np.argsort(np.hypot(east - east[centre], north - north[centre]), kind="stable")
            region = nearest[: max(1, round(surge.share * len(zones)))]
        factors[scenario, region] = surge.factor
    return factors
