"""Cutting groups' periods into short parts, to decide something for each, and joining them again."""

import numpy as np
import pandas as pd

from gtfs_dtue.utils.spans import spread


def cut_into_parts(groups: pd.DataFrame, part_s: int) -> pd.DataFrame:
    """Groups with periods no longer than `part_s`. `group` is the position of the one that each was cut from."""
    period_s = groups["period_s"].to_numpy()
    group, nth = spread(0, count_parts(period_s, part_s))
    length_s = np.minimum(part_s, period_s[group] - nth * part_s)
    parts = groups.take(group).reset_index(drop=True)
    return parts.assign(
        riders=parts["riders"] * np.maximum(length_s, 1) / np.maximum(period_s[group], 1),
        arrive_by_s=parts["arrive_by_s"] + nth * part_s,
        period_s=length_s,
        group=group,
    )


def count_parts(period_s: np.ndarray, part_s: int) -> np.ndarray:
    """How many parts each period makes. A single desired time makes one."""
    return np.maximum(-(-period_s // part_s), 1)


def join_parts(parts: pd.DataFrame, same: list[str]) -> pd.DataFrame:
    """Join the rows whose periods follow on, and which have as many riders a second and the `same` columns."""
    density = (parts["riders"] / np.maximum(parts["period_s"], 1)).to_numpy()
    goes_on = (parts["arrive_by_s"] + parts["period_s"]).shift() == parts["arrive_by_s"]
    goes_on &= np.isclose(density, np.roll(density, 1), rtol=1e-9, atol=0) & (parts[same].diff() == 0).all(axis=1)
    by_run = parts.groupby((~goes_on).cumsum().to_numpy())
    return by_run.first().assign(**by_run[["riders", "period_s"]].sum()).reset_index(drop=True)
