"""Add a site or an exit at a position, on the roads."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from slera_core.case import shapes
from slera_core.case.arcs import case_arcs, connected
from slera_core.case.exits import named_exits
from slera_core.case.meridian import wrapped
from slera_core.case.model import RIVER, WATER, Case
from slera_core.case.room import reach
from slera_core.editing.edit import add_shelter, set_exits
from slera_core.editing.split import split_road
from slera_core.errors import SleraError

FURTHEST_METRES, FAR_METRES, AT_NODE_METRES = 2000, 100, 5
MOST_TRIED = 60


def add_site_at(case: Case, lon: float, lat: float, capacity: float, name: str) -> tuple[Case, str]:
    """The case with a candidate entered from the nearest street, and a sentence if there is doubt about that."""
    place = shapes.on_map(case)(np.array([[lon, lat]]))
    stretch = shapes.METRES_PER_DEGREE * np.array([np.cos(np.radians(lat)), 1])
    lines = shapely.transform(shapes.link_lines(case), lambda points: (points - place) * stretch)
    roads = np.flatnonzero(~shapes.is_connector(case))
    streets = roads[[not case.links.structure[link] for link in roads]]
    streets = streets if len(streets) else roads
    here = shapely.Point(0, 0)
    streets = streets[np.argsort(shapely.distance(lines[streets], here), kind="stable")[:MOST_TRIED]]
    ways = shapely.transform(shapely.shortest_line(here, lines[streets]), lambda points: points / stretch + place)
    wet = _across_water(case, ways)
    link = int(streets[wet.argmin()])
    metres, along = lines[link].distance(here), lines[link].project(here)
    if metres > FURTHEST_METRES:
        raise SleraError(
            f"That is {metres / 1000:,.1f} km from the nearest street. Are latitude and longitude swapped?"
        )
    if along < AT_NODE_METRES:
        edited, node = case, case.links.tail[link]
    elif along > lines[link].length - AT_NODE_METRES:
        edited, node = case, case.links.head[link]
    else:
        edited, node = split_road(case, link, along / lines[link].length), -1
    edited = add_shelter(edited, edited.nodes.ids[node], capacity, name)
    lons, lats = np.vstack([np.column_stack([case.shelters.lon, case.shelters.lat]), wrapped(place)]).T
    edited = replace(edited, shelters=replace(edited.shelters, lon=lons, lat=lats))

    label, doubts = edited.shelters.labels[-1], []
    if metres > FAR_METRES or metres > shapely.distance(lines[roads], here).min() + AT_NODE_METRES:
        doubts.append(
            f"{label} is entered from {case.road_name(link)}, {metres:,.0f} m away. Check that a car can get across."
        )
    if wet.all():
        doubts.append(f"The map shows water between {label} and its road.")
    if not (reach(edited)[:, -1].any() or _serves_homes(edited)):
        doubts.append(f"No zone has an open road to {label}.")
    return edited, " ".join(doubts)


def _serves_homes(case: Case) -> bool:
    """Whether homes that are in no zone have a road to the last site."""
    if case.homes is None or case.left_out < 0.5:
        return False
    arcs, doors = case_arcs(case, case.shelters.node[-1:])
    waiting = np.unique(case.homes.node[(case.homes.zone < 0) & (case.homes.node >= 0)])
    return bool(len(waiting) and connected(arcs, waiting, doors).any())


def _across_water(case: Case, ways: np.ndarray) -> np.ndarray:
    water = shapes.features_of(case, WATER, RIVER)[0]
    return np.isin(np.arange(len(ways)), shapely.STRtree(ways).query(water, predicate="intersects")[1])


def nearest_road(case: Case, lon: float, lat: float) -> tuple[int, float]:
    """A link, and how many metres away it is."""
    roads, stretch = shapes.roads_once(case), shapes.stretch(case)
    lines = shapely.transform(shapes.link_lines(case)[roads], lambda points: points * stretch)
    metres = shapely.distance(lines, shapely.points(shapes.on_map(case)(np.array([[lon, lat]])) * stretch))
    return int(roads[metres.argmin()]), float(metres.min())


def nearest_node(case: Case, lon_lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each position, the nearest node that an open road leads to, and how many metres away it is."""
    nodes = np.unique(case.links.head[~shapes.is_connector(case) & ~case.links.closed])
    places = shapes.on_map(case)(lon_lat)
    stretch = shapes.stretch(case)
    metres, nearest = KDTree(shapes.node_places(case)[nodes] * stretch).query(places * stretch)
    return nodes[nearest], metres


def add_exit_at(case: Case, lon: float, lat: float, name: str = "") -> Case:
    """The case with an exit at the nearest junction."""
    node, metres = nearest_node(case, np.array([[lon, lat]]))
    if metres[0] > FURTHEST_METRES:
        raise SleraError(f"That is {metres[0] / 1000:,.1f} km from a junction. Are latitude and longitude swapped?")
    new = named_exits(case, node)
    return set_exits(
        case, dict(zip(case.exits.ids, case.exits.names, strict=True)) | {new.ids[0]: name or new.names[0]}
    )
