"""The edits that can give a road to people who were left out, and then bring them in."""

import functools
from collections.abc import Callable
from typing import ParamSpec

from slera_core.case.model import Case
from slera_core.editing import edit

P = ParamSpec("P")


def _gathering(change: Callable[P, Case]) -> Callable[P, Case]:
    @functools.wraps(change)
    def changed(*args: P.args, **options: P.kwargs) -> Case:
        case = change(*args, **options)
        if case.homes is None:
            return case
        from slera_core.editing.redrawing import gathered  # pyproj is slow to import

        found = gathered(case)
        return found.case if found else case

    return changed


add_shelter = _gathering(edit.add_shelter)
edit_shelter = _gathering(edit.edit_shelter)
close_links = _gathering(edit.close_links)
set_exits = _gathering(edit.set_exits)
