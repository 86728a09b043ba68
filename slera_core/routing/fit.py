"""Whether a scenario's people can be shared among shelters at all: a transport problem, with no travel times."""

from typing import NamedTuple

import numpy as np

from slera_core.case.model import LinkFactors
from slera_core.routing.arrays import Paths
from slera_core.routing.balance import SLACK, level
from slera_core.routing.dijkstra import zones_reaching
from slera_core.routing.router import Router, Sites


class Misfit(NamedTuple):
    """Proof that bounds cannot hold: the zones reach no shelters but these, or no other zones reach the shelters."""

    zones: np.ndarray
    shelters: np.ndarray
    """Both are masks."""
    people: float
    """The most that can be placed falls short by this many."""


def misfits(reach: np.ndarray, demand: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[Misfit | None, ...]:
    """Why not everyone fits, and why not every floor can be met; None where there is no such trouble."""
    served = reach.any(axis=1)
    zone, shelter = np.nonzero(reach)
    first = np.searchsorted(zone, np.arange(len(demand) + 1)).astype(np.int32)
    people = np.zeros(len(zone))
    people[first[:-1][served]] = demand[served]
    paths = Paths(first, shelter.astype(np.int32), people, np.zeros(len(zone) + 1, np.int32), np.zeros(0, np.int32))
    load = np.bincount(shelter, people, len(high)).astype(float)
    free, slack = (np.zeros(len(zone)), np.zeros(len(high))), SLACK * demand.sum()

    full = level(paths, *free, load, high)
    left_over = float(np.maximum(load - high, 0).sum() + demand[~served].sum())
    crowded = None
    if left_over > slack or demand[~served].any():
        crowded = Misfit(~reach[:, ~full].any(axis=1) & (demand > 0), full, left_over)
    starved = ~level(paths, *free, load, low)
    missing = float(np.maximum(low - load, 0).sum())
    return crowded, Misfit(reach @ starved, starved, missing) if missing > slack else None


class Fit:
    """Answers for all of a case's scenarios at once."""

    def __init__(self, router: Router) -> None:
        self.case = case = router.case
        self.totals = case.scenarios.people.sum(axis=1)
        network = router.network
        by_closures: dict[LinkFactors, np.ndarray] = {}
        distinct: dict[bytes, tuple[np.ndarray, list[int]]] = {}
        self.reach: list[np.ndarray] = []
        """For each scenario, which zones (rows) can get to which shelters (columns)."""
        for scenario, damage in enumerate(case.scenarios.damage):
            closures = tuple(hit for hit in damage if hit[1] == 0)
            if closures not in by_closures:
                router.clock.check()
                by_closures[closures] = zones_reaching(network.graph, network.costs(closures).minutes, network.doors)
            reach, members = distinct.setdefault(by_closures[closures].tobytes(), (by_closures[closures], []))
            by_closures[closures] = reach
            members.append(scenario)
            self.reach.append(reach)
        self._alike = [
            (reach, np.array(members), case.scenarios.people[members].sum(axis=0) @ ~reach == 0)
            for reach, members in distinct.values()
        ]

    def misfits(self, sites: Sites, scenario: int, theta: float) -> tuple[Misfit | None, ...]:
        high = self.case.shelters.capacity[list(sites)]
        return misfits(self.reach[scenario][:, sites], self.case.scenarios.people[scenario], theta * high, high)

    def shortfalls(self, sites: Sites, theta: float) -> tuple[np.ndarray, np.ndarray]:
        """For each scenario: the people with no place, and those missing from the floors. Both are 0 if it fits."""
        capacity = self.case.shelters.capacity[list(sites)].sum()
        gaps = np.array([self.totals - capacity, theta * capacity - self.totals])
        gaps[gaps <= SLACK * self.totals] = 0.0
        for _, members, reached_by_all in self._alike:
            if not reached_by_all[list(sites)].all():
                for scenario in members.tolist():
                    gaps[:, scenario] = [
                        misfit.people if misfit else 0 for misfit in self.misfits(sites, scenario, theta)
                    ]
        return gaps[0], gaps[1]
