"""Cheaper journeys outside the enumerated routes are found, or are reported in the gap over all routes."""

import tomllib

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.files.result_tables import write_table
from gtfs_dtue.network.transfers import find_transfers
from tests.feeds import trains, write_feed
from tests.networks import assign, od_table, random_network
from tests.slow import SlowLoader

MOST_TRAINS = 3
PARALLEL = [trip for n in range(5) for trip in trains(f"L{n}", f"A X{n} B", 5 + 2 * n, "08:30", "08:30")]


def cheapest_journey(timetable, slow, origin, destination, desired_s):
    """The least cost of any journey with a few trains that passes no station twice, by trying them all."""
    weights = slow.settings.cost
    transfers = find_transfers(timetable)
    station = timetable.stations["station"].to_numpy()[timetable.stops["station"]]
    trip_ids = timetable.trips["trip_id"].tolist()
    calls = timetable.calls.assign(platform=transfers.call_platform).itertuples()
    platform = {(trip_ids[call.trip], station[call.stop]): call.platform for call in calls}
    seconds = dict(
        zip(zip(transfers.from_platform, transfers.to_platform, strict=True), transfers.seconds, strict=True)
    )
    best = float("inf")

    def ride(board, paid, seen, count):
        nonlocal best
        for hop in slow.trains[board.train][board.index :]:
            cost = paid + weights.in_vehicle * (hop.arrival - board.departure) / 60
            late = weights.late * max(hop.arrival - desired_s, 0) / 60
            if hop.end in seen or cost + late >= best:
                return
            seen = seen | {hop.end}
            if hop.end == destination:
                best = min(best, cost + late + weights.early * max(desired_s - hop.arrival, 0) / 60)
                return
            for onward in slow.hops if count < MOST_TRAINS else ():
                waited = cost + weights.transfer + weights.wait * (onward.departure - hop.arrival) / 60
                if waited >= best:
                    break
                if hop < onward and onward.start not in seen - {hop.end}:
                    needed_s = seconds.get((platform[hop.trip_id, hop.end], platform[onward.trip_id, onward.start]))
                    if needed_s is not None and onward.departure >= hop.arrival + needed_s:
                        ride(onward, waited, seen | {onward.start}, count + 1)

    for first in sorted(slow.leaving[origin], key=lambda hop: abs(desired_s - 900 - hop.departure)):
        ride(first, 0, {origin}, 1)
    return best


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_journey_of_an_exhaustive_search_is_cheaper_than_the_gap_admits(tmp_path, seed):
    timetable, demand = random_network(seed, tmp_path)
    settings = {"demand.profile": {"08:07": 0.5, "08:44": 0.5}}
    result = gtfs_dtue.assign(timetable, demand, capacity=1e6, settings=settings)
    slow = SlowLoader(timetable, result)
    missed = 0
    equal = 0
    for choice in slow.choices:
        assert choice.cost == pytest.approx(slow.cost(choice))
        least = cheapest_journey(timetable, slow, choice.origin, choice.destination, choice.arrive_by_s)
        missed += choice.riders * max(choice.cost - least, 0)
        equal += choice.cost == pytest.approx(least)
    total = result.mean_cost * result.riders_assigned
    assert missed <= total - total / (1 + result.srg_all_routes) + 1e-6
    assert equal >= len(slow.choices) / 2  # the others walk at an end, or take more trains


def test_routes_are_added_when_the_enumerated_ones_fill_up(tmp_path):
    """Five lines have one train each, with 100 places. The default three routes would strand 150 riders."""
    result = assign(tmp_path, PARALLEL, {"A B": 450}, 100, arrive_by="08:40")
    assert set(result.routes["lines"]) == {f"L{n}" for n in range(5)}
    assert result.unassigned["stranded"] < 50


def test_a_file_of_routes_stays_as_given_and_the_gap_over_all_routes_says_what_it_costs(tmp_path):
    """Both lines arrive at 09:00. The given one takes 30 minutes, and the other 20."""
    trips = trains("slow", "A C B", 15) + trains("quick", "A B", 20)
    own = assign(tmp_path, trains("slow", "A C B", 15), {"A B": 10}).routes
    write_table(own, tmp_path / "mine.csv")
    result = assign(tmp_path, trips, {"A B": 10}, settings={"routes.file": tmp_path / "mine.csv"})
    pd.testing.assert_frame_equal(result.routes, own)
    assert (result.mean_cost, result.srg, result.srg_all_routes) == pytest.approx((30, 0, 0.5))


def test_a_scenario_keeps_each_route_of_its_base_that_still_runs(tmp_path):
    def lines(name, trips, base=None):
        settings = {"capacity": 1000, "demand.arrive_by": "09:00"}
        run = gtfs_dtue.assign(write_feed(tmp_path / name, trips), od_table({"A B": 10}), settings=settings, base=base)
        return run, set(run.routes["lines"])

    kept = trains("P", "A C B", 15) + trains("Q", "A D B", 18)
    quicker = [trip for n in range(3) for trip in trains(f"new{n}", f"A X{n} B", 6 + 2 * n)]
    base, before = lines("base", kept + trains("closed", "A E B", 21))
    assert before == {"P", "Q", "closed"}
    assert lines("alone", kept + quicker)[1] == {"new0", "new1", "new2"}
    assert lines("after", kept + quicker, base)[1] == {"new0", "new1", "new2", "P", "Q"}


@pytest.mark.slow
def test_hamburg_with_room_for_all_costs_its_shortest_paths(data):
    folder = data / "published/hamburg"
    given = tomllib.loads((folder / "choice.toml").read_text(encoding="utf-8"))
    settings = {key: given[key] for key in ("capacity", "date", "network", "cost")}
    settings["demand"] = {"profile": given["demand"]["profile"], "scale": 0.02}
    result = gtfs_dtue.assign(folder / "feed.zip", folder / "od.csv", settings=settings)
    assert result.mean_cost == pytest.approx(15.977, abs=0.0005)


def test_hamburgs_one_crowded_pair_costs_the_known_amount(data):
    folder = data / "published/hamburg"
    settings = {"capacity": 1000, "demand.arrive_by": "08:00", "network.transfer_s": 0}
    result = gtfs_dtue.assign(folder / "feed.zip", folder / "one_pair.csv", settings=settings)
    assert result.mean_cost == pytest.approx(21.00, abs=0.005)


def test_nguyens_network_has_the_published_total_cost(data):
    settings = {
        "demand.arrive_by": "09:00",
        "cost": {"wait": 1, "early": 0, "transfer": 0},
        "fares": {"amount": 15, "departing": "07:00-08:10"},
    }
    folder = data / "published/nguyen"
    result = gtfs_dtue.assign(folder / "feed", folder / "od.csv", capacity=20, settings=settings)
    assert result.mean_cost * 40 == pytest.approx(2075, abs=0.5)
