"""Attach sites and zones to the roads, and name those that cannot be."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from slera_core.case.model import EXCLUDED
from slera_core.errors import refuse
from slera_core.importers.geo import Metres, centres
from slera_core.importers.report import CUT_OFF, DROPPED, SNAPPED_FAR, Report
from slera_core.importers.roads import Roads
from slera_core.importers.shelters import Sites
from slera_core.importers.zones import Places, people_text

FAR_METRES = 300
WALK_METRES = 250
"""How much further than its nearest road a place may be attached, to reach one that leads somewhere."""
PEOPLE_PER_CONNECTOR, MOST_CONNECTORS = 300, 6
SOUND_NODES = 100


class Attacher:
    def __init__(self, roads: Roads, metres: Metres, snap_metres: float, report: Report) -> None:
        self.roads, self.metres, self.snap_metres, self.report = roads, metres, snap_metres, report
        self.points = metres(roads.lon_lat)
        self.ends = roads.ends[[not link.kind.closed for link in roads.links]]
        street = np.zeros(len(self.points), bool)
        street[roads.ends[[not link.kind.motorway for link in roads.links]]] = True
        self.approachable = next(mask for mask in (street & roads.through, roads.through, ~roads.through) if mask.any())
        self._leads_out = self.approachable

    def _graph(self, ends: np.ndarray) -> sparse.csr_array:
        tail, head = ends.astype(np.int32).T
        return sparse.csr_array((np.ones(len(ends)), (tail, head)), (len(self.points),) * 2)

    def _reached(self, ends: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """The nodes that these links lead to from the sources, passing no node with through = false."""
        passable = self.roads.through | np.isin(np.arange(len(self.points)), sources)
        graph = self._graph(ends[passable[ends[:, 0]]])
        return np.isfinite(csgraph.dijkstra(graph, indices=sources, min_only=True, unweighted=True))

    def _nearest(self, places: Places, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nodes = np.flatnonzero(among)
        if not len(nodes):
            return np.full(len(places), np.inf), np.zeros(len(places), int)
        metres, at = KDTree(self.points[nodes]).query(self.metres(centres(places.shapes)))
        named = places.node >= 0
        return np.where(named, 0, metres), np.where(named, places.node, nodes[at])

    def _note_far(self, places: Places, metres: np.ndarray, what: str) -> None:
        if (far := metres > FAR_METRES).any():
            spots = places[far].spots([f"{m:,.0f} m from its road" for m in metres[far]])
            self.report.add(SNAPPED_FAR, f"{far.sum():,} {what} are over {FAR_METRES} m from the road they use.", spots)

    def sites(self, sites: Sites) -> Sites:
        """Each gets the nearest node that traffic can come to."""
        _, component = csgraph.connected_components(self._graph(self.ends), connection="strong")
        size = np.bincount(component)[component]
        sound = self._reached(self.ends, np.flatnonzero(size >= min(size.max(), SOUND_NODES)))
        metres, node = self._nearest(sites, self.approachable)
        sound_metres, sound_node = self._nearest(sites, self.approachable & sound)
        moved = sound_metres <= metres + WALK_METRES
        metres, node = np.where(moved, sound_metres, metres), np.where(moved, sound_node, node)
        near = metres <= self.snap_metres
        if not (near & (sites.status != EXCLUDED)).any():
            cause = f"no usable site is within {self.snap_metres:,.0f} m of a road"
            raise refuse("The shelters", cause, "Check their positions and capacities, or raise --snap-metres")
        if not near.all():
            text = f"{(~near).sum():,} sites are too far from any road. Check their positions, or raise --snap-metres."
            self.report.add(DROPPED, text, sites[~near].spots([f"{m / 1000:,.1f} km away" for m in metres[~near]]))
        self._note_far(sites[near], metres[near], "sites")
        sites = replace(sites, node=node)[near]
        self._leads_out = self._reached(self.ends[:, ::-1], sites.node[sites.status != EXCLUDED])
        return sites

    def zones(self, zones: Places) -> tuple[Places, np.ndarray]:
        """The zones that can reach a site, and the nearest node of each that leads to one."""
        any_metres, any_node = self._nearest(zones, self.approachable)
        metres, node = self._nearest(zones, self.approachable & self._leads_out)
        too_far = any_metres > self.snap_metres
        stranded = ~too_far & (~self._leads_out[node] | (metres > any_metres + WALK_METRES))
        kept = ~too_far & ~stranded
        for lost, why in (
            (
                too_far,
                f"are over {self.snap_metres:,.0f} m from any road. Check their positions, or raise --snap-metres",
            ),
            (
                stranded,
                "have no road to any site. Add a site on their side, import a wider area, or plan for them apart",
            ),
        ):
            if lost.any():
                text = f"Left out: {people_text(zones.count[lost].sum())} in {lost.sum():,} places. They {why}."
                self.report.add(CUT_OFF, text, zones[lost].people_spots(), float(zones.count[lost].sum()))
        if not kept.any():
            raise refuse("The zones", "none can reach a site", "Check that zones, sites and roads cover the same place")
        if (moved := kept & ~self._leads_out[any_node]).any():
            text = (
                f"{moved.sum():,} places are cut off on their nearest road, so they use another up to "
                f"{WALK_METRES} m further."
            )
            self.report.add(SNAPPED_FAR, text, zones[moved].people_spots())
        self._note_far(zones[kept], metres[kept], "places with people")
        return zones[kept], node[kept]

    def entrances(self, zones: Places, cell_zone: np.ndarray, cell_node: np.ndarray) -> list[list[tuple[int, float]]]:
        """For each zone, the nodes by which it joins the roads, and their distances.

        A large zone gets several, spread out and off the dead ends, so that no side street carries a whole district.
        """
        usable = np.flatnonzero(self.approachable & self._leads_out)
        tree, looped = KDTree(self.points[usable]), self._on_loops()
        middles = self.metres(centres(zones.shapes))
        by_zone = np.split(cell_node[np.argsort(cell_zone, kind="stable")], np.cumsum(np.bincount(cell_zone))[:-1])
        radii = np.sqrt(self.metres.area(zones.shapes) / np.pi)
        found = []
        for middle, own, people, radius in zip(middles, by_zone, zones.count, radii, strict=True):
            count = int(min(1 + people // PEOPLE_PER_CONNECTOR, MOST_CONNECTORS))
            nodes = np.unique(own)
            if count > 1 and len(nodes) < count:
                nearest = np.hypot(*(self.points[nodes] - middle).T).min()
                for extra in (WALK_METRES, 2 * WALK_METRES):
                    nodes = np.union1d(nodes, usable[tree.query_ball_point(middle, max(nearest + extra, 0.7 * radius))])
                    if looped[nodes].sum() >= 2:
                        break
            if count > 1 and looped[nodes].sum() >= 2:
                nodes = nodes[looped[nodes]]
            offsets = self.points[nodes] - middle
            metres = np.hypot(*offsets.T)
            # In each direction the node at the middle distance, since the nearest ones all lie on one street.
            sector = ((np.arctan2(offsets[:, 1], offsets[:, 0]) + np.pi) / (2 * np.pi) * count).astype(int) % count
            ranked = [np.flatnonzero(sector == s)[np.argsort(metres[sector == s], kind="stable")] for s in range(count)]
            found.append(
                [(int(nodes[r[(len(r) - 1) // 2]]), float(metres[r[(len(r) - 1) // 2]])) for r in ranked if len(r)]
            )
        return found

    def _on_loops(self) -> np.ndarray:
        """The nodes that are left when dead ends are peeled away."""
        pairs = np.unique(np.sort(self.ends, axis=1), axis=0)
        graph = self._graph(np.vstack([pairs, pairs[:, ::-1]]))
        degree, first, neighbour = np.diff(graph.indptr).tolist(), graph.indptr.tolist(), graph.indices.tolist()
        tips = [node for node, count in enumerate(degree) if count == 1]
        while tips:
            tip = tips.pop()
            for other in neighbour[first[tip] : first[tip + 1]]:
                degree[other] -= 1
                if degree[other] == 1:
                    tips.append(other)
        return np.array(degree) > 1
