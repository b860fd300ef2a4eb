"""Each scenario's benefits against its costs, and revenue apart from riders' benefit."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.appraisal.comparable import has_fares, values_of_time
from gtfs_dtue.appraisal.cost_benefit import Appraisal
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.templating import about, money_change, render_template, signed
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.vehicles import Vehicle

TITLE = "Appraisal"


def extract(case: Case) -> dict[str, Any]:
    """The run's revenue, and its account and appraisal against the base."""
    settings = case.run.settings
    comparison = case.comparison
    return {
        "tag": case.tag,
        "fares": has_fares(settings),
        "revenue": case.run.revenue,
        "minute": case.cost_per_minute,
        "riders": case.run.riders_assigned,
        "currency": settings.money.currency if values_of_time(settings) else None,
        "account": account(case) if comparison and comparison.change is not None else None,
        "appraisal": case.appraisal if comparison else None,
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
    return render_template("sections/appraisal_table.html", appraisal=appraisal, service=service)


def _describe_service(appraisal: Appraisal, vehicle: Vehicle) -> str:
    """The change in service, and what riders gain or lose for each hour of it."""
    hours, km, fleet = appraisal.vehicle_hours_change, appraisal.vehicle_km_change, appraisal.vehicles_change
    changes = [f"{signed(f'{hours:z,.{1 if abs(hours) >= 1 else 2}f}')} {vehicle.one}-hours"] * bool(hours)
    changes += [f"{signed(f'{km:z,.0f}')} {vehicle.one}-km"] if km and abs(km) > 0.5 else []
    changes += [f"{'+' if fleet > 0 else '−'}{vehicle.numbered(abs(fleet))} at the day's peak"] * bool(fleet)
    if not changes:
        return f"{vehicle.one.capitalize()}-hours do not change in the hours assigned."
    text = f"Service in the hours assigned: {', '.join(changes)}."
    if (saved := appraisal.hours_saved_per_vehicle_hour) is None:
        return text
    worth = appraisal.benefit_per_vehicle_hour
    time = f"{about(saved)} hours"
    amount = time if worth is None else f"{about(worth, appraisal.currency)} ({time})"
    verb = "lose" if saved * hours < 0 else "gain"
    return f"{text} Riders {verb} {amount} for each {vehicle.one}-hour {'added' if hours > 0 else 'cut'}."


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """Each scenario's appraisal. With fares or a value of time, also the sums for the hours assigned."""
    fares = any(case["fares"] for case in extracted)
    appraised = [
        case | {"table": appraisal_table(case["appraisal"], outline.vehicle)} for case in extracted if case["appraisal"]
    ]
    if not (fares or appraised):
        return Markup()
    return render_template(
        "sections/money.html",
        cases=extracted if fares else [],
        compared=[case for case in extracted if case["account"] and (fares or case["account"]["valued"])],
        appraised=appraised,
        outline=outline,
        worth=_worth,
    )


def _worth(value: float, currency: str | None, cost_per_minute: float, *, change: bool = False) -> str:
    """A sum of money or, with no value of time, the hours or minutes of riding that it is worth."""
    if currency is not None:
        return money_change(value, currency) if change else formatting.money(value, currency)
    minutes = value / cost_per_minute
    amount, unit = (minutes / 60, "hours") if abs(minutes) >= 60 else (minutes, "minutes")
    text = f"{signed(f'{amount:z,.1f}')} {unit}"
    return text if change else text.removeprefix("+")
