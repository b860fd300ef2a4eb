"""Background load: riders who take up capacity but are not in the OD table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError
from gtfs_dtue.network.naming import line_rows, station_rows
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings.policies import Background
from gtfs_dtue.utils.clock import DAY_S, format_clock, parse_span
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.service_day import in_daily_span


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
    """Return the calls from which trains depart with the entry's riders aboard. `where` begins any error.

    `night` tells apart the two ends of the day, where the entry's span reaches both.
    """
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
    if not entry.between:
        return calls.assign(night=0)
    span_s = parse_span(entry.between)
    enters_s = calls.groupby("trip")["departure_s"].transform("first")
    return calls.assign(night=(enters_s - span_s[0]) // max(DAY_S, span_s[1] - span_s[0]))[
        in_daily_span(enters_s, span_s)
    ]


def _count_sharing_trains(timetable: Timetable, ridden: pd.DataFrame, entry: Background) -> Array | int:
    """Count the trains that share the entry's riders.

    If the entry names both ends of a section, these are all trains on it. Otherwise they are counted for each call in
    `ridden`, as the trains that run the same hop in the same direction. Of two nights, the fuller counts.
    """
    if entry.from_station and entry.to_station:
        return int(ridden.groupby("night")["trip"].nunique().max())
    station = timetable.stops["station"].to_numpy()[timetable.calls["stop"]]
    link = [station[ridden.index], station[ridden.index + 1]]
    return ridden.groupby([*link, "night"])["trip"].transform("size").groupby(link).transform("max").to_numpy()
