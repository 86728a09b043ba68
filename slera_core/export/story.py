"""A set of orders and their replay, in a few sentences: the same in the report, the dashboard and the terminal."""

from collections.abc import Collection

import numpy as np

from slera_core.case.contraflow import reversed_runs
from slera_core.case.model import EXCLUDED, Case
from slera_core.case.safety import unsafe
from slera_core.errors import listed
from slera_core.export import wording
from slera_core.export.handout import Handout
from slera_core.simulation.exposure import exposure
from slera_core.studies.carless import plan_code
from slera_core.studies.rehearsal import worst_day
from slera_core.studies.stretches import shut_to_responders
from slera_core.wayfinding.streets import stretch_name
from slera_core.words import counted, duration


def headline(handout: Handout) -> str:
    orders, times, worst = handout.orders, handout.clearance.overall, worst_day(handout.rehearsal)
    when = "On a usual day" if orders.label.startswith("mean demand") else f"For {orders.label},"
    text = (
        f"{orders.people + orders.others:,} people leave. {when} 90% are safe after {duration(times.minutes_90)}, and "
        f"all after {duration(times.minutes_100)}."
    )
    if len(handout.rehearsal.rows) > 1:
        text += (
            f" On the worst day, with {worst['people']:,.0f} people, it is {duration(worst['minutes_90'])} and "
            f"{duration(worst['minutes_100'])}."
        )
    return text


def who(handout: Handout) -> str:
    orders = handout.orders
    others = f", and {orders.others:,} others drive to an exit" * bool(orders.others)
    used = {row.shelter for row in orders.rows}
    text = orders.case.worded(f"{orders.people:,} go to {counted(len(used), 'shelter')}{others}.")
    if idle := [orders.case.shelters.label_of(shelter) for shelter in orders.open_shelters if shelter not in used]:
        text += f" Open, but with nobody sent there on this day: {listed(idle, 3)}."
    return f"{text} Times are estimates, with queues."


def out_of_danger(handout: Handout) -> str:
    if not (out := handout.clearance.out_of_hazard):
        return ""
    text = (
        f"90% are out of the hazard area after {duration(out.minutes_90)}, and all after {duration(out.minutes_100)}."
    )
    if entering := [row for row in handout.orders.every if row.enters_hazard]:
        zones = listed(dict.fromkeys(handout.orders.case.zones.label_of(row.zone) for row in entering), 3)
        text += f" {sum(row.people for row in entering):,} people are led into it again, from {zones}."
    return text


def limit(handout: Handout) -> str:
    """How good the orders are."""
    times = handout.clearance
    text = f"No routing to these shelters can finish before {duration(times.least_minutes_100, down=True)} (proven)"
    if not times.limiting_roads:
        return f"{text}: that is when the last to leave would arrive on empty roads."
    return f"{text}: {times.limited_people:,.0f} people must pass {listed(times.limiting_roads, 5)}."


def findings(handout: Handout) -> list[str]:
    """What follows the headline."""
    return list(
        filter(
            None,
            [
                out_of_danger(handout),
                limit(handout),
                handout.rehearsal.summary,
                *measures(handout.orders.case, handout.orders.open_shelters).values(),
            ],
        )
    )


def alarms(handout: Handout) -> list[str]:
    """What belongs beside the headline: the plan's own alarms, gridlock, and people whom the orders fail."""
    found = wording.alarms(handout.plan, handout.orders)
    if locks := handout.clearance.gridlock:
        found.append(
            f"Gridlock after {duration(locks[0][1])}: queues block each other in a ring on "
            f"{listed(road for road, _ in locks)}. The times assume that police undo it at once."
        )
    if (most := max(row["without_place"] + row["stranded"] for row in handout.rehearsal.rows)) >= 0.5:
        found.append(f"On a bad day these orders leave up to {most:,.0f} people with no place or no open road.")
    orders = handout.orders
    if shut := shut_to_responders(orders.case, orders.sites):
        found.append(f"The roads that run one way leave responders no way into {listed(shut, 3)}.")
    if orders.most_detour is not None and (
        far := [r for r in orders.every if r.detour_minutes > orders.most_detour + 1e-3]
    ):
        found.append(
            f"{sum(row.people for row in far):,} people have a detour of over {duration(orders.most_detour)}, since "
            "the nearer shelters are full or others need filling."
        )
    return found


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


def measures(case: Case, open_shelters: Collection[str]) -> dict[str, str]:
    """A sentence on each kind of measure that is in force."""
    own, sites, found = case.measures, case.shelters, {}
    if runs := reversed_runs(case):
        found["contraflow"] = f"Run one way, outwards: {'; '.join(' '.join(stretch_name(case, run)) for run in runs)}."
    if case.start_minutes.any():
        times, counts = np.unique(case.start_minutes, return_counts=True)
        waves = (f"{n} {f'after {duration(t)}' if t else 'at once'}" for t, n in zip(times, counts, strict=True))
        found["start_minutes"] = f"Zones leave in phases: {', '.join(waves)}."
    if own.reserves:
        held = reserves(case, open_shelters)
        users = {site: [sites.label_of(shelter) for shelter in held if held[shelter] == site] for site in held.values()}
        pairs = [f"{sites.label_of(site)} for {' or '.join(names)}" for site, names in users.items()][:8]
        pairs += [f"and {len(users) - 8} more"] * (len(users) > 8)
        found["reserves"] = f"Held in reserve: {'; '.join(pairs) or 'nothing'}."
        if stale := len(own.reserves) - len(held):
            found["reserves"] += f" The shelters have changed, so {counted(stale, 'reserve')} must be chosen again."
    if stops := [node for zone, nodes in own.pick_ups if zone in case.zones.position for node in nodes]:
        count = dict(own.buses).get(plan_code(case, open_shelters))
        fleet = (
            f"an estimated {counted(count, 'bus', 'buses')}"
            if count
            else "buses to be counted again, as the plan has changed"
        )
        found["pick_ups"] = f"Those without a car: {counted(len(stops), 'pick-up point')}, and {fleet}."
    return found
