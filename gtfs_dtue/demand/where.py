"""Keeping the rows of an OD table that `demand.where` picks."""

import re
from dataclasses import replace

import pandas as pd

from gtfs_dtue.errors import InputError, did_you_mean, format_list
from gtfs_dtue.files.columns import split_stamp
from gtfs_dtue.files.tables import Table, heading_key
from gtfs_dtue.files.text import cell_text, fold
from gtfs_dtue.files.times import is_period, parse_period
from gtfs_dtue.settings.demand import DemandSettings
from gtfs_dtue.utils.dates import parse_date

TIME_KEYS = ("time", "period", "hour")
"""What `demand.where` may call the times, whatever their heading."""


def value_key(text: str) -> str:
    """A cell or a setting without its case, spacing and accents. `7`, `07` and `7.0` are alike."""
    whole = re.fullmatch(r"0*(\d+)(?:\.0+)?", text.strip())
    return whole[1] if whole else fold(text)


def is_picked(heading: str, settings: DemandSettings) -> bool:
    """Whether `demand.where` names a heading."""
    return heading_key(heading) in map(heading_key, settings.where)


def pick_rows(table: Table, settings: DemandSettings) -> Table:
    """Only the rows that `demand.where` picks. A heading or a value that the table lacks is an error."""
    for heading, wanted in settings.where.items():
        role, cells = _column(table, heading)
        written = cells.map(cell_text)
        held = list(written.unique())
        fitting = {value: _fitting(value, held, role) for value in wanted}
        if absent := [value for value in wanted if not fitting[value]]:
            raise InputError(
                f"{table.name} has no row whose {heading} is {absent[0]!r}. "
                f"It has {format_list(map(repr, held), 12)}: change demand.where."
            )
        kept = written.isin([text for texts in fitting.values() for text in texts])
        note = f"Kept the {kept.sum():,} of {len(kept):,} rows whose {heading} is {' or '.join(wanted)}."
        table = replace(table, cells=table.cells[kept], others=table.others[kept], notes=(*table.notes, note))
    return table


def _column(table: Table, heading: str) -> tuple[str, pd.Series]:
    """What the column under a heading was read as, if anything, and its cells."""
    key = heading_key(heading)
    for position, other in enumerate(table.others):
        if heading_key(other) == key:
            return "", table.others.iloc[:, position]
    roles = [role for role, own in table.headings.items() if heading_key(own) == key]
    if (role := next(iter(roles), "time" if key in TIME_KEYS else key)) in table.headings:
        return role, table.cells[role]
    known = [*table.headings, *filter(None, table.others)]
    raise InputError(
        f"{table.name} has no column {heading!r} for demand.where. "
        f"It has {format_list(map(repr, known), 20)}.{did_you_mean(heading, known)}"
    )


def _fitting(value: str, held: list[str], role: str) -> list[str]:
    """The cells that a value picks: those written so, or else the same label, time or date in another spelling."""
    if value in held and role in ("origin", "destination"):  # 007 and 7 may be two stations
        return [value]
    if same := [text for text in held if value_key(text) == value_key(value)]:
        return same
    if role == "time" and is_period(value):
        start_s, end_s = parse_period(value)
        spans = {text: parse_period(text) for text in held if is_period(text)}
        return [text for text, span in spans.items() if span[0] == start_s and (span[1] == end_s or pd.isna(end_s))]
    if role == "date" and (date := _certain_date(value)):
        return [text for text in held if _certain_date(text) == date]
    return []


def _certain_date(text: str) -> object:
    readings = {parse_date((split_stamp(text) or (text,))[0], day_first) for day_first in (True, False)} - {None}
    return readings.pop() if len(readings) == 1 else None
