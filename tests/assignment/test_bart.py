"""The main job on BART's own feeds and smart-card table."""

import dataclasses

import pytest

import gtfs_dtue


@pytest.fixture(scope="module")
def demand(data):
    return gtfs_dtue.read_demand(data / "bart/od_hourly_2016-03-31.csv", window="07:00-10:00", time_is="exit")


@pytest.fixture(scope="module")
def feed(data):
    return gtfs_dtue.read_feed(data / "bart/feed_2016.zip")


@pytest.fixture(scope="module")
def before(feed, demand):
    return gtfs_dtue.assign(feed, demand, capacity=1070)


def test_the_morning_peak_converges_within_capacity(before):
    assert before.riders_assigned == pytest.approx(111_859)
    assert before.unassigned == {"unknown_station": 0, "same_station": 424, "no_route": 0, "stranded": 0}
    assert before.srg <= 0.001
    assert before.loads["riders"].max() == 1070


def test_the_morning_mean_cost_is_pinned(before):
    """A record, not an independent figure: it shows when a change to routes, loading or cost moves real results.

    The tolerance is a tenth of the target gap.
    """
    assert before.mean_cost == pytest.approx(27.996, rel=1e-4)


def test_the_later_feed_serves_every_rider(data, before, demand):
    comparison = gtfs_dtue.compare(before, gtfs_dtue.assign(data / "bart/feed_2018.zip", demand, capacity=1070))
    assert comparison.riders_compared == pytest.approx(111_859)
    assert comparison.riders_gained == comparison.riders_lost == 0


def test_a_feed_against_itself_shows_no_change(before, feed, demand):
    comparison = gtfs_dtue.compare(before, gtfs_dtue.assign(feed, demand, capacity=1070))
    assert (comparison.improvement, comparison.conclusive) == (0, False)


@pytest.mark.parametrize("minutes", range(1, 8))
def test_moving_every_train_hardly_changes_the_cost(before, feed, demand, minutes):
    moved = {time: feed.calls[time] + 60 * minutes for time in ("arrival_s", "departure_s")}
    after = gtfs_dtue.assign(dataclasses.replace(feed, calls=feed.calls.assign(**moved)), demand, capacity=1070)
    assert after.mean_cost == pytest.approx(before.mean_cost, rel=0.01)
