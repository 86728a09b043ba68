"""Which roads should run one way?"""

from typing import Any, NamedTuple

import numpy as np

from slera_core.case.exits import ways_out
from slera_core.case.model import Case
from slera_core.case.roads import REVERSED_SHARE
from slera_core.case.room import reach
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.editing.roads import Stretch, with_contraflow
from slera_core.errors import SleraError, Stopped, listed
from slera_core.options import Checks
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.simulation.replaying import simulate
from slera_core.studies.judging import Times, printed_outcome, proposal, reordered, usable
from slera_core.studies.stretches import Stretches, open_to_responders
from slera_core.studies.study import Change, Study
from slera_core.studies.tasks import run_tasks
from slera_core.wayfinding.streets import streets_of, stretch_name

TRIED = 4
"""So many of the most promising stretches are replayed before each choice."""
MOST_ROADS = 20
MOST_LINKS_LOOKED_AT = 200


class _Trial(NamedTuple):
    """The orders with one more stretch reversed, and their replay."""

    stretch: Stretch
    orders: Orders
    times: Times


def contraflow(
    plan: Plan,
    *,
    roads: int = 3,
    keep_way_in: bool = True,
    scheduler: str | None = None,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Study:
    """Choose up to so many `roads` for `plan`, one after another. A row's times and change include the rows above it.

    With `keep_way_in`, responders can still drive into every zone that they could before. `scheduler` is a Dask
    cluster's address; `progress` and `stop` are as for `solve`.
    """
    checks = Checks("Contraflow")
    checks.number("roads", roads, 1, MOST_ROADS, whole=True)
    checks.finish()
    if usable(plan).case.on_foot:
        return Study([], "People on foot already use the whole width of every road, so there is nothing to reverse.")
    rows: list[dict[str, Any]] = []
    changes: list[Change] = []
    only_ways_in: set[str] = set()
    complete = True
    with Clock(None, stop, progress) as clock:
        before = printed_outcome(plan, clock)
        orders, times = before.orders, Times.of(before)
        while len(rows) < roads and complete:
            jobs = [(orders, stretch) for stretch in _most_promising(orders, keep_way_in, only_ways_in)]
            trials = run_tasks(_tried, jobs, clock, f"Trying stretch {len(rows) + 1} of {roads}", scheduler)
            complete = not clock.expired()
            if not (better := [trial for trial in trials if trial and trial.times.beat(times)]):
                break
            stretch, orders, times = min(better, key=lambda trial: _total_minutes(trial.times))
            rows.append(_row(orders, stretch) | times._asdict())
            changes.insert(0, proposal(f"Run {_named(rows)} one way", plan, orders))
    if not (rows or complete):
        raise Stopped
    if rows:
        summary = f"With {_named(rows)} run one way, {times.against(Times.of(before))} {before.scenario.when}."
    else:
        summary = "No stretch that can be reversed clears the area sooner in the replay."
    if only_ways_in:
        summary += f" Left as the only way in for responders: {listed(sorted(only_ways_in), 3)}."
    return Study(rows, summary, complete, changes=changes)


def _total_minutes(times: Times) -> float:
    return times.minutes_90 + times.minutes_100 + times.trip_minutes


def _named(rows: list[dict[str, Any]]) -> str:
    """Name the stretches, each by its first and last street if it has more than two."""
    names: dict[str, None] = {}
    for row in rows:
        streets = row["road"].split(" – ")
        names[f"{streets[0]} … {streets[-1]}" if len(streets) > 2 else row["road"]] = None
    return listed(names, 3) + (f" ({len(rows)} stretches)" if len(rows) > len(names) else "")


def _tried(before: Orders, stretch: Stretch, *, stop: ShouldStop) -> _Trial | None:
    case = with_contraflow(before.case, stretch)
    try:
        orders = reordered(before, case, before.settings, before.open_shelters, before.scenario, stop)
    except Stopped:
        raise
    except SleraError:  # such as a listed route that used the way in
        return None
    return _Trial(stretch, orders, Times.of(simulate(orders)))


def _most_promising(orders: Orders, keep_way_in: bool, only_ways_in: set[str]) -> list[Stretch]:
    """List the stretches to try. Roads that responders cannot spare are added to `only_ways_in`."""
    case = orders.case
    finder = Stretches(orders)
    could_leave, could_enter = _ways_out(case, orders.sites), open_to_responders(case, orders.sites)
    stretches: list[Stretch] = []
    seen: set[int] = set()
    for link in _links_to_widen(orders, finder):
        if len(stretches) >= TRIED:
            break
        if link in seen or not (stretch := finder.around(link)):
            continue
        seen.update(stretch.out)
        changed = with_contraflow(case, stretch)
        if keep_way_in and (could_enter & ~open_to_responders(changed, orders.sites)).any():
            only_ways_in.add(case.road_name(link))
        elif not (could_leave & ~_ways_out(changed, orders.sites)).any():
            stretches.append(stretch)
    return stretches


def _links_to_widen(orders: Orders, finder: Stretches) -> list[int]:
    """Rank links by the minutes that the rate model would save with their added capacity.

    The last to leave hardly move those prices, so the busiest links are listed as well.
    """

    def largest_first(figures: np.ndarray) -> list[int]:
        figures = figures * finder.free
        count = min(np.count_nonzero(figures), MOST_LINKS_LOOKED_AT)
        return [int(link) for link in np.argsort(-figures, kind="stable")[:count]]

    links = orders.case.links
    prices = np.zeros(len(links)) if orders.link_prices is None else orders.link_prices
    busiest = largest_first(finder.load)
    return [*busiest[:1], *largest_first(prices * links.vehicles_per_hour * REVERSED_SHARE), *busiest[1:]]


def _ways_out(case: Case, sites: tuple[int, ...]) -> np.ndarray:
    """Tell whether each zone (rows) has a road to each of these shelters, and to any exit."""
    return np.column_stack([reach(case)[:, list(sites)], np.isfinite(ways_out(case, case.exits.node)[0])])


def _row(orders: Orders, stretch: Stretch) -> dict[str, Any]:
    case, way_out = orders.case, list(stretch.out)
    road, between = stretch_name(case, way_out)
    return {
        "road": road,
        "between": between,
        "metres": float(streets_of(case).metres[way_out].sum()),
        "people": float(orders.link_people[way_out].max()),
        "links": [case.links.ids[link] for link in way_out],
        "closed_links": [case.links.ids[link] for link in stretch.shut],
    }
