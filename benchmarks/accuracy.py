"""The gaps that default settings reach, each checked by the slow loader, and how far the start moves the cost."""

import time
from collections.abc import Iterator
from typing import Any

import gtfs_dtue
from benchmarks.measure import bart, data, heading, row
from gtfs_dtue.utils.examples import example
from tests.slow import SlowLoader

STARTS = ("default", "uniform", "earliest", "latest", "default-earliest")
Case = tuple[str, Any, Any, dict[str, Any]]  # a name, a feed, a table and settings


def _paper(capacity: int, wait: int, early: int, late: int) -> dict[str, Any]:
    cost = {"wait": wait, "early": early, "late": late, "in_vehicle": 0, "transfer": 0}
    return {"capacity": capacity, "demand.arrive_by": "09:00", "cost": cost}


FOUR_LINE = (example("feeds/four-line"), example("od_matrices/four-line.csv"), _paper(230, 10, 1, 10))


def cases() -> Iterator[Case]:
    """The cases that `auto` solves from every start."""
    yield "Four-line", *FOUR_LINE
    for design in ("before", "after"):
        for level in (0.6, 1.0, 1.65):
            files = example(f"feeds/hong-kong/{design}"), example("od_matrices/hong-kong.csv")
            yield f"Hong Kong {design}, {level:.0%}", *files, _paper(2600, 18, 5, 12) | {"demand.scale": level}
    files = bart()
    morning = {"capacity": 1070, "demand.window": "07:00-10:00", "demand.time_is": "exit"}
    yield "BART, exits 07:00-10:00", *files, morning
    yield "The same at 165%", *files, morning | {"demand.scale": 1.65}
    yield "The same, all wanting 09:00", *files, morning | {"demand.arrive_by": "09:00"}
    demand = {"date": "2025-08-06", "window": "08:00-11:00", "arrive_by": "10:00"}
    yield (
        "Bengaluru, exits 08:00-11:00, all wanting 10:00",
        data("bengaluru/feed_2024.zip"),
        data("bengaluru/od_hourly_2025-08.parquet"),
        {"capacity": 1600, "demand": demand | {"stations": data("bengaluru/stations.csv")}},
    )


def _solve(feed: Any, table: Any, settings: dict[str, Any], *, check: bool) -> tuple[gtfs_dtue.Assignment, float]:
    began = time.perf_counter()
    timetable = gtfs_dtue.read_feed(feed)
    result = gtfs_dtue.assign(timetable, table, settings=settings)
    seconds = time.perf_counter() - began
    if check:
        slow = SlowLoader(timetable, result)
        for paper, srg in ((False, result.srg), (True, result.srg_paper)):
            if abs(slow.srg(paper) - srg) > 1e-6:
                raise AssertionError(f"The slow loader finds a gap of {slow.srg(paper)}, not {srg}.")
    return result, seconds


def main() -> None:
    """Print both tables. The slow loader checks every run of the small cases, and the default start of the others."""
    feed, table, settings = FOUR_LINE
    heading("Four-line, default start", "srg", "srg_paper", "Seconds")
    for solver in ({"whole_riders": True}, {"method": "adagdd"}, {"method": "msa"}, {"method": "day-to-day"}):
        result, seconds = _solve(feed, table, settings | {"solver": solver}, check=True)
        row(solver.get("method", "auto, whole riders"), result.srg, result.srg_paper, seconds)
    print()
    heading("Case", "srg", "Seconds", "Worst srg", "Most seconds", "Range of mean cost", "Allowed for")
    for name, feed, table, settings in cases():
        small = name.startswith(("Four", "Hong"))
        runs = [_solve(feed, table, settings | {"solver.start": s}, check=small or s == "default") for s in STARTS]
        results = sorted((result for result, _ in runs), key=lambda result: result.mean_cost)
        extremes = gtfs_dtue.compare(results[0], results[-1])
        worst = max(result.srg for result in results)
        slowest = max(seconds for _, seconds in runs)
        spread = f"{extremes.change / extremes.cost_before:.2%}"
        row(name, runs[0][0].srg, runs[0][1], worst, slowest, spread, "no" if extremes.conclusive else "yes")
