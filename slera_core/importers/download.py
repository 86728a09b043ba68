"""Fetch OpenStreetMap data through osmnx.

osmnx retries without end, only logs a partial answer, and patches the process's sockets. So it runs in a child
process under our own clock, and a hook sees every response before osmnx does.
"""

import os
import re
import time
from collections.abc import Callable, Collection
from typing import Any

import shapely

from slera_core import limits
from slera_core.control import Clock, ShouldStop
from slera_core.errors import SleraError, Stopped, refuse
from slera_core.files import cache_folder
from slera_core.importers.geo import EARTH, outline
from slera_core.importers.options import Box, Circle, ImportOptions, Place
from slera_core.importers.osm_data import Feature, OsmData, Way
from slera_core.importers.osm_tags import ACCESS_KEYS, WAY_KEYS, blocks_cars
from slera_core.worker import Worker

USE_A_FILE = "Try again later, or import an .osm.pbf file of the area instead (download.geofabrik.de has them)."
ATTEMPTS = 3
POINT_RADIUS_METRES = 3000


class _Busy(Exception):
    """The server asks to be tried again."""


def download(
    where: Place | Circle | Box,
    highways: Collection[str],
    feature_tags: dict[str, Any],
    options: ImportOptions,
    clock: Clock,
) -> tuple[OsmData, shapely.Geometry, str]:
    """The data, the area it covers, and a sentence on what a name was taken to mean."""
    if not isinstance(where, Place):
        _check_size(outline(where))
    deadline = time.monotonic() + options.download_seconds
    with Worker() as worker:
        try:
            return worker.call(
                _fetch,
                where,
                sorted(highways),
                feature_tags,
                options,
                progress=clock.report,
                stop=lambda: clock.expired() or time.monotonic() > deadline,
                grace=0,
            )
        except Stopped:
            clock.check()
            raise SleraError(f"The download took over {options.download_seconds:g} s. {USE_A_FILE}") from None


def _check_size(area: shapely.Geometry) -> None:
    # On a sphere's own terms, so that a box round half the world does not come out small.
    west, south, east, north = area.bounds
    box_km2 = abs(EARTH.geometry_area_perimeter(shapely.box(0, south, 1, north))[0]) * (east - west) / 1e6
    km2 = box_km2 * area.area / area.envelope.area
    limits.check_limit("The area", km2, limits.DOWNLOAD_KM2, "km²", "Choose a smaller one, or import an .osm.pbf file")


def _inspect(response: Any, **_: object) -> None:
    if response.status_code in (429, 502, 503, 504):
        raise _Busy(response.status_code, response.headers.get("Retry-After", ""))
    if response.is_redirect:
        return
    if not response.ok:
        raise SleraError(f"The map server refused the request (HTTP {response.status_code}). {USE_A_FILE}")
    try:
        answer = response.json()
    except ValueError:
        raise SleraError(f"The map server's answer was empty or cut short. {USE_A_FILE}") from None
    if isinstance(answer, dict) and ("remark" in answer or "elements" not in answer):
        remark = str(answer.get("remark", "no data"))[:200]
        raise SleraError(f"The map server gave only part of the answer ({remark}). Choose a smaller area. {USE_A_FILE}")


def _with_retries(request: Callable[[], Any], progress: Callable[[str], None]) -> Any:
    import requests

    for attempt in range(1, ATTEMPTS + 1):
        try:
            return request()
        except requests.RequestException as error:
            raise SleraError(f"The map server cannot be reached ({type(error).__name__}). {USE_A_FILE}") from None
        except _Busy as busy:
            status, asked = busy.args
        if attempt < ATTEMPTS:
            pause = min(max(int(asked), 1), 60) if asked.isdigit() else 5 * attempt
            progress(f"The map server is busy; trying again in {pause} s")
            time.sleep(pause)
    raise SleraError(f"The map server is busy (HTTP {status}, {ATTEMPTS} times). {USE_A_FILE}")


def _fetch(
    where: Place | Circle | Box,
    highways: list[str],
    feature_tags: dict[str, Any],
    options: ImportOptions,
    *,
    progress: Callable[[str], None],
    stop: ShouldStop,
) -> tuple[OsmData, shapely.Geometry, str]:
    import osmnx  # here, so that only the child imports it
    from osmnx._errors import InsufficientResponseError

    vars(osmnx.settings).update(
        overpass_url=options.overpass_url,
        nominatim_url=options.nominatim_url,
        overpass_rate_limit=False,
        doh_url_template=None,
        cache_folder=os.fspath(cache_folder() / "osm"),
        requests_timeout=int(min(options.download_seconds, 180)) + 1,
        requests_kwargs={"hooks": {"response": _inspect}},
        http_user_agent="SLERA evacuation planner (through OSMnx)",
        all_oneway=True,
        useful_tags_way=list(WAY_KEYS),
        useful_tags_node=["barrier", *ACCESS_KEYS],
    )

    def ask(message: str, request: Callable[[], Any]) -> Any:
        progress(message)
        try:
            return _with_retries(request, progress)
        except (InsufficientResponseError, TypeError):  # osmnx's words for "no data" and "no polygon"
            return None

    if isinstance(where, Place):
        if (found := ask("Looking up the name", lambda: osmnx.geocode_to_gdf(where.name))) is not None:
            area, meaning = found.geometry.iloc[0], f"“{where.name}” was taken to be {found.display_name.iloc[0]}."
        elif point := ask("Looking up the name", lambda: osmnx.geocode(where.name)):
            area = outline(Circle(point[1], point[0], POINT_RADIUS_METRES))
            meaning = f"“{where.name}” has no outline, so {POINT_RADIUS_METRES:,} m around it were taken."
        else:
            raise refuse(repr(where.name), "no such place was found", "Add the region and country, or give a box")
        _check_size(area)
    else:
        area, meaning = outline(where), ""

    query = '["highway"~"^({})$"]'.format("|".join(h for h in highways if re.fullmatch(r"\w+", h)))
    try:
        graph = ask(
            "Downloading roads",
            lambda: osmnx.graph_from_polygon(area, custom_filter=query, simplify=False, retain_all=True),
        )
    except ValueError:  # osmnx found roads only in its margin round the area
        graph = None
    data = _road_data(graph) if graph else OsmData([], {})
    if data.ways and feature_tags:
        frame = ask("Downloading buildings and sites", lambda: osmnx.features_from_polygon(area, feature_tags))
        for (kind, number), row in frame.iterrows() if frame is not None else ():
            tags = {key: value for key, value in row.items() if isinstance(value, str)}
            data.features.append(Feature(f"{kind}/{number}", tags, row.geometry))
    return data, area, meaning


def _road_data(graph: Any) -> OsmData:
    """With all_oneway, each edge is a piece of a way with its own tags; only oneway=-1 has been turned round."""
    nodes = dict(graph.nodes(data=True))
    ways = [
        Way(
            {key: str(edge[key]) for key in WAY_KEYS if key in edge},
            [b, a] if edge.get("oneway") in ("-1", "reverse") else [a, b],
        )
        for a, b, edge in graph.edges(data=True)
    ]
    barriers = {number for number, node in nodes.items() if blocks_cars(node)}
    return OsmData(ways, {number: (node["x"], node["y"]) for number, node in nodes.items()}, barriers=barriers)
