"""The route on a piece's sheet: from a junction among its homes onto its order's route, and along that."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csgraph

from slera_core.case.arcs import breaks_a_ban, case_arcs, quickest_graph
from slera_core.plan.orders import Order, Orders
from slera_core.simulation.exposure import danger_minutes
from slera_core.wayfinding.dwellings import Dwellings
from slera_core.wayfinding.pieces import Division, Piece
from slera_core.wayfinding.streets import streets_of

JOIN_METRES = 150
"""A route is joined no further than this from its zone, so that it keeps the way that the plan chose."""
OFF_ROUTE = 1.5
"""A minute on the way to the route counts as this many minutes on the route."""
CAUTION_MINUTES = 10
"""On the way to the route, a link that carries a caution counts as this much slower."""
MOST_STARTS = 4
"""This many junctions of a piece are tried as its start."""
MOST_MINUTES = 150
"""The search for a way to the route goes no further than this."""


class SheetRoute(NamedTuple):
    """The people of one piece who follow one order, and the route that is printed for them."""

    piece: Piece
    order: int
    """The order's position in `Orders.every`."""
    people: int
    links: tuple[int, ...]


def printed_trips(orders: Orders, division: Division) -> list[SheetRoute]:
    """Return the trips on residents' sheets: for each piece, to its shelter and then to its exit."""
    router = _Router(orders, division.dwellings)
    trips = []
    for piece in division.pieces:
        people_by_order = {}
        if piece.order >= 0:
            people_by_order[piece.order] = piece.people
        if piece.exit_order >= 0:
            people_by_order[len(orders.rows) + piece.exit_order] = piece.others
        routes = router.routes(piece, [orders.every[order] for order in people_by_order])
        for (order, people), route in zip(people_by_order.items(), routes, strict=True):
            trips.append(SheetRoute(piece, order, people, route))
    return trips


class _QuickestWays(NamedTuple):
    """The quickest ways from one start. Each array has a row for each state of the search.

    A state is a node, with as much of the way to it as the turn bans need to know.
    """

    minutes: np.ndarray
    previous: np.ndarray
    """The state before it, which is negative at the start."""


class _Router:
    """Finds the ways from pieces onto the routes of their orders, along the roads that are open."""

    def __init__(self, orders: Orders, dwellings: Dwellings | None) -> None:
        case = orders.case
        self.case = case
        self.dwellings = dwellings
        self.streets = streets_of(case)
        self.link_cost = case.links.minutes + danger_minutes(case)

        lift_bans = orders.settings.lift_turn_bans
        self.bans = frozenset(() if lift_bans else case.turn_bans)
        all_arcs = case_arcs(case, np.zeros(0, int), lift_bans=lift_bans)[0]
        is_open_road = self.streets.real & (case.capacity_factors(orders.damage) > 0)
        self.arcs = all_arcs.only(is_open_road[all_arcs.link])

        has_caution = np.array([bool(caution) for caution in case.links.caution])
        access_cost = self.link_cost + CAUTION_MINUTES * has_caution
        backward_graph, self._link_numbers = quickest_graph(self.arcs, access_cost)
        self._graph = backward_graph.T.tocsr()

    def routes(self, piece: Piece, orders: list[Order]) -> list[tuple[int, ...]]:
        """Return the links by which a piece follows each of these orders.

        They all start at one junction of the piece. If no junction serves them all, each starts
        where its order does.
        """
        planned_routes = [tuple(self._roads_of(order)) for order in orders]
        dwellings = self.dwellings
        if not (dwellings and len(piece.dwellings)):
            return planned_routes

        zone_homes = dwellings.at[dwellings.zone == self.case.zones.position[piece.zone]]
        join_area = shapely.multipoints(zone_homes).convex_hull.buffer(JOIN_METRES, quad_segs=2)
        for start in self._starts(dwellings, piece):
            ways = self._quickest_ways(start)
            attempts = [self._join(order, join_area, ways) for order in orders]
            joined_routes = [route for route in attempts if route is not None]
            if len(joined_routes) == len(orders):
                return joined_routes
        return planned_routes

    def _roads_of(self, order: Order) -> list[int]:
        """Return the links of an order's route, without its connectors."""
        return [link for link in order.links if self.streets.real[link]]

    def _starts(self, dwellings: Dwellings, piece: Piece) -> list[int]:
        """Return the nodes on a piece's streets at which its routes might start, the best first.

        The best is inside the piece and near its middle, where two named roads meet, and is not on
        a roundabout. Each failing counts as so many more metres from the middle.
        """
        streets = self.streets
        rows = piece.dwellings
        links = dwellings.link[rows]
        nodes = np.union1d(self.case.links.tail[links], self.case.links.head[links])
        places = streets.nodes[nodes]

        is_outside = ~shapely.intersects_xy(piece.outline, *streets.degrees(places).T)
        lacks_names = np.array([len(streets.names_at(node)) < 2 for node in nodes.tolist()])
        on_roundabout = np.array([streets.roundabout[streets.out_of[node]].any() for node in nodes.tolist()])

        middle = np.average(dwellings.at[rows], axis=0, weights=dwellings.share[rows])
        metres = np.hypot(*(places - middle).T)
        metres += 1000 * is_outside
        metres += 150 * lacks_names + 500 * on_roundabout
        return nodes[np.argsort(metres, kind="stable")[:MOST_STARTS]].tolist()

    def _quickest_ways(self, start: int) -> _QuickestWays:
        minutes, previous = csgraph.dijkstra(
            self._graph,
            indices=self.arcs.start[start],
            limit=MOST_MINUTES,
            return_predecessors=True,
        )
        return _QuickestWays(minutes, previous)

    def _join(
        self,
        order: Order,
        join_area: shapely.Geometry,
        ways: _QuickestWays,
    ) -> tuple[int, ...] | None:
        """Return the best route that takes one of `ways` onto an order's route, and follows that.

        It joins in `join_area` or at the route's first node, and neither turns back there nor takes
        a banned turn. Returns None if there is no such route.
        """
        if not order.links:
            return ()
        links = self.case.links
        route = self._roads_of(order)
        nodes = np.array([*links.tail[route], links.head[order.links[-1]]])
        position_on_route = {node: position for position, node in enumerate(nodes.tolist())}
        minutes_left = np.append(np.cumsum(self.link_cost[route][::-1])[::-1], 0)

        may_join = shapely.intersects_xy(join_area, *self.streets.nodes[nodes].T)
        may_join[0] = True
        states = np.flatnonzero(np.isin(self.arcs.node, nodes[may_join]) & np.isfinite(ways.minutes))
        joins_at = {state: position_on_route[self.arcs.node[state]] for state in states.tolist()}

        def total_minutes(state: int) -> float:
            return OFF_ROUTE * ways.minutes[state] + minutes_left[joins_at[state]]

        for state in sorted(joins_at, key=total_minutes):
            access = self._links_to(state, ways)
            onward = route[joins_at[state] :]
            turns_back = access and onward and links.tail[access[-1]] == links.head[onward[0]]
            joined = (*access, *onward)
            if not turns_back and not breaks_a_ban(joined, self.bans):
                return joined
        return None

    def _links_to(self, state: int, ways: _QuickestWays) -> list[int]:
        """Return the links of the quickest way from the start to a state."""
        trail = [state]
        while ways.previous[trail[-1]] >= 0:
            trail.append(ways.previous[trail[-1]])
        if len(trail) == 1:
            return []
        # The sparse table counts links from 1, because 0 means that there is none.
        last_link_first = self._link_numbers[trail[:-1], trail[1:]] - 1
        return last_link_first.tolist()[::-1]
