"""The rate model's search for new routes."""

from typing import NamedTuple

import numpy as np

from slera_core.routing.arrays import Graph
from slera_core.routing.dijkstra import grow_tree, new_tree
from slera_core.routing.jit import compiled


class CheapestRoutes(NamedTuple):
    """One route for each group."""

    cost: np.ndarray
    """What the route costs a person, toll included. It is infinite if the group has no route."""
    facility: np.ndarray
    """Where the route ends, or −1 if the group has no route."""
    first_segment: np.ndarray
    """Group g drives segments[first_segment[g] : first_segment[g + 1]]."""
    segments: np.ndarray


@compiled
def cheapest_routes(
    graph: Graph,
    segment_cost: np.ndarray,
    entrances: np.ndarray,
    toll: np.ndarray,
) -> CheapestRoutes:
    """Find each group's cheapest route to any facility.

    Facility j is entered at the nodes `entrances[j]`, for `toll[j]`. Tolls and `segment_cost`
    are in minutes a person.
    """
    tree = new_tree(graph, len(entrances))
    grow_tree(graph, segment_cost, entrances, toll, np.empty(0), np.inf, tree)

    group_count = len(graph.group_node)
    arc_count = len(graph.head)
    cost = np.empty(group_count)
    facility = np.full(group_count, -1, np.int32)
    first_segment = np.zeros(group_count + 1, np.int32)
    segments = np.empty(64 * group_count, np.int32)
    written = 0
    for group in range(group_count):
        home = graph.group_node[group]
        cost[group] = tree.distance[home]
        if cost[group] < np.inf:
            arc = tree.next_arc[home]
            while arc < arc_count:
                for position in range(graph.first_segment[arc], graph.first_segment[arc + 1]):
                    if written == len(segments):
                        segments = np.concatenate((segments, segments))
                    segments[written] = graph.segment[position]
                    written += 1
                arc = tree.next_arc[graph.head[arc]]
            # Entrances are numbered after the arcs, two to a facility.
            facility[group] = (arc - arc_count) // 2
        first_segment[group + 1] = written
    return CheapestRoutes(cost, facility, first_segment, segments[:written])
