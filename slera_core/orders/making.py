"""`orders`: route one day's people to a plan's shelters, in whole people on a few routes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from slera_core.case.model import Case
from slera_core.case.order_options import MEAN, RATE, USUAL, WORST, OrderOptions, option_for
from slera_core.case.room import reach
from slera_core.case.scenario import Scenario, listed_scenario, reach_in_any_scenario, usual_day, with_head_counts
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import SleraError, listed, refuse
from slera_core.orders.choosing import by_planning_model, by_rates
from slera_core.orders.describing import Nearest, goals_of, orders_along, reworded
from slera_core.orders.next_shelters import next_shelters
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.routing.fit import misfits
from slera_core.settings import Settings
from slera_core.solving.cache import Cache
from slera_core.solving.problem import Problem, filled_in
from slera_core.solving.results import infeasible_plan
from slera_core.solving.warmup import ensure_compiled


def orders(
    plan: Plan,
    scenario: str | None = None,
    *,
    people: Mapping[str, float] | None = None,
    method: str | None = None,
    most_detour: float | None = None,
    progress: OnProgress = None,
    stop: ShouldStop = None,
    cache: Cache | None = None,
) -> Orders:
    """Return the orders that were issued with `plan`. If it has none, or an argument asks for others, make them.

    `scenario` is the day that they are for: "usual", "mean" demand, the "worst" by the planning score, or a scenario's
    id. `people` gives head counts by zone id, which replace that day's. `method` is the "rate" model, which sees
    queues, or the "planning" model. With the first, no order is more than `most_detour` minutes longer than the
    quickest way to the nearest shelter or exit, unless room forces it. Whatever is None is as the issued orders or else
    the plan's case have it: at first a usual day, by the rate model, with no limit. `progress`, `stop` and `cache` are
    as for `solve`.
    """
    if plan.status not in ("optimal", "feasible"):
        raise SleraError(f"There is no plan to give orders for. {plan.reason}")
    if scenario is not None and scenario in plan.case.scenarios.position:
        scenario = option_for(scenario)
    issued = plan.issued_orders
    in_force = issued.options if issued else saved_options(plan.case)
    options = in_force.told_otherwise(scenario, people, method, most_detour)
    if issued and issued.options == options:
        return reworded(issued, plan.case)
    return orders_by(plan, options, progress=progress, stop=stop, cache=cache)


def orders_by(
    plan: Plan,
    options: OrderOptions,
    *,
    progress: OnProgress = None,
    stop: ShouldStop = None,
    cache: Cache | None = None,
) -> Orders:
    """Make orders for a solved plan by these options, whatever it has issued or its case has saved."""
    ensure_compiled(progress)
    cache = cache or Cache()
    with Clock(None, stop, progress) as clock:
        clock.step("Working out the orders")
        day = _scenario_for(plan, options, clock, cache)
        return make_orders(plan.case, plan.settings, plan.open_shelters, day, options, clock, cache, plan.routing)


def day_of_orders(plan: Plan) -> Scenario:
    """Return the day that `orders(plan)` is for, without the work of making them."""
    if issued := plan.issued_orders:
        return issued.scenario
    with Clock(None, None) as clock:
        return _scenario_for(plan, saved_options(plan.case), clock, None)


def saved_options(case: Case) -> OrderOptions:
    """Return the case's options, without a scenario or head counts of zones that it no longer has."""
    options = case.order_options
    is_known = options.scenario in (USUAL, MEAN, WORST) or _position_of(case, options.scenario) is not None
    return replace(
        options,
        scenario=options.scenario if is_known else USUAL,
        head_counts=tuple(count for count in options.head_counts if count[0] in case.zones.position),
    )


def make_orders(
    case: Case,
    settings: Settings,
    shelters: tuple[str, ...],
    scenario: Scenario,
    options: OrderOptions,
    clock: Clock,
    cache: Cache | None = None,
    routing: str = "optimal",
) -> Orders:
    """Route the scenario's people to these shelters. The same arguments always give the same orders."""
    if not (scenario.people.any() or scenario.others.any()):
        raise refuse("The orders", f"{scenario.label} has no people", "Choose another scenario")
    settings = settings.replace(shelters=len(shelters))
    problem = _problem(case, settings, shelters, scenario, clock, cache)
    _settle_floors(problem, scenario, bool(options.head_counts))
    if options.method == RATE and routing == "optimal":
        routed = by_rates(problem, options.most_detour)
    else:
        routed = by_planning_model(problem, routing)
    first_orders = Orders(
        scenario=scenario,
        options=options,
        method=routed.method,
        open_shelters=shelters,
        every=orders_along(case, scenario, routed.whole.routed, _nearest_goals(problem)),
        exact_tet=routed.exact_tet,
        case=case,
        settings=settings,
        link_prices=routed.prices,
    )
    return replace(first_orders, next_shelters=next_shelters(first_orders))


def _position_of(case: Case, name: str) -> int | None:
    """Return the position of the scenario that options call by this name, if it is one of the case's."""
    names = [option_for(scenario) for scenario in case.scenarios.ids]
    return names.index(name) if name in names else None


def _scenario_for(plan: Plan, options: OrderOptions, clock: Clock, cache: Cache | None) -> Scenario:
    case, scenarios = plan.case, plan.case.scenarios
    if (position := _position_of(case, options.scenario)) is not None:
        day = listed_scenario(case, position)
    elif options.scenario == WORST:
        day = listed_scenario(case, int(np.argmax(plan.scenario_tet)))
        day = replace(day, label=f"{day.label} (the highest planning score)")
    elif options.scenario in (USUAL, MEAN):
        day = usual_day(case, plan.sites, plan.settings.lift_turn_bans, options.scenario)
        if plan.settings.routes != "any":
            day = _placed_again(plan, day, clock, cache)
    else:
        mend = f"Choose {USUAL}, {MEAN}, {WORST}, {listed(scenarios.ids)}"
        raise refuse("The orders", f"there is no scenario {options.scenario!r}", mend)
    day = replace(day, floors_waived=day.id in plan.waived)
    if not options.head_counts:
        return day
    counted = with_head_counts(case, day, dict(options.head_counts))
    is_for_those_who_fit = scenarios.unplaced is not None or day.unplaced.any()
    return _placed_again(plan, counted, clock, cache) if is_for_those_who_fit else counted


def _placed_again(plan: Plan, day: Scenario, clock: Clock, cache: Cache | None) -> Scenario:
    """Give a place to as many as the plan's shelters hold, by the routes that the plan allows."""
    case, lift_bans = plan.case, plan.settings.lift_turn_bans
    if plan.settings.routes == "any":
        reached = reach(case, day.shut_links, lift_bans=lift_bans)
    else:  # a zone may have a road to a shelter, but no route that it may take
        reached = _problem(case, plan.settings, plan.open_shelters, day, clock, cache).fit.reach[0]
    reached = reached & reach_in_any_scenario(case, lift_bans)
    return day.within(reached[:, plan.sites], case.shelters.capacity[list(plan.sites)])


def _problem(
    case: Case, settings: Settings, shelters: tuple[str, ...], scenario: Scenario, clock: Clock, cache: Cache | None
) -> Problem:
    one_day = scenario.as_case(case)
    sites = tuple(sorted(case.shelters.position[shelter] for shelter in shelters))
    # With one scenario, λ and α change nothing but the rounding of the objective.
    settings = settings.replace(lambda_=0.0, epsilon=0.0, gap=1e-4, time_limit=None, method="auto", whole_people=False)
    return Problem(one_day, filled_in(one_day, settings), clock, cache, sites)


def _settle_floors(problem: Problem, scenario: Scenario, has_head_counts: bool) -> None:
    """Drop the problem's floors unless the day's whole people can meet them. Raise if the people do not fit."""
    sites = problem.given or ()
    capacity = problem.case.shelters.capacity[list(sites)]
    floors = np.ceil(problem.settings.theta * capacity - 1e-9)
    shortfall = misfits(problem.fit.reach[0][:, sites], scenario.people, floors, np.maximum(capacity, floors))[1]
    if scenario.floors_waived or shortfall is not None or (floors > capacity).any():
        problem.settings = problem.settings.replace(theta=0.0)
    if problem.forced_waivers(sites) is not None:
        return
    everyone, room = scenario.people.sum(), capacity.sum()
    if everyone <= room:
        raise SleraError(f"No orders are possible for {scenario.label}. {infeasible_plan(problem).reason}")
    cause = f"The plan's shelters hold {room:,.0f}, and {everyone:,.0f} people is {everyone - room:,.0f} too many"
    mend = "Raise a shelter's capacity, or open more shelters, and solve again"
    if has_head_counts:
        cause += " with the head counts"
        mend += ". Or drop the counts: on the Export page, or by naming a scenario for the orders"
    raise SleraError(f"{cause}. {mend}.")


def _nearest_goals(problem: Problem) -> dict[int, Nearest]:
    """Route everyone on empty roads, to shelters with room for all."""
    case, router, sites = problem.case, problem.router, problem.given or ()
    load = router.scenario(0)
    uncrowded = load._replace(costs=load.costs._replace(crowding=0 * load.costs.crowding))
    ample_room = np.full(len(sites), 2 * load.demand.sum())
    flows = router.flows(sites, [router.route(sites, uncrowded, 1e-9, capacity=ample_room).traffic])
    nearest = map(Nearest, goals_of(case, flows), flows.per_route(case.links.minutes).tolist())
    return dict(zip(flows.groups(case).tolist(), nearest, strict=True))
