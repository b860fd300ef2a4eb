"""Where clock times fall on a service day. Trains, riders, edits and counts all go by this one clock.

A service day runs on past midnight, so 01:00 may be 01:00 or 25:00 on it. The day's own trains say which.
"""

import datetime
import math
import statistics
import zoneinfo
from typing import Any, NamedTuple

import pandas as pd

from gtfs_dtue.utils.clock import DAY_S, DAY_STARTS_S, HOUR_S, NIGHT_ENDS_S


class Occurrence(NamedTuple):
    """One time that a daily span comes round. `day` is 0 for the service day's own, and -1 or 1 for a neighbour's."""

    start_s: int
    end_s: int
    day: int


class ServiceDay(NamedTuple):
    """A day's first departure and last arrival, and what it takes to know of clock changes."""

    first_s: int = DAY_STARTS_S
    last_s: int = DAY_STARTS_S
    date: datetime.date = datetime.date.min
    time_zone: str = ""

    @property
    def starts_s(self) -> int:
        """The clock time before which riders belong to the end of the day.

        It is the whole hour nearest to 03:00 between the last arrival and the first departure.
        """
        closes_s = min(math.ceil(self.last_s / HOUR_S) * HOUR_S - DAY_S, NIGHT_ENDS_S)
        return statistics.median_low([DAY_STARTS_S, closes_s, self.first_s // HOUR_S * HOUR_S])

    def occurrences(self, start_s: int, end_s: int) -> list[Occurrence]:
        """When a span of the clock comes round on this day, in order. One in the night may do so at both ends.

        The day's own is the one that lies most within it. The others are cut at 00:00, and at the end of the night.
        """

        def overlap_s(days: int, from_s: int, to_s: int) -> int:
            return min(end_s + days * DAY_S, to_s) - max(start_s + days * DAY_S, from_s)

        opens_s, closes_s = self.starts_s, self.starts_s + DAY_S
        own = 1 if start_s < opens_s and overlap_s(1, opens_s, closes_s) >= overlap_s(0, opens_s, closes_s) else 0
        before, today, after = daily_spans(start_s + own * DAY_S, end_s + own * DAY_S)
        found = [
            Occurrence(max(before[0], 0), before[1], -1),
            Occurrence(*today, 0),
            Occurrence(after[0], min(after[1], DAY_S + NIGHT_ENDS_S), 1),
        ]
        from_s, to_s = min(self.first_s, opens_s), max(self.last_s, closes_s)
        return [each for each in found if not each.day or max(each.start_s, from_s) < min(each.end_s, to_s)]


USUAL_DAY = ServiceDay()  # turns at 03:00, for want of a timetable


def service_day(times: pd.DataFrame, date: datetime.date, time_zone: str = "") -> ServiceDay:
    """The day of a timetable's calls, or of a result's loads."""
    if times.empty:
        return USUAL_DAY
    return ServiceDay(int(times["departure_s"].min()), int(times["arrival_s"].max()), date, time_zone)


def daily_spans(start_s: int, end_s: int) -> list[tuple[int, int]]:
    """A span of the clock on the day before, on the day and on the day after. They do not overlap."""
    return [
        (start_s - DAY_S, min(end_s - DAY_S, start_s)),
        (start_s, end_s),
        (max(start_s + DAY_S, end_s), end_s + DAY_S),
    ]


def in_daily_span(time_s: Any, span_s: tuple[int, int]) -> Any:
    """Whether the clock shows a time within the span, on whichever day. `time_s` is a number or an array."""
    return (time_s - span_s[0]) % DAY_S < span_s[1] - span_s[0]


def seconds_to_day(date: datetime.date, days_later: int, time_zone: str) -> int:
    """When another service day's times begin, on the date's. GTFS counts each day's from 12 hours before its noon."""
    return on_gtfs_clock(date, days_later * DAY_S + DAY_S // 2, time_zone) - DAY_S // 2


def on_gtfs_clock(date: datetime.date, clock_s: int, time_zone: str) -> int:
    """The GTFS time at which the wall clock first reaches `clock_s`, counted from the date's 00:00.

    The two differ only across a clock change.
    """
    try:
        noon = datetime.datetime.combine(date, datetime.time(12), zoneinfo.ZoneInfo(time_zone))
        wall = noon + datetime.timedelta(seconds=clock_s - DAY_S // 2)
        return round(wall.timestamp() - noon.timestamp()) + DAY_S // 2
    except (KeyError, ValueError, OSError, OverflowError):  # no such zone, or the end of the calendar
        return clock_s
