"""Everyday questions on the BART morning, each as a whole study with its report: the answer, and what it takes."""

import json
import tempfile
from pathlib import Path

from benchmarks.measure import bart, command, heading, python, row
from gtfs_dtue.utils.clock import format_clock, parse_clock


def trains(line: str, towards: str, first: str, count: int, every_minutes: int = 15) -> str:
    """An edit that adds evenly spaced trains, in TOML."""
    times = [format_clock(parse_clock(first) + 60 * every_minutes * number) for number in range(count)]
    return f'{{ action = "add_trains", line = "{line}", towards = "{towards}", at = {json.dumps(times)} }}'


QUESTIONS = {
    "Two trains on line 01": trains("01", "SFIA", "07:10", 2, 30),
    "Five on line 01": trains("01", "SFIA", "07:10", 5),
    "Five on line 05": trains("05", "Daly City", "07:13", 5),
    "Five on line 07": trains("07", "Millbrae", "07:19", 5),
    "Five on line 11": trains("11", "Daly City", "07:05", 5),
    "Montgomery closed": '{ action = "close_station", station = "MONT" }',
    "Montgomery closed until 11:00": '{ action = "close_station", station = "MONT", between = "04:00-11:00" }',
}


def main(*wanted: str) -> None:
    """Ask the questions whose names hold one of the `wanted` words, or else all. The baseline compiles the code."""
    plain_s = float(python("-m", "benchmarks.plain_pass").output)
    feed, table = (json.dumps(str(path)) for path in bart())
    heading("Scenario", "Benefit", "Margin", "Conclusive", "Left behind", "Seconds", "Plain passes")
    for name, edit in QUESTIONS.items():
        if wanted and not any(each in name for each in wanted):
            continue
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "study.toml").write_text(
                f'capacity = 1070\ndemand = {{ file = {table}, window = "07:00-10:00", time_is = "exit" }}\n'
                f'scenarios.base.feed = {feed}\nscenarios.plan = {{ based_on = "base", edits = [{edit}] }}\n',
                encoding="utf-8",
            )
            measured, summary = command("run", Path(folder, "study.toml"))
        found = summary["comparisons"][0]
        left = f"{found['left_behind_change']:+,.0f} ± {found['left_behind_margin']:,.0f}"
        figures = f"{found['total_benefit']:,.0f}", f"{found['margin']:,.0f}", found["total_conclusive"], left
        row(name, *figures, measured.seconds, measured.seconds / plain_s)
