"""A piece's way to its goal: from a junction among its homes onto its order's route, and along that."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csgraph

from slera_core.case.arcs import breaks_a_ban, case_arcs, quickest_graph
from slera_core.orders.model import AnyOrder, Orders
from slera_core.simulation.exposure import danger_minutes
from slera_core.wayfinding.dwellings import Dwellings
from slera_core.wayfinding.pieces import Division, Piece
from slera_core.wayfinding.streets import streets_of

JOIN_METRES = 150
"""A route is joined no further than this from its zone, so that it keeps the way that the plan chose."""
OFF_ROUTE = 1.5
"""What a minute on the way to the route counts for."""
MOST_STARTS, MOST_MINUTES = 4, 150


class Trip(NamedTuple):
    piece: Piece
    order: int
    """Its position in `Orders.every`."""
    people: int
    links: tuple[int, ...]


def printed_trips(orders: Orders, division: Division) -> list[Trip]:
    """The ways on residents' sheets: for each piece, to its shelter and then to its exit."""
    finder, trips = _Finder(orders, division.dwellings), []
    for piece in division.pieces:
        own = [(piece.order, piece.people)] * (piece.order >= 0)
        own += [(len(orders.rows) + piece.exit_order, piece.others)] * (piece.exit_order >= 0)
        routes = finder.of(piece, [orders.every[row] for row, _ in own])
        trips += [Trip(piece, row, people, route) for (row, people), route in zip(own, routes, strict=True)]
    return trips


class _Finder:
    def __init__(self, orders: Orders, found: Dwellings | None) -> None:
        self.case, self.found, self.streets = orders.case, found, streets_of(orders.case)
        case, lifted = self.case, orders.settings.lift_turn_bans
        self.bans = frozenset(() if lifted else case.turn_bans)
        self.cost = case.links.minutes + danger_minutes(case)
        doubtful = np.array([bool(caution) for caution in case.links.caution])
        arcs = case_arcs(case, np.zeros(0, int), lift_bans=lifted)[0]
        self.arcs = arcs.only((self.streets.real & (case.capacity_factors(orders.damage) > 0))[arcs.link])
        backwards, self._links = quickest_graph(self.arcs, self.cost + 10 * doubtful)
        self._graph = backwards.T.tocsr()

    def of(self, piece: Piece, orders: list[AnyOrder]) -> list[tuple[int, ...]]:
        """The links for each of these orders. They start at one junction, or else where each order does."""
        routes = [tuple(link for link in order.links if self.streets.real[link]) for order in orders]
        if not (self.found and len(piece.dwellings)):
            return routes
        homes = self.found.at[self.found.zone == self.case.zones.position[piece.zone]]
        near = shapely.multipoints(homes).convex_hull.buffer(JOIN_METRES, quad_segs=2)
        for start in self._starts(self.found, piece):
            cost, parent = csgraph.dijkstra(
                self._graph, indices=self.arcs.start[start], limit=MOST_MINUTES, return_predecessors=True
            )
            joined = [self._joined(order, near, cost, parent) for order in orders]
            if all(own is not None for own in joined):
                return [own for own in joined if own is not None]
        return routes

    def _starts(self, found: Dwellings, piece: Piece) -> list[int]:
        """Junctions of its streets: first those inside it where two named roads meet, near its middle."""
        links, streets, rows = self.case.links, self.streets, piece.dwellings
        nodes = np.union1d(links.tail[found.link[rows]], links.head[found.link[rows]])
        away = np.hypot(*(streets.nodes[nodes] - np.average(found.at[rows], 0, found.share[rows])).T)
        away += 1000 * ~shapely.intersects_xy(piece.outline, *streets.degrees(streets.nodes[nodes]).T)
        away += [
            150 * (len(streets.names_at(node)) < 2) + 500 * streets.roundabout[streets.out_of[node]].any()
            for node in nodes.tolist()
        ]
        return nodes[np.argsort(away, kind="stable")[:MOST_STARTS]].tolist()

    def _joined(
        self, order: AnyOrder, near: shapely.Geometry, cost: np.ndarray, parent: np.ndarray
    ) -> tuple[int, ...] | None:
        if not order.links:
            return ()
        links, route = self.case.links, [link for link in order.links if self.streets.real[link]]
        nodes = np.array([*links.tail[route], links.head[order.links[-1]]])
        inside = shapely.intersects_xy(near, *self.streets.nodes[nodes].T)
        inside[0] = True
        remaining = np.append(np.cumsum(self.cost[route][::-1])[::-1], 0)
        states = np.flatnonzero(np.isin(self.arcs.node, nodes[inside]) & np.isfinite(cost))
        place = {node: at for at, node in enumerate(nodes.tolist())}
        joins = [(state, place[self.arcs.node[state]]) for state in states.tolist()]
        for state, at in sorted(joins, key=lambda join: OFF_ROUTE * cost[join[0]] + remaining[join[1]]):
            trail = [state]
            while parent[trail[-1]] >= 0:
                trail.append(parent[trail[-1]])
            access = (self._links[trail[:-1], trail[1:]] - 1).tolist()[::-1] if len(trail) > 1 else []
            turns_back = access and route[at:] and links.tail[access[-1]] == links.head[route[at]]
            if not (turns_back or breaks_a_ban((*access, *route[at:]), self.bans)):
                return (*access, *route[at:])
        return None
