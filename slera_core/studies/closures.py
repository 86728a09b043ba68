"""Which single road closures would hurt a plan most?"""

from dataclasses import replace
from typing import Any

import numpy as np

from slera_core.case.draw import as_factors
from slera_core.case.model import Case, Scenarios
from slera_core.case.roads import both_directions
from slera_core.case.scenario import Scenario, usual_day
from slera_core.case.shapes import is_connector
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import Stopped
from slera_core.orders.making import orders
from slera_core.plan import Plan
from slera_core.studies.stress import CHUNK, route_anyway
from slera_core.studies.study import Study
from slera_core.studies.tasks import run_tasks

Road = list[int]
"""A link, and the one in the opposite direction if there is one."""


def road_closures(
    plan: Plan, *, most: int = 300, scheduler: str | None = None, progress: OnProgress = None, stop: ShouldStop = None
) -> Study:
    """Close in turn, both ways, each of the `most` stretches that the orders of `plan` use most.

    The people of the orders' day are then routed to the same shelters by the planning model. `scheduler` is a Dask
    cluster's address; `progress` and `stop` are as for `solve`.
    """
    case = plan.case
    with Clock(None, stop, progress) as clock:
        day, link_people = _day_and_traffic(plan, clock)
        roads = _roads_in_use(case, link_people)
        closures = [[], *roads[:most]]
        batches = [closures[first : first + CHUNK] for first in range(0, len(closures), CHUNK)]
        by_any_road = plan.settings.replace(theta=0, routes="any")
        jobs = [(_with_each_closed(case, day, batch), by_any_road, plan.sites) for batch in batches]
        results = run_tasks(route_anyway, jobs, clock, "Closing roads one by one", scheduler)
    if results[0] is None:
        raise Stopped
    (_, all_open), *closed = (
        pair
        for batch, result in zip(batches, results, strict=True)
        if result
        for pair in zip(batch, result, strict=True)
    )
    rows = [_row(case, road, link_people, routed, all_open["tet"]) for road, routed in closed]
    rows.sort(key=lambda row: (-row["stranded"] - row["overflow"], -row["tet"]))
    return Study(rows, _summary(rows, len(roads), day), complete=len(rows) == len(closures) - 1)


def _day_and_traffic(plan: Plan, clock: Clock) -> tuple[Scenario, np.ndarray]:
    if plan.flows and plan.status == "infeasible":  # it overfills a shelter, so that it has routes but no orders
        return usual_day(plan.case), plan.expected_link_people
    printed = orders(plan, stop=clock.expired)
    return printed.scenario, printed.link_people


def _roads_in_use(case: Case, link_people: np.ndarray) -> list[Road]:
    """The busiest comes first."""
    in_use = (link_people > 0) & ~is_connector(case)
    roads: list[Road] = []
    for link in np.argsort(-link_people, kind="stable").tolist():
        if in_use[link]:
            roads.append(both_directions(case, link))
            in_use[roads[-1]] = False
    return roads


def _with_each_closed(case: Case, day: Scenario, roads: list[Road]) -> Case:
    """Return the case with a scenario for each road: that day, with the road closed on top of its damage."""
    damage = tuple(as_factors(dict(day.damage) | dict.fromkeys(road, 0.0)) for road in roads)
    ids = tuple(map(str, range(len(roads))))
    scenarios = Scenarios(ids, np.full(len(roads), 1 / len(roads)), np.tile(day.people, (len(roads), 1)), damage)
    return replace(day.as_case(case), scenarios=scenarios)


def _row(case: Case, road: Road, link_people: np.ndarray, routed: dict[str, Any], tet_before: float) -> dict[str, Any]:
    link = road[0]
    increase = None
    if not (routed["stranded"] or routed["overflow"]):
        increase = max(routed["tet"] / tet_before - 1, 0) if tet_before else 0.0
    return {
        "road": case.road_name(link),
        "between": " and ".join(_landmark(case, link, end[link]) for end in (case.links.tail, case.links.head)),
        "links": [case.links.ids[direction] for direction in road],
        "people_using": float(link_people[road].sum()),
        "stranded": routed["stranded"],
        "overflow": routed["overflow"],
        "tet": routed["tet"],
        "increase": increase,
    }


def _landmark(case: Case, link: int, node: int) -> str:
    """Return a node's id if it is a name; otherwise a road that crosses there, if any does."""
    links, node_id = case.links, case.nodes.ids[node]
    if not node_id.removeprefix("-").isdigit():
        return node_id
    meeting = {links.names[other] for other in np.flatnonzero((links.tail == node) | (links.head == node)).tolist()}
    return min(meeting - {"", links.names[link]}, default=f"node {node_id}")


def _summary(rows: list[dict[str, Any]], roads_in_use: int, day: Scenario) -> str:
    sentences = [
        f"{len(rows)} of the {roads_in_use} stretches of road that the orders use were closed in turn, and everyone "
        f"who leaves {day.when} was re-routed by any road."
    ]
    if cutting := [row for row in rows if row["increase"] is None]:
        lost = cutting[0]["stranded"] + cutting[0]["overflow"]
        sentences.append(
            f"{len(cutting)} would leave people with nowhere they can reach; {cutting[0]['road']} leaves {lost:,.0f}."
        )
    if slowest := next((row for row in rows if row["increase"] is not None), None):
        sentences.append(f"Losing {slowest['road']} adds most to the planning score: {slowest['increase']:.1%}.")
    return " ".join(sentences)
