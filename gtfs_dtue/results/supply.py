"""What a timetable asks of the operator."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.train_spans import LINK
from gtfs_dtue.utils.clock import HOUR_S

TRIP = ["train", "trip_id"]


class Supply(NamedTuple):
    """The service day's trips. Layovers and empty runs to a depot are not in a feed, and are not counted."""

    train_km: float
    """Over the links of known length. NaN if every link's is unknown."""
    train_hours: float
    """From each trip's first departure to its last arrival."""
    peak_trains: int
    """The most trips under way at once."""
    unmeasured: frozenset[tuple[str, ...]]
    """The links of unknown length, which `train_km` leaves out: line, from and to."""
    links: int
    """How many links the trips run over, measured or not."""
    peak_hour_trains: float
    """The mean number of trips under way in the busiest 60 minutes. A brief overlap of trips hardly moves it."""


def supply(run: Assignment) -> Supply:
    """Train-km, train-hours and trains in service at the peak, without the trains of the days before and after."""
    hops = run.loads.loc[is_of_the_day(run), LINK]
    links = hops.value_counts().reset_index().merge(run.links[[*LINK, "length_m"]], on=LINK, how="left")
    trains = trains_in_service(run)
    return Supply(
        train_km=float((links["count"] * links["length_m"]).sum(min_count=min(len(links), 1))) / 1000,
        train_hours=float(np.diff(trains.index) @ trains.to_numpy()[:-1]) / HOUR_S,
        peak_trains=int(trains.to_numpy().max(initial=0)),
        unmeasured=frozenset(links.loc[links["length_m"].isna(), LINK].itertuples(index=False, name=None)),
        links=len(links),
        peak_hour_trains=_busiest_hour_mean(trains),
    )


def trains_in_service(run: Assignment) -> pd.Series:
    """Trips under way, from each second at which one starts or ends until the next."""
    return under_way(run.loads.loc[is_of_the_day(run), [*TRIP, "departure_s", "arrival_s"]])


def is_of_the_day(run: Assignment) -> pd.Series:
    """Whether each row of `loads` is part of the day's own service."""
    return run.loads["day"] == 0


def under_way(hops: pd.DataFrame) -> pd.Series:
    """`trains_in_service` for some rows of `loads`."""
    trips = hops.groupby(TRIP, sort=False)
    starts = trips["departure_s"].min().value_counts()
    ends = trips["arrival_s"].max().value_counts()
    return starts.sub(ends, fill_value=0).sort_index().cumsum().astype(np.int64)


def _busiest_hour_mean(trains: pd.Series) -> float:
    if trains.empty:
        return 0.0
    times_s = trains.index.to_numpy(float)
    so_far = np.append(0.0, (np.diff(times_s) * trains.to_numpy()[:-1]).cumsum())
    hours = np.append(times_s - HOUR_S, times_s)
    return float((np.interp(hours + HOUR_S, times_s, so_far) - np.interp(hours, times_s, so_far)).max()) / HOUR_S
