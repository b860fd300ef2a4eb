"""What each scenario changes, in words."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.appraisal.changes import service_changes
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.policy_changes import policy_changes
from gtfs_dtue.report.templating import render_template

TITLE = "What changes"


def extract(case: Case) -> dict[str, Any] | None:
    """The scenario's edits, and how its service and policies differ from its base's."""
    if not case.tag.main:
        return None
    before = case.comparison and case.comparison.before
    shared = len(before.edits) if before and case.run.edits[: len(before.edits)] == before.edits else 0
    return {
        "tag": case.tag,
        "edits": case.run.edits[shared:],
        "is_edited_base": bool(
            before and shared == len(before.edits) and before.inputs.get("feed") == case.run.inputs.get("feed")
        ),
        "service": service_changes(before, case.run) if before else [],
        "policies": policy_changes(before, case.run) if before else [],
    }


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """Lists for each scenario, or nothing where none changes anything."""
    cases = [case for case in extracted if case["edits"] or case["service"] or case["policies"]]
    return render_template("sections/changes.html", cases=cases, outline=outline) if cases else Markup()


def in_short(case: dict[str, Any]) -> list[str]:
    """One extract as a few sentences: the edits in their own words if they are few, and otherwise what they come to."""
    has_few_edits = case["is_edited_base"] and 0 < len(case["edits"]) <= 2
    service = case["edits"] if has_few_edits else [change.summary for change in case["service"]] or case["edits"]
    return [*service, *case["policies"]]
