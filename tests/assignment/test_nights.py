"""Riders, trains and settings meet on one clock in the night. Costs are by hand, and every ride takes 20 minutes."""

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.results.supply import supply
from gtfs_dtue.utils.clock import HOUR_S
from tests.feeds import trains, write_feed
from tests.network.reading import trip

ALL_NIGHT = trains("L", "A B", 20, "00:00", "23:30", 30)
BERLIN = [{"agency_name": "Test", "agency_url": "https://example.org", "agency_timezone": "Europe/Berlin"}]
WEIGHTS = {"early": 0.5, "late": 0.5}
EVERY_30_MINUTES = 20 + 0.5 * 7.5


def exits(*hours):
    return pd.DataFrame({"origin": "A", "destination": "B", "exit_hour": hours, "riders": 10})


def assign(feed, table, date="2025-03-05", base=None, **settings):
    return gtfs_dtue.assign(feed, table, capacity=100, settings={"date": date, "cost": WEIGHTS, **settings}, base=base)


def hours_left_in(result):
    return set(result.choices["departure_s"] // HOUR_S)


def test_riders_of_hour_3_take_last_trains_that_run_until_after_4(tmp_path):
    result = assign(write_feed(tmp_path, trains("L", "A B", 20, "07:00", "28:00", 30)), exits(3, 8))
    assert result.mean_cost == pytest.approx(EVERY_30_MINUTES)
    assert hours_left_in(result) == {26, 27, 7, 8}
    counts = pd.DataFrame({"station": "B", "hour": [3, 8], "exits": 10})
    assert result.validate(counts).validations["exits"].table["start_s"].max() == 27 * HOUR_S


def test_riders_of_hour_2_take_first_trains_that_start_before_2(tmp_path):
    result = assign(write_feed(tmp_path, trains("L", "A B", 20, "01:00", "20:00", 30)), exits(2))
    assert result.mean_cost == pytest.approx(EVERY_30_MINUTES)
    assert hours_left_in(result) == {1, 2}


def test_a_single_desired_time_goes_by_the_same_turn(tmp_path):
    feed = write_feed(tmp_path, trains("L", "A B", 20, "07:00", "28:00", 30))
    assert assign(feed, exits(8), **{"demand.arrive_by": "04:20"}).mean_cost == pytest.approx(20)


def test_records_end_the_day_before_until_the_feeds_break(tmp_path):
    records = pd.DataFrame(
        [
            ("A", "B", "2025-03-06 03:30:00", "2025-03-06 03:50:00"),
            ("A", "B", "2025-03-05 08:00:00", "2025-03-05 08:20:00"),
        ],
        columns=["origin", "destination", "entry_time", "exit_time"],
    )
    result = assign(write_feed(tmp_path, trains("L", "A B", 20, "07:00", "28:00", 30)), records)
    assert hours_left_in(result) == {8, 27}


@pytest.mark.parametrize("written", ["28:40", "52:40"])
def test_an_earlier_days_train_can_be_boarded(tmp_path, written):
    hours, minutes = map(int, written.split(":"))
    start_s = hours * HOUR_S + minutes * 60
    early = ("early", "L", [("A", start_s, start_s), ("B", start_s + 1200, start_s + 1200)])
    feed = write_feed(tmp_path, [early, trip("day", "L", "A 08:00 B 08:20")])
    assert assign(feed, exits(8), **{"demand.arrive_by": "05:00"}).mean_cost == pytest.approx(20)


@pytest.mark.parametrize("between", ["01:00-05:00", "25:00-29:00"])
@pytest.mark.parametrize(("action", "more"), [("remove_trains", {}), ("close_station", {"station": "A"})])
def test_a_night_edit_reaches_every_hour_that_it_names(tmp_path, between, action, more):
    """Trains arrive at 00:50 and 05:20. Hours 1 to 4 are on average 40, 100, 110 and 50 minutes from them."""
    edits = [{"action": action, "between": between, **more}]
    result = assign(write_feed(tmp_path, ALL_NIGHT), exits(1, 2, 3, 4), edits=edits)
    within_5_minutes_of_the_middle = 5 / 60 * 5 / 4  # of hour 3, which is nearer to 00:50
    assert result.mean_cost == pytest.approx(20 + 0.5 * (75 - within_5_minutes_of_the_middle))


def test_new_night_trains_serve_both_ends_of_the_day_and_count_once(tmp_path):
    feed = write_feed(tmp_path, trains("L", "A B", 20, "06:00", "23:30", 30))
    edits = [{"action": "set_headway", "line": "L", "minutes": 30, "between": "00:00-06:00"}]
    before, after = (assign(feed, exits(1, 2, 3, 4), edits=each) for each in ([], edits))
    assert after.mean_cost == pytest.approx(EVERY_30_MINUTES)
    assert supply(after).train_hours - supply(before).train_hours == pytest.approx(12 / 3)


@pytest.mark.slow
def test_runs_whose_days_turn_at_different_hours_compare(tmp_path):
    """All-night trains give hour 3 what it had, and hour 5 the same in place of a wait for 07:20."""
    late = write_feed(tmp_path / "late", trains("L", "A B", 20, "07:00", "28:00", 30))
    before = assign(late, exits(3, 5))
    after = assign(write_feed(tmp_path / "all", ALL_NIGHT), exits(3, 5), base=before)
    assert after.mean_cost == pytest.approx(EVERY_30_MINUTES)
    assert gtfs_dtue.compare(before, after).benefit == pytest.approx(10 * (20 + 0.5 * 110 - EVERY_30_MINUTES))


def test_a_window_a_fare_and_a_background_load_hold_at_both_ends(tmp_path):
    span = "00:30-05:00"
    settings = {
        "demand.window": span,
        "fares": [{"amount": 2, "departing": "00:00-06:00"}],
        "money.value_of_time": 10,
        "background": [{"line": "L", "riders": 90, "between": span}],
    }
    result = assign(write_feed(tmp_path, ALL_NIGHT), exits(2, 4, 8), **settings)
    assert result.od[["riders", "fare"]].iloc[0].tolist() == pytest.approx([20, 2])
    assert result.loads["background"][result.loads["riders"] > 10].tolist() == [10] * 6


@pytest.mark.parametrize(("date", "hour", "expected"), [("2025-10-25", 3, {27, 28}), ("2025-03-29", 3, {25, 26})])
def test_a_tables_hours_are_converted_on_the_night_of_a_clock_change(tmp_path, date, hour, expected):
    """03:00 on the Sunday is 28:00 on the Saturday in autumn, and 26:00 in spring."""
    feed = write_feed(tmp_path, trains("L", "A B", 20, "09:00", "29:00", 30), agency=BERLIN)
    assert hours_left_in(assign(feed, exits(hour), date)) == expected
