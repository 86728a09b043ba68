"""Make zones of homes on a finished case's roads, as an import would."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import shapely

from slera_core.case import model, shapes
from slera_core.case.homes import home_places
from slera_core.case.meridian import wrapped
from slera_core.case.walking import METRES_PER_SECOND
from slera_core.editing.rezone import with_zones
from slera_core.importers.assemble import connectors_of, link_table, zone_table
from slera_core.importers.attach import Attacher, Districts
from slera_core.importers.finish import paced
from slera_core.importers.geo import Metres, centres
from slera_core.importers.joining.joiner import Joiner, Joins
from slera_core.importers.joining.obstacles import CLEAR
from slera_core.importers.naming import Gazetteer
from slera_core.importers.options import ImportOptions
from slera_core.importers.report import Report
from slera_core.importers.roads import Kind, Link, Roads
from slera_core.importers.scenery import places_of, water_of
from slera_core.importers.zones import Homes, texts


def attacher_for(case: model.Case, report: Report) -> Attacher:
    """Its nodes are numbered as the case's are."""
    roads = roads_of(case)
    metres = Metres(*np.median(roads.lon_lat, axis=0))
    joiner = Joiner(roads, water_of(case), metres, ImportOptions.snap_metres)
    return Attacher(joiner, Gazetteer(roads, places_of(case), metres), report)


def roads_of(case: model.Case) -> Roads:
    """Without the connectors of zones that have a node of their own."""
    links, made = case.links, np.char.startswith(np.array(case.nodes.ids), "zone:")
    real = ~(shapes.is_connector(case) & made[links.tail])
    points, line = shapely.get_coordinates(shapes.link_lines(case)[real], return_index=True)
    flat, first = list(map(tuple, points.tolist())), np.searchsorted(line, np.arange(real.sum() + 1)).tolist()
    kinds: dict[Kind, Kind] = {}
    found = []
    for k, (begin, end) in zip(np.flatnonzero(real).tolist(), itertools.pairwise(first), strict=True):
        kind = Kind(links.names[k], links.vehicles_per_hour.item(k), closed=links.closed.item(k))
        kind = kind._replace(structure=links.structure[k], caution=links.caution[k])
        figures = links.tail.item(k), links.head.item(k), links.minutes.item(k), links.metres.item(k)
        found.append(Link(*figures, kinds.setdefault(kind, kind), tuple(flat[begin + 1 : end - 1])))
    number = (np.cumsum(real) - 1).tolist()
    bans = [tuple(number[k] for k in ban) for ban in case.turn_bans if real[list(ban)].all()]
    return Roads(list(case.nodes.ids), shapes.node_places(case), found, case.nodes.through, True, bans)


def as_cells(case: model.Case, homes: model.Homes, parts: np.ndarray, share: np.ndarray) -> Homes:
    """The parts of the homes that leave. One that lies on its very node stays there as a zone."""
    everyone = homes.people + homes.others
    on_node = (homes.metres == 0) & (home_places(case, homes) == shapes.node_places(case)[homes.node]).all(axis=1)
    need = np.divide(homes.people, everyone, np.ones(len(homes)), where=everyone > 0)
    node = np.where(on_node, homes.node, -1)
    return Homes(texts(homes.ids), texts(homes.names), parts, everyone * share, node, need, np.arange(len(homes)))


def with_zones_of(
    case: model.Case, attacher: Attacher, cells: Homes, count: int | None, taken: Iterable[str]
) -> model.Case:
    """The `cells` become about `count` more zones, with none of the ids `taken`; or with None, a zone each."""
    assert case.homes
    goals = case.shelters.node[~case.shelters.having(model.EXCLUDED)]
    joins = _joins(attacher.joiner, cells, case.homes, goals)
    if count is None:
        districts = attacher.own_zones(cells, joins, goals)
    else:
        districts = attacher.merged_zones(cells, joins, goals, count, asked=False)
        first = _next_number(r"z(\d+)", taken)
        ids = texts([f"z{first + n}" for n in range(len(districts.places))])
        districts = districts._replace(places=replace(districts.places, ids=ids))
    zone = case.homes.zone.copy()
    zone[districts.rows] = len(case.zones) + districts.zone
    return _added(replace(case, homes=replace(case.homes, zone=zone)), districts)


def _next_number(pattern: str, ids: Iterable[str]) -> int:
    return 1 + max((int(found[1]) for name in ids if (found := re.fullmatch(pattern, name))), default=0)


def _joins(joiner: Joiner, cells: Homes, homes: model.Homes, goals: np.ndarray) -> Joins:
    """An outline joins at the street inside it that is nearest to its middle."""
    node, metres, at = homes.node[cells.row].astype(int), homes.metres[cells.row], joiner.metres(centres(cells.shapes))
    areas = np.flatnonzero((shapely.area(cells.shapes) > 0) & (cells.node < 0))
    if len(areas):
        streets = np.flatnonzero(joiner.street_nodes() & joiner.graph.leading_to(goals))
        points = shapely.STRtree(shapely.points(joiner.roads.lon_lat[streets]))
        area, street = points.query(cells.shapes[areas], predicate="contains")
        rows, nodes = areas[area], streets[street]
        clear = joiner.obstacles.between(at[rows], joiner.flat[nodes]) == CLEAR
        rows, nodes = rows[clear], nodes[clear]
        away = np.hypot(*(joiner.flat[nodes] - at[rows]).T)
        order = np.argsort(-away)  # the nearest is written last
        metres[areas] = np.hypot(*(joiner.flat[node[areas]] - at[areas]).T)
        node[rows[order]], metres[rows[order]] = nodes[order], away[order]
    none, no = np.zeros(len(cells), int), np.zeros(len(cells), bool)
    return Joins(at, node, metres, none, metres, none - 1, none + np.inf, none, no, cells.node >= 0, none)


def _added(case: model.Case, districts: Districts) -> model.Case:
    zones, floating = districts.places, np.flatnonzero(districts.places.node < 0)
    node = zones.node.copy()
    node[floating] = len(case.nodes) + np.arange(len(floating))
    lon, lat = wrapped(districts.lon_lat[floating]).round(7).T
    nodes = model.Nodes(tuple(f"zone:{name}" for name in zones.ids[floating]), lon, lat, np.zeros(len(lon), bool))
    connectors = connectors_of(districts, node, _next_number(r"access-(\d+)-\d+", case.links.ids))
    lon_lat = np.vstack([shapes.node_places(case), districts.lon_lat[floating]])
    links = link_table(Roads([*case.nodes.ids, *nodes.ids], lon_lat, connectors, from_osm=True)) if connectors else None
    if links and case.on_foot:
        speed = float(np.nanmedian(case.links.metres / np.maximum(case.links.minutes, 1e-9))) / 60
        links = paced(links, np.ones(len(links), bool), speed if speed > 0 else METRES_PER_SECOND)
    return with_zones(case, zone_table(zones, node), nodes, links)
