import contextlib
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from slera_core.solving import feasible, search
from tests.support.browser import CHROMIUM_FLAGS, Server, Tab


@pytest.fixture
def large_case_machinery(monkeypatch):
    """Make even a tiny case go through the relaxation, the tree and the feasibility MILP."""
    monkeypatch.setattr(search, "LIST_ALL_WORK", 0)
    monkeypatch.setattr(search, "LIST_BRANCH_SETS", 1)
    monkeypatch.setattr(feasible, "FEW_SETS", 0)


class _InThisProcess(contextlib.AbstractContextManager):
    def __exit__(self, *_):
        pass

    def call(self, function, *args, progress, stop, grace=None, **options):
        return function(*args, progress=progress, stop=stop, **options)


@pytest.fixture
def no_child_process(monkeypatch):
    """Save the seconds that a worker takes to start, in tests that neither stop it nor check its errors."""
    for module in ("slera_core.importers.osm.download", "slera_core.solving.single"):
        monkeypatch.setattr(f"{module}.Worker", _InThisProcess)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """For pages: a folder of workspaces, and maps that need no browser."""
    from tests.support.pages import stand_in_for_maps  # Streamlit is slow to import

    stand_in_for_maps(monkeypatch)
    monkeypatch.setenv("SLERA_HOME", str(tmp_path))
    return tmp_path


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("SLERA_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not on the PATH; install it, or set SLERA_CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("home"))
    yield server
    server.stop()
    assert "Unexpected fault" not in server.log and "Uncaught app" not in server.log


@pytest.fixture
def new_tab(browser, server):
    tabs = []

    def opened(path="", **options):
        tabs.append(Tab(browser, server, path, **options))
        return tabs[-1]

    yield opened
    for context in browser.contexts:
        context.close()
    assert [fault for tab in tabs for fault in tab.faults] == []
