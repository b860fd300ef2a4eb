"""Records from a file or a DataFrame, read a block at a time and only in the columns that are wanted."""

import hashlib
import io
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from gtfs_dtue.errors import InputError
from gtfs_dtue.files.compression import open_unpacked
from gtfs_dtue.files.delimited import SEPARATORS, first_rows, read_cells
from gtfs_dtue.files.limits import check_size
from gtfs_dtue.files.sources import Row, Source, TableSource, open_source
from gtfs_dtue.files.text import cell_text, decode
from gtfs_dtue.files.workbooks import XLS_MARK, ZIP_MARK
from gtfs_dtue.settings.demand import DemandSettings

_SAMPLE_ROWS = 200
_SAMPLE_BYTES = 1 << 20
_BLOCK_CHARACTERS = 1 << 23
_BLOCK_ROWS = 250_000

INSTANT = re.compile(r"(?<![\d:+-])\d\d?:(?:\d[1-36-8]|\d\d:(?!00|59)\d\d)")
"""A time at which no usual period starts or ends."""

Block = tuple[np.ndarray, list[pa.Array]]
"""Row numbers, and the wanted columns as text."""


class Column(NamedTuple):
    """A column's distinct texts, and each record's index in them."""

    texts: pa.Array
    codes: np.ndarray

    def blank(self) -> np.ndarray:
        """Whether each record's cell is empty."""
        return np.asarray(pc.equal(self.texts, ""))[self.codes]


@dataclass(frozen=True, eq=False, repr=False)
class RecordSource:
    """A file or a DataFrame whose first rows have been looked at."""

    name: str
    content: Path | pd.DataFrame
    head: list[Row]
    encoding: str | None = None
    """The encoding, if it is a text file."""
    sha256: str | None = None
    """The checksum, if it is a workbook."""

    def read(self, header: Row, positions: Sequence[int]) -> tuple[np.ndarray, list[Column]]:
        """Return the row numbers and the columns at `positions`, for the rows under the header that fill any of
        them.
        """
        rows = []
        parts = []
        for numbers, texts in self._blocks(header, positions):
            trimmed = [pc.utf8_trim_whitespace(text.fill_null("")) for text in texts]
            filled = np.any([np.asarray(pc.not_equal(text, "")) for text in trimmed], axis=0) & (numbers > header.line)
            rows.append(numbers[filled].astype(np.int32))
            parts.append([text.filter(filled).cast(pa.large_string()).dictionary_encode() for text in trimmed])
            check_size(self.name, sum(map(len, rows)), "rows")
        if not sum(map(len, rows)):
            raise InputError(f"{self.name} has no records under its header. Give it at least one.")
        whole = (pa.chunked_array([part.pop(0) for part in parts]).combine_chunks() for _ in positions)
        return np.concatenate(rows), [Column(column.dictionary, column.indices.to_numpy()) for column in whole]

    def checksum(self, columns: Sequence[Column]) -> str:
        """SHA-256 of the file, or of the columns read from a DataFrame."""
        if self.sha256:
            return self.sha256
        if isinstance(self.content, Path):
            with self.content.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        digest = hashlib.sha256()
        for column in columns:
            digest.update("\0".join(column.texts.to_pylist()).encode() + column.codes.tobytes())
        return digest.hexdigest()

    def _blocks(self, header: Row, positions: Sequence[int]) -> Iterator[Block]:
        if isinstance(self.content, pd.DataFrame):
            for start in range(0, len(self.content), _BLOCK_ROWS):
                part = self.content.iloc[start : start + _BLOCK_ROWS]
                yield np.arange(len(part)) + start + 1, [_as_text(part.iloc[:, position]) for position in positions]
        elif self.encoding:
            yield from self._text_blocks(self.content, header, positions)
        else:
            yield from self._parquet_blocks(self.content, [self.head[0].cells[position] for position in positions])

    def _parquet_blocks(self, path: Path, names: list[str]) -> Iterator[Block]:
        rows_read = 0
        try:
            with _open_parquet(path) as file:
                for batch in file.iter_batches(_BLOCK_ROWS, columns=names):
                    yield np.arange(len(batch)) + rows_read + 1, [_as_text(batch[name]) for name in names]
                    rows_read += len(batch)
        except (OSError, ValueError, pa.ArrowException):
            raise InputError(f"{self.name} is a damaged or incomplete Parquet file. Export it again.") from None

    def _text_blocks(self, path: Path, header: Row, positions: Sequence[int]) -> Iterator[Block]:
        rows_read = header.line
        with open_unpacked(path) as raw, io.TextIOWrapper(raw, self.encoding, "replace") as file:
            for _ in range(rows_read):
                file.readline()
            while text := _read_text_block(file):
                if (damage := max(text.find("\ufffd"), text.find("\0"))) >= 0:
                    row = rows_read + text.count("\n", 0, damage) + 1
                    raise InputError(
                        f"{self.name}, row {row}: this is not {self.encoding} text. Save the file as UTF-8, or name "
                        "its encoding with the setting demand.encoding."
                    )
                yield _parse_regular_block(text, header, positions, rows_read) or _parse_any_block(
                    text, header, positions, rows_read, self.name
                )
                rows_read += text.count("\n")


def open_records(source: TableSource, settings: DemandSettings, *, certain: bool = False) -> RecordSource | None:
    """A DataFrame, or a workbook, Parquet file or text file, compressed or not. None for anything else.

    What is wrong with a file is left for the reader of OD tables to say, unless it is `certain` to hold records.
    """
    if isinstance(source, pd.DataFrame):
        levels = [level for level in source.index.names if level is not None and level not in source.columns]
        frame = source.reset_index(levels) if levels else source
        return RecordSource("The table of records (a DataFrame)", frame, _frame_head(frame))
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source).expanduser()
    try:
        if not path.is_file():
            return None
        with open_unpacked(path) as file:
            mark = file.read(4)
        if mark in (ZIP_MARK, XLS_MARK):
            sheet = open_source(path, "records", _has_instants, sheet=settings.sheet, section="demand")
            return RecordSource(path.name, pd.DataFrame(sheet.content), sheet.top, sha256=sheet.checksum)
        if mark == b"PAR1":
            return RecordSource(path.name, path, _parquet_head(path))
        return _open_text(path, settings.encoding)
    except (OSError, ValueError, pa.ArrowException) as error:
        if certain and isinstance(error, InputError):
            raise
        return None


def _has_instants(sheet: Source) -> bool:
    return any(INSTANT.search(cell) for row in sheet.top for cell in row.cells)


def _open_text(path: Path, encoding: str | None) -> RecordSource:
    encoding = decode(_encoding_sample(path), path.name, encoding, "demand.encoding")[1]
    with open_unpacked(path) as raw, io.TextIOWrapper(raw, encoding, "replace") as file:
        text = file.read(_SAMPLE_BYTES).lstrip("\ufeff")
    head = [
        Row(line, [cell.strip() for cell in cells], separator)
        for separator in SEPARATORS
        for line, cells in first_rows(text, separator, _SAMPLE_ROWS)
    ]
    return RecordSource(path.name, path, head, encoding)


def _encoding_sample(path: Path) -> bytes:
    """The first stretch of whole lines that is not plain ASCII, as that shows the encoding."""
    with open_unpacked(path) as file:
        raw = file.read(4096)
        if b"\0" in raw:
            return raw
        raw += file.read(_SAMPLE_BYTES) + file.readline(_SAMPLE_BYTES)
        while raw and raw.isascii():
            raw = file.read(_SAMPLE_BYTES) + file.readline(_SAMPLE_BYTES)
    return raw


@contextmanager
def _open_parquet(path: Path) -> Iterator[pyarrow.parquet.ParquetFile]:
    with open_unpacked(path) as raw:
        content = path if raw.seekable() else pa.BufferReader(raw.read())
    with pyarrow.parquet.ParquetFile(content) as file:
        yield file


def _parquet_head(path: Path) -> list[Row]:
    with _open_parquet(path) as file:
        first = next(file.iter_batches(_SAMPLE_ROWS), file.schema_arrow.empty_table())
        return _frame_head(first.replace_schema_metadata().to_pandas())


def _frame_head(frame: pd.DataFrame) -> list[Row]:
    rows = [frame.columns, *frame.head(_SAMPLE_ROWS).itertuples(index=False, name=None)]
    return [Row(line, list(map(str, cells))) for line, cells in enumerate(rows)]


def _as_text(values: pd.Series | pa.Array) -> pa.Array:
    if isinstance(values, pd.Series):
        mixed = values.dtype == object or isinstance(values.dtype, pd.CategoricalDtype)
        values = pa.array(list(map(cell_text, values)), pa.string()) if mixed else pa.array(values)
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if pa.types.is_duration(values.type):
        values = pc.cast(values, pa.duration("s"), safe=False).cast(pa.int64()).cast(pa.timestamp("s"))
        values = values.cast(pa.time32("s"))
    if pa.types.is_floating(values.type):  # whole numbers with blanks among them, such as ids, keep their digits
        return pa.array(pd.Series(values.to_numpy(zero_copy_only=False)).astype("str").str.removesuffix(".0"))
    if pa.types.is_binary(values.type) or pa.types.is_fixed_size_binary(values.type):
        return pa.array([raw and raw.decode(errors="backslashreplace") for raw in values.to_pylist()], pa.string())
    return values.cast(pa.large_string())


def _read_text_block(file: io.TextIOBase) -> str:
    """The next block of lines. It runs on a little, if that closes a quoted cell."""
    lines = [file.read(_BLOCK_CHARACTERS) + file.readline()]
    quotes = lines[0].count('"')
    while quotes % 2 and len(lines) < _SAMPLE_ROWS:
        lines.append(file.readline())
        quotes += lines[-1].count('"')
    return "".join(lines)


def _parse_regular_block(text: str, header: Row, positions: Sequence[int], rows_read: int) -> Block | None:
    """Parse quickly a block that has one row a line, all of one width. Return None for any other block."""
    width = len(header.cells)
    if f'{header.separator} "' in text or text.count('"') % 2:
        return None
    names = [str(position) for position in range(width + 1)]
    for spare in ([], names[width:]):  # each row may end in a separator
        wanted = [*(names[position] for position in positions), *spare]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text.encode()),
                pyarrow.csv.ReadOptions(column_names=names[:width] + spare, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=header.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
            )
        except pa.ArrowInvalid:
            continue
        lines = text.count("\n") + (not text.endswith("\n"))
        if len(table) == lines and all(table[name].unique().to_pylist() == [""] for name in spare):
            return np.arange(lines) + rows_read + 1, [table[names[position]].combine_chunks() for position in positions]
    return None


def _parse_any_block(text: str, header: Row, positions: Sequence[int], rows_read: int, name: str) -> Block:
    """Parse slowly a block that may have short rows, or quoted cells that span lines."""
    width = len(header.cells)
    separator = header.separator or ","
    try:
        cells = read_cells(text, separator, name, after_line=0)
    except InputError:
        read_cells(
            "\n" * rows_read + text, separator, name, after_line=rows_read
        )  # fails with the file's own row number
        raise
    if (beyond := cells.iloc[:, width:].ne("").any(axis="columns")).any():
        raise InputError(
            f"{name}, row {rows_read + beyond.idxmax()}: it has more cells than the header's {width}. Put quotes round "
            f"any cell that holds {header.separator!r}, or give the column a heading."
        )
    cells = cells.reindex(columns=range(width), fill_value="")
    return cells.index.to_numpy() + rows_read, [_as_text(cells[position].astype("str")) for position in positions]
