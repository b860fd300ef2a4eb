"""The size of a report, the time to write it, and how quickly it answers in a browser."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.measure import SkippedError, data, heading, python, row

LINES = 20
STATIONS = 500
PAIRS = 100_000


def write_case(folder: Path) -> list[object]:
    """A synthetic star of lines through one hub, with trains every 10 minutes and then every 8, and its demand."""
    arms = np.array_split(np.arange(1, STATIONS), 2 * LINES)
    lines = [[*arms[line][::-1], 0, *arms[line + LINES]] for line in range(LINES)]
    stops = ["0,Hub,50,10"] + [
        f"{stop},Station {stop},{50 + 0.01 * out * np.sin(np.pi * arm / LINES)},"
        f"{10 + 0.015 * out * np.cos(np.pi * arm / LINES)}"
        for arm in range(2 * LINES)
        for out, stop in enumerate(arms[arm], 1)
    ]
    for name, headway in (("before", 10), ("after", 8)):
        trips = [
            (line, direction, start)
            for line in range(LINES)
            for direction in (1, -1)
            for start in range(360, 600, headway)
        ]
        clock = [f"{minute // 60:02d}:{minute % 60:02d}:00" for minute in range(720)]
        tables = {
            "calendar_dates": ["service_id,date,exception_type", "day,20250312,1"],
            "routes": ["route_id,route_type", *(f"L{line},1" for line in range(LINES))],
            "stops": ["stop_id,stop_name,stop_lat,stop_lon", *stops],
            "trips": ["trip_id,route_id,service_id", *(f"{n},L{trip[0]},day" for n, trip in enumerate(trips))],
            "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence"]
            + [
                f"{n},{clock[start + 2 * call]},{clock[start + 2 * call]},{stop},{call}"
                for n, (line, direction, start) in enumerate(trips)
                for call, stop in enumerate(lines[line][::direction])
            ],
        }
        (folder / name).mkdir()
        for table, rows in tables.items():
            (folder / name / f"{table}.txt").write_text("\n".join(rows), encoding="utf-8")
    random = np.random.default_rng(0)
    origin, step = np.divmod(random.choice(STATIONS * (STATIONS - 1), PAIRS, replace=False), STATIONS - 1)
    pairs = zip(origin, (origin + 1 + step) % STATIONS, random.integers(1, 4, PAIRS), strict=True)
    rows = ["origin,destination,riders", *(",".join(map(str, pair)) for pair in pairs)]
    (folder / "od.csv").write_text("\n".join(rows), encoding="utf-8")
    flags = ["--capacity", "1500", "--set", "demand.arrive_by=09:00", "--set", "solver.iterations=2"]
    return [folder / "before", folder / "after", folder / "od.csv", *flags]


def main() -> None:
    """Solve each comparison once, and then time `gtfs-dtue report` on its saved results."""
    heading(
        "Comparison", "MB", "Seconds in all", "CPU seconds after imports", "Seconds to open", "To sort", "To search"
    )
    with tempfile.TemporaryDirectory() as scratch:
        _measure(f"Synthetic: {STATIONS} stations, {PAIRS:,} pairs", write_case(Path(scratch)), Path(scratch, "star"))
        files = [data(f"bart/{name}") for name in ("feed_2016.zip", "feed_2018.zip", "od_hourly_2016-03-31.csv")]
        flags = ["--capacity", "1070", "--window", "07:00-10:00", "--time-is", "exit"]
        _measure("BART, 2016 against 2018", [*files, *flags], Path(scratch, "bart"))


def _measure(name: str, words: list[object], out: Path) -> None:
    python("-m", "gtfs_dtue", "compare", *words, "--out", out)
    measure_saved(name, out)


def measure_saved(name: str, out: Path) -> None:
    """Print a row for a folder of results."""
    seconds = python("-m", "gtfs_dtue", "report", out).seconds
    cpu = float(python("-m", "benchmarks.report", out).output)
    row(name, (out / "report.html").stat().st_size / 1e6, seconds, cpu, *_browse(out / "report.html"))


def _browse(path: Path) -> list[float]:
    """Seconds to open the page, to sort its table of pairs, and to search it."""
    from playwright.sync_api import Error, sync_playwright

    with sync_playwright() as playwright:
        try:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        except Error:
            raise SkippedError("no Chromium could be started; run `playwright install chromium`") from None
        table = page.locator(".long:has(.changes)")
        times = [time.perf_counter()]
        page.goto(path.as_uri())
        times.append(time.perf_counter())
        table.get_by_role("button", name="Cost after").dispatch_event("click")
        times.append(time.perf_counter())
        table.get_by_label("Find a station").fill("12")
        times.append(time.perf_counter())
    return np.diff(times).tolist()


def _write(folder: str) -> None:
    from gtfs_dtue import read_results, write_report

    began = time.process_time()
    write_report(read_results(folder), Path(folder, "report.html"))
    print(time.process_time() - began)


if __name__ == "__main__":
    _write(sys.argv[1])
