"""orders and export."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import slera_core as slera
from slera_app.cli.console import given, print_json, watched, zone_figures
from slera_core.export import Handout, handout_for, story, wording
from slera_core.files import read_bytes
from slera_core.plan.printing import wording_text
from slera_core.simulation import Arrivals

BEHAVIOUR_FLAGS = ("departure_minutes", "curve", "flow_factor", "spillback")
PRINTING_FLAGS = ("title", "version", "date", "contact", "language", "units", "paper")


def _handout(arguments: Namespace) -> Handout:
    people = zone_figures(arguments.people, "--people")
    plan = slera.load_plan(arguments.plan)
    behaviour = plan.case.behaviour_with(**given(arguments, BEHAVIOUR_FLAGS))
    with watched() as control:
        options = given(arguments, ("method", "most_detour"))
        printed = slera.orders(plan, arguments.scenario, people=people, **options, **control)
        if plan.issued_orders and not plan.issued_orders.same_routes(printed):
            print("Warning: these orders differ from those that were issued with this plan file.", file=sys.stderr)
        return handout_for(plan, printed, behaviour, **control)


def orders(arguments: Namespace) -> int:
    handout = _handout(arguments)
    print_json(_as_json(handout)) if arguments.json else _describe(handout)
    return 0


def _describe(handout: Handout) -> None:
    printed, outcome, case = handout.orders, handout.outcome, handout.orders.case
    print(f"Orders for {printed.label}. {story.headline(handout)} {story.who(handout)}")
    print(*story.alarms(handout), *story.findings(handout), *wording.small_print(handout.plan), sep="\n")
    for order, minutes in zip(printed.every, outcome.every_minutes, strict=True):
        ends = f"{case.zones.label_of(order.zone)} to {printed.goal_label(order)}"
        trip = f"about {wording.duration(minutes)}, detour {wording.duration(order.detour_minutes)}"
        vehicles = "" if case.on_foot else f" {order.vehicles:,} vehicles,"
        print(f"\n{ends}: {order.people:,} people,{vehicles} {trip}\n  {' > '.join(order.roads)}")
        for caution in order.cautions:
            print(f"  Caution: {caution}")
    label = case.shelters.label_of
    for step in printed.next_shelters:
        print(f"\nIf {label(step.shelter)} is full, go on to {label(step.next_shelter)}\n  {' > '.join(step.roads)}")
    print(f"\n{outcome.assumptions}")
    for queue in outcome.bottlenecks:
        print(f"  Queue for {queue.road}: up to {wording.duration(queue.longest_wait_minutes)}")


def _as_json(handout: Handout) -> dict[str, Any]:
    printed, outcome, worst = handout.orders, handout.outcome, handout.rehearsal.worst
    case = printed.case

    def records(rows: Iterable[Any]) -> list[dict[str, Any]]:
        """An order has the keys of a shelter or those of an exit, and not the empty others."""
        with_ids = (asdict(row) | {"links": [case.links.ids[link] for link in row.links]} for row in rows)
        return [{name: value for name, value in record.items() if value != ""} for record in with_ids]

    def ends(arrivals: Arrivals) -> dict[str, float]:
        return {"minutes_90": arrivals.minutes_90, "minutes_100": arrivals.minutes_100}

    unplaced = zip(case.zones.ids, printed.unplaced, strict=True)
    zones_out = {zone: ends(arrivals) for zone, arrivals in outcome.zones_out_of_hazard.items()}
    return {
        "label": printed.label,
        "method": printed.method,
        "options": printed.options.as_table(),
        "orders": records(printed.rows),
        "exit_orders": records(printed.exit_orders),
        "next_shelters": records(printed.next_shelters),
        "start_minutes": dict(case.measures.start_minutes),
        "tet": printed.tet,
        "rounding_cost": printed.rounding_cost,
        **ends(outcome.overall),
        "trip_minutes": outcome.trip_minutes,
        "least_minutes_100": outcome.least_minutes_100,
        "limiting_roads": outcome.limiting_roads,
        "out_of_hazard": outcome.out_of_hazard and ends(outcome.out_of_hazard) | {"zones": zones_out},
        "gridlock": dict(outcome.gridlock),
        "worst_day": {name: getattr(worst, name) for name in ("scenario", "people", "minutes_90", "minutes_100")},
        "scenarios": handout.rehearsal.rows,
        "unplaced": {zone: int(people) for zone, people in unplaced if people},
        "left_out": case.left_out,
        "warnings": story.alarms(handout),
    }


def export(arguments: Namespace) -> int:
    from slera_core.export import font_notes, known_formats, write_handout  # GDAL is slow to import

    formats = known_formats(arguments.format)
    changes = given(arguments, PRINTING_FLAGS)
    notes: list[str] = []
    if arguments.wording:
        file = Path(arguments.wording)
        changes["wording"], notes = wording_text(read_bytes(file), file.name)
    elif arguments.language:
        changes["wording"] = ""
    slera.Printing(**changes)  # bad options are refused before the long work
    with font_notes(notes):
        handout = _handout(arguments)
        paths = write_handout(replace(handout, printing=replace(handout.printing, **changes)), arguments.out, formats)
    for note in notes:
        print(f"Warning: {note}", file=sys.stderr)
    print_json({"files": list(map(str, paths))}) if arguments.json else print(*paths, sep="\n")
    return 0
