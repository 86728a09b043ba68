"""GeoTIFFs: of depth, for the hazard area, and of population. Only the part over the roads is read."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from slera_core import limits
from slera_core.case.notes import PEOPLE_READ, Note
from slera_core.errors import InputError, refuse
from slera_core.files import read_bytes
from slera_core.importers.files import where
from slera_core.importers.geo import frame, to_degrees
from slera_core.importers.options import FileOptions
from slera_core.importers.report import ASSUMED, Report
from slera_core.importers.roads import Roads
from slera_core.importers.zones import Places, texts

SUFFIXES = (".tif", ".tiff", ".geotiff")
MARGIN_DEGREES = 0.02
MOST_DEPTH_CELLS, MOST_PEOPLE_CELLS = 2_000_000, 250_000
"""A finer raster is read in squares of cells. More keeps more detail, and takes longer."""
MOST_SHORE_CELLS = 100_000
"""Speckled depths are read in larger squares still, until only so many sides lie between wet and dry."""
CELLS_AT_ONCE = 8_000_000


class _Grid(NamedTuple):
    values: np.ndarray
    """The sum over each square of cells."""
    side: int
    to_map: Callable[[np.ndarray], np.ndarray]
    """From columns and rows of `values` to lon and lat."""
    low: float
    high: float


@contextlib.contextmanager
def _opened(path: Path, options: FileOptions, flag: str) -> Iterator[tuple[Any, Any, int]]:
    """The raster, its CRS and the band to read."""
    import rasterio  # slow to import

    data = read_bytes(path)
    try:
        # From memory and by one driver only, so that the file cannot point to other files or hosts.
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(GDAL_CACHEMAX=128),
            rasterio.MemoryFile(data) as file,
            file.open(driver="GTiff") as raster,
        ):
            if raster.transform.is_identity:
                raise refuse(
                    path.name, "it does not say where on the map it lies", "Export it from your GIS as a GeoTIFF"
                )
            if not (crs := options.crs or (raster.crs and raster.crs.to_wkt())):
                raise refuse(path.name, "it states no CRS", f"Give it with {flag}-crs")
            bands = [str(band) for band in raster.indexes]
            if (band := options.sheet or ("1" if raster.count == 1 else "")) not in bands:
                cause = f"one band of values is needed, and it has {raster.count}; it may be a picture"
                raise refuse(path.name, cause, f"Choose the band's number with {flag}-sheet")
            block = math.prod(raster.block_shapes[0]) * raster.count
            limits.check_limit(path.name, block, 5 * CELLS_AT_ONCE, "cells in a block", "Save it with tiles")
            yield raster, crs, int(band)
    except InputError:
        raise
    except (rasterio.errors.RasterioError, ValueError) as error:
        raise refuse(path.name, "it cannot be read as a GeoTIFF", "Export it again from your GIS") from error


def _sides(roads: Roads) -> list[shapely.Geometry]:
    """The land to read. What lies past the 180th meridian is given twice, as a raster may count it either way."""
    west, south, east, north = frame(roads.bounds, MARGIN_DEGREES).bounds
    spans = [(west, east)]
    if roads.bounds[2] > 180:
        spans = [(west, 180 - 1e-9), (180 + 1e-9, east), (1e-9 - 180, east - 360)]
    return [shapely.box(left, south, right, north).segmentize(0.05) for left, right in spans]


def _windows(raster: Any, crs: Any, roads: Roads, name: str) -> list[list[int]]:
    """The first column and row over the roads, and how many of each. A raster of the world may have two such parts."""
    import pyproj

    to_degrees(np.zeros((1, 2)), crs, name)  # refuses an unknown CRS
    project = pyproj.Transformer.from_crs(4326, int(crs) if crs.strip().isdigit() else crs, always_xy=True)
    size, corners = (raster.width, raster.height), list[tuple[np.ndarray, np.ndarray]]()
    for side in _sides(roads):
        x, y = project.transform(*shapely.get_coordinates(side).T)
        cells = np.linalg.solve(np.reshape(raster.transform, (3, 3)), [x, y, np.ones(len(x))])[:2]
        cells = cells[:, np.isfinite(cells).all(axis=0)]
        first = np.clip(np.floor(cells.min(axis=1, initial=np.inf)), 0, size).astype(int)
        last = np.clip(np.ceil(cells.max(axis=1, initial=-np.inf)), 0, size).astype(int)
        if (last <= first).any():
            continue
        if corners and (first <= corners[-1][1]).all() and (corners[-1][0] <= last).all():  # no cell is read twice
            before = corners.pop()
            first, last = np.minimum(first, before[0]), np.maximum(last, before[1])
        corners.append((first, last))
    if not corners:
        raise refuse(name, "it does not cover the roads", "Check the CRS, and that both cover one place")
    count = sum(math.prod((last - first).tolist()) for first, last in corners)
    limits.check_limit(name, count, limits.RASTER_CELLS, "cells over the roads", "Resample it")
    return [[*first.tolist(), *(last - first).tolist()] for first, last in corners]


def _read(
    path: Path, options: FileOptions, flag: str, roads: Roads, most: int, measure: Callable[[np.ndarray], np.ndarray]
) -> list[_Grid]:
    """`measure` turns cells, which are NaN where there is no data, into what is to be added up."""
    with _opened(path, options, flag) as (raster, crs, band):
        windows = _windows(raster, crs, roads, path.name)
        side = math.ceil(math.sqrt(sum(width * height for *_, width, height in windows) / most))
        row = side * max(width for _, _, width, _ in windows)
        limits.check_limit(path.name, row, 5 * CELLS_AT_ONCE, "cells in a row of squares", "Resample it")

        def on_map(points: np.ndarray) -> np.ndarray:
            return roads.on_map(to_degrees(points, crs, path.name))

        return [_grid(raster, band, window, side, measure, on_map) for window in windows]


def _grid(
    raster: Any,
    band: int,
    window: list[int],
    side: int,
    measure: Callable[[np.ndarray], np.ndarray],
    on_map: Callable[[np.ndarray], np.ndarray],
) -> _Grid:
    left, top, width, height = window
    step = max(CELLS_AT_ONCE // (width * side), 1) * side
    strips, low, high = [], math.inf, -math.inf
    for row in range(top, top + height, step):
        strip = (row, min(row + step, top + height)), (left, left + width)
        cells = raster.read(band, window=strip, masked=True).astype(np.float32).filled(np.nan)
        cells = cells * raster.scales[band - 1] + raster.offsets[band - 1]
        cells[~(np.abs(cells) < 1e30)] = np.nan  # "no data" that the file does not declare
        low, high = np.fmin.reduce(cells, None, initial=low), np.fmax.reduce(cells, None, initial=high)
        by_row = np.add.reduceat(measure(cells), np.arange(0, len(cells), side), axis=0, dtype=float)
        strips.append(np.add.reduceat(by_row, np.arange(0, width, side), axis=1))
    transform = np.reshape(raster.transform, (3, 3))

    def to_map(points: np.ndarray) -> np.ndarray:
        cells = np.minimum(points * side, (width, height)) + np.array([left, top])
        return on_map(cells @ transform[:2, :2].T + transform[:2, 2])

    return _Grid(np.vstack(strips), side, to_map, float(low), float(high))


def _chosen(cells: np.ndarray, rule: str) -> np.ndarray:
    wanted = ~np.isnan(cells)
    for condition in where.conditions(rule):
        wanted &= condition.holds_for(cells)
    return wanted


def _shore(grid: _Grid) -> int:
    return sum(int(np.diff(grid.values > 0, axis=axis).sum()) for axis in (0, 1))


def _coarser(grid: _Grid) -> _Grid:
    values = grid.values
    for axis in (0, 1):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], 2), axis=axis)
    return grid._replace(values=values, side=2 * grid.side, to_map=lambda points: grid.to_map(2 * points))


def read_depths(path: Path, options: FileOptions, roads: Roads, report: Report) -> shapely.Geometry:
    """The cells for which `options.where` holds; by default, those above 0."""
    from rasterio import features

    rule = options.where or "value>0"
    grids = _read(path, options, "--hazard", roads, MOST_DEPTH_CELLS, lambda cells: _chosen(cells, rule))
    while sum(map(_shore, grids)) > MOST_SHORE_CELLS:
        grids = list(map(_coarser, grids))
    low, high, side = min(grid.low for grid in grids), max(grid.high for grid in grids), grids[0].side
    span = f"Over the roads its values run from {low:g} to {high:g}" if low <= high else "It has no data there"
    outlines: list[shapely.Geometry] = []
    for grid in grids:
        if (wet := grid.values > 0).any():
            wet_patches = [shapely.geometry.shape(shape) for shape, _ in features.shapes(wet.astype(np.uint8), wet)]
            outlines += list(shapely.transform(wet_patches, grid.to_map))
    if not outlines:
        raise refuse(path.name, f"no cell has {rule}. {span}", "Choose another threshold with --hazard-where")
    squares = f" It was read in squares of {side} × {side} cells, each wet if any is." * (side > 1)
    report.add(
        ASSUMED,
        f"{path.name}: the hazard area is the cells with {rule}. {span}; see --hazard-where.{squares}",
        weight=2,
    )
    return shapely.make_valid(shapely.multipolygons(outlines), method="structure")


def read_population(path: Path, options: FileOptions, roads: Roads, report: Report) -> Places:
    rule = options.where or where.ALL
    grids = _read(
        path,
        options,
        "--zones",
        roads,
        MOST_PEOPLE_CELLS,
        lambda cells: np.where(_chosen(cells, rule) & (cells > 0), cells, 0),
    )
    people = np.concatenate([grid.values[grid.values != 0] for grid in grids])
    if people.sum() < 1:
        raise refuse(path.name, "it has no people over the roads", "Check that its cells hold counts of people")
    how = "over the roads and about 2 km round them. Each cell is taken to hold a count, not a density."
    report.add(ASSUMED, Note.of(PEOPLE_READ, file=path.name, people=people.sum(), how=how), weight=1)
    shapes, ids, columns_before = [], [], 0
    for grid in (grid for grid in grids if grid.values.any()):
        row, column = np.nonzero(grid.values)
        shapes.append(shapely.transform(shapely.box(column, row, column + 1, row + 1), grid.to_map))
        ids += [f"r{r}c{c + columns_before}" for r, c in zip(row.tolist(), column.tolist(), strict=True)]
        columns_before += grid.values.shape[1]
    return Places(texts(ids), texts([""] * len(ids)), np.concatenate(shapes), people, np.full(len(ids), -1))
