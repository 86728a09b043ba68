"""Who should leave first?"""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from slera_core.case.model import Case
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import Stopped
from slera_core.options import Checks
from slera_core.orders.model import Orders
from slera_core.plan import Plan
from slera_core.simulation.departures import Timing
from slera_core.simulation.exposure import exposure
from slera_core.simulation.outcome import replayed
from slera_core.studies.judging import Times, tried, usable
from slera_core.studies.study import Change, Study
from slera_core.studies.tasks import run_tasks
from slera_core.words import duration

LAST_STARTS = (0.1, 0.2, 0.3, 0.45, 0.6)
"""The last phase's start times to try, as shares of the time in which 90% are safe without phases."""
FIRST_GAIN = 0.1
"""Phases also count as a gain if the first is out this much sooner, and the last are out and safe no later."""


def phases(
    plan: Plan, *, most: int = 3, scheduler: str | None = None, progress: OnProgress = None, stop: ShouldStop = None
) -> Study:
    """Try start times in two to `most` phases, the most exposed zones first. Those who are ready sooner wait.

    The first row is everyone at once. If another has a `gain`, `details` has each zone's start in the best.
    """
    checks = Checks("Phases")
    checks.number("most", most, 2, 6, whole=True)
    checks.finish()
    case = _with_starts(usable(plan).case, np.zeros(len(plan.case.zones)))
    with Clock(None, stop, progress) as clock:
        clock.step("Working out the orders")
        made, before = tried(case, plan.settings, plan.open_shelters, clock.expired)
        ahead, step = _share_ahead(made), 5 if before.minutes_90 > 60 else 1
        trials = {
            (count, gap): np.minimum(np.floor(ahead * count), count - 1) * gap
            for count, share in itertools.product(range(2, most + 1), LAST_STARTS)
            if (gap := step * round(share * before.minutes_90 / (count - 1) / step))
        }
        trials = {key: starts for key, starts in trials.items() if starts[made.by_zone[0] + made.by_zone[1] > 0].any()}
        results = run_tasks(
            _replay, [(made, starts) for starts in trials.values()], clock, "Trying start times", scheduler
        )
        if trials and not any(results):
            raise Stopped
    rows: list[dict[str, Any]] = [{"phases": 1, "minutes_apart": 0, **before._asdict(), "gain": False}]
    for (count, gap), result in zip(trials, results, strict=True):
        if result:
            times, first, first_before = result
            spared = first <= (1 - FIRST_GAIN) * first_before and times.no_later(before)
            figures = times._asdict() | {"first_out": first, "first_out_at_once": first_before}
            rows.append({"phases": count, "minutes_apart": gap, **figures, "gain": bool(times.beat(before) or spared)})
    complete = len(rows) > len(trials)
    if not (gains := [row for row in rows if row["gain"]]):
        text = "Everyone should leave at once: no start times tried clear the area sooner, or spare the most exposed."
        lift = Change("Drop the start times that are in force", case, plan.settings, plan.open_shelters)
        return Study(rows, text, complete, changes=[lift] * bool(plan.case.start_minutes.any()))
    best = min(gains, key=lambda row: row["minutes_90"] + row["minutes_100"] + row["first_out"] / 2)
    starts = trials[best["phases"], best["minutes_apart"]]
    count = len(np.unique(starts))
    details = [
        {"zone": case.zones.ids[i], "name": case.zones.labels[i], "start_minutes": float(starts[i])}
        for i in np.argsort(ahead, kind="stable")
    ]
    text = (
        f"Leave in {count} phases, the last after {duration(starts.max())}: 90% of the most exposed are then out after "
        f"{duration(best['first_out'])} in place of {duration(best['first_out_at_once'])}, and overall "
        f"{Times(*(best[name] for name in Times._fields)).against(before)}."
    )
    change = Change(
        f"Give the zones these {count} start times", _with_starts(case, starts), plan.settings, plan.open_shelters
    )
    return Study(rows, text, complete, details=details, changes=[change])


def _with_starts(case: Case, starts: np.ndarray) -> Case:
    pairs = tuple((zone, minutes) for zone, minutes in zip(case.zones.ids, starts.tolist(), strict=True) if minutes)
    return replace(case, measures=replace(case.measures, start_minutes=pairs))


def _share_ahead(made: Orders) -> np.ndarray:
    """For each zone, the share of everyone who has a longer way out of the hazard area, or with none, to go."""
    case, everyone = made.case, np.add(*made.by_zone)
    minutes = case.links.minutes * (exposure(case).inside if case.hazard else 1)
    zones = [case.zones.position[row.zone] for row in made.every]
    exposed = np.bincount(zones, [row.people * minutes[list(row.links)].sum() for row in made.every], len(everyone))
    order = np.argsort(-exposed / np.maximum(everyone, 1), kind="stable")
    ahead = np.empty(len(order))
    ahead[order] = (np.cumsum(everyone[order]) - everyone[order] / 2) / everyone.sum()
    ahead[order[0]] = 0
    return ahead


def _replay(made: Orders, starts: np.ndarray, *, stop: ShouldStop) -> tuple[Times, float, float]:
    """Also when 90% of the first phase are out, with these starts and without."""
    timing = Timing(made.case.window_minutes)
    replays = [replayed(own, timing) for own in (replace(made, case=_with_starts(made.case, starts)), made)]
    first, at_once = (
        float(own.curve(own.out if made.case.hazard else own.arrival, np.flatnonzero(starts[own.zone] == 0))[90])
        for own in replays
    )
    return Times.of(replays[0]), first, at_once
