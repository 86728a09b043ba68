"""The common form of a study's result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from slera_core.case.model import Case
from slera_core.errors import Stopped
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.settings import Settings
from slera_core.solving.solve import evaluate
from slera_core.tables.write import csv_bytes


@dataclass(frozen=True, eq=False)
class Change:
    """What a study proposes: the case and settings with it made, and the shelters that are then open."""

    text: str
    case: Case = field(repr=False)
    settings: Settings = field(repr=False)
    open_shelters: tuple[str, ...]
    orders: Orders | None = field(default=None, repr=False)
    """The orders that the study timed, unless making them again is sure to give the same."""

    def leaves(self, plan: Plan) -> bool:
        """Tell whether the figures of `plan` stay as they are, since only orders and handouts change."""
        return self.open_shelters == plan.open_shelters and plan.holds_for(self.case, self.settings)

    def plan(self, before: Plan | None = None, **control: Any) -> Plan:
        """Return the plan with this change. It is printed as the one `before` was, and not solved again if that holds.

        `control` is `progress`, `stop` and `cache`, as for `solve`.
        """
        if before and self.leaves(before):
            changed = before.with_case(self.case)
        else:
            changed = evaluate(self.case, self.open_shelters, self.settings, **control)
            changed = replace(changed, printing=before.printing.undated()) if before and before.printing else changed
        return replace(changed, orders=self.orders) if self.orders else changed


@dataclass(frozen=True, eq=False)
class Study:
    """A table, and what it says in words. TET is in person-minutes throughout."""

    rows: Sequence[Mapping[str, Any]] = field(repr=False)
    summary: str
    complete: bool = True
    """False if it was stopped early; for a frontier, if it is not proven."""
    plans: Sequence[Plan] = field(default=(), repr=False)
    """The plans behind the first rows, where a study has them."""
    details: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    """A second table, such as one with a row for each scenario."""
    changes: Sequence[Change] = field(default=(), repr=False)
    """What it proposes, the best first."""

    def to_csv(self, *, details: bool = False) -> bytes:
        rows = self.details if details else self.rows
        header = list(dict.fromkeys(name for row in rows for name in row))
        return csv_bytes(header, ([cell_value(row.get(name)) for name in header] for row in rows))


def cell_value(value: object) -> object:
    return ", ".join(value) if isinstance(value, list | tuple) else value


def unless_stopped(plan: Plan) -> Plan:
    """A plan that the user cut short must not stand in a table as if it were an answer."""
    if plan.stopped_by == "user":
        raise Stopped
    return plan


def figures(plan: Plan) -> dict[str, Any]:
    """The columns that every table of plans shares."""
    return {
        "status": plan.status,
        "open_shelters": list(plan.open_shelters),
        "objective": plan.objective,
        "expected_tet": plan.expected_tet,
        "cvar": plan.cvar,
        "gap": plan.gap,
    }


def change(new: float | None, old: float | None) -> str:
    """Such as "3.2% more"."""
    if new is None or not old or abs(new / old - 1) < 5e-5:
        return "the same"
    size = abs(new / old - 1)
    return f"{size:.{2 if size < 0.01 else 1}%} {'more' if new > old else 'less'}"
