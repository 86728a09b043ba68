"""Where would more room, or one more shelter, help most?"""

from dataclasses import replace
from typing import Any

import numpy as np

from slera_core.case import shapes
from slera_core.case.model import EXCLUDED, PINNED
from slera_core.case.safety import unsafe
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.editing.edit import edit_shelter, set_statuses
from slera_core.errors import Stopped
from slera_core.options import Checks
from slera_core.plan import Plan
from slera_core.studies.judging import NO_TIMES, Times, quick_score, tried, usable
from slera_core.studies.study import Change, Study, unless_stopped
from slera_core.studies.tasks import run_tasks

MOST_SCREENED, GAP = 12, 2e-3
"""Of each kind, so many are tried on two days alone. The best are then solved on all, to this gap."""


def more_room(
    plan: Plan,
    *,
    people: float | None = None,
    most: int = 4,
    scheduler: str | None = None,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Study:
    """Rank room for more `people` at each shelter that fills (by default a quarter more), and each further site.

    The `most` likeliest, with the best of each kind, are solved again with the plan's other shelters kept. `saving` is
    a share of the objective.
    """
    checks = Checks("More room")
    checks.number("most", most, 1, 50, whole=True)
    checks.number("people", 1 if people is None else people, 1, 1e9)
    checks.finish()
    options = _options(usable(plan), people)
    if not options:
        return Study([], "No shelter ever fills, and there is no other site to open.")
    now = Change("", plan.case, plan.settings, plan.open_shelters)
    with Clock(None, stop, progress) as clock:
        scores = run_tasks(_screened, [(change,) for _, change in options], clock, "Trying each on two days", scheduler)
        clock.check()
        ranked = sorted(range(len(options)), key=scores.__getitem__)
        best_of_kind = {options[k][0]["shelter"] in plan.open_shelters: k for k in reversed(ranked)}.values()
        chosen = [options[k] for k in sorted(ranked, key=lambda k: k not in best_of_kind)[:most]]
        jobs = [(now,), *((change,) for _, change in chosen)]
        before, *results = run_tasks(_confirmed, jobs, clock, "Solving again with each", scheduler)
    if not (before and before["objective"] is not None and any(results)):
        raise Stopped
    found = []
    for (row, change), result in zip(chosen, results, strict=True):
        if result:
            saving = None if result["objective"] is None else 1 - result["objective"] / max(before["objective"], 1e-9)
            found.append((row | result | {"saving": saving, "placed": before["unplaced"] - result["unplaced"]}, change))
    found.sort(key=lambda own: (own[0]["saving"] is None, -own[0]["placed"], -(own[0]["saving"] or 0)))
    helpful = [
        change for row, change in found if row["saving"] is not None and (row["placed"] >= 1 or row["saving"] > GAP)
    ]
    summary = _summary(found[0][0], before) if helpful else "None of those that were solved lowers the planning score."
    if failed := [row for row, _ in found if row["saving"] is None]:
        summary += f" “{failed[0]['change']}” gives no plan. {failed[0]['reason']}"
    return Study([row for row, _ in found], summary, len(found) == len(chosen), changes=helpful)


def _options(plan: Plan, people: float | None) -> list[tuple[dict[str, Any], Change]]:
    case, sites, opened = plan.case, plan.case.shelters, list(plan.sites)
    fullness = case.scenarios.probability @ (plan.shelter_loads >= 0.999 * sites.capacity - 1)
    found = []
    for j in sorted((j for j in opened if fullness[j]), key=lambda j: -fullness[j] * sites.capacity[j])[:MOST_SCREENED]:
        more = people or float(np.ceil(sites.capacity[j] / 4))
        text = f"Make room for {more:,.0f} more at {sites.labels[j]}"
        change = Change(
            text, edit_shelter(case, sites.ids[j], capacity=sites.capacity[j] + more), plan.settings, plan.open_shelters
        )
        found.append(({"change": text, "shelter": sites.ids[j], "people": more}, change))

    apart = np.linalg.norm(
        (shapes.shelter_places(case) - shapes.zone_places(case)[:, None]) * shapes.stretch(case), axis=2
    )
    routes, weights = plan.routed, case.scenarios.probability @ plan.routed.people * (plan.routed.shelter >= 0)
    now = np.bincount(routes.zone, weights * apart[routes.zone, routes.shelter], len(apart)) / np.maximum(
        case.mean_people, 1e-9
    )
    drawn = case.mean_people @ (apart < now[:, None])
    saved = (
        case.mean_people @ np.maximum(now[:, None] - apart, 0) * np.minimum(sites.capacity / np.maximum(drawn, 1), 1)
    )
    free = ~sites.having(EXCLUDED) & ~unsafe(case) & ~np.isin(np.arange(len(sites)), opened)
    for j in [j for j in np.lexsort((-sites.capacity, -saved)).tolist() if free[j]][:MOST_SCREENED]:
        text, shelters = f"Open {sites.labels[j]} as well", tuple(sites.ids[k] for k in sorted([*opened, j]))
        change = Change(
            text, set_statuses(case, [sites.ids[j]], PINNED), plan.settings.replace(shelters=len(shelters)), shelters
        )
        found.append(({"change": text, "shelter": sites.ids[j], "people": float(sites.capacity[j])}, change))
    return found


def _screened(change: Change, *, stop: ShouldStop) -> tuple[float, float]:
    days = (quick_score(change.case, change.settings, change.open_shelters, stop, peak=peak) for peak in (False, True))
    return _most_unplaced(change), sum(days)


def _most_unplaced(change: Change) -> float:
    left = change.case.scenarios.unplaced
    return 0.0 if left is None else float(left.sum(axis=1).max())


def _confirmed(change: Change, *, stop: ShouldStop) -> dict[str, Any]:
    settings = change.settings.replace(gap=GAP, time_limit=None, method="auto", whole_people=False)
    plan = unless_stopped(replace(change, settings=settings).plan(stop=stop))
    row = {"objective": plan.objective, "unplaced": _most_unplaced(change), "reason": plan.reason}
    return row | (tried(change.case, settings, change.open_shelters, stop)[1]._asdict() if plan.flows else NO_TIMES)


def _summary(best: dict[str, Any], before: dict[str, Any]) -> str:
    gain = f"lowers the planning score by {best['saving']:.1%}"
    gain = f"gives {best['placed']:,.0f} more people a place on the worst day" if best["placed"] >= 1 else gain
    after, now = (Times(*(own[name] for name in Times._fields)) for own in (best, before))
    return f"{best['change']}: it {gain}, and on a usual day {after.against(now)}."
