"""Whole riders from fractional demand."""

import numpy as np
import pandas as pd


def round_rows(rows: pd.DataFrame, seed: int) -> tuple[pd.DataFrame, list[str]]:
    """Whole riders in each row, with every pair's total within one rider and the table's within half; and a note."""
    rows = rows.sort_values(["origin", "destination"], kind="stable", ignore_index=True)
    pair = rows.groupby(["origin", "destination"], sort=False).ngroup().to_numpy()
    exact = np.bincount(pair, rows["riders"])
    totals = np.diff(np.floor(np.cumsum(exact) + 0.5), prepend=0.0)
    riders = round_cumulatively(rows["riders"].to_numpy() * (totals / exact)[pair], pair, seed)
    if np.allclose(riders, rows["riders"], rtol=0, atol=1e-6):
        return rows.assign(riders=riders), []
    note = f"Rounded {exact.sum():,.2f} riders to {totals.sum():,.0f} whole ones; no pair changed by a rider or more."
    return rows.assign(riders=riders)[riders > 0].reset_index(drop=True), [note]


def round_cumulatively(riders: np.ndarray, pair: np.ndarray, seed: int) -> np.ndarray:
    """Round the running total of riders, and return its steps, so that each OD pair keeps its whole total.

    Each pair starts from a random offset. Without it, every lone rider would get the middle desired time.
    """
    offset = np.random.default_rng(seed).uniform(0.001, 0.999, len(riders))[pair]
    return np.diff(np.floor(np.cumsum(riders) + offset), prepend=0.0)
