"""Single routes between nodes, on empty roads, that keep out of the hazard area as the orders do."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph

from slera_core.case.arcs import case_arcs, quickest_graph
from slera_core.case.model import Case, LinkFactors
from slera_core.simulation.exposure import danger_minutes


class Ways:
    def __init__(self, case: Case, damage: LinkFactors, goals: np.ndarray, lift_bans: bool) -> None:
        """`goals` are nodes, and are then named by their positions among these."""
        arcs, self._doors = case_arcs(case, goals, lift_bans=lift_bans)
        self._start, arcs = arcs.start, arcs.only(case.capacity_factors(damage)[arcs.link] > 0)
        self._graph, self._links = quickest_graph(arcs, case.links.minutes + danger_minutes(case))
        self._tree = functools.lru_cache(maxsize=64)(self._search)

    def _search(self, goals: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        doors = np.unique(self._doors[list(goals)])
        return csgraph.dijkstra(self._graph, indices=doors, min_only=True, return_predecessors=True)[:2]

    def costs(self, nodes: np.ndarray, goal: int) -> np.ndarray:
        return self._tree((goal,))[0][self._start[nodes]]

    def reaches_any(self, node: int) -> bool:
        return bool(np.isfinite(self._tree(tuple(range(len(self._doors))))[0][self._start[node]]))

    def route(self, node: int, goals: Sequence[int]) -> tuple[int, tuple[int, ...]] | None:
        """The nearest of these goals and the links to it, if any can be reached."""
        cost, onward = self._tree(tuple(goals))
        states = [int(self._start[node])]
        if np.isinf(cost[states[0]]):
            return None
        while onward[states[-1]] >= 0:
            states.append(int(onward[states[-1]]))
        links = self._links[states[1:], states[:-1]] - 1 if len(states) > 1 else np.zeros(0, int)
        return next(goal for goal in goals if states[-1] in self._doors[goal]), tuple(links.tolist())
