"""From stop_times.txt to calls in running order, each with a time."""

import numpy as np
import numpy.typing as npt
import pandas as pd

from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.long_hops import warn_of_long_hops
from gtfs_dtue.network.gtfs.tables import is_on_demand
from gtfs_dtue.utils.clock import DAY_S
from gtfs_dtue.utils.earth import Floats, in_space, steps_m

ROUNDING_S = 60  # a time that falls back by no more than this was rounded
MAX_BROKEN_SHARE = 0.01  # the share of trips that may be left out for broken times before the feed is refused
ON_DEMAND_NOTE = "a call on demand has no fixed time; left out."
_TABLE = "stop_times"
CALL_TYPES = ["pickup_type", "drop_off_type"]
_NOT_SERVED = 1  # in either of those


def read_calls(stop_times: pd.DataFrame, trips: pd.DataFrame, stops: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """The calls of trips that have two or more, by trip and then in running order.

    Columns: `trip`, `stop` (positions in their tables), `arrival_s`, `departure_s`, `can_board`, `can_alight`, and
    the feed's `pickup_type` and `drop_off_type`.
    """
    on_demand = is_on_demand(stop_times).to_numpy()
    calls = _sort_calls(_resolve_ids(stop_times, on_demand, trips, stops, faults), faults)
    calls = _drop_untimed_repeats(calls, faults)
    calls = calls[np.bincount(calls["trip"], minlength=len(trips))[calls["trip"]] > 1]
    calls = _unwrap_midnight(calls, faults)
    calls = _drop_broken_trips(calls, trips, faults)
    calls = _repair_rounded_times(calls, faults)
    warn_of_long_hops(calls, trips, stops, faults)
    calls = _interpolate_times(calls, stops, faults)
    _note_trips_left_out(calls, trips, trips["trip_id"].isin(stop_times["trip_id"][on_demand]), faults)
    calls = calls.assign(
        can_board=calls["pickup_type"] != _NOT_SERVED, can_alight=calls["drop_off_type"] != _NOT_SERVED
    )
    columns = ["trip", "stop", "arrival_s", "departure_s", "can_board", "can_alight", *CALL_TYPES]
    return calls[columns].astype({"arrival_s": np.int32, "departure_s": np.int32}).reset_index(drop=True)


def _note_trips_left_out(calls: pd.DataFrame, trips: pd.DataFrame, on_demand: pd.Series, faults: Faults) -> None:
    """A trip on demand rightly has no fixed calls. If many others have none, the file may have been cut short."""
    left_out = np.bincount(calls["trip"], minlength=len(trips)) == 0
    faults.note(
        "trips",
        trips.index[left_out & on_demand],
        "the trip runs on demand (GTFS-Flex), and only timetabled trips carry riders here; left out.",
        grave=calls.empty,
    )
    short = left_out & ~on_demand
    timetabled = (~left_out | short).sum()
    grave = bool(short.sum() > MAX_BROKEN_SHARE * timetabled)
    cause = f" That is {short.sum():,} of {timetabled:,} trips: check that stop_times.txt is whole." if grave else ""
    faults.note("trips", trips.index[short], f"the trip has fewer than two usable calls; left out.{cause}", grave=grave)


def _resolve_ids(
    stop_times: pd.DataFrame, on_demand: npt.NDArray[np.bool_], trips: pd.DataFrame, stops: pd.DataFrame, faults: Faults
) -> pd.DataFrame:
    trip = faults.look_up(_TABLE, stop_times["trip_id"], trips["trip_id"], "trips", "these calls are left out")
    faults.note(_TABLE, stop_times.index[on_demand], ON_DEMAND_NOTE)
    usable = (trip >= 0) & ~on_demand
    rows = stop_times if usable.all() else stop_times[usable]
    faults.refuse(_TABLE, rows[rows["stop_id"] == ""], "stop_id is blank. Fill it in, or remove the row.")
    return pd.DataFrame(
        {
            "trip": trip[usable],
            "sequence": rows["stop_sequence"],
            "stop": faults.look_up(_TABLE, rows["stop_id"], stops["stop_id"], "stops"),
            "arrival_s": rows["arrival_time"].fillna(rows["departure_time"]),
            "departure_s": rows["departure_time"].fillna(rows["arrival_time"]),
            **{column: rows[column].fillna(0).astype(np.int8) for column in CALL_TYPES},
            "distance": rows["shape_dist_traveled"],
        }
    )


def _sort_calls(calls: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    calls = calls.take(np.lexsort((calls["sequence"], calls["trip"])))
    if not _same_sequence(calls).any():
        return calls
    repeats = calls.duplicated()
    faults.note(_TABLE, calls.index[repeats], "repeats an earlier row; left out.")
    return calls[~repeats]


def _drop_untimed_repeats(calls: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """Where a trip lists one stop twice running and times only one copy, keep that one, with what either allows."""
    is_new = _is_first(calls) | (np.diff(calls["stop"], prepend=-1) != 0)
    visit = np.cumsum(is_new) - 1
    is_timed = calls["arrival_s"].notna().to_numpy()
    repeats = ~is_timed & (np.bincount(visit, is_timed) > 0)[visit]
    if not repeats.any():
        return calls
    faults.note(
        _TABLE, calls.index[repeats], "repeats the stop of the call next to it, with no time; read as one call."
    )
    for column in CALL_TYPES:
        allowed = calls[column].where(repeats & (calls[column] != _NOT_SERVED)).groupby(visit).transform("first")
        merged = calls[column].mask((calls[column] == _NOT_SERVED) & allowed.notna(), allowed)
        calls = calls.assign(**{column: merged.astype(np.int8)})
    return calls[~repeats]


def _same_sequence(calls: pd.DataFrame) -> npt.NDArray[np.bool_]:
    return ~_is_first(calls) & (calls["sequence"].diff() == 0).to_numpy()


def _is_first(calls: pd.DataFrame) -> npt.NDArray[np.bool_]:
    return np.diff(calls["trip"], prepend=-1) != 0


def _times(calls: pd.DataFrame) -> tuple[Floats, npt.NDArray[np.int32]]:
    """Return all times as one array (arrival, departure, arrival...), and the trip of each."""
    return calls[["arrival_s", "departure_s"]].to_numpy().ravel(), np.repeat(calls["trip"].to_numpy(), 2)


def _with_times(calls: pd.DataFrame, times: Floats) -> pd.DataFrame:
    return calls.assign(arrival_s=times[::2], departure_s=times[1::2])


def _backwards_s(calls: pd.DataFrame) -> Floats:
    """How far each arrival and departure is behind the latest time so far on its trip."""
    times, trip = _times(calls)
    rising = times + trip * 2.0**30  # every trip starts above the one before
    return np.fmax.accumulate(rising) - rising


def _unwrap_midnight(calls: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    wrapped = _backwards_s(calls) > 0.75 * DAY_S
    faults.note(_TABLE, np.repeat(calls.index, 2)[wrapped], "the clock restarts at midnight; 24 hours were added.")
    return _with_times(calls, _times(calls)[0] + DAY_S * wrapped) if wrapped.any() else calls


def _drop_broken_trips(calls: pd.DataFrame, trips: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    first = _is_first(calls)
    checks = [
        (_same_sequence(calls), "has this stop_sequence twice", "Number its calls in running order"),
        (
            (first | np.roll(first, -1)) & calls["arrival_s"].isna().to_numpy(),
            "has no time at its first or last call",
            "Fill in arrival_time and departure_time",
        ),
        (
            (_backwards_s(calls) > ROUNDING_S).reshape(-1, 2).any(axis=1),
            "goes back in time",
            "Correct the time or the stop_sequence",
        ),
    ]
    broken = np.zeros(len(trips), dtype=bool)
    for bad, fault, fix in checks:
        if bad.any():
            trip = calls["trip"][bad].sort_index()
            broken[trip] = True
            named = f"trip {trips['trip_id'].iloc[trip.iloc[0]]!r} {fault}"
            if broken.sum() > MAX_BROKEN_SHARE * first.sum():
                raise faults.error(_TABLE, trip.index, f"{named}. {fix}.")
            faults.note(_TABLE, trip.index, f"{named}; trips left out for this: {trip.nunique():,}.")
    return calls[~broken[calls["trip"]]] if broken.any() else calls


def _repair_rounded_times(calls: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    backwards_s = _backwards_s(calls)
    rows = np.repeat(calls.index, 2)[backwards_s > 0]
    faults.note(_TABLE, rows, "the time goes back by a minute or less; held at the time before.")
    return _with_times(calls, _times(calls)[0] + backwards_s) if len(rows) else calls


def _interpolate_times(calls: pd.DataFrame, stops: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """Fill blank times by the feed's distances, or else by straight distances, or else evenly."""
    arrival_s = calls["arrival_s"].to_numpy(copy=True)
    departure_s = calls["departure_s"].to_numpy(copy=True)
    blank = np.flatnonzero(np.isnan(arrival_s))
    timed = np.flatnonzero(~np.isnan(arrival_s))
    if not blank.size:
        return calls
    faults.note(_TABLE, calls.index[blank], "the call has no time; interpolated by distance.")
    following = np.searchsorted(timed, blank)
    before = timed[following - 1]
    after = timed[following]
    share = (blank - before) / (after - before)
    straight_m = steps_m(in_space(stops["stop_lat"], stops["stop_lon"])[calls["stop"]])
    for steps in (straight_m, np.diff(calls["distance"])):
        along = np.r_[0, np.cumsum(np.where(steps >= 0, steps, 0))]
        unknown = np.r_[0, np.cumsum(~(steps >= 0))]
        usable = (unknown[after] == unknown[before]) & (along[after] > along[before])
        np.divide(along[blank] - along[before], along[after] - along[before], out=share, where=usable)
    filled = np.round(departure_s[before] + share * (arrival_s[after] - departure_s[before]))
    arrival_s[blank] = departure_s[blank] = filled
    return calls.assign(arrival_s=arrival_s, departure_s=departure_s)
