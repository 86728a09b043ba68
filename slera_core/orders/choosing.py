"""Route one day's people by either model, and keep what replays best."""

from typing import NamedTuple

import numpy as np

from slera_core.case.model import Case
from slera_core.errors import SleraError
from slera_core.orders.folding import few_and_whole, is_few
from slera_core.orders.model import PLANNING, RATE
from slera_core.orders.rate import ROUGH_GAP, RateModel
from slera_core.orders.whole_people import whole_plan
from slera_core.plan import Flows, Plan
from slera_core.simulation.departures import Timing
from slera_core.simulation.exposure import ENTRY_MINUTES, HAZARD_MINUTE, exposure
from slera_core.simulation.traffic import Replay
from slera_core.solving.problem import Problem
from slera_core.solving.results import checked_plan
from slera_core.solving.solve import evaluate

RATIOS, SMALL = (1.25, 1.12, 1.06), 3000
"""Between the rate model's levels. Folding to few orders is a matter of luck, so a small network gets several tries."""
ROUGH_PACKETS, CLOSE, CLEARLY_BETTER = 4000, 1.15, 0.995
"""The planning model's orders are made in full only if a quick replay of its rough routing comes CLOSE."""


class Routing(NamedTuple):
    method: str
    whole: Plan
    """In whole people, and checked."""
    exact_tet: float
    prices: np.ndarray | None


def by_planning_model(problem: Problem, routing: str) -> Routing:
    shelters = [problem.case.shelters.ids[j] for j in problem.given or ()]
    settings, stop = problem.settings.replace(time_limit=None), problem.clock.expired
    exact = evaluate(problem.case, shelters, settings, routing=routing, cache=problem.cache, stop=stop)
    problem.clock.check()
    if exact.status not in ("optimal", "feasible"):
        raise SleraError(f"No orders are possible for {problem.case.scenarios.ids[0]}. {exact.reason}")
    return Routing(PLANNING, whole_plan(exact), exact.scenario_tet[0], None)


def by_rates(problem: Problem, most_detour: float | None) -> Routing:
    """Unless the planning model's orders replay better."""
    case = problem.case
    tries = [
        _rate_routing(problem, most_detour, ratio) for ratio in RATIOS[: 1 if problem.router.size > SMALL else None]
    ]
    best, rough = (
        min(tries, key=lambda own: _badness(case, own[0].whole.routed, ROUGH_PACKETS)) if tries[1:] else tries[0]
    )
    flows = best.whole.routed
    if most_detour is None and _badness(case, rough, ROUGH_PACKETS) < CLOSE * _badness(case, flows, ROUGH_PACKETS):
        rival = by_planning_model(problem, "optimal")
        allowed = _is_few(case, rival.whole.routed) or not _is_few(case, flows)
        if allowed and _badness(case, rival.whole.routed) < CLEARLY_BETTER * _badness(case, flows):
            return rival._replace(prices=best.prices)
    return best


def _rate_routing(problem: Problem, most_detour: float | None, ratio: float) -> tuple[Routing, Flows]:
    """With the planning model's rough routing."""
    case, model = problem.case, RateModel(problem, problem.settings.theta, most_detour, ratio)
    model.optimise(ROUGH_GAP)
    model.hasten_the_last()
    model.optimise()
    prices, exact = np.append(model.master.price, 0)[model.network.link_segment], model.solution(model.master.people)
    flows, settings = model.solution(few_and_whole(model)), problem.settings.replace(whole_people=True)
    whole = checked_plan(case, settings, model.sites, flows, np.array([_tet(case, flows)]))
    return Routing(RATE, whole, _tet(case, exact), prices), model.flows(model.rough_ways, model.rough_people)


def _is_few(case: Case, flows: Flows) -> bool:
    people = flows.of_scenario(0)
    return is_few(flows.groups(case)[people > 0], people[people > 0])


def _tet(case: Case, flows: Flows) -> float:
    flow = flows.on_links(flows.of_scenario(0), len(case.links))
    return float(flow @ case.link_minutes(flow, case.scenarios.damage[0]))


def _badness(case: Case, flows: Flows, packets: int | None = None) -> float:
    """In minutes: the mean trip and the clearance times of a replay, with the rate model's charges for danger."""
    people = flows.of_scenario(0)
    used, timing = np.flatnonzero(people), Timing(case.window_minutes)
    replay = Replay(
        case, case.scenarios.damage[0], [flows.route(r).links for r in used.tolist()], people[used], timing, packets
    )
    entries = ENTRY_MINUTES * people @ flows.per_route(exposure(case).entries)
    danger = ((HAZARD_MINUTE - 1) * replay.hazard_person_minutes + entries) / people.sum()
    locked = 2 if np.isfinite(replay.locked).any() else 1
    return locked * (replay.trip_minutes + replay.curve(replay.arrival)[[90, 100]].mean() - timing.window / 2 + danger)
