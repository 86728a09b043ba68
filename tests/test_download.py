"""Downloads, against a stand-in server on the loopback address."""

import os

import psutil
import pytest
import shapely

import slera_core as slera
from tests.support.cases import ROOT
from tests.support.maps import at, grid, osm_xml, real_links, road, write
from tests.support.stand_in import StandIn

BOX = slera.Box(*at(-0.5, -0.5), *at(4.5, 4.5))
WEST_END = slera.Box(9.998, 49.998, 10.0061, 50.006)
NAMES = {
    "Gridtown": [(1, shapely.Point(at(2, 2)).buffer(0.02, quad_segs=500))],
    "Westville": [(0.6, shapely.box(9.998, 49.998, 10.0061, 50.006))],
    "Longtown": [(0.4, shapely.Point(10.015, 50.0022)), (0.001, shapely.box(10.0, 50.0, 10.006, 50.004))],
}


@pytest.fixture
def serve(tmp_path, monkeypatch):
    monkeypatch.setenv("SLERA_CACHE", str(tmp_path))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    started = []
    yield lambda path: started.append(StandIn(path, NAMES)) or started[-1]
    for stand_in in started:
        stand_in.close()


@pytest.fixture
def server(serve, tmp_path):
    nodes, ways = grid()
    ways[0], ways[1] = road(1, 2, 3, 4, 5, oneway="-1"), road(6, 7, 8, 9, 10, highway="motorway")
    ban = (
        [("way", 5, "from"), ("node", 21, "via"), ("way", 6, "to")],
        {"type": "restriction", "restriction": "no_left_turn"},
    )
    nodes[50] = (*at(4, 3.9), {"amenity": "school", "name": "School"})
    return serve(write(tmp_path, "map.osm", osm_xml(nodes, ways, [ban])))


def fetch(server, where=BOX, stop=None, **more):
    options = slera.ImportOptions(overpass_url=server.url, nominatim_url=server.url, **{"population": 200} | more)
    return slera.import_case(where, options=options, stop=stop)


def test_by_name_with_retries_then_from_the_cache(server):
    server.script = [200, 429, 504]
    imported = fetch(server, slera.Place("Gridtown"))
    links = real_links(imported.case)
    assert ((3, 2) in links, (2, 3) in links, (7, 8) in links, (8, 7) in links) == (True, False, True, False)
    assert imported.case.shelters.names == ("School",)
    assert "taken to be Gridtown, Testland" in imported.report() and "as of 2026-03-01" in imported.report()
    assert imported.case.turn_bans and max(map(len, server.queries)) < 10_000  # the outline has 2,000 corners
    assert len(server.requests) == 5 and all(f"SLERA/{slera.__version__}" in agent for agent in server.requests)
    assert fetch(server, slera.Place("Gridtown")).case.fingerprint == imported.case.fingerprint
    assert len(server.requests) == 5


@pytest.mark.parametrize(("script", "words"), [(["nothing"], "empty or cut short"), ([403], "HTTP 403")])
def test_failures_point_to_a_file(server, script, words):
    server.script = list(script)
    with pytest.raises(slera.SleraError, match=f"{words}.*osm.pbf file"):
        fetch(server)
    assert len(server.requests) == len(script)


def test_a_partial_answer_is_an_error_and_is_not_cached(server, no_child_process):
    server.script = ["remark"]
    circle = slera.Circle(*at(2, 2), 2000)
    with pytest.raises(slera.SleraError, match="only part of the answer"):
        fetch(server, circle)
    assert fetch(server, circle).case.zones.people.sum() == 200


def test_no_network(server, no_child_process):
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


def test_a_cache_that_is_cut_short_or_old_is_fetched_again(server, tmp_path, no_child_process):
    first = fetch(server).case.fingerprint
    cut, old = sorted((tmp_path / "osm").iterdir())
    cut.write_bytes(cut.read_bytes()[:-40])
    os.utime(old, (0, 0))
    assert (fetch(server).case.fingerprint, len(server.requests)) == (first, 4)


def test_a_busy_server_is_left_alone_for_30_seconds_and_tried_until_the_deadline(server):
    server.script = [429] * 4
    assert fetch(server).case.zones.people.sum() == 200
    server.script, server.retry_after, heard = [429, 429], None, []
    options = slera.ImportOptions(overpass_url=server.url + "/other", population=200)
    with pytest.raises(slera.Stopped):
        slera.import_case(BOX, options=options, progress=heard.append, stop=lambda: "busy" in str(heard))
    assert heard[-1].message.endswith("trying again in 30 s")
    with pytest.raises(slera.SleraError, match=r"busy.*osm\.pbf file"):
        fetch(server, slera.Circle(*at(2, 2), 2000), download_seconds=25)


@pytest.mark.parametrize(
    ("file", "where", "people"),
    [
        ("longtown", WEST_END, 600),
        ("longtown", slera.Box(10.0121, 49.998, 10.0181, 50.006), 600),
        ("longtown", slera.Place("Longtown"), 3000),
        ("shire", slera.Place("Westville"), 600),
        ("shire", slera.Box(10.0241, 49.998, 10.0301, 50.0055), 600),
    ],
)
def test_part_of_a_place_gets_its_part_of_the_people(serve, file, where, people, no_child_process):
    path = ROOT / "tests" / "faults" / "download-population" / f"{file}.osm"
    assert fetch(serve(path), where, population=None, share=1).case.zones.people.sum() == people
    if isinstance(where, slera.Box):
        assert (
            slera.import_case(path, clip=where, options=slera.ImportOptions(share=1)).case.zones.people.sum() == people
        )
