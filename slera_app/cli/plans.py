"""solve, evaluate and show."""

import math
import sys
import time
from argparse import Namespace
from dataclasses import replace

import slera_core as slera
from slera_app.cli.console import case_and_settings, print_json, print_table, watched
from slera_core.case import site_labels
from slera_core.errors import listed, refuse
from slera_core.export import wording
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
    for alarm in wording.alarms(plan, plan.issued_orders):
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
    print("The planning model routes each scenario anew. For the one set of orders that is printed, see slera orders.")
    print_table([dict(zip(columns, row, strict=True)) for row in rows], columns, len(rows))
    if case.has_others:
        others = case.scenarios.probability @ case.scenario_others.sum(axis=1)
        print(f"\nOn average {others:,.0f} others {case.travel.go} to an exit. The times below are everyone's.")
    average, bad = map(wording.duration, wording.minutes_each(plan))
    print(f"\nExpected TET  {plan.expected_tet:,.0f} person-minutes ({average} a person, queues not counted)")
    print(f"CVaR          {plan.cvar:,.0f} ({bad} a person in the highest {100 * (1 - plan.settings.alpha):.4g}%)")
    proven = "" if plan.bound is None else f"; bound {plan.bound:,.0f}, gap {wording.percent_up(plan.gap or 0)}"
    print(f"Objective     {plan.objective:,.0f}{proven}; {plan.seconds:.2f} s")
    if plan.waived:
        print(f"Under the minimum use in scenario {listed(plan.waived)}")
