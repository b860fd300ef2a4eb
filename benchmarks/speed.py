"""Whole commands with their reports, against one plain pass; and the time and memory of each stage."""

import json
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import pandas as pd

from benchmarks.measure import bart, data, heading, python, row


def cases(folder: Path) -> Iterator[tuple[str, list[object]]]:
    """Each case's name, and its words after `assign`. The large ones have synthetic demand."""
    day = [*bart(), "--capacity", 1070, "--time-is", "exit"]
    yield "BART, exits 07:00-10:00", [*day, "--window", "07:00-10:00"]
    yield "BART, the whole day", day
    mexico = ("vehicles.modes.bus=160", "vehicles.modes.metro=1500", "vehicles.modes.rail=1000")
    for name, file, riders, pairs, settings in (
        ("New York", "new_york_subway", 1e6, 135_000, ("capacity=1400",)),
        ("Mexico City", "mexico_city", 2e5, 20_000, mexico),
    ):
        feed = data(f"large/{file}.zip")
        table = folder / f"{file}.parquet"
        python("-m", "benchmarks.gravity", feed, riders, pairs, table)
        yield name, [feed, table, *(word for each in (*settings, "solver.gap=0.01") for word in ("--set", each))]


def main(*wanted: str) -> None:
    """Time the cases whose names hold one of the `wanted` words, or else all. The baseline's run compiles the code."""
    plain_s = float(python("-m", "benchmarks.plain_pass").output)
    print(f"One plain pass takes {plain_s:.1f} s.\n")
    heading("Case", "srg", "Iterations", "Riders with a route", "Left behind", "Seconds", "Plain passes", "GiB")
    stages = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, words in cases(Path(folder)):
            if wanted and not any(each in name for each in wanted):
                continue
            measured = python("-m", "benchmarks.staged", "assign", *words, "--out", out := Path(folder, "out"))
            summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
            routed = (summary["riders_assigned"] + summary["unassigned"]["stranded"]) / summary["riders_read"]
            left = pd.read_csv(out / "od.csv", usecols=["riders_left_behind"]).sum().item()
            figures = summary["srg"], summary["iterations"], f"{routed:.1%}", f"{left:,.0f}"
            row(name, *figures, measured.seconds, measured.seconds / plain_s, measured.gib)
            stages[name] = json.loads(measured.output.splitlines()[-1])
    print()
    heading("Seconds (peak GiB so far)", *list(next(iter(stages.values())))[:-1])
    for name, marks in stages.items():
        row(name, *(f"{end[0] - start[0]:.1f} ({end[1]:.2f})" for start, end in pairwise(marks.values())))
