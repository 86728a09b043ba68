"""Make the rate model's solution fit to hand out: few orders, none tiny, and whole people."""

import math

import highspy
import numpy as np

from slera_core.errors import SleraError
from slera_core.orders.master import Master
from slera_core.orders.pricing import cheapest_routes
from slera_core.orders.rate import RateModel, routes_of
from slera_core.solving.feasible import add_row, new_highs

ORDERS_A_GROUP = 2.5
"""The most orders that a group gets on average."""
FEWEST_PEOPLE = 10
"""No order is for fewer people, unless its whole group is."""
SHELTER_CHOICES = 4
"""Where room is short, each group gets routes to at least so many of its nearest shelters."""
NOBODY = 1e-6
"""A route with no more people than this is unused."""


def is_few(group: np.ndarray, people: np.ndarray) -> bool:
    """Say whether orders are few enough and large enough, given each one's `group` and `people`."""
    group_people = np.bincount(group, people)
    fewest = np.minimum(group_people[group], FEWEST_PEOPLE)
    large_enough = (people >= fewest - 1e-6).all()
    few_enough = len(people) <= ORDERS_A_GROUP * np.count_nonzero(group_people)
    return bool(large_enough and few_enough)


def few_and_whole(model: RateModel) -> np.ndarray:
    """Return the whole number of people to send on each of a solved model's routes.

    The limits on orders give way only if the shelters' bounds force it. The model is changed:
    its master gains routes, and penalties on those that were given up.
    """
    master = model.master
    true_cost = master.cost
    _fold(model)
    in_use = np.flatnonzero(master.people > NOBODY)
    people = _rounded(model, in_use, true_cost, FEWEST_PEOPLE)
    if people is not None and is_few(master.group[people > 0], people[people > 0]):
        return people

    _offer_more_shelters(model)
    true_cost = np.concatenate([true_cost, master.cost[len(true_cost) :]])
    candidates = _candidate_routes(master)
    people = _rounded(model, candidates, true_cost, FEWEST_PEOPLE, limit_orders=True)
    if people is None:
        people = _rounded(model, candidates, true_cost, FEWEST_PEOPLE)
    if people is None:
        people = _rounded(model, candidates, true_cost, fewest_people=1)
    if people is None:
        raise SleraError("Whole people do not fit these shelters. Give whole numbers as their capacities.")
    return people


def _fold(model: RateModel) -> None:
    """Penalise the smallest routes, a few at a time, and let the rest take their people."""
    master = model.master
    true_cost = master.cost
    penalised = master.people <= NOBODY
    while len(routes := _routes_to_give_up(master, penalised)):
        penalised[routes] = True
        master.set_costs(true_cost + model.penalty * penalised, master.waits)
        master.solve()
        while master.add_promising_columns(1e-4 * master.objective / master.demand.sum()):
            master.solve()


def _routes_to_give_up(master: Master, penalised: np.ndarray) -> np.ndarray:
    """Choose the tiny routes, or if there are none, half as many as are over the limit on orders.

    A group's largest route is never chosen, nor is one that is already `penalised`.
    """
    people = master.people
    used = people > NOBODY
    largest_first = np.lexsort((-people, master.group))
    follows_a_larger = np.diff(master.group[largest_first], prepend=-1) == 0
    minor = largest_first[follows_a_larger]
    minor = minor[used[minor] & ~penalised[minor]]
    # A route matters by its people, times their share of its group.
    importance = people[minor] ** 2 / master.demand[master.group[minor]]
    minor = minor[np.argsort(importance, kind="stable")]

    tiny = minor[people[minor] < FEWEST_PEOPLE]
    if len(tiny):
        return tiny
    most_orders = int(ORDERS_A_GROUP * np.count_nonzero(master.demand))
    surplus = max(used.sum() - most_orders, 0)
    return minor[: math.ceil(surplus / 2)]


def _offer_more_shelters(model: RateModel) -> None:
    """Offer each zone's shelter-bound people the cheapest route to each of their nearest shelters."""
    zone_count = len(model.problem.case.zones)
    no_toll = np.zeros(1)
    by_shelter = [
        cheapest_routes(model.network.graph, model.segment_cost, model.entrances[j : j + 1], no_toll)
        for j in range(len(model.sites))
    ]
    cost = [cheapest.cost[:zone_count] for cheapest in by_shelter]
    rank = np.argsort(np.argsort(cost, axis=0), axis=0)
    choices = max(SHELTER_CHOICES, 200 // zone_count)
    has_people = model.master.demand[:zone_count] > 0
    for shelter, cheapest in enumerate(by_shelter):
        groups = np.flatnonzero((rank[shelter] < choices) & has_people)
        # Each search knew only one facility, and so numbered it 0.
        model.offer([route._replace(facility=shelter) for route in routes_of(cheapest, groups)])


def _candidate_routes(master: Master) -> np.ndarray:
    """List the routes in use, and the cheapest known from each group to each facility."""
    cheapest_first = np.argsort(master.cost, kind="stable")
    group_and_facility = master.group * len(master.capacity) + master.facility
    _, first_of_pair = np.unique(group_and_facility[cheapest_first], return_index=True)
    in_use = np.flatnonzero(master.people > NOBODY)
    return np.union1d(cheapest_first[first_of_pair], in_use)


def _rounded(
    model: RateModel,
    routes: np.ndarray,
    cost: np.ndarray,
    fewest_people: int,
    *,
    limit_orders: bool = False,
) -> np.ndarray | None:
    """Put whole people on these `routes`, as near the master's solution as every bound allows.

    A route that is used takes at least `fewest_people`, or its whole group. With `limit_orders`,
    at most ORDERS_A_GROUP are used on average. Both `cost` and the result cover all the master's
    routes. The result is None if no way is found.
    """
    master = model.master
    highs = new_highs(model.problem.clock)
    highs.setOptionValue("mip_rel_gap", 0.3)
    highs.setOptionValue("mip_max_nodes", 300)
    _add_route_variables(highs, master, routes, cost, fewest_people)

    route_group = master.group[routes]
    groups = np.unique(route_group).tolist()
    for group in groups:
        demand = master.demand[group]
        add_row(highs, sum_of(route_group == group), demand, demand)
    for shelter in range(len(model.sites)):
        floor = np.ceil(master.floor[shelter] - 1e-9)
        capacity = np.floor(master.capacity[shelter] + 1e-9)
        add_row(highs, sum_of(master.facility[routes] == shelter), floor, capacity)
    if limit_orders:
        routes_used = dict.fromkeys(range(len(routes), 2 * len(routes)), 1.0)
        add_row(highs, routes_used, high=ORDERS_A_GROUP * len(groups))

    highs.run()
    model.problem.clock.check()
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    people = np.rint(highs.getSolution().col_value[: len(routes)])
    return np.bincount(routes, people, len(master.cost))


def _add_route_variables(
    highs: highspy.Highs,
    master: Master,
    routes: np.ndarray,
    cost: np.ndarray,
    fewest_people: int,
) -> None:
    """Add three blocks of variables, each with one for every route, and the rows that tie them.

    The blocks are the route's people, whether it is used, and its excess over the master's solution:

        fewest × used ≤ people ≤ its group's people × used
        people − excess ≤ the master's people, rounded
    """
    count = len(routes)
    group = master.group[routes]
    target_people = master.people[routes]
    group_people = master.demand[group]

    # Each person who is moved costs 1. A new route costs more, and more still if it is a long one.
    cheapest_of_group = np.full(len(master.demand), np.inf)
    np.minimum.at(cheapest_of_group, group, cost[routes])
    extra_minutes = cost[routes] - cheapest_of_group[group]
    is_new = target_people <= NOBODY
    cost_of_use = 5.0 * is_new
    cost_of_excess = 1 + is_new * extra_minutes / 10
    objective = np.concatenate([np.zeros(count), cost_of_use, cost_of_excess])

    variables = np.arange(3 * count, dtype=np.int32)
    upper = np.concatenate([group_people, np.ones(count), group_people])
    highs.addVars(len(variables), np.zeros(len(variables)), upper)
    highs.changeColsCost(len(variables), variables, objective)
    whole = variables[: 2 * count]
    highs.changeColsIntegrality(len(whole), whole, np.full(len(whole), highspy.HighsVarType.kInteger))

    for route in range(count):
        people = route
        used = count + route
        excess = 2 * count + route
        add_row(highs, {people: 1, used: -min(fewest_people, group_people[route])}, low=0)
        add_row(highs, {people: 1, used: -group_people[route]}, high=0)
        add_row(highs, {people: 1, excess: -1}, high=round(target_people[route]))


def sum_of(chosen: np.ndarray) -> dict[int, float]:
    """Return the terms, for `add_row`, of the sum of the variables at which `chosen` is true."""
    return dict.fromkeys(np.flatnonzero(chosen).tolist(), 1.0)
