"""`import_case`: the steps of an import, in order."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from slera_core import limits
from slera_core.case.draw import draw_scenarios
from slera_core.case.model import EXCLUDED, Case
from slera_core.case.parse import parse_case
from slera_core.case.sampling import Sampling
from slera_core.case.store import case_files
from slera_core.control import Clock, OnProgress, ShouldStop
from slera_core.files import PathLike
from slera_core.importers import population, shelters, tntp
from slera_core.importers.assemble import assemble, hazard_damage, named_after_streets
from slera_core.importers.attach import Attacher
from slera_core.importers.geo import Metres
from slera_core.importers.layers import read_layer
from slera_core.importers.options import Box, Circle, ImportOptions, Place
from slera_core.importers.osm_tags import ROAD_CLASSES, read_road_classes
from slera_core.importers.report import ASSUMED, CUT_OFF, KINDS, Imported, Report
from slera_core.importers.sources import AreaSource, Map, RoadSource, read_area, read_map
from slera_core.importers.zones import Places, merged, within_hazard, zones_from

USUAL_SHARE = 0.15
USUAL_ZONES, MOST_UNMERGED, MERGED_ZONES = 60, 500, 200
USUAL_SHORTLIST = 30


def import_case(
    roads: RoadSource,
    *,
    zones: PathLike | None = None,
    shelters: PathLike | None = None,
    hazard: AreaSource | None = None,
    clip: Circle | Box | None = None,
    nodes: PathLike | None = None,
    road_classes: PathLike | None = None,
    options: ImportOptions | None = None,
    progress: OnProgress = None,
    stop: ShouldStop = None,
) -> Imported:
    """Build a case. `roads` is a file, a GMNS folder, or a Place, Circle or Box to download.

    Without `zones` or `shelters`, they are estimated from OpenStreetMap. `nodes` holds a TNTP network's positions.
    """
    options, report = options or ImportOptions(), Report()
    is_tntp = not isinstance(roads, Place | Circle | Box) and Path(roads).suffix.lower() == ".tntp"
    with Clock(None, stop, progress) as clock:
        clock.step("Reading roads")
        classes = read_road_classes(Path(road_classes or ROAD_CLASSES))
        tags = _feature_tags(zones is None, shelters is None and not options.trial_sites)
        found = read_map(roads, clip, Path(nodes) if nodes else None, classes, tags, options, clock, report)
        if is_tntp and zones is None and options.population is None:
            zones = tntp.companion(Path(str(roads)), "trips")
        metres = Metres(*np.median(found.roads.lon_lat, axis=0))
        danger = None if hazard is None else read_area(hazard, options.hazard, found.roads, report)

        clock.step("Reading zones and shelters")
        cells = _evacuees(zones, found, danger, metres, options, report)
        sites = _sites(shelters, found, danger, (1 + options.spread) * cells.count.sum(), metres, options, report)

        clock.step("Attaching them to the roads")
        attacher = Attacher(found.roads, metres, options.snap_metres, report)
        sites = attacher.sites(sites)
        limits.check_limit("The shelters", len(sites), limits.SHELTERS, "sites", "Cut them down with --shortlist")
        cells, cell_node = attacher.zones(cells)
        districts, cell_zone = _districts(cells, zones is None, metres, options, report)
        districts = named_after_streets(districts, found.roads, cell_zone, cell_node)
        entrances = attacher.entrances(districts, cell_zone, cell_node)

        clock.step("Building the case")
        return _finish(found, assemble(found.roads, districts, entrances, sites), danger, options, report)


def _feature_tags(homes: bool, sites: bool) -> dict[str, Any]:
    return {**(population.TAGS if homes else {}), **(shelters.TAGS if sites else {})}


def _evacuees(
    file: PathLike | None,
    found: Map,
    danger: shapely.Geometry | None,
    metres: Metres,
    options: ImportOptions,
    report: Report,
) -> Places:
    if file is None:
        cells = population.estimate_zones(found.features, found.roads, found.area, options.population, metres, report)
    else:
        source = tntp.read_trips(Path(file)) if Path(file).suffix.lower() == ".tntp" else Path(file)
        cells = zones_from(read_layer(source, "zones", options.zones, found.roads), report)
    if danger is not None:
        cells = within_hazard(cells, danger, report)
    share = options.share or (1.0 if file or options.population else USUAL_SHARE)
    report.add(
        ASSUMED,
        f"{100 * share:g}% of the people need a public shelter: {share * cells.count.sum():,.0f}. They travel "
        f"{options.people_per_vehicle:g} to a vehicle, and leave within {options.window_minutes:g} minutes.",
    )
    return replace(cells, count=cells.count * share)


def _sites(
    file: PathLike | None,
    found: Map,
    danger: shapely.Geometry | None,
    peak: float,
    metres: Metres,
    options: ImportOptions,
    report: Report,
) -> shelters.Sites:
    if file is not None:
        sites = shelters.sites_from(read_layer(Path(file), "shelters", options.shelters, found.roads), options, report)
    elif options.trial_sites:
        sites = shelters.trial_sites(found.roads, options.trial_sites, peak, danger, metres, report)
    else:
        sites = shelters.suggest_sites(found.features, found.area, options, metres, report)
    if danger is not None and len(sites):
        sites = shelters.outside_hazard(sites, danger, report)
    if options.shortlist:
        return shelters.shortlisted(sites, options.shortlist, 0, metres, report)
    return (
        sites if file or options.trial_sites else shelters.shortlisted(sites, USUAL_SHORTLIST, 2 * peak, metres, report)
    )


def _districts(
    cells: Places, estimated: bool, metres: Metres, options: ImportOptions, report: Report
) -> tuple[Places, np.ndarray]:
    usual = min(USUAL_ZONES, max(int(cells.count.sum() / 50), 1))
    count = options.merge_zones or (usual if estimated else MERGED_ZONES if len(cells) > MOST_UNMERGED else len(cells))
    if count >= len(cells) and not estimated:
        return cells, np.arange(len(cells))
    districts, cell_zone = merged(cells, count, metres)
    report.add(ASSUMED, f"{len(cells):,} places were merged into {len(districts):,} zones, keeping the total.")
    return districts, cell_zone


def _finish(
    found: Map, tables: tuple[Any, ...], danger: shapely.Geometry | None, options: ImportOptions, report: Report
) -> Imported:
    nodes, links, zones, sites = tables
    damage = () if danger is None else hazard_damage(nodes, links, danger, options, report)
    sampling = Sampling(count=options.scenarios, seed=options.seed, spread=options.spread, common=0.5, damage=damage)
    report.add(
        ASSUMED, f"In {options.scenarios} sampled scenarios, each zone's people vary by up to ±{options.spread:.0%}."
    )
    scenarios = draw_scenarios(sampling, nodes, links, zones)
    room, peak = sites.capacity[~sites.having(EXCLUDED)].sum(), scenarios.people.sum(axis=1).max()
    findings = sorted(report, key=lambda finding: KINDS.index(finding.kind))
    assumptions = tuple(finding.text for finding in findings)
    if room < peak:
        report.add(
            CUT_OFF,
            f"All sites together hold {room:,.0f}, but up to {peak:,.0f} people need one. Add sites, or lower --share.",
        )
        findings.insert(0, report[-1])
    case = Case(
        name=options.name or found.name,
        nodes=nodes,
        links=links,
        zones=zones,
        shelters=sites,
        scenarios=scenarios,
        people_per_vehicle=options.people_per_vehicle,
        window_minutes=options.window_minutes,
        sampling=sampling,
        sampled=True,
        credits="Roads © OpenStreetMap contributors (ODbL)." if found.roads.from_osm else "",
        assumptions=assumptions,
        left_out=sum(finding.people for finding in findings),
        hazard="" if danger is None else _drawable(danger, found.roads.bounds),
    )
    # Through its own files, so that it is validated like any other case, and equals what a save would reload.
    return Imported(parse_case(case_files(case), case.name), tuple(findings))


def _drawable(hazard: shapely.Geometry, bounds: tuple[float, ...]) -> str:
    near = shapely.intersection(hazard, shapely.box(*bounds).buffer(0.02, join_style="mitre"))
    shape = shapely.simplify(near, 2e-4).buffer(0)
    return "" if shape.is_empty else shapely.to_wkt(shape, rounding_precision=5)
