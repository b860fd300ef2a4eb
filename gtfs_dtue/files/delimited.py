"""Delimited text to a grid of cells, each row under its line number."""

import csv
import itertools
import re
from collections.abc import Iterator

import pandas as pd

from gtfs_dtue.errors import InputError

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_PADDED_QUOTED_CELL = r'(?<![^{}\r\n])[ \xa0]*+("(?:[^"]|"")*+")[ \xa0]*'
_CHUNK_ROWS = 50_000
_MOST_COLUMNS = 20_000


def first_rows(text: str, separator: str, count: int) -> list[tuple[int, list[str]]]:
    """The first rows that hold anything, with the lines on which they end. An unclosed quote ends with its line."""
    filled = ((number, line) for number, line in _records(text, separator) if line.strip().strip(separator))
    return [
        (number, next(csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True)))
        for number, line in itertools.islice(filled, count)
    ]


def read_cells(text: str, separator: str, name: str, after_line: int) -> pd.DataFrame:
    """The rows after a line, as trimmed text in columns 0, 1, 2..., by line number. Short rows are padded."""
    rows = _rows(text, separator, name, after_line)
    chunks = [pd.DataFrame(index=pd.Index([], dtype="int64"))]
    while chunk := dict(itertools.islice(rows, _CHUNK_ROWS)):
        columns = itertools.zip_longest(*chunk.values(), fillvalue="")
        chunks.append(pd.DataFrame(dict(enumerate(columns)), index=list(chunk), dtype="str"))
    cells = pd.concat(chunks).fillna("")
    return pd.DataFrame({position: cells[position].str.strip() for position in cells}, index=cells.index)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _records(text: str, separator: str) -> Iterator[tuple[int, str]]:
    """Each line and its number, joined to the next few where a quoted cell, such as a wrapped heading, runs on."""
    mark = re.escape(separator)
    cell = rf'(?: *"(?:[^"]|""){{0,200}}+" *|[^"{mark}\r\n]*+)'
    whole = re.compile(rf"(?:{cell}{mark})*+{cell}(?:\r\n?|\n|\Z)")
    offset = 0
    number = 0
    while line := _LINE.match(text, offset):
        record = ((line[0].count('"') % 2 and whole.match(text, offset)) or line)[0]
        offset = offset + len(record)
        number = number + len(_LINE.findall(record))
        yield number, record


def _rows(text: str, separator: str, name: str, after_line: int) -> Iterator[tuple[int, tuple[str, ...]]]:
    text = text[sum(map(len, itertools.islice(_lines(text), after_line))) :]
    if '" ' in text or '"\xa0' in text:
        text = re.sub(_PADDED_QUOTED_CELL.format(re.escape(separator)), r"\1", text)
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = after_line + 1
    try:
        for row in reader:
            if len(row) > _MOST_COLUMNS:
                raise InputError(f"{name}, row {line}: over {_MOST_COLUMNS:,} cells. Put each row on its own line.")
            yield line, tuple(row)
            line = after_line + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'{name}, row {line}: a quote (") does not close where its cell ends. Close it or remove it; '
            'a quote inside a quoted cell is written twice ("").'
        ) from None
