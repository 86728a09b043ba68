"""The rate model against its full linear program, and the orders that come of it."""

import itertools
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, milp

import slera_core as slera
from slera_core.case.behaviour import Behaviour
from slera_core.case.scenario import listed_scenario
from slera_core.control import Clock
from slera_core.orders import choosing
from slera_core.orders.rate import RateModel
from slera_core.solving.problem import Problem, filled_in
from tests.support.cases import HEADER, case_of, random_case

LINKS = "link,from,to,minutes,capacity,name\n"


def every_route(case, start, goal, passable):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(len(case.nodes)))
    graph.add_edges_from((case.links.tail[k], case.links.head[k], k) for k in np.flatnonzero(passable))
    for path in nx.all_simple_edge_paths(graph, start, goal):
        if all(case.nodes.through[a] for a, *_ in path[1:]):
            yield [link for *_, link in path]


def full_program(case, sites, theta, levels):
    """Every loopless route at every level. Waits are worked out person by person."""
    factors, zones = case.capacity_factors(case.scenarios.damage[0]), len(case.zones)
    leaving = case.window_minutes * np.sqrt(-2 * np.log(1 - (np.arange(400) + 0.5) / 400 * (1 - np.exp(-4.5)))) / 3
    waits = [
        np.mean(list(itertools.accumulate(leaving, lambda last, due, gap=level / 400: max(due, last + gap))) - leaving)
        for level in levels
    ]
    goals = [(0, j, case.shelters.node[site]) for j, site in enumerate(sites)] + [(1, -1, n) for n in case.exits.node]
    columns = [
        (zone + zones * kind, j, links, k)
        for zone, (kind, j, goal) in itertools.product(range(zones), goals)
        for links in every_route(case, case.zones.node[zone], goal, factors > 0)
        for k in range(len(levels))
    ]
    served = np.equal.outer(range(2 * zones), [c[0] for c in columns]) * 1.0
    loads = np.equal.outer(range(len(sites)), [c[1] for c in columns]) * 1.0
    rates = np.array([np.bincount(links, minlength=len(factors)) / levels[k] for _, _, links, k in columns]).T
    room, limit = case.shelters.capacity[list(sites)], case.links.vehicles_per_hour * factors * 0.9 / 60
    cost = [case.links.minutes[links].sum() + waits[k] for _, _, links, k in columns]
    demand = np.concatenate([case.zones.people, case.zones.others])
    return linprog(cost, np.vstack([rates, loads, -loads]), [*limit, *room, *-theta * room], served, demand).fun


def fewest_orders(case, sites, theta, smallest):
    """By an integer program, with each order at least `smallest` people or a whole zone. None if there is no way."""
    passable, people = case.capacity_factors(case.scenarios.damage[0]) > 0, case.zones.people
    pairs = [
        (zone, site)
        for zone, site in itertools.product(np.flatnonzero(people), sites)
        if next(every_route(case, case.zones.node[zone], case.shelters.node[site], passable), None) is not None
    ]
    to_exits = np.count_nonzero(case.zones.others)  # an exit has no limit, so one order will do
    if not pairs:
        return to_exits
    (zone, site), room = np.transpose(pairs), case.shelters.capacity[list(sites)]
    sent, used = np.split(np.eye(2 * len(pairs)), 2)
    rules = [
        LinearConstraint(np.equal.outer(range(len(people)), zone) @ sent, people, people),
        LinearConstraint(np.equal.outer(sites, site) @ sent, theta * room, room),
        LinearConstraint(sent - people[zone, None] * used, ub=0),
        LinearConstraint(sent - np.minimum(people[zone, None], smallest) * used, lb=0),
    ]
    result = milp(used.sum(axis=0), constraints=rules, integrality=1)
    assert result.status in (0, 2), result.message  # solved, or proven infeasible
    return round(result.fun) + to_exits if result.success else None


def first_scenario(plan):
    return listed_scenario(plan.case, 0).as_case(plan.case)


def assert_few_and_large_unless_forced(plan, orders):
    """Floors come first, then orders of 10 people or more, then 2.5 orders to a group."""
    case, theta = first_scenario(plan), plan.settings.theta
    if "s0" in plan.waived or fewest_orders(case, plan.sites, theta, 1) is None:
        theta = 0
    assert (orders.shelter_people >= theta * case.shelters.capacity - 1e-6)[list(plan.sites)].all()
    sizes = {}
    for row in orders.every:
        sizes.setdefault((row.zone, bool(row.shelter)), []).append(row.people)
    fewest = fewest_orders(case, plan.sites, theta, 10)
    assert all(min(group) >= min(10, sum(group)) for group in sizes.values()) == (fewest is not None)
    if fewest is not None:
        assert fewest <= len(orders.every) <= max(2.5 * len(sizes), fewest)


def solved(seed):
    """The first plan from this seed on."""
    for attempt in itertools.count(seed, 1000):
        plan = slera.solve(*random_case(attempt, others=seed % 2 == 0))
        if plan.flows is not None:
            return plan


@pytest.mark.parametrize("seed", range(700, 730))
def test_column_generation_equals_the_full_program(seed):
    plan = solved(seed)
    case, theta = first_scenario(plan), 0 if "s0" in plan.waived else plan.settings.theta
    model = RateModel(Problem(case, filled_in(case, plan.settings), Clock(), given=plan.sites), theta)
    model.optimise(gap=0, rounds=500)
    truth = full_program(case, plan.sites, theta, model.master.levels)
    assert model.master.objective == pytest.approx(truth, rel=1e-6, abs=1e-6)
    assert model.bound == pytest.approx(truth, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(730, 770))
def test_orders_are_few_and_no_replay_beats_the_bound(seed):
    plan = solved(seed)
    printed = {method: slera.orders(plan, "s0", method=method) for method in ("rate", "planning")}
    assert_few_and_large_unless_forced(plan, printed["rate"])
    for orders, spillback, minutes in itertools.product(printed.values(), (False, True), (0, None)):
        times = slera.clearance(orders, spillback=spillback, departure_minutes=minutes)
        assert times.least_minutes_100 <= times.overall.minutes_100


def test_waits_by_hand():
    # Leaving evenly over 10 minutes and served over 30, the last waits 20.
    assert Behaviour(10, "even").mean_waits(np.array([5, 10, 30])) == pytest.approx([0, 0, 10], abs=0.03)


def two_ways(**tables):
    """A short way with a neck of 17 m, which the planning model cannot see, and a wide one 4 minutes longer."""
    defaults = {
        "nodes": "node,lon,lat\nV,10,50\nM,10.02,50\nA,10.05,50",
        "links": LINKS + "a,V,M,5,9000,Short\nneck,M,A,0.02,600,Neck\nb,V,A,9,9000,Long",
        "zones": "zone,node,people\nz,V,3000",
        "shelters": "shelter,node,capacity\nA,A,9000",
        "scenarios": "scenario,probability,z\ns,1,3000",
    }
    return case_of(HEADER, **defaults | tables)


def test_a_short_neck_is_seen():
    plan = slera.solve(two_ways())
    old, new = (slera.clearance(slera.orders(plan, method=method)) for method in ("planning", "rate"))
    assert old.overall.minutes_100 > 3000 / 9  # all through the neck, at 9 a minute
    assert new.overall.minutes_100 == pytest.approx(60 + 9, abs=0.1)


def test_a_limit_on_detours():
    plan = slera.solve(two_ways())
    assert [row.roads for row in slera.orders(plan, most_detour=3).rows] == [("Short", "Neck")]
    assert len(slera.orders(plan, most_detour=5).rows) == 2
    with pytest.raises(slera.InputError, match="detours"):
        slera.orders(plan, method="planning", most_detour=5)


def test_the_planning_models_orders_are_taken_if_they_replay_better(monkeypatch):
    # With so few levels the rate model cannot tell that two equal roads should get equal shares.
    monkeypatch.setattr(choosing, "RATIOS", (3,))
    printed = slera.orders(slera.solve(two_ways(links=LINKS + "a,V,A,5,600,One\nb,V,A,5,600,Two")))
    assert (printed.method, [row.people for row in printed.rows]) == ("planning", [1500, 1500])


def test_routes_do_not_go_back_into_the_hazard_area_unless_they_must():
    # A U-shaped flood: the quick road leaves one arm and crosses the other.
    arms = "10.04 50.01,10.03 50.01,10.03 49.99,10.01 49.99,10.01 50.01,9.99 50.01"
    flood = f"POLYGON((9.99 49.98,10.04 49.98,{arms},9.99 49.98))"
    nodes = "node,lon,lat\nV,10,50\nM,10.02,50\nN,10.02,50.03\nA,10.05,50"
    links = LINKS + "a,V,M,2,9000,Out\nb,M,A,3,9000,Across\nc,M,N,6,9000,Up\nd,N,A,6,9000,Round"
    case = replace(two_ways(nodes=nodes.replace("A,10.05,50", "A,10.07,50"), links=links), hazard=flood)
    printed = slera.orders(slera.solve(case))
    assert [(row.roads, row.enters_hazard) for row in printed.rows] == [(("Out", "Up", "Round"), False)]
    out = slera.clearance(printed).zones_out_of_hazard["z"]
    assert out.minutes_100 == pytest.approx(60 + 1, abs=0.1)  # half of the first road is inside
    (forced,) = slera.orders(slera.solve(slera.close_links(case, ["c"]))).rows
    assert (forced.enters_hazard, forced.cautions) == (True, ("Across: leads into the hazard area",))


def test_no_order_is_tiny_where_a_shelter_is_nearly_enough():
    case = case_of(shelters="shelter,node,capacity\nA,A,97\nB,B,400", links=LINKS + "a,V,A,1,9000,\nb,V,B,30,9000,")
    rows = slera.orders(slera.solve(case, slera.Settings(shelters=2))).rows
    assert [(row.shelter, row.people) for row in rows] == [("A", 90), ("B", 10)]


@pytest.mark.parametrize(
    ("room", "theta", "people"),
    [((400, 30), 0.2, [90, 10]), ((190, 8), 0.5, [96, 4]), ((95, 5), 0, [95, 5])],
    ids=["a floor of 6", "a floor at a site for 8", "no room to spare"],
)
def test_an_order_is_tiny_only_where_floors_or_capacities_force_it(room, theta, people):
    case = case_of(
        shelters="shelter,node,capacity\nA,A,{}\nB,B,{}".format(*room),
        links=LINKS + "a,V,A,1,9000,\nb,V,B,30,9000,",
        scenarios="scenario,probability,z\ns0,1,100",
    )
    printed = slera.orders(plan := slera.solve(case, slera.Settings(shelters=2, theta=theta, epsilon=0)), "s0")
    assert [row.people for row in printed.rows] == people
    assert_few_and_large_unless_forced(plan, printed)


def test_the_name_orders_stays_a_function():
    assert slera.orders.__name__ == "orders"
    assert callable(slera.orders)
