"""No figure may hang on which side of a window's edge a train falls."""

import dataclasses

import numpy as np
import pytest

from gtfs_dtue.results.congestion import congestion
from gtfs_dtue.results.crowding import departures, peak_point
from gtfs_dtue.results.supply import supply
from gtfs_dtue.results.train_spans import stretches
from tests.results.timetabled import timetabled


def service(minutes, riders):
    riders = np.broadcast_to(riders, len(minutes))
    return timetabled(*(("AB", (at, at + 30), (aboard,)) for at, aboard in zip(minutes, riders, strict=True)))


def test_a_stretch_reaches_halfway_but_not_across_a_break():
    start_s, end_s = stretches(service([0, 6, 6, 20, 200], 1).loads)
    assert ((start_s - 28800) / 60).tolist() == [-10, 3, 3, 13, 170]
    assert ((end_s - 28800) / 60).tolist() == [3, 13, 13, 34, 230]


@pytest.mark.parametrize("headway", [6, 6.5, 7, 20, 25, 45])
@pytest.mark.parametrize("offset", [0, 1, 4.5])
def test_a_regular_service_gives_its_rate_at_any_offset(headway, offset):
    run = service(np.arange(offset, 300, headway), 80)
    peak = peak_point(run.loads)
    assert (peak.riders, peak.capacity) == pytest.approx((80 * 60 / headway, 100 * 60 / headway))
    slots = congestion(run.loads, ["A"], (9 * 3600, 11 * 3600), whole_trains=False)
    assert slots["demand"].tolist() == pytest.approx([80 * 20 / headway] * 6)
    run = dataclasses.replace(run, choices=run.loads.assign(route=1))
    assert departures(run, 900).loc[9 * 3600 : 11 * 3600].tolist() == pytest.approx([80 * 15 / headway] * 9)


def test_moving_each_train_by_a_minute_hardly_moves_the_peak():
    minutes = np.arange(0, 240, 6.6)
    riders = 95 * np.exp(-(((minutes - 120) / 60) ** 2))
    peak = peak_point(service(minutes, riders).loads)
    random = np.random.default_rng(1)
    for _ in range(10):
        moved = peak_point(service(minutes + random.uniform(-1, 1, len(minutes)), riders).loads)
        assert moved.riders == pytest.approx(peak.riders, rel=0.03)
        assert moved.riders / moved.capacity == pytest.approx(peak.riders / peak.capacity, abs=0.01)


@pytest.mark.parametrize("minutes", [[0], [0, 10, 20], range(0, 120, 7)])
@pytest.mark.parametrize("far", [-200, 400])
def test_an_empty_train_far_away_leaves_the_peak_alone(minutes, far):
    peak = peak_point(service(minutes, 50).loads)
    added = peak_point(service([*minutes, far], [50] * len(minutes) + [0]).loads)
    assert added[3:6] == pytest.approx(peak[3:6])


def test_a_near_tie_between_lines_shows_in_the_range_of_loads():
    loads = timetabled(("AB", (0, 5), (90,)), ("AB", (0, 5), (89,), {"line": "M", "capacity": 178.0})).loads
    assert peak_point(loads).load_range == pytest.approx((0.5, 0.9))


def test_a_brief_overlap_of_trips_hardly_moves_the_trains_in_service():
    found = supply(service([0, 30, 59, 90, 120], 0))
    assert (found.peak_trains, found.peak_hour_trains) == pytest.approx((2, 61 / 60))
