"""How full the trains are, who is left behind, and when riders travel."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.train_spans import LINK, slot_shares, stretches
from gtfs_dtue.utils.clock import HOUR_S
from gtfs_dtue.validation.stops_used import ridden_legs, riding_choices

NEARLY_AS_BUSY = 0.02  # an hour within this share of the busiest one's riders could as well be the peak
_TAIL = 0.002  # the share of riders, at each end of the day, that the busy span may leave out


class RiderHours(NamedTuple):
    """Hours that assigned riders spend moving between stations."""

    total: float
    crowded: float
    """The hours spent aboard trains that are above the planning load."""
    excess: float
    """The hours of only the riders in excess of the planning load, less the background load's share of them."""


class PeakPoint(NamedTuple):
    """The link of one line that carries most riders in any 60 minutes, and the places in those minutes."""

    line: str
    from_station: str
    to_station: str
    start_s: int
    riders: float
    capacity: float
    load_range: tuple[float, float]
    """The least and the most riders over capacity in the hours that are nearly as busy, on any link."""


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
    """The peak load point, or None if nobody rides. The hour takes its share of each train's stretch of time."""
    if not (loads["riders"] > 0).any():
        return None
    start_s, end_s = stretches(loads)
    link = loads.groupby(LINK, sort=False).ngroup().to_numpy()
    shift_s = link * (end_s.max() - start_s.min() + 2 * HOUR_S)  # no hour reaches from one link into the next
    edges, edge = np.unique(np.append(start_s + shift_s, end_s + shift_s), return_inverse=True)
    hours = np.append(edges - HOUR_S, edges)  # the busiest hour ends or starts where a stretch does

    def in_each_hour(column: str) -> np.ndarray:
        so_far = np.bincount(edge[len(loads) :], loads[column], len(edges)).cumsum()
        return np.interp(hours + HOUR_S, edges, so_far) - np.interp(hours, edges, so_far)

    riders = in_each_hour("riders")
    capacity = in_each_hour("capacity")
    tied = np.flatnonzero(riders >= riders.max() * (1 - 1e-6))
    best = tied[hours[tied].argmin()]
    near = riders >= riders.max() * (1 - NEARLY_AS_BUSY)
    load = riders[near] / capacity[near]
    hop = np.flatnonzero(edge == best % len(edges))[0] % len(loads)
    line, start, end = loads[LINK].iloc[hop]
    hour_s = round(hours[best] - shift_s[hop])
    return PeakPoint(line, start, end, hour_s, riders[best], capacity[best], (load.min(), load.max()))


def boardings_by_missed(run: Assignment, most: int) -> np.ndarray:
    """Boardings after missing no train, one train, and so on. The last entry is for `most` or more."""
    return np.bincount(run.rides["missed"].clip(upper=most), run.rides["riders"], most + 1)


def departures(run: Assignment, step_s: int) -> pd.Series:
    """Riders who set out in each step of time, by its start, from the first step with riders to the last.

    They are spread over the stretch of the first train that they plan to take. Those who walk all the way are left out.
    """
    start_s, end_s = stretches(run.loads)
    keys = ["station", "departure_s"]
    trains = run.loads[["from_station", "departure_s"]].set_axis(keys, axis=1).assign(start_s=start_s, end_s=end_s)
    choices = riding_choices(run)
    first_stop = ridden_legs(run).drop_duplicates("route").set_index("route")["board"]
    leaving = choices.assign(station=choices["route"].map(first_stop).astype("str"))
    leaving = leaving.groupby(keys, as_index=False)[["riders"]].sum()
    leaving = leaving.merge(trains.drop_duplicates(keys), on=keys, how="left")
    row, step_start_s, share = slot_shares(
        leaving["start_s"].fillna(leaving["departure_s"]).to_numpy(float),
        leaving["end_s"].fillna(leaving["departure_s"] + 1).to_numpy(float),
        step_s,
    )
    step = step_start_s // step_s
    first = step.min() if len(step) else 0
    riders = np.bincount(step - first, leaving["riders"].to_numpy()[row] * share)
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
