"""The answers to the chief's questions, as layers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from slera_app.dashboard.map import layers, marks
from slera_app.dashboard.map.layers import Entry, Item, Layer, rgb
from slera_app.dashboard.map.scenery import on_links
from slera_core.case import Case, shapes
from slera_core.words import duration

RAMP = ("#4DAC8F", "#F2D15C", "#F29B4B", "#D9534F", "#7A1F4F")
"""From the best to the worst."""
PROPOSED, LOST = "#C2185B", "#1B1F24"
Row = Mapping[str, Any]


class Overlay(NamedTuple):
    over: Sequence[Layer] = ()
    legend: Sequence[Entry] = ()
    land: Sequence[Layer] = ()
    """In place of the zones' plain areas."""
    looks: Mapping[str, marks.Look] = {}
    """Sites that stand out, by id."""


def outage(case: Case, row: Row) -> Overlay:
    places = dict(zip(case.shelters.ids, shapes.shelter_places(case).round(5).tolist(), strict=True))
    most = max(row["go_to"].values(), default=1)
    moves = [
        {"p": [places[row["shelter"]], places[site]], "w": 1.5 + 4 * people / most, "c": rgb(layers.HIGHLIGHT)}
        for site, people in row["go_to"].items()
    ]
    looks = {
        site: marks.Look(f"Takes {people:,} more", layers.HIGHLIGHT, 2.5, f"+{people:,}")
        for site, people in row["go_to"].items()
    }
    looks[row["shelter"]] = marks.Look("Lost", LOST, 3, "lost")
    legend: list[Entry] = [("ring", LOST, "Lost"), ("line", layers.HIGHLIGHT, "Takes more people")]
    if row["reserve"]:
        looks[row["reserve"]] = marks.Look("The best reserve", PROPOSED, 3, "reserve")
        legend.append(("ring", PROPOSED, "The best reserve"))
    return Overlay([layers.paths("moves", moves, arrows=True)], legend, looks=looks)


def contraflow(case: Case, rows: Sequence[Row]) -> Overlay:
    lines, names = list[Item](), list[Item]()
    for number, row in enumerate(rows, 1):
        links = np.array([case.links.position[link] for link in row["links"]])
        lines += [item | {"detail": f"One way, {row['between']}"} for item in on_links(case, links)]
        middle = shapes.node_places(case)[case.links.head[links[len(links) // 2]]].round(5).tolist()
        names.append(
            {"p": middle, "r": 4, "c": rgb(PROPOSED), "t": f"{number}. {row['road'].partition(' – ')[0]}", "rank": 3}
        )
    drawn = layers.paths("proposed", lines, get_color=rgb(PROPOSED), get_width=6, pickable=True, arrows=True)
    return Overlay([drawn, layers.dots("stretches", names, pickable=False)], [("line", PROPOSED, "Run one way")])


def _shaded(case: Case, colours: Sequence[str], details: Sequence[str], legend: Sequence[Entry]) -> Overlay:
    lands, dots = marks.zones(case, case.zones.people + case.zones.others, colours, details)
    return Overlay([dots], legend, lands[:1])


def phases(case: Case, details: Sequence[Row]) -> Overlay:
    given = {row["zone"]: row["start_minutes"] for row in details}
    starts = [given.get(zone, 0) for zone in case.zones.ids]
    times = sorted(set(starts))
    colour = {time: RAMP[round(3 - 3 * n / max(len(times) - 1, 1))] for n, time in enumerate(times)}
    said = {time: f"Leaves after {duration(time)}" if time else "Leaves at once" for time in times}
    legend = [("area", colour[time], said[time]) for time in times]
    return _shaded(case, [colour[time] for time in starts], [said[time] for time in starts], legend)


def more_room(rows: Sequence[Row]) -> Overlay:
    looks = {row["shelter"]: marks.Look(row["change"], PROPOSED, 3, f"no. {n}") for n, row in enumerate(rows, 1)}
    return Overlay(legend=[("ring", PROPOSED, "Tried, with its rank")], looks=looks)


def late(case: Case, rows: Sequence[Row], column: str) -> Overlay:
    by_zone = {row["zone"]: row for row in rows}
    in_order = [by_zone[zone] for zone in case.zones.ids]
    shares = [row[column] / max(row[column.replace("late", "people")], 1) for row in in_order]
    classes = np.searchsorted([0, 0.1, 0.25, 0.5], shares)
    names = ("All out in time", "Up to 10% late", "Up to 25%", "Up to half", "Over half")
    legend = [("area", colour, name) for colour, name in zip(RAMP, names, strict=True)]
    return _shaded(
        case, [RAMP[k] for k in classes], [f"{row[column]:,.0f} not out in time" for row in in_order], legend
    )


def safety(case: Case, details: Sequence[Row]) -> Overlay:
    minutes = np.array([np.inf if row["minutes"] is None else row["minutes"] for row in details])
    far = np.quantile(minutes[np.isfinite(minutes)], 0.95) if np.isfinite(minutes).any() else 0
    step = next((step for step in (0.5, 1, 2, 5, 10, 15) if 5 * step >= far), 30)
    classes = np.searchsorted(step * np.arange(1, 5), minutes) + np.isinf(minutes)
    colours = (*RAMP, LOST)
    links = np.array([case.links.position[row["link"]] for row in details], int)
    data = [
        item | {"c": rgb(colours[k]), "detail": f"{duration(away)} to safety" if np.isfinite(away) else "No way out"}
        for item, k, away in zip(on_links(case, links), classes.tolist(), minutes.tolist(), strict=True)
    ]
    names = [*(f"Up to {step * n:g} min to safety" for n in range(1, 5)), "Longer", "No way out"]
    legend = [("line", colours[k], names[k]) for k in np.unique(classes).tolist()]
    return Overlay([layers.paths("safety", data, get_width=2.5, pickable=True)], legend)


def buses(case: Case, rows: Sequence[Row]) -> Overlay:
    places = shapes.node_places(case).round(5)
    stops = [
        {"p": places[case.nodes.position[node]].tolist(), "r": 4.5, "c": rgb(PROPOSED), "title": name}
        | {"detail": f"In all, its line has {row['people']:,} riders in {row['runs']:,} runs"}
        for row in rows
        for node, name in zip(row["nodes"], row["pick_ups"], strict=True)
    ]
    return Overlay([layers.dots("pick-ups", stops, clickable=False)], [("dot", PROPOSED, "Pick-up point")])
