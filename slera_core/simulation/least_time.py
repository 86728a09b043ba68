"""A proven limit on how soon the last can arrive, by any routing to the open shelters and exits.

Take any set of nodes. Its people, less the room in its shelters, must leave by the roads out of
it, and those let only so many through. A maximum flow finds the set for which that takes longest,
and the limit is worked out from the set.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from slera_core.case.arcs import Arcs, case_arcs, quickest_graph
from slera_core.case.behaviour import Behaviour
from slera_core.plan.orders import Orders
from slera_core.simulation.layout import MOST_ABREAST

UNITS = 10**8
"""SciPy's flows are whole numbers, so everyone together counts as this many."""
MOST_SETS = 8
"""Each set costs a maximum flow. Any set gives a true limit, so the search may stop early."""


class Limit(NamedTuple):
    """A time before which no routing can end, and the roads that set it."""

    minutes: float
    links: tuple[int, ...] = ()
    """The widest comes first. There are none if the last to leave, on their quickest trip, set it."""
    people: float = 0.0
    """How many must take one of them."""


class _Evacuation(NamedTuple):
    """The open roads, and where people and room are on them. A node is a state of `arcs`."""

    arcs: Arcs
    people_a_minute: np.ndarray
    """What each arc lets through."""
    trip_minutes: np.ndarray
    """The quickest trip through each arc, from any home to any shelter or exit."""
    shelter_bound: np.ndarray
    """The people at each node who need a shelter."""
    others: np.ndarray
    """The people at each node who drive to an exit."""
    room: np.ndarray
    """The capacity of the open shelters at each node."""
    is_exit: np.ndarray
    furthest_minutes: float
    """The longest that anyone must drive to their nearest shelter or exit."""


def least_time(orders: Orders, behaviour: Behaviour, packet: float) -> Limit:
    """Find a time before which no routing of the people in `orders` can bring the last one in.

    The limit also holds for a replay in whole vehicles, or in packets of up to `packet` people.
    """
    evacuation = _evacuation(orders, behaviour)
    exit_room = evacuation.is_exit * evacuation.others.sum()
    people_and_room = [(evacuation.shelter_bound, evacuation.room)]
    if orders.others:
        everyone = evacuation.shelter_bound + evacuation.others
        people_and_room.append((evacuation.others, exit_room))
        people_and_room.append((everyone, evacuation.room + exit_room))

    people_at_once = max(packet, orders.case.people_per_vehicle)
    best = Limit(behaviour.window + evacuation.furthest_minutes)
    for people, room in people_and_room:
        for inside in _tight_sets(evacuation, people, room, behaviour.window / 2):
            limit = _limit_of_set(evacuation, inside, behaviour, people_at_once)
            if limit is not None:
                best = max(best, limit)
    # Rounding must not lift the limit above a replay that just meets it.
    return best._replace(minutes=float(best.minutes) * (1 - 1e-7))


def _evacuation(orders: Orders, behaviour: Behaviour) -> _Evacuation:
    """Lay out the day of these orders on the open roads, with every turn allowed."""
    case = orders.case
    sites = list(orders.sites)
    exits = case.exits.node if orders.others else case.exits.node[:0]
    goals = np.concatenate([case.shelters.node[sites], exits])
    arcs, entrances = case_arcs(case, goals, lift_bans=True)
    shelter_entrances = entrances[: len(sites)]
    exit_entrances = entrances[len(sites) :]
    people_a_minute = case.people_a_minute(orders.damage, behaviour)
    arcs = arcs.only(people_a_minute[arcs.link] > 0)

    node_count = len(arcs.node)
    zone_node = arcs.start[case.zones.node]
    zone_shelter_bound, zone_others = orders.by_zone
    shelter_bound = np.bincount(zone_node, zone_shelter_bound, node_count)
    others = np.bincount(zone_node, zone_others, node_count)
    room = np.zeros(node_count)
    for nodes, capacity in zip(shelter_entrances, case.shelters.capacity[sites], strict=True):
        room[np.unique(nodes)] += capacity

    reversed_graph, _ = quickest_graph(arcs, case.links.minutes)
    to_shelter = _minutes_to_nearest(reversed_graph, shelter_entrances)
    to_exit = _minutes_to_nearest(reversed_graph, exit_entrances)
    to_either = np.minimum(to_shelter, to_exit)
    homes = np.flatnonzero(shelter_bound + others)
    from_home = csgraph.dijkstra(reversed_graph.T, indices=homes, min_only=True)
    furthest_from_shelter = to_shelter[shelter_bound > 0].max(initial=0)
    furthest_from_exit = to_exit[others > 0].max(initial=0)

    return _Evacuation(
        arcs=arcs,
        people_a_minute=people_a_minute[arcs.link],
        trip_minutes=from_home[arcs.tail] + case.links.minutes[arcs.link] + to_either[arcs.head],
        shelter_bound=shelter_bound,
        others=others,
        room=room,
        is_exit=np.isin(np.arange(node_count), exit_entrances),
        furthest_minutes=max(furthest_from_shelter, furthest_from_exit),
    )


def _minutes_to_nearest(reversed_graph: sparse.csr_array, entrances: np.ndarray) -> np.ndarray:
    """Return the minutes from each node to the nearest of these entrances, on empty roads."""
    if not len(entrances):
        return np.full(reversed_graph.shape[0], np.inf)
    return csgraph.dijkstra(reversed_graph, indices=entrances.ravel(), min_only=True)


def _limit_of_set(
    evacuation: _Evacuation,
    inside: np.ndarray,
    behaviour: Behaviour,
    people_at_once: float,
) -> Limit | None:
    """Work out the limit that the roads out of the nodes `inside` set, if they set any.

    `people_at_once` is the size of a vehicle or a packet, whichever is larger.
    """
    arcs = evacuation.arcs
    leads_out = inside[arcs.tail] & ~inside[arcs.head]
    cut = np.flatnonzero(leads_out & np.isfinite(evacuation.trip_minutes))
    cut = cut[np.argsort(-evacuation.people_a_minute[cut], kind="stable")]

    # Those who are still at home at some minute must cross later still, so each share gives a limit.
    share_at_home = np.arange(100, 0, -1) / 100
    shelter_bound = share_at_home * evacuation.shelter_bound[inside].sum()
    must_cross = np.maximum(shelter_bound - evacuation.room[inside].sum(), 0)
    if not evacuation.is_exit[inside].any():
        must_cross += share_at_home * evacuation.others[inside].sum()

    # A replay lets a few vehicles through each link ahead of its steady rate.
    allowance = len(cut) * (MOST_ABREAST + 1) * people_at_once
    if not len(cut) or must_cross[0] <= allowance:
        return None
    minutes_to_pass = _minutes_to_pass(
        must_cross - allowance,
        evacuation.people_a_minute[cut],
        evacuation.trip_minutes[cut],
    )
    last_arrival = behaviour.leaving(1 - share_at_home) + minutes_to_pass
    return Limit(
        minutes=float(last_arrival[must_cross > allowance].max()),
        links=tuple(arcs.link[cut].tolist()),
        people=float(must_cross[0]),
    )


def _minutes_to_pass(people: np.ndarray, people_a_minute: np.ndarray, trip_minutes: np.ndarray) -> np.ndarray:
    """Return, for each number of `people`, how soon all can arrive by way of some arcs.

    That is the least T for which Σ people_a_minute × (T − trip_minutes)⁺ ≥ people.
    """
    quickest_first = np.argsort(trip_minutes)
    joint_rate = np.cumsum(people_a_minute[quickest_first])
    people_under_way = np.cumsum((people_a_minute * trip_minutes)[quickest_first])
    # Column k is T if only the k + 1 quickest arcs are used.
    minutes = (people[:, None] + people_under_way) / joint_rate
    return minutes.min(axis=1)


def _tight_sets(evacuation: _Evacuation, people: np.ndarray, room: np.ndarray, minutes: float) -> list[np.ndarray]:
    """Find sets of nodes that take ever longer to empty, and all more than `minutes`.

    `people` and `room` are by node, and each set is a mask. This is Dinkelbach's method: the
    minimum cut for one time gives a set that needs longer, whose time is tried next.
    """
    homes = np.flatnonzero(people)
    if not len(homes):
        return []
    goals = np.flatnonzero(room)
    arcs = evacuation.arcs
    node_count = len(people)
    source = node_count
    sink = node_count + 1
    tail = np.concatenate([arcs.tail, np.full(len(homes), source), goals]).astype(np.int32)
    head = np.concatenate([arcs.head, homes, np.full(len(goals), sink)]).astype(np.int32)

    sets = []
    for _ in range(MOST_SETS):
        road_capacity = evacuation.people_a_minute * max(minutes, 1e-3)
        capacity = np.concatenate([road_capacity, people[homes], room[goals]]) / people.sum()
        graph = sparse.csr_array((capacity, (tail, head)), (node_count + 2, node_count + 2))
        # Twice everyone is as good as no limit, and fits in 32 bits.
        graph.data = np.ceil(np.minimum(graph.data, 2) * UNITS).astype(np.int32)
        residual = graph - csgraph.maximum_flow(graph, source, sink).flow
        reached = csgraph.breadth_first_order(residual > 0, source, return_predecessors=False)
        inside = np.isin(np.arange(node_count), reached)

        must_leave = (people - room)[inside].sum()
        leads_out = inside[arcs.tail] & ~inside[arcs.head]
        rate_out = evacuation.people_a_minute[leads_out].sum()
        if not rate_out or must_leave / rate_out <= minutes * 1.002:
            break
        minutes = must_leave / rate_out
        sets.append(inside)
    return sets
