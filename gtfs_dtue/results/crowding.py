"""How full the trains are, who is left behind, and when riders travel."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils.clock import HOUR_S

_LINK = ["line", "from_station", "to_station"]
_TAIL = 0.002  # the share of riders, at each end of the day, that the busy span may leave out


class RiderHours(NamedTuple):
    """Hours that assigned riders spend moving between stations."""

    total: float
    crowded: float
    """The hours spent aboard trains that are above the planning load."""
    excess: float
    """The hours of only the riders in excess of the planning load, less the background load's share of them."""


class PeakPoint(NamedTuple):
    """The link of one line that carries most riders in any 60 minutes, and the trains of those minutes."""

    line: str
    from_station: str
    to_station: str
    start_s: int
    riders: float
    capacity: float


def load_share(loads: pd.DataFrame) -> np.ndarray:
    """Each hop's riders as a share of its capacity, without rounding error."""
    return (loads["riders"] / loads["capacity"]).to_numpy().round(6)


def rider_hours(loads: pd.DataFrame, planning_load: float) -> RiderHours:
    """Rider-hours in all, and above a share of capacity."""
    hours = (loads["arrival_s"] - loads["departure_s"]) / HOUR_S
    above = hours * (load_share(loads) > planning_load)
    assigned = _assigned(loads)
    beyond = (loads["riders"] - planning_load * loads["capacity"]) * (assigned / loads["riders"])
    return RiderHours(*(float(each.sum()) for each in (hours * assigned, above * assigned, above * beyond)))


def peak_point(loads: pd.DataFrame) -> PeakPoint | None:
    """The peak load point. Its hour starts with a train that has riders. None if nobody rides."""
    if not (loads["riders"] > 0).any():
        return None
    link = loads.groupby(_LINK, sort=False).ngroup().to_numpy()
    departure_s = loads["departure_s"].to_numpy()
    moment = link * (np.ptp(departure_s) + 2 * HOUR_S) + departure_s  # no hour reaches from one link into the next
    order = np.argsort(moment, kind="stable")
    moment = moment[order]
    riders = loads["riders"].to_numpy()[order]
    first = np.searchsorted(moment, moment)
    last = np.searchsorted(moment, moment + HOUR_S)
    so_far = np.append(0.0, riders.cumsum())
    best = np.where(riders > 0, (so_far[last] - so_far[first]).round(4), -1).argmax()
    hour = loads.iloc[order[first[best] : last[best]]]
    line, start, end = hour[_LINK].iloc[0]
    return PeakPoint(line, start, end, int(hour["departure_s"].min()), hour["riders"].sum(), hour["capacity"].sum())


def boardings_by_missed(run: Assignment, most: int) -> np.ndarray:
    """Boardings after missing no train, one train, and so on. The last entry is for `most` or more."""
    return np.bincount(run.rides["missed"].clip(upper=most), run.rides["riders"], most + 1)


def departures(run: Assignment, step_s: int) -> pd.Series:
    """Riders who set out in each step of time, by its start, from the first step with riders to the last."""
    step = run.choices["departure_s"].to_numpy(np.int64) // step_s
    first = step.min() if len(step) else 0
    riders = np.bincount(step - first, run.choices["riders"])
    return pd.Series(riders, (first + np.arange(len(riders))) * step_s, dtype=float)


def busy_span(loads: pd.DataFrame) -> tuple[int, int] | None:
    """Whole hours that hold nearly all assigned riding, and every train that leaves a rider behind; or None."""
    departure_s = loads["departure_s"].to_numpy()
    riders = _assigned(loads).to_numpy()
    if not riders.any():
        return None
    used = riders > 0
    ends = np.quantile(departure_s[used], [_TAIL, 1 - _TAIL], weights=riders[used], method="inverted_cdf")
    hours = np.append(ends, departure_s[loads["left_behind"] >= 0.5]) // HOUR_S
    return int(hours.min()) * HOUR_S, int(hours.max() + 1) * HOUR_S


def _assigned(loads: pd.DataFrame) -> pd.Series:
    """Each hop's riders without the background load."""
    return (loads["riders"] - loads.get("background", 0.0)).round(8).clip(lower=0)
