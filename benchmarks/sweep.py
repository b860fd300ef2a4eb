"""A sweep of BART scenarios on one worker and on two, and its memory as the scenarios grow in number."""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil

from benchmarks.measure import command, data, heading, row

_STUDY = """
capacity = 1070
demand = {{ file = {table}, time_is = "exit" }}
scenarios.today.feed = {feed}
[scenarios.headway]
based_on = "today"
edits = [{{ action = "set_headway", line = "01", between = "06:30-09:30" }}]
sweep."edits.1.minutes" = {minutes}
"""


def _run(scenarios: int, workers: int, window: str = "07:00-10:00") -> tuple[float, float]:
    """The whole command's seconds, and the GiB of its largest process. Forked workers have to be watched for that."""
    files = {"table": data("bart/od_hourly_2016-03-31.csv"), "feed": data("bart/feed_2016.zip")}
    minutes = [4 + number / 4 for number in range(scenarios - 1)]
    flags = [*(("--workers", workers) if workers else ()), *(("--set", f"demand.window={window}") if window else ())]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as pool:
        study = Path(folder, "sweep.toml")
        study.write_text(_STUDY.format(minutes=minutes, **{key: json.dumps(str(path)) for key, path in files.items()}))
        running = pool.submit(command, "run", study, *flags, NUMBA_NUM_THREADS="1")
        most = 0
        while wait([running], timeout=0.1).not_done:
            with suppress(psutil.NoSuchProcess):
                most = max([most, *(each.memory_info().rss for each in psutil.Process().children(recursive=True))])
    measured = running.result()[0]
    return measured.seconds, max(measured.gib, most / 2**30)


def main() -> None:
    """Each worker has one thread. Times are the median of three runs."""
    heading("12 scenarios", "Seconds on one worker", "On two", "Times as fast")
    for name, window in (("BART, exits 07:00-10:00", "07:00-10:00"), ("BART, the whole day", "")):
        runs = [[_run(12, workers, window)[0] for workers in (1, 2)] for _ in range(3)]
        one, two = map(median, zip(*runs, strict=True))
        row(name, one, two, one / two)
    print()
    heading("GiB of the largest process", "3 scenarios", "12", "24")
    for name, workers in (("In the process", 0), ("Two workers", 2)):
        row(name, *(_run(scenarios, workers)[1] for scenarios in (3, 12, 24)))
