"""Reading an OD table."""

import datetime
import logging
import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gtfs_dtue.demand.cards.od import has_service_times, read_cards
from gtfs_dtue.demand.date_columns import day_first_by_other_columns, holds_no_dates, set_aside
from gtfs_dtue.demand.days import choose_dates
from gtfs_dtue.demand.formats import read_long_table
from gtfs_dtue.demand.headings import TimeIs, time_is
from gtfs_dtue.demand.label_names import names_of_labels
from gtfs_dtue.demand.matching import BLANK, station_labels
from gtfs_dtue.demand.named_periods import check_entries, spanless_note
from gtfs_dtue.demand.periods import on_service_day
from gtfs_dtue.demand.several_days import several_days_notes
from gtfs_dtue.demand.weights import expand
from gtfs_dtue.demand.where import is_picked
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.columns import counts, dates, split_stamp, texts
from gtfs_dtue.files.tables import Table, TableSource
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.files.times import periods
from gtfs_dtue.settings.demand import DemandSettings
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.clock import DAY_S, HOUR_S
from gtfs_dtue.utils.service_day import USUAL_DAY, ServiceDay

logger = logging.getLogger(__name__)

_ENDS = ["origin", "destination"]


@dataclass(frozen=True, eq=False, repr=False)
class Demand:
    """One day of an OD table, before any window or scale."""

    name: str
    """The table's file name, for messages."""
    checksum: str
    """SHA-256 of the table."""
    settings: DemandSettings
    notes: tuple[str, ...]
    """How the table was read: its format, columns and dates."""
    time_is: TimeIs | None
    """What the heading of the time column says that it means."""
    rows: pd.DataFrame
    """`origin` and `destination` (labels), `start_s` and `end_s` of the period if there are times, and `riders`.
    Times before 03:00 are at the end of the day, until a run's trains say where it turns. They are NaN for a named
    period that has no span."""
    spanless: dict[str, int] = field(default_factory=dict)
    """The named periods with riders and no span, each with its first row. `demand.periods` keeps them from `rows`."""
    names: dict[str, str] = field(default_factory=dict)
    """The name of each label, where the table has both ids and names."""
    has_service_times: bool = False
    """Whether the table gave its times as GTFS does, and not by the wall clock."""

    def __repr__(self) -> str:
        return f"Demand({self.name}: {self.rows['riders'].sum():,.0f} riders in {len(self.rows):,} rows)"


def read_od(
    source: TableSource,
    settings: DemandSettings,
    service_date: datetime.date | None = None,
    day: ServiceDay = USUAL_DAY,
    *,
    shares_periods: bool = False,
) -> Demand:
    """Read a matrix, or a long table with or without a date and a time, and log what was read as what.

    Of several dates it takes `settings.date` or the mean of `settings.mean_of`, or else `service_date`.
    Smart-card records are dated by the `day`. A table that `shares_periods` with another, as a class's does, need not
    have each of them.
    """
    cards = read_cards(source, settings, day_starts_s=day.starts_s, feed_timezone=day.time_zone or None)
    table = cards.as_read() if cards else read_long_table(source, settings, shares_periods)
    notes = list(table.notes)
    if cards and not shares_periods:
        check_entries(table, settings)
    ending = "time" not in table.cells and "end" in table.cells
    if ending:
        headings = {**table.headings, "time": table.headings["end"]}
        table = replace(table, cells=table.cells.rename(columns={"end": "time"}), headings=headings)
    ending |= bool(re.search(r"(?<![a-z])ending|(hour|period)ending", table.headings.get("time", "").lower()))
    table = _split_timestamps(_with_real_dates(table, settings, notes))
    rows = pd.DataFrame({end: station_labels(table, end) for end in _ENDS})
    if "time" in table.cells:
        rows[["start_s", "end_s"]] = _periods(table, settings, notes, ending)
    if "span" in table.cells:
        rows["spanless"] = texts(table, "time").where(table.cells["span"] == "", "")
    riders = counts(table, "riders", decimal=settings.decimal, setting="demand.decimal")
    rows["riders"], weight_notes = expand(table, riders, settings)
    notes += [*weight_notes, *([] if cards else several_days_notes(table, settings))]
    rows = _one_day(rows, table, settings, service_date, notes)
    rows, spanless = _settle_spanless(rows, table, settings, notes)
    notes += _blank_notes(rows, table, has_rows=not cards)
    names = names_of_labels(table)
    heading_time_is = time_is(table.headings.get("time", ""))
    if heading_time_is and settings.time_is not in (None, heading_time_is):
        heading_note = f"{table.name} calls its times {table.headings['time']!r}"
        notes.append(WarningNote(f"{heading_note}, but they are taken as {settings.time_is} times."))
    for note in notes:
        logger.log(logging.WARNING if isinstance(note, WarningNote) else logging.INFO, "%s", note)
    is_exact = has_service_times(table)
    if "start_s" in rows and not is_exact:
        is_exact = bool(rows["start_s"].max() >= DAY_S + HOUR_S)
        rows = on_service_day(rows)
    noted = tuple(map(str, notes))
    return Demand(table.name, table.checksum, settings, noted, heading_time_is, rows, spanless, names, is_exact)


def _blank_notes(rows: pd.DataFrame, table: Table, *, has_rows: bool) -> list[str]:
    riders = rows.loc[rows[_ENDS].eq(BLANK).any(axis="columns"), "riders"].sum()
    if not riders:
        return []
    is_blank = station_labels(table, "origin").eq(BLANK) | station_labels(table, "destination").eq(BLANK)
    where = f", first in row {int(is_blank.idxmax())}" if has_rows else ""
    return [
        WarningNote(
            f"{table.name} has {formatting.riders(riders)} with a blank origin or destination{where}. "
            f"They are counted as unassigned, under the label {BLANK}."
        )
    ]


def _with_real_dates(table: Table, settings: DemandSettings, notes: list[str]) -> Table:
    """Set aside a column headed as dates that holds months or kinds of day. Several of those are not added unasked."""
    if "date" not in table.cells or not holds_no_dates(table):
        return table
    heading = table.headings["date"]
    held = texts(table, "date").unique()
    listed = format_list(map(repr, held), 12)
    if settings.date or settings.mean_of or (len(held) > 1 and not is_picked(heading, settings)):
        raise table.error(
            table.cells.index[0],
            f"column {heading!r} holds no dates, but {listed}. Write dates as YYYY-MM-DD, or choose among these with "
            f'--set "demand.where.{heading}={held[0]}", and with no demand.date or demand.mean_of.',
        )
    notes.append(f"The table is for {listed}.")
    return set_aside(table, "date")


def _settle_spanless(
    rows: pd.DataFrame, table: Table, settings: DemandSettings, notes: list[str]
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Leave out the periods with no span, if `demand.periods` says which are in use. Also return `Demand.spanless`."""
    if "spanless" not in rows:
        return rows, {}
    names = rows.pop("spanless")
    riders = rows["riders"][names != ""].groupby(names, sort=False).sum().loc[lambda total: total > 0]
    written = texts(table, "time")
    spanless = {str(name): int(written.eq(name).idxmax()) for name in riders.index}
    is_chosen = (names != "").all() and (settings.periods or len(riders) == 1)  # by demand.where, or the only one
    if spanless and not is_chosen:
        notes.append(spanless_note(table.name, riders.to_dict(), settings))
    return rows[names.eq("") | (names.isin(spanless) & bool(is_chosen or not settings.periods))], spanless


def _split_timestamps(table: Table) -> Table:
    """Let a lone column of timestamps give both the date and the time."""
    for has, lacks in (("date", "time"), ("time", "date")):
        if has in table.cells and lacks not in table.cells:
            stamps = [split_stamp(text) for text in texts(table, has).unique()]
            times = {stamp[1] for stamp in stamps if stamp}
            if all(stamps) and (has == "time" or len(times) > 1):
                headings = {**table.headings, lacks: table.headings[has]}
                return replace(table, cells=table.cells.assign(**{lacks: table.cells[has]}), headings=headings)
    return table


def _periods(table: Table, settings: DemandSettings, notes: list[str], ending: bool) -> pd.DataFrame:
    """Each row's `start_s` and `end_s`, or NaN. A single time is the start of its period, or with `ending` its end."""
    rows = table.cells.index
    if "span" in table.cells:
        texts(table, "time")  # refuses an empty cell
        if settings.columns.end:
            raise InputError(
                f"{table.name} names its periods in {table.headings['time']!r}, so demand.columns.end has no use. "
                "Remove it, or name the column of starts with demand.columns.time."
            )
        timed = table.cells.assign(time=table.cells["span"]).drop(columns="end", errors="ignore")
        table = replace(table, cells=timed[timed["span"] != ""])
        if table.cells.empty:
            return pd.DataFrame(np.nan, rows, ["start_s", "end_s"])
    spans = periods(table, "time", "end" if "end" in table.cells else None)
    if spans["end_s"].isna().any():
        step_s = np.gcd.reduce(np.diff(spans["start_s"].unique()), initial=HOUR_S)
        length_s = round(settings.period_minutes * 60) if settings.period_minutes else step_s
        if ending:
            spans["start_s"] = spans["start_s"].mask(spans["end_s"].isna(), (spans["start_s"] - length_s) % DAY_S)
        spans = spans.fillna({"end_s": spans["start_s"] + length_s})
        note = (
            f"as the {'end' if ending else 'start'} of a period of {length_s / 60:g} minutes (demand.period_minutes)."
        )
        notes.append(
            WarningNote(f"Took each {table.headings['time']!r} {note}") if ending else f"Took each time {note}"
        )
    return spans.astype("int64").reindex(rows)


def _one_day(
    rows: pd.DataFrame, table: Table, settings: DemandSettings, service_date: datetime.date | None, notes: list[str]
) -> pd.DataFrame:
    """The riders of one date, or the mean of several, in which a pair that a date lacks counts as 0."""
    date_setting = "date" if settings.date else "mean_of" if settings.mean_of else None
    if "date" not in table.cells:
        if date_setting:
            raise InputError(
                f"{table.name} has no column of dates to take {settings.date or 'a mean'} from. Remove the setting "
                f"demand.{date_setting}, or name the column with demand.columns.date."
            )
        return _add_up_repeats(rows, table, notes)
    spellings = {(split_stamp(text) or (text,))[0] for text in texts(table, "date").unique()}
    if not date_setting and len(spellings) == 1:
        notes.append(f"The table's one date is {spellings.pop()}.")
        return _add_up_repeats(rows, table, notes)
    day_first = day_first_by_other_columns(table) if settings.day_first is None else settings.day_first
    days = dates(table, "date", day_first=day_first, setting="demand.day_first")
    chosen, note = choose_dates(sorted(days.unique()), settings, service_date, table.name)
    notes.append(note)
    by_date = _add_up_repeats(rows.assign(date=days)[days.isin(chosen)], table, notes)
    by_pair = by_date.groupby(list(rows.columns.drop("riders")), sort=False, dropna=False)
    return by_pair["riders"].sum().div(len(chosen)).reset_index()


def _add_up_repeats(rows: pd.DataFrame, table: Table, notes: list[str]) -> pd.DataFrame:
    """One row for each pair and period. Repeats may be kinds of ticket, but also days that should not be added."""
    keys = list(rows.columns.drop("riders"))
    repeats = rows.duplicated(keys)
    if repeats.any():
        spare = table.others.loc[rows.index]
        unused = [repr(name) for at, name in enumerate(spare) if name and spare.iloc[:, at].nunique() > 1]
        hint = f" If {format_list(unused)} holds dates or times, name it in demand.columns." if unused else ""
        hint += " To keep only some of its values, use demand.where." if unused else ""
        what = "pair and period" if "start_s" in rows else "pair"
        repeated = (
            f"{table.name} repeats a {what} in {repeats.sum():,} of its rows, first in row {int(repeats.idxmax())}."
        )
        notes.append(WarningNote(f"{repeated} Their riders were added up.{hint}"))
    return rows.groupby(keys, sort=False, as_index=False, dropna=False)["riders"].sum()
