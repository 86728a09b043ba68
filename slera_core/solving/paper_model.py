"""The model of Liang et al. 2019 in Pyomo, to be read beside the paper: `eq5_capacity` is its equation (5).

Two things differ. Numbers are scaled: f is in units of `model.flow_unit` people, and times in `model.time_unit`
person-minutes. And where any route may be used, flows are kept per link, so `eq7_8_conservation` replaces (7) and (8).
Others, whom the paper does not have, are a second flow on the same links.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from slera_core import limits
from slera_core.case.arcs import Arcs, case_arcs
from slera_core.case.model import Route
from slera_core.errors import refuse
from slera_core.settings import PROBABILITY_SLACK
from slera_core.solving.problem import Problem

MOST_FLOW_VARIABLES = 500_000
Model = Any
OnLink = Callable[[int, int], Any]
"""The people on a link in a scenario, as an expression."""


def listed_routes(problem: Problem) -> list[Route]:
    """R, where routes are `table` or `k:K`."""
    network = problem.router.network
    graph, zones = network.graph, len(problem.case.zones)
    arcs = zip(graph.tail.tolist(), graph.head.tolist(), graph.first_segment, graph.first_segment[1:], strict=False)
    first_layer = (arc for arc in arcs if arc[0] < graph.second_layer)
    return [Route(i, j - zones, tuple(network.links_of(graph.segment[a:b]).tolist())) for i, j, a, b in first_layer]


def model_arcs(problem: Problem) -> tuple[Arcs, np.ndarray]:
    """The arcs of the links that a route may need, and the doors of each shelter, then of each exit."""
    case = problem.case
    goals = np.concatenate([case.shelters.node, case.exits.node])
    arcs, goal_states = case_arcs(case, goals, lift_bans=problem.settings.lift_turn_bans)
    return arcs.only(problem.router.network.link_segment[arcs.link] >= 0), goal_states


def build_model(problem: Problem) -> Model:
    """M2 with the sampled chance constraint; M1 if λ = 0. π is left free: add tangents or cones for it."""
    case, settings = problem.case, problem.settings
    routes = listed_routes(problem) if settings.routes != "any" else []
    links = sorted(problem.router.network.link.tolist())
    size = (len(links) * (1 + case.has_others) + len(routes)) * len(case.scenarios)
    limits.check_limit("The single model", size, MOST_FLOW_VARIABLES, "flow variables", "Use the method auto")

    m: Model = pyo.ConcreteModel(name="SLERA")
    m.I, m.J, m.W = (pyo.Set(initialize=range(len(t))) for t in (case.zones, case.shelters, case.scenarios))
    m.L, m.R = pyo.Set(initialize=links), pyo.Set(initialize=range(len(routes)))
    demand = problem.router.demand
    m.flow_unit = float(demand[demand > 0].mean())
    minutes = problem.router.free_flow_minutes
    m.time_unit = m.flow_unit * float(np.mean(minutes[(minutes > 0) & np.isfinite(minutes)].tolist() or [1]))
    m.x_unit = 1.0 if settings.whole_people else m.flow_unit
    factors = np.array([case.capacity_factors(damage) for damage in case.scenarios.damage])

    m.y = pyo.Var(m.J, within=pyo.Binary)  # (9)
    for j in m.J:
        if j not in problem.choice.optional:
            m.y[j].setlb(int(j in problem.choice.required))
            m.y[j].setub(int(j in problem.choice.required))
    most = demand.sum(axis=1) / m.flow_unit
    m.f = pyo.Var(m.L, m.W, bounds=lambda m, link, w: (0, most[w] if factors[w, link] > 0 else 0))  # (11)
    m.pi = pyo.Var(m.L, m.W, within=pyo.NonNegativeReals)
    m.eq3_count = pyo.Constraint(expr=sum(m.y[j] for j in m.J) == settings.shelters)
    on_link = _add_shelter_flows(m, problem) if settings.routes == "any" else _add_route_flows(m, problem, routes)
    others_on_link = _add_others(m, problem) if case.has_others else lambda link, w: 0
    m.eq8_link_flow = pyo.Constraint(
        m.L,
        m.W,
        rule=lambda m, link, w: on_link(link, w) + others_on_link(link, w) == m.flow_unit / m.x_unit * m.f[link, w],
    )
    _add_shelter_rules(m, problem)
    _add_objective(m, problem, factors)
    return m


def _people_domain(problem: Problem) -> Any:
    """(10)."""
    return pyo.NonNegativeIntegers if problem.settings.whole_people else pyo.NonNegativeReals


def _equal(left: Any, right: float) -> Any:
    """Pyomo refuses an equation with no variables."""
    if isinstance(left, int):
        return pyo.Constraint.Skip if left == right else pyo.Constraint.Infeasible
    return left == right


def _add_route_flows(m: Model, problem: Problem, routes: list[Route]) -> OnLink:
    d = problem.case.scenarios.people / m.x_unit
    from_zone, to_shelter, over_link = defaultdict(list), defaultdict(list), defaultdict(list)
    for r, route in enumerate(routes):
        from_zone[route.zone].append(r)
        to_shelter[route.shelter].append(r)
        for link in route.links:
            over_link[link].append(r)
    m.x = pyo.Var(m.R, m.W, within=_people_domain(problem))
    m.arrivals = pyo.Expression(m.J, m.W, rule=lambda m, j, w: sum(m.x[r, w] for r in to_shelter[j]))
    m.eq4_open_only = pyo.Constraint(
        m.R, m.W, rule=lambda m, r, w: m.x[r, w] <= d[w, routes[r].zone] * m.y[routes[r].shelter]
    )
    m.eq7_demand = pyo.Constraint(m.I, m.W, rule=lambda m, i, w: _equal(sum(m.x[r, w] for r in from_zone[i]), d[w, i]))
    return lambda link, w: sum(m.x[r, w] for r in over_link[link])


def _add_shelter_flows(m: Model, problem: Problem) -> OnLink:
    arcs, goal_states = model_arcs(problem)
    goal_states = goal_states[: len(m.J)]
    on_link = _add_link_flows(m, problem, arcs, goal_states, problem.case.scenarios.people)
    m.arrivals = pyo.Expression(
        m.J, m.W, rule=lambda m, j, w: sum(m.enter[j, n, w] for n in set(goal_states[j].tolist()))
    )
    return on_link


def _add_others(m: Model, problem: Problem) -> OnLink:
    m.others = pyo.Block()
    arcs, goal_states = model_arcs(problem)
    return _add_link_flows(m.others, problem, arcs, goal_states[len(m.J) :], problem.case.scenario_others)


def _add_link_flows(block: Model, problem: Problem, arcs: Arcs, goal_states: np.ndarray, people: np.ndarray) -> OnLink:
    """x is the flow on each arc, which is each link unless turns are banned, and n is a node or a state of one."""
    m = block.model()
    d = people / m.x_unit
    leaving, entering, over_link, zones, entrances = (defaultdict(list) for _ in range(5))
    for a, (tail, head, link) in enumerate(np.column_stack(arcs[:3]).tolist()):
        leaving[tail].append(a)
        entering[head].append(a)
        over_link[link].append(a)
    for i, n in enumerate(arcs.start[problem.case.zones.node].tolist()):
        zones[n].append(i)
    for j, states in enumerate(goal_states.tolist()):
        for n in set(states):
            entrances[n].append(j)
    block.A = pyo.Set(initialize=range(len(arcs.link)))
    block.N = pyo.Set(initialize=sorted({*leaving, *entering, *zones, *entrances}))
    block.D = pyo.Set(initialize=[(j, n) for n, goals in entrances.items() for j in goals], dimen=2)
    block.x = pyo.Var(block.A, m.W, within=_people_domain(problem))
    block.enter = pyo.Var(block.D, m.W, within=_people_domain(problem))

    def conservation(b: Model, n: int, w: int) -> Any:
        out = sum(b.x[a, w] for a in leaving[n]) + sum(b.enter[j, n, w] for j in entrances[n])
        return _equal(out - sum(b.x[a, w] for a in entering[n]), d[w, zones[n]].sum())

    block.eq7_8_conservation = pyo.Constraint(block.N, m.W, rule=conservation)
    return lambda link, w: sum(block.x[a, w] for a in over_link[link])


def _add_shelter_rules(m: Model, problem: Problem) -> None:
    theta, p = problem.settings.theta, problem.probability
    b = problem.case.shelters.capacity / m.x_unit
    everyone = problem.fit.totals / m.x_unit
    m.eq5_capacity = pyo.Constraint(m.J, m.W, rule=lambda m, j, w: m.arrivals[j, w] <= min(b[j], everyone[w]) * m.y[j])
    if theta > 0:
        m.z = pyo.Var(m.W, within=pyo.Binary)  # (53)
        m.eq51_floor = pyo.Constraint(
            m.J, m.W, rule=lambda m, j, w: theta * b[j] * m.y[j] - m.arrivals[j, w] <= theta * b[j] * m.z[w]
        )
        # In thousandths, so that a solver's tolerance cannot hide a small probability.
        budget = problem.settings.epsilon + PROBABILITY_SLACK
        m.eq52_waived = pyo.Constraint(expr=sum(1000 * p[w] * m.z[w] for w in m.W) <= 1000 * budget)


def _add_objective(m: Model, problem: Problem, factors: np.ndarray) -> None:
    case, p = problem.case, problem.probability
    lambda_, alpha = problem.settings.lambda_, problem.settings.alpha
    t0 = case.links.minutes * m.flow_unit / m.time_unit
    c = case.link_capacity_people * np.where(factors > 0, factors, 1) / m.flow_unit
    crowding = t0 * case.link_gamma / c**case.link_beta
    # (27), in which π stands for f^(β + 1).
    m.tet = pyo.Expression(m.W, rule=lambda m, w: sum(t0[k] * m.f[k, w] + crowding[w, k] * m.pi[k, w] for k in m.L))
    expected = sum(p[w] * m.tet[w] for w in m.W)
    if lambda_ == 0:
        m.eq2_objective = pyo.Objective(expr=expected)
        return
    m.eta = pyo.Var(within=pyo.NonNegativeReals)  # (24); no total is negative
    m.v = pyo.Var(m.W, within=pyo.NonNegativeReals)  # (23)
    m.eq22_excess = pyo.Constraint(m.W, rule=lambda m, w: m.tet[w] - m.eta <= m.v[w])
    cvar = m.eta + sum(p[w] * m.v[w] for w in m.W) / (1 - alpha)
    m.eq21_objective = pyo.Objective(expr=(1 - lambda_) * expected + lambda_ * cvar)


def add_cones(m: Model, problem: Problem) -> None:
    """M3: f³ ≤ π as the cones (35) to (45), which spell out f² ≤ m (28) and m² ≤ π f (29)."""
    if (problem.case.link_beta[list(m.L)] != 2).any():
        raise refuse("Settings", "the conic form needs β = 2 on every link", "Use the method auto or extensive")
    for name in ("m", "f2", "m2", "phi", "varphi"):
        m.add_component(name, pyo.Var(m.L, m.W, within=pyo.NonNegativeReals))  # (44)
    m.rho, m.tau = pyo.Var(m.L, m.W), pyo.Var(m.L, m.W)  # (45)
    families = {
        "eq35_cone": lambda m, *k: m.f2[k] ** 2 + m.rho[k] ** 2 <= m.phi[k] ** 2,
        "eq36_cone": lambda m, *k: m.m2[k] ** 2 + m.tau[k] ** 2 <= m.varphi[k] ** 2,
        "eq37_f2": lambda m, *k: 2 * m.f[k] - m.f2[k] == 0,
        "eq38_rho": lambda m, *k: m.m[k] - m.rho[k] == 1,
        "eq39_phi": lambda m, *k: m.m[k] - m.phi[k] == -1,
        "eq40_m2": lambda m, *k: 2 * m.m[k] - m.m2[k] == 0,
        "eq41_tau": lambda m, *k: m.pi[k] - m.f[k] - m.tau[k] == 0,
        "eq42_varphi": lambda m, *k: m.pi[k] + m.f[k] - m.varphi[k] == 0,
    }
    for name, rule in families.items():
        m.add_component(name, pyo.Constraint(m.L, m.W, rule=rule))


class Tangents:
    """f^(β + 1) ≤ π by outer approximation, for solvers that take no cones. Tangents never overstate a cost."""

    def __init__(self, m: Model, problem: Problem) -> None:
        self._model, self._beta = m, problem.case.link_beta
        self._points: dict[tuple[int, int], list[float]] = defaultdict(list)
        m.tangents = pyo.ConstraintList()

    def add(self, scenario: int, people: np.ndarray, spacing: float) -> int:
        """Touch each link's curve at its flow, unless a tangent is within `spacing` of it. Returns how many are new."""
        m, added = self._model, 0
        for link in m.L:
            at, beta, known = people[link] / m.flow_unit, self._beta[link], self._points[link, scenario]
            if at**beta > 1e-8 and all(abs(at - other) > spacing * at for other in known):
                known.append(at)
                line = (beta + 1) * at**beta * m.f[link, scenario] - beta * at ** (beta + 1)
                m.tangents.add(m.pi[link, scenario] >= line)
                added += 1
        return added
