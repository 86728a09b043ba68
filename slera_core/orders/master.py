"""The rate model's master problem: the part of its linear program that HiGHS holds.

A column is a route and a level τ: x people who are let through at the steady rate x / τ.
Only the columns found so far are held. The rows are, in this order:

    each group                              Σ x = its people
    each facility                           floor ≤ Σ x ≤ capacity
    each segment that has been overloaded   Σ x / τ ≤ its people a minute

`routing/arrays.py` says what groups, facilities and segments are.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from slera_core.errors import SleraError
from slera_core.routing.network import offsets

OVERLOAD = 1e-6
"""A segment is overloaded once it carries this share more than it lets through."""
COLUMNS_A_ROW = 3
"""When idle columns are dropped, about this many are kept for each row."""
NEW_COLUMNS_A_GROUP = 4
"""The most columns that a group gains at a time."""

# HiGHS's numbers for the values of its options.
DUAL_SIMPLEX = 1
PRIMAL_SIMPLEX = 4
DEVEX = 1


class GroupRoute(NamedTuple):
    """The segments that take a group to a facility."""

    group: int
    facility: int
    segments: np.ndarray

    @property
    def key(self) -> tuple[int, int, bytes]:
        """A hashable value that equal routes share."""
        return self.group, self.facility, self.segments.tobytes()


class Master:
    """The linear program, the routes that it may use, and its last solution."""

    def __init__(
        self,
        demand: np.ndarray,
        floor: np.ndarray,
        capacity: np.ndarray,
        people_a_minute: np.ndarray,
        levels: np.ndarray,
        waits: np.ndarray,
    ) -> None:
        """Start with no routes.

        `demand` is each group's people, and `floor` and `capacity` bound each facility's.
        `people_a_minute` is what each segment lets through. `levels` are in minutes, and `waits`
        is what each level costs a person, in minutes too.
        """
        self.demand = demand
        self.floor = floor
        self.capacity = capacity
        self.people_a_minute = people_a_minute
        self.levels = levels
        self.waits = waits

        # The known routes. A route need not have a column.
        self.group = np.zeros(0, int)
        self.facility = np.zeros(0, int)
        self.cost = np.zeros(0)
        self.segments: list[np.ndarray] = []
        self.uses = sparse.csr_array((0, len(people_a_minute)))
        """How often each route (row) drives each segment (column)."""
        self._route_keys: set[tuple[int, int, bytes]] = set()

        # The last solution, and its duals.
        self.objective = np.inf
        self.people: np.ndarray = np.zeros(0)
        """The people on each route."""
        self.marginal_cost = np.zeros(len(demand))
        """What one more person in each group would cost."""
        self.toll = np.zeros(len(floor))
        """The charge at each facility: positive if it is full, negative if held at its floor."""
        self.price = np.zeros(len(people_a_minute))
        """What each segment would save if it let one more person a minute through."""

        # The columns and segment rows, in the order in which HiGHS holds them.
        self._has_column = np.zeros((0, len(levels)), bool)
        self._column_route = np.zeros(0, int)
        self._column_level = np.zeros(0, int)
        self._column_people: np.ndarray = np.zeros(0)
        self._row_segment = np.zeros(0, int)

        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("presolve", "off")
        # Devex is quick to restart after new rows.
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        lower = np.concatenate([demand, floor])
        upper = np.concatenate([demand, capacity])
        self._highs.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), [], [])

    def knows(self, route: GroupRoute) -> bool:
        """Say whether this route has been added."""
        return route.key in self._route_keys

    def add_routes(self, routes: list[GroupRoute], cost: np.ndarray) -> None:
        """Add routes that are not yet known, each at its `cost` in minutes a person."""
        segments = [route.segments for route in routes]
        self._route_keys.update(route.key for route in routes)
        self.segments.extend(segments)
        self.group = np.append(self.group, [route.group for route in routes]).astype(int)
        self.facility = np.append(self.facility, [route.facility for route in routes]).astype(int)
        self.cost = np.append(self.cost, cost)
        self.people = np.pad(self.people, (0, len(routes)))
        new_uses = incidence(segments, len(self.people_a_minute))
        self.uses = sparse.vstack([self.uses, new_uses], "csr")
        self._has_column = np.pad(self._has_column, ((0, len(routes)), (0, 0)))

    def add_columns(self, route: np.ndarray, level: np.ndarray) -> int:
        """Give a column to each pair `route[k]`, `level[k]`, and return how many were new."""
        pairs = np.unique(route * len(self.levels) + level)
        route, level = np.divmod(pairs, len(self.levels))
        is_new = ~self._has_column[route, level]
        route = route[is_new]
        level = level[is_new]
        count = len(route)
        if not count:
            return 0
        self._has_column[route, level] = True
        self._column_route = np.append(self._column_route, route)
        self._column_level = np.append(self._column_level, level)

        group_row = self.group[route]
        facility_row = len(self.demand) + self.facility[route]
        end_rows = np.column_stack([group_row, facility_row])
        end_entries = incidence(list(end_rows), len(self.demand) + len(self.floor))
        rate_a_person = sparse.diags_array(1 / self.levels[level])
        segment_entries = rate_a_person @ self.uses[route][:, self._row_segment]
        entries = sparse.hstack([end_entries, segment_entries], "csr")

        cost = self.cost[route] + self.waits[level]
        lower = np.zeros(count)
        upper = np.full(count, np.inf)
        self._highs.addCols(count, cost, lower, upper, *_for_highs(entries))
        return count

    def add_promising_columns(self, least_saving: float) -> int:
        """Add the columns that would save most, a few for each group, and return how many.

        Each known route is tried at its best level. It must save more than `least_saving`
        minutes a person.
        """
        route_cost = self.cost + self.toll[self.facility] - self.marginal_cost[self.group]
        road_charge = np.outer(self.uses @ self.price, 1 / self.levels)
        reduced_cost = route_cost[:, None] + self.waits + road_charge
        best_level = reduced_cost.argmin(axis=1)
        saving = -reduced_cost.min(axis=1)

        order = np.lexsort((-saving, self.group))
        groups = self.group[order]
        rank_in_group = np.arange(len(order)) - np.searchsorted(groups, groups)
        promising = order[(rank_in_group < NEW_COLUMNS_A_GROUP) & (saving[order] > least_saving)]
        return self.add_columns(promising, best_level[promising])

    def drop_idle_columns(self) -> None:
        """If there are many columns, drop those that are least likely to be used.

        Those at the top level stay, since with them there is always a solution.
        """
        keep = COLUMNS_A_ROW * self._highs.getNumRow()
        if len(self._column_route) <= 1.3 * keep:
            return
        reduced_cost = np.array(self._highs.getSolution().col_dual)
        threshold = max(np.partition(reduced_cost, keep)[keep], 1e-6)
        below_top_level = self._column_level < len(self.levels) - 1
        idle = (reduced_cost > threshold) & below_top_level

        self._highs.deleteCols(int(idle.sum()), np.flatnonzero(idle).astype(np.int32))
        self._has_column[self._column_route[idle], self._column_level[idle]] = False
        self._column_route = self._column_route[~idle]
        self._column_level = self._column_level[~idle]
        self._column_people = self._column_people[~idle]

    def set_costs(self, cost: np.ndarray, waits: np.ndarray) -> None:
        """Replace the `cost` of each route and the `waits` of each level, in minutes a person."""
        self.cost = cost
        self.waits = waits
        column_cost = cost[self._column_route] + waits[self._column_level]
        columns = np.arange(len(column_cost), dtype=np.int32)
        self._highs.changeColsCost(len(columns), columns, column_cost)

    def solve(self) -> None:
        """Solve, adding rows until no segment is overloaded, and keep the solution and duals."""
        # New columns and costs leave the basis feasible, which suits the primal simplex.
        # New rows suit the dual.
        solution = self._run_simplex(PRIMAL_SIMPLEX)
        while len(overloaded := self._overloaded_segments()):
            self._add_segment_rows(overloaded)
            solution = self._run_simplex(DUAL_SIMPLEX)

        self.people = np.bincount(self._column_route, self._column_people, len(self.cost))
        self.objective = self._highs.getObjectiveValue()
        duals = np.array(solution.row_dual)
        first_facility_row = len(self.demand)
        first_segment_row = first_facility_row + len(self.floor)
        self.marginal_cost = duals[:first_facility_row]
        self.toll = -duals[first_facility_row:first_segment_row]
        self.price = np.zeros(len(self.people_a_minute))
        self.price[self._row_segment] = np.maximum(-duals[first_segment_row:], 0)

    @property
    def people_by_level(self) -> np.ndarray:
        """The people at each level in the last solution."""
        # Columns added since then come last, and have nobody.
        level = self._column_level[: len(self._column_people)]
        return np.bincount(level, self._column_people, len(self.levels))

    def _run_simplex(self, strategy: int) -> highspy.HighsSolution:
        """Solve from the last basis, or afresh if that fails, and keep each column's people."""
        self._highs.setOptionValue("simplex_strategy", strategy)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self._highs.clearSolver()
            self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise SleraError("HiGHS could not solve the rate model. Look for extreme numbers in the case.")
        solution = self._highs.getSolution()
        self._column_people = np.maximum(solution.col_value, 0)
        return solution

    def _overloaded_segments(self) -> np.ndarray:
        """Choose the overloaded segments that get a row next, the most overloaded first."""
        column_rate = self._column_people / self.levels[self._column_level]
        route_rate = np.bincount(self._column_route, column_rate, len(self.cost))
        load = route_rate @ self.uses
        overloaded = np.flatnonzero(load > self.people_a_minute * (1 + OVERLOAD))
        overloaded = np.setdiff1d(overloaded, self._row_segment)
        if not len(overloaded):
            return overloaded
        share_served = self.people_a_minute[overloaded] / load[overloaded]
        overloaded = overloaded[np.argsort(share_served, kind="stable")]
        # Segments with equal loads carry the same routes, so a row for the narrowest is enough.
        _, narrowest = np.unique(load[overloaded].round(9), return_index=True)
        most_rows = 20 + len(self.demand)
        return overloaded[np.sort(narrowest)][:most_rows]

    def _add_segment_rows(self, segments: np.ndarray) -> None:
        """Add Σ x / τ ≤ people a minute for each of these segments."""
        rate_a_person = sparse.diags_array(1 / self.levels[self._column_level])
        by_column = rate_a_person @ self.uses[:, segments][self._column_route]
        entries = sparse.csr_array(by_column.T)
        lower = np.full(len(segments), -np.inf)
        upper = self.people_a_minute[segments]
        self._highs.addRows(len(segments), lower, upper, *_for_highs(entries))
        self._row_segment = np.append(self._row_segment, segments)


def _for_highs(matrix: sparse.csr_array) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """Unpack a matrix into the last four arguments of HiGHS's `addRows` and `addCols`."""
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data


def incidence(lists: list[np.ndarray], columns: int) -> sparse.csr_array:
    """Build the matrix whose entry (i, j) counts how often `lists[i]` holds j."""
    entries = np.concatenate([np.zeros(0, np.int32), *lists]).astype(np.int32)
    first_entry = offsets(map(len, lists))
    matrix = sparse.csr_array((np.ones(len(entries)), entries, first_entry), (len(lists), columns))
    matrix.sum_duplicates()
    return matrix
