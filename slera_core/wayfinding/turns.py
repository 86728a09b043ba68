"""A route as a navigation app gives it: the turns, and how far it is between them."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from slera_core.case.model import Case
from slera_core.wayfinding.streets import NAMELESS, Streets, streets_of, turn_angle

# The kinds of step.
DEPART = "depart"
FOLLOW = "follow"
STRAIGHT = "straight"
U_TURN = "u_turn"
ROUNDABOUT = "roundabout"
LEFT = "left"
RIGHT = "right"
SHARP_LEFT = "sharp_left"
SHARP_RIGHT = "sharp_right"
BEAR_LEFT = "bear_left"
BEAR_RIGHT = "bear_right"
KEEP_LEFT = "keep_left"
KEEP_RIGHT = "keep_right"
_PLAIN_TURNS = (LEFT, RIGHT, SHARP_LEFT, SHARP_RIGHT, BEAR_LEFT, BEAR_RIGHT)

COMPASS = ("north", "north_east", "east", "south_east", "south", "south_west", "west", "north_west")

# The degrees from which a change of direction has each name.
BEAR = 25
TURN = 50
SHARP = 135
BACK = 168

FORK = 40
"""Two roads ahead that part by fewer degrees than this are a fork."""
JOG_METRES = 22
"""Two turns that are closer together than this may be told as one."""
SLIP_METRES = 200
"""An unnamed road that is shorter than this takes the name of the road that it runs into."""
RENAMED_METRES = 150
"""A road's new name is not mentioned if it lasts for less than this."""


class Step(NamedTuple):
    """One instruction to a driver, and the stretch of road that follows it."""

    kind: str
    road: str
    """The road's name, with its number where it has one. It is empty if the road has neither."""
    metres: float
    """The distance until the next step."""
    link: int
    """The first link after the turn."""
    angle: float = 0.0
    """The turn in degrees, with right turns above 0. For DEPART it is the bearing."""
    exit: int = 0
    """The exit to take from a roundabout, counted from 1. It is 0 if the route ends on it."""
    towards: bool = False
    """True if the road is reached by an unnamed one."""
    at_end: bool = False
    """True if no road leads ahead at the turn."""

    @property
    def heading(self) -> str:
        """The point of the compass towards which a DEPART step sets out."""
        return compass(self.angle)


def compass(bearing: float) -> str:
    """Return the point of the compass nearest to a bearing in degrees."""
    return COMPASS[round(bearing / 45) % 8]


def road_label(case: Case, link: int) -> str:
    """Return a link's name and road number, as in "High Street (B300)", or whichever it has."""
    name = case.links.names[link]
    number = case.links.ref[link]
    if name in NAMELESS:
        return number
    if number and number not in name:
        return f"{name} ({number})"
    return name


def kind_of_turn(angle: float) -> str:
    """Return the kind of step for a turn of so many degrees, with right turns above 0."""
    degrees = abs(angle)
    if degrees < BEAR:
        return STRAIGHT
    if degrees >= BACK:
        return U_TURN
    if degrees < TURN:
        return BEAR_RIGHT if angle > 0 else BEAR_LEFT
    if degrees < SHARP:
        return RIGHT if angle > 0 else LEFT
    return SHARP_RIGHT if angle > 0 else SHARP_LEFT


def steps(case: Case, route: Sequence[int]) -> list[Step]:
    """Return the directions for a route, which is a run of links.

    Connectors are left out. On a schematic network every step is FOLLOW, since its shapes show
    no turns.
    """
    streets = streets_of(case)
    links = [link for link in route if streets.real[link]]
    if not links:
        return []
    if not streets.mapped:
        return _roads_to_follow(case, links)
    return _name_unnamed_roads(_fold_short_steps(_every_turn(case, streets, links)))


def _roads_to_follow(case: Case, links: list[int]) -> list[Step]:
    """Return a FOLLOW step for each run of links with the same name."""
    directions = []
    for road, links_of_road in itertools.groupby(links, case.road_name):
        run = list(links_of_road)
        directions.append(Step(FOLLOW, road, float(case.links.metres[run].sum()), run[0]))
    return directions


def _every_turn(case: Case, streets: Streets, links: list[int]) -> list[Step]:
    """Return a step for the start, each roundabout and each junction that needs a word."""
    first = links[0]
    departure = Step(
        kind=DEPART,
        road="" if streets.roundabout[first] else road_label(case, first),
        metres=float(streets.metres[first]),
        link=first,
        angle=streets.leaving[first],
    )
    directions = [departure]
    exits_passed = 0
    for before, link in itertools.pairwise(links):
        if streets.roundabout[before]:
            roads_out = streets.out_of[case.links.tail[link]]
            if any(not streets.roundabout[road] for road in roads_out):
                exits_passed += 1
            if not streets.roundabout[link]:
                entry = directions[-1]
                angle = streets.leaving[link] if entry.kind == DEPART else entry.angle
                road = road_label(case, link)
                directions[-1] = entry._replace(road=road, exit=exits_passed, angle=angle)
        elif streets.roundabout[link]:
            directions.append(Step(ROUNDABOUT, road="", metres=0.0, link=link))
            exits_passed = 0
        elif kind := _kind_at_junction(case, streets, before, link):
            directions.append(_turn_step(case, streets, before, link, kind))

        current = directions[-1]
        directions[-1] = current._replace(metres=current.metres + float(streets.metres[link]))
    return directions


def _turn_step(case: Case, streets: Streets, before: int, link: int, kind: str) -> Step:
    """Return the step for the turn from the link `before` onto `link`, as yet of no length."""
    roads_out = streets.out_of[case.links.tail[link]]
    bearing = streets.arriving[before]
    angles = {road: turn_angle(bearing, streets.leaving[road]) for road in roads_out}
    at_end = min(map(abs, angles.values())) >= TURN
    return Step(kind, road_label(case, link), metres=0.0, link=link, angle=angles[link], at_end=at_end)


def _kind_at_junction(case: Case, streets: Streets, before: int, link: int) -> str:
    """Return the kind of step from the link `before` onto `link`.

    It is empty where a driver would go that way without being told.
    """
    links = case.links

    def angle_to(road: int) -> float:
        return turn_angle(streets.arriving[before], streets.leaving[road])

    def leads_back(road: int) -> bool:
        return bool(links.head[road] == links.tail[before] and abs(angle_to(road)) > SHARP)

    def is_same_road(road: int) -> bool:
        return links.names[road] == links.names[before] and links.ref[road] == links.ref[before]

    if leads_back(link):
        return U_TURN
    angle = angle_to(link)
    leads_ahead = abs(angle) < TURN
    roads_out = streets.out_of[links.head[before]]
    other_roads = [road for road in roads_out if road != link and not leads_back(road)]

    forks = [road for road in other_roads if leads_ahead and abs(turn_angle(angle, angle_to(road))) < FORK]
    if forks:
        fork = min(forks, key=lambda road: abs(angle_to(road)))
        alone_keeps_name = is_same_road(link) and links.names[link] and not is_same_road(fork)
        if alone_keeps_name and abs(angle) <= abs(angle_to(fork)):
            return ""
        return KEEP_LEFT if angle < angle_to(fork) else KEEP_RIGHT

    is_straightest = all(abs(angle_to(road)) > abs(angle) + 15 for road in other_roads)
    is_obvious = not other_roads or (is_straightest and leads_ahead)
    if is_obvious and is_same_road(link):
        return ""
    if is_straightest and abs(angle) < FORK:
        return STRAIGHT
    return kind_of_turn(angle)


def _fold_short_steps(directions: list[Step]) -> list[Step]:
    """Merge the steps that a driver would not notice as two."""
    kept = directions[:1]
    for step in directions[1:]:
        last = kept[-1]
        metres = last.metres + step.metres
        goes_straight = step.kind == STRAIGHT
        after_slip_road = not last.road and last.metres < SLIP_METRES
        after_jog = last.kind in _PLAIN_TURNS and last.metres < JOG_METRES
        turns_again = after_jog and step.kind in _PLAIN_TURNS

        if goes_straight and after_slip_road:
            kept[-1] = last._replace(road=step.road, metres=metres, towards=last.metres > JOG_METRES)
        elif goes_straight and not _name_is_news(last, step, is_final=step is directions[-1]):
            kept[-1] = last._replace(metres=metres)
        elif goes_straight and after_jog:
            kept[-1] = last._replace(road=step.road, metres=metres)
        elif turns_again and last.angle * step.angle > 0:
            # Two quick turns to the same side are one larger turn.
            angle = last.angle + step.angle
            kind = U_TURN if abs(angle) > 150 else kind_of_turn(angle)
            kept[-1] = last._replace(kind=kind, road=step.road, metres=metres, angle=angle)
        elif turns_again and _is_staggered_crossing(kept[-2], last, step):
            kept.pop()
            kept[-1] = kept[-1]._replace(metres=kept[-1].metres + metres)
        else:
            kept.append(step)
    return kept


def _name_is_news(last: Step, step: Step, *, is_final: bool) -> bool:
    """Tell whether a step brings a new road name that lasts long enough to mention."""
    name = _without_number(step.road)
    if name in ("", _without_number(last.road)):
        return False
    return is_final or step.metres >= RENAMED_METRES


def _without_number(road: str) -> str:
    return road.partition(" (")[0]


def _is_staggered_crossing(before: Step, first: Step, second: Step) -> bool:
    """Tell whether two turns only follow a street that goes on a few metres to the side.

    No other road may lead ahead at the first turn, or a driver could take it by mistake.
    """
    same_street = bool(second.road) and second.road == before.road
    same_direction = abs(first.angle + second.angle) < BEAR
    return same_street and first.at_end and same_direction


def _name_unnamed_roads(directions: list[Step]) -> list[Step]:
    """Make each turn onto an unnamed road a turn "towards" the next road that has a name."""
    named = list(directions)
    for position in reversed(range(1, len(named) - 1)):
        step = named[position]
        if not step.road:
            named[position] = step._replace(road=named[position + 1].road, towards=True)
    return named
