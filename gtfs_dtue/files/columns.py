"""A table's columns as text, numbers and dates. A cell that does not fit is an error that names its row."""

import datetime
import re
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gtfs_dtue.files.merged import MergedNumber
from gtfs_dtue.files.tables import Table
from gtfs_dtue.files.text import cell_text
from gtfs_dtue.utils.dates import parse_date

_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"[+-]?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_DASHES = ("-", "–", "—", "−")
_SWAP_MARKS = str.maketrans(",.", ".,")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_STAMP = re.compile(r"(.{6,}?)(?:T|,?\s+)(\d{1,2}:\d\d(?::\d\d)?)(?:\.\d+)?(\s*[AaPp]\.?[Mm]\.?)?\s*(?:Z|[+-][\d:]+)?")


def texts(table: Table, column: str, *, allow_blank: bool = False) -> pd.Series:
    """Trimmed text, so that `007` and `NA` stay as they are."""
    return parse_cells(table, column, str, allow_blank=allow_blank, blank="").astype("str")


def numbers(
    table: Table,
    column: str,
    *,
    least: float | None = None,
    allow_blank: bool = False,
    dash: float | None = None,
    decimal: str | None = None,
    setting: str | None = None,
) -> pd.Series:
    """Finite floats, with NaN for allowed blanks, and `dash` for a lone dash if it is given.

    The decimal mark is `decimal`, or else the one that fits the column. `setting` names where users give `decimal`.
    """
    cells = table.cells[column]
    values = _stored_numbers(cells)
    if (written := ~np.isfinite(values.to_numpy())).any():
        rest = replace(table, cells=table.cells.loc[written, [column]])
        mark = decimal or decimal_mark(rest, column, setting)

        def parse(text: str) -> float:
            if (value := dash if text in _DASHES else _number(text, mark)) is None:
                raise ValueError(f"{text!r} is not a number; write it in digits, such as 12 or 12{mark}5")
            return value

        values[written] = parse_cells(rest, column, parse, allow_blank=allow_blank).to_numpy(float)
    if least is not None and (low := values < least).any():
        row = low.idxmax()
        raise table.error(row, f"{table.headings[column]} is {values[row]:g}. It must be {least:g} or more.")
    return values


def counts(
    table: Table, column: str, *, allow_blank: bool = False, decimal: str | None = None, setting: str | None = None
) -> pd.Series:
    """Numbers of riders: 0 or more, with 0 for a dash. No count may be merged across rows."""
    cells = table.cells[column]
    if cells.dtype == object and any(merged := [isinstance(cell, MergedNumber) for cell in cells]):
        raise table.error(
            cells.index[merged.index(True)],
            f"its count in column {table.headings[column]!r} is merged with the row above. Give each row its own.",
        )
    return numbers(table, column, least=0, allow_blank=allow_blank, dash=0, decimal=decimal, setting=setting)


def dates(table: Table, column: str, *, day_first: bool | None = None, setting: str | None = None) -> pd.Series:
    """Dates, in any usual spelling. `day_first` settles 01/02/2024, and `setting` names where users give it."""
    if day_first is None:
        spellings = _distinct(table, column)[1]
        readings = [(read_date(text, True), read_date(text, False)) for text in spellings]
        as_day_first, as_month_first = (sum(pair[order] is not None for pair in readings) for order in (0, 1))
        ambiguous = [text for text, pair in zip(spellings, readings, strict=True) if pair[0] != pair[1]]
        if ambiguous and as_day_first == as_month_first and all(map(all, readings)):
            fix = "Write dates as YYYY-MM-DD" + (f", or set {setting} to true or false" if setting else "")
            row = _first_row(table, column, ambiguous[0])
            raise table.error(row, f"the date {ambiguous[0]!r} may have its day or its month first. {fix}.")
        day_first = as_day_first >= as_month_first

    def parse(text: str) -> datetime.date:
        if (date := read_date(text, day_first)) is None:
            raise ValueError(f"{text!r} is not a date; write all dates as YYYY-MM-DD")
        return date

    return parse_cells(table, column, parse)


def is_count(text: str) -> bool:
    """Whether text is a number under either decimal mark, or a dash that stands for none."""
    return text in _DASHES or _number(text, ".") is not None or _number(text, ",") is not None


def is_date(text: str) -> bool:
    """Whether text is a date, and could not as well be a count."""
    if is_count(text) and not re.fullmatch(r"20\d{6}", text):
        return False
    return bool(read_date(text, True) or read_date(text, False))


def split_stamp(text: str) -> tuple[str, str] | None:
    """The date and the local time of day of a timestamp, or None for any other text."""
    match = _STAMP.fullmatch(text)
    return (match[1], match[2] + (match[3] or "")) if match and ":" not in match[1] else None


def parse_cells(
    table: Table, column: str, parse: Callable[[str], Any], *, allow_blank: bool = False, blank: Any = np.nan
) -> pd.Series:
    """Apply `parse` once to each distinct text. Its ValueError becomes an error that names the first such row."""
    codes, spellings = _distinct(table, column)
    values = []
    for text in spellings:
        try:
            if not text and not allow_blank:
                raise ValueError("the cell is empty; fill it in, or remove the row")
            values.append(parse(text) if text else blank)
        except ValueError as error:
            row = _first_row(table, column, text)
            raise table.error(row, f"in column {table.headings[column]!r}, {error}.") from None
    return pd.Series(values).take(codes).set_axis(table.cells.index)


def _stored_numbers(cells: pd.Series) -> pd.Series:
    """The cells that are numbers already, which no decimal mark may change, with NaN for the rest."""
    if cells.dtype.kind in "iuf":
        return pd.Series(cells.to_numpy(float, na_value=np.nan), cells.index, copy=True)
    if cells.dtype == object or isinstance(cells.dtype, pd.CategoricalDtype):
        stored = [isinstance(cell, Real | Decimal) and not isinstance(cell, bool) for cell in cells]
        return cells.astype(object).where(np.array(stored, bool), np.nan).astype(float)
    return pd.Series(np.nan, cells.index)


def _distinct(table: Table, column: str) -> tuple[np.ndarray, list[str]]:
    """Each row's index in the column's distinct cells, and those cells as text."""
    cells = table.cells[column]
    codes, values = pd.factorize(cells.map(cell_text) if cells.dtype == object else cells, use_na_sentinel=False)
    return codes, [cell_text(value) for value in values]


def _first_row(table: Table, column: str, text: str) -> int:
    codes, spellings = _distinct(table, column)
    return table.cells.index[np.argmax(codes == spellings.index(text))]


def _number(text: str, decimal: str) -> float | None:
    text = _SPACED_THOUSANDS.sub("", text).replace("−", "-")
    text = text if decimal == "." else text.translate(_SWAP_MARKS)
    value = float(text.replace(",", "")) if _NUMBER.fullmatch(text) else np.nan
    return value if np.isfinite(value) else None


def decimal_mark(table: Table, column: str, setting: str | None) -> str:
    """Choose the decimal mark under which more of a column's cells are numbers.

    A tie goes to the point. But if every cell fits both marks, in a text file that is not separated by commas, the
    numbers are ambiguous and that is an error.
    """
    written = table.cells.loc[_stored_numbers(table.cells[column]).isna().to_numpy(), [column]]
    table = replace(table, cells=written)
    marked = [text for text in _distinct(table, column)[1] if "." in text or "," in text]
    with_point, with_comma = (sum(_number(text, mark) is not None for text in marked) for mark in ".,")
    ambiguous = [text for text in marked if None not in (_number(text, "."), _number(text, ","))]
    if ambiguous and with_point == with_comma == len(marked) and table.separator not in (",", None):
        text = ambiguous[0]
        fix = f"Set {setting} to '.' or ','" if setting else "Write it with no thousands mark, or with a fourth decimal"
        raise table.error(
            _first_row(table, column, text),
            f"{text!r} may mean {_number(text, '.'):g} or {_number(text, ','):g}, by its decimal mark. {fix}.",
        )
    return "," if with_comma > with_point else "."


def read_date(text: str, day_first: bool) -> datetime.date | None:
    """The date of a cell, which may be a timestamp or a spreadsheet's count of days; or None."""
    text = (split_stamp(text) or (text,))[0]
    if re.fullmatch(r"[3-6]\d{4}", text):
        return _SPREADSHEET_EPOCH + datetime.timedelta(int(text))
    return parse_date(text, day_first)
