"""The change in cost by when riders want to arrive. A pair's mean hides it, as where only some pay a surcharge."""

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.figures import ComparisonFigures
from gtfs_dtue.appraisal.matching import LABELS
from gtfs_dtue.appraisal.measures import finest_pairs
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils.spans import spread

_SLICE_S = 900
_ALIKE = 0.9  # the share of a pair's riders who must want the same slices in both runs
_PAIR = ["origin", "destination"]


def changes_by_time(comparison: ComparisonFigures) -> pd.DataFrame:
    """Split the riders compared by the quarter of an hour in which they want to arrive.

    The columns are `row` (the position in `finest_pairs`), `riders` and their mean `change`. A row's parts average to
    its own change. It stays whole where the runs' desired times differ, or where some of its riders are stranded.
    """
    rows = finest_pairs(comparison).reset_index(drop=True)
    rows = rows[rows["riders_compared"] > 0]
    before, after = (_cost_by_slice(rows, run) for run in (comparison.before, comparison.after))
    parts = before.merge(after, on=["row", "slice"], suffixes=("_before", "_after"))
    parts["share"] = parts[["share_before", "share_after"]].min(axis="columns")
    alike = parts.groupby("row")["share"].transform("sum")
    parts = parts.assign(share=parts["share"] / alike)[alike >= _ALIKE]
    change = parts["cost_after"] - parts["cost_before"]
    parts["beyond"] = change - (change * parts["share"]).groupby(parts["row"]).transform("sum")
    parts = rows[["riders_compared", "change"]].reset_index(names="row").merge(parts, "left", "row")
    return pd.DataFrame(
        {
            "row": parts["row"],
            "riders": parts["riders_compared"] * parts["share"].fillna(1.0),
            "change": parts["change"] + parts["beyond"].fillna(0.0),
        }
    )


def _cost_by_slice(rows: pd.DataFrame, run: Assignment) -> pd.DataFrame:
    """For each `row` and `slice` of desired times: its `share` of the row's riders, and their mean `cost`."""
    keys = [*_PAIR, *["class"] * ("class" in rows)]
    choices = run.choices[run.choices["riders"] > 0]
    by_owner = choices.groupby(keys, sort=False)
    owners = by_owner.size().index.to_frame(index=False).reset_index(names="owner")
    half_s = np.maximum(np.asarray(choices.get("width_s", 0)), 1) / 2
    middle_s = choices["arrive_by_s"].to_numpy() + 0.5 * (half_s < 1)
    from_s, to_s = middle_s - half_s, middle_s + half_s
    first = from_s // _SLICE_S
    choice, piece = spread(first, np.ceil(to_s / _SLICE_S) - first)
    overlap_s = np.minimum(to_s[choice], (piece + 1) * _SLICE_S) - np.maximum(from_s[choice], piece * _SLICE_S)
    riders = (choices["riders"].to_numpy() / (to_s - from_s))[choice] * overlap_s
    table = {"owner": by_owner.ngroup().to_numpy()[choice], "slice": piece, "riders": riders}
    sums = pd.DataFrame(table | {"cost": riders * choices["cost"].to_numpy()[choice]})
    sums = sums.groupby(["owner", "slice"], as_index=False).sum()
    sums["share"] = sums["riders"] / sums.groupby("owner")["riders"].transform("sum")
    sums["cost"] /= sums["riders"]
    arriving = run.od.loc[run.od["stranded"] == 0, _PAIR]
    matched = run.matched_demand[LABELS + _PAIR].drop_duplicates(LABELS).merge(arriving)
    owned = rows[LABELS + keys[2:]].reset_index(names="row").merge(matched, on=LABELS).merge(owners, on=keys)
    return owned[["row", "owner"]].merge(sums)[["row", "slice", "share", "cost"]]
