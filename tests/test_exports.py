"""Every export, read back by another reader."""

import errno
import json
import os
import zipfile
from dataclasses import replace
from html.parser import HTMLParser

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest

import slera_core as slera
from slera_core.files import unzip, zipped
from tests.support.cases import NASTY, ROOT, named_case, nasty_case


@pytest.fixture(scope="module")
def plan():
    return slera.solve(nasty_case())


@pytest.fixture(scope="module")
def out(plan, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    slera.export_plan(plan, folder)
    return folder


def check_totals(plan, shelters, orders, links):
    """Headers differ in punctuation between formats."""
    shelters, orders, links = (
        frame.rename(columns=lambda title: "".join(filter(str.isalpha, title))) for frame in (shelters, orders, links)
    )
    everyone, made = plan.case.mean_people.sum(), slera.orders(plan)
    assert shelters.expectedpeople.astype(float).sum() == pytest.approx(everyone)
    assert shelters.intheseorderspeople.astype(float).sum() == orders.people.astype(float).sum() == round(everyone)
    total = links.intheseorderspeople.astype(float) @ links.intheplanningmodelminutes.astype(float)
    assert total == pytest.approx(made.tet)


def test_csv(plan, out):
    read = {name: pd.read_csv(out / f"{name}.csv") for name in ("shelters", "zone-orders", "link-flows", "scenarios")}
    check_totals(plan, *list(read.values())[:3])
    scenarios = read["scenarios"]
    assert scenarios.probability @ scenarios["total evacuation time (person-minutes)"] == pytest.approx(
        plan.expected_tet
    )
    assert list(read["shelters"]["name"]) == ["'=1+1", "<b>x</b>", "'@@=a(", 'Škola "Jih"', "避難所"]
    assert (out / "shelters.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_workbook(plan, out):
    sheets = pd.read_excel(out / "plan.xlsx", None)
    check_totals(plan, sheets["Shelters"], sheets["Zone orders"], sheets["Link flows"])
    book = openpyxl.load_workbook(out / "plan.xlsx")
    assert tuple(cell.value for cell in book["Shelters"]["B"][1:]) == NASTY
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)


@pytest.mark.parametrize("kind", ["geojson", "gpkg", "kml"])
def test_map_layers(plan, out, kind):
    def layer(name):
        if kind == "geojson":
            return geopandas.read_file(out / f"{name.replace('_', '-')}.geojson")
        return geopandas.read_file(out / f"plan.{kind}", layer=name)

    shelters, routes = layer("shelters"), layer("routes")
    check_totals(plan, shelters, routes, layer("link_flows"))
    assert tuple(shelters["Name" if kind == "kml" else "name"]) == NASTY
    assert shelters.crs.to_epsg() == 4326
    assert shelters.geometry.x.to_numpy() == pytest.approx(plan.case.shelters.lon)
    ends = np.array([line.coords[-1][:2] for line in routes.geometry])
    assert ends[:, 1] == pytest.approx(plan.case.shelters.lat[[plan.case.shelters.position[s] for s in routes.shelter]])
    assert layer("zones").people.astype(int).sum() == round(plan.case.mean_people.sum())
    if kind == "kml":
        assert "&lt;b&gt;x&lt;/b&gt;" in shelters.filter(regex="(?i)description").iloc[1, 0]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.texts.append(data)


def test_report(plan, out):
    page = Page((out / "report.html").read_text("utf-8"))
    text = " ".join(page.texts)
    assert all(name in page.texts for name in NASTY) and "x" not in page.texts
    assert not {"src", "href"} & page.attributes and "script" not in page.tags
    assert page.tags.count("section") == len(plan.case.zones)
    assert sum(int(t.split()[0]) for t in page.texts if " vehicles) to shelter " in t) == round(
        plan.case.mean_people.sum()
    )
    assert f"{plan.expected_tet:,.0f}" in text and "GeoNames" in text and "illustrative" in text


def test_one_zip_and_chosen_formats(plan, out, tmp_path):
    slera.export_plan(plan, tmp_path / "all.zip")
    assert set(zipfile.ZipFile(tmp_path / "all.zip").namelist()) == {path.name for path in out.iterdir()}
    assert [path.name for path in slera.export_plan(plan, tmp_path, formats=["kml"])] == ["plan.kml"]
    with pytest.raises(slera.InputError, match="another plan"):
        slera.export_plan(plan, tmp_path, for_orders=slera.orders(slera.solve(named_case("sioux-falls"))))


@pytest.mark.parametrize("sampled", [False, True])
def test_plan_file_reopens_whole(plan, tmp_path, sampled):
    if sampled:
        plan = slera.solve(
            slera.with_sampling(plan.case, slera.Sampling(seed=7, spread=0.05, damage=(slera.Damage(count=2),)))
        )
    slera.save_plan(plan, tmp_path / "p.slera")
    again = slera.load_plan(tmp_path / "p.slera")
    assert again.to_dict() == plan.to_dict()
    assert again.case.fingerprint == plan.case.fingerprint
    assert again.seed == (7 if sampled else None)


def edited(data, member, change):
    files = unzip(data, "p")
    return zipped(files | {member: json.dumps(change(json.loads(files[member]))).encode()})


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data[: len(data) // 2], "damaged, cut short"),
        (lambda data: edited(data, "plan.json", lambda r: r | {"format": 4}), "Upgrade SLERA"),
        (lambda data: edited(data, "plan.json", lambda r: r | {"cvar": 1.0}), "its cvar does not follow"),
        (lambda data: edited(data, "flows.json", lambda r: r | {"link": [9999] * len(r["link"])}), "out of range"),
        (lambda data: zipped({"case.toml": b""}), "not a plan file"),
    ],
)
def test_spoilt_plan_files(out, tmp_path, spoil, words):
    (tmp_path / "p.slera").write_bytes(spoil((out / "plan.slera").read_bytes()))
    with pytest.raises(slera.InputError, match=words):
        slera.load_plan(tmp_path / "p.slera")


def test_a_full_disk_leaves_the_old_files(plan, tmp_path, monkeypatch):
    slera.save_case(plan.case, tmp_path)
    slera.save_plan(plan, tmp_path / "p.slera")
    before, calls = {path: path.read_bytes() for path in tmp_path.iterdir()}, []

    def fill_up(_):
        calls.append(1)
        if len(calls) > 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(slera.SleraError, match="No space left"):
        slera.save_case(named_case("sioux-falls"), tmp_path)
    with pytest.raises(slera.SleraError, match="No space left"):
        slera.save_plan(replace(plan, timings={}), tmp_path / "p.slera")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_format_1_files_always_open():
    """Never regenerate these two files: they stand for what users have saved."""
    case = slera.load_case(ROOT / "tests" / "fixtures" / "format-1-case.zip")
    plan = slera.load_plan(ROOT / "tests" / "fixtures" / "format-1-plan.slera")
    assert (case.shelters.names[:5], case.settings.theta, case.left_out, case.sampling.surges[0].factor) == (
        NASTY,
        0.2,
        3,
        1.2,
    )
    assert case.fingerprint == plan.case.fingerprint
    assert (plan.status, plan.seed) == ("optimal", 5)
    assert slera.solve(case).objective == pytest.approx(plan.objective, rel=1e-4)
