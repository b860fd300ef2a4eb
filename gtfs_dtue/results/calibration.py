"""The tables of a calibrated run: see `Assignment.fitted_settings` and `Assignment.fit_errors`."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from gtfs_dtue.results.side_tables import side_table
from gtfs_dtue.utils import formatting
from gtfs_dtue.validation.result import TITLES

NOT_IDENTIFIED = "not identified"
NOT_MEASURED = "not measured"

_NUMBERS = ("start", "fitted", "low_95", "high_95", "lowest", "highest")
_SETTINGS = {
    "setting": "str",
    "group": "str",
    **dict.fromkeys(_NUMBERS, "float64"),
    "pinned": "str",
    "trades_with": "str",
}
_SCORES = ("sites", "error", "error_of_totals", "within_25")
_ERRORS = {"kind": "str", "counts": "str", "stage": "str", **dict.fromkeys(_SCORES, "float64"), "kept_back": "str"}


def fitted_settings_table(rows: Iterable[Mapping[str, Any]] = ()) -> pd.DataFrame:
    """These rows, or none, as `Assignment.fitted_settings`."""
    return side_table(rows, _SETTINGS)


def fit_errors_table(rows: Iterable[Mapping[str, Any]] = ()) -> pd.DataFrame:
    """These rows, or none, as `Assignment.fit_errors`."""
    return side_table(rows, _ERRORS)


def setting_sentence(row: Mapping[Any, Any]) -> str:
    """How sharply the counts pin one fitted setting."""
    if row["pinned"] == NOT_MEASURED:
        return "Time ran out, so the fit is unfinished. Run it again to go on."
    trade = f" It can be traded against {row['trades_with']}." if row["trades_with"] else ""
    if row["pinned"] == NOT_IDENTIFIED:
        return f"Not identified: these counts cannot tell its value, so do not rely on it.{trade}"
    interval = f"{row['low_95']:.3g} to {row['high_95']:.3g}"
    if row["pinned"] == "at a bound":
        return f"At a bound ({interval}): it may be making up for another error.{trade}"
    return f"Pinned {row['pinned']}: {interval}.{trade}"


def error_sentences(errors: pd.DataFrame) -> Iterator[str]:
    """For each kind of count, the error before and after: on the counts kept back, and on those fitted."""
    for kind, own in errors.groupby("kind", sort=False):
        error = own.set_index(["counts", "stage"])["error"]
        was, now = (
            {part: formatting.percent(each) for part, each in error[:, stage].items()} for stage in ("before", "after")
        )
        fitted = f"on the counts that were fitted, from {was['fitted']} to {now['fitted']}" if "fitted" in now else ""
        if "kept_back" not in now:
            yield f"{TITLES[str(kind)]}: the error goes, {fitted}. None were kept back, so the fit is untested."
            continue
        verdict = "" if error["kept_back", "after"] < error["kept_back", "before"] else " The fit does not help there."
        yield (
            f"{TITLES[str(kind)]}: on the counts kept back, the error goes from {was['kept_back']} to "
            f"{now['kept_back']}{'; ' * bool(fitted)}{fitted}.{verdict}"
        )
