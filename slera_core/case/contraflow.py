"""The roads that run one way, with the lanes of the way in joined to those of the way out."""

import numpy as np

from slera_core.case.model import Case


def reversed_runs(case: Case) -> list[list[int]]:
    """The ways out that have gained lanes, each as its links in order."""
    links = case.links
    onward = {int(links.tail[link]): link for link in np.flatnonzero(links.contraflow > 0).tolist()}
    left, runs = set(np.flatnonzero(links.contraflow > 0).tolist()), []
    while left:
        heads = {int(links.head[link]) for link in left}
        run = [min(left, key=lambda link: (int(links.tail[link]) in heads, link))]
        left.remove(run[0])
        while (link := onward.get(int(links.head[run[-1]]))) in left:
            run.append(link)
            left.remove(link)
        runs.append(run)
    return runs


def closed_to_all(case: Case, damage: tuple[tuple[int, float], ...] = ()) -> np.ndarray:
    """The closed links, but for those whose lanes carry the way out."""
    return (case.capacity_factors(damage) == 0) & (case.links.contraflow >= 0)
