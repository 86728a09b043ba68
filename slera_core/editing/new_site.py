"""Add a site or an exit at a position, on the roads."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from slera_core.case import shapes
from slera_core.case.arcs import case_arcs, connected
from slera_core.case.exits import named_exits
from slera_core.case.meridian import wrapped
from slera_core.case.model import RIVER, WATER, Case
from slera_core.case.room import reach
from slera_core.editing.people import set_exits
from slera_core.editing.sites import add_shelter
from slera_core.editing.split import split_road
from slera_core.errors import SleraError

FURTHEST_METRES = 2000
"""A position further than this from the roads is refused."""
FAR_METRES = 100
"""A site further than this from its street draws a warning."""
AT_NODE_METRES = 5
"""An entrance this near the end of a link uses the node there, and the link is not split."""
MOST_TRIED = 60
"""So many of the nearest links are tried for one with no water in between."""


class _Entrance(NamedTuple):
    """The point of a street from which a site is entered."""

    link: int
    link_metres: float
    metres_along: float
    """How far the point is from the link's tail."""
    metres_away: float
    """How far the point is from the site."""
    passes_nearer_road: bool
    across_water: bool


def add_site_at(case: Case, lon: float, lat: float, capacity: float, name: str) -> tuple[Case, str]:
    """Add a candidate site for `capacity` people, entered from the nearest street.

    Returns the new case, and warnings about the entrance as one text, which is empty if there are
    none. Raises SleraError if no street is near.
    """
    position = shapes.on_map(case)(np.array([[lon, lat]]))
    entrance = _entrance(case, position, lat)
    if entrance.metres_away > FURTHEST_METRES:
        km = entrance.metres_away / 1000
        raise SleraError(f"That is {km:,.1f} km from the nearest street. Are latitude and longitude swapped?")

    edited = case
    if entrance.metres_along < AT_NODE_METRES:
        node = case.links.tail[entrance.link]
    elif entrance.metres_along > entrance.link_metres - AT_NODE_METRES:
        node = case.links.head[entrance.link]
    else:
        edited = split_road(case, entrance.link, entrance.metres_along / entrance.link_metres)
        node = len(edited.nodes) - 1
    edited = add_shelter(edited, edited.nodes.ids[node], capacity, name)

    # The site is drawn where it was put, and not at its entrance.
    old_positions = np.column_stack([case.shelters.lon, case.shelters.lat])
    lons, lats = np.vstack([old_positions, wrapped(position)]).T
    edited = replace(edited, shelters=replace(edited.shelters, lon=lons, lat=lats))
    return edited, " ".join(_warnings(case, edited, entrance))


def _entrance(case: Case, position: np.ndarray, lat: float) -> _Entrance:
    """Find the nearest street with no water in between, or failing that the nearest of all.

    `position` is one row of lon and lat on the case's map. Bridges, tunnels and motorways count as
    streets only if there are no other roads.
    """
    # Lines are measured in metres, with the site at the origin.
    metres_a_degree = shapes.METRES_PER_DEGREE * np.array([np.cos(np.radians(lat)), 1])
    lines = shapely.transform(shapes.link_lines(case), lambda points: (points - position) * metres_a_degree)
    site = shapely.Point(0, 0)

    roads = np.flatnonzero(~shapes.is_connector(case))
    streets = roads[[not case.links.structure[link] for link in roads]]
    if not len(streets):
        streets = roads
    nearest_first = np.argsort(shapely.distance(lines[streets], site), kind="stable")
    streets = streets[nearest_first[:MOST_TRIED]]

    approaches = shapely.shortest_line(site, lines[streets])
    approaches = shapely.transform(approaches, lambda points: points / metres_a_degree + position)
    across_water = _across_water(case, approaches)
    link = int(streets[across_water.argmin()])

    metres_away = lines[link].distance(site)
    metres_to_any_road = shapely.distance(lines[roads], site).min()
    return _Entrance(
        link=link,
        link_metres=lines[link].length,
        metres_along=lines[link].project(site),
        metres_away=metres_away,
        passes_nearer_road=metres_away > metres_to_any_road + AT_NODE_METRES,
        across_water=bool(across_water.all()),
    )


def _across_water(case: Case, lines: np.ndarray) -> np.ndarray:
    """Say of each line, in lon and lat, whether it meets water on the case's map."""
    water = shapes.features_of(case, WATER, RIVER)[0]
    _, crossing = shapely.STRtree(lines).query(water, predicate="intersects")
    return np.isin(np.arange(len(lines)), crossing)


def _warnings(case: Case, edited: Case, entrance: _Entrance) -> list[str]:
    """List what the planner should check about the site that `edited` adds to `case`."""
    label = edited.shelters.labels[-1]
    warnings = []
    if entrance.metres_away > FAR_METRES or entrance.passes_nearer_road:
        road = case.road_name(entrance.link)
        warnings.append(
            f"{label} is entered from {road}, {entrance.metres_away:,.0f} m away. Check that a car can get across."
        )
    if entrance.across_water:
        warnings.append(f"The map shows water between {label} and its road.")
    serves_a_zone = reach(edited)[:, -1].any()
    if not (serves_a_zone or _serves_homes(edited)):
        warnings.append(f"No zone has an open road to {label}.")
    return warnings


def _serves_homes(case: Case) -> bool:
    """Say whether homes that are in no zone have a road to the last site."""
    if case.homes is None or case.left_out < 0.5:
        return False
    arcs, entrances = case_arcs(case, case.shelters.node[-1:])
    in_no_zone = case.homes.zone < 0
    on_a_road = case.homes.node >= 0
    nodes = np.unique(case.homes.node[in_no_zone & on_a_road])
    return bool(len(nodes) and connected(arcs, nodes, entrances).any())


def nearest_road(case: Case, lon: float, lat: float) -> tuple[int, float]:
    """Return the link that is nearest to a position, and how many metres away it is."""
    roads = shapes.roads_once(case)
    metres_a_degree = shapes.stretch(case)
    lines = shapely.transform(shapes.link_lines(case)[roads], lambda points: points * metres_a_degree)
    position = shapes.on_map(case)(np.array([[lon, lat]]))
    metres = shapely.distance(lines, shapely.points(position * metres_a_degree))
    return int(roads[metres.argmin()]), float(metres.min())


def nearest_node(case: Case, lon_lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each row of `lon_lat`, the nearest node at the end of an open road, and its metres."""
    is_open_road = ~shapes.is_connector(case) & ~case.links.closed
    nodes = np.unique(case.links.head[is_open_road])
    positions = shapes.on_map(case)(lon_lat)
    metres_a_degree = shapes.stretch(case)
    tree = KDTree(shapes.node_places(case)[nodes] * metres_a_degree)
    metres, nearest = tree.query(positions * metres_a_degree)
    return nodes[nearest], metres


def add_exit_at(case: Case, lon: float, lat: float, name: str = "") -> Case:
    """Return the case with an exit at the nearest junction, or raise SleraError if none is near.

    An exit that is given no `name` gets a suggested one.
    """
    nodes, metres = nearest_node(case, np.array([[lon, lat]]))
    if metres[0] > FURTHEST_METRES:
        km = metres[0] / 1000
        raise SleraError(f"That is {km:,.1f} km from a junction. Are latitude and longitude swapped?")
    new_exit = named_exits(case, nodes)
    names = dict(zip(case.exits.ids, case.exits.names, strict=True))
    names[new_exit.ids[0]] = name or new_exit.names[0]
    return set_exits(case, names)
