"""The one day that a set of orders is for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from slera_core.case.draw import as_factors
from slera_core.case.model import Case, LinkFactors, Scenarios, whole_rows
from slera_core.case.room import usual_day
from slera_core.editing.edit import head_counts
from slera_core.errors import listed, refuse
from slera_core.plan import Plan

MEAN, WORST = "mean", "worst"


class Situation(NamedTuple):
    """Whole people, by zone."""

    label: str
    people: np.ndarray
    unplaced: np.ndarray
    others: np.ndarray
    damage: LinkFactors
    floors_waived: bool

    def as_case(self, case: Case) -> Case:
        scenarios = Scenarios((self.label,), np.ones(1), self.people[None, :], (self.damage,))
        zones = replace(case.zones, people=self.people.copy(), others=self.others.copy())
        return replace(case, zones=zones, scenarios=scenarios, sampled=False)


def situation(plan: Plan, scenario: str, people: Mapping[str, float] | None = None) -> Situation:
    """Head counts replace the scenario's shelter-bound people, and leave its others as they are."""
    day = _scenario(plan, scenario)
    if people is None:
        return day
    mean = day.label.startswith("mean")
    return day._replace(
        label=day.label.replace("mean demand", "head counts") if mean else f"head counts in {day.label}",
        people=np.rint(head_counts(plan.case, people, day.people)),
        unplaced=np.where(np.isin(plan.case.zones.ids, list(people)), 0, day.unplaced),
    )


def _scenario(plan: Plan, scenario: str) -> Situation:
    case, scenarios = plan.case, plan.case.scenarios
    if scenario in scenarios.position:
        s, kind = scenarios.position[scenario], ""
    elif scenario == WORST:
        s, kind = int(np.argmax(plan.scenario_tet)), "the worst "
    elif scenario == MEAN:
        # Damage that every scenario has is certain, so it applies here too, at its mildest.
        factors = [dict(hits) for hits in set(scenarios.damage)]
        certain = as_factors({link: max(f[link] for f in factors) for link in set(factors[0]).intersection(*factors)})
        roads = "" if len(factors) == 1 else " with certain damage only" if certain else " on undamaged roads"
        others = whole_rows(scenarios.probability @ case.scenario_others)
        return Situation(f"mean demand{roads}", *usual_day(case), others, certain, False)
    else:
        raise refuse("The orders", f"there is no scenario {scenario!r}", f"Choose mean, worst, {listed(scenarios.ids)}")
    name, people = scenarios.ids[s], scenarios.people[s]
    counts = whole_rows(people), whole_rows(scenarios.need[s] - people), whole_rows(case.scenario_others[s])
    return Situation(f"{kind}scenario{',' if kind else ''} {name}", *counts, scenarios.damage[s], name in plan.waived)
