"""The times of records, in seconds since 1970."""

import datetime
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfs_dtue.demand.cards.layout import setting_for
from gtfs_dtue.demand.cards.records import Records
from gtfs_dtue.demand.cards.vocabulary import SERVICE_DATES
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.columns import dates
from gtfs_dtue.files.tables import heading_key
from gtfs_dtue.utils.clock import DAY_S, DAY_STARTS_S, HOUR_S

_STAMP = (
    r"^(?:(?P<date>[^:]{6,}?)(?:T|,?\s+))?(?P<hour>[0-4]?\d):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?"
    r"\s*(?:(?P<half>[AaPp])\.?[Mm]\.?)?\s*(?P<zone>[Zz]|UTC|GMT|[+-][01]\d(?::?[0-5]\d)?)?$"
)
_COMPACT = r"^((?:19|20)\d{6})[T ]?(\d\d)(\d\d)(\d\d)(Z?)$"
_UNIX = r"^1\d{9}(?:\d{3}|\.\d+)?$"
_SPREADSHEET = r"^[3-6]\d{4}\.\d+$"
_EPOCH = datetime.date(1970, 1, 1)
_SPREADSHEET_DAYS = 25569  # from the spreadsheets' epoch to 1970
_LAST_DAY = 60_000
_MOST_DATES = 4000
_MOST_UNREADABLE = 0.05
_SLICE = 500_000


class Times(NamedTuple):
    """A column of times, with NaN where a record has none."""

    local_s: np.ndarray
    """By the city's clocks."""
    continuous_s: np.ndarray
    """In UTC where the records give it, so that a change of the clocks upsets no order or duration."""
    stamped: bool
    """Whether the cells hold their own dates."""
    dated: bool


def read_times(records: Records, column: str) -> Times:
    """Timestamps, or times of day with or without a column of dates."""
    texts, codes = records.columns[column]
    parts = [_split(texts[start : start + _SLICE]) for start in range(0, len(texts), _SLICE)]
    spellings = pa.chunked_array([part[0] for part in parts]).combine_chunks()
    clock_s, offset_s = (np.concatenate([part[position] for part in parts]) for position in (1, 2))
    stamped = pc.any(pc.not_equal(spellings.dictionary, "")).as_py()
    local_s = clock_s[codes]
    if stamped:
        local_s += _days(records, column, spellings.dictionary, spellings.indices.to_numpy()[codes]) * DAY_S
    elif "date" in records.columns:
        day = _days(records, "date", *records.columns["date"])
        _check_readable(records, "date", np.where(np.isnan(local_s), 0, day), "date, such as 2025-03-04")
        by_service_day = heading_key(records.headings["date"]) in SERVICE_DATES
        local_s += DAY_S * (day + (by_service_day & (local_s < DAY_STARTS_S)))
    else:
        local_s += DAY_S * (local_s < DAY_STARTS_S)
    _check_readable(records, column, local_s if stamped else clock_s[codes], "time, such as 2025-03-04 07:15:30")
    dated = stamped or "date" in records.columns
    if np.isnan(offset_s).all():
        return Times(local_s, local_s, stamped, dated)
    return Times(*_to_local_time(records, column, local_s, offset_s[codes]), stamped, dated)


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


def _days(records: Records, column: str, spellings: pa.Array, codes: np.ndarray) -> np.ndarray:
    """Each record's days since 1970, or NaN."""
    if len(spellings) > _MOST_DATES:
        raise InputError(
            f"{records.name}: column {records.headings[column]!r} holds over {_MOST_DATES:,} dates. Name the right "
            f"column with {setting_for(column)}, or split the file."
        )
    texts = spellings.to_pylist()
    readable = [position for position, text in enumerate(texts) if _is_date(records, column, text)]
    days = np.full(len(texts), np.nan)
    if readable:
        rows = records.first_rows(codes, len(texts))
        table = records.table_of(column, [texts[position] for position in readable], rows[readable])
        found = dates(table, column, day_first=records.settings.day_first, setting="demand.day_first")
        days[readable] = [(date - _EPOCH).days for date in found]
    return np.where((days > 0) & (days < _LAST_DAY), days, np.nan)[codes]


def _is_date(records: Records, column: str, text: str) -> bool:
    for day_first in (True, False):
        with suppress(InputError):
            dates(records.table_of(column, [text], np.zeros(1, int)), column, day_first=day_first)
            return True
    return False


def _check_readable(records: Records, column: str, values: np.ndarray, what: str) -> None:
    """Refuse a column in which over 5% of the cells cannot be read. Fewer are left out as stray records."""
    unreadable = records.used & np.isnan(values) & records.has_value(column)
    if unreadable.sum() > _MOST_UNREADABLE * records.used.sum():
        raise records.error(
            unreadable,
            column,
            f"the cell is not a {what}. That holds for {unreadable.sum():,} of the {len(values):,} records. "
            f"Correct them, or name the right column with {setting_for(column)}.",
        )


def _to_local_time(
    records: Records, column: str, written_s: np.ndarray, offset_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return `local_s` and `continuous_s`, as in `Times`, for times written with an offset from UTC."""
    zoned = ~np.isnan(offset_s + written_s)
    utc_s = written_s - offset_s
    local_s = written_s
    if zone := records.settings.cards.timezone:
        stamps = pd.to_datetime(utc_s[zoned].astype(np.int64), unit="s", utc=True).tz_convert(zone).tz_localize(None)
        local_s = written_s.copy()
        local_s[zoned] = stamps.as_unit("s").astype("int64")
    elif zoned.any() and (not offset_s[zoned].any() or np.ptp(offset_s[zoned]) > HOUR_S):
        raise records.error(
            zoned,
            column,
            "the times are in UTC or in several zones, so the city's own time is not known. Give the feed's "
            "agency_timezone, as in --set demand.cards.timezone=Asia/Hong_Kong, or UTC to take them as they stand.",
        )
    return local_s, utc_s if (zoned | np.isnan(written_s)).all() else local_s
