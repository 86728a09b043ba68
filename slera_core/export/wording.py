"""Figures in a planner's words, the same in the report, the dashboard and the terminal."""

import math
import re
from collections.abc import Iterable

import numpy as np

from slera_core.case.homes import beyond_known_homes
from slera_core.case.model import Case
from slera_core.case.room import usual_day
from slera_core.case.safety import REFUGE, hazard_notes, traffic_doubts, unsafe_exits
from slera_core.control import Progress
from slera_core.errors import listed
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.risk import cvar
from slera_core.words import counted, duration

CONGESTION = ((0.85, "Flowing", "#3A9AD9"), (1.5, "Busy", "#E69F00"), (math.inf, "Jammed", "#C2185B"))
"""Classes of flow over capacity: upper limit, name, and a colour that colour-blind readers can tell apart."""
SHELTER_COLOUR, ZONE_COLOUR, EXIT_COLOUR = "#00875F", "#6A51A3", "#30363D"
MOST_NAMED = 6
_QUOTED_FIGURES = re.compile(r" They travel [\d.]+ to a vehicle, .*|^In \d+ sampled scenarios, .*")
"""Imports of format 1 stored these sentences, which go out of date."""
_TOTALS = [
    (re.compile(pattern), rest)
    for pattern, rest in (
        (r"^The [\d,]+ people inside the hazard area evacuate, of [\d,]+\.", "Those inside the hazard area evacuate."),
        (r"(need a public shelter): [\d,]+\.", r"\1."),
        (r"The other [\d,]+ (drive|walk)", r"The others \1"),
        (r"(are an estimate): [\d,]+ residents \((.*)\), spread", r"\1 (\2), spread"),
        (r"^[\d,]+ residents are a guess", "The residents are a guess"),
        (r"[\d,]+ people were read from", "People were read from"),
    )
]


def percent_up(share: float) -> str:
    """Rounded up, so that a gap is never understated."""
    digits = 2 if share < 0.01 else 1
    return f"{math.ceil(share * 10 ** (digits + 2) - 1e-6) / 10**digits:g}%"


def minutes_each(plan: Plan) -> tuple[float, float]:
    """Minutes on the road per person: over all scenarios, and in the worst 1 − α of them by that measure.

    The scenarios with the worst TET may just have the most people, so CVaR over people can be under the mean.
    """
    scenarios = plan.case.scenarios
    people = np.maximum(plan.case.everyone, 1e-9)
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


def who_leaves(orders: Orders) -> str:
    if not orders.exit_orders:
        return f"{orders.people:,} people"
    return f"{orders.people + orders.others:,} people ({orders.people:,} to a shelter, {orders.others:,} to an exit)"


def by_place(places: Iterable[tuple[str, float]]) -> str:
    """The largest first."""
    ranked = sorted((place for place in places if place[1] >= 0.5), key=lambda place: -place[1])
    named = [f"{name}: {people:,.0f}" for name, people in ranked[:MOST_NAMED]]
    rest = ranked[MOST_NAMED:]
    return "; ".join(
        named + [f"{counted(len(rest), 'more place')}: {sum(people for _, people in rest):,.0f}"] * bool(rest)
    )


def missing_people(case: Case, unplaced: np.ndarray | None = None, when: str = "on a usual day") -> list[str]:
    """Who is in no plan of this case. `unplaced` is by zone; by default, at mean demand."""
    notes = []
    if (scenarios := case.scenarios.unplaced) is not None:
        now, worst = usual_day(case)[1] if unplaced is None else unplaced, scenarios[scenarios.sum(axis=1).argmax()]
        names = case.zones.labels
        if now.any():
            text = f"{now.sum():,.0f} people have no place {when}, and are not in this plan. "
            text += f"{by_place(zip(names, now, strict=True))}. On the worst day it is {worst.sum():,.0f}."
        else:
            text = f"Everyone has a place {when}, but on the worst day {worst.sum():,.0f} people have no place. "
            text += f"{by_place(zip(names, worst, strict=True))}."
        notes.append(f"{text} The sites that they can reach are full; add sites or capacity.")
    if case.left_out >= 0.5:
        one = case.left_out < 1.5
        where = f" {places}." if (places := by_place(case.left_out_places)) else ""
        notes.append(
            f"{case.left_out:,.0f} more {'person' if one else 'people'} should evacuate but {'is' if one else 'are'} "
            "not in this plan: no road to safety was "
            f"found for them.{where}"
        )
    if beyond_known_homes(case):
        notes.append(
            "People may be missing: this case knows who lives in its first hazard area only, and the present one "
            "reaches beyond it. Import the place again to count them."
        )
    return notes


def hazard_warnings(case: Case, sites: Iterable[int]) -> list[str]:
    """A sentence on those of these sites that the hazard reaches, one on refuges, and one on exits that it reaches."""
    notes, labels = hazard_notes(case), case.shelters.labels
    touched = [j for j in sites if notes[j]]
    sentences = []
    if exposed := [f"{labels[j]} is {notes[j]}" for j in touched if notes[j] != REFUGE]:
        mend = "Exclude such a site, or mark it as a vertical refuge if its upper floors are safe"
        sentences.append(f"Unsafe: {listed(exposed, MOST_NAMED)}. {mend}.")
    if refuges := [labels[j] for j in touched if notes[j] == REFUGE]:
        sentences.append(f"Vertical refuge in the hazard area, safe only on its upper floors: {listed(refuges)}.")
    if case.has_others and (inside := unsafe_exits(case)).any():
        exits = listed(np.array(case.exits.labels)[inside].tolist(), MOST_NAMED)
        sentences.append(
            f"Unsafe: the exit at {exits} is inside the hazard area, yet those who reach it count as gone."
        )
    return sentences


def alarms(plan: Plan, orders: Orders | None = None) -> list[str]:
    """What belongs beside every headline: shelters in danger, and people who are not in the plan."""
    missing = missing_people(plan.case, orders.unplaced, f"for {orders.label}") if orders else missing_people(plan.case)
    return [*hazard_warnings(plan.case, plan.sites), *missing]


def _without_totals(text: str) -> str:
    for pattern, rest in _TOTALS:
        text = pattern.sub(rest, text)
    return text


def assumptions(case: Case, *, totals: bool = True) -> list[str]:
    """The case's own sentences, then those on figures that an edit can change, worded from the figures.

    Handouts go without the import's `totals` of people, since their own are those of the day that they are for.
    """
    found = [_QUOTED_FIGURES.sub("", text) for text in case.assumptions]
    found = list(filter(None, found if totals else map(_without_totals, found)))
    if case.sampled and case.sampling:
        spread = case.sampling.spread
        found.append(f"In {len(case.scenarios):,} sampled scenarios, each zone's people vary by up to ±{spread:.0%}.")
    return [
        *found,
        case.worded(
            f"People travel {case.people_per_vehicle:g} to a vehicle, and leave within {case.window_minutes:g} min."
        ),
    ]


def small_print(plan: Plan) -> list[str]:
    case = plan.case
    notes = [_without_totals(text) for text in case.assumptions if re.search(r"illustrative|are an estimate", text)]
    if case.turn_bans and plan.settings.lift_turn_bans:
        notes.append("Turn bans are lifted: some routes need police to direct the traffic.")
    if guessed := int(case.shelters.estimated[list(plan.sites)].sum()):
        notes.append(
            f"Capacity is an estimate at {guessed} of {counted(len(plan.sites), 'shelter')}. Check it on site."
        )
    if "OpenStreetMap" in case.credits:  # the paper's cases have such figures on purpose
        notes += traffic_doubts(case)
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
        f"{counted(s.shelters or len(plan.sites), 'shelter')} (S), caution λ = {s.lambda_:g}, bad cases α = "
        f"{s.alpha:g}, minimum use θ = {s.theta:g}, exceptions ε = {s.epsilon:g}, routes: {s.routes}"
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
