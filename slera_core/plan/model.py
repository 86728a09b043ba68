"""The frozen result of a solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from slera_core.case.fingerprints import Result, fingerprint
from slera_core.case.model import Case, Route
from slera_core.case.room import fitted_to_room, refitted
from slera_core.case.rows import positions
from slera_core.case.safety import hazard_notes
from slera_core.case.scenario import Scenario, usual_day
from slera_core.control import relative_gap
from slera_core.errors import SleraError
from slera_core.plan.orders import Orders
from slera_core.plan.printing import Printing
from slera_core.settings import Settings

EXIT = -1
"""In place of a route's shelter: it is for others, and ends at an exit."""


@dataclass(frozen=True, eq=False, repr=False)
class Flows:
    """Who takes which route. Route r leads from zone[r] to shelter[r] over link[first_link[r] : first_link[r + 1]]."""

    zone: np.ndarray
    shelter: np.ndarray
    first_link: np.ndarray
    link: np.ndarray
    people: sparse.csr_array
    """A row for each scenario, a column for each route."""

    def route(self, r: int) -> Route:
        links = self.link[self.first_link[r] : self.first_link[r + 1]]
        return Route(int(self.zone[r]), int(self.shelter[r]), tuple(links.tolist()))

    def groups(self, case: Case) -> np.ndarray:
        """Each route's zone, counted on from the last zone if it is for others."""
        return self.zone + len(case.zones) * (self.shelter == EXIT)

    def end_nodes(self, case: Case) -> np.ndarray:
        last = np.append(case.links.head[self.link], 0)[self.first_link[1:] - 1]
        return np.where(np.diff(self.first_link) > 0, last, case.zones.node[self.zone])

    def of_scenario(self, scenario: int) -> np.ndarray:
        return self.people[[scenario]].toarray()[0]

    def on_links(self, people: np.ndarray, links: int) -> np.ndarray:
        """Each link's flow, given each route's people."""
        return np.bincount(self.link, np.repeat(people, np.diff(self.first_link)), links).astype(float)

    def per_route(self, link_values: np.ndarray) -> np.ndarray:
        """The sum of a link quantity along each route."""
        route = np.repeat(np.arange(len(self.zone)), np.diff(self.first_link))
        return np.bincount(route, link_values[self.link], len(self.zone)).astype(float)


@dataclass(frozen=True)
class Mend:
    """A change under which an infeasible case has been found to have a plan."""

    text: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    statuses: Mapping[str, str] = field(default_factory=dict)
    those_who_fit: bool = False
    """Plan for as many as the sites hold, and name the rest."""

    def apply(self, case: Case, settings: Settings) -> tuple[Case, Settings]:
        """Return `case` and `settings` with this change made."""
        if self.statuses:
            status = list(case.shelters.status)
            excluded_by_hazard = case.shelters.excluded_by_hazard.copy()
            for site, new_status in zip(positions(case.shelters, self.statuses), self.statuses.values(), strict=True):
                status[site] = new_status
                excluded_by_hazard[site] = False
            sites = replace(case.shelters, status=tuple(status), excluded_by_hazard=excluded_by_hazard)
            case = refitted(replace(case, shelters=sites), case)
        return fitted_to_room(case) if self.those_who_fit else case, settings.replace(**self.settings)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """Which shelters to open and how to route each scenario. Times are in person-minutes.

    `status` is "optimal" (proven within the asked gap), "feasible", "infeasible" or "unknown" (stopped with no plan).
    """

    case: Case = field(repr=False)
    settings: Settings
    status: str
    open_shelters: tuple[str, ...] = ()
    objective: float | None = None
    expected_tet: float | None = None
    cvar: float | None = None
    bound: float | None = None
    scenario_tet: tuple[float, ...] = field(default=(), repr=False)
    waived: tuple[str, ...] = ()
    """The scenarios in which some open shelter is under θ."""
    flows: Flows | None = field(default=None, repr=False)
    routing: str = "optimal"
    shelters_given: bool = False
    """True if the shelters were chosen by the user, so that the bound speaks of their routing alone."""
    reason: str | None = None
    mends: tuple[Mend, ...] = ()
    stopped_by: str | None = None
    timings: Mapping[str, float] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict, repr=False)
    orders: Orders | None = field(default=None, repr=False)
    """Those that were issued with it. Read them through `issued_orders`."""
    printing: Printing | None = field(default=None, repr=False)
    """How they were printed."""

    @property
    def issued_orders(self) -> Orders | None:
        """The orders that were issued with it, unless its case, settings or shelters have since changed under them.

        They also lapse once other options for orders are saved in the case.
        """
        issued = self.orders
        if issued is None or self.case.order_options not in (issued.options, issued.case.order_options):
            return None
        return issued if issued.hold_for(self.case, self.settings, self.open_shelters) else None

    @property
    def usual_day(self) -> Scenario:
        return usual_day(self.case, self.sites or None, self.settings.lift_turn_bans)

    def holds_for(self, case: Case, settings: Settings) -> bool:
        """Tell whether nothing that this plan rests on is different there."""
        return fingerprint(Result.PLAN, case, settings) == fingerprint(Result.PLAN, self.case, self.settings)

    def with_case(self, case: Case) -> "Plan":
        """Return the same plan for a case for which it holds. If a printed word may change, it loses its date."""
        if case is self.case:
            return self
        reads_alike = fingerprint(Result.ANSWERS, case) == fingerprint(Result.ANSWERS, self.case)
        printing = self.printing if reads_alike or not self.printing else self.printing.undated()
        return replace(self, case=case, printing=printing)

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    @property
    def seconds(self) -> float:
        return sum(self.timings.values())

    @property
    def seed(self) -> int | None:
        """The seed of the scenarios, if they were sampled. The search itself draws no random numbers."""
        return self.case.sampling.seed if self.case.sampled and self.case.sampling else None

    @property
    def sites(self) -> tuple[int, ...]:
        """The open shelters' positions in the case."""
        return tuple(self.case.shelters.position[shelter] for shelter in self.open_shelters)

    @property
    def routed(self) -> Flows:
        """`flows`, for work that cannot do without them."""
        if self.flows is None:
            raise SleraError(f"There is no plan to work with. {self.reason}")
        return self.flows

    @cached_property
    def shelter_loads(self) -> np.ndarray:
        """People in each scenario (rows) at each of the case's shelters (columns)."""
        flows = self.routed
        routes, shape = np.flatnonzero(flows.shelter != EXIT), (len(flows.zone), len(self.case.shelters))
        ends = sparse.csr_array((np.ones(len(routes)), (routes, flows.shelter[routes])), shape)
        return (flows.people @ ends).toarray()

    @cached_property
    def expected_link_people(self) -> np.ndarray:
        return self.routed.on_links(self.case.scenarios.probability @ self.routed.people, len(self.case.links))

    @property
    def overflow(self) -> list[float]:
        """People over capacity in each scenario, to a thousandth. Only nearest-shelter routing has any."""
        excess = (self.shelter_loads - self.case.shelters.capacity)[:, self.sites]
        return np.maximum(excess, 0).sum(axis=1).round(3).tolist()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        names = ("status", "objective", "expected_tet", "cvar", "bound", "gap", "open_shelters", "scenario_tet")
        more = ("seconds", "waived", "routing", "seed", "stopped_by", "timings", "versions")
        summary = {name: getattr(self, name) for name in names + more}
        summary = {name: list(value) if isinstance(value, tuple) else value for name, value in summary.items()}
        summary["settings"] = {name.rstrip("_"): value for name, value in vars(self.settings).items()}
        if self.flows is not None:
            loads, capacity = self.shelter_loads[:, self.sites], self.case.shelters.capacity[list(self.sites)]
            shares = self.case.scenarios.probability @ loads / capacity
            summary["utilisation"] = dict(zip(self.open_shelters, shares.tolist(), strict=True))
            summary["overflow"] = self.overflow
            notes = hazard_notes(self.case)
            summary["in_hazard_area"] = {self.case.shelters.ids[j]: notes[j] for j in self.sites if notes[j]}
        unplaced = zip(self.case.zones.ids, self.usual_day.unplaced.tolist(), strict=True)
        summary["unplaced"] = {zone: people for zone, people in unplaced if people}
        summary["others"] = float(self.case.scenarios.probability @ self.case.scenario_others.sum(axis=1))
        summary["left_out"] = self.case.left_out
        if self.reason:
            summary |= {"reason": self.reason, "mends": [mend.text for mend in self.mends]}
        return summary
