"""Will everyone be out in time?"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from slera_core.case import shapes
from slera_core.case.model import Case
from slera_core.case.safety import unsafe
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import refuse
from slera_core.importers.hazard import as_shape
from slera_core.importers.report import people_text
from slera_core.options import Checks
from slera_core.plan import Plan
from slera_core.simulation.exposure import exposure
from slera_core.simulation.outcome import Outcome
from slera_core.simulation.rehearsal import in_every_scenario
from slera_core.studies.judging import printed_outcome, usable
from slera_core.studies.study import Study
from slera_core.words import duration

Arrival = tuple[Any, float]
"""A polygon or WKT in lon and lat, a Circle or a Box; and the minutes until the hazard is there."""


class _Count(NamedTuple):
    """One day's people, and those of them who are late, by zone."""

    people: np.ndarray
    late: np.ndarray
    without_place: float


def in_time(
    plan: Plan,
    minutes: float | None = None,
    *,
    areas: Sequence[Arrival] = (),
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Study:
    """Count by zone those who, under the orders of `plan`, are still in the hazard area after `minutes`.

    Each of `areas` is a shape with its own minutes; `minutes` is then for the rest of the hazard area. With no hazard
    area, people must have arrived. Those with no place or no road count as late, as do those whose shelter it reaches.
    The bad day is the one with most who are late; `details` has every scenario. `progress` and `stop` are as for
    `solve`.
    """
    checks = Checks("The hazard's arrival")
    checks.require(minutes is not None or bool(areas), "minutes", minutes, "the minutes until it arrives, or areas")
    if minutes is not None:
        checks.number("minutes", minutes, 0)
    for _, area_minutes in areas:
        checks.number("minutes", area_minutes, 0)
    checks.finish()
    case = usable(plan).case
    deadlines = _Deadlines(case, minutes, areas)
    with Clock(None, stop, progress) as clock:
        outcome = printed_outcome(plan, clock, with_events=bool(areas))
        scenarios = in_every_scenario(outcome, deadlines.count, clock)
    printed_day = deadlines.count(outcome)
    bad_day = max([*scenarios, printed_day], key=lambda day: day.late.sum())
    rows = [
        {
            "zone": case.zones.ids[zone],
            "name": case.zones.labels[zone],
            "people": float(printed_day.people[zone]),
            "late": float(printed_day.late[zone]),
            "late_bad_day": float(bad_day.late[zone]),
            "people_bad_day": float(bad_day.people[zone]),
        }
        for zone in np.lexsort((-bad_day.late, -printed_day.late)).tolist()
    ]
    details = [
        {"scenario": scenario, "late": float(day.late.sum()), "without_place": day.without_place}
        for scenario, day in zip(case.scenarios.ids, scenarios, strict=True)
    ]
    return Study(rows, _summary(outcome, rows, None if areas else minutes), details=details)


class _Deadlines:
    """When the hazard reaches each road and home, and which shelters it reaches at all."""

    def __init__(self, case: Case, minutes: float | None, areas: Sequence[Arrival]) -> None:
        self.case = case
        self.minutes = np.inf if minutes is None else minutes
        self.by_area = bool(areas)
        self.site_reached = unsafe(case) & (minutes is not None)
        self.link_minutes = np.full(len(case.links), np.inf)
        self.home_minutes = np.full(len(case.zones), np.inf)
        for area, area_minutes in areas:
            self._add(as_shape(case, area), area_minutes)
        if areas and minutes is not None:
            endangered = exposure(case).inside > 0 if case.hazard else np.ones(len(case.links), bool)
            self.link_minutes[np.isinf(self.link_minutes) & endangered] = minutes
            self.home_minutes[np.isinf(self.home_minutes)] = minutes

    def _add(self, area: shapely.Geometry, minutes: float) -> None:
        case = self.case
        links = shapely.intersects(area, shapes.link_lines(case))
        if not links.any():
            raise refuse("The hazard's arrival", "an area covers no road", "Check its longitude and latitude")
        self.link_minutes[links] = np.minimum(self.link_minutes[links], minutes)
        homes = shapely.intersects(area, shapely.points(shapes.zone_places(case)))
        self.home_minutes[homes] = np.minimum(self.home_minutes[homes], minutes)
        for places in (shapes.shelter_places(case), shapes.node_places(case)[case.shelters.node]):
            self.site_reached |= shapely.intersects(area, shapely.points(places)) & ~case.shelters.refuge

    def count(self, outcome: Outcome) -> _Count:
        day = outcome.scenario
        ends_unsafe = np.append(self.site_reached, False)[outcome.last_site]
        late = np.where(self._caught(outcome) | ends_unsafe, outcome.traffic.size, outcome.admission.without_place)
        late_by_zone = np.bincount(outcome.packet_zone, late, len(self.case.zones))
        never_leave = day.unplaced + outcome.journeys.stranded
        return _Count(day.need + day.others, (late_by_zone + never_leave).round(), outcome.without_place)

    def _caught(self, outcome: Outcome) -> np.ndarray:
        """Tell, for each packet, whether the hazard is there first."""
        traffic = outcome.traffic
        if not (self.by_area and len(traffic.start)):
            return (traffic.out if self.case.hazard else traffic.arrival) > self.minutes + 1e-9
        events = traffic.events()
        reached_at, share_to_pass = self._by_road(traffic.layout.links)
        past_it = events.came + share_to_pass[events.road] * (events.left - events.came)
        on_the_road = np.bincount(events.packet, past_it > reached_at[events.road] + 1e-9) > 0
        return on_the_road | (traffic.start > self.home_minutes[outcome.packet_zone] + 1e-9)

    def _by_road(self, roads: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return when any part of each road is first reached, and how far along the road that part ends."""
        reached_at = np.full(len(roads), np.inf)
        share_to_pass = np.ones(len(roads))
        for road, links in enumerate(roads):
            minutes = self.link_minutes[links]
            if np.isfinite(minutes).any():
                reached_at[road] = minutes.min()
                last_reached = np.flatnonzero(minutes == minutes.min())[-1]
                passed = np.cumsum(self.case.links.minutes[links] + 1e-9)
                share_to_pass[road] = passed[last_reached] / passed[-1]
        return reached_at, share_to_pass


def _summary(outcome: Outcome, rows: list[dict[str, Any]], minutes: float | None) -> str:
    by_then = "in time" if minutes is None else f"after {duration(minutes)}"
    day = outcome.scenario.when
    late = sum(row["late"] for row in rows)
    late_bad_day = sum(row["late_bad_day"] for row in rows)
    left_out = outcome.case.left_out
    cut_off = f" With no road out at all: {left_out:,.0f} more." if left_out >= 0.5 else ""
    if not late_bad_day:
        return f"Everyone in the plan is out {by_then}, {day} and in every scenario (an estimate).{cut_off}"
    latest_zone = max(rows, key=lambda row: (row["late"], row["late_bad_day"]))
    return (
        f"Not out {by_then}, by an estimate: {people_text(late) if late else 'nobody'} {day}, and "
        f"{late_bad_day:,.0f} on a bad day; the zone with the most is {latest_zone['name']}.{cut_off}"
    )
