"""Tables with names beside their ids, for readers who do not join tables."""

import pandas as pd

from gtfs_dtue.results.assignment import Assignment

_STATIONS = ("origin", "destination", "from_station", "to_station", "board", "alight")


def with_names(table: pd.DataFrame, run: Assignment) -> pd.DataFrame:
    """The table with a column of names after each column of station or line ids."""
    table = table.copy()
    stations = run.station_names
    lines = run.lines.set_index("line")["name"]
    for column in [name for name in table if name in (*_STATIONS, "line")]:
        names = table[column].map(lines if column == "line" else stations).fillna(table[column]).astype("str")
        table.insert(table.columns.get_loc(column) + 1, f"{column.removesuffix('_station')}_name", names)
    return table
