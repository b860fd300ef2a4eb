"""A table's columns as times of day and as periods, in seconds."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from gtfs_dtue.files.columns import parse_cells, split_stamp
from gtfs_dtue.files.tables import Table
from gtfs_dtue.utils.clock import DAY_S, HOUR_S

_TIME = re.compile(
    r"(?P<hour>\d{1,2})(?:[.,]0+|[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:\.\d+)?)?|h)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?",
    re.IGNORECASE,
)
_NAMED_SPAN = re.compile(
    r"[^()]*[^\W\d][^()]*\((\d[^()]*(?:[-–—~]|to)[^()]*)\)"  # AM Peak (07:00-09:30)
    r"|[^\W\d][^\d()]*\s(\d\d?:\d\d\s*[-–—~]\s*\d\d?:\d\d)"  # AM Peak 07:00-09:30
)
_YEAR = r"(?:19[89]|20[0-5])\d"
_MONTH_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_MONTH = re.compile(
    rf"{_YEAR}(?:[-–/.M]\d\d?|0[1-9]|1[0-2]|\W{_MONTH_NAME})|\d\d?[-–/.]{_YEAR}|{_MONTH_NAME}\W*(?:{_YEAR}|\d\d)",
    re.IGNORECASE,
)
_YEARS = re.compile(
    rf"(?:(?:[FC]Y|Q[1-4])\W?)?{_YEAR}(?:\s*(?:[-–/]|to)\s*(?:{_YEAR}|\d\d))?(?:\W?Q[1-4])?|FY\W?\d\d", re.IGNORECASE
)
_UNTIL = re.compile(r"\s*(?:[-–—~]|\bto\b)\s*")


def clock_times(table: Table, column: str) -> pd.Series:
    """Seconds after midnight, for cells such as `7`, `07:30`, `7:30 PM`, `25:10:00` or a timestamp."""
    return parse_cells(table, column, _seconds).astype("int64")


def periods(table: Table, column: str, end_column: str | None = None) -> pd.DataFrame:
    """`start_s` and `end_s`, for cells such as `07:00-08:00`. `end_s` is NaN where a row gives only a start."""
    start_s = parse_cells(table, column, lambda text: parse_period(text)[0]).astype("int64")
    end_s = (
        clock_times(table, end_column) if end_column else parse_cells(table, column, lambda text: parse_period(text)[1])
    )
    # 07:00-07:59 and 07:00:00-07:59:59 both mean the whole hour.
    short_s = -end_s % 300
    end_s = end_s + short_s.where(short_s.isin([1, 60]) & (start_s % 300 == 0), 0)
    past_midnight = (end_s <= start_s) & ((end_s + DAY_S - start_s <= DAY_S / 2) | (end_s == 0))
    end_s = end_s + DAY_S * past_midnight
    if (backwards := end_s <= start_s).any():
        raise table.error(backwards.idxmax(), "the period does not end after it starts. Write it like 07:00-08:00.")
    return pd.DataFrame({"start_s": start_s, "end_s": end_s})


def is_period(text: str) -> bool:
    """Whether text gives a time or a span of time."""
    try:
        parse_period(text)
    except ValueError:
        return False
    return True


def is_month(text: str) -> bool:
    """Whether text is a month, such as `2026-01` or `Nov-17`."""
    return bool(_MONTH.fullmatch(text))


def is_year(text: str) -> bool:
    """Whether text may be a year, a span of years or a quarter, such as `2025`, `FY 2023/24` or `2025 Q1`."""
    return bool(_YEARS.fullmatch(text))


def are_years(texts: Collection[str], step_minutes: int = 15) -> bool:
    """Whether texts such as `2023` and `2015-2016` are years, and not evening times that are `step_minutes` apart."""

    def is_on_the_clock(text: str) -> bool:
        if not (clock := re.fullmatch(r"20(\d\d)(?:[-–]20(\d\d))?", text)):
            return False
        start, end = int(clock[1]), int(clock[2] or 60)
        return start % step_minutes == 0 and end > start and end % 5 in (0, 4)  # 2000-2014 is a whole quarter hour

    return all(map(is_year, texts)) and not all(map(is_on_the_clock, texts))


def parse_period(text: str) -> tuple[int, float]:
    """The start and the end in seconds of a span. A single time has NaN for its end."""
    text = (named[1] or named[2]).strip() if (named := _NAMED_SPAN.fullmatch(text)) else text
    if is_month(text):
        raise ValueError(f"{text!r} is a month, not a time; write an hour such as 7, or a time such as 07:30")
    parts = [text] if split_stamp(text) else _UNTIL.split(text)
    if len(parts) != 2 or not all(parts):
        return _seconds(text), np.nan
    start_s, end_s = map(_seconds, parts)
    if parts[1].lower().rstrip(".").endswith("m") and parts[0][-1].isdigit():  # 4-5 PM
        start_s = end_s - (end_s - start_s) % (DAY_S // 2)
    return start_s % DAY_S if start_s < 0 else start_s, end_s


def _seconds(text: str) -> int:
    time = (split_stamp(text) or (text,))[-1]
    match = _TIME.fullmatch(re.sub(r"^(\d\d?)(\d\d)$", r"\1:\2", time))
    if not match or int(match["hour"]) > (12 if match["half"] else 47):
        raise ValueError(f"{text!r} is not a time; write an hour such as 7, or a time such as 07:30")
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    return hour * HOUR_S + int(match["minute"] or 0) * 60 + int(match["second"] or 0)
