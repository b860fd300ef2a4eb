"""Finding the rows of a table that a user's label names, such as a station by its id or its name."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from gtfs_dtue.files.text import fold


class LabelMatch(NamedTuple):
    """The rows that a label names."""

    rows: list[int]
    """Their positions in the table, in order. Empty if the label is unknown."""
    attempt: int
    """Which attempt found them, from 0: first the exact ones by column, then the normalised ones. -1 if none did."""


class LabelIndex:
    """Looks labels up in each column as written, and then in each column whatever their case, spacing and accents."""

    def __init__(
        self,
        *columns: Iterable[object],
        normalise: Callable[[str], str | None] = fold,
        exact_columns: int | None = None,
    ) -> None:
        """`columns` hold a label for each row, the most specific column first. A cell that is not text is skipped.

        `normalise` gives the spelling that the second round compares, or None for a label that it must not match.
        `exact_columns` limits the first round to that many columns.
        """
        cells = [list(column) for column in columns]
        self._attempts: list[tuple[list[object], Callable[[str], str | None]]] = [
            *((column, str) for column in cells[:exact_columns]),
            *((column, normalise) for column in cells),
        ]
        self._rows_by_attempt: dict[int, dict[str, list[int]]] = {}

    def find(self, label: str) -> LabelMatch:
        """The rows of the first attempt that finds any. The caller decides whether several are an error."""
        for attempt, (_, spell) in enumerate(self._attempts):
            if (spelling := spell(label)) is not None and (rows := self._rows(attempt).get(spelling)):
                return LabelMatch(list(rows), attempt)
        return LabelMatch([], -1)

    def _rows(self, attempt: int) -> dict[str, list[int]]:
        """One attempt's rows by spelling. They are indexed on first use, as most labels match at the first attempt."""
        if attempt not in self._rows_by_attempt:
            column, spell = self._attempts[attempt]
            rows = defaultdict(list)
            for row, cell in enumerate(column):
                if isinstance(cell, str) and (spelling := spell(cell)) is not None:
                    rows[spelling].append(row)
            self._rows_by_attempt[attempt] = rows
        return self._rows_by_attempt[attempt]
