"""The account of all riders."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.appraisal.measures import trip_ends_moved
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.results.assignment import CAUSE_WORDS, ZONE_CAUSE_WORDS
from gtfs_dtue.utils import formatting

TITLE = "Riders"


def extract(case: Case) -> dict[str, Any]:
    """Riders read, induced, assigned, and unassigned by cause."""
    run = case.run
    assigned, wanted = formatting.part_and_whole(run.riders_assigned, run.riders_read + run.riders_induced)
    return {
        "tag": case.tag,
        "read": formatting.count(run.riders_read) if run.riders_induced else wanted,
        "induced": run.riders_induced,
        "assigned": assigned,
        "unassigned": run.unassigned,
        "walking": run.od["riders_walking"].sum(),
        "moved": trip_ends_moved(run),
        "place": case.place,
        "background": bool(run.settings.background),
    }


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """A row for each run."""
    place = extracted[0]["place"]
    words = ZONE_CAUSE_WORDS if place == "zone" else CAUSE_WORDS
    causes = {cause: meaning.replace("vehicles", outline.vehicle.many) for cause, meaning in words.items()}
    heads = {cause: cause.replace("station", place).replace("_", " ").capitalize() for cause in causes}
    return render_template("sections/riders.html", cases=extracted, causes=causes, heads=heads, outline=outline)
