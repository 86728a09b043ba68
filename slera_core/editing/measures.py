"""Take back a measure that a study proposed."""

from dataclasses import replace

from slera_core.case.model import CANDIDATE, PINNED, Case
from slera_core.editing.roads import without_contraflow
from slera_core.editing.sites import set_statuses

CONTRAFLOW, START_MINUTES, RESERVES, PICK_UPS, EXTRA_SHELTERS = (
    "contraflow",
    "start_minutes",
    "reserves",
    "pick_ups",
    "extra_shelters",
)
"""The kinds of measure."""


def extra_shelters(case: Case) -> list[str]:
    """Return the sites that were opened beside the plan's own, and are still pinned."""
    status = dict(zip(case.shelters.ids, case.shelters.status, strict=True))
    return [site for site, _ in case.measures.extra_shelters if status.get(site) == PINNED]


def without_measure(case: Case, kind: str) -> Case:
    if kind == CONTRAFLOW:
        return without_contraflow(case)
    if kind == EXTRA_SHELTERS:
        case = set_statuses(case, extra_shelters(case), CANDIDATE)
    emptied = (kind, "buses") if kind == PICK_UPS else (kind,)
    return replace(case, measures=replace(case.measures, **dict.fromkeys(emptied, ())))
