"""Revenue and subsidy apart from riders' benefit, and the benefit in money."""

import math
from typing import Any

from markupsafe import Markup

from gtfs_dtue.appraisal.comparable import has_fares, values_of_time
from gtfs_dtue.appraisal.cost_benefit import Appraisal
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.templating import render_template, signed
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.vehicles import Vehicle

TITLE = "Appraisal"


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


def appraisal_table(appraisal: Appraisal, vehicle: Vehicle) -> Markup:
    """One scenario's sums a year and as present values, with its notes. Its `warnings` are for the caller to show."""
    service = _describe_service(appraisal, vehicle)
    return render_template("sections/appraisal_table.html", appraisal=appraisal, service=service, rounded=rounded)


def rounded(value: float, currency: str, *, signed: bool = False) -> str:
    """A sum of money to three figures, as a board reads it: `$ 1.25 million`, `−$ 48,300`."""
    size = float(f"{abs(value):.3g}")
    if size < 0.005:
        return f"{currency} 0".strip()
    sign = "−" if value < 0 else "+" * signed
    if size < 1e6:
        return sign + formatting.money(size, currency)
    unit, word = (1e9, "billion") if size >= 1e9 else (1e6, "million")
    decimals = max(0, 2 - math.floor(math.log10(size / unit)))
    return sign + f"{currency} {size / unit:,.{decimals}f} {word}".strip()


def _describe_service(appraisal: Appraisal, vehicle: Vehicle) -> str:
    """The change in service, and what riders gain or lose for each hour of it."""
    hours, km, fleet = appraisal.vehicle_hours_change, appraisal.vehicle_km_change, appraisal.vehicles_change
    changes = [f"{signed(f'{hours:z,.1f}')} {vehicle.one}-hours"] * bool(hours)
    changes += [f"{signed(f'{km:z,.0f}')} {vehicle.one}-km"] if km and abs(km) > 0.5 else []
    changes += [f"{'+' if fleet > 0 else '−'}{vehicle.count(abs(fleet))} at the day's peak"] * bool(fleet)
    if not changes:
        return f"{vehicle.one.capitalize()}-hours do not change in the hours assigned."
    text = f"Service in the hours assigned: {', '.join(changes)}."
    if (saved := appraisal.hours_saved_per_vehicle_hour) is None:
        return text
    worth = appraisal.benefit_per_vehicle_hour
    time = f"{abs(saved):,.1f} hours"
    amount = time if worth is None else f"{rounded(abs(worth), appraisal.currency)} ({time})"
    verb = "lose" if saved * hours < 0 else "gain"
    return f"{text} Riders {verb} {amount} for each {vehicle.one}-hour {'added' if hours > 0 else 'cut'}."


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """Nothing, unless there are fares, or a benefit to put a price on."""
    fares = any(case["fares"] for case in extracted)
    compared = [case for case in extracted if case["account"]]
    if not (fares or any(case["account"]["valued"] for case in compared)):
        return Markup()
    return render_template("sections/money.html", cases=extracted if fares else [], compared=compared)
