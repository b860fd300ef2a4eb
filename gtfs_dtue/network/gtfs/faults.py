"""Wording a feed's faults: errors for those that stop a run, notes for those that are repaired."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import numpy.typing as npt
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.text import WarningNote

ROWS_PER_FEED = 10**9  # where feeds are combined, each one's row numbers start this far above the last one's


def rows_of(ids: pd.Series, known: pd.Series) -> npt.NDArray[np.int32]:
    """The position of each id in `known`, or -1."""
    text = pa.large_string()
    found = pc.index_in(pa.array(ids, type=text), value_set=pa.array(known, type=text))
    return np.array(found.fill_null(-1), dtype=np.int32)


@dataclass
class Faults:
    """Collects the notes on one feed. Rows are numbered as in the file, where the header is row 1."""

    feed: str
    notes: list[str] = field(default_factory=list)
    parts: Sequence[str] = ()
    """The feeds that this one is made of."""
    headers: dict[str, list[str]] = field(default_factory=dict)
    """All the columns of each table that has been read, whether they are used or not."""

    def error(self, table: str, rows: npt.ArrayLike, text: str) -> InputError:
        """The error for a fault in these rows. `text` describes the first, and gives the fix."""
        return InputError(f"{self.feed}: {_format_rows(table, rows)}: {text}")

    def refuse(self, table: str, bad: pd.DataFrame, text: str) -> None:
        """Raise if there are bad rows. `text` may name the first one's columns in braces."""
        if len(bad):
            raise self.error(table, bad.index, text.format_map(bad.loc[bad.index.min()].to_dict()))

    def note(self, table: str, rows: npt.ArrayLike, text: str, *, grave: bool = False) -> None:
        """Note what was done about these rows, if there are any. A `grave` note is a warning too."""
        part, row = np.divmod(np.asarray(rows, dtype=np.int64), ROWS_PER_FEED)
        for number in np.unique(part):
            feed = f"{self.parts[number]}: " if len(self.parts) > 1 else ""
            note = f"{feed}{_format_rows(table, row[part == number])}: {text}"
            self.notes.append(WarningNote(note) if grave else note)

    def look_up(
        self, table: str, ids: pd.Series, known: pd.Series, id_table: str, remedy: str = ""
    ) -> npt.NDArray[np.int32]:
        """Return the position of each id in `known`, a column of `id_table`; -1 where it is blank or unknown.

        Unknown ids are an error, unless `remedy` says what is done about them. Ids that differ from a known one only in
        their leading zeros or a final `.0` are always an error.
        """
        rows = rows_of(ids, known)
        orphans = ids[(rows < 0) & (ids != "")]
        if orphans.empty:
            return rows
        twins = rows_of(_without_zeros(orphans), _without_zeros(known))
        if (twins >= 0).any():
            padded = orphans[twins >= 0]
            twin = known.iloc[twins[twins >= 0][0]]
            raise self.error(
                table,
                padded.index,
                f"{ids.name} {padded.iloc[0]!r} is not in {id_table}.txt, which has {twin!r}. A spreadsheet may have "
                "dropped leading zeros or added .0: write the id the same way in both files.",
            )
        fault = f"{ids.name} {format_list(map(repr, orphans.unique()), 3)} is not in {id_table}.txt"
        if not remedy:
            raise self.error(table, orphans.index, f"{fault}. Add it there, or correct the id.")
        self.note(table, orphans.index, f"{fault}; {remedy}.")
        return rows


def _without_zeros(ids: pd.Series) -> pd.Series:
    return ids.str.replace(r"^([0-9]+)\.0$", r"\1", regex=True).str.lstrip("0")


def _format_rows(table: str, rows: npt.ArrayLike) -> str:
    numbers = np.unique(np.asarray(rows))
    if not numbers.size:
        return f"{table}.txt"
    more = f" and {numbers.size - 1:,} more" if numbers.size > 1 else ""
    return f"{table}.txt, row {numbers[0]}{more}"
