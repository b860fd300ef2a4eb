"""Riders spread evenly over periods: rows with `start_s`, `end_s` and `riders`."""

import numpy as np
import pandas as pd

from gtfs_dtue.utils.clock import DAY_S, DAY_STARTS_S, HOUR_S
from gtfs_dtue.utils.spans import spread


def clip(rows: pd.DataFrame, start_s: float, end_s: float) -> pd.DataFrame:
    """The part of each period between two times, with its share of the riders."""
    rows = rows[(rows["start_s"] < end_s) & (rows["end_s"] > start_s)]
    starts = rows["start_s"].clip(lower=start_s)
    ends = rows["end_s"].clip(upper=end_s)
    share = (ends - starts) / (rows["end_s"] - rows["start_s"])
    return rows.assign(start_s=starts, end_s=ends, riders=rows["riders"] * share)


def on_service_day(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with all time before 03:00 moved to the end of the day. A period across 03:00 becomes two."""
    night = clip(rows, 0, DAY_STARTS_S)
    night = night.assign(start_s=night["start_s"] + DAY_S, end_s=night["end_s"] + DAY_S)
    return pd.concat([clip(rows, DAY_STARTS_S, np.inf), night], ignore_index=True)


def in_window(rows: pd.DataFrame, start_s: int, end_s: int) -> pd.DataFrame:
    """The parts of the service day's periods inside a window, whose time before 03:00 is at the end of the day."""
    spans = [(max(start_s, DAY_STARTS_S), end_s), (max(start_s + DAY_S, end_s), min(end_s, DAY_STARTS_S) + DAY_S)]
    return pd.concat([clip(rows, start, end) for start, end in spans if start < end], ignore_index=True)


def cut_long(start_s: np.ndarray, end_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Round periods to whole seconds, and cut those of over an hour into hours, of which the last may be short.

    For each part, return the index of its period, its start, its length, and its share of the period.
    """
    first_s = np.floor(start_s + 0.5).astype(np.int64)
    length_s = np.floor(end_s - start_s + 0.5).astype(np.int64)
    period, hour = spread(0, np.maximum(-(-length_s // HOUR_S), 1))
    part_s = np.minimum(HOUR_S, length_s[period] - hour * HOUR_S)
    return period, first_s[period] + hour * HOUR_S, part_s, np.maximum(part_s, 1) / np.maximum(length_s[period], 1)
