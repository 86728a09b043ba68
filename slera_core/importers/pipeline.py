"""`import_case`: the steps of an import, in order."""

import contextlib
import gc
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from slera_core import limits
from slera_core.case.model import EXCLUDED, FOOT
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.files import PathLike
from slera_core.importers import naming, tntp
from slera_core.importers.assemble import assemble
from slera_core.importers.attach import MERGED_ZONES, MOST_UNMERGED, Attacher, Districts, usual_zone_count
from slera_core.importers.files import rasters
from slera_core.importers.files.hazard import AreaSource, read_hazard
from slera_core.importers.files.places import read_exits, read_sites, read_zones
from slera_core.importers.finish import finished, first_case
from slera_core.importers.geo import Metres
from slera_core.importers.joining.causes import covered_land
from slera_core.importers.joining.joiner import Joiner, Joins
from slera_core.importers.keeping import with_homes
from slera_core.importers.options import USUAL_SHARE, Box, Circle, ImportOptions, Place
from slera_core.importers.osm import foot, population, sites as osm_sites
from slera_core.importers.osm.network import blocks
from slera_core.importers.osm.tags import ROAD_CLASSES, read_road_classes
from slera_core.importers.report import DROPPED, Imported, Report
from slera_core.importers.scenery import map_features
from slera_core.importers.shelters import Sites, outside_hazard, shortlist, trial_sites
from slera_core.importers.sources import RoadSource, read_map
from slera_core.importers.ways_out import on_roads
from slera_core.importers.zones import Homes, note_share, over_roads, with_share, within_hazard
from slera_core.words import counted

USUAL_SHORTLIST = 30


def import_case(
    roads: RoadSource,
    *,
    zones: PathLike | None = None,
    shelters: PathLike | None = None,
    hazard: AreaSource | None = None,
    exits: PathLike | None = None,
    clip: Circle | Box | None = None,
    nodes: PathLike | None = None,
    road_classes: PathLike | None = None,
    options: ImportOptions | None = None,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Imported:
    """Build a case, with a report of all that is doubtful in it.

    `roads` is a file, a GMNS folder, or a Place, Circle or Box to download, and `clip` cuts it down. `zones` and
    `shelters` are files; without them, they are estimated from OpenStreetMap. `hazard` is a file of polygons, a raster,
    a Circle or a Box: only those inside it leave. `exits` is a file of the places at which those who need no shelter
    count as gone. `nodes` holds a TNTP network's positions, and `road_classes` replaces the table of speeds and
    capacities.
    """
    options, report = (options or ImportOptions()).for_its_mode(), Report()
    walking = options.mode == FOOT
    is_tntp = not isinstance(roads, Place | Circle | Box) and Path(roads).suffix.lower() == ".tntp"
    suggesting = shelters is None and not options.trial_sites
    with Clock(None, stop, progress) as clock, _without_collection():
        clock.step("Reading roads")
        classes = read_road_classes(Path(road_classes or ROAD_CLASSES))
        tags = {**naming.TAGS, **(population.HOMES if zones is None else {}), **(osm_sites.TAGS if suggesting else {})}
        tags = osm_sites.with_open_ground(tags) if walking and suggesting else tags
        tags |= population.FIGURES if zones is None and options.population is None else {}
        road_map = read_map(roads, clip, Path(nodes) if nodes else None, classes, tags, options, clock, report)
        if is_tntp and zones is None and options.population is None:
            zones = tntp.companion(Path(str(roads)), "trips")
        metres = Metres(*np.median(road_map.roads.lon_lat, axis=0))
        names = naming.Gazetteer(road_map.roads, road_map.data.features, metres)
        danger = None if hazard is None else read_hazard(hazard, options.hazard, road_map.roads, report)

        clock.step("Reading zones and shelters")
        if zones is None:
            cells = population.estimate_zones(
                road_map.data, road_map.roads, road_map.area, options.population, metres, report
            )
        else:
            cells = read_zones(Path(zones), options.zones, road_map.roads, report)
            if danger is None and Path(zones).suffix.lower() in rasters.SUFFIXES:
                cells = over_roads(cells, covered_land(road_map.roads, metres), report)
        own_figures = zones is not None or options.population is not None
        everyone = with_share(cells, options.share or (1.0 if own_figures else USUAL_SHARE))
        with report.zoning():
            homes = everyone if danger is None else within_hazard(everyone, danger, report)
            note_share(homes, report)
        if shelters is not None:
            sites = read_sites(Path(shelters), options, road_map.roads, names, report)
        elif options.trial_sites:
            peak = (1 + options.spread) * homes.need.sum()
            sites = trial_sites(road_map.roads, options.trial_sites, peak, danger, metres, report)
        else:
            sites = osm_sites.suggest_sites(road_map.data.features, road_map.area, options, metres, report)
        sites = replace(sites, names=names.site_names(sites, sites.kind.tolist()))
        usable = sites.ids[sites.status != EXCLUDED]
        if danger is not None and len(sites):
            with report.zoning():
                sites = outside_hazard(sites, danger, names, report)
        ways = None if exits is None else read_exits(Path(exits), options.exits, road_map.roads, report)

        clock.step("Joining them to the roads")
        joiner = Joiner(
            road_map.roads,
            foot.with_motor_roads(road_map.data) if walking else road_map.data.barriers,
            metres,
            options.snap_metres,
        )
        attacher = Attacher(joiner, names, report, () if walking else blocks(road_map.data))
        site_joins, cell_joins = joiner.locate(sites, homes)
        sites = _joined_sites(attacher, sites, site_joins, homes, cell_joins, suggesting, options)
        districts = _districts(attacher, homes, cell_joins, sites, zones is None, options)

        clock.step("Building the case")
        ways = ways and on_roads(ways, joiner, names, report)
        tables = assemble(joiner.roads, districts, sites, ways.node if ways else np.zeros(0, int), names, report)
        named = (
            {joiner.roads.node_ids[n]: name for n, name in zip(ways.node, ways.names, strict=True)} if ways else None
        )
        case = first_case(options.name or road_map.name, tables, danger, everyone.shapes, options)
        by_hazard = np.isin(sites.ids, usable) & (sites.status == EXCLUDED)
        case = replace(case, shelters=replace(case.shelters, excluded_by_hazard=by_hazard))
        case = with_homes(case, everyone, districts, joiner, sites.node, homes.row, cell_joins)
        case = replace(case, features=map_features(road_map.data, tables.roads.bounds))
        return finished(case, own_figures, named, options, report)


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Looking for cycles among millions of small tuples, which have none, takes a quarter of an import's time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _joined_sites(
    attacher: Attacher,
    sites: Sites,
    joins: Joins,
    cells: Homes,
    cell_joins: Joins,
    suggested: bool,
    options: ImportOptions,
) -> Sites:
    """Those that are kept, each with its node, and with its driveway opened."""
    joiner = attacher.joiner
    joins, forest = joiner.settle_sites(joins, sites.count)
    near = attacher.reachable_sites(sites, joins)
    sites, joins = replace(sites, node=joins.node)[near], joins[near]
    trails = [[] if named else forest.trail(node) for node, named in zip(joins.node, joins.named, strict=True)]
    kept = np.ones(len(sites), bool)
    if options.shortlist or suggested:
        roots = np.array([trail[-1][1] if trail else node for trail, node in zip(trails, joins.node, strict=True)])
        need = joiner.people_by_area(cells.need, cell_joins, roots, sites.count * (sites.status != EXCLUDED))
        count, margin = (options.shortlist, 0.0) if options.shortlist else (USUAL_SHORTLIST, 2 + 2 * options.spread)
        kept = shortlist(sites, joiner.graph.area[roots], need, count, margin, joiner.metres)
        if len(left := sites[~kept & (sites.status != EXCLUDED)]):
            left = left[np.argsort(-left.count, kind="stable")]
            text = f"The shortlist has {counted(kept.sum(), 'large, well-spread site')}, and leaves out {len(left):,}."
            attacher.report.add(DROPPED, text, attacher.names.spots(left, [f"holds {n:,.0f}" for n in left.count]))
    limits.check_limit("The shelters", kept.sum(), limits.SHELTERS, "sites", "Cut them down with --shortlist")
    joiner.open({link for row in np.flatnonzero(kept) for link, _ in trails[row]})
    usable = kept & (sites.status != EXCLUDED)
    attacher.note_doubtful_joins(sites[usable], joins[usable])
    return sites[kept]


def _districts(
    attacher: Attacher, cells: Homes, joins: Joins, sites: Sites, estimated: bool, options: ImportOptions
) -> Districts:
    usual = usual_zone_count(cells.count.sum())
    count = options.merge_zones or (usual if estimated else MERGED_ZONES if len(cells) > MOST_UNMERGED else len(cells))
    merging, goals = estimated or count < len(cells), sites.node[sites.status != EXCLUDED]
    with attacher.report.zoning():
        cells, joins = attacher.homes(cells, joins, goals, to_merge=merging)
    attacher.note_doubtful_joins(cells, joins)
    attacher.make_room(cells, joins, sites, 1 + options.spread)
    with attacher.report.zoning():
        if not merging:
            return attacher.own_zones(cells, joins, goals)
        return attacher.merged_zones(cells, joins, goals, count, asked=options.merge_zones is not None)
