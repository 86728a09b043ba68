"""How long until everyone has arrived: the orders replayed through first-in, first-out queues."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from slera_core.case.model import Case
from slera_core.orders.model import Orders
from slera_core.simulation.departures import FLOW_FACTOR, Timing
from slera_core.simulation.least_time import least_time
from slera_core.simulation.traffic import Replay

MOST_BOTTLENECKS = 10


@dataclass(frozen=True, eq=False)
class Arrivals:
    minutes: np.ndarray = field(repr=False)
    """The arrival curve: minutes[k] is when k per cent have arrived, counted from the order to leave."""

    @property
    def minutes_90(self) -> float:
        return float(self.minutes[90])

    @property
    def minutes_100(self) -> float:
        return float(self.minutes[100])


@dataclass(frozen=True)
class Bottleneck:
    road: str
    link: int
    """The position of its worst link."""
    people: float
    longest_wait_minutes: float
    waiting_person_minutes: float


@dataclass(frozen=True, eq=False)
class Clearance:
    overall: Arrivals
    zones: Mapping[str, Arrivals] = field(repr=False)
    departures: np.ndarray = field(repr=False)
    """When each per cent has left."""
    trip_minutes: float
    """The average trip, with its waits."""
    order_minutes: tuple[float, ...] = field(repr=False)
    """The same for each of the orders' `rows`."""
    bottlenecks: tuple[Bottleneck, ...]
    assumptions: str
    exit_order_minutes: tuple[float, ...] = field(repr=False)
    out_of_hazard: Arrivals | None
    """When people leave the hazard area for the last time, or reach a refuge in it. None if the case has none."""
    zones_out_of_hazard: Mapping[str, Arrivals] = field(repr=False)
    hazard_person_minutes: float
    gridlock: tuple[tuple[str, float], ...]
    """Roads whose queues block each other in a ring, and from which minute. The times assume it is undone."""
    least_minutes_100: float
    """Proven: no routing to these shelters ends sooner."""
    limiting_roads: tuple[str, ...]
    """Those that set that limit, if any do."""
    limiting_links: tuple[int, ...] = field(repr=False)
    limited_people: float = field(repr=False)
    timing: Timing = field(repr=False)
    shelters: Mapping[str, Arrivals] = field(repr=False)
    """At each shelter that gets any people."""
    order_arrivals: tuple[tuple[float, float], ...] = field(repr=False)
    """When the first and the last of each of `Orders.every` arrive."""

    @property
    def every_minutes(self) -> tuple[float, ...]:
        """To go with `Orders.every`."""
        return (*self.order_minutes, *self.exit_order_minutes)


def replayed(orders: Orders, timing: Timing, packets: int | None = None) -> Replay:
    people = np.array([row.people for row in orders.every], float)
    zones = [orders.case.zones.position[row.zone] for row in orders.every]
    return Replay(orders.case, orders.damage, [row.links for row in orders.every], people, timing, packets, zones)


def clearance(
    orders: Orders,
    *,
    departure_minutes: float | None = None,
    curve: str = "rayleigh",
    flow_factor: float = FLOW_FACTOR,
    spillback: bool = True,
) -> Clearance:
    """An estimate. Everyone leaves within `departure_minutes` (by default the case's window), on an S-shaped or even
    `curve`. A link lets through `flow_factor` of its capacity, and takes its free-flow time. With `spillback` a queue
    fills its road and blocks those behind; without, it takes up no room.
    """
    case = orders.case
    timing = Timing(
        case.window_minutes if departure_minutes is None else departure_minutes, curve, flow_factor, spillback
    )
    replay = replayed(orders, timing)
    zone = replay.zone
    by_zone = np.argsort(zone, kind="stable")
    members = np.split(by_zone, np.flatnonzero(np.diff(zone[by_zone])) + 1)

    def zones(minutes: np.ndarray) -> dict[str, Arrivals]:
        return {case.zones.ids[zone[own[0]]]: Arrivals(replay.curve(minutes, own)) for own in members}

    trips = tuple((np.bincount(replay.route, replay.arrival - replay.start) / np.bincount(replay.route)).tolist())
    goals = [getattr(row, "shelter", "") for row in orders.every]
    goal, first, last = np.array(goals)[replay.route], np.full(len(goals), np.inf), np.zeros(len(goals))
    np.minimum.at(first, replay.route, replay.arrival)
    np.maximum.at(last, replay.route, replay.arrival)
    limit = least_time(orders, timing, replay.size.max())
    return Clearance(
        overall=Arrivals(replay.curve(replay.arrival)),
        zones=zones(replay.arrival),
        departures=replay.curve(replay.start) if case.start_minutes.any() else timing.leaving(np.arange(101) / 100),
        trip_minutes=replay.trip_minutes,
        order_minutes=trips[: len(orders.rows)],
        exit_order_minutes=trips[len(orders.rows) :],
        bottlenecks=_bottlenecks(orders, replay),
        assumptions=case.worded(_assumptions(case, timing)),
        out_of_hazard=Arrivals(replay.curve(replay.out)) if case.hazard else None,
        zones_out_of_hazard=zones(replay.out) if case.hazard else {},
        hazard_person_minutes=replay.hazard_person_minutes,
        gridlock=gridlocks(replay),
        least_minutes_100=limit.minutes,
        limiting_roads=tuple(dict.fromkeys(map(case.road_name, limit.links))),
        limiting_links=limit.links,
        limited_people=limit.people,
        timing=timing,
        shelters={
            own: Arrivals(replay.curve(replay.arrival, np.flatnonzero(goal == own))) for own in set(goals) - {""}
        },
        order_arrivals=tuple(zip(first.tolist(), last.tolist(), strict=True)),
    )


def gridlocks(replay: Replay) -> tuple[tuple[str, float], ...]:
    found: dict[str, float] = {}
    for road in np.argsort(replay.locked, kind="stable")[: np.isfinite(replay.locked).sum()].tolist():
        found.setdefault(replay.case.road_name(replay.road_links[road][0]), float(replay.locked[road]))
    return tuple(found.items())


def _bottlenecks(orders: Orders, replay: Replay) -> tuple[Bottleneck, ...]:
    """A wait counts against the road at the head of its queue."""
    (waiting, longest), case, worst = replay.waits, orders.case, dict[str, Bottleneck]()
    for road in np.argsort(-waiting, kind="stable")[: np.count_nonzero(waiting)].tolist():
        if longest[road] >= 0.5 and len(worst) < MOST_BOTTLENECKS and len(replay.road_links[road]):
            link = int(replay.road_links[road][0])
            figures = float(orders.link_people[link]), float(longest[road]), float(waiting[road])
            worst.setdefault(case.links.names[link] or f"link {link}", Bottleneck(case.road_name(link), link, *figures))
    return tuple(worst.values())


def _assumptions(case: Case, timing: Timing) -> str:
    shape = "along an S-shaped curve" if timing.curve == "rayleigh" else "evenly"
    alone = "" if case.has_others else " Nobody is on the roads but those who need a shelter."
    alone += " Zones with a start time wait for it." * bool(case.start_minutes.any())
    blocking = "" if timing.spillback else "queues that block junctions behind them, "
    return (
        f"Clearance time assumes that everyone leaves within {timing.window:g} min of the order, {shape}, and that "
        f"roads carry {timing.flow_factor:.0%} of their capacity.{alone} It is an estimate. It leaves out traffic that "
        f"is not evacuating, {blocking}signals, crashes, parking and check-in, and people without a car. Real times "
        "are likely to be longer."
    )
