"""Feeds that can be read, but would give a wrong number: each gets a warning, and sound feeds get none."""

import datetime

import gtfs_kit
import pytest

import gtfs_dtue
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.network.gtfs.tables import WEEKDAYS
from tests.feeds import trains, write_feed, write_table
from tests.network.reading import build, calls_of, noted, read, rows, stop, trip
from tests.networks import od_table

CALENDAR = f"service_id,{','.join(WEEKDAYS)},start_date,end_date"
ALL_YEAR = "1,1,1,1,1,0,0,20250101,20251231"


def warnings(timetable):
    return " ".join(note for note in timetable.notes if isinstance(note, WarningNote))


def with_services(folder, by_service, calendar, **tables):
    write_feed(
        folder, [each for own in by_service.values() for each in own], calendar=rows(CALENDAR, *calendar), **tables
    )
    listed = [f"{line},{service},{name}" for service, own in by_service.items() for name, line, _ in own]
    write_table(folder / "trips.txt", rows("route_id,service_id,trip_id", *listed))
    return folder


def doubled(folder):
    copies = {name: trains("L", "A B C", 10, "08:00", "08:10", name=name) for name in "ab"}
    return with_services(folder, copies, [f"a,{ALL_YEAR}", f"b,{ALL_YEAR}"])


def test_a_train_under_two_services_runs_twice_unless_one_is_dropped(tmp_path):
    both = read(doubled(tmp_path))
    assert len(both.trips) == 4
    assert "2 trains are listed twice" in warnings(both)
    assert "trip 'a-08:00' of service 'a' and trip 'b-08:00' of service 'b'" in warnings(both)
    one = read(tmp_path, drop_duplicate_trains=True)
    assert one.trips["trip_id"].tolist() == ["a-08:00", "a-08:10"]
    assert (calls_of(one, "a-08:10"), warnings(one)) == ("A 08:10 B 08:20 C 08:30", "")


def test_dropping_a_copy_halves_the_capacity(tmp_path):
    settings = {"demand.arrive_by": "08:30", "network.drop_duplicate_trains": True}
    loads = gtfs_dtue.assign(doubled(tmp_path), od_table({"A B": 20}), capacity=10, settings=settings).loads
    assert loads["riders"][loads["from_station"] == "A"].tolist() == pytest.approx([10, 10], abs=0.1)


def test_assign_and_compare_warn_once_for_each_feed(tmp_path, command):
    feed = doubled(tmp_path / "feed")
    sound = write_feed(tmp_path / "sound", trains("L", "A B C", 10))
    od_table({"A C": 5}).to_csv(table := tmp_path / "od.csv", index=False)
    for name, *feeds in (("assign", feed), ("compare", sound, feed)):
        status, _, messages = command(
            name, *feeds, table, "--capacity=9", "--arrive-by=08:30", "--out", tmp_path / name
        )
        assert (status, messages.count("trains are listed twice")) == (0, 1)


@pytest.mark.parametrize(
    ("calls", "north_m", "is_duplicate"),
    [
        ("X 08:00 Y 08:10 Z 08:20", 0, True),
        ("X 08:00:30 Y 08:09:45 Z 08:20", 200, True),
        ("X 08:00 Y 08:11 Z 08:20", 0, False),
        ("X 08:00 Y 08:10 Z 08:20", 400, False),
        ("Z 08:00 Y 08:10 X 08:20", 0, False),
    ],
)
def test_a_train_in_two_feeds_is_found_by_its_places_and_times(tmp_path, calls, north_m, is_duplicate):
    def stops(names, north_m):
        return [stop(name, 3000 * n, north_m) for n, name in enumerate(names)]

    one = write_feed(tmp_path / "one", [trip("t", "L", "A 08:00 B 08:10 C 08:20")], stops=stops("ABC", 0))
    other = write_feed(tmp_path / "other", [trip("u", "RE1", calls)], stops=stops("XYZ", north_m))
    assert ("trip 't' in one and trip 'u' in other" in warnings(read([one, other]))) == is_duplicate
    assert len(read([one, other], drop_duplicate_trains=True).trips) == 2 - is_duplicate


def test_two_lines_of_one_service_may_share_a_run(tmp_path):
    assert not warnings(build(tmp_path, [trip(line, line, "A 08:00 B 08:10") for line in "LM"]))


@pytest.mark.parametrize(("headway_s", "words"), [(600, "6 trains are listed twice"), (420, "")])
def test_two_headways_may_meet_by_chance(tmp_path, headway_s, words):
    windows = rows("trip_id,start_time,end_time,headway_secs", "a,8:00,9:00,600", f"b,8:00,9:00,{headway_s}")
    said = warnings(build(tmp_path, [trip(name, "L", "A 08:00 B 08:10") for name in "ab"], frequencies=windows))
    assert words in said if words else not said


def test_the_copy_that_runs_through_is_kept(tmp_path):
    trips = [*(trip(name, "L", "A 08:00 B 08:10") for name in "abc"), trip("on", "M", "B 08:11 C 08:20")]
    write_feed(tmp_path, trips, transfers=[{"from_trip_id": "b", "to_trip_id": "on", "transfer_type": 4}])
    assert "1 train is listed twice or more" in warnings(read(tmp_path))
    kept = read(tmp_path, drop_duplicate_trains=True).trips
    assert kept[["trip_id", "train"]].to_numpy().tolist() == [["b", 0], ["on", 0]]


def test_a_night_train_that_is_coded_both_ways_is_a_duplicate(tmp_path):
    trips = [trip("late", "L", "A 24:30 B 24:40"), trip("early", "L", "A 00:30 B 00:40"), *trains("L", "A B", 10)]
    assert "1 train is listed twice" in warnings(build(tmp_path, trips))


@pytest.fixture
def seasons(tmp_path):
    """Weekdays have 19 trains until March, and then one. Saturdays and 5 March have 7, and Sundays one."""
    services = {
        "week": trains("L", "A B", 5, last="09:50"),
        "sat": trains("L", "A B", 5, "07:01", "07:51", name="s"),
        "bare": [trip("t", "L", "A 12:00 B 12:05")],
    }
    calendar = ["week,1,1,1,1,1,0,0,20250101,20250331", "sat,0,0,0,0,0,1,0,20250101,20251231"]
    holiday = rows("service_id,date,exception_type", "week,20250305,2", "sat,20250305,1")
    return with_services(
        tmp_path, services, [*calendar, "bare,1,1,1,1,1,1,1,20250101,20251231"], calendar_dates=holiday
    )


@pytest.mark.parametrize(
    ("day", "words"),
    [
        ("2025-06-04", "1 train, against 19"),
        ("2025-03-05", "7 trains, against 19"),
        ("2025-03-09", "a Sunday: 1 train, against 19"),
        ("2025-03-08", ""),
        ("2025-03-12", ""),
    ],
)
def test_a_thin_day_is_measured_against_days_of_its_kind(seasons, day, words):
    said = warnings(read(seasons, datetime.date.fromisoformat(day)))
    assert words in said if words else not said


def test_a_thin_feed_is_not_hidden_by_a_full_one(seasons, tmp_path_factory):
    buses = write_feed(tmp_path_factory.mktemp("buses"), trains("M", "X Y", 7, every=1))
    assert f"{seasons.name}: Service is thin" in warnings(read([buses, seasons], datetime.date(2025, 6, 4)))


def test_the_services_behind_a_date(seasons):
    assert read(seasons, datetime.date(2025, 3, 5)).services == (
        "sat: 6 trains (added by calendar_dates.txt)",
        "bare: 1 train (Mon, Tue, Wed, Thu, Fri, Sat, Sun from 2025-01-01 to 2025-12-31)",
        "week: none of its 18 trains (removed by calendar_dates.txt)",
    )


@pytest.mark.parametrize(
    ("times", "km", "words"),
    [
        (["t,1,A,01:00,", "t,2,B,13:10,"], 5, "row 2: trip 't' spends 12 h 10 min on the hop from stop 'A' to 'B'"),
        (["t,1,A,01:00,", "t,2,C,,", "t,3,B,13:10,"], 5, "12 h 10 min on the hop from stop 'A' to 'B'"),
        (["t,1,A,08:00,", "t,2,C,08:05,20:06", "t,3,B,20:10,"], 5, "row 3: trip 't' spends 12 h 1 min at stop 'C'"),
        (["t,1,A,01:00,", "t,2,B,15:00,", "u,1,A,09:00,", "u,2,B,11:00,"], 400, "14 h 0 min on the hop"),
        (["t,1,A,19:00,", "t,2,B,31:00,"], 400, ""),  # a night ferry
        (["t,1,A,01:00,13:00", "t,2,B,13:10,"], 5, ""),  # nobody is aboard yet
    ],
)
def test_hops_and_dwells_of_many_hours(tmp_path, times, km, words):
    trips = [trip(name, "L", "") for name in sorted({line[0] for line in times})]
    stop_times = rows("trip_id,stop_sequence,stop_id,arrival_time,departure_time", *times)
    said = warnings(
        build(tmp_path, trips, stop_times=stop_times, stops=[stop("A", 0), stop("B", 1000 * km), stop("C", 900)])
    )
    assert words in said if words else not said


def test_a_warning_stays_one_when_feeds_are_merged(tmp_path):
    slow = write_feed(tmp_path / "slow", [trip("t", "L", "A 01:00 B 13:10")])
    assert "slow: stop_times.txt, row 2" in warnings(
        read([slow, write_feed(tmp_path / "other", trains("M", "X Y", 5))])
    )


def two_agencies(folder, zone):
    return write_feed(
        folder,
        [trip("t", "L", "A 08:00 B 08:10"), trip("u", "M", "B 09:20 C 09:30")],
        agency=rows("agency_id,agency_name,agency_timezone", "w,West,Europe/Lisbon", f"e,East,{zone}"),
        routes=rows("route_id,agency_id,route_type", "L,w,2", "M,e,2"),
    )


@pytest.mark.parametrize(
    ("zone", "calls", "words"),
    [
        ("Europe/Madrid", "B 08:20 C 08:30", "moved by -60 minutes, so all times are in Europe/Lisbon"),
        ("Europe/London", "B 09:20 C 09:30", ""),
        ("Madrid time", "B 09:20 C 09:30", "no known zone"),
    ],
)
def test_agencies_in_two_time_zones_are_put_on_the_first_ones_clock(tmp_path, zone, calls, words):
    timetable = read(two_agencies(tmp_path, zone))
    assert (calls_of(timetable, "t"), calls_of(timetable, "u")) == ("A 08:00 B 08:10", calls)
    assert words in warnings(timetable) if words else not warnings(timetable)


def test_an_agency_that_is_filtered_out_sets_no_clock(tmp_path):
    timetable = read(two_agencies(tmp_path, "Europe/Madrid"), agencies=["East"])
    assert (calls_of(timetable, "u"), timetable.time_zone, warnings(timetable)) == (
        "B 09:20 C 09:30",
        "Europe/Madrid",
        "",
    )


def test_a_gtfs_kit_feed_is_told_what_it_has_lost(tmp_path):
    feed = write_feed(tmp_path / "feed", trains("L", "A B", 5))
    plain = read(gtfs_kit.read_feed(feed, "km"))
    assert (noted(plain, "GTFS-PLUS capacities"), warnings(plain)) == (True, "")
    exported = gtfs_kit.read_feed(gtfs_dtue.export_feed(feed, tmp_path / "out.zip", capacity=50), "km")
    assert "GTFS-PLUS capacities" in warnings(read(exported, None))
    with pytest.raises(gtfs_dtue.InputError, match="gtfs_kit has lost them"):
        gtfs_dtue.assign(exported, od_table({"A B": 1}), settings={"demand.arrive_by": "08:00"})


@pytest.mark.parametrize(
    "name", ["bart/feed_2022", "feeds/sao_paulo", "feeds/yamanashi", "large/bydgoszcz", "large/mexico_city"]
)
def test_real_feeds_are_not_odd(data, name):
    said = warnings(read(data / f"{name}.zip", None))
    assert not [words for words in ("listed twice", "is thin", "hours out", "time zone") if words in said]


def test_check_lists_the_services(tmp_path, command):
    printed = command("check", doubled(tmp_path), "--date", "2025-03-12")[1]
    assert "Services on the date:\n  a: 2 trains (Mon, Tue, Wed, Thu, Fri from 2025-01-01 to 2025-12-31)" in printed


def test_a_saved_result_and_its_report_keep_the_warning(tmp_path):
    settings = {"demand.arrive_by": "08:30"}
    result = gtfs_dtue.assign(doubled(tmp_path / "feed"), od_table({"A C": 5}), capacity=9, settings=settings)
    page = gtfs_dtue.write_results(result, tmp_path / "out")
    (warning,) = gtfs_dtue.read_results(tmp_path / "out").warnings
    assert warning.startswith("Feed: 2 trains are listed twice")
    assert page.read_text(encoding="utf-8").count("2 trains are listed twice") == 2  # as a warning and as a note
