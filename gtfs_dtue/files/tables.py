"""Users' tables, from CSV, Excel, Parquet or a DataFrame, with their columns found by name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.sources import Row, Source, open_source
from gtfs_dtue.files.sources import TableSource as TableSource
from gtfs_dtue.files.text import fold

Headings = Mapping[str, Sequence[str]]


@dataclass(frozen=True, eq=False)
class Table:
    """The rows under a table's header. `gtfs_dtue.files.columns` turns its cells into values."""

    name: str
    """The file's name, for messages."""
    checksum: str
    """SHA-256 of the file or the DataFrame."""
    cells: pd.DataFrame
    """The columns found, under the names asked for. The index is the line in a text file, and else counts from 1."""
    headings: Mapping[str, str]
    """What the table itself calls each of those columns."""
    others: pd.DataFrame
    """The columns not asked for, under their own headings."""
    separator: str | None = None
    """The separator between the columns of a text file."""
    notes: tuple[str, ...] = ()
    """How the file was read, where that is not plain."""

    def error(self, row: int, problem: str) -> InputError:
        """An error that names this table and a row of it, by its index in `cells`."""
        return InputError(f"{self.name}, row {int(row)}: {problem}")


def read_table(
    source: TableSource,
    required: Sequence[str],
    optional: Sequence[str] = (),
    what: str = "table",
    *,
    headings: Headings | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    section: str | None = None,
) -> Table:
    """Read the named columns, whatever their order, case and spacing. Title rows and empty rows are passed over.

    `what` names the kind of table in messages. `headings` lists what a column may be called, the likeliest first;
    by default it goes by its own name. `section` is the section of the settings that has `encoding`, `sheet` and
    `columns` for this table, if one does. With no `sheet`, just one of a workbook's sheets must have the columns.
    """
    wanted = {column: (headings or {}).get(column, [column]) for column in [*required, *optional]}
    header = Header(wanted, required, what, section)
    opened = open_source(source, what, header.is_in, encoding=encoding, sheet=sheet, section=section)
    row = header.likeliest_row(opened)
    found = header.positions(row.cells)
    header.check(opened, row, found)
    return make_table(opened, row, cells_under(opened, row, what), found)


def heading_key(heading: object) -> str:
    """A heading without its case, accents, spacing and punctuation."""
    return "".join(filter(str.isalnum, fold(str(heading))))


@dataclass(frozen=True)
class Header:
    """The columns to look for in a header: the headings that each may have, and which are required."""

    wanted: Headings
    required: Sequence[str]
    what: str
    section: str | None

    @cached_property
    def _ranks(self) -> dict[str, dict[str, int]]:
        return {
            column: {key: rank for rank, key in enumerate(dict.fromkeys(map(heading_key, headings)))}
            for column, headings in self.wanted.items()
        }

    def positions(self, row: Iterable[object]) -> dict[str, int]:
        """The position in `row` of each wanted column that it names."""
        keys = [heading_key(cell) for cell in row]
        found: dict[str, int] = {}
        for column, ranks in self._ranks.items():
            candidates = [
                (ranks[key], position)
                for position, key in enumerate(keys)
                if key in ranks and position not in found.values()
            ]
            if candidates:
                found[column] = min(candidates)[1]
        return found

    def missing(self, row: Row) -> int:
        """How many of the required columns a row does not name."""
        return len(set(self.required) - set(self.positions(row.cells)))

    def is_in(self, source: Source) -> bool:
        """Whether one of the first rows names every required column."""
        return any(not self.missing(row) for row in source.top)

    def likeliest_row(self, source: Source) -> Row:
        """The first row that names the most required columns."""
        if not source.top:
            raise InputError(f"{source.name} is empty. The {self.what} needs the columns {', '.join(self.required)}.")
        row = min(source.top, key=lambda row: (self.missing(row), row.line, -len(row.cells)))
        for lower in source.top:  # a header of two rows, some of whose cells are merged across both
            is_next = lower.line == row.line + 1 and lower.separator == row.separator
            if is_next and any(lower.cells[at : at + 1] == [row.cells[at]] for at in self._worded(row)):
                row = lower
        return row

    def _worded(self, row: Row) -> list[int]:
        """The positions of a header's wanted columns. A single letter or a number may as well be a label."""
        found = self.positions(row.cells).values()
        return [at for at in found if len(found) > 1 and len(row.cells[at]) > 3 and not row.cells[at].isdigit()]

    def check(self, source: Source, row: Row, found: Mapping[str, int]) -> None:
        """Refuse a header that lacks a required column, or has one twice."""
        where = source.where(row)
        shown = format_list((repr(cell[:40]) for cell in row.cells), 12)
        if missing := [column for column in self.required if column not in found]:
            setting = f", or name yours with the setting {self.section}.columns.{missing[0]}" if self.section else ""
            raise InputError(
                f"{where}: found no column for {format_list(missing)} among {shown}. "
                f"Give the {self.what} a header row with the columns {', '.join(self.required)}{setting}."
            )
        keys = [heading_key(cell) for cell in row.cells]
        for position in found.values():
            if keys[position] and keys.count(keys[position]) > 1:
                raise InputError(f"{where}: two columns are called {row.cells[position]!r}. Rename or remove one.")


def cells_under(source: Source, header: Row, what: str) -> pd.DataFrame:
    """The cells under a header, in columns 0, 1, 2... A text file's rows may not run past it."""
    cells = source.below(header)
    width = len(header.cells)
    if cells.empty:
        raise InputError(f"{source.name} has no rows under its header. Give the {what} at least one.")
    if header.separator and (beyond := cells.iloc[:, width:].ne("").any(axis="columns")).any():
        raise InputError(
            f"{source.name}, row {beyond.idxmax()}: it has more cells than the header's {width}. Put quotes round any "
            f"name or number that holds {header.separator!r}, or give the column a heading."
        )
    return cells.reindex(columns=range(width), fill_value="")


def make_table(source: Source, header: Row, cells: pd.DataFrame, found: Mapping[str, int]) -> Table:
    """Build a `Table` from a grid of `cells`, given the position of each wanted column in `found`."""
    others = [position for position in range(len(header.cells)) if position not in found.values()]
    return Table(
        source.name,
        source.checksum,
        cells[list(found.values())].set_axis(list(found), axis="columns"),
        {column: header.cells[position] for column, position in found.items()},
        cells[others].set_axis([header.cells[position] for position in others], axis="columns"),
        header.separator,
        source.reading_notes(header),
    )
