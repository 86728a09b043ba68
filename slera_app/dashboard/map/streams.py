"""A plan as layers: who goes where, the traffic, and its playback."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from slera_app.dashboard.map import layers, marks
from slera_app.dashboard.map.layers import Entry, Layer, rgb
from slera_app.dashboard.map.scenery import as_json, on_links
from slera_core.case import EXCLUDED, Case, shapes
from slera_core.export import Handout, post_name
from slera_core.orders import Orders
from slera_core.plan import Plan
from slera_core.simulation import Playback
from slera_core.words import duration

WHO, TRAFFIC, PLAYING = "Who goes where", "Traffic", "playing"
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#7B52AB", "#56B4E9", "#8C6D31", "#8FB400", "#00A5A8", "#E0607E")
BEST_COLOURS = 6
OTHERS, UNUSED = "#59616B", "#B4BAC1"
QUEUES = ((0, "No queue", "#3A9AD9"), (15, "A queue for up to 15 min", "#E69F00"), (np.inf, "For longer", "#C2185B"))
"""The longest that a link's queue lasts in each class, in minutes; the class's name; and its colour."""
MOST_LINKS = 8000


class Streams(NamedTuple):
    """People, with a column for each of the plan's open shelters."""

    by_zone: np.ndarray
    by_link: np.ndarray
    everyone: np.ndarray
    """On each link, with the others."""


def streams(plan: Plan, orders: Orders | None) -> Streams:
    """Those of the orders, or else the plan's own, averaged over its scenarios."""
    case, column = plan.case, {site: k for k, site in enumerate(plan.sites)}
    by_zone, by_link = np.zeros((len(case.zones), len(column))), np.zeros((len(case.links), len(column)), np.float32)
    if orders:
        for row in orders.rows:
            k = column[case.shelters.position[row.shelter]]
            by_zone[case.zones.position[row.zone], k] += row.people
            by_link[list(row.links), k] += row.people
        return Streams(by_zone, by_link, orders.link_people)
    flows = plan.routed
    people = case.scenarios.probability @ flows.people
    for site, k in column.items():
        own = people * (flows.shelter == site)
        by_zone[:, k], by_link[:, k] = np.bincount(flows.zone, own, len(case.zones)), flows.on_links(own, len(by_link))
    return Streams(by_zone, by_link, plan.expected_link_people)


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
    doors = shapes.shelter_places(case)[sites] * stretch
    homes = by_zone.T @ (shapes.zone_places(case) * stretch) / np.maximum(load, 1e-9)[:, None]
    apart = np.minimum(*(np.linalg.norm(own[:, None] - own, axis=2) for own in (doors, homes)))
    colour = np.full(len(sites), -1)
    for k in np.argsort(-load, kind="stable"):
        liked = [*np.roll(np.arange(BEST_COLOURS), -sites[k]), *range(BEST_COLOURS, len(PALETTE))]
        colour[k] = max(liked, key=lambda own: apart[k, colour == own].min(initial=np.inf))
    return [PALETTE[own] for own in colour]


def where_to(plan: Plan, people: np.ndarray) -> str:
    """One zone's shelters, the most used first."""
    names = [plan.case.shelters.labels[j] for j in plan.sites]
    used = np.argsort(-people, kind="stable")[: np.count_nonzero(people >= 0.5)]
    return names[used[0]] if len(used) == 1 else "; ".join(f"{names[k]} ({people[k]:,.0f})" for k in used)


def fullness(orders: Orders) -> np.ndarray:
    """The people whom these orders send to each site, over its capacity. No other share is shown for a shelter."""
    return orders.shelter_people / orders.case.shelters.capacity


def site_looks(plan: Plan, orders: Orders | None, colours: list[str]) -> list[marks.Look]:
    looks = [marks.Look("Excluded" if s == EXCLUDED else "Not opened", UNUSED, 0) for s in plan.case.shelters.status]
    for j, colour in zip(plan.sites, colours, strict=True):
        looks[j] = marks.Look("Open", colour, 2)
        if orders:
            full = f"{fullness(orders)[j]:.0%} full"
            looks[j] = marks.Look(f"Takes {orders.shelter_people[j]:,.0f} people, {full}", colour, 2, full)
    return looks


def _busiest(people: np.ndarray) -> tuple[np.ndarray, list[float]]:
    """The links in use, the busiest last, and their widths."""
    used = np.argsort(people, kind="stable")[len(people) - np.count_nonzero(people >= 0.5) :][-MOST_LINKS:]
    return used, (1.2 + 5 * (people[used].astype(float) / max(people.max(), 1)) ** 0.7).round(1).tolist()


def routes(case: Case, found: Streams, colours: list[str], *, faint: bool) -> Layer:
    """Each link takes the colour of the shelter that most of its people are bound for."""
    people = found.by_link.sum(axis=1)
    used, widths = _busiest(people)
    data = [
        item | {"w": width, "c": rgb(colours[k]), "detail": f"{count:,.0f} people on the way to a shelter"}
        for item, width, k, count in zip(
            on_links(case, used), widths, found.by_link[used].argmax(axis=1), people[used], strict=True
        )
    ]
    return layers.paths("routes", data, pickable=True, view=WHO, still=True, opacity=0.03 if faint else 1)


def traffic(case: Case, people: np.ndarray, queue_minutes: np.ndarray | None, *, faint: bool) -> Layer:
    used, widths = _busiest(people)
    data = []
    for item, width, link in zip(on_links(case, used), widths, used.tolist(), strict=True):
        detail, colour = f"{people[link]:,.0f} people", layers.GREY
        if queue_minutes is not None:
            minutes = queue_minutes[link]
            colour = next(colour for most, _, colour in QUEUES if minutes <= most)
            detail += f"; a queue for about {duration(minutes)}" if minutes else "; no queue"
        data.append(item | {"w": width, "c": rgb(colour), "detail": detail})
    options = {"pickable": True, "view": TRAFFIC, "still": True, "arrows": not faint, "opacity": 0.03 if faint else 1}
    return layers.paths("traffic", data, **options)


def legend(case: Case, *, replayed: bool) -> list[Entry]:
    queues = [("line", colour, name, TRAFFIC) for _, name, colour in QUEUES] if replayed else []
    return [
        ("ring", PALETTE[0], "Open shelter (larger holds more)"),
        ("dot", UNUSED, "Not opened"),
        ("area", PALETTE[0], "Zone, in its main shelter's colour"),
        ("line", PALETTE[0], "Way there (wider is more people)", WHO),
        *(queues or [("line", layers.GREY, "Traffic, on average", TRAFFIC)]),
        ("dot", PALETTE[0], case.worded("Cars bound for a shelter"), PLAYING),
        *([("dot", OTHERS, case.worded("Cars bound for an exit"), PLAYING)] if case.has_others else []),
        ("line", QUEUES[-1][2], "Queue", PLAYING),
    ]


def playback_json(plan: Plan, orders: Orders, frames: Playback) -> bytes:
    case, lines = plan.case, shapes.link_lines(plan.case)
    colours = dict(zip(plan.open_shelters, shelter_colours(plan), strict=True))
    roads = [
        shapely.linestrings(shapely.get_coordinates(lines[links])) if len(links) else shapely.LineString()
        for links in frames.roads
    ]
    places, radii = shapes.shelter_places(case).round(5).tolist(), marks.site_radii(case)
    shelters = [
        {"id": name, "p": places[j], "r": radii[j], "colour": colours[name], "capacity": case.shelters.capacity[j]}
        | {"people": people.round(1).tolist()}
        for name, j, people in zip(orders.open_shelters, orders.sites, frames.sheltered, strict=True)
    ]
    queues = [(k, own) for k, own in enumerate(frames.queues) if len(frames.roads[k]) and own.max() >= 0.005]
    each = frames.people_per_car
    return as_json(
        {
            "inDanger": None if frames.in_danger is None else np.maximum(frames.in_danger, 0).round().tolist(),
            "arrived": frames.arrived.round().tolist(),
            "shelters": shelters,
            "roads": layers.coordinates(shapely.simplify(roads, 2e-5)),
            "queues": [(k, np.rint(100 * own).astype(int).tolist()) for k, own in queues],
            "routes": [own.tolist() for own in frames.routes],
            "colours": [colours.get(getattr(row, "shelter", ""), OTHERS) for row in orders.every],
            "cars": [(car.order, car.minutes.round(2).tolist()) for car in frames.cars],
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
        {"title": f"Traffic post {number}", "detail": post_name(handout, post), "r": 4.5, "c": rgb(QUEUES[-1][2])}
        | {"p": shapes.node_places(case)[post.node].round(5).tolist(), "t": f"Post {number}", "rank": 1.5}
        for number, post in enumerate(handout.posts, 1)
    ]
    return [
        layers.areas("pieces", lands, get_line_color=rgb(OTHERS), pickable=True, fades=True),
        layers.dots("piece-names", names, pickable=False, view=WHO),
        layers.dots("posts", posts, clickable=False, view=TRAFFIC),
    ]
