"""Orders are printed before anyone knows the day. This replays one set of them in every scenario."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from slera_core.case.scenario import listed_scenario
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.routing.router import in_threads
from slera_core.simulation.outcome import Outcome
from slera_core.simulation.replaying import simulate

T = TypeVar("T")


@dataclass(frozen=True, eq=False, kw_only=True)
class DayFigures:
    """What is kept of an outcome, where there are too many to keep whole."""

    scenario: str | None
    """None for a day that is none of the case's scenarios."""
    people: float
    minutes_90: float
    minutes_100: float
    overflow: float
    without_place: float
    out_of_hazard_100: float | None
    cut: float
    stranded: float
    gridlock: list[str]
    tet: float
    """Everyone's minutes in the replay."""
    shelter_people: np.ndarray = field(repr=False)

    @classmethod
    def of(cls, outcome: Outcome) -> "DayFigures":
        return cls(
            scenario=outcome.scenario.id,
            people=outcome.people,
            minutes_90=outcome.overall.minutes_90,
            minutes_100=outcome.overall.minutes_100,
            overflow=outcome.overflow,
            without_place=outcome.without_place,
            out_of_hazard_100=outcome.out_of_hazard.minutes_100 if outcome.out_of_hazard else None,
            cut=outcome.journeys.cut_people,
            stranded=outcome.stranded,
            gridlock=[road for road, _ in outcome.gridlock],
            tet=outcome.traffic.person_minutes,
            shelter_people=outcome.shelter_people,
        )


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """One set of orders on its own day and in every scenario of its case, all with one behaviour."""

    outcome: Outcome
    """That of the orders' own day."""
    scenarios: tuple[DayFigures, ...] = field(repr=False)
    expected_link_people: np.ndarray = field(repr=False)

    @cached_property
    def days(self) -> tuple[DayFigures, ...]:
        """The scenarios, and then the orders' own day."""
        return (*self.scenarios, DayFigures.of(self.outcome))

    @property
    def worst(self) -> DayFigures:
        """The worst day, which is the one that ends last. Nothing else goes by that name.

        Of days that end together it is the one with most people, and then the orders' own.
        """
        return max(reversed(self.days), key=lambda day: (round(day.minutes_100, 6), day.people))

    @property
    def own_day_is_worst(self) -> bool:
        return self.worst is self.days[-1]

    @property
    def shelter_people(self) -> np.ndarray:
        """Those who set out for each site (columns) on each of `days` (rows)."""
        return np.array([day.shelter_people for day in self.days])

    @property
    def expected_shelter_people(self) -> np.ndarray:
        return self.outcome.case.scenarios.probability @ self.shelter_people[:-1]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A row for each scenario, as `rehearse` and the JSON give it."""
        rows = []
        for day, probability in zip(self.scenarios, self.outcome.case.scenarios.probability.tolist(), strict=True):
            figures = {name: value for name, value in vars(day).items() if name != "shelter_people"}
            rows.append({"scenario": day.scenario, "probability": probability} | figures)
        return rows


def rehearsal_of(outcome: Outcome, progress: OnProgress = None, stop: ShouldStop = None) -> Rehearsal:
    """Replay the orders of an outcome in every scenario, with its behaviour."""

    def kept(replayed: Outcome) -> tuple[DayFigures, sparse.csr_array]:
        return DayFigures.of(replayed), sparse.csr_array(replayed.link_people[None, :])

    with Clock(None, stop, progress) as clock:
        days, link_people = zip(*in_every_scenario(outcome, kept, clock), strict=True)
    return Rehearsal(outcome, days, outcome.case.scenarios.probability @ sparse.vstack(link_people))


def in_every_scenario(outcome: Outcome, measure: Callable[[Outcome], T], clock: Clock) -> list[T]:
    """Return what `measure` makes of each scenario's outcome. They have events if the given outcome has."""
    orders = outcome.orders

    def measured(position: int) -> T:
        clock.check()
        scenario = listed_scenario(orders.case, position)
        return measure(simulate(orders, scenario, outcome.behaviour, with_events=outcome.traffic.left is not None))

    clock.step("Replaying the orders in every scenario")
    return in_threads(measured, range(len(orders.case.scenarios)), clock, 1)
