"""A usual day with some change made, ordered and replayed: what the chief's studies judge by."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from slera_core.case.model import Case, Scenarios
from slera_core.control import ShouldStop
from slera_core.errors import SleraError, Stopped
from slera_core.orders.making import orders
from slera_core.orders.model import Orders
from slera_core.orders.situation import MEAN, situation
from slera_core.plan import Plan
from slera_core.settings import Settings
from slera_core.simulation.departures import Timing
from slera_core.simulation.outcome import replayed
from slera_core.simulation.traffic import Replay
from slera_core.solving.solve import evaluate
from slera_core.words import duration

GAIN = 0.02
"""A smaller change in a replay may be the luck of folding the orders, and is no gain."""


class Times(NamedTuple):
    minutes_90: float
    minutes_100: float
    trip_minutes: float
    out_minutes_100: float | None
    """When all are out of the hazard area, if there is one."""

    @classmethod
    def of(cls, replay: Replay) -> "Times":
        ninety, everyone = replay.curve(replay.arrival)[[90, 100]].tolist()
        return cls(ninety, everyone, replay.trip_minutes, float(replay.out.max()) if replay.case.hazard else None)

    def no_later(self, other: "Times") -> bool:
        pairs = zip((*self[:2], self.out_minutes_100 or 0), (*other[:2], other.out_minutes_100 or 0), strict=True)
        return all(own <= theirs * (1 + GAIN) for own, theirs in pairs)

    def beat(self, other: "Times") -> bool:
        """One clearance time is clearly sooner, and by more than the other is later."""
        gains = 1 - np.array(self[:2]) / np.maximum(other[:2], 1e-9)
        return bool(gains.max() >= GAIN and gains.sum() >= GAIN and self.no_later(other))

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


def not_counted(made: Orders) -> str:
    """A sentence to go after a summary, if there are people with no place or no road."""
    missing = made.unplaced.sum() + made.case.left_out
    return f" Not counted, as they have no place or no road: {missing:,.0f}." * bool(missing >= 0.5)


def outline(case: Case, settings: Settings, shelters: tuple[str, ...]) -> Plan:
    """Enough of a plan to give orders for a usual day."""
    return Plan(case=case, settings=settings.replace(shelters=len(shelters)), status="feasible", open_shelters=shelters)


def tried(case: Case, settings: Settings, shelters: tuple[str, ...], stop: ShouldStop = None) -> tuple[Orders, Times]:
    made = orders(outline(case, settings, shelters), stop=stop)
    return made, Times.of(replayed(made, Timing(case.window_minutes)))


def quick_score(
    case: Case, settings: Settings, shelters: tuple[str, ...], stop: ShouldStop, *, peak: bool = False
) -> float:
    """The planning model's minutes on a usual day, or the busiest; infinite where people do not fit."""
    day = situation(outline(case, settings, shelters), MEAN).as_case(case)
    if peak:
        people = case.scenarios.people[case.scenarios.people.sum(axis=1).argmax()]
        day = replace(case, scenarios=Scenarios(("peak",), np.ones(1), people[None], ((),)), sampled=False)
    plan = evaluate(
        day,
        shelters,
        settings.replace(theta=0, gap=3e-3, time_limit=None, method="auto", whole_people=False),
        stop=stop,
    )
    if plan.stopped_by == "user":
        raise Stopped
    return plan.objective if plan.objective is not None else np.inf
