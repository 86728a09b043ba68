"""OpenStreetMap data, gathered from a file or a download."""

import array
import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import shapely

from slera_core.case.meridian import unwrapped
from slera_core.importers.joining import obstacles
from slera_core.importers.osm.access import Tags, may_stop_a_car
from slera_core.importers.roads import Points

Wanted = Mapping[str, Collection[str] | Literal[True]]
"""Tags to look for: for each key, its values, or True for any."""
Member = tuple[str, int, str]
"""Of a relation: n, w or r; the id; the role."""

OBSTACLES: Wanted = {
    "waterway": ("river", "canal", "stream", "tidal_channel", "riverbank", "dock", "drain"),
    "natural": ("water", "coastline", "bay", "wetland", "cliff"),
    "landuse": ("reservoir",),
    "railway": ("rail", "narrow_gauge", "light_rail", "subway"),
}
_WATER: Wanted = {"waterway": ("riverbank", "dock"), "natural": ("water",), "landuse": ("reservoir",)}
"""Not bays, whose outlines are rough and often run over the land."""
AREA_OBSTACLES: Wanted = {**_WATER, "natural": ("water", "wetland")}


class Way(NamedTuple):
    tags: Tags
    nodes: list[int]
    bends: Points = ()
    """The shape between its two nodes, where the source was already simplified."""
    only_forward: bool | None = None
    """Where the source lists each direction by itself: which of the two this is."""
    id: int | None = None


class Feature(NamedTuple):
    id: str
    tags: Tags
    shape: shapely.Geometry


@dataclass
class OsmData:
    ways: list[Way]
    places: dict[int, tuple[float, float]]
    """Where the ways' nodes are. A way is split at a node that is missing."""
    node_tags: dict[int, Tags] = field(default_factory=dict)
    """Of the nodes that may stop a car."""
    restrictions: list[tuple[Tags, list[Member]]] = field(default_factory=list)
    features: list[Feature] = field(default_factory=list)
    barriers: obstacles.Segments = field(default_factory=obstacles.no_segments)
    homes_known_in: shapely.Geometry | None = None
    """Where a download has fetched every building. A file is taken to have all there are."""

    def unwrapped(self) -> "OsmData":
        """With western longitudes counted on past 180."""

        def moved(points: Iterable[tuple[float, float]]) -> Points:
            return tuple((lon + 360 * (lon < 0), lat) for lon, lat in points)

        return replace(
            self,
            ways=[way._replace(bends=moved(way.bends)) for way in self.ways],
            places=dict(zip(self.places, moved(self.places.values()), strict=True)),
            features=[f._replace(shape=shapely.transform(f.shape, unwrapped)) for f in self.features],
            homes_known_in=self.homes_known_in and shapely.transform(self.homes_known_in, unwrapped),
            barriers=self.barriers._replace(ends=unwrapped(self.barriers.ends.reshape(-1, 2)).reshape(-1, 2, 2)),
        )


def has_any(tags: Tags, wanted: Wanted) -> bool:
    shared = tags.keys() & wanted.keys()
    return bool(shared) and any((values := wanted[key]) is True or tags[key] in values for key in shared)


def _obstacle(tags: Tags) -> int:
    """Nothing that runs under the ground or on a bridge is in a car's way."""
    if not has_any(tags, OBSTACLES) or tags.get("location") in ("underground", "overhead"):
        return obstacles.CLEAR
    if any(tags.get(key, "no") != "no" for key in ("tunnel", "covered", "bridge")):
        return obstacles.CLEAR
    if tags.get("railway") in ("light_rail", "subway") and (tags.get("layer", "0") != "0" or "embedded" in tags):
        return obstacles.CLEAR
    if tags.get("natural") == "coastline":
        return obstacles.COAST
    if has_any(tags, _WATER):
        return obstacles.SHORE
    return obstacles.MAJOR if tags.get("waterway") in ("river", "canal", "tidal_channel") else obstacles.MINOR


class Collector:
    """Takes nodes, ways and relations in any order. Where one comes twice, the last counts."""

    def __init__(self, highways: Collection[str], features: Wanted) -> None:
        self.highways, self.features = highways, features
        self.node_ids, self.coordinates = array.array("q"), array.array("d")
        self._node_tags: dict[int, Tags] = {}
        self._ways: dict[int, tuple[Tags, Sequence[int]]] = {}
        self._relations: dict[int, tuple[Tags, list[Member]]] = {}

    def tagged_node(self, number: int, tags: Tags) -> None:
        if may_stop_a_car(tags) or has_any(tags, self.features):
            self._node_tags[number] = tags

    def way(self, number: int, tags: Tags, nodes: Iterable[int]) -> None:
        self._ways[number] = tags, array.array("q", nodes)

    def relation(self, number: int, tags: Tags, members: list[Member]) -> None:
        self._relations[number] = tags, members

    def wants_way(self, tags: Tags) -> bool:
        return tags.get("highway") in self.highways or has_any(tags, self.features) or has_any(tags, OBSTACLES)

    def wants_relation(self, tags: Tags) -> bool:
        kind = tags.get("type", "")
        is_area = kind in ("multipolygon", "boundary") and (
            has_any(tags, self.features) or has_any(tags, AREA_OBSTACLES)
        )
        return is_area or kind.startswith("restriction")

    def wanted_nodes(self) -> list[int]:
        return list({*self._node_tags, *itertools.chain.from_iterable(nodes for _, nodes in self._ways.values())})

    def data(self) -> OsmData:
        index = _Index(np.array(self.node_ids, np.int64), np.array(self.coordinates).reshape(-1, 2))
        ways = [Way(t, list(nodes), id=n) for n, (t, nodes) in self._ways.items() if t.get("highway") in self.highways]
        used = np.unique(np.fromiter(itertools.chain.from_iterable(way.nodes for way in ways), np.int64))
        lon_lat, present = index.find(used)
        places = dict(zip(used[present].tolist(), map(tuple, lon_lat[present].tolist()), strict=True))
        return OsmData(
            ways,
            places,
            {number: tags for number, tags in self._node_tags.items() if number in places},
            [
                relation
                for relation in self._relations.values()
                if relation[0].get("type", "").startswith("restriction")
            ],
            [*self._node_features(index), *self._way_features(index), *self._relation_features(index)],
            self._barriers(index),
        )

    def _node_features(self, index: "_Index") -> list[Feature]:
        tags_by_node = {number: tags for number, tags in self._node_tags.items() if has_any(tags, self.features)}
        lon_lat, present = index.find(np.array(list(tags_by_node), np.int64))
        features = zip(tags_by_node.items(), shapely.points(lon_lat), present, strict=True)
        return [Feature(f"node/{number}", tags, point) for (number, tags), point, known in features if known]

    def _way_features(self, index: "_Index") -> list[Feature]:
        """A building at the edge of the data keeps the corners that it has there. Any other way must be whole."""
        ways = [(n, tags, nodes) for n, (tags, nodes) in self._ways.items() if nodes and has_any(tags, self.features)]
        lon_lat, present, owner = index.of_ways([nodes for *_, nodes in ways])
        lon_lat, owner = lon_lat[present], owner[present]
        corners = np.bincount(owner, minlength=len(ways))
        shapes = np.full(len(ways), None)
        shapes[corners > 0] = shapely.points(lon_lat[np.unique(owner, return_index=True)[1]])
        rings = np.array([nodes[0] == nodes[-1] for *_, nodes in ways], bool) & (corners > 3)
        if rings.any():
            numbers = (np.cumsum(rings) - 1)[owner[rings[owner]]]
            shapes[rings] = shapely.polygons(shapely.linearrings(lon_lat[rings[owner]], indices=numbers))
        return [
            Feature(f"way/{number}", tags, shape)
            for (number, tags, nodes), shape, count in zip(ways, shapes, corners.tolist(), strict=True)
            if count == len(nodes) or (count and "building" in tags)
        ]

    def _relation_features(self, index: "_Index") -> Iterable[Feature]:
        for number, (tags, members) in self._relations.items():
            ways = [way for kind, way, _ in members if kind == "w"]
            if not (ways and has_any(tags, self.features) and all(len(self._nodes_of(way)) > 1 for way in ways)):
                continue
            lon_lat, present, owner = index.of_ways([self._nodes_of(way) for way in ways])
            if present.all():
                shape = shapely.build_area(shapely.union_all(shapely.linestrings(lon_lat, indices=owner)))
                if not shape.is_empty:
                    yield Feature(f"relation/{number}", tags, shape)

    def _nodes_of(self, way: int) -> Sequence[int]:
        return self._ways[way][1] if way in self._ways else ()

    def _barriers(self, index: "_Index") -> obstacles.Segments:
        kinds = {number: kind for number, (tags, _) in self._ways.items() if (kind := _obstacle(tags))}
        for tags, members in self._relations.values():
            if has_any(tags, AREA_OBSTACLES) and (obstacle := _obstacle(tags)):
                ways = (way for kind, way, _ in members if kind == "w" and kinds.get(way) != obstacles.COAST)
                kinds |= {way: obstacle for way in ways if obstacle == obstacles.SHORE or way not in kinds}
        lon_lat, present, owner = index.of_ways([self._nodes_of(way) for way in kinds])
        begins = np.flatnonzero(present[:-1] & present[1:] & (owner[:-1] == owner[1:]))
        ends = np.stack([lon_lat[begins], lon_lat[begins + 1]], axis=1)
        return obstacles.Segments(ends, np.array(list(kinds.values()), int)[owner[begins]])


class _Index:
    """Nodes' positions by id."""

    def __init__(self, ids: np.ndarray, lon_lat: np.ndarray) -> None:
        order = np.argsort(ids, kind="stable")
        # A first entry that matches no node keeps every search in range.
        self._ids = np.concatenate([[np.iinfo(np.int64).min], ids[order]])
        self._lon_lat = np.vstack([[0, 0], lon_lat[order]])

    def find(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their positions, and which of them are known."""
        at = np.searchsorted(self._ids, ids, side="right") - 1
        return self._lon_lat[at], self._ids[at] == ids

    def of_ways(self, ways: list[Sequence[int]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same for all their nodes in a row, and the way of each."""
        owner = np.repeat(np.arange(len(ways)), np.array([len(nodes) for nodes in ways], int))
        return *self.find(np.fromiter(itertools.chain.from_iterable(ways), np.int64)), owner
