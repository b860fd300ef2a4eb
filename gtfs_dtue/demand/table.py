"""Reading an OD table."""

import datetime
import logging
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gtfs_dtue.demand.cards.od import read_cards
from gtfs_dtue.demand.days import choose_dates
from gtfs_dtue.demand.formats import read_long_table
from gtfs_dtue.demand.headings import TimeIs, time_is
from gtfs_dtue.demand.periods import on_service_day
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.columns import dates, numbers, parse_cells, split_stamp, texts
from gtfs_dtue.files.result_tables import unguarded
from gtfs_dtue.files.tables import Table, TableSource
from gtfs_dtue.files.text import WarningNote, fold
from gtfs_dtue.files.times import is_period, periods
from gtfs_dtue.settings.demand import DemandSettings
from gtfs_dtue.utils.clock import DAY_S, HOUR_S

logger = logging.getLogger(__name__)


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
    Times before 03:00 are at the end of the day."""

    def __repr__(self) -> str:
        return f"Demand({self.name}: {self.rows['riders'].sum():,.0f} riders in {len(self.rows):,} rows)"


def read_od(source: TableSource, settings: DemandSettings, service_date: datetime.date | None = None) -> Demand:
    """Read a matrix, or a long table with or without a date and a time, and log what was read as what.

    Of several dates it takes `settings.date` or the mean of `settings.mean_of`, or else `service_date`.
    """
    cards = read_cards(source, settings)
    table = cards.as_read() if cards else read_long_table(source, settings)
    notes = list(table.notes)
    if cards and settings.where:
        raise InputError(f"{table.name} holds smart-card records, which demand.where cannot pick from. Remove it.")
    ending = "time" not in table.cells and "end" in table.cells
    if ending:
        headings = {**table.headings, "time": table.headings["end"]}
        table = replace(table, cells=table.cells.rename(columns={"end": "time"}), headings=headings)
    ending |= bool(re.search(r"(?<![a-z])ending|(hour|period)ending", table.headings.get("time", "").lower()))
    table = _split_timestamps(table)
    rows = pd.DataFrame({end: parse_cells(table, end, unguarded).astype("str") for end in ("origin", "destination")})
    if "time" in table.cells:
        rows[["start_s", "end_s"]] = _periods(table, settings, notes, ending)
    rows["riders"] = numbers(table, "riders", least=0, dash=0, decimal=settings.decimal, setting="demand.decimal")
    rows = _one_day(rows, table, settings, service_date, notes)
    heading_time_is = time_is(table.headings.get("time", ""))
    if heading_time_is and settings.time_is not in (None, heading_time_is):
        heading_note = f"{table.name} calls its times {table.headings['time']!r}"
        notes.append(WarningNote(f"{heading_note}, but they are taken as {settings.time_is} times."))
    for note in notes:
        logger.log(logging.WARNING if isinstance(note, WarningNote) else logging.INFO, "%s", note)
    rows = on_service_day(rows) if "start_s" in rows else rows
    return Demand(table.name, table.checksum, settings, tuple(map(str, notes)), heading_time_is, rows)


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


def _with_spans(table: Table, settings: DemandSettings, notes: list[str]) -> Table:
    """The table with each named period's span in place of its name."""
    written = texts(table, "time")
    given = {fold(name): span for name, span in (settings.periods or {}).items()}
    names = written.unique()
    spans = {name: given[fold(name)] for name in names if fold(name) in given}
    if unknown := [name for name in names if name not in spans and name[0].isalpha() and not is_period(name)]:
        raise table.error(
            written.eq(unknown[0]).idxmax(),
            f"{format_list(map(repr, unknown), 12)} in column {table.headings['time']!r} is not a time. "
            "Give each named period its span in the setting demand.periods, "
            f'as in --set "demand.periods.{unknown[0]}=07:00-09:30".',
        )
    if not spans:
        return table
    notes.append(f"Took the periods as {', '.join(f'{name!r} {span}' for name, span in spans.items())}.")
    return replace(table, cells=table.cells.assign(time=written.replace(spans)))


def _periods(table: Table, settings: DemandSettings, notes: list[str], ending: bool) -> pd.DataFrame:
    """Each row's `start_s` and `end_s`. A single time is the start of its period, or with `ending` its end."""
    spans = periods(_with_spans(table, settings, notes), "time", "end" if "end" in table.cells else None)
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
    return spans.astype("int64")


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
    if not date_setting and len(spellings := texts(table, "date").unique()) == 1:
        notes.append(f"The table's one date is {spellings[0]}.")
        return _add_up_repeats(rows, table, notes)
    days = dates(table, "date", day_first=settings.day_first, setting="demand.day_first")
    chosen, note = choose_dates(sorted(days.unique()), settings, service_date, table.name)
    notes.append(note)
    by_date = _add_up_repeats(rows.assign(date=days)[days.isin(chosen)], table, notes)
    return by_date.groupby(list(rows.columns.drop("riders")), sort=False)["riders"].sum().div(len(chosen)).reset_index()


def _add_up_repeats(rows: pd.DataFrame, table: Table, notes: list[str]) -> pd.DataFrame:
    """One row for each pair and period. Repeats may be kinds of ticket, but also days that should not be added."""
    keys = list(rows.columns.drop("riders"))
    repeats = rows.duplicated(keys)
    if repeats.any():
        unused = [repr(heading) for heading in table.others.columns if heading]
        hint = f" If {format_list(unused)} holds dates or times, name it in demand.columns." if unused else ""
        hint += " To keep only some of its values, use demand.where." if unused else ""
        what = "pair and period" if "start_s" in rows else "pair"
        repeated = (
            f"{table.name} repeats a {what} in {repeats.sum():,} of its rows, first in row {int(repeats.idxmax())}."
        )
        notes.append(WarningNote(f"{repeated} Their riders were added up.{hint}"))
    return rows.groupby(keys, sort=False, as_index=False)["riders"].sum()
