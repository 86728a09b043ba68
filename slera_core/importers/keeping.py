"""Keep every home with its case, so that the hazard area can be drawn anew without another import."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from slera_core import limits
from slera_core.case import model
from slera_core.case.meridian import wrapped
from slera_core.importers.assemble import outlines_as_text
from slera_core.importers.attach import Districts
from slera_core.importers.geo import centres
from slera_core.importers.joining.graph import Weighted
from slera_core.importers.joining.joiner import STOP_METRES, Joiner, Joins
from slera_core.importers.joining.stops import nearest_clear, stops_along
from slera_core.importers.zones import Homes


def with_homes(
    case: model.Case,
    everyone: Homes,
    districts: Districts,
    joiner: Joiner,
    sites: np.ndarray,
    located: np.ndarray,
    joins: Joins,
) -> model.Case:
    """`joins` are those of the homes at the rows `located`, and `sites` are nodes of the joiner's roads.

    Of too many homes only those that leave are kept, or else none.
    """
    zone, node = np.full(len(everyone), -1), everyone.node.copy()
    node[located] = np.where(joins.node >= 0, joins.node, joins.lane_node)
    zone[districts.rows], node[districts.rows] = districts.zone, districts.node
    safe = ~np.isin(everyone.row, located)
    if len(everyone) > limits.HOMES:
        if len(located) > limits.HOMES:
            return case
        everyone, zone, node, safe = everyone[~safe], zone[~safe], node[~safe], safe[~safe]
        case = replace(case, homes_within=case.hazard)
    loose = safe & (node < 0)
    node[loose] = nearest_street(joiner, centres(everyone.shapes[loose]), sites)
    return replace(case, homes=home_table(case, everyone, joiner, node, zone))


def nearest_street(joiner: Joiner, lon_lat: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """For each position, the nearer end of the nearest street that leads somewhere; −1 if none is in reach."""
    if not len(lon_lat):
        return np.zeros(0, int)
    graph, roads = joiner.graph, joiner.roads
    land = graph.parts(graph.open | roads.kinds.lane)
    has_sites = np.isin(land, land[sites])
    good = graph.leading_to(sites) | ~(has_sites | graph.on_scrap)
    streets = joiner.streets() & good[roads.ends[:, 1]]
    stops = stops_along(roads, streets, joiner.flat, joiner.metres, 2 * STOP_METRES)
    nearest = nearest_clear(joiner.metres(lon_lat), stops.points, joiner.obstacles, joiner.snap_metres)
    link = stops.link[nearest.point]
    onward = (stops.share[nearest.point] > 0.5) | (roads.twin[link] < 0)
    return np.where(np.isfinite(nearest.metres), roads.ends[link, onward.astype(int)], -1)


def home_table(case: model.Case, homes: Homes, joiner: Joiner, node: np.ndarray, zone: np.ndarray) -> model.Homes:
    """`node` is of the joiner's roads, which have more than the case. Each moves on to the next that the case has."""
    roads, lon_lat = joiner.roads, centres(homes.shapes)
    in_case = np.array([case.nodes.position.get(name, -1) for name in roads.node_ids])
    passable = np.flatnonzero(joiner.graph.open | roads.kinds.lane | (roads.kinds.caution != ""))
    backwards = Weighted(roads.ends[:, ::-1], passable, roads.metres, len(in_case)).matrix
    along, _, source = csgraph.dijkstra(
        backwards, indices=np.flatnonzero(in_case >= 0), min_only=True, return_predecessors=True
    )
    joined = (node >= 0) & (source[node] >= 0)
    metres = np.hypot(*(joiner.metres(lon_lat) - joiner.flat[node]).T) + along[node]
    named = homes.node >= 0
    lon_lat[named] = roads.lon_lat[node[named]]
    lon, lat = wrapped(lon_lat).round(7).T
    return model.Homes(
        ids=tuple(homes.ids),
        names=tuple(homes.names),
        lon=np.where(named, lon, lon.round(6)),
        lat=np.where(named, lat, lat.round(6)),
        people=homes.need.round(4),
        others=(homes.count - homes.need).round(4),
        node=np.where(joined, in_case[np.maximum(source[node], 0)], -1),
        metres=np.where(joined & ~named, np.maximum(metres, 1), 0).round(),
        zone=zone,
        geometry=outlines_as_text(homes.shapes, 1e-5),
    )
