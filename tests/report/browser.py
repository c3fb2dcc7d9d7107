"""Opens reports in a real browser, which is offline. Any console message or request fails the test."""

import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browsing():
    has_own = (Path(sys.prefix) / "browser").exists()  # Playwright's, which scripts/setup fetches on Ubuntu
    chromium = None if has_own else shutil.which("chromium") or shutil.which("chromium-browser")
    if not (chromium or has_own):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no chromium; scripts/setup --dev installs it")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)

        @contextmanager
        def browse(folder, width=1280, scripts=True):
            options = {"offline": True, "java_script_enabled": scripts, "viewport": {"width": width, "height": 800}}
            page, noise, address = browser.new_page(**options), [], (folder / "report.html").as_uri()
            page.on("console", lambda message: noise.append(message.text))
            page.on("pageerror", lambda error: noise.append(error))
            page.on("dialog", lambda dialog: noise.append(dialog.message))
            page.on("request", lambda request: request.url.startswith((address, "data:")) or noise.append(request.url))
            page.goto(address)
            if scripts and page.locator("figure").count():
                page.wait_for_selector("figure.drawn >> nth=" + str(page.locator("figure").count() - 1))
            yield page
            page.close()
            assert noise == []

        yield browse


@pytest.fixture(scope="module")
def opened(browsing):
    """Gives a report's text and its charts' names, once they are drawn and fit a phone's screen."""

    def open_report(folder):
        with browsing(folder, width=400) as page:
            assert page.evaluate("document.documentElement.scrollWidth") <= 400
            assert page.locator("figure svg.marks").count() == page.locator("figure").count()
            return page.inner_text("body"), page.evaluate("[...document.querySelectorAll('figure')].map(f => f.id)")

    return open_report
