"""Revenue and subsidy apart from riders' benefit, and the benefit in money."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.appraisal.comparable import has_fares, values_of_time
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.templating import render_template

TITLE = "Money"


def extract(case: Case) -> dict[str, Any]:
    """The run's revenue, and its account against the base."""
    settings = case.run.settings
    comparison = case.comparison
    return {
        "tag": case.tag,
        "fares": has_fares(settings),
        "revenue": case.run.revenue,
        "riders": case.run.riders_assigned,
        "currency": settings.money.currency if values_of_time(settings) else None,
        "account": account(case) if comparison and comparison.change is not None else None,
    }


def account(case: Case) -> dict[str, Any]:
    """A comparison's totals. `currency` is None for cost units, and `counted` is false where there are none."""
    comparison = case.comparison
    assert comparison
    money = case.outcome.summary
    return money._asdict() | {
        "currency": comparison.currency if money.valued else None,
        "annual": case.outcome.annual,
        "conclusive": case.standing.conclusive,
        "counted": case.outcome.benefit is not None,
        "others": case.counts_others,
    }


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """Nothing, unless there are fares, or a benefit to put a price on."""
    fares = any(case["fares"] for case in extracted)
    compared = [case for case in extracted if case["account"]]
    if not (fares or any(case["account"]["valued"] for case in compared)):
        return Markup()
    return render_template("sections/money.html", cases=extracted if fares else [], compared=compared)
