"""Shrink the road network without changing any answer: drop dead ends, and join links in series."""

from typing import NamedTuple

import numpy as np

from slera_core.case.model import Case


class Contracted(NamedTuple):
    tail: np.ndarray
    head: np.ndarray
    links: list[list[int]]
    """Each segment's links, in order. Segments are sorted by head."""
    zone_node: np.ndarray
    doors: np.ndarray
    nodes: int


def contract(case: Case) -> Contracted:
    """A node with through = false becomes two, one for arriving and one for leaving; a shelter has a door at each."""
    count, links = len(case.nodes), case.links
    leaving = np.where(case.nodes.through, 0, count) + np.arange(count)
    zone_node = leaving[case.zones.node]
    doors = np.column_stack([case.shelters.node, leaving[case.shelters.node]])
    kept = {*zone_node.tolist(), *doors.ravel().tolist()}
    tail, head, beta = leaving[links.tail].tolist(), links.head.tolist(), case.link_beta.tolist()
    chains = {link: [link] for link in np.flatnonzero(~links.closed & (links.tail != links.head)).tolist()}
    into: dict[int, list[int]] = {node: [] for node in (*kept, *tail, *head)}
    out: dict[int, list[int]] = {node: [] for node in into}
    for link in chains:
        into[head[link]].append(link)
        out[tail[link]].append(link)

    waiting = sorted(into)
    while waiting:
        node = waiting.pop()
        ins, outs = into[node], out[node]
        sources, targets = {tail[a] for a in ins}, {head[b] for b in outs}
        neighbours = sources | targets
        dead_end = not ins or not outs or len(neighbours) == 1
        in_series = len(neighbours) == 2 and len(sources) == len(ins) and len(targets) == len(outs)
        if node in kept or not (dead_end or (in_series and len({beta[a] for a in ins + outs}) == 1)):
            continue
        for a in ins:
            onward = [b for b in outs if head[b] != tail[a]]
            if onward:
                chains[a] += chains[onward[0]]
                head[a] = head[onward[0]]
                into[head[a]].append(a)
            else:
                out[tail[a]].remove(a)
                del chains[a]
        for b in outs:
            into[head[b]].remove(b)
            del chains[b]
        into[node], out[node] = [], []
        waiting += sorted(neighbours)

    order = sorted(chains, key=lambda link: (head[link], link))
    tails, heads = np.array([tail[a] for a in order], int), np.array([head[a] for a in order], int)
    used = np.unique(np.concatenate([tails, heads, list(kept)]))
    tails, heads, zone_node, doors = (np.searchsorted(used, old) for old in (tails, heads, zone_node, doors))
    return Contracted(tails, heads, [chains[a] for a in order], zone_node, doors, len(used))
