"""Pages open in a real, headless Chromium. Any console error, dialog or request fails the test."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    found = os.environ.get("EEDSIM_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not found:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("There is no chromium on PATH. Install it, or name it in EEDSIM_CHROMIUM.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=QUIET)


@pytest.fixture
def visit(browser, tmp_path):
    """Open HTML from a file, as its reader would."""
    path, troubles = tmp_path / "page.html", []
    page = browser.new_page(offline=True, viewport={"width": 1200, "height": 1400})
    page.on("console", lambda message: troubles.append(message.text) if message.type in ("error", "warning") else None)
    page.on("request", lambda request: troubles.append(request.url) if request.url != path.as_uri() else None)
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("dialog", lambda dialog: troubles.append(dialog) or dialog.dismiss())

    def open_page(html):
        path.write_text(html, encoding="utf-8")
        page.goto(path.as_uri())
        assert page.locator(".figure .cartesianlayer").count() == page.locator(".figure:visible").count()
        return page

    yield open_page
    page.close()
    assert troubles == []
