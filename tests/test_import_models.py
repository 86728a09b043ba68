"""What GMNS and TNTP files say about who may drive a link, and in which units."""

import pytest

import slera_core as slera
from tests.support.maps import at, csv_of, route_names, write

NODES = [(number, *place) for number, place in enumerate([at(0), at(2), at(4), at(2, 4)], 1)]


def imported(folder, roads):
    zones = write(folder, "z.csv", csv_of("people", ("z", 100, at(0))))
    return slera.import_case(roads, zones=zones, shelters=write(folder, "s.csv", csv_of("capacity", ("s", 900, at(4)))))


def gmns(folder, titles, short, long, **files):
    write(folder, "node.csv", "node_id,x_coord,y_coord\n" + "\n".join("{},{},{}".format(*node) for node in NODES))
    rows = f"1,Short,1,2,{short}\n2,Short,2,3,{short}\n3,Long,1,4,{long}\n4,Long,4,3,{long}"
    for name, text in (files | {"link": f"link_id,name,from_node_id,to_node_id,{titles}\n{rows}"}).items():
        write(folder, f"{name}.csv", text)
    return imported(folder, folder)


@pytest.mark.parametrize(
    ("links", "files", "taken"),
    [
        (("facility_type", "footway", "primary"), {}, "Long"),
        (("link_type_name", "railway", "primary"), {}, "Long"),
        (("facility_type,allowed_uses", "trail,auto", "primary,"), {}, "Short"),
        (("allowed_uses", "hov3", "auto"), {}, "Long"),
        (("lanes", 2, 1), {"lane": "lane_id,link_id,allowed_uses\n1,1,bus\n2,1,bus"}, "Long"),
        (("lanes", 1, 1), {"lane": "lane_id,link_id,allowed_uses\n1,1,bike"}, "Short"),
        (("lanes", 1, 1), {"lane": "lane_id,link_id,allowed_uses\n", "link_tod": ""}, "Short"),
        (("lanes", 1, 1), {"link_tod": "link_id,time_day,allowed_uses\n1,11111111_0600_2200,bus"}, "Long"),
        (("lanes", 1, 1), {"link_tod": "link_id,time_day,allowed_uses\n1,01111100_0700_0900,bus"}, "Short"),
        (("lanes", 1, 1), {"movement": "node_id,ib_link_id,ob_link_id,allowed_uses\n2,1,2,bus"}, "Long"),
    ],
)
def test_cars_keep_to_their_links(tmp_path, links, files, taken):
    assert route_names(gmns(tmp_path, *links, **files).case) == [taken]


def test_capacities_by_lane(tmp_path):
    result = gmns(tmp_path, "lanes,capacity", "3,900", "4,8000", lane="lane_id,link_id,allowed_uses\n1,1,bus")
    assert result.case.links.vehicles_per_hour[:2].tolist() == [1800, 2700]
    assert result.findings[0].spots[0].label == "Long: 8,000 × 4 lanes"


@pytest.mark.parametrize(
    ("titles", "cells", "reported"),
    [
        ("length capacity free_flow_time", "7 1800 1", "read by their names"),
        ("Capacity Length Free Flow Time", "1800 7 1", "no stated unit"),
        ("capacity(veh/day) length free_flow_time(sec)", "18000 7 60", "A tenth is taken"),
    ],
)
def test_a_tntp_header_is_heeded(tmp_path, titles, cells, reported):
    write(tmp_path, "a_node.tntp", "\n".join("{} {} {}".format(*node) for node in NODES))
    text = f"<NUMBER OF LINKS> 2\n~ init_node term_node {titles} b power\n1 2 {cells} .15 4 ;\n2 3 {cells} .15 4 ;"
    result = imported(tmp_path, write(tmp_path, "a_net.tntp", text))
    assert (result.case.links.vehicles_per_hour[0], result.case.links.minutes[0]) == pytest.approx((1800, 1))
    assert reported in result.report()


@pytest.mark.parametrize("space", [" ", "\u00a0", "  ", "\t", "\u200b "])
def test_any_space_will_do_in_a_tntp_header(tmp_path, space):
    """Node 1 is a zone, so the short way through it is not open."""
    places = [at(2), at(0), at(4), at(2, 4)]
    write(tmp_path, "a_node.tntp", "\n".join(f"{n} {x} {y}" for n, (x, y) in enumerate(places, 1)))
    header = (
        "<NUMBER OF LINKS> 4\n<FIRST THRU NODE> 2\n"
        "<ORIGINAL HEADER>~ from to capacity (per lane) length time b power lanes\n"
    )
    rows = "\n".join(f"{ends} 900 7 {time} 0 4 2 ;" for ends, time in {"2 1": 1, "1 3": 1, "2 4": 3, "4 3": 3}.items())
    case = imported(tmp_path, write(tmp_path, "a_net.tntp", header.replace(" ", space) + rows)).case
    (order,) = slera.orders(slera.solve(case)).rows
    assert case.links.vehicles_per_hour[list(order.links)].min() == 1800
    assert case.links.minutes[list(order.links)].sum() == pytest.approx(6, abs=0.1)
