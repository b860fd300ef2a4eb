import math

import pytest

from gtfs_dtue.results.supply import supply, trains_in_service
from tests.results.timetabled import timetabled

TRIPS = [
    ("ABC", (0, 10, 30), (0, 0)),
    ("AB", (20, 35), (0,)),
    ("CB", (30, 45), (0,)),  # starts as the first ends
    ("ABC", (21, 22, 23), (0, 0), {"day": -1}),
]


def test_supply_counts_only_the_days_own_trips():
    run = timetabled(*TRIPS, lengths={"BC": 2500, "CB": 2600})
    assert supply(run)[:3] == pytest.approx((1 + 2.5 + 1 + 2.6, 1.0, 2))
    assert trains_in_service(run).tolist() == [1, 2, 2, 1, 0]


def test_a_link_of_unknown_length_is_left_out_and_counted():
    found = supply(timetabled(*TRIPS, lengths={"BC": 2500, "CB": math.nan}))
    assert (found.train_km, found.links) == (1 + 2.5 + 1, 3)
    assert [link[1:] for link in found.unmeasured] == [("C", "B")]


def test_with_no_known_length_train_km_does_not_pass_for_zero():
    assert math.isnan(supply(timetabled(*TRIPS, lengths=dict.fromkeys(("AB", "BC", "CB"), math.nan))).train_km)


def test_a_day_with_no_trips_of_its_own_supplies_nothing():
    assert supply(timetabled(TRIPS[-1]))[:3] == (0, 0, 0)


@pytest.mark.parametrize(("starts", "hours"), [((970,), 1.0), ((970, 1070, 1170, 1270), 0.5)])
def test_the_next_dates_trains_are_the_days_last_only_if_the_night_is_closed(starts, hours):
    """They leave at 00:10, or from then until 05:10."""
    night = [("AB", (start, start + 30), (0,), {"day": 1}) for start in starts]
    assert supply(timetabled(("AB", (0, 30), (0,)), *night)).train_hours == hours
