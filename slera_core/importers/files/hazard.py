"""The hazard area, from polygons, a raster, a circle or a box."""

import itertools
import re
from pathlib import Path

import numpy as np
import shapely

from slera_core.errors import refuse
from slera_core.files import PathLike
from slera_core.importers.files import rasters, where
from slera_core.importers.files.layers import read_layer
from slera_core.importers.geo import outline
from slera_core.importers.options import Box, Circle, FileOptions
from slera_core.importers.report import DOUBTFUL, DROPPED, Report
from slera_core.importers.roads import Roads
from slera_core.tables.table import Table, folded
from slera_core.words import counted

AreaSource = PathLike | Circle | Box

MOST_CLASSES = 12
_MEASURE = re.compile(r"depth|tiefe|profund|affected|flood|inund|hazard|sfha|wet|burn|risk|danger|evac|^(gridcode|dn)$")
_NO_MEASURE = re.compile(r"floodway|^(min|from|lower)|(min|minimum|from|lower)m?$")
"""Land outside the floodway still floods, and so does a band of depth that begins at 0."""
_DEPTH = re.compile(r"depth|tiefe|profund")
_FEMA_TITLES, _FEMA_WET = ("fldzone", "floodzone"), re.compile(r"[av](e|h|o|r|\d+)?")
_NOTHING = re.compile(r"0(\.0*)?|-9{2,}(\.0*)?|no?|f|false|none")
_SAFE = re.compile(
    r"dry|safe|outside|unaffected|unburn(ed|t)|(not|no|non)[ -](flood|affect|inundat|hazard|risk).*|.*minimal.*"
    r"|(study|model|survey|project)[ _-](area|extent|boundary|domain)|area of interest|trocken|seco|all clear"
    r"|(.* )?(lifted|rescinded|cancell?ed|expired)"
)
_NO_CLASS = re.compile(
    r"^(fid|gid|oid|id|objectid|description|geometry|wkt)$|^shape|area(sq.*|k?m2|ha|acres)?$|length|date"
)


def read_hazard(source: AreaSource, options: FileOptions, roads: Roads, report: Report) -> shapely.Geometry:
    if isinstance(source, Circle | Box):
        area = shapely.transform(outline(source), roads.on_map)
    elif Path(source).suffix.lower() in rasters.SUFFIXES:
        area = rasters.read_depths(Path(source), options, roads, report)
    else:
        area = _polygons(Path(source), options, roads, report)
    shapely.prepare(area)
    return area


def _polygons(path: Path, options: FileOptions, roads: Roads, report: Report) -> shapely.Geometry:
    layer = read_layer(path, "hazard", options, roads)
    parts = shapely.get_parts(shapely.get_parts(layer.shapes))
    if not (shapely.area(parts) > 0).any():
        layer.table.fault(None, "it holds no polygons", "Give the area as polygons, or as a circle")
    layer.finish(report)
    if not options.where:
        _check_classes(layer.table, report)
    if lost := int((~(np.nan_to_num(shapely.area(layer.shapes)) > 0)).sum()):
        report.add(DROPPED, f"{layer.table.name}: ignored, as no polygons: {counted(lost, 'feature')}.")
    return shapely.union_all(parts[shapely.area(parts) > 0])


def _safe_values(title: str, values: set[str]) -> set[str]:
    """Those that seem to say that a polygon is not in danger. FEMA's flood maps cover dry land too, as zone X."""
    fema = {"x", "c", "b", "area not included"} if folded(title) in _FEMA_TITLES else set()
    fema |= {"x"} if "zone" in folded(title) else set()
    measure = _MEASURE.search(folded(title)) and not _NO_MEASURE.search(folded(title))
    return {
        v
        for v in values
        if v.lower() in fema or _SAFE.fullmatch(v.lower()) or (measure and _NOTHING.fullmatch(v.lower()))
    }


def _known_wet(table: Table) -> np.ndarray:
    """The polygons that have a depth, or one of FEMA's flooded zones."""
    wet = np.zeros(len(table), bool)
    for column, title in enumerate(map(folded, table.header)):
        if title in _FEMA_TITLES:
            wet |= [bool(_FEMA_WET.fullmatch(cell.lower())) for cell in table.texts(column)]
        elif _DEPTH.search(title):
            wet |= [bool(re.fullmatch(r"[0.,]*[1-9][\d.,]*", cell)) for cell in table.texts(column)]
    return wet


def _check_classes(table: Table, report: Report) -> None:
    """Stop if some polygons look dry. Otherwise say which classes were taken together."""
    listings, mends, wet = [], [], _known_wet(table)
    for column, title in enumerate(table.header):
        cells = table.texts(column)
        values = set(cells)
        safe = _safe_values(title, values)
        if len(values) <= MOST_CLASSES and (safe or (len(values) > 1 and not _NO_CLASS.search(folded(title)))):
            listings.append(where.classes(table, column))
        # A bare 0 or "no" does not outweigh another column that says the polygon is flooded.
        safe -= {cell for cell in set(itertools.compress(cells, wet)) & safe if _NOTHING.fullmatch(cell.lower())}
        if safe and values - safe:
            mends.append(f"{title}!={','.join(sorted(safe))}")
        elif safe and not wet.any() and not any(_NOTHING.fullmatch(value.lower()) for value in safe):
            cause = f"all its polygons seem to be outside the danger ({where.classes(table, column)})"
            raise refuse(table.name, cause, "Give the area in danger, or take them all with --hazard-where all")
    shown = "; ".join(listings[:6]) or (mends and mends[0].replace("!=", " is "))
    if mends:
        cause = f"some of its polygons seem to be outside the danger. Its classes are {shown}"
        raise refuse(
            table.name, cause, f'Choose with --hazard-where "{mends[0]}", or take them all with --hazard-where all'
        )
    if listings:
        text = f"{table.name}: every polygon was taken as hazard, whatever its class ({shown}). See --hazard-where."
        report.add(DOUBTFUL, text, weight=1)
