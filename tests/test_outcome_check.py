"""The checker of outcomes passes sound ones, and catches each kind of fault that is put into one."""

from dataclasses import replace

import numpy as np
import pytest

import slera_core as slera
from slera_core.case.scenario import listed_scenario
from slera_core.simulation import replaying, traffic
from slera_core.simulation.check import OutcomeRejected, check_outcome
from slera_core.simulation.playback import playback_of
from slera_core.simulation.replaying import simulate
from tests.support.cases import HEADER, case_of, random_case

MAIN, NECK, HIGHWAY, LANE = range(4)


@pytest.fixture(scope="module")
def outcome():
    """300 queue on Main for the neck to shelter A, and 100 others turn off to the exit X. Site B is not open."""
    case = case_of(
        HEADER.replace("format = 1", "format = 2").replace("window_minutes = 60", "window_minutes = 10"),
        nodes="node,lon,lat\nV,10,50\nW,10,50.01\nM,10.02,50\nA,10.05,50\nX,10.02,50.05",
        links="link,from,to,minutes,capacity,length,name\n"
        "m,V,M,1,1500,500,Main\nn,M,A,2,600,1000,Neck\nh,M,X,2,3000,2000,Highway\nl,W,M,1,600,500,Lane",
        zones="zone,node,people,others\nz,V,300,100\ny,W,0,0",
        shelters="shelter,node,capacity\nA,A,300\nB,X,400",
        scenarios="scenario,probability,z,y\ns,1,300,0",
        exits="node\nX",
    )
    return simulate(slera.orders(slera.evaluate(case, ["A"])), with_events=True)


def with_traffic(outcome, **fields):
    return replace(outcome, traffic=replace(outcome.traffic, **fields))


def with_shelter_route(outcome, *links):
    return with_traffic(outcome, routes=[links, *outcome.traffic.routes[1:]])


def with_admission(outcome, **fields):
    return replace(outcome, admission=outcome.admission._replace(**fields))


def with_day(outcome, **fields):
    return replace(outcome, scenario=replace(outcome.scenario, **fields))


def with_case(outcome, case):
    return replace(outcome, orders=replace(outcome.orders, case=case))


def told_to_wait(outcome):
    measures = replace(outcome.case.measures, start_minutes=(("z", 5),))
    return with_case(outcome, replace(outcome.case, measures=measures))


def through_the_neck_in_bunches(outcome):
    """Those who enter the neck within five minutes all enter at the end of them, so that its mean flow is kept."""
    events = outcome.traffic.events()
    onto_the_neck = np.array([NECK in links for links in outcome.traffic.layout.links])[np.roll(events.road, -1)]
    return with_traffic(outcome, left=np.where(onto_the_neck, 5 * np.ceil(events.left / 5), events.left))


def with_half_the_room(outcome):
    layout = outcome.traffic.layout
    return with_traffic(outcome, layout=layout._replace(roads=layout.roads._replace(slots=layout.roads.slots // 2)))


FAULTS = {
    "a gap": (lambda sound: with_shelter_route(sound, MAIN, HIGHWAY, NECK), "has a gap"),
    "another start": (lambda sound: with_shelter_route(sound, LANE, NECK), "does not start at its zone"),
    "a route cut short": (lambda sound: with_shelter_route(sound, MAIN), "does not end at its goal"),
    "others who end at a shelter": (
        lambda sound: with_traffic(sound, routes=[(MAIN, NECK)] * 2),
        "does not end at its goal",
    ),
    "a destroyed road": (lambda sound: with_day(sound, damage=((NECK, 0.0),)), "closed road"),
    "a closed road": (lambda sound: with_case(sound, slera.close_links(sound.case, ["n"])), "closed road"),
    "people lost": (lambda sound: with_day(sound, people=np.array([301.0, 0])), "on setting out"),
    "people made up": (lambda sound: with_day(sound, others=np.array([99.0, 0])), "on setting out"),
    "people of another zone": (lambda sound: with_day(sound, people=np.array([299.0, 1])), "on setting out"),
    "others sent to a shelter": (
        lambda sound: with_day(sound, people=np.array([290.0, 0]), others=np.array([110.0, 0])),
        "on setting out",
    ),
    "people lost at the door": (lambda sound: with_admission(sound, sheltered=np.array([299.0, 0])), "at the shelters"),
    "a shelter overfilled": (
        lambda sound: with_case(sound, slera.edit_shelter(sound.case, "A", capacity=299)),
        "more than it holds",
    ),
    "a shut site used": (lambda sound: with_admission(sound, sheltered=np.array([290.0, 10])), "more than it holds"),
    "speeding": (lambda sound: with_traffic(sound, arrival=sound.traffic.arrival - 0.1), "sooner than empty roads"),
    "no time of arrival": (lambda sound: with_traffic(sound, arrival=sound.traffic.arrival * np.nan), "sooner than"),
    "a start time ignored": (told_to_wait, "out of order"),
    "in danger after arriving": (
        lambda sound: with_traffic(sound, tally=sound.traffic.tally._replace(out=sound.traffic.arrival + 1)),
        "out of order",
    ),
    "a late start": (
        lambda sound: replace(sound, behaviour=replace(sound.behaviour, departure_minutes=9)),
        "after the window",
    ),
    "no queue": (
        lambda sound: with_traffic(sound, arrival=sound.traffic.start + 3, left=None),
        r"Main passes more than its capacity\.",
    ),
    "damage ignored": (lambda sound: with_day(sound, damage=((NECK, 0.8),)), "Neck passes more than its capacity"),
    "bunches": (through_the_neck_in_bunches, "Neck passes more than its capacity for a while"),
    "a road overfilled": (with_half_the_room, "Main holds more than there is room for"),
}


def test_a_sound_outcome_passes(outcome):
    assert outcome.traffic.routes == [(MAIN, NECK), (MAIN, HIGHWAY)]
    check_outcome(outcome)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_caught(outcome, fault):
    spoil, message = FAULTS[fault]
    with pytest.raises(OutcomeRejected, match=message):
        check_outcome(spoil(outcome))


def test_no_replay_is_given_out_unchecked(outcome, monkeypatch):
    admit = replaying.admit
    monkeypatch.setattr(replaying, "admit", lambda *arrivals: admit(*arrivals)._replace(sheltered=np.zeros(2)))
    with pytest.raises(OutcomeRejected, match="at the shelters"):
        slera.clearance(outcome.orders)


def test_replays_of_awkward_cases_keep_every_limit_at_every_moment(monkeypatch):
    monkeypatch.setattr(traffic, "PACKETS", 1000)  # quicker, and no easier to check
    troubles = set()
    for seed in range(901, 941):
        plan = slera.solve(*random_case(seed, others=seed % 3 == 0))
        if not plan.flows:
            continue
        orders = slera.orders(plan)
        behaviour = plan.case.behaviour_with(departure_minutes=seed % 4 * 10, spillback=seed % 5 > 0)
        for position in range(len(plan.case.scenarios)):
            outcome = simulate(orders, listed_scenario(plan.case, position), behaviour, with_events=True)
            check_outcome(outcome)
            playback = playback_of(outcome)
            assert playback.arrived[-1] + outcome.stranded == pytest.approx(outcome.people)
            figures = {"overflow": outcome.overflow, "cut": outcome.journeys.cut_people}
            troubles |= {name for name, figure in figures.items() if figure}
    assert troubles == {"overflow", "cut"}


def test_a_day_on_which_everyone_is_stranded(outcome):
    stranded = simulate(outcome.orders, replace(outcome.scenario, damage=((MAIN, 0.0),)), with_events=True)
    check_outcome(stranded)
    assert (stranded.stranded, stranded.overall.minutes_100, stranded.bottlenecks) == (400, 0, ())
    assert not (stranded.zones or stranded.link_people.any() or playback_of(stranded).cars)
