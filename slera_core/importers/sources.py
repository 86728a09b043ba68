"""Tell what kind of road source or area was given, and read it."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from slera_core.control import Clock
from slera_core.errors import refuse
from slera_core.files import PathLike, check_file
from slera_core.importers import gmns, tntp
from slera_core.importers.download import download
from slera_core.importers.geo import outline
from slera_core.importers.layers import read_layer
from slera_core.importers.options import Box, Circle, FileOptions, ImportOptions, Place
from slera_core.importers.osm_data import Feature, osm_roads
from slera_core.importers.osm_file import read_osm_file
from slera_core.importers.osm_tags import RoadClass
from slera_core.importers.report import ASSUMED, DROPPED, Report, Spot
from slera_core.importers.roads import Roads, clipped

RoadSource = PathLike | Place | Circle | Box
AreaSource = PathLike | Circle | Box


class Map(NamedTuple):
    name: str
    roads: Roads
    features: list[Feature]
    area: shapely.Geometry | None


def read_map(
    source: RoadSource,
    clip: Circle | Box | None,
    nodes: Path | None,
    classes: dict[str, RoadClass],
    feature_tags: dict[str, Any],
    options: ImportOptions,
    clock: Clock,
    report: Report,
) -> Map:
    area, features = None if clip is None else outline(clip), []
    if isinstance(source, Place | Circle | Box):
        data, covered, meaning = download(source, classes, feature_tags, options, clock)
        name, area = source.name if isinstance(source, Place) else "The chosen area", area or covered
        roads, features, file = osm_roads(data, classes, area, report), data.features, name
        if meaning:
            report.add(ASSUMED, meaning)
    else:
        path = Path(source)
        file, name = path.name, (path.name[:1].upper() + path.name[1:]).split(".")[0].removesuffix("_net")
        if not path.is_dir():
            check_file(path)
        if path.is_dir() or file.lower() in ("link.csv", "node.csv", "config.csv", "geometry.csv"):
            folder = path if path.is_dir() else path.parent
            roads, name = gmns.read_gmns(folder, options, report), folder.resolve().name
        elif file.lower().endswith(".tntp"):
            roads = tntp.read_tntp(path, nodes, options, report)
        elif file.lower().endswith(".graphml"):
            from slera_core.importers.graphml import read_graphml  # osmnx is slow to import

            roads = osm_roads(read_graphml(path), classes, area, report)
        elif file.lower().endswith((".pbf", ".osm", ".xml", ".gz", ".bz2")):
            data = read_osm_file(path, classes, feature_tags, clock)
            roads, features = osm_roads(data, classes, area, report), data.features
        else:
            kinds = ".osm.pbf, .osm, .osm.gz, .osm.bz2, .graphml, X_net.tntp or a GMNS folder"
            raise refuse(
                file,
                "it is not a road network",
                f"Give {kinds}, and pass other files as --zones, --shelters, --hazard or --nodes",
            )
    roads = clipped(roads, area, file)
    if shut := [Spot(f"link {link.id}", *roads.lon_lat[link.tail]) for link in roads.links if link.kind.closed]:
        report.add(DROPPED, f"{len(shut):,} links have capacity 0, and are closed.", shut)
    return Map(name, roads, features, area)


def read_area(source: AreaSource, options: FileOptions, roads: Roads, report: Report) -> shapely.Geometry:
    if isinstance(source, Circle | Box):
        area = outline(source)
    else:
        layer = read_layer(Path(source), "hazard", options, roads)
        parts = shapely.get_parts(shapely.get_parts(layer.shapes))
        if not (shapely.area(parts) > 0).any():
            layer.table.fault(None, "it holds no polygons", "Give the area as polygons, or as a circle")
        layer.finish(report)
        if lost := int((~(np.nan_to_num(shapely.area(layer.shapes)) > 0)).sum()):
            report.add(DROPPED, f"{layer.table.name}: {lost:,} features are not polygons, and were ignored.")
        area = shapely.union_all(parts[shapely.area(parts) > 0])
    shapely.prepare(area)
    return area
