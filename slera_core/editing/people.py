"""Change how many people a zone has, and where those who need no shelter count as gone."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from slera_core import limits
from slera_core.case.model import Case, Exits
from slera_core.case.room import refitted
from slera_core.case.rows import positions
from slera_core.editing.scenarios import with_people_recounted
from slera_core.errors import refuse
from slera_core.options import Checks
from slera_core.tables.text import printable


def set_people(case: Case, people: Mapping[str, float], *, others: Mapping[str, float] | None = None) -> Case:
    """Return the case with new figures for some zones, by id: `people` need a shelter, and `others` need none.

    Those zones change in proportion in every scenario, and all other zones stay as they were. In listed scenarios,
    a zone that had nobody gets the same number in each.
    """
    need = _with_counts(case, people, case.zones.people, "People")
    if not need.any():
        raise refuse("People", "no zone has any people", "Give at least one zone some")
    zones = replace(case.zones, people=need, others=_with_counts(case, others or {}, case.zones.others, "Others"))
    edited = _with_a_way_out(replace(case, zones=zones))
    return refitted(with_people_recounted(edited, case), case) if people else edited


def set_exits(case: Case, exits: Mapping[str, str] | Iterable[str]) -> Case:
    """Return the case with `exits`, which are ids of nodes, in place of its own. A mapping gives each a name."""
    if isinstance(exits, str):
        exits = [exits]
    name_of = exits if isinstance(exits, Mapping) else dict.fromkeys(exits, "")
    nodes = np.array(positions(case.nodes, name_of), np.int32)
    names = tuple(printable(name).strip() for name in name_of.values())
    return _with_a_way_out(replace(case, exits=Exits(tuple(name_of), names, nodes)))


def without_exit(case: Case, node: str) -> Case:
    name_of = dict(zip(case.exits.ids, case.exits.names, strict=True))
    name_of.pop(node, None)
    return set_exits(case, name_of)


def _with_counts(case: Case, given: Mapping[str, float], present: np.ndarray, what: str) -> np.ndarray:
    checks = Checks(what)
    for zone, count in given.items():
        checks.number(f"zone {zone}", count, 0, limits.LARGEST_NUMBER)
    checks.finish()
    counts = present.copy()
    counts[positions(case.zones, given)] = list(given.values())
    return counts


def _with_a_way_out(case: Case) -> Case:
    if case.has_others and not len(case.exits):
        raise refuse("The case", "its others would have no exit", "Keep at least one exit while any zone has others")
    return case
