"""One day: who leaves, from where, and on which roads. Every scenario that is ordered or replayed is made here."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from slera_core.case.draw import as_factors
from slera_core.case.model import EXCLUDED, Case, LinkFactors, Scenarios, whole_rows
from slera_core.case.order_options import MEAN, USUAL
from slera_core.case.room import most_placed, reach
from slera_core.case.rows import positions
from slera_core.errors import refuse


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """Its arrays hold whole people, by zone."""

    label: str
    """What it is called after "orders for"."""
    people: np.ndarray = field(repr=False)
    """Those who need a shelter and have a place."""
    unplaced: np.ndarray = field(repr=False)
    """Those who need a shelter, but for whom no site has room. They are not on the roads."""
    others: np.ndarray = field(repr=False)
    damage: LinkFactors = field(repr=False)
    id: str | None = None
    """Its id, if it is one of the case's scenarios as the case has it."""
    is_usual: bool = False
    floors_waived: bool = False
    """Whether the plan excuses this day from the minimum use of shelters."""

    def __post_init__(self) -> None:
        for people in (self.people, self.unplaced, self.others):
            people.flags.writeable = False

    @property
    def when(self) -> str:
        return "on a usual day" if self.is_usual else f"for {self.label}"

    @property
    def need(self) -> np.ndarray:
        return self.people + self.unplaced

    @property
    def shut_links(self) -> tuple[int, ...]:
        return tuple(link for link, factor in self.damage if factor == 0)

    def within(self, reached: np.ndarray, capacity: np.ndarray) -> "Scenario":
        """Return it with as many placed as these shelters hold. `reached` is by zone (rows) and shelter (columns)."""
        placed = most_placed(self.need, reached, capacity)
        return replace(self, people=placed, unplaced=self.need - placed)

    def within_sites(self, case: Case, sites: Sequence[int], lift_bans: bool) -> "Scenario":
        """The same for sites of the case, by any road that is open on this day."""
        reached = reach(case, self.shut_links, lift_bans=lift_bans)
        return self.within(reached[:, list(sites)], case.shelters.capacity[list(sites)])

    def as_case(self, case: Case) -> Case:
        """Return the case with this as its only scenario, which is how the planning model is asked about one day."""
        scenarios = Scenarios((self.label,), np.ones(1), self.people[None, :], (self.damage,))
        zones = replace(case.zones, people=self.people.copy(), others=self.others.copy())
        return replace(case, zones=zones, scenarios=scenarios, sampled=False)


def listed_scenario(case: Case, position: int) -> Scenario:
    scenarios = case.scenarios
    people = scenarios.people[position]
    unplaced = 0 * people if scenarios.unplaced is None else scenarios.unplaced[position]
    return Scenario(
        id=scenarios.ids[position],
        label=f"scenario {scenarios.ids[position]}",
        people=whole_rows(people),
        unplaced=whole_rows(unplaced),
        others=whole_rows(case.scenario_others[position]),
        damage=scenarios.damage[position],
    )


@functools.lru_cache(maxsize=4)
def usual_day(case: Case, sites: tuple[int, ...] | None = None, lift_bans: bool = False, kind: str = USUAL) -> Scenario:
    """Return a usual day: the zones' own figures if the scenarios are sampled around them, and else their mean.

    `kind` MEAN asks for the mean in either case. Places are those at `sites`, by default all that may be opened.
    """
    scenarios = case.scenarios
    if case.sampled and kind != MEAN:
        name, need, others = "a usual day", case.zones.people, case.zones.others
    else:
        name, need = "mean demand", scenarios.probability @ scenarios.need
        others = scenarios.probability @ case.scenario_others
    damage = certain_damage(case)
    if len(set(scenarios.damage)) > 1:
        name += " with certain damage only" if damage else " on undamaged roads"
    day = Scenario(
        label=name,
        people=whole_rows(need),
        unplaced=np.zeros(len(need)),
        others=whole_rows(others),
        damage=damage,
        is_usual=kind != MEAN or not case.sampled,
    )
    if sites is None and scenarios.unplaced is None:  # too little room then means no plan, not a plan for some
        return day
    usable = np.flatnonzero(~case.shelters.having(EXCLUDED)).tolist()
    chosen = usable if sites is None else list(sites)
    return day.within(reach_in_any_scenario(case, lift_bans)[:, chosen], case.shelters.capacity[chosen])


def reach_in_any_scenario(case: Case, lift_bans: bool) -> np.ndarray:
    """A zone that every scenario cuts off has no place on a usual day, even if no one road is always shut."""
    closures = {frozenset(link for link, factor in hits if factor == 0) for hits in set(case.scenarios.damage)}
    if (always_shut := frozenset.intersection(*closures)) in closures:
        closures = {always_shut}
    return np.any([reach(case, tuple(shut), lift_bans=lift_bans) for shut in closures], axis=0)


def certain_damage(case: Case) -> LinkFactors:
    """Return the damage that every scenario has, at its mildest."""
    patterns = [dict(hits) for hits in set(case.scenarios.damage)]
    always_hit = set(patterns[0]).intersection(*patterns)
    return as_factors({link: max(pattern[link] for pattern in patterns) for link in always_hit})


def with_head_counts(case: Case, scenario: Scenario, counts: Mapping[str, float]) -> Scenario:
    """Put counts, by zone id, in place of those who need a shelter. The others stay as they are."""
    counted = positions(case.zones, counts)
    people, unplaced = scenario.people.copy(), scenario.unplaced.copy()
    people[counted] = np.rint(list(counts.values()))
    unplaced[counted] = 0
    if not people.any():
        raise refuse("People", "no zone has any people", "Give at least one zone some")
    label = "head counts" if scenario.is_usual else f"head counts in {scenario.label}"
    return replace(scenario, id=None, label=label, people=people, unplaced=unplaced, is_usual=False)
