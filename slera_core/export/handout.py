"""Everything that is said or written about a plan's orders."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

from slera_core.case.model import digest
from slera_core.control import OnProgress, ShouldStop
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.plan.printing import Printing, Words
from slera_core.simulation.outcome import Clearance, clearance
from slera_core.simulation.playback import playback_of
from slera_core.studies.rehearsal import rehearse
from slera_core.studies.study import Study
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
    plan: Plan
    orders: Orders
    clearance: Clearance
    rehearsal: Study
    printing: Printing = field(default_factory=Printing)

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
        return traffic_posts(self.orders, self.trips, playback_of(self.orders, self.clearance.timing))

    @cached_property
    def stamp(self) -> Stamp:
        own, orders = self.printing, self.orders
        code = digest(
            orders.case.fingerprint, orders.case.measures, [(row.zone, row.people, row.links) for row in orders.every]
        )[:6]
        lines = own.title or orders.case.name, own.date or date.today().isoformat(), own.version or code, own.contact
        return Stamp(*(" ".join(printable(line).split()) for line in (*lines, orders.case.credits)))


def handout_for(
    plan: Plan, orders: Orders, times: Clearance | None = None, *, progress: OnProgress = None, stop: ShouldStop = None
) -> Handout:
    """Every scenario is replayed with the same assumptions as `times`."""
    times = times or clearance(orders)
    own = times.timing
    study = rehearse(
        orders,
        departure_minutes=own.window,
        curve=own.curve,
        flow_factor=own.flow_factor,
        spillback=own.spillback,
        progress=progress,
        stop=stop,
    )
    return Handout(plan, orders, times, study)
