"""The examples in the docs run, and the docs cover what exists."""

import re
import shlex

import pytest

import slera_core as slera
from slera_app.cli import main
from slera_core import limits
from tests.support.cases import ROOT, case_of

PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)


def links(page):
    return re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name)
def test_commands(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(page, "console")).splitlines():
        arguments = [str(ROOT / word) if word.startswith("data/") else word for word in shlex.split(line)[2:]]
        assert main(arguments) == 0, line


def test_the_commands_and_links_are_found():
    """Or the tests of them would have nothing to run, and pass."""
    fenced = [page for page in PAGES if re.search(r"^\$ slera ", page.read_text("utf-8"), re.M)]
    assert fenced and fenced == [page for page in PAGES if blocks(page, "console")]
    assert {page.name for page in PAGES[2:]} <= {target.rpartition("/")[2] for target in links(PAGES[0])}


def test_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(ROOT / "docs" / "python.md", "python")), {})
    assert (tmp_path / "handout" / "report.html").exists()


def test_case_toml_example():
    case = case_of(blocks(ROOT / "docs" / "formats.md", "toml")[0], scenarios=None)
    assert (case.scenarios.probability.tolist(), case.warnings) == ([0.5, 0.3, 0.2], ())


def test_the_public_api_exists_and_is_described():
    text = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in slera.__all__ if not callable(getattr(slera, name)) or f"`{name}" not in text] == []


def test_stated_limits_are_the_real_ones():
    text = (ROOT / "docs" / "operating.md").read_text("utf-8")
    rows = dict(re.findall(r"^\| (.+?) \| (.+) \|$", text, re.M))
    # Several limits share a figure, so each is looked for in its own row.
    for title, names in {
        "A table": ("TABLE_ROWS", "TABLE_COLUMNS", "TABLE_CELLS"),
        "Links; nodes": ("LINKS",),
        "Zones": ("ZONES",),
        "Shelters": ("SHELTERS",),
        "Homes; features of the map": ("HOMES", "MAP_FEATURES"),
        "Scenarios": ("SCENARIOS", "DEMAND_CELLS"),
        "Download area; one answer": ("DOWNLOAD_KM2",),
        "A raster's cells over the roads": ("RASTER_CELLS",),
    }.items():
        stated = [int(figure.replace(",", "")) for figure in re.findall(r"\d[\d,]*", rows[title])]
        assert stated[: len(names)] == [getattr(limits, name) for name in names], title


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert [target for target in links(page) if not (page.parent / target).exists()] == []
