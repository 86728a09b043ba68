"""The roads in OpenStreetMap data."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from slera_core.case.model import FOOT
from slera_core.importers.cutting import cut
from slera_core.importers.geo import distances
from slera_core.importers.options import ImportOptions
from slera_core.importers.osm import foot
from slera_core.importers.osm.access import Passage, Tags, node_passage
from slera_core.importers.osm.data import OsmData, Way
from slera_core.importers.osm.restrictions import turn_bans
from slera_core.importers.osm.tags import WAY_KEYS, Direction, RoadClass, directions, road_name, with_passage
from slera_core.importers.report import DEFAULTED, DOUBTFUL, DROPPED, Report, Spot
from slera_core.importers.roads import Link, Roads
from slera_core.tables.text import printable
from slera_core.words import counted

BARRIER_METRES = 2.0
"""How much of the road on each side of a gate, bollard or ford is taken to be part of it."""
_KEYS = frozenset(WAY_KEYS) - {"name", "ref"}


def osm_roads(
    data: OsmData,
    classes: Mapping[str, RoadClass],
    area: shapely.Geometry | None,
    options: ImportOptions,
    report: Report,
) -> Roads:
    use_doubtful, walking = options.use_doubtful_roads, options.mode == FOOT
    lon_lat = np.array(list(data.places.values()), float).reshape(-1, 2)
    position = _positions(data, lon_lat)
    wanted = np.ones(len(lon_lat), bool) if area is None else shapely.intersects_xy(area, *lon_lat.T)
    if walking:
        sides_of = [foot.directions(way.tags, options.walking_speed, use_doubtful) for way in data.ways]
    else:
        sides_of = _directions(data.ways, classes, use_doubtful)
        _report_ways(data, sides_of, classes, set(itertools.compress(data.places, wanted)), report)

    links, way_links = _pieces(data, sides_of, position)
    if walking:
        foot.name_pavements(data, links, way_links, lon_lat)
    bans, broken = turn_bans([] if walking else data.restrictions, links, way_links, position)
    roads = Roads([str(node) for node in data.places], lon_lat, links, from_osm=True, bans=bans)
    if broken := [node for node in broken if wanted[node]]:
        text = f"{counted(len(broken), 'turn restriction')} could not be read, as the map leaves the turn unclear."
        streets = {link.head: link.kind.name for link in links if link.kind.name}
        report.add(DOUBTFUL, text, [Spot(streets.get(node, "unnamed road"), *lon_lat[node]) for node in broken])
    passage = foot.node_passage if walking else node_passage
    stops = {
        position[node]: (tags, node_access)
        for node, tags in data.node_tags.items()
        if (node_access := passage(tags)) != Passage()
    }
    return _with_barriers(roads, stops, wanted, use_doubtful, report) if links and stops else roads


def _directions(ways: list[Way], classes: Mapping[str, RoadClass], use_doubtful: bool) -> list[list[Direction]]:
    """Those of each way. Most ways differ only in their names, so the rest of their tags is read once."""

    @functools.cache
    def nameless(tags: tuple[tuple[str, str], ...]) -> list[Direction]:
        return directions(dict(tags), classes, use_doubtful=use_doubtful)

    sides_by_way = []
    for way in ways:
        sides = nameless(tuple(pair for pair in way.tags.items() if pair[0] in _KEYS))
        sides = [side for side in sides if way.only_forward in (None, side.forward)]
        name, ref = road_name(way.tags), printable(way.tags.get("ref", "")).strip().replace(";", "/")
        sides_by_way.append(
            [side._replace(kind=side.kind._replace(name=name, ref=ref)) for side in sides] if name else sides
        )
    return sides_by_way


def _positions(data: OsmData, lon_lat: np.ndarray) -> dict[int, int]:
    """The map cuts every way at the 180th meridian, so nodes that coincide there are one."""
    numbers = np.arange(len(lon_lat))
    first: dict[float, int] = {}
    for node in np.flatnonzero(lon_lat[:, 0] >= 180 - 1e-6).tolist():
        if lon_lat[node, 0] <= 180 + 1e-6:
            numbers[node] = first.setdefault(round(lon_lat[node, 1], 5), node)
    return dict(zip(data.places, numbers.tolist(), strict=True))


def _pieces(
    data: OsmData, sides_of: list[list[Direction]], position: dict[int, int]
) -> tuple[list[Link], dict[int, range]]:
    """A link for each direction between each two nodes of a way, and the links of each way."""
    pieces: list[tuple[Way, list[Direction], int, int, int]] = []
    points: list[tuple[float, float]] = []
    for way, sides in zip(data.ways, sides_of, strict=True):
        for a, b in itertools.pairwise(way.nodes if sides else ()):
            if a in position and b in position and position[a] != position[b]:
                pieces.append((way, sides, position[a], position[b], len(points)))
                points += [data.places[a], *way.bends, data.places[b]]

    line = np.array(points, float).reshape(-1, 2)
    along = np.concatenate([[0], np.cumsum(distances(line[:-1], line[1:]))]).tolist()
    links: list[Link] = []
    way_links: dict[int, range] = {}
    for way, sides, a, b, first in pieces:
        metres, before = along[first + len(way.bends) + 1] - along[first], len(links)
        for side in sides:
            ends, shape = ((a, b), way.bends) if side.forward else ((b, a), way.bends[::-1])
            links.append(Link(*ends, metres * 0.06 / side.km_per_hour, metres, side.kind, shape))
        if way.id is not None:
            way_links[way.id] = range(way_links[way.id].start if way.id in way_links else before, len(links))
    return links, way_links


def _report_ways(
    data: OsmData, sides_of: list[list[Direction]], classes: Mapping[str, RoadClass], inside: set[int], report: Report
) -> None:
    streets, broken, barred = [], {}, {}
    for way, sides in zip(data.ways, sides_of, strict=True):
        node = next((node for node in way.nodes if node in inside), None)
        if node is None or any(highway not in classes for highway in way.tags["highway"].split(";")):
            continue
        name = road_name(way.tags) or "unnamed road"
        if any(not side.kind.lane for side in sides):
            streets.append(sides)
            if not all(node in data.places for node in way.nodes):
                broken[name] = Spot(name, *data.places[node])
        elif way.tags.get("area") != "yes" and way.only_forward is not False:
            barred[name] = Spot(name, *data.places[node])
    no_speed = sum(any(side.speed_defaulted for side in sides) for sides in streets)
    no_lanes = sum(any(side.lanes_defaulted for side in sides) for sides in streets)
    if no_speed or no_lanes:
        report.add(
            DEFAULTED,
            f"Of {len(streets):,} roads, {no_speed:,} have no posted speed and {no_lanes:,} no lane count; they take "
            "their class's default. Capacities are lanes × the class's flow per lane.",
        )
    if broken:
        report.add(DROPPED, f"The data ends part-way along {counted(len(broken), 'road')}, cut there.", broken.values())
    if barred:
        text = (
            f"Nobody is sent through parts of {counted(len(barred), 'road')}: private, barred to cars or impassable. "
            "A private one that someone needs is listed as open."
        )
        report.add(DROPPED, text, barred.values())


def _barrier_name(tags: Tags) -> str:
    if tags.get("locked") == "yes":
        return "locked gate"
    limited = any(key.startswith("max") for key in tags)
    return tags.get("barrier", "size limit" if limited else "no entry").replace("_", " ")


def blocks(data: OsmData) -> list[Spot]:
    """The barriers that no car can pass."""
    shut = ((node, tags) for node, tags in data.node_tags.items() if node in data.places and not node_passage(tags))
    return [Spot(_barrier_name(tags), *data.places[node]) for node, tags in shut]


def _with_barriers(
    roads: Roads, stops: dict[int, tuple[Tags, Passage | None]], wanted: np.ndarray, use_doubtful: bool, report: Report
) -> Roads:
    """Each stop gets short links of its own, which are removed or closed. The road on either side stays."""
    beside, side = np.nonzero(np.isin(roads.ends, list(stops)))
    share = np.minimum(BARRIER_METRES / np.maximum(roads.metres[beside], 1e-3), 1 / 3)
    roads, _ = cut(roads, beside, np.where(side == 0, share, 1 - share))
    links, removed, cuts = roads.links.copy(), np.zeros(len(roads.links), bool), {}
    for link, end in np.argwhere(np.isin(roads.ends, list(stops))).tolist():
        node, kind = int(roads.ends[link, end]), roads.links[link].kind
        if (passage := stops[node][1]) is None:
            removed[link] = True
        else:
            links[link] = links[link]._replace(kind=with_passage(links[link].kind, passage, use_doubtful))
        if (passage is None or passage.for_some) and wanted[node] and not kind.lane:
            label = f"{kind.name or 'unnamed road'}: {passage.caution if passage else _barrier_name(stops[node][0])}"
            cuts[node] = Spot(label, *roads.lon_lat[node])
    if cuts:
        report.add(DROPPED, f"Roads are cut at {counted(len(cuts), 'barrier')}.", cuts.values(), weight=1)
    return replace(roads, links=links).without(removed)
