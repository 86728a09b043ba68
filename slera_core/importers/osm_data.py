"""OpenStreetMap data from any source, and its roads."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from slera_core.importers.geo import distances
from slera_core.importers.osm_tags import RoadClass, Tags, directions
from slera_core.importers.report import DEFAULTED, DROPPED, Report, Spot
from slera_core.importers.roads import Link, Roads


class Way(NamedTuple):
    tags: Tags
    nodes: list[int]
    bends: tuple[tuple[float, float], ...] = ()
    """The shape between its two nodes, where the source was already simplified."""
    only_forward: bool | None = None
    """Where the source lists each direction by itself: which of the two this is."""


class Feature(NamedTuple):
    id: str
    tags: Tags
    shape: shapely.Geometry


@dataclass
class OsmData:
    ways: list[Way]
    places: dict[int, tuple[float, float]]
    """Where the ways' nodes are. A way is split at a node that is missing."""
    features: list[Feature] = field(default_factory=list)
    barriers: set[int] = field(default_factory=set)


def osm_roads(data: OsmData, classes: Mapping[str, RoadClass], area: shapely.Geometry | None, report: Report) -> Roads:
    position = {node: i for i, node in enumerate(data.places)}
    lon_lat = np.array(list(data.places.values()), float).reshape(-1, 2)
    wanted = np.ones(len(lon_lat), bool) if area is None else shapely.intersects_xy(area, *lon_lat.T)
    pieces, broken = [], []
    points: list[tuple[float, float]] = []
    total = no_speed = no_lanes = 0
    for way in data.ways:
        known = [position[node] for node in way.nodes if node in position]
        sides = [side for side in directions(way.tags, classes) if way.only_forward in (None, side.forward)]
        if not sides:
            continue
        if wanted[known].any():
            total += 1
            no_speed += any(side.speed_defaulted for side in sides)
            no_lanes += any(side.lanes_defaulted for side in sides)
            if len(known) < len(way.nodes):
                broken.append(Spot(sides[0].kind.name or "unnamed road", *lon_lat[known[0]]))
        for a, b in itertools.pairwise(way.nodes):
            if a != b and a in position and b in position and a not in data.barriers and b not in data.barriers:
                pieces.append((position[a], position[b], sides, way.bends, len(points)))
                points += [data.places[a], *way.bends, data.places[b]]

    line = np.array(points, float).reshape(-1, 2)
    along = np.concatenate([[0], np.cumsum(distances(line[:-1], line[1:]))]).tolist()
    links = []
    for a, b, sides, bends, first in pieces:
        metres = along[first + len(bends) + 1] - along[first]
        for side in sides:
            minutes = metres * 0.06 / side.km_per_hour
            ends, shape = ((a, b), bends) if side.forward else ((b, a), bends[::-1])
            links.append(Link(*ends, minutes, metres, side.kind, shape))
    if no_speed or no_lanes:
        report.add(
            DEFAULTED,
            f"Of {total:,} roads, {no_speed:,} have no posted speed and {no_lanes:,} no lane count; they take their "
            "class's default. Capacities are lanes × the class's flow per lane.",
        )
    if broken:
        report.add(DROPPED, f"{len(broken):,} roads name nodes that the data lacks, and are split there.", broken)
    return Roads([str(node) for node in data.places], lon_lat, links, from_osm=True)
