"""A real dashboard on the loopback address, and a tab that can click on its maps."""

import json
import os
import re
import socket
import subprocess
import sys
import time
import urllib.request

import psutil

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
        self.requests, self.faults = [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.goto(f"{server.url}/{path}")
        self.see("5 · Export")

    @property
    def token(self):
        return re.search("w=([0-9a-f]+)", self.page.url)[1]

    def see(self, text):
        self.page.get_by_text(text).locator("visible=true").first.wait_for()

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

    def upload(self, path):
        self.go("Case")
        self.press("Saved")
        self.page.locator("input[type=file]").set_input_files(path)
        self.page.wait_for_url("**/Plan?*")

    def choose_roads(self, path):
        self.press("A new place")
        self.page.get_by_test_id("stFileUploader").filter(has_text="Road file").locator("input").set_input_files(path)
        self.page.get_by_test_id("stFileChip").wait_for()
        self.press("Next: who leaves →")

    def nudge(self, slider, key):
        self.page.get_by_role("slider", name=slider).press(key)

    @property
    def map(self):
        return self.page.locator(".slera-map").first

    def ask_map(self, expression, argument=None):
        """`map` is the first map's object, once it shows the script's last word."""
        self.settle()
        self.page.wait_for_function(
            """() => {
                const root = document.querySelector(".slera-map");
                return root?.dataset.painted && root.dataset.drawn === root.map.latest.serial && !root.map.frame;
            }""",
            polling=100,
        )
        return self.map.evaluate(f"({{map}}, argument) => {expression}", argument)

    def pixels(self, *places):
        found, box = self.ask_map("argument.map(map.view.toPixels)", [list(p) for p in places]), self.map.bounding_box()
        return [(box["x"] + x, box["y"] + y) for x, y in found]

    def click_on(self, *places):
        for x, y in self.pixels(*places):
            self.page.mouse.click(x, y)

    def drag(self, *pixels):
        self.page.mouse.move(*pixels[0])
        self.page.mouse.down()
        for pixel in pixels[1:]:
            self.page.mouse.move(*pixel, steps=3)
        self.page.wait_for_timeout(400)  # or the map would glide on
        self.page.mouse.up()

    def labels(self):
        return [label["text"] for label in self.ask_map("map.labels")]

    def throttle(self, rate):
        self.context.new_cdp_session(self.page).send("Emulation.setCPUThrottlingRate", {"rate": rate})
