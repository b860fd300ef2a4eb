"""What each scenario changes, in words."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.templating import render_template

TITLE = "Edits"


def extract(case: Case) -> dict[str, Any] | None:
    """The scenario's edits, if it has any."""
    return {"tag": case.tag, "edits": case.run.edits} if case.tag.main and case.run.edits else None


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """A list for each scenario, or nothing where none has edits."""
    return render_template("sections/edits.html", cases=extracted, outline=outline) if extracted else Markup()
