import pandas as pd
import pytest

from gtfs_dtue.results.crowding import boardings_by_missed, busy_span, departures, peak_point, rider_hours
from tests.results.made import made
from tests.results.timetabled import timetabled


def test_a_train_at_the_planning_load_is_not_above_it():
    loads = timetabled(("ABCD", (0, 30, 45, 105), (100, 80 + 1e-10, 90))).loads
    assert rider_hours(loads, 0.8) == pytest.approx((50 + 20 + 90, 50 + 90, 10 + 10))


def test_the_peak_load_point_is_the_busiest_60_minutes_of_one_link():
    """From 08:15 the hour has the trains of 08:30 and 09:00 whole. An hour that starts later trades 60 for 40."""
    trips = [("AB", (30 * n, 30 * n + 5), (riders,)) for n, riders in enumerate([30, 60, 50, 40])]
    loads = timetabled(("BC", (0, 5), (100,)), *trips, ("AB", (20, 25), (99,), {"line": "M"})).loads
    assert peak_point(loads) == ("L", "A", "B", 28800 + 900, 110, 200, (0.55, 0.55))
    assert peak_point(loads.assign(riders=0.0)) is None


def test_the_busy_span_drops_stragglers_but_nobody_left_behind():
    trips = [("AB", (70, 75), (100,)), ("AB", (300, 305), (0.1,))]
    assert busy_span(timetabled(*trips).loads) == (9 * 3600, 10 * 3600)
    assert busy_span(timetabled(*trips, ("AB", (0, 5), (0.1,), {"left_behind": 1})).loads) == (8 * 3600, 10 * 3600)


def test_boardings_by_trains_missed():
    run = made(rides=pd.DataFrame({"missed": [0, 1, 1, 3, 7], "riders": [50.0, 2, 3, 4, 5]}))
    assert boardings_by_missed(run, 3).tolist() == [50, 5, 0, 9]


def test_departures_keep_their_empty_steps():
    run = made(choices=pd.DataFrame({"route": 1, "departure_s": [1800, 600, 1199], "riders": [4.0, 1, 2]}))
    assert departures(run, 600).to_dict() == {600: 3, 1200: 0, 1800: 4}
