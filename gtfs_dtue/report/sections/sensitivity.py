"""How sure."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline

TITLE = "How sure"


def extract(case: Case) -> Any:
    """To be built."""
    return None


def render(extracted: list[Any], outline: Outline) -> Markup:
    """To be built."""
    return Markup()
