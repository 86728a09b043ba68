"""Orders are printed before anyone knows the scenario. This replays one set of them in every scenario."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from slera_core.case.model import LinkFactors
from slera_core.control import Clock, OnProgress, Progress, ShouldStop
from slera_core.errors import SleraError
from slera_core.orders.making import orders
from slera_core.orders.model import Order, Orders
from slera_core.orders.next_shelters import spill, turned_away
from slera_core.plan import Plan
from slera_core.routing.router import in_threads
from slera_core.simulation.departures import FLOW_FACTOR, Timing
from slera_core.simulation.outcome import gridlocks, replayed
from slera_core.simulation.traffic import Replay, packet_count
from slera_core.simulation.ways import Ways
from slera_core.solving.cache import Cache
from slera_core.studies.study import Study
from slera_core.words import duration

ALL_PACKETS, FEWEST_PACKETS = 400_000, 1000
Links = tuple[int, ...]
Measure = Callable[[Replay, np.ndarray], dict[str, Any]]
"""Gets a replay, and the open shelter at which each of its packets ends, or −1."""


def rehearse(
    orders: Orders,
    *,
    departure_minutes: float | None = None,
    curve: str = "rayleigh",
    flow_factor: float = FLOW_FACTOR,
    spillback: bool = True,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Study:
    """A row for each scenario. Each zone's people keep the shares of its orders.

    Those whose route is cut take the best open way, and those who find their shelter full drive on to its next.
    """
    case = orders.case
    timing = Timing(
        case.window_minutes if departure_minutes is None else departure_minutes, curve, flow_factor, spillback
    )
    with Clock(None, stop, progress) as clock:
        rows = in_every_scenario(orders, timing, clock)
    return Study(rows, case.worded(_summary(rows)))


def in_every_scenario(
    orders: Orders, timing: Timing, clock: Clock, more: Measure = lambda *_: {}
) -> list[dict[str, Any]]:
    """`more` adds columns of its own from each scenario's replay."""
    clock.step("Replaying the orders in every scenario")
    return in_threads(_Rehearsal(orders, timing, clock, more).row, range(len(orders.case.scenarios)), clock, 1)


def worst_day(study: Study) -> Any:
    """The row of the scenario that ends last."""
    return max(study.rows, key=lambda row: row["minutes_100"])


def clearance_columns(
    plans: Sequence[Plan], progress: OnProgress, stop: ShouldStop, cache: Cache | None
) -> list[dict[str, Any]]:
    """What a table of plans shows of their replays. None where a plan gives no orders, or the work was stopped."""
    names, found = ("minutes_90", "minutes_100", "worst_minutes_100"), dict[object, list[float]]()
    keys = [(plan.open_shelters, plan.routing) for plan in plans]
    for number, (plan, key) in enumerate(zip(plans, keys, strict=True)):
        if progress:
            progress(Progress("Replaying each plan's orders", done=number / len(plans)))
        with contextlib.suppress(SleraError):
            if key not in found:
                made = orders(plan, stop=stop, cache=cache)
                usual, worst = replayed(made, Timing(plan.case.window_minutes)), worst_day(rehearse(made, stop=stop))
                found[key] = [*usual.curve(usual.arrival)[[90, 100]].tolist(), worst["minutes_100"]]
    return [dict(zip(names, found[key], strict=True)) if key in found else dict.fromkeys(names) for key in keys]


def first_to_clear(columns: list[dict[str, Any]], names: list[str]) -> list[str]:
    """A sentence, if there is a choice."""
    ends = {
        name: own["minutes_100"] for name, own in zip(names, columns, strict=True) if own["minutes_100"] is not None
    }
    if len(set(ends.values())) < 2:
        return []
    first = min(ends, key=ends.__getitem__)
    return [f"Replayed with queues on a usual day, {first} clears first: in {duration(ends[first])}."]


class _Rehearsal:
    def __init__(self, orders: Orders, timing: Timing, clock: Clock, more: Measure) -> None:
        self.orders, self.case, self.timing, self.clock, self.more = orders, orders.case, timing, clock, more
        case, place = orders.case, {shelter: j for j, shelter in enumerate(orders.open_shelters)}
        self.shelters, self.room = len(place), case.shelters.capacity[list(orders.sites)]
        self.goals = np.concatenate([case.shelters.node[list(orders.sites)], case.exits.node])
        self.ways = functools.lru_cache(maxsize=8)(self._ways)
        self.routes: list[tuple[int, int, Links | None]] = [
            (case.zones.position[row.zone], place[row.shelter], row.links)
            if isinstance(row, Order)
            else (
                len(case.zones) + case.zones.position[row.zone],
                len(place) + case.exits.position[row.exit],
                row.links,
            )
            for row in orders.every
        ]
        """Each one's group, goal and links. A group that has no orders, but people in some scenario, has no links."""
        self.demand, ordered = np.hstack([case.scenarios.people, case.scenario_others]), np.concatenate(orders.by_zone)
        unordered = np.flatnonzero(self.demand.any(axis=0) & (ordered == 0)).tolist()
        self.share = np.array([row.people for row in orders.every] + [1] * len(unordered), float)
        self.routes += [(group, -1, None) for group in unordered]
        self.group = np.array([group for group, *_ in self.routes])
        self.share /= np.maximum(ordered[self.group], 1)
        self.onward = {place[own.shelter]: (place[own.next_shelter], own.links) for own in orders.next_shelters}

    def _ways(self, closures: LinkFactors) -> Ways:
        return Ways(self.case, closures, self.goals, self.orders.settings.lift_turn_bans)

    def row(self, scenario: int) -> dict[str, Any]:
        self.clock.check()
        case, zones = self.case, len(self.case.zones)
        damage, people = case.scenarios.damage[scenario], self.share * self.demand[scenario, self.group]
        closures = tuple(hit for hit in damage if hit[1] == 0)
        shut = {link for link, _ in closures}

        def passable(node: int, goal: int, links: Links | None, others: range) -> tuple[int, Links] | None:
            if links is not None and shut.isdisjoint(links):
                return goal, links
            ways = self.ways(closures)
            return (goal >= 0 and ways.route(node, [goal])) or (ways.route(node, others) if others else None)

        kinds = range(self.shelters), range(self.shelters, len(self.goals))
        found = [passable(case.zones.node[g % zones], goal, links, kinds[g // zones]) for g, goal, links in self.routes]
        cut = np.array([links is not None and not shut.isdisjoint(links) for *_, links in self.routes])
        moving = np.array([way is not None for way in found]) & (people > 0)
        row: dict[str, Any] = {
            "scenario": case.scenarios.ids[scenario],
            "probability": float(case.scenarios.probability[scenario]),
            "people": float(people.sum()),
            **dict.fromkeys(("minutes_90", "minutes_100", "overflow", "without_place"), 0.0),
            "out_of_hazard_100": None,
            "cut": float(people[cut].sum()),
            "stranded": float(people[~moving].sum()),
            "gridlock": [],
        }
        if not moving.any():
            return row
        onward = {j: way for j, own in self.onward.items() if (way := passable(self.goals[j], *own, range(0)))}
        ways = [way for way, moves in zip(found, moving, strict=True) if way and moves]
        return row | self._replayed(damage, ways, people[moving], (self.group % zones)[moving].tolist(), onward)

    def _replayed(
        self,
        damage: LinkFactors,
        ways: list[tuple[int, Links]],
        people: np.ndarray,
        zones: list[int],
        onward: dict[int, tuple[int, Links]],
    ) -> dict[str, Any]:
        case, goal = self.case, np.array([way[0] for way in ways])
        packets = min(packet_count(case, people.sum()), max(ALL_PACKETS // len(case.scenarios), FEWEST_PACKETS))
        replay = Replay(case, damage, [way[1] for way in ways], people, self.timing, packets, zones)
        spare = self.room - np.bincount(goal, people, len(self.goals))[: self.shelters]
        overflow, homeless = float(np.maximum(-spare, 0).sum().round(6)), 0.0
        shelter = np.where(goal < self.shelters, goal, -1)[replay.route]
        if overflow:
            following, minutes = np.full(self.shelters, -1), np.zeros(self.shelters)
            for j, (k, links) in onward.items():
                following[j], minutes[j] = k, case.links.minutes[list(links)].sum()
            homeless = round(spill(following, np.zeros((self.shelters,) * 2), spare)[0], 6)
            hops = turned_away(replay.arrival, replay.size, shelter, self.room + 1e-6, following, minutes)
            pairs, route = np.unique(replay.route * (self.shelters + 1) + hops, return_inverse=True)
            routes, ends = [], []
            for first, count in zip(*np.divmod(pairs, self.shelters + 1), strict=True):
                here, links = ways[first]
                for _ in range(count):
                    here, links = onward[here][0], links + onward[here][1]
                routes.append(links)
                ends.append(here if here < self.shelters else -1)
            replay.rerouted(damage, routes, route)
            shelter = np.array(ends)[route]
        times = replay.curve(replay.arrival)
        return self.more(replay, shelter) | {
            "minutes_90": float(times[90]),
            "minutes_100": float(times[100]),
            "out_of_hazard_100": float(replay.out.max()) if case.hazard else None,
            "overflow": overflow,
            "without_place": homeless,
            "gridlock": [road for road, _ in gridlocks(replay)],
        }


def _summary(rows: list[dict[str, Any]]) -> str:
    ends = sorted(row["minutes_100"] for row in rows)
    words = [
        f"Replayed in all {len(rows):,} scenarios, these orders end after {duration(ends[0])} to {duration(ends[-1])}."
        if len(rows) > 1
        else f"In the one scenario, these orders end after {duration(ends[0])}."
    ]
    sentences = {
        "overflow": "In {count} they overflow a shelter, by up to {most} people, who drive on to its next shelter.",
        "without_place": "In {count}, up to {most} people then find no place at all.",
        "cut": "In {count} a closed road cuts the route of up to {most} people, who take the best open way.",
        "stranded": "In {count}, up to {most} people have no open road, and no time is counted for them.",
    }
    for name, sentence in sentences.items():
        if hit := [row[name] for row in rows if row[name] >= 0.5]:
            words.append(sentence.format(count=len(hit), most=f"{max(hit):,.0f}"))
    if locked := sum(bool(row["gridlock"]) for row in rows):
        words.append(f"In {locked}, queues block each other in a ring; the times assume that this is undone at once.")
    return " ".join(words)
