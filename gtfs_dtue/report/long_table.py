"""A table that the reader can sort and search. The page holds its rows as data, and shows a few at a time."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from gtfs_dtue.report.cases import Outline

_ROWS_IN_ALL = 20_000  # for each kind of table, shared between the runs
_LEAST_ROWS = 100


class LongTable(NamedTuple):
    """Rows of text, for the `long_table` macro."""

    heads: list[str]
    names: int
    """How many of the first columns hold names."""
    rows: list[tuple[str, ...]]
    total: int
    """How many rows there were before the table was cut short."""


def long_table(
    table: pd.DataFrame, columns: Mapping[str, tuple[str, Callable[[Any], str]]], outline: Outline
) -> LongTable:
    """The first rows of a table. `columns` gives each heading's column and how to write it; `str` marks a name."""
    tables = max(len(outline.scenarios) - 1, 1) * len(outline.levels)
    first_rows = table.head(max(_LEAST_ROWS, _ROWS_IN_ALL // tables))
    cells = [map(write, first_rows[column].tolist()) for column, write in columns.values()]
    names = sum(write is str for _, write in columns.values())
    return LongTable(list(columns), names, list(zip(*cells, strict=True)), len(table))
