"""The public functions for one assignment: read a feed, read demand, assign, save and export."""

from __future__ import annotations

import datetime
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from gtfs_dtue.access.connectors import Compared, stops_of
from gtfs_dtue.appraisal.precision import assign_against
from gtfs_dtue.assignment.inputs import AssignmentInputs, prepare_inputs
from gtfs_dtue.assignment.pipeline import run_assignment
from gtfs_dtue.assignment.snapshot import unpack
from gtfs_dtue.assignment.unmatched import write_unmatched
from gtfs_dtue.demand.table import Demand, read_od
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.tables import TableSource
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.files.writing import staged_folder
from gtfs_dtue.network.capacity import with_capacity
from gtfs_dtue.network.gtfs.archive import FeedSources
from gtfs_dtue.network.gtfs.feed import read_timetable
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.report.cases import Result
from gtfs_dtue.report.page import render_report
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.folder import holds_finished_result, write_assignment
from gtfs_dtue.results.layout import REPORT
from gtfs_dtue.settings import Settings, SettingsLike, make_settings
from gtfs_dtue.solvers.convergence import INTERRUPTED, stopping_at_interrupt
from gtfs_dtue.utils.progress import report_progress
from gtfs_dtue.utils.service_day import USUAL_DAY, ServiceDay

logger = logging.getLogger(__name__)

# These demand settings say how to use a table, not how to read it, so they can change after it is read.
ADJUSTABLE_DEMAND_KEYS = {
    "window",
    "time_is",
    "arrive_by",
    "profile",
    "stations",
    "scale",
    "growth",
    "slice_minutes",
    "elasticity",
}


def read_feed(
    source: FeedSources, date: datetime.date | str | None = None, *, settings: SettingsLike = None
) -> Timetable:
    """Read one service day of a GTFS feed.

    Parameters
    ----------
    source
        The path of a GTFS zip or folder, a `gtfs_kit.Feed`, or a list of feeds that run together.
    date
        The service date, such as `"2025-01-15"`. Default: the feed's busiest ordinary weekday.
    settings
        A `Settings`, or a dict with nested or dotted keys, such as `{"cost.wait": 2.5}`.
        Only `date` and the `network` section apply.

    Returns
    -------
    Timetable
        The day's trips, to pass to `assign` or `export_feed`. Its fields may change between versions.

    Raises
    ------
    InputError
        If the feed is missing or cannot be used, nothing runs on the date, or a setting is invalid.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> dtue.read_feed("feeds/hong-kong/before", "2025-01-15")
    Timetable(before, 2025-01-15: ... stations, 5 lines, ... trips)
    """
    chosen = make_settings(settings, _given(date=date))
    report_progress("Reading the feed")
    timetable = read_timetable(source, chosen.date, chosen.network)
    logger.info("%s: service date %s (%s).", timetable.name, timetable.date, timetable.date_reason.rstrip("."))
    for note in timetable.notes:
        if isinstance(note, WarningNote):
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
    """Read an origin-destination (OD) table.

    Parameters
    ----------
    source
        A DataFrame, or the path of a file. It holds a matrix, or a row for each OD pair and perhaps date and time.
    window
        The part of the table to assign, such as `"07:00-10:00"`, end excluded. Default: all of it.
    time_is
        Whether the table's times are of riders' `"exit"` or `"entry"`. Required unless the column's heading says so.
    arrive_by
        One desired arrival time for all riders, such as `"09:00"`. It overrides the table's times.
    settings
        A `Settings`, or a dict with nested or dotted keys, such as `{"cost.wait": 2.5}`.
        The three arguments above override the `demand` settings of the same names.

    Returns
    -------
    Demand
        The table, to pass to `assign`. Its fields may change between versions.

    Raises
    ------
    InputError
        If the table is missing, its columns cannot be identified, a cell cannot be read, or a setting is invalid.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> dtue.read_demand("od_matrices/hong-kong.csv", arrive_by="09:00")
    Demand(hong-kong.csv: 52,717 riders in ... rows)
    """
    chosen = make_settings(settings, {"demand": _given(window=window, time_is=time_is, arrive_by=arrive_by)})
    return read_demand_for(USUAL_DAY, source, chosen)


def read_demand_for(
    day: ServiceDay, source: TableSource, settings: Settings, *, shares_periods: bool = False
) -> Demand:
    """Read an OD table, or smart-card records by the clock of a timetable's `day`. See `read_od`."""
    report_progress("Reading the demand")
    return read_od(source, settings.demand, settings.date, day, shares_periods=shares_periods)


def assign(
    feed: Timetable | FeedSources,
    demand: Demand | TableSource,
    *,
    capacity: float | None = None,
    settings: SettingsLike = None,
    base: Assignment | Timetable | FeedSources | None = None,
) -> Assignment:
    """Find the equilibrium in which no rider can do better by leaving at another time or taking another route.

    Parameters
    ----------
    feed
        The result of `read_feed`, or anything that `read_feed` takes.
    demand
        The result of `read_demand`, or anything that `read_demand` takes.
    capacity
        The riders that a train holds, seated and standing. It overrides the setting `capacity`.
    settings
        A `Settings`, or a dict with nested or dotted keys, such as `{"cost.wait": 2.5}`.
    base
        The base scenario's assignment, or its feed, which is then assigned first with these settings and no edits.
        Riders start from the base's equilibrium and keep its routes, and solving goes on while that narrows the margin
        of comparing the two. Riders near a change walk to other stops, and demand answers to `demand.elasticity`.
        For an OD table by entry time, the base's journey times set the desired arrival times.

    Returns
    -------
    Assignment
        Riders' choices and costs, and trains' loads. A run that does not converge is still returned, and riders who
        cannot be assigned are counted by cause: read its `warnings`.

    Raises
    ------
    InputError
        If an input or setting is invalid, a train has no capacity, riders have no desired arrival time, or the run
        would not fit in memory. Also if `settings` contradict those that `feed` or `demand` was read with.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> feed = dtue.read_feed("feeds/hong-kong/before")
    >>> demand = dtue.read_demand("od_matrices/hong-kong.csv", arrive_by="09:00")
    >>> result = dtue.assign(feed, demand, capacity=2600, settings={"demand.scale": 0.6})
    >>> result.converged, round(result.riders_assigned)
    (True, 31630)
    """
    chosen = make_settings(settings, _given(capacity=capacity))
    timetable = feed if isinstance(feed, Timetable) else read_feed(feed, settings=chosen)
    if not isinstance(demand, Demand):
        demand = read_demand_for(timetable.service_day, demand, chosen)
    chosen = _with_demand(chosen, demand)
    if base is None or isinstance(base, Assignment):
        compared = _compared_with(base, chosen) if chosen.zones.connectors else None
        inputs = _prepare(with_capacity(timetable, chosen), demand, chosen, _stations_of(base, demand), compared)
        return run_assignment(inputs) if base is None else assign_against(inputs, base)
    before = base if isinstance(base, Timetable) else read_feed(base, settings=chosen)
    compared = Compared(stops_of(before), shares_file=True)
    inputs = _prepare(with_capacity(timetable, chosen, [before]), demand, chosen, before.stations, compared)
    base_settings = make_settings(chosen, {"edits": ()})
    base_settings = make_settings({"network": before.settings}, base_settings)
    compared = Compared(others=lambda: [stops_of(inputs.timetable)])
    base_inputs = prepare_inputs(with_capacity(before, chosen, [timetable]), demand, base_settings, None, compared)
    with stopping_at_interrupt():  # nothing in the result would show that its base was cut short
        base_run = run_assignment(base_inputs)
    return assign_against(inputs, base_run)


def write_results(assignment: Assignment, out: str | Path) -> Path:
    """Save an assignment's tables, summary and HTML report in a folder. A failure leaves the folder as it was.

    Parameters
    ----------
    assignment
        The assignment to save. `read_results` reads it back.
    out
        The folder, which is created if need be. An earlier run's files in it are replaced, and other files are kept.

    Returns
    -------
    pathlib.Path
        The path of the report.

    Raises
    ------
    InputError
        If the folder cannot be written, or the results would replace a file that no earlier run wrote. Also if
        Ctrl-C cut the assignment short, and the folder holds a finished result.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> settings = {"capacity": 2600, "demand.arrive_by": "09:00", "demand.scale": 0.6}
    >>> result = dtue.assign("feeds/hong-kong/before", "od_matrices/hong-kong.csv", settings=settings)
    >>> dtue.write_results(result, "results").as_posix()
    'results/report.html'
    """
    if assignment.stopped == INTERRUPTED and holds_finished_result(Path(out).expanduser()):
        raise InputError(f"Ctrl-C cut this assignment short, and {out} holds a finished result. Choose another folder.")
    with staged_folder(out) as staged:
        save_run(assignment, staged, assignment.settings.demand.stations)
    return Path(out).expanduser() / REPORT


def export(result: Result, out: str | Path, *, formats: Sequence[str] | str | None = None) -> Path:
    """Write a result in formats that other tools read.

    Parameters
    ----------
    result
        An `Assignment`, a `Comparison` or a `Study`.
    out
        The folder to add the files to. Where the result has several assignments, each gets `SCENARIO/LEVEL` in it.
    formats
        One or more of `gpkg` and `geojson` (GIS layers), `xlsx` (workbooks), `csv` and `omx` (skims), `svg` and `png`
        (charts), and `maps` (HTML). Default: all.

    Returns
    -------
    pathlib.Path
        The folder.

    Raises
    ------
    InputError
        If a format is unknown, the folder cannot be written, or an export would replace a file of the user's own.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> settings = {"capacity": 2600, "demand.arrive_by": "09:00", "demand.scale": 0.6}
    >>> result = dtue.assign("feeds/hong-kong/before", "od_matrices/hong-kong.csv", settings=settings)
    >>> folder = dtue.export(result, "exports", formats=["gpkg"])
    >>> [path.name for path in folder.glob("*.gpkg")]
    ['links-and-stations.gpkg']
    """
    from gtfs_dtue.exports.folder import write_exports

    write_exports(result, out, formats)
    return Path(out).expanduser()


def save_run(assignment: Assignment, folder: Path, station_map: Path | None) -> None:
    """Write an assignment's files and report straight into `folder`. `station_map` is the map that the run used."""
    report_progress("Writing the results")
    write_assignment(assignment, folder)
    write_unmatched(assignment, folder, station_map)
    report_progress("Writing the report")
    (folder / REPORT).write_bytes(render_report(assignment))


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _with_demand(settings: Settings, demand: Demand) -> Settings:
    """Add the settings that the OD table was read with. Raise `InputError` if `settings` contradict them."""
    merged = make_settings({"demand": demand.settings}, settings)
    for key, value in merged.demand:
        if key not in ADJUSTABLE_DEMAND_KEYS and value != getattr(demand.settings, key):
            raise InputError(f"{demand.name} has been read already, so give the setting demand.{key} to read_demand.")
    if demand.time_is and merged.demand.time_is not in (None, demand.time_is, demand.settings.time_is):
        raise InputError(
            f"{demand.name} has been read already, by {demand.time_is} time. Give demand.time_is to read_demand."
        )
    return merged


def with_timetable_settings(timetable: Timetable, settings: Settings) -> Settings:
    """Add the settings that the timetable was read with. Raise `InputError` if `settings` contradict them."""
    settings = make_settings({"network": timetable.settings}, settings)
    if settings.date not in (None, timetable.date) or dict(settings.network) != dict(timetable.settings):
        raise InputError(f"{timetable.name} has been read already, so give the date and network settings to read_feed.")
    return settings


def _stations_of(base: Assignment | None, demand: Demand) -> pd.DataFrame | None:
    """The `lat` and `lon` of a base's stations, if it can say which of them the table's labels mean."""
    if base is None or not base._snapshot or base.inputs["demand"]["sha256"] != demand.checksum:
        return None
    return pd.DataFrame({"lat": base.places.geometry.y, "lon": base.places.geometry.x})


def _compared_with(base: Assignment | None, settings: Settings) -> Compared | None:
    """A base's stops, if it was saved with them."""
    if base is None or (snapshot := unpack(base)) is None:
        return None
    return Compared(stops_of(snapshot.timetable), base.settings.zones.connectors == settings.zones.connectors)


def _prepare(
    timetable: Timetable,
    demand: Demand,
    settings: Settings,
    base_stations: pd.DataFrame | None,
    compared: Compared | None,
) -> AssignmentInputs:
    return prepare_inputs(timetable, demand, with_timetable_settings(timetable, settings), base_stations, compared)
