"""The JavaScript client in Chromium, through examples/index.html on a site of its own."""

import re
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from live import PATIENCE, running, wait_until
from playwright.sync_api import sync_playwright

from bci_stream.options import Serving

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")


@pytest.fixture(scope="module")
def site():
    handler = partial(SimpleHTTPRequestHandler, directory=Path(__file__).parents[2])
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def page():
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=["--no-proxy-server"]).new_page()
        page.set_default_timeout(PATIENCE * 1000)
        yield page


def test_an_allowed_page_plays_and_pauses(model, eeg, site, page):
    def plays():
        """A busy computer may hold the page up, and so make a decision history."""
        page.get_by_role("status").evaluate("text => text.textContent = ''")
        page.get_by_role("button").click()
        page.get_by_text(re.compile("^(left|right|No decision.*|Ready.)$")).wait_for()
        return page.get_by_role("status").inner_text() in ("left", "right")

    with running(model, access=Serving(token="secret", allow_origin=(site,)), eeg=eeg.name) as served:
        page.goto(f"{site}/examples/index.html?url={served.url}?token=wrong")
        page.get_by_text("needs a token").wait_for()
        page.goto(f"{site}/examples/index.html?url={served.url}?token=secret")
        wait_until(plays)
        eeg.stop()
        page.get_by_text("Paused. No").wait_for()
        assert page.get_by_role("button").is_disabled()
        page.goto("about:blank")


def test_a_foreign_page_is_told_what_to_allow(model, site, page):
    with running(model) as served:
        page.goto(f"{site}/examples/index.html?url={served.url}")
        page.get_by_text("refuses").wait_for()
        assert page.get_by_role("status").inner_text().endswith(f"--allow-origin {site}")
