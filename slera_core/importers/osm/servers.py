"""Ask Nominatim and Overpass politely, and keep their answers for a week."""

import contextlib
import datetime
import hashlib
import json
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import requests
import shapely

from slera_core import __version__, limits
from slera_core.case.meridian import cut_at_meridian, unwrapped
from slera_core.errors import SleraError
from slera_core.files import cache_folder, write_atomically
from slera_core.importers.options import ImportOptions
from slera_core.importers.osm.data import Collector

T = TypeVar("T")

USE_A_FILE = "Try again later, or import an .osm.pbf file of the area instead (download.geofabrik.de has them)."
USER_AGENT = f"SLERA/{__version__} (evacuation planner)"
PAUSE_SECONDS = 30
"""After "too many requests", as Overpass's operators ask."""
FRESH_SECONDS = 7 * 24 * 3600
HULL_SIDES = 8


class _Busy(Exception):
    """The server asks to be tried again."""


def _inspect(response: requests.Response, **_: object) -> None:
    if response.status_code in (429, 502, 503, 504):
        raise _Busy(response.status_code, response.headers.get("Retry-After", ""))
    if not response.ok:
        raise SleraError(f"The map server refused the request (HTTP {response.status_code}). {USE_A_FILE}")


def hull(area: shapely.Geometry) -> shapely.Polygon:
    """A convex outline of a few corners round the area. Every statement of a query has to repeat it."""
    angles = np.arange(HULL_SIDES) * 2 * np.pi / HULL_SIDES
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    reach = (shapely.get_coordinates(area) @ normals.T).max(axis=0)
    pairs = [[side, (side + 1) % HULL_SIDES] for side in range(HULL_SIDES)]
    return shapely.multipoints([np.linalg.solve(normals[pair], reach[pair]).round(6) for pair in pairs]).convex_hull


class Servers:
    def __init__(self, options: ImportOptions, deadline: float, progress: Callable[[str], None]) -> None:
        self._options, self._deadline, self._progress = options, deadline, progress

    def top_result(self, name: str) -> tuple[shapely.Geometry, str] | None:
        """Its shape and its full name."""

        def ask() -> bytes:
            import osmnx  # slow to import
            from osmnx._errors import InsufficientResponseError, ResponseStatusCodeError

            vars(osmnx.settings).update(
                nominatim_url=self._options.nominatim_url,
                use_cache=False,
                doh_url_template=None,
                requests_kwargs={"hooks": {"response": _inspect}},
                http_user_agent=USER_AGENT,
                http_referer=USER_AGENT,
            )
            try:
                geocoded = osmnx.geocode_to_gdf(name, which_result=1)
            except (InsufficientResponseError, ResponseStatusCodeError):
                raise LookupError from None
            return json.dumps([geocoded.geometry.iloc[0].wkt, geocoded.display_name.iloc[0]]).encode()

        self._progress("Looking up the name")
        try:
            (shape, full_name), _ = self._answer(f"{self._options.nominatim_url} {name}", ask, json.loads)
        except LookupError:
            return None
        return shapely.from_wkt(shape), full_name

    def overpass(
        self,
        what: str,
        statements: Sequence[tuple[str, ...]],
        area: shapely.Geometry,
        collector: Collector,
    ) -> datetime.date:
        """Give `collector` the objects that match. A statement is a kind of object and one or two filters on tags.

        Returns the data's date.
        """
        outline = hull(area)
        outline = shapely.transform(outline, unwrapped) if outline.bounds[0] < -180 else outline
        rings = [shapely.get_coordinates(part)[:-1] for part in shapely.get_parts(cut_at_meridian(outline))]
        polygons = [" ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in ring) for ring in rings]
        body = "".join(
            f"({kind}{first}(poly:'{polygon}'){''.join(more)};>;);"
            for kind, first, *more in statements
            for polygon in polygons
        )
        url = f"{self._options.overpass_url.rstrip('/')}/interpreter"

        def ask() -> bytes:
            seconds = min(max(math.ceil(self._deadline - time.time()), 1), 180)
            query = f"[out:json][timeout:{seconds}];({body});out qt;"
            headers = {"User-Agent": USER_AGENT}
            with requests.post(url, {"data": query}, headers=headers, timeout=seconds + 30, stream=True) as response:
                _inspect(response)
                content = bytearray()
                for chunk in response.iter_content(1 << 20):
                    content += chunk
                    mend = "Choose a smaller one, or import an .osm.pbf file"
                    limits.check_limit("The area", len(content), limits.DOWNLOAD_BYTES, "bytes of map", mend)
            return bytes(content)

        self._progress(f"Downloading {what}")
        answer, fetched = self._answer(f"{url} {body}", ask, lambda content: _collect(content, collector))
        with contextlib.suppress(LookupError, TypeError, ValueError):
            return datetime.date.fromisoformat(answer["osm3s"]["timestamp_osm_base"][:10])
        return datetime.date.fromtimestamp(fetched)

    def _answer(self, key: str, ask: Callable[[], bytes], read: Callable[[bytes], T]) -> tuple[T, float]:
        """What `read` makes of the answer, and when that was fetched. Only an answer that could be read is kept."""
        path = cache_folder() / "osm" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
        with contextlib.suppress(OSError, ValueError, SleraError):
            if time.time() - (fetched := path.stat().st_mtime) < FRESH_SECONDS:
                return read(path.read_bytes()), fetched
        content = self._patiently(ask)
        try:
            result = read(content)
        except ValueError:
            raise SleraError(f"The map server's answer was empty or cut short. {USE_A_FILE}") from None
        with contextlib.suppress(OSError, SleraError):  # a full disk costs only time
            for old in path.parent.glob("*.json"):
                if time.time() - old.stat().st_mtime > FRESH_SECONDS:
                    old.unlink()
            write_atomically({path: content})
        return result, time.time()

    def _patiently(self, ask: Callable[[], bytes]) -> bytes:
        while True:
            try:
                return ask()
            except requests.RequestException as error:
                raise SleraError(f"The map server cannot be reached ({type(error).__name__}). {USE_A_FILE}") from None
            except _Busy as busy:
                status, asked = busy.args
            pause = max(int(asked), 1) if asked.isdecimal() else PAUSE_SECONDS
            if time.time() + pause >= self._deadline:
                raise SleraError(f"The map server is busy (HTTP {status}), and no time is left to wait. {USE_A_FILE}")
            self._progress(f"The map server is busy; trying again in {pause} s")
            time.sleep(pause)


def _collect(content: bytes, collector: Collector) -> dict[str, Any]:
    """Each element goes to `collector` as it is parsed, so that a city's millions are never all in memory."""

    def take(item: dict[str, Any]) -> dict[str, Any] | None:
        if not isinstance(number := item.get("id"), int):
            return item
        kind, tags = item.get("type"), item.get("tags", {})
        if kind == "node":
            collector.coordinates.extend((item["lon"], item["lat"]))
            collector.node_ids.append(number)
            if tags:
                collector.tagged_node(number, tags)
        elif kind == "way":
            collector.way(number, tags, item["nodes"])
        elif kind == "relation" and collector.wants_relation(tags):
            collector.relation(number, tags, [(m["type"][0], m["ref"], m["role"]) for m in item["members"]])
        return None

    try:
        answer = json.loads(content, object_hook=take)
    except (LookupError, TypeError) as error:
        raise ValueError from error
    if not isinstance(answer, dict) or "remark" in answer or "elements" not in answer:
        remark = str(answer.get("remark", "no data"))[:200] if isinstance(answer, dict) else "no data"
        raise SleraError(f"The map server gave only part of the answer ({remark}). Choose a smaller area. {USE_A_FILE}")
    return answer
