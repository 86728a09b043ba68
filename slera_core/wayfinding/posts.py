"""Traffic posts: the junctions where ordered streams cross, fork or merge, or where a queue blocks others."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slera_core.case.contraflow import reversed_runs
from slera_core.simulation.outcome import Outcome
from slera_core.wayfinding.sheet_routes import SheetRoute
from slera_core.wayfinding.streets import Streets, streets_of

CROSS, FORK, MERGE, BLOCK, BEGIN, END = "cross", "fork", "merge", "block", "begin", "end"
MOST_POSTS, APART_METRES = 40, 60
FEWEST_PEOPLE, LEAST_SHARE = 20, 0.002
"""A stream counts if it has so many people, and this share of everyone."""
LEAST_MINUTES = 5
"""A shorter queue needs no officer."""
FULL = 0.8
"""A queue that fills this share of its road is taken to reach the junction behind."""
Move = tuple[int, int]
"""The link into a junction, and the one out."""


class Stream(NamedTuple):
    move: Move
    people: int
    trips: tuple[SheetRoute, ...]


class Task(NamedTuple):
    kind: str
    streams: tuple[Stream, ...]
    """The largest first; but for BLOCK, the one that queues and then those that it blocks."""
    people: float
    """Those who are held up, or could go wrong: all but the largest stream."""
    minutes: float = 0.0
    """For how long there is a queue."""


class Post(NamedTuple):
    node: int
    tasks: tuple[Task, ...]
    people: int
    """All who pass."""


def traffic_posts(outcome: Outcome, trips: list[SheetRoute]) -> list[Post]:
    """Return the posts, the most needed first. Of two within sight of each other, the lesser gives up its tasks."""
    streets = streets_of(outcome.case)
    needed = [*_at_junctions(outcome, trips, streets), *_at_ends_of_one_way_roads(outcome)]
    posts: list[Post] = []
    for post in sorted(needed, key=_total_need, reverse=True):
        away = np.hypot(*(streets.nodes[[other.node for other in posts]] - streets.nodes[post.node]).T)
        if len(posts) and away.min() < APART_METRES:
            both = sorted(posts[away.argmin()].tasks + post.tasks, key=_need, reverse=True)
            posts[away.argmin()] = posts[away.argmin()]._replace(tasks=tuple(both))
        else:
            posts.append(post)
    return sorted(posts, key=_total_need, reverse=True)[:MOST_POSTS]


def _at_junctions(outcome: Outcome, trips: list[SheetRoute], streets: Streets) -> Iterator[Post]:
    traffic, link_count = outcome.traffic, len(outcome.case.links)
    frame_length, queue_shares = traffic.frame_minutes[1], traffic.queue_shares
    queued_minutes = traffic.on_links(np.count_nonzero(queue_shares, axis=1) * frame_length, link_count)
    full_minutes = np.zeros(link_count)
    for links, shares in zip(traffic.layout.links, queue_shares, strict=True):
        full_minutes[links[:1]] = np.count_nonzero(shares >= FULL) * frame_length
    least = max(FEWEST_PEOPLE, LEAST_SHARE * outcome.people)
    for node, streams in _streams(trips, streets).items():
        large = [stream for stream in streams if stream.people >= least]
        tasks = sorted(_tasks(streets, large, queued_minutes, full_minutes), key=lambda task: -_need(task))
        if tasks:
            yield Post(node, tuple(tasks), sum(stream.people for stream in streams))


def _at_ends_of_one_way_roads(outcome: Outcome) -> Iterator[Post]:
    links = outcome.case.links
    for run in reversed_runs(outcome.case):
        people = int(outcome.link_people[run].max())
        for kind, link, node in ((BEGIN, run[0], links.tail[run[0]]), (END, run[-1], links.head[run[-1]])):
            yield Post(int(node), (Task(kind, (Stream((link, link), people, ()),), people),), people)


def _need(task: Task) -> float:
    """The replay has no delay at crossings, so those need an officer most for its times to hold. A road that
    runs one way cannot do without.
    """
    weights = {CROSS: 1.5, FORK: 1.0, MERGE: min(task.minutes / 60, 0.7), BLOCK: min(task.minutes / 30, 1.0)}
    return 1e9 + task.people if task.kind in (BEGIN, END) else weights[task.kind] * task.people


def _total_need(post: Post) -> float:
    return sum(map(_need, post.tasks))


def _streams(trips: list[SheetRoute], streets: Streets) -> dict[int, list[Stream]]:
    users, people = defaultdict[Move, list[SheetRoute]](list), Counter[Move]()
    for trip in trips:
        for move in itertools.pairwise(trip.links):
            users[move].append(trip)
            people[move] += trip.people
    by_node = defaultdict(list)
    for move, count in people.most_common():
        by_node[int(streets.links.head[move[0]])].append(Stream(move, count, tuple(users[move])))
    return by_node


def _tasks(streets: Streets, streams: list[Stream], queued: np.ndarray, full: np.ndarray) -> Iterator[Task]:
    def lesser(group: list[Stream]) -> int:
        return sum(stream.people for stream in group[1:])

    for link in dict.fromkeys(stream.move[0] for stream in streams):
        if len(group := [stream for stream in streams if stream.move[0] == link]) > 1:
            yield Task(FORK, tuple(group), lesser(group))
    for link in dict.fromkeys(stream.move[1] for stream in streams):
        group = [stream for stream in streams if stream.move[1] == link]
        if len(group) > 1 and (minutes := max(queued[stream.move[0]] for stream in group)) >= LEAST_MINUTES:
            yield Task(MERGE, tuple(group), lesser(group), minutes)
        blocked = [
            other
            for other in streams
            if other not in group
            and any(other.move[0] == s.move[0] or cross(streets, s.move, other.move) for s in group)
        ]
        if blocked and full[link] >= LEAST_MINUTES:
            yield Task(BLOCK, (group[0], *blocked), sum(stream.people for stream in blocked), full[link])
    for a, b in itertools.combinations(streams, 2):
        if cross(streets, a.move, b.move):
            yield Task(CROSS, (a, b), b.people)


def cross(streets: Streets, a: Move, b: Move) -> bool:
    """Whether two ways through a junction meet, given the side of the road that traffic keeps to."""
    if a[0] == b[0] or a[1] == b[1]:
        return False
    side = -2 if streets.keeps_left else 2

    def ends(move: Move) -> tuple[float, float]:
        return streets.arriving[move[0]] + 180 - side, streets.leaving[move[1]] + side

    start, end = ends(a)
    first, second = ((group - start) % 360 < (end - start) % 360 for group in ends(b))
    return bool(first != second)
