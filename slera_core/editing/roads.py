"""Close roads, and run them one way."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from slera_core.case.model import Case
from slera_core.case.roads import REVERSED_SHARE
from slera_core.case.room import refitted
from slera_core.case.rows import positions
from slera_core.errors import refuse


class Stretch(NamedTuple):
    """A stretch of road that could run one way."""

    out: tuple[int, ...]
    """The links of the way out, in order."""
    opposite: tuple[int, ...]
    """For each, the link whose lanes it gains."""
    shut: tuple[int, ...]
    """All the links of the way in."""


def close_links(case: Case, links: Iterable[str], *, closed: bool = True) -> Case:
    """Return the case with the `links`, by id, closed in every scenario; or reopened, if `closed` is false."""
    chosen = positions(case.links, links)
    one_way = [case.road_name(link) for link in chosen if case.links.contraflow[link]]
    if closed and one_way:
        raise refuse("The case", f"{one_way[0]} is part of a road that runs one way", "Lift that first, then close it")
    is_closed = case.links.closed.copy()
    is_closed[chosen] = closed
    is_closed |= case.links.contraflow < 0  # its lanes are in use the other way
    return refitted(replace(case, links=replace(case.links, closed=is_closed)), case)


def with_contraflow(case: Case, stretch: Stretch) -> Case:
    """Join the lanes of the way in to those of the way out."""
    links = case.links
    out, shut = list(stretch.out), list(stretch.shut)
    contraflow = links.contraflow.copy()
    contraflow[out] = REVERSED_SHARE * links.vehicles_per_hour[list(stretch.opposite)]
    contraflow[shut] = -1
    capacity = links.vehicles_per_hour.copy()
    capacity[out] += contraflow[out]
    closed = links.closed.copy()
    closed[shut] = True
    return replace(case, links=replace(links, vehicles_per_hour=capacity, contraflow=contraflow, closed=closed))


def without_contraflow(case: Case) -> Case:
    links = case.links
    two_way = replace(
        links,
        vehicles_per_hour=(links.vehicles_per_hour - np.maximum(links.contraflow, 0)).round(6),
        closed=links.closed & (links.contraflow >= 0),
        contraflow=np.zeros(len(links)),
    )
    return refitted(replace(case, links=two_way), case)
