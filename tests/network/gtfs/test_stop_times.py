import pytest

from gtfs_dtue.errors import InputError
from tests.feeds import trains, write_feed, write_table
from tests.network.reading import ONE_TRIP, build, calls_of, noted, read, rows, stop, trip

HEADER = "trip_id,stop_sequence,stop_id,arrival_time,departure_time"
STOPS = [stop("A", 0), stop("B", 1000), stop("C", 4000)]


def test_calls_follow_stop_sequence_through_zero_second_hops(tmp_path):
    times = rows(HEADER, "t,10,A,08:01:00,", "t,2,C,,08:00:00", "t,9,B,08:00:00,08:00:00")
    assert calls_of(build(tmp_path, stop_times=times), "t") == "C 08:00 B 08:00 A 08:01"


@pytest.mark.parametrize(
    ("distances", "stops", "expected"),
    [
        (("0", "3", "4"), STOPS, "08:16"),
        (("", "", ""), STOPS, "08:06"),
        (("0", "5", "4"), STOPS, "08:06"),
        (("", "", ""), [STOPS[0], {"stop_id": "B", "stop_lat": 0, "stop_lon": 0}, STOPS[2]], "08:11"),
    ],
)
def test_blank_times_go_by_the_best_distance_known(tmp_path, distances, stops, expected):
    lines = ("t,1,A,08:00:00,08:01:00", "t,2,B,,", "t,3,C,08:21:00,08:30:00")
    times = rows(f"{HEADER},shape_dist_traveled", *map(",".join, zip(lines, distances, strict=True)))
    timetable = build(tmp_path, stop_times=times, stops=stops)
    assert calls_of(timetable, "t") == f"A 08:01 B {expected} C 08:30"
    assert noted(timetable, "row 3: the call has no time")


def test_only_type_1_forbids_boarding_or_alighting(tmp_path):
    header = f"{HEADER},pickup_type,drop_off_type"
    calls = build(tmp_path, stop_times=rows(header, "t,1,A,8:00,,,1", "t,2,B,8:10,,1,2", "t,3,C,8:20,,3,0")).calls
    assert calls["can_board"].tolist() == [True, False, True]
    assert calls["can_alight"].tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("given", "expected", "note"),
    [
        ("A 23:50 B 00:05 C 00:15", "A 23:50 B 24:05 C 24:15", "restarts at midnight"),
        ("A 08:00:30 B 08:00 C 08:05", "A 08:00:30 B 08:00:30 C 08:05", "a minute or less"),
    ],
)
def test_safe_repairs_to_times(tmp_path, given, expected, note):
    timetable = build(tmp_path, [trip("t", "L", given)])
    assert calls_of(timetable, "t") == expected
    assert noted(timetable, note)


@pytest.mark.parametrize(
    ("last", "fault"),
    [("t,3,C,08:05,", "goes back in time"), ("t,3,C,,", "has no time"), ("t,2,C,08:20,", "has this stop_sequence")],
)
def test_broken_times_are_refused(tmp_path, last, fault):
    with pytest.raises(InputError, match=f"stop_times.txt, row 4: trip 't' {fault}"):
        build(tmp_path, stop_times=rows(HEADER, "t,1,A,08:00,", "t,2,B,08:10,", last))


def test_a_rare_broken_trip_is_left_out_and_named(tmp_path):
    timetable = build(tmp_path, [trip("bad", "L", "A 08:00 B 07:00"), *trains("L", "A B", 5, every=1)])
    assert len(timetable.trips) == 181
    assert noted(timetable, "row 3: trip 'bad' goes back in time")


def test_trips_with_one_call_and_calls_with_no_trip_are_left_out(tmp_path):
    trips = [*ONE_TRIP, trip("stub", "L", "D 08:00"), trip("orphan", "L", "A 09:00 B 09:10")]
    write_feed(tmp_path, trips)
    write_table(tmp_path / "trips.txt", rows("route_id,service_id,trip_id", "L,daily,t", "L,daily,stub"))
    timetable = read(tmp_path)
    assert timetable.trips["trip_id"].tolist() == ["t"]
    assert timetable.stations["station"].tolist() == ["A", "B", "C"]
    assert noted(timetable, "'orphan' is not in trips.txt")
    assert noted(timetable, "trips.txt, row 3: the trip has fewer than two")


@pytest.mark.parametrize(
    "lines",
    [
        ("t,1,A,08:00,", "t,2,C,08:20,", "t,3,C,,", "t,4,C,,"),
        ("t,1,A,08:00,", "t,2,C,,", "t,3,C,08:20,"),
        ("t,1,A,,", "t,2,A,08:00,", "t,3,C,08:20,"),
    ],
)
def test_an_untimed_repeat_of_a_stop_is_the_same_call(tmp_path, lines):
    timetable = build(tmp_path, stop_times=rows(HEADER, *lines))
    assert calls_of(timetable, "t") == "A 08:00 C 08:20"
    assert noted(timetable, "read as one call")


def test_riders_alight_if_either_copy_of_a_stop_lets_them(tmp_path):
    times = rows(f"{HEADER},drop_off_type", "t,1,A,08:00,,1", "t,2,C,08:20,,1", "t,3,C,,,0")
    assert build(tmp_path, stop_times=times).calls["can_alight"].tolist() == [False, True]


@pytest.mark.parametrize("column", ["location_id", "location_group_id", "start_pickup_drop_off_window"])
def test_a_trip_on_demand_is_no_sign_of_a_file_cut_short(tmp_path, column):
    times = rows(f"{HEADER},{column}", "t,1,A,08:00,,", "t,2,B,08:10,,", "f,1,A,09:00,,", "f,2,,,,7:00:00")
    timetable = build(tmp_path, [*ONE_TRIP, trip("f", "L", "")], stop_times=times)
    assert timetable.trips["trip_id"].tolist() == ["t"]
    assert noted(timetable, "trips.txt, row 3: the trip runs on demand")
    assert not noted(timetable, "is whole")


def test_a_feed_that_is_all_on_demand_is_told_so(tmp_path):
    with pytest.raises(InputError, match="trips on demand"):
        build(tmp_path, stop_times=rows("trip_id,stop_sequence,location_id", "t,1,area", "t,2,area"))
