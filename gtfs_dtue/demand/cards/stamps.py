"""The times of records as they are written, in seconds since 1970."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gtfs_dtue.demand.cards.dates import column_days, read_days
from gtfs_dtue.demand.cards.records import Records
from gtfs_dtue.demand.cards.sources import Column
from gtfs_dtue.demand.cards.vocabulary import SERVICE_DATES
from gtfs_dtue.files.tables import heading_key
from gtfs_dtue.utils.clock import DAY_S, HOUR_S

_STAMP = (
    r"^(?:(?P<date>[^:]{6,}?)(?:T|,?\s+))?(?P<hour>[0-4]?\d):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?"
    r"\s*(?:(?P<half>[AaPp])\.?[Mm]\.?)?\s*(?P<zone>[Zz]|UTC|GMT|[+-][01]\d(?::?[0-5]\d)?)?$"
)
_COMPACT = r"^((?:19|20)\d{6})[T ]?(\d\d)(\d\d)(\d\d)(Z?)$"
_UNIX = r"^1\d{9}(?:\d{3}|\.\d+)?$"
_SPREADSHEET = r"^[3-6]\d{4}\.\d+$"
_SPREADSHEET_DAYS = 25569  # from the spreadsheets' epoch to 1970
_SLICE = 500_000


class Times(NamedTuple):
    """A column of times, with NaN where a record has none."""

    column: str
    written_s: np.ndarray
    """By the clock that they are written in."""
    offset_s: np.ndarray
    """That clock's offset from UTC, or NaN if it is not given."""
    service_day: np.ndarray
    """The service day that the record gives, in days since 1970, or NaN."""
    past_24: np.ndarray
    """Whether the hour is 24 or more, which makes it a time of the service day already."""
    stamped: bool
    """Whether the cells hold their own dates."""
    dated: bool


def read_times(records: Records, column: str) -> Times:
    """Timestamps, or times of day, with or without a column of dates."""
    texts, codes = records.columns[column]
    parts = [_split(texts[start : start + _SLICE]) for start in range(0, len(texts), _SLICE)]
    spellings = pa.chunked_array([part[0] for part in parts]).combine_chunks()
    clock_s, offset_s = (np.concatenate([part[position] for part in parts])[codes] for position in (1, 2))
    stamped = pc.any(pc.not_equal(spellings.dictionary, "")).as_py()
    has_dates = "date" in records.columns
    has_service_dates = has_dates and heading_key(records.headings["date"]) in SERVICE_DATES
    timed = ~np.isnan(clock_s)
    service_day = np.full(len(codes), np.nan)
    if stamped:
        day = read_days(records, column, Column(spellings.dictionary, spellings.indices.to_numpy()[codes]))
        if has_service_dates or (has_dates and records.settings.columns.date):
            service_day = column_days(records, timed, day)
    else:
        day = column_days(records, timed) if has_dates else np.zeros(len(codes))
        if has_service_dates:
            service_day = day
        if has_service_dates or not has_dates:
            day = day + (clock_s < records.day_starts_s)
    written_s = day * DAY_S + clock_s
    records.check_readable(column, written_s if stamped else clock_s, "time, such as 2025-03-04 07:15:30")
    past_24 = clock_s >= DAY_S
    service_day = np.where(past_24, day, service_day)
    return Times(column, written_s, offset_s, service_day, past_24, stamped, stamped or has_dates)


def _split(texts: pa.Array) -> tuple[pa.DictionaryArray, np.ndarray, np.ndarray]:
    """Each text's date as spelt, time of day, and offset from UTC."""
    parts = pc.extract_regex(texts, _STAMP)
    if parts.null_count:
        unread = parts.is_null()
        parts = pc.extract_regex(
            pc.replace_with_mask(texts, unread, _numeric_to_timestamps(texts.filter(unread))), _STAMP
        )
    date, *clock, half, zone = (part.fill_null("") for part in parts.flatten())
    hour, minute, second = (pc.utf8_lpad(part, 1, "0").cast(pa.float64()).to_numpy() for part in clock)
    half = pc.utf8_lower(half)
    hour = np.where(pc.equal(half, ""), hour, hour % 12 + 12 * np.asarray(pc.equal(half, "p")))
    zones = zone.dictionary_encode()
    offset_s = np.array([_offset_s(text) for text in zones.dictionary.to_pylist()])[zones.indices.to_numpy()]
    return date.dictionary_encode(), np.where(parts.is_valid(), hour * HOUR_S + minute * 60 + second, np.nan), offset_s


def _numeric_to_timestamps(texts: pa.Array) -> pa.Array:
    """Timestamps for times that are written in digits alone: compact, in Unix time, or as spreadsheets keep them."""
    texts = pc.replace_substring_regex(texts, _COMPACT, r"\1 \2:\3:\4\5")
    for pattern in (_UNIX, _SPREADSHEET):
        fits = pc.match_substring_regex(texts, pattern)
        value = texts.filter(fits).cast(pa.float64()).to_numpy()
        if pattern == _UNIX:
            stamps = pa.array(np.where(value > 1e11, value / 1000, value).astype(np.int64), pa.timestamp("s", "UTC"))
        else:
            stamps = pa.array(np.round((value - _SPREADSHEET_DAYS) * DAY_S).astype(np.int64), pa.timestamp("s"))
        texts = pc.replace_with_mask(texts, fits, stamps.cast(texts.type))
    return texts


def _offset_s(zone: str) -> float:
    if not zone:
        return np.nan
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (int(digits[:2]) * HOUR_S + int(digits[2:]) * 60) * (-1 if zone[0] == "-" else 1)
