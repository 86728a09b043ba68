"""A set of orders and their replay, in a few sentences: the same in the report, the dashboard and the terminal."""

from collections.abc import Collection

import numpy as np

from slera_core.case.contraflow import reversed_runs
from slera_core.case.model import EXCLUDED, Case
from slera_core.case.safety import unsafe
from slera_core.editing import measures as kinds
from slera_core.errors import listed
from slera_core.export import wording
from slera_core.export.handout import Handout
from slera_core.plan.orders import Orders
from slera_core.simulation.exposure import exposure
from slera_core.simulation.outcome import Outcome
from slera_core.simulation.rehearsal import Rehearsal
from slera_core.studies.carless import buses_counted
from slera_core.studies.rehearsal import rehearsal_table
from slera_core.studies.stretches import shut_to_responders
from slera_core.wayfinding.streets import stretch_name
from slera_core.words import counted, duration

MOST_RESERVES_NAMED = 8


def headline(handout: Handout) -> str:
    outcome, worst = handout.outcome, handout.rehearsal.worst
    text = f"{outcome.people:,.0f} people leave. {_times(outcome)}"
    if not handout.rehearsal.own_day_is_worst:
        return (
            f"{text} On the worst day, with {worst.people:,.0f} people, it is {duration(worst.minutes_90)} and "
            f"{duration(worst.minutes_100)}."
        )
    return f"{text} That is also the worst day: no scenario ends later." if has_other_days(handout.rehearsal) else text


def has_other_days(rehearsal: Rehearsal) -> bool:
    return len(rehearsal.scenarios) > 1 or not rehearsal.own_day_is_worst


def _times(outcome: Outcome) -> str:
    day, times = outcome.scenario, outcome.overall
    when = "On a usual day" if day.is_usual else f"For {day.label},"
    return f"{when} 90% are safe after {duration(times.minutes_90)}, and all after {duration(times.minutes_100)}."


def on_another_day(outcome: Outcome) -> str:
    """Tell, after a colon, how orders fare on a day that they were not made for."""
    sentences = [f"the same orders, with {outcome.people:,.0f} people leaving.", _times(outcome)]
    troubles = (
        (outcome.journeys.cut_people, "find their route cut"),
        (outcome.stranded, "have no open road"),
        (outcome.overflow, "find their shelter full"),
        (outcome.without_place + outcome.scenario.unplaced.sum(), "have no place"),
    )
    sentences += [f"{people:,.0f} {trouble}." for people, trouble in troubles if people >= 0.5]
    return " ".join(sentences)


def who(handout: Handout) -> str:
    orders = handout.orders
    used = {order.shelter for order in orders.rows}
    others = f", and {orders.others:,} others {orders.case.travel.go} to an exit" if orders.others else ""
    text = f"{orders.people:,} go to {counted(len(used), 'shelter')}{others}."
    if idle := [orders.case.shelters.label_of(shelter) for shelter in orders.open_shelters if shelter not in used]:
        text += f" Open, but with nobody sent there on this day: {listed(idle, 3)}."
    return f"{text} Times are estimates, with queues."


def out_of_danger(outcome: Outcome) -> str:
    if not (out := outcome.out_of_hazard):
        return ""
    text = (
        f"90% are out of the hazard area after {duration(out.minutes_90)}, and all after {duration(out.minutes_100)}."
    )
    entries = exposure(outcome.case).entries
    if entering := [trip for trip in outcome.trips if entries[list(trip.links)].any()]:
        zones = listed(dict.fromkeys(outcome.case.zones.labels[trip.zone] for trip in entering), 3)
        text += f" {sum(trip.people for trip in entering):,.0f} people are led into it again, from {zones}."
    return text


def limit(handout: Handout) -> str:
    """Tell how good the orders are."""
    outcome = handout.outcome
    text = f"No routing to these shelters can finish before {duration(outcome.least_minutes_100, down=True)} (proven)"
    if not outcome.limiting_roads:
        return f"{text}: that is when the last to leave would arrive on empty roads."
    return f"{text}: {outcome.limited_people:,.0f} people must pass {listed(outcome.limiting_roads, 5)}."


def other_days(handout: Handout) -> str:
    return rehearsal_table(handout.rehearsal).summary


def findings(handout: Handout) -> list[str]:
    """Return what follows the headline."""
    orders = handout.orders
    in_force = measures(orders.case, orders.open_shelters, orders).values()
    return list(filter(None, [out_of_danger(handout.outcome), limit(handout), other_days(handout), *in_force]))


def gridlock(outcome: Outcome) -> list[str]:
    if not (locks := outcome.gridlock):
        return []
    return [
        f"Gridlock after {duration(locks[0][1])}: queues block each other in a ring on "
        f"{listed(road for road, _ in locks)}. The times assume that police undo it at once."
    ]


def alarms(handout: Handout) -> list[str]:
    """Return what belongs beside the headline: the plan's own alarms, gridlock, and people whom the orders fail."""
    orders = handout.orders
    sentences = [*wording.alarms(handout.plan, orders), *gridlock(handout.outcome)]
    if (failed := max(day.without_place + day.stranded for day in handout.rehearsal.days)) >= 0.5:
        sentences.append(f"On a bad day these orders leave up to {failed:,.0f} people with no place or no open road.")
    if shut := shut_to_responders(orders.case, orders.sites):
        sentences.append(f"The roads that run one way leave responders no way into {listed(shut, 3)}.")
    longest = np.inf if orders.most_detour is None else orders.most_detour
    if too_far := sum(order.people for order in orders.every if order.detour_minutes > longest + 1e-3):
        sentences.append(
            f"{too_far:,} people have a detour of over {duration(longest)}, since the nearer shelters are full or "
            "others need filling."
        )
    return sentences


def division(handout: Handout) -> str:
    """How near the pieces come to the orders' numbers."""
    orders, (pieces, _, housed, overfull) = handout.orders, handout.division
    case, ordered = orders.case, np.array([row.people for row in orders.every])
    by_count = {piece.zone for piece in pieces if piece.outline is None}
    if len(by_count) == len({piece.zone for piece in pieces}):
        return "This case has no streets to divide, so a zone with several orders is divided by counts alone."
    off = np.abs(housed - ordered)
    text = (
        f"The zones are divided into {counted(len(pieces), 'area')}, each with one sheet. By where people are taken "
        f"to live, {off.sum() / 2:,.0f} ({off.sum() / 2 / ordered.sum():.1%}) have another order than the plan counts "
        f"on, and no order is out by more than {np.ceil(off.max() - 0.01):,.0f}."
    )
    if overfull:
        text += f" That overfills {listed(f'{case.shelters.label_of(s)} by {n:,.0f}' for s, n in overfull.items())}."
    else:
        text += " No shelter is overfilled by it."
    entries = exposure(case).entries
    if back := [t for t in handout.trips if entries[list(t.links)].any() and not orders.every[t.order].enters_hazard]:
        text += (
            f" On the way from their own streets, {sum(trip.people for trip in back):,} people are led back into the "
            f"hazard area though their order is not (areas {listed(dict.fromkeys(t.piece.id for t in back))}); their "
            "sheets say so."
        )
    if by_count:
        text += f" Too small to divide but by counts: {listed(map(case.zones.label_of, sorted(by_count)), 3)}."
    if not (case.homes or any(case.zones.geometry)):
        text += " The case has no homes or outlines, so each zone is guessed to be the land nearest to it."
    return text


def reserves(case: Case, open_shelters: Collection[str]) -> dict[str, str]:
    """Those that still hold: an open shelter's, at a site that is safe, allowed and not in use."""
    sites = case.shelters
    free = set(np.array(sites.ids)[~sites.having(EXCLUDED) & ~unsafe(case)].tolist()) - set(open_shelters)
    return {shelter: site for shelter, site in case.measures.reserves if shelter in open_shelters and site in free}


def measures(case: Case, open_shelters: Collection[str], orders: Orders | None = None) -> dict[str, str]:
    """Return a sentence on each kind of measure that is in force. A count of buses is known only with the orders."""
    sentences = {
        kinds.EXTRA_SHELTERS: _extra_shelters(case),
        kinds.CONTRAFLOW: _one_way_roads(case),
        kinds.START_MINUTES: _phases(case),
        kinds.RESERVES: _reserves(case, open_shelters),
        kinds.PICK_UPS: _pick_ups(case, orders),
    }
    return {kind: sentence for kind, sentence in sentences.items() if sentence}


def _extra_shelters(case: Case) -> str:
    names = [case.shelters.label_of(site) for site in kinds.extra_shelters(case)]
    return f"Opened as well, and pinned so that every plan has it: {listed(names)}." if names else ""


def _one_way_roads(case: Case) -> str:
    stretches = [" ".join(stretch_name(case, run)) for run in reversed_runs(case)]
    return f"Run one way, outwards: {'; '.join(stretches)}." if stretches else ""


def _phases(case: Case) -> str:
    if not case.start_minutes.any():
        return ""
    phases = []
    for minutes, zones in zip(*np.unique(case.start_minutes, return_counts=True), strict=True):
        phases.append(f"{zones} after {duration(minutes)}" if minutes else f"{zones} at once")
    return f"Zones leave in phases: {', '.join(phases)}."


def _reserves(case: Case, open_shelters: Collection[str]) -> str:
    if not case.measures.reserves:
        return ""
    held, label = reserves(case, open_shelters), case.shelters.label_of
    stands_in_for: dict[str, list[str]] = {}
    for shelter, site in held.items():
        stands_in_for.setdefault(site, []).append(label(shelter))
    named = [f"{label(site)} for {' or '.join(shelters)}" for site, shelters in stands_in_for.items()]
    if len(named) > MOST_RESERVES_NAMED:
        named[MOST_RESERVES_NAMED:] = [f"and {len(named) - MOST_RESERVES_NAMED} more"]
    text = f"Held in reserve: {'; '.join(named) or 'nothing'}."
    if stale := len(case.measures.reserves) - len(held):
        text += f" The shelters have changed, so {counted(stale, 'reserve')} must be chosen again."
    return text


def _pick_ups(case: Case, orders: Orders | None) -> str:
    stops = [node for zone, nodes in case.measures.pick_ups if zone in case.zones.position for node in nodes]
    if not stops:
        return ""
    text = f"Those without a car: {counted(len(stops), 'pick-up point')}"
    if orders is None:
        return f"{text}."
    if buses := buses_counted(orders):
        return f"{text}, and an estimated {counted(buses, 'bus', 'buses')}."
    return f"{text}, and buses to be counted again, as the plan has changed."
