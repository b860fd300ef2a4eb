import datetime

import pytest

from gtfs_dtue.utils.clock import HOUR_S, parse_span
from gtfs_dtue.utils.service_day import ServiceDay, on_gtfs_clock, seconds_to_day


@pytest.mark.parametrize(
    ("trains", "hour"),
    [
        ("05:00-25:30", 3),
        ("08:00-09:00", 3),
        ("00:00-30:10", 3),
        ("06:00-28:10", 5),
        ("01:30-21:00", 1),
        ("05:20-30:10", 5),
        ("00:00-24:40", 1),
    ],
)
def test_the_day_turns_in_its_own_break(trains, hour):
    assert ServiceDay(*parse_span(trains)).starts_s == hour * HOUR_S


@pytest.mark.parametrize(
    ("trains", "span", "expected"),
    [
        ("05:00-25:30", "07:00-09:00", [(7, 9, 0)]),
        ("05:00-25:30", "01:00-02:00", [(25, 26, 0)]),
        ("05:00-25:30", "22:00-26:00", [(22, 26, 0)]),
        ("05:00-25:30", "01:00-05:00", [(1, 5, -1), (25, 29, 0)]),
        ("05:00-25:30", "25:00-29:00", [(1, 5, -1), (25, 29, 0)]),
        ("05:00-25:30", "23:00-04:00", [(0, 4, -1), (23, 28, 0)]),
        ("06:00-28:10", "03:00-04:00", [(27, 28, 0)]),
        ("00:00-30:10", "22:00-26:00", [(0, 2, -1), (22, 26, 0)]),
        ("00:00-30:10", "05:00-10:00", [(5, 10, 0), (29, 30, 1)]),
        ("00:00-30:10", "00:00-40:00", [(0, 40, 0)]),
    ],
)
def test_a_span_comes_round_wherever_the_day_has_it(trains, span, expected):
    found = ServiceDay(*parse_span(trains)).occurrences(*parse_span(span))
    assert [(start_s / HOUR_S, end_s / HOUR_S, day) for start_s, end_s, day in found] == expected


@pytest.mark.parametrize(
    ("date", "zone", "hours"),
    [("2025-10-25", "Europe/Berlin", 25), ("2025-03-29", "Europe/Berlin", 23), ("2025-10-25", "Nowhere", 24)],
)
def test_a_day_before_a_clock_change_is_not_24_hours(date, zone, hours):
    assert seconds_to_day(datetime.date.fromisoformat(date), 1, zone) == hours * HOUR_S


@pytest.mark.parametrize(
    ("date", "hours"),
    [
        ("2025-10-25", {8: 8, 25: 25, 26: 26, 27: 28}),
        ("2025-03-29", {25: 25, 26: 26, 27: 26, 28: 27}),
        ("2025-10-26", {1: 0, 3: 3, 8: 8}),
    ],
)
def test_the_wall_clock_across_a_change_in_berlin(date, hours):
    day = datetime.date.fromisoformat(date)
    assert {hour: on_gtfs_clock(day, hour * HOUR_S, "Europe/Berlin") / HOUR_S for hour in hours} == hours
