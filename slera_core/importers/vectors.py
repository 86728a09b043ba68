"""Read GeoJSON, GeoPackage, Shapefile and KML as a table and its shapes."""

import json
import tempfile
import warnings
from pathlib import Path, PurePosixPath
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import shapely

from slera_core import limits
from slera_core.errors import InputError, listed, refuse
from slera_core.files import read_bytes, unzip
from slera_core.importers.options import FileOptions
from slera_core.tables.numbers import spelled
from slera_core.tables.table import Table
from slera_core.tables.text import decode, printable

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
        main = [m for m in members if m.suffix in _SIGNS and (options.sheet or m.stem).lower() == m.stem]
        if len(main) != 1:
            held = listed(m.stem for m in members if m.suffix in _SIGNS) or "no Shapefile, GeoPackage or KML"
            raise refuse(path.name, f"it holds {held}", "Zip one layer, or choose it as the sheet")
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            for member in (m for m in members if m.with_suffix("") == main[0].with_suffix("")):
                Path(folder, "layer" + member.suffix).write_bytes(members[member])
            inner = FileOptions(encoding=options.encoding, decimal=options.decimal)
            return _through_gdal(Path(folder, "layer" + main[0].suffix), path.name, inner)
    except InputError:
        raise
    except Exception as error:  # GDAL, GEOS and json each have errors of their own
        cause = f"it cannot be read ({str(error)[:120] or type(error).__name__})"
        raise refuse(path.name, cause, "Export it again from your GIS, with all its parts") from error


def _text(value: object) -> str:
    if value is None or value is pd.NA or value != value:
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
    features = document.get("features", [document if "geometry" in document else {"geometry": document}])
    records = [({"id": f["id"]} if "id" in f else {}) | (f.get("properties") or {}) for f in features]
    table = _as_table(name, records, options)
    table.notes += notes
    shapes = [shapely.geometry.shape(f["geometry"]) if f.get("geometry") else None for f in features]
    return (
        table,
        shapely.force_2d(np.array(shapes, object)),
        (document.get("crs") or {}).get("properties", {}).get("name"),
    )


def _through_gdal(path: Path, name: str, options: FileOptions) -> tuple[Table, np.ndarray, object]:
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
    encoding = options.encoding if suffix == ".shp" else None
    with warnings.catch_warnings(action="ignore"):
        frames = [geopandas.read_file(path, layer=layer, encoding=encoding) for layer in layers]
    records = [record for frame in frames for record in frame.drop(columns="geometry").to_dict("index").values()]
    shapes = np.concatenate([frame.geometry.to_numpy() for frame in frames])
    return _as_table(name, records, options), shapely.force_2d(shapes), frames[0].crs
