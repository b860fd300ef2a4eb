"""Who gains."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline

TITLE = "Who gains"


def extract(case: Case) -> Any:
    """To be built."""
    return None


def render(extracted: list[Any], outline: Outline) -> Markup:
    """To be built."""
    return Markup()
