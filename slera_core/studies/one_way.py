"""Which roads should run one way?"""

import re
from typing import Any

import numpy as np

from slera_core.case.contraflow import REVERSED_SHARE, Stretch, with_contraflow
from slera_core.case.exits import ways_out
from slera_core.case.model import Case
from slera_core.case.room import reach
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import SleraError, Stopped, listed
from slera_core.options import Checks
from slera_core.orders.model import Orders
from slera_core.plan import Plan
from slera_core.settings import Settings
from slera_core.studies.judging import Times, tried, usable
from slera_core.studies.stretches import Stretches, open_to_responders
from slera_core.studies.study import Change, Study
from slera_core.studies.tasks import run_tasks
from slera_core.wayfinding.streets import streets_of, stretch_name

TRIED, MOST_ROADS = 4, 20
"""So many of the dearest stretches are replayed before each choice."""


def contraflow(
    plan: Plan,
    *,
    roads: int = 3,
    keep_way_in: bool = True,
    scheduler: str | None = None,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Study:
    """Choose up to so many stretches, one after another. A row's times, and its change, include the rows above it.

    With `keep_way_in`, responders can still drive into every zone that they could before.
    """
    checks = Checks("Contraflow")
    checks.number("roads", roads, 1, MOST_ROADS, whole=True)
    checks.finish()
    if usable(plan).case.on_foot:
        return Study([], "People on foot already use the whole width of every road, so there is nothing to reverse.")
    rows, changes, needed, complete = list[dict[str, Any]](), list[Change](), set[str](), True
    with Clock(None, stop, progress) as clock:
        clock.step("Working out the orders")
        made, before = tried(plan.case, plan.settings, plan.open_shelters, clock.expired)
        times = before
        while len(rows) < roads and complete:
            stretches = _dearest(made, keep_way_in, needed)
            jobs = [(with_contraflow(made.case, own), plan.settings, plan.open_shelters) for own in stretches]
            results = run_tasks(_try, jobs, clock, f"Trying stretch {len(rows) + 1} of {roads}", scheduler)
            complete = not clock.expired()
            better = [
                (k, own[0], own[1]) for k, own in zip(stretches, results, strict=True) if own and own[1].beat(times)
            ]
            if not better:
                break
            stretch, made, times = min(better, key=lambda own: sum(own[2][:3]))
            rows.append(_row(made, stretch) | times._asdict())
            text = f"Run {_roads(rows)} one way"
            changes.insert(0, Change(text, made.case, plan.settings, plan.open_shelters))
    if not (rows or complete):
        raise Stopped
    if rows:
        summary = f"With {_roads(rows)} run one way, {times.against(before)} on a usual day."
    else:
        summary = "No stretch that can be reversed clears the area sooner in the replay."
    summary += f" Left as the only way in for responders: {listed(sorted(needed), 3)}." * bool(needed)
    return Study(rows, summary, complete, changes=changes)


def _roads(rows: list[dict[str, Any]]) -> str:
    names = dict.fromkeys(re.sub(" – .* – ", " … ", row["road"]) for row in rows)
    return listed(names, 3) + f" ({len(rows)} stretches)" * (len(rows) > len(names))


def _try(
    case: Case, settings: Settings, shelters: tuple[str, ...], *, stop: ShouldStop
) -> tuple[Orders, Times] | tuple[()]:
    try:
        return tried(case, settings, shelters, stop)
    except Stopped:
        raise
    except SleraError:  # such as a listed route that used the way in
        return ()


def _dearest(made: Orders, keep_way_in: bool, needed: set[str]) -> list[Stretch]:
    """By what the rate model would pay for their added capacity. Those that responders need are put in `needed`."""
    case, finder, sites = made.case, Stretches(made), list(made.sites)
    price = np.zeros(len(case.links)) if made.link_prices is None else made.link_prices
    worth = price * case.links.vehicles_per_hour * REVERSED_SHARE
    # The last to leave hardly move the prices, so the busiest roads are tried as well.
    dear, busy = (
        np.argsort(-own * finder.free, kind="stable")[: np.count_nonzero(own * finder.free)]
        for own in (worth, finder.load)
    )

    def access(own: Case) -> tuple[np.ndarray, np.ndarray]:
        return np.column_stack(
            [reach(own)[:, sites], np.isfinite(ways_out(own, own.exits.node)[0])]
        ), open_to_responders(own, made.sites)

    (could_leave, could_enter), found, seen = access(case), list[Stretch](), set[int]()
    for link in [*busy[:1].tolist(), *dear[:200].tolist(), *busy[1:200].tolist()]:
        if len(found) >= TRIED:
            break
        if link in seen or not (stretch := finder.around(link)):
            continue
        seen.update(stretch.out)
        can_leave, can_enter = access(with_contraflow(case, stretch))
        if keep_way_in and (could_enter & ~can_enter).any():
            needed.add(case.road_name(link))
        elif not (could_leave & ~can_leave).any():
            found.append(stretch)
    return found


def _row(made: Orders, stretch: Stretch) -> dict[str, Any]:
    case, out = made.case, list(stretch.out)
    road, between = stretch_name(case, out)
    return {
        "road": road,
        "between": between,
        "metres": float(streets_of(case).metres[out].sum()),
        "people": float(made.link_people[out].max()),
        "links": [case.links.ids[link] for link in out],
        "closed_links": [case.links.ids[link] for link in stretch.shut],
    }
