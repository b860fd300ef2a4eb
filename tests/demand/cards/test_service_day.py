"""A record's service day, and its time from noon minus 12 hours of that day."""

import datetime
import random
import zoneinfo

import pandas as pd
import pytest

from gtfs_dtue.demand.cards.od import has_service_times
from gtfs_dtue.demand.formats import read_long_table
from gtfs_dtue.errors import InputError
from gtfs_dtue.settings.demand import DemandSettings
from tests.demand.cards.made import HEADER, lines, read, save, taps, warnings

LISBON = "Europe/Lisbon"  # in 2024, 01:00 became 02:00 on 31 March, and 02:00 became 01:00 on 27 October
CHICAGO = "America/Chicago"  # in 2024, 02:00 became 03:00 on 10 March, and 02:00 became 01:00 on 3 November


@pytest.fixture(params=["taps", "journeys"])
def journey(request, tmp_path):
    """Read one journey from A to B, in each layout."""

    def read_journey(entry, leaving, date=None, heading="service_date", **settings):
        extra_heading, extra = ("", "") if date is None else (f",{heading}", f",{date}")
        if request.param == "taps":
            text = taps(f"{leaving},B,Exit{extra}", f"{entry},A,Enter{extra}", header=HEADER + extra_heading, day="")
        else:
            text = f"entry_station,entry_time,exit_station,exit_time{extra_heading}\nA,{entry},B,{leaving}{extra}\n"
        return read(save(tmp_path, text), period_minutes=1, **settings)

    return read_journey


def when(demand):
    (line,) = lines(demand)
    return line.removesuffix(" A B 1.0")


@pytest.mark.parametrize(
    ("entry", "leaving", "date", "expected"),
    [
        ("2024-06-08 04:10", "2024-06-08 04:33", "2024-06-07", "2024-06-07 28:33"),
        ("2024-06-08 02:10", "2024-06-08 02:30", "2024-06-08", "2024-06-08 02:30"),
        ("2024-06-08 02:10", "2024-06-08 02:30", "", "2024-06-07 26:30"),
        ("2024-06-08 04:10", "2024-06-08 04:33", "07/06/2024", "2024-06-07 28:33"),
        ("2024-06-08 04:10", "2024-06-08 04:33", "06/07/2024", "2024-06-07 28:33"),
        ("2024-06-08 04:10", "2024-06-08 04:33", "Weekend", "2024-06-08 04:33"),
        ("28:10", "28:33", "20240607", "2024-06-07 28:33"),
        ("01:10", "01:33", "2024-06-07", "2024-06-07 25:33"),
    ],
)
def test_a_service_date_decides_the_day(journey, entry, leaving, date, expected):
    demand = journey(entry, leaving, date)
    assert (when(demand), warnings(demand)) == (expected, "")


def test_another_column_of_dates_decides_only_if_it_is_named(journey):
    given = "2024-06-08 04:10", "2024-06-08 04:33", "2024-06-07", "date"
    assert when(journey(*given)) == "2024-06-08 04:33"
    assert when(journey(*given, columns__date="date")) == "2024-06-07 28:33"


@pytest.mark.parametrize("date", ["2024-06-09", "2024-06-01", "2031-01-01"])
def test_a_service_date_that_cannot_be_right_loses_no_rider(journey, date):
    demand = journey("2024-06-08 07:10", "2024-06-08 07:33", date)
    assert when(demand) == "2024-06-08 07:33"
    assert "before their service date" in warnings(demand)


@pytest.mark.parametrize(
    ("day", "hours", "expected"),
    [
        ("2024-06-08 ", 4.5, "2024-06-07 27:33"),
        ("2024-06-08 ", 1.5, "2024-06-08 03:33"),
        ("", 4.5, "27:33"),
        ("", 0, "03:33"),
    ],
)
def test_with_no_service_date_the_day_starts_when_it_is_told_to(journey, day, hours, expected):
    assert when(journey(f"{day}03:10", f"{day}03:33", day_starts_s=int(hours * 3600))) == expected


@pytest.mark.parametrize("setting", ["feed_timezone", "cards__timezone"])
@pytest.mark.parametrize(
    ("zone", "entry", "leaving", "date", "expected"),
    [
        (CHICAGO, "2024-11-03T01:05-05:00", "2024-11-03T01:25-05:00", None, "2024-11-02 25:25"),
        (CHICAGO, "2024-11-03T01:05-06:00", "2024-11-03T01:25-06:00", None, "2024-11-02 26:25"),
        (CHICAGO, "2024-11-03T07:05Z", "2024-11-03T07:25Z", None, "2024-11-02 26:25"),
        (CHICAGO, "2024-11-03 02:05", "2024-11-03 02:25", None, "2024-11-02 27:25"),
        (CHICAGO, "2024-11-03 01:50", "2024-11-03 01:10", None, "2024-11-02 26:10"),
        (CHICAGO, "2024-11-03 00:50", "2024-11-03 01:10", None, "2024-11-02 25:10"),
        (CHICAGO, "2024-11-03 08:05", "2024-11-03 08:25", None, "2024-11-03 08:25"),
        (CHICAGO, "02:05", "02:25", "2024-11-02", "2024-11-02 27:25"),
        (CHICAGO, "26:05", "26:25", "2024-11-02", "2024-11-02 26:25"),
        (CHICAGO, "2024-03-10 01:50", "2024-03-10 03:10", "2024-03-09", "2024-03-09 26:10"),
        (CHICAGO, "2024-03-10 01:50", "2024-03-10 03:10", None, "2024-03-10 03:10"),
        (CHICAGO, "2024-03-10 01:10", "2024-03-10 01:30", "2024-03-10", "2024-03-10 02:30"),
        (LISBON, "2024-03-31 02:10", "2024-03-31 02:30", None, "2024-03-30 25:30"),
        (LISBON, "2024-10-27T01:10+00:00", "2024-10-27T01:30+00:00", None, "2024-10-26 26:30"),
        (LISBON, "2024-07-01T07:10Z", "2024-07-01T07:30Z", None, "2024-07-01 08:30"),
        (CHICAGO, "2024-07-01T07:10-06:00", "2024-07-01T07:30-06:00", None, "2024-07-01 08:30"),
    ],
)
def test_clock_changes(journey, setting, zone, entry, leaving, date, expected):
    demand = journey(entry, leaving, date, cards__longest_minutes=25, **{setting: zone})
    assert (when(demand), warnings(demand)) == (expected, "")


def test_an_entry_in_the_repeated_hour_goes_with_its_exit(journey):
    demand = journey("2024-11-03 01:50", "2024-11-03 02:10", feed_timezone=CHICAGO, time_is="entry")
    assert when(demand) == "2024-11-02 26:50"


def test_a_journey_inside_the_repeated_hour_is_in_doubt(journey):
    demand = journey("2024-11-03 01:05", "2024-11-03 01:25", feed_timezone=CHICAGO)
    assert when(demand) == "2024-11-02 25:25"
    assert "came twice" in warnings(demand)


@pytest.mark.parametrize(
    ("day", "offset", "warned"),
    [("11-03", "-06:00", True), ("11-03", "", True), ("11-03", "+08:00", False), ("11-05", "", False)],
)
def test_with_no_zone_a_night_of_changes_is_warned_of(journey, day, offset, warned):
    demand = journey(f"2024-{day} 02:05{offset}", f"2024-{day} 02:25{offset}")
    assert ("demand.cards.timezone" in warnings(demand)) == warned


def test_offsets_foreign_to_the_feed_keep_their_own_clock(journey):
    given = "2024-06-08T07:10+09:00", "2024-06-08T07:33+09:00"
    demand = journey(*given, feed_timezone=LISBON)
    assert when(demand) == "2024-06-08 07:33"
    assert "not those of the feed's time zone" in warnings(demand)
    assert when(journey(*given, feed_timezone=CHICAGO, cards__timezone=LISBON)) == "2024-06-07 23:33"


@pytest.mark.parametrize("zone", ["Lisboa", "Etc/UTC", ""])
def test_a_feed_with_no_citys_zone_gives_none(journey, zone):
    with pytest.raises(InputError, match=r"demand\.cards\.timezone"):
        journey("2024-06-08T07:10Z", "2024-06-08T07:33Z", feed_timezone=zone)


@pytest.mark.parametrize("knows_zone", [True, False])
@pytest.mark.parametrize(
    ("name", "eve"),
    [
        (CHICAGO, "2024-03-09"),
        (CHICAGO, "2024-11-02"),
        ("America/Santiago", "2024-04-06"),
        ("America/Santiago", "2024-09-07"),
        ("Australia/Lord_Howe", "2024-04-06"),
    ],
)
def test_the_times_of_gtfs_come_back_from_their_timestamps(name, eve, knows_zone):
    draw = random.Random(eve)
    zone = zoneinfo.ZoneInfo(name)
    rows = []
    expected = []
    for number in range(300):
        date = datetime.date.fromisoformat(eve) + datetime.timedelta(draw.randint(-1, 1))
        minutes = draw.randrange(30 * 60)
        noon = datetime.datetime.combine(date, datetime.time(12), zone).astimezone(datetime.UTC)
        ends = [noon + datetime.timedelta(minutes=minutes - 12 * 60 - earlier) for earlier in (20, 0)]
        rows.append([str(date), "A", f"S{number}", *(end.astimezone(zone).isoformat() for end in ends)])
        expected.append(f"{date} {minutes // 60:02d}:{minutes % 60:02d} A S{number} 1.0")
    frame = pd.DataFrame(rows, columns=["service_date", "from", "to", "entry_time", "exit_time"])
    assert sorted(lines(read(frame, period_minutes=1, feed_timezone=name if knows_zone else None))) == sorted(expected)


@pytest.mark.parametrize(("hour", "marked"), [("02", True), ("07", False)])
def test_the_table_says_when_early_times_are_on_their_own_date(journey, tmp_path, hour, marked):
    demand = journey(f"2024-06-08 {hour}:10", f"2024-06-08 {hour}:30", "2024-06-08")
    demand.table().to_csv(tmp_path / "od.csv", index=False)
    assert has_service_times(demand.as_read())
    assert has_service_times(read_long_table(tmp_path / "od.csv", DemandSettings())) == marked
