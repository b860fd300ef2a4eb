"""The stretch of time that each train stands for, so that an hour or a slot can take a part of a train."""

import numpy as np
import pandas as pd

from gtfs_dtue.utils.spans import spread

LINK = ["line", "from_station", "to_station"]
_REACH_S = (10 * 60, 30 * 60)  # the least and the most that a stretch may be cut to, on one side of its train


def stretches(loads: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """When each hop's stretch starts and ends: halfway to the departures before and after it, on its line and link.

    So that a break in the service stays empty, one side reaches no further than the headway on the other, taken as
    10 minutes at least and 30 at most. Trains that leave together have the same stretch.
    """
    link = loads.groupby(LINK, sort=False).ngroup().to_numpy()
    departure_s = loads["departure_s"].to_numpy(float)
    if not len(loads):
        return departure_s, departure_s
    apart_s = np.ptp(departure_s) + 2 * _REACH_S[1]  # so far that the next link's trains are no neighbours
    moments, moment = np.unique(link * apart_s + departure_s, return_inverse=True)
    gaps_s = np.diff(moments, prepend=-np.inf, append=np.inf)
    before_s = gaps_s[moment]
    after_s = gaps_s[moment + 1]
    start_s = departure_s - np.minimum(before_s / 2, after_s.clip(*_REACH_S))
    end_s = departure_s + np.minimum(after_s / 2, before_s.clip(*_REACH_S))
    return np.where(departure_s >= 0, start_s.clip(min=0), start_s), end_s


def slot_shares(
    start_s: np.ndarray, end_s: np.ndarray, slot_s: int, origin_s: int = 0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut stretches into slots, one of which starts at `origin_s`.

    Returns each piece's stretch, the start of its slot, and its share of the stretch.
    """
    first = np.floor((start_s - origin_s) / slot_s)
    stretch, slot = spread(first, np.ceil((end_s - origin_s) / slot_s) - first)
    slot_start_s = origin_s + slot * slot_s
    within_s = np.minimum(end_s[stretch], slot_start_s + slot_s) - np.maximum(start_s[stretch], slot_start_s)
    return stretch, slot_start_s, within_s / (end_s - start_s)[stretch]
