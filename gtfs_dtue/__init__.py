"""Departure-time and route equilibrium on GTFS timetables, with trains that fill up.

The names listed here are the public ones. Each is imported when it is first used, so that start-up is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gtfs_dtue.version import __version__ as __version__

if TYPE_CHECKING:
    from gtfs_dtue.api import assign as assign
    from gtfs_dtue.api import export as export
    from gtfs_dtue.api import read_demand as read_demand
    from gtfs_dtue.api import read_feed as read_feed
    from gtfs_dtue.api import write_results as write_results
    from gtfs_dtue.appraisal.comparison import Comparison as Comparison
    from gtfs_dtue.appraisal.comparison import compare as compare
    from gtfs_dtue.appraisal.folder import read_results as read_results
    from gtfs_dtue.appraisal.study import Study as Study
    from gtfs_dtue.errors import InputError as InputError
    from gtfs_dtue.errors import RunError as RunError
    from gtfs_dtue.report.maps.draw import draw_map as draw_map
    from gtfs_dtue.report.page import write_report as write_report
    from gtfs_dtue.results.assignment import Assignment as Assignment
    from gtfs_dtue.search.calibrate import calibrate as calibrate
    from gtfs_dtue.search.optimise import optimise as optimise
    from gtfs_dtue.settings import Settings as Settings
    from gtfs_dtue.study.feed_export import export_feed as export_feed
    from gtfs_dtue.study.run import run_study as run_study

_HOMES = {
    "Assignment": "results.assignment",
    "Comparison": "appraisal.comparison",
    "InputError": "errors",
    "RunError": "errors",
    "Settings": "settings",
    "Study": "appraisal.study",
    "assign": "api",
    "calibrate": "search.calibrate",
    "compare": "appraisal.comparison",
    "draw_map": "report.maps.draw",
    "export": "api",
    "export_feed": "study.feed_export",
    "optimise": "search.optimise",
    "read_demand": "api",
    "read_feed": "api",
    "read_results": "appraisal.folder",
    "run_study": "study.run",
    "write_report": "report.page",
    "write_results": "api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
