"""The dates of records, in days since 1970."""

import datetime
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfs_dtue.demand.cards.layout import setting_for
from gtfs_dtue.demand.cards.records import Records
from gtfs_dtue.demand.cards.sources import Column
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.columns import dates

_EPOCH = datetime.date(1970, 1, 1)
_LAST_DAY = 60_000
_MOST_DATES = 4000
_A_DATE = "date, such as 2025-03-04"


def read_days(records: Records, column: str, cells: Column, day_first: bool | None = None) -> np.ndarray:
    """Each record's day, or NaN. `day_first` holds where the settings do not say."""
    if len(cells.texts) > _MOST_DATES:
        raise InputError(
            f"{records.name}: column {records.headings[column]!r} holds over {_MOST_DATES:,} dates. Name the right "
            f"column with {setting_for(column)}, or split the file."
        )
    if records.settings.day_first is not None:
        day_first = records.settings.day_first
    texts = cells.texts.to_pylist()
    orders = (True, False) if day_first is None or records.settings.day_first is not None else (day_first,)
    readable = [position for position, text in enumerate(texts) if _is_date(records, column, text, orders)]
    days = np.full(len(texts), np.nan)
    if readable:
        rows = records.first_rows(cells.codes, len(texts))
        table = records.table_of(column, [texts[position] for position in readable], rows[readable])
        found = dates(table, column, day_first=day_first, setting="demand.day_first")
        days[readable] = [(date - _EPOCH).days for date in found]
    return np.where((days > 0) & (days < _LAST_DAY), days, np.nan)[cells.codes]


def column_days(records: Records, timed: np.ndarray, stamp_day: np.ndarray | None = None) -> np.ndarray:
    """The days in the column of dates, which the `timed` records need.

    The days of their timestamps, if they have any, settle whether the day or the month comes first.
    """
    cells = records.columns["date"]
    if stamp_day is None:
        day = read_days(records, "date", cells)
    else:
        readings = (read_days(records, "date", cells, day_first) for day_first in (True, False))
        day = max(readings, key=lambda reading: int((np.abs(reading - stamp_day) <= 1).sum()))
    records.check_readable("date", np.where(timed, day, 0), _A_DATE)
    return day


def join_date(year: Column, month: Column, day: Column) -> Column:
    """One column of dates from columns of years, months and days."""
    codes = year.codes.astype(np.int64)
    for part in (month, day):
        codes = pd.factorize(codes * len(part.texts) + part.codes)[0]
    first = np.unique(codes, return_index=True)[1]
    parts = (part.texts.take(part.codes[first]).to_pylist() for part in (year, month, day))
    return Column(pa.array(list(map(_spell_date, *parts)), pa.large_string()), codes)


def _spell_date(*parts: str) -> str:
    year, month, day = (part.removesuffix(".0") for part in parts)
    if not (year or month or day):
        return ""
    year = f"20{year}" if len(year) == 2 else year
    return f"{year}-{month}-{day}" if month.isdigit() else f"{day} {month} {year}"


def _is_date(records: Records, column: str, text: str, orders: tuple[bool, ...]) -> bool:
    for day_first in orders:
        with suppress(InputError):
            dates(records.table_of(column, [text], np.zeros(1, int)), column, day_first=day_first)
            return True
    return False
