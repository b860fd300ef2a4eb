"""Staggered hours: moving and spreading the desired arrival times of some riders."""

import numpy as np
import pandas as pd

from gtfs_dtue.demand.periods import slices
from gtfs_dtue.settings.policies import Stagger
from gtfs_dtue.utils.clock import parse_span


def stagger(
    groups: pd.DataFrame, picked: pd.Series, entry: Stagger, slice_minutes: float
) -> tuple[pd.DataFrame, float]:
    """Move the desired arrival times of `entry.share` of the riders in the `picked` groups.

    Return all groups, in which a pair and time may now repeat, and the number of riders moved.
    """
    if entry.between:
        picked = picked & groups["arrive_by_s"].between(*parse_span(entry.between), inclusive="left")
    offset_s = np.zeros(1)
    share = np.ones(1)
    if half_s := entry.spread_minutes * 30:
        # An odd number of slices, with the middle one on the moved time, keeps groups on the grid that they share.
        slice_s = slice_minutes * 60
        offset_s = (
            np.arange(-(slices_each_side := np.ceil(half_s / slice_s - 0.5 - 1e-9)), slices_each_side + 1) * slice_s
        )
        offset_s = offset_s if slices_each_side else slices(np.array([-half_s]), np.array([half_s]), half_s)[1]
        share = np.minimum(offset_s + slice_s / 2, half_s) - np.maximum(offset_s - slice_s / 2, -half_s)
        share /= share.sum()
    moving = groups[picked]
    moved = [
        moving.assign(
            arrive_by_s=(moving["arrive_by_s"] + round(entry.minutes * 60 + each_s)).clip(lower=0).astype(np.int32),
            riders=moving["riders"] * entry.share * part,
        )
        for each_s, part in zip(offset_s, share, strict=True)
    ]
    staying = groups.assign(riders=groups["riders"] * (1 - entry.share * picked))
    return pd.concat([staying[staying["riders"] > 0], *moved], ignore_index=True), entry.share * moving["riders"].sum()
