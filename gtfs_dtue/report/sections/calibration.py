"""A calibration: the fitted settings, how sharply the counts pin them, and the errors before and after."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.results.calibration import error_sentences, setting_sentence
from gtfs_dtue.validation.result import TITLES

TITLE = "Calibration"

_STAGES = {"before": "Before", "scale_alone": "Demand scaled alone", "after": "After"}
_COUNTS = {"kept_back": "kept back", "fitted": "fitted", "all": "all"}


def extract(case: Case) -> dict[str, Any] | None:
    """The two tables of a calibrated run."""
    settings, errors = case.run.fitted_settings, case.run.fit_errors
    if settings.empty:
        return None
    rows = [row | {"sentence": setting_sentence(row)} for row in settings.to_dict("records")]
    scores = {(row["kind"], row["counts"], row["stage"]): row for row in errors.to_dict("records")}
    return {
        "groups": {group: [row for row in rows if row["group"] == group] for group in ("behaviour", "demand")},
        "sentences": list(error_sentences(errors)),
        "kept_back": errors["kept_back"].iloc[0],
        "errors": [
            (f"{TITLES[kind]}, {_COUNTS[counts]}", words, scores[kind, counts, stage])
            for kind in errors["kind"].unique()
            for counts in _COUNTS
            for stage, words in _STAGES.items()
            if (kind, counts, stage) in scores
        ],
    }


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """Nothing for a run that was not calibrated."""
    return Markup().join(render_template("sections/calibration.html", **each) for each in extracted)
