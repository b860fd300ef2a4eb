"""Which OD pairs ride a link or a line, and when."""

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError, did_you_mean, format_list
from gtfs_dtue.files.labels import LabelIndex
from gtfs_dtue.utils.clock import parse_span
from gtfs_dtue.utils.service_day import in_daily_span
from gtfs_dtue.utils.spans import spread
from gtfs_dtue.validation.run import RunTables

_HOP = ["departure_s", "departure", "line", "trip_id", "from_station", "to_station"]


def select_link(
    run: RunTables, from_station: str | None, to_station: str | None, line: str | None, between: str | None
) -> pd.DataFrame:
    """See `Assignment.select_link`."""
    hops = np.flatnonzero(_select_hops(run, from_station, to_station, line, between))
    rides = run.rides
    first = np.searchsorted(hops, rides["first_hop"])
    count = np.searchsorted(hops, rides["last_hop"], side="right") - first
    if from_station is None and to_station is None:
        count = np.minimum(count, 1)
    ride, selected = spread(first, count)
    hop = hops[selected]
    ends = run.routes.drop_duplicates("route").set_index("route")[["origin", "destination"]]
    table = pd.concat(
        [
            part.reset_index(drop=True)
            for part in (ends.loc[rides["route"].to_numpy()[ride]], run.loads[_HOP].take(hop))
        ],
        axis=1,
    ).assign(riders=rides["riders"].to_numpy()[ride])
    table = table.groupby(["origin", "destination", *_HOP], as_index=False)["riders"].sum()
    for position, end in enumerate(("origin", "destination"), 2):
        table.insert(position, f"{end}_name", table[end].map(run.place_names).astype("str"))
    return table


def _select_hops(
    run: RunTables, from_station: str | None, to_station: str | None, line: str | None, between: str | None
) -> pd.Series:
    """A mask of the rows of `run.loads` that are on the given link and line, and depart in the span `between`."""
    if from_station is None and to_station is None and line is None:
        raise InputError("Name a link by the stations that it runs from and to, or a line, or both.")
    loads = run.loads
    stations = run.stations
    chosen = pd.Series(True, loads.index)
    for column, label in (("from_station", from_station), ("to_station", to_station)):
        if label is not None:
            station = _find_id(label, "station", stations["station"], stations["stop_id"], stations["name"])
            if not (narrowed := chosen & (loads[column] == station)).any():
                following = format_list(run.station_names[loads[column][chosen].unique()])
                raise InputError(f"No train runs that link without a call between. Its {column} can be: {following}.")
            chosen = narrowed
    if line is not None:
        if not (
            narrowed := chosen & (loads["line"] == _find_id(line, "line", run.lines["line"], run.lines["name"]))
        ).any():
            raise InputError(
                f"Line {line!r} does not run that link. These do: {format_list(loads['line'][chosen].unique())}."
            )
        chosen = narrowed
    try:
        return chosen & in_daily_span(loads["departure_s"], parse_span(between)) if between else chosen
    except ValueError as error:
        raise InputError(f"{error}.") from None


def _find_id(label: str, kind: str, ids: pd.Series, *others: pd.Series) -> str:
    """The one of `ids` that a label names, by id or by any of the `others` columns. None or several is an error."""
    label = str(label)
    columns = [column.fillna("") for column in (ids, *others)]
    found = ids.take(LabelIndex(*columns).find(label).rows).unique()
    if len(found) > 1:
        raise InputError(f"{label!r} fits more than one {kind}: {format_list(found)}. Give one of these ids.")
    if len(found):
        return found[0]
    raise InputError(f"No {kind} of this run is called {label!r}.{did_you_mean(label, pd.concat(columns))}")
