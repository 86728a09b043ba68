"""The named arrays that the kernels work on, and the link cost function.

A *segment* is a run of links that always carry the same flow. An *arc* is a step in the search graph: one segment
where any route may be used, or a whole listed route otherwise.
"""

from typing import NamedTuple

import numpy as np

from slera_core.routing.jit import inlined


class Graph(NamedTuple):
    first_in: np.ndarray
    """Arcs are sorted by head: those into node v are first_in[v] to first_in[v + 1]."""
    tail: np.ndarray
    head: np.ndarray
    first_out: np.ndarray
    out_arc: np.ndarray
    first_segment: np.ndarray
    segment: np.ndarray
    zone_node: np.ndarray
    zones_at: np.ndarray
    """How many zones start at each node."""
    arcs_are_segments: bool


class Costs(NamedTuple):
    """A flow f on a segment costs g(f) = minutes × f + crowding × f^(beta + 1). Closed: infinite minutes."""

    minutes: np.ndarray
    crowding: np.ndarray
    beta: np.ndarray


class Paths(NamedTuple):
    """Zone i has paths first[i] to first[i + 1]; path p has segments start[p] to start[p + 1]."""

    first: np.ndarray
    shelter: np.ndarray
    people: np.ndarray
    start: np.ndarray
    segment: np.ndarray


class Tree(NamedTuple):
    """Shortest paths towards shelters, and the work space of the search that finds them."""

    distance: np.ndarray
    next_arc: np.ndarray
    """At a root, −1 − the shelter's position."""
    heap_key: np.ndarray
    heap_node: np.ndarray


@inlined
def power(flow: float, beta: float) -> float:
    if beta == 2.0:
        return flow * flow
    return flow**beta if flow > 0.0 else 0.0


@inlined
def delay(crowding: float, beta: float, flow: float) -> float:
    """What one more person adds to the total beyond the free-flow minutes: g′(f) − minutes."""
    return (beta + 1.0) * crowding * power(flow, beta)


@inlined
def conjugate(crowding: float, beta: float, flow: float) -> float:
    """g*(g′(f)) = f g′(f) − g(f)."""
    return beta * crowding * power(flow, beta) * flow
