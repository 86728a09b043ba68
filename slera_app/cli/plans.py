"""solve, evaluate, show, orders and export."""

import math
import sys
import time
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import slera_core as slera
from slera_app.cli.console import case_and_settings, given, print_json, print_table, watched, zone_figures
from slera_core.case import site_labels
from slera_core.errors import listed, refuse
from slera_core.export import Handout, handout_for, story, wording
from slera_core.files import read_bytes
from slera_core.simulation import Arrivals
from slera_core.solving import filled_in


def solve(arguments: Namespace) -> int:
    began = time.monotonic()
    case, settings = case_and_settings(arguments)
    if arguments.write_model:
        slera.write_model(case, arguments.write_model, settings)
        print_json({"files": [arguments.write_model]}) if arguments.json else print(f"Wrote {arguments.write_model}")
        return 0
    settings = filled_in(case, settings)
    print(
        f"Solving to a gap of {100 * (settings.gap or 0):g}%, for at most {settings.time_limit:g} s.", file=sys.stderr
    )
    with watched() as control:
        # Reading a large case is part of the user's wait, but must not use up a short limit.
        limit = settings.time_limit or math.inf
        left = max(limit - (time.monotonic() - began), 0.7 * limit)
        plan = slera.solve(case, settings.replace(time_limit=left), **control)
    return _finish(replace(plan, settings=settings), arguments)


def evaluate(arguments: Namespace) -> int:
    case, settings = case_and_settings(arguments)
    if arguments.shelters not in (None, len(arguments.open)):
        cause = f"--shelters is {arguments.shelters}, but --open names {len(arguments.open)}"
        raise refuse("The options", cause, "Leave out --shelters")
    with watched() as control:
        return _finish(slera.evaluate(case, arguments.open, settings, routing=arguments.routing, **control), arguments)


def show(arguments: Namespace) -> int:
    return _finish(slera.load_plan(arguments.plan), arguments)


def _finish(plan: slera.Plan, arguments: Namespace) -> int:
    """Prints before it saves, so that a failed save does not cost the answer."""
    print_json(plan.to_dict()) if arguments.json else _describe(plan)
    if getattr(arguments, "out", None) and plan.flows is not None:
        slera.save_plan(plan, arguments.out)
        print(f"Saved {arguments.out}", file=sys.stderr)
    return 0 if plan.flows is not None else 1


def _describe(plan: slera.Plan) -> None:
    case = plan.case
    print(f"{case.name}: {wording.settings_line(plan)}")
    if plan.flows is None:
        print(f"No plan ({plan.status}). {plan.reason}")
        if any(mend.those_who_fit for mend in plan.mends):
            print("To plan for those who fit, add --those-who-fit.")
        return
    for alarm in wording.alarms(plan):
        print(alarm)
    print(" ".join(filter(None, [wording.proof(plan), plan.reason, *wording.small_print(plan)])), end="\n\n")
    expected, columns = (
        case.scenarios.probability @ plan.shelter_loads,
        ("shelter", "capacity", "expected use", "most people"),
    )
    rows = [
        (
            site_labels(case)[j],
            case.shelters.capacity[j],
            f"{expected[j] / case.shelters.capacity[j]:.0%}",
            plan.shelter_loads[:, j].max(),
        )
        for j in plan.sites
    ]
    print_table([dict(zip(columns, row, strict=True)) for row in rows], columns, len(rows))
    if case.has_others:
        others = case.scenarios.probability @ case.scenario_others.sum(axis=1)
        print(case.worded(f"\nOn average {others:,.0f} others drive to an exit. The times below are everyone's."))
    average, bad = map(wording.duration, wording.minutes_each(plan))
    print(f"\nExpected TET  {plan.expected_tet:,.0f} person-minutes ({average} a person, queues not counted)")
    print(f"CVaR          {plan.cvar:,.0f} ({bad} a person in the worst {100 * (1 - plan.settings.alpha):.4g}%)")
    proven = "" if plan.bound is None else f"; bound {plan.bound:,.0f}, gap {wording.percent_up(plan.gap or 0)}"
    print(f"Objective     {plan.objective:,.0f}{proven}; {plan.seconds:.2f} s")
    if plan.waived:
        print(f"Under the minimum use in scenario {listed(plan.waived)}")


def read_handout(arguments: Namespace) -> Handout:
    plan, people = slera.load_plan(arguments.plan), zone_figures(arguments.people, "--people")
    with watched() as control:
        options = given(arguments, ("method", "most_detour"))
        made = slera.orders(plan, arguments.scenario, people=people, **options, **control)
        times = slera.clearance(made, **given(arguments, ("departure_minutes", "curve", "flow_factor", "spillback")))
        return handout_for(plan, made, times, **control)


def orders(arguments: Namespace) -> int:
    handout = read_handout(arguments)
    if arguments.json:
        print_json(_as_json(handout))
        return 0
    plan, made, times = handout.plan, handout.orders, handout.clearance
    print(f"Orders for {made.label}. {story.headline(handout)} {story.who(handout)}")
    print(*story.alarms(handout), *story.findings(handout), *wording.small_print(plan), sep="\n")
    for row, minutes in zip(made.every, times.every_minutes, strict=True):
        ends = f"{plan.case.zones.label_of(row.zone)} to {made.goal_label(row)}"
        trip = f"about {wording.duration(minutes)}, detour {wording.duration(row.detour_minutes)}"
        vehicles = "" if plan.case.on_foot else f" {row.vehicles:,} vehicles,"
        print(f"\n{ends}: {row.people:,} people,{vehicles} {trip}\n  {' > '.join(row.roads)}")
        for caution in row.cautions:
            print(f"  Caution: {caution}")
    label = plan.case.shelters.label_of
    for own in made.next_shelters:
        print(f"\nIf {label(own.shelter)} is full, go on to {label(own.next_shelter)}\n  {' > '.join(own.roads)}")
    print(f"\n{times.assumptions}")
    for jam in times.bottlenecks:
        print(f"  Queue for {jam.road}: up to {wording.duration(jam.longest_wait_minutes)}")
    return 0


def _as_json(handout: Handout) -> dict[str, Any]:
    plan, made, times = handout.plan, handout.orders, handout.clearance
    case, out = plan.case, times.out_of_hazard

    def with_link_ids(rows: Iterable[Any]) -> list[dict[str, Any]]:
        return [asdict(row) | {"links": [case.links.ids[link] for link in row.links]} for row in rows]

    def ends(arrivals: Arrivals) -> dict[str, float]:
        return {"minutes_90": arrivals.minutes_90, "minutes_100": arrivals.minutes_100}

    return {
        "label": made.label,
        "method": made.method,
        "orders": with_link_ids(made.rows),
        "exit_orders": with_link_ids(made.exit_orders),
        "next_shelters": with_link_ids(made.next_shelters),
        "tet": made.tet,
        "rounding_cost": made.rounding_cost,
        **ends(times.overall),
        "trip_minutes": times.trip_minutes,
        "least_minutes_100": times.least_minutes_100,
        "limiting_roads": times.limiting_roads,
        "out_of_hazard": out and ends(out) | {"zones": {z: ends(own) for z, own in times.zones_out_of_hazard.items()}},
        "gridlock": dict(times.gridlock),
        "scenarios": handout.rehearsal.rows,
        "unplaced": {zone: int(n) for zone, n in zip(case.zones.ids, made.unplaced, strict=True) if n},
        "left_out": case.left_out,
        "warnings": story.alarms(handout),
    }


def export(arguments: Namespace) -> int:
    from slera_core.export import font_notes, known_formats, wording_text, write_handout  # GDAL is slow to import

    formats = known_formats(arguments.format)
    options, notes = (
        given(arguments, ("title", "version", "date", "contact", "language", "units", "paper")),
        list[str](),
    )
    if arguments.wording:
        options["wording"], notes = wording_text(read_bytes(Path(arguments.wording)), Path(arguments.wording).name)
    printing = slera.Printing(**options)
    with font_notes(notes):
        paths = write_handout(replace(read_handout(arguments), printing=printing), arguments.out, formats)
    for note in notes:
        print(f"Warning: {note}", file=sys.stderr)
    print_json({"files": list(map(str, paths))}) if arguments.json else print(*paths, sep="\n")
    return 0
