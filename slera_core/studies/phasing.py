"""Who should leave first?"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import Stopped
from slera_core.options import Checks
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.simulation.exposure import exposure
from slera_core.simulation.outcome import Outcome
from slera_core.simulation.replaying import simulate
from slera_core.studies.judging import Times, printed_outcome, proposal, usable, with_measures
from slera_core.studies.study import Study
from slera_core.studies.tasks import run_tasks
from slera_core.words import duration

LAST_STARTS = (0.1, 0.2, 0.3, 0.45, 0.6)
"""The last phase's start times to try, as shares of the time in which 90% are safe without phases."""
FIRST_GAIN = 0.1
"""Phases also count as a gain if the first is out this much sooner, and the last are out and safe no later."""


class _Phasing(NamedTuple):
    phases: int
    minutes_apart: int


def phases(
    plan: Plan, *, most: int = 3, scheduler: str | None = None, progress: OnProgress = None, stop: ShouldStop = None
) -> Study:
    """Try start times for the orders of `plan` in two to `most` phases, the most exposed zones first.

    Those who are ready sooner wait. The first row is everyone at once. If another has a `gain`, `details` has each
    zone's start in the best. `scheduler` is a Dask cluster's address; `progress` and `stop` are as for `solve`.
    """
    checks = Checks("Phases")
    checks.number("most", most, 2, 6, whole=True)
    checks.finish()
    with Clock(None, stop, progress) as clock:
        printed = printed_outcome(usable(plan), clock).orders
        at_once = simulate(_with_starts(printed, np.zeros(len(plan.case.zones))))
        ahead = _share_ahead(printed)
        trials = _start_times_to_try(at_once, ahead, most)
        jobs = [(printed, starts) for starts in trials.values()]
        results = run_tasks(_timed, jobs, clock, "Trying start times", scheduler)
    if trials and not any(results):
        raise Stopped

    before = Times.of(at_once)
    rows: list[dict[str, Any]] = [{"phases": 1, "minutes_apart": 0, **before._asdict(), "gain": False}]
    for (phasing, starts), result in zip(trials.items(), results, strict=True):
        if result:
            times, first_out = result
            first_out_at_once = _first_phase_out(at_once, starts)
            spares_first = first_out <= (1 - FIRST_GAIN) * first_out_at_once and times.no_later(before)
            first_phase = {"first_out": first_out, "first_out_at_once": first_out_at_once}
            gain = bool(times.beat(before) or spares_first)
            rows.append(phasing._asdict() | times._asdict() | first_phase | {"gain": gain})
    complete = len(rows) > len(trials)

    if not (gains := [row for row in rows if row["gain"]]):
        text = "Everyone should leave at once: no start times tried clear the area sooner, or spare the most exposed."
        lift = proposal("Drop the start times that are in force", plan, at_once.orders)
        return Study(rows, text, complete, changes=[lift] if plan.case.start_minutes.any() else [])
    best = min(gains, key=lambda row: row["minutes_90"] + row["minutes_100"] + row["first_out"] / 2)
    starts = trials[_Phasing(best["phases"], best["minutes_apart"])]
    zones = plan.case.zones
    details = [
        {"zone": zones.ids[zone], "name": zones.labels[zone], "start_minutes": float(starts[zone])}
        for zone in np.argsort(ahead, kind="stable")
    ]
    change = proposal(f"Give the zones these {len(np.unique(starts))} start times", plan, _with_starts(printed, starts))
    return Study(rows, _summary(best, starts, before), complete, details=details, changes=[change])


def _start_times_to_try(at_once: Outcome, ahead: np.ndarray, most: int) -> dict[_Phasing, np.ndarray]:
    """Return each zone's start under each phasing in which someone waits. The minutes are round ones."""
    minutes_90 = at_once.overall.minutes_90
    step = 5 if minutes_90 > 60 else 1
    lived_in = np.add(*at_once.orders.by_zone) > 0
    trials = {}
    for count, share in itertools.product(range(2, most + 1), LAST_STARTS):
        minutes_apart = step * round(share * minutes_90 / (count - 1) / step)
        starts = np.minimum(np.floor(ahead * count), count - 1) * minutes_apart
        if starts[lived_in].any():
            trials[_Phasing(count, minutes_apart)] = starts
    return trials


def _with_starts(printed: Orders, starts: np.ndarray) -> Orders:
    """Return the same orders with these start times."""
    zone_starts = zip(printed.case.zones.ids, starts.tolist(), strict=True)
    waiting = tuple((zone, minutes) for zone, minutes in zone_starts if minutes)
    return with_measures(printed, start_minutes=waiting)


def _share_ahead(printed: Orders) -> np.ndarray:
    """Return, for each zone, the share of everyone who has further to go: out of the hazard area, if there is one."""
    case = printed.case
    everyone = np.add(*printed.by_zone)
    link_minutes = case.links.minutes * (exposure(case).inside if case.hazard else 1)
    person_minutes = np.zeros(len(everyone))
    for order in printed.every:
        person_minutes[case.zones.position[order.zone]] += order.people * link_minutes[list(order.links)].sum()
    furthest_first = np.argsort(-person_minutes / np.maximum(everyone, 1), kind="stable")
    people = everyone[furthest_first]
    ahead = np.empty(len(people))
    ahead[furthest_first] = (np.cumsum(people) - people / 2) / people.sum()
    ahead[furthest_first[0]] = 0
    return ahead


def _timed(printed: Orders, starts: np.ndarray, *, stop: ShouldStop) -> tuple[Times, float]:
    outcome = simulate(_with_starts(printed, starts))
    return Times.of(outcome), _first_phase_out(outcome, starts)


def _first_phase_out(outcome: Outcome, starts: np.ndarray) -> float:
    """Return when 90% of those who need not wait are out."""
    traffic = outcome.traffic
    first_phase = np.flatnonzero(starts[outcome.packet_zone] == 0)
    return float(traffic.curve(traffic.out if outcome.case.hazard else traffic.arrival, first_phase)[90])


def _summary(best: dict[str, Any], starts: np.ndarray, before: Times) -> str:
    after = Times(*(best[name] for name in Times._fields))
    return (
        f"Leave in {len(np.unique(starts))} phases, the last after {duration(starts.max())}: 90% of the most exposed "
        f"are then out after {duration(best['first_out'])} in place of {duration(best['first_out_at_once'])}, and "
        f"overall {after.against(before)}."
    )
