"""Staggered hours: moving and spreading the desired arrival times of some riders."""

import itertools

import numpy as np
import pandas as pd

from gtfs_dtue.settings.policies import Stagger
from gtfs_dtue.utils.clock import parse_span
from gtfs_dtue.utils.compiled import NEVER
from gtfs_dtue.utils.service_day import daily_spans
from gtfs_dtue.utils.spans import spread

_PAIR = ["origin_row", "destination_row", "rider_class"]
_STEP_S = 300  # spreading a period gives it sloping ends, which are taken as steps of at most this length


def stagger(groups: pd.DataFrame, picked: pd.Series, entry: Stagger) -> tuple[pd.DataFrame, float]:
    """Move the desired arrival times of `entry.share` of the riders in the `picked` groups.

    Return all groups, and the number of riders moved.
    """
    spans_s = daily_spans(*parse_span(entry.between)) if entry.between else [(0, NEVER)]
    edges_s = [-NEVER, *itertools.chain(*spans_s), NEVER]
    parts = [_part_between(groups[picked], *span_s) for span_s in itertools.pairwise(edges_s)]
    inside = pd.concat(parts[1::2])
    moving = inside.assign(
        arrive_by_s=inside["arrive_by_s"] + round(entry.minutes * 60), riders=inside["riders"] * entry.share
    )
    moved = float(moving["riders"].sum())
    if spread_s := round(entry.spread_minutes * 60):
        moving = _spread_out(moving, spread_s)
    staying = [
        groups[~picked],
        *parts[::2],
        inside.assign(riders=inside["riders"] * (1 - entry.share)),
    ]
    joined = pd.concat([*staying, moving.assign(arrive_by_s=moving["arrive_by_s"].clip(lower=0))], ignore_index=True)
    return _without_overlaps(joined[joined["riders"] > 0]), moved


def _part_between(groups: pd.DataFrame, from_s: int, to_s: int) -> pd.DataFrame:
    """The riders who want to arrive from `from_s` on, and before `to_s`."""
    start_s = groups["arrive_by_s"].clip(lower=from_s)
    length_s = (groups["arrive_by_s"] + groups["period_s"]).clip(upper=to_s) - start_s
    is_period = groups["period_s"] > 0
    kept = (length_s > 0).where(is_period, groups["arrive_by_s"].between(from_s, to_s, inclusive="left"))
    share = (length_s / groups["period_s"]).where(is_period, 1.0)
    return groups.assign(arrive_by_s=start_s, period_s=length_s, riders=groups["riders"] * share)[kept]


def _spread_out(groups: pd.DataFrame, spread_s: int) -> pd.DataFrame:
    """Add to each desired time an offset that is even over `spread_s` around 0.

    The sum of two even spreads is the longer of them, shifted in equal parts across the shorter.
    """
    shorter_s = np.minimum(groups["period_s"].to_numpy(), spread_s)
    steps = np.maximum(-(-shorter_s // _STEP_S), 1)
    row, step = spread(0, steps)
    parts = groups.take(row)
    offset_s = np.round((step + 0.5) / steps[row] * shorter_s[row] - spread_s / 2).astype(np.int64)
    return parts.assign(
        arrive_by_s=parts["arrive_by_s"] + offset_s,
        period_s=np.maximum(parts["period_s"], spread_s),
        riders=parts["riders"] / steps[row],
    )


def _without_overlaps(groups: pd.DataFrame) -> pd.DataFrame:
    """The same riders, with each pair and class's periods cut wherever one begins or ends, and added up."""
    periods = groups[groups["period_s"] > 0]
    pair = periods.groupby(_PAIR).ngroup().to_numpy(np.int64) << 32
    from_key = pair + periods["arrive_by_s"].to_numpy()
    to_key = from_key + periods["period_s"].to_numpy()
    cuts = np.unique(np.r_[from_key, to_key])
    first = np.searchsorted(cuts, from_key)
    row, cut = spread(first, np.searchsorted(cuts, to_key) - first)
    parts = periods.take(row)
    length_s = cuts[cut + 1] - cuts[cut]
    parts = parts.assign(
        arrive_by_s=cuts[cut] & 0xFFFFFFFF, period_s=length_s, riders=parts["riders"] * length_s / parts["period_s"]
    )
    joined = pd.concat([groups[groups["period_s"] == 0], parts])
    return joined.groupby([*_PAIR, "arrive_by_s", "period_s"], as_index=False)["riders"].sum()
