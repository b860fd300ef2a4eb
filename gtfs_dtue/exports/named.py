"""Tables with names beside their ids, for readers who do not join tables."""

import pandas as pd

from gtfs_dtue.results.assignment import Assignment

_PLACES = ("origin", "destination")
_STATIONS = ("from_station", "to_station", "board", "alight")


def with_names(table: pd.DataFrame, run: Assignment) -> pd.DataFrame:
    """The table with a column of names after each column of ids: of stations, zones or lines."""
    table = table.copy()
    known = dict.fromkeys(_PLACES, run.place_names) | dict.fromkeys(_STATIONS, run.station_names)
    known["line"] = run.lines.set_index("line")["name"]
    for column in [name for name in table if name in known]:
        names = table[column].map(known[column])
        if column in ("board", "alight"):  # a route's walks start at its origin, and end at its destination
            at_place = (table["lines"].fillna("") == "") & ((table["leg"] == 1) == (column == "board"))
            names = names.mask(at_place, table[column].map(run.place_names))
        name = f"{column.removesuffix('_station')}_name"
        table.insert(table.columns.get_loc(column) + 1, name, names.fillna(table[column]).astype("str"))
    return table
