"""Tables that only some results have, such as that of the other assumptions tried."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from gtfs_dtue.files.record import read_record
from gtfs_dtue.files.result_tables import read_table, write_table
from gtfs_dtue.results.summary import damaged

_BLANKS = {"str": "", "bool": False, "float64": float("nan")}


def side_table(rows: Iterable[Mapping[str, Any]], columns: Mapping[str, str]) -> pd.DataFrame:
    """A table with these types by column. A row may lack some."""
    return pd.DataFrame([_blanks(columns) | dict(row) for row in rows], columns=list(columns)).astype(columns)


def write_side_table(rows: Iterable[Mapping[str, Any]], columns: Mapping[str, str], path: Path) -> None:
    """Write a `side_table`."""
    write_table(side_table(rows, columns), path)


def read_side_table(path: Path, columns: Mapping[str, str]) -> pd.DataFrame:
    """Read it back. It is empty for a study that was run without it, whatever other file has that name."""
    recorded = read_record(path.parent).files
    if path.name not in recorded and (recorded or not path.is_file()):
        return pd.DataFrame()
    try:
        return read_table(path, columns).fillna(_blanks(columns))
    except (OSError, ValueError, KeyError, pa.ArrowException) as error:
        raise damaged(path, error) from None


def _blanks(columns: Mapping[str, str]) -> dict[str, Any]:
    return {name: _BLANKS[kind] for name, kind in columns.items()}
