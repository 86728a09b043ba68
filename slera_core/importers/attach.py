"""Attach sites and zones to the roads, and name those that cannot be, or that are doubtful."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from slera_core.case.model import EXCLUDED
from slera_core.errors import refuse
from slera_core.importers.joining import causes, merging
from slera_core.importers.joining.entrances import Entrance, Entrances, far_side
from slera_core.importers.joining.joiner import Joiner, Joins
from slera_core.importers.joining.obstacles import MINOR, SHORE
from slera_core.importers.naming import Gazetteer
from slera_core.importers.report import ASSUMED, CUT_OFF, DOUBTFUL, DROPPED, SNAPPED_FAR, Report, Spot, people_text
from slera_core.importers.shelters import Sites
from slera_core.importers.zones import Homes, Places, texts
from slera_core.words import counted

USUAL_ZONES, MOST_UNMERGED, MERGED_ZONES = 60, 500, 200
FAR_METRES = 300
CONNECTOR_METRES_PER_MINUTE = 20_000 / 60
MOST_ON_FAR_SIDE = 0.2
FEW_PEOPLE = 3
NO_ROAD_TO_SITES = "have no road to any site. Add a site on their side, import a wider area, or plan for them apart"
ON_THE_SHORE_METRES = 100
"""A place that is joined across one shore from further away may be on an island."""
MOST_OUTLINES = 3000
"""Of zones that are merged, so many of the most populous are tested for being divided. More takes longer."""


class Districts(NamedTuple):
    """The case's zones."""

    places: Homes
    lon_lat: np.ndarray
    off_road_metres: np.ndarray
    entrances: list[list[Entrance]]
    """None for a zone that stands on a node that the planner named."""
    rows: np.ndarray
    """Of the homes that are in a zone, their positions among all homes."""
    zone: np.ndarray
    """The zone of each of those."""
    node: np.ndarray
    """Where each of those joins the roads."""


def usual_zone_count(people: float) -> int:
    return min(USUAL_ZONES, max(int(people / 50), 1))


class Attacher:
    def __init__(self, joiner: Joiner, names: Gazetteer, report: Report, blocks: Sequence[Spot] = ()) -> None:
        """`blocks` are the barriers that no car can pass."""
        self.joiner, self.names, self.report, self.blocks = joiner, names, report, list(blocks)

    def reachable_sites(self, sites: Sites, joins: Joins) -> np.ndarray:
        """Which of them have a road in reach."""
        near = joins.node >= 0
        if not (near & (sites.status != EXCLUDED)).any():
            cause = f"no usable site is within {self.joiner.snap_metres:,.0f} m of a road"
            raise refuse("The shelters", cause, "Check their positions and capacities, or raise --snap-metres")
        if not near.all():
            text = (
                f"No road is in reach of {counted((~near).sum(), 'site')}. Check the position, or raise --snap-metres."
            )
            notes = [
                f"{metres / 1000:,.1f} km from a street"
                if metres > self.joiner.snap_metres
                else "across water or a motorway"
                for metres in joins.bare_metres[~near]
            ]
            self.report.add(DROPPED, text, self.names.spots(sites[~near], notes))
        return near

    def note_doubtful_joins(self, places: Places, joins: Joins) -> None:
        """A few people among many homes raise no alarm."""
        are_sites = isinstance(places, Sites)
        far, passed = joins.metres > FAR_METRES, causes.barriers_passed(self.joiner, joins, self.blocks)
        if not are_sites:
            self._note_beyond_roads(places[far], places.count.sum())
        doubts = (
            (SNAPPED_FAR, far, f"over {FAR_METRES} m from the nearest road that can be used"),
            (
                DOUBTFUL,
                joins.crosses == MINOR,
                "joined across a stream or railway, or a drain, bay, marsh or cliff, where the map shows no crossing",
            ),
            (
                DOUBTFUL,
                (joins.crosses == SHORE) & (joins.metres > ON_THE_SHORE_METRES),
                "joined across a shore, so either placed in the water or on an island with no road",
            ),
            *(
                (DOUBTFUL, passed == what, f"joined past a barrier ({what}), which must be opened or passed on foot")
                for what in sorted(set(passed) - {""})
            ),
            (
                SNAPPED_FAR,
                joins.moved & (passed == ""),
                "joined to a road a little further away, since the nearest leads nowhere",
            ),
        )
        for kind, which, how in doubts:
            if not which.any() or (not are_sites and places.count[which].sum() < FEW_PEOPLE):
                continue
            order = np.flatnonzero(which)[np.argsort(-joins.metres[which], kind="stable")]
            notes = [f"{metres:,.0f} m from its road" for metres in joins.metres[order]]
            homes = not are_sites and not any(places.ids[order])
            spots = self.names.people_spots(places[order]) if homes else self.names.spots(places[order], notes)
            who = counted(which.sum(), "site") if are_sites else people_text(places.count[which].sum())
            self.report.add(kind, f"{how[0].upper()}{how[1:]}: {who}.", spots, weight=places.count[which].sum())

    def _note_beyond_roads(self, far: Places, everyone: float) -> None:
        if far.count.sum() < FEW_PEOPLE:
            return
        beyond = far[~shapely.intersects(causes.covered_land(self.joiner.roads, self.joiner.metres), far.shapes)]
        if beyond.count.sum() >= max(FEW_PEOPLE, everyone / 100):
            text = (
                f"{beyond.count.sum():,.0f} of the {people_text(everyone)} live beyond the edge of the road data, and "
                "are taken to leave by the roads at that edge, which may crowd them. Import wider roads, or "
                f"leave these people out with --snap-metres {FAR_METRES}."
            )
            self.report.add(DOUBTFUL, text, self.names.people_spots(beyond), weight=beyond.count.sum())

    def make_room(self, cells: Homes, joins: Joins, sites: Sites, peak: float) -> None:
        """Those for whom the sites on their side are too small have no other way out than a closed road either."""
        usable = sites[sites.status != EXCLUDED]
        opened = self.joiner.open_to_room(joins.node, peak * cells.need, usable.node, usable.count)
        roads, spots = self.joiner.roads, {}
        for link in (roads.links[number] for number in opened):
            label = f"{link.kind.name or 'unnamed road'}: {link.kind.caution or 'service road'}"
            spots[label] = Spot(label, *roads.lon_lat[link.tail])
        if spots:
            text = f"Opened, since the sites on one side cannot hold its people: {counted(len(spots), 'road')}."
            self.report.add(DOUBTFUL, f"{text} Check that it can be used.", spots.values(), weight=2)

    def homes(self, cells: Homes, joins: Joins, sites: np.ndarray, *, to_merge: bool) -> tuple[Homes, Joins]:
        """Those that can reach one of the `sites`, which are nodes."""
        joins, served = self.joiner.settle_homes(joins, sites, to_streets=to_merge)
        too_far = (joins.node < 0) & (joins.bare_metres > self.joiner.snap_metres)
        unjoinable = np.zeros(len(cells), bool)
        unjoinable[too_far] = self.joiner.beside_structures(joins.at[too_far])
        reasons = (
            (
                unjoinable,
                f"have only a motorway, motor road, bridge or tunnel within {self.joiner.snap_metres:,.0f} m, and the "
                "map shows no way onto it. Name a node of it in the zones file, or plan for them apart",
            ),
            (
                too_far & ~unjoinable,
                f"are over {self.joiner.snap_metres:,.0f} m from any road. Check the position, or raise --snap-metres",
            ),
            ((joins.node < 0) & ~too_far, "have water or a motorway between them and every road. Plan for them apart"),
            ((joins.node >= 0) & ~served, NO_ROAD_TO_SITES),
        )
        slight = np.zeros(len(cells), bool)
        for lost, why in reasons:
            if cells.count[lost].sum() >= 1:
                self.leave_out(cells[lost], why)
            else:
                slight |= lost
        if slight.any():
            spots = [Spot(label, *at) for label, _, at in self.names.gathered(cells[slight])]
            text = f"In no zone: {counted(slight.sum(), 'outlying home')} with no road, where hardly anyone lives."
            self.report.add(ASSUMED, text, spots, float(cells.count[slight].sum()))
        if not served.any():
            if cause := causes.why_cut_off(self.joiner, joins.node[joins.node >= 0], sites, self.blocks, self.names):
                raise refuse(
                    "The zones", f"none can reach a site: {cause}", "Add a site on their side, or correct the map"
                )
            raise refuse("The zones", "none can reach a site", "Check that zones, sites and roads cover the same place")
        return cells[served], joins[served]

    def leave_out(self, cells: Places, why: str) -> None:
        people, spots = float(cells.count.sum()), self.names.people_spots(cells)
        for label, count, _ in self.names.gathered(cells):
            self.report.left_out[label] = self.report.left_out.get(label, 0) + count
        text = f"Left out: {people_text(people)} in {counted(len(spots), 'place')}. They {why}."
        self.report.add(CUT_OFF, text, spots, people)

    def own_zones(self, cells: Homes, joins: Joins, sites: np.ndarray) -> Districts:
        """A zone for each cell."""
        joiner = self.joiner
        at = np.where((joins.crosses == SHORE)[:, None], joiner.flat[joins.node], joins.at)  # out of the water
        finder, radii = Entrances(joiner, sites), np.sqrt(joiner.metres.area(cells.shapes) / np.pi)
        entrances = [
            [] if joins.named[z] else finder.of_zone(at[z], node, cells.count[z], np.array([node]), radii[z])
            for z, node in enumerate(joins.node.tolist())
        ]
        self._note_divided(cells, joins)
        named = replace(cells, names=self.names.zone_names(cells, np.arange(len(cells))))
        return Districts(
            named, joiner.metres.back(at), joins.metres, entrances, cells.row, np.arange(len(cells)), joins.node
        )

    def _note_divided(self, cells: Places, joins: Joins) -> None:
        apart = far_side(self.joiner, cells.shapes, joins.node)
        split = np.flatnonzero(apart > MOST_ON_FAR_SIDE)
        if len(split := split[np.argsort(-(apart * cells.count)[split], kind="stable")]):
            notes = [f"{share:.0%} of its streets are far by road from its middle" for share in apart[split]]
            text = (
                f"Water or a lack of roads divides {counted(len(split), 'zone')}, yet everyone in a zone is taken to "
                "start at its middle. Split them in the zones file."
            )
            self.report.add(DOUBTFUL, text, self.names.spots(cells[split], notes), weight=apart @ cells.count)

    def merged_zones(self, cells: Homes, joins: Joins, sites: np.ndarray, count: int, asked: bool) -> Districts:
        joiner = self.joiner
        largest = np.argsort(-cells.count, kind="stable")[:MOST_OUTLINES]
        self._note_divided(cells[largest], joins[largest])
        nodes, minutes = merging.off_centroids(joiner.graph, joins.node, sites)
        middles, zone = merging.merged_by_road(joiner.graph, joiner.flat, nodes, cells.count, sites, count, asked)
        people = np.bincount(zone, cells.count)
        off_road = joins.metres + joins.along_lanes + minutes * CONNECTOR_METRES_PER_MINUTE
        members = np.split(nodes[np.argsort(zone, kind="stable")], np.cumsum(np.bincount(zone))[:-1])
        finder = Entrances(joiner, sites)
        entrances = [
            finder.of_zone(joiner.flat[node], node, zone_people, homes, 0)
            for node, zone_people, homes in zip(middles.tolist(), people, members, strict=True)
        ]
        more = f" That is more than {count:,}, since only places that are close by road are merged."
        self.report.add(
            ASSUMED,
            f"{counted(len(cells), 'place')} became {counted(len(middles), 'zone')}, keeping the total."
            + more * (asked and len(middles) > count),
        )
        apart = np.hypot(*(joiner.flat[nodes] - joiner.flat[middles[zone]]).T)
        if cells.count[far := apart > merging.FAR_METRES].sum() >= max(FEW_PEOPLE, people.sum() / 100):
            text = (
                f"{people_text(cells.count[far].sum())} are taken to start over {merging.FAR_METRES / 1000:g} km from "
                "home, at the middle of their zone. Ask for more zones with --merge-zones."
            )
            self.report.add(DOUBTFUL, text, self.names.people_spots(cells[far]), weight=cells.count[far].sum())
        lon_lat = joiner.roads.lon_lat[middles]
        ids, names = texts([f"z{n + 1}" for n in range(len(middles))]), self.names.zone_names(cells, zone)
        share = np.minimum(np.bincount(zone, cells.need) / people, 1)
        places = Homes(
            ids, names, shapely.points(lon_lat), people, np.full(len(middles), -1), share, np.arange(len(middles))
        )
        return Districts(
            places, lon_lat, np.bincount(zone, cells.count * off_road) / people, entrances, cells.row, zone, joins.node
        )
