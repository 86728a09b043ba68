"""Read a whole-people plan out of a solved single model."""

from collections import Counter, defaultdict

import numpy as np
from scipy import sparse

from slera_core.case.model import Case, Route
from slera_core.plan import Flows
from slera_core.routing.network import offsets
from slera_core.solving.paper_model import Model, listed_routes
from slera_core.solving.problem import Problem


def whole_flows(m: Model, problem: Problem) -> Flows:
    by_scenario = []
    routes = listed_routes(problem) if problem.settings.routes != "any" else []
    for w in m.W:
        if problem.settings.routes == "any":
            flow = {link: round(m.x[link, w].value) for link in m.L}
            arrivals = [round(m.arrivals[j, w].value) for j in m.J]
            by_scenario.append(_decomposed(problem.case, problem.case.scenarios.people[w], flow, arrivals))
        else:
            by_scenario.append(sum((Counter({routes[r]: round(m.x[r, w].value)}) for r in m.R), Counter()))
    used = list(dict.fromkeys(route for counts in by_scenario for route in counts))
    return Flows(
        zone=np.array([route.zone for route in used], np.int32),
        shelter=np.array([route.shelter for route in used], np.int32),
        first_link=offsets(len(route.links) for route in used).astype(int),
        link=np.array([link for route in used for link in route.links], np.int32),
        people=sparse.csr_array([[float(counts[route]) for route in used] for counts in by_scenario]),
    )


def _decomposed(case: Case, demand: np.ndarray, flow: dict[int, int], arrivals: list[int]) -> Counter[Route]:
    """Follow the link flows from each zone to a shelter, cancelling any loops met on the way."""
    leaving, doors = defaultdict(list), defaultdict(list)
    for link in flow:
        leaving[case.links.tail[link]].append(link)
    for shelter, node in enumerate(case.shelters.node):
        doors[node].append(shelter)
    routes: Counter[Route] = Counter()
    for zone, people in enumerate(demand.astype(int).tolist()):
        nodes, links = [case.zones.node[zone]], list[int]()
        while people > 0:
            onward = next((link for link in leaving[nodes[-1]] if flow[link] > 0), None)
            door = next((j for j in doors[nodes[-1]] if arrivals[j] > 0), None)
            # At a node with through = false, what leaves is its own zones' and what arrives must stay.
            if door is not None and (onward is None or links or case.nodes.through[nodes[-1]]):
                amount = min(people, arrivals[door], *(flow[link] for link in links))
                routes[Route(zone, door, tuple(links))] += amount
                people, arrivals[door], spent = people - amount, arrivals[door] - amount, 0
            else:
                assert onward is not None
                links.append(onward)
                head = case.links.head[onward]
                if head not in nodes or not case.nodes.through[head]:
                    nodes.append(head)
                    continue
                spent = nodes.index(head)
                amount = min(flow[link] for link in links[spent:])
            for link in links[spent:]:
                flow[link] -= amount
            nodes, links = nodes[:1], []
    return routes
