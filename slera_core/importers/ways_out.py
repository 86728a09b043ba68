"""Give an imported case its exits, and name the others who can reach none."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from slera_core.case import shapes
from slera_core.case.exits import (
    AT_EDGE,
    BEYOND,
    LAST_RESORT,
    SAFE_METRES,
    SAFE_ON_FOOT_METRES,
    named_exits,
    suggested_exits,
    ways_out,
)
from slera_core.case.model import Case
from slera_core.case.notes import EXITS_BEYOND, Note
from slera_core.case.safety import unsafe_exits
from slera_core.errors import refuse
from slera_core.importers.attach import FAR_METRES
from slera_core.importers.geo import centres
from slera_core.importers.joining.joiner import Joiner
from slera_core.importers.naming import Gazetteer
from slera_core.importers.report import ASSUMED, CUT_OFF, DOUBTFUL, DROPPED, SNAPPED_FAR, Report, Spot, people_text
from slera_core.importers.zones import Places
from slera_core.words import counted


def on_roads(exits: Places, joiner: Joiner, names: Gazetteer, report: Report) -> Places:
    """Each at the nearest point that an open road leads to. Unlike a site, an exit may lie on a motorway or bridge."""
    roads = joiner.roads
    nodes = np.unique(roads.ends[~roads.kinds.closed, 1])
    metres, nearest = KDTree(joiner.metres(roads.lon_lat[nodes])).query(joiner.metres(centres(exits.shapes)))
    metres[exits.node >= 0] = 0
    exits, near = (
        replace(exits, node=np.where(exits.node >= 0, exits.node, nodes[nearest])),
        metres <= joiner.snap_metres,
    )
    if not near.any():
        cause = f"none is within {joiner.snap_metres:,.0f} m of a road"
        raise refuse("The exits", cause, "Check their positions, or raise --snap-metres")
    for kind, which, text in (
        (DROPPED, ~near, "No road is in reach of"),
        (SNAPPED_FAR, near & (metres > FAR_METRES), f"Over {FAR_METRES} m from the nearest junction or bend:"),
    ):
        if which.any():
            spots = names.spots(exits[which], [f"{distance:,.0f} m away" for distance in metres[which]])
            report.add(kind, f"{text} {counted(which.sum(), 'exit')}.", spots)
    return exits[near]


def with_exits(case: Case, given: dict[str, str] | None, report: Report) -> Case:
    """`given` are the planner's exits, as names by node id."""
    if given is not None:
        exits = named_exits(case, np.array([case.nodes.position[node] for node in given]))
        names = tuple(given_name or road for given_name, road in zip(given.values(), exits.names, strict=True))
        case = replace(case, exits=replace(exits, names=names))
        if (inside := unsafe_exits(case)).any():
            text = f"Inside the hazard area: {counted(inside.sum(), 'exit')}. Those who reach one count as gone."
            report.add(DOUBTFUL, text, _spots(case, inside), weight=case.zones.others.sum())
        if not case.has_others:
            report.add(DOUBTFUL, "Nobody uses the exits, since everyone needs a shelter. Say how many do with --share.")
    elif case.has_others:
        exits, reasons = suggested_exits(case)
        case = replace(case, exits=exits)
        note_suggested(case, np.array(reasons, object), report)
    return without_the_trapped(case, given is not None, report) if case.has_others else case


def _spots(case: Case, which: np.ndarray) -> list[Spot]:
    return [Spot(case.exits.labels[k], *shapes.exit_places(case)[k]) for k in np.flatnonzero(which)]


def note_suggested(case: Case, reasons: np.ndarray, report: Report) -> None:
    if (beyond := reasons == BEYOND).any():
        metres = SAFE_ON_FOOT_METRES if case.on_foot else SAFE_METRES
        note = Note.of(EXITS_BEYOND, exits=beyond.sum(), metres=metres)
        report.add(ASSUMED, note, _spots(case, beyond), weight=0.45)
    doubtful_places = {
        AT_EDGE: "where the largest roads end near the map's edge. Check that each really leads away",
        LAST_RESORT: f"as far as some zones can {case.travel.go}, since no road leads clear away from them. Check each",
    }
    for reason, where in doubtful_places.items():
        if (which := reasons == reason).any():
            text = f"Those who need no shelter count as gone at {counted(which.sum(), 'exit')} {where}."
            report.add(DOUBTFUL, f"{text} Give your own with --exits.", _spots(case, which), weight=0.45)


def without_the_trapped(case: Case, own_exits: bool, report: Report) -> Case:
    zones, places = case.zones, shapes.zone_places(case)
    trapped = zones.others * np.isinf(ways_out(case, case.exits.node)[0])
    if not trapped.any():
        return case
    order = np.argsort(-trapped, kind="stable")[: np.count_nonzero(trapped)].tolist()
    for i in order:
        report.left_out[zones.labels[i]] = report.left_out.get(zones.labels[i], 0) + trapped[i]
    way = "to any exit. Add an exit on their side" if own_exits else "out of the hazard area. Find them a refuge"
    text = (
        f"Left out: {people_text(trapped.sum())} who need no shelter, but have no road {way}, or plan for them apart."
    )
    spots = [Spot(f"{zones.labels[i]}: {people_text(trapped[i])}", *places[i]) for i in order]
    report.add(CUT_OFF, text, spots, float(trapped.sum()))
    return replace(case, zones=replace(zones, others=zones.others - trapped))
