import dataclasses

import pandas as pd
import pytest

import gtfs_dtue
from tests.feeds import trains, write_feed
from tests.networks import assign, od_table

pytestmark = pytest.mark.slow


def test_every_rider_is_accounted_for(tmp_path):
    riders = {"A B": 10, "A A": 1, "B A": 2, "A Nowhere": 4}
    result = assign(tmp_path, trains("L", "A B", 10), riders, settings={"demand.scale": 2})
    assert (result.riders_read, result.riders_assigned) == (34, 20)
    assert result.unassigned == {"unknown_station": 8, "same_station": 2, "no_route": 4, "stranded": 0}
    assert sorted(result.unassigned_riders.to_numpy().tolist()) == [
        ["A", "A", 2, "same_station"],
        ["A", "Nowhere", 8, "unknown_station"],
        ["B", "A", 4, "no_route"],
    ]


@pytest.mark.parametrize("riders", [{"A B": 150, "A Z": 1}, {"B A": 1}, {"A A": 1}])
def test_results_are_frozen_and_read_back_equal(tmp_path, riders):
    result = assign(tmp_path, trains("L", "A B", 10), riders, 100)
    assert gtfs_dtue.write_results(result, tmp_path / "out").is_file()
    assert gtfs_dtue.read_results(tmp_path / "out") == result
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.srg = 0


@pytest.fixture
def by_entry():
    rows = pd.DataFrame({"origin": ["A", "A"], "destination": ["B", "C"], "hour": 8, "riders": 12})
    return gtfs_dtue.read_demand(rows, time_is="entry")


def test_entry_times_move_later_by_the_base_journey_time(tmp_path, by_entry):
    before = write_feed(tmp_path / "before", trains("L", "A B", 20))
    after = write_feed(tmp_path / "after", trains("L", "A B C", [10, 3]))
    choices = gtfs_dtue.assign(after, by_entry, capacity=100, base=before).choices
    # B takes 20 minutes in the base. C is new, so it takes its own 13. Each hour of entries moves by that much.
    for destination, minutes in {"B": 20, "C": 13}.items():
        own = choices[choices["destination"] == destination]
        after_s = own["arrive_by_s"] - 8 * 3600 - 60 * minutes
        assert ((after_s - own["width_s"] / 2).min(), (after_s + own["width_s"] / 2).max()) == pytest.approx(
            (0, 3600), abs=1.5
        )
        assert after_s @ own["riders"] / 12 == pytest.approx(1800)


def test_designs_with_different_deadlines_are_not_compared(tmp_path, by_entry):
    feeds = [write_feed(tmp_path / str(minutes), trains("L", "A B C", minutes)) for minutes in (20, 10)]
    with pytest.raises(gtfs_dtue.InputError, match="base="):
        gtfs_dtue.compare(*(gtfs_dtue.assign(feed, by_entry, capacity=100) for feed in feeds))


@pytest.mark.parametrize("setting", [{"date": "2025-03-04"}, {"network.transfer_s": 30}, {"demand.encoding": "cp1252"}])
def test_a_setting_for_reading_is_not_ignored_once_a_file_is_read(tmp_path, setting):
    feed = gtfs_dtue.read_feed(write_feed(tmp_path, trains("L", "A B", 10)), "2025-03-03")
    demand = gtfs_dtue.read_demand(od_table({"A B": 1}), arrive_by="09:00")
    with pytest.raises(gtfs_dtue.InputError, match="read already"):
        gtfs_dtue.assign(feed, demand, capacity=10, settings=setting)


def test_stranding_a_few_riders_never_passes_for_a_saving(tmp_path):
    """With one express left, under one rider in 200 is stranded behind it, and their cost stands for the queue."""
    local = trains("local", "A X B", 20)
    runs = [
        assign(tmp_path / last, local + trains("express", "A B", 20, "08:40", last), {"A B": 180}, 100)
        for last in ("09:00", "08:40")
    ]
    comparison = gtfs_dtue.compare(*runs)
    assert comparison.cost_after < comparison.cost_before
    assert comparison.riders_lost < 0.005 * 180
    assert not comparison.conclusive
    assert runs[1].mean_cost + runs[1].stranding_cost == pytest.approx(40, rel=0.01)


def test_riders_outside_the_hours_of_service_are_warned_about(tmp_path):
    result = assign(tmp_path, trains("L", "A B", 10), {"A B": 7}, arrive_by="23:00")
    assert "7 riders (100.0%) travel over 3 hours early or late" in result.warnings[0]


def test_a_scenario_on_its_bases_trains_needs_no_search_for_routes(tmp_path, monkeypatch):
    """At a fare of 20 on the quick line, riders take the slow one, which nobody used in the base."""
    feed = write_feed(tmp_path, trains("Quick", "A B", 10) + trains("Slow", "A B", 20))
    settings = {"capacity": 100, "demand.arrive_by": "09:00"}
    base = gtfs_dtue.assign(feed, od_table({"A B": 10}), settings=settings)
    monkeypatch.setattr("gtfs_dtue.assignment.choice_sets.find_routes", None)
    fares = {"fares": [{"amount": 20, "line": "Quick"}]}
    assert gtfs_dtue.assign(feed, od_table({"A B": 10}), settings=settings | fares, base=base).mean_cost == 20
