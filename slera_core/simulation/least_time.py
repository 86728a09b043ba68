"""A proven limit on how soon the last can arrive, by any routing to the open shelters and the exits.

Take any set of nodes. Its people, less the room in its shelters, must leave by the roads out of it, and those let only
so many through. A maximum flow finds the set for which that takes longest, and the limit is worked out from the set.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from slera_core.case.arcs import Arcs, case_arcs, quickest_graph
from slera_core.orders.model import Orders
from slera_core.simulation.departures import Timing
from slera_core.simulation.traffic import MOST_ABREAST

UNITS = 10**8
"""SciPy's flows are whole numbers, so everyone together counts as this many."""


class Limit(NamedTuple):
    minutes: float
    links: tuple[int, ...] = ()
    """The roads that set it, the widest first. None if it is set by the last to leave, and their quickest trip."""
    people: float = 0.0
    """How many must take one of them."""


def least_time(orders: Orders, timing: Timing, packet: float) -> Limit:
    """It holds where people move as vehicles, or in packets of up to `packet`."""
    case, sites = orders.case, list(orders.sites)
    rate = timing.people_a_minute(case, case.capacity_factors(orders.damage))
    exits = case.exits.node if orders.others else case.exits.node[:0]
    arcs, doors = case_arcs(case, np.concatenate([case.shelters.node[sites], exits]), lift_bans=True)
    arcs, size = arcs.only(rate[arcs.link] > 0), len(arcs.node)
    need, others = (np.bincount(arcs.start[case.zones.node], own, size) for own in orders.by_zone)
    graph, minutes = quickest_graph(arcs, case.links.minutes)[0], case.links.minutes[arcs.link]

    def to_nearest(goals: np.ndarray) -> np.ndarray:
        return csgraph.dijkstra(graph, indices=goals.ravel(), min_only=True) if len(goals) else np.full(size, np.inf)

    to_shelter, to_exit = to_nearest(doors[: len(sites)]), to_nearest(doors[len(sites) :])
    best = Limit(timing.window + max(to_shelter[need > 0].max(initial=0), to_exit[others > 0].max(initial=0)))
    from_home = csgraph.dijkstra(graph.T, indices=np.flatnonzero(need + others), min_only=True)
    shortest_trip = from_home[arcs.tail] + minutes + np.minimum(to_shelter, to_exit)[arcs.head]
    room = np.zeros(size)
    for own, capacity in zip(doors, case.shelters.capacity[sites], strict=False):
        room[np.unique(own)] += capacity
    gone = np.isin(np.arange(size), doors[len(sites) :])
    ways = [(need, room), (others, gone * others.sum()), (need + others, room + gone * others.sum())]
    for people, sink in ways if orders.others else ways[:1]:
        for inside in _tight_sets(arcs, rate[arcs.link], people, sink, timing.window / 2):
            cut = np.flatnonzero(inside[arcs.tail] & ~inside[arcs.head] & np.isfinite(shortest_trip))
            cut = cut[np.argsort(-rate[arcs.link[cut]], kind="stable")]
            staying = np.arange(100, 0, -1) / 100
            must = np.maximum(staying * need[inside].sum() - room[inside].sum(), 0)
            must += staying * others[inside].sum() * (not gone[inside].any())
            spare = len(cut) * (MOST_ABREAST + 1) * max(packet, case.people_per_vehicle)
            if len(cut) and must[0] > spare:
                passing = _minutes_to_pass(must - spare, rate[arcs.link[cut]], shortest_trip[cut])
                found = (timing.leaving(1 - staying) + passing)[must > spare].max()
                best = max(best, Limit(float(found), tuple(arcs.link[cut].tolist()), float(must[0])))
    return best._replace(minutes=float(best.minutes) * (1 - 1e-7))


def _minutes_to_pass(people: np.ndarray, rate: np.ndarray, trip: np.ndarray) -> np.ndarray:
    """The least T with Σ rate × (T − trip)⁺ ≥ people."""
    order = np.argsort(trip)
    return ((people[:, None] + np.cumsum((rate * trip)[order])) / np.cumsum(rate[order])).min(axis=1)


def _tight_sets(arcs: Arcs, rate: np.ndarray, people: np.ndarray, sink: np.ndarray, minutes: float) -> list[np.ndarray]:
    """Sets of nodes that take ever longer to empty, and all more than `minutes`: Dinkelbach's method."""
    size, found = len(people), list[np.ndarray]()
    homes, goals = np.flatnonzero(people), np.flatnonzero(sink)
    tail = np.concatenate([arcs.tail, np.full(len(homes), size), goals]).astype(np.int32)
    head = np.concatenate([arcs.head, homes, np.full(len(goals), size + 1)]).astype(np.int32)
    for _ in range(8 if len(homes) else 0):
        room = np.concatenate([rate * max(minutes, 1e-3), people[homes], sink[goals]]) / people.sum()
        graph = sparse.csr_array((room, (tail, head)), (size + 2, size + 2))
        graph.data = np.ceil(np.minimum(graph.data, 2) * UNITS).astype(np.int32)
        residual = graph - csgraph.maximum_flow(graph, size, size + 1).flow
        reached = csgraph.breadth_first_order(residual > 0, size, return_predecessors=False)
        inside = np.isin(np.arange(size), reached)
        leaving, crossing = (people - sink)[inside].sum(), rate[inside[arcs.tail] & ~inside[arcs.head]].sum()
        if not crossing or leaving / crossing <= minutes * 1.002:
            break
        minutes = leaving / crossing
        found.append(inside)
    return found
