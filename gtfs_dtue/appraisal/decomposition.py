"""Decomposition of a comparison: by part of the generalised cost, by station or zone, and by size of change."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.comparable import has_fares
from gtfs_dtue.appraisal.comparison import Comparison
from gtfs_dtue.appraisal.matching import LABELS
from gtfs_dtue.appraisal.measures import finest_pairs, riders_counted
from gtfs_dtue.appraisal.minutes import cost_per_minute
from gtfs_dtue.appraisal.significance import counts_everyone, margin_of, outcome
from gtfs_dtue.results.assignment import COST_PARTS, Assignment

JOURNEY_MINUTES = ["riding_min", "waiting_min", "left_behind_min", "walking_min"]
MEASURES = [*(f"cost_{part}" for part in COST_PARTS), *JOURNEY_MINUTES, "early_min", "late_min", "transfers"]

_PAIR = ["origin", "destination"]


def means(run: Assignment) -> pd.Series:
    """The mean of each of `MEASURES` over the assigned riders; NaN where there are none."""
    return _mean(run.od, "riders")


def class_means(run: Assignment) -> pd.DataFrame:
    """A row per `class`: its assigned `riders`, `riders_left_behind`, and its `mean_cost`, `fare` and `MEASURES`."""
    rows = run.od_by_class
    columns = ["mean_cost", "fare", *MEASURES]
    names = pd.Index(list(run.settings.classes), dtype="str", name="class")
    totals = rows.groupby("class")[["riders", "riders_left_behind"]].sum().reindex(names, fill_value=0.0)
    sums = rows[columns].mul(rows["riders"], axis=0).groupby(rows["class"]).sum().reindex(names)
    return totals.join(sums.div(totals["riders"].replace(0, np.nan), axis=0)).reset_index()


def compared_means(comparison: Comparison) -> pd.DataFrame:
    """Each of `MEASURES` `before` and `after`, and its `change`, over the riders compared.

    The changes in the cost's parts add up to the comparison's own change.
    """
    rows = finest_pairs(comparison)
    by = ["class"] if "class" in rows else []
    pairs = rows[[*LABELS, *by, "riders_compared"]]
    sides = {}
    for side, run in (("before", comparison.before), ("after", comparison.after)):
        matched = pairs.merge(run.matched_demand[LABELS + _PAIR].drop_duplicates(), on=LABELS)
        outcomes = (run.od_by_class if by else run.od)[_PAIR + by + MEASURES]
        sides[side] = _mean(matched.merge(outcomes, on=_PAIR + by), "riders_compared")
    return pd.DataFrame(sides).assign(change=sides["after"] - sides["before"])


def hours_saved(comparison: Comparison) -> tuple[float | None, float]:
    """The benefit that is not fares, in hours of riding, and its margin. None where there is no total."""
    found = outcome(comparison)
    hour = 60 * cost_per_minute(comparison.after)
    if found.benefit is None:
        return None, 0.0
    if not (has_fares(comparison.before.settings) or has_fares(comparison.after.settings)):
        return found.benefit / hour, margin_of(comparison) / hour
    paid = np.nan_to_num(compared_means(comparison)["change"]["cost_fare"]) * riders_counted(comparison)
    return float(found.benefit + paid) / hour, margin_of(comparison, net=True) / hour


def counted(comparison: Comparison, rows: pd.DataFrame) -> pd.DataFrame:
    """The comparison's pairs or classes, with the `riders` whom its verdict counts and their `total` change in cost.

    Riders whom the demand adds or takes away count half. `revenue` is the change that goes with `total`.
    """
    riders = rows["riders_compared"] + rows["growth"].abs() / 2
    columns = ["benefit", "revenue_change"]
    if counts_everyone(comparison):
        riders += rows["riders_gained"] + rows["riders_lost"]
        columns = ["total_benefit", "total_revenue_change"]
    benefit, revenue = (rows[column].fillna(0.0) for column in columns)
    return rows.assign(riders=riders, total=0.0 - benefit, revenue=revenue)


def change_a_rider(comparison: Comparison) -> float | None:
    """The mean change in cost that the verdict goes by: over every rider, where some are gained or lost."""
    if not counts_everyone(comparison):
        return comparison.change
    if (
        not (comparison.riders_gained or comparison.riders_lost)
        and (comparison.change or 0) * comparison.total_benefit < 0
    ):
        return comparison.change
    return -comparison.total_benefit / float(counted(comparison, finest_pairs(comparison))["riders"].sum())


def means_by_origin(run: Assignment) -> pd.DataFrame:
    """By the id of each origin with assigned riders: those `riders`, and their `mean_cost` and `MEASURES`."""
    od = run.od[run.od["riders"] > 0]
    riders = od.groupby("origin")["riders"].sum()
    sums = od[["mean_cost", *MEASURES]].mul(od["riders"], axis=0).groupby(od["origin"]).sum()
    return sums.div(riders, axis=0).assign(riders=riders)


def change_by_station(comparison: Comparison, end: str) -> pd.DataFrame:
    """A row per station or zone at the trips' `origin` or `destination`, with the largest total saving first.

    The columns are `place` (its id in the scenario, if it has one), `name`, `riders_compared`, `riders_gained`,
    `riders_lost`, and `cost_before`, `cost_after` and `change` over the riders compared. `riders`, `total` and their
    ratio `change_a_rider` cover all who are `counted`. Labels are one station if the scenario matches them to one, or
    else if the base does, so two stations of one name stay apart.
    """
    pairs = counted(comparison, comparison.pairs)
    label = f"{end}_label"
    after, before = (
        pairs[label].map(
            run.matched_demand.loc[run.matched_demand[end] != "", [label, end]]
            .drop_duplicates(label)
            .set_index(label)[end]
        )
        for run in (comparison.after, comparison.before)
    )
    costs = ["cost_before", "cost_after"]
    sums = pairs[["riders_compared", "riders_gained", "riders_lost", "riders", "total"]].join(
        pairs[costs].mul(pairs["riders_compared"], axis=0)
    )
    station = [after.isna(), after.where(after.notna(), before)]
    names = pd.DataFrame({"place": after, "name": pairs[f"{end}_name"]})
    table = names.groupby(station).first().join(sums.groupby(station).sum())
    table[costs] = table[costs].div(table["riders_compared"], axis=0)
    table["change"] = table["cost_after"] - table["cost_before"]
    table["change_a_rider"] = table["total"] / table["riders"]
    return table.reset_index(drop=True).sort_values("total", kind="stable", ignore_index=True)


def spread(comparison: Comparison, by_time: pd.DataFrame, limits: Sequence[float]) -> np.ndarray:
    """Count riders in bands of their change in cost, largest saving first. `by_time` is from `changes_by_time`.

    Where the verdict counts the riders gained and lost, they are at what they add to its total.
    `limits` are the bands' bounds, as rising positive sizes. They apply to savings and rises alike, which gives
    `2 * len(limits) + 1` bands. The middle band holds changes of either sign up to and including the first limit.
    """
    riders = by_time["riders"].to_numpy()
    change = by_time["change"].to_numpy(float)
    if counts_everyone(comparison):
        rows = finest_pairs(comparison)
        moved = rows["riders_gained"] + rows["riders_lost"]
        riders = np.r_[riders, moved]
        change = np.r_[change, (rows["benefit"].fillna(0.0) - rows["total_benefit"]) / moved]
    change = change[riders > 0].round(9)
    band = len(limits) + np.sign(change).astype(int) * np.searchsorted(limits, abs(change))
    return np.bincount(band, riders[riders > 0], 2 * len(limits) + 1)


def doubtful_riders(comparison: Comparison, by_time: pd.DataFrame, limit: float) -> list[tuple[float, float]]:
    """How many fewer and how many more riders numerical error could make save over `limit`; then the same for a loss.

    A rider's error is their pair's gap in both runs, and their share of the comparison's margin. Another equilibrium
    could also move the queues between trains, so the smaller of the pair's two costs of being left behind is added.
    """
    pairs = finest_pairs(comparison)[LABELS]
    measures = ["gap_per_rider", "cost_left_behind"]
    error = np.full(len(pairs), (comparison.margin or 0.0) / (comparison.riders_compared or 1))
    queues = []
    for run in (comparison.before, comparison.after):
        gaps = run.matched_demand[LABELS + _PAIR].drop_duplicates(LABELS).merge(run.od[[*_PAIR, *measures]])
        gap, queue = pairs.merge(gaps, how="left")[measures].fillna(0.0).to_numpy().T
        error += gap
        queues.append(queue)
    error = (error + np.minimum(*queues) * bool(comparison.margin))[by_time["row"]]
    riders = by_time["riders"]
    beyond = (sign * by_time["change"] - limit for sign in (-1, 1))
    return [(riders[(each > 0) & (each < error)].sum(), riders[(each <= 0) & (-each < error)].sum()) for each in beyond]


def _mean(table: pd.DataFrame, weight: str) -> pd.Series:
    table = table[table[weight] > 0]
    return table[MEASURES].mul(table[weight], axis=0).sum() / (table[weight].sum() or np.nan)
