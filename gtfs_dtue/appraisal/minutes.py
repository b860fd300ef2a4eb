"""Turning cost into time, for readers who think in minutes and hours."""

import pandas as pd

from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.settings.schema import by_rider_class


def minute_weight(run: Assignment) -> str:
    """The name of the cost weight behind `cost_per_minute`: `in_vehicle`, or `wait` where riding is free."""
    return "in_vehicle" if all(each.cost.in_vehicle for each in by_rider_class(run.settings).values()) else "wait"


def cost_per_minute(run: Assignment) -> float:
    """The cost of a minute of riding, or of waiting where riding is free. Over classes it is the mean."""
    weight = minute_weight(run)
    costs = pd.Series({name: getattr(each.cost, weight) for name, each in by_rider_class(run.settings).items()})
    if costs.nunique() == 1 or not run.riders_assigned:
        return float(costs.max())
    riders = run.od_by_class.groupby("class")["riders"].sum()
    return float((costs * riders).sum() / riders.sum())
