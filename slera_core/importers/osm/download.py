"""Fetch OpenStreetMap data: a place's outline through osmnx, and the map from Overpass.

The work runs in a child process under our own clock, since a server can hang and osmnx retries without end.
"""

import re
import time
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

import shapely

from slera_core import limits
from slera_core.case.meridian import straddles, unwrapped
from slera_core.control import Clock, ShouldStop
from slera_core.errors import SleraError, Stopped, refuse
from slera_core.importers.geo import EARTH, outline, widened
from slera_core.importers.options import Box, Circle, ImportOptions, Place
from slera_core.importers.osm import census, population
from slera_core.importers.osm.data import AREA_OBSTACLES, OBSTACLES, Collector, OsmData
from slera_core.importers.osm.servers import USE_A_FILE, Servers
from slera_core.worker import Worker

POINT_RADIUS_METRES = 3000
MARGIN_METRES = 100
MOST_KM2_FOR_FIGURES = 400
"""Homes beyond the area are fetched to share out a population figure. More finds more figures, and takes longer."""


class Download(NamedTuple):
    data: OsmData
    area: shapely.Geometry
    notes: list[str]


def download(where: Place | Circle | Box, collector: Collector, options: ImportOptions, clock: Clock) -> Download:
    if not isinstance(where, Place):
        _check_size(outline(where))
    deadline = time.monotonic() + options.download_seconds
    with Worker() as worker:
        try:
            downloaded: Download = worker.call(
                _fetch,
                where,
                collector,
                options,
                time.time() + options.download_seconds,
                progress=clock.report,
                stop=lambda: clock.expired() or time.monotonic() > deadline,
                grace=0,
            )
        except Stopped:
            clock.check()
            raise SleraError(f"The download took over {options.download_seconds:g} s. {USE_A_FILE}") from None
    return downloaded


def _km2(area: shapely.Geometry) -> float:
    # On a sphere's own terms, so that a box round half the world does not come out small.
    west, south, east, north = area.bounds
    box_km2 = abs(EARTH.geometry_area_perimeter(shapely.box(0, south, 1, north))[0]) * (east - west) / 1e6
    return float(box_km2 * area.area / area.envelope.area)


def _check_size(area: shapely.Geometry) -> None:
    mend = "Choose a smaller one, or import an .osm.pbf file"
    limits.check_limit("The area", _km2(area), limits.DOWNLOAD_KM2, "km²", mend)


def _fetch(
    where: Place | Circle | Box,
    collector: Collector,
    options: ImportOptions,
    deadline: float,
    *,
    progress: Callable[[str], None],
    stop: ShouldStop,
) -> Download:
    servers = Servers(options, deadline, progress)
    area, notes = _look_up(where.name, servers) if isinstance(where, Place) else (outline(where), [])
    around = widened(area, MARGIN_METRES)
    roads = [("way", _filter("highway", collector.highways)), ("relation", _filter("type", ["restriction"]))]
    roads += [("way", _filter(key, values)) for key, values in OBSTACLES.items()]
    roads += [("relation", _filter(key, values)) for key, values in AREA_OBSTACLES.items()]
    date = servers.overpass("roads", roads, around, collector)

    feature_tags = {key: values for key, values in collector.features.items() if key not in population.FIGURES}
    statements = [(kind, _filter(key, values)) for key, values in feature_tags.items() for kind in _kinds(key)]
    servers.overpass("buildings and sites", statements, around, collector)
    data = _with_figures(servers, around, collector) if "population" in collector.features else collector.data()
    return Download(data, area, [*notes, f"The map is OpenStreetMap as of {date}."])


def _kinds(key: str) -> tuple[str, ...]:
    return ("node",) if key == "place" else ("node", "way", "relation")


def _filter(key: str, values: Collection[str] | bool) -> str:
    if isinstance(values, bool):
        return f'["{key}"]'
    words = "|".join(sorted(value for value in values if re.fullmatch(r"\w+", value)))
    return f'["{key}"~"^({words})$"]'


def _look_up(name: str, servers: Servers) -> tuple[shapely.Geometry, list[str]]:
    top_result = servers.top_result(name)
    if top_result is None:
        raise refuse(repr(name), "no such place was found", "Add the region and country, or give a box")
    area, matched = top_result
    note = f"“{name}” was taken to be {matched}."
    if straddles(shapely.get_coordinates(area)[:, 0]):
        area = shapely.make_valid(shapely.transform(area, unwrapped))
    if not area.area or _km2(area) < 0.1:  # a point, a street or one building
        area = outline(Circle((area.centroid.x + 180) % 360 - 180, area.centroid.y, POINT_RADIUS_METRES))
        note += f" The map has no outline of a district for it, so {POINT_RADIUS_METRES:,} m around it were taken."
    _check_size(area)
    return area, [note]


def _with_figures(servers: Servers, area: shapely.Geometry, collector: Collector) -> OsmData:
    """A population figure can be shared out only if all the homes that it counts are known, in the area or not."""
    local = '["admin_level"!~"^[1-4]$"]'  # the borders of states are large, and no use
    figure, settlement = '["population"]', _filter("place", census.SETTLEMENT_METRES)
    statements = [("node", settlement), ("node", figure), ("way", figure), ("relation", figure, local)]
    region = widened(area, max(census.SETTLEMENT_METRES.values()))
    servers.overpass("population figures", statements, region, collector)
    servers.overpass("borders", [("relation", '["boundary"="administrative"]', local)], widened(area, 2000), collector)

    data, known = collector.data(), area
    for extent in population.extents(data.features, area):
        if _km2((wider := known.union(extent)).convex_hull) <= _km2(area.convex_hull) + MOST_KM2_FOR_FIGURES:
            known = wider
    if not area.covers(known):
        homes = [(kind, '["building"]') for kind in ("way", "relation")]
        servers.overpass("neighbouring homes", homes, known, collector)
        data = collector.data()
    return replace(data, homes_known_in=known.buffer(1e-6))
