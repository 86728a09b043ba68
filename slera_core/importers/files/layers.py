"""A planner's file of places, in any format, as a table with a shape in degrees for each row."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from slera_core.case.meridian import wrapped
from slera_core.errors import listed, refuse
from slera_core.files import read_bytes
from slera_core.importers import geo
from slera_core.importers.files import vectors, where
from slera_core.importers.files.columns import ALL_NAMES, choose_column
from slera_core.importers.options import FileOptions
from slera_core.importers.report import ASSUMED, DOUBTFUL, Report
from slera_core.importers.roads import Roads
from slera_core.tables.read import read_table
from slera_core.tables.table import Table
from slera_core.words import counted

_TOTAL = re.compile(
    r"\W*((grand|sub)[ -]?)?(totals?|totale|totaal|totalt|sum|summe|summa|suma|soma|gesamt|insgesamt)\b"
    r"|合?計$|小計$|总计$",
    re.I,
)
_LAT_LON = re.compile(r"(?:^|\()\s*(-?\d{1,3}\.\d+)\s*,\s*(-?\d{1,3}\.\d+)\s*\)?$")


@dataclass
class Layer:
    table: Table
    what: str
    """zones, shelters, exits or hazard: the prefix of its command line flags."""
    options: FileOptions
    shapes: np.ndarray
    """None where a row has no position."""
    node: np.ndarray
    """The road node that a row names, or −1."""

    def column(self, role: str) -> int | None:
        chosen = getattr(self.options, "count" if role in ("people", "capacity") else role, None)
        return choose_column(self.table, role, chosen, f"--{self.what}-{role.replace('_', '-')}")

    def ids(self, prefix: str, report: Report) -> list[str]:
        """The file's ids, or numbers if it has none that tell its rows apart."""
        column = self.column("id")
        if self.options.id:
            return list(self.table.ids(column))
        ids = list(self.table.texts(column))
        if all(ids) and len(set(ids)) == len(ids):
            return ids
        if column is not None and any(ids):
            title = self.table.header[column]
            text = f"{title!r} repeats or has gaps, so the {self.what} are numbered. Check that none is listed twice."
            report.add(DOUBTFUL, f"{self.table.name}: {text}")
        return [f"{prefix}{number + 1}" for number in range(len(ids))]

    def is_called_total(self, row: int) -> bool:
        return any(_TOTAL.match(cell) for cell in self.table.rows[row][:4] if len(cell) < 60)

    def keep(self, wanted: np.ndarray) -> None:
        self.table.keep(wanted)
        self.shapes, self.node = self.shapes[wanted], self.node[wanted]

    def finish(self, report: Report) -> None:
        self.table.raise_faults()
        for note in dict.fromkeys(self.table.notes):
            report.add(DOUBTFUL, note)
        if where.conditions(self.options.where):
            text = (
                f"{self.table.name}: only the {counted(len(self.table), 'row')} with {self.options.where} were taken."
            )
            report.add(ASSUMED, text, weight=2)


def read_layer(source: Path | Table, what: str, options: FileOptions, roads: Roads) -> Layer:
    """Faults in single rows are left in the table, to be raised with those of the other columns."""
    if isinstance(source, Path) and source.suffix.lower() in vectors.SUFFIXES:
        table, shapes, crs = vectors.read_vector(source, options)
    else:
        table, crs = source if isinstance(source, Table) else _table(source, options), None
        shapes = np.full(len(table), None)
        if not len(table):
            raise refuse(table.name, "it has no rows under its header", "Add the data")
    layer = Layer(table, what, options, shapes, np.full(len(table), -1))
    layer.keep(where.matching(table, options.where))
    if shapely.is_missing(layer.shapes).all():
        _locate(layer, roads)
    if (layer.node < 0).all():
        layer.shapes = _in_degrees(layer, options.crs or crs, roads)
    return layer


def _table(path: Path, options: FileOptions) -> Table:
    known = [*ALL_NAMES, *filter(None, (options.id, options.count, options.x, options.y))]
    return read_table(
        read_bytes(path), path.name, known, encoding=options.encoding, decimal=options.decimal, sheet=options.sheet
    )


def _locate(layer: Layer, roads: Roads) -> None:
    table = layer.table
    x, y, node = layer.column("x"), layer.column("y"), layer.column("node")
    if node is not None and (layer.options.node or not roads.from_osm or x is None):
        given = np.array([bool(text) for text in table.texts(node)])  # a row of totals names none
        layer.node = table.references(node, [*roads.node_ids, ""], "the roads").astype(int)
        table.raise_faults()
        layer.node[~given] = -1
        layer.shapes[given] = shapely.points(roads.lon_lat[layer.node[given]])
    elif x is not None and y is not None:
        points = np.column_stack([table.numbers(column, -1e9, 1e9, default=np.nan) for column in (x, y)])
        placed = ~np.isnan(points).any(axis=1) & points.any(axis=1)  # (0, 0) is how many lists say "unknown"
        layer.shapes[placed] = shapely.points(points[placed])
    elif (column := layer.column("geometry")) is not None:
        with np.errstate(all="ignore"):
            layer.shapes = shapely.force_2d(
                shapely.from_wkt(np.array(table.texts(column), object), on_invalid="ignore")
            )
    else:
        pairs = max(([_LAT_LON.search(t) for t in table.texts(c)] for c in range(len(table.header))), key=_matched)
        if 2 * _matched(pairs) < len(table):
            flag = f"--{layer.what}"
            mend = f"Name them lon and lat, or choose them with {flag}-x and {flag}-y, or {flag}-node"
            table.fault(None, f"no columns of positions were found among {listed(table.header, 12)}", mend)
            table.raise_faults()
        layer.shapes[:] = [pair and shapely.Point(float(pair[2]), float(pair[1])) for pair in pairs]
        table.notes.append(f"{table.name}: positions were read from text of the form (latitude, longitude).")


def _matched(pairs: list[re.Match[str] | None]) -> int:
    return sum(pair is not None for pair in pairs)


def _in_degrees(layer: Layer, crs: object, roads: Roads) -> np.ndarray:
    table, flag, bounds = layer.table, f"--{layer.what}", roads.bounds
    shapes = layer.shapes.copy()
    shapes[shapely.is_empty(shapes)] = None
    if layer.options.swap_axes:
        shapes = shapely.transform(shapes, lambda points: points[:, ::-1])
    raw = shapely.get_coordinates(shapes)
    if not len(raw) or not np.isfinite(raw).all():
        table.fault(None, "it gives no usable positions", "Fill in the coordinates")
        table.raise_faults()

    def convert(points: np.ndarray) -> np.ndarray:
        return roads.on_map(points if crs is None else geo.to_degrees(points, crs, table.name))

    points = convert(raw)
    spans = geo.are_degrees(wrapped(points)).all() and shapely.intersects(
        shapely.multipoints(points).envelope, shapely.box(*bounds)
    )
    hits, swapped_hits = geo.near(points, bounds).sum(), geo.near(convert(raw[:, ::-1]), bounds).sum()
    first = f"{raw[0, 0]:.7g}, {raw[0, 1]:.7g}"
    if swapped_hits > 2 * hits:
        cause = f"latitude and longitude seem swapped: ({first}) is far from the roads, and near them if swapped"
        table.fault(None, cause, f"Swap the columns, or use {flag}-swap-axes")
    elif not hits and not geo.are_degrees(raw).all():
        fitting = geo.likely_systems(raw, bounds)
        hint = f"; these would put them on the roads: {', '.join(fitting)}" if fitting else ""
        cause = f"the coordinates ({first}) are not degrees, and " + (
            "its CRS does not fit" if crs else "no CRS is given"
        )
        table.fault(None, cause, f"Give the CRS with {flag}-crs{hint}")
    elif not hits and not spans:
        km = geo.distances(points[:1], np.array([bounds[:2]]))[0] / 1000
        table.fault(None, f"it lies about {km:,.0f} km from the roads", "Check the CRS, and that both cover one place")
    else:
        shapes = shapely.transform(shapes, convert)
        corners = shapely.bounds(shapely.transform(shapes, wrapped) if bounds[2] > 180 else shapes)
        for row in np.flatnonzero((np.abs(corners) > (180, 90, 180, 90)).any(axis=1)).tolist():
            if not layer.is_called_total(row):  # which may have added up the coordinates too
                table.fault(row, "its position is not on the Earth", "Correct it; the axes may be swapped")
            shapes[row] = None
        return shapely.make_valid(shapes, method="structure", keep_collapsed=True)
    table.raise_faults()
    return shapes


def network_degrees(points: np.ndarray, crs: object, file: str) -> np.ndarray:
    """A TNTP or GMNS network's coordinates, which have no other layer to be checked against."""
    degrees = points if crs is None else geo.to_degrees(points, crs, file)
    if not (fine := geo.are_degrees(degrees)).all():
        x, y = points[~fine][0]
        cause = "its CRS does not fit" if crs else "no CRS is given; they may be feet or metres"
        mend = "Give the CRS with --crs: an EPSG code such as EPSG:26771 (Illinois East, feet), found at epsg.io"
        raise refuse(file, f"the coordinates ({x:.7g}, {y:.7g}) are not degrees, and {cause}", mend)
    return degrees
