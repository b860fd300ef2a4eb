"""Labels that stand for several rows: a sheet's merged cells, and the gaps that they leave in any other format."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from gtfs_dtue.files.text import WarningNote

Range = tuple[tuple[int, int], tuple[int, int]]
"""The first and the last cell, each as its row and its column from 0."""

_FEWEST_GAPS = 3


class MergedNumber(float):
    """A copy of a number from the merged cell above. It may be a label, but as a count it would be counted twice."""


def fill_merged(rows: list[list[Any]], ranges: Iterable[Range]) -> None:
    """Copy each merged cell's value down its first column, into the rows that hold anything else."""
    for (first, column), (last, _) in ranges:
        if first >= len(rows) or column >= len(rows[first]):
            continue
        value = rows[first][column]
        copy = MergedNumber(value) if type(value) in (int, float) else value
        for row in rows[first + 1 : last + 1]:
            if row[column] == "" and any(cell != "" for cell in row):
                row[column] = copy


def fill_outline(cells: pd.DataFrame, labels: Sequence[int], name: str) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Fill the gaps of a table that writes each label of its first columns only once, as a pivot table does.

    `labels` are the positions of the columns that hold no counts. Blanks that may be unknown labels stay: those that
    are few, or under a label that is repeated, or whose rows would repeat another once filled. Also return a note.
    """
    filled = cells
    continues = pd.Series(True, cells.index)  # whether a row belongs to the same outer label as the one above
    count = 0
    for position in labels[:-1]:
        column = cells[position]
        blank = column.isna() | column.eq("")
        if not blank.any():
            continue
        gaps = blank & continues & ((cells.notna() & cells.ne("")).sum(axis="columns") > 1)
        is_repeated = continues & ~blank & column.eq(column.shift())
        if blank.iloc[0] or gaps.sum() < max(_FEWEST_GAPS, len(cells) / 4) or is_repeated.any():
            break
        filled = filled.copy()
        filled[position] = column.mask(gaps, column.mask(blank).ffill())
        continues = gaps
        count += gaps.sum()
    if not count or filled.loc[continues | continues.shift(-1, fill_value=False), list(labels)].duplicated().any():
        return cells, ()
    return filled, (
        WarningNote(f"Took {count:,} empty cells of {name} to repeat the label above, as merged cells do."),
    )
