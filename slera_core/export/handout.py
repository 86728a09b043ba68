"""Everything that is said or written about a plan's orders."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

from slera_core.case.behaviour import Behaviour
from slera_core.case.model import Case, digest
from slera_core.control import OnProgress, ShouldStop
from slera_core.errors import refuse
from slera_core.orders.describing import reworded
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.plan.printing import Printing, Words
from slera_core.simulation.outcome import Outcome
from slera_core.simulation.rehearsal import Rehearsal, rehearsal_of
from slera_core.simulation.replaying import simulate
from slera_core.tables.text import printable
from slera_core.wayfinding.pieces import Division, division
from slera_core.wayfinding.posts import Post, traffic_posts
from slera_core.wayfinding.sheet_routes import SheetRoute, printed_trips


class Stamp(NamedTuple):
    """What every page says of itself."""

    title: str
    date: str
    version: str
    contact: str
    credit: str


@dataclass(frozen=True, eq=False)
class Handout:
    """A plan with its orders replayed. Pages, sheets, tables and the terminal all read their figures from one."""

    plan: Plan
    rehearsal: Rehearsal
    printing: Printing = field(default_factory=Printing)

    @property
    def outcome(self) -> Outcome:
        """The orders on the day that they were made for."""
        return self.rehearsal.outcome

    @property
    def orders(self) -> Orders:
        return self.outcome.orders

    @cached_property
    def issued_plan(self) -> Plan:
        """The plan as its file keeps it: with these orders, and how and when they were printed."""
        return replace(self.plan, orders=self.orders, printing=replace(self.printing, date=self.stamp.date))

    @cached_property
    def words(self) -> Words:
        """Those for residents."""
        return self.printing.words.on_foot() if self.orders.case.on_foot else self.printing.words

    @cached_property
    def division(self) -> Division:
        return division(self.orders)

    @cached_property
    def trips(self) -> list[SheetRoute]:
        return printed_trips(self.orders, self.division)

    @cached_property
    def posts(self) -> list[Post]:
        return traffic_posts(self.outcome, self.trips)

    @cached_property
    def stamp(self) -> Stamp:
        printing, case = self.printing, self.orders.case
        lines = (
            printing.title or case.name,
            printing.date or date.today().isoformat(),
            printing.version or _version_code(self.outcome),
            printing.contact,
            case.credits,
        )
        return Stamp(*(" ".join(printable(line).split()) for line in lines))


def _version_code(outcome: Outcome) -> str:
    """Return a code that changes with the routes, their times and the measures."""
    case = outcome.case
    timing, routes = outcome.behaviour.plain_values, outcome.orders.routes
    return digest(case.fingerprint, case.hazard, case.measures, timing, routes)[:6]


def handout_for(
    plan: Plan,
    orders: Orders,
    behaviour: Behaviour | None = None,
    *,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Handout:
    """Replay the orders on their own day and in every scenario, by default with the behaviour of the plan's case.

    The handout's plan has the orders' options and that behaviour in its case, so that its file gives them back. It is
    printed as the plan last was, and under the same date and version only if nothing has changed.
    """
    if not orders.hold_for(plan.case, plan.settings, plan.open_shelters):
        cause = "the orders belong to another plan, or to this one before its case or its hazard changed"
        raise refuse("The export", cause, "Make them from this one")
    case = _with_options(plan.case, orders, behaviour)
    is_reprint = plan.issued_orders is not None and plan.issued_orders.same_routes(orders)
    plan = plan.with_case(case)
    printing = plan.printing or Printing()
    rehearsal = rehearsal_of(simulate(reworded(orders, case)), progress, stop)
    return Handout(plan, rehearsal, printing if is_reprint else printing.undated())


def _with_options(case: Case, orders: Orders, behaviour: Behaviour | None) -> Case:
    if behaviour is None or behaviour == case.behaviour_with():
        behaviour = case.behaviour
    elif behaviour.departure_minutes == case.window_minutes:
        behaviour = replace(behaviour, departure_minutes=None)
    if (orders.options, behaviour) == (case.order_options, case.behaviour):
        return case
    return replace(case, order_options=orders.options, behaviour=behaviour)
