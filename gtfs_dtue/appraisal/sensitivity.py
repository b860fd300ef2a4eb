"""The table of `Study.sensitivity`: comparisons under other assumptions, in hours saved."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gtfs_dtue.appraisal.comparison import Comparison
from gtfs_dtue.appraisal.cost_benefit import appraise
from gtfs_dtue.appraisal.minutes import cost_per_minute
from gtfs_dtue.appraisal.significance import margin_of, outcome
from gtfs_dtue.results.layout import SENSITIVITY
from gtfs_dtue.results.side_tables import read_side_table, write_side_table

AS_RUN = "as_run"  # the assumption of the study's own comparison

_COLUMNS = {
    "scenario": "str",
    "assumption": "str",
    "description": "str",
    "hours_saved": "float64",
    "hours_margin": "float64",
    "conclusive": "bool",
    "net_hours_saved": "float64",
    "net_hours_margin": "float64",
    "net_conclusive": "bool",
    "npv": "float64",
    "npv_margin": "float64",
    "currency": "str",
    "note": "str",
    "error": "str",
    "checksum": "str",
}


def sensitivity_figures(comparison: Comparison) -> dict[str, Any]:
    """A comparison's figures for its row."""
    found = outcome(comparison)
    if found.benefit is None or found.net is None:
        return {"error": "no riders can be compared"}
    hour = 60 * cost_per_minute(comparison.after)
    priced = appraise(comparison)
    return {
        "hours_saved": found.benefit / hour,
        "hours_margin": margin_of(comparison) / hour,
        "conclusive": found.conclusive,
        "net_hours_saved": found.net / hour,
        "net_hours_margin": margin_of(comparison, net=True) / hour,
        "net_conclusive": found.net_conclusive,
        "npv": priced.npv,
        "npv_margin": priced.npv_margin,
        "currency": comparison.currency,
    }


def write_sensitivity(rows: Iterable[Mapping[str, Any]], folder: Path) -> None:
    """Write a study's `sensitivity.csv`."""
    write_side_table(rows, _COLUMNS, folder / SENSITIVITY)


def read_sensitivity(folder: Path) -> pd.DataFrame:
    """Read it back. It is empty for a study that was run without it."""
    return read_side_table(folder / SENSITIVITY, _COLUMNS)
