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
from slera_core.case.roads import WALKING_METRES_PER_SECOND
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
    """Set up the importer's Attacher on the case's roads, with nodes numbered as the case's are.

    It writes its findings to `report`.
    """
    roads = roads_of(case)
    metres = Metres(*np.median(roads.lon_lat, axis=0))
    joiner = Joiner(roads, water_of(case), metres, ImportOptions.snap_metres)
    gazetteer = Gazetteer(roads, places_of(case), metres)
    return Attacher(joiner, gazetteer, report)


def roads_of(case: model.Case) -> Roads:
    """Turn the case's network back into the importer's Roads.

    The connectors of zones that have a node of their own are left out.
    """
    is_zone_node = np.char.startswith(np.array(case.nodes.ids), "zone:")
    is_road = ~(shapes.is_connector(case) & is_zone_node[case.links.tail])
    links = _importer_links(case, is_road)
    new_number = (np.cumsum(is_road) - 1).tolist()
    road_bans = [ban for ban in case.turn_bans if is_road[list(ban)].all()]
    return Roads(
        node_ids=list(case.nodes.ids),
        lon_lat=shapes.node_places(case),
        links=links,
        through=case.nodes.through,
        from_osm=True,
        bans=[tuple(new_number[link] for link in ban) for ban in road_bans],
    )


def _importer_links(case: model.Case, wanted: np.ndarray) -> list[Link]:
    """Convert the links at which `wanted` is true to the importer's form, in order."""
    coordinates, line = shapely.get_coordinates(shapes.link_lines(case)[wanted], return_index=True)
    points = list(map(tuple, coordinates.tolist()))
    first_point = np.searchsorted(line, np.arange(wanted.sum() + 1)).tolist()
    spans = itertools.pairwise(first_point)

    table = case.links
    # Equal kinds share one object, which saves memory on a large network.
    kinds: dict[Kind, Kind] = {}
    links = []
    for row, (begin, end) in zip(np.flatnonzero(wanted).tolist(), spans, strict=True):
        kind = Kind(
            name=table.names[row],
            vehicles_per_hour=table.vehicles_per_hour.item(row),
            closed=table.closed.item(row),
            structure=table.structure[row],
            caution=table.caution[row],
        )
        link = Link(
            tail=table.tail.item(row),
            head=table.head.item(row),
            minutes=table.minutes.item(row),
            metres=table.metres.item(row),
            kind=kinds.setdefault(kind, kind),
            bends=tuple(points[begin + 1 : end - 1]),
        )
        links.append(link)
    return links


def as_cells(case: model.Case, homes: model.Homes, parts: np.ndarray, share: np.ndarray) -> Homes:
    """Describe the parts of the `homes` that leave, in the importer's form.

    `parts` is the shape of each home's leaving part, and `share` is the share of its people who
    live there. A home that lies on its very node stays there as a zone.
    """
    everyone = homes.people + homes.others
    share_needing_shelter = np.divide(homes.people, everyone, np.ones(len(homes)), where=everyone > 0)
    same_position = (home_places(case, homes) == shapes.node_places(case)[homes.node]).all(axis=1)
    on_node = (homes.metres == 0) & same_position
    return Homes(
        ids=texts(homes.ids),
        names=texts(homes.names),
        shapes=parts,
        count=everyone * share,
        node=np.where(on_node, homes.node, -1),
        share=share_needing_shelter,
        row=np.arange(len(homes)),
    )


def with_zones_of(
    case: model.Case,
    attacher: Attacher,
    cells: Homes,
    count: int | None,
    taken: Iterable[str],
) -> model.Case:
    """Return the case with the `cells` merged into about `count` more zones.

    The merged zones get none of the ids `taken`. If `count` is None, each cell becomes a zone.
    """
    assert case.homes
    site_nodes = case.shelters.node[~case.shelters.having(model.EXCLUDED)]
    joins = _joins(attacher.joiner, cells, case.homes, site_nodes)
    if count is None:
        districts = attacher.own_zones(cells, joins, site_nodes)
    else:
        districts = attacher.merged_zones(cells, joins, site_nodes, count, asked=False)
        first = _next_number(r"z(\d+)", taken)
        ids = texts([f"z{first + n}" for n in range(len(districts.places))])
        districts = districts._replace(places=replace(districts.places, ids=ids))

    zone_of_home = case.homes.zone.copy()
    zone_of_home[districts.rows] = len(case.zones) + districts.zone
    homes = replace(case.homes, zone=zone_of_home)
    return _with_districts(replace(case, homes=homes), districts)


def _next_number(pattern: str, ids: Iterable[str]) -> int:
    """Return one more than the highest number that the group in `pattern` matches in any id."""
    matches = (re.fullmatch(pattern, name) for name in ids)
    return 1 + max((int(match[1]) for match in matches if match), default=0)


def _joins(joiner: Joiner, cells: Homes, homes: model.Homes, site_nodes: np.ndarray) -> Joins:
    """Say where each cell meets the roads.

    A cell joins where its home does. An outline joins instead at the street inside it that is
    nearest to its middle, if one leads to a site and has no obstacle in between.
    """
    node = homes.node[cells.row].astype(int)
    metres = homes.metres[cells.row]
    middle = joiner.metres(centres(cells.shapes))

    outlines = np.flatnonzero((shapely.area(cells.shapes) > 0) & (cells.node < 0))
    if len(outlines):
        metres[outlines] = np.hypot(*(joiner.flat[node[outlines]] - middle[outlines]).T)

        # Pair each outline with every street node inside it.
        streets = np.flatnonzero(joiner.street_nodes() & joiner.graph.leading_to(site_nodes))
        street_tree = shapely.STRtree(shapely.points(joiner.roads.lon_lat[streets]))
        outline, street = street_tree.query(cells.shapes[outlines], predicate="contains")
        pair_cell = outlines[outline]
        pair_node = streets[street]

        is_clear = joiner.obstacles.between(middle[pair_cell], joiner.flat[pair_node]) == CLEAR
        pair_cell = pair_cell[is_clear]
        pair_node = pair_node[is_clear]
        pair_metres = np.hypot(*(joiner.flat[pair_node] - middle[pair_cell]).T)

        # Of a cell's pairs, the one that is written last stays.
        nearest_last = np.argsort(-pair_metres)
        node[pair_cell[nearest_last]] = pair_node[nearest_last]
        metres[pair_cell[nearest_last]] = pair_metres[nearest_last]

    zeros = np.zeros(len(cells), int)
    return Joins(
        at=middle,
        node=node,
        metres=metres,
        crosses=zeros,
        bare_metres=metres,
        lane_node=np.full(len(cells), -1),
        lane_metres=np.full(len(cells), np.inf),
        lane_crosses=zeros,
        moved=np.zeros(len(cells), bool),
        named=cells.node >= 0,
        along_lanes=zeros,
    )


def _with_districts(case: model.Case, districts: Districts) -> model.Case:
    """Add the districts as zones. Each that is not on a node gets its own, with connectors."""
    zones = districts.places
    off_road = np.flatnonzero(zones.node < 0)
    zone_node = zones.node.copy()
    zone_node[off_road] = len(case.nodes) + np.arange(len(off_road))
    lon, lat = wrapped(districts.lon_lat[off_road]).round(7).T
    node_ids = tuple(f"zone:{name}" for name in zones.ids[off_road])
    new_nodes = model.Nodes(node_ids, lon, lat, through=np.zeros(len(off_road), bool))

    first_number = _next_number(r"access-(\d+)-\d+", case.links.ids)
    connectors = connectors_of(districts, zone_node, first_number)
    new_links = None
    if connectors:
        lon_lat = np.vstack([shapes.node_places(case), districts.lon_lat[off_road]])
        roads = Roads([*case.nodes.ids, *node_ids], lon_lat, connectors, from_osm=True)
        new_links = link_table(roads)
    if new_links and case.on_foot:
        every_link = np.ones(len(new_links), bool)
        new_links = paced(new_links, every_link, _walking_speed(case))
    return with_zones(case, zone_table(zones, zone_node), new_nodes, new_links)


def _walking_speed(case: model.Case) -> float:
    """Read the pace of a case on foot back from its links, in metres a second."""
    metres_a_minute = case.links.metres / np.maximum(case.links.minutes, 1e-9)
    speed = float(np.nanmedian(metres_a_minute)) / 60
    return speed if speed > 0 else WALKING_METRES_PER_SECOND
