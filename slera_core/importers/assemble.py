"""Put roads, zones and sites together as a case."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import shapely

from slera_core import limits
from slera_core.case.draw import whole_rows
from slera_core.case.model import Links, Nodes, Shelters, Zones
from slera_core.case.sampling import Damage
from slera_core.importers.geo import centres
from slera_core.importers.options import ImportOptions
from slera_core.importers.report import ASSUMED, Report
from slera_core.importers.roads import Kind, Link, Roads, simplified
from slera_core.importers.shelters import Sites
from slera_core.importers.zones import Places

CONNECTOR = Kind("Local streets", 99_999, gamma=0.0)
CONNECTOR_KM_PER_HOUR = 20


def assemble(
    roads: Roads, zones: Places, entrances: list[list[tuple[int, float]]], sites: Sites
) -> tuple[Nodes, Links, Zones, Shelters]:
    """A zone that names no node gets one of its own, which no route may pass, and a connector to each entrance."""
    floating = np.flatnonzero(zones.node < 0)
    zone_node = zones.node.copy()
    zone_node[floating] = len(roads.node_ids) + np.arange(len(floating))
    connectors = [
        Link(zone_node[z], node, metres * 0.06 / CONNECTOR_KM_PER_HOUR, metres, CONNECTOR, id=f"access-{z + 1}-{n + 1}")
        for z in floating.tolist()
        for n, (node, metres) in enumerate(entrances[z])
    ]
    kept = {*zone_node.tolist(), *sites.node.tolist(), *(link.head for link in connectors)}
    links = simplified(roads, kept) if roads.from_osm else roads.links
    limits.check_limit("The roads", len(links), limits.LINKS, "links", "Clip them to a smaller area")
    whole = Roads(
        roads.node_ids + [f"zone:{name}" for name in zones.ids[floating]],
        np.vstack([roads.lon_lat, centres(zones.shapes[floating])]),
        [],
        np.concatenate([roads.through, np.zeros(len(floating), bool)]),
        roads.from_osm,
    )
    final = whole.keeping(links + connectors, kept)
    nodes = Nodes(tuple(final.node_ids), final.lon_lat[:, 0].round(7), final.lon_lat[:, 1].round(7), final.through)

    def renumbered(old: np.ndarray) -> np.ndarray:
        return np.array([nodes.position[whole.node_ids[node]] for node in old.tolist()])

    outlines = shapely.simplify(zones.shapes, 5e-5)
    outlines[[shape.geom_type not in ("Polygon", "MultiPolygon") for shape in outlines]] = None
    zone_table = Zones(
        ids=tuple(zones.ids),
        names=tuple(zones.names),
        node=renumbered(zone_node),
        people=whole_rows(zones.count),
        geometry=_wkt(outlines),
    )
    lon, lat = centres(sites.shapes).round(7).T
    shelters = Shelters(
        tuple(sites.ids),
        tuple(sites.names),
        renumbered(sites.node),
        sites.count,
        lon,
        lat,
        tuple(sites.status),
        sites.estimated,
    )
    return nodes, _link_table(final), zone_table, shelters


def _wkt(shapes: np.ndarray) -> tuple[str, ...]:
    return tuple((text or "").replace(", ", ",") for text in shapely.to_wkt(shapes, rounding_precision=5))


def _link_table(roads: Roads) -> Links:
    tail, head, minutes, metres, kinds, bends, ids = zip(*roads.links, strict=True)
    names, capacity, gamma, beta, closed, _ = zip(*kinds, strict=True)
    places, lines = roads.lon_lat.tolist(), np.full(len(ids), None)
    if bent := [link for link, shape in enumerate(bends) if shape]:
        points = [point for k in bent for point in (places[tail[k]], *bends[k], places[head[k]])]
        owner = np.repeat(np.arange(len(bent)), [len(bends[k]) + 2 for k in bent])
        lines[bent] = shapely.simplify(shapely.linestrings(points, indices=owner), 3e-5)
        lines[shapely.get_num_points(lines) <= 2] = None
    return Links(
        ids=tuple(own or str(number) for number, own in enumerate(ids, 1)),
        names=names,
        tail=np.array(tail),
        head=np.array(head),
        minutes=np.round(minutes, 4) if roads.from_osm else np.array(minutes, float),
        vehicles_per_hour=np.array(capacity, float),
        metres=np.round(metres, 0),
        gamma=np.array(gamma),
        beta=np.array(beta),
        closed=np.array(closed),
        geometry=_wkt(lines),
    )


def named_after_streets(zones: Places, roads: Roads, cell_zone: np.ndarray, cell_node: np.ndarray) -> Places:
    """Give each nameless zone the name of the street on which most of it lives, so that orders can be read."""
    street = {link.tail: link.kind.name for link in roads.links if link.kind.name}
    seen: dict[int, Counter[str]] = defaultdict(Counter)
    for zone, node in zip(cell_zone.tolist(), cell_node.tolist(), strict=True):
        seen[zone].update([street[node]] if node in street else [])
    names = [name or "".join(f"Around {s}" for s, _ in seen[z].most_common(1)) for z, name in enumerate(zones.names)]
    return replace(zones, names=np.array(names, object))


def hazard_damage(
    nodes: Nodes, links: Links, hazard: shapely.Geometry, options: ImportOptions, report: Report
) -> tuple[Damage, ...]:
    places = np.column_stack([nodes.lon, nodes.lat])
    lines = shapely.linestrings(np.stack([places[links.tail], places[links.head]], axis=1))
    inside = shapely.intersects(hazard, lines) & ~np.char.startswith(np.array(links.ids), "access-")
    roads = len(np.unique(np.sort(np.column_stack([links.tail, links.head])[inside]), axis=0))
    if not (roads and options.damage_probability and options.damage_share) or options.damage_factor == 1:
        return ()
    fate = f"keep {options.damage_factor:.0%} of their capacity" if options.damage_factor else "are closed"
    report.add(
        ASSUMED,
        f"In about {options.damage_probability:.0%} of scenarios, a random {options.damage_share:.0%} of the "
        f"{roads:,} roads in the hazard area {fate}. Otherwise they can be driven.",
    )
    at_risk = tuple(links.ids[link] for link in np.flatnonzero(inside))
    count = max(round(options.damage_share * roads), 1)
    return (
        Damage(
            probability=options.damage_probability, capacity_factor=options.damage_factor, links=at_risk, count=count
        ),
    )
