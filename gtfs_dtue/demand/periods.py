"""Riders spread evenly over periods: rows with `start_s`, `end_s` and `riders`."""

import numpy as np
import pandas as pd

from gtfs_dtue.utils.clock import DAY_S, DAY_STARTS_S, HOUR_S
from gtfs_dtue.utils.service_day import USUAL_DAY, ServiceDay, daily_spans, on_gtfs_clock
from gtfs_dtue.utils.spans import spread


def clip(rows: pd.DataFrame, start_s: float, end_s: float) -> pd.DataFrame:
    """The part of each period between two times, with its share of the riders."""
    rows = rows[(rows["start_s"] < end_s) & (rows["end_s"] > start_s)]
    starts = rows["start_s"].clip(lower=start_s)
    ends = rows["end_s"].clip(upper=end_s)
    share = (ends - starts) / (rows["end_s"] - rows["start_s"])
    return rows.assign(start_s=starts, end_s=ends, riders=rows["riders"] * share)


def on_service_day(rows: pd.DataFrame, day: ServiceDay = USUAL_DAY, *, by_trains_alone: bool = False) -> pd.DataFrame:
    """The rows with all time before the day turns moved to its end. A period across the turn becomes two.

    Where it turns before 03:00, what the usual day moved comes back. Rows with no times stay. Times that are on a
    service day already are moved `by_trains_alone`: only from before the hour of the first departure.
    """
    from_s = min(day.starts_s, day.first_s // HOUR_S * HOUR_S) if by_trains_alone else day.starts_s
    back_to_s = DAY_S + DAY_STARTS_S
    back_from_s = min(DAY_S + day.starts_s, back_to_s)

    def moved(start_s: float, end_s: float, later_s: int) -> pd.DataFrame:
        part = clip(rows, start_s, end_s)
        return part.assign(start_s=part["start_s"] + later_s, end_s=part["end_s"] + later_s)

    if back_from_s < back_to_s:
        parts = [moved(back_from_s, back_to_s, -DAY_S), clip(rows, from_s, back_from_s), clip(rows, back_to_s, np.inf)]
    else:
        parts = [clip(rows, from_s, np.inf)]
    return pd.concat([*parts, moved(0, from_s, DAY_S), rows[rows["start_s"].isna()]], ignore_index=True)


def across_clock_change(rows: pd.DataFrame, day: ServiceDay) -> pd.DataFrame:
    """The rows with their times by the wall clock turned into the trains' times. A skipped period keeps its length."""
    clock_s = np.union1d(rows["start_s"].dropna(), rows["end_s"].dropna()).tolist()
    trains_s = {each: max(on_gtfs_clock(day.date, int(each), day.time_zone), 0) for each in clock_s}
    if all(each == converted for each, converted in trains_s.items()):
        return rows
    start_s, end_s = (rows[end].map(trains_s) for end in ("start_s", "end_s"))
    return rows.assign(start_s=start_s, end_s=end_s.where(end_s > start_s, start_s + rows["end_s"] - rows["start_s"]))


def in_window(rows: pd.DataFrame, start_s: int, end_s: int) -> pd.DataFrame:
    """The parts of the periods that the clock shows inside a window, at either end of the day."""
    return pd.concat([clip(rows, *span) for span in daily_spans(start_s, end_s)], ignore_index=True)


def cut_long(start_s: np.ndarray, end_s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Round periods to whole seconds, and cut those of over an hour into hours, of which the last may be short.

    For each part, return the index of its period, its start, its length, and its share of the period.
    """
    first_s = np.floor(start_s + 0.5).astype(np.int64)
    length_s = np.floor(end_s - start_s + 0.5).astype(np.int64)
    period, hour = spread(0, np.maximum(-(-length_s // HOUR_S), 1))
    part_s = np.minimum(HOUR_S, length_s[period] - hour * HOUR_S)
    return period, first_s[period] + hour * HOUR_S, part_s, np.maximum(part_s, 1) / np.maximum(length_s[period], 1)
