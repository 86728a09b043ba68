"""The PDFs for officials: the chief's brief, the shelters' sheets and the traffic posts."""

from typing import Any

import numpy as np
import shapely

from slera_core.case import shapes
from slera_core.case.contraflow import closed_to_all
from slera_core.case.safety import hazard_notes, site_labels
from slera_core.errors import listed
from slera_core.export import story, wording
from slera_core.export.documents.post_words import post_name, post_tasks
from slera_core.export.documents.resident_pages import WIDTH, base_sketch
from slera_core.export.documents.residents import (
    address,
    crosses_hazard,
    road_cautions,
    step_lines,
    with_address,
)
from slera_core.export.handout import Handout
from slera_core.export.maps.atlas import atlas_of
from slera_core.export.maps.sketch import EXIT_WAY, INK, SHELTER_WAY, Sketch
from slera_core.export.wording import is_illustrative
from slera_core.plan.printing import Printing, Words
from slera_core.wayfinding import turns
from slera_core.words import duration

QUEUE = "#C2185B"
MOST_SHELTERS, MOST_ZONES = 48, 5


def _english(handout: Handout) -> Words:
    return Printing(units=handout.printing.units).words


def _plan_sketch(handout: Handout, size: tuple[int, int], more: np.ndarray) -> Sketch:
    """The traffic of the orders, framed with the zones and `more` places."""
    orders, streets = handout.orders, atlas_of(handout.orders.case).streets
    people = orders.link_people * streets.real
    sketch = base_sketch(handout, np.vstack([streets.nodes[orders.case.zones.node], more]), size)
    width = np.ceil(4 * np.sqrt(people / max(people.max(), 1)))
    for step in range(1, 5):
        sketch.line(shapely.line_merge(shapely.multilinestrings(streets.lines[width == step])), "#5C93C4", 0.7 * step)
    return sketch


def brief(handout: Handout) -> dict[str, Any]:
    plan, orders, outcome = handout.plan, handout.orders, handout.outcome
    case = orders.case
    shelters = _shelter_rows(handout)
    queues = outcome.bottlenecks[:5]
    return {
        "headline": story.headline(handout),
        "who": f"Orders for {orders.label}. {story.who(handout)} {story.out_of_danger(outcome)}",
        "alarms": story.alarms(handout),
        "measures": list(story.measures(case, orders.open_shelters, orders).values()),
        "illustrative": is_illustrative(case),
        "map": _brief_sketch(handout).drawn(_english(handout)),
        "shelters": shelters[:MOST_SHELTERS],
        "more_shelters": max(len(shelters) - MOST_SHELTERS, 0),
        "estimated": bool(case.shelters.estimated[list(orders.sites)].any()),
        "days": _day_rows(handout),
        "other_days": story.other_days(handout) if story.has_other_days(handout.rehearsal) else "",
        "last_title": "Out of the hazard area" if outcome.out_of_hazard else "Arrived",
        "last": _last_zone_rows(handout),
        "limit": story.limit(handout),
        "queues": [(queue.road, f"{queue.people:,.0f}", duration(queue.longest_wait_minutes)) for queue in queues],
        "posts": [post_name(handout, post) for post in handout.posts[:3]],
        "no_place": wording.missing_people(case, orders.scenario),
        "division": story.division(handout),
        "assumed": [
            *wording.assumptions(case, totals=False),
            *wording.lifted_bans(plan),
            outcome.assumptions,
            f"{wording.proof(plan)} {wording.settings_line(plan)}.",
        ],
    }


def _brief_sketch(handout: Handout) -> Sketch:
    outcome, case = handout.outcome, handout.orders.case
    streets = atlas_of(case).streets
    shelters = streets.flat(shapes.shelter_places(case)[list(handout.orders.sites)])
    sketch = _plan_sketch(handout, (WIDTH, 340 if len(shelters) <= 12 else 230), shelters)
    sketch.line(streets.lines[list(outcome.limiting_links)], QUEUE, 5)
    for number, place in enumerate(shelters, 1):
        sketch.badge(place, str(number), SHELTER_WAY, "square", 5.5, force=True)
    for place in streets.nodes[case.exits.node[outcome.exit_people > 0]]:
        sketch.badge(place, "", EXIT_WAY, "diamond", 3)
    sketch.name_places()
    sketch.name_streets(set(outcome.limiting_roads), most=18)
    return sketch


def _shelter_rows(handout: Handout) -> list[tuple[str, ...]]:
    orders, sites = handout.orders, handout.orders.case.shelters
    labels = site_labels(orders.case)
    number_of = {shelter: str(number) for number, shelter in enumerate(orders.open_shelters, 1)}
    onward = {step.shelter: number_of[step.next_shelter] for step in orders.next_shelters}
    return [
        (
            number_of[shelter],
            labels[site],
            f"{handout.outcome.shelter_people[site]:,.0f}",
            f"{sites.capacity[site]:,.0f}{'*' if sites.estimated[site] else ''}",
            onward.get(shelter, ""),
        )
        for shelter, site in zip(orders.open_shelters, orders.sites, strict=True)
    ]


def _day_rows(handout: Handout) -> list[tuple[str, ...]]:
    label, rehearsal = handout.orders.label, handout.rehearsal
    days = {"A usual day" if handout.orders.scenario.is_usual else label[0].upper() + label[1:]: rehearsal.days[-1]}
    if story.has_other_days(rehearsal):
        days["The worst day"] = rehearsal.worst
    return [
        (name, f"{day.people:,.0f}", duration(day.minutes_90), duration(day.minutes_100)) for name, day in days.items()
    ]


def _last_zone_rows(handout: Handout) -> list[tuple[str, ...]]:
    outcome, zones = handout.outcome, handout.orders.case.zones
    ends = outcome.zones_out_of_hazard or outcome.zones
    everyone = np.add(*handout.orders.by_zone)
    return [
        (
            zones.label_of(zone),
            listed((piece.id for piece in handout.division.pieces if piece.zone == zone), 5),
            f"{everyone[zones.position[zone]]:,.0f}",
            duration(ends[zone].minutes_100),
        )
        for zone in sorted(ends, key=lambda zone: -ends[zone].minutes_100)[:MOST_ZONES]
    ]


def shelter_sheets(handout: Handout) -> dict[str, Any]:
    most = handout.rehearsal.shelter_people.max(axis=0)[list(handout.orders.sites)]
    return {
        "illustrative": is_illustrative(handout.orders.case),
        "figures": ["People", *["Vehicles"] * (not handout.orders.case.on_foot), "First arrive", "Last arrive"],
        "sheets": [_shelter_sheet(handout, number, most[number]) for number in range(len(most))],
    }


def _shelter_sheet(handout: Handout, number: int, most: float) -> dict[str, Any]:
    orders, words = handout.orders, _english(handout)
    case, site, shelter = orders.case, orders.sites[number], orders.open_shelters[number]
    atlas, capacity, people = atlas_of(case), case.shelters.capacity[site], int(orders.shelter_people[site])
    rows = sorted(
        (k for k, row in enumerate(orders.rows) if row.shelter == shelter), key=lambda k: -orders.rows[k].people
    )
    pieces = [piece for piece in handout.division.pieces if piece.order in rows]
    lands = [shapely.transform(piece.outline or shapely.Polygon(), atlas.streets.flat) for piece in pieces]
    routes = [atlas.route(tuple(k for k in orders.rows[row].links if atlas.streets.real[k])) for row in rows]
    entrance = atlas.streets.nodes[case.shelters.node[site]]
    sketch = base_sketch(handout, np.vstack([entrance, shapely.get_coordinates([*lands, *routes])]), (WIDTH, 220))
    sketch.badge(entrance, str(number + 1), SHELTER_WAY, "square", 6.5, force=True)
    sketch.line(routes, SHELTER_WAY, 1.3)
    for piece, land in zip(pieces, lands, strict=True):
        sketch.area(land, 0.7, 0.12)
        for at in shapely.get_coordinates(land.point_on_surface()):
            sketch.label(at, piece.id, 7, INK, bold=True)
    sketch.name_places()
    sketch.name_streets(most=15)

    def origin(row: int) -> tuple[str, ...]:
        areas = [piece for piece in pieces if piece.order == row]
        first, last = handout.outcome.order_arrivals[row]
        place = areas[0].name if len(areas) == 1 else case.zones.label_of(orders.rows[row].zone)
        counts = f"{orders.rows[row].people:,}", *[f"{orders.rows[row].vehicles:,}"] * (not case.on_foot)
        return ", ".join(area.id for area in areas), place, *counts, duration(first), duration(last)

    vehicles, reserve = (
        sum(orders.rows[k].vehicles for k in rows),
        story.reserves(case, orders.open_shelters).get(shelter),
    )
    curve, note = handout.outcome.shelters.get(shelter), hazard_notes(case)[site]
    onward = next((step for step in orders.next_shelters if step.shelter == shelter), None)
    feeders = [case.shelters.label_of(step.shelter) for step in orders.next_shelters if step.next_shelter == shelter]
    warnings = [f"This site is {note}."] * bool(note)
    warnings += ["Its capacity is an estimate. Check it on site."] * bool(case.shelters.estimated[site])
    if onward and crosses_hazard(case, onward.links):
        warnings.append(
            "The way to your next shelter crosses the hazard area. Check that it is open before you use it."
        )
    if onward:
        warnings += [f"On the way to your next shelter: {text}" for text in road_cautions(words, case, onward.links)]
    if most > capacity + 0.5:
        warnings.append(f"On a bad day up to {most:,.0f} people may come, which is {most - capacity:,.0f} too many.")
    if over := handout.division.overfull.get(shelter):
        warnings.append(f"The homes in its areas hold about {over:,.0f} more people than it does.")
    return {
        "title": f"Shelter {number + 1}: {case.shelters.labels[site]}",
        "name": case.shelters.labels[site],
        "address": address(case, site),
        "lead": f"Expect {people:,} people {'on foot' if case.on_foot else f'in about {vehicles:,} vehicles'}. "
        f"It holds {capacity:,.0f}, so it will be {people / capacity:.0%} full.",
        "day": f"For {orders.label}. Times are estimates, counted from the order to leave.",
        "warnings": warnings,
        "times": [
            (name, duration(curve.minutes[at])) for name, at in (("First", 0), ("Half", 50), ("90%", 90), ("Last", 100))
        ]
        if curve
        else [],
        "map": sketch.drawn(words),
        "origins": [origin(row) for row in rows],
        "total": f"{people:,}",
        "if_full": f"Send people on to {with_address(case, case.shelters.position[onward.next_shelter])}."
        if onward
        else "No other open shelter can be reached from here. Call the control room.",
        "steps": step_lines(words, turns.steps(case, onward.links)) if onward else [],
        "reserve": f"If this shelter is lost, {with_address(case, case.shelters.position[reserve])} takes its place."
        if reserve in case.shelters.position
        else "",
        "feeders": f"If {listed(feeders, 4)} fills up, its people are sent on to you." if feeders else "",
    }


def post_sheets(handout: Handout) -> dict[str, Any]:
    case, words, streets = handout.orders.case, _english(handout), atlas_of(handout.orders.case).streets
    places = streets.nodes[[post.node for post in handout.posts]]
    sketch = _plan_sketch(handout, (WIDTH, 430), places)
    for number, at in enumerate(places, 1):
        shifts = ((0, 0), (11, 0), (-11, 0), (0, 11), (0, -11))
        _ = any(sketch.badge(at + sketch.scale * np.array(by), str(number), QUEUE, radius=5.3) for by in shifts)
    sketch.name_places()
    sketch.name_streets(most=25)
    posts = []
    for post, at in zip(handout.posts, places, strict=True):
        moves = dict.fromkeys(stream.move for task in post.tasks for stream in task.streams)
        close = base_sketch(handout, at[None], (120, 100), 170 if streets.mapped else 20 * sketch.scale)
        for move in moves:
            close.line(streets.lines[list(move)], "#5C93C4", 2.2)
        close.badge(at, "", QUEUE, radius=4, force=True)
        close.name_streets({case.links.names[link] for move in moves for link in move}, most=4)
        where = f"{case.nodes.lat[post.node]:.5f}, {case.nodes.lon[post.node]:.5f}"
        about = {"name": post_name(handout, post), "about": f"{post.people:,} people pass. Position: {where}"}
        posts.append(about | {"tasks": post_tasks(handout, post), "map": close.drawn(words)})
    warnings = [*story.gridlock(handout.outcome), *wording.lifted_bans(handout.plan)]
    if shut := dict.fromkeys(map(case.road_name, np.flatnonzero(closed_to_all(case, handout.orders.damage)).tolist())):
        warnings.append(f"Taken as closed, wholly or in part: {listed(shut, 12)}.")
    side = "left" if streets.keeps_left else "right"
    return {
        "illustrative": is_illustrative(case),
        "intro": f"For {handout.orders.label}, the most needed first. Areas are the numbers on residents' sheets. "
        + (
            "Counts and times are estimates."
            if case.on_foot
            else f"Counts and times are estimates, and traffic is taken to keep {side}."
        ),
        "warnings": warnings,
        "map": sketch.drawn(words),
        "posts": posts,
    }
