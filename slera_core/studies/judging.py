"""What the questions judge a change by: the plan's own orders, and those for the same day with the change made."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from slera_core.case.model import Case
from slera_core.case.order_options import MEAN, USUAL
from slera_core.case.scenario import Scenario
from slera_core.control import Clock, ShouldStop
from slera_core.errors import SleraError, Stopped
from slera_core.orders.making import make_orders, orders
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.settings import Settings
from slera_core.simulation.outcome import Outcome
from slera_core.simulation.replaying import simulate
from slera_core.solving.solve import evaluate
from slera_core.studies.study import Change
from slera_core.words import duration

GAIN = 0.02
"""A smaller change in a replay may be the luck of folding the orders, and is no gain."""
QUICK_GAP = 3e-3


class Times(NamedTuple):
    """The columns that every question's table has of a replay."""

    minutes_90: float
    minutes_100: float
    trip_minutes: float
    out_minutes_100: float | None
    """When all are out of the hazard area, if there is one."""

    @classmethod
    def of(cls, outcome: Outcome) -> "Times":
        out = outcome.out_of_hazard.minutes_100 if outcome.out_of_hazard else None
        return cls(outcome.overall.minutes_90, outcome.overall.minutes_100, outcome.trip_minutes, out)

    def no_later(self, other: "Times") -> bool:
        pairs = (
            (self.minutes_90, other.minutes_90),
            (self.minutes_100, other.minutes_100),
            (self.out_minutes_100 or 0, other.out_minutes_100 or 0),
        )
        return all(minutes <= other_minutes * (1 + GAIN) for minutes, other_minutes in pairs)

    def beat(self, other: "Times") -> bool:
        """Tell whether one clearance time is clearly sooner, and by more than the other is later."""
        gain_90 = 1 - self.minutes_90 / max(other.minutes_90, 1e-9)
        gain_100 = 1 - self.minutes_100 / max(other.minutes_100, 1e-9)
        return max(gain_90, gain_100) >= GAIN and gain_90 + gain_100 >= GAIN and self.no_later(other)

    def against(self, before: "Times") -> str:
        return (
            f"90% are safe after {duration(self.minutes_90)} and all after {duration(self.minutes_100)}, against "
            f"{duration(before.minutes_90)} and {duration(before.minutes_100)}"
        )


NO_TIMES = dict.fromkeys(Times._fields)


def usable(plan: Plan) -> Plan:
    if plan.status not in ("optimal", "feasible"):
        raise SleraError(f"There is no plan to study. {plan.reason}")
    if plan.routing != "optimal":
        raise SleraError(f"This plan has {plan.routing} routing, and these questions are for directed traffic.")
    return plan


def printed_outcome(plan: Plan, clock: Clock, *, with_events: bool = False) -> Outcome:
    """Replay the orders that the plan's page and sheets show. Every question starts from this."""
    clock.step("Working out the orders")
    return simulate(orders(plan, stop=clock.expired), with_events=with_events)


def reordered(
    printed: Orders, case: Case, settings: Settings, shelters: tuple[str, ...], day: Scenario, stop: ShouldStop
) -> Orders:
    """Make orders with the options of the printed ones, for a case, shelters or a day that differ from theirs."""
    with Clock(None, stop) as clock:
        return make_orders(case, settings, shelters, day, printed.options, clock)


def must_carry_orders(plan: Plan, printed: Orders) -> bool:
    """Tell whether a change has to bring the orders that were timed, since making them again could give others.

    That is so if they were issued, or are for a scenario that a new solve may rank or waive differently.
    """
    return plan.issued_orders is not None or printed.options.scenario not in (USUAL, MEAN)


def proposal(text: str, plan: Plan, timed: Orders) -> Change:
    """Return the change that gives `plan` these orders, and the case that they are for."""
    carried = timed if must_carry_orders(plan, timed) else None
    return Change(text, timed.case, plan.settings, plan.open_shelters, carried)


def with_measures(printed: Orders, **measures: Any) -> Orders:
    """Return the same orders for a case in which these fields of its `Measures` are replaced."""
    case = printed.case
    return replace(printed, case=replace(case, measures=replace(case.measures, **measures)))


def not_counted(printed: Orders) -> str:
    """Return a sentence to go after a summary, if there are people with no place or no road."""
    missing = printed.unplaced.sum() + printed.case.left_out
    return f" Not counted, as they have no place or no road: {missing:,.0f}." if missing >= 0.5 else ""


def quick_score(case: Case, settings: Settings, shelters: tuple[str, ...], day: Scenario, stop: ShouldStop) -> float:
    """Return the planning model's person-minutes on one day. They are infinite where people do not fit."""
    roughly = settings.replace(theta=0, gap=QUICK_GAP, time_limit=None, method="auto", whole_people=False)
    plan = evaluate(day.as_case(case), shelters, roughly, stop=stop)
    if plan.stopped_by == "user":
        raise Stopped
    return plan.objective if plan.objective is not None else np.inf
