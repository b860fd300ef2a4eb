import datetime

import numpy as np
import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.utils.clock import DAY_S
from tests.feeds import trains, write_feed, write_table
from tests.network.reading import build, calls_of, noted, read, rows, trip


def in_seat(*pairs, kind=4):
    return rows("from_trip_id,to_trip_id,transfer_type", *(f"{pair},{kind}" for pair in pairs))


def chains(timetable):
    return sorted(" ".join(ids) for _, ids in timetable.trips.groupby("train")["trip_id"])


def test_service_through_the_night_brings_the_neighbouring_days(tmp_path):
    timetable = build(tmp_path, trains("L", "A B C", 20, first="04:45", last="27:45", every=60))
    by_day = timetable.trips.groupby("day")["trip_id"].agg(list)
    assert by_day[-1] == [f"L-{hour}:45@-1d" for hour in range(23, 28)]
    assert len(by_day[0]) == 24
    assert by_day[1] == ["L-04:45@+1d", "L-05:45@+1d"]
    assert calls_of(timetable, "L-23:45@-1d") == "B 00:05 C 00:25"
    assert calls_of(timetable, "L-05:45@+1d") == "A 29:45 B 30:05 C 30:25"


@pytest.mark.parametrize(
    ("first", "last", "days"),
    [("03:00", "24:30", {0}), ("02:59", "24:59", {-1, 0, 1}), ("00:00", "21:00", {0}), ("06:00", "22:00", {0})],
)
def test_a_break_of_two_hours_closes_the_night(tmp_path, first, last, days):
    assert set(build(tmp_path, trains("L", "A B", 30, first, last, every=30)).trips["day"]) == days


def test_each_night_is_judged_on_its_own(tmp_path):
    all_day = trains("L", "A B", 30, "00:45", "23:45", every=60) + trains("N", "A B", 30, "24:20", "24:20")
    assert set(build(tmp_path, all_day, datetime.date(2025, 1, 1)).trips["day"]) == {0, 1}
    assert set(build(tmp_path, all_day, datetime.date(2025, 12, 31)).trips["day"]) == {-1, 0}


DAYTIME = trains("L", "A B", 10, "05:00", "23:50")


def test_last_trains_give_one_result_whichever_date_they_are_coded_on(tmp_path):
    demand = pd.DataFrame({"origin": "A", "destination": "B", "hour": [0, 1, 2, 4], "riders": [50, 700, 900, 20]})
    settings = {"demand.time_is": "exit", "solver.iterations": 5}
    late, early = (
        gtfs_dtue.assign(
            write_feed(tmp_path / first[:2], DAYTIME + trains("L", "A B", 10, first, last)),
            demand,
            capacity=100,
            settings=settings,
        )
        for first, last in (("24:30", "26:50"), ("00:30", "02:50"))
    )
    assert early.loads["departure"].agg(["min", "max"]).tolist() == ["05:00:00", "26:50:00"]
    assert early.loads["trip_id"].iloc[-1] == "L-02:50@+1d"
    pd.testing.assert_frame_equal(
        early.loads.drop(columns=["trip_id", "day"]), late.loads.drop(columns=["trip_id", "day"])
    )
    pd.testing.assert_frame_equal(early.od, late.od)


@pytest.mark.parametrize(("time", "day"), [("02:10", 1), ("04:00", 0)])
def test_of_two_breaks_the_one_at_three_ends_the_day(tmp_path, time, day):
    trips = trains("L", "A B", 10, "06:30", "23:00") + trains("N", "A B", 10, time, time)
    assert build(tmp_path, trips).trips.query("line == 1")["day"].tolist() == [day]


def test_last_trains_follow_the_next_dates_calendar(tmp_path):
    trips = DAYTIME + trains("N", "A B", 10, "00:30", "00:30")
    assert build(tmp_path, trips, datetime.date(2025, 1, 1)).trips.query("line == 1")["day"].tolist() == [1]
    assert build(tmp_path, trips, datetime.date(2025, 12, 31)).lines["line"].tolist() == ["L"]


def test_a_date_with_nothing_but_the_night_befores_trains_keeps_them(tmp_path):
    timetable = build(tmp_path, trains("N", "A B", 10, "00:30", "00:30"), datetime.date(2025, 12, 31))
    assert calls_of(timetable, "N-00:30") == "A 00:30 B 00:40"


THREE = [trip("c", "L", "C 08:30 A 08:40"), trip("a", "L", "A 08:00 B 08:10"), trip("b", "M", "B 08:10 C 08:20")]


def test_in_seat_transfers_make_one_train(tmp_path):
    timetable = build(tmp_path, THREE, transfers=in_seat("b,c", "a,b"))
    assert timetable.trips["trip_id"].tolist() == ["a", "b", "c"]
    assert chains(timetable) == ["a b c"]
    assert timetable.transfers.empty


def test_type_5_and_block_id_do_not_chain(tmp_path):

    write_feed(tmp_path, THREE, transfers=in_seat("a,b", kind=5))
    write_table(
        tmp_path / "trips.txt", rows("route_id,service_id,trip_id,block_id", *(f"L,daily,{t},1" for t in "abc"))
    )
    assert chains(read(tmp_path)) == ["a", "b", "c"]


def test_a_link_back_in_time_is_not_followed(tmp_path):
    timetable = build(tmp_path, THREE, transfers=in_seat("a,b", "b,a"))
    assert chains(timetable) == ["a b", "c"]
    assert noted(timetable, "row 3: the second trip does not leave")


@pytest.mark.parametrize("links", [("a,c", "a,b"), ("a,c", "b,c")])
def test_the_parts_of_a_split_or_a_join_stay_trains_of_their_own(tmp_path, links):
    timetable = build(tmp_path, THREE, transfers=in_seat(*links))
    assert chains(timetable) == ["a", "b", "c"]
    stays = timetable.trip_transfers
    assert set(stays["from_trip"] + "," + stays["to_trip"]) == set(links)
    assert timetable.notes == ()


def test_times_never_fall_where_dwells_overlap(tmp_path):
    trips = [("a", "L", [("A", 0, 0), ("B", 600, 700)]), ("b", "L", [("B", 550, 660), ("C", 900, 900)])]
    calls = build(tmp_path, trips, transfers=in_seat("a,b")).calls
    assert np.ravel(calls[["arrival_s", "departure_s"]] - DAY_S).tolist() == [0, 0, 600, 600, 600, 660, 900, 900]


def test_trips_from_frequencies_keep_their_in_seat_transfers(tmp_path):
    loop = [trip("t", "L", "A 00:00 B 00:10 A 00:20")]
    frequencies = rows("trip_id,start_time,end_time,headway_secs", "t,8:00,8:40,600")
    timetable = build(tmp_path, loop, frequencies=frequencies, transfers=in_seat("t,t"))
    assert chains(timetable) == ["t@08:00:00 t@08:20:00", "t@08:10:00 t@08:30:00"]


def test_a_train_goes_on_into_the_next_service_day(tmp_path):
    timetable = build(tmp_path, trains("L", "A B A", 25, "00:30", "23:30", 60), transfers=in_seat("L-23:30,L-00:30"))
    assert "L-23:30 L-00:30@+1d" in chains(timetable)
