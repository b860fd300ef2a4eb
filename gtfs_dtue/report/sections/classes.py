"""Each class of rider: how it travels, and what it gains."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.appraisal.comparable import has_fares, values_of_time
from gtfs_dtue.appraisal.decomposition import JOURNEY_MINUTES, class_means
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.templating import render_template

TITLE = "Classes of rider"


def extract(case: Case) -> dict[str, Any] | None:
    """A row for each class, of the run and of its comparison."""
    run = case.run
    comparison = case.comparison
    if not run.settings.classes:
        return None
    table = class_means(run)
    choices = run.choices
    sums = choices[["riders"]].assign(time=choices["departure_s"] * choices["riders"]).groupby(choices["class"]).sum()
    table["departure_s"] = table["class"].map(sums["time"] / sums["riders"])
    table["journey_min"] = table[JOURNEY_MINUTES].sum(axis=1, skipna=False)
    runs = [run.settings, *([comparison.before.settings] if comparison else [])]
    currency = comparison.currency if comparison else run.settings.money.currency
    return {
        "tag": case.tag,
        "classes": table.to_dict("records"),
        "changes": comparison.by_class.to_dict("records") if comparison else [],
        "fares": any(map(has_fares, runs)),
        "currency": currency if values_of_time(*runs) else None,
    }


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """The change by class, and then each run's own classes."""
    if not extracted:
        return Markup()
    return render_template(
        "sections/classes.html", cases=extracted, fares=any(case["fares"] for case in extracted), outline=outline
    )
