"""What if a shelter is lost?"""

from dataclasses import replace
from typing import Any

import numpy as np

from slera_core.case import shapes
from slera_core.case.model import CANDIDATE, EXCLUDED, Case
from slera_core.case.room import most_placed, reach
from slera_core.case.safety import unsafe
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import SleraError, Stopped
from slera_core.orders.model import Orders
from slera_core.orders.situation import MEAN, situation
from slera_core.plan import Plan
from slera_core.studies.judging import NO_TIMES, Times, quick_score, tried, usable
from slera_core.studies.study import Change, Study
from slera_core.studies.tasks import run_tasks
from slera_core.words import duration

MOST_RESERVES = 3
"""So many of the likeliest sites are tried as each shelter's reserve."""


def outages(plan: Plan, *, scheduler: str | None = None, progress: OnProgress = None, stop: ShouldStop = None) -> Study:
    """Lose each open shelter in turn on a usual day, with the loss known before anyone leaves.

    A row has those who are then `unplaced`, where the rest go, the times of those who do leave, and the best `reserve`.
    """
    case = usable(plan).case
    with Clock(None, stop, progress) as clock:
        clock.step("Working out the orders")
        usual, before = tried(case, plan.settings, plan.open_shelters, clock.expired)
        results = run_tasks(
            _outage, [(plan, usual, site) for site in plan.sites], clock, "Losing each shelter", scheduler
        )
    if not (rows := [row for row in results if row]):
        raise Stopped
    for row in rows:
        row["delay_minutes"] = row["minutes_100"] and row["minutes_100"] - before.minutes_100
    rows.sort(key=lambda row: (-row["unplaced"], -(row["minutes_100"] or 0)))
    held = replace(case.measures, reserves=tuple((row["shelter"], row["reserve"]) for row in rows if row["reserve"]))
    change = Change(
        "Name these reserves in the handouts", replace(case, measures=held), plan.settings, plan.open_shelters
    )
    return Study(rows, _summary(case, rows, before), len(rows) == len(results), changes=[change] * bool(held.reserves))


def _day_with(plan: Plan, sites: list[int]) -> Case:
    """A usual day, for as many as these sites hold. Those without a place are not on the roads."""
    case, day = plan.case, situation(plan, MEAN)
    shut, need = tuple(link for link, factor in day.damage if factor == 0), day.people + day.unplaced
    placed = most_placed(need, reach(case, shut)[:, sites], case.shelters.capacity[sites])
    case = day._replace(people=placed).as_case(case)
    return replace(case, shelters=replace(case.shelters, status=(CANDIDATE,) * len(case.shelters)))


def _outage(plan: Plan, usual: Orders, lost: int, *, stop: ShouldStop) -> dict[str, Any]:
    sites, settings = plan.case.shelters, plan.settings.replace(theta=0, routes="any")

    def ordered(case: Case, own: list[int]) -> tuple[Orders, Times]:
        """By the plan's own rules, or else by any road and with no minimum use."""
        try:
            return tried(case, plan.settings, ids(own), stop)
        except Stopped:
            raise
        except SleraError:
            return tried(case, settings, ids(own), stop)

    rest, need = [site for site in plan.sites if site != lost], usual.people + usual.unplaced.sum()

    def ids(own: list[int]) -> tuple[str, ...]:
        return tuple(sites.ids[site] for site in sorted(own))

    def day(own: list[int]) -> tuple[Case, float]:
        case = _day_with(plan, own)
        return case, float(need - case.scenarios.people.sum())

    case, homeless = day(rest)
    row = {"shelter": sites.ids[lost], "name": sites.labels[lost], "people": int(usual.shelter_people[lost])}
    row |= {"unplaced": homeless, **NO_TIMES, "go_to": {}, "reserve": None, "reserve_name": None}
    if rest and case.everyone.any():
        made, times = ordered(case, rest)
        more = made.shelter_people - usual.shelter_people
        row |= times._asdict() | {"go_to": {sites.ids[j]: int(more[j]) for j in np.argsort(-more) if more[j] >= 1}}
    spare = {site: day([*rest, site]) for site in _likely_reserves(plan, usual, lost, homeless)}
    if spare:
        best = min(
            spare, key=lambda site: (spare[site][1], quick_score(spare[site][0], settings, ids([*rest, site]), stop))
        )
        row |= {"reserve": sites.ids[best], "reserve_name": sites.labels[best], "reserve_unplaced": spare[best][1]}
        row["reserve_minutes_100"] = ordered(spare[best][0], [*rest, best])[1].minutes_100
    return row


def _likely_reserves(plan: Plan, usual: Orders, lost: int, homeless: float) -> list[int]:
    """Safe sites that its people can reach: those that take most of the `homeless`, then the nearest for their size."""
    case, sites = plan.case, plan.case.shelters
    own = [row for row in usual.rows if row.shelter == sites.ids[lost]]
    zones = [case.zones.position[row.zone] for row in own] or list(range(len(case.zones)))
    weights = np.array([row.people for row in own] or np.ones(len(zones)), float)
    reached = weights @ reach(case)[zones]
    free = ~sites.having(EXCLUDED) & ~unsafe(case) & (reached > 0) & ~np.isin(np.arange(len(sites)), plan.sites)
    apart = (shapes.shelter_places(case) - shapes.zone_places(case)[zones, None]) * shapes.stretch(case)
    metres, takes = weights @ np.linalg.norm(apart, axis=2), np.minimum(sites.capacity, reached)
    order = np.lexsort((metres / np.sqrt(np.maximum(takes, 1)), -np.minimum(takes, homeless)))
    found: list[int] = order[free[order]][:MOST_RESERVES].tolist()
    return found


def _summary(case: Case, rows: list[dict[str, Any]], before: Times) -> str:
    worst = rows[0]
    if worst["unplaced"] >= 0.5:
        text = f"Losing {worst['name']} hurts most: {worst['unplaced']:,.0f} people would have no place on a usual day"
    elif worst["delay_minutes"] and worst["delay_minutes"] >= 0.5:
        goals = " and ".join(map(case.shelters.label_of, list(worst["go_to"])[:2]))
        text = (
            f"Everyone has a place whichever shelter is lost. Losing {worst['name']} is slowest: more people go to "
            f"{goals}, and all are safe after {duration(worst['minutes_100'])} in place of "
            f"{duration(before.minutes_100)}"
        )
    else:
        return "On a usual day, the other shelters could take the people of any one that is lost, with no later finish."
    if not worst["reserve"]:
        return f"{text}, and there is no site to hold in reserve."
    left = f", which still leaves {worst['reserve_unplaced']:,.0f}" * (worst["reserve_unplaced"] >= 0.5)
    return f"{text}; hold {worst['reserve_name']} in reserve{left}."
