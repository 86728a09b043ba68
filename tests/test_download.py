"""Downloads, against a stand-in server on the loopback address."""

import psutil
import pytest

import slera_core as slera
from tests.support.maps import StandIn, at, grid, real_links, road

BOX = slera.Box(*at(-0.5, -0.5), *at(4.5, 4.5))


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("SLERA_CACHE", str(tmp_path))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    nodes, ways = grid()
    ways[0], ways[1] = road(1, 2, 3, 4, 5, oneway="-1"), road(6, 7, 8, 9, 10, highway="motorway")
    stand_in = StandIn(nodes | {50: (*at(4, 3.9), {"amenity": "school", "name": "School"})}, ways)
    yield stand_in
    stand_in.released.set()
    stand_in.shutdown()
    stand_in.server_close()


def fetch(server, where=BOX, stop=None, **more):
    options = slera.ImportOptions(overpass_url=server.url, nominatim_url=server.url, population=200, **more)
    return slera.import_case(where, options=options, stop=stop)


def test_by_name_with_retries_then_from_the_cache(server):
    server.script = [200, 429, 504]
    imported = fetch(server, slera.Place("Gridtown"))
    links = real_links(imported.case)
    assert ((3, 2) in links, (2, 3) in links, (7, 8) in links, (8, 7) in links) == (True, False, True, False)
    assert imported.case.shelters.names == ("School",)
    assert "taken to be Gridtown, Testland" in imported.report()
    assert len(server.requests) == 5 and all("SLERA" in agent for agent in server.requests)
    assert fetch(server, slera.Place("Gridtown")).case.fingerprint == imported.case.fingerprint
    assert len(server.requests) == 5


@pytest.mark.parametrize(
    ("script", "words"), [([429, 504, 429], "busy"), (["nothing"], "empty or cut short"), ([403], "HTTP 403")]
)
def test_failures_point_to_a_file(server, script, words):
    server.script = list(script)
    with pytest.raises(slera.SleraError, match=f"{words}.*osm.pbf file"):
        fetch(server)
    assert len(server.requests) == len(script)


def test_a_partial_answer_is_an_error_and_is_not_cached(server):
    server.script = ["remark"]
    circle = slera.Circle(*at(2, 2), 2000)
    with pytest.raises(slera.SleraError, match="only part of the answer"):
        fetch(server, circle)
    assert fetch(server, circle).case.zones.people.sum() == 200


def test_no_network(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(slera.SleraError, match=r"cannot be reached.*osm\.pbf file"):
        fetch(server)


def test_unknown_place_and_too_large_an_area(server):
    with pytest.raises(slera.InputError, match="no such place"):
        fetch(server, slera.Place("Nowhere"))
    with pytest.raises(slera.InputError, match="km² is over the limit"):
        fetch(server, slera.Box(-180, -80, 180, 80))


def test_a_silent_server_can_be_cancelled_and_times_out(server):
    before = set(psutil.Process().children())
    server.script = ["hang", "hang"]
    with pytest.raises(slera.Stopped):
        fetch(server, stop=lambda: bool(server.requests))
    with pytest.raises(slera.SleraError, match="took over 1 s"):
        fetch(server, download_seconds=1)
    assert set(psutil.Process().children()) <= before
