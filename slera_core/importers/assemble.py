"""Put roads, zones and sites together as the tables of a case."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from slera_core import limits
from slera_core.case.meridian import wrapped
from slera_core.case.model import Ban, Links, Nodes, Shelters, Zones, whole_rows
from slera_core.importers.attach import CONNECTOR_METRES_PER_MINUTE, Districts
from slera_core.importers.geo import centres
from slera_core.importers.naming import Gazetteer
from slera_core.importers.report import ASSUMED, DOUBTFUL, DROPPED, Report, Spot
from slera_core.importers.roads import Kind, Link, Roads, simplified
from slera_core.importers.shelters import Sites
from slera_core.importers.u_turns import without_u_turns
from slera_core.importers.zones import Homes
from slera_core.words import counted

CONNECTOR = Kind("Local streets", 99_999, gamma=0.0)
_AREAS = shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON


class Tables(NamedTuple):
    roads: Roads
    """Those of `nodes` and `links`."""
    nodes: Nodes
    links: Links
    zones: Zones
    shelters: Shelters
    turn_bans: tuple[Ban, ...]


def assemble(
    roads: Roads, districts: Districts, sites: Sites, exits: np.ndarray, names: Gazetteer, report: Report
) -> Tables:
    """A zone that names no node gets one of its own, which no route may pass, and a connector to each entrance.

    The nodes `exits` are kept.
    """
    zones, floating = districts.places, np.flatnonzero(districts.places.node < 0)
    zone_node = zones.node.copy()
    zone_node[floating] = len(roads.node_ids) + np.arange(len(floating))
    connectors = connectors_of(districts, zone_node)
    kept = {*zone_node.tolist(), *sites.node.tolist(), *exits.tolist(), *(link.head for link in connectors)}
    streets = roads.without(roads.kinds.lane & roads.kinds.closed)
    streets = without_u_turns(simplified(streets, kept)) if roads.from_osm else streets
    limits.check_limit("The roads", len(streets.links), limits.LINKS, "links", "Clip them to a smaller area")
    _report_cautions(streets, len(roads.bans), names, report)
    whole = replace(
        streets,
        node_ids=roads.node_ids + [f"zone:{name}" for name in zones.ids[floating]],
        lon_lat=np.vstack([roads.lon_lat, districts.lon_lat[floating]]),
        links=streets.links + connectors,
        through=np.concatenate([roads.through, np.zeros(len(floating), bool)]),
    )
    final = whole.keeping(np.ones(len(whole.links), bool), kept)
    lon, lat = wrapped(final.lon_lat).round(7).T
    nodes = Nodes(tuple(final.node_ids), lon, lat, final.through)

    def renumbered(old: np.ndarray) -> np.ndarray:
        return np.array([nodes.position[whole.node_ids[node]] for node in old.tolist()])

    lon, lat = wrapped(centres(sites.shapes)).round(7).T
    shelters = Shelters(
        ids=tuple(sites.ids),
        names=tuple(sites.names),
        node=renumbered(sites.node),
        capacity=sites.count,
        lon=lon,
        lat=lat,
        status=tuple(sites.status),
        estimated=sites.estimated,
        refuge=sites.refuge,
        geometry=outlines_as_text(sites.shapes, 1e-5),
        address=tuple(sites.address),
        excluded_by_hazard=np.zeros(len(sites), bool),
    )
    return Tables(
        final, nodes, link_table(final), zone_table(zones, renumbered(zone_node)), shelters, tuple(final.bans)
    )


def connectors_of(districts: Districts, zone_node: np.ndarray, first: int = 1) -> list[Link]:
    """In their ids, the zones are numbered from `first`."""
    connectors = []
    for z in np.flatnonzero(districts.places.node < 0).tolist():
        for number, (node, by_road, bends) in enumerate(districts.entrances[z], 1):
            metres, name = float(districts.off_road_metres[z] + by_road), f"access-{z + first}-{number}"
            minutes = metres / CONNECTOR_METRES_PER_MINUTE
            connectors.append(Link(int(zone_node[z]), node, minutes, metres, CONNECTOR, bends, name))
    return connectors


def zone_table(zones: Homes, node: np.ndarray) -> Zones:
    people, others = whole_rows(zones.need), whole_rows(zones.count - zones.need)
    return Zones(tuple(zones.ids), tuple(zones.names), node, people, others, outlines_as_text(zones.shapes, 5e-5))


def _report_cautions(roads: Roads, bans: int, names: Gazetteer, report: Report) -> None:
    shut, used = dict[str, Spot](), dict[str, Spot]()
    links = [link for link in roads.links if link.kind.caution]
    driven = {(link.head, link.tail) for link in links if not link.kind.closed}
    for link, address in zip(links, names.addresses(roads.lon_lat[[link.tail for link in links]]), strict=True):
        name = link.kind.name or "unnamed road"
        name += f" near {address}" if address and name in ("unnamed road", "access road") else ""
        label = f"{name}: {link.kind.caution}"
        if not (link.kind.closed and (link.tail, link.head) in driven):  # opened outwards only, and listed as open
            (shut if link.kind.closed else used)[label] = Spot(label, *roads.lon_lat[link.tail])
    shut |= {label: shut[label]._replace(label=f"{label} (another stretch)") for label in shut.keys() & used.keys()}
    if used:
        text = (
            f"Open, though it may not be passable: {counted(len(used), 'road')}. Any order that uses one says so. "
            "A ford, a seasonal or a private road is open only where someone has no other way, or you asked for it."
        )
        report.add(DOUBTFUL, text, used.values(), weight=1)
    if shut:
        text = (
            f"Closed as fords, seasonal roads or the like: {counted(len(shut), 'road')}. Reopen any that is safe, or "
            "all with --use-doubtful-roads."
        )
        report.add(DROPPED, text, shut.values(), weight=2)
    if bans:
        report.add(ASSUMED, f"Routes keep the map's {counted(bans, 'banned turn')}. A setting lifts the bans.")


def _wkt(shapes: np.ndarray) -> tuple[str, ...]:
    texts = shapely.to_wkt(shapely.transform(shapes, wrapped), rounding_precision=5)
    return tuple((text or "").replace(", ", ",") for text in texts)


def outlines_as_text(shapes: np.ndarray, tolerance: float) -> tuple[str, ...]:
    outlines = shapely.simplify(shapes, tolerance)
    outlines[~np.isin(shapely.get_type_id(outlines), _AREAS)] = None
    return _wkt(outlines)


def link_table(roads: Roads) -> Links:
    tail, head, minutes, metres, _, bends, ids = zip(*roads.links, strict=True)
    places, lines, kinds = roads.lon_lat.tolist(), np.full(len(ids), None), roads.kinds
    if bent := [link for link, shape in enumerate(bends) if shape]:
        points = [point for k in bent for point in (places[tail[k]], *bends[k], places[head[k]])]
        owner = np.repeat(np.arange(len(bent)), [len(bends[k]) + 2 for k in bent])
        lines[bent] = shapely.simplify(shapely.linestrings(points, indices=owner), 3e-5)
        lines[shapely.get_num_points(lines) <= 2] = None
    link_ids = tuple(given or str(number) for number, given in enumerate(ids, 1))
    return Links(
        ids=link_ids,
        names=tuple(kinds.name),
        tail=np.array(tail),
        head=np.array(head),
        minutes=np.round(minutes, 4) if roads.from_osm else np.array(minutes, float),
        vehicles_per_hour=np.array(kinds.vehicles_per_hour, float),
        metres=np.round(metres, 0),
        gamma=np.array(kinds.gamma, float),
        beta=np.array(kinds.beta, float),
        closed=np.array(kinds.closed),
        geometry=_wkt(lines),
        caution=tuple(kinds.caution),
        structure=tuple(kinds.structure),
        contraflow=np.zeros(len(ids)),
        ref=tuple(kinds.ref),
        roundabout=np.array(kinds.roundabout),
        lanes=np.array(kinds.lanes, float),
        width=np.array(kinds.width, float),
        road_class=tuple(kinds.road_class),
        opposite=tuple(link_ids[twin] if twin >= 0 else "" for twin in roads.twin.tolist()),
        part_of=("",) * len(ids),
    )
