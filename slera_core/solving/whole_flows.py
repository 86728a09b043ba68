"""Read a whole-people plan out of a solved single model."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse

from slera_core.case.arcs import Arcs
from slera_core.case.model import Route
from slera_core.plan import EXIT, Flows
from slera_core.routing.network import offsets
from slera_core.solving.paper_model import Model, listed_routes, model_arcs
from slera_core.solving.problem import Problem


def whole_flows(m: Model, problem: Problem) -> Flows:
    case, arcs, by_scenario = problem.case, model_arcs(problem)[0], []
    routes = listed_routes(problem) if problem.settings.routes != "any" else []

    def paths(block: Model, w: int, people: np.ndarray) -> Counter[Route]:
        flow = [round(block.x[a, w].value or 0) for a in block.A]
        entering = {(j, n): round(block.enter[j, n, w].value) for j, n in block.D}
        return _decomposed(arcs, arcs.start[case.zones.node], people[w], flow, entering)

    for w in m.W:
        counts = paths(m, w, case.scenarios.people) if problem.settings.routes == "any" else Counter()
        for r, route in enumerate(routes):
            counts[route] += round(m.x[r, w].value)
        for route, count in paths(m.others, w, case.scenario_others).items() if case.has_others else ():
            counts[replace(route, shelter=EXIT)] += count
        by_scenario.append(+counts)
    used = list(dict.fromkeys(route for counts in by_scenario for route in counts))
    return Flows(
        zone=np.array([route.zone for route in used], np.int32),
        shelter=np.array([route.shelter for route in used], np.int32),
        first_link=offsets(len(route.links) for route in used).astype(int),
        link=np.array([link for route in used for link in route.links], np.int32),
        people=sparse.csr_array([[float(counts[route]) for route in used] for counts in by_scenario]),
    )


def _decomposed(
    arcs: Arcs, origins: np.ndarray, demand: np.ndarray, flow: list[int], entering: dict[tuple[int, int], int]
) -> Counter[Route]:
    """Follow the arcs' flows from each zone to a door, cancelling any loops met on the way."""
    leaving, entrances_at = defaultdict(list), defaultdict(list)
    for arc, tail in enumerate(arcs.tail.tolist()):
        leaving[tail].append(arc)
    for door in entering:
        entrances_at[door[1]].append(door)
    routes: Counter[Route] = Counter()
    for zone, people in enumerate(demand.astype(int).tolist()):
        states, steps = [int(origins[zone])], list[int]()
        while people > 0:
            if open_door := next((door for door in entrances_at[states[-1]] if entering[door] > 0), None):
                amount, spent = min(people, entering[open_door], *(flow[arc] for arc in steps)), 0
                routes[Route(zone, open_door[0], tuple(arcs.link[steps].tolist()))] += amount
                people -= amount
                entering[open_door] -= amount
            else:
                steps.append(next(arc for arc in leaving[states[-1]] if flow[arc] > 0))
                if (head := int(arcs.head[steps[-1]])) not in states:
                    states.append(head)
                    continue
                spent = states.index(head)
                amount = min(flow[arc] for arc in steps[spent:])
            for arc in steps[spent:]:
                flow[arc] -= amount
            states, steps = states[:1], []
    return routes
