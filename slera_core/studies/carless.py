"""People without a car: where to collect them, and how many buses that takes. A rough estimate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from slera_core.case.behaviour import Behaviour
from slera_core.case.fingerprints import Result, fingerprint, fingerprint_in_format_2
from slera_core.case.model import digest, whole_rows
from slera_core.case.order_options import OrderOptions
from slera_core.case.rows import positions
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.errors import listed
from slera_core.importers.report import people_text
from slera_core.options import Checks
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.studies.bus_lines import Fleet, Line
from slera_core.studies.judging import not_counted, printed_outcome, proposal, usable, with_measures
from slera_core.studies.study import Study
from slera_core.words import counted, duration

USUAL_SHARE = 0.014
SEATS = 50
STOP_MINUTES = 10.0


def buses(
    plan: Plan,
    share: float = USUAL_SHARE,
    *,
    by_zone: Mapping[str, float] | None = None,
    seats: int = SEATS,
    stop_minutes: float = STOP_MINUTES,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Study:
    """Give a row for each bus line, for the `share` of those who leave under `plan` that need a bus.

    `by_zone` has the shares of zones that differ, by id. Neighbouring zones share a line where that saves a bus of so
    many `seats`. A run takes `stop_minutes` to load and as long to unload, goes to a shelter with the traffic, and
    comes back on empty roads. The last must end by the time that all the cars have arrived. `progress` and `stop` are
    as for `solve`.
    """
    by_zone = by_zone or {}
    checks = Checks("Buses")
    checks.number("share", share, 0, 1)
    for zone, zone_share in by_zone.items():
        checks.number(f"the share of zone {zone}", zone_share, 0, 1)
    checks.number("seats", seats, 1, 500, whole=True)
    checks.number("stop_minutes", stop_minutes, 0, 600)
    checks.finish()
    case = usable(plan).case
    if case.on_foot:
        return Study([], "Everyone in this case walks. Study buses on a case for cars.")
    shares = np.full(len(case.zones), float(share))
    shares[positions(case.zones, by_zone)] = list(by_zone.values())
    with Clock(None, stop, progress) as clock:
        outcome = printed_outcome(plan, clock)
        clock.step("Finding pick-up points")
        fleet = Fleet(outcome, seats, stop_minutes)
        riders = whole_rows(shares * np.add(*outcome.orders.by_zone))
        zone_lines = [fleet.line(zone, int(riders[zone])) for zone in np.flatnonzero(riders).tolist()]
        clock.check()
        lines = sorted(fleet.pooled(zone_lines), key=lambda line: -line.people)
    if not lines:
        return Study([], "At these shares, nobody needs a bus.")

    served = [line for line in lines if line.shelter]
    pick_ups = tuple(
        (case.zones.ids[line.zones[0]], tuple(case.nodes.ids[node] for node in line.stops))
        for line in zone_lines
        if line.shelter
    )
    count = (_orders_code(outcome.orders), sum(map(fleet.buses, served)))
    with_buses = with_measures(outcome.orders, pick_ups=pick_ups, buses=(count,))
    change = proposal("Put the pick-up points in the handouts", plan, with_buses)
    rows = [_row(fleet, line) for line in lines]
    return Study(rows, _summary(fleet, served, rows, shares), changes=[change] if served else [])


def buses_counted(orders: Orders) -> float | None:
    """Return the buses that the case's pick-up points need, if they were counted for these orders."""
    case = orders.case
    counts = dict(case.measures.buses)
    if _orders_code(orders) in counts:
        return counts[_orders_code(orders)]
    if orders.options != OrderOptions() or case.behaviour != Behaviour():
        return None
    return counts.get(digest(fingerprint_in_format_2(case), case.start_minutes, sorted(orders.open_shelters))[:8])


def _orders_code(orders: Orders) -> str:
    """Return a code that changes with anything on which a count of buses rests."""
    case = orders.case
    return digest(fingerprint(Result.ORDERS, case).case, case.behaviour_with().plain_values, orders.routes)[:8]


def _row(fleet: Fleet, line: Line) -> dict[str, Any]:
    zones, nodes, streets = fleet.case.zones, fleet.case.nodes, fleet.streets
    return {
        "zones": [zones.ids[zone] for zone in line.zones],
        "name": listed((zones.labels[zone] for zone in line.zones), 2),
        "people": line.people,
        "nodes": [nodes.ids[node] for node in line.stops],
        "pick_ups": [(streets.mapped and streets.address(node)) or nodes.ids[node] for node in line.stops],
        "runs": fleet.runs(line),
        "shelter": line.shelter,
        "buses": fleet.buses(line) if line.shelter else None,
        "round_minutes": fleet.round_trip(line) if np.isfinite(line.minutes_back) else None,
        "in_time": bool(line.shelter) and fleet.first_run_ends(line) <= fleet.finish,
    }


def _summary(fleet: Fleet, served: list[Line], rows: list[dict[str, Any]], shares: np.ndarray) -> str:
    if not served:
        return "No zone with people who need a bus has a road to an open shelter."
    riders = people_text(sum(line.people for line in served))
    runs = counted(sum(map(fleet.runs, served)), "run")
    vehicles = counted(sum(map(fleet.buses, served)), "bus", "buses")
    stops = counted(sum(len(line.stops) for line in served), "pick-up point")
    text = (
        f"An estimate: {riders} without a car need {runs} by {vehicles}, from {stops}, to be safe with everyone else "
        f"after {duration(fleet.finish)}."
    )
    if (last_car := fleet.last_car(served, shares)) is not None:
        text += f" With the buses in the replay, the last car arrives after {duration(last_car)}."
    if too_slow := [row["name"] for row in rows if not row["in_time"]]:
        text += f" But from {listed(too_slow, 3)}, not even one run ends by then."
    if (without_place := shares @ fleet.orders.scenario.others) >= 0.5:
        text += f" Of the riders, {without_place:,.0f} were counted as needing no shelter, and may now need a place."
    return text + not_counted(fleet.orders)
