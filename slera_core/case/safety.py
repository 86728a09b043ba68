"""What is unsafe or unlikely in a case, worked out from the case itself so that no edit can outrun it."""

import functools

import numpy as np
import shapely

from slera_core.case import notes, shapes
from slera_core.case.model import Case
from slera_core.case.notes import Note

INSIDE, PARTLY_INSIDE, ENTRANCE_INSIDE = EXPOSURES = (
    "inside the hazard area",
    "partly inside the hazard area",
    "entered from inside the hazard area",
)
REFUGE = "a vertical refuge in the hazard area"
USUAL_PEOPLE_PER_VEHICLE = (1.0, 6.0)
USUAL_WINDOW_MINUTES = (10.0, 3 * 24 * 60.0)


@functools.lru_cache(maxsize=8)
def exposure(case: Case) -> tuple[str, ...]:
    """For each site, one of EXPOSURES, or nothing if it is clear of the hazard area."""
    if not case.hazard:
        return ("",) * len(case.shelters)
    area = shapes.hazard_area(case)
    outlines = shapes.outlines(case, case.shelters.geometry)
    reasons = [
        shapely.intersects_xy(area, *shapes.shelter_places(case).T),
        shapely.intersects(area, outlines),
        shapely.intersects_xy(area, *shapes.node_places(case)[case.shelters.node].T),
    ]
    return tuple(np.select(reasons, EXPOSURES, "").tolist())


def hazard_notes(case: Case) -> tuple[str, ...]:
    """For each site, the words that must go with its name: its exposure, or that it is a refuge."""
    return tuple(
        REFUGE if how and refuge else how for how, refuge in zip(exposure(case), case.shelters.refuge, strict=True)
    )


def unsafe(case: Case) -> np.ndarray:
    """The sites that the hazard reaches, and that are no vertical refuges."""
    return np.array([note in EXPOSURES for note in hazard_notes(case)], bool)


def unsafe_exits(case: Case) -> np.ndarray:
    """The exits inside the hazard area."""
    return shapely.intersects_xy(shapes.hazard_area(case), *shapes.exit_places(case).T)


def site_labels(case: Case) -> tuple[str, ...]:
    """The sites' labels, each with its hazard note."""
    pairs = zip(case.shelters.labels, hazard_notes(case), strict=True)
    return tuple(f"{label} [{note}]" if note else label for label, note in pairs)


def current_notes(case: Case) -> list[Note]:
    """Return the notes on figures that an edit can change."""
    traffic = {"people_per_vehicle": case.people_per_vehicle, "window_minutes": case.window_minutes}
    current = [Note.of(notes.TRAFFIC, case.travel, zoning=False, **traffic)]
    if case.sampled and case.sampling:
        current.insert(0, Note.of(notes.SAMPLING, count=len(case.scenarios), spread=case.sampling.spread))
    return current


def traffic_doubts(case: Case) -> list[str]:
    """A sentence for each figure that no real evacuation by car would have."""
    if case.on_foot:
        return []
    people_per_vehicle, window_minutes = case.people_per_vehicle, case.window_minutes
    doubts = []
    low, high = USUAL_PEOPLE_PER_VEHICLE
    if not low <= people_per_vehicle <= high:
        doubts.append(f"{people_per_vehicle:g} people per vehicle is unlikely for cars; about 2 is usual.")
    low, high = USUAL_WINDOW_MINUTES
    if not low <= window_minutes <= high:
        effect = "overstates" if window_minutes < low else "understates"
        doubts.append(
            f"That everyone leaves within {window_minutes:g} min is unlikely, and {effect} the crowding on the "
            "roads; 90 min is usual."
        )
    return doubts
