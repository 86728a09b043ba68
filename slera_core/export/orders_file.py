"""Issued orders as a plan file keeps them. Only decisions are stored; figures and words are worked out again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from slera_core.case.draw import as_factors
from slera_core.case.model import Case
from slera_core.case.order_options import METHODS, read_order_options
from slera_core.case.scenario import Scenario
from slera_core.check import check_plan
from slera_core.orders.describing import Nearest, next_shelter_along, orders_along
from slera_core.plan import EXIT, Flows, Plan
from slera_core.plan.orders import NextShelter, Order, Orders

Record = dict[str, Any]


def orders_record(orders: Orders) -> Record:
    """Zones, sites and links are given by their ids."""
    case = orders.case
    record = {
        "options": orders.options.as_table(),
        "method": orders.method,
        "exact_tet": orders.exact_tet,
        "day": _day_record(case, orders.scenario),
        "orders": [_order_record(case, order) for order in orders.every],
        "next_shelters": [
            {"shelter": step.shelter, "next_shelter": step.next_shelter, "links": _link_ids(case, step.links)}
            for step in orders.next_shelters
        ],
    }
    if orders.link_prices is not None:
        record["link_prices"] = _by_id(case.links.ids, orders.link_prices)
    return record


def _day_record(case: Case, day: Scenario) -> Record:
    return {
        "label": day.label,
        "id": day.id,
        "is_usual": bool(day.is_usual),
        "floors_waived": bool(day.floors_waived),
        "people": _by_id(case.zones.ids, day.people),
        "unplaced": _by_id(case.zones.ids, day.unplaced),
        "others": _by_id(case.zones.ids, day.others),
        "damage": {case.links.ids[link]: float(factor) for link, factor in day.damage},
    }


def _order_record(case: Case, order: Order) -> Record:
    return {
        "zone": order.zone,
        **({"shelter": order.shelter} if order.shelter else {"exit": order.exit}),
        "people": order.people,
        "nearest": order.nearest_shelter or order.nearest_exit,
        "detour_minutes": order.detour_minutes,
        "links": _link_ids(case, order.links),
    }


def _by_id(ids: Sequence[str], figures: np.ndarray) -> dict[str, float]:
    return {ids[row]: float(figures[row]) for row in np.flatnonzero(figures).tolist()}


def _link_ids(case: Case, links: tuple[int, ...]) -> list[str]:
    return [case.links.ids[link] for link in links]


def read_orders(record: Record, plan: Plan, file: str) -> Orders:
    """Return the orders of a record, checked as a plan is. A record that is damaged raises what reading it raises."""
    case = plan.case
    if record["method"] not in METHODS:
        raise ValueError("the method of its orders is unknown")
    day = _day(record["day"], case)
    flows = _flows(record["orders"], case)
    prices = record.get("link_prices")
    orders = Orders(
        scenario=day,
        options=read_order_options(record["options"], file),
        method=record["method"],
        open_shelters=plan.open_shelters,
        every=orders_along(case, day, flows, _nearest(record["orders"], plan, flows)),
        exact_tet=_amount(record["exact_tet"]),
        case=case,
        settings=plan.settings,
        next_shelters=tuple(_next_shelter(step, plan, day) for step in record["next_shelters"]),
        link_prices=None if prices is None else _by_position(case.links.position, prices),
    )
    _check(orders, plan, flows)
    detours = (_amount(order["detour_minutes"]) for order in record["orders"])
    if [order.links for order in orders.every] != [flows.route(route).links for route in range(len(flows.zone))]:
        raise ValueError("its orders are out of sequence")
    return replace(
        orders,
        every=tuple(replace(order, detour_minutes=detour) for order, detour in zip(orders.every, detours, strict=True)),
    )


def _amount(value: Any) -> float:
    if not 0 <= float(value) < np.inf:
        raise ValueError(f"its orders have {value} for an amount")
    return float(value)


def _whole(value: Any) -> float:
    if _amount(value) % 1:
        raise ValueError(f"its orders have {value} for a number of people")
    return float(value)


def _by_position(position: Mapping[str, int], figures: Mapping[str, Any]) -> np.ndarray:
    array = np.zeros(len(position))
    for row_id, figure in figures.items():
        array[position[row_id]] = float(figure)
    return array


def _day(record: Record, case: Case) -> Scenario:
    def people(kind: str) -> np.ndarray:
        return _by_position(case.zones.position, {zone: _whole(count) for zone, count in record[kind].items()})

    if record["id"] is not None and record["id"] not in case.scenarios.position:
        raise ValueError("its orders are for a scenario that the case lacks")
    return Scenario(
        label=str(record["label"]),
        id=record["id"],
        is_usual=bool(record["is_usual"]),
        floors_waived=bool(record["floors_waived"]),
        people=people("people"),
        unplaced=people("unplaced"),
        others=people("others"),
        damage=as_factors({case.links.position[link]: _amount(factor) for link, factor in record["damage"].items()}),
    )


def _flows(orders: list[Record], case: Case) -> Flows:
    sites = [case.shelters.position[order["shelter"]] if "shelter" in order else EXIT for order in orders]
    return Flows(
        zone=np.array([case.zones.position[order["zone"]] for order in orders], int),
        shelter=np.array(sites, int),
        first_link=np.cumsum([0, *(len(order["links"]) for order in orders)]),
        link=np.array([case.links.position[link] for order in orders for link in order["links"]], int),
        people=sparse.csr_array(np.array([[_whole(order["people"]) for order in orders]])),
    )


def _nearest(orders: list[Record], plan: Plan, flows: Flows) -> dict[int, Nearest]:
    """The minutes are left at zero, since each order's detour is stored."""
    nearest = {}
    for group, order in zip(flows.groups(plan.case).tolist(), orders, strict=True):
        if order["nearest"] not in (plan.open_shelters if "shelter" in order else plan.case.exits.ids):
            raise ValueError("an order's nearest goal is not open")
        nearest[group] = Nearest(order["nearest"], 0.0)
    return nearest


def _next_shelter(record: Record, plan: Plan, day: Scenario) -> NextShelter:
    case = plan.case
    ends = record["shelter"], record["next_shelter"]
    links = [case.links.position[link] for link in record["links"]]
    start, goal = (case.shelters.node[case.shelters.position[shelter]] for shelter in ends)
    is_joined = [start, *case.links.head[links]] == [*case.links.tail[links], goal]
    is_open = (case.capacity_factors(day.damage)[links] > 0).all()
    if not (is_joined and is_open and set(ends) <= set(plan.open_shelters) and ends[0] != ends[1]):
        raise ValueError(f"the way on from shelter {ends[0]} does not lead to another that is open")
    return next_shelter_along(case, *ends, tuple(links))


def _check(orders: Orders, plan: Plan, flows: Flows) -> None:
    """Orders are a plan for one day, which need not keep the minimum use of shelters."""
    one_day = Plan(
        case=orders.scenario.as_case(plan.case),
        settings=plan.settings.replace(theta=0),
        status="feasible",
        open_shelters=plan.open_shelters,
        objective=orders.tet,
        expected_tet=orders.tet,
        cvar=orders.tet,
        scenario_tet=(orders.tet,),
        flows=flows,
        routing=plan.routing,
        shelters_given=True,
    )
    check_plan(one_day)
