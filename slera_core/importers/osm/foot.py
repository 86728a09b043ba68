"""Where OpenStreetMap's tags let people walk, and how wide the way is."""

import itertools
import re

import numpy as np
import shapely

from slera_core.case import shapes, walking
from slera_core.case.roads import WALKERS_PER_METRE_HOUR
from slera_core.importers.joining.obstacles import MAJOR, Segments
from slera_core.importers.osm.access import Passage, Tags, parts
from slera_core.importers.osm.data import OsmData
from slera_core.importers.osm.tags import Direction, road_name, structure
from slera_core.importers.roads import Kind, Link
from slera_core.tables.text import printable

WIDTHS = {"footway": 2.0, "path": 1.5, "steps": 2.0, "cycleway": 2.0, "bridleway": 1.5, "track": 3.0, "service": 3.0}
"""In metres, where the map gives none. Other ways are as wide as a street."""
PATHS = (*WIDTHS, "pedestrian")
_FOOTWAYS = ("footway", "path", "cycleway", "steps", "pedestrian")
BESIDE_METRES, ASKEW = 22, 25
"""A pavement is no further than this from its street's middle, nor more degrees from its direction."""
_OPEN = {"yes", "designated", "permissive", "destination", "official", "public", "use_sidepath"}
_FOR_SOME = {"private", "permit", "residents", "customers", "delivery", "agricultural", "forestry", "employees"}
_WALLS = {"wall", "fence", "hedge", "retaining_wall", "city_wall", "ditch"}
_EASY = ("hiking", "strolling", "mountain_hiking")


def _passage(tags: Tags) -> Passage | None:
    """`foot` comes before `access`. Farm and forest tracks are private to cars alone."""
    foot_access = set(parts(tags.get("foot", ""))) - {""}
    access = foot_access or set(parts(tags.get("access", "yes")))
    if access & _OPEN or (not foot_access and access & {"agricultural", "forestry"}):
        fordable = tags.get("ford", "no") != "no" or tags.get("tidal", "no") != "no"
        return Passage("ford", doubtful=True) if fordable else Passage()
    return Passage("not open to the public", for_some=True) if access & _FOR_SOME else None


def node_passage(tags: Tags) -> Passage | None:
    """Bollards, stiles and unlocked gates let walkers through."""
    walled = set(parts(tags.get("barrier", ""))) & _WALLS and tags.get("foot") not in _OPEN
    return None if walled or tags.get("locked") == "yes" else _passage(tags)


def _is_motor_road(tags: Tags) -> bool:
    allowed = tags.get("foot") in _OPEN - {"use_sidepath"}
    return (tags["highway"].startswith("motorway") or tags.get("motorroad") == "yes") and not allowed


def directions(tags: Tags, speed: float, use_doubtful: bool) -> list[Direction]:
    """Both or neither: one-way streets and turn bans do not hold for walkers."""
    highway, passage = tags["highway"], _passage(tags)
    indoors = tags.get("indoor", "no") != "no" or tags.get("conveying", "no") != "no"
    deep = highway not in _FOOTWAYS and re.fullmatch(r"-[2-9]", tags.get("layer", "")) and tags.get("foot") not in _OPEN
    if passage is None or _is_motor_road(tags) or indoors or deep or tags.get("sac_scale", "hiking") not in _EASY:
        return []
    given = re.fullmatch(r"(\d{1,2}(?:\.\d+)?) ?m?", tags.get("width", "").replace(",", "."))
    width = max(float(given[1]), 0.5) if given else WIDTHS.get(highway, walking.STREET_METRES)
    flow, pace = (walking.STAIR_FLOW, walking.STAIR_PACE) if highway == "steps" else (WALKERS_PER_METRE_HOUR, 1.0)
    closed = passage.for_some or (passage.doubtful and not use_doubtful)
    kind = Kind(road_name(tags), round(width * flow), closed=closed, caution=passage.caution, lane=passage.for_some)
    kind = kind._replace(structure=structure(tags), width=width, road_class=printable(highway))
    return [Direction(forward, 3.6 * speed * pace, kind, False, not given) for forward in (True, False)]


def name_pavements(data: OsmData, links: list[Link], way_links: dict[int, range], lon_lat: np.ndarray) -> None:
    """A footway with no name takes that of the street that it runs beside, as a walker would call it."""
    named = np.flatnonzero([bool(link.kind.name) for link in links])
    footways = (way for way in data.ways if way.tags["highway"] in _FOOTWAYS and way.id is not None)
    bare = np.array([k for way in footways for k in way_links.get(way.id or 0, ()) if not links[k].kind.name], int)
    if not (len(named) and len(bare)):
        return
    stretch = shapes.METRES_PER_DEGREE * np.array([np.cos(np.radians(np.median(lon_lat[:, 1]))), 1])
    ends = (lon_lat * stretch)[np.array([(link.tail, link.head) for link in links])]
    bearing, structures = (
        np.degrees(np.arctan2(*(ends[:, 1] - ends[:, 0]).T)),
        np.array([k.kind.structure for k in links]),
    )
    middles, streets = shapely.points(ends[bare].mean(axis=1)), shapely.linestrings(ends[named])
    footway, near = shapely.STRtree(streets).query(middles, "dwithin", BESIDE_METRES)
    order = np.argsort(-shapely.distance(middles[footway], streets[near]))  # the nearest is written last
    footway, near = bare[footway[order]], named[near[order]]
    parallel = np.abs((bearing[footway] - bearing[near] + 90) % 180 - 90) < ASKEW
    beside = parallel & (structures[footway] == structures[near])
    for link, street in dict(zip(footway[beside].tolist(), near[beside].tolist(), strict=True)).items():
        links[link] = links[link]._replace(kind=links[link].kind._replace(name=links[street].kind.name))


def with_motor_roads(data: OsmData) -> Segments:
    """The map's obstacles, and the motor roads on the ground, which nobody may cross on foot."""
    ends = [
        (data.places[a], data.places[b])
        for way in data.ways
        if _is_motor_road(way.tags) and not structure(way.tags)
        for a, b in itertools.pairwise(way.nodes)
        if a in data.places and b in data.places
    ]
    barriers = data.barriers
    return Segments(
        np.vstack([barriers.ends, np.reshape(ends, (-1, 2, 2))]), np.append(barriers.kind, [MAJOR] * len(ends))
    )
