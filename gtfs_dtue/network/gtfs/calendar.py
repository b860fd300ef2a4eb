"""Which trips run on a date, and which date to take when none is given."""

import datetime
from dataclasses import replace

import gtfs_kit
import numpy as np
import numpy.typing as npt
import pandas as pd

from gtfs_dtue.errors import InputError
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.labels import vehicle_of_lines
from gtfs_dtue.network.gtfs.load import LoadedFeed
from gtfs_dtue.network.gtfs.tables import WEEKDAYS

_MARGINS_DAYS = (7, 1, 0)  # how far to keep from the feed's first and last days, if it is long enough
_ADDED = 1  # exception_type
_FULL_DAYS = 3
_THIN_SHARE = 0.6  # of the trains that so many full days of the date's kind have: weekdays, Saturdays or Sundays
_BARE_SHARE = 0.1  # of the trains on the busiest day of any kind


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
    if feed.trip_instances.empty:
        raise InputError(
            f"{feed.name}: no trip has two or more calls at fixed times, and trips on demand (GTFS-Flex) carry no "
            "riders here. Give a feed with a timetable in stop_times.txt."
        )
    trains = trains_by_day(feed)
    if trains.empty:
        raise InputError(
            f"{feed.name}: no trip with two or more calls runs on any date. "
            "Check the service_id of trips.txt against calendar.txt and calendar_dates.txt."
        )
    vehicles = vehicle_of_lines(feed.lines).many
    by_part = [(name, own.index) for name, own in _trains_by_part(feed)]
    if asked is None:
        trains = _shared_days(trains, by_part)
    first, last = (datetime.date.fromordinal(day) for day in trains.index[[0, -1]])
    if asked is None:
        date = datetime.date.fromordinal(_busiest_ordinary(trains, _ordinals(feed.calendar_dates["date"])))
        kind = "ordinary weekday" if date.weekday() < 5 else f"day, as no weekday has {vehicles},"
        shared = " on which every feed runs" if by_part else ""
        return date, f"the busiest {kind} between {first} and {last}{shared}"
    if asked.toordinal() not in trains.index:
        nearest = datetime.date.fromordinal(trains.index[np.abs(trains.index - asked.toordinal()).argmin()])
        raise InputError(
            f"{feed.name}: no {vehicles} run on {asked}. The feed runs from {first} to {last}, and the nearest day "
            f"with {vehicles} is {nearest}. Choose such a date, or give none to take the busiest ordinary weekday."
        )
    for name, days in by_part:
        if days.empty or not days[0] <= asked.toordinal() <= days[-1]:
            raise InputError(
                f"{name}: no {vehicles} run on {asked}. {_format_ranges(by_part)}. Choose a date that suits all."
            )
    without_trains = [name for name, days in by_part if asked.toordinal() not in days]
    return asked, "the date asked for" + (
        f", on which {' and '.join(without_trains)} has no {vehicles}" if without_trains else ""
    )


def warn_of_thin_service(feed: LoadedFeed, date: datetime.date, faults: Faults) -> None:
    """Warn of each feed that has far fewer trains on the date than on other days."""
    by_part = _trains_by_part(feed)
    for name, trains in by_part or [(feed.name, trains_by_day(feed))]:
        if trains.empty:
            continue
        count = trains.get(date.toordinal(), 0)
        weekday = _weekday(trains.index.to_numpy())
        alike = trains[weekday < 5 if date.weekday() < 5 else weekday == date.weekday()].nlargest(_FULL_DAYS)
        if len(alike) == _FULL_DAYS:
            alike = alike.tail(1)  # so that one special day sets no standard
        fuller = pd.concat([alike[count < _THIN_SHARE * alike], trains[count < _BARE_SHARE * trains].nlargest(1)])
        if len(fuller):
            other = datetime.date.fromordinal(fuller.index[0])
            faults.notes.append(
                WarningNote(
                    f"{f'{name}: ' if by_part else ''}Service is thin on {date}, a {date:%A}: "
                    f"{vehicle_of_lines(feed.lines).numbered(count)}, against {fuller.iloc[0]:,} "
                    f"on {other}, a {other:%A}. It may be a holiday, or outside the period of most services. "
                    "If so, choose another --date (date)."
                )
            )


def describe_services(feed: LoadedFeed, date: datetime.date) -> tuple[str, ...]:
    """Word each service that has trains on the date, the largest first, and then those that an exception removes."""
    day = f"{date:%Y%m%d}"
    trains = _trains_by_service(feed).sort_values(ascending=False, kind="stable")
    running = set(feed.trips["service_id"][running_trips(feed, date)])
    excepted = set(feed.calendar_dates["service_id"][feed.calendar_dates["date"] == day])
    weekly = feed.calendar.set_index("service_id")
    usual = weekly.index[
        (weekly["start_date"] <= day) & (day <= weekly["end_date"]) & (weekly[WEEKDAYS[date.weekday()]] > 0)
    ]
    vehicle = vehicle_of_lines(feed.lines)
    given, removed = [], []
    for service, count in trains[trains > 0].items():
        size = vehicle.numbered(count)
        if service in running and service in usual:
            row = weekly.loc[service]
            days = ", ".join(name[:3].capitalize() for name in WEEKDAYS if row[name])
            first, last = (datetime.date.fromisoformat(row[end]) for end in ("start_date", "end_date"))
            given.append(f"{service}: {size} ({days} from {first} to {last})")
        elif service in running:
            given.append(f"{service}: {size} (added by calendar_dates.txt)")
        elif service in excepted and service in usual:
            removed.append(f"{service}: none of its {size} (removed by calendar_dates.txt)")
    return (*given, *removed)


def _trains_by_part(feed: LoadedFeed) -> list[tuple[str, pd.Series]]:
    """For each of the merged feeds that still has trips, list its name and `trains_by_day`. Empty for a single feed."""
    if len(feed.parts) == 1:
        return []
    part = feed.lines["feed"].to_numpy()[feed.trips["route"]][feed.trip_instances["feed_trip"]]
    return [
        (feed.parts[n].name, trains_by_day(replace(feed, trip_instances=instances)))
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
    per_service = _trains_by_service(feed)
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


def _trains_by_service(feed: LoadedFeed) -> pd.Series:
    instances = np.bincount(feed.trip_instances["feed_trip"], minlength=len(feed.trips))
    return pd.Series(instances, index=feed.trips.index).groupby(feed.trips["service_id"]).sum()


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
