"""The main job in Python: read a feed, read demand, assign, and save."""

from __future__ import annotations

import datetime
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from gtfs_dtue.assignment.inputs import AssignmentInputs, prepare_inputs
from gtfs_dtue.assignment.pipeline import run_assignment
from gtfs_dtue.assignment.unmatched import write_unmatched
from gtfs_dtue.demand.table import Demand, read_od
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.tables import TableSource
from gtfs_dtue.files.text import Doubt
from gtfs_dtue.files.writing import staged_folder
from gtfs_dtue.network.capacity import with_capacity
from gtfs_dtue.network.gtfs.archive import FeedSources
from gtfs_dtue.network.gtfs.feed import read_timetable
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.report.cases import Result
from gtfs_dtue.report.page import write_report
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.folder import write_assignment
from gtfs_dtue.results.layout import REPORT
from gtfs_dtue.settings import Settings, SettingsLike, make_settings
from gtfs_dtue.utils.progress import report_progress

logger = logging.getLogger(__name__)

# These settings of the demand say how to use a table, not how to read it, so they can change after it is read.
USES = {"window", "time_is", "arrive_by", "profile", "stations", "scale", "growth", "slice_minutes"}


def read_feed(
    source: FeedSources, date: datetime.date | str | None = None, *, settings: SettingsLike = None
) -> Timetable:
    """One service day of a GTFS zip, folder or `gtfs_kit.Feed`, or of a list of them that run together.

    The default date is the busiest ordinary weekday.
    """
    chosen = make_settings(settings, _given(date=date))
    report_progress("Reading the feed")
    timetable = read_timetable(source, chosen.date, chosen.network)
    logger.info("%s: service date %s (%s).", timetable.name, timetable.date, timetable.date_reason.rstrip("."))
    for note in timetable.notes:
        if isinstance(note, Doubt):
            logger.warning("%s: %s", timetable.name, note)
    return timetable


def read_demand(
    source: TableSource,
    *,
    window: str | None = None,
    time_is: Literal["exit", "entry"] | None = None,
    arrive_by: str | None = None,
    settings: SettingsLike = None,
) -> Demand:
    """An OD table, from a file or a DataFrame. The named arguments are short for the `demand` settings."""
    chosen = make_settings(settings, {"demand": _given(window=window, time_is=time_is, arrive_by=arrive_by)})
    report_progress("Reading the demand")
    return read_od(source, chosen.demand, chosen.date)


def assign(
    feed: Timetable | FeedSources,
    demand: Demand | TableSource,
    *,
    capacity: float | None = None,
    settings: SettingsLike = None,
    base: Timetable | FeedSources | None = None,
) -> Assignment:
    """Find the equilibrium in which no rider can do better by leaving at another time or taking another route.

    `settings` is a `Settings`, or a dict with nested or dotted keys. For a table by entry time, `base` is the design
    whose journey times set the riders' deadlines: give it so that two designs can be compared.
    """
    chosen = make_settings(settings, _given(capacity=capacity))
    if not isinstance(demand, Demand):
        demand = read_demand(demand, settings=chosen)
    chosen = _with_demand(chosen, demand)
    timetable = feed if isinstance(feed, Timetable) else read_feed(feed, settings=chosen)
    base_job, others = None, []
    if base is not None:
        others = [base if isinstance(base, Timetable) else read_feed(base, settings=chosen)]
        base_job = prepare_inputs(
            with_capacity(others[0], chosen, [timetable]), demand, make_settings(chosen, {"edits": ()})
        )
    return run_assignment(_job(with_capacity(timetable, chosen, others), demand, chosen, base_job))


def write_results(assignment: Assignment, out: str | Path) -> Path:
    """Save an assignment and its report in the folder `out`, whole or not at all. Returns the report's path."""
    with staged_folder(out) as staged:
        save_run(assignment, staged, assignment.settings.demand.stations)
    return Path(out).expanduser() / REPORT


def export(result: Result, out: str | Path, *, formats: Sequence[str] | str | None = None) -> Path:
    """Write an assignment, a comparison or a study for other tools, into the folder `out`.

    The formats are `gpkg`, `geojson`, `xlsx`, `csv` and `omx` (skims), `svg` and `png` (charts), and `maps`.
    """
    from gtfs_dtue.exports.folder import write_exports

    write_exports(result, out, formats)
    return Path(out).expanduser()


def save_run(assignment: Assignment, folder: Path, station_map: Path | None) -> None:
    """Write an assignment's files and report, with no staging. `station_map` is the one that it was matched by."""
    report_progress("Writing the results")
    write_assignment(assignment, folder)
    write_unmatched(assignment, folder, station_map)
    report_progress("Writing the report")
    write_report(assignment, folder / REPORT)


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _with_demand(settings: Settings, demand: Demand) -> Settings:
    merged = make_settings({"demand": demand.settings}, settings)
    for key, value in merged.demand:
        if key not in USES and value != getattr(demand.settings, key):
            raise InputError(f"{demand.name} has been read already, so give the setting demand.{key} to read_demand.")
    if demand.time_is and merged.demand.time_is not in (None, demand.time_is, demand.settings.time_is):
        raise InputError(
            f"{demand.name} has been read already, by {demand.time_is} time. Give demand.time_is to read_demand."
        )
    return merged


def settings_of(timetable: Timetable, settings: Settings) -> Settings:
    """The settings, with those that the timetable was read by. They must not disagree."""
    settings = make_settings({"network": timetable.settings}, settings)
    if settings.date not in (None, timetable.date) or dict(settings.network) != dict(timetable.settings):
        raise InputError(f"{timetable.name} has been read already, so give the date and network settings to read_feed.")
    return settings


def _job(timetable: Timetable, demand: Demand, settings: Settings, base: AssignmentInputs | None) -> AssignmentInputs:
    return prepare_inputs(timetable, demand, settings_of(timetable, settings), base)
