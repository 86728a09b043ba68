"""A plan as layers: who goes where, the traffic, and its playback."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from slera_app.dashboard.map import layers, marks
from slera_app.dashboard.map.layers import Entry, Layer, rgb
from slera_app.dashboard.map.scenery import as_json, on_links
from slera_core.case import EXCLUDED, Case, shapes
from slera_core.export import Handout, post_name, wording
from slera_core.plan import Plan
from slera_core.plan.orders import Orders
from slera_core.simulation import LEAST_WAIT_MINUTES, LinkWaits, Outcome, Playback
from slera_core.words import duration

WHO, TRAFFIC, PLAYING = "Who goes where", "Traffic", "playing"
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#7B52AB", "#56B4E9", "#8C6D31", "#8FB400", "#00A5A8", "#E0607E")
BEST_COLOURS = 6
OTHERS, UNUSED = "#59616B", "#B4BAC1"
QUEUE = wording.WAIT_CLASSES[-1].colour
MOST_LINKS = 8000
SITE_LEGEND: list[Entry] = [("ring", PALETTE[0], "Open shelter (larger holds more)"), ("dot", UNUSED, "Not opened")]


class Streams(NamedTuple):
    """People, with a column for each open shelter that they set out for."""

    by_zone: np.ndarray
    by_link: np.ndarray


def streams(day: Outcome) -> Streams:
    case, column = day.case, {site: number for number, site in enumerate(day.orders.sites)}
    by_zone = np.zeros((len(case.zones), len(column)))
    by_link = np.zeros((len(case.links), len(column)), np.float32)
    for trip in day.trips:
        if trip.site is not None:
            by_zone[trip.zone, column[trip.site]] += trip.people
            by_link[list(trip.links), column[trip.site]] += trip.people
    return Streams(by_zone, by_link)


def _expected(plan: Plan) -> sparse.csr_array:
    """The people of each zone on each route, averaged over the scenarios."""
    flows = plan.routed
    people, routes = plan.case.scenarios.probability @ flows.people, np.arange(len(flows.zone))
    return sparse.csr_array((people, (flows.zone, routes)), (len(plan.case.zones), len(routes)))


def shelter_colours(plan: Plan) -> list[str]:
    """Once the colours run out, a shelter shares one with those that are furthest from it and its zones."""
    case, sites = plan.case, list(plan.sites)
    if len(case.shelters) <= len(PALETTE):  # then a site can keep its colour from plan to plan
        return [PALETTE[j] for j in sites]
    by_zone = _expected(plan) @ (plan.routed.shelter[:, None] == sites)
    stretch, load = shapes.stretch(case), by_zone.sum(axis=0)
    places = shapes.shelter_places(case)[sites] * stretch
    homes = by_zone.T @ (shapes.zone_places(case) * stretch) / np.maximum(load, 1e-9)[:, None]
    apart = np.minimum(*(np.linalg.norm(points[:, None] - points, axis=2) for points in (places, homes)))
    colour = np.full(len(sites), -1)
    for shelter in np.argsort(-load, kind="stable"):
        liked = [*np.roll(np.arange(BEST_COLOURS), -sites[shelter]), *range(BEST_COLOURS, len(PALETTE))]
        colour[shelter] = max(liked, key=lambda number: apart[shelter, colour == number].min(initial=np.inf))
    return [PALETTE[number] for number in colour]


def where_to(orders: Orders, people: np.ndarray) -> str:
    """Name one zone's shelters, the most used first."""
    names = [orders.case.shelters.labels[site] for site in orders.sites]
    used = np.argsort(-people, kind="stable")[: np.count_nonzero(people >= 0.5)]
    return names[used[0]] if len(used) == 1 else "; ".join(f"{names[k]} ({people[k]:,.0f})" for k in used)


def fullness(day: Outcome) -> np.ndarray:
    """Return the people who set out for each site, over its capacity. No other share is shown for a shelter."""
    return day.shelter_people / day.case.shelters.capacity


def site_looks(plan: Plan, day: Outcome | None, colours: list[str]) -> list[marks.Look]:
    looks = [marks.Look("Excluded" if s == EXCLUDED else "Not opened", UNUSED, 0) for s in plan.case.shelters.status]
    for site, colour in zip(plan.sites, colours, strict=True):
        looks[site] = marks.Look("Open", colour, 2)
        if day:
            full = f"{fullness(day)[site]:.0%} full"
            looks[site] = marks.Look(f"Is sent {day.shelter_people[site]:,.0f} people, {full}", colour, 2, full)
    return looks


def _busiest(people: np.ndarray) -> tuple[np.ndarray, list[float]]:
    """The links in use, the busiest last, and their widths."""
    used = np.argsort(people, kind="stable")[len(people) - np.count_nonzero(people >= 0.5) :][-MOST_LINKS:]
    return used, (1.2 + 5 * (people[used].astype(float) / max(people.max(), 1)) ** 0.7).round(1).tolist()


def routes(case: Case, flows: Streams, colours: list[str], *, faint: bool) -> Layer:
    """Each link takes the colour of the shelter that most of its people are bound for."""
    people = flows.by_link.sum(axis=1)
    used, widths = _busiest(people)
    data = [
        item | {"w": width, "c": rgb(colours[k]), "detail": f"{count:,.0f} people on the way to a shelter"}
        for item, width, k, count in zip(
            on_links(case, used), widths, flows.by_link[used].argmax(axis=1), people[used], strict=True
        )
    ]
    return layers.paths("routes", data, pickable=True, view=WHO, still=True, opacity=0.03 if faint else 1)


def traffic(day: Outcome, *, faint: bool) -> Layer:
    used, widths = _busiest(day.link_people)
    classes = wording.wait_classes(day.link_waits.longest)
    data = [
        item
        | {"w": width, "c": rgb(wording.WAIT_CLASSES[classes[link]].colour)}
        | {"detail": f"{day.link_people[link]:,.0f} people; {_waits_in_words(day.link_waits, link)}"}
        for item, width, link in zip(on_links(day.case, used), widths, used.tolist(), strict=True)
    ]
    options = {"pickable": True, "view": TRAFFIC, "still": True, "arrows": not faint, "opacity": 0.03 if faint else 1}
    return layers.paths("traffic", data, **options)


def _waits_in_words(waits: LinkWaits, link: int) -> str:
    phrases = []
    if waits.to_pass[link] >= LEAST_WAIT_MINUTES:
        phrases.append(f"a wait of up to {duration(waits.to_pass[link])} to pass")
    if waits.behind[link] >= LEAST_WAIT_MINUTES:
        phrases.append(f"up to {duration(waits.behind[link])} in the queue for a road further on")
    return "; ".join(phrases) or "no queue"


def legend(case: Case) -> list[Entry]:
    movers = case.travel.movers
    return [
        *SITE_LEGEND,
        ("area", PALETTE[0], "Zone, in its main shelter's colour"),
        ("line", PALETTE[0], "Way there (wider is more people)", WHO),
        *(("line", kind.colour, kind.name, TRAFFIC) for kind in wording.WAIT_CLASSES),
        ("dot", PALETTE[0], f"{movers} bound for a shelter", PLAYING),
        *([("dot", OTHERS, f"{movers} bound for an exit", PLAYING)] if case.has_others else []),
        ("line", QUEUE, "Queue", PLAYING),
    ]


def playback_json(plan: Plan, frames: Playback) -> bytes:
    case, lines = plan.case, shapes.link_lines(plan.case)
    colours = dict(zip(plan.sites, shelter_colours(plan), strict=True))
    roads = [
        shapely.linestrings(shapely.get_coordinates(lines[links])) if len(links) else shapely.LineString()
        for links in frames.roads
    ]
    places, radii = shapes.shelter_places(case).round(5).tolist(), marks.site_radii(case)
    shelters = [
        {
            "id": case.shelters.ids[site],
            "p": places[site],
            "r": radii[site],
            "colour": colours[site],
            "capacity": case.shelters.capacity[site],
            "people": people.round(1).tolist(),
        }
        for site, people in zip(plan.sites, frames.sheltered, strict=True)
    ]
    queues = [
        (road, np.rint(100 * shares).astype(int).tolist())
        for road, shares in enumerate(frames.queues)
        if len(frames.roads[road]) and shares.max() >= 0.005
    ]
    each = frames.people_per_car
    return as_json(
        {
            "inDanger": None if frames.in_danger is None else np.maximum(frames.in_danger, 0).round().tolist(),
            "arrived": frames.arrived.round().tolist(),
            "shelters": shelters,
            "roads": layers.coordinates(shapely.simplify(roads, 2e-5)),
            "queues": queues,
            "routes": [route.tolist() for route in frames.routes],
            "colours": [colours.get(site, OTHERS) for site in frames.route_sites],
            "cars": [(car.route, car.minutes.round(2).tolist()) for car in frames.cars],
            "dot": f"about {each:,.0f} people" if each >= 1.5 else "a person or less",
        }
    )


def handout_layers(handout: Handout) -> list[Layer]:
    """The pieces that have a sheet each, and the traffic posts."""
    case, orders = handout.plan.case, handout.orders
    colours = dict(zip(handout.plan.open_shelters, shelter_colours(handout.plan), strict=True))
    lands, names = [], []
    for piece in (piece for piece in handout.division.pieces if piece.outline):
        order = orders.rows[piece.order] if piece.order >= 0 else None
        about = {"title": f"{piece.id} · {piece.name}", "detail": f"To {orders.goal_label(order)}" if order else ""}
        colour = rgb(colours[order.shelter] if order else UNUSED, 105)
        lands += [about | {"p": rings, "c": colour} for rings in layers.polygons(shapely.simplify(piece.outline, 3e-5))]
        at = shapely.get_coordinates(shapely.point_on_surface(piece.outline))[0].round(5).tolist()
        names.append({"p": at, "r": 0, "t": piece.id, "rank": 1, "c": rgb(OTHERS)})
    posts = [
        {"title": f"Traffic post {number}", "detail": post_name(handout, post), "r": 4.5, "c": rgb(QUEUE)}
        | {"p": shapes.node_places(case)[post.node].round(5).tolist(), "t": f"Post {number}", "rank": 1.5}
        for number, post in enumerate(handout.posts, 1)
    ]
    return [
        layers.areas("pieces", lands, get_line_color=rgb(OTHERS), pickable=True, fades=True),
        layers.dots("piece-names", names, pickable=False, view=WHO),
        layers.dots("posts", posts, clickable=False, view=TRAFFIC),
    ]
