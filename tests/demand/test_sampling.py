"""A large table's small pairs get single desired times. The limits are lowered here, so that a small table is large."""

import numpy as np
import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.demand import sampling
from gtfs_dtue.utils.clock import HOUR_S
from tests.feeds import trains, write_feed

PAIRS = 2000
PAIR = ["origin_row", "destination_row"]


@pytest.fixture
def low_limits(monkeypatch):
    monkeypatch.setattr(sampling, "MOST_WORK", 100)
    monkeypatch.setattr(sampling, "SAMPLES", 3 * PAIRS)


def table():
    """Pairs with 1 rider from 07:00 to 08:00 and 3 from 09:00 to 10:00. The first has 10,000 times as many."""
    rows = pd.DataFrame(
        [
            (f"S{pair}", "End", pair, PAIRS, 0, hour * HOUR_S, HOUR_S, riders * (1 if pair else 10_000))
            for pair in range(PAIRS)
            for hour, riders in ((7, 1.0), (9, 3.0))
        ],
        columns=["origin", "destination", *PAIR, "rider_class", "arrive_by_s", "period_s", "riders"],
    )
    return rows.drop(columns=["origin", "destination"]), rows


def test_a_table_within_the_limit_keeps_its_periods():
    groups, rows = table()
    pd.testing.assert_frame_equal(sampling.sample_small_pairs(groups, rows), groups.assign(sampled=False))


def test_every_pair_keeps_its_riders_and_a_large_one_its_periods(low_limits):
    groups, rows = table()
    after = sampling.sample_small_pairs(groups, rows)
    pd.testing.assert_series_equal(after.groupby(PAIR)["riders"].sum(), groups.groupby(PAIR)["riders"].sum())
    assert after["period_s"].tolist() == [HOUR_S] * 2 + [0] * 3 * (PAIRS - 1)
    assert after["sampled"].tolist() == (after["origin_row"] > 0).tolist()


def test_pairs_get_one_sample_where_three_each_would_be_too_many(low_limits, monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLES", PAIRS)
    samples = sampling.sample_small_pairs(*table()).query("sampled")
    assert samples["riders"].tolist() == [4.0] * (PAIRS - 1)


def test_the_samples_of_all_pairs_follow_the_table(low_limits):
    """Each quarter of an hour has a sixteenth or three sixteenths of the riders, give or take 4 standard errors."""
    samples = sampling.sample_small_pairs(*table()).query("sampled")
    quarters = 7 * HOUR_S + 900 * np.arange(13) + np.array([0] * 4 + [1] + [0] * 7 + [1])
    shares = np.histogram(samples["arrive_by_s"], quarters)[0] / len(samples)
    assert shares == pytest.approx([1 / 16] * 4 + [0] * 4 + [3 / 16] * 4, abs=4 * 0.5 / 3 / PAIRS**0.5)
    assert not shares[4:8].any()


def test_the_samples_do_not_depend_on_how_a_feed_numbers_its_stations(low_limits):
    groups, rows = table()
    first = sampling.sample_small_pairs(groups, rows)
    turned = [each.assign(origin_row=PAIRS - 1 - each["origin_row"]).sort_values(PAIR) for each in (groups, rows)]
    second = sampling.sample_small_pairs(*turned)
    second = second.assign(origin_row=PAIRS - 1 - second["origin_row"]).sort_values([*PAIR, "arrive_by_s"])
    pd.testing.assert_frame_equal(second.reset_index(drop=True), first)


def test_two_scenarios_share_their_samples_and_the_margin_covers_the_closed_form(tmp_path, low_limits, monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLES", 900)
    stops = [f"S{number:02}" for number in range(25)]
    demand = pd.DataFrame(
        [(origin, destination, 8, 1) for origin in stops for destination in stops if origin < destination],
        columns=["origin", "destination", "exit_hour", "riders"],
    )
    before, after = (
        gtfs_dtue.assign(
            write_feed(tmp_path / str(every), trains("L", " ".join(stops), 1, every=every)), demand, capacity=1000
        )
        for every in (12, 6)
    )
    assert before.od["sampled"].all()
    assert any(note.startswith("Sampled desired times") for note in before.notes)
    assert before.riders_assigned == pytest.approx(300)
    assert after.choices["arrive_by_s"].tolist() == before.choices["arrive_by_s"].tolist()
    comparison = gtfs_dtue.compare(before, after)
    exact = 300 * (12 - 6) / 2 * 0.56 * 1.33 / (0.56 + 1.33)
    assert abs(comparison.benefit - exact) < comparison.sampling_margin <= comparison.margin < exact / 2
