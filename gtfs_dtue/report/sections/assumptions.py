"""Inputs, settings, and notes on how the inputs were read."""

from collections.abc import Iterator, Mapping
from typing import Any

from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.policy_formatting import format_policies
from gtfs_dtue.report.templating import render_template

TITLE = "Assumptions"


def extract(case: Case) -> dict[str, Any] | None:
    """What each scenario was run on, at the main level."""
    if not case.tag.main:
        return None
    run = case.run
    return {
        "tag": case.tag,
        "date": run.date,
        "date_reason": run.date_reason,
        "inputs": run.inputs,
        "capacities": run.loads["capacity"].agg(["min", "max"]).dropna().tolist(),
        "policies": format_policies(run.settings),
        "origin_wait": bool(run.settings.origin_wait.share),
        "notes": run.notes,
        "version": run.version,
        "settings": dict(_dotted(run.settings.model_dump(mode="json"))),
    }


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """A card for each scenario."""
    return render_template("sections/assumptions.html", cases=extracted, outline=outline)


def _dotted(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each setting that has a value, as text by its dotted key."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and all(isinstance(each, Mapping) for each in value):
            yield from _dotted({str(number): each for number, each in enumerate(value, 1)}, f"{prefix}{key}.")
        elif value is not None:
            yield prefix + key, f"{value:,.10g}" if isinstance(value, float) else str(value)
