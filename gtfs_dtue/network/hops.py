"""A timetable as hops: a hop is one train's movement from one call to the next.

A pattern is a set of trains that make the same calls and never overtake each other. A position is one hop of a pattern,
so the hops that share a position do the same thing at different times.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.network.transfers import Transfers, find_transfers
from gtfs_dtue.network.trip_transfers import find_exceptions
from gtfs_dtue.utils.compiled import Array, kernel, record, rows, starts
from gtfs_dtue.utils.spans import spread

# `first` and `last` mark a train's ends, and `rank` is the hop's index in the order of departures.
HOP = record(
    "departure_s arrival_s from_station to_station from_platform to_platform line can_board can_alight "
    "first last rank pattern position"
)


class Network(NamedTuple):
    """The arrays that routes are found on."""

    hops: Array  # by train, in running order
    call: Array  # the row of timetable.calls that each hop leaves
    order: Array  # hops in the order in which they depart; `rank` is its inverse
    train_start: Array  # by train: its first row in `hops`
    pattern_hop: Array  # the first hop of one train of each pattern
    position_start: Array  # by pattern: its first position
    transfers: Transfers
    stations: int  # how many there are, counting zones and points
    first_place: int  # the number of the first zone or point, which no train calls at: see `access/places.py`
    exceptions: Array  # to the `transfers`: see `trip_transfers.py`


def build_network(timetable: Timetable) -> Network:
    """Cut the trains into hops, order them, and group the trains into patterns."""
    calls = timetable.calls
    trips = timetable.trips
    transfers = find_transfers(timetable)
    trip_of_call = calls["trip"].to_numpy()
    call = np.flatnonzero(trip_of_call[1:] == trip_of_call[:-1]).astype(np.int32)
    trip = trip_of_call[call]
    train = trips["train"].to_numpy()[trip]
    station = timetable.stops["station"].to_numpy()[calls["stop"].to_numpy()]
    first = np.r_[True, train[1:] != train[:-1]]
    hops = rows(
        HOP,
        len(call),
        departure_s=calls["departure_s"].to_numpy()[call],
        arrival_s=calls["arrival_s"].to_numpy()[call + 1],
        from_station=station[call],
        to_station=station[call + 1],
        from_platform=transfers.call_platform[call],
        to_platform=transfers.call_platform[call + 1],
        line=trips["line"].to_numpy()[trip],
        can_board=calls["can_board"].to_numpy()[call],
        can_alight=calls["can_alight"].to_numpy()[call + 1],
        first=first,
        last=np.r_[first[1:], True],
    )
    order = _departure_order(hops, pd.factorize(trips["trip_id"], sort=True)[0][trip])
    hops["rank"][order] = np.arange(len(hops))

    train_start = np.r_[np.flatnonzero(first), len(hops)].astype(np.int32)
    _, example, pattern = np.unique(_number_patterns(hops, train_start), return_index=True, return_inverse=True)
    length = np.diff(train_start)
    position_start = np.r_[0, np.cumsum(length[example])].astype(np.int32)
    hops["pattern"] = np.repeat(pattern, length)
    hops["position"] = spread(position_start[pattern], length)[1]
    stations = len(timetable.stations)
    exceptions = find_exceptions(timetable, hops, call, transfers)
    return Network(
        hops, call, order, train_start, train_start[example], position_start, transfers, stations, stations, exceptions
    )


def group_departures(network: Network, key: str, count: int) -> tuple[Array, Array]:
    """Group the hops that can be boarded by `key`, which is `from_station` or `from_platform` and has `count` values.

    Returns the hops, in order of departure within each group, and the index at which each group starts.
    """
    boarded = network.order[network.hops["can_board"][network.order] > 0]
    keys = network.hops[key][boarded]
    return boarded[np.argsort(keys.astype(np.min_scalar_type(count)), kind="stable")], starts(keys, count)


def _departure_order(hops: Array, trip_rank: Array) -> Array:
    """Sort the hops by departure time, then by arrival at the next call, then by trip_id."""
    times = hops["departure_s"].astype(np.int64) << 19 | hops["arrival_s"]
    # Zero-second hops of chained trips must still run in order, so a tie within a train keeps the earlier trip's id.
    tied = np.r_[False, times[1:] == times[:-1]] & (hops["first"] == 0)
    leader = np.maximum.accumulate(np.where(tied, 0, np.arange(len(hops))))
    return np.argsort(times << 24 | trip_rank[leader], kind="stable").astype(np.int32)


def _number_patterns(hops: Array, train_start: Array) -> Array:
    """Return each train's pattern: a number shared by trains with the same calls that never overtake each other."""
    fields = ("from_platform", "to_platform", "line", "can_board", "can_alight")
    calls = np.column_stack([hops[field] for field in fields])
    seen: dict[bytes, int] = {}
    bounds = zip(train_start[:-1].tolist(), train_start[1:].tolist(), strict=True)
    same_calls = np.array([seen.setdefault(calls[start:end].tobytes(), len(seen)) for start, end in bounds])
    order = np.lexsort((hops["departure_s"][train_start[:-1]], same_calls))
    pattern = np.empty(len(order), np.int32)
    _split_overtaking(hops, train_start, same_calls, order, pattern, np.empty(len(order), np.int32))
    return pattern


@kernel
def _split_overtaking(
    hops: Array, train_start: Array, same_calls: Array, order: Array, pattern: Array, latest_train: Array
) -> None:
    """Split trains with the same calls into patterns in which none overtakes another, and write each train's `pattern`.

    `train_start` gives each train's first row in `hops`. `same_calls` is a number shared by trains with the same calls,
    and `order` lists the trains by that number and then by departure. A train joins the pattern closest in duration
    whose latest train it does not overtake, or else starts a new one. `latest_train` is working memory: the first hop
    of each pattern's latest train.
    """
    count = 0
    first_pattern = 0
    for i, train in enumerate(order):
        if i > 0 and same_calls[train] != same_calls[order[i - 1]]:
            first_pattern = count
        start = train_start[train]
        length = train_start[train + 1] - train_start[train]
        duration_s = hops[start + length - 1].arrival_s - hops[start].departure_s
        chosen = count
        closest_s = 0
        for candidate in range(first_pattern, count):
            ahead = latest_train[candidate]
            overtakes = False
            for step in range(length):
                overtakes |= hops[start + step].arrival_s < hops[ahead + step].arrival_s
            difference_s = abs(hops[ahead + length - 1].arrival_s - hops[ahead].departure_s - duration_s)
            if not overtakes and (chosen == count or difference_s < closest_s):
                chosen = candidate
                closest_s = difference_s
        pattern[train] = chosen
        latest_train[chosen] = start
        count = max(count, chosen + 1)
