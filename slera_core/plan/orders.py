"""Orders: for each zone, how many people go to which shelter or exit, and by which roads."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from slera_core.case.fingerprints import Result, fingerprint
from slera_core.case.model import Case, LinkFactors
from slera_core.case.order_options import OrderOptions
from slera_core.case.scenario import Scenario
from slera_core.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Order:
    """So many people of one zone, by one route, to one goal. Of `shelter` and `exit`, one is an id and one is empty."""

    zone: str
    shelter: str = ""
    exit: str = ""
    people: int
    vehicles: int
    roads: tuple[str, ...]
    minutes: float
    """The trip in the planning model, which has no queues. A replay estimates it with them."""
    free_flow_minutes: float
    nearest_shelter: str = ""
    nearest_exit: str = ""
    detour_minutes: float
    """How much longer it is, on empty roads, than the quickest way to the nearest goal of its kind."""
    links: tuple[int, ...] = field(repr=False)
    """Positions in the case."""
    cautions: tuple[str, ...] = ()
    """Roads on the way that may not be passable, a way back into the hazard area, and a shelter that it reaches."""
    enters_hazard: bool = False


@dataclass(frozen=True)
class NextShelter:
    """Where those go on to who find a shelter full."""

    shelter: str
    next_shelter: str
    free_flow_minutes: float
    roads: tuple[str, ...]
    links: tuple[int, ...] = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Orders:
    """All the orders for one scenario, with the options that made them. Every figure of theirs is a sum of `every`."""

    scenario: Scenario
    options: OrderOptions
    method: str
    """The model that was used, which need not be the one that was asked for."""
    open_shelters: tuple[str, ...]
    every: tuple[Order, ...] = field(repr=False)
    """Those to a shelter come first."""
    exact_tet: float
    """The planning model's person-minutes before small splits were folded and people rounded."""
    case: Case = field(repr=False)
    settings: Settings = field(repr=False)
    next_shelters: tuple[NextShelter, ...] = field(default=(), repr=False)
    link_prices: np.ndarray | None = field(default=None, repr=False)
    """From the rate model: the person-minutes saved if a link let through one more person a minute."""

    def hold_for(self, case: Case, settings: Settings, open_shelters: Collection[str]) -> bool:
        """Tell whether nothing that these orders rest on is different there."""
        made_for = fingerprint(Result.ORDERS, self.case, self.settings)
        return set(open_shelters) == set(self.open_shelters) and fingerprint(Result.ORDERS, case, settings) == made_for

    @property
    def routes(self) -> list[tuple[object, ...]]:
        """Who goes where by which links, as plain values with none of the wording."""
        return [
            (order.zone, order.shelter, order.exit, int(order.people), *map(int, order.links)) for order in self.every
        ]

    def same_routes(self, other: "Orders") -> bool:
        return self.routes == other.routes

    @property
    def label(self) -> str:
        return self.scenario.label

    @property
    def damage(self) -> LinkFactors:
        return self.scenario.damage

    @property
    def unplaced(self) -> np.ndarray:
        """Each zone's people who need a shelter, but are in no order since no site has room."""
        return self.scenario.unplaced

    @property
    def most_detour(self) -> float | None:
        return self.options.most_detour

    @property
    def sites(self) -> tuple[int, ...]:
        """The open shelters' positions in the case."""
        return tuple(self.case.shelters.position[shelter] for shelter in self.open_shelters)

    @cached_property
    def rows(self) -> tuple[Order, ...]:
        """The orders to a shelter."""
        return tuple(order for order in self.every if order.shelter)

    @cached_property
    def exit_orders(self) -> tuple[Order, ...]:
        return tuple(order for order in self.every if order.exit)

    @property
    def by_zone(self) -> tuple[np.ndarray, np.ndarray]:
        """Those who go to a shelter, and the others."""
        return self.scenario.people, self.scenario.others

    @property
    def people(self) -> int:
        """Those who go to a shelter."""
        return sum(order.people for order in self.rows)

    @property
    def others(self) -> int:
        return sum(order.people for order in self.exit_orders)

    @cached_property
    def shelter_people(self) -> np.ndarray:
        """The people ordered to each of the case's sites."""
        people = np.zeros(len(self.case.shelters))
        for order in self.rows:
            people[self.case.shelters.position[order.shelter]] += order.people
        return people

    @property
    def exit_people(self) -> np.ndarray:
        """The people ordered to each of the case's exits."""
        people = np.zeros(len(self.case.exits), int)
        for order in self.exit_orders:
            people[self.case.exits.position[order.exit]] += order.people
        return people

    @cached_property
    def link_people(self) -> np.ndarray:
        """The people ordered along each of the case's links."""
        people = np.zeros(len(self.case.links))
        for order in self.every:
            np.add.at(people, list(order.links), order.people)
        return people

    @property
    def tet(self) -> float:
        """Everyone's minutes in the planning model."""
        return float(sum(order.people * order.minutes for order in self.every))

    @property
    def rounding_cost(self) -> float:
        """The share that folding and rounding add to the TET."""
        return max(self.tet / self.exact_tet - 1, 0.0) if self.exact_tet else 0.0

    @property
    def floor_kept(self) -> bool:
        floors = self.settings.theta * self.case.shelters.capacity
        return bool((self.shelter_people >= floors - 1e-6)[list(self.sites)].all())

    def goal_label(self, order: Order) -> str:
        if order.shelter:
            return self.case.shelters.label_of(order.shelter)
        return f"the exit at {self.case.exits.label_of(order.exit)}"
