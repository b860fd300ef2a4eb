"""Walks take as long as they are, and a station is one place. Times are by hand, at 1 m/s."""

import pytest

import gtfs_dtue
from tests.feeds import write_feed
from tests.network.reading import WEDNESDAY, build, noted, read, rows, stop, trip
from tests.network.test_transfers import transfer_times
from tests.networks import od_table

TRIPS = [trip("in", "P", "A 08:00 x 08:10"), trip("out", "Q", "y 08:30 B 08:40")]
PATHWAY = "pathway_id,from_stop_id,to_stop_id,is_bidirectional,traversal_time,length,stair_count"


def stops(metres, **more):
    return [stop("A", -5000), stop("x", 0, **more), stop("y", metres, **more), stop("B", 9000)]


def transfer_s(timetable):
    return transfer_times(timetable).get(("x", "P", "y", "Q"))


@pytest.mark.parametrize(
    ("kind", "time", "metres", "expected"),
    [
        ("0", "", 899.5, 900),
        ("", "", 899.5, 900),
        ("1", "", 899.5, 900),
        ("2", "", 899.5, 900),
        ("2", "600", 899.5, 600),
        ("0", "", 50, 120),
        ("1", "", 50, 0),
        ("1", "500", 899.5, 500),
    ],
)
def test_a_rule_with_no_time_takes_the_walk(tmp_path, kind, time, metres, expected):
    rule = rows("from_stop_id,to_stop_id,transfer_type,min_transfer_time", f"x,y,{kind},{time}")
    assert transfer_s(build(tmp_path, TRIPS, stops=stops(metres), transfers=rule)) == expected


@pytest.mark.parametrize(("seconds", "is_warned"), [(120, True), (2000, False)])
def test_an_impossible_walk_is_used_with_a_warning(tmp_path, seconds, is_warned):
    rule = rows("from_stop_id,to_stop_id,transfer_type,min_transfer_time", f"x,y,2,{seconds}")
    timetable = build(tmp_path, TRIPS, stops=stops(3000), transfers=rule)
    assert transfer_s(timetable) == seconds
    assert noted(timetable, "row 2: 120 s for the 3,000 m") == is_warned
    assert len(timetable.notes) == is_warned


@pytest.mark.parametrize(
    ("pathways", "expected"),
    [
        (["1,x,hall,1,200,,", "2,y,hall,1,150,,"], 350),
        (["1,x,hall,1,20,,", "2,hall,y,0,15,,"], 35),
        (["1,x,hall,1,200,,", "2,hall,y,1,150,,", "3,x,y,0,90,,"], 90),
        (["1,x,hall,1,,300,", "2,hall,y,1,,,40"], 340),
        (["1,y,x,0,300,,"], 120),
    ],
)
def test_pathways_time_a_transfer(tmp_path, pathways, expected):
    station = [stop("S", 0, location_type=1), stop("hall", 0, location_type=3, parent_station="S")]
    listed = [*station, stop("A", -5000), stop("B", 9000), *stops(10, parent_station="S")[1:3]]
    assert transfer_s(build(tmp_path, TRIPS, stops=listed, pathways=rows(PATHWAY, *pathways))) == expected


def test_far_platforms_of_a_station_take_the_walk(tmp_path):
    listed = [stop("S", 0, location_type=1), stop("A", -5000), stop("B", 9000), *stops(399.5, parent_station="S")[1:3]]
    assert transfer_s(build(tmp_path, TRIPS, stops=listed)) == 400


def test_namesakes_along_a_street_are_not_one_station(tmp_path):
    street = [stop(f"s{n}", 90 * n, name="Long Road") for n in range(10)]
    run = trip("t", "L", " ".join(f"s{n} 08:{n:02d}" for n in range(10)))
    served = build(tmp_path, [run], stops=street).stops
    width_m = served["stop_id"].str[1].astype(int).groupby(served["station"]).agg(lambda n: 90 * (n.max() - n.min()))
    assert width_m.max() <= 100


def test_a_station_in_two_feeds_is_one_place(tmp_path):
    def feed(name, run, far_m):
        listed = [
            stop(f"{name}H", 0, name="Hub", location_type=1),
            stop(name, 0, name="Hub", parent_station=f"{name}H"),
        ]
        return write_feed(tmp_path / name, [run], stops=[*listed, stop(run[2][-1][0], far_m)])

    feeds = [feed("r", trip("t", "R", "r 08:00 A 08:10"), 5000), feed("m", trip("u", "M", "m 08:00 B 08:10"), -5000)]
    assert (read(feeds).stations["name"] == "Hub").sum() == 1
    settings = {"capacity": 10, "date": WEDNESDAY, "demand.arrive_by": "08:10"}
    result = gtfs_dtue.assign(feeds, od_table({"Hub A": 1, "Hub B": 1}), settings=settings)
    assert result.od["mean_cost"].tolist() == pytest.approx([10, 10])


def test_namesakes_of_two_feeds_are_a_walk_apart_at_either_end(tmp_path):
    def feed(name, runs, east_m, far):
        return write_feed(tmp_path / name, runs, stops=[stop(name, east_m, name="Hub"), stop(*far)])

    rail = feed("r", [trip("t", "R", "A 08:00 r 08:10")], 0, ("A", -5000))
    metro = feed("m", [trip("u", "M", "m 08:00 B 08:10")], 179.5, ("B", 5000))
    settings = {"capacity": 10, "date": WEDNESDAY, "demand.arrive_by": "08:13"}
    result = gtfs_dtue.assign([rail, metro], od_table({"r B": 1, "A m": 1}), settings=settings)
    assert (result.od["riding_min"] + result.od["waiting_min"]).tolist() == pytest.approx([13, 13])


def test_riders_who_go_out_and_back_get_a_warning(tmp_path):
    trips = [trip("go", "P", "x 07:30 A 07:40"), *TRIPS]
    feed = write_feed(tmp_path, trips, stops=stops(20))
    result = gtfs_dtue.assign(feed, od_table({"x B": 10}), capacity=99, settings={"demand.arrive_by": "08:40"})
    (warning,) = result.warnings
    assert warning.startswith("Out and back: 10 riders ride away from a station and back to it, as at x")
