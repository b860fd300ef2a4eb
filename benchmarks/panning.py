"""How smoothly a large map pans in a browser."""

import shutil
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import SkippedError, data, heading, row

_RECORD = """() => {
    const times = window.frameTimes = [];
    const next = (time) => { times.push(time); if (times === window.frameTimes) requestAnimationFrame(next); };
    requestAnimationFrame(next);
}"""


def main() -> None:
    """Map Mexico City's network with a few riders, and drag it about."""
    import gtfs_dtue

    feed = data("large/mexico_city.zip")
    with zipfile.ZipFile(feed) as archive:
        stops = pd.read_csv(archive.open("stop_times.txt"), dtype=str, nrows=2)["stop_id"]
    demand = pd.DataFrame({"origin": [stops[0]], "destination": [stops[1]], "riders": [10]})
    settings = {"demand.arrive_by": "09:00", "solver.iterations": 1}
    run = gtfs_dtue.assign(feed, demand, capacity=100, settings=settings)
    print(f"{len(run.places):,} stops and {len(run.links):,} links.\n")
    with tempfile.TemporaryDirectory() as folder:
        gtfs_dtue.draw_map(run).save(path := Path(folder, "map.html"))
        measure(path)


def measure(path: Path) -> None:
    """Print the milliseconds between frames over eight drags of a saved map, with the redrawing after each."""
    from playwright.sync_api import Error, sync_playwright

    heading("Zoomed in, steps", "Median frame, ms", "95th percentile", "Longest")
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        except Error:
            raise SkippedError("no Chromium could be started; run `playwright install chromium`") from None
        page = browser.new_page(viewport={"width": 1100, "height": 800}, offline=True)
        page.goto(path.as_uri())
        for steps in range(3):
            page.wait_for_timeout(1500)
            page.evaluate(_RECORD)
            for east, south in 2 * [(200, 0), (0, 150), (-200, 0), (0, -150)]:
                page.mouse.move(450, 400)
                page.mouse.down()
                page.mouse.move(450 + east, 400 + south, steps=20)
                page.wait_for_timeout(80)  # so that the map does not glide on
                page.mouse.up()
                page.wait_for_timeout(250)
            frames = np.diff(page.evaluate("window.frameTimes"))
            row(steps, *(round(value) for value in np.percentile(frames, [50, 95, 100])))
            page.get_by_role("button", name="Zoom in").click()
