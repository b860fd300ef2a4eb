"""Dates that a table spreads over several columns, and months and years, which are neither dates nor times."""

import datetime
import re
from dataclasses import replace

import pandas as pd

from gtfs_dtue.demand.totals import is_total
from gtfs_dtue.errors import format_list
from gtfs_dtue.files.columns import parse_cells, read_date, texts
from gtfs_dtue.files.tables import Table, heading_key
from gtfs_dtue.files.text import WarningNote, cell_text
from gtfs_dtue.files.times import are_years, is_month, is_year

_PART_HEADINGS = {
    "year": re.compile(r"(service|travel|trip|calendar)?(year|yr)|yyyy|ano|anno|anio|annee|jahr|年"),
    "month": re.compile(r"(service|travel|trip|calendar|year)?month(ofyear|name)?|mm|mo|mon|mes|mese|mois|monat|月"),
    "day": re.compile(r"(service|travel|trip|calendar)?day(ofmonth)?|date|dd|dy|dia|giorno|jour|tag|日"),
    "weekday": re.compile(r"dayofweek|dayoftheweek|weekday|dow|day|dayname"),
}
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_CLOCK_HEADING = re.compile(r"hour|hhmm|timeofday|band|slot|entry|exit|depart|arriv|start|header")
_SAMPLE = 200


def join_date_parts(table: Table) -> Table:
    """Make the column `date` of a year's, a month's and a day's, unless the table has whole dates."""
    spare = table.others
    if "date" in table.cells:
        if not _are_days(table.cells["date"]):
            return table
        spare = pd.concat([table.cells["date"].rename(table.headings["date"]), spare], axis="columns")
    found = {part: column for part in ("year", "month", "day") if (column := _part(spare, part)) is not None}
    if "month" not in found or "day" not in found or not _are_days(found["day"]):
        return table
    parts = pd.DataFrame({part: column.map(cell_text) for part, column in found.items()})
    if "year" not in parts and not any(map(is_month, parts["month"].unique())):
        return table
    heading = ", ".join(str(column.name) for column in found.values())
    parts = parts.replace(r"\.0+$", "", regex=True)
    written = parts["day"] + " " + parts["month"] + (" " + parts["year"] if "year" in parts else "")
    is_whole = parts["day"].str.isdigit()  # a row of totals has no day
    joined = replace(table, cells=written.where(is_whole, parts["day"]).to_frame("date"), headings={"date": heading})
    date = parse_cells(joined, "date", _iso_date, allow_blank=True, blank="")
    return replace(
        table,
        cells=table.cells.assign(date=date),
        headings={**table.headings, "date": heading},
        others=spare,
        notes=(*table.notes, f"Read the columns {heading} together as the date."),
    )


def day_first_by_other_columns(table: Table) -> bool | None:
    """Whether 05/06/2024 has its day first, if a column of months or of weekdays fits just one reading."""
    fits = {True, False}
    for part in ("month", "weekday"):
        if (column := _part(table.others, part)) is None:
            continue
        pairs = pd.DataFrame({"date": table.cells["date"], "part": column}).drop_duplicates().head(_SAMPLE)
        for text, beside in pairs.map(cell_text).to_numpy():
            fits = {first for first in fits if not (date := read_date(text, first)) or _agrees(date, part, beside)}
    return fits.pop() if len(fits) == 1 else None


def holds_no_dates(table: Table) -> bool:
    """Whether the column `date` holds something else throughout, such as months or kinds of day."""
    held = texts(table, "date", allow_blank=True).unique()
    return not any(read_date(text, True) or read_date(text, False) for text in held)


def set_aside(table: Table, column: str) -> Table:
    """The table with a column among those that were not asked for."""
    others = pd.concat([table.others, table.cells[column].rename(table.headings[column])], axis="columns")
    headings = {key: heading for key, heading in table.headings.items() if key != column}
    return replace(table, cells=table.cells.drop(columns=column), headings=headings, others=others)


def distinct_texts(column: pd.Series) -> list[str]:
    """A column's first distinct values, without blanks and totals."""
    return [text for text in dict.fromkeys(map(cell_text, column.unique()[:_SAMPLE])) if text and not is_total(text)]


def holds_months(column: pd.Series) -> bool:
    """Whether most of a column's first values are months, such as 2026-01."""
    held = distinct_texts(column)
    return sum(map(is_month, held)) > len(held) / 2


def without_false_times(table: Table, is_named: bool) -> Table:
    """Set aside a column headed as times that holds months or years, unless a setting `is_named` it.

    Warn of numbers that stay times and could well be years.
    """
    if "time" not in table.cells:
        return table
    heading = table.headings["time"]
    held = distinct_texts(table.cells["time"])
    says_clock = bool(_CLOCK_HEADING.search(heading_key(heading)))
    step_minutes = 5 if says_clock or len(held) > 2 else 15
    if not is_named and (holds_months(table.cells["time"]) or are_years(held, step_minutes)):
        return set_aside(table, "time")
    is_lone_number = len(held) == 1 and held[0].isdigit() and is_year(held[0])
    if are_years(held, 5) or ((are_years(held) or is_lone_number) and not (says_clock or is_named)):
        note = (
            f"Took {heading!r} in {table.name} ({format_list(held)}) as times of day. If they are years, head the "
            'column "year" and choose one with demand.where.year.'
        )
        return replace(table, notes=(*table.notes, WarningNote(note)))
    return table


def is_part_of_date(heading: object) -> bool:
    """Whether a heading is a year's, a month's, a day's or a weekday's."""
    return any(pattern.fullmatch(heading_key(heading)) for pattern in _PART_HEADINGS.values())


def _part(columns: pd.DataFrame, part: str) -> pd.Series | None:
    positions = [at for at, heading in enumerate(columns) if _PART_HEADINGS[part].fullmatch(heading_key(heading))]
    return columns.iloc[:, positions[0]] if positions else None


def _are_days(column: pd.Series) -> bool:
    held = [text for text in map(cell_text, column.unique()[:_SAMPLE]) if text]
    return sum(bool(re.fullmatch(r"\d\d?(\.0+)?", text)) for text in held) >= max(1, len(held) / 2)


def _iso_date(text: str) -> str:
    """`4 3 2025`, `4 March 25` or `4 2025-03` as 2025-03-04. A label with no day stays."""
    day, _, rest = text.partition(" ")
    if not day.isdigit():
        return text
    month_first = re.sub(r"^(\d{4})\W?(\d\d?)\b.*", r"\2 \1", rest)
    if (date := read_date(f"{day} {month_first}", True)) is None:
        raise ValueError(f"the day, month and year {text!r} make no date; correct them")
    return date.isoformat()


def _agrees(date: datetime.date, part: str, text: str) -> bool:
    """Whether a date may be in the month, or on the weekday, that a cell gives."""
    names, index = (MONTHS, date.month - 1) if part == "month" else (_WEEKDAYS, date.weekday())
    if text[:3].lower() in names:
        return text[:3].lower() == names[index]
    month = re.fullmatch(r"(?:\d{4}\W)?(\d\d?)(?:\.0+)?", text)
    return part != "month" or not month or int(month[1]) == date.month
