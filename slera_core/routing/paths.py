"""Keep each zone's set of paths."""

import numpy as np

from slera_core.routing.arrays import Graph, Paths, Tree
from slera_core.routing.dijkstra import trace
from slera_core.routing.jit import compiled


def no_paths(zones: int) -> Paths:
    nothing = np.zeros(0, np.int32)
    return Paths(np.zeros(zones + 1, np.int32), nothing, np.zeros(0), np.zeros(1, np.int32), nothing)


@compiled
def _append(pool: np.ndarray, used: int, source: np.ndarray, begin: int, end: int) -> np.ndarray:
    if used + end - begin > len(pool):
        larger = np.empty(2 * (used + end - begin), np.int32)
        for k in range(used):
            larger[k] = pool[k]
        pool = larger
    for k in range(begin, end):
        pool[used + k - begin] = source[k]
    return pool


@compiled
def _same(pool: np.ndarray, begin: int, other: np.ndarray, count: int) -> bool:
    k = 0
    while k < count and pool[begin + k] == other[k]:
        k += 1
    return k == count


@compiled
def renewed(graph: Graph, tree: Tree, old: Paths, demand: np.ndarray, keep_empty: bool, buffer: np.ndarray) -> Paths:
    """The old paths in use, plus each zone's path in the tree. A zone with no old path puts everyone on the new."""
    most = len(old.people) + len(demand)
    first, shelter, people = np.zeros(len(demand) + 1, np.int32), np.empty(most, np.int32), np.zeros(most)
    start, pool = np.zeros(most + 1, np.int32), np.empty(len(old.segment) * 3 // 2 + 64, np.int32)
    count = 0
    for zone in range(len(demand)):
        wanted = demand[zone] > 0 and tree.distance[graph.zone_node[zone]] < np.inf
        length, target = trace(graph, tree, zone, buffer) if wanted else (0, -1)
        for path in range(old.first[zone], old.first[zone + 1]):
            begin, end = old.start[path], old.start[path + 1]
            known = old.shelter[path] == target and end - begin == length and _same(old.segment, begin, buffer, length)
            if old.people[path] > 0 or keep_empty:
                wanted = wanted and not known
                pool = _append(pool, start[count], old.segment, begin, end)
                shelter[count], people[count] = old.shelter[path], old.people[path]
                start[count + 1] = start[count] + end - begin
                count += 1
        if wanted:
            pool = _append(pool, start[count], buffer, 0, length)
            shelter[count], people[count] = target, demand[zone] if count == first[zone] else 0.0
            start[count + 1] = start[count] + length
            count += 1
        first[zone + 1] = count
    return Paths(first, shelter[:count], people[:count], start[: count + 1], pool[: start[count]])


@compiled
def path_prices(paths: Paths, price: np.ndarray, toll: np.ndarray) -> np.ndarray:
    start, segment = paths.start, paths.segment
    totals = np.empty(len(paths.people))
    for path in range(len(totals)):
        total = toll[paths.shelter[path]]
        for k in range(start[path], start[path + 1]):
            total += price[segment[k]]
        totals[path] = total
    return totals


@compiled
def with_people(paths: Paths, people: np.ndarray) -> Paths:
    return Paths(paths.first, paths.shelter, people, paths.start, paths.segment)


@compiled
def rescaled(paths: Paths, demand: np.ndarray, minutes: np.ndarray, shelters: int) -> Paths:
    """Another scenario's paths, less the closed ones, scaled to carry this demand."""
    people, length = paths.people.copy(), path_prices(paths, minutes, np.zeros(shelters))
    for zone in range(len(demand)):
        carried = 0.0
        for path in range(paths.first[zone], paths.first[zone + 1]):
            if length[path] == np.inf:
                people[path] = 0.0
            carried += people[path]
        for path in range(paths.first[zone], paths.first[zone + 1]):
            people[path] = people[path] / carried * demand[zone] if carried > 0 else 0.0
    return with_people(paths, people)


@compiled
def add_up(paths: Paths, flow: np.ndarray, load: np.ndarray) -> None:
    """Fill in each segment's flow and each shelter's load."""
    start, segment = paths.start, paths.segment
    flow[:] = 0.0
    load[:] = 0.0
    for path in range(len(paths.people)):
        people = paths.people[path]
        load[paths.shelter[path]] += people
        for k in range(start[path], start[path + 1]):
            flow[segment[k]] += people
