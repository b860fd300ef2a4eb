"""Excel workbooks to grids of cells."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import pandas as pd

from gtfs_dtue.errors import InputError
from gtfs_dtue.files.limits import check_size
from gtfs_dtue.files.merged import fill_merged

ZIP_MARK = b"PK\x03\x04"
XLS_MARK = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'\br="([A-Z]{1,7})(\d{1,12})"[^<>]{0,200}(?<!/)>')


class Workbook:
    """An xls or xlsx file, whose sheets are read as they are asked for."""

    def __init__(self, raw: bytes, name: str) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        self._name = name
        with self._as_input_error():
            if raw.startswith(ZIP_MARK):
                _check_unpacked(raw, name)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
            self.sheets = [sheet.name for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def cells(self, sheet: str) -> pd.DataFrame:
        """A sheet's values in columns 0, 1, 2..., by row number. An empty cell is empty text.

        A merged cell's value is in each of its rows.
        """
        with self._as_input_error():
            opened = self._book.get_sheet_by_name(sheet)
            rows = opened.to_python(skip_empty_area=False)
            fill_merged(rows, opened.merged_cell_ranges or ())
            columns = dict(enumerate(map(_with_whole_times, zip(*rows, strict=True))))
        return pd.DataFrame(columns, index=range(1, len(rows) + 1), dtype=object)

    @contextmanager
    def _as_input_error(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in the reader's Rust is no Exception
            raise InputError(
                f"{self._name} is not an Excel workbook that can be read: it is damaged, locked by a password, or "
                "another kind of archive. Unpack it, or open it and save it again as xlsx or CSV."
            ) from error


def _with_whole_times(column: tuple[Any, ...]) -> list[Any]:
    """A sheet keeps times as fractions of a day: 07:00 may fall just short, and midnight looks like a plain date."""
    kinds = set(map(type, column))
    if not kinds & {datetime.datetime, datetime.time}:
        return list(column)

    def whole(value: Any) -> Any:
        if isinstance(value, datetime.time):
            return whole(datetime.datetime.combine(datetime.date.min, value)).time()
        if isinstance(value, datetime.datetime):
            return (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
        if isinstance(value, datetime.date) and datetime.datetime in kinds:
            return datetime.datetime.combine(value, datetime.time())
        return value

    return list(map(whole, column))


def _check_unpacked(raw: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_size(name, sum(member.file_size for member in archive.infolist()), "bytes")
        for member in archive.infolist():
            if "sheets/" in member.filename.lower():
                with archive.open(member) as sheet:
                    check_size(name, _area(sheet), "cells")


def _area(sheet: IO[bytes]) -> int:
    """The cells from A1 to the furthest value. The reader sets aside memory for them all, however few are filled."""
    width = 0
    height = 0
    tail = b""
    while chunk := sheet.read(1 << 22):
        if references := _FILLED_CELL.findall(tail + chunk):
            columns, rows = map(set, zip(*references, strict=True))
            widths = (sum((letter - 64) * 26**power for power, letter in enumerate(each[::-1])) for each in columns)
            width = max(width, *widths)
            height = max(height, *map(int, rows))
        tail = chunk[-256:]
    return width * height
