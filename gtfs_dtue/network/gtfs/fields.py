"""Splitting a GTFS file into fields of text."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gtfs_dtue.files.text import decode
from gtfs_dtue.network.gtfs.faults import Faults


def read_fields(
    raw: bytes, table: str, wanted: Collection[str] | None, encoding: str | None, faults: Faults
) -> pd.DataFrame:
    """The wanted columns that the file has, or else all, as stripped text, indexed by row number.

    Blank rows are left out.
    """
    raw = _as_utf8(raw, table, encoding, faults)
    lines = raw.count(b"\n")
    first = re.search(rb"[^\s,;]", raw)
    if not first:
        return pd.DataFrame()
    start = raw.rfind(b"\n", 0, first.start()) + 1
    end = raw.index(b"\n", first.start()) + 1
    header_row = raw.count(b"\n", 0, end)
    header = raw[start:end].decode()
    separator = max(",;\t", key=header.count)
    names = [name.strip().strip('"').strip().lower() for name in header.split(separator)]
    faults.headers[table] = list(filter(None, names))
    wanted = wanted or faults.headers[table] or ["an id"]
    columns = {name: names.index(name) for name in wanted if name in names}
    for name in columns:
        if names.count(name) > 1:
            raise faults.error(table, [header_row], f"there are two columns named {name}. Keep one.")
    if not columns:
        raise faults.error(
            table, [header_row], f"this is not a header. Name the columns, such as {next(iter(wanted))}."
        )

    fields = _split_regular(raw, end, separator, len(names), columns)
    if fields is not None and len(fields) == lines - header_row:
        rows = np.arange(header_row + 1, lines + 1)
    else:
        records = _split_irregular(raw[end:].decode(), separator, len(names), header_row, table, faults)
        fields, rows = _collect_columns(records, columns)
    stripped = [pc.utf8_trim_whitespace(column) for column in fields.columns]
    frame = pa.table(stripped, names=list(columns)).to_pandas().set_axis(rows)
    filled = (frame != "").any(axis=1)
    return frame if filled.all() else frame[filled]


def _as_utf8(raw: bytes, table: str, encoding: str | None, faults: Faults) -> bytes:
    """The file in UTF-8, with no byte-order mark, and with every line ended by a line feed."""
    if not _is_utf8(raw):
        text, used = decode(raw, f"{faults.feed}: {table}.txt", encoding, "network.encoding")
        faults.notes.append(f"{table}.txt: not in UTF-8; read as {used}.")
        raw = text.encode()
    raw = raw.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw if raw.endswith(b"\n") else raw + b"\n"


def _is_utf8(raw: bytes) -> bool:
    try:
        return b"\0" not in raw and (raw.isascii() or bool(raw.decode()))
    except UnicodeDecodeError:
        return False


def _split_regular(raw: bytes, start: int, separator: str, width: int, columns: dict[str, int]) -> pa.Table | None:
    """Split a file quickly with Arrow. Return None unless every row is plainly as wide as the header."""
    if f'{separator} "'.encode() in raw:
        return None
    included = [str(position) for position in columns.values()]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(raw).slice(start)),
            pyarrow.csv.ReadOptions(column_names=[str(position) for position in range(width)]),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=included, column_types=dict.fromkeys(included, pa.large_string())
            ),
        )
    except pa.ArrowInvalid:
        return None


def _split_irregular(
    body: str, separator: str, width: int, header_row: int, table: str, faults: Faults
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's number and fields, with short rows padded and trailing separators ignored. This is slow."""
    lines = io.StringIO(body).readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for record in reader:
            if reader.line_num > done + 1:  # a quoted line break, or a stray quote that swallows rows
                list(csv.reader(lines[done : reader.line_num], delimiter=separator, skipinitialspace=True, strict=True))
            if len(record) > width and "".join(record[width:]).strip():
                raise faults.error(
                    table,
                    [header_row + done + 1],
                    f"has {len(record)} fields under {width} column names. Put quotes round text with {separator!r}.",
                )
            yield header_row + done + 1, record + [""] * (width - len(record))
            done = reader.line_num
    except csv.Error as error:
        raise faults.error(table, [header_row + done + 1], "a quote is never closed. Close or remove it.") from error


def _collect_columns(records: Iterator[tuple[int, list[str]]], columns: dict[str, int]) -> tuple[pa.Table, np.ndarray]:
    rows = []
    values: dict[int, list[str]] = {position: [] for position in columns.values()}
    for row, record in records:
        rows.append(row)
        for position, column in values.items():
            column.append(record[position])
    arrays = [pa.array(column, type=pa.large_string()) for column in values.values()]
    return pa.table(arrays, names=list(columns)), np.array(rows, dtype=np.int64)
