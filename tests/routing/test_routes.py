import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.network.transfers import find_transfers
from gtfs_dtue.utils.clock import HOUR_S
from tests.feeds import trains, write_feed
from tests.networks import assign, random_network, rule
from tests.slow import SlowLoader


def route_texts(result):
    """Each route as text, such as 'A L B, B M|N C'."""
    legs = result.routes["board"] + " " + result.routes["lines"] + " " + result.routes["alight"]
    return legs.groupby(result.routes["route"]).agg(", ".join).tolist()


def test_lines_that_take_about_as_long_form_one_leg(tmp_path):
    trips = trains("P", "A B", 20) + trains("Q", "A C B", 11.5, "07:03") + trains("R", "A D B", 12, "07:06")
    assert route_texts(assign(tmp_path, trips, {"A B": 1})) == ["A P|Q B", "A R B"]


def test_an_express_under_the_locals_line_has_a_longest_ride(tmp_path):
    trips = trains("L", "A B C D", 8) + trains("L", "A D", 14, "07:05", name="express")
    routes = assign(tmp_path, trips, {"A D": 1}).routes
    assert routes["lines"].tolist() == ["L", "L"]
    assert 14 * 60 <= routes["max_ride_s"][0] < 24 * 60
    assert pd.isna(routes["max_ride_s"][1])


def test_a_short_turn_makes_no_needless_transfer(tmp_path):
    trips = trains("L", "A B C", 5) + trains("S", "A B", 5, "07:05")
    assert route_texts(assign(tmp_path, trips, {"A B": 1, "A C": 1})) == ["A L|S B", "A L C"]


def test_other_transfer_stations_do_not_crowd_out_a_different_route(tmp_path):
    trips = trains("P", "A S1 S2 S3 S4 S5 X", 2) + trains("Q", "Y S1 S2 S3 S4 S5 B", 2, "07:03")
    result = assign(tmp_path, trips + trains("R", "A Z B", 15), {"A B": 1}, settings={"routes.max": 2})
    assert route_texts(result) == ["A P S1, S1 Q B", "A R B"]


def test_no_cap_on_transfers(tmp_path):
    trips = [trip for i in range(20) for trip in trains(f"L{i}", f"S{i} S{i + 1}", 3, "05:00", every=5)]
    assert assign(tmp_path, trips, {"S0 S20": 1}).routes["leg"].max() == 20


@pytest.mark.parametrize(("transfer_s", "quickest"), [(120, "A P J, J Q B"), (300, "A P T, T Q B")])
def test_riders_turn_back_only_for_a_train_that_they_would_miss(tmp_path, transfer_s, quickest):
    """P reaches J at 10 past and T at 11 past. Q leaves T at 11 past, and J at 12 past."""
    trips = trains("P", "A J T", [10, 1]) + trains("Q", "T J B", [1, 10], "07:01")
    result = assign(tmp_path, trips, {"A B": 1}, transfers=[rule("J", "J", transfer_s), rule("T", "T", 0)])
    assert route_texts(result)[0] == quickest
    assert ("A P T, T Q B" in route_texts(result)) == (transfer_s > 120)
    assert result.od["riding_min"][0] + result.od["waiting_min"][0] == pytest.approx(22)


def test_a_slow_train_can_be_ridden_though_its_leg_has_a_longest_ride(tmp_path):
    """K's express sets the limit on the leg that it shares with M, and one of M's trains is over it."""
    trips = trains("K", "A B", 10, "07:00", "07:20") + trains("K", "A C B", 10, "07:05", "07:25", name="local")
    trips += trains("M", "A B", 10, "07:02", "07:22") + trains("M", "A B", 18, "08:42", "08:42")
    assert assign(tmp_path, trips, {"A B": 1}).mean_cost == pytest.approx(18)


def test_turning_back_is_kept_where_there_is_no_other_way(tmp_path):
    trips = trains("P", "A J T", 5) + trains("Q", "T J B", 5, "07:03")
    forbidden = {"from_stop_id": "J", "to_stop_id": "J", "transfer_type": 3}
    assert route_texts(assign(tmp_path, trips, {"A B": 1}, transfers=[forbidden])) == ["A P T, T Q B"]


def test_nobody_rides_a_loop_the_long_way_round(tmp_path):
    trips = trains("O", "A B C D A", 3) + trains("O", "A D C B A", 3, "07:05", name="back")
    result = assign(tmp_path, trips, {"A B": 500}, 100)
    assert route_texts(result) == ["A O B"]
    assert result.loads["riders"][result.loads["trip_id"].str.startswith("back")].sum() == 0


def test_lines_with_different_rules_make_separate_routes(tmp_path):
    trips = trains("P", "A B", 10) + trains("Q", "A B", 10, "07:05") + trains("R", "B C", 10, "07:01", every=5)
    rules = [rule("B", "B", 60, from_route_id="P", to_route_id="R"), rule("B", "B", 300)]
    result = assign(tmp_path, trips, {"A C": 1}, transfers=rules)
    assert route_texts(result) == ["A P B, B R C", "A Q B, B R C"]
    assert result.routes["transfer_s"].tolist() == [0, 60, 0, 300]


def test_every_hour_gets_a_route_that_runs_in_it(tmp_path):
    trips = trains("day", "A B", 10, "06:00", "18:00") + trains("night", "A C B", 20, "21:00", "23:00")
    demand = pd.DataFrame({"origin": "A", "destination": "B", "hour": [8, 22], "riders": 10})
    settings = {"demand.time_is": "exit", "routes.max": 1}
    result = gtfs_dtue.assign(write_feed(tmp_path, trips), demand, capacity=100, settings=settings)
    assert route_texts(result) == ["A day B", "A night B"]


def test_rare_quick_trains_do_not_crowd_out_the_regular_line(tmp_path):
    trips = trains("regular", "A B", 30, every=5)
    for number in range(3):
        trips += trains(f"rare{number}", f"A X{number} B", 6 + 3 * number, "08:00", "08:00")
    assert "A regular B" in route_texts(assign(tmp_path, trips, {"A B": 1}))


def test_a_pair_served_only_at_another_time_of_day_is_not_cut_off(tmp_path):
    result = assign(tmp_path, trains("L", "A B", 10, "18:00", "18:00"), {"A B": 4, "B A": 5})
    assert (result.riders_assigned, result.unassigned["no_route"]) == (4, 5)


def exhaustive(timetable, slow, origin, destination, hour):
    """The least time plus penalties of any journey with up to three trains that arrives in the hour."""
    transfers = find_transfers(timetable)
    station = timetable.stations["station"].tolist()
    calls = timetable.calls.assign(platform=transfers.call_platform).itertuples()
    ids = timetable.trips["trip_id"].tolist()
    stop_station = timetable.stops["station"].tolist()
    platform = {(ids[call.trip], station[stop_station[call.stop]]): call.platform for call in calls}
    seconds = dict(
        zip(zip(transfers.from_platform, transfers.to_platform, strict=True), transfers.seconds, strict=True)
    )
    best = float("inf")

    def ride(board, start, seen, penalty):
        nonlocal best
        for hop in slow.trains[board.train][board.index :]:
            if hop.end in seen or hop.arrival - start + penalty >= best or hop.arrival > (hour + 1) * HOUR_S:
                return
            seen = seen | {hop.end}
            if hop.end == destination:
                best = hop.arrival - start + penalty if hop.arrival >= hour * HOUR_S else best
                return
            for onward in slow.hops if penalty < 600 else ():
                if hop < onward and onward.departure <= hop.arrival + 1800 and onward.start not in seen - {hop.end}:
                    transfer = seconds.get((platform[hop.trip_id, hop.end], platform[onward.trip_id, onward.start]))
                    if transfer is not None and onward.departure >= hop.arrival + transfer:
                        ride(onward, start, seen | {onward.start}, penalty + 300)

    for first in slow.leaving[origin]:
        ride(first, first.departure, {origin}, 0)
    return best


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_the_route_set_holds_the_best_route_of_an_exhaustive_search(seed, tmp_path):
    timetable, demand = random_network(seed, tmp_path)
    result = gtfs_dtue.assign(timetable, demand[:6], capacity=1e6, settings={"demand.time_is": "exit"})
    slow = SlowLoader(timetable, result)
    for row in demand[:6].itertuples():
        if numbers := slow.by_pair[row.origin, row.destination]:
            times = [
                time - hop.departure + route.legs[0].before + 300 * (len(route.legs) - 1)
                for route in map(slow.routes.get, numbers)
                for hop in slow.serving(route.legs[0])
                for _, time, _, stranded in slow.outcomes(*route, hop.departure, None, True)
                if not stranded
            ]
            assert min(times) <= exhaustive(timetable, slow, row.origin, row.destination, row.hour)
        else:
            unassigned = result.unassigned_riders.set_index(["origin", "destination"])["cause"]
            walks = unassigned[row.origin, row.destination] == "same_station"
            assert walks or exhaustive(timetable, slow, row.origin, row.destination, row.hour) == float("inf")
