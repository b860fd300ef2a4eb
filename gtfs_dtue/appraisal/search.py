"""The table of `Study.search`: the plans that `optimise` tried."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gtfs_dtue.results.layout import SEARCH
from gtfs_dtue.results.side_tables import read_side_table, write_side_table

_COLUMNS = {
    "role": "str",
    "plan": "str",
    "value": "float64",
    "margin": "float64",
    "total_net_benefit": "float64",
    "operating_cost": "float64",
    "subsidy": "float64",
    "change": "str",
    "instead_of": "str",
    "adds": "float64",
    "error": "str",
}


def write_search(rows: Iterable[Mapping[str, Any]], folder: Path) -> None:
    """Write a study's `search.csv`."""
    write_side_table(rows, _COLUMNS, folder / SEARCH)


def read_search(folder: Path) -> pd.DataFrame:
    """Read it back. It is empty for a study that no search made."""
    return read_side_table(folder / SEARCH, _COLUMNS)
