"""How far is it to safety?"""

from typing import Any

import numpy as np
import shapely
from scipy.sparse import csgraph

from slera_core.case import shapes
from slera_core.case.arcs import case_arcs, quickest_graph
from slera_core.case.safety import unsafe
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.importers.report import people_text
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.simulation.exposure import exposure
from slera_core.simulation.outcome import Outcome
from slera_core.studies.judging import not_counted, printed_outcome, usable
from slera_core.studies.study import Study
from slera_core.words import duration


def minutes_to_safety(plan: Plan, *, progress: OnProgress = None, stop: ShouldStop = None) -> Study:
    """Give the minutes to the edge of the hazard area, or to a vertical refuge of `plan`, with nobody else on the way.

    Only roads that are open on the orders' day count. Rows are zones, with the replay's time if all do get out.
    `details` has each link inside the area. `progress` and `stop` are as for `solve`.
    """
    case = usable(plan).case
    if not case.hazard:
        return Study([], "The case has no hazard area to get out of. Draw one first.")
    with Clock(None, stop, progress) as clock:
        outcome = printed_outcome(plan, clock)
    inside = shapely.intersects_xy(shapes.hazard_area(case), *shapes.node_places(case).T)
    node_minutes = _minutes_from_nodes(outcome.orders, inside)

    never_out = np.append(unsafe(case), False)[outcome.last_site]
    all_out = np.full(len(case.zones), -np.inf)
    np.maximum.at(all_out, outcome.packet_zone, np.where(never_out, np.inf, outcome.traffic.out))
    zone_minutes = node_minutes[case.zones.node]
    rows = [
        {
            "zone": case.zones.ids[zone],
            "name": case.zones.labels[zone],
            "minutes": _finite(zone_minutes[zone]),
            "all_out_minutes": _finite(all_out[zone]),
        }
        for zone in np.argsort(-zone_minutes, kind="stable").tolist()
    ]

    links = shapes.roads_once(case)
    ends = np.column_stack([case.links.tail[links], case.links.head[links]])
    further_end = np.where(inside, node_minutes, 0)[ends].max(axis=1)
    details = [
        {"link": case.links.ids[link], "minutes": _finite(minutes)}
        for link, minutes in zip(links, further_end, strict=True)
        if minutes > 1e-6
    ]
    return Study(rows, _summary(outcome, rows, never_out), details=details)


def _minutes_from_nodes(printed: Orders, inside: np.ndarray) -> np.ndarray:
    """Return each node's minutes to safety, given which nodes are `inside` the hazard area."""
    case = printed.case
    refuges = [case.shelters.node[site] for site in printed.sites if case.shelters.refuge[site]]
    arcs, refuge_entrances = case_arcs(case, np.array(refuges, int), lift_bans=printed.settings.lift_turn_bans)
    safe_places = np.union1d(np.flatnonzero(~inside[arcs.node] & case.nodes.through[arcs.node]), refuge_entrances)
    if not len(safe_places):
        return np.full(len(inside), np.inf)
    share_inside = np.where(inside[case.links.head], 1, exposure(case).until)
    open_arcs = arcs.only(case.capacity_factors(printed.damage)[arcs.link] > 0)
    graph = quickest_graph(open_arcs, case.links.minutes * share_inside)[0]
    return csgraph.dijkstra(graph, indices=safe_places, min_only=True)[arcs.start]


def _finite(minutes: float) -> float | None:
    return round(float(minutes), 2) if np.isfinite(minutes) else None


def _summary(outcome: Outcome, rows: list[dict[str, Any]], never_out: np.ndarray) -> str:
    case, day = outcome.case, outcome.scenario
    lived_in = day.need + day.others > 0
    furthest = next(row for row in rows if lived_in[case.zones.position[row["zone"]]])
    if furthest["minutes"] is None:
        how_far = "has no way out"
    else:
        how_far = f"is a {case.travel.go} of {duration(furthest['minutes'])} from safety"
    if never_out.any():
        when = f"the plan sends {people_text(outcome.traffic.size[never_out].sum())} to a shelter that is not safe"
    else:
        assert outcome.out_of_hazard
        when = f"with delays and queues, all in the plan are out after {duration(outcome.out_of_hazard.minutes_100)}"
    return f"The furthest zone, {furthest['name']}, {how_far}; {when}.{not_counted(outcome.orders)}"
