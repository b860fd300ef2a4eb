"""One day's trains: the date's trips, and those of the nights on either side."""

import datetime

import numpy as np
import numpy.typing as npt
import pandas as pd

from gtfs_dtue.errors import InputError
from gtfs_dtue.network.gtfs.calendar import running_trips
from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.load import LoadedFeed
from gtfs_dtue.network.gtfs.through_running import link_trips
from gtfs_dtue.utils.clock import DAY_S, DAY_STARTS_S, NIGHT_ENDS_S, format_clock
from gtfs_dtue.utils.service_day import seconds_to_day
from gtfs_dtue.utils.spans import spread

MAX_CALLS = 50_000_000


def trains_of_day(
    feed: LoadedFeed, date: datetime.date, faults: Faults
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the day's trips (`feed_trip`, `day`, `train`, `trip_id`), their calls, and the links between trains.

    Stops are positions in the feed. The links are those of `link_trips`, with the ids `from_trip` and `to_trip`.
    """
    trips = _trips_with_nights(feed, date)
    train, links = link_trips(trips, feed, faults)
    ids = _unique_ids(trips, feed.trips["trip_id"])
    links = links.assign(from_trip=ids.array.take(links["trip"]), to_trip=ids.array.take(links["next"]))
    trips = trips.assign(train=train, trip_id=ids).sort_values(["train", "start_s"], ignore_index=True)
    calls = _expand_calls(trips, feed)

    # Earlier days' trains are cut at 00:00.
    calls = calls[calls["departure_s"] >= 0]
    usable = np.bincount(calls["trip"], minlength=len(trips)) > 1
    calls = calls[usable[calls["trip"]]].reset_index(drop=True)
    trips = trips[usable].reset_index(drop=True)
    calls["trip"] = (np.cumsum(usable, dtype=np.int32) - 1)[calls["trip"]]
    trips["train"] = trips["train"].factorize()[0].astype(np.int32)
    return trips, _trim_overlapping_dwells(calls, trips["train"].to_numpy()), links


def _trips_with_nights(feed: LoadedFeed, date: datetime.date) -> pd.DataFrame:
    """List the trip instances of the service day, with their `day` from the date, and their times on its clock.

    The day runs from one night's break in service to the next. Where a night has no break, it takes in earlier
    days' trips that run past midnight, or the next day's that start before `NIGHT_ENDS_S`.
    """

    def trips_on(day: int) -> pd.DataFrame:
        trips = feed.trip_instances[running_trips(feed, date, day)[feed.trip_instances["feed_trip"]]]
        later_s = seconds_to_day(date, day, next(filter(None, (part.time_zone for part in feed.parts)), ""))
        times = {column: trips[column] + later_s for column in ("start_s", "end_s")}
        return trips.assign(day=day, own_start_s=trips["start_s"], **times)

    days_spanned = min(int(feed.trip_instances["end_s"].max() + NIGHT_ENDS_S) // DAY_S, date.toordinal() - 1)
    before = pd.concat([trips_on(day) for day in range(-max(days_spanned, 1), 0)])
    today = trips_on(0)
    after = trips_on(1)
    everything = pd.concat([before, today, after])
    break_s = feed.settings.night_break_minutes * 60
    opens_s, reopens_s = (_break_end_s(everything, midnight_s, break_s) for midnight_s in (0, DAY_S))
    included = [
        today if opens_s is None else today[today["start_s"] >= opens_s],
        before[before["end_s"] >= 0] if opens_s is None else before[before["start_s"] >= opens_s],
        after[after["start_s"] < (DAY_S + NIGHT_ENDS_S if reopens_s is None else reopens_s)],
    ]
    return pd.concat(included, ignore_index=True) if any(map(len, included)) else today.reset_index(drop=True)


def _break_end_s(trips: pd.DataFrame, midnight_s: int, break_s: float) -> float | None:
    """Return when service resumes after the break in the night after this midnight, or None if there is no break.

    A break is at least `break_s` with no train under way. Of several, the one nearest to `DAY_STARTS_S` is taken.
    """
    trips = trips.sort_values("start_s")
    quiet_to_s = np.r_[trips["start_s"], np.inf]
    quiet_from_s = np.minimum(np.r_[-np.inf, trips["end_s"].cummax()], quiet_to_s)
    at_night = (quiet_to_s >= midnight_s) & (quiet_from_s < midnight_s + NIGHT_ENDS_S)
    breaks = at_night & (quiet_to_s - quiet_from_s >= break_s)
    day_starts_s = midnight_s + DAY_STARTS_S
    away_s = np.maximum(quiet_from_s - day_starts_s, day_starts_s - quiet_to_s)
    return float(quiet_to_s[breaks][away_s[breaks].argmin()]) if breaks.any() else None


def _unique_ids(trips: pd.DataFrame, feed_ids: pd.Series) -> pd.Series:
    """Give each trip a unique id.

    It is the feed's trip_id, with `@HH:MM:SS` for a trip from frequencies.txt and such as `@-1d` for another day's.
    """
    code, starts_s = trips["own_start_s"].where(trips["repeated"]).factorize()
    clock = np.array([*(f"@{format_clock(start_s, with_seconds=True)}" for start_s in starts_s), ""])
    other_day = trips["day"].map({day: f"@{day:+d}d" if day else "" for day in trips["day"].unique()})
    suffix = pd.Series(clock[code], dtype="str") + other_day.astype("str")
    ids = feed_ids.take(trips["feed_trip"]).reset_index(drop=True) + suffix
    own_first = np.argsort(suffix != "", kind="stable")
    while (taken := ids.take(own_first).duplicated().sort_index()).any():
        ids = ids.mask(taken, ids + "@")
    return ids


def _expand_calls(trips: pd.DataFrame, feed: LoadedFeed) -> pd.DataFrame:
    """Copy the feed's calls for each trip, shifted to that trip's start time."""
    bounds = np.searchsorted(feed.calls["trip"], np.arange(len(feed.trips) + 1))
    first = bounds[trips["feed_trip"]]
    counts = np.diff(bounds)[trips["feed_trip"]]
    if counts.sum() > MAX_CALLS:
        raise InputError(
            f"{feed.name}: the day's trains make {counts.sum():,} calls, and the limit is {MAX_CALLS:,}. "
            "Check headway_secs in frequencies.txt, or cut the feed down to the region that you study."
        )
    trip, rows = spread(first, counts)
    calls = feed.calls.take(rows).reset_index(drop=True)
    shift_s = (trips["start_s"].to_numpy() - feed.calls["departure_s"].to_numpy()[first]).astype(np.int32)[trip]
    return calls.assign(
        trip=trip, arrival_s=np.maximum(calls["arrival_s"] + shift_s, 0), departure_s=calls["departure_s"] + shift_s
    )


def _trim_overlapping_dwells(calls: pd.DataFrame, train: npt.NDArray[np.int32]) -> pd.DataFrame:
    """Where one trip goes on as the next, trim their overlapping dwell times so that the train's times never fall."""
    trip = calls["trip"].to_numpy()
    last = np.flatnonzero(np.diff(trip))[np.diff(train) == 0]
    arrival_s = calls["arrival_s"].to_numpy(copy=True)
    departure_s = calls["departure_s"].to_numpy(copy=True)
    arrival_s[last + 1] = np.maximum(arrival_s[last + 1], arrival_s[last])
    departure_s[last] = np.minimum(departure_s[last], arrival_s[last + 1])
    return calls.assign(arrival_s=arrival_s, departure_s=departure_s)
