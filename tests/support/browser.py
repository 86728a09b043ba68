"""A real dashboard on the loopback address, and a tab that can click on its maps."""

import contextlib
import json
import math
import os
import re
import socket
import subprocess
import sys
import time
import urllib.request

import psutil
from playwright.sync_api import expect

from slera_app.maps import fitted_view

CHROMIUM_FLAGS = [
    *("--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-gpu", "--enable-unsafe-swiftshader", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class Server:
    def __init__(self, home, command=(sys.executable, "-m", "slera_app"), **environment):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.url, self.home, self.command = f"http://127.0.0.1:{self.port}", home, command
        self.environment = os.environ | {"SLERA_HOME": str(home), "SLERA_BASEMAP": "off"} | environment
        self.start()

    def start(self):
        with (self.home / "server.log").open("ab") as log:
            arguments = [*self.command, "--port", str(self.port), "--no-browser"]
            self.process = subprocess.Popen(arguments, env=self.environment, cwd=self.home, stdout=log, stderr=log)
        for _ in range(300):
            try:
                urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{self.url}/_stcore/health").close()
                return
            except OSError:
                time.sleep(0.2)
        raise AssertionError(self.log)

    def stop(self):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return (self.home / "server.log").read_text()

    @property
    def workers(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def saved_settings(self, tab):
        return json.loads((self.home / tab.token / "state.json").read_text())["settings"]


class Tab:
    def __init__(self, browser, server, path="", **options):
        self.context = browser.new_context(**{"viewport": {"width": 1280, "height": 720}} | options)
        self.page = self.context.new_page()
        self.page.set_default_timeout(120_000)
        self.page.goto(f"{server.url}/{path}")
        self.see("5 · Export")

    @property
    def token(self):
        return re.search("w=([0-9a-f]+)", self.page.url)[1]

    def see(self, text):
        self.page.get_by_text(text).first.wait_for()

    def settle(self):
        """Wait until the script has been at rest for a moment."""
        for _ in range(2):
            self.page.wait_for_timeout(350)
            self.page.locator('[data-test-script-state="notRunning"]').wait_for()

    def press(self, name):
        self.settle()
        self.page.locator("button:visible").filter(has_text=re.compile(f"^(undo)?{re.escape(name)}$")).first.click()
        self.settle()

    def go(self, step):
        self.settle()
        self.page.get_by_role("link", name=f"· {step}").click()
        self.page.wait_for_url(f"**/{step}?*")
        self.settle()

    def nudge(self, slider, key):
        self.page.get_by_role("slider", name=slider).press(key)

    def place_on_map(self, case, lon, lat, height):
        """Where a position is on the screen, if the map has not been moved."""
        self.settle()
        # The frame, since the canvas inside has a default size until the map first draws.
        frame = self.page.get_by_test_id("stDeckGlJsonChart").first
        frame.locator("canvas").first.wait_for()
        frame.scroll_into_view_if_needed()
        box, view = frame.bounding_box(), fitted_view(case, height)
        scale = 512 * 2**view.zoom / (2 * math.pi)
        north = math.asinh(math.tan(math.radians(lat))) - math.asinh(math.tan(math.radians(view.latitude)))
        east = math.radians(lon - view.longitude)
        return box["x"] + box["width"] / 2 + scale * east, box["y"] + box["height"] / 2 - scale * north

    def repeat(self, gesture, *, until):
        """With software rendering a map ignores the mouse for some seconds after it appears, and gives no sign."""
        for _ in range(8):
            self.settle()
            gesture()
            with contextlib.suppress(AssertionError):
                return expect(until).to_be_visible(timeout=8000)
        raise AssertionError(f"never saw {until}")

    def hover_at(self, x, y, *, tooltip):
        def hover():
            self.page.mouse.move(x + 40, y)
            self.page.mouse.move(x, y, steps=2)

        self.repeat(hover, until=self.page.locator(".deck-tooltip", has_text=tooltip))

    def click_at(self, x, y, *, until):
        def click():
            self.page.mouse.move(x, y, steps=2)
            self.page.wait_for_timeout(300)
            self.page.mouse.click(x, y, delay=60)

        self.repeat(click, until=until)
