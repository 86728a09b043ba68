"""Will everyone be out in time? And how far is it to safety?"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from scipy.sparse import csgraph

from slera_core.case import shapes
from slera_core.case.arcs import case_arcs, quickest_graph
from slera_core.case.model import Case
from slera_core.case.safety import unsafe
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import refuse
from slera_core.importers.hazard import as_shape
from slera_core.importers.report import people_text
from slera_core.options import Checks
from slera_core.orders.making import orders
from slera_core.orders.model import Orders
from slera_core.plan import Plan
from slera_core.simulation.departures import Timing
from slera_core.simulation.exposure import exposure
from slera_core.simulation.outcome import replayed
from slera_core.simulation.traffic import Replay
from slera_core.studies.judging import not_counted, usable
from slera_core.studies.rehearsal import in_every_scenario
from slera_core.studies.study import Study
from slera_core.words import duration

Arrival = tuple[Any, float]
"""A polygon or WKT in lon and lat, a Circle or a Box; and the minutes until the hazard is there."""


def in_time(
    plan: Plan,
    minutes: float | None = None,
    *,
    areas: Sequence[Arrival] = (),
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Study:
    """Count by zone those who are still in the hazard area after `minutes`, or in one of the `areas` after its own.

    With `areas`, `minutes` is for the rest of the hazard area. With no hazard area, people must have arrived. Those
    with no place or no road count as late, as do those whose shelter it reaches. The bad day is the scenario with most
    who are late; `details` has them all.
    """
    checks = Checks("The hazard's arrival")
    checks.require(minutes is not None or bool(areas), "minutes", minutes, "the minutes until it arrives, or areas")
    for own in ([] if minutes is None else [minutes]) + [own for _, own in areas]:
        checks.number("minutes", own, 0)
    checks.finish()
    case, timing = usable(plan).case, Timing(plan.case.window_minutes)
    late = _Late(plan, minutes, areas)
    with Clock(None, stop, progress) as clock:
        clock.step("Working out the orders")
        made = orders(plan, stop=clock.expired)
        replay = replayed(made, timing)
        usual = late(replay, _shelters_of(made)[replay.route]) + made.unplaced
        days = in_every_scenario(
            made, timing, clock, lambda own, ends: {"late": late(own, ends), "left": _by_zone(case, own, own.size)}
        )
    everyone = case.scenarios.need + case.scenario_others
    by_day = np.array(
        [row.get("late", 0) + np.maximum(own - row.get("left", 0), 0) for row, own in zip(days, everyone, strict=True)]
    )
    homeless = np.array([row["without_place"] for row in days])
    bad = int(np.argmax(by_day.sum(axis=1)))
    people = np.add(*made.by_zone) + made.unplaced
    rows = [
        {"zone": case.zones.ids[i], "name": case.zones.labels[i], "people": float(people[i])}
        | {"late": float(usual[i].round()), "late_bad_day": float(by_day[bad, i].round())}
        | {"people_bad_day": float(everyone[bad, i].round())}
        for i in np.lexsort((-by_day[bad].round(), -usual.round())).tolist()
    ]
    details = [
        {"scenario": row["scenario"], "late": float(own.round().sum()), "without_place": float(lost)}
        for row, own, lost in zip(days, by_day, homeless, strict=True)
    ]
    return Study(rows, _summary(case, rows, None if areas else minutes), details=details)


def _by_zone(case: Case, replay: Replay, people: np.ndarray) -> np.ndarray:
    return np.bincount(replay.zone, people, len(case.zones))


def _shelters_of(made: Orders) -> np.ndarray:
    """For each order, its place among the open shelters, or −1."""
    return np.array([made.open_shelters.index(row.shelter) for row in made.rows] + [-1] * len(made.exit_orders))


class _Late:
    def __init__(self, plan: Plan, minutes: float | None, areas: Sequence[Arrival]) -> None:
        case, sites = plan.case, list(plan.sites)
        self.room, self.reached = case.shelters.capacity[sites], unsafe(case)[sites] & (minutes is not None)
        doors = shapely.points(np.stack([shapes.shelter_places(case), shapes.node_places(case)[case.shelters.node]]))
        self.case, self.minutes, self.by_area = case, np.inf if minutes is None else minutes, bool(areas)
        self.links, self.homes = np.full(len(case.links), np.inf), np.full(len(case.zones), np.inf)
        lines, homes = shapes.link_lines(case), shapely.points(shapes.zone_places(case))
        for area, own in areas:
            shape = as_shape(case, area)
            if not (inside := shapely.intersects(shape, lines)).any():
                raise refuse("The hazard's arrival", "an area covers no road", "Check its longitude and latitude")
            self.links[inside] = np.minimum(self.links[inside], own)
            self.reached |= (shapely.intersects(shape, doors).any(axis=0) & ~case.shelters.refuge)[sites]
            self.homes = np.where(shapely.intersects(shape, homes), np.minimum(self.homes, own), self.homes)
        if areas and minutes is not None:
            endangered = exposure(case).inside > 0 if case.hazard else np.ones(len(lines), bool)
            self.links[np.isinf(self.links) & endangered] = minutes
            self.homes[np.isinf(self.homes)] = minutes

    def __call__(self, replay: Replay, shelter: np.ndarray) -> np.ndarray:
        """By zone."""
        late = (self._caught(replay) | np.append(self.reached, False)[shelter]).astype(float)
        for j, room in enumerate(self.room):
            own = np.flatnonzero(shelter == j)
            own = own[np.argsort(replay.arrival[own], kind="stable")]
            late[own] = np.maximum(late[own], np.clip((replay.size[own].cumsum() - room) / replay.size[own], 0, 1))
        return _by_zone(self.case, replay, replay.size * late)

    def _caught(self, replay: Replay) -> np.ndarray:
        """Where times differ by area, a road counts as reached once any part of it is."""
        if not self.by_area:
            return (replay.out if self.case.hazard else replay.arrival) > self.minutes + 1e-9
        packet, road, came = replay.events()
        due, share = np.full(len(replay.road_links), np.inf), np.ones(len(replay.road_links))
        for number, links in enumerate(replay.road_links):
            if len(links) and np.isfinite(own := self.links[links]).any():
                last, passed = np.flatnonzero(own == own.min())[-1], np.cumsum(self.case.links.minutes[links] + 1e-9)
                due[number], share[number] = own.min(), passed[last] / passed[-1]
        caught = np.bincount(packet, came + share[road] * (replay.left - came) > due[road] + 1e-9) > 0
        return caught | (replay.start > self.homes[replay.zone] + 1e-9)


def _summary(case: Case, rows: list[dict[str, Any]], minutes: float | None) -> str:
    when = "in time" if minutes is None else f"after {duration(minutes)}"
    usual, bad = (sum(row[name] for row in rows) for name in ("late", "late_bad_day"))
    cut_off = f" With no road out at all: {case.left_out:,.0f} more." * (case.left_out >= 0.5)
    if not (usual or bad):
        return f"Everyone in the plan is out {when}, on a usual day and in every scenario (an estimate).{cut_off}"
    worst = max(rows, key=lambda row: (row["late"], row["late_bad_day"]))
    return (
        f"Not out {when}, by an estimate: {people_text(usual) if usual else 'nobody'} on a usual day, and "
        f"{bad:,.0f} on a bad one; the zone with the most is {worst['name']}.{cut_off}"
    )


def minutes_to_safety(plan: Plan, *, progress: OnProgress = None, stop: ShouldStop = None) -> Study:
    """With nobody else on the way: the minutes to the edge of the hazard area, or to an open vertical refuge.

    Rows are zones, with the replay's time if all do get out. `details` has each link inside the area.
    """
    case = usable(plan).case
    if not case.hazard:
        return Study([], "The case has no hazard area to get out of. Draw one first.")
    inside = shapely.intersects_xy(shapes.hazard_area(case), *shapes.node_places(case).T)
    refuges = [case.shelters.node[j] for j in plan.sites if case.shelters.refuge[j]]
    arcs, doors = case_arcs(case, np.array(refuges, int), lift_bans=plan.settings.lift_turn_bans)
    # Only the part of a link that is still inside counts.
    part = np.where(inside[case.links.head], 1, exposure(case).until)
    goals = np.union1d(np.flatnonzero(~inside[arcs.node] & case.nodes.through[arcs.node]), doors)
    graph = quickest_graph(arcs, case.links.minutes * part)[0]
    far = (
        csgraph.dijkstra(graph, indices=goals, min_only=True)[arcs.start]
        if len(goals)
        else np.full(len(inside), np.inf)
    )
    with Clock(None, stop, progress) as clock:
        clock.step("Working out the orders")
        made = orders(plan, stop=clock.expired)
    replay, last = replayed(made, Timing(case.window_minutes)), np.full(len(case.zones), -np.inf)
    never = np.append(unsafe(case)[list(plan.sites)], False)[_shelters_of(made)[replay.route]]
    np.maximum.at(last, replay.zone, np.where(never, np.inf, replay.out))

    def finite(minutes: float) -> float | None:
        return round(float(minutes), 2) if np.isfinite(minutes) else None

    rows = [
        {
            "zone": case.zones.ids[i],
            "name": case.zones.labels[i],
            "minutes": finite(far[case.zones.node[i]]),
            "all_out_minutes": finite(last[i]),
        }
        for i in np.argsort(-far[case.zones.node], kind="stable").tolist()
    ]
    roads = shapes.roads_once(case)
    ends = np.where(inside, far, 0)[np.column_stack([case.links.tail[roads], case.links.head[roads]])].max(axis=1)
    details = [
        {"link": case.links.ids[k], "minutes": finite(own)} for k, own in zip(roads, ends, strict=True) if own > 1e-6
    ]
    lived_in = np.add(*made.by_zone) + made.unplaced > 0
    way, worst = "walk" if case.on_foot else "drive", next(r for r in rows if lived_in[case.zones.position[r["zone"]]])
    how = "has no way out" if worst["minutes"] is None else f"is a {way} of {duration(worst['minutes'])} from safety"
    out = f"with delays and queues, all in the plan are out after {duration(replay.out.max())}"
    if never.any():
        out = f"the plan sends {people_text(replay.size[never].sum())} to a shelter that is not safe"
    return Study(rows, f"The furthest zone, {worst['name']}, {how}; {out}.{not_counted(made)}", details=details)
