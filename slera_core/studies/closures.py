"""Which single road closures would hurt a plan most."""

from dataclasses import replace
from typing import Any

import numpy as np

from slera_core.case.model import Case, Scenarios
from slera_core.case.shapes import is_connector
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.editing.edit import both_directions
from slera_core.errors import Stopped
from slera_core.plan import Plan
from slera_core.studies.stress import CHUNK, route_anyway
from slera_core.studies.study import Study
from slera_core.studies.tasks import run_tasks


def road_closures(
    plan: Plan, *, most: int = 300, scheduler: str | None = None, progress: OnProgress = None, stop: ShouldStop = None
) -> Study:
    """Close each of the `most` busiest stretches in turn, both ways, and re-route mean demand to the same shelters."""
    case, flow, real = plan.case, plan.expected_link_people, ~is_connector(plan.case)
    roads: list[list[int]] = []
    seen: set[int] = set()
    for link in np.argsort(-flow, kind="stable")[: np.count_nonzero(flow)].tolist():
        if real[link] and link not in seen:
            roads.append(both_directions(case, link))
            seen.update(roads[-1])
    tried = [[], *roads[:most]]

    def closing(part: list[list[int]]) -> Scenarios:
        damage = tuple(tuple((link, 0.0) for link in sorted(road)) for road in part)
        people = np.tile(case.mean_people, (len(part), 1))
        unplaced = np.maximum(case.scenarios.probability @ case.scenarios.need - people, 0)  # others go by both
        return Scenarios(tuple(map(str, range(len(part)))), np.full(len(part), 1 / len(part)), people, damage, unplaced)

    parts = [tried[at : at + CHUNK] for at in range(0, len(tried), CHUNK)]
    jobs = [
        (replace(case, scenarios=closing(part)), plan.settings.replace(theta=0, routes="any"), plan.sites)
        for part in parts
    ]
    with Clock(None, stop, progress) as clock:
        results = run_tasks(route_anyway, jobs, clock, "Closing roads one by one", scheduler)
    if results[0] is None:
        raise Stopped
    outcomes = [
        pair for part, result in zip(parts, results, strict=True) if result for pair in zip(part, result, strict=True)
    ]
    usual = outcomes[0][1]["tet"]
    rows: list[dict[str, Any]] = [
        {
            "road": case.road_name(road[0]),
            "between": " and ".join(
                _landmark(case, road[0], end[road[0]]) for end in (case.links.tail, case.links.head)
            ),
            "links": [case.links.ids[link] for link in road],
            "people_using": float(flow[road].sum()),
            "stranded": outcome["stranded"],
            "overflow": outcome["overflow"],
            "tet": outcome["tet"],
            "increase": None
            if outcome["stranded"] or outcome["overflow"]
            else max(outcome["tet"] / usual - 1, 0)
            if usual
            else 0.0,
        }
        for road, outcome in outcomes[1:]
    ]
    rows.sort(key=lambda row: (-row["stranded"] - row["overflow"], -row["tet"]))
    words = [
        f"{len(rows)} of the {len(roads)} stretches of road in use were closed in turn, with mean demand "
        "re-routed by any road."
    ]
    if cutting := [row for row in rows if row["increase"] is None]:
        lost = cutting[0]["stranded"] + cutting[0]["overflow"]
        words.append(
            f"{len(cutting)} would leave people with nowhere they can reach; {cutting[0]['road']} leaves {lost:,.0f}."
        )
    if worst := next((row for row in rows if row["increase"] is not None), None):
        words.append(f"Losing {worst['road']} adds most time: {worst['increase']:.1%}.")
    return Study(rows, " ".join(words), complete=len(outcomes) == len(tried))


def _landmark(case: Case, link: int, node: int) -> str:
    """A node's id if it is a name; otherwise a road that crosses there, if any does."""
    links, own = case.links, case.nodes.ids[node]
    crossing = {links.names[k] for k in np.flatnonzero((links.tail == node) | (links.head == node)).tolist()}
    return min(crossing - {"", links.names[link]}, default=f"node {own}") if own.removeprefix("-").isdigit() else own
