"""Queues, merges and spillback against arithmetic and against UXsim; and orders in scenarios they were not made for."""

import numpy as np
import pytest

import slera_core as slera
from benchmarks.simulator import replay_in_uxsim
from slera_core.case.behaviour import Behaviour
from slera_core.export import story
from slera_core.export.handout import handout_for
from slera_core.simulation.traffic import run_trips
from slera_core.simulation.trips import Trip
from tests.support.cases import HEADER, case_of, named_case


def replay(links, routes, *, spillback=True, window=0, roundabout=()):
    """Links are (from, to, metres, vehicles an hour) at 60 km/h, and routes are (people, links)."""
    rows = [
        f"{link},{tail},{head},{metres / 1000},{capacity},{metres},{link in roundabout}"
        for link, (tail, head, metres, capacity) in enumerate(links)
    ]
    case = case_of(
        nodes="node,lon,lat\n" + "\n".join(f"{n},{n / 100},0" for n in range(30)),
        links="link,from,to,minutes,capacity,length,roundabout\n" + "\n".join(rows),
        zones="zone,node,people\nz,0,1",
        shelters="shelter,node,capacity\nA,1,1",
    )
    trips = [Trip(zone=0, people=people, links=tuple(route)) for people, route in routes]
    return run_trips(case, (), trips, Behaviour(window, "even", 1, spillback))


def ends(traffic):
    return [traffic.arrival[traffic.route == route].max() for route in range(len(traffic.routes))]


def locked_links(traffic):
    return sorted(traffic.layout.links[road][0] for road in np.flatnonzero(np.isfinite(traffic.locked)))


@pytest.mark.parametrize("spillback", [False, True])
@pytest.mark.parametrize("metres", [1000, 3])
def test_a_neck_passes_its_capacity_however_short(metres, spillback):
    traffic = replay(
        [(0, 1, 1000, 3000), (1, 2, metres, 600), (2, 3, 1000, 3000)], [(900, [0, 1, 2])], spillback=spillback
    )
    trip = 2 + metres / 1000
    assert (*ends(traffic), traffic.trip_minutes) == pytest.approx((trip + 90, trip + 45), abs=0.02)
    assert traffic.layout.links[traffic.tally.caused_person_minutes.argmax()].tolist() == [1]


def test_many_short_links_lose_no_capacity():
    links = [(k, k + 1, 5 + 10 * k, (1500, 3000)[k % 2]) for k in range(20)]
    assert ends(replay(links, [(2500, list(range(20)))])) == pytest.approx([102], abs=0.02)


def test_roads_merge_in_proportion_to_capacity():
    # Of 10 a minute the wide road gets 7.5, so its 450 are through after 60 minutes, and all 900 after 90.
    traffic = replay([(0, 2, 1000, 3000), (1, 2, 1000, 1000), (2, 3, 1000, 600)], [(450, [0, 2]), (450, [1, 2])])
    assert ends(traffic) == pytest.approx([62, 92], abs=0.05)


def test_a_queue_holds_up_those_who_do_not_need_its_neck():
    # Half of the traffic is for a neck of 10 a minute, so the road before it moves at 20 a minute, not 50.
    links, routes = [(0, 1, 1000, 3000), (1, 2, 1000, 600), (1, 3, 1000, 3000)], [(900, [0, 1]), (900, [0, 2])]
    assert ends(replay(links, routes)) == pytest.approx([92, 92], abs=0.05)
    assert ends(replay(links, routes, spillback=False)) == pytest.approx([92, 38], abs=0.05)


def test_a_queue_blocks_a_fork_only_once_it_has_filled_its_road():
    # 1 km of one lane holds 150, less the gaps that travel back for 2.5 minutes at 10 a minute: 125. With 20 a minute
    # coming and 10 leaving from minute 1 on, it is full after 11.5 minutes and 230 people. The other 670 enter at 10 a
    # minute, and those for the free road pass beside them.
    links = [(0, 1, 1000, 6000), (1, 2, 1000, 1500), (2, 3, 1000, 600), (1, 4, 1000, 3000)]
    traffic = replay(links, [(900, [0, 1, 2]), (900, [0, 3])], window=45)
    assert ends(traffic) == pytest.approx([93, 1 + 11.5 + 67 + 1], abs=0.1)


def test_gridlock_is_reported_and_the_replay_ends():
    ring = [(n, (n + 1) % 4, 50, 600) for n in range(4)]
    feeders, ways_off = [(10 + n, n, 500, 3000) for n in range(4)], [(n, 20 + n, 500, 3000) for n in range(4)]
    routes = [(300, [4 + n, n, (n + 1) % 4, (n + 2) % 4, 8 + (n + 3) % 4]) for n in range(4)]
    traffic = replay(ring + feeders + ways_off, routes)
    assert locked_links(traffic) == [0, 1, 2, 3]
    # 900 cross each side, at 10 a minute: all sides at once, or in turn.
    assert all(90 < end < 360 for end in ends(traffic))
    assert not locked_links(replay(ring + feeders + ways_off, routes, window=200))


def fork_before_a_neck(capacity, lanes):
    """1,500 people queue on a road of 3 km for a neck of 10 a minute, and as many turn off just before that road."""
    return case_of(
        HEADER.replace("format = 1", "format = 3").replace("window_minutes = 60", "window_minutes = 30"),
        nodes="node,lon,lat\nV,10,50\nF,10.01,50\nN,10.05,50\nA,10.06,50\nB,10.01,50.01",
        links="link,from,to,minutes,capacity,length,lanes\n"
        f"in,V,F,1,6000,1000,4\nlong,F,N,3,{capacity},3000,{lanes}\nneck,N,A,1,600,1000,1\nside,F,B,1,6000,1000,4",
        shelters="shelter,node,capacity\nA,A,1500\nB,B,1500",
        scenarios="scenario,probability,z\ns,1,3000",
    )


@pytest.mark.parametrize(
    ("capacity", "stored_lanes", "lanes"), [(1800, "", 1.2), (1801, "", 1.2), (1800, 2, 2), (1801, 2, 2), (1800, 1, 1)]
)
def test_a_road_holds_a_queue_by_its_lanes_and_not_by_the_digits_of_its_capacity(capacity, stored_lanes, lanes):
    # The last gets onto the long road once all but a roadful are through the neck, and the gap has come 3 km back.
    roadful = 3 * 150 * lanes
    expected = 1 + 3 + (1500 - roadful) / 10 + 7.5 + 1
    trips = [Trip(zone=0, people=1500, links=(0, 1, 2)), Trip(zone=0, people=1500, links=(0, 3))]
    traffic = run_trips(fork_before_a_neck(capacity, stored_lanes), (), trips, Behaviour(30, "even", 1))
    assert ends(traffic)[1] == pytest.approx(expected, abs=0.1)


def four_arms(roundabout):
    """600 cars from each arm go three quarters of the way round a ring of one lane."""
    nodes, links, routes = [], [], []
    for arm, (east, north) in enumerate([(0, -1), (1, 0), (0, 1), (-1, 0)]):
        nodes += [f"r{arm},{east * 0.0002},{north * 0.0002}", f"a{arm},{east * 0.005},{north * 0.005}"]
        links += [f"ring{arm},r{arm},r{(arm + 1) % 4},0.06,1800,31,{roundabout}"]
        links += [f"in{arm},a{arm},r{arm},0.6,1800,500,false", f"out{arm},r{arm},a{arm},0.6,1800,500,false"]
        sides = " ".join(f"ring{(arm + side) % 4}" for side in range(3))
        routes += [f"z{arm},s{(arm + 3) % 4},in{arm} {sides} out{(arm + 3) % 4}"]
    case = case_of(
        HEADER.replace("window_minutes = 60", "window_minutes = 20"),
        nodes="\n".join(["node,lon,lat", *nodes]),
        links="\n".join(["link,from,to,minutes,capacity,length,roundabout", *links]),
        routes="\n".join(["zone,shelter,links", *routes]),
        zones="zone,node,people\n" + "\n".join(f"z{arm},a{arm},600" for arm in range(4)),
        shelters="shelter,node,capacity\n" + "\n".join(f"s{arm},a{arm},700" for arm in range(4)),
        scenarios="scenario,probability,z0,z1,z2,z3\ns,1,600,600,600,600",
    )
    return slera.orders(slera.solve(case, slera.Settings(shelters=4, routes="table")))


def test_a_roundabout_does_not_lock():
    # 1,800 cars cross each side at 27 a minute. A trip takes 1.4 minutes, and the ring is not full at once.
    times = slera.clearance(four_arms("true"))
    assert (times.gridlock, times.overall.minutes_100) == ((), pytest.approx(1800 / 27 + 1.4, abs=0.5))
    assert len(slera.clearance(four_arms("false")).gridlock) == 4


@pytest.mark.parametrize(
    ("roundabout", "capacity", "expected"), [((0, 2), 600, [47, 92]), ((0, 2), 450, [62, 92]), ((), 600, [92, 92])]
)
def test_traffic_on_a_roundabout_goes_first(roundabout, capacity, expected):
    # Past the entry, the ring passes 10 a minute. Those who are on it go as fast as their own side lets them.
    links = [(0, 2, 1000, capacity), (1, 2, 1000, 600), (2, 3, 1000, 600)]
    traffic = replay(links, [(450, [0, 2]), (450, [1, 2])], roundabout=roundabout)
    assert ends(traffic) == pytest.approx(expected, abs=0.05)


def test_waits_are_shown_where_they_are_caused_and_where_they_are_spent():
    # 300 leave at once. The last waits 10 minutes at home for the wide road, and 20 more on it for the bridge.
    case = case_of(
        nodes="node,lon,lat\nV,10,50\nM,10.1,50\nA,10.2,50",
        links="link,from,to,minutes,capacity,length,name\na,V,M,5,1800,5000,Wide Rd\nb,M,A,1,600,1000,Bridge",
        shelters="shelter,node,capacity\nA,A,400",
        scenarios="scenario,probability,z\ns,1,300",
    )
    times = slera.clearance(slera.orders(slera.solve(case)), departure_minutes=0, flow_factor=1)
    assert times.link_waits.to_pass == pytest.approx([10, 20], abs=0.01)
    assert times.link_waits.behind == pytest.approx([20, 0], abs=0.01)
    listed = [(bottleneck.road, round(bottleneck.longest_wait_minutes)) for bottleneck in times.bottlenecks]
    assert listed == [("Bridge", 20), ("Wide Rd", 10)]


def test_the_bound_by_hand():
    # 900 people, of whom 300 fit on their own side of two bridges that pass 9 and 4.5 a minute.
    case = case_of(
        HEADER.replace("window_minutes = 60", "window_minutes = 1"),
        nodes="node,lon,lat\nV,10,50\nA,10.05,50\nB,10,50.05",
        links="link,from,to,minutes,capacity,name\na,V,A,1,9000,Lane\nb,V,B,10,600,Old Bridge\nc,V,B,10,300,Ferry",
        shelters="shelter,node,capacity\nA,A,300\nB,B,900",
        zones="zone,node,people\ny,V,1\nz,V,1",
        scenarios="scenario,probability,y,z\ns,1,450,450",
    )
    times = slera.clearance(slera.orders(slera.solve(case, slera.Settings(shelters=2))), departure_minutes=0)
    assert (times.limiting_roads, times.limited_people) == (("Old Bridge", "Ferry"), 600)
    assert times.least_minutes_100 == pytest.approx(10 + 600 / 13.5, abs=0.8)  # less a few vehicles for each road
    assert times.overall.minutes_100 == pytest.approx(10 + 600 / 13.5, rel=0.05)


def test_uxsim_agrees():
    printed = slera.orders(slera.solve(named_case("murrindindi")))
    ours, (theirs, _) = slera.clearance(printed), replay_in_uxsim(printed, 200)
    assert (ours.trip_minutes, ours.overall.minutes_90, ours.overall.minutes_100) == pytest.approx(theirs[:3], rel=0.05)


def test_uxsim_agrees_on_what_stored_lanes_do():
    mean_trips = []
    for lanes in (1, 3):
        printed = slera.orders(slera.evaluate(fork_before_a_neck(1800, lanes), ["A", "B"]))
        theirs, _ = replay_in_uxsim(printed, 200)
        assert slera.clearance(printed).trip_minutes == pytest.approx(theirs.trip, rel=0.05)
        mean_trips.append(theirs.trip)
    assert mean_trips[1] < 0.85 * mean_trips[0]


def shifting_crowd(**tables):
    """Each village has its own shelter, and either may be crowded."""
    defaults = {
        "nodes": "node,lon,lat\nV,10,50\nW,10.1,50\nA,10,50.05\nB,10.1,50.05",
        "links": "link,from,to,minutes,capacity,name\n"
        "a,V,A,5,1e6,\nb,W,B,5,1e6,\nab,A,B,20,1e6,Ridge\nba,B,A,20,1e6,Ridge\nlong,V,A,12,1e6,",
        "zones": "zone,node,people\nv,V,100\nw,W,100",
        "shelters": "shelter,node,capacity\nA,A,120\nB,B,120",
        "scenarios": "scenario,probability,v,w\nusual,0.5,100,100\nwest,0.25,150,50\neast,0.25,50,150",
    }
    return slera.solve(case_of(HEADER, **defaults | tables), slera.Settings(shelters=2))


def test_those_who_find_a_shelter_full_go_on_to_its_next():
    plan = shifting_crowd()
    printed = slera.orders(plan)
    assert [(n.shelter, n.next_shelter, n.roads) for n in printed.next_shelters] == [
        ("A", "B", ("Ridge",)),
        ("B", "A", ("Ridge",)),
    ]
    study = slera.rehearse(printed)
    assert [(row["overflow"], row["without_place"]) for row in study.rows] == [(0, 0), (30, 0), (30, 0)]
    assert [row["minutes_100"] for row in study.rows] == pytest.approx([65, 85, 85], abs=0.01)
    assert "In 2 they overflow a shelter, by up to 30 people" in study.summary
    assert story.headline(handout_for(plan, printed)).endswith("and 1 h 25 min.")


def test_a_cut_route_is_counted_and_driven_round():
    printed = slera.orders(shifting_crowd(damage="scenario,link,capacity_factor\nusual,a,0"))
    row = slera.rehearse(printed).rows[0]
    assert (row["cut"], row["stranded"], row["minutes_100"]) == pytest.approx((100, 0, 72), abs=0.01)


def test_people_whom_the_orders_fail_are_an_alarm():
    # With one-way roads the plan can send V's crowd to B directly, but nobody can drive on from A.
    plan = shifting_crowd(links="link,from,to,minutes,capacity\na,V,A,5,1e6\nb,W,B,5,1e6\nc,V,B,30,1e6\nd,W,A,30,1e6")
    assert "leave up to 30 people with no place" in story.alarms(handout_for(plan, slera.orders(plan)))[0]


def test_the_frontier_gives_clearance_times():
    study = slera.frontier(named_case("sioux-falls-storm"), with_clearance=True)
    for row, plan in zip(study.rows, study.plans, strict=False):
        assert row["minutes_100"] == slera.clearance(slera.orders(plan)).overall.minutes_100 <= row["worst_minutes_100"]
    assert "clears first" in study.summary
