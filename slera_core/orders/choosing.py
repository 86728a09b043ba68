"""Route one day's people by either model, and keep what replays best."""

from typing import NamedTuple

import numpy as np

from slera_core.case.model import Case
from slera_core.case.order_options import PLANNING, RATE
from slera_core.errors import SleraError
from slera_core.orders.folding import few_and_whole, is_few
from slera_core.orders.rate import ROUGH_GAP, RateModel
from slera_core.orders.whole_people import whole_plan
from slera_core.plan import Flows, Plan
from slera_core.simulation.exposure import ENTRY_MINUTES, HAZARD_MINUTE, exposure
from slera_core.simulation.traffic import run_trips
from slera_core.simulation.trips import Trip
from slera_core.solving.cache import Cache, remember
from slera_core.solving.problem import Problem
from slera_core.solving.results import checked_plan
from slera_core.solving.solve import evaluate

RATIOS = (1.25, 1.12, 1.06)
"""Between the rate model's levels. Folding to few orders is a matter of luck, so a small network tries each."""
SMALL_NETWORK = 3000
ROUGH_PACKETS = 4000
CLOSE = 1.15
"""The planning model's orders are made in full only if a quick replay of its rough routing comes this close."""
CLEARLY_BETTER = 0.995


class Routing(NamedTuple):
    method: str
    whole: Plan
    """In whole people, and checked."""
    exact_tet: float
    prices: np.ndarray | None


class _Attempt(NamedTuple):
    by_rates: Routing
    rough_planning_flows: Flows


def by_planning_model(problem: Problem, routing: str) -> Routing:
    shelters = [problem.case.shelters.ids[site] for site in problem.given or ()]
    # A warm start could give other routes within the gap, so only the network is shared.
    cold_cache = Cache()
    remember(cold_cache, problem.network_key, problem.router.network, 0)
    settings = problem.settings.replace(time_limit=None)
    exact = evaluate(problem.case, shelters, settings, routing=routing, cache=cold_cache, stop=problem.clock.expired)
    problem.clock.check()
    if exact.status not in ("optimal", "feasible"):
        raise SleraError(f"No orders are possible for {problem.case.scenarios.ids[0]}. {exact.reason}")
    return Routing(PLANNING, whole_plan(exact), exact.scenario_tet[0], None)


def by_rates(problem: Problem, most_detour: float | None) -> Routing:
    """Return the rate model's routing, unless the planning model's replays clearly better."""
    case = problem.case
    ratios = RATIOS[:1] if problem.router.size > SMALL_NETWORK else RATIOS
    attempts = [_attempt(problem, most_detour, ratio) for ratio in ratios]
    if most_detour is not None and len(attempts) == 1:
        return attempts[0].by_rates
    scores = [_replayed_cost(case, attempt.by_rates.whole.routed, ROUGH_PACKETS) for attempt in attempts]
    best, rough_flows = attempts[int(np.argmin(scores))]
    if most_detour is not None or _replayed_cost(case, rough_flows, ROUGH_PACKETS) >= CLOSE * min(scores):
        return best
    rival = by_planning_model(problem, "optimal")
    if _is_few(case, best.whole.routed) and not _is_few(case, rival.whole.routed):
        return best
    if _replayed_cost(case, rival.whole.routed) < CLEARLY_BETTER * _replayed_cost(case, best.whole.routed):
        return rival._replace(prices=best.prices)
    return best


def planning_tet(case: Case, flows: Flows) -> float:
    """Return everyone's minutes in the planning model, for a case of one scenario."""
    link_people = flows.on_links(flows.of_scenario(0), len(case.links))
    return float(link_people @ case.link_minutes(link_people, case.scenarios.damage[0]))


def _attempt(problem: Problem, most_detour: float | None, ratio: float) -> _Attempt:
    case = problem.case
    model = RateModel(problem, problem.settings.theta, most_detour, ratio)
    model.optimise(ROUGH_GAP)
    model.hasten_the_last()
    model.optimise()
    prices = np.append(model.master.price, 0)[model.network.link_segment]
    exact_tet = planning_tet(case, model.solution(model.master.people))
    flows = model.solution(few_and_whole(model))
    settings = problem.settings.replace(whole_people=True)
    whole = checked_plan(case, settings, model.sites, flows, np.array([planning_tet(case, flows)]))
    return _Attempt(Routing(RATE, whole, exact_tet, prices), model.flows(model.rough_ways, model.rough_people))


def _is_few(case: Case, flows: Flows) -> bool:
    people = flows.of_scenario(0)
    return is_few(flows.groups(case)[people > 0], people[people > 0])


def _replayed_cost(case: Case, flows: Flows, packets: int | None = None) -> float:
    """In minutes: the mean trip and the clearance times of a replay, with the rate model's charges for danger."""
    people = flows.of_scenario(0)
    trips = [
        Trip(zone=int(flows.zone[route]), people=people[route], links=flows.route(route).links)
        for route in np.flatnonzero(people).tolist()
    ]
    behaviour = case.standard_behaviour
    traffic = run_trips(case, case.scenarios.damage[0], trips, behaviour, packets)
    entry_minutes = ENTRY_MINUTES * people @ flows.per_route(exposure(case).entries)
    danger = ((HAZARD_MINUTE - 1) * traffic.hazard_person_minutes + entry_minutes) / people.sum()
    clearing = traffic.curve(traffic.arrival)[[90, 100]].mean() - behaviour.window / 2
    gridlock_penalty = 2 if np.isfinite(traffic.locked).any() else 1
    return gridlock_penalty * (traffic.trip_minutes + clearing + danger)
