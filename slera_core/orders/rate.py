"""The rate model: routes and steady rates that keep every road within what it lets through. See docs/orders.md."""

import itertools
import math

import numpy as np
from scipy import sparse

from slera_core.orders.master import Master, incidence
from slera_core.orders.pricing import cheapest_routes
from slera_core.plan import EXIT, Flows
from slera_core.routing.network import offsets
from slera_core.simulation.departures import Timing
from slera_core.simulation.exposure import ENTRY_MINUTES, HAZARD_MINUTE, danger_minutes
from slera_core.solving.problem import Problem

HAZARD_WAIT = 2.0
"""What a minute's wait counts for where there is a hazard area, since most waits are inside it."""
DETOUR_WEIGHTS = (1.0, 4.0, 16.0, 100.0)
SMOOTHING, STRIDE = 0.6, 3
ROUGH_GAP, GAP, MOST_ROUNDS = 0.15, 0.015, 60
USUAL, LATENESS = 0.85, 0.3
Way = tuple[int, int, np.ndarray]


class RateModel:
    """For a problem of one scenario, whose shelters are given and fit."""

    def __init__(self, problem: Problem, theta: float, most_detour: float | None = None, ratio: float = 1.25) -> None:
        assert problem.given
        case, router = problem.case, problem.router
        self.problem, self.sites, self.network = problem, problem.given, router.network
        self.doors, self.load, timing = router.doors(self.sites), router.scenario(0), Timing(case.window_minutes)
        self.minutes, demand = self.load.costs.minutes, self.load.demand
        self.cost = self.minutes + self.network.per_segment(danger_minutes(case))
        rate = np.full(len(self.minutes), np.inf)
        links = self.network.link
        np.minimum.at(
            rate,
            self.network.link_segment[links],
            timing.people_a_minute(case, case.capacity_factors(case.scenarios.damage[0]))[links],
        )

        self.quickest = cheapest_routes(self.network.graph, self.minutes, self.doors, np.zeros(len(self.doors)))
        self.longest = self.quickest[0] + (math.inf if most_detour is None else most_detour)
        self.rough = router.route(self.sites, self.load, 1e-2, theta=theta, rounds=8)
        """By the planning model. It keeps every shelter's bounds, so at the top level it is a solution."""
        flow = router.segment_flows(self.rough.traffic)
        needed = max((flow[flow > 0] / rate[flow > 0]).max(initial=0) * 1.01, timing.window * 3)
        group, facility, self.rough_people, start, pool = router.paths(self.sites, self.rough.traffic, demand)
        self.rough_ways = list(zip(group.tolist(), facility.tolist(), np.split(pool, start[1:-1]), strict=True))
        # That routing may spread over long detours, and waiting must be able to take the place of any of them.
        needed += 2 * max((self.minutes[way].sum() - self.quickest[0][g] for g, _, way in self.rough_ways), default=0)
        first = max(timing.window / 2, needed / 2000)
        levels = first * ratio ** np.arange(math.ceil(math.log(needed / first, ratio)) + 1)
        waits = timing.mean_waits(levels) * (HAZARD_WAIT if case.hazard else 1)
        self.dear = 10 * (waits[-1] + np.max(self.quickest[0][demand > 0]) * HAZARD_MINUTE + ENTRY_MINUTES)
        """A cost for each person that is paid only if it must be."""
        low, high = np.zeros(len(self.doors)), np.full(len(self.doors), demand.sum() + 1)
        high[: len(self.sites)] = case.shelters.capacity[list(self.sites)]
        low[: len(self.sites)] = theta * high[: len(self.sites)]
        self.master = Master(demand, low, high, rate, levels, waits)
        self.bound = 0.0
        self.offer(self.rough_ways + self.ways(self.quickest, np.flatnonzero(demand)))
        routes = np.arange(len(self.master.cost))
        self.master.add_columns(routes, np.full(len(routes), len(levels) - 1))

    @staticmethod
    def ways(found: tuple[np.ndarray, ...], groups: np.ndarray) -> list[Way]:
        """Those of these groups, out of what `cheapest_routes` found."""
        _, facility, start, pool = found
        return [
            (g, int(facility[g]), pool[start[g] : start[g + 1]].copy()) for g in groups.tolist() if facility[g] >= 0
        ]

    def offer(self, ways: list[Way], surcharge: float = 0.0) -> None:
        new = list({(g, j, s.tobytes()): (g, j, s) for g, j, s in ways if not self.master.knows(g, j, s)}.values())
        if new:
            uses = incidence([way[2] for way in new], len(self.cost))
            beyond = np.maximum(uses @ self.minutes - self.longest[[way[0] for way in new]] - 1e-6, 0)
            self.master.add_routes(new, uses @ self.cost + surcharge + self.dear * (beyond > 0) * (1 + beyond / 10))

    def optimise(self, gap: float = GAP, rounds: int = MOST_ROUNDS) -> None:
        """Column generation. `bound` is then below the objective of every solution."""
        master, self.bound = self.master, 0.0
        master.solve()
        price, toll, stuck = master.price, master.toll, False
        for turn in range(rounds):
            self.problem.clock.check()
            # The duals of a small master swing widely, so routes are sought at prices that move more slowly.
            share = 0.0 if stuck else SMOOTHING
            price, toll = share * price + (1 - share) * master.price, share * toll + (1 - share) * master.toll
            usable = np.arange(len(master.levels))
            least = self._search(
                usable if stuck else usable[: np.flatnonzero(master.people_by_level)[-1] + 3][turn % STRIDE :: STRIDE],
                price,
                toll,
            )
            if stuck:
                limits = np.where(toll > 0, master.high, master.low)
                self.bound = max(self.bound, least - price[price > 0] @ master.rate[price > 0] - toll @ limits)
            before = master.objective
            master.drop_idle_columns()
            added = master.add_promising_columns(1e-9 * before / master.demand.sum())
            master.solve()
            gain = 1 - master.objective / max(before, 1e-12)
            if stuck and (not added or master.objective <= self.bound * (1 + gap) or (gap and gain < gap / 10)):
                return
            stuck = gain <= gap / 5

    def _search(self, levels: np.ndarray, price: np.ndarray, toll: np.ndarray) -> float:
        """Offer each group's best routes at these prices. Returns what everyone would pay on the very best."""
        master, people = self.master, self.master.demand > 0
        jobs = list(itertools.product(DETOUR_WEIGHTS if np.isfinite(self.longest).any() else (1.0,), levels.tolist()))

        def search(job: tuple[float, int]) -> tuple[np.ndarray, ...]:
            own = self.cost + price / master.levels[job[1]] + (self.minutes * (job[0] - 1) if job[0] > 1 else 0)
            return cheapest_routes(self.network.graph, own, self.doors, toll)

        found = self.problem.router.map(search, jobs)
        costs = np.array([own[0] + master.waits[level] for own, (_, level) in zip(found, jobs, strict=True)])
        costs = costs.reshape(-1, len(levels), len(people))
        best = np.argsort(costs, axis=1, kind="stable")[:, :2] + len(levels) * np.arange(len(costs))[:, None, None]
        wanted = [np.flatnonzero((best == job).any(axis=(0, 1)) & people) for job in range(len(jobs))]
        self.offer([way for own, groups in zip(found, wanted, strict=True) for way in self.ways(own, groups)])
        return float(master.demand[people] @ costs[0].min(axis=0)[people])

    def hasten_the_last(self) -> None:
        """Charge more for the levels beyond those that serve most people, since the mean hardly feels them."""
        master = self.master
        usual = master.levels[np.searchsorted(np.cumsum(master.people_by_level), USUAL * master.demand.sum())]
        late = np.maximum(master.levels / usual - 1, 0)
        master.set_costs(master.cost, master.waits * (1 + LATENESS * late))

    def flows(self, ways: list[Way], people: np.ndarray) -> Flows:
        links, zones = [self.network.links_of(way[2]) for way in ways], len(self.problem.case.zones)
        return Flows(
            zone=np.array([way[0] % zones for way in ways], np.int32),
            shelter=np.array([*self.sites, EXIT], np.int32)[[way[1] for way in ways]],
            first_link=offsets(map(len, links)).astype(int),
            link=np.concatenate(links).astype(np.int32),
            people=sparse.csr_array(people[None, :]),
        )

    def solution(self, people: np.ndarray) -> Flows:
        """Of so many people on each of the master's routes."""
        master, used = self.master, np.flatnonzero(people > 1e-9)
        return self.flows([(master.group[r], master.facility[r], master.segments[r]) for r in used], people[used])
