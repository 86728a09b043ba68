"""Pieces, sheets and the web page, read back by other programs."""

import functools
import json
import re
import sqlite3
from dataclasses import replace
from itertools import pairwise

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import typst
from playwright.sync_api import expect
from pypdf import PdfReader

import slera_core as slera
from slera_core.case.arcs import breaks_a_ban
from slera_core.case.store import DATA
from slera_core.export.documents import fonts
from slera_core.export.documents.official_pages import shelter_sheets
from slera_core.export.documents.residents import resident_sheets
from slera_core.export.handout import handout_for
from slera_core.plan.printing import shipped_wording, wording_text
from tests.support.cases import HEADER, case_of, named_case
from tests.support.maps import at, csv_of, grid, import_map, write
from tests.support.papers import pages

MARKUP = '#panic("x") *b* $y$ <i>z</i> </script> {road}'
CONTACT = "Call 112 & ask for @desk_1 #now"


@functools.cache
def helsinki():
    hazard = slera.Circle(24.945, 60.168, 450)
    case = slera.import_case(
        DATA / "extracts" / "helsinki.osm.pbf", hazard=hazard, options=slera.ImportOptions(merge_zones=6)
    ).case
    for site in case.shelters.ids:
        case = slera.edit_shelter(case, site, capacity=round(case.peak_people / 3.7))
    return slera.solve(case, slera.Settings(shelters=4))


@pytest.fixture(scope="module")
def square(tmp_path_factory):
    """One zone of 1,200 on a grid. Half need a shelter: 200 fit in the west, and 400 in the east."""
    folder, (nodes, ways) = tmp_path_factory.mktemp("square"), grid(7)
    ways[3][1]["name"] = MARKUP
    outline = shapely.box(*at(0.7, 0.7), *at(5.3, 5.3))
    zones = write(folder, "z.csv", f'name,people,geometry\nOldtown,1200,"{outline.wkt}"')
    sites = csv_of("capacity", ("west", 200, at(0, 3)), ("east", 400, at(6, 3)))
    area = slera.Box(*outline.bounds)
    case = import_map(folder, nodes, ways, zones=zones, shelters=sites, hazard=area, share=0.5, spread=0).case
    case = slera.edit_shelter(case, "west", name=f"Hall {MARKUP}", address="1 Škola Road")
    plan = slera.solve(case, slera.Settings(shelters=2))
    printing = slera.Printing(title="Flood <plan>", version="7b", date="1 May 2031", contact=CONTACT)
    slera.export_plan(plan, folder / "out", printing=printing)
    return plan, folder / "out"


def handout_of(plan):
    return handout_for(plan, slera.orders(plan))


def test_a_zone_is_cut_in_proportion_and_each_part_faces_its_shelter(square):
    pieces = geopandas.read_file(square[1] / "pieces.geojson")
    lands = pieces.dissolve("shelter").geometry
    whole = shapely.box(*at(0.7, 0.7), *at(5.3, 5.3))
    assert pieces.groupby("shelter").people.sum().to_dict() == {"east": 400, "west": 200}
    assert sum(land.area for land in lands) == pytest.approx(whole.area, rel=1e-3) == lands.union_all().area
    streets = shapely.MultiLineString(
        [[at(*p[::turn]) for p in ((k, 0), (k, 6))] for k in range(7) for turn in (1, -1)]
    )
    metres = [geopandas.GeoSeries([streets & lands[own]], crs=4326).to_crs(32632).length[0] for own in ("west", "east")]
    assert metres[0] / sum(metres) == pytest.approx(1 / 3, abs=0.01)
    assert lands["west"].centroid.x < lands["east"].centroid.x
    assert all(land.buffer(1e-6).geom_type == "Polygon" for land in lands)


def test_every_home_is_in_exactly_one_piece_and_no_shelter_is_overfilled():
    handout = handout_of(helsinki())
    case, orders, pieces = handout.plan.case, handout.orders, handout.division.pieces
    homes, sent = case.homes, dict.fromkeys(orders.open_shelters, 0.0)
    inside = np.array([shapely.intersects_xy(piece.outline, homes.lon, homes.lat) for piece in pieces])
    assert inside.sum(axis=0).tolist() == (homes.zone >= 0).tolist() and len(pieces) > len(case.zones)
    for piece, own in zip(pieces, inside, strict=True):
        zone = case.zones.position[piece.zone]
        assert set(homes.zone[own]) == {zone}
        assert orders.rows[piece.order].zone == orders.exit_orders[piece.exit_order].zone == piece.zone
        share = homes.people[own].sum() / homes.people[homes.zone == zone].sum()
        sent[orders.rows[piece.order].shelter] += share * orders.by_zone[0][zone]
    assert all(people < case.shelters.capacity[case.shelters.position[site]] + 0.6 for site, people in sent.items())
    assert len({piece.id for piece in pieces}) == len({piece.name for piece in pieces}) == len(pieces)


def test_every_sheets_way_can_be_driven_from_its_piece_to_its_goal():
    handout = handout_of(helsinki())
    case, links = handout.plan.case, handout.plan.case.links
    sheets = resident_sheets(handout)
    assert len(sheets) == len(handout.division.pieces) > len(case.zones)
    for sheet in sheets:
        for way, order in zip(
            sheet.ways,
            (handout.orders.rows[sheet.piece.order], handout.orders.exit_orders[sheet.piece.exit_order]),
            strict=True,
        ):
            route = list(way.links)
            assert (links.head[route[:-1]] == links.tail[route[1:]]).all() and not links.closed[route].any()
            assert links.head[route[-1]] == links.head[order.links[-1]]
            assert not breaks_a_ban(way.links, frozenset(case.turn_bans))
            start = shapely.Point(case.nodes.lon[links.tail[route[0]]], case.nodes.lat[links.tail[route[0]]])
            assert sheet.piece.outline.distance(start) < 0.004


def test_a_case_with_no_streets_is_divided_by_counts(tmp_path):
    plan = slera.solve(named_case("murrindindi"))
    slera.export_plan(plan, tmp_path, formats=["pdf"])
    text, rows = " ".join(pages(tmp_path / "residents.pdf")), slera.orders(plan).rows
    split = [row for row in rows if row.zone == "Marysville"]
    assert len(split) > 1 and text.count("Your evacuation route") == len(rows)
    assert all(f"for {row.people} of the {sum(r.people for r in split)} people in Marysville" in text for row in split)
    assert "Turn left" not in text and "Do not use it in a real emergency" in text


def one_zone_with_others(**changes):
    """Of 100 who need a shelter, 60 fit in A and 40 in B, beyond a ford. 900 others leave by e."""
    tables = {
        "nodes": "node,lon,lat\nz,0,0\na,1,0\nb,2,0\ne,0,1",
        "links": "link,from,to,minutes,capacity,caution\nza,z,a,1,9000,\nab,a,b,1,9000,ford\nze,z,e,1,9000,",
        "zones": "zone,node,people,others\nZ,z,100,900",
        "shelters": "shelter,node,capacity\nA,a,60\nB,b,60",
        "exits": "node\ne",
        "scenarios": None,
    }
    case = slera.with_sampling(
        case_of(HEADER.replace("format = 1", "format = 2"), **tables | changes), slera.Sampling(count=1, spread=0)
    )
    return handout_of(slera.solve(case, slera.Settings(shelters=2)))


def test_sheets_by_count_share_out_both_kinds_alike():
    pieces = one_zone_with_others().division.pieces
    assert [(piece.people, piece.others) for piece in pieces] == [(60, 540), (40, 360)]


def test_the_way_to_the_next_shelter_has_its_cautions_and_no_sheet_is_silent_on_shelters():
    handout = one_zone_with_others(zones="zone,node,people,others\nZ,z,100,900\nY,z,0,50")
    first, *_, last = resident_sheets(handout)
    assert first.ways[0].if_full == "If it is full, go on to B. a → b: a ford, which may be under water."
    assert "a ford" in " ".join(shelter_sheets(handout)["sheets"][0]["warnings"])
    assert (first.warnings, last.piece.zone) == ([], "Y") and "ask officials" in last.warnings[0]


def test_posts_send_each_area_the_way_that_its_sheet_does():
    handout = handout_of(helsinki())
    ways = {(s.piece.id, way.to_shelter): set(pairwise(way.links)) for s in resident_sheets(handout) for way in s.ways}
    forks = [stream for post in handout.posts for task in post.tasks if task.kind == "fork" for stream in task.streams]
    assert forks
    for stream in forks:
        sent = {(trip.piece.id, trip.order < len(handout.orders.rows)) for trip in stream.trips}
        assert sent == {area for area, moves in ways.items() if stream.move in moves}


def test_every_page_is_stamped_and_text_stays_text(square):
    out = square[1]
    for name in ("brief", "residents", "shelters", "traffic-posts"):
        for page in pages(out / f"{name}.pdf"):
            assert all(text in page for text in ("Flood <plan>", "1 May 2031", "version 7b", CONTACT, "OpenStreetMap"))
    assert len(pages(out / "brief.pdf")) == 2
    for name in ("brief", "residents", "shelters"):
        assert f"Hall{MARKUP}".replace(" ", "") in "".join(pages(out / f"{name}.pdf")).replace(" ", "")
    sheets = " ".join(pages(out / "residents.pdf"))
    assert "1 Škola Road" in sheets and "If it is full, go on to east" in sheets and "CVaR" not in sheets


def test_totals_agree_in_every_file(tmp_path):
    """The mean of the scenarios is not the figure that the import counted."""
    plan = helsinki()
    orders, zones = slera.orders(plan, "mean"), plan.case.zones
    slera.export_plan(plan, tmp_path, for_orders=orders)
    assert orders.people != zones.people.sum() == slera.orders(plan).people
    for name, column in (("pieces", "people"), ("zones", "people"), ("shelters", "in these orders (people)")):
        assert pd.read_csv(tmp_path / f"{name}.csv")[column].sum() == orders.people
    assert pd.read_csv(tmp_path / "pieces.csv")["others, to an exit (people)"].sum() == orders.others
    expected = re.findall(r"Expect ([\d,]+) people", " ".join(pages(tmp_path / "shelters.pdf")))
    assert [int(text.replace(",", "")) for text in expected] == orders.shelter_people[list(orders.sites)].tolist()
    counted = re.findall(
        r"\d,\d{3}", " ".join(text for text in plan.case.assumptions if "shelter:" in text or "evacuate" in text)
    )
    for text in (
        " ".join(pages(tmp_path / "brief.pdf")),
        (tmp_path / "report.html").read_text(),
        (tmp_path / "summary.csv").read_text(),
    ):
        assert f"{orders.people + orders.others:,} people leave" in text
        assert counted and not any(f" {total}" in text for total in counted)


def test_map_files_have_the_new_layers_and_the_credit(square):
    out = square[1]
    paths = list(out.glob("*.geojson"))
    assert {"shelters", "routes", "pieces", "exits"} <= {path.stem for path in paths}
    for path in paths:
        assert "OpenStreetMap" in json.loads(path.read_text())["attribution"]
    with sqlite3.connect(out / "plan.gpkg") as database:
        layers = dict(database.execute("select table_name, description from gpkg_contents"))
    assert {"pieces", "exits", "hazard_area"} <= set(layers) and all(
        "OpenStreetMap" in text for text in layers.values()
    )
    area = geopandas.read_file(out / "plan.kml", layer="hazard_area").geometry[0]
    assert area.bounds == pytest.approx((*at(0.7, 0.7), *at(5.3, 5.3)))


def test_posts_are_where_streams_cross_and_part(tmp_path):
    """West to east and south to north cross at o. Those from the west then part at f."""
    case = case_of(
        nodes="node,lon,lat\nw,0,1\ns,1,0\no,1,1\nn,1,2\nf,2,1\na,3,2\nb,3,0",
        links="link,from,to,minutes,capacity\n"
        + "\n".join(f"{a}{b},{a},{b},1,9000" for a, b in ("wo", "so", "on", "of", "fa", "fb")),
        zones="zone,node,people\nW,w,300\nS,s,200",
        shelters="shelter,node,capacity\nN,n,200\nA,a,250\nB,b,50",
        scenarios="scenario,probability,W,S\nday,1,300,200",
        routes="zone,shelter,links\nW,A,wo of fa\nW,B,wo of fb\nS,N,so on",
    )
    slera.export_plan(slera.solve(case, slera.Settings(shelters=3, routes="table")), tmp_path, formats=["csv"])
    posts = pd.read_csv(tmp_path / "traffic-posts.csv")
    assert posts[["name", "passing (people)"]].to_numpy().tolist() == [["Junction o", 500], ["Junction f", 300]]
    assert (
        "in turns of about 3 to 2" in posts["what to do"][0] and "onto f → b: 50 people for B" in posts["what to do"][1]
    )


def test_only_its_own_warnings_are_on_a_sheet(square):
    case = square[0].case
    case = replace(case, hazard=shapely.box(*at(-0.1, 0.7), *at(5.3, 5.3)).wkt)
    plan = slera.solve(slera.edit_shelter(case, "west", refuge=True), slera.Settings(shelters=2))
    ways = [way for sheet in resident_sheets(handout_of(plan)) for way in sheet.ways if way.to_shelter]
    assert {(way.goal_name == "east", "upper floors" in " ".join(way.warnings)) for way in ways} == {
        (True, False),
        (False, True),
    }


def test_spanish_on_letter_paper_and_an_agencys_own_wording(square, tmp_path):
    slera.export_plan(square[0], tmp_path, formats=["pdf"], printing=slera.Printing(language="es", paper="letter"))
    assert PdfReader(tmp_path / "residents.pdf").pages[0].mediabox[2:] == [612, 792]
    text = pages(tmp_path / "residents.pdf")[-1]
    assert "Si necesita un albergue" in text and "modelo de lenguaje" in text and "Turn" not in text
    own = wording_text(
        shipped_wording("en").replace("If you need a shelter", "Если нужен приют").encode("utf-16"), "ru"
    )[0]
    slera.export_plan(square[0], tmp_path, formats=["pdf"], printing=slera.Printing(wording=own))
    assert "Если нужен приют" in pages(tmp_path / "residents.pdf")[-1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('left = "Turn left"\n', "", "lacks steps.left"),
        ("keep_left", "keepleft", "unknown keys steps.keepleft"),
        ("exit {number}", "exit {numero}", "with {number}"),
        ('"Turn right"', '""', "steps.right"),
        ('"Turn right"', "Turn right", "not valid TOML"),
        ('"en"', '"English"', "a code such as"),
    ],
)
def test_faulty_wording_is_refused(old, new, cause):
    with pytest.raises(slera.InputError, match=re.escape(cause)):
        wording_text(shipped_wording("en").replace(old, new).encode(), "mine.toml")


def test_a_missing_font_is_named(square, tmp_path, monkeypatch):
    monkeypatch.setattr(fonts, "installed", functools.cache(lambda: typst.Fonts(include_system_fonts=False)))
    with pytest.warns(UserWarning) as caught:
        slera.export_plan(square[0], tmp_path, formats=["pdf"], printing=slera.Printing(contact="避難所 ที่พัก Приют"))
    assert sorted(re.search("Install (.*), and", str(w.message))[1] for w in caught) == [
        "Noto Sans CJK",
        "Noto Sans Thai",
    ]


def test_a_resident_finds_their_route_on_a_phone(browser, square):
    context = browser.new_context(viewport={"width": 390, "height": 760}, has_touch=True)
    page, requests, faults = context.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.goto((square[1] / "find-your-route.html").as_uri())
    pieces = geopandas.read_file(square[1] / "pieces.geojson")
    canvas, street = page.get_by_role("img", name="Map of the areas"), page.get_by_label("Your street")

    middle = np.median(np.column_stack([square[0].case.nodes.lon, square[0].case.nodes.lat]), axis=0)
    for place in (at(1, 2.5), at(5, 2.5), at(6, 6)):
        east, north = (place - middle) * 111_195 * (np.cos(np.radians(middle[1])), 1)
        x, y = canvas.evaluate("({map}, at) => (map.fit([-1200, -1500, 1200, 1500]), map.toPixels(at))", [east, -north])
        canvas.tap(position={"x": x, "y": y})
        own = pieces[pieces.contains(shapely.Point(place))]
        expect(page.get_by_role("heading", level=2)).to_contain_text(
            f"Area {own.piece.iloc[0]} " if len(own) else "outside"
        )
        for shelter in own.shelter_name:
            expect(page.get_by_text(f"Go to {shelter}")).to_be_visible()

    street.fill("no such")
    expect(page.get_by_role("status")).to_contain_text("No street")
    street.fill("12 PANIC")
    street.press("Enter")
    expect(page.get_by_role("button", name=MARKUP).first).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=2)).to_be_focused()
    outline = page.locator("main").aria_snapshot()
    assert 'heading "If you need a shelter" [level=3]' in outline and "listitem: Head" in outline.replace('"', "")
    assert page.locator("i").count() == 0 and page.evaluate("document.documentElement.scrollWidth") <= 390
    assert (len(requests), faults) == (1, []) and CONTACT in page.locator("footer").inner_text()
    context.close()
