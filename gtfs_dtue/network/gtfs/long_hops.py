"""Warning of hops and dwells that last for hours, as when 13:00 is written as 01:00."""

import numpy as np
import pandas as pd

from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.utils.clock import HOUR_S, format_clock
from gtfs_dtue.utils.earth import in_space

# Ferries and night trains do have hops of many hours. So a long hop is odd only if it is also slow, or if another trip
# makes it in about half a day less.
_LONG_S = 4 * HOUR_S
_SLOW_M_S = 10 / 3.6
_HALF_DAY_S = 11 * HOUR_S


def warn_of_long_hops(calls: pd.DataFrame, trips: pd.DataFrame, stops: pd.DataFrame, faults: Faults) -> None:
    """`calls` are in running order, indexed by row in the file, and with blank times still blank."""
    calls = calls[calls["arrival_s"].notna()]
    trip, stop, arrival_s, departure_s = (
        calls[name].to_numpy() for name in ("trip", "stop", "arrival_s", "departure_s")
    )
    start = np.flatnonzero(np.diff(trip) == 0)
    took_s = arrival_s[start + 1] - departure_s[start]
    is_odd = took_s >= _LONG_S
    if is_odd.any():
        points = in_space(stops["stop_lat"], stops["stop_lon"])
        metres = np.linalg.norm(points[stop[start + 1]] - points[stop[start]], axis=1)
        quickest_s = pd.Series(took_s).groupby([stop[start], stop[start + 1]]).transform("min").to_numpy()
        is_slow = np.where(np.isnan(metres), took_s >= _HALF_DAY_S, metres < _SLOW_M_S * took_s)
        is_odd &= is_slow | (took_s - quickest_s >= _HALF_DAY_S)
    on_the_way = start[1:][np.diff(start) == 1]  # nobody is aboard for the dwell at either end

    def warn(at: np.ndarray, what: str, from_s: np.ndarray, to_s: np.ndarray) -> None:
        if len(at):
            call = at[calls.index[at].argmin()]
            hours, minutes = divmod(round((to_s[call] - from_s[call]) / 60), 60)
            where = what.format(*stops["stop_id"].take(stop[call : call + 2]))
            faults.note(
                "stop_times",
                calls.index[at],
                f"trip {trips['trip_id'].iloc[trip[call]]!r} spends {hours} h {minutes} min {where} "
                f"({format_clock(from_s[call])} to {format_clock(to_s[call])}). The times are used as given. "
                "Check them: one may be 12 or 24 hours out.",
                grave=True,
            )

    warn(start[is_odd], "on the hop from stop {!r} to {!r}", departure_s, arrival_s[1:])
    warn(on_the_way[(departure_s - arrival_s)[on_the_way] >= _LONG_S], "at stop {!r}", arrival_s, departure_s)
