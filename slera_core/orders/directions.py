"""A route in words."""

import itertools

from slera_core.case.model import Case, Route
from slera_core.case.safety import hazard_notes
from slera_core.plan import EXIT
from slera_core.simulation.exposure import exposure


def cautions(case: Case, route: Route) -> tuple[str, ...]:
    roads = [f"{case.road_name(k)}: {case.links.caution[k]}" for k in route.links if case.links.caution[k]]
    entries = exposure(case).entries
    roads += [f"{case.road_name(k)}: leads into the hazard area" for k in route.links if entries[k]]
    note = "" if route.shelter == EXIT else hazard_notes(case)[route.shelter]
    return (*dict.fromkeys(roads), *([f"{case.shelters.labels[route.shelter]} is {note}"] if note else []))


def road_names(case: Case, links: tuple[int, ...]) -> tuple[str, ...]:
    """Each road once, in order, with its length and any caution. Very short unnamed pieces are passed over."""
    table, steps = case.links, list[str]()
    for leg in _between_u_turns(case, links):
        if steps:
            steps.append("turn back")
        worth_naming = [k for k in leg if table.names[k] or table.caution[k] or not table.metres[k] < 60]
        for name, same_road in itertools.groupby(worth_naming or leg, case.road_name):
            run = list(same_road)
            remarks = [_length(table.metres[run].sum()), *dict.fromkeys(table.caution[k] for k in run)]
            steps.append(f"{name} ({', '.join(filter(None, remarks))})" if any(remarks) else name)
    return tuple(steps)


def _between_u_turns(case: Case, links: tuple[int, ...]) -> list[list[int]]:
    legs: list[list[int]] = []
    for at, link in enumerate(links):
        if not at or case.links.head[link] == case.links.tail[links[at - 1]] != case.links.tail[link]:
            legs.append([])
        legs[-1].append(link)
    return legs


def _length(metres: float) -> str:
    if not metres > 0:
        return ""
    return f"{metres / 1000:.1f} km" if metres >= 950 else f"{max(round(metres, -1), 10):.0f} m"
