"""Lay routes out as *roads* for the queues: runs of links that are alike and carry the same traffic."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from slera_core.case import shapes, walking
from slera_core.case.behaviour import Behaviour
from slera_core.case.model import Case, LinkFactors
from slera_core.case.roads import WALKERS_PER_METRE_HOUR, link_sizes
from slera_core.routing.network import offsets
from slera_core.simulation.exposure import exposure
from slera_core.simulation.queues import Roads

VEHICLES_PER_LANE_KM = 150
REACTION_MINUTES = 1 / 60
"""A gap travels back along a queue at one vehicle in this time."""
SHORTEST_METRES = 15
MOST_ABREAST = 4
SIDE_STREET = 600
"""A zone's connector merges like a street of so many vehicles an hour."""
ENDLESS = 2**40


class Layout(NamedTuple):
    roads: Roads
    links: list[np.ndarray]
    """The links of each road. The homes at which a route begins are a road with none."""
    inside: np.ndarray
    """The share of each road that lies in the hazard area."""
    until: np.ndarray
    """How far along each road, as a share, it is in the hazard area for the last time."""
    step_road: np.ndarray
    """The roads of all routes, one route after another."""
    first_step: np.ndarray
    """Where each route begins among those, and where the last ends."""


class _Steps(NamedTuple):
    """All routes, one after another, each as its homes and then its links."""

    place: np.ndarray
    """A link's position; or, for the homes before link k, the number of links plus k."""
    link: np.ndarray
    is_home: np.ndarray
    first: np.ndarray


def lay_out(
    case: Case, damage: LinkFactors, routes: Sequence[Sequence[int]], behaviour: Behaviour, packet_people: float
) -> Layout:
    """`packet_people` is the mean size of a packet, in which a road's room is counted."""
    steps = _steps_of(routes, len(case.links))
    metres, lanes = (column[steps.link] for column in link_sizes(case))
    rate = case.people_a_minute(damage, behaviour)[steps.link]
    circling = case.links.roundabout[steps.link] & ~steps.is_home & (not case.on_foot)
    is_connector = shapes.is_connector(case)[steps.link] & ~steps.is_home
    has_endless_room = steps.is_home | is_connector
    inside, until = _exposure_of(case, steps)

    alike = np.logical_and.reduce([column[1:] == column[:-1] for column in (rate, lanes, inside, circling)])
    alike &= (inside[1:] % 1 == 0) & ~has_endless_room[1:] & ~has_endless_room[:-1]
    begins = np.flatnonzero(np.append(True, ~(alike & _has_no_junction(steps, len(case.links)))))
    _, example, step_road = np.unique(steps.place[begins], return_index=True, return_inverse=True)
    first = begins[example]
    last = np.append(begins[1:], len(steps.place))[example]

    minutes = np.add.reduceat(case.links.minutes[steps.link] * ~steps.is_home, begins)[example]
    length = np.maximum(np.add.reduceat(metres, begins)[example], SHORTEST_METRES)
    vehicles_per_lane, gap_minutes = _room_in_a_lane(case, length, minutes)
    # However short or slow a road is, it holds enough to carry its capacity.
    people_in_flow = rate[first] * (minutes + gap_minutes) + packet_people
    people_in_jam = vehicles_per_lane * lanes[first] * case.people_per_vehicle
    slots = np.ceil(np.minimum(np.maximum(people_in_jam, people_in_flow) / packet_people, ENDLESS))
    side_street = walking.STREET_METRES * WALKERS_PER_METRE_HOUR if case.on_foot else SIDE_STREET
    side_street_rate = side_street * case.people_per_vehicle * behaviour.flow_factor / 60
    roads = Roads(
        minutes=minutes,
        rate=np.where(steps.is_home, np.inf, rate)[first],
        merge_weight=np.maximum(np.where(is_connector, side_street_rate, rate)[first], 1e-9),
        circling=circling[first],
        slots=np.where(has_endless_room[first], ENDLESS, slots).astype(np.int64),
        gap_minutes=gap_minutes,
        abreast=np.clip(lanes[first], 1, MOST_ABREAST) - 1,
    )
    spans = zip(first.tolist(), last.tolist(), strict=True)
    links = [steps.link[begin : begin if steps.is_home[begin] else end].copy() for begin, end in spans]
    return Layout(roads, links, inside[first], until[first], step_road, np.searchsorted(begins, steps.first))


def _steps_of(routes: Sequence[Sequence[int]], link_count: int) -> _Steps:
    places = []
    for route in routes:
        # Those who live at their goal share one more place.
        places += [link_count + (route[0] if len(route) else link_count), *route]
    place = np.array(places, np.int64)
    first = offsets(len(route) + 1 for route in routes).astype(np.int64)
    return _Steps(place, place % link_count, place >= link_count, first)


def _exposure_of(case: Case, steps: _Steps) -> tuple[np.ndarray, np.ndarray]:
    links = exposure(case)
    inside, until = links.inside[steps.link], links.until[steps.link]
    homes = shapes.node_places(case)[case.links.tail[steps.link[steps.is_home]]]
    must_travel = steps.place[steps.is_home] < 2 * len(case.links)
    inside[steps.is_home] = until[steps.is_home] = (
        shapely.intersects_xy(shapes.hazard_area(case), *homes.T) & must_travel
    )
    return inside, until


def _has_no_junction(steps: _Steps, link_count: int) -> np.ndarray:
    """Tell, for each step but the last, whether all its traffic goes on to the next, and nothing else joins there."""
    places = 2 * link_count + 2
    following = np.append(steps.place[1:], -1)
    following[steps.first[1:] - 1] = -1
    move_from, move_to = np.divmod(np.unique(steps.place * places + following + 1), places)
    ways_on = np.bincount(move_from, minlength=places)
    ways_in = np.bincount(move_to, minlength=places)
    return (ways_on[steps.place[:-1]] == 1) & (ways_in[steps.place[1:] + 1] == 1)


def _room_in_a_lane(case: Case, metres: np.ndarray, minutes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the vehicles that one lane of each road holds, and the minutes in which a gap travels back along it."""
    if case.on_foot:  # at its capacity, a crowd then just keeps its pace
        walkers = metres * walking.CRUSH
        return walkers, np.maximum(walkers * 60 / WALKERS_PER_METRE_HOUR - minutes, 0)
    vehicles = metres * VEHICLES_PER_LANE_KM / 1000
    return vehicles, vehicles * REACTION_MINUTES
