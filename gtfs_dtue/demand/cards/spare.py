"""The columns of records that make no part of a journey: those that `demand.where` picks by, and those left out."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from gtfs_dtue.demand.cards.layout import Layout, shown
from gtfs_dtue.demand.cards.records import Records
from gtfs_dtue.demand.cards.sources import Column
from gtfs_dtue.demand.weights import expand
from gtfs_dtue.demand.where import value_key
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.tables import Table

_MOST_SHOWN = 31
_LONG_WITH_DIGITS = re.compile(r"(?=\S{7})(?!\d{4}-\d\d(?:-\d\d)?$)\S*\d|[A-Z]{9,}$")


def picked_by_where(records: Records, layout: Layout, columns: Mapping[int, Column]) -> np.ndarray:
    """Whether each record has the values of `demand.where`. `columns` are by their position."""
    picked = np.ones(len(records.rows), bool)
    stations = [layout.positions.get(column) for column in ("station", "origin", "destination")]
    for heading, wanted in records.settings.where.items():
        column = columns[layout.where[heading]]
        texts = column.texts.to_pylist()
        fitting = {value: _fitting(value, texts, layout.where[heading] in stations) for value in wanted}
        if absent := [value for value in wanted if not fitting[value]]:
            values = _values(texts)
            raise InputError(
                f"{records.name} has no record whose {heading} is {absent[0]!r}. "
                + (f"It has {format_list(map(repr, values), 12)}: change" if values else "Change")
                + " demand.where."
            )
        picked &= np.isin(column.codes, [code for codes in fitting.values() for code in codes])
    return picked


def note_spare_columns(records: Records, layout: Layout, columns: Mapping[int, Column], *, dated: bool) -> None:
    """Name the columns that were left out, and warn of those that would change the count of riders."""
    taken = {*layout.positions.values(), *layout.where.values()}
    spare = shown(cell for position, cell in enumerate(layout.header.cells) if position not in taken)
    if spare:
        records.notes.append(f"Did not use the columns {format_list(map(repr, spare), 20)}.")
    if "weight" not in layout.positions:
        unread = pd.DataFrame(columns=spare)
        table = Table(records.name, "", unread[[]], {}, unread)
        records.notes.extend(expand(table, pd.Series(), records.settings)[1])
    if not dated:
        _warn_of_no_dates(records, layout, columns)


def _fitting(value: str, texts: list[str], are_stations: bool) -> list[int]:
    """The positions of the texts that a value picks. `007` and `7` are alike, unless they are two stations."""
    if are_stations and value in texts:
        return [texts.index(value)]
    key = value_key(value)
    return [position for position, text in enumerate(texts) if value_key(text) == key]


def _warn_of_no_dates(records: Records, layout: Layout, columns: Mapping[int, Column]) -> None:
    days = {
        position: columns[position].texts.take(np.unique(columns[position].codes[records.used])).to_pylist()
        for position in layout.kinds_of_day
    }
    several = {position: values for position, values in days.items() if len(values) > 1}
    problem = "it has no dates, so all its journeys were added up as one day's."
    if several:
        position = min(several, key=lambda each: several[each][0].isdigit())  # names say more than numbers
        heading = layout.header.cells[position]
        values = _values(several[position])
        held = format_list(map(repr, values), 7) if values else "several values"
        headings = format_list(repr(layout.header.cells[each]) for each in several)
        example = values[0] if values else "VALUE"
        records.warn(
            f"{problem} The days in {headings} were left out, and {heading!r} holds {held}. Keep one, as in "
            f'--set "demand.where.{heading}={example}", or divide by their number with --scale.'
        )
    elif not set(days) & set(layout.where.values()):
        records.warn(
            f"{problem} If they are of several days, name their column with demand.columns.date, or keep one day with "
            "demand.where."
        )


def _values(texts: list[str]) -> list[str]:
    """A column's values for a message, or none if they might be cards' ids."""
    values = [text for text in texts[: _MOST_SHOWN + 2] if text]
    return [] if len(values) > _MOST_SHOWN or any(map(_LONG_WITH_DIGITS.match, values)) else values
