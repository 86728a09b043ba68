"""People on foot: how fast they go, how many a path carries, and a driving case made over for them.

Flows and densities are from the International Maritime Organization's guidelines for evacuation analysis of
passenger ships, tables 1.1 and 1.2.
"""

from dataclasses import replace

import numpy as np
import shapely

from slera_core.case import shapes
from slera_core.case.draw import with_sampling
from slera_core.case.exits import suggested_exits
from slera_core.case.model import FOOT, MOTORWAY, Case
from slera_core.case.rows import only_rows, stacked
from slera_core.editing.rezone import were_drawn
from slera_core.words import for_walkers

METRES_PER_SECOND, WINDOW_MINUTES = 1.1, 10.0
LEVEL_FLOW, STAIR_FLOW = 1.3 * 3600, 0.88 * 3600
"""People an hour for each metre of width."""
STAIR_PACE = 2 / 3
CRUSH = 3.5
"""People to a square metre, where a crowd all but stands."""
STREET_METRES = 5.0
"""The width of a street that gives none."""


def walking_note(speed: float) -> str:
    return (
        f"Everyone walks, at {speed:g} m/s whatever the slope. Each metre of a way's width passes 1.3 people a second, "
        "and 0.88 on steps. Most widths are an estimate, and the streets are taken to be free of cars."
    )


def on_foot(case: Case, speed: float = METRES_PER_SECOND, window: float = WINDOW_MINUTES) -> Case:
    """Every street is walked both ways, and is STREET_METRES wide. Motorways are closed, and exits suggested anew."""
    links, real = case.links, ~shapes.is_connector(case)
    drawn = shapely.length(shapely.transform(shapes.link_lines(case), lambda points: points * shapes.stretch(case)))
    links = replace(
        links,
        minutes=(np.where(links.metres >= 0, links.metres, drawn) / speed / 60).round(4),
        vehicles_per_hour=np.where(real, STREET_METRES * LEVEL_FLOW, links.vehicles_per_hour),
        closed=(links.closed & (links.contraflow == 0)) | (np.array(links.structure) == MOTORWAY),
        contraflow=np.zeros(len(links)),
    )
    tail, head, count = links.tail.astype(np.int64), links.head.astype(np.int64), len(case.nodes)
    one_way = only_rows(links, real & ~np.isin(tail * count + head, head * count + tail))
    back = replace(one_way, ids=tuple(f"{name}-back" for name in one_way.ids), tail=one_way.head, head=one_way.tail)
    said = {text: for_walkers(text) for text in case.assumptions}
    walking = replace(
        case,
        mode=FOOT,
        links=stacked(links, back),
        turn_bans=(),
        routes=(),
        people_per_vehicle=1.0,
        window_minutes=window,
        settings=case.settings.replace(routes="any"),
        assumptions=(walking_note(speed), *said.values()),
        zoning=tuple(said.get(text, text) for text in case.zoning),
    )
    if case.sampling and were_drawn(case):
        rules = [
            replace(r, links=(*r.links, *(f"{n}-back" for n in r.links if n in one_way.position)))
            for r in case.sampling.damage
        ]
        walking = with_sampling(walking, replace(case.sampling, damage=tuple(rules)))
    return replace(walking, exits=suggested_exits(walking).exits) if case.has_others else walking
