"""Which day a case's orders are made for, and by which rules."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from slera_core import limits
from slera_core.options import Checks, from_mapping

USUAL, MEAN, WORST = "usual", "mean", "worst"
RATE, PLANNING = METHODS = ("rate", "planning")


@dataclass(frozen=True, kw_only=True)
class OrderOptions:
    """They are saved with the case, so that every page, study and export speaks of the same orders."""

    scenario: str = USUAL
    """USUAL, MEAN, WORST or a scenario's id."""
    head_counts: tuple[tuple[str, float], ...] = ()
    """Zones' ids, each with the people who need a shelter there. They replace the scenario's."""
    method: str = RATE
    most_detour: float | None = None
    """In minutes, over the quickest way to the nearest shelter or exit."""

    def __post_init__(self) -> None:
        checks = Checks("The orders")
        checks.require(isinstance(self.scenario, str), "scenario", self.scenario, "a scenario's id, as text")
        checks.choice("method", self.method, METHODS)
        if self.most_detour is not None:
            checks.number("most_detour", self.most_detour, 0)
            checks.require(self.method == RATE, "method", self.method, f"{RATE}, for a limit on detours")
        for zone, count in self.head_counts:
            checks.number(f"the head count of zone {zone}", count, 0, limits.LARGEST_NUMBER)
        checks.finish()

    def told_otherwise(
        self,
        scenario: str | None = None,
        people: Mapping[str, float] | None = None,
        method: str | None = None,
        most_detour: float | None = None,
    ) -> Self:
        """Return these options, with each argument that is not None in place of its own.

        Naming a scenario drops the head counts, and naming the planning model drops the limit on detours. An infinite
        detour is no limit.
        """
        changes: dict[str, Any] = {}
        if scenario is not None:
            changes |= {"scenario": scenario, "head_counts": ()}
        if people is not None:
            changes["head_counts"] = tuple(sorted(people.items(), key=lambda count: str(count[0])))
        if method is not None:
            changes["method"] = method
        if method == PLANNING:
            changes["most_detour"] = None
        if most_detour is not None:
            changes["most_detour"] = None if most_detour == math.inf else most_detour
        return replace(self, **changes)

    def as_table(self) -> dict[str, Any]:
        """Return them as TOML and JSON hold them."""
        table: dict[str, Any] = {"scenario": self.scenario, "method": self.method}
        if self.most_detour is not None:
            table["most_detour"] = float(self.most_detour)
        if self.head_counts:
            table["head_counts"] = {zone: float(count) for zone, count in self.head_counts}
        return table


def option_for(scenario: str) -> str:
    """Return how options name the scenario with this id. "usual" alone is their default, and means a usual day."""
    return f"scenario {USUAL}" if scenario == USUAL else scenario


def read_order_options(table: Any, place: str) -> OrderOptions:
    """The inverse of `as_table`. `place` names the file in any fault."""
    if isinstance(table, dict) and "head_counts" in table:
        counts = table["head_counts"]
        checks = Checks(place)
        checks.require(isinstance(counts, dict), "head_counts", counts, "a table such as { z1 = 520 }")
        checks.finish()
        table = table | {"head_counts": tuple(sorted(counts.items()))}
    return from_mapping(OrderOptions, table, place)
