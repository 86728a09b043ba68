"""Single routes between nodes, on empty roads, that keep out of the hazard area as orders do."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from slera_core.case.arcs import case_arcs, quickest_graph
from slera_core.case.model import Case, LinkFactors
from slera_core.simulation.exposure import danger_minutes


class Way(NamedTuple):
    """A goal, and the links that lead to it."""

    goal: int
    links: tuple[int, ...]


class _Tree(NamedTuple):
    """The best way from every state (see `case/arcs.py`) to the nearest of some goals."""

    cost: np.ndarray
    next_state: np.ndarray
    """It is negative at a goal, and where no goal can be reached."""


class Ways:
    """Finds the best ways to a fixed list of goals, and remembers its latest searches."""

    def __init__(self, case: Case, damage: LinkFactors, goals: np.ndarray, lift_bans: bool) -> None:
        """Use the roads that `damage` leaves open, and with `lift_bans` the banned turns too.

        `goals` are nodes. The methods name a goal by its position among them.
        """
        arcs, self._entrances = case_arcs(case, goals, lift_bans=lift_bans)
        self._start_state = arcs.start
        is_open = case.capacity_factors(damage)[arcs.link] > 0
        link_cost = case.links.minutes + danger_minutes(case)
        self._reversed_graph, self._link_plus_one = quickest_graph(arcs.only(is_open), link_cost)
        self._tree = functools.lru_cache(maxsize=64)(self._search)

    def _search(self, goals: tuple[int, ...]) -> _Tree:
        """Search backwards from these goals."""
        entrances = np.unique(self._entrances[list(goals)])
        cost, next_state, _ = csgraph.dijkstra(
            self._reversed_graph,
            indices=entrances,
            min_only=True,
            return_predecessors=True,
        )
        return _Tree(cost, next_state)

    def costs(self, nodes: np.ndarray, goal: int) -> np.ndarray:
        """Return the minutes from each node to `goal`, danger included; infinite if it is cut off."""
        return self._tree((goal,)).cost[self._start_state[nodes]]

    def reaches_any(self, node: int) -> bool:
        """Say whether any goal can be reached from `node`."""
        every_goal = tuple(range(len(self._entrances)))
        cost = self._tree(every_goal).cost[self._start_state[node]]
        return bool(np.isfinite(cost))

    def route(self, node: int, goals: Sequence[int]) -> Way | None:
        """Return the way from `node` to the nearest of these `goals`, or None if there is none."""
        tree = self._tree(tuple(goals))
        state = int(self._start_state[node])
        if np.isinf(tree.cost[state]):
            return None
        states = [state]
        while tree.next_state[state] >= 0:
            state = int(tree.next_state[state])
            states.append(state)

        goal = next(goal for goal in goals if state in self._entrances[goal])
        if len(states) == 1:
            return Way(goal, ())
        links = self._link_plus_one[states[1:], states[:-1]] - 1
        return Way(goal, tuple(links.tolist()))
