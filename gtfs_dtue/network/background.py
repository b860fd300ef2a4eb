"""Background load: riders who take up capacity but are not in the OD table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError
from gtfs_dtue.network.naming import line_rows, station_rows
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings.policies import Background
from gtfs_dtue.utils.clock import format_clock, parse_span
from gtfs_dtue.utils.compiled import Array


def background_load(timetable: Timetable, entries: Sequence[Background]) -> Array:
    """Return the background riders aboard on departure from each of the timetable's calls."""
    calls = timetable.calls
    trips = timetable.trips
    load = np.zeros(len(calls))
    capacity = trips["capacity"].to_numpy()[calls["trip"]]
    for number, entry in enumerate(entries, 1):
        where = f"Setting background[{number}]"
        ridden = _calls_ridden(timetable, entry, where)
        if ridden.empty:
            raise InputError(
                f"{where}: no train of line {entry.line!r} runs that section at that time. "
                "Check the order of from_station and to_station, and the span."
            )
        load[ridden.index] += entry.per_train or (entry.riders or 0.0) / _count_sharing_trains(timetable, ridden, entry)
        for call in np.flatnonzero(load > capacity * (1 + 1e-12))[:1]:
            raise InputError(
                f"{where} brings trip {trips['trip_id'][calls['trip'][call]]!r} to {load[call]:,.6g} riders as it "
                f"leaves {timetable.stops['name'][calls['stop'][call]]} at {format_clock(calls['departure_s'][call])}, "
                f"above its capacity of {capacity[call]:,g}. Lower the background load, or raise the capacity."
            )
    return np.minimum(load, capacity)


def _calls_ridden(timetable: Timetable, entry: Background, where: str) -> pd.DataFrame:
    """Return the calls from which trains depart with the entry's riders aboard. `where` begins any error."""
    calls = timetable.calls
    calls = calls[np.isin(timetable.trips["line"].to_numpy()[calls["trip"]], line_rows(timetable, [entry.line], where))]
    station = pd.Series(timetable.stops["station"].to_numpy()[calls["stop"]], calls.index)
    position = calls.index.to_series()
    trip = calls["trip"]

    def positions_at(label: str | None) -> pd.Series:
        return position.where(station.isin(station_rows(timetable, [label], where))) if label else position

    first = positions_at(entry.from_station).groupby(trip).transform("min")
    last = (
        positions_at(entry.to_station)
        .where(position > first)
        .groupby(trip)
        .transform("min" if entry.to_station else "max")
    )
    calls = calls[(position >= first) & (position < last)]
    if entry.between:
        enters_s = calls.groupby("trip")["departure_s"].transform("first")
        calls = calls[enters_s.between(*parse_span(entry.between), inclusive="left")]
    return calls


def _count_sharing_trains(timetable: Timetable, ridden: pd.DataFrame, entry: Background) -> Array | int:
    """Count the trains that share the entry's riders.

    If the entry names both ends of a section, these are all trains on it. Otherwise they are counted for each call in
    `ridden`, as the trains that run the same hop in the same direction.
    """
    if entry.from_station and entry.to_station:
        return ridden["trip"].nunique()
    station = timetable.stops["station"].to_numpy()[timetable.calls["stop"]]
    return ridden.groupby([station[ridden.index], station[ridden.index + 1]])["trip"].transform("size").to_numpy()
