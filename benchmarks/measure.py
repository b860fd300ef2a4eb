"""Timing a command in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

TABLES: list[list[str]] = []  # the lines of each table printed so far


class Measured(NamedTuple):
    """A process's wall time, peak memory and standard output."""

    seconds: float
    gib: float
    output: str


class SkippedError(Exception):
    """A benchmark cannot run here."""


def data(name: str) -> Path:
    """An agency's file."""
    if not os.environ.get("GTFS_DTUE_DATA"):
        raise SkippedError("GTFS_DTUE_DATA is not set, so there are no agency files to read")
    return Path(os.environ["GTFS_DTUE_DATA"]).resolve() / name


def bart() -> tuple[Path, Path]:
    """BART's feed and hourly table of 2016."""
    return data("bart/feed_2016.zip"), data("bart/od_hourly_2016-03-31.csv")


def peak_gib(usage: Any = None) -> float:
    """The most memory that a process has held, by default this one. A child starts at its parent's peak."""
    import resource  # here, because Windows has none, and tests import this module

    return (usage or resource.getrusage(resource.RUSAGE_SELF)).ru_maxrss / 2 ** (30 if sys.platform == "darwin" else 20)


def python(*words: object, **variables: str) -> Measured:
    """Run Python with these arguments and environment variables. Needs Linux or macOS."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as messages:
        began = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *map(str, words)], stdout=output, stderr=messages, env=os.environ | variables
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        child.returncode = status
        output.seek(0)
        messages.seek(0)
        if status:
            raise RuntimeError(messages.read())
        return Measured(seconds, peak_gib(usage), output.read())


def command(*words: object, **variables: str) -> tuple[Measured, dict[str, Any]]:
    """Run a command of gtfs-dtue into a temporary folder, and give its summary too."""
    with tempfile.TemporaryDirectory() as folder:
        measured = python("-m", "gtfs_dtue", *words, "--out", folder, **variables)
        return measured, json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))


def row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    _print(f"| {' | '.join(f'{cell:.3g}' if isinstance(cell, float) else str(cell) for cell in cells)} |")


def heading(*cells: str) -> None:
    """Print the head of a Markdown table."""
    TABLES.append([])
    row(*cells)
    _print("|" + "---|" * len(cells))


def _print(line: str) -> None:
    TABLES[-1].append(line)
    print(line, flush=True)
