"""From routes to orders: each with its figures, its roads in words, and its cautions."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from slera_core.case.model import Case
from slera_core.case.safety import hazard_notes
from slera_core.case.scenario import Scenario
from slera_core.plan import EXIT, Flows
from slera_core.plan.orders import NextShelter, Order, Orders
from slera_core.simulation.exposure import exposure

SHORTEST_NAMED_METRES = 60


class Nearest(NamedTuple):
    """A group's nearest goal of its kind, by id, and the minutes to it on empty roads."""

    goal: str
    minutes: float


def goals_of(case: Case, flows: Flows) -> list[str]:
    """Return the id of each route's shelter or exit."""
    ends = zip(flows.shelter.tolist(), flows.end_nodes(case).tolist(), strict=True)
    return [case.nodes.ids[node] if site == EXIT else case.shelters.ids[site] for site, node in ends]


def orders_along(case: Case, scenario: Scenario, flows: Flows, nearest: Mapping[int, Nearest]) -> tuple[Order, ...]:
    """Make an order of each route that has people. `nearest` is by group, as `Flows.groups` numbers them."""
    people = flows.of_scenario(0)
    goals = goals_of(case, flows)
    groups = flows.groups(case).tolist()
    link_minutes = case.link_minutes(flows.on_links(people, len(case.links)), scenario.damage)
    minutes = flows.per_route(link_minutes).tolist()
    free_flow_minutes = flows.per_route(case.links.minutes).tolist()
    orders = []
    for number in sorted(np.flatnonzero(people).tolist(), key=lambda number: (groups[number], -people[number])):
        route, closest = flows.route(number), nearest[groups[number]]
        to_exit = route.shelter == EXIT
        order = Order(
            zone=case.zones.ids[route.zone],
            shelter="" if to_exit else goals[number],
            exit=goals[number] if to_exit else "",
            people=int(people[number]),
            vehicles=math.ceil(people[number] / case.people_per_vehicle - 1e-9),
            roads=(),
            minutes=minutes[number],
            free_flow_minutes=free_flow_minutes[number],
            nearest_shelter="" if to_exit else closest.goal,
            nearest_exit=closest.goal if to_exit else "",
            detour_minutes=max(free_flow_minutes[number] - closest.minutes, 0.0),
            links=route.links,
            enters_hazard=bool(exposure(case).entries[list(route.links)].any()),
        )
        orders.append(_in_words(case, order))
    return tuple(orders)


def next_shelter_along(case: Case, shelter: str, next_shelter: str, links: tuple[int, ...]) -> NextShelter:
    minutes = float(case.links.minutes[list(links)].sum())
    return NextShelter(shelter, next_shelter, minutes, road_names(case, links), links)


def reworded(orders: Orders, case: Case) -> Orders:
    """Return the same orders for a case for which they hold, but whose names or measures may be other."""
    if orders.case is case:
        return orders
    return replace(
        orders,
        case=case,
        every=tuple(_in_words(case, order) for order in orders.every),
        next_shelters=tuple(replace(step, roads=road_names(case, step.links)) for step in orders.next_shelters),
    )


def _in_words(case: Case, order: Order) -> Order:
    doubts = case.links.caution
    entries = exposure(case).entries
    cautions = [f"{case.road_name(link)}: {doubts[link]}" for link in order.links if doubts[link]]
    cautions += [f"{case.road_name(link)}: leads into the hazard area" for link in order.links if entries[link]]
    if order.shelter and (note := hazard_notes(case)[case.shelters.position[order.shelter]]):
        cautions.append(f"{case.shelters.label_of(order.shelter)} is {note}")
    return replace(order, roads=road_names(case, order.links), cautions=tuple(dict.fromkeys(cautions)))


def road_names(case: Case, links: tuple[int, ...]) -> tuple[str, ...]:
    """Name each road once, in order, with its length and any caution. Very short unnamed pieces are passed over."""
    table = case.links

    def is_worth_naming(link: int) -> bool:
        return bool(table.names[link] or table.caution[link] or not table.metres[link] < SHORTEST_NAMED_METRES)

    steps: list[str] = []
    for leg in _between_u_turns(case, links):
        if steps:
            steps.append("turn back")
        for name, same_road in itertools.groupby(list(filter(is_worth_naming, leg)) or leg, case.road_name):
            run = list(same_road)
            remarks = [_length(table.metres[run].sum()), *dict.fromkeys(table.caution[link] for link in run)]
            steps.append(f"{name} ({', '.join(filter(None, remarks))})" if any(remarks) else name)
    return tuple(steps)


def _between_u_turns(case: Case, links: tuple[int, ...]) -> list[list[int]]:
    tail, head = case.links.tail, case.links.head
    legs: list[list[int]] = []
    for previous, link in zip((None, *links), links, strict=False):
        if previous is None or head[link] == tail[previous] != tail[link]:
            legs.append([])
        legs[-1].append(link)
    return legs


def _length(metres: float) -> str:
    if not metres > 0:
        return ""
    return f"{metres / 1000:.1f} km" if metres >= 950 else f"{max(round(metres, -1), 10):.0f} m"
