"""What a chief has decided beyond the shelters. It goes into replays and handouts, not the planning model."""

from dataclasses import dataclass
from typing import Any

from slera_core.options import Checks

PLACE = "case.toml [measures]"


@dataclass(frozen=True)
class Measures:
    """Each is pairs of an id and its value. Ids that a case no longer has are passed over."""

    start_minutes: tuple[tuple[str, float], ...] = ()
    """Zones that are told to wait, and until how long after the order."""
    reserves: tuple[tuple[str, str], ...] = ()
    """For a shelter, the site that is held ready in case it is lost."""
    pick_ups: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """For a zone, the nodes at which buses collect those without a car."""
    buses: tuple[tuple[str, float], ...] = ()
    """How many buses that takes, under a code of the plan for which they were counted."""
    extra_shelters: tuple[tuple[str, int], ...] = ()
    """Sites that were pinned open beside the plan's own, each with the number of shelters that it made."""

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def as_table(self) -> dict[str, dict[str, Any]]:
        return {name: dict(pairs) for name, pairs in vars(self).items() if pairs}


def read_measures(table: Any) -> Measures:
    def is_count(value: Any) -> bool:
        return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= 1e6

    kinds = {
        "start_minutes": (is_count, "zone = minutes"),
        "reserves": (lambda value: isinstance(value, str), 'shelter = "site"'),
        "pick_ups": (
            lambda value: isinstance(value, list) and all(isinstance(n, str) for n in value),
            'zone = ["node"]',
        ),
        "buses": (is_count, "code = number"),
        "extra_shelters": (is_count, "site = number of shelters"),
    }
    checks = Checks(PLACE)
    checks.require(
        isinstance(table, dict) and set(table) <= set(kinds), "measures", table, "tables named " + ", ".join(kinds)
    )
    checks.finish()
    for name, entries in table.items():
        holds, line = kinds[name]
        valid = isinstance(entries, dict) and all(map(holds, entries.values()))
        checks.require(valid, name, entries, f"lines such as {line}")
    checks.finish()
    pairs: dict[str, Any] = {
        name: tuple((key, tuple(value) if isinstance(value, list) else value) for key, value in entries.items())
        for name, entries in table.items()
    }
    return Measures(**pairs)
