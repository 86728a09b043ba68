"""The rate model: routes and steady rates that keep every road within what it lets through.

docs/orders.md states the model. `master.py` holds its linear program, and `pricing.py` searches
for routes to add to it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from slera_core.case.behaviour import Behaviour
from slera_core.orders.master import GroupRoute, Master, incidence
from slera_core.orders.pricing import CheapestRoutes, cheapest_routes
from slera_core.plan import EXIT, Flows
from slera_core.routing.network import offsets
from slera_core.simulation.exposure import ENTRY_MINUTES, HAZARD_MINUTE, danger_minutes
from slera_core.solving.problem import Problem

HAZARD_WAIT = 2.0
"""What a minute's wait counts for where there is a hazard area, since most waits are inside it."""
DETOUR_WEIGHTS = (1.0, 4.0, 16.0, 100.0)
"""Under a limit on detours, each search is repeated with a minute's drive counted as so many."""
SMOOTHING = 0.6
"""The share of the last round's prices that is kept in the next round's."""
LEVEL_STRIDE = 3
"""An ordinary round searches one level in so many."""
ROUGH_GAP = 0.15
"""How far above its bound the objective may end in a first, rough solve."""
GAP = 0.015
"""The same for the final solve."""
MOST_ROUNDS = 60
USUAL_SHARE = 0.85
"""The usual level is the lowest that, with those below it, serves this share of all people."""
LATENESS = 0.3
"""A wait at twice the usual level counts for this share more."""


class _Search(NamedTuple):
    """One search for every group's cheapest route."""

    drive_weight: float
    """What a minute's drive counts for."""
    level: int


class RateModel:
    """The rate model of one day, solved by column generation."""

    def __init__(
        self,
        problem: Problem,
        theta: float,
        most_detour: float | None = None,
        ratio: float = 1.25,
    ) -> None:
        """Set the model up with enough routes to have a solution.

        The `problem` has one scenario, and its shelters are given and can hold its people. Each
        must be filled to the share `theta` of its capacity. A route is penalised if it takes over
        `most_detour` minutes more than its group's quickest. Each level is `ratio` times the last.
        """
        assert problem.given
        case = problem.case
        behaviour = case.standard_behaviour
        self.problem = problem
        self.sites = problem.given
        self.network = problem.router.network
        self.entrances = problem.router.doors(self.sites)
        """The nodes at which each facility is entered."""
        self._scenario = problem.router.scenario(0)
        demand = self._scenario.demand

        self.segment_minutes = self._scenario.costs.minutes
        self.segment_cost = self.segment_minutes + self.network.per_segment(danger_minutes(case))
        people_a_minute = self._people_a_minute(behaviour)

        no_toll = np.zeros(len(self.entrances))
        quickest = cheapest_routes(self.network.graph, self.segment_minutes, self.entrances, no_toll)
        self._quickest_minutes = quickest.cost
        self._allowed_minutes = quickest.cost + (math.inf if most_detour is None else most_detour)

        # The planning model's routing keeps every shelter's bounds. So it is a solution here too,
        # at a level that is slow enough for every road.
        traffic = problem.router.route(self.sites, self._scenario, 1e-2, theta=theta, rounds=8).traffic
        group, facility, people, first_segment, segments = problem.router.paths(self.sites, traffic, demand)
        paths = zip(group.tolist(), facility.tolist(), np.split(segments, first_segment[1:-1]), strict=True)
        self.rough_ways = [GroupRoute(*path) for path in paths]
        """The routes of that rough routing."""
        self.rough_people = people
        """The people on each of them."""

        rough_flow = problem.router.segment_flows(traffic)
        levels = self._levels(rough_flow, people_a_minute, behaviour.window, ratio)
        waits = behaviour.mean_waits(levels) * (HAZARD_WAIT if case.hazard else 1)
        longest_trip = np.max(quickest.cost[demand > 0])
        self.penalty = 10 * (waits[-1] + longest_trip * HAZARD_MINUTE + ENTRY_MINUTES)
        """So many minutes a person that they are paid only if they must be."""
        self.bound = 0.0
        """No solution has a lower objective. `optimise` raises it."""

        # The facility that stands for the exits has no floor, and room for everyone.
        shelters = slice(len(self.sites))
        capacity = np.full(len(self.entrances), demand.sum() + 1)
        capacity[shelters] = case.shelters.capacity[list(self.sites)]
        floor = np.zeros(len(self.entrances))
        floor[shelters] = theta * capacity[shelters]
        self.master = Master(demand, floor, capacity, people_a_minute, levels, waits)

        self.offer(self.rough_ways + routes_of(quickest, np.flatnonzero(demand)))
        routes = np.arange(len(self.master.cost))
        top_level = np.full(len(routes), len(levels) - 1)
        self.master.add_columns(routes, top_level)

    def _people_a_minute(self, behaviour: Behaviour) -> np.ndarray:
        """Work out what each segment lets through, which is what its narrowest link does."""
        case = self.problem.case
        by_link = case.people_a_minute(case.scenarios.damage[0], behaviour)
        links = self.network.link
        by_segment = np.full(len(self.segment_minutes), np.inf)
        np.minimum.at(by_segment, self.network.link_segment[links], by_link[links])
        return by_segment

    def _levels(
        self,
        rough_flow: np.ndarray,
        people_a_minute: np.ndarray,
        window_minutes: float,
        ratio: float,
    ) -> np.ndarray:
        """Choose the levels, in minutes, so that at the top one the roads carry the rough routing.

        `rough_flow` is the people that it puts on each segment.
        """
        used = rough_flow > 0
        minutes_to_pass = (rough_flow[used] / people_a_minute[used]).max(initial=0)
        top = max(minutes_to_pass * 1.01, window_minutes * 3)
        # That routing may spread over long detours, and waiting must be able to replace any of them.
        detours = (
            self.segment_minutes[route.segments].sum() - self._quickest_minutes[route.group]
            for route in self.rough_ways
        )
        top += 2 * max(detours, default=0)
        first = max(window_minutes / 2, top / 2000)
        steps = math.ceil(math.log(top / first, ratio))
        return first * ratio ** np.arange(steps + 1)

    def offer(self, routes: list[GroupRoute]) -> None:
        """Give the master those of these routes that it lacks, with a penalty on any too long."""
        by_key = {route.key: route for route in routes if not self.master.knows(route)}
        new_routes = list(by_key.values())
        if not new_routes:
            return
        uses = incidence([route.segments for route in new_routes], len(self.segment_cost))
        allowed_minutes = self._allowed_minutes[[route.group for route in new_routes]]
        excess_minutes = np.maximum(uses @ self.segment_minutes - allowed_minutes - 1e-6, 0)
        penalty = self.penalty * (excess_minutes > 0) * (1 + excess_minutes / 10)
        self.master.add_routes(new_routes, uses @ self.segment_cost + penalty)

    def optimise(self, gap: float = GAP, rounds: int = MOST_ROUNDS) -> None:
        """Add routes and columns until the objective is within the share `gap` of `bound`.

        It also stops when it stalls, or after so many `rounds`. An ordinary round searches only
        some levels. One that gains little is followed by a thorough round, which searches every
        level at the master's own duals and so gives a bound.
        """
        master = self.master
        self.bound = 0.0
        master.solve()
        price = master.price
        toll = master.toll
        thorough = False
        for round_number in range(rounds):
            self.problem.clock.check()
            # The duals of a small master swing widely, so routes are sought at steadier prices.
            smoothing = 0.0 if thorough else SMOOTHING
            price = smoothing * price + (1 - smoothing) * master.price
            toll = smoothing * toll + (1 - smoothing) * master.toll
            levels = np.arange(len(master.levels)) if thorough else self._some_levels(round_number)
            least_cost = self._offer_cheapest_routes(levels, price, toll)
            if thorough:
                self.bound = max(self.bound, self._lagrangian_bound(least_cost, price, toll))

            objective_before = master.objective
            master.drop_idle_columns()
            added = master.add_promising_columns(1e-9 * objective_before / master.demand.sum())
            master.solve()

            gain = 1 - master.objective / max(objective_before, 1e-12)
            within_gap = master.objective <= self.bound * (1 + gap)
            stalled = not added or (gap and gain < gap / 10)
            if thorough and (within_gap or stalled):
                return
            thorough = gain <= gap / 5

    def _some_levels(self, round_number: int) -> np.ndarray:
        """Choose an ordinary round's levels, from those up to two above the highest in use."""
        highest_used = np.flatnonzero(self.master.people_by_level)[-1]
        levels = np.arange(len(self.master.levels))[: highest_used + 3]
        return levels[round_number % LEVEL_STRIDE :: LEVEL_STRIDE]

    def _lagrangian_bound(self, least_cost: float, price: np.ndarray, toll: np.ndarray) -> float:
        """Take what the roads and facilities earn at their limits from the least that people pay."""
        master = self.master
        priced = price > 0
        road_income = price[priced] @ master.people_a_minute[priced]
        facility_income = toll @ np.where(toll > 0, master.capacity, master.floor)
        return least_cost - road_income - facility_income

    def _offer_cheapest_routes(self, levels: np.ndarray, price: np.ndarray, toll: np.ndarray) -> float:
        """Search these levels, and offer each group its routes from the two that cost it least.

        `price` is by segment and `toll` by facility. Returns the person-minutes that everyone
        would pay on their cheapest route and level.
        """
        master = self.master
        has_people = master.demand > 0
        weights = DETOUR_WEIGHTS if np.isfinite(self._allowed_minutes).any() else (1.0,)
        searches = [_Search(weight, level) for weight in weights for level in levels.tolist()]

        def run(search: _Search) -> CheapestRoutes:
            cost = self.segment_cost + price / master.levels[search.level]
            if search.drive_weight > 1:
                cost = cost + self.segment_minutes * (search.drive_weight - 1)
            return cheapest_routes(self.network.graph, cost, self.entrances, toll)

        results = self.problem.router.map(run, searches)
        route_cost = np.array([result.cost for result in results])
        route_cost = route_cost.reshape(len(weights), len(levels), len(master.demand))
        cost_with_wait = route_cost + master.waits[levels][:, None]

        best_levels = np.argsort(cost_with_wait, axis=1, kind="stable")[:, :2]
        first_search = len(levels) * np.arange(len(weights))
        best_searches = best_levels + first_search[:, None, None]
        routes = []
        for number, result in enumerate(results):
            among_best = (best_searches == number).any(axis=(0, 1))
            routes += routes_of(result, np.flatnonzero(among_best & has_people))
        self.offer(routes)

        # Only the first weight, 1, gives true costs.
        least_cost = cost_with_wait[0].min(axis=0)
        return float(master.demand[has_people] @ least_cost[has_people])

    def hasten_the_last(self) -> None:
        """Charge more for the levels above the usual one, since the mean hardly feels them."""
        master = self.master
        served = np.cumsum(master.people_by_level)
        usual_level = master.levels[np.searchsorted(served, USUAL_SHARE * master.demand.sum())]
        share_above = np.maximum(master.levels / usual_level - 1, 0)
        master.set_costs(master.cost, master.waits * (1 + LATENESS * share_above))

    def flows(self, ways: list[GroupRoute], people: np.ndarray) -> Flows:
        """Express the routes `ways`, with so many `people` on each, in the case's own links."""
        zone_count = len(self.problem.case.zones)
        shelter_of_facility = np.array([*self.sites, EXIT], np.int32)
        links = [self.network.links_of(route.segments) for route in ways]
        return Flows(
            zone=np.array([route.group % zone_count for route in ways], np.int32),
            shelter=shelter_of_facility[[route.facility for route in ways]],
            first_link=offsets(map(len, links)).astype(int),
            link=np.concatenate(links).astype(np.int32),
            people=sparse.csr_array(people[None, :]),
        )

    def solution(self, people: np.ndarray) -> Flows:
        """Return the flows that have so many `people` on each of the master's routes."""
        master = self.master
        used = np.flatnonzero(people > 1e-9)
        routes = [GroupRoute(master.group[r], master.facility[r], master.segments[r]) for r in used]
        return self.flows(routes, people[used])


def routes_of(cheapest: CheapestRoutes, groups: np.ndarray) -> list[GroupRoute]:
    """List the routes of these `groups`, leaving out any group that has none."""
    routes = []
    for group in groups.tolist():
        facility = int(cheapest.facility[group])
        if facility >= 0:
            span = slice(cheapest.first_segment[group], cheapest.first_segment[group + 1])
            # A view would keep every group's segments in memory.
            routes.append(GroupRoute(group, facility, cheapest.segments[span].copy()))
    return routes
