"""Turn bans, from the map's restrictions to every method and the checker."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import slera_core as slera
from benchmarks.enumeration import best_objective
from slera_core.case.model import Route
from slera_core.case.store import case_files
from slera_core.check import PlanRejected
from slera_core.editing.split import split_road
from slera_core.solving.problem import filled_in
from slera_core.solving.single import run_single_model
from tests.support.cases import case_of, random_case
from tests.support.maps import at, csv_of, import_map, road, route_names


def with_bans(seed):
    case, settings = random_case(seed, beta=2)
    random, links = np.random.default_rng(seed), case.links
    turns = [(a, b) for a, b in itertools.product(range(len(links)), repeat=2) if links.head[a] == links.tail[b]]
    longer = [(a, b, c) for a, b in turns for d, c in turns if d == b]
    bans = [ban for ban in turns if random.random() < 0.3] + [ban for ban in longer if random.random() < 0.04]
    return replace(case, turn_bans=tuple(bans)), settings


def lawful_routes(case):
    """Every walk that breaks no ban, less those that use all the links of another and more."""
    links, bans, routes = case.links, set(case.turn_bans), []
    for zone, start in enumerate(case.zones.node):
        walks, seen = [()], {}
        for walk in walks:
            node = links.head[walk[-1]] if walk else start
            routes += [Route(zone, j, walk) for j in np.flatnonzero(case.shelters.node == node)]
            for link in np.flatnonzero(links.tail == node).tolist() if not walk or case.nodes.through[node] else ():
                longer = (*walk, link)
                if longer[-2:] not in bans and longer[-3:] not in bans:
                    remembered = longer[-2:] if any(ban[:2] == longer[-2:] for ban in bans) else longer[-1:]
                    others, used = seen.setdefault(remembered, []), np.bincount(longer, minlength=len(links))
                    if not any((other <= used).all() for other in others):
                        others.append(used)
                        walks.append(longer)
    return tuple(routes)


def cost(plan):
    return math.inf if plan.status == "infeasible" else plan.objective


@pytest.mark.parametrize("seed", range(30))
def test_every_method_agrees_with_listing_the_lawful_routes(seed):
    case, settings = with_bans(seed)
    truth = best_objective(replace(case, routes=lawful_routes(case)), settings.replace(routes="table"))
    plans = [slera.solve(case, settings)]
    if truth < math.inf and seed % 3 == 0:
        single = settings.replace(method="extensive" if seed % 2 else "conic")
        plans.append(run_single_model(case, filled_in(case, single), None, math.inf))
    for plan in plans:
        assert cost(plan) == pytest.approx(truth, rel=2e-4, abs=1e-3)
    one, two = (cost(slera.solve(case, settings.replace(routes=routes))) for routes in ("k:1", "k:2"))
    assert truth * (1 - 2e-4) - 1e-3 <= two <= one * (1 + 2e-4) + 1e-3
    if not any(case.scenarios.damage):  # only a closed road can take away a pair's last listed route
        assert (two == math.inf) == (truth == math.inf)


def test_those_bans_bite():
    def objective(case, settings):
        return slera.solve(case, settings).objective or 0

    cases = map(with_bans, range(30))
    assert sum(objective(case, s) > 1.01 * objective(case, s.replace(lift_turn_bans=True)) for case, s in cases) >= 5


CORNER = {
    "nodes": "node,lon,lat\nV,10,50\nX,10.01,50\nY,10.02,50\nA,10.01,50.01",
    "links": "link,from,to,minutes,capacity,bpr_gamma\nin,V,X,1,99,0\nleft,X,A,1,99,0\non,X,Y,2,99,0\nround,Y,A,2,99,0",
    "shelters": "shelter,node,capacity\nA,A,400",
    "turns": "from,to\nin,left",
    "routes": "zone,shelter,links\nz,A,in left\nz,A,in on round",
}


@pytest.mark.parametrize("routes", ["any", "k:1", "table"])
def test_by_hand(routes):
    case = case_of(**CORNER)
    assert slera.solve(case, slera.Settings(routes=routes)).objective == 500
    assert slera.solve(case, slera.Settings(routes=routes, lift_turn_bans=True)).objective == 200
    whole = filled_in(case, slera.Settings(routes=routes, method="extensive", whole_people=True))
    assert run_single_model(case, whole, None, math.inf).objective == 500


def test_the_checker_rejects_a_banned_turn():
    plan = slera.solve(case_of(**CORNER), slera.Settings(lift_turn_bans=True))
    with pytest.raises(PlanRejected, match="banned turn"):
        slera.check_plan(replace(plan, settings=plan.settings.replace(lift_turn_bans=False)))


def test_bans_survive_edits_and_files(tmp_path):
    assert case_files(case_of(**CORNER))["case.toml"].startswith(b"format = 2")
    case = split_road(split_road(case_of(**CORNER), 0, 0.5), 1, 0.5)
    slera.save_plan(slera.solve(case), tmp_path / "p.slera")
    slera.save_case(slera.load_plan(tmp_path / "p.slera").case, tmp_path / "c")
    assert "format = 3" in (tmp_path / "c" / "case.toml").read_text()  # which says that the parts are one road
    assert slera.solve(slera.load_case(tmp_path / "c")).objective == 500
    with pytest.raises(slera.InputError, match=r"turns\.csv, row 2: these links do not follow one another"):
        case_of(**CORNER | {"turns": "from,to\nin,round"})


# Ways 1 to 5: West, Left, On, Loop and Stub. Turning back at the stub would be far quicker than the loop.
NODES = {1: at(0), 2: at(1), 6: at(1.2), 7: at(1.2, -0.1), 4: at(3), 5: at(3, 1), 3: at(1, 1)}
WAYS = [road(1, 2, name="West"), road(2, 3, name="Left"), road(2, 6, name="On"), road(6, 4, 5, 3, name="Loop")]
WAYS += [road(6, 7, name="Stub")]
LEFT_TURN = [("way", 1, "from"), ("node", 2, "via"), ("way", 2, "to")]
ROUND = ["West", "On", "Loop"]


@pytest.mark.parametrize(
    ("members", "tags", "names"),
    [
        (LEFT_TURN, {"restriction": "no_left_turn"}, ROUND),
        (LEFT_TURN, {"restriction:motorcar": "no_left_turn"}, ROUND),
        (LEFT_TURN, {"restriction:conditional": "no_left_turn @ (Mo-Fr 07:00-09:00)"}, ROUND),
        (LEFT_TURN, {"restriction": "no_left_turn", "except": "psv;bicycle"}, ROUND),
        ([*LEFT_TURN[:2], ("way", 3, "to")], {"restriction": "only_straight_on"}, ROUND),
        ([LEFT_TURN[0], ("way", 3, "via"), ("way", 4, "to")], {"restriction": "only_straight_on"}, ROUND),
        (LEFT_TURN, {"restriction:hgv": "no_left_turn"}, ["West", "Left"]),
        (LEFT_TURN, {"restriction": "no_left_turn", "except": "motorcar"}, ["West", "Left"]),
        ([("way", 99, "from"), *LEFT_TURN[1:]], {"restriction": "no_left_turn"}, ["West", "Left"]),
    ],
    ids=str,
)
@pytest.mark.parametrize("people", [100, 2000])
def test_restrictions_on_the_map(tmp_path, members, tags, names, people):
    files = {"zones": csv_of("people", ("z", people, at(0))), "shelters": csv_of("capacity", ("h", 9000, at(1, 1)))}
    case = import_map(tmp_path, NODES, WAYS, relations=[(members, {"type": "restriction"} | tags)], **files).case
    assert {*route_names(case), "West"} == set(names)  # a large zone may have its entrance at the end of West


def test_a_ban_by_way_of_a_road_binds_only_those_who_come_that_way(tmp_path):
    ban = [("way", 1, "from"), ("way", 3, "via"), ("way", 5, "to")], {"type": "restriction", "restriction": "no_u_turn"}
    files = {
        "zones": csv_of("people", ("west", 100, at(0)), ("north", 100, at(1, 0.5))),
        "shelters": csv_of("capacity", ("h", 900, at(1.2, -0.1))),
    }
    names = route_names(import_map(tmp_path, NODES, WAYS, relations=[ban], **files).case)
    assert names == ["West", "Left", "Loop", "Stub", "Left", "On", "Stub"]


def test_a_u_turn_that_is_the_only_way_is_kept_and_named(tmp_path):
    ways = [WAYS[0], road(2, 3, name="Left", oneway="yes"), road(2, 6, name="On")]
    ban = LEFT_TURN, {"type": "restriction", "restriction": "no_left_turn"}
    assert route_names(import_map(tmp_path, NODES, ways, relations=[ban]).case) == [
        "West",
        "On",
        "turn back",
        "On",
        "Left",
    ]


def test_gmns_movements(tmp_path):
    files = {
        "node.csv": "node_id,x_coord,y_coord\nV,10,50\nX,10.01,50\nY,10.02,50\nA,10.01,50.01",
        "link.csv": "link_id,from_node_id,to_node_id,name\nin,V,X,In\nleft,X,A,Left\non,X,Y,On\nround,Y,A,Round",
        "movement.csv": "mvmt_id,node_id,ib_link_id,ob_link_id\n1,X,in,on",
        "z.csv": "node,people\nV,100",
        "s.csv": "node,capacity\nA,500",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    case = slera.import_case(tmp_path, zones=tmp_path / "z.csv", shelters=tmp_path / "s.csv").case
    assert route_names(case) == ["In", "On", "Round"]
