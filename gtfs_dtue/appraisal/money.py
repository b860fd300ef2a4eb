"""A comparison's benefit summary: user benefit, the change in revenue, and the net benefit to society."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.comparable import values_of_time
from gtfs_dtue.appraisal.matching import ROUNDING
from gtfs_dtue.results.assignment import Assignment

COST_UNITS_PER_HOUR = 60  # a value of time is the money that this many cost units are worth


class BenefitSummary(NamedTuple):
    """Totals in money, or in cost units where there is no value of time."""

    riders: float
    """The user benefit."""
    revenue: float
    """The change in revenue."""
    net: float
    """The user benefit plus the change in revenue."""
    valued: bool
    """Whether there is a value of time."""
    rate: float
    """The money in one cost unit, as a mean over the base's riders, so that it is the same for every scenario."""
    highest_rate: float
    """The money in one cost unit for the class with the highest value of time."""
    differs: bool
    """Whether the net benefit differs from the user benefit, as when revenue changes or values of time vary."""


def summarise_benefits(rows: pd.DataFrame, before: Assignment, after: Assignment, scale: float) -> BenefitSummary:
    """Total the benefits in `rows`, a comparison's pairs, by class where there are classes.

    `scale` is a typical cost a rider. A total that is only rounding error on that scale becomes 0.
    """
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
