"""The edits that can give a road to people who were left out, and then bring them in."""

import functools
from collections.abc import Callable
from typing import ParamSpec

from slera_core.case.model import Case
from slera_core.editing import people, roads, sites

P = ParamSpec("P")


def _gathering(edit: Callable[P, Case]) -> Callable[P, Case]:
    @functools.wraps(edit)
    def edit_and_gather(*args: P.args, **options: P.kwargs) -> Case:
        case = edit(*args, **options)
        if case.homes is None:
            return case
        from slera_core.editing.redrawing import gathered  # pyproj is slow to import

        with_more_people = gathered(case)
        return with_more_people.case if with_more_people else case

    return edit_and_gather


add_shelter = _gathering(sites.add_shelter)
edit_shelter = _gathering(sites.edit_shelter)
close_links = _gathering(roads.close_links)
set_exits = _gathering(people.set_exits)
