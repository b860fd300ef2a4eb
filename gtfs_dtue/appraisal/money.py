"""A comparison's account: what riders gain, what the operator takes, and what is left for society."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.comparable import values_of_time
from gtfs_dtue.appraisal.matching import ROUNDING
from gtfs_dtue.results.assignment import Assignment

COST_UNITS_PER_HOUR = 60  # the cost units that a value of time buys


class BenefitSummary(NamedTuple):
    """Totals in money, or in cost units where there is no value of time."""

    riders: float
    revenue: float
    net: float
    valued: bool
    """Whether there is a value of time."""
    rate: float
    """The money in one cost unit, as a mean over the base's riders, so that all its rivals share it."""
    highest_rate: float
    differs: bool
    """Whether the net benefit is anything other than riders' benefit in cost units, at `rate`."""


def summarise_benefits(rows: pd.DataFrame, before: Assignment, after: Assignment, scale: float) -> BenefitSummary:
    """From matched pairs, by class where there are classes. `scale` is the size of a rider's cost."""
    rates = {
        name: value / COST_UNITS_PER_HOUR for name, value in values_of_time(after.settings, before.settings).items()
    }
    rate = highest = max(rates.values(), default=1.0)
    unequal = len(set(rates.values())) > 1 and "class" in rows
    if unequal and (wanted := before.matched_demand.groupby("class")["riders"].sum()).any():
        rate = float(np.average(wanted.index.map(rates), weights=wanted))
    riders = float((rows["benefit"] * (rows["class"].map(rates).astype(float) if unequal else rate)).sum())
    revenue = float(rows["revenue_change"].sum())
    negligible = ROUNDING * scale * rate * float(rows["riders_compared"].sum())
    riders, revenue, net = (each if abs(each) > negligible else 0.0 for each in (riders, revenue, riders + revenue))
    differs = bool(revenue) or (unequal and abs(riders - rate * float(rows["benefit"].sum())) > negligible)
    return BenefitSummary(riders, revenue, net, bool(rates), rate, highest, differs)
