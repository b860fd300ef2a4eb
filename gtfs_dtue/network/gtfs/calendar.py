"""Which trips run on a date, and which date to take when none is given."""

import datetime
import zoneinfo
from dataclasses import replace

import gtfs_kit
import numpy as np
import numpy.typing as npt
import pandas as pd

from gtfs_dtue.errors import InputError
from gtfs_dtue.network.gtfs.load import LoadedFeed
from gtfs_dtue.network.gtfs.tables import WEEKDAYS

_MARGINS_DAYS = (7, 1, 0)  # how far to keep from the feed's first and last days, if it is long enough
_ADDED = 1  # exception_type


def running_trips(feed: LoadedFeed, date: datetime.date, days_later: int = 0) -> npt.NDArray[np.bool_]:
    """Whether each of the feed's trips runs on a date."""
    kit = gtfs_kit.Feed("km", calendar=feed.calendar, calendar_dates=feed.calendar_dates)
    day = date.toordinal() + days_later
    if day > datetime.date.max.toordinal():
        return np.zeros(len(feed.trips), dtype=bool)
    services = kit.get_active_services(datetime.date.fromordinal(day).strftime("%Y%m%d"))
    return feed.trips["service_id"].isin(services).to_numpy()


def choose_date(feed: LoadedFeed, asked: datetime.date | None) -> tuple[datetime.date, str]:
    """The service date and the reason for it: the date asked for if it has trains, or else the default."""
    trains = trains_by_day(feed)
    if trains.empty:
        raise InputError(
            f"{feed.name}: no trip with two or more calls runs on any date. "
            "Check the service_id of trips.txt against calendar.txt and calendar_dates.txt."
        )
    by_part = _service_days_by_part(feed)
    if asked is None:
        trains = _shared_days(trains, by_part)
    first, last = (datetime.date.fromordinal(day) for day in trains.index[[0, -1]])
    if asked is None:
        date = datetime.date.fromordinal(_busiest_ordinary(trains, _ordinals(feed.calendar_dates["date"])))
        kind = "ordinary weekday" if date.weekday() < 5 else "day, as no weekday has trains,"
        shared = " on which every feed runs" if by_part else ""
        return date, f"the busiest {kind} between {first} and {last}{shared}"
    if asked.toordinal() not in trains.index:
        nearest = datetime.date.fromordinal(trains.index[np.abs(trains.index - asked.toordinal()).argmin()])
        raise InputError(
            f"{feed.name}: no trains run on {asked}. The feed runs from {first} to {last}, and the nearest day with "
            f"trains is {nearest}. Choose such a date, or give none to take the busiest ordinary weekday."
        )
    for name, days in by_part:
        if days.empty or not days[0] <= asked.toordinal() <= days[-1]:
            raise InputError(
                f"{name}: no trains run on {asked}. {_format_ranges(by_part)}. Choose a date that suits all."
            )
    without_trains = [name for name, days in by_part if asked.toordinal() not in days]
    return asked, "the date asked for" + (
        f", on which {' and '.join(without_trains)} has no trains" if without_trains else ""
    )


def require_one_clock(feed: LoadedFeed, date: datetime.date) -> None:
    """Refuse feeds whose time zones show different times on the date."""

    def offset(zone: str) -> object:
        try:
            return datetime.datetime.combine(date, datetime.time(12), zoneinfo.ZoneInfo(zone)).utcoffset()
        except (KeyError, ValueError, OSError):
            return zone

    zoned = [part for part in feed.parts if part.time_zone]
    if len(zoned) > 1 and len({offset(part.time_zone) for part in zoned}) > 1:
        zones = ", and ".join(f"{part.name} is in {part.time_zone}" for part in zoned)
        raise InputError(
            f"The feeds' clocks differ on {date}: {zones}. "
            "Give their times in one zone, and correct agency_timezone in agency.txt."
        )


def _service_days_by_part(feed: LoadedFeed) -> list[tuple[str, pd.Index]]:
    """For each of the merged feeds that still has trips, list its name and service days. Empty for a single feed."""
    if len(feed.parts) == 1:
        return []
    part = feed.lines["feed"].to_numpy()[feed.trips["route"]][feed.trip_instances["feed_trip"]]
    return [
        (feed.parts[n].name, trains_by_day(replace(feed, trip_instances=instances)).index)
        for n, instances in feed.trip_instances.groupby(part)
    ]


def _shared_days(trains: pd.Series, by_part: list[tuple[str, pd.Index]]) -> pd.Series:
    for _, days in by_part:
        trains = trains[trains.index.isin(days)]
    if trains.empty:
        raise InputError(
            f"There is no day on which every feed runs. {_format_ranges(by_part)}. Use feeds of one period."
        )
    return trains


def _format_ranges(by_part: list[tuple[str, pd.Index]]) -> str:
    day = datetime.date.fromordinal
    return "; ".join(
        f"{name} runs from {day(days[0])} to {day(days[-1])}" if len(days) else f"{name} never runs"
        for name, days in by_part
    )


def trains_by_day(feed: LoadedFeed) -> pd.Series:
    """Count the trip instances on each day that has any, indexed by the day's ordinal."""
    instances = pd.Series(
        np.bincount(feed.trip_instances["feed_trip"], minlength=len(feed.trips)), index=feed.trips.index
    )
    per_service = instances.groupby(feed.trips["service_id"]).sum()
    calendar = feed.calendar
    exceptions = feed.calendar_dates
    start = _ordinals(calendar["start_date"])
    end = _ordinals(calendar["end_date"])
    day = _ordinals(exceptions["date"])
    days = np.arange(np.r_[start, end, day].min(), np.r_[start, end, day].max() + 2)
    weekly = calendar[list(WEEKDAYS)].to_numpy(bool) & (start <= end)[:, None]

    trains = np.zeros(len(days))
    weight = per_service.reindex(calendar["service_id"], fill_value=0).to_numpy()
    for weekday, operates in enumerate(weekly.T):
        begin, cease = (np.bincount(at - days[0], weight * operates, len(days)) for at in (start, end + 1))
        trains += np.cumsum(begin - cease) * (_weekday(days) == weekday)

    row = pd.Index(calendar["service_id"]).get_indexer(exceptions["service_id"])
    usual = row >= 0
    row = row[usual]
    then = day[usual]
    usual[usual] = (start[row] <= then) & (then <= end[row]) & weekly[row, _weekday(then)]
    change = (exceptions["exception_type"] == _ADDED).to_numpy(int) - usual
    weight = per_service.reindex(exceptions["service_id"], fill_value=0).to_numpy()
    trains += np.bincount(day - days[0], change * weight, len(days))
    return pd.Series(trains.astype(int), index=days)[trains > 0]


def _busiest_ordinary(trains: pd.Series, exceptions: npt.NDArray[np.int64]) -> int:
    """Return the ordinal of the busiest ordinary weekday, or of any day if no weekday has trains.

    A day is ordinary if enough others have as many trains, which rules out holidays and one-off events. Ties go to days
    away from calendar exceptions, and then to midweek.
    """
    weekdays = trains[_weekday(trains.index.to_numpy()) < 5]
    pool = weekdays if len(weekdays) else trains
    for margin in _MARGINS_DAYS:
        days = pool.loc[trains.index[0] + margin : trains.index[-1] - margin]
        if len(days) >= (5 if margin > 1 else 1):
            break
    days_alike = days.map(days.value_counts())
    days = days[days_alike >= max(min(3, days_alike.max()), days_alike.max() / 10)]
    busiest = days.index[days == days.max()].to_numpy()
    near_exception = np.isin(busiest[:, None] + [-1, 0, 1], exceptions).any(axis=1)
    not_midweek = ~np.isin(_weekday(busiest), (1, 2, 3))
    settled = min(busiest[0] + _MARGINS_DAYS[0], np.median(busiest))  # a week into that timetable
    return int(busiest[np.lexsort((np.abs(busiest - settled), not_midweek, near_exception))[0]])


def _ordinals(dates: pd.Series) -> npt.NDArray[np.int64]:
    days = pd.to_datetime(dates, format="%Y%m%d").to_numpy().astype("datetime64[D]")
    return days.astype(np.int64) + datetime.date(1970, 1, 1).toordinal()


def _weekday(ordinals: npt.NDArray[np.int64]) -> npt.NDArray[np.int64]:
    return (ordinals - 1) % 7
