"""Trip instances: a row of trips.txt departs once, or as many times as frequencies.txt says."""

import numpy as np
import numpy.typing as npt
import pandas as pd

from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.utils.spans import spread

MAX_TRIP_INSTANCES = 3_000_000
_TABLE = "frequencies"


def list_trip_instances(
    frequencies: pd.DataFrame, trips: pd.DataFrame, calls: pd.DataFrame, faults: Faults
) -> pd.DataFrame:
    """List every departure of every trip in the feed.

    Columns: `feed_trip` (position in `trips`), `start_s` (first departure), `end_s` (last arrival), and `repeated`
    (whether it comes from frequencies.txt).
    """
    spans = calls.groupby("trip").agg(start_s=("departure_s", "first"), end_s=("arrival_s", "last"))
    trip = faults.look_up(_TABLE, frequencies["trip_id"], trips["trip_id"], "trips", "the row is left out")
    windows = _check_windows(frequencies.assign(trip=trip)[np.isin(trip, spans.index)], faults)
    window, start_s = _departures(windows, faults)
    template = spans.loc[windows["trip"].to_numpy()[window]]
    repeated = template.assign(start_s=start_s, end_s=start_s + template["end_s"] - template["start_s"], repeated=True)
    single = spans[~spans.index.isin(trip)].assign(repeated=False)
    instances = pd.concat([single, repeated]).rename_axis("feed_trip").reset_index()
    instances = instances.astype({"feed_trip": np.int64, "start_s": np.int64, "end_s": np.int64})
    return instances.sort_values(["feed_trip", "start_s"], ignore_index=True)


def _check_windows(windows: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    faults.refuse(
        _TABLE,
        windows[windows["end_time"] < windows["start_time"]],
        "end_time is before start_time. Write a time after midnight as 24:00:00 or later.",
    )
    empty = windows["end_time"] == windows["start_time"]
    faults.note(_TABLE, windows.index[empty], "end_time equals start_time, so the row gives no departures.")
    return windows[~empty].sort_values(["trip", "start_time", "end_time"], ascending=[True, True, False], kind="stable")


def _departures(windows: pd.DataFrame, faults: Faults) -> tuple[npt.NDArray[np.intp], npt.NDArray[np.int64]]:
    """Each departure's window and time. Where a trip's windows overlap, the one that starts later holds."""
    trip, start_s, end_s, headway_s = (
        windows[name].to_numpy(np.int64) for name in ("trip", "start_time", "end_time", "headway_secs")
    )
    counts = -((start_s - end_s) // headway_s)
    if counts.sum() > MAX_TRIP_INSTANCES:
        raise faults.error(
            _TABLE,
            [windows.index[counts.argmax()]],
            f"the file gives {counts.sum():,} trains, this row the most, and the limit is {MAX_TRIP_INSTANCES:,}. "
            "Check that headway_secs is in seconds.",
        )
    window, nth = spread(np.zeros_like(counts), counts)
    time_s = start_s[window] + nth * headway_s[window]

    overlaps = (trip[1:] == trip[:-1]) & (start_s[1:] < end_s[:-1])
    faults.note(_TABLE, windows.index[1:][overlaps], "overlaps an earlier window of the trip, and replaces it there.")
    in_force = np.ones(len(window), dtype=bool)
    trip = np.r_[trip, -1]  # ends the search after the last window
    pending = np.arange(len(window))
    later = window + 1
    while len(pending):
        begun = (trip[later] == trip[window[pending]]) & (start_s.take(later, mode="clip") <= time_s[pending])
        pending = pending[begun]
        later = later[begun]
        covered = time_s[pending] < end_s[later]
        in_force[pending[covered]] = False
        pending = pending[~covered]
        later = later[~covered] + 1
    return window[in_force], time_s[in_force]
