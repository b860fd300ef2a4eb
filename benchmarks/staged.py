"""Run a command of gtfs-dtue, and print as JSON when each stage began and the peak memory until then."""

import json
import logging
import time

from benchmarks.measure import peak_gib

_STAGES = {"Reading": "Reading", "Finding": "Routes", "Iteration": "Solving", "Making": "Tables", "Writing": "Writing"}
_marks = {"Imports": (time.perf_counter(), 0.0)}


def _mark(stage: str) -> None:
    _marks.setdefault(stage, (time.perf_counter(), peak_gib()))


class _Marker(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() == "Writing the report":
            _mark("Report")
        elif stage := _STAGES.get(record.getMessage().split()[0]):
            _mark(stage)


if __name__ == "__main__":
    from gtfs_dtue.cli import main

    logging.getLogger("gtfs_dtue.utils.progress").addHandler(_Marker())
    try:
        main()
    finally:
        _mark("End")
        print(json.dumps(_marks))
