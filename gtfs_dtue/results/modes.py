"""The modes of a run's lines."""

import pandas as pd

from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils.vehicles import Vehicle, vehicle_of


def line_modes(run: Assignment) -> pd.Series:
    """Each line's mode, by id. It is empty where the feed gives none, and in results that were saved without it."""
    return run.lines.set_index("line").reindex(columns=["mode"])["mode"].astype("str").fillna("")


def vehicle_in(*runs: Assignment) -> Vehicle:
    """What to call the vehicles of these runs."""
    return vehicle_of(mode for run in runs for mode in line_modes(run))
