"""Take zones out of a case and put others in, keeping all that refers to them in step."""

from dataclasses import replace

import numpy as np

from slera_core import limits
from slera_core.case.homes import own_nodes
from slera_core.case.model import Case, Links, Nodes, Route, Zones
from slera_core.case.rows import only_rows, stacked
from slera_core.case.sampling import Sampling


def without_zones(case: Case, gone: np.ndarray) -> Case:
    """Drop the zones in the mask `gone`, with their own nodes, connectors and head counts.

    The scenarios' people are left to `with_people_rezoned`.
    """
    kept_nodes = ~np.isin(np.arange(len(case.nodes)), case.zones.node[gone & own_nodes(case)])
    kept_links = kept_nodes[case.links.tail]
    new_node = _renumbering(kept_nodes)
    new_link = _renumbering(kept_links).tolist()
    new_zone = _renumbering(~gone)
    links = only_rows(case.links, kept_links)
    zones = only_rows(case.zones, ~gone)

    def renumbered(steps: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(new_link[link] for link in steps)

    damage = tuple(
        tuple((new_link[link], factor) for link, factor in hits if kept_links[link]) for hits in case.scenarios.damage
    )
    head_counts = tuple(count for count in case.order_options.head_counts if count[0] in zones.position)
    return replace(
        case,
        order_options=replace(case.order_options, head_counts=head_counts),
        nodes=only_rows(case.nodes, kept_nodes),
        links=replace(links, tail=new_node[links.tail], head=new_node[links.head]),
        zones=replace(zones, node=new_node[zones.node]),
        shelters=replace(case.shelters, node=new_node[case.shelters.node]),
        exits=replace(case.exits, node=new_node[case.exits.node]),
        homes=case.homes and replace(case.homes, node=new_node[case.homes.node], zone=new_zone[case.homes.zone]),
        scenarios=replace(case.scenarios, damage=damage),
        sampling=case.sampling and _with_rules_on(case.sampling, links),
        turn_bans=tuple(renumbered(ban) for ban in case.turn_bans if kept_links[list(ban)].all()),
        routes=tuple(
            Route(int(new_zone[route.zone]), route.shelter, renumbered(route.links))
            for route in case.routes
            if not gone[route.zone]
        ),
    )


def with_zones(case: Case, zones: Zones, nodes: Nodes, connectors: Links | None) -> Case:
    """Add zones, with their nodes and connectors. Their positions count on from the case's own."""
    limits.check_limit("The hazard area", len(case.zones) + len(zones), limits.ZONES, "zones", "Draw a smaller one")
    links = stacked(case.links, connectors) if connectors else case.links
    return replace(case, zones=stacked(case.zones, zones), nodes=stacked(case.nodes, nodes), links=links)


def _renumbering(kept: np.ndarray) -> np.ndarray:
    """Return new positions by old ones: −1 for a row that goes, and for −1 itself."""
    return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1).astype(np.int32)


def _with_rules_on(sampling: Sampling, links: Links) -> Sampling:
    """A rule of damage whose links have all gone goes too, since a rule that names none would strike them all."""
    rules = []
    for rule in sampling.damage:
        remaining = tuple(name for name in rule.links if name in links.position)
        if remaining or not rule.links:
            rules.append(replace(rule, links=remaining))
    return replace(sampling, damage=tuple(rules))
