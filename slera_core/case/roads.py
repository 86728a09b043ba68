"""Links as parts of roads: which belong together, and how long and wide they are."""

from typing import NamedTuple

import numpy as np

from slera_core.case.model import Case, Links, Nodes

REVERSED_SHARE = 0.7
"""Of its usual capacity, what a reversed lane carries (TRID record 1093433)."""
VEHICLES_PER_LANE_HOUR = 1500
"""For a link that does not give its lanes."""
UNKNOWN_METRES_A_MINUTE = 50_000 / 60
"""For a link that does not give its length."""
WALKING_METRES_PER_SECOND = 1.1
WALKERS_PER_METRE_HOUR = 1.3 * 3600
"""For each metre of width on the level, from the International Maritime Organization's evacuation guidelines."""


class Sizes(NamedTuple):
    metres: np.ndarray
    lanes: np.ndarray
    """On foot, a lane is a metre of width."""


def road_ids(nodes: Nodes, links: Links, chosen: np.ndarray) -> np.ndarray:
    """Name the road of each chosen link. Both directions share the name, and so do the parts of a split link."""
    names = []
    for link, tail, head in zip(chosen.tolist(), links.tail[chosen].tolist(), links.head[chosen].tolist(), strict=True):
        names.append(links.part_of[link] or " to ".join(sorted([nodes.ids[tail], nodes.ids[head]])))
    return np.array(names, object)


def opposite_link(case: Case, link: int) -> int | None:
    """Return the link that runs back along the same road. If the case names none, it is found by its ends and name."""
    links = case.links
    if links.opposite[link] in links.position:
        return links.position[links.opposite[link]]
    if links.tail[link] == links.head[link]:
        return None
    running_back = np.flatnonzero((links.tail == links.head[link]) & (links.head == links.tail[link])).tolist()
    unpaired = [back for back in running_back if links.opposite[back] in ("", links.ids[link])]
    namesakes = [back for back in unpaired if links.names[back] == links.names[link]]
    return min(namesakes, key=lambda back: abs(links.minutes[back] - links.minutes[link]), default=None)


def both_directions(case: Case, link: int) -> list[int]:
    opposite = opposite_link(case, link)
    return [link] if opposite is None else [link, opposite]


def link_sizes(case: Case) -> Sizes:
    """Return each link's length and lanes. Where the case gives none, they grow steadily with its time and capacity."""
    links = case.links
    has_length = links.metres > 0
    if case.on_foot:
        metres = np.where(has_length, links.metres, links.minutes * 60 * WALKING_METRES_PER_SECOND)
        return Sizes(metres, np.where(links.width > 0, links.width, links.vehicles_per_hour / WALKERS_PER_METRE_HOUR))

    gained_capacity = np.maximum(links.contraflow, 0)
    usual_capacity = np.maximum(links.vehicles_per_hour - gained_capacity, 1e-9)
    usual_lanes = np.where(links.lanes > 0, links.lanes, usual_capacity / VEHICLES_PER_LANE_HOUR)
    usual_lanes = np.maximum(usual_lanes, 1)
    lanes = usual_lanes.copy()
    for link in np.flatnonzero(gained_capacity).tolist():
        if (opposite := opposite_link(case, link)) is not None:
            lanes[link] += usual_lanes[opposite]
        else:  # the other carriageway's lanes are taken to be like this one's
            lanes[link] *= 1 + gained_capacity[link] / REVERSED_SHARE / usual_capacity[link]
    return Sizes(np.where(has_length, links.metres, links.minutes * UNKNOWN_METRES_A_MINUTE), lanes)
