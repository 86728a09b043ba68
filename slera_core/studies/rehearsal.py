"""How do one set of orders fare in every scenario? The answer as a table, and as columns for a table of plans."""

import contextlib
from collections.abc import Sequence
from typing import Any

from slera_core.control import OnProgress, Progress, ShouldStop
from slera_core.errors import SleraError
from slera_core.orders.making import orders
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.simulation.rehearsal import Rehearsal, rehearsal_of
from slera_core.simulation.replaying import clearance, simulate
from slera_core.solving.cache import Cache
from slera_core.studies.study import Study
from slera_core.words import duration

CLEARANCE_COLUMNS = ("minutes_90", "minutes_100", "worst_minutes_100")


def rehearse(
    orders: Orders,
    *,
    departure_minutes: float | None = None,
    curve: str | None = None,
    flow_factor: float | None = None,
    spillback: bool | None = None,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Study:
    """Replay `orders` in every scenario, with a row for each. The next four arguments are those of `clearance`.

    Each zone's people keep the shares of its orders. Those whose route is cut take the best open way, and those who
    find their shelter full go on to its next. `progress` and `stop` are as for `solve`.
    """
    outcome = clearance(
        orders, departure_minutes=departure_minutes, curve=curve, flow_factor=flow_factor, spillback=spillback
    )
    return rehearsal_table(rehearsal_of(outcome, progress, stop))


def rehearsal_table(rehearsal: Rehearsal) -> Study:
    return Study(rehearsal.rows, _summary(rehearsal))


def clearance_columns(
    plans: Sequence[Plan], progress: OnProgress, stop: ShouldStop, cache: Cache | None
) -> list[dict[str, Any]]:
    """Return what a table of plans shows of their replays: None where a plan gives no orders, or the work stopped."""
    columns = []
    by_shelters: dict[object, dict[str, Any]] = {}
    for number, plan in enumerate(plans):
        if progress:
            progress(Progress("Replaying each plan's orders", done=number / len(plans)))
        # Which day is the "worst" by the planning score may differ between two plans with the same shelters.
        key = plan.open_shelters, plan.routing, plan.waived, _highest_score(plan), plan.issued_orders
        with contextlib.suppress(SleraError):
            if key not in by_shelters:
                outcome = simulate(orders(plan, stop=stop, cache=cache))
                worst = rehearsal_of(outcome, stop=stop).worst
                minutes = outcome.overall.minutes_90, outcome.overall.minutes_100, worst.minutes_100
                by_shelters[key] = dict(zip(CLEARANCE_COLUMNS, minutes, strict=True))
        columns.append(dict(by_shelters.get(key) or dict.fromkeys(CLEARANCE_COLUMNS)))
    return columns


def _highest_score(plan: Plan) -> int | None:
    return plan.scenario_tet.index(max(plan.scenario_tet)) if plan.scenario_tet else None


def first_to_clear(columns: list[dict[str, Any]], names: list[str]) -> list[str]:
    """Return a sentence on which of the named plans ends soonest, if there is a choice."""
    ends = {name: row["minutes_100"] for name, row in zip(names, columns, strict=True)}
    ends = {name: minutes for name, minutes in ends.items() if minutes is not None}
    if len(set(ends.values())) < 2:
        return []
    first = min(ends, key=ends.__getitem__)
    return [f"With each plan's orders replayed through queues, {first} clears first: in {duration(ends[first])}."]


def _summary(rehearsal: Rehearsal) -> str:
    days = rehearsal.scenarios
    ends = sorted(day.minutes_100 for day in days)
    if len(days) > 1:
        span = f"{duration(ends[0])} to {duration(ends[-1])}"
        sentences = [f"Replayed in all {len(days):,} scenarios, these orders end after {span}."]
    else:
        sentences = [f"In the one scenario, these orders end after {duration(ends[0])}."]
    go = rehearsal.outcome.case.travel.go
    troubles = {
        "overflow": "In {count} they overflow a shelter, by up to {most} people, who {go} on to its next shelter.",
        "without_place": "In {count}, up to {most} people then find no place at all.",
        "cut": "In {count} a closed road cuts the route of up to {most} people, who take the best open way.",
        "stranded": "In {count}, up to {most} people have no open road, and no time is counted for them.",
    }
    for trouble, sentence in troubles.items():
        if affected := [getattr(day, trouble) for day in days if getattr(day, trouble) >= 0.5]:
            sentences.append(sentence.format(count=len(affected), most=f"{max(affected):,.0f}", go=go))
    if locked := sum(bool(day.gridlock) for day in days):
        sentences.append(
            f"In {locked}, queues block each other in a ring; the times assume that this is undone at once."
        )
    return " ".join(sentences)
