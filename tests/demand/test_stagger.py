"""Staggered hours on periods of desired times, worked out by hand."""

import pandas as pd
import pytest

from gtfs_dtue.demand.stagger import stagger
from gtfs_dtue.settings.policies import Stagger
from gtfs_dtue.utils.clock import format_clock, parse_clock


def staggered(start, minutes, riders, /, **entry):
    """One group's riders by (start, minutes) after staggering, and the number moved."""
    groups = pd.DataFrame(
        [(0, 1, 0, parse_clock(start), 60 * minutes, float(riders))],
        columns=["origin_row", "destination_row", "rider_class", "arrive_by_s", "period_s", "riders"],
    )
    after, moved = stagger(groups, pd.Series([True]), Stagger(**entry))
    return {(format_clock(each.arrive_by_s), each.period_s / 60): each.riders for each in after.itertuples()}, moved


def test_a_moved_share_adds_to_those_who_stay_where_they_overlap():
    """Of 2 riders a minute, half a rider moves 20 minutes earlier."""
    groups, moved = staggered("08:00", 60, 120, share=0.25, minutes=-20)
    assert groups == pytest.approx({("07:40", 20): 10, ("08:00", 40): 80, ("08:40", 20): 30})
    assert moved == 30


def test_only_the_part_of_a_period_between_the_times_moves():
    groups, moved = staggered("08:00", 60, 120, share=0.5, minutes=60, between="08:15-08:45")
    assert groups == pytest.approx({("08:00", 15): 30, ("08:15", 30): 30, ("08:45", 15): 30, ("09:15", 30): 30})
    assert moved == 30


def test_a_single_time_spreads_into_a_period():
    groups, _ = staggered("09:00", 0, 100, share=0.4, minutes=-30, spread_minutes=10)
    assert groups == pytest.approx({("08:25", 10): 40, ("09:00", 0): 60})


def test_a_spread_period_gets_sloping_ends():
    """The exact slopes run from 07:50 to 08:10, and from 08:50 to 09:10. Each is taken in four steps."""
    groups, _ = staggered("08:00", 60, 240, share=1, spread_minutes=20)
    assert [riders / minutes for (_, minutes), riders in groups.items()] == pytest.approx([1, 2, 3, 4, 3, 2, 1])
    assert [minutes for _, minutes in groups] == [5, 5, 5, 45, 5, 5, 5]
    assert next(iter(groups))[0] == format_clock(parse_clock("07:52:30"))


@pytest.mark.parametrize(("start", "moved"), [("08:00", 10), ("08:30", 0)])
def test_a_single_time_moves_from_the_start_of_the_span_but_not_from_its_end(start, moved):
    groups, count = staggered(start, 0, 10, share=1, minutes=5, between="08:00-08:30")
    assert (groups, count) == ({("08:05" if moved else "08:30", 0): 10}, moved)
