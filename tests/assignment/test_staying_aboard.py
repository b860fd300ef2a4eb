"""Riders who stay aboard a train that splits or joins, or across the seam of a ring, against hand calculation."""

import pandas as pd
import pytest

import gtfs_dtue
from tests.feeds import write_feed, write_table
from tests.network.reading import WEDNESDAY, rows, stop, trip
from tests.networks import od_table
from tests.routing.random_feeds import random_feed

WEIGHTS = {"in_vehicle": 1, "wait": 2, "transfer": 10, "early": 0.5, "late": 3}
SPLIT = [
    trip("trunk", "S", "A 08:00 J 08:10"),
    trip("north", "S", "J 08:11 N 08:30"),
    trip("south", "T", "J 08:11 Z 08:30"),
    trip("later", "T", "J 08:21 Z 08:40"),
]
SPLITS = rows("from_trip_id,to_trip_id,transfer_type", "trunk,north,4", "trunk,south,4")


def assign(feed, riders, arrive_by="08:30", **settings):
    chosen = {"capacity": 100, "date": WEDNESDAY, "demand.arrive_by": arrive_by, "cost": WEIGHTS, **settings}
    return gtfs_dtue.assign(feed, od_table(riders), settings=chosen)


def by_trip(result, column="riders"):
    return result.loads.groupby("trip_id")[column].sum().to_dict()


def ring(folder, **tables):
    """One vehicle runs A B C A four times, 15 minutes a round, and stands a minute at A."""
    starts = ["08:00", "08:16", "08:32", "08:48"]
    rounds = []
    for number, start in enumerate(starts):
        start_s = trip("", "", f"A {start}")[2][0][1]
        rounds.append((f"r{number}", "R", [(stop, *[start_s + 300 * n] * 2) for n, stop in enumerate("ABCA")]))
    write_feed(folder, rounds, **tables)
    blocks = (f"R,daily,{each[0]},v" for each in rounds)
    write_table(folder / "trips.txt", rows("route_id,service_id,trip_id,block_id", *blocks))
    return folder


def test_both_parts_of_a_split_are_one_ride(tmp_path):
    result = assign(write_feed(tmp_path, SPLIT, transfers=SPLITS), {"A N": 10, "A Z": 20})
    assert result.od["mean_cost"].tolist() == pytest.approx([30, 30])
    assert result.od["transfers"].tolist() == [0, 0]
    assert by_trip(result) == pytest.approx({"trunk": 30, "north": 10, "south": 20, "later": 0})
    assert by_trip(result, "boarded") == pytest.approx({"trunk": 30, "north": 0, "south": 0, "later": 0})


def test_both_parts_of_a_join_are_one_ride(tmp_path):
    trips = [trip("n", "S", "N 08:00 J 08:10"), trip("s", "T", "Z 08:02 J 08:09"), trip("t", "S", "J 08:11 A 08:30")]
    joins = rows("from_trip_id,to_trip_id,transfer_type", "n,t,4", "s,t,4")
    result = assign(write_feed(tmp_path, trips, transfers=joins), {"N A": 1, "Z A": 1})
    assert result.od["mean_cost"].tolist() == pytest.approx([30, 28])


def test_riders_aboard_keep_their_places(tmp_path):
    """80 stay on the south part, so 20 of the 50 at J fit. The other 30 arrive 10 minutes late."""
    result = assign(write_feed(tmp_path, SPLIT, transfers=SPLITS), {"A Z": 80, "J Z": 50})
    assert by_trip(result) == pytest.approx({"trunk": 80, "north": 0, "south": 100, "later": 30})
    assert result.od.set_index("origin")["mean_cost"]["A"] == pytest.approx(30)


def test_a_part_has_its_own_capacity(tmp_path):
    """The south part has 60 places for 80 riders. The other 20 wait 10 minutes, and are 10 late."""
    result = assign(write_feed(tmp_path, SPLIT, transfers=SPLITS), {"A Z": 80}, **{"vehicles.lines.T": 60})
    assert by_trip(result) == pytest.approx({"trunk": 80, "north": 0, "south": 60, "later": 20})
    assert result.mean_cost == pytest.approx(30 + 20 / 80 * (2 * 10 + 3 * 10))


def test_a_ring_is_ridden_across_its_seam(tmp_path):
    result = assign(ring(tmp_path), {"C B": 1}, "08:37")
    assert (result.mean_cost, result.od["transfers"][0]) == pytest.approx((11, 0))


def test_type_5_makes_riders_get_off_at_the_seam(tmp_path):
    """They miss the vehicle's next round, and wait 17 minutes for the one after."""
    denials = rows("from_trip_id,to_trip_id,transfer_type", "r0,r1,5", "r1,r2,5", "r2,r3,5")
    assert assign(ring(tmp_path, transfers=denials), {"C B": 1}, "08:37").mean_cost == pytest.approx(10 + 2 * 17 + 10)


@pytest.mark.parametrize(
    ("edit", "arrive_by", "cost"),
    [
        ({"action": "shift_trains", "minutes": 3}, "08:40", 11),
        ({"action": "close_station", "station": "A"}, "08:37", 11),
        ({"action": "set_transfer", "station": "A", "seconds": 600}, "08:37", 11),
        ({"action": "set_headway", "line": "R", "minutes": 8, "between": "08:00-09:00"}, "08:45", 11),
    ],
)
def test_an_edited_ring_is_still_a_ring(tmp_path, edit, arrive_by, cost):
    result = assign(ring(tmp_path), {"C B": 1}, arrive_by, edits=[edit])
    assert (result.mean_cost, result.od["transfers"][0]) == pytest.approx((cost, 0))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_crowded_trains_keep_to_their_capacity_and_lose_no_rider(tmp_path, seed):
    feed, _ = random_feed(tmp_path, seed)
    riders = {f"{one} {other}": 12 for one in "ABCDEF" for other in "ABCDEF" if one != other}
    result = assign(feed, riders, capacity=20)
    assert result.loads["riders"].max() == pytest.approx(20)
    assert result.loads["boarded"].sum() == pytest.approx(result.loads["alighted"].sum())
    assert result.od["riders"].sum() + sum(result.unassigned.values()) == pytest.approx(12 * len(riders))
    parts = result.od.filter(regex="^cost_").sum(axis="columns", min_count=1)
    pd.testing.assert_series_equal(parts[result.od["riders"] > 0], result.od["mean_cost"].dropna(), check_names=False)


@pytest.mark.parametrize(("d_place", "stays"), [((0, 2000), True), ((2000, 300), False)])
def test_a_ring_in_two_halves_is_a_ring_but_a_line_that_turns_back_is_not(tmp_path, d_place, stays):
    """A, B and C are corners of a square. D is its fourth, or else a stop near B on the way back."""
    trips = [trip("out", "R", "A 08:00 B 08:05 C 08:10"), trip("back", "R", "C 08:12 D 08:17 A 08:22")]
    write_feed(tmp_path, trips, stops=[stop("A", 0), stop("B", 2000), stop("C", 2000, 2000), stop("D", *d_place)])
    listed = rows("route_id,service_id,trip_id,block_id,direction_id", "R,daily,out,v,0", "R,daily,back,v,1")
    write_table(tmp_path / "trips.txt", listed)
    assert assign(tmp_path, {"B D": 1}, "08:17").od["transfers"][0] == (0 if stays else 1)
