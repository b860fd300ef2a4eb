import shutil

import pytest
from playwright.sync_api import Error, sync_playwright

from gtfs_dtue.report.page import write_report


@pytest.fixture(scope="module")
def browser():
    """Playwright's own Chromium, or else one on the PATH."""
    installed = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    with sync_playwright() as playwright:
        for path in (None, *installed):
            try:
                launched = playwright.chromium.launch(executable_path=path)
            except Error:
                continue
            yield launched
            launched.close()
            return
    pytest.skip("no Chromium could be started; run `playwright install chromium`")


def unfold(page):
    """Open every section, and wait until its charts are drawn."""
    page.evaluate(
        """() => Promise.all([...document.querySelectorAll("details.section:not([open])")].map((section) =>
            new Promise((drawn) => { section.addEventListener("toggle", drawn); section.open = true; })))"""
    )


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report from disk, offline. The test fails on any request, script error or name that ran."""
    context = browser.new_context(offline=True)
    path = tmp_path / "report.html"
    faults = []

    def open_report(result, width=1200, *, unfolded=True):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("request", lambda request: request.url.startswith(tmp_path.as_uri()) or faults.append(request.url))
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.goto(write_report(result, path).as_uri())
        if unfolded:
            unfold(page)
        return page

    yield open_report
    ran = [frame.evaluate("window.ran") for page in context.pages for frame in page.frames]
    context.close()
    assert not faults
    assert not any(ran)
