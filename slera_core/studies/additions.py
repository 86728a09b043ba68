"""Where would more room, or one more shelter, help most?"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from slera_core.case import shapes
from slera_core.case.model import EXCLUDED, PINNED, Case
from slera_core.case.order_options import OrderOptions
from slera_core.case.safety import unsafe
from slera_core.case.scenario import listed_scenario, usual_day
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.editing.sites import edit_shelter, set_statuses
from slera_core.errors import Stopped
from slera_core.options import Checks
from slera_core.orders.making import orders_by
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.simulation.replaying import simulate
from slera_core.studies.judging import NO_TIMES, Times, must_carry_orders, printed_outcome, quick_score, usable
from slera_core.studies.study import Change, Study, unless_stopped
from slera_core.studies.tasks import run_tasks

MOST_SCREENED = 12
"""Of each kind, so many are tried on two days alone."""
GAP = 2e-3
"""The best are then solved on all days, to this gap."""


class _Addition(NamedTuple):
    change: Change
    shelter: str
    people: float
    """The room that it adds."""


class _Solved(NamedTuple):
    figures: dict[str, Any]
    orders: Orders | None = None
    """Those that were timed, if the change has to carry them."""


def more_room(
    plan: Plan,
    *,
    people: float | None = None,
    most: int = 4,
    scheduler: str | None = None,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Study:
    """Rank room for more `people` at each shelter of `plan` that fills, and each further site.

    By default a shelter gets a quarter more. The `most` likeliest, with the best of each kind, are solved again with
    the plan's other shelters kept. A row's `saving` is a share of the objective. `scheduler` is a Dask cluster's
    address; `progress` and `stop` are as for `solve`.
    """
    checks = Checks("More room")
    checks.number("most", most, 1, 50, whole=True)
    checks.number("people", 1 if people is None else people, 1, 1e9)
    checks.finish()
    additions = [*_enlargements(usable(plan), people), *_further_sites(plan)]
    if not additions:
        return Study([], "No shelter ever fills, and there is no other site to open.")
    with Clock(None, stop, progress) as clock:
        printed = printed_outcome(plan, clock)
        chosen = _likeliest(additions, plan, most, clock, scheduler)
        unchanged = Change("", plan.case, plan.settings, plan.open_shelters)
        options, carry_orders = printed.orders.options, must_carry_orders(plan, printed.orders)
        jobs = [(unchanged, None, False), *((addition.change, options, carry_orders) for addition in chosen)]
        before, *results = run_tasks(_solved, jobs, clock, "Solving again with each", scheduler)
    if not (before and before.figures["objective"] is not None and any(results)):
        raise Stopped

    ranked = [
        (_row(addition, after.figures, before.figures), replace(addition.change, orders=after.orders))
        for addition, after in zip(chosen, results, strict=True)
        if after
    ]
    ranked.sort(key=lambda pair: _rank(pair[0]))
    rows = [row for row, _ in ranked]
    helpful = [change for row, change in ranked if _helps(row)]
    if helpful:
        summary = _summary(rows[0], Times.of(printed), printed.scenario.when)
    else:
        summary = "None of those that were solved lowers the planning score."
    if failed := [row for row in rows if row["saving"] is None]:
        summary += f" “{failed[0]['change']}” gives no plan. {failed[0]['reason']}"
    return Study(rows, summary, len(rows) == len(chosen), changes=helpful)


def _enlargements(plan: Plan, people: float | None) -> list[_Addition]:
    """List more room at the shelters that fill, those that do so most often first."""
    case, sites = plan.case, plan.case.shelters
    chance_full = case.scenarios.probability @ (plan.shelter_loads >= 0.999 * sites.capacity - 1)
    filling = [site for site in plan.sites if chance_full[site]]
    filling.sort(key=lambda site: -chance_full[site] * sites.capacity[site])
    additions = []
    for site in filling[:MOST_SCREENED]:
        more = people or float(np.ceil(sites.capacity[site] / 4))
        enlarged = edit_shelter(case, sites.ids[site], capacity=sites.capacity[site] + more)
        text = f"Make room for {more:,.0f} more at {sites.labels[site]}"
        additions.append(_Addition(Change(text, enlarged, plan.settings, plan.open_shelters), sites.ids[site], more))
    return additions


def _further_sites(plan: Plan) -> list[_Addition]:
    """List the safe sites that are not open, those that would shorten most trips first."""
    case, sites = plan.case, plan.case.shelters
    is_spare = ~sites.having(EXCLUDED) & ~unsafe(case)
    is_spare[list(plan.sites)] = False
    best_first = np.lexsort((-sites.capacity, -_distance_saved(plan)))
    additions = []
    for site in best_first[is_spare[best_first]][:MOST_SCREENED].tolist():
        shelters = tuple(sites.ids[position] for position in sorted([*plan.sites, site]))
        change = Change(
            f"Open {sites.labels[site]} as well",
            _with_extra_shelter(case, sites.ids[site], len(shelters)),
            plan.settings.replace(shelters=len(shelters)),
            shelters,
        )
        additions.append(_Addition(change, sites.ids[site], float(sites.capacity[site])))
    return additions


def _with_extra_shelter(case: Case, site: str, shelters: int) -> Case:
    """Pin the site, so that the next solve keeps it, and list it as a measure, so that it can be seen and lifted."""
    measures = replace(case.measures, extra_shelters=(*case.measures.extra_shelters, (site, shelters)))
    return replace(set_statuses(case, [site], PINNED), measures=measures)


def _distance_saved(plan: Plan) -> np.ndarray:
    """Estimate, as the crow flies, how much less far people would go if each site were open."""
    case, routes = plan.case, plan.routed
    offsets = shapes.shelter_places(case) - shapes.zone_places(case)[:, None]
    apart = np.linalg.norm(offsets * shapes.stretch(case), axis=2)
    sheltered = case.scenarios.probability @ routes.people * (routes.shelter >= 0)
    gone = np.bincount(routes.zone, sheltered * apart[routes.zone, routes.shelter], len(apart))
    present = (gone / np.maximum(case.mean_people, 1e-9))[:, None]
    drawn = case.mean_people @ (apart < present)
    share_held = np.minimum(case.shelters.capacity / np.maximum(drawn, 1), 1)
    return case.mean_people @ np.maximum(present - apart, 0) * share_held


def _likeliest(
    additions: list[_Addition], plan: Plan, most: int, clock: Clock, scheduler: str | None
) -> list[_Addition]:
    """Return the best enlargement and the best further site, and then the next best of either kind."""
    jobs = [(addition.change,) for addition in additions]
    scores = run_tasks(_screened, jobs, clock, "Trying each on two days", scheduler)
    clock.check()
    ranked = sorted(range(len(additions)), key=scores.__getitem__)
    best_of_kind = {additions[number].shelter in plan.open_shelters: number for number in reversed(ranked)}.values()
    ranked.sort(key=lambda number: number not in best_of_kind)
    return [additions[number] for number in ranked[:most]]


def _screened(change: Change, *, stop: ShouldStop) -> tuple[float, float]:
    """Score a change on a usual day and on the busiest."""
    case = change.case
    sites = tuple(case.shelters.position[shelter] for shelter in change.open_shelters)
    usual = usual_day(case, sites, change.settings.lift_turn_bans)
    busiest = replace(listed_scenario(case, int(case.scenarios.people.sum(axis=1).argmax())), damage=usual.damage)
    scores = (quick_score(case, change.settings, change.open_shelters, day, stop) for day in (usual, busiest))
    return _most_unplaced(case), sum(scores)


def _most_unplaced(case: Case) -> float:
    unplaced = case.scenarios.unplaced
    return 0.0 if unplaced is None else float(unplaced.sum(axis=1).max())


def _solved(change: Change, options: OrderOptions | None, carry_orders: bool, *, stop: ShouldStop) -> _Solved:
    """Solve with the change made. Given `options`, also make orders by them, and time those."""
    settings = change.settings.replace(gap=GAP, time_limit=None, method="auto", whole_people=False)
    plan = unless_stopped(replace(change, settings=settings).plan(stop=stop))
    figures = {"objective": plan.objective, "unplaced": _most_unplaced(change.case), "reason": plan.reason}
    if not (options and plan.flows):
        return _Solved(figures | NO_TIMES)
    timed = orders_by(plan, options, stop=stop)
    return _Solved(figures | Times.of(simulate(timed))._asdict(), timed if carry_orders else None)


def _row(addition: _Addition, after: dict[str, Any], before: dict[str, Any]) -> dict[str, Any]:
    saving = None if after["objective"] is None else 1 - after["objective"] / max(before["objective"], 1e-9)
    what = {"change": addition.change.text, "shelter": addition.shelter, "people": addition.people}
    return what | after | {"saving": saving, "placed": before["unplaced"] - after["unplaced"]}


def _rank(row: dict[str, Any]) -> tuple[bool, float, float]:
    """A place for someone who had none counts before any saving of time."""
    return row["saving"] is None, -row["placed"], -(row["saving"] or 0)


def _helps(row: dict[str, Any]) -> bool:
    return row["saving"] is not None and (row["placed"] >= 1 or row["saving"] > GAP)


def _summary(best: dict[str, Any], before: Times, when: str) -> str:
    if best["placed"] >= 1:
        gain = f"gives {best['placed']:,.0f} more people a place on the busiest day"
    else:
        gain = f"lowers the planning score by {best['saving']:.1%}"
    after = Times(*(best[name] for name in Times._fields))
    return f"{best['change']}: it {gain}, and {when} {after.against(before)}."
