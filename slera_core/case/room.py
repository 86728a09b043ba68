"""Which sites each zone can reach, how many must open, and who has no place when all are full."""

import functools
import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from slera_core.case.arcs import case_arcs, connected, graph_of
from slera_core.case.model import EXCLUDED, PINNED, Case, whole_rows


def reach(case: Case, shut: tuple[int, ...] = (), *, lift_bans: bool = False) -> np.ndarray:
    """Whether each zone (rows) has a lawful road to each site (columns), with the links `shut` closed as well."""
    arcs, doors = case_arcs(case, case.shelters.node, lift_bans=lift_bans)
    return connected(arcs.only(~np.isin(arcs.link, shut)), case.zones.node, doors)


def leading_to_sites(case: Case) -> np.ndarray:
    """The nodes that have a lawful road to a site that may be opened."""
    arcs, doors = case_arcs(case, case.shelters.node[~case.shelters.having(EXCLUDED)])
    backwards = graph_of(arcs.head, arcs.tail, len(arcs.node))
    return np.isfinite(
        csgraph.dijkstra(backwards, indices=np.unique(doors), min_only=True, unweighted=True)[arcs.start]
    )


def _groups(usable_reach: np.ndarray, capacity: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The zones that reach the same sites, with those sites. The zones with least room to choose from come first."""
    rows, group = np.unique(usable_reach, axis=0, return_inverse=True)
    return [(np.flatnonzero(group == g), np.flatnonzero(rows[g])) for g in np.argsort(rows @ capacity, kind="stable")]


def enough_shelters(case: Case) -> int:
    """A first S: for each connected area, enough of its largest sites for 1.25 × its peak, or of average ones for
    the peak, if that is fewer.
    """
    usable, capacity = ~case.shelters.having(EXCLUDED), case.shelters.capacity
    opened, left = case.shelters.having(PINNED), capacity.copy()
    for zones, sites in _groups(reach(case) & usable, capacity):
        peak = float(case.scenarios.people[:, zones].sum(axis=1).max())
        # Sites that are open already come first: a one-way street can make two groups of one area.
        sites = sites[np.lexsort((-left[sites], ~opened[sites]))]
        held = np.cumsum(left[sites])
        if peak and len(sites):
            fewest, ample = (np.searchsorted(held, [peak, 1.25 * peak]) + 1).tolist()
            usual = min(math.ceil(peak / capacity[sites].mean()), ample)
            opened[sites[: max(fewest + 1, usual)]] = True
            left[sites] = np.clip(held - peak, 0, left[sites])
    return max(int(opened.sum()), 1)


def fewest_shelters(case: Case) -> int | None:
    """Return the fewest sites that hold the busiest scenario, with those pinned open. None if all of them cannot."""
    shelters = case.shelters
    pinned, usable = shelters.having(PINNED), ~shelters.having(EXCLUDED)
    short = case.scenarios.need.sum(axis=1).max() - shelters.capacity[pinned].sum()
    held = np.cumsum([0, *np.sort(shelters.capacity[usable & ~pinned])[::-1]])
    return int(pinned.sum() + np.searchsorted(held, short)) if held[-1] >= short else None


def _placed(need: np.ndarray, usable_reach: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """Each zone's people who fit. Where room runs out, zones share it in proportion, in whole people."""
    placed, left = need.copy(), np.floor(capacity)
    for zones, sites in _groups(usable_reach, capacity):
        room, wanted = left[sites].sum(), need[zones].sum()
        if wanted > room:
            shares = need[zones] * room / wanted
            placed[zones] = np.minimum(whole_rows(shares), need[zones])
        sites = sites[np.argsort(usable_reach[:, sites].sum(axis=0), kind="stable")]
        left[sites] = np.clip(np.cumsum(left[sites]) - placed[zones].sum(), 0, left[sites])
    return placed


def most_placed(need: np.ndarray, reached: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """Like the sharing in proportion, but never fewer in all than any sharing could place. `need` is whole."""
    if not len(capacity):
        return np.zeros(len(need))
    zones, (zone, site) = len(need), np.nonzero(reached)
    source, sink, room = zones + len(capacity), zones + len(capacity) + 1, np.minimum(np.floor(capacity), need.sum())

    def flow(wanted: np.ndarray) -> np.ndarray:
        tail = np.concatenate([np.full(zones, source), zone, zones + np.arange(len(room))]).astype(np.int32)
        head = np.concatenate([np.arange(zones), zones + site, np.full(len(room), sink)]).astype(np.int32)
        graph = sparse.csr_array(
            (np.concatenate([wanted, wanted[zone], room]).astype(np.int32), (tail, head)), (sink + 1,) * 2
        )
        return csgraph.maximum_flow(graph, source, sink).flow[[source]].toarray()[0, :zones].astype(float)

    if need.sum() >= 2**31:
        return _placed(need, reached, capacity)
    fair, most = flow(_placed(need, reached, capacity)), flow(need)
    return fair if fair.sum() >= most.sum() else most


def fitted_to_room(case: Case) -> Case:
    """The case for those who fit in the sites that may be opened. The rest are kept as `scenarios.unplaced`."""
    scenarios, usable = case.scenarios, ~case.shelters.having(EXCLUDED)
    reach_without = functools.cache(lambda shut: reach(case, shut) & usable)
    people = np.array(
        [
            _placed(need, reach_without(tuple(link for link, factor in damage if factor == 0)), case.shelters.capacity)
            for need, damage in zip(scenarios.need, scenarios.damage, strict=True)
        ]
    )
    unplaced = scenarios.need - people
    if not people.any():
        people = scenarios.need
    elif unplaced.any():
        return replace(case, scenarios=replace(scenarios, people=people, unplaced=unplaced))
    if scenarios.unplaced is None:
        return case
    return replace(case, scenarios=replace(scenarios, people=people, unplaced=None))


def refitted(edited: Case, before: Case) -> Case:
    """After an edit to a case that leaves people without a place, as many as now fit are planned for."""
    return edited if before.scenarios.unplaced is None else fitted_to_room(edited)
