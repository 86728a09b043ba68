"""Take zones out of a case and put others in, keeping all that refers to them in step."""

from dataclasses import replace

import numpy as np

from slera_core import limits
from slera_core.case.draw import draw_scenarios
from slera_core.case.homes import own_nodes
from slera_core.case.model import Case, Links, Nodes, Route, Zones, whole_rows
from slera_core.case.rows import only_rows, stacked


def _renumbering(kept: np.ndarray) -> np.ndarray:
    """New positions by old ones; −1 for a row that goes, and for −1 itself."""
    return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1).astype(np.int32)


def without_zones(case: Case, gone: np.ndarray) -> Case:
    """Their own nodes and connectors go too. The scenarios' people are left to `with_scenarios_of`."""
    kept_nodes = ~np.isin(np.arange(len(case.nodes)), case.zones.node[gone & own_nodes(case)])
    kept_links = kept_nodes[case.links.tail]
    node, link, zone = _renumbering(kept_nodes), _renumbering(kept_links).tolist(), _renumbering(~gone)
    links, zones = only_rows(case.links, kept_links), only_rows(case.zones, ~gone)
    damage = tuple(tuple((link[k], factor) for k, factor in hits if link[k] >= 0) for hits in case.scenarios.damage)
    sampling = case.sampling
    if sampling:
        rules = [(rule, tuple(name for name in rule.links if name in links.position)) for rule in sampling.damage]
        sampling = replace(sampling, damage=tuple(replace(r, links=own) for r, own in rules if own or not r.links))
    return replace(
        case,
        nodes=only_rows(case.nodes, kept_nodes),
        links=replace(links, tail=node[links.tail], head=node[links.head]),
        zones=replace(zones, node=node[zones.node]),
        shelters=replace(case.shelters, node=node[case.shelters.node]),
        exits=replace(case.exits, node=node[case.exits.node]),
        homes=case.homes and replace(case.homes, node=node[case.homes.node], zone=zone[case.homes.zone]),
        scenarios=replace(case.scenarios, damage=damage),
        sampling=sampling,
        turn_bans=tuple(tuple(link[k] for k in ban) for ban in case.turn_bans if kept_links[list(ban)].all()),
        routes=tuple(
            Route(int(zone[r.zone]), r.shelter, tuple(link[k] for k in r.links))
            for r in case.routes
            if not gone[r.zone]
        ),
    )


def with_zones(case: Case, zones: Zones, nodes: Nodes, connectors: Links | None) -> Case:
    """Positions count on from the case's own."""
    limits.check_limit("The hazard area", len(case.zones) + len(zones), limits.ZONES, "zones", "Draw a smaller one")
    links = stacked(case.links, connectors) if connectors else case.links
    return replace(case, zones=stacked(case.zones, zones), nodes=stacked(case.nodes, nodes), links=links)


def were_drawn(case: Case) -> bool:
    """Whether the scenarios' people are those that the case's rules draw."""
    if case.sampled or case.sampling is None or case.sampling.count != len(case.scenarios):
        return case.sampled
    drawn = draw_scenarios(replace(case.sampling, damage=()), case.nodes, case.links, case.zones)
    return bool(np.array_equal(drawn.people, case.scenarios.need))


def with_scenarios_of(case: Case, before: Case, origin: np.ndarray) -> Case:
    """Scenarios for new zones. `origin` has, for each, the zone `before` in which most of its people were, or −1.

    Sampled ones are drawn again. In listed ones a zone varies as its origin did, or else as all of them together.
    """
    sampling = case.sampling
    if sampling:
        was = np.array([*before.zones.ids, ""], object)[origin]
        ids = np.array(case.zones.ids, object)
        regions = [(surge, tuple(ids[np.isin(was, surge.zones)])) for surge in sampling.surges]
        surges = tuple(replace(surge, zones=own) for surge, own in regions if own or not surge.zones)
        case = replace(case, sampling=(sampling := replace(sampling, surges=surges)))
    if sampling and were_drawn(before):
        drawn = draw_scenarios(replace(sampling, damage=()), case.nodes, case.links, case.zones)
        return replace(case, scenarios=replace(drawn, damage=case.scenarios.damage))
    need, usual = before.scenarios.need, before.zones.people
    overall = need.sum(axis=1, keepdims=True) / (usual.sum() or need.sum(axis=1).mean())
    ratio = np.hstack([np.where(usual > 0, need / np.where(usual > 0, usual, 1), overall), overall])
    same = (origin >= 0) & (usual[origin] == case.zones.people)
    people = np.where(same, need[:, origin], whole_rows(ratio[:, origin] * case.zones.people * ~same))
    return replace(case, scenarios=replace(case.scenarios, people=people, unplaced=None))
