"""Even demand on a regular line with room for all, where schedule delay has a closed form."""

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gtfs_dtue
from gtfs_dtue.utils.clock import HOUR_S, format_clock
from tests.feeds import trains, write_feed

pytestmark = pytest.mark.slow

RIDERS = 600
RIDE_MINUTES = 10
EARLY = 0.56
LATE = 1.33


def regular(folder, headway, offset_s=0, minutes=60, **more):
    """Riders want to arrive evenly over that many minutes from 08:00."""
    first = format_clock(7 * HOUR_S + offset_s, with_seconds=True)
    feed = write_feed(folder, trains("L", "A B", RIDE_MINUTES, first, "11:00", headway))
    table = pd.DataFrame({"origin": ["A"], "destination": "B", "riders": RIDERS})
    profile = {f"08:00-{format_clock(8 * HOUR_S + 60 * minutes)}": 1}
    return gtfs_dtue.assign(feed, table, capacity=1000, settings={"demand": {"profile": profile, **more}})


def schedule_delay(headway):
    return headway / 2 * EARLY * LATE / (EARLY + LATE)


@settings(max_examples=25)
@given(headway=st.integers(2, 20), offset_s=st.integers(0, 1199), count=st.integers(3, 7))
@example(headway=2, offset_s=0, count=30)
@example(headway=5, offset_s=120, count=12)
def test_delay_has_its_closed_form_and_loads_are_even(tmp_path_factory, headway, offset_s, count):
    run = regular(tmp_path_factory.mktemp("feed"), headway, offset_s, headway * count)
    assert run.mean_cost - RIDE_MINUTES == pytest.approx(schedule_delay(headway), rel=0.01)
    used = run.loads["riders"][run.loads["riders"] > 0]
    inner = run.loads["riders"].loc[used.index[0] + 1 : used.index[-1] - 1]
    assert len(inner) >= count - 2
    assert inner.tolist() == pytest.approx([RIDERS / count] * len(inner), rel=0.02)


def test_a_train_every_five_minutes_beats_one_every_six(tmp_path):
    comparison = gtfs_dtue.compare(regular(tmp_path / "six", 6), regular(tmp_path / "five", 5))
    assert comparison.benefit == pytest.approx(RIDERS * (schedule_delay(6) - schedule_delay(5)), rel=0.01)
    assert comparison.conclusive
    assert comparison.verdict.startswith("Riders are better off.")


@pytest.mark.parametrize("offset_s", [120, 77, 211])
def test_moving_a_regular_timetable_is_no_gain(tmp_path, offset_s):
    comparison = gtfs_dtue.compare(regular(tmp_path / "before", 5), regular(tmp_path / "after", 5, offset_s))
    assert comparison.benefit == pytest.approx(0, abs=1e-3)
    assert not comparison.conclusive


@pytest.mark.parametrize("slice_minutes", [1, 25])
def test_the_length_of_slices_changes_nothing(tmp_path, slice_minutes):
    plain = regular(tmp_path, 6)
    sliced = regular(tmp_path, 6, slice_minutes=slice_minutes)
    pd.testing.assert_frame_equal(sliced.choices, plain.choices)
    assert sliced.mean_cost == plain.mean_cost
