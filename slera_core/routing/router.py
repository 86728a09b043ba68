"""Route a case's scenarios, or mixtures of them, to a set of shelters."""

import functools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from slera_core.case.model import Case, LinkFactors
from slera_core.control import Clock
from slera_core.plan import Flows
from slera_core.routing.arrays import Costs, Paths
from slera_core.routing.dijkstra import zone_distances
from slera_core.routing.kernel import Routed, route
from slera_core.routing.network import Network, offsets
from slera_core.routing.paths import no_paths

T = TypeVar("T")
R = TypeVar("R")

Sites = tuple[int, ...]
"""Open shelters' positions in the case, sorted."""


def thread_count() -> int:
    asked = os.environ.get("SLERA_THREADS", "")
    return max(int(asked), 1) if asked.isdigit() else min(os.cpu_count() or 1, 8)


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One for each process, since a forked copy has no threads."""
    return ThreadPoolExecutor(threads)


class Load(NamedTuple):
    """One scenario, or the mean of several."""

    demand: np.ndarray
    costs: Costs


class Router:
    def __init__(self, case: Case, network: Network, clock: Clock) -> None:
        self.case, self.network, self.clock = case, network, clock
        self.size = len(network.graph.segment) + len(network.graph.zones_at) + 4 * len(case.zones)
        """Roughly the work of one round of routing."""
        self._costs = functools.lru_cache(maxsize=max(4, 2_000_000 // self.size))(network.costs)

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """On every core, where the work repays it. Results do not depend on the number of threads."""
        threads = thread_count()
        if threads == 1 or len(items) < 2 or len(items) * self.size < 4000:
            return [function(item) for item in items]
        length = math.ceil(min(len(items) / threads, 5000 / self.size))
        chunks = [items[at : at + length] for at in range(0, len(items), length)]
        done = _pool(threads, os.getpid()).map(lambda chunk: [function(item) for item in chunk], chunks)
        return [result for chunk in done for result in chunk]

    def load(self, demand: np.ndarray, damage: LinkFactors) -> Load:
        return Load(np.array(demand, float), self._costs(damage))

    def scenario(self, scenario: int) -> Load:
        return self.load(self.case.scenarios.people[scenario], self.case.scenarios.damage[scenario])

    def mixture(self, members: np.ndarray) -> Load:
        """The members' mean demand and mean capacities. TET is convex in both, so its TET is at most their mean."""
        scenarios = self.case.scenarios
        weights = np.maximum(scenarios.probability[members], 1e-15)
        weights /= weights.sum()
        change = np.zeros(len(self.case.links))
        for weight, member in zip(weights.tolist(), members.tolist(), strict=True):
            for link, factor in scenarios.damage[member]:
                change[link] += weight * (factor - 1)
        # A link that is closed in every member must come out closed, not narrowed to a rounding error.
        shut = set.intersection(*({link for link, f in scenarios.damage[m] if f == 0} for m in members.tolist()))
        damage = tuple((i, 0.0 if i in shut else max(1 + change[i], 1e-12)) for i in np.flatnonzero(change).tolist())
        return Load(weights @ scenarios.people[members], self.network.costs(damage))

    @functools.cached_property
    def mean(self) -> Load:
        return self.mixture(np.arange(len(self.case.scenarios)))

    @functools.cached_property
    def free_flow_minutes(self) -> np.ndarray:
        """From each zone (rows) to each shelter (columns), on empty, undamaged roads."""
        return zone_distances(self.network.graph, self.network.undamaged.minutes, self.network.doors)

    def route(
        self,
        sites: Sites,
        load: Load,
        tolerance: float,
        *,
        theta: float = 0.0,
        warm: Routed | None = None,
        cutoff: float = math.inf,
        capacity: np.ndarray | None = None,
    ) -> Routed:
        """The caller has checked that the load fits. Raises Stopped if the clock ends the work."""
        high = self.case.shelters.capacity[list(sites)] if capacity is None else capacity
        paths, toll = (warm.paths, warm.toll) if warm else (no_paths(len(load.demand)), np.zeros(len(sites)))
        doors, halt = self.network.doors[list(sites)], self.clock.halt
        toll = toll if theta > 0 else np.maximum(toll, 0.0)
        routed = route(
            self.network.graph, load.costs, load.demand, doors, theta * high, high, paths, toll, tolerance, cutoff, halt
        )
        if halt[0]:
            self.clock.check()
        return routed

    def scenario_bounds(self, routed: Routed, load: Load) -> np.ndarray:
        """A lower bound on every scenario's TET, from the prices of the mean load routed without floors."""
        crowding, beta = load.costs.crowding, load.costs.beta
        price = np.where(load.demand > 0, routed.zone_price, 0.0)
        # At fixed prices a segment's conjugate is proportional to its capacity, which is crowding^(−1/β).
        per_capacity = beta * (crowding ** (1 / beta) * routed.price_flow) ** (beta + 1)
        undamaged, changes = self._capacities
        conjugates = per_capacity @ undamaged + changes @ per_capacity
        own = per_capacity @ self._capacity(load.costs)
        bounds = routed.lower + (self.case.scenarios.people - load.demand) @ price - (conjugates - own)
        return np.maximum(bounds, 0.0)

    @staticmethod
    def _capacity(costs: Costs) -> np.ndarray:
        counts = (costs.crowding > 0) & np.isfinite(costs.minutes)
        return np.where(counts, np.where(counts, costs.crowding, 1.0) ** (-1 / costs.beta), 0.0)

    @functools.cached_property
    def _capacities(self) -> tuple[np.ndarray, sparse.csr_array]:
        """Each segment's undamaged capacity, and what each scenario adds to it."""
        undamaged = self._capacity(self.network.undamaged)
        rows = {}
        for damage in set(self.case.scenarios.damage):
            self.clock.check()
            change = self._capacity(self._costs(damage)) - undamaged
            rows[damage] = np.flatnonzero(change), change[change != 0]
        segments, changes = zip(*(rows[damage] for damage in self.case.scenarios.damage), strict=True)
        parts = np.concatenate(changes), np.concatenate(segments), offsets(map(len, segments))
        return undamaged, sparse.csr_array(parts, (len(segments), len(undamaged)))

    def flows(self, sites: Sites, by_scenario: Sequence[Paths]) -> Flows:
        """The scenarios' paths as routes over the case's own links, each stored once."""
        numbers: dict[tuple[int, int, bytes], int] = {}
        columns, people = [], []
        for paths in by_scenario:
            used = np.flatnonzero(paths.people > 0)
            zone = np.searchsorted(paths.first, used, side="right") - 1
            pool, start = paths.segment.tobytes(), (paths.start * paths.segment.itemsize).tolist()
            ends = zip(used.tolist(), zone.tolist(), paths.shelter[used].tolist(), strict=True)
            columns.append(
                [numbers.setdefault((i, j, pool[start[p] : start[p + 1]]), len(numbers)) for p, i, j in ends]
            )
            people.append(paths.people[used])
        segments = np.frombuffer(b"".join(key[2] for key in numbers), np.int32)
        links_before = np.concatenate([[0], np.cumsum(np.diff(self.network.first_link)[segments])])
        table = np.concatenate(people), np.array([c for row in columns for c in row], int), offsets(map(len, columns))
        return Flows(
            zone=np.array([key[0] for key in numbers], np.int32),
            shelter=np.array([sites[key[1]] for key in numbers], np.int32),
            first_link=links_before[offsets(len(key[2]) // 4 for key in numbers)].astype(int),
            link=self.network.links_of(segments),
            people=sparse.csr_array(table, (len(columns), len(numbers))),
        )
