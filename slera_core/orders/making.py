"""`orders`: route one day's people to a plan's shelters, in whole people on a few routes."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from slera_core.case.model import Case
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import SleraError, refuse
from slera_core.options import Checks
from slera_core.orders.choosing import by_planning_model, by_rates
from slera_core.orders.directions import cautions, road_names
from slera_core.orders.model import METHODS, RATE, AnyOrder, ExitOrder, Order, Orders
from slera_core.orders.next_shelters import next_shelters
from slera_core.orders.situation import MEAN, Situation, situation
from slera_core.plan import EXIT, Flows, Plan
from slera_core.routing.fit import misfits
from slera_core.simulation.exposure import exposure
from slera_core.solving.cache import Cache
from slera_core.solving.problem import Problem, filled_in
from slera_core.solving.results import infeasible_plan
from slera_core.solving.warmup import ensure_compiled


def orders(
    plan: Plan,
    scenario: str = MEAN,
    *,
    people: Mapping[str, float] | None = None,
    method: str = RATE,
    most_detour: float | None = None,
    progress: OnProgress = None,
    stop: ShouldStop = None,
    cache: Cache | None = None,
) -> Orders:
    """For "mean" demand (with only the damage that all scenarios share), the "worst" scenario, or a scenario's id.

    `people` gives head counts by zone, which replace that scenario's. Everyone is routed anew to the plan's shelters:
    by the "rate" model, which sees queues, or by the "planning" model. With the first, no order is more than
    `most_detour` minutes longer than the quickest way to the nearest shelter or exit, unless room forces it.
    """
    if plan.status not in ("optimal", "feasible"):
        raise SleraError(f"There is no plan to give orders for. {plan.reason}")
    checks = Checks("The orders")
    checks.choice("method", method, METHODS)
    if most_detour is not None:
        checks.number("most_detour", most_detour, 0)
        checks.require(method == RATE, "method", method, f"{RATE}, for a limit on detours")
    checks.finish()
    day, cache = situation(plan, scenario, people), cache or Cache()
    ensure_compiled(progress)
    with Clock(None, stop, progress) as clock:
        clock.step("Working out the orders")
        problem = _problem(plan, day, clock, cache)
        by_rate = method == RATE and plan.routing == "optimal"
        method, whole, exact_tet, prices = (
            by_rates(problem, most_detour) if by_rate else by_planning_model(problem, plan.routing)
        )
        flows, loads = whole.routed, whole.shelter_loads[0]
        rows = _rows(plan.case, day, flows, _nearest(problem))
    made = Orders(
        label=day.label,
        rows=tuple(row for row in rows if isinstance(row, Order)),
        exit_orders=tuple(row for row in rows if isinstance(row, ExitOrder)),
        tet=whole.scenario_tet[0],
        exact_tet=exact_tet,
        floor_kept=bool((loads >= plan.settings.theta * plan.case.shelters.capacity - 1e-6)[list(plan.sites)].all()),
        case=plan.case,
        damage=day.damage,
        link_people=flows.on_links(flows.of_scenario(0), len(plan.case.links)),
        shelter_people=loads,
        unplaced=day.unplaced,
        method=method,
        open_shelters=plan.open_shelters,
        settings=plan.settings,
        most_detour=most_detour,
        link_prices=prices,
    )
    return replace(made, next_shelters=next_shelters(made))


def _problem(plan: Plan, day: Situation, clock: Clock, cache: Cache) -> Problem:
    """With the floors, if the day's people can meet them."""
    if not (day.people.any() or day.others.any()):
        raise refuse("The orders", f"{day.label} has no people", "Choose another scenario")
    case, sites = day.as_case(plan.case), tuple(sorted(plan.sites))
    settings = plan.settings.replace(epsilon=0.0, gap=1e-4, time_limit=None, method="auto", whole_people=False)
    problem = Problem(case, filled_in(case, settings), clock, cache, sites)
    capacity = case.shelters.capacity[list(sites)]
    floors = np.ceil(settings.theta * capacity - 1e-9)
    whole_floors = misfits(problem.fit.reach[0][:, sites], day.people, floors, np.maximum(capacity, floors))[1] is None
    if day.floors_waived or not whole_floors or (floors > capacity).any():
        problem.settings = problem.settings.replace(theta=0.0)
    if problem.forced_waivers(sites) is not None:
        return problem
    if (everyone := day.people.sum()) <= (room := capacity.sum()):
        raise SleraError(f"No orders are possible for {day.label}. {infeasible_plan(problem).reason}")
    raise SleraError(
        f"The plan's shelters hold {room:,.0f}, and {everyone:,.0f} people is {everyone - room:,.0f} too many. "
        "Raise a shelter's capacity, or open more shelters, and solve again."
    )


def _nearest(problem: Problem) -> Flows:
    router, sites = problem.router, problem.given or ()
    load = router.scenario(0)
    empty = load._replace(costs=load.costs._replace(crowding=0 * load.costs.crowding))
    roomy = np.full(len(sites), 2 * load.demand.sum())
    return router.flows(sites, [router.route(sites, empty, 1e-9, capacity=roomy).traffic])


def _goals(case: Case, flows: Flows) -> list[str]:
    """The id of each route's shelter or exit."""
    ends = zip(flows.shelter.tolist(), flows.end_nodes(case).tolist(), strict=True)
    return [case.nodes.ids[node] if j == EXIT else case.shelters.ids[j] for j, node in ends]


def _rows(case: Case, day: Situation, flows: Flows, nearest: Flows) -> list[AnyOrder]:
    counts, goals = flows.of_scenario(0), _goals(case, flows)
    link_minutes = case.link_minutes(flows.on_links(counts, len(case.links)), day.damage)
    minutes, free_flow = flows.per_route(link_minutes), flows.per_route(case.links.minutes)
    ways = zip(_goals(case, nearest), nearest.per_route(case.links.minutes).tolist(), strict=True)
    quickest, groups = dict(zip(nearest.groups(case).tolist(), ways, strict=True)), flows.groups(case)
    rows: list[AnyOrder] = []
    for r in sorted(np.flatnonzero(counts).tolist(), key=lambda r: (flows.zone[r], -counts[r])):
        route = flows.route(r)
        closest, least = quickest[groups[r]]
        rows.append(
            (ExitOrder if route.shelter == EXIT else Order)(
                case.zones.ids[route.zone],
                goals[r],
                int(counts[r]),
                math.ceil(counts[r] / case.people_per_vehicle - 1e-9),
                road_names(case, route.links),
                float(minutes[r]),
                float(free_flow[r]),
                closest,
                max(float(free_flow[r]) - least, 0.0),
                route.links,
                cautions(case, route),
                bool(exposure(case).entries[list(route.links)].any()),
            )
        )
    return rows
