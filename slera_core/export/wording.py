"""Figures in a planner's words, the same in the report, the dashboard and the terminal."""

import math
import re

import numpy as np

from slera_core.control import Progress
from slera_core.plan import Plan
from slera_core.risk import cvar

CONGESTION = ((0.85, "Flowing", "#3A9AD9"), (1.5, "Busy", "#E69F00"), (math.inf, "Jammed", "#C2185B"))
"""Classes of flow over capacity: upper limit, name, and a colour that colour-blind readers can tell apart."""
SHELTER_COLOUR, ZONE_COLOUR = "#00875F", "#6A51A3"


def duration(minutes: float) -> str:
    if minutes < 9.95:
        return f"{minutes:.1f} min"
    hours, rest = divmod(round(minutes), 60)
    return f"{hours:,} h {rest:02d} min" if hours else f"{rest} min"


def percent_up(share: float) -> str:
    """Rounded up, so that a gap is never understated."""
    digits = 2 if share < 0.01 else 1
    return f"{math.ceil(share * 10 ** (digits + 2) - 1e-6) / 10**digits:g}%"


def minutes_each(plan: Plan) -> tuple[float, float]:
    """Minutes on the road per person: over all scenarios, and in the worst 1 − α of them by that measure.

    The scenarios with the worst TET may just have the most people, so CVaR over people can be under the mean.
    """
    scenarios = plan.case.scenarios
    people = np.maximum(scenarios.people.sum(axis=1), 1e-9)
    each, weights = np.array(plan.scenario_tet) / people, scenarios.probability * people
    return float(np.average(each, weights=weights)), cvar(each, weights / weights.sum(), plan.settings.alpha)


def proof(plan: Plan) -> str:
    """How sure the plan is."""
    if plan.routing != "optimal":
        return f"The routing is {plan.routing}: a yardstick, not the best possible."
    if plan.gap is None:
        return "Taken from the risk frontier. It keeps every rule, and no gap is claimed for the present λ."
    scope = "for these shelters" if plan.shelters_given else "plan"
    if plan.status == "optimal":
        return f"Optimal: proven within {percent_up(max(plan.gap, 1e-4))} of the best possible {scope}."
    cause = {"time limit": "The time limit ended the search. ", "user": "The search was stopped. "}.get(
        plan.stopped_by or "", ""
    )
    return f"{cause}Not proven optimal: the best possible {scope} could be up to {percent_up(plan.gap)} better."


def caveats(plan: Plan) -> list[str]:
    """What a reader must know before acting."""
    case = plan.case
    notes = [text for text in case.assumptions if re.search(r"illustrative|are an estimate", text)]
    if case.hazard:
        notes.append("Routes are chosen for speed, and may run inside the hazard area.")
    if case.left_out >= 0.5:
        notes.append(
            f"{case.left_out:,.0f} more people should evacuate but are not in this plan: no road was found for them."
        )
    if guessed := int(case.shelters.estimated[list(plan.sites)].sum()):
        notes.append(f"Capacity is an estimate at {guessed} of the {len(plan.sites)} shelters. Check it on site.")
    return notes


def two_models(plan: Plan, trip_minutes: float) -> str:
    """Said wherever both models' times appear, since they can be far apart."""
    return (
        f"The planning model slows busy roads but has no queues: it gives {duration(minutes_each(plan)[0])} a "
        "person, and "
        f"serves to compare plans. Replayed with queues, a trip takes {duration(trip_minutes)} on average."
    )


def settings_line(plan: Plan) -> str:
    s = plan.settings
    return (
        f"{s.shelters} shelters (S), caution λ = {s.lambda_:g}, bad cases α = {s.alpha:g}, minimum use θ = "
        f"{s.theta:g}, "
        f"exceptions ε = {s.epsilon:g}, routes: {s.routes}"
    )


def progress_line(progress: Progress) -> str:
    parts = [f"{progress.seconds:.0f} s: {progress.message}" if progress.seconds >= 0.5 else progress.message]
    if progress.done is not None:
        parts.append(f"{progress.done:.0%} done")
    if progress.objective is not None:
        parts.append(f"best {progress.objective:,.0f}")
    if progress.bound:
        parts.append(f"bound {progress.bound:,.0f}, gap {percent_up(progress.gap or 0)}")
    return ", ".join(parts)
