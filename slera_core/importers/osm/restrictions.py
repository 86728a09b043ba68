"""Turn restrictions, as runs of links that no route may take."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

from slera_core.case.model import Ban
from slera_core.importers.osm.access import ACCESS_KEYS, Tags, parts
from slera_core.importers.osm.data import Member
from slera_core.importers.roads import Link

_CARS = ACCESS_KEYS[:3]


def _rule(tags: Tags) -> str:
    """ "no" or "only"; nothing if it does not bind cars. One that holds at some hours is taken to hold always."""
    _, _, mode = tags.get("type", "").partition(":")
    if mode not in ("", *_CARS) or set(parts(tags.get("except", ""))) & set(_CARS):
        return ""
    keys = [
        f"restriction{vehicle}{when}" for vehicle in (*(f":{c}" for c in _CARS), "") for when in ("", ":conditional")
    ]
    for key in keys:
        for rule, turn, when in re.findall(r"\b(no|only)_(\w+) *(@ *\([^)]*\)|@[^;]*)?", tags.get(key, "")):
            if "on_red" not in turn and not re.search(r"weight|length|height|width", when):
                return str(rule)
    return ""


def turn_bans(
    restrictions: list[tuple[Tags, list[Member]]],
    links: list[Link],
    way_links: Mapping[int, range],
    position: Mapping[int, int],
) -> tuple[list[Ban], list[int]]:
    """The bans, and a node of each restriction between roads of the case whose members make no single turn."""
    leaving = defaultdict(list)
    for number, link in enumerate(links if restrictions else ()):
        leaving[link.tail].append(number)
    bans, broken = [], []
    for tags, members in restrictions:
        ways = {
            role: [n for kind, n, member_role in members if (kind, member_role) == ("w", role)]
            for role in ("from", "via", "to")
        }
        via = {position.get(number) for kind, number, role in members if (kind, role) == ("n", "via")}
        if not ((rule := _rule(tags)) and ways["from"] and ways["to"]):
            continue
        if not all(way_links.get(way) for role_ways in ways.values() for way in role_ways):
            continue  # it speaks of a road that is not driven, or not in the data
        first, middle, last = ([k for way in ways[role] for k in way_links[way]] for role in ("from", "via", "to"))
        runs = list(_runs(links, leaving, first, via, set(middle), set(last)))
        if ways["from"] == ways["to"] and "u_turn" in " ".join(tags.values()):
            runs = [run for run in runs if len(run) > 2 or links[run[0]].tail == links[run[-1]].head]
        if len(runs) > len(ways["from"]) * len(ways["to"]):
            broken.append(links[runs[0][0]].head)
        elif rule == "no":
            bans += runs
        else:
            allowed = {run[:end] for run in runs for end in range(2, len(run) + 1)}
            turns = ((*way[:-1], other) for way in sorted(allowed) for other in leaving[links[way[-1]].tail])
            bans += [turn for turn in turns if turn not in allowed]
    return list(dict.fromkeys(bans)), broken


def _runs(
    links: list[Link],
    leaving: Mapping[int, list[int]],
    first: list[int],
    via_nodes: set[int | None],
    middle: set[int],
    last: set[int],
) -> Iterator[Ban]:
    """Each way of driving from a link of `first`, through the via node or along `middle`, into a link of `last`."""
    for link in first:
        run = [link]
        if via_nodes and not middle and links[link].head not in via_nodes:
            continue
        while True:
            end = links[run[-1]]
            onward = [k for k in leaving[end.head] if k in middle and k not in run and links[k].head != end.tail]
            if (len(run) > 1 or not middle) and (turns := [k for k in leaving[end.head] if k in last]):
                yield from ((*run, turn) for turn in turns)
                break
            if not onward:
                break
            run.append(onward[0])
