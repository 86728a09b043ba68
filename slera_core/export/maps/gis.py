"""GeoJSON, GeoPackage and KML."""

import functools
import html
import json
import re
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import geopandas
import shapely

from slera_core.case import shapes
from slera_core.case.meridian import cut_at_meridian
from slera_core.export import story, wording
from slera_core.export.handout import Handout
from slera_core.export.tables import columns


@functools.lru_cache(maxsize=1)
def layers(handout: Handout) -> dict[str, geopandas.GeoDataFrame]:
    case = handout.plan.case
    routes = [shapes.route_line(case, case.zones.position[row.zone], row.links) for row in handout.orders.every]
    to_shelters = len(handout.orders.rows)
    parts = {
        "shelters": (columns.shelter_table(handout), shapely.points(shapes.shelter_places(case))),
        "zones": (columns.zone_table(handout), shapely.points(shapes.zone_places(case))),
        "routes": (columns.order_table(handout), routes[:to_shelters]),
        "link_flows": (columns.link_table(handout), shapes.link_lines(case)[columns.used_links(handout)]),
    }
    if handout.orders.others:
        parts["exits"] = columns.exit_table(handout), shapely.points(shapes.exit_places(case))
        parts["exit_routes"] = columns.exit_order_table(handout), routes[to_shelters:]
    pieces, posts = handout.division.pieces, [post.node for post in handout.posts]
    middles = shapely.points(shapes.zone_places(case)[[case.zones.position[piece.zone] for piece in pieces]])
    lands = [
        shapely.set_precision(piece.outline, 1e-7) if piece.outline else at
        for piece, at in zip(pieces, middles, strict=True)
    ]
    parts["pieces"] = columns.piece_table(handout), lands
    if posts:
        parts["posts"] = columns.post_table(handout), shapely.points(shapes.node_places(case)[posts])
    if case.hazard:
        parts["hazard_area"] = {"name": ["Hazard area"]}, [shapes.hazard_area(case)]
    return {
        name: geopandas.GeoDataFrame(
            {_field(title): cells for title, cells in table.items()},
            geometry=list(map(cut_at_meridian, geometry)),
            crs=4326,
        )
        for name, (table, geometry) in parts.items()
    }


def _field(title: str) -> str:
    return re.sub(r"\W+", "_", title.replace("%", " percent")).strip("_")


def geojson_files(handout: Handout) -> dict[str, bytes]:
    credit = {"attribution": handout.stamp.credit}
    return {
        f"{name.replace('_', '-')}.geojson": json.dumps(
            credit | layer.to_geo_dict(drop_id=True), ensure_ascii=False
        ).encode()
        for name, layer in layers(handout).items()
    }


def geopackage(handout: Handout) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder) / "plan.gpkg"
        for name, layer in layers(handout).items():
            about = {"DESCRIPTION": handout.stamp.credit}
            layer.to_file(path, layer=name, driver="GPKG", dataset_options={"VERSION": "1.2"}, layer_options=about)
        return {path.name: path.read_bytes()}


def _add(parent: ElementTree.Element, path: str, text: object = None, **attributes: str) -> ElementTree.Element:
    for tag in path.split("/"):
        parent = ElementTree.SubElement(parent, tag)
    parent.attrib.update(attributes)
    parent.text = None if text is None else str(text)
    return parent


def _add_shape(mark: ElementTree.Element, shape: shapely.Geometry) -> None:
    parts = shapely.get_parts(shape)
    holder = _add(mark, "MultiGeometry") if len(parts) > 1 else mark
    for part in parts:
        geometry = _add(holder, part.geom_type)
        if part.geom_type == "LineString":
            _add(geometry, "tessellate", 1)
        for number, line in enumerate(shapely.get_rings(part) if part.area else [part]):
            ring = f"{'inner' if number else 'outer'}BoundaryIs/LinearRing/" if part.area else ""
            _add(
                geometry,
                f"{ring}coordinates",
                " ".join(f"{x:.6f},{y:.6f}" for x, y in shapely.get_coordinates(line).tolist()),
            )


def kml(handout: Handout) -> dict[str, bytes]:
    """Written directly, since GDAL's writer would neither colour the features nor escape their balloons."""
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document")
    _add(document, "name", handout.plan.case.name)
    about = [
        f"Orders for {handout.orders.label}.",
        *story.alarms(handout),
        handout.plan.case.credits,
    ]
    _add(document, "description", html.escape(" ".join(about)))
    colours = {
        "open": wording.SHELTER_COLOUR,
        "shut": "#999999",
        "zones": wording.ZONE_COLOUR,
        "routes": wording.ZONE_COLOUR,
        "exits": wording.EXIT_COLOUR,
        "exit_routes": wording.EXIT_COLOUR,
        "pieces": wording.ZONE_COLOUR,
        "posts": "#C2185B",
        "hazard_area": "#E4572E",
    }
    waits = {f"wait_{number}": kind.colour for number, kind in enumerate(wording.WAIT_CLASSES)}
    for name, colour in (colours | waits).items():
        style, opaque = _add(document, "Style", id=name), "ff" + colour[5:7] + colour[3:5] + colour[1:3]
        _add(style, "IconStyle/color", opaque)
        line = _add(style, "LineStyle")
        _add(line, "color", opaque)
        _add(line, "width", 3)
        _add(style, "PolyStyle/color", "40" + opaque[2:])
        _add(style, "BalloonStyle/text", "$[description]")

    for name, layer in layers(handout).items():
        folder = _add(document, "Folder")
        _add(folder, "name", name)
        for row in layer.to_dict("records"):
            shape, mark = row.pop("geometry"), _add(folder, "Placemark")
            if name in ("routes", "exit_routes"):
                goal = "shelter" if name == "routes" else "exit"
                title, look = f"{row['zone_name'] or row['zone']} to {row[goal + '_name'] or row[goal]}", name
            elif name in ("pieces", "posts", "hazard_area"):
                title, look = f"{row.get(name[:-1], '')} {row['name']}".strip(), name
            elif name == "link_flows":
                title = row["road"] or row["link"]
                look = f"wait_{wording.wait_classes(row['estimated_longest_wait_minutes'])}"
            else:
                title, look = (
                    row["name"] or row[name[:-1]],
                    name if name != "shelters" else "open" if row["open"] else "shut",
                )
            values = {key: value for key, value in row.items() if value == value and value is not None}
            _add(mark, "name", f"{title} [{row['hazard_warning']}]" if row.get("hazard_warning") else title)
            # Google Earth shows a description as HTML.
            _add(
                mark, "description", "<br>".join(html.escape(f"{k.replace('_', ' ')}: {v}") for k, v in values.items())
            )
            _add(mark, "styleUrl", f"#{look}")
            data = _add(mark, "ExtendedData")
            for key in (key for key in values if key != "name"):
                _add(_add(data, "Data", name=key), "value", values[key])
            _add_shape(mark, shape)
    return {"plan.kml": ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)}
