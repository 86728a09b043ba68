"""Questions of connection and distance on the roads."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from slera_core.case.arcs import Arcs, connected, graph_of, lawful_arcs, with_goals
from slera_core.importers.roads import Roads

SOUND_NODES = 100
SCRAP_METRES = 500
"""A group of roads shorter than this that joins no other is more likely a slip of the map than an island."""


class Weighted:
    """Links with lengths, for SciPy's Dijkstra. Of parallel links only the shortest is kept."""

    def __init__(self, ends: np.ndarray, links: np.ndarray, lengths: np.ndarray, nodes: int) -> None:
        self._nodes, keys = nodes, ends[links] @ np.array([nodes, 1])
        order = np.argsort(lengths[links], kind="stable")
        self._keys, first = np.unique(keys[order], return_index=True)
        self._links = links[order[first]]
        tail, head = ends[self._links].astype(np.int32).T
        self.matrix = sparse.csr_array((lengths[self._links] + 1e-3, (tail, head)), (nodes, nodes))

    def way_back(self, parent: np.ndarray, node: int) -> tuple[list[int], list[int]]:
        """In a search's tree, the nodes before this one, nearest first, and the link out of each."""
        nodes = [node]
        while (before := parent.item(nodes[-1])) >= 0:
            nodes.append(before)
        keys = np.array(nodes[1:], int) * self._nodes + np.array(nodes[:-1], int)
        return nodes[1:], self._links[np.searchsorted(self._keys, keys)].tolist()


class Forest:
    """Each node's shortest way to the nearest of the `roots`, or from it if `inbound`."""

    def __init__(self, roads: Roads, passable: np.ndarray, cost: np.ndarray, roots: np.ndarray, inbound: bool) -> None:
        nodes = len(roads.node_ids)
        ends = roads.ends if inbound else roads.ends[:, ::-1]
        self._graph = Weighted(ends, np.flatnonzero(passable & roads.through[ends[:, 0]]), cost, nodes)
        self.cost, self._parent = np.full(nodes, np.inf), np.full(nodes, -1)
        if roots.any():
            self.cost, self._parent, _ = csgraph.dijkstra(
                self._graph.matrix, indices=np.flatnonzero(roots), min_only=True, return_predecessors=True
            )

    def trail(self, node: int) -> list[tuple[int, int]]:
        """Each link from the node towards its root, with the node that it leads to."""
        nodes, links = self._graph.way_back(self._parent, node)
        return list(zip(links, nodes, strict=True))


class RoadGraph:
    def __init__(self, roads: Roads) -> None:
        self.roads, self.nodes, self.open = roads, len(roads.node_ids), ~roads.kinds.closed

    def touching(self, links: np.ndarray) -> np.ndarray:
        """The nodes at the ends of these links. Both are masks."""
        return np.bincount(self.roads.ends[links].ravel(), minlength=self.nodes) > 0

    def parts(self, links: np.ndarray, connection: str = "weak") -> np.ndarray:
        tail, head = self.roads.ends[links].T
        return csgraph.connected_components(graph_of(tail, head, self.nodes), connection=connection)[1]

    @cached_property
    def area(self) -> np.ndarray:
        """A number for each node, the same for those that open roads join."""
        return self.parts(self.open)

    @cached_property
    def land(self) -> np.ndarray:
        """The same, counting the closed roads that could be opened."""
        return self.parts(np.ones(len(self.open), bool))

    def _street_metres(self, part: np.ndarray) -> np.ndarray:
        """For each node, the length of the streets in its `part`."""
        roads = self.roads
        once = roads.metres * np.where(roads.twin >= 0, 0.5, 1) * ~roads.kinds.lane
        return np.bincount(part[roads.ends[:, 0]], once, part.max() + 1)[part]

    @cached_property
    def on_scrap(self) -> np.ndarray:
        length = self._street_metres(self.land)
        return length < min(SCRAP_METRES, length.max())

    @cached_property
    def enclosed(self) -> np.ndarray:
        """The nodes of a campus or estate: a small area that a gate or a short driveway joins to a far larger one."""
        roads = self.roads
        small = self._street_metres(self.area) < self._street_metres(self.land) / 10
        private_metres = roads.metres * roads.kinds.closed
        way_in = Forest(roads, self.open | roads.kinds.lane, private_metres, ~small, inbound=True)
        return small & (way_in.cost <= SCRAP_METRES)

    @cached_property
    def sound(self) -> np.ndarray:
        """The nodes that traffic can come to from the main body of their area."""
        loop = self.parts(self.open, "strong")
        size, largest = np.bincount(loop)[loop], np.zeros(self.nodes, int)
        np.maximum.at(largest, self.area, size)
        main = (size >= np.minimum(largest[self.area], SOUND_NODES)) & self.touching(self.open) & ~self.on_scrap
        return np.isfinite(Forest(self.roads, self.open, self.roads.metres, main, inbound=True).cost)

    @cached_property
    def _arcs(self) -> Arcs:
        tail, head = self.roads.ends.T
        return lawful_arcs(tail, head, self.roads.through, self.open, self.roads.bans)

    def reach(self, origins: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """Whether each of these nodes (rows) has a lawful road to each of those (columns)."""
        arcs, goal_states = with_goals(self._arcs, goals)
        return connected(arcs, origins, goal_states)

    def leading_to(self, goals: np.ndarray) -> np.ndarray:
        """The nodes that have a lawful road to any of these."""
        arcs, goal_states = with_goals(self._arcs, goals)
        backwards = graph_of(arcs.head, arcs.tail, len(arcs.node))
        steps = csgraph.dijkstra(backwards, indices=np.unique(goal_states), min_only=True, unweighted=True)
        return np.isfinite(steps[arcs.start])

    @cached_property
    def on_loops(self) -> np.ndarray:
        """The nodes that are left when dead ends are peeled away."""
        tail, head = self.roads.ends[self.open].T
        graph = graph_of(np.concatenate([tail, head]), np.concatenate([head, tail]), self.nodes)
        degree, first, neighbour = np.diff(graph.indptr).tolist(), graph.indptr.tolist(), graph.indices.tolist()
        tips = [node for node, count in enumerate(degree) if count == 1]
        while tips:
            tip = tips.pop()
            for other in neighbour[first[tip] : first[tip + 1]]:
                degree[other] -= 1
                if degree[other] == 1:
                    tips.append(other)
        return np.array(degree) > 1
