from dataclasses import replace

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.appraisal.plain_verdict import plain_verdict
from tests.feeds import trains, write_feed

MONEY = {"money.value_of_time": 18, "money.currency": "$", "money.annual_factor": 250}


@pytest.fixture
def compared(tmp_path):
    """Riders from A to B, whose ride goes from 20 minutes to `minutes`. Only the base has the line from C to D."""

    def make(minutes, settings=None, changed=None, riders=600, cut_off=0):
        demand = pd.DataFrame({"origin": ["A", "C"], "destination": ["B", "D"], "riders": [riders, cut_off]})
        settings = {"capacity": 1000, "demand.arrive_by": "09:00", "access.catchment_m": 0, **(settings or {})}
        old = write_feed(tmp_path / "old", trains("L", "A B", 20) + trains("M", "C D", 20))
        new = write_feed(tmp_path / "new", trains("L", "A B", minutes) + trains("M", "D C", 20))
        before = gtfs_dtue.assign(old, demand, settings=settings)
        after = gtfs_dtue.assign(new, demand, settings=settings | (changed or {}), base=before)
        return gtfs_dtue.compare(before, after)

    return make


def with_margin(comparison, cost):
    """The same comparison, with this margin on each run's cost, or with none as in old results."""
    margins = None if cost is None else {"cost": cost, "revenue": 0.0, "left_behind": 0.0}
    return replace(
        comparison, before=replace(comparison.before, margins=margins), after=replace(comparison.after, margins=margins)
    )


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        (450, "Riders are better off: they save 100 ± 15 hours in all, worth $ 1,800."),
        (None, "Riders are better off: they save 100 hours in all, worth $ 1,800."),
        (3600, "No conclusive difference: riders may save 100 ± 120 hours in all, worth $ 1,800."),
    ],
)
def test_the_benefit_is_in_hours_and_money_with_its_margin(compared, cost, expected):
    assert plain_verdict(with_margin(compared(10, MONEY), cost)) == expected


def test_a_small_loss_is_in_minutes_of_riding_whatever_their_weight(compared):
    comparison = compared(30, {"cost.in_vehicle": 2}, riders=4)
    assert plain_verdict(with_margin(comparison, 3)) == "Riders are worse off: they lose 40 ± 3 minutes in all."


def test_a_fare_is_not_passed_off_as_time(compared):
    comparison = compared(20, MONEY, {"fares": [{"amount": 3}]})  # worth 10 minutes
    assert plain_verdict(with_margin(comparison, None)).endswith(": riders pay $ 1,800 more in fares.")


def test_riders_lost_are_named_with_or_without_margins(compared):
    comparison = compared(10, cut_off=40)
    assert plain_verdict(comparison).endswith(" hours in all; 40 riders are lost.")
    assert plain_verdict(with_margin(comparison, None)).endswith(": 40 riders are lost.")


def test_costs_add_the_net_present_value_and_the_ratio(compared):
    comparison = compared(10, MONEY | {"appraisal.years": 10}, {"appraisal.capital_cost": 3e6})  # 10 * 250 * 1,800
    assert plain_verdict(comparison).endswith("; over 10 years, benefits exceed costs by $ 1.5 million.")


def test_a_loss_with_nothing_saved_is_only_a_loss(compared):
    comparison = compared(30, MONEY | {"appraisal.cost_per_vehicle_hour": 0})
    assert plain_verdict(comparison).endswith("; over a year, the net loss comes to $ 450,000.")
