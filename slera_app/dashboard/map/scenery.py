"""What lies under everything: water, roads and place names. The browser fetches it once."""

import json
from typing import Any

import numpy as np
import shapely

from slera_app.dashboard.map import layers
from slera_core.case import RIVER, TOWN, VILLAGE, WATER, Case, shapes

WATER_COLOURS = {False: "#B7D7EA", True: "#1D3547"}
"""By whether the theme is dark."""


def as_json(data: Any) -> bytes:
    return json.dumps(data, separators=(",", ":"), allow_nan=False).encode()


@shapes.kept_by(shapes.road_shapes)
def _numbers(case: Case) -> np.ndarray:
    """Each link's position among the scenery's roads; −1 for a connector, since those change with the zones."""
    real = ~shapes.is_connector(case)
    return np.where(real, np.cumsum(real) - 1, -1)


def on_links(case: Case, links: np.ndarray) -> list[layers.Item]:
    """The beginnings of items that lie on these links."""
    numbers = _numbers(case)[links]
    connectors = iter(layers.coordinates(shapes.link_lines(case)[links[numbers < 0]]))
    return [{"l": n} if n >= 0 else {"p": next(connectors), "title": "Local streets"} for n in numbers.tolist()]


@shapes.kept_by(lambda case: (shapes.road_shapes(case), case.links.names, case.features and case.features.fingerprint))
def scenery(case: Case) -> bytes:
    points, names = shapes.features_of(case, TOWN, VILLAGE)
    towns = set(shapes.features_of(case, TOWN)[1])
    places = zip(shapely.get_coordinates(shapely.centroid(points)).round(5).tolist(), names, strict=True)
    rivers = shapely.get_parts(shapes.features_of(case, RIVER)[0])
    return as_json(
        {
            **_roads(case),
            "places": [{"p": at, "t": name, "town": name in towns} for at, name in places],
            "water": [{"p": rings} for water in shapes.features_of(case, WATER)[0] for rings in layers.polygons(water)],
            "rivers": [{"p": line} for line in layers.coordinates(rivers) if len(line) > 1],
        }
    )


def _roads(case: Case) -> dict[str, Any]:
    links, real = case.links, np.flatnonzero(_numbers(case) >= 0)
    lines = layers.coordinates(shapely.simplify(shapes.link_lines(case)[real], 2e-5))
    capacity = links.vehicles_per_hour[real]
    sizes = np.searchsorted(np.quantile(capacity, [0.5, 0.88]), capacity).tolist() if len(real) else []
    names, seen, roads = dict[str, int](), dict[tuple[Any, ...], int](), list[Any]()
    for link, line, size in zip(real.tolist(), lines, sizes, strict=True):
        name = names.setdefault(links.names[link], len(names))
        twin = seen.get((name, *map(tuple, line[::-1])))
        if twin is None:
            seen[name, *map(tuple, line)] = len(roads)
        roads.append([name, size, line] if twin is None else twin)
    return {"names": list(names), "roads": roads}


def backdrop(case: Case, dark: bool) -> tuple[list[layers.Layer], layers.Layer]:
    """The water, and the roads."""
    blue, few = layers.rgb(WATER_COLOURS[dark]), len(case.links) < 500
    water = [
        layers.areas("water", "water", get_fill_color=blue, stroked=False),
        layers.paths("rivers", "rivers", get_color=blue, get_width=2.5),
    ]
    look = {"get_color": layers.rgb(layers.ROAD, 170 if few else 125), "cap_rounded": False, "joint_rounded": False}
    return water, layers.paths("roads", "roads", get_width=2 if few else "w", pickable=False, **look)
