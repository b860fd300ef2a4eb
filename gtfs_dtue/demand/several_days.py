"""OD tables with no dates that hold more than one day: kinds of day, months or years, in rows or in columns."""

import re

import pandas as pd

from gtfs_dtue.demand.date_columns import MONTHS, distinct_texts, holds_months, is_part_of_date
from gtfs_dtue.demand.where import is_picked, value_key
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.columns import is_count, is_date
from gtfs_dtue.files.sources import Row, Source
from gtfs_dtue.files.tables import Header, Table, heading_key
from gtfs_dtue.files.text import WarningNote, fold
from gtfs_dtue.files.times import are_years, is_month, is_period, is_year
from gtfs_dtue.settings.demand import DemandSettings

_KIND_OF_DAY = re.compile(
    r"(mon|tues|wednes|thurs|fri|satur|sun|week|work|holi|school)days?|mon|tues?|wed|thu|thurs?|fri|sat|sun|weekends?"
    r"|wkdy|wkday|wknd|laborables?|laboral|sabados?|domingos?|festivos?|semaine|samedi|dimanche|werktage?|samstag"
    r"|sonntag|util|uteis|feriale|sabato|domenica"
)
_MONTH_NAME = re.compile(rf"(?:{'|'.join(MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?")
_KIND_OF_DAY_HEADING = re.compile(r"daytype|typeofday|daykind|tipo(de)?dia|type(de)?jour|tagestyp|tipo(di)?giorno")
_WHEN_HEADING = re.compile(r"period|time|date|interval|hour|^(fiscal|financial)year$|^fy$")


def several_days_notes(table: Table, settings: DemandSettings) -> list[str]:
    """Warnings for a table whose counts are taken as one day's, and may be several days'."""
    if "date" in table.cells:
        return []
    columns = [table.others.iloc[:, at] for at, heading in enumerate(table.others) if heading]
    notes = [_long_period_note(table, columns), _added_rows_note(table, columns, settings)]
    return [WarningNote(note) for note in (*notes, _added_columns_note(table, columns, settings)) if note]


def choose_day_columns(
    source: Source, header: Header, row: Row, settings: DemandSettings
) -> tuple[Row, dict[str, str]]:
    """Make one row of a header of two, in which days such as `Weekday` and `Saturday` each stand over some columns.

    The days that `demand.where` does not pick lose their headings. Also return the entry that picks.
    """
    named = header.positions(row.cells)
    if "origin" not in named or "destination" not in named:
        return row, {}
    near = {each.line - row.line: each for each in source.top if each.separator == row.separator}
    ends = (named["origin"], named["destination"])
    is_upper = 1 in near and not any(cell for at, cell in enumerate(near[1].cells) if at in ends)
    upper, lower = (row, near[1]) if is_upper else (near.get(-1, row._replace(cells=[])), row)
    above = pd.Series(dict(enumerate(upper.cells)), range(max(len(upper.cells), len(lower.cells))), object).fillna("")
    over = above.mask(above == "").ffill().fillna("").tolist()
    days = list(dict.fromkeys(label for label in over[max(ends) + 1 :] if _day_named(label)))
    headings = [cell or label for cell, label in zip([*lower.cells, *[""] * len(above)], above, strict=False)]
    under = [[cell for cell, label in zip(headings, over, strict=True) if label == day] for day in days]
    if len(days) < 2 or not (set(under[0]) & set(under[1]) - {""} or all(map(_is_clock_time, under[0] + under[1]))):
        return row, {}  # a title that names days, or a header of one row
    picks = [
        (key, day)
        for key, values in settings.where.items()
        for day in days
        if value_key(day) in map(value_key, values) and heading_key(key) not in map(heading_key, headings)
    ]
    if len(picks) != 1:
        key = "day_type" if _kind_of_day(days[0]) else "dates"
        raise InputError(
            f"{source.where(upper)}: the table has a set of columns for each of {format_list(map(repr, days), 12)}. "
            f'Choose one, as in --set "demand.where.{key}={days[0]}".'
        )
    first = over.index(days[0])
    kept = [cell if at < first or at in ends or over[at] == picks[0][1] else "" for at, cell in enumerate(headings)]
    return lower._replace(cells=kept), dict(picks)


def _long_period_note(table: Table, columns: list[pd.Series]) -> str | None:
    """For counts of a month or a year. A lone value under `Year` may only say when a day's riders were counted."""
    counted = table.headings["riders"]
    found = [("month" if is_month(counted) else "year", counted)] if is_month(counted) or is_year(counted) else []
    for column in columns:
        held = distinct_texts(column)
        if holds_months(column):
            found.append(("month", f"{column.name}: {format_list(held)}"))
        elif _holds_years(column):
            found.append(("year", f"{column.name}: {format_list(held)}"))
    if not found:
        return None
    unit, shown = found[0]
    times = " If they are times of day, name their column with demand.columns.time." if unit == "year" else ""
    return (
        f"{table.name} is by {unit} ({shown}), and its counts are taken as one day's. "
        f"If they are totals over several days, divide them with --scale (demand.scale).{times}"
    )


def _added_rows_note(table: Table, columns: list[pd.Series], settings: DemandSettings) -> str | None:
    for column in columns:
        heading = str(column.name)
        held = distinct_texts(column)
        if len(held) < 2 or is_picked(heading, settings):
            continue
        says_days = is_part_of_date(heading) or _KIND_OF_DAY_HEADING.fullmatch(heading_key(heading))
        kinds = [_day_named(text) for text in held if not is_count(text) or is_month(text)]
        if (
            says_days
            or _holds_years(column)
            or (len(set(kinds) - {None}) > 1 and sum(map(bool, kinds)) > len(held) / 2)
        ):
            return (
                f"{table.name} has rows for each {heading} ({format_list(map(repr, held), 12)}), and all are added up "
                f'as one day. Keep one, as in --set "demand.where.{heading}={held[0]}".'
            )
    return None


def _added_columns_note(table: Table, columns: list[pd.Series], settings: DemandSettings) -> str | None:
    days = [
        str(each.name) for each in columns if _day_named(str(each.name)) and any(map(is_count, distinct_texts(each)))
    ]
    if settings.columns.riders or len(set(map(_day_named, days))) < 2:
        return None
    return (
        f"{table.name} has a column for each of {format_list(map(repr, days), 12)}, but {table.headings['riders']!r} "
        f'is taken as one day\'s riders. Choose one, as in --set "demand.columns.riders={days[0]}".'
    )


def _is_clock_time(text: str) -> bool:
    return not text.isdigit() and is_period(text) and not is_year(text)


def _holds_years(column: pd.Series) -> bool:
    """Whether a column holds years. Bare numbers may as well be ids, unless the heading speaks of time."""
    held = distinct_texts(column)
    return are_years(held) and bool(_WHEN_HEADING.search(heading_key(column.name)) or not any(map(str.isdigit, held)))


def _words(text: str) -> list[str]:
    return [fold(word) for word in re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", text))]


def _kind_of_day(text: str) -> str | None:
    """The words in a label such as `Avg Saturday trips` that name a kind of day."""
    return " ".join(filter(_KIND_OF_DAY.fullmatch, _words(text))) or None


def _day_named(text: str) -> str | None:
    """What a label says of a kind of day, a date, a month or a year, if anything."""
    if is_month(text) or is_year(text) or is_date(text):
        return text
    words = [word for word in _words(text) if _MONTH_NAME.fullmatch(word) or is_year(word)]
    return _kind_of_day(text) or " ".join(words) or None
