"""Make nodes part-way along links."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from slera_core.importers.roads import Link, Points, Roads


def cut(roads: Roads, links: np.ndarray, shares: np.ndarray) -> tuple[Roads, np.ndarray]:
    """The roads with a node at each share of a link's length, in both directions, and those nodes.

    Links and nodes keep their numbers: a link that is cut becomes its own first part.
    """
    twin = roads.twin[links]
    turned = (twin >= 0) & (twin < links)
    links, shares = np.where(turned, twin, links), np.where(turned, 1 - shares, shares).round(6)
    nodes = np.where(shares <= 0, roads.ends[links, 0], roads.ends[links, 1])
    inner = (shares > 0) & (shares < 1)
    if not inner.any():
        return roads, nodes
    cuts, which = np.unique(np.column_stack([links[inner], shares[inner]]), axis=0, return_inverse=True)
    nodes[inner] = len(roads.node_ids) + which
    on_link = defaultdict(list)
    for number, (link, share) in enumerate(cuts.tolist(), len(roads.node_ids)):
        on_link[int(link)].append((share, number))

    result, parts_of, places = roads.links.copy(), {}, []
    taken, lon_lat = {link.id for link in roads.links}, roads.lon_lat.tolist()
    for link, stops in on_link.items():
        whole_link = roads.links[link]
        polyline = [lon_lat[whole_link.tail], *whole_link.bends, lon_lat[whole_link.head]]
        points, bends = _divided(polyline, [share for share, _ in stops])
        places += points
        directions = [(link, stops, bends)]
        if (back := int(roads.twin[link])) >= 0:
            directions.append((back, [(1 - s, node) for s, node in stops[::-1]], [b[::-1] for b in bends[::-1]]))
        for number, own_stops, own_bends in directions:
            result[number], *rest = _parts(roads.links[number], own_stops, own_bends, taken)
            parts_of[number] = (number, *range(len(result), len(result) + len(rest)))
            result += rest

    def parts(link: int) -> tuple[int, ...]:
        return parts_of.get(link, (link,))

    bans = [(parts(ban[0])[-1], *(p for link in ban[1:-1] for p in parts(link)), ban[-1]) for ban in roads.bans]
    known = set(roads.node_ids)
    free_ids = (name for number in itertools.count(1) if (name := str(-number)) not in known)
    ids = roads.node_ids + list(itertools.islice(free_ids, len(cuts)))
    through = np.concatenate([roads.through, np.ones(len(cuts), bool)])
    return Roads(ids, np.vstack([roads.lon_lat, places]), result, through, roads.from_osm, bans), nodes


def _divided(line: list, shares: list[float]) -> tuple[list[tuple[float, float]], list[Points]]:
    """The points at these shares of the line, and the bends of each part between them."""
    if len(line) == 2:
        (x, y), (end_x, end_y) = line
        return [(x + s * (end_x - x), y + s * (end_y - y)) for s in shares], [()] * (len(shares) + 1)
    points = np.array(line)
    steps = np.diff(points, axis=0) * (np.cos(np.radians(points[0, 1])), 1)
    along = np.concatenate([[0], np.cumsum(np.hypot(*steps.T))])
    wanted = np.array(shares) * along[-1]
    stops = zip(*(np.interp(wanted, along, axis).tolist() for axis in points.T), strict=True)
    parts = np.split(points[1:-1], np.searchsorted(along[1:-1], wanted))
    return list(stops), [tuple(map(tuple, part.tolist())) for part in parts]


def _parts(link: Link, stops: list[tuple[float, int]], bends: list[Points], taken: set[str]) -> Iterator[Link]:
    spans = itertools.pairwise([(0.0, link.tail), *stops, (1.0, link.head)])
    later_ids = (name for number in itertools.count(2) if (name := f"{link.id}-{number}") not in taken)
    for ((begin, tail), (end, head)), shape in zip(spans, bends, strict=True):
        name = next(later_ids) if link.id and begin else link.id
        yield Link(tail, head, link.minutes * (end - begin), link.metres * (end - begin), link.kind, shape, name)
