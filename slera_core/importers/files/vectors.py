"""Read GeoJSON, GeoPackage, Shapefile and KML as a table and its shapes."""

import json
import re
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import shapely

from slera_core import limits
from slera_core.errors import InputError, listed, refuse
from slera_core.files import read_bytes, unzip
from slera_core.importers.options import FileOptions
from slera_core.tables.numbers import spelled
from slera_core.tables.table import Table
from slera_core.tables.text import decode, guessed_encoding, printable

SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".zip", ".kml", ".kmz")
_SIGNS = {".gpkg": b"SQLite format 3", ".shp": b"\x00\x00\x27\x0a", ".kml": b"<kml"}


def read_vector(path: Path, options: FileOptions) -> tuple[Table, np.ndarray, object]:
    """The attributes, a shape or None for each row, and the CRS that the file states."""
    data, suffix = read_bytes(path), path.suffix.lower()
    try:
        if suffix in (".geojson", ".json"):
            return _geojson(data, path.name, options)
        if suffix not in (".zip", ".kmz"):
            return _through_gdal(path, path.name, options)
        members = {PurePosixPath(name.lower()): content for name, content in unzip(data, path.name).items()}
        main = [m for m in members if m.suffix in _SIGNS]
        named = [m for m in main if (options.sheet or "").lower() == m.stem]
        # The sheet is a file of the zip, or else a layer or folder of its only file.
        main, options = (named, replace(options, sheet=None)) if named else (main, options)
        if len(main) != 1:
            held = listed(m.stem for m in members if m.suffix in _SIGNS) or "no Shapefile, GeoPackage or KML"
            raise refuse(path.name, f"it holds {held}", "Zip one layer, or choose it as the sheet")
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            for member in (m for m in members if m.with_suffix("") == main[0].with_suffix("")):
                Path(folder, "layer" + member.suffix).write_bytes(members[member])
            return _through_gdal(Path(folder, "layer" + main[0].suffix), path.name, options)
    except InputError:
        raise
    except Exception as error:  # GDAL, GEOS and json each have errors of their own
        cause = f"it cannot be read ({str(error)[:120] or type(error).__name__})"
        raise refuse(path.name, cause, "Export it again from your GIS, with all its parts") from error


def _text(value: object) -> str:
    if value is None or str(value) in ("<NA>", "NaT") or value != value:
        return ""
    return spelled(value) if isinstance(value, float) else printable(str(value)).strip()


def _as_table(name: str, records: list[dict[str, Any]], options: FileOptions) -> Table:
    if not records:
        raise refuse(name, "it holds no features", "Export the layer with its data")
    limits.check_limit(name, len(records), limits.TABLE_ROWS, "features", "Cut the file down to the area you need")
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = [[_text(record.get(key)) for key in header] for record in records]
    return Table(name, header, rows, list(range(1, len(rows) + 1)), options.decimal)


def _geojson(data: bytes, name: str, options: FileOptions) -> tuple[Table, np.ndarray, object]:
    """Not through GDAL, which would follow any link in the file, and reads only UTF-8."""
    text, notes = decode(data, name, options.encoding)
    document = json.loads(text)
    items = _items(document, name)
    table = _as_table(name, [_attributes(item) for item in items], options)
    table.notes += notes
    shapes = shapely.force_2d(np.array([_shape(item) for item in items], object))
    stated = document if isinstance(document, dict) else {}
    system = stated.get("spatialReference") or {}
    crs = (stated.get("crs") or {}).get("properties", {}).get("name") or system.get("latestWkid") or system.get("wkid")
    return table, shapes, crs


def _items(document: Any, name: str) -> list[dict[str, Any]]:
    """GeoJSON's or ArcGIS's features, or the records of a plain array, which may stand under a key."""
    if isinstance(document, dict) and "features" in document:
        return list(document["features"])
    if isinstance(document, dict) and {"geometry", "coordinates", "geometries"} & set(document):
        return [document if "geometry" in document else {"type": "Feature", "geometry": document}]
    lists = [document] if isinstance(document, list) else list(document.values())
    lists = [
        records for records in lists if isinstance(records, list) and all(isinstance(item, dict) for item in records)
    ]
    if len(lists) > 1:
        lists = [records for records in lists if records]
    if len(lists) != 1:
        raise refuse(name, "it holds neither GeoJSON nor one array of records", "Export it as GeoJSON or CSV")
    return lists[0]


def _attributes(item: dict[str, Any]) -> dict[str, Any]:
    """A nested record, such as a location with its lat and lon, gives columns of its own."""
    if item.get("type") == "Feature" or "properties" in item or "attributes" in item:
        return ({"id": item["id"]} if "id" in item else {}) | (item.get("properties") or item.get("attributes") or {})
    nested = {key: cell for record in item.values() if isinstance(record, dict) for key, cell in record.items()}
    return nested | {key: value for key, value in item.items() if not isinstance(value, dict)}


def _shape(item: dict[str, Any]) -> shapely.Geometry | None:
    shape = item.get("geometry")
    if isinstance(shape, dict) and "type" in shape:
        return shapely.geometry.shape(shape)
    if isinstance(shape, dict) and "rings" in shape:
        return shapely.build_area(shapely.MultiLineString(shape["rings"]))
    return shapely.Point(shape["x"], shape["y"]) if isinstance(shape, dict) and "x" in shape else None


def _through_gdal(path: Path, name: str, options: FileOptions) -> tuple[Table, np.ndarray, object]:
    import geopandas  # slow to import, and GeoJSON does not need it
    import pyogrio

    # GDAL goes by content, and some of its formats point to other files or hosts.
    suffix = path.suffix.lower()
    with path.open("rb") as stream:
        head = stream.read(20_000)
    is_xml = suffix == ".kml" and head.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"<") and _SIGNS[suffix] in head
    if not (is_xml or head.startswith(_SIGNS[suffix])) or b"<OGRVRT" in head or b"<OGRWFS" in head:
        raise refuse(name, f"it is not a {suffix} file inside", "Export it again from your GIS")
    layers = [layer for layer, kind in pyogrio.list_layers(path) if kind and options.sheet in (None, layer)]
    if not layers or (len(layers) > 1 and suffix != ".kml"):
        held = listed(layer for layer, _ in pyogrio.list_layers(path)) or "none"
        raise refuse(name, f"one layer with shapes is needed, and its layers are: {held}", "Choose one as the sheet")
    encoding, notes = _shapefile_encoding(path, name, options.encoding) if suffix == ".shp" else (None, [])
    with warnings.catch_warnings(action="ignore"):
        frames = [geopandas.read_file(path, layer=layer, encoding=encoding) for layer in layers]
    records = [record for frame in frames for record in frame.drop(columns="geometry").to_dict("index").values()]
    shapes = np.concatenate([frame.geometry.to_numpy() for frame in frames])
    table = _as_table(name, records, options)
    table.notes += notes
    return table, shapely.force_2d(shapes), frames[0].crs


def _shapefile_encoding(path: Path, name: str, given: str | None) -> tuple[str | None, list[str]]:
    """None where a .cpg file or the table's own header states it. Otherwise it is guessed, as for CSV."""
    beside = {file.suffix.lower(): file for file in path.parent.iterdir() if file.stem == path.stem}
    if given or ".cpg" in beside or ".dbf" not in beside:
        return given, []
    table = read_bytes(beside[".dbf"])
    if table[29:30] not in (b"\x00", b"\x57"):  # 0x57 is "whatever this computer uses"
        return None, []
    start = int.from_bytes(table[8:10], "little")
    titles = b",".join(table[at : at + 11].partition(b"\x00")[0] for at in range(32, start - 1, 32))
    words = re.sub(rb"[\x00-\x1f]| {2,}", b",", titles + b"," + table[start:])
    return guessed_encoding(words, name)
