"""Figures of a comparison that its verdict, the ranking and the report share."""

import pandas as pd

from gtfs_dtue.appraisal.comparable import has_fares, values_of_time
from gtfs_dtue.appraisal.figures import ComparisonFigures
from gtfs_dtue.appraisal.money import COST_UNITS_PER_HOUR, BenefitSummary, summarise_benefits
from gtfs_dtue.results.assignment import Assignment

_FEW_MOVED = 0.002  # of the riders near a change: as few as this move by numerical error alone


def finest_pairs(comparison: ComparisonFigures) -> pd.DataFrame:
    """The comparison's rows by pair and class if it has classes, and otherwise by pair."""
    return comparison.pairs_by_class if len(comparison.pairs_by_class) else comparison.pairs


def benefit_summary(comparison: ComparisonFigures) -> BenefitSummary:
    """Summarise a comparison's user benefit, change in revenue, and net benefit."""
    return summarise_benefits(finest_pairs(comparison), comparison.before, comparison.after, cost_scale(comparison))


def total_summary(comparison: ComparisonFigures) -> BenefitSummary:
    """The same with every rider counted, and the whole change in revenue."""
    rows = finest_pairs(comparison)
    rows = rows.assign(benefit=rows["total_benefit"], revenue_change=rows["total_revenue_change"])
    return summarise_benefits(rows, comparison.before, comparison.after, cost_scale(comparison))


def riders_counted(comparison: ComparisonFigures) -> float:
    """How many riders the user benefit covers: those compared, and half of the change in demand."""
    return comparison.riders_compared + float(finest_pairs(comparison)["growth"].abs().sum()) / 2


def trip_ends_moved(run: Assignment) -> float:
    """How many times riders start or end somewhere other than their own stop. 0 if that is only numerical error."""
    moved = float(run.catchments["moved"].sum())
    return moved if moved >= max(0.5, _FEW_MOVED * run.catchments["riders"].sum()) else 0.0


def cost_without_fares(comparison: ComparisonFigures) -> float:
    """The base's mean cost over the riders compared, without fares and incentives."""
    before = comparison.before
    if not (comparison.riders_compared and has_fares(before.settings)):
        return comparison.cost_before or 0.0
    rows = finest_pairs(comparison)
    values = values_of_time(before.settings)
    value = (
        rows["class"].map(values) if values and "class" in rows else max(values.values(), default=COST_UNITS_PER_HOUR)
    )
    paid = float((rows["fare_before"] * rows["riders_compared"] * COST_UNITS_PER_HOUR / value).sum())
    return max((comparison.cost_before or 0.0) - paid / comparison.riders_compared, 0.0)


def reported_improvement(comparison: ComparisonFigures) -> float | None:
    """The improvement to report. None if incentives leave so little cost that a percentage of it would mislead."""
    misleads = (comparison.cost_after or 0) < 0 or (comparison.cost_before or 0) < cost_without_fares(comparison) / 2
    return None if misleads else comparison.improvement


def cost_scale(comparison: ComparisonFigures) -> float:
    """A typical cost a rider in the base, for scaling tolerances. Incentives do not shrink it."""
    return max(abs(comparison.cost_before or 0), cost_without_fares(comparison))
