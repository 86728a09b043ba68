"""What if a shelter is lost?"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from slera_core.case import shapes
from slera_core.case.model import CANDIDATE, EXCLUDED
from slera_core.case.room import reach
from slera_core.case.safety import unsafe
from slera_core.case.scenario import Scenario
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import SleraError, Stopped
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.simulation.outcome import Outcome
from slera_core.simulation.replaying import simulate
from slera_core.studies.judging import (
    NO_TIMES,
    Times,
    printed_outcome,
    proposal,
    quick_score,
    reordered,
    usable,
    with_measures,
)
from slera_core.studies.study import Study
from slera_core.studies.tasks import run_tasks
from slera_core.words import duration

MOST_RESERVES = 3
"""So many of the likeliest sites are tried as each shelter's reserve."""


def outages(plan: Plan, *, scheduler: str | None = None, progress: OnProgress = None, stop: ShouldStop = None) -> Study:
    """Lose each open shelter of `plan` in turn on the day of its orders, with the loss known before anyone leaves.

    A row has those who are then `unplaced`, where the rest go, the times of those who do leave, and the best `reserve`.
    `scheduler` is a Dask cluster's address; `progress` and `stop` are as for `solve`.
    """
    usable(plan)
    with Clock(None, stop, progress) as clock:
        before = printed_outcome(plan, clock)
        jobs = [(before.orders, site) for site in plan.sites]
        results = run_tasks(_outage, jobs, clock, "Losing each shelter", scheduler)
    if not (rows := [row for row in results if row]):
        raise Stopped
    for row in rows:
        row["delay_minutes"] = row["minutes_100"] and row["minutes_100"] - before.overall.minutes_100
    rows.sort(key=lambda row: (-row["unplaced"], -(row["minutes_100"] or 0)))
    reserves = tuple((row["shelter"], row["reserve"]) for row in rows if row["reserve"])
    change = proposal("Name these reserves in the handouts", plan, with_measures(before.orders, reserves=reserves))
    return Study(rows, _summary(before, rows), len(rows) == len(results), changes=[change] if reserves else [])


class _OtherShelters:
    """The day of the printed orders with other sites open. Those for whom they have no room are not on the roads."""

    def __init__(self, printed: Orders, sites: Iterable[int]) -> None:
        self.printed = printed
        shelters = printed.case.shelters
        self.case = replace(printed.case, shelters=replace(shelters, status=(CANDIDATE,) * len(shelters)))
        sites = sorted(sites)
        self.shelters = tuple(shelters.ids[site] for site in sites)
        self.day: Scenario = printed.scenario.within_sites(printed.case, sites, printed.settings.lift_turn_bans)
        self.unplaced = float(self.day.unplaced.sum())
        self.by_any_road = printed.settings.replace(theta=0, routes="any")

    def score(self, stop: ShouldStop) -> tuple[float, float]:
        return self.unplaced, quick_score(self.case, self.by_any_road, self.shelters, self.day, stop)

    def outcome(self, stop: ShouldStop) -> Outcome:
        """Replay orders by the plan's own rules, or else by any road and with no minimum use."""
        try:
            return simulate(reordered(self.printed, self.case, self.printed.settings, self.shelters, self.day, stop))
        except Stopped:
            raise
        except SleraError:
            return simulate(reordered(self.printed, self.case, self.by_any_road, self.shelters, self.day, stop))


def _outage(printed: Orders, lost: int, *, stop: ShouldStop) -> dict[str, Any]:
    sites = printed.case.shelters
    remaining = [site for site in printed.sites if site != lost]
    without = _OtherShelters(printed, remaining)
    row = {"shelter": sites.ids[lost], "name": sites.labels[lost], "people": int(printed.shelter_people[lost])}
    row |= {"unplaced": without.unplaced, **NO_TIMES, "go_to": {}, "reserve": None, "reserve_name": None}
    if remaining and (without.day.people.any() or without.day.others.any()):
        outcome = without.outcome(stop)
        gained = outcome.shelter_people - printed.shelter_people
        go_to = {sites.ids[site]: int(gained[site]) for site in np.argsort(-gained) if gained[site] >= 1}
        row |= Times.of(outcome)._asdict() | {"go_to": go_to}

    likely = _likely_reserves(printed, lost, without.unplaced)
    if with_reserve := {site: _OtherShelters(printed, [*remaining, site]) for site in likely}:
        best = min(with_reserve, key=lambda site: with_reserve[site].score(stop))
        row |= {
            "reserve": sites.ids[best],
            "reserve_name": sites.labels[best],
            "reserve_unplaced": with_reserve[best].unplaced,
            "reserve_minutes_100": with_reserve[best].outcome(stop).overall.minutes_100,
        }
    return row


def _likely_reserves(printed: Orders, lost: int, unplaced: float) -> list[int]:
    """List safe sites that its people can reach: those that take most unplaced, then the nearest for their size."""
    case, sites = printed.case, printed.case.shelters
    its_orders = [order for order in printed.rows if order.shelter == sites.ids[lost]]
    zones = [case.zones.position[order.zone] for order in its_orders] or list(range(len(case.zones)))
    people = np.array([order.people for order in its_orders] or np.ones(len(zones)), float)
    within_reach = people @ reach(case, printed.scenario.shut_links, lift_bans=printed.settings.lift_turn_bans)[zones]
    is_spare = ~sites.having(EXCLUDED) & ~unsafe(case) & (within_reach > 0)
    is_spare[list(printed.sites)] = False

    offsets = (shapes.shelter_places(case) - shapes.zone_places(case)[zones, None]) * shapes.stretch(case)
    distance = people @ np.linalg.norm(offsets, axis=2)
    takes = np.minimum(sites.capacity, within_reach)
    best_first = np.lexsort((distance / np.sqrt(np.maximum(takes, 1)), -np.minimum(takes, unplaced)))
    return [int(site) for site in best_first[is_spare[best_first]][:MOST_RESERVES]]


def _summary(before: Outcome, rows: list[dict[str, Any]]) -> str:
    hardest, when = rows[0], before.scenario.when
    if hardest["unplaced"] >= 0.5:
        text = f"Losing {hardest['name']} hurts most: {hardest['unplaced']:,.0f} people would have no place {when}"
    elif hardest["delay_minutes"] and hardest["delay_minutes"] >= 0.5:
        goals = " and ".join(map(before.case.shelters.label_of, list(hardest["go_to"])[:2]))
        text = (
            f"Everyone has a place whichever shelter is lost. Losing {hardest['name']} is slowest: more people go to "
            f"{goals}, and all are safe after {duration(hardest['minutes_100'])} in place of "
            f"{duration(before.overall.minutes_100)}"
        )
    else:
        day = when[0].upper() + when[1:]
        return f"{day}, the other shelters could take the people of any one that is lost, with no later finish."
    if not hardest["reserve"]:
        return f"{text}, and there is no site to hold in reserve."
    still_unplaced = hardest["reserve_unplaced"]
    but = f", which still leaves {still_unplaced:,.0f}" if still_unplaced >= 0.5 else ""
    return f"{text}; hold {hardest['reserve_name']} in reserve{but}."
