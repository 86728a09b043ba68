"""Verify a plan from its routes alone. On purpose, this file uses no arithmetic from the solvers or the case."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from slera_core.errors import SleraError
from slera_core.plan import EXIT, Plan

TOLERANCE = 1e-8
"""As a share of a scenario's people, or of a total time."""


class PlanRejected(SleraError):
    """A plan breaks the model's rules, or its figures do not follow from its routes."""


def check_plan(plan: Plan) -> None:
    """Raise PlanRejected unless the plan keeps every rule and every figure in it is right."""
    if plan.flows is None:
        faults = [] if plan.status in ("infeasible", "unknown") and plan.objective is None else ["it has no routes"]
    else:
        faults = list(_route_faults(plan)) or [*_shelter_faults(plan), *_people_faults(plan), *_figure_faults(plan)]
    if faults:
        raise PlanRejected(f"The plan failed its check and must not be used: {'; '.join(faults[:5])}.")


def _route_faults(plan: Plan) -> Iterator[str]:
    case, flows = plan.case, plan.routed
    tail, head = case.links.tail[flows.link], case.links.head[flows.link]
    begin, end = flows.first_link[:-1], flows.first_link[1:]
    origin, moves, leaves = case.zones.node[flows.zone], end > begin, flows.shelter == EXIT
    goal = origin.copy()
    goal[moves] = head[end[moves] - 1]
    inner = np.ones(len(flows.link), bool)
    inner[end[moves] - 1] = False
    if (tail[begin[moves]] != origin[moves]).any():
        yield "a route does not start at its zone"
    if (goal != case.shelters.node[flows.shelter])[~leaves].any():
        yield "a route does not end at its shelter"
    if not np.isin(goal[leaves], case.exits.node).all():
        yield "a route for others does not end at an exit"
    if (head[:-1] != tail[1:])[inner[:-1]].any():
        yield "a route has a gap"
    if not case.nodes.through[head[inner]].all():
        yield "a route passes a node with through = false"
    if not plan.settings.lift_turn_bans and _takes_a_banned_turn(flows.link, inner, case.turn_bans):
        yield "a route takes a banned turn"
    if plan.settings.routes == "table":
        listed = {(route.zone, route.shelter, route.links) for route in case.routes}
        steps = (tuple(flows.link[a:b].tolist()) for a, b in zip(begin, end, strict=True))
        routes = zip(flows.zone.tolist(), flows.shelter.tolist(), steps, strict=True)
        if not listed.issuperset(route for route in routes if route[1] != EXIT):
            yield "a route is not in routes.csv"
    if not (flows.people.data >= 0).all():
        yield "a route has a negative number of people"


def _takes_a_banned_turn(link: np.ndarray, goes_on: np.ndarray, bans: tuple[tuple[int, ...], ...]) -> bool:
    for size in {len(ban) for ban in bans}:
        bans_of_size = {ban for ban in bans if len(ban) == size}
        begins = np.flatnonzero(np.isin(link[: max(len(link) - size + 1, 0)], [ban[0] for ban in bans_of_size]))
        runs = begins[:, None] + np.arange(size)
        if not bans_of_size.isdisjoint(map(tuple, link[runs[goes_on[runs[:, :-1]].all(axis=1)]].tolist())):
            return True
    return False


def _shelter_faults(plan: Plan) -> Iterator[str]:
    status = dict(zip(plan.case.shelters.ids, plan.case.shelters.status, strict=True))
    opened = set(plan.open_shelters)
    if not len(opened) == len(plan.open_shelters) == plan.settings.shelters:
        yield f"it opens {len(opened)} shelters, not {plan.settings.shelters}"
    if any(status[shelter] == "closed" for shelter in opened):
        yield "it opens an excluded shelter"
    pinned = {name for name, site_status in status.items() if site_status == "open"}
    if not plan.shelters_given and pinned - opened:
        yield "it leaves a pinned shelter shut"


def _totals(people: sparse.csr_array, group: np.ndarray, groups: int) -> np.ndarray:
    entries = people.tocoo()
    totals = np.zeros((people.shape[0], groups))
    np.add.at(totals, (entries.row, group[entries.col]), entries.data)
    return totals


def _people_faults(plan: Plan) -> Iterator[str]:
    case, flows, scenarios = plan.case, plan.routed, plan.case.scenarios
    usual, need = case.zones.people, scenarios.people + (0 if scenarios.unplaced is None else scenarios.unplaced)
    others = case.zones.others * np.where(usual > 0, need / np.where(usual > 0, usual, 1), 1)
    slack = TOLERANCE * (scenarios.people + others).sum(axis=1, keepdims=True)
    load = _totals(flows.people, flows.shelter, len(case.shelters) + 1)[:, :-1]
    sent = _totals(flows.people, flows.zone + len(usual) * (flows.shelter == EXIT), 2 * len(usual))
    opened = np.isin(case.shelters.ids, plan.open_shelters)
    waived = np.isin(scenarios.ids, plan.waived)
    rules = {
        "people are lost or made up": abs(sent - np.hstack([scenarios.people, others])) > slack,
        "people go to a shut shelter": (load > 0) & ~opened,
    }
    if plan.status != "infeasible":
        rules["a shelter is over capacity"] = load > case.shelters.capacity + slack
    if plan.routing == "optimal":
        floor = plan.settings.theta * case.shelters.capacity * opened
        rules["a shelter is under its floor"] = (load < floor - slack) & ~waived[:, None]
        if scenarios.probability[waived].sum() > plan.settings.epsilon + 2e-9:
            yield "the waived scenarios are more likely than ε"
    for rule, broken in rules.items():
        if broken.any():
            yield f"{rule} in scenario {scenarios.ids[int(broken.any(axis=1).argmax())]}"
    if plan.settings.whole_people and (flows.people.data % 1).any():
        yield "a route carries part of a person"


def _figure_faults(plan: Plan) -> Iterator[str]:
    case, flows, links, settings = plan.case, plan.routed, plan.case.links, plan.settings
    uses = sparse.csr_array((np.ones(len(flows.link)), flows.link, flows.first_link), (len(flows.zone), len(links)))
    link_flows = sparse.csr_array(flows.people @ uses)
    gamma = np.nan_to_num(links.gamma, nan=case.bpr_gamma)
    beta = np.nan_to_num(links.beta, nan=case.bpr_beta)
    people_per_window = links.vehicles_per_hour * ~links.closed * case.people_per_vehicle * case.window_minutes / 60
    totals = np.zeros(len(case.scenarios))
    for s, damage in enumerate(case.scenarios.damage):
        row = slice(link_flows.indptr[s], link_flows.indptr[s + 1])
        used, flow = link_flows.indices[row], link_flows.data[row]
        capacity = people_per_window.copy()
        for link, factor in damage:
            capacity[link] *= factor
        if not capacity[used].all():
            yield f"a closed road is used in scenario {case.scenarios.ids[s]}"
            return
        totals[s] = np.sum(flow * links.minutes[used] * (1 + gamma[used] * (flow / capacity[used]) ** beta[used]))

    # Equation (17): its minimum over η is at one of the totals.
    order = np.argsort(-totals)
    eta, chance = totals[order], case.scenarios.probability[order]
    excess = np.concatenate([[0], np.cumsum(np.cumsum(chance)[:-1] * -np.diff(eta))])
    expected, cvar = chance @ eta, np.min(eta + excess / (1 - settings.alpha))
    objective = (1 - settings.lambda_) * expected + settings.lambda_ * cvar
    figures = {"scenario_tet": totals, "expected_tet": expected, "cvar": cvar, "objective": objective}
    for name, right in figures.items():
        stated = np.array(getattr(plan, name), float)
        if stated.shape != np.shape(right) or not np.allclose(stated, right, rtol=100 * TOLERANCE, atol=0):
            yield f"its {name} does not follow from its routes"
    if plan.bound is not None and not plan.bound <= objective * (1 + 100 * TOLERANCE):
        yield "its bound is above its objective"
    if plan.status == "optimal" and not (plan.bound or 0) >= objective * (1 - (settings.gap or 0) - TOLERANCE):
        yield "it is called optimal, but its gap is wider than asked"
