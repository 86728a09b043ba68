"""Read .osm.pbf, .osm, .osm.gz and .osm.bz2 files, whatever the order of their objects."""

import array
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import shapely

from slera_core import limits
from slera_core.control import Clock
from slera_core.errors import InputError, refuse
from slera_core.importers.osm_data import Feature, OsmData, Way
from slera_core.importers.osm_tags import blocks_cars

MOST_OBJECTS = 30_000_000
_MAGIC = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2", b"\x00\x00": "pbf"}


def read_osm_file(path: Path, highways: Collection[str], feature_tags: dict[str, Any], clock: Clock) -> OsmData:
    """The ways of these highway classes, and the features with these tags (True for any value, or a list)."""
    with path.open("rb") as stream:
        file = osmium.io.File(str(path.resolve()), _MAGIC.get(stream.read(2), "osm"))

    def objects(kind: Any, *keys: str) -> Iterator[Any]:
        reader = osmium.FileProcessor(file, kind)
        for count, item in enumerate(reader.with_filter(osmium.filter.KeyFilter(*keys)) if keys else reader):
            if count % 50_000 == 0:
                clock.check()
                limits.check_limit(path.name, count, MOST_OBJECTS, "objects", "Use a smaller extract")
            yield item

    def is_feature(tags: Any) -> bool:
        return any(key in tags and (values is True or tags[key] in values) for key, values in feature_tags.items())

    try:
        return _read(objects, highways, is_feature, list(feature_tags))
    except InputError:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        cause = f"it is not a whole OpenStreetMap file ({str(error)[:100]})"
        raise refuse(path.name, cause, "Download or upload it again") from error


def _read(
    objects: Callable[..., Iterator[Any]], highways: Collection[str], is_feature: Callable[[Any], bool], keys: list[str]
) -> OsmData:
    ids, coordinates = array.array("q"), array.array("d")
    for node in objects(osmium.osm.NODE):
        if (location := node.location).valid():
            ids.append(node.id)
            coordinates.extend((location.lon, location.lat))
    order = np.argsort(ids)
    # A last entry that matches no node keeps every search in range.
    known = np.append(np.array(ids, np.int64)[order], np.iinfo(np.int64).max)
    places = np.vstack([np.array(coordinates).reshape(-1, 2)[order], [0, 0]])

    def line(nodes: list[int]) -> np.ndarray | None:
        at = np.searchsorted(known, nodes)
        return places[at] if len(nodes) > 1 and (known[at] == nodes).all() else None

    data = OsmData([], {})
    for node in objects(osmium.osm.NODE, "barrier", *keys):
        if blocks_cars(node.tags):
            data.barriers.add(node.id)
        if is_feature(node.tags) and node.location.valid():
            data.features.append(Feature(f"node/{node.id}", dict(node.tags), shapely.Point(node.lon, node.lat)))
    relations = [
        (relation.id, dict(relation.tags), [m.ref for m in relation.members if m.type == "w"])
        for relation in (objects(osmium.osm.RELATION, *keys) if keys else ())
        if is_feature(relation.tags) and relation.tags.get("type") in ("multipolygon", "boundary")
    ]
    members: dict[int, np.ndarray | None] = dict.fromkeys(way for *_, ways in relations for way in ways)
    for way in objects(osmium.osm.WAY):
        tags = way.tags
        if tags.get("highway") in highways:
            data.ways.append(Way(dict(tags), [node.ref for node in way.nodes]))
        if way.id in members:
            members[way.id] = line([node.ref for node in way.nodes])
        if is_feature(tags) and (ring := line([node.ref for node in way.nodes])) is not None:
            shape = shapely.polygons(ring) if len(ring) > 3 and way.is_closed() else shapely.points(ring[0])
            data.features.append(Feature(f"way/{way.id}", dict(tags), shape))
    for number, tags, ways in relations:
        if ways and all(members[way] is not None for way in ways):
            shape = shapely.build_area(shapely.union_all([shapely.linestrings(members[way]) for way in ways]))
            if not shape.is_empty:
                data.features.append(Feature(f"relation/{number}", tags, shape))

    used = np.unique(np.array([node for way in data.ways for node in way.nodes], np.int64))
    at = np.searchsorted(known, used)
    present = known[at] == used
    data.places = dict(zip(used[present].tolist(), map(tuple, places[at[present]].tolist()), strict=True))
    return data
