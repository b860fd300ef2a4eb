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


def brief(extracted: list[Any], outline: Outline, scenario: str) -> Markup:
    """A compact block for the printed brief, which needs no script."""
    return Markup()


def sentence(extracted: list[Any], outline: Outline, scenario: str) -> str:
    """The finding in one plain sentence."""
    return ""
