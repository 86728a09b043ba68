"""A route as a navigation app gives it: the turns, and how far it is between them."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from slera_core.case.model import Case
from slera_core.wayfinding.streets import Streets, streets_of, turn_angle

DEPART, FOLLOW, STRAIGHT, U_TURN, ROUNDABOUT = "depart", "follow", "straight", "u_turn", "roundabout"
LEFT, RIGHT, SHARP_LEFT, SHARP_RIGHT = "left", "right", "sharp_left", "sharp_right"
BEAR_LEFT, BEAR_RIGHT, KEEP_LEFT, KEEP_RIGHT = "bear_left", "bear_right", "keep_left", "keep_right"
_PLAIN = (LEFT, RIGHT, SHARP_LEFT, SHARP_RIGHT, BEAR_LEFT, BEAR_RIGHT)
COMPASS = ("north", "north_east", "east", "south_east", "south", "south_west", "west", "north_west")
BEAR, TURN, SHARP, BACK = 25, 50, 135, 168
"""The degrees from which a change of direction has each name."""
FORK = 40
"""Two roads ahead that part by less than this are a fork."""
JOG_METRES, SLIP_METRES, RENAMED_METRES = 22, 200, 150
"""A step is folded into its neighbours if it is this short: between two turns; unnamed; or only a new name."""


class Step(NamedTuple):
    kind: str
    road: str
    """The name, with the road's number where it has one; or empty."""
    metres: float
    """Until the next step."""
    link: int
    """The first link after the turn."""
    angle: float = 0.0
    """For DEPART, the bearing."""
    exit: int = 0
    """Of a roundabout, counted from 1; 0 if the route ends on it."""
    towards: bool = False
    """True if the road is reached by an unnamed one."""
    at_end: bool = False
    """True if no road leads ahead there."""

    @property
    def heading(self) -> str:
        return compass(self.angle)


def compass(bearing: float) -> str:
    return COMPASS[round(bearing / 45) % 8]


def road_label(case: Case, link: int) -> str:
    name, ref = case.links.names[link], case.links.ref[link]
    name = "" if name == "access road" else name
    return f"{name} ({ref})" if name and ref and ref not in name else name or ref


def kind_of_turn(angle: float) -> str:
    size = abs(angle)
    if size < BEAR or size >= BACK:
        return STRAIGHT if size < BEAR else U_TURN
    pair = (BEAR_LEFT, BEAR_RIGHT) if size < TURN else (LEFT, RIGHT) if size < SHARP else (SHARP_LEFT, SHARP_RIGHT)
    return pair[int(angle > 0)]


def steps(case: Case, route: Sequence[int]) -> list[Step]:
    """Connectors are left out. On a schematic network every step is FOLLOW, since its shapes show no turns."""
    streets = streets_of(case)
    links = [link for link in route if streets.real[link]]
    if not streets.mapped:
        runs = [list(run) for _, run in itertools.groupby(links, case.road_name)]
        return [Step(FOLLOW, case.road_name(run[0]), float(case.links.metres[run].sum()), run[0]) for run in runs]
    return _folded(_turns(case, streets, links)) if links else []


def _turns(case: Case, streets: Streets, links: list[int]) -> list[Step]:
    found = [
        Step(DEPART, road_label(case, links[0]), float(streets.metres[links[0]]), links[0], streets.leaving[links[0]])
    ]
    passed = 0
    if streets.roundabout[links[0]]:
        found[0] = found[0]._replace(road="")
    for before, link in itertools.pairwise(links):
        metres, road = float(streets.metres[link]), road_label(case, link)
        if streets.roundabout[link] and not streets.roundabout[before]:
            found.append(Step(ROUNDABOUT, "", metres, link))
            passed = 0
            continue
        if streets.roundabout[before]:
            passed += any(not streets.roundabout[other] for other in streets.out_of[case.links.tail[link]])
            if not streets.roundabout[link]:
                found[-1] = found[-1]._replace(road=road, exit=passed)
                if found[-1].kind == DEPART:
                    found[-1] = found[-1]._replace(angle=streets.leaving[link])
        elif kind := _at_junction(case, streets, before, link):
            ways = streets.out_of[case.links.tail[link]]
            angles = {way: turn_angle(streets.arriving[before], streets.leaving[way]) for way in ways}
            at_end = min(map(abs, angles.values())) >= TURN
            found.append(Step(kind, road, 0.0, link, angles[link], at_end=at_end))
        found[-1] = found[-1]._replace(metres=found[-1].metres + metres)
    return found


def _at_junction(case: Case, streets: Streets, before: int, link: int) -> str:
    """What to say between two links; nothing where a driver would do it anyway."""
    table = case.links

    def angle_to(other: int) -> float:
        return turn_angle(streets.arriving[before], streets.leaving[other])

    def leads_back(other: int) -> bool:
        return bool(table.head[other] == table.tail[before] and abs(angle_to(other)) > SHARP)

    def same_road(other: int) -> bool:
        return table.names[other] == table.names[before] and table.ref[other] == table.ref[before]

    if leads_back(link):
        return U_TURN
    angle, same = angle_to(link), same_road(link)
    others = [other for other in streets.out_of[table.head[before]] if other != link and not leads_back(other)]
    if rivals := [other for other in others if abs(turn_angle(angle, angle_to(other))) < FORK and abs(angle) < TURN]:
        rival = min(rivals, key=lambda other: abs(angle_to(other)))
        plainly_on = same and table.names[link] and not same_road(rival) and abs(angle) <= abs(angle_to(rival))
        return "" if plainly_on else KEEP_LEFT if angle < angle_to(rival) else KEEP_RIGHT
    straightest = all(abs(angle_to(other)) > abs(angle) + 15 for other in others)
    if same and (not others or (straightest and abs(angle) < TURN)):
        return ""
    return STRAIGHT if straightest and abs(angle) < FORK else kind_of_turn(angle)


def _is_staggered_crossing(before: Step, first: Step, second: Step) -> bool:
    """The same street goes on a few metres to the side, and no other leads ahead."""
    same = bool(second.road) and second.road == before.road
    return same and first.at_end and abs(first.angle + second.angle) < BEAR


def _folded(found: list[Step]) -> list[Step]:
    kept = found[:1]
    for step in found[1:]:
        last = kept[-1]
        both = last.metres + step.metres
        if step.kind == STRAIGHT and not last.road and last.metres < SLIP_METRES:
            kept[-1] = last._replace(road=step.road, metres=both, towards=last.metres > JOG_METRES)
        elif step.kind == STRAIGHT and (
            step.road.partition(" (")[0] in ("", last.road.partition(" (")[0])
            or (step.metres < RENAMED_METRES and step is not found[-1])
        ):
            kept[-1] = last._replace(metres=both)
        elif last.metres >= JOG_METRES or last.kind not in _PLAIN:
            kept.append(step)
        elif step.kind == STRAIGHT:
            kept[-1] = last._replace(road=step.road, metres=both)
        elif step.kind in _PLAIN and last.angle * step.angle > 0:
            angle = last.angle + step.angle
            kind = U_TURN if abs(angle) > 150 else kind_of_turn(angle)
            kept[-1] = last._replace(kind=kind, road=step.road, metres=both, angle=angle)
        elif step.kind in _PLAIN and _is_staggered_crossing(kept[-2], last, step):
            kept[-2:] = [kept[-2]._replace(metres=kept[-2].metres + both)]
        else:
            kept.append(step)
    for at in reversed(range(1, len(kept) - 1)):
        if not kept[at].road:
            kept[at] = kept[at]._replace(road=kept[at + 1].road, towards=True)
    return kept
