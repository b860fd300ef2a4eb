"""Periods that a table gives by a name or by a band's number, and the spans that `demand.periods` gives them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfs_dtue.demand.totals import is_total, may_be_total
from gtfs_dtue.demand.where import value_key
from gtfs_dtue.errors import InputError, did_you_mean, format_list
from gtfs_dtue.files.columns import texts
from gtfs_dtue.files.tables import Table, heading_key
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.files.times import is_period, parse_period
from gtfs_dtue.settings.demand import DemandSettings
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.clock import DAY_S, parse_span

IN_HEADER = "the header"
"""Stands for the heading of the times, in a table with a column for each period."""

_USUAL_NAME = re.compile(
    r".*peak.*|(early|late)?([ap]m|morning|midday|afternoon|evening|night)|early|late|overnight|owl|md|ea|ev|nt"
)
_BAND_HEADING = re.compile(r"(band|slot|slice|daypart|bin|segment)s?$|(id|no|num|number|code|index|name)$")
_BAND_OR_HOUR_HEADING = re.compile(r"band|slot|slice|daypart|bin|period|interval|tod$|timeofday")


def is_period_name(text: str, settings: DemandSettings) -> bool:
    """Whether text is a usual name for a part of the day, or one in `demand.periods`."""
    return has_span(text, settings) or bool(_USUAL_NAME.fullmatch(heading_key(text)))


def has_span(text: str, settings: DemandSettings) -> bool:
    """Whether `demand.periods` has an entry for a cell or a heading."""
    return _name_key(text) in map(_name_key, settings.periods or ())


def with_spans(table: Table, settings: DemandSettings) -> Table:
    """Add the column `span` if any period is named: each row's time or span, or empty text where none is known.

    It needs the whole table, as a few picked rows may not show that their numbers are bands and not hours.
    """
    if "time" not in table.cells:
        return table
    written = texts(table, "time", allow_blank=True)
    held = [text for text in written.unique() if text and not is_total(text)]
    given = {_name_key(name): span for name, span in (settings.periods or {}).items()}
    spans = {text: given[_name_key(text)] for text in held if _name_key(text) in given}
    bands = _bands(held, spans, table.headings["time"], settings)
    rest = [text for text in held if text not in spans and text not in bands]
    names = [text for text in rest if re.search(r"[^\W\d]", text) and not is_period(text)]
    if any(is_period(text) and np.isnan(parse_period(text)[1]) for text in rest):
        names = []  # a word among hours is a faulty cell, which is refused with its row
    table = replace(table, notes=(*table.notes, *_hour_notes(table, rest, settings)))
    if not (spans or bands or names):
        return table
    span = written.map({text: text for text in written.unique()} | dict.fromkeys([*bands, *names], "") | spans)
    took = ", ".join(f"{name!r} {each}" for name, each in spans.items())
    notes = (*table.notes, f"Took the periods as {took}.") if spans else table.notes
    return replace(table, cells=table.cells.assign(span=span), notes=notes)


def check_entries(table: Table, settings: DemandSettings) -> None:
    """Refuse an entry of `demand.periods` that names no period of the whole table."""
    if not settings.periods:
        return
    if len(set(map(_name_key, settings.periods))) < len(settings.periods):
        raise InputError(f"Setting demand.periods names a period twice: {format_list(settings.periods, 12)}. Keep one.")
    held = list(texts(table, "time", allow_blank=True).unique()) if "time" in table.cells else []
    keys = set(map(_name_key, held))
    for name in settings.periods:
        if _name_key(name) not in keys:
            has = f"Its periods are {format_list(map(repr, held), 12)}" if held else "It has no column of periods"
            raise InputError(
                f"{table.name} has no period {name!r} for the setting demand.periods. {has}.{did_you_mean(name, held)} "
                "Correct or remove the entry, or name the column of periods with demand.columns.time."
            )


def spanless_note(name: str, riders: Mapping[str, float], settings: DemandSettings) -> WarningNote | str:
    """Say what becomes of the periods that have no span, given the `riders` of each."""
    listed = format_list((f"{period!r} ({formatting.riders(count)})" for period, count in riders.items()), 12)
    if settings.periods:
        return WarningNote(f"Left out the periods of {name} that have no span in demand.periods: {listed}.")
    return WarningNote(
        f"{name} gives no span for {listed}. A window leaves those riders out, and without one they all count. "
        "Choose periods with demand.where.time, or give their spans in demand.periods."
    )


def covers(rows: pd.DataFrame, window: str) -> bool:
    """Whether the rows' periods fill a window, which then leaves no room for a period whose span is unknown."""
    held = np.zeros(DAY_S, bool)
    for start_s, end_s in rows[["start_s", "end_s"]].dropna().drop_duplicates().to_numpy(int):
        held[np.arange(start_s, end_s) % DAY_S] = True
    return bool(held[np.arange(*parse_span(window)) % DAY_S].all())


def missing_spans(name: str, periods: Mapping[str, int], need: str) -> InputError:
    """The error for `periods`, each with its first row, whose spans a run needs."""
    first, row = next(iter(periods.items()))
    numbers = " If the numbers are hours, set demand.period_minutes=60." if first.isdigit() else ""
    return InputError(
        f"{name}, row {row}: {format_list(map(repr, periods), 12)} {'has' if len(periods) == 1 else 'have'} no span "
        f"of time, {need}. Give the span of each period that you need, as in "
        f'--set "demand.periods.{first}=HH:MM-HH:MM", or keep only some periods with demand.where.time.{numbers}'
    )


def _name_key(text: str) -> str:
    """`AM Peak` and `am_peak` are one name."""
    key = value_key(text)
    return heading_key(key) if re.search(r"[^\W\d]", key) else key


def _bands(held: list[str], spans: Collection[str], heading: str, settings: DemandSettings) -> list[str]:
    """The bare numbers, if they number bands and are not hours."""
    numbers = {text: int(key) for text in held if re.fullmatch(r"\d{1,3}", key := value_key(text))}
    if not numbers or any(text in spans for text in numbers):
        return list(numbers)
    key = heading_key(heading)
    if "hour" in key or any(is_period(text) for text in held if text not in numbers and not may_be_total(text)):
        return []
    if _BAND_HEADING.search(key):
        are_hhmm = any(len(text.split(".")[0]) > 2 for text in numbers) and not any(n % 5 for n in numbers.values())
        return [] if are_hhmm or settings.period_minutes == 60 else list(numbers)
    may_be_bands = heading == IN_HEADER or _BAND_OR_HOUR_HEADING.search(key)
    first, last = min(numbers.values()), max(numbers.values())
    unlike_hours = (first <= 3 and last <= 12) or any(30 <= number < 100 for number in numbers.values() if number % 5)
    return list(numbers) if may_be_bands and unlike_hours and not settings.period_minutes else []


def _hour_notes(table: Table, times: list[str], settings: DemandSettings) -> list[str]:
    """A warning for bare numbers that are taken as hours, under a heading that would fit bands as well."""
    heading = table.headings["time"]
    hours = sorted(int(value_key(text)) for text in times if re.fullmatch(r"\d\d?(\.0+)?", text))
    if not hours or settings.period_minutes == 60 or len(hours) < len(times):
        return []
    key = heading_key(heading)
    may_be_bands = hours[0] == 1 if heading == IN_HEADER else _BAND_OR_HOUR_HEADING.search(key) and "hour" not in key
    if not may_be_bands:
        return []
    return [
        WarningNote(
            f"Took the numbers {hours[0]} to {hours[-1]} in {heading if heading == IN_HEADER else repr(heading)} of "
            f"{table.name} as hours of the day. If they number bands, give their spans, as in "
            f'--set "demand.periods.{hours[0]}=HH:MM-HH:MM". If they are hours, set demand.period_minutes=60.'
        )
    ]
