import json
import os
import shutil
from contextlib import ExitStack, suppress
from http.client import HTTPConnection

import pytest
from playwright.sync_api import expect, sync_playwright

from ivr.address import free_address
from tests.processes import eventually, running
from tests.support import HUMLINE

QUIET = "gpu", "quic", "background-networking", "component-update", "sync"
expect.set_options(timeout=90_000)


class Console:
    """The real `humline web`."""

    def __init__(self, cleanup, data, log, **settings):
        self.data, self.address, self.log = data, free_address(), log
        self.url = f"http://{self.address}"
        env = os.environ | {f"HUMLINE_{key.upper()}": str(value) for key, value in settings.items()}
        line = [*HUMLINE, "--data", data, "web", "--listen", str(self.address)]
        with log.open("w") as file:
            cleanup.enter_context(running(line, grace_seconds=10, env=env, stderr=file))
        eventually(self._is_up, 120)

    def _is_up(self):
        with suppress(OSError):
            return self.ask("GET", "/static/icon.svg")

    def ask(self, method, route, body=None, **headers):
        """(status, the body, parsed if it is JSON)."""
        if isinstance(body, dict):
            body, headers = json.dumps(body), headers | {"Content_Type": "application/json"}
        connection = HTTPConnection(*self.address, timeout=200)
        connection.request(method, route, body, {name.replace("_", "-"): value for name, value in headers.items()})
        reply = connection.getresponse()
        self.headers, data = reply.headers, reply.read()
        connection.close()
        return reply.status, json.loads(data) if data and "json" in reply.getheader("Content-Type", "") else data


@pytest.fixture
def console(demo_folder, tmp_path):
    log = tmp_path / "web.log"
    with ExitStack() as cleanup:
        yield lambda data=demo_folder, **settings: Console(cleanup, data, log, **settings)
    assert "Traceback" not in log.read_text()


@pytest.fixture
def browse():
    """Opens a page in Chromium. No script may fail, break the content policy, or ask another site for anything."""
    faults = []
    with sync_playwright() as play:

        def open_page(url, microphone=None):
            words = [*(f"--disable-{own}" for own in QUIET), "--no-first-run", "--use-fake-device-for-media-stream"]
            if microphone:
                words += ["--use-fake-ui-for-media-stream", f"--use-file-for-fake-audio-capture={microphone}%noloop"]
            else:
                words.append("--use-fake-ui-for-media-stream=deny")
            page = play.chromium.launch(executable_path=shutil.which("chromium"), args=words).new_page()
            page.on("pageerror", lambda error: faults.append(error))
            page.on("console", lambda said: "Content Security" in said.text and faults.append(said.text))
            page.on("request", lambda own: own.url.removeprefix("blob:").startswith(url) or faults.append(own.url))
            page.on("dialog", lambda dialog: dialog.accept())
            page.goto(url)
            return page

        yield open_page
    assert faults == []
