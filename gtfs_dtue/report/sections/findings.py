"""The method in short, and each verdict in the model's own terms."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.appraisal.significance import is_measured
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.templating import render_template

TITLE = "Method"


def extract(case: Case) -> dict[str, Any]:
    """The run's verdict in full, if it has a base."""
    comparison = case.comparison
    is_unexplained = comparison and case.outcome.conclusive and not is_measured(comparison)
    return {
        "tag": case.tag,
        "minute": case.cost_per_minute,
        "minute_of": "riding" if case.minute_weight == "in_vehicle" else "waiting",
        "headline": comparison and comparison.headline,
        "findings": comparison.findings if comparison else (),
        "margin": comparison.margin if comparison and is_unexplained else None,
    }


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """How the figures come about, and a paragraph for each comparison."""
    return render_template("sections/findings.html", cases=extracted, outline=outline)
