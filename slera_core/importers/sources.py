"""Tell what kind of road source was given, and read it."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from slera_core.case.meridian import straddles, unwrapped
from slera_core.case.model import FOOT
from slera_core.control import Clock
from slera_core.errors import listed, refuse
from slera_core.files import PathLike, check_file
from slera_core.importers import gmns, tntp
from slera_core.importers.geo import outline
from slera_core.importers.naming import case_name
from slera_core.importers.options import Box, Circle, ImportOptions, Place
from slera_core.importers.osm import foot
from slera_core.importers.osm.data import Collector, OsmData, Wanted
from slera_core.importers.osm.file import read_osm_file
from slera_core.importers.osm.network import osm_roads
from slera_core.importers.osm.tags import LANES, RoadClass, read_road_classes
from slera_core.importers.report import ASSUMED, DROPPED, Report, Spot
from slera_core.importers.roads import Roads, clipped
from slera_core.words import counted

RoadSource = PathLike | Place | Circle | Box


class Map(NamedTuple):
    name: str
    roads: Roads
    data: OsmData
    """Empty, unless the source is OpenStreetMap."""
    area: shapely.Geometry | None


def read_map(
    source: RoadSource,
    clip: Circle | Box | None,
    nodes: Path | None,
    classes: dict[str, RoadClass],
    features: Wanted,
    options: ImportOptions,
    clock: Clock,
    report: Report,
) -> Map:
    area, collector = (
        None if clip is None else outline(clip),
        Collector({*classes, *LANES, *(foot.PATHS if options.mode == FOOT else ())}, features),
    )
    map_data: OsmData | Roads
    if isinstance(source, Place | Circle | Box):
        from slera_core.importers.osm.download import download  # files need no HTTP library

        map_data, covered, notes = download(source, collector, options, clock)
        path, file, area = None, source.name if isinstance(source, Place) else "The chosen area", area or covered
        for note in notes:
            report.add(ASSUMED, note, weight=2)
    else:
        path = Path(source)
        path = path.parent if path.name.lower() in gmns.FILES else path
        file, map_data = path.name, _read_file(path, nodes, collector, options, clock, report)

    places = (
        map_data.lon_lat if isinstance(map_data, Roads) else np.array(list(map_data.places.values())).reshape(-1, 2)
    )
    if straddles(places[:, 0]):
        map_data, area = _unwrapped(map_data), area and shapely.transform(area, unwrapped)
    data = OsmData([], {}) if isinstance(map_data, Roads) else map_data
    roads = map_data if isinstance(map_data, Roads) else osm_roads(map_data, classes, area, options, report)
    roads = clipped(roads, area, file)
    if roads.from_osm and (missing := [name for name in read_road_classes() if name not in classes]):
        text = f"The table of road classes has no row for {listed(missing)}, so any such roads are left out."
        report.add(DROPPED, f"{text} If that is not meant, add the rows or correct their spelling.")
    if not roads.from_osm and (shut := [link for link in roads.links if link.kind.closed and not link.kind.caution]):
        spots = [Spot(link.kind.name or f"link {link.id}", *roads.lon_lat[link.tail]) for link in shut]
        report.add(DROPPED, f"Closed for a capacity of 0: {counted(len(shut), 'link')}.", spots)
    if isinstance(source, Place):
        return Map(source.name, roads, data, area)
    return Map(case_name(path and path.resolve(), roads, data.features, area), roads, data, area)


def _read_file(
    path: Path, nodes: Path | None, collector: Collector, options: ImportOptions, clock: Clock, report: Report
) -> OsmData | Roads:
    if path.is_dir():
        return gmns.read_gmns(path, options, report)
    check_file(path)
    file = path.name.lower()
    if file.endswith(".tntp"):
        return tntp.read_tntp(path, nodes, options, report)
    if file.endswith(".graphml"):
        from slera_core.importers.osm.graphml import read_graphml  # osmnx is slow to import

        report.add(ASSUMED, f"{path.name} holds no turn bans and no water, so routes and joins cannot heed them.")
        return read_graphml(path)
    if file.endswith((".pbf", ".osm", ".xml", ".gz", ".bz2")):
        return read_osm_file(path, collector, clock, report)
    kinds = ".osm.pbf, .osm, .osm.gz, .osm.bz2, .graphml, X_net.tntp or a GMNS folder"
    mend = f"Give {kinds}, and pass other files as --zones, --shelters, --hazard or --nodes"
    raise refuse(path.name, "it is not a road network", mend)


def _unwrapped(map_data: OsmData | Roads) -> OsmData | Roads:
    if isinstance(map_data, OsmData):
        return map_data.unwrapped()
    links = [link._replace(bends=tuple((x + 360 * (x < 0), y) for x, y in link.bends)) for link in map_data.links]
    return replace(map_data, lon_lat=unwrapped(map_data.lon_lat), links=links)
