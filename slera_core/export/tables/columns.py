"""The tables that the CSV files, the workbook and the map layers share. Units are in the headers."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from slera_core.case.model import Case, Exits, Shelters, Zones
from slera_core.case.safety import INSIDE, hazard_notes, unsafe_exits
from slera_core.export import story, wording
from slera_core.export.documents.post_words import post_name, post_tasks
from slera_core.export.handout import Handout
from slera_core.plan import Plan
from slera_core.plan.orders import Order
from slera_core.simulation.outcome import Outcome
from slera_core.simulation.rehearsal import Rehearsal

Columns = dict[str, list[Any]]


def _columns(columns: dict[str, Any], rows: Any = slice(None)) -> Columns:
    return {title: np.array(cells, object)[rows].tolist() for title, cells in columns.items()}


def shelter_table(handout: Handout) -> Columns:
    plan, shelters = handout.plan, handout.plan.case.shelters
    onward = {step.shelter: step for step in handout.orders.next_shelters}
    people = handout.outcome.shelter_people
    return _columns(
        {
            "shelter": shelters.ids,
            "name": shelters.names,
            "open": np.isin(shelters.ids, plan.open_shelters),
            "capacity (people)": shelters.capacity,
            "capacity is estimated": shelters.estimated,
            "in these orders (people)": people.astype(int),
            "use in these orders (%)": (100 * people / shelters.capacity).round(1),
            "expected (people)": handout.rehearsal.expected_shelter_people,
            "most in any scenario (people)": handout.rehearsal.shelter_people.max(axis=0),
            "longitude (degrees)": shelters.lon,
            "latitude (degrees)": shelters.lat,
            "hazard warning": hazard_notes(plan.case),
            "if full, go to": [onward[site].next_shelter if site in onward else "" for site in shelters.ids],
            "roads to it": [" > ".join(onward[site].roads) if site in onward else "" for site in shelters.ids],
        }
    )


def zone_table(handout: Handout) -> Columns:
    zones, times, out = handout.plan.case.zones, handout.outcome.zones, handout.outcome.zones_out_of_hazard
    people, vehicles = dict.fromkeys(zones.ids, 0), dict.fromkeys(zones.ids, 0)
    for row in handout.orders.rows:
        people[row.zone] += row.people
        vehicles[row.zone] += row.vehicles
    others = dict.fromkeys(zones.ids, 0)
    for order in handout.orders.exit_orders:
        others[order.zone] += order.people
    return {
        "zone": list(zones.ids),
        "name": list(zones.names),
        "people": list(people.values()),
        "vehicles": list(vehicles.values()),
        "estimated 90% arrived (minutes)": [round(times[z].minutes_90, 1) if z in times else None for z in zones.ids],
        "estimated all arrived (minutes)": [round(times[z].minutes_100, 1) if z in times else None for z in zones.ids],
        "without a place (people)": handout.orders.unplaced.astype(int).tolist(),
        "others, to an exit (people)": list(others.values()),
        "estimated 90% out of the hazard area (minutes)": [
            round(out[z].minutes_90, 1) if z in out else None for z in zones.ids
        ],
        "estimated all out of the hazard area (minutes)": [
            round(out[z].minutes_100, 1) if z in out else None for z in zones.ids
        ],
        "start (minutes after the order)": handout.plan.case.start_minutes.tolist(),
    }


def order_table(handout: Handout) -> Columns:
    orders = handout.orders
    goals, nearest = [row.shelter for row in orders.rows], [row.nearest_shelter for row in orders.rows]
    ends = _ends(orders.case.shelters, "shelter", goals), {"nearest open shelter": nearest}
    return _route_table(orders.case, orders.rows, handout.outcome.order_minutes, *ends)


def exit_order_table(handout: Handout) -> Columns:
    orders, rows = handout.orders, handout.orders.exit_orders
    ends = (
        _ends(orders.case.exits, "exit", [row.exit for row in rows]),
        {"nearest exit": [r.nearest_exit for r in rows]},
    )
    return _route_table(orders.case, rows, handout.outcome.exit_order_minutes, *ends)


def _ends(table: Zones | Shelters | Exits, title: str, ids: list[str]) -> Columns:
    return {title: ids, f"{title} name": [table.names[table.position[row_id]] for row_id in ids]}


def _route_table(
    case: Case, rows: Sequence[Order], trips: Sequence[float], goals: Columns, nearest: Columns
) -> Columns:
    return {
        **_ends(case.zones, "zone", [row.zone for row in rows]),
        **goals,
        "people": [row.people for row in rows],
        "vehicles": [row.vehicles for row in rows],
        "estimated trip with queues (minutes)": [round(minutes, 1) for minutes in trips],
        "in the planning model (minutes)": [round(row.minutes, 3) for row in rows],
        "on empty roads (minutes)": [round(row.free_flow_minutes, 2) for row in rows],
        **nearest,
        "detour (minutes)": [round(row.detour_minutes, 2) for row in rows],
        "roads in order": [" > ".join(row.roads) for row in rows],
        "cautions": ["; ".join(row.cautions) for row in rows],
    }


def exit_table(handout: Handout) -> Columns:
    case = handout.plan.case
    return _columns(
        {
            "exit": case.exits.ids,
            "name": case.exits.names,
            "in these orders (people)": handout.outcome.exit_people.astype(int),
            "longitude (degrees)": case.nodes.lon[case.exits.node],
            "latitude (degrees)": case.nodes.lat[case.exits.node],
            "hazard warning": np.where(unsafe_exits(case), INSIDE, ""),
        }
    )


def used_links(handout: Handout) -> np.ndarray:
    return np.flatnonzero(handout.outcome.link_people + handout.rehearsal.expected_link_people)


def link_table(handout: Handout) -> Columns:
    case, flow, damage = handout.plan.case, handout.outcome.link_people, handout.orders.damage
    nodes = np.array(case.nodes.ids, object)
    return _columns(
        {
            "link": case.links.ids,
            "road": case.links.names,
            "from node": nodes[case.links.tail],
            "to node": nodes[case.links.head],
            "in these orders (people)": flow.astype(int),
            "in these orders (vehicles)": (flow / case.people_per_vehicle).round(1),
            "flow over capacity (ratio)": case.congestion(flow, damage).round(3),
            "in the planning model (minutes)": case.link_minutes(flow, damage),
            "expected over all scenarios (people)": handout.rehearsal.expected_link_people,
            "runs one way": case.links.contraflow > 0,
            "estimated longest wait (minutes)": handout.outcome.link_waits.longest.round(2),
        },
        used_links(handout),
    )


def scenario_table(plan: Plan) -> Columns:
    scenarios = plan.case.scenarios
    return _columns(
        {
            "scenario": scenarios.ids,
            "probability": scenarios.probability,
            "people": scenarios.people.sum(axis=1),
            "damaged links": [len(damage) for damage in scenarios.damage],
            "total evacuation time (person-minutes)": plan.scenario_tet,
            "per person (minutes)": (np.array(plan.scenario_tet) / np.maximum(plan.case.everyone, 1e-9)).round(2),
            "minimum use waived": np.isin(scenarios.ids, plan.waived),
            "others": plan.case.scenario_others.sum(axis=1),
        }
    )


def rehearsal_table(rehearsal: Rehearsal) -> Columns:
    titles = {
        "people": "people",
        "minutes_90": "estimated 90% arrived (minutes)",
        "minutes_100": "estimated all arrived (minutes)",
        "overflow": "find their shelter full (people)",
        "without_place": "find no place (people)",
        "cut": "route is cut (people)",
        "stranded": "no open road (people)",
    }
    return {
        "scenario": [day.scenario for day in rehearsal.scenarios],
        **{title: [round(getattr(day, name), 1) for day in rehearsal.scenarios] for name, title in titles.items()},
        "gridlock on": ["; ".join(day.gridlock) for day in rehearsal.scenarios],
    }


def bottleneck_table(outcome: Outcome) -> Columns:
    queues = outcome.bottlenecks
    return {
        "road": [queue.road for queue in queues],
        "people": [round(queue.people) for queue in queues],
        "estimated longest wait (minutes)": [round(queue.longest_wait_minutes, 1) for queue in queues],
        "estimated waiting (person-minutes)": [round(queue.waiting_person_minutes) for queue in queues],
    }


def piece_table(handout: Handout) -> Columns:
    orders, pieces = handout.orders, handout.division.pieces
    shelters = [orders.rows[piece.order].shelter if piece.order >= 0 else "" for piece in pieces]
    return {
        "piece": [piece.id for piece in pieces],
        "name": [piece.name for piece in pieces],
        "zone": [piece.zone for piece in pieces],
        "shelter": shelters,
        "shelter name": [shelter and orders.case.shelters.label_of(shelter) for shelter in shelters],
        "people": [piece.people for piece in pieces],
        "exit": [orders.exit_orders[piece.exit_order].exit if piece.exit_order >= 0 else "" for piece in pieces],
        "others, to an exit (people)": [piece.others for piece in pieces],
    }


def post_table(handout: Handout) -> Columns:
    nodes, posts = handout.plan.case.nodes, handout.posts
    return {
        "post": list(range(1, len(posts) + 1)),
        "name": [post_name(handout, post) for post in posts],
        "passing (people)": [post.people for post in posts],
        "what to do": [" ".join(text for _, text in post_tasks(handout, post)) for post in posts],
        "longitude (degrees)": [float(nodes.lon[post.node]) for post in posts],
        "latitude (degrees)": [float(nodes.lat[post.node]) for post in posts],
    }


def summary_table(handout: Handout) -> Columns:
    plan, orders, outcome = handout.plan, handout.orders, handout.outcome
    items = [
        ("case", plan.case.name),
        ("status", wording.proof(plan)),
        ("in short", story.headline(handout)),
        *(("caution", text) for text in (*story.alarms(handout), *wording.small_print(plan))),
        *(("finding", text) for text in story.findings(handout)),
        ("settings", wording.settings_line(plan)),
        ("open shelters", ", ".join(plan.open_shelters)),
        ("objective (person-minutes)", plan.objective),
        ("lower bound (person-minutes)", plan.bound),
        ("expected total evacuation time (person-minutes)", plan.expected_tet),
        ("CVaR (person-minutes)", plan.cvar),
        ("orders are for", orders.label),
        ("people in the orders", orders.people),
        ("others, ordered to an exit", orders.others),
        ("total time of the orders (person-minutes)", orders.tet),
        ("added by folding and rounding (%)", round(100 * orders.rounding_cost, 2)),
        ("estimated 90% arrived (minutes)", round(outcome.overall.minutes_90, 1)),
        ("estimated all arrived (minutes)", round(outcome.overall.minutes_100, 1)),
        ("people on the worst day", round(handout.rehearsal.worst.people)),
        ("estimated all arrived on the worst day (minutes)", round(handout.rehearsal.worst.minutes_100, 1)),
        *(("assumption", text) for text in (*wording.assumptions(plan.case, totals=False), outcome.assumptions)),
        ("credits", plan.case.credits),
        ("areas", story.division(handout)),
        ("date", handout.stamp.date),
        ("version", handout.stamp.version),
    ]
    return {"item": [item for item, _ in items], "value": [value for _, value in items]}


@functools.lru_cache(maxsize=1)
def all_tables(handout: Handout) -> dict[str, Columns]:
    return {
        "summary": summary_table(handout),
        "shelters": shelter_table(handout),
        "zones": zone_table(handout),
        "zone-orders": order_table(handout),
        **({"exit-orders": exit_order_table(handout), "exits": exit_table(handout)} if handout.orders.others else {}),
        "link-flows": link_table(handout),
        "scenarios": scenario_table(handout.plan),
        "orders-by-scenario": rehearsal_table(handout.rehearsal),
        "bottlenecks": bottleneck_table(handout.outcome),
        "pieces": piece_table(handout),
        "traffic-posts": post_table(handout),
    }
