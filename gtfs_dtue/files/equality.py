"""Equality of results, which hold tables."""

from typing import Any

import pandas as pd
from pydantic import BaseModel

from gtfs_dtue.files.result_tables import column_types


class TableEquality:
    """A base for dataclasses that are equal when all their fields are, tables included."""

    def __eq__(self, other: Any) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return all(_same(value, getattr(other, name)) for name, value in vars(self).items())


def _same(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, pd.DataFrame):
        return _plain(one).equals(_plain(other))
    if isinstance(one, BaseModel):
        return one.model_dump() == other.model_dump()
    return bool(one == other)


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """The table's values alone: no index, one type for text, and geometry as bytes."""
    table = table.astype(column_types(table)).reset_index(drop=True)
    return table.to_wkb() if hasattr(table, "to_wkb") else table
