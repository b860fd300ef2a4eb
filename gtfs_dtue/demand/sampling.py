"""Keeping a very large table within bounds: its small OD pairs get a few single desired times in place of periods.

Each pair's times are spread over its riders, from a phase that its labels fix. So the times are the same in every
scenario, and no grid is shared between pairs: a small pair's own cost is noisy, but the sum over pairs is unbiased.
"""

import numpy as np
import pandas as pd

from gtfs_dtue.utils.spans import spread

MOST_WORK = 500_000  # see `work`; a table with less is not sampled
SAMPLES = 250_000  # desired times for the whole table, which its pairs share in proportion to their riders
FEWEST_SAMPLES = 3  # for any pair and class, unless there are so many that this alone would pass `SAMPLES`
_PAIR = ["origin_row", "destination_row", "rider_class"]


def work(period_s: np.ndarray | pd.Series) -> np.ndarray:
    """About how many options each group will have in use: one, and one more for each five minutes of its period."""
    return 1 + np.asarray(period_s) // 300


def sample_small_pairs(groups: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the groups with a column `sampled`, which marks those that are samples of a pair's periods.

    `rows` are all the matched rows of demand, with their labels. `groups` are sorted by pair.
    """
    groups = groups.assign(sampled=False)
    if work(groups["period_s"]).sum() <= MOST_WORK:
        return groups
    periods = groups[groups["period_s"] > 0].sort_values([*_PAIR, "arrive_by_s"])
    by_pair = periods.assign(work=work(periods["period_s"])).groupby(_PAIR)
    totals = by_pair[["riders", "work"]].transform("sum")
    fewest = np.clip(SAMPLES // max(by_pair.ngroups, 1), 1, FEWEST_SAMPLES)
    wanted = np.maximum(np.ceil(totals["riders"] / rows["riders"].sum() * SAMPLES - 1e-6), fewest)
    small = 2 * wanted < totals["work"]
    samples = _draw(periods[small].assign(count=wanted[small].astype(np.int64)), _phases(rows))
    joined = pd.concat([groups.drop(periods.index[small]), samples])
    return joined.sort_values(["origin_row", "destination_row", "arrive_by_s"], kind="stable", ignore_index=True)


def _phases(rows: pd.DataFrame) -> pd.Series:
    """A number from 0 to 1 for each pair and class, which looks random but depends only on its labels."""
    labelled = rows.drop_duplicates(_PAIR)
    hashed = pd.util.hash_pandas_object(labelled[["origin", "destination", "rider_class"]], index=False)
    return pd.Series((hashed.to_numpy() >> np.uint64(11)) / 2.0**53, pd.MultiIndex.from_frame(labelled[_PAIR]))


def _draw(periods: pd.DataFrame, phases: pd.Series) -> pd.DataFrame:
    """Draw `count` desired times for each pair and class: one from each equal share of its riders, in time order."""
    by_pair = periods.groupby(_PAIR)
    pair = by_pair.ngroup().to_numpy()
    pairs = by_pair.agg(riders=("riders", "sum"), count=("count", "first"))
    share = periods["riders"].to_numpy() / pairs["riders"].to_numpy()[pair]
    share_before = pair + pd.Series(share).groupby(pair).cumsum().to_numpy() - share

    count = pairs["count"].to_numpy()
    owner, number = spread(0, count)
    phase = 1e-6 + (1 - 2e-6) * phases.reindex(pairs.index).to_numpy()
    position = owner + (number + phase[owner]) / count[owner]
    row = np.searchsorted(share_before, position, side="right") - 1
    drawn = periods.take(row)
    into_s = (position - share_before[row]) / share[row] * drawn["period_s"].to_numpy()
    return drawn.drop(columns="count").assign(
        arrive_by_s=drawn["arrive_by_s"].to_numpy() + np.round(into_s).astype(np.int32),
        period_s=0,
        riders=(pairs["riders"].to_numpy() / count)[owner],
        sampled=True,
    )
