"""Figures in a planner's words, the same in the report, the dashboard and the terminal."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from slera_core.case import notes
from slera_core.case.homes import beyond_known_homes
from slera_core.case.model import Case
from slera_core.case.safety import REFUGE, current_notes, hazard_notes, traffic_doubts, unsafe_exits
from slera_core.case.scenario import Scenario, usual_day
from slera_core.case.sentences import as_note
from slera_core.control import Progress
from slera_core.errors import listed
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.risk import cvar
from slera_core.simulation.outcome import LEAST_WAIT_MINUTES
from slera_core.words import counted, duration


class WaitClass(NamedTuple):
    under_minutes: float
    name: str
    colour: str
    """One that colour-blind readers can tell from the others."""


WAIT_CLASSES = (
    WaitClass(LEAST_WAIT_MINUTES, "No queue", "#3A9AD9"),
    WaitClass(10, "Wait under 10 min", "#E69F00"),
    WaitClass(math.inf, "Wait of 10 min or more", "#C2185B"),
)
SHELTER_COLOUR, ZONE_COLOUR, EXIT_COLOUR = "#00875F", "#6A51A3", "#30363D"
MOST_NAMED = 6


def wait_classes(minutes: np.ndarray) -> np.ndarray:
    """Return the position in `WAIT_CLASSES` of each longest wait. Every map colours its roads by this."""
    return np.searchsorted([kind.under_minutes for kind in WAIT_CLASSES], minutes, "right")


def percent_up(share: float) -> str:
    """Rounded up, so that a gap is never understated."""
    digits = 2 if share < 0.01 else 1
    return f"{math.ceil(share * 10 ** (digits + 2) - 1e-6) / 10**digits:g}%"


def minutes_each(plan: Plan) -> tuple[float, float]:
    """Minutes on the road per person: over all scenarios, and in the highest 1 − α of them by that measure.

    The scenarios with the highest TET may just have the most people, so CVaR over people can be under the mean.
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


def by_place(places: Iterable[tuple[str, float]]) -> str:
    """The largest first."""
    ranked = sorted((place for place in places if place[1] >= 0.5), key=lambda place: -place[1])
    named = [f"{name}: {people:,.0f}" for name, people in ranked[:MOST_NAMED]]
    rest = ranked[MOST_NAMED:]
    return "; ".join(
        named + [f"{counted(len(rest), 'more place')}: {sum(people for _, people in rest):,.0f}"] * bool(rest)
    )


def missing_people(case: Case, day: Scenario | None = None) -> list[str]:
    """Return sentences on who is in no plan of this case on a day, by default a usual one."""
    sentences = _without_a_place(case, day or usual_day(case))
    if case.left_out >= 0.5:
        one = case.left_out < 1.5
        where = f" {places}." if (places := by_place(case.left_out_places)) else ""
        sentences.append(
            f"{case.left_out:,.0f} more {'person' if one else 'people'} should evacuate but {'is' if one else 'are'} "
            "not in this plan: no road to safety was "
            f"found for them.{where}"
        )
    if beyond_known_homes(case):
        sentences.append(
            "People may be missing: this case knows who lives in its first hazard area only, and the present one "
            "reaches beyond it. Import the place again to count them."
        )
    return sentences


def _without_a_place(case: Case, day: Scenario) -> list[str]:
    names, by_scenario = case.zones.labels, case.scenarios.unplaced
    bad_day = day.unplaced if by_scenario is None else by_scenario[by_scenario.sum(axis=1).argmax()]
    if day.unplaced.any():
        text = f"{day.unplaced.sum():,.0f} people have no place {day.when}, and are not in this plan. "
        text += f"{by_place(zip(names, day.unplaced, strict=True))}."
        if bad_day.sum() >= day.unplaced.sum() + 0.5:
            text += f" On a bad day it is {bad_day.sum():,.0f}."
    elif bad_day.any():
        text = f"Everyone has a place {day.when}, but on a bad day {bad_day.sum():,.0f} people have no place. "
        text += f"{by_place(zip(names, bad_day, strict=True))}."
    else:
        return []
    return [f"{text} The sites that they can reach are full; add sites or capacity."]


def hazard_warnings(case: Case, sites: Iterable[int]) -> list[str]:
    """A sentence on those of these sites that the hazard reaches, one on refuges, and one on exits that it reaches."""
    reach, labels = hazard_notes(case), case.shelters.labels
    touched = [site for site in sites if reach[site]]
    sentences = []
    if exposed := [f"{labels[site]} is {reach[site]}" for site in touched if reach[site] != REFUGE]:
        mend = "Exclude such a site, or mark it as a vertical refuge if its upper floors are safe"
        sentences.append(f"Unsafe: {listed(exposed, MOST_NAMED)}. {mend}.")
    if refuges := [labels[site] for site in touched if reach[site] == REFUGE]:
        sentences.append(f"Vertical refuge in the hazard area, safe only on its upper floors: {listed(refuges)}.")
    if case.has_others and (inside := unsafe_exits(case)).any():
        exits = listed(np.array(case.exits.labels)[inside].tolist(), MOST_NAMED)
        sentences.append(
            f"Unsafe: the exit at {exits} is inside the hazard area, yet those who reach it count as gone."
        )
    return sentences


def alarms(plan: Plan, orders: Orders | None = None) -> list[str]:
    """What belongs beside every headline: shelters in danger, and people who are not in the plan."""
    day = orders.scenario if orders else plan.usual_day
    return [*hazard_warnings(plan.case, plan.sites), *missing_people(plan.case, day)]


def assumptions(case: Case, *, totals: bool = True) -> list[str]:
    """Return the case's notes, then those on figures that an edit can change.

    Handouts go without the import's `totals` of people, since their own are those of the day that they are for.
    """
    stored = [note for note in case.notes if note.code not in notes.CURRENT]
    sentences = (str(note) if totals else note.without_totals(case.travel) for note in (*stored, *current_notes(case)))
    return list(filter(None, sentences))


def is_illustrative(case: Case) -> bool:
    description = as_note(case.description, case.travel)
    return any(note.code == notes.ILLUSTRATIVE for note in (*case.notes, description))


def lifted_bans(plan: Plan) -> list[str]:
    if plan.case.turn_bans and plan.settings.lift_turn_bans:
        return ["Turn bans are lifted: some routes need police to direct the traffic."]
    return []


def small_print(plan: Plan) -> list[str]:
    """Return what belongs beside every answer, on figures that are made up, estimated or unlikely."""
    case = plan.case
    sentences = [note.without_totals(case.travel) for note in case.notes if note.code in notes.CAVEATS]
    sentences += lifted_bans(plan)
    if guessed := int(case.shelters.estimated[list(plan.sites)].sum()):
        shelters = counted(len(plan.sites), "shelter")
        sentences.append(f"Capacity is an estimate at {guessed} of {shelters}. Check it on site.")
    if "OpenStreetMap" in case.credits:  # the paper's cases have such figures on purpose
        sentences += traffic_doubts(case)
    return sentences


def two_models(plan: Plan, trip_minutes: float) -> str:
    """Said wherever both models' times appear, since they can be far apart."""
    return (
        f"The planning model slows busy roads but has no queues: it gives {duration(minutes_each(plan)[0])} a "
        f"person, and serves to compare plans. Replayed with queues, a trip takes {duration(trip_minutes)} on average."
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
