"""The last step of an import: scenarios, and whether the case as a whole can lead to a safe plan."""

from dataclasses import replace

import numpy as np
import shapely

from slera_core.case import shapes
from slera_core.case.draw import draw_scenarios, with_sampling
from slera_core.case.meridian import wrapped
from slera_core.case.model import EXCLUDED, FOOT, Case, Links
from slera_core.case.parse import parse_case
from slera_core.case.room import fitted_to_room, reach
from slera_core.case.safety import current_notes, exposure, traffic_doubts, unsafe
from slera_core.case.sampling import Harm, Sampling
from slera_core.case.scenario import usual_day
from slera_core.case.store import case_files
from slera_core.case.walking import on_foot, walking_note
from slera_core.importers.assemble import Tables
from slera_core.importers.hazard import hazard_damage, stored_hazard
from slera_core.importers.options import ImportOptions
from slera_core.importers.report import ASSUMED, DOUBTFUL, NO_PLACE, Finding, Imported, Report, Spot, people_text
from slera_core.importers.ways_out import with_exits
from slera_core.words import counted

MOST_PLACES_KEPT = 200


def first_case(
    name: str, tables: Tables, danger: shapely.Geometry | None, homes: np.ndarray, options: ImportOptions
) -> Case:
    """As yet with no exits and no damage. `homes` are the shapes of everyone's."""
    sampling = Sampling(count=options.scenarios, seed=options.seed, spread=options.spread, common=0.5)
    case = Case(
        name=name,
        nodes=tables.nodes,
        links=tables.links,
        zones=tables.zones,
        shelters=tables.shelters,
        turn_bans=tables.turn_bans,
        scenarios=draw_scenarios(sampling, tables.nodes, tables.links, tables.zones),
        people_per_vehicle=options.people_per_vehicle,
        window_minutes=options.window_minutes,
        sampling=sampling,
        sampled=True,
        credits="Roads © OpenStreetMap contributors (ODbL)." if tables.roads.from_osm else "",
        hazard="" if danger is None else stored_hazard(danger, tables.roads.bounds, homes),
        harm=Harm(probability=options.damage_probability, share=options.damage_share, factor=options.damage_factor),
    )
    if options.mode != FOOT:
        return case
    if not tables.roads.from_osm:
        return on_foot(case, options.walking_speed, options.window_minutes)
    return replace(case, mode=FOOT, links=paced(case.links, shapes.is_connector(case), options.walking_speed))


def paced(links: Links, connectors: np.ndarray, speed: float) -> Links:
    """With the `connectors`, a mask, taken at a walk."""
    return replace(links, minutes=np.where(connectors, (links.metres / speed / 60).round(4), links.minutes))


def finished(
    case: Case, own_figures: bool, exits: dict[str, str] | None, options: ImportOptions, report: Report
) -> Imported:
    assert case.sampling
    if case.on_foot:
        report.add(ASSUMED, walking_note(options.walking_speed), weight=3)
    with report.zoning():
        case = with_sampling(case, replace(case.sampling, damage=hazard_damage(case, report)))
        case = with_exits(case, exits, report)
    case = replace(
        case,
        assumptions=tuple(finding.text for finding in findings_of(report, case)),
        left_out=sum(finding.people for finding in report.findings),
        left_out_places=left_out_places(report),
    )
    # What follows changes with edits to the case, so it is worked out afresh wherever it is shown.
    for note in current_notes(case):
        report.add(ASSUMED, note)
    for doubt in traffic_doubts(case):
        report.add(DOUBTFUL, doubt, weight=case.zones.people.sum())
    with report.zoning():
        case = with_room_noted(case, own_figures, report)
    # Through its own files, so that it is validated like any other case, and equals what a save would reload.
    return Imported(parse_case(case_files(case), case.name), findings_of(report, case))


def left_out_places(report: Report) -> tuple[tuple[str, float], ...]:
    places = sorted(report.left_out.items(), key=lambda place: -place[1])[:MOST_PLACES_KEPT]
    return tuple((label, round(float(people), 1)) for label, people in places if people >= 0.5)


def with_room_noted(case: Case, own_figures: bool, report: Report) -> Case:
    """Unless the figures are the planner's own, it is for those who fit."""
    _note_sites(case, report)
    fitted = fitted_to_room(case)
    if fitted is not case:
        _note_lack_of_room(fitted, own_figures, report)
    return case if own_figures else fitted


def findings_of(report: Report, case: Case) -> tuple[Finding, ...]:
    """Return the report's findings, worded for the way that the case's people travel."""
    return tuple(
        replace(finding, text=finding.text.changed(case.travel), spots=tuple(map(_within_180, finding.spots)))
        for finding in report.findings
    )


def _within_180(spot: Spot) -> Spot:
    return Spot(spot.label, *wrapped(np.array([spot[1:]], float))[0].tolist())


def _note_sites(case: Case, report: Report) -> None:
    sites, usable = case.shelters, ~case.shelters.having(EXCLUDED)

    def spots(which: np.ndarray, notes: tuple[str, ...]) -> list[Spot]:
        return [Spot(f"{sites.labels[j]}: {notes[j]}", sites.lon[j], sites.lat[j]) for j in np.flatnonzero(which)]

    if (exposed := usable & unsafe(case)).any():
        text = f"The hazard area reaches the entrance of {counted(exposed.sum(), 'site')}. Plans will say so."
        report.add(DOUBTFUL, text, spots(exposed, exposure(case)), weight=sites.capacity[exposed].sum())
    if (idle := usable & ~reach(case).any(axis=0)).any():
        text = f"No zone has a road to {counted(idle.sum(), 'site')}."
        report.add(DOUBTFUL, text, spots(idle, ("no zone can reach it",) * len(sites)))


def _note_lack_of_room(fitted: Case, own_figures: bool, report: Report) -> None:
    unplaced = fitted.scenarios.unplaced
    assert unplaced is not None
    usual, worst = usual_day(fitted).unplaced, unplaced[unplaced.sum(axis=1).argmax()]
    shown, places = usual if usual.any() else worst, shapes.zone_places(fitted)
    zones = np.argsort(-shown, kind="stable")[: np.count_nonzero(shown)]
    fate = (
        "So the case has no plan as it is. Add sites, lower --share, or let the solver plan for those who fit."
        if own_figures
        else "Plans are for those who fit, and name the rest. Add sites or capacity to bring them in."
    )
    everyone = fitted.scenarios.need[unplaced.sum(axis=1).argmax()].sum()
    text = (
        f"The sites have no place for {worst.sum():,.0f} of {people_text(everyone)} in one scenario, and for "
        f"{usual.sum():,.0f} on a usual day."
    )
    report.add(
        NO_PLACE,
        f"{text} {fate}",
        [Spot(f"{fitted.zones.labels[i]}: {people_text(shown[i])}", *places[i]) for i in zones],
    )
