from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gtfs_dtue.demand.groups import by_entry, desired_arrivals, select
from gtfs_dtue.demand.table import read_od
from gtfs_dtue.errors import InputError
from gtfs_dtue.settings import make_settings
from gtfs_dtue.settings.demand import DemandSettings
from gtfs_dtue.utils.clock import format_clock


def table(**columns):
    return read_od(pd.DataFrame({"origin": "A", "destination": "B", **columns}), DemandSettings())


def arrivals(demand, journey_s=None, **given):
    """Riders by the start of their period and its minutes."""
    settings = DemandSettings(**given)
    groups = desired_arrivals(select(demand, settings).assign(origin_row=0, destination_row=1), settings, journey_s)
    return {(format_clock(each.arrive_by_s), each.period_s / 60): each.riders for each in groups.itertuples()}


@pytest.mark.parametrize(
    ("window", "riders"),
    [
        ("07:00-08:00", 100),
        ("07:30-08:15", 50 + 250),
        ("00:00-02:00", 1),
        ("24:00-26:00", 1),
        ("23:00-01:30", 10_000.5),
        ("01:00-07:00", 11),
        ("00:00-24:00", 11_111),
        ("00:00-30:00", 11_111),
    ],
)
def test_the_window_picks_riders_pro_rata_and_then_they_are_scaled(window, riders):
    demand = table(exit_hour=[1, 3, 7, 8, 23], riders=[1, 10, 100, 1000, 10_000])
    assert select(demand, DemandSettings(window=window, scale=2))["riders"].sum() == 2 * riders


@pytest.mark.parametrize(
    ("columns", "given", "message"),
    [
        ({"riders": [1]}, {}, "no column of times.*--arrive-by"),
        ({"riders": [1]}, {"arrive_by": "09:00", "window": "07:00-08:00"}, "cannot pick rows. Drop --window"),
        ({"riders": [1], "hour": 7}, {}, "--time-is exit or --time-is entry"),
        ({"riders": [1], "exit_hour": 7}, {"window": "08:00-09:00"}, "no riders in 08:00-09:00.*within 07:00-08:00"),
        ({"riders": [0], "exit_hour": 7}, {}, "every count is 0"),
    ],
)
def test_selecting_names_the_flag_that_is_needed(columns, given, message):
    with pytest.raises(InputError, match=message):
        select(table(**columns), DemandSettings(**given))


def test_riders_by_exit_want_their_whole_period():
    demand = table(exit_hour=[7], riders=[120])
    assert arrivals(demand, window="07:45-09:00") == pytest.approx({("07:45", 15): 30})
    assert arrivals(demand) == arrivals(demand, slice_minutes=25) == {("07:00", 60): 120}


def test_riders_by_entry_want_to_arrive_a_journey_later():
    demand = table(entry_hour=[7, 8], riders=[10, 20])
    assert arrivals(demand, np.array([2400, 600])) == {("07:40", 60): 10, ("08:10", 60): 20}
    assert by_entry(demand, DemandSettings())
    assert not by_entry(demand, DemandSettings(time_is="exit"))
    assert not by_entry(demand, DemandSettings(arrive_by="09:00"))
    assert not by_entry(table(riders=[1]), DemandSettings(time_is="entry"))


def test_one_arrival_time_overrides_the_tables_after_the_window():
    demand = table(hour=[7, 8, 9], riders=[1, 2, 4])
    assert arrivals(demand, window="07:00-09:00", arrive_by="09:00") == {("09:00", 0): 3}
    assert arrivals(demand, arrive_by="00:30") == {("24:30", 0): 7}


def test_a_profile_shares_riders_among_times_and_spans():
    profile = {"08:00-08:10": 0.5, "08:02": 0.2, "01:00": 0.3, "10:00": 0}
    expected = {("08:00", 10): 50, ("08:02", 0): 20, ("25:00", 0): 30}
    assert arrivals(table(riders=[100]), profile=profile) == pytest.approx(expected)
    thirds = dict.fromkeys(["08:00", "08:30", "09:00"], 0.333)
    assert list(arrivals(table(riders=[90]), profile=thirds).values()) == pytest.approx([30] * 3)


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        ({"profile": {"08:00": 0.5}}, "add up to 0.5"),
        ({"profile": {"08:00": 1.5, "09:00": -0.5}}, "share for 09:00"),
        ({"profile": {"morning": 1}}, "'morning' is not a time"),
        ({"profile": {"08:00": 1}, "arrive_by": "09:00"}, "keep one"),
    ],
)
def test_a_bad_profile_is_refused(demand, message):
    with pytest.raises(InputError, match=message):
        make_settings({"demand": demand})


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(420, 440), st.integers(1, 70), st.integers(1, 99)), min_size=1),
)
def test_groups_agree_with_dealing_riders_out_minute_by_minute(periods):
    expected = Counter()
    for origin, start, length, riders in periods:
        for minute in range(length):
            expected[origin, 9, start + minute] += riders / length
    rows = pd.DataFrame(
        [(origin, 9, 60 * start, 60 * (start + length), riders) for origin, start, length, riders in periods],
        columns=["origin_row", "destination_row", "start_s", "end_s", "riders"],
    )
    found = Counter()
    for group in desired_arrivals(rows, DemandSettings(), None).itertuples():
        assert 0 < group.period_s <= 3600
        for second in range(group.arrive_by_s, group.arrive_by_s + group.period_s, 60):
            found[group.origin_row, group.destination_row, second / 60] += group.riders * 60 / group.period_s
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("given", [{}, {"arrive_by": "09:00"}])
def test_no_rows_make_no_groups(given):
    rows = table(hour=[7], riders=[1]).rows.assign(origin_row=0, destination_row=1).iloc[:0]
    assert desired_arrivals(rows, DemandSettings(**given), None).shape == (0, 5)
