"""A file or a DataFrame as rows of cells, before anything is known of its header."""

import hashlib
import io
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from gtfs_dtue.errors import InputError
from gtfs_dtue.files.compression import open_unpacked
from gtfs_dtue.files.delimited import SEPARATORS, first_rows, read_cells
from gtfs_dtue.files.limits import check_size
from gtfs_dtue.files.omx import OMX_MARK, read_omx
from gtfs_dtue.files.text import cell_text, choose, decode
from gtfs_dtue.files.workbooks import XLS_MARK, ZIP_MARK, Workbook

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_TOP_ROWS = 100
_UNNAMED = re.compile(r"Unnamed: \d+")  # what pandas calls an empty heading


class Row(NamedTuple):
    """One of a source's first rows, as trimmed text with no empty cells at its end."""

    line: int
    """The line in a text file, or the row in a sheet. A DataFrame's headings are row 0."""
    cells: list[str]
    separator: str | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """A text file, a sheet, a matrix or a DataFrame."""

    name: str
    checksum: str
    top: list[Row]
    """The first rows that hold anything. A text file's are there once for each separator."""
    content: str | pd.DataFrame
    encoding: str = "utf-8"
    notes: tuple[str, ...] = ()
    is_omx: bool = False

    def below(self, row: Row) -> pd.DataFrame:
        """The rows after `row` that hold anything, in columns 0, 1, 2..., by their numbers."""
        if isinstance(self.content, str):
            return _filled(read_cells(self.content, row.separator or ",", self.name, after_line=row.line))
        return _filled(self.content.loc[row.line + 1 :])

    def where(self, row: Row) -> str:
        """The file and the row, for messages."""
        return f"{self.name}, row {row.line}" if row.line > 0 else self.name

    def reading_notes(self, header: Row) -> tuple[str, ...]:
        """The source's notes, and one on any unusual encoding, separator or header row."""
        unusual = {
            f"as {self.encoding} text": self.encoding != "utf-8",
            f"with {SEPARATORS[header.separator or ',']} between columns": header.separator not in (",", None),
            f"with its header in row {header.line}": header.line > 1 and bool(header.cells),
        }
        how = ", ".join(words for words, holds in unusual.items() if holds)
        return (*self.notes, f"Read {self.name} {how}.") if how else self.notes


def open_source(
    source: TableSource,
    what: str,
    holds_table: Callable[[Source], bool],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    lookup: str | None = None,
    section: str | None = None,
) -> Source:
    """Open a table of any format, compressed or not, known by its content.

    Of a workbook it takes `sheet`, or else the only sheet that passes `holds_table`. `section` is the section of the
    settings that has `encoding`, `sheet` and `lookup` for this table, if one does.
    """
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, f"The {what} (a DataFrame)", _frame_checksum(source))
    name, raw = _read_bytes(source, what)
    checksum = hashlib.sha256(raw).hexdigest()
    if raw.startswith((ZIP_MARK, XLS_MARK)):
        return _from_workbook(Workbook(raw, name), name, checksum, holds_table, sheet, section)
    if raw.startswith(OMX_MARK) and section:
        matrix, note = read_omx(raw, name, sheet, lookup, section)
        return replace(_from_frame(matrix.rename_axis(""), name, checksum), notes=(note,), is_omx=True)
    if raw.startswith(OMX_MARK):
        raise InputError(f"{name} is an HDF5 file. Give the {what} as a CSV, Excel or Parquet file.")
    if raw.startswith(b"PAR1"):
        return _from_frame(_read_parquet(raw, name), name, checksum)
    text, encoding = decode(raw, name, encoding, f"{section}.encoding" if section else None)
    check_size(name, max(text.count("\n"), text.count("\r")), "rows")
    top = [_row(line, cells, mark) for mark in SEPARATORS for line, cells in first_rows(text, mark, _TOP_ROWS)]
    return Source(name, checksum, [row for row in top if row.cells], text, encoding)


def _row(line: int, cells: list[object] | list[str], separator: str | None = None) -> Row:
    texts = list(map(cell_text, cells))
    while texts and not texts[-1]:
        texts.pop()
    return Row(line, texts, separator)


def _filled(cells: pd.DataFrame) -> pd.DataFrame:
    return cells[~(cells.isna() | cells.eq("")).all(axis="columns")]


def _top(cells: pd.DataFrame) -> list[Row]:
    head = _filled(cells.head(100 * _TOP_ROWS)).head(_TOP_ROWS)
    rows = map(_row, head.index, head.astype(object).to_numpy().tolist())
    return [row for row in rows if row.cells]


def _read_bytes(source: str | os.PathLike[str], what: str) -> tuple[str, bytes]:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The {what} must be a path or a DataFrame, not a {type(source).__name__}.")
    path = Path(source).expanduser()
    try:
        check_size(path.name, path.stat().st_size, "bytes")
        with open_unpacked(path) as file:
            return path.name, file.read()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path of the {what}.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Give the {what} as a readable file.") from None


def _from_workbook(
    book: Workbook,
    name: str,
    checksum: str,
    holds_table: Callable[[Source], bool],
    sheet: str | None,
    section: str | None,
) -> Source:
    def opened(title: str) -> Source:
        cells = book.cells(title)
        notes = (f"Read the sheet {title!r} of {name}, and no other.",) if len(book.sheets) > 1 else ()
        return Source(name, checksum, _top(cells), cells, notes=notes)

    setting = f"{section}.sheet" if section else None
    if sheet is not None:
        return opened(choose(book.sheets, sheet, name, "sheets", setting))
    sheets = {title: opened(title) for title in book.sheets}
    filled = [title for title in sheets if sheets[title].top]
    fitting = [title for title in filled if holds_table(sheets[title])]
    return sheets[choose(fitting or filled or book.sheets[:1], None, name, "sheets", setting)]


def _read_parquet(raw: bytes, name: str) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        metadata = pyarrow.parquet.read_metadata(io.BytesIO(raw))
        groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
        check_size(name, sum(group.num_rows for group in groups), "rows")
        check_size(name, sum(group.total_byte_size for group in groups), "bytes")
        table = pyarrow.parquet.read_table(io.BytesIO(raw))
        table.validate(full=True)
        return table.to_pandas()
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, LookupError, TypeError, AttributeError, SyntaxError):
        raise InputError(f"{name} is a damaged or incomplete Parquet file. Copy or export it again.") from None


def _frame_checksum(frame: pd.DataFrame) -> str:
    rows = pd.util.hash_pandas_object(frame.reset_index(allow_duplicates=True).astype("str"), index=False)
    return hashlib.sha256(repr(list(frame.columns)).encode() + rows.to_numpy().tobytes()).hexdigest()


def _from_frame(frame: pd.DataFrame, name: str, checksum: str) -> Source:
    """Labels in the index become the first columns, and the name of the columns' axis becomes a title over them."""
    levels = [level for level in range(frame.index.nlevels) if _holds_labels(frame, level)]
    headings = [frame.index.names[level] for level in levels] + list(frame.columns)
    headings = ["" if _UNNAMED.fullmatch(str(heading)) else heading for heading in headings]
    has_header = bool(levels) or list(frame.columns) != list(range(frame.shape[1]))
    rows = pd.RangeIndex(1, len(frame) + 1)
    labels = [pd.Series(frame.index.get_level_values(level), index=rows) for level in levels]
    cells = pd.concat([*labels, frame.set_axis(rows)], axis="columns").set_axis(range(len(headings)), axis="columns")
    top = [_row(-1, ["", frame.columns.name]), _row(0, headings if has_header else []), *_top(cells)]
    return Source(name, checksum, [row for row in top if row.cells], cells)


def _holds_labels(frame: pd.DataFrame, level: int) -> bool:
    """Whether a level of the index is more than a count of rows."""
    values = frame.index.get_level_values(level)
    if values.name is not None:
        return values.name not in list(frame.columns)
    if values.dtype.kind not in "iu" or frame.index.nlevels > 1:
        return True
    headings = set(map(cell_text, frame.columns))
    if list(frame.columns) == list(range(frame.shape[1])) or not all(map(str.isdigit, headings)):
        return False
    return not values.equals(pd.RangeIndex(len(values))) or headings == set(map(str, values))
