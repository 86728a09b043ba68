"""A case's things as layers: the hazard area, zones, sites, exits and closed roads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from slera_app.dashboard.map import layers
from slera_app.dashboard.map.layers import HAZARD, WHITE, Entry, Item, Layer, rgb
from slera_app.dashboard.map.scenery import on_links
from slera_core.case import (
    CANDIDATE,
    EXCLUDED,
    PINNED,
    Case,
    LinkFactors,
    closed_to_all,
    hazard_notes,
    shapes,
    unsafe_exits,
    zone_areas,
)
from slera_core.export import wording

UNSAFE, REFUGE, CHOSEN, CLOSED, ONE_WAY = "#D00000", "#E69F00", "#FFD400", "#B3001B", "#26215C"
STATUS_LOOKS = {
    CANDIDATE: ("Candidate", "#2B7BBA"),
    PINNED: ("Pinned open", wording.SHELTER_COLOUR),
    EXCLUDED: ("Excluded", "#A9AFB7"),
}
FEW, MOST_EXACT_CORNERS = 40, 201


class Look(NamedTuple):
    """How a site is drawn."""

    detail: str
    colour: str
    rank: float = 1
    """Above 1, it is named wherever there is room; below, only when few are in view."""
    note: str = ""
    """Written after its name."""


@shapes.kept_by(lambda case: case.hazard)
def hazard_parts(case: Case) -> np.ndarray:
    """The areas, as the map numbers them."""
    parts = shapely.get_parts(shapely.get_parts(shapes.hazard_area(case)))
    return parts[shapely.area(parts) > 0]


@shapes.kept_by(lambda case: case.hazard)
def _hazard_items(case: Case) -> list[Item]:
    parts = hazard_parts(case)
    shown = np.where(shapely.get_num_coordinates(parts) > MOST_EXACT_CORNERS, shapely.simplify(parts, 5e-5), parts)
    return [{"p": layers.coordinates(shapely.get_rings(part), 6)} for part in shown]


def hazard(case: Case, *, strong: bool = False) -> Layer:
    looks = {"get_fill_color": rgb(HAZARD, 55 if strong else 20), "get_line_color": rgb(HAZARD, 220)}
    return layers.areas("hazard", _hazard_items(case), get_line_width=1.3, **looks)


def changed_roads(case: Case, damage: LinkFactors = ()) -> list[Layer]:
    """Those that are closed, and those that run one way."""
    shut = [item | {"detail": "Closed"} for item in on_links(case, np.flatnonzero(closed_to_all(case, damage)))]
    out = [item | {"detail": "Runs one way"} for item in on_links(case, np.flatnonzero(case.links.contraflow > 0))]
    return [
        layers.paths("closed", shut, get_color=rgb(CLOSED), get_width=3.5, pickable=True),
        layers.paths("one-way", out, get_color=rgb(ONE_WAY), get_width=5, pickable=True, arrows=True),
    ]


def zones(
    case: Case, people: np.ndarray, colours: Sequence[str], details: Sequence[str], chosen: Sequence[str] = ()
) -> tuple[list[Layer], Layer]:
    """Their areas, and a dot on each. Where the case knows no outlines or homes, a dot's size shows its people."""
    places, labels = shapes.zone_places(case).round(5).tolist(), case.zones.labels
    mapped = bool(case.homes and any(case.links.names)) or any(case.zones.geometry)
    radius = np.full(len(people), 2.0) if mapped else 4 + 6 * np.sqrt(people / max(people.max(), 1))
    dots, lands = [], []
    for i, name in enumerate(case.zones.ids):
        about = {"kind": "zone", "id": name, "title": labels[i], "detail": details[i]}
        label = {"t": labels[i], "rank": 3} if name in chosen else {} if mapped else {"t": labels[i], "rank": 0.5}
        dots.append(about | label | {"p": places[i], "r": round(float(radius[i]), 1), "c": rgb(colours[i])})
        lands += [about | {"p": rings, "c": rgb(colours[i], 105)} for rings in _zone_rings(case)[i]] if mapped else []
    outlined = [{"p": land["p"]} for land in lands if land["id"] in chosen]
    return [
        layers.areas("zone-areas", lands, get_line_color=rgb(WHITE, 200), pickable=True, clickable=True),
        layers.areas("chosen-zones", outlined, filled=False, get_line_color=rgb(CHOSEN), get_line_width=4),
    ], layers.dots("zones", dots, get_line_width=0.5 if mapped else 1)


@shapes.kept_by(lambda case: (case.homes and case.homes.fingerprint, case.zones.ids, case.zones.geometry, case.hazard))
def _zone_rings(case: Case) -> list[list[list[list[list[float]]]]]:
    return [layers.polygons(area) for area in zone_areas(case)]


def case_zones(case: Case, chosen: Sequence[str] = ()) -> tuple[list[Layer], Layer]:
    table = case.zones
    details = [
        f"{people:,.0f} need a shelter" + f", and {others:,.0f} others leave" * bool(others)
        for people, others in zip(table.people, table.others, strict=True)
    ]
    lands, dots = zones(case, table.people, [wording.ZONE_COLOUR] * len(table), details, chosen)
    return [lands[0] | {"opacity": 0.2}, lands[1]], dots


def site_radii(case: Case) -> np.ndarray:
    """A dot's area grows with the site's capacity. One huge site does not shrink the rest."""
    capacity = case.shelters.capacity
    least, most = (5, 14) if len(capacity) <= FEW else (2.5, 9)
    return np.clip(most * np.sqrt(capacity / min(capacity.max(), 3 * np.quantile(capacity, 0.9))), least, most).round(1)


def sites(case: Case, looks: Sequence[Look], chosen: Sequence[str] = ()) -> list[Layer]:
    table, places, radii = case.shelters, shapes.shelter_places(case).round(5).tolist(), site_radii(case).tolist()
    notes, data, halos = hazard_notes(case), list[Item](), list[Item]()
    for j in sorted(range(len(table)), key=lambda j: (looks[j].rank > 1, -radii[j])):
        look, at = looks[j], {"p": places[j], "r": radii[j] if looks[j].rank else max(0.6 * radii[j], 2.5)}
        flag = ("refuge" if table.refuge[j] else "UNSAFE") if notes[j] and look.rank else ""
        room = f"Holds {table.capacity[j]:,.0f}{' (estimate)' if table.estimated[j] else ''}"
        detail = f"{look.detail}. {room}" + (f". It is {notes[j]}" if notes[j] else "")
        about = {"kind": "shelter", "id": table.ids[j], "title": table.labels[j], "detail": detail}
        rank = (2 if flag else look.rank) + min(radii[j] / 100, 0.4) * (look.rank > 1)
        label = {
            "t": table.labels[j] if rank else "",
            "rank": rank or 0.1,
            "note": " · ".join(filter(None, [look.note, flag])),
        }
        data.append(about | at | label | {"c": rgb(look.colour)})
        if flag:
            halos.append(at | {"r": at["r"] + 4, "c": rgb(REFUGE if table.refuge[j] else UNSAFE)})
    picked = [site | {"r": site["r"] + 5, "rank": 4, "t": site["title"]} for site in data if site["id"] in chosen]
    plain = {"pickable": False, "named": False}
    # A white centre tells a shelter from a zone without relying on colour.
    centres = [{"p": site["p"], "r": round(site["r"] / 3, 1)} for site in data if site["r"] >= 4]
    return [
        layers.dots("chosen-sites", picked, get_fill_color=rgb(CHOSEN), pickable=False, named=len(picked) <= FEW),
        layers.dots("halos", halos, **plain),
        layers.dots("shelters", data),
        layers.dots("shelter-centres", centres, get_fill_color=rgb(WHITE), stroked=False, **plain),
    ]


def status_looks(case: Case) -> list[Look]:
    sites = case.shelters
    named = np.argsort(-sites.capacity * sites.having(CANDIDATE), kind="stable")[: FEW if len(sites) <= FEW else 20]
    return [
        Look(
            *STATUS_LOOKS[status],
            {PINNED: 2, EXCLUDED: 0}.get(status, 1 if j in named else 0.5),
            "pinned" * (status == PINNED),
        )
        for j, status in enumerate(sites.status)
    ]


def exits(case: Case, people: np.ndarray | None = None, *, large: bool = False) -> Layer:
    """With `people`, only those in use."""
    places, unsafe = shapes.exit_places(case).round(5).tolist(), unsafe_exits(case)
    data = [
        {"kind": "exit", "id": case.exits.ids[k], "title": label, "p": places[k], "r": 5 if large else 3}
        | {"detail": "Exit" if people is None else f"Exit for {people[k]:,.0f} people"}
        | {"c": rgb(UNSAFE if unsafe[k] else wording.EXIT_COLOUR)}
        for k, label in enumerate(case.exits.labels)
        if people is None or people[k]
    ]
    return layers.dots("exits", data, clickable=large)


def common_legend(case: Case, damage: LinkFactors = (), *, with_exits: bool = True) -> list[Entry]:
    refuge = case.shelters.refuge[[bool(note) for note in hazard_notes(case)] & ~case.shelters.having(EXCLUDED)]
    entries = [
        (with_exits and bool(len(case.exits)), ("dot", wording.EXIT_COLOUR, "Exit")),
        (bool(case.hazard), ("area", HAZARD, "Hazard area")),
        (not refuge.all(), ("ring", UNSAFE, "Unsafe site")),
        (refuge.any(), ("ring", REFUGE, "Vertical refuge")),
        (closed_to_all(case, damage).any(), ("line", CLOSED, "Closed road")),
        (case.links.contraflow.any(), ("line", ONE_WAY, "Runs one way")),
    ]
    return [entry for shown, entry in entries if shown]


def case_legend(case: Case, *, with_exits: bool) -> list[Entry]:
    statuses = [
        ("ring", colour, name + " (larger holds more)" * (status == CANDIDATE))
        for status, (name, colour) in STATUS_LOOKS.items()
        if status in case.shelters.status
    ]
    return [*statuses, ("area", wording.ZONE_COLOUR, "Zone"), *common_legend(case, with_exits=with_exits)]
