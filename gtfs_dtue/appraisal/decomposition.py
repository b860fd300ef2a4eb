"""Decomposition of a comparison: by part of the generalised cost, by station, and by size of change."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.comparison import Comparison
from gtfs_dtue.appraisal.matching import LABELS
from gtfs_dtue.appraisal.measures import finest_pairs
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


def change_by_station(comparison: Comparison, end: str) -> pd.DataFrame:
    """A row per station at one end of the trip, `origin` or `destination`, with the largest total saving first.

    The columns are `name`, `riders_compared`, `riders_gained`, `riders_lost`, `cost_before`, `cost_after`, `change`
    (all three NaN where no rider is compared) and `total`. Labels are one station if the scenario matches them to
    one, or else if the base does, so two stations of one name stay apart.
    """
    pairs = comparison.pairs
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
    sums = pairs[["riders_compared", "riders_gained", "riders_lost"]].join(
        pairs[costs].mul(pairs["riders_compared"], axis=0)
    )
    station = [after.isna(), after.where(after.notna(), before)]
    table = sums.groupby(station).sum().assign(name=pairs[f"{end}_name"].groupby(station).first())
    table["total"] = table["cost_after"] - table["cost_before"]
    table[[*costs, "change"]] = table[[*costs, "total"]].div(table["riders_compared"], axis=0)
    return table.reset_index(drop=True).sort_values("total", kind="stable", ignore_index=True)


def spread(comparison: Comparison, limits: Sequence[float]) -> np.ndarray:
    """Count the riders compared in bands of change in their pair's and class's mean cost, largest saving first.

    `limits` are the bands' bounds, as rising positive sizes. They apply to savings and rises alike, which gives
    `2 * len(limits) + 1` bands. The middle band holds changes of either sign up to and including the first limit.
    """
    rows = finest_pairs(comparison)
    pairs = rows[rows["riders_compared"] > 0]
    change = pairs["change"].to_numpy(float).round(9)
    band = len(limits) + np.sign(change).astype(int) * np.searchsorted(limits, abs(change))
    return np.bincount(band, pairs["riders_compared"], 2 * len(limits) + 1)


def _mean(table: pd.DataFrame, weight: str) -> pd.Series:
    table = table[table[weight] > 0]
    return table[MEASURES].mul(table[weight], axis=0).sum() / (table[weight].sum() or np.nan)
