"""The account of all riders."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.results.assignment import CAUSE_WORDS
from gtfs_dtue.utils import formatting

TITLE = "Riders"


def extract(case: Case) -> dict[str, Any]:
    """Riders read, assigned, and unassigned by cause."""
    run = case.run
    assigned, read = formatting.part_and_whole(run.riders_assigned, run.riders_read)
    return {
        "tag": case.tag,
        "read": read,
        "assigned": assigned,
        "unassigned": run.unassigned,
        "background": bool(run.settings.background),
    }


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """A row for each run."""
    return render_template("sections/riders.html", cases=extracted, causes=CAUSE_WORDS, outline=outline)
