"""The chief's questions: outages, contraflow, phases, more-room, in-time, safety and buses."""

import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import slera_core as slera
from slera_app.cli.console import given, watched, zone_figures
from slera_app.cli.importing import read_area
from slera_app.cli.studies import show_study, studied_plan
from slera_core.errors import refuse
from slera_core.export import wording
from slera_core.files import write_atomically
from slera_core.orders import day_of_orders

TIMES = ("minutes_90", "minutes_100")


def _answer(study: Callable[..., slera.Study], arguments: Namespace, columns: Sequence[str], **options: Any) -> int:
    """An answer with no rows, such as that nothing helps, is still a result."""
    with watched() as control:
        plan = studied_plan(arguments, control)
        for alarm in wording.missing_people(plan.case, day_of_orders(plan) if plan.flows else None):
            print(f"Warning: {alarm}", file=sys.stderr)
        answer = study(plan, **options, **given(arguments, ["scheduler"]), **control)
        changes = [change.text for change in answer.changes]
        show_study(answer, arguments, columns, rows=answer.rows, details=answer.details, changes=changes)
        if path := getattr(arguments, "details", None):
            write_atomically({Path(path): answer.to_csv(details=True)})
        if path := getattr(arguments, "apply", None):
            changed = answer.changes[0].plan(plan, **control) if changes else plan
            if changed.flows is None:
                print(f"With that change there is no plan. {changed.reason}", file=sys.stderr)
                return 1
            slera.save_plan(changed, path)
            print(f"{changes[0] if changes else 'Nothing to change'}: saved {path}", file=sys.stderr)
    return 0


def outages(arguments: Namespace) -> int:
    return _answer(slera.outages, arguments, ("shelter", "name", "unplaced", *TIMES, "reserve", "go_to"))


def contraflow(arguments: Namespace) -> int:
    options = given(arguments, ("roads", "keep_way_in"))
    return _answer(slera.contraflow, arguments, ("road", "metres", *TIMES, "between"), **options)


def phases(arguments: Namespace) -> int:
    return _answer(slera.phases, arguments, ("phases", "minutes_apart", *TIMES, "gain"), **given(arguments, ["most"]))


def more_room(arguments: Namespace) -> int:
    options = given(arguments, ("people", "most"))
    return _answer(slera.more_room, arguments, ("change", "saving", "placed", *TIMES, "reason"), **options)


def in_time(arguments: Namespace) -> int:
    def study(plan: slera.Plan, **control: Any) -> slera.Study:
        areas = [_arrival(plan.case, text, minutes, arguments.hazard_where) for text, minutes in arguments.area]
        return slera.in_time(plan, arguments.minutes, areas=areas, **control)

    return _answer(study, arguments, ("zone", "name", "people", "late", "late_bad_day"))


def _arrival(case: slera.Case, text: str, minutes: str, where: str | None) -> tuple[Any, float]:
    from slera_core.editing import roads_of
    from slera_core.importers import Report, read_hazard

    report = Report()
    area = read_hazard(read_area(text), slera.FileOptions(where=where), roads_of(case), report)
    for finding in report.findings:
        print(f"Warning: {finding.text}", file=sys.stderr)
    try:
        return area, float(minutes)
    except ValueError:
        raise refuse("--area", f"{minutes!r} is no number", "Give an area, then its minutes") from None


def safety(arguments: Namespace) -> int:
    return _answer(slera.minutes_to_safety, arguments, ("zone", "name", "minutes", "all_out_minutes"))


def buses(arguments: Namespace) -> int:
    options = given(arguments, ("share", "seats", "stop_minutes"))
    options["by_zone"] = zone_figures(arguments.by_zone, "--by-zone")
    return _answer(slera.buses, arguments, ("zones", "people", "runs", "buses", "shelter", "pick_ups"), **options)
