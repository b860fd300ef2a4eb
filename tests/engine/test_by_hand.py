"""Cases whose answers are worked out by hand, or printed in the paper."""

import pytest

import gtfs_dtue
from gtfs_dtue.solvers import averaging
from gtfs_dtue.utils.clock import format_clock, parse_clock
from gtfs_dtue.utils.examples import example
from tests.feeds import trains
from tests.networks import assign, rule

WEIGHTS = {"cost.wait": 4, "cost.early": 1, "cost.late": 4, "cost.in_vehicle": 0, "cost.transfer": 0}
CLOSE = {"solver.gap": 1e-5}


def riders_by(result, column):
    riders = result.choices.groupby(column)["riders"].sum()
    return riders[riders > 0.5].to_dict()


def test_single_bottleneck(tmp_path):
    """Planned arrivals at 08:40, 08:50 and 09:00 all cost 20: 20; 2/3 of 10 and 1/3 of 40; 1/4 of 80."""
    result = assign(tmp_path, trains("L", "A B", 10), {"A B": 250}, 100, WEIGHTS | CLOSE)
    expected = {parse_clock("08:30"): 100 / 3, parse_clock("08:40"): 150, parse_clock("08:50"): 200 / 3}
    assert riders_by(result, "departure_s") == pytest.approx(expected, abs=0.2)
    assert result.mean_cost == pytest.approx(20, rel=1e-3)
    loads = result.loads.set_index("departure").loc[["08:30:00", "08:40:00", "08:50:00", "09:00:00"]]
    assert loads["riders"].tolist() == pytest.approx([100 / 3, 100, 100, 50 / 3], abs=0.2)
    assert loads["left_behind"].tolist() == pytest.approx([0, 50, 50 / 3, 0], abs=0.2)
    assert loads["waiting_rider_min"].tolist() == pytest.approx([0, 0, 500, 500 / 3], abs=2)
    assert result.od["riders_left_behind"].tolist() == pytest.approx([200 / 3], abs=0.2)
    assert result.rides.groupby("missed")["riders"].sum().tolist() == pytest.approx([550 / 3, 200 / 3], abs=0.2)


def test_the_steps_for_many_groups_solve_the_bottleneck_too(tmp_path, monkeypatch):
    monkeypatch.setattr(averaging, "_MANY_GROUPS", 0)
    result = assign(tmp_path, trains("L", "A B", 10), {"A B": 250}, 100, WEIGHTS | {"solver.iterations": 149})
    assert set(result.convergence["stage"]) <= {"averaging", "polish"}
    assert (result.mean_cost, result.choices["riders"].sum()) == pytest.approx((20, 250), rel=0.01)


def test_a_full_quick_route_pushes_riders_onto_a_slower_one(tmp_path):
    """The quick train costs 10, or 10 + 20 waiting + 20 late for those left behind. The slow one costs 20.

    With n riders on the quick route, 10 + 40 (n - 100) / n = 20 gives n = 133.33, and leaves 66.67 for the slow one.
    """
    trips = trains("quick", "A B", 10, "08:50", "09:20") + trains("slow", "A C B", 10, "08:40", "08:40")
    result = assign(tmp_path, trips, {"A B": 200}, 100, {"cost.late": 2} | CLOSE)
    assert result.routes["lines"].tolist() == ["quick", "slow"]
    assert riders_by(result, "route") == pytest.approx({1: 400 / 3, 2: 200 / 3}, abs=0.2)
    assert result.mean_cost == pytest.approx(20, rel=1e-3)


def test_the_papers_preferred_departure_times():
    printed = {
        "1": ["08:50", "08:35", "08:30", "08:45"],
        "2": ["08:45", "08:35", "08:30", "08:20"],
        "3": ["08:25", "08:40", "08:40", "08:30"],
        "4": ["08:30", "08:15", "08:40", "08:35"],
    }
    weights = {"wait": 10, "early": 1, "late": 10, "in_vehicle": 0, "transfer": 0}
    result = gtfs_dtue.assign(
        example("feeds/four-line"),
        example("od_matrices/four-line.csv"),
        capacity=1e6,
        settings={"demand.arrive_by": "09:00", "cost": weights},
    )
    chosen = {(row.origin, row.destination): format_clock(row.departure_s) for row in result.choices.itertuples()}
    assert chosen == {(o, str(d)): time for o, times in printed.items() for d, time in enumerate(times, 9)}


def test_parts_of_the_cost(tmp_path):
    """One train, 10 minutes, 5 to change, and 10 more: half the riders then wait 10 minutes for a second train."""
    trips = trains("P", "A B", 10, "08:30", "08:30") + trains("Q", "X B C", 10, "08:35", "08:45")
    trips += trains("R", "X Z", 1, "08:00", "08:00")
    result = assign(tmp_path, trips, {"A C": 100, "X C": 50}, 100)
    row = result.od.set_index("origin").loc["A"]
    minutes = [row[f"{part}_min"] for part in ("riding", "waiting", "left_behind", "early", "late")]
    assert minutes == pytest.approx([20, 5, 5, 2.5, 2.5])
    assert row["mean_cost"] == pytest.approx(20 + 2 * 10 + 0.56 * 2.5 + 1.33 * 2.5 + 5)


def test_riders_who_run_out_of_trains_are_stranded(tmp_path):
    """They wait from 08:50 until 21:00, 730 minutes, and are 720 minutes late."""
    result = assign(tmp_path, trains("L", "A B", 10, "08:50", "08:50"), {"A B": 250}, 100)
    assert (result.riders_assigned, result.unassigned["stranded"]) == pytest.approx((100, 150))
    assert result.mean_cost == pytest.approx(10)
    assert result.choices["cost"].tolist() == pytest.approx([0.4 * 10 + 0.6 * (2 * 730 + 1.33 * 720)])


def test_walks_at_either_end_count_as_waiting(tmp_path):
    links = [rule("O", "A", 180), rule("B", "D", 240)]
    trips = trains("L", "A B", 16) + trains("M", "O X", 5) + trains("N", "Y D", 5)
    result = assign(tmp_path, trips, {"O D": 10, "O A": 3}, transfers=links)
    assert result.routes[["board", "alight", "lines", "transfer_s"]].to_numpy().tolist() == [
        ["O", "A", "", 180],
        ["A", "B", "L", 0],
        ["B", "D", "", 240],
    ]
    assert result.mean_cost == pytest.approx(16 + 2 * 7)
    assert result.unassigned["same_station"] == 3


def test_the_gap_is_zero_where_nothing_costs_anything(tmp_path):
    result = assign(tmp_path, trains("L", "A B", 10), {"A B": 50}, 100, WEIGHTS)
    assert (result.srg, result.mean_cost, result.converged) == (0, 0, True)
