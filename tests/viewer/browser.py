"""Headless Chromium, driven through ChromeDriver's own protocol."""

import base64
import io
import json
import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection

import pytest
from PIL import Image

FLAGS = [
    *("--headless", "--no-first-run", "--window-size=800,700", "--enable-unsafe-swiftshader"),
    *(
        f"--disable-{x}"
        for x in ("gpu", "quic", "sync", "background-networking", "component-update")
    ),
    "--host-resolver-rules=MAP * ~NOTFOUND",  # no network
]


class Browser:
    def __init__(self, port):
        self._port, self._session = port, ""
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        options = {"binary": shutil.which("chromium"), "args": FLAGS + ["--no-sandbox"] * is_root}
        wishes = {"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "SEVERE"}}
        self._session = "/" + self.send("", capabilities={"alwaysMatch": wishes})["sessionId"]

    def send(self, command, method="POST", **arguments):
        connection = HTTPConnection("127.0.0.1", self._port, timeout=120)
        body = json.dumps(arguments) if method == "POST" else None
        connection.request(method, f"/session{self._session}{command}", body)
        with connection.getresponse() as response:
            answer = json.load(response)["value"]
        connection.close()
        assert response.status == 200, answer
        return answer

    def evaluate(self, expression):
        return self.send("/execute/sync", script=f"return {expression}", args=[])

    def drag(self, start, end):
        first, second = ({"type": "pointerMove", "x": x, "y": y} for x, y in (start, end))
        down, up = ({"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp"))
        mouse = {"type": "pointer", "id": "mouse", "actions": [first, down, second, up]}
        self.send("/actions", actions=[mouse])

    def screenshot(self):
        self.evaluate("new Promise(requestAnimationFrame)")
        return Image.open(io.BytesIO(base64.b64decode(self.send("/screenshot", "GET"))))


@contextmanager
def chromium():
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("a page needs chromium and chromedriver")
    with subprocess.Popen(
        ["chromedriver", "--port=0"], stdout=subprocess.PIPE, text=True
    ) as driver:
        try:
            ports = (re.search(r"successfully on port (\d+)", line) for line in driver.stdout)
            browser = Browser(int(next(filter(None, ports))[1]))
            try:
                yield browser
            finally:
                browser.send("", "DELETE")
        finally:
            driver.terminate()
