"""Each class of rider: how it travels, and what it gains."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.appraisal.comparable import has_fares, values_of_time
from gtfs_dtue.appraisal.decomposition import JOURNEY_MINUTES, class_means, counted
from gtfs_dtue.appraisal.money import COST_UNITS_PER_HOUR
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.validation.stops_used import riding_choices

TITLE = "Classes of rider"


def extract(case: Case) -> dict[str, Any] | None:
    """A row for each class, of the run and of its comparison."""
    run = case.run
    comparison = case.comparison
    if not run.settings.classes:
        return None
    table = class_means(run)
    choices = riding_choices(run)
    sums = choices[["riders"]].assign(time=choices["departure_s"] * choices["riders"]).groupby(choices["class"]).sum()
    table["departure_s"] = table["class"].map(sums["time"] / sums["riders"])
    table["mean_cost"] /= case.cost_per_minute
    table["fare"] /= 1.0 if values_of_time(run.settings) else case.cost_per_minute
    table["journey_min"] = table[JOURNEY_MINUTES].sum(axis=1, skipna=False)
    runs = [run.settings, *([comparison.before.settings] if comparison else [])]
    currency = comparison.currency if comparison else run.settings.money.currency
    return {
        "tag": case.tag,
        "classes": table.to_dict("records"),
        "changes": _changes(case),
        "others": case.counts_others,
        "fares": any(map(has_fares, runs)),
        "currency": currency if values_of_time(*runs) else None,
    }


def _changes(case: Case) -> list[dict[str, Any]]:
    """Each class's part in the verdict's totals. Its `benefit` is in money given a value of time, or else in hours."""
    comparison = case.comparison
    if not comparison:
        return []
    table = counted(comparison, comparison.by_class)
    values = values_of_time(comparison.after.settings, comparison.before.settings)
    rate = table["class"].map(values).astype(float) / COST_UNITS_PER_HOUR if values else 1 / (60 * case.cost_per_minute)
    each = table["total"] / table["riders"] if case.counts_others else table["change"]
    minutes = table[["cost_before", "cost_after"]].assign(each=each) / case.cost_per_minute
    revenue = table["revenue"] * (1.0 if values else rate)
    return table.assign(benefit=-table["total"] * rate, revenue=revenue, **minutes).to_dict("records")


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """The change by class, and then each run's own classes."""
    if not extracted:
        return Markup()
    return render_template(
        "sections/classes.html", cases=extracted, fares=any(case["fares"] for case in extracted), outline=outline
    )
