"""Make the rate model's solution fit to hand out: few orders, none of them tiny, and whole people."""

import highspy
import numpy as np

from slera_core.errors import SleraError
from slera_core.orders.pricing import cheapest_routes
from slera_core.orders.rate import RateModel
from slera_core.solving.feasible import add_row, new_highs

ORDERS_A_GROUP, FEWEST_PEOPLE = 2.5, 10
CHOICES = 4
"""Where room is short, each group may be sent to so many more shelters."""


def is_few(group: np.ndarray, people: np.ndarray) -> bool:
    """Whether orders for these groups, with so many people each, keep both limits."""
    totals = np.bincount(group, people)
    large = people >= np.minimum(totals[group], FEWEST_PEOPLE) - 1e-6
    return bool(large.all() and len(people) <= ORDERS_A_GROUP * np.count_nonzero(totals))


def few_and_whole(model: RateModel) -> np.ndarray:
    """The people on each of the master's routes."""
    master = model.master
    cost = master.cost
    _fold(model)
    people = _rounded(model, np.flatnonzero(master.people > 1e-6), cost, FEWEST_PEOPLE)
    if people is None or not is_few(master.group[people > 0], people[people > 0]):
        candidates = _with_more_shelters(model)
        cost = np.concatenate([cost, master.cost[len(cost) :]])
        attempts = ((FEWEST_PEOPLE, True), (FEWEST_PEOPLE, False), (1, False))
        tries = (_rounded(model, candidates, cost, fewest, counted=counted) for fewest, counted in attempts)
        people = next((found for found in tries if found is not None), None)
    if people is None:
        raise SleraError("Whole people do not fit these shelters. Give whole numbers as their capacities.")
    return people


def _fold(model: RateModel) -> None:
    """Make the smallest routes dear, a few at a time, and let the rest take their people."""
    master, cost = model.master, model.master.cost
    most = int(ORDERS_A_GROUP * np.count_nonzero(master.demand))
    dear = master.people <= 1e-6
    while True:
        used, size = master.people > 1e-6, master.people
        order = np.lexsort((-size, master.group))
        lesser = order[np.diff(master.group[order], prepend=-1) == 0]
        lesser = lesser[used[lesser] & ~dear[lesser]]
        lesser = lesser[np.argsort(size[lesser] ** 2 / master.demand[master.group[lesser]], kind="stable")]
        tiny = lesser[size[lesser] < FEWEST_PEOPLE]
        going = tiny if len(tiny) else lesser[: max(-(-(used.sum() - most) // 2), 0)]
        if not len(going):
            return
        dear[going] = True
        master.set_costs(cost + model.dear * dear, master.waits)
        master.solve()
        while master.add_promising_columns(1e-4 * master.objective / master.demand.sum()):
            master.solve()


def _with_more_shelters(model: RateModel) -> np.ndarray:
    """The routes in use, and for each group the cheapest to its nearest few shelters."""
    master, zones = model.master, len(model.problem.case.zones)
    found = [
        cheapest_routes(model.network.graph, model.cost, model.doors[j : j + 1], np.zeros(1))
        for j in range(len(model.sites))
    ]
    rank = np.argsort(np.argsort([own[0][:zones] for own in found], axis=0), axis=0)
    choices = max(CHOICES, 200 // zones)
    for j, own in enumerate(found):
        groups = np.flatnonzero((rank[j] < choices) & (master.demand[:zones] > 0))
        model.offer([(group, j, segments) for group, _, segments in model.ways(own, groups)])
    order = np.argsort(master.cost, kind="stable")
    best = order[np.unique((master.group * len(master.low) + master.facility)[order], return_index=True)[1]]
    return np.union1d(best, np.flatnonzero(master.people > 1e-6))


def _rounded(
    model: RateModel, routes: np.ndarray, cost: np.ndarray, fewest: int, *, counted: bool = False
) -> np.ndarray | None:
    """Whole people on these routes, as near the solution as every bound allows. `counted` also limits the orders."""
    master, count, highs = model.master, len(routes), new_highs(model.problem.clock)
    highs.setOptionValue("mip_rel_gap", 0.3)
    highs.setOptionValue("mip_max_nodes", 300)
    group, wanted = master.group[routes], master.people[routes]
    most = master.demand[group]
    # Columns: the people on each route, whether it is used, and by how many it exceeds the solution.
    cheapest = np.full(len(master.demand), np.inf)
    np.minimum.at(cheapest, group, cost[routes])
    weights = [np.zeros(count), 5.0 * (wanted <= 1e-6), 1 + (wanted <= 1e-6) * (cost[routes] - cheapest[group]) / 10]
    highs.addVars(3 * count, np.zeros(3 * count), np.concatenate([most, np.ones(count), most]))
    highs.changeColsCost(3 * count, np.arange(3 * count, dtype=np.int32), np.concatenate(weights))
    whole = np.full(2 * count, highspy.HighsVarType.kInteger)
    highs.changeColsIntegrality(2 * count, np.arange(2 * count, dtype=np.int32), whole)
    for r in range(count):
        add_row(highs, {r: 1, count + r: -min(fewest, most[r])}, low=0)
        add_row(highs, {r: 1, count + r: -most[r]}, high=0)
        add_row(highs, {r: 1, 2 * count + r: -1}, high=round(wanted[r]))
    for own in np.unique(group).tolist():
        add_row(highs, dict.fromkeys(np.flatnonzero(group == own).tolist(), 1.0), *[master.demand[own]] * 2)
    for j in range(len(model.sites)):
        limits = np.ceil(master.low[j] - 1e-9), np.floor(master.high[j] + 1e-9)
        add_row(highs, dict.fromkeys(np.flatnonzero(master.facility[routes] == j).tolist(), 1.0), *limits)
    if counted:
        add_row(highs, dict.fromkeys(range(count, 2 * count), 1.0), high=ORDERS_A_GROUP * len(np.unique(group)))
    highs.run()
    model.problem.clock.check()
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    return np.bincount(routes, np.rint(highs.getSolution().col_value[:count]), len(master.cost))
