"""What a resident is told, the same on paper and on the web page."""

import functools
from collections import Counter
from typing import Any, NamedTuple

import shapely

from slera_core.case import shapes
from slera_core.case.model import Case
from slera_core.case.safety import REFUGE, hazard_notes, unsafe_exits
from slera_core.export.handout import Handout
from slera_core.plan.orders import Order
from slera_core.plan.printing import Words
from slera_core.simulation.exposure import exposure
from slera_core.wayfinding import turns
from slera_core.wayfinding.pieces import Piece, streets_in
from slera_core.wayfinding.streets import streets_of

MOST_STREETS = 30


class Way(NamedTuple):
    """One of a piece's two orders."""

    to_shelter: bool
    heading: str
    goal: str
    address: str
    summary: str
    start: str
    steps: list[tuple[str, str]]
    """Each with its distance."""
    end: str
    if_full: str
    warnings: list[str]
    links: tuple[int, ...]
    turns: list[int]
    """The node of each step."""
    goal_node: int
    goal_name: str

    @property
    def texts(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if name not in ("links", "turns", "goal_node")}


class Sheet(NamedTuple):
    piece: Piece
    area: str
    who: str
    streets: str
    ways: list[Way]
    warnings: list[str]
    bus: str
    stops: list[int]
    """The nodes of its pick-up points."""

    @property
    def texts(self) -> dict[str, Any]:
        texts = {name: getattr(self, name) for name in ("area", "who", "streets", "warnings", "bus")}
        return texts | {"id": self.piece.id, "name": self.piece.name, "ways": [way.texts for way in self.ways]}


def address(case: Case, site: int) -> str:
    """Its own, or else the street of its entrance."""
    streets = streets_of(case)
    return case.shelters.address[site] or (streets.address(case.shelters.node[site]) if streets.mapped else "")


def with_address(case: Case, site: int) -> str:
    return f"{case.shelters.labels[site]} ({where})" if (where := address(case, site)) else case.shelters.labels[site]


def step_lines(words: Words, steps: list[turns.Step]) -> list[tuple[str, str]]:
    lines = []
    for step, before in zip(steps, [None, *steps], strict=False):
        key = "roundabout_end" if step.kind == turns.ROUNDABOUT and not step.exit else step.kind
        text = words(f"steps.{key}", heading=words(f"compass.{step.heading}"), number=step.exit, road=step.road)
        if step.road and step.kind != turns.FOLLOW:
            same = before and before.road == step.road and not before.towards and step.kind != turns.ROUNDABOUT
            how = "towards" if step.towards else "on" if not before else "stay_on" if same else "onto"
            text = words(f"steps.{how}", turn=text, road=step.road)
        lines.append((text, words.distance(step.metres)))
    return lines


def street_index(handout: Handout) -> dict[str, list[Piece]]:
    """The pieces in which each named street has homes."""
    dwellings, index = handout.division.dwellings, dict[str, list[Piece]]()
    for piece in handout.division.pieces:
        for name in streets_in(streets_of(handout.orders.case), dwellings, piece.dwellings) if dwellings else ():
            index.setdefault(name, []).append(piece)
    return index


@functools.lru_cache(maxsize=1)
def resident_sheets(handout: Handout) -> list[Sheet]:
    orders, words, (pieces, dwellings, *_) = handout.orders, handout.words, handout.division
    case, index = orders.case, street_index(handout)
    parts, sheets = Counter(piece.zone for piece in pieces), []
    for piece in pieces:
        zone = case.zones.position[piece.zone]
        names = list(streets_in(streets_of(case), dwellings, piece.dwellings)) if dwellings else []
        shown = [words("sheet.part", street=name) if index[name][1:] else name for name in sorted(names[:MOST_STREETS])]
        more = f" {words('sheet.more', count=len(names) - MOST_STREETS)}" * (len(names) > MOST_STREETS)
        count, total = piece.people + piece.others, sum(people[zone] for people in orders.by_zone)
        key = "is_yours" if piece.outline is not None else "by_count" if parts[piece.zone] > 1 else "for_all"
        warnings = {
            "on_foot": case.on_foot,
            "wait": case.start_minutes[zone],
            "no_room": orders.unplaced[zone],
            "no_shelter": piece.order < 0,
            "bans_lifted": case.turn_bans and orders.settings.lift_turn_bans,
        }
        wait = words.duration(case.start_minutes[zone], 1)
        stops = _nearest_stops(case, piece)
        places = "; ".join(_corner(words, case, node) or case.nodes.ids[node] for node in stops)
        bus = words("buses.walk_to", letter=words("buses.letter"), places=places)
        sheets.append(
            Sheet(
                piece=piece,
                area=words("sheet.area", id=piece.id),
                who=words(f"sheet.{key}", count=words.number(count), total=words.number(total), place=piece.name),
                streets=words("sheet.streets", streets=", ".join(shown) + more) if shown else "",
                ways=[_way(handout, trip.order, trip.links) for trip in handout.trips if trip.piece is piece],
                warnings=[words(f"warnings.{name}", time=wait) for name, applies in warnings.items() if applies],
                bus=f"{words('buses.heading')}: {bus}" if stops else "",
                stops=stops,
            )
        )
    return sheets


def _nearest_stops(case: Case, piece: Piece) -> list[int]:
    named = dict(case.measures.pick_ups).get(piece.zone, ())
    nodes = [case.nodes.position[node] for node in named if node in case.nodes.position]
    if piece.outline is None:
        return nodes
    away = {node: piece.outline.distance(shapely.Point(shapes.node_places(case)[node])) for node in nodes}
    return [node for node in nodes if away[node] <= min(away.values())]


def _corner(words: Words, case: Case, node: int) -> str:
    names = streets_of(case).names_at(node)[:2] if streets_of(case).mapped else []
    if len(names) == 2:
        return words("steps.corner", first=names[0], second=names[1])
    near = streets_of(case).name_near(node, names) if streets_of(case).mapped else ""
    if near and names:
        return words("finder.near", street=names[0], first=near)
    return words("steps.near", first=near) if near else "".join(names)


def _way(handout: Handout, row: int, links: tuple[int, ...]) -> Way:
    orders, words = handout.orders, handout.words
    case, order, streets = orders.case, orders.every[row], streets_of(orders.case)
    steps = turns.steps(case, links)
    time = words.duration(handout.outcome.every_minutes[row])
    distance = words.distance(sum(step.metres for step in steps))
    corner = _corner(words, case, case.links.tail[links[0]]) if links else ""
    if order.shelter:
        site = case.shelters.position[order.shelter]
        node, name, where = case.shelters.node[site], case.shelters.labels[site], address(case, site)
        heading, goal, end = (
            words("sheet.need_shelter"),
            words("sheet.go_to", place=name),
            words("steps.arrive", place=name),
        )
        if_full = _if_full(handout, order.shelter)
    else:
        way_out = case.exits.position[order.exit]
        node, name = case.exits.node[way_out], case.exits.names[way_out] or ("" if streets.mapped else order.exit)
        where, if_full = streets.village(streets.nodes[node]), ""
        heading, end = words("sheet.no_shelter"), words("steps.out")
        goal = words("sheet.leave_by", place=name) if name else words("sheet.leave")
    return Way(
        to_shelter=bool(order.shelter),
        heading=heading,
        goal=goal,
        address=where,
        summary=words("sheet.trip" if distance else "sheet.time_only", distance=distance, time=time),
        start=words("steps.start_at", place=corner)
        if corner
        else words("steps.start_on_map") * (streets.mapped and bool(links)),
        steps=step_lines(words, steps),
        end=end,
        if_full=if_full,
        warnings=_warnings(words, case, order, links),
        links=links,
        turns=[int(case.links.tail[step.link]) for step in steps],
        goal_node=int(node),
        goal_name=name,
    )


def _if_full(handout: Handout, shelter: str) -> str:
    case, words = handout.orders.case, handout.words
    if not (onward := next((step for step in handout.orders.next_shelters if step.shelter == shelter), None)):
        return words("sheet.if_full_ask")
    text = words("sheet.if_full", place=with_address(case, case.shelters.position[onward.next_shelter]))
    hazard = [words("sheet.if_full_hazard")] * crosses_hazard(case, onward.links)
    return " ".join([text, *hazard, *road_cautions(words, case, onward.links)])


def crosses_hazard(case: Case, links: tuple[int, ...]) -> bool:
    return bool(exposure(case).inside[list(links)].any())


def road_cautions(words: Words, case: Case, links: tuple[int, ...]) -> list[str]:
    warnings, known = [], words.section("cautions")
    for link in links:
        if caution := case.links.caution[link]:
            warnings.append(words("warnings.road", road=case.road_name(link), caution=known.get(caution, caution)))
        if case.links.contraflow[link] > 0:
            warnings.append(words("warnings.one_way", road=case.road_name(link)))
    return list(dict.fromkeys(warnings))


def _warnings(words: Words, case: Case, order: Order, links: tuple[int, ...]) -> list[str]:
    warnings = road_cautions(words, case, links)
    warnings += [words("warnings.enters_hazard", road=case.road_name(k)) for k in links if exposure(case).entries[k]]
    if order.exit:
        warnings += [words("warnings.unsafe_exit")] * bool(unsafe_exits(case)[case.exits.position[order.exit]])
    elif note := hazard_notes(case)[case.shelters.position[order.shelter]]:
        warnings.append(words("warnings.refuge" if note == REFUGE else "warnings.unsafe"))
    return list(dict.fromkeys(warnings))
