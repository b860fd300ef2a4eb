"""Scenarios in order of net present value or net benefit, and which of them the solver cannot tell apart."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.comparison import Comparison
from gtfs_dtue.appraisal.cost_benefit import Appraisal
from gtfs_dtue.appraisal.measures import cost_without_fares, riders_counted
from gtfs_dtue.appraisal.minutes import cost_per_minute
from gtfs_dtue.appraisal.significance import loses_riders, outcome, own_margin
from gtfs_dtue.files.result_tables import write_table
from gtfs_dtue.results.layout import RANKING
from gtfs_dtue.results.supply import supply

_APPRAISED = (
    "npv",
    "npv_margin",
    "bcr",
    "capital_cost",
    "annual_operating_cost_change",
    "vehicle_hours_change",
    "benefit_per_vehicle_hour",
    "hours_saved_per_vehicle_hour",
)
_COLUMNS = {
    "level": "float64",
    "base": "str",
    "rank": "Int64",
    "scenario": "str",
    "benefit": "float64",
    "change": "float64",
    "riders_gained": "float64",
    "riders_lost": "float64",
    "train_hours_change": "float64",
    "conclusive": "bool",
    "tied_with": "object",
    "net_benefit": "float64",
    "benefit_money": "float64",
    "revenue_change": "float64",
    "net_benefit_money": "float64",
    "margin": "float64",
    "total_benefit": "float64",
    "total_net_benefit": "float64",
    "total_revenue_change": "float64",
    "riders_induced": "float64",
    "ranked_by": "str",
    **dict.fromkeys(_APPRAISED, "float64"),
}


class Standing(NamedTuple):
    """The figures of one comparison that a ranking needs."""

    level: float
    base: str
    scenario: str
    total_benefit: float | None
    """None where the scenario cannot be ranked."""
    total_net_benefit: float | None
    total_revenue_change: float | None
    benefit: float | None
    """This and the other totals over the riders compared are None where the scenario loses riders."""
    change: float | None
    riders_gained: float
    riders_lost: float
    train_hours_change: float
    conclusive: bool
    """Whether the total net benefit is conclusive."""
    margin: float | None
    """Of the net benefit against the base, in cost units."""
    error: float
    """The part of that margin which comes from the scenario's own run."""
    least: float
    """The difference in benefit below which scenarios always tie, from `compare.least_share`."""
    revenue_change: float | None
    net_benefit: float | None
    benefit_money: float | None
    net_benefit_money: float | None
    rate: float
    """The money in one cost unit; 1 with no value of time."""
    currency: str
    differs: bool
    """Whether the net benefit differs from the user benefit."""
    riders_induced: float
    appraisal: Appraisal
    cost_per_minute: float


def standing(comparison: Comparison) -> Standing:
    """Extract what a ranking needs from a comparison."""
    before = comparison.before
    after = comparison.after
    loses = loses_riders(comparison)
    thresholds = before.settings.compare
    riders = riders_counted(comparison)
    found = outcome(comparison)
    summary = found.summary
    net = comparison.net_benefit
    saves = (net or 0) > 0 if summary.differs else (comparison.change or 0) < 0
    return Standing(
        level=comparison.level,
        base=comparison.base,
        scenario=comparison.scenario,
        total_benefit=found.benefit,
        total_net_benefit=found.net,
        total_revenue_change=None if found.net is None else summary.revenue,
        benefit=None if loses else comparison.benefit,
        change=comparison.change,
        riders_gained=comparison.riders_gained,
        riders_lost=comparison.riders_lost,
        train_hours_change=round(supply(after).train_hours - supply(before).train_hours, 9),
        conclusive=found.net_conclusive and not (found.net is None and saves),
        margin=None if found.net is None else comparison.net_margin,
        error=sum(own_margin(comparison, after, net=summary.differs)) + comparison.sampling_margin,
        least=riders * thresholds.least_share * cost_without_fares(comparison),
        revenue_change=None if loses else comparison.revenue_change,
        net_benefit=None if loses else net,
        benefit_money=None if loses else comparison.benefit_money,
        net_benefit_money=None if loses else comparison.net_benefit_money,
        rate=summary.rate,
        currency=comparison.currency,
        differs=summary.differs,
        riders_induced=after.riders_induced - before.riders_induced,
        appraisal=comparison._appraisal,
        cost_per_minute=cost_per_minute(before),
    )


def rank(standings: Iterable[Standing]) -> pd.DataFrame:
    """Rank the scenarios within each level and base. Those that cannot be ranked come last.

    The order is by net present value where costs are given and every rival has one, and else by total net benefit.
    """
    groups: dict[float, dict[str, list[Standing]]] = {}
    for each in standings:
        groups.setdefault(each.level, {}).setdefault(each.base, []).append(each)
    rows = []
    for rivals in (rivals for bases in groups.values() for rivals in bases.values()):
        ranked = [each for each in rivals if each.total_benefit is not None]
        by_npv = _has_npvs(ranked)
        scores = sorted((_score(each, by_npv=by_npv) for each in ranked), key=lambda score: -score.value)
        measure = {"ranked_by": "npv" if by_npv else "total_net_benefit"}
        for position, score in enumerate(scores, 1):
            tied = tuple(other.standing.scenario for other in scores if other is not score and _tied(score, other))
            rows.append(_row(score.standing) | measure | {"rank": position, "tied_with": tied})
        unranked = sorted((each for each in rivals if each.total_benefit is None), key=lambda each: each.riders_lost)
        rows += [_row(each) | measure | {"rank": np.nan, "tied_with": ()} for each in unranked]
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def ranking(comparisons: Iterable[Comparison]) -> pd.DataFrame:
    """Make the table of `Study.ranking`, with only one comparison in memory at a time."""
    return rank(map(standing, comparisons))


def write_ranking(standings: Iterable[Standing], folder: str | Path) -> None:
    """Write a study's `ranking.csv`, with the names in `tied_with` joined by `|`."""
    table = rank(standings)
    write_table(table.assign(tied_with=table["tied_with"].map("|".join).astype("str")), Path(folder) / RANKING)


def _row(standing: Standing) -> dict[str, object]:
    return standing._asdict() | {name: getattr(standing.appraisal, name) for name in _APPRAISED}


def _has_npvs(rivals: Sequence[Standing]) -> bool:
    appraisals = [each.appraisal for each in rivals]
    return any(each.has_costs for each in appraisals) and all(each.npv is not None for each in appraisals)


class _Score(NamedTuple):
    """What a scenario is ranked by, with its `error` and `least` in the same unit."""

    standing: Standing
    value: float
    error: float
    least: float


def _score(standing: Standing, *, by_npv: bool) -> _Score:
    appraisal = standing.appraisal
    value, unit = (appraisal.npv, appraisal.pv_per_cost_unit or 0.0) if by_npv else (standing.total_net_benefit, 1.0)
    return _Score(standing, value or 0.0, standing.error * unit, standing.least * unit)


def _tied(one: _Score, other: _Score) -> bool:
    """Whether two scores are within numerical error. The base's own error is in both, and cancels."""
    return abs(one.value - other.value) <= max(one.error + other.error, one.least, other.least)
