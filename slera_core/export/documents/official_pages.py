"""The PDFs for officials: the chief's brief, the shelters' sheets and the traffic posts."""

import re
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
    is_illustrative,
    road_cautions,
    step_lines,
    with_address,
)
from slera_core.export.handout import Handout
from slera_core.export.maps.atlas import atlas_of
from slera_core.export.maps.sketch import EXIT_WAY, INK, SHELTER_WAY, Sketch
from slera_core.orders.next_shelters import scenario_loads
from slera_core.plan.printing import Printing
from slera_core.studies.rehearsal import worst_day
from slera_core.wayfinding import turns
from slera_core.words import counted, duration

QUEUE = "#C2185B"
MOST_SHELTERS, MOST_ZONES, MOST_ASSUMPTIONS = 48, 5, 10
_FOR_THE_CHIEF = re.compile(
    r"illustrative|estimate|guess|hazard area|public shelter|scenarios|suggestions|leave within"
)


def _english(handout: Handout) -> Any:
    return Printing(units=handout.printing.units).words


def _plan_sketch(handout: Handout, size: tuple[int, int], more: np.ndarray) -> Sketch:
    """The traffic of the orders, framed with the zones and `more` places."""
    orders, streets = handout.orders, atlas_of(handout.orders.case).streets
    people = orders.link_people * streets.real
    sketch = base_sketch(handout, np.vstack([streets.nodes[orders.case.zones.node], more]), size)
    width = np.ceil(4 * np.sqrt(people / max(people.max(), 1)))
    for own in range(1, 5):
        sketch.line(shapely.line_merge(shapely.multilinestrings(streets.lines[width == own])), "#5C93C4", 0.7 * own)
    return sketch


def brief(handout: Handout) -> dict[str, Any]:
    plan, orders, times = handout.plan, handout.orders, handout.clearance
    case, streets, worst = plan.case, atlas_of(plan.case).streets, worst_day(handout.rehearsal)
    doors, labels = streets.flat(shapes.shelter_places(case)[list(orders.sites)]), site_labels(case)
    sketch = _plan_sketch(handout, (WIDTH, 340 if len(doors) <= 12 else 230), doors)
    sketch.line(streets.lines[list(times.limiting_links)], QUEUE, 5)
    for number, at in enumerate(doors, 1):
        sketch.badge(at, str(number), SHELTER_WAY, "square", 5.5, force=True)
    for at in streets.nodes[case.exits.node[orders.exit_people > 0]]:
        sketch.badge(at, "", EXIT_WAY, "diamond", 3)
    sketch.name_places()
    sketch.name_streets(set(times.limiting_roads), most=18)
    number_of = {shelter: number for number, shelter in enumerate(orders.open_shelters, 1)}
    onward = {own.shelter: number_of[own.next_shelter] for own in orders.next_shelters}
    shelters = [
        (
            str(n),
            labels[j],
            f"{orders.shelter_people[j]:,.0f}",
            f"{case.shelters.capacity[j]:,.0f}" + "*" * bool(case.shelters.estimated[j]),
            str(onward.get(case.shelters.ids[j], "")),
        )
        for n, j in enumerate(orders.sites, 1)
    ]
    out, days = times.out_of_hazard, len(handout.rehearsal.rows) > 1
    ends = times.zones_out_of_hazard or times.zones
    last = sorted(ends, key=lambda zone: -ends[zone].minutes_100)[:MOST_ZONES]
    everyone = np.add(*orders.by_zone)
    assumed = [text for text in wording.assumptions(case, totals=False) if _FOR_THE_CHIEF.search(text)]
    return {
        "headline": story.headline(handout),
        "who": f"Orders for {orders.label}. {story.who(handout)} {story.out_of_danger(handout)}",
        "alarms": story.alarms(handout),
        "measures": list(story.measures(case, orders.open_shelters).values()),
        "illustrative": is_illustrative(case),
        "map": sketch.drawn(_english(handout)),
        "shelters": shelters[:MOST_SHELTERS],
        "more_shelters": max(len(shelters) - MOST_SHELTERS, 0),
        "estimated": bool(case.shelters.estimated[list(orders.sites)].any()),
        "days": [
            (
                "A usual day" if orders.label.startswith("mean") else orders.label[0].upper() + orders.label[1:],
                f"{orders.people + orders.others:,}",
                duration(times.overall.minutes_90),
                duration(times.overall.minutes_100),
            ),
            *[
                (
                    f"The worst of {counted(len(handout.rehearsal.rows), 'scenario')}",
                    f"{worst['people']:,.0f}",
                    duration(worst["minutes_90"]),
                    duration(worst["minutes_100"]),
                )
            ]
            * days,
        ],
        "other_days": handout.rehearsal.summary * days,
        "last_title": "Out of the hazard area" if out else "Arrived",
        "last": [
            (
                case.zones.label_of(zone),
                listed((p.id for p in handout.division.pieces if p.zone == zone), 5),
                f"{everyone[case.zones.position[zone]]:,.0f}",
                duration(ends[zone].minutes_100),
            )
            for zone in last
        ],
        "limit": story.limit(handout),
        "queues": [(b.road, f"{b.people:,.0f}", duration(b.longest_wait_minutes)) for b in times.bottlenecks[:5]],
        "posts": [post_name(handout, post) for post in handout.posts[:3]],
        "no_place": wording.missing_people(case, orders.unplaced, f"for {orders.label}"),
        "division": story.division(handout),
        "assumed": [
            *assumed[-MOST_ASSUMPTIONS:],
            times.assumptions,
            f"{wording.proof(plan)} {wording.settings_line(plan)}.",
        ],
    }


def shelter_sheets(handout: Handout) -> dict[str, Any]:
    most = scenario_loads(handout.orders).max(axis=0)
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
    door = atlas.streets.nodes[case.shelters.node[site]]
    sketch = base_sketch(handout, np.vstack([door, shapely.get_coordinates([*lands, *routes])]), (WIDTH, 220))
    sketch.badge(door, str(number + 1), SHELTER_WAY, "square", 6.5, force=True)
    sketch.line(routes, SHELTER_WAY, 1.3)
    for piece, land in zip(pieces, lands, strict=True):
        sketch.area(land, 0.7, 0.12)
        for at in shapely.get_coordinates(land.point_on_surface()):
            sketch.label(at, piece.id, 7, INK, bold=True)
    sketch.name_places()
    sketch.name_streets(most=15)

    def origin(row: int) -> tuple[str, ...]:
        own, (first, last) = [p for p in pieces if p.order == row], handout.clearance.order_arrivals[row]
        place = own[0].name if len(own) == 1 else case.zones.label_of(orders.rows[row].zone)
        counts = f"{orders.rows[row].people:,}", *[f"{orders.rows[row].vehicles:,}"] * (not case.on_foot)
        return ", ".join(p.id for p in own), place, *counts, duration(first), duration(last)

    vehicles, reserve = (
        sum(orders.rows[k].vehicles for k in rows),
        story.reserves(case, orders.open_shelters).get(shelter),
    )
    curve, note = handout.clearance.shelters.get(shelter), hazard_notes(case)[site]
    onward = next((own for own in orders.next_shelters if own.shelter == shelter), None)
    feeders = [case.shelters.label_of(own.shelter) for own in orders.next_shelters if own.next_shelter == shelter]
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
    warnings = [text for text in story.alarms(handout) if text.startswith("Gridlock")]
    warnings += [text for text in wording.small_print(handout.plan) if text.startswith("Turn bans")]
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
