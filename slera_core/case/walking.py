"""People on foot: how fast they go, how many a path carries, and a driving case made over for them.

Flows and densities are from the International Maritime Organization's guidelines for evacuation analysis of
passenger ships, tables 1.1 and 1.2.
"""

from dataclasses import replace

import numpy as np
import shapely

from slera_core.case import notes, shapes
from slera_core.case.draw import as_factors
from slera_core.case.exits import SAFE_ON_FOOT_METRES, suggested_exits
from slera_core.case.model import FOOT, MOTORWAY, Case, Links
from slera_core.case.notes import Note
from slera_core.case.roads import WALKERS_PER_METRE_HOUR, WALKING_METRES_PER_SECOND
from slera_core.case.rows import only_rows, stacked
from slera_core.words import WALKING

WINDOW_MINUTES = 10.0
STAIR_FLOW = 0.88 * 3600
"""People an hour for each metre of width."""
STAIR_PACE = 2 / 3
CRUSH = 3.5
"""People to a square metre, where a crowd all but stands."""
STREET_METRES = 5.0
"""The width of a street that gives none."""


def walking_note(speed: float) -> Note:
    text = (
        f"Everyone walks, at {speed:g} m/s whatever the slope. Each metre of a way's width passes 1.3 people a second, "
        "and 0.88 on steps. Most widths are an estimate, and the streets are taken to be free of cars."
    )
    return Note.of(notes.ESTIMATE, text=text)


def on_foot(case: Case, speed: float = WALKING_METRES_PER_SECOND, window: float = WINDOW_MINUTES) -> Case:
    """Every street is walked both ways, and is STREET_METRES wide. Motorways are closed, and exits suggested anew."""
    links, is_street = case.links, ~shapes.is_connector(case)
    flat_lines = shapely.transform(shapes.link_lines(case), lambda points: points * shapes.stretch(case))
    metres = np.where(links.metres >= 0, links.metres, shapely.length(flat_lines))
    links = replace(
        links,
        minutes=(metres / speed / 60).round(4),
        vehicles_per_hour=np.where(is_street, STREET_METRES * WALKERS_PER_METRE_HOUR, links.vehicles_per_hour),
        closed=(links.closed & (links.contraflow == 0)) | (np.array(links.structure) == MOTORWAY),
        contraflow=np.zeros(len(links)),
        lanes=np.full(len(links), np.nan),
        width=np.where(is_street, STREET_METRES, np.nan),
    )
    tail, head = links.tail.astype(np.int64), links.head.astype(np.int64)
    is_one_way = is_street & ~np.isin(tail * len(case.nodes) + head, head * len(case.nodes) + tail)
    walking = replace(
        _with_ways_back(case, links, is_one_way),
        mode=FOOT,
        turn_bans=(),
        routes=(),
        people_per_vehicle=1.0,
        window_minutes=window,
        settings=case.settings.replace(routes="any"),
    )
    if case.has_others:
        walking = replace(walking, exits=suggested_exits(walking).exits)
    reworded = (_for_walkers(note, len(walking.exits)) for note in case.notes)
    return replace(walking, assumptions=(walking_note(speed), *reworded), zoning=())


def _with_ways_back(case: Case, links: Links, is_one_way: np.ndarray) -> Case:
    """Give each one-way link an opposite, which shares its damage."""
    one_way = only_rows(links, is_one_way)
    back_id = {name: f"{name}-back" for name in one_way.ids}
    back = replace(one_way, ids=tuple(back_id.values()), tail=one_way.head, head=one_way.tail, opposite=one_way.ids)
    opposite = tuple(back_id.get(name, known) for name, known in zip(links.ids, links.opposite, strict=True))

    back_position = {link: len(links) + number for number, link in enumerate(np.flatnonzero(is_one_way).tolist())}
    damage = tuple(
        as_factors(dict(hits) | {back_position[link]: factor for link, factor in hits if link in back_position})
        for hits in case.scenarios.damage
    )
    sampling = case.sampling
    if sampling:
        rules = tuple(
            replace(rule, links=(*rule.links, *(back_id[name] for name in rule.links if name in back_id)))
            for rule in sampling.damage
        )
        sampling = replace(sampling, damage=rules)
    return replace(
        case,
        links=stacked(replace(links, opposite=opposite), back),
        scenarios=replace(case.scenarios, damage=damage),
        sampling=sampling,
    )


def _for_walkers(note: Note, exits: int) -> Note:
    if note.code == notes.EXITS_BEYOND:
        return Note.of(note.code, WALKING, zoning=note.zoning, exits=exits, metres=SAFE_ON_FOOT_METRES)
    return note.changed(WALKING)
