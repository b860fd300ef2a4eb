"""A scenario's benefits set against what it costs to build and to run."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from gtfs_dtue.appraisal.comparable import values_of_time
from gtfs_dtue.appraisal.figures import ComparisonFigures
from gtfs_dtue.appraisal.hours_assigned import format_hours
from gtfs_dtue.appraisal.minutes import cost_per_minute
from gtfs_dtue.appraisal.service_change import ServiceChange, hops_of, service_change
from gtfs_dtue.appraisal.significance import margin_of, outcome
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.gtfs.labels import MODES
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.modes import vehicle_in
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.appraisal import RATES, AppraisalSettings, check_modes
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.clock import HOUR_S

_PRICED = dict(zip(RATES, ("hours", "km", "vehicles"), strict=True))  # the column of `ServiceChange.by_mode`
_UNITS = dict(zip(RATES, ("hour", "km", "year"), strict=True))
_NO_MONEY = 0.005  # a net cost under this is rounding error


class Appraisal(NamedTuple):
    """The scenario less its base. A sum of money is None where it cannot be known, and `missing` says why."""

    has_costs: bool
    """Whether any rate or capital cost is given."""
    currency: str
    annual_factor: float | None
    years: int | None
    """None with no appraisal settings, or with a capital cost and no `years`."""
    discount_rate: float
    annual_benefit: float | None
    """The riders' benefit, after the fares that they pay."""
    annual_revenue_change: float | None
    annual_operating_cost_change: float | None
    capital_cost: float
    pv_benefit: float | None
    pv_revenue: float | None
    pv_operating_cost: float | None
    npv: float | None
    npv_margin: float | None
    """The margin of the benefit plus revenue, as a present value. Costs are taken as exact."""
    bcr: float | None
    bcr_words: str
    """A short phrase where there is no ratio, and otherwise empty."""
    vehicle_hours_change: float
    """In the hours assigned, as are the figures down to `benefit_per_vehicle_hour`."""
    vehicle_km_change: float | None
    """None where it rests on a link of unknown length."""
    vehicles_change: int
    """In service at the day's peak."""
    hours_saved_per_vehicle_hour: float | None
    """The riders' benefit in hours over the change in vehicle-hours. For a cut: hours lost for each one saved."""
    benefit_per_vehicle_hour: float | None
    """The same in money. Both are None where vehicle-hours do not change."""
    period_s: tuple[int, int]
    """When the hours assigned start and end."""
    notes: tuple[str, ...]
    """Sentences on what is taken as zero, and on what is `missing`."""
    warnings: tuple[str, ...]
    missing: tuple[str, ...]
    """What a net present value still needs."""
    pv_per_cost_unit: float | None
    """The present value of one cost unit of net benefit in the hours assigned."""


def annuity_factor(years: int, discount_rate: float) -> float:
    """The present value of 1 at the end of each year."""
    return math.fsum((1 + discount_rate) ** -year for year in range(1, years + 1))


def appraise(comparison: ComparisonFigures) -> Appraisal:
    """Price a comparison. The scenario's rates, or else the base's, apply to both timetables."""
    before, after = comparison.before, comparison.after
    old, new = before.settings.appraisal, after.settings.appraisal
    terms = _terms(comparison)
    check_modes(terms, MODES)
    service = service_change(before, after)
    found = outcome(comparison)
    summary = found.summary
    factor = after.settings.money.annual_factor or before.settings.money.annual_factor
    capital = (new.capital_cost or 0.0) - (old.capital_cost or 0.0)
    has_costs = any(getattr(terms, key) is not None for key in (*RATES, "capital_cost"))
    is_asked = terms != AppraisalSettings()
    years = terms.years or (1 if is_asked and not capital else None)
    annuity = annuity_factor(years, terms.discount_rate or 0.0) if years else None

    riders, revenue = (summary.riders, summary.revenue) if summary.valued and found.benefit is not None else (None,) * 2
    benefit, revenue = _times(riders, factor), _times(revenue, factor)
    operating = _annual_operating_cost(terms, service.by_mode, factor) if is_asked else None
    pv_benefit, pv_revenue, pv_operating = (_times(each, annuity) for each in (benefit, revenue, operating))
    npv = bcr = pv_per_cost_unit = None
    words = "not known" if has_costs else "no costs given"
    if pv_benefit is not None and pv_revenue is not None and pv_operating is not None:
        net_cost = capital + pv_operating - pv_revenue
        npv = pv_benefit - net_cost
        pv_per_cost_unit = _times(summary.rate, factor, annuity)
        if has_costs:
            bcr, words = _ratio(pv_benefit, net_cost, capital + pv_operating)

    hours = round(float(service.by_mode["hours"].sum()), 6) + 0.0
    km = float(service.by_mode["km"].sum(skipna=False))
    per_hour = 1 / hours if hours else None
    needs = {
        "a value of time (money.value_of_time)": not summary.valued,
        "the number of such periods in a year (money.annual_factor)": not factor,
        "the costs (the appraisal settings)": not is_asked,
        "the years that the capital serves (appraisal.years)": is_asked and not years,
        "a benefit that counts every rider": found.benefit is None,
    }
    missing = (*(what for what, lacks in needs.items() if lacks), *_unpriceable(terms, service.by_mode))
    vehicle = vehicle_in(before, after).one
    notes = [f"A net present value needs {'; '.join(missing)}."] if missing else []
    if is_asked:
        notes += _notes(terms, service, vehicle, old.capital_cost, comparison.currency)
    return Appraisal(
        has_costs=has_costs,
        currency=comparison.currency,
        annual_factor=factor,
        years=years,
        discount_rate=terms.discount_rate or 0.0,
        annual_benefit=benefit,
        annual_revenue_change=revenue,
        annual_operating_cost_change=operating,
        capital_cost=capital,
        pv_benefit=pv_benefit,
        pv_revenue=pv_revenue,
        pv_operating_cost=pv_operating,
        npv=npv,
        npv_margin=_times(pv_per_cost_unit, margin_of(comparison, net=True)),
        bcr=bcr,
        bcr_words=words,
        vehicle_hours_change=hours,
        vehicle_km_change=None if math.isnan(km) else km,
        vehicles_change=int(service.by_mode["vehicles"].sum()),
        hours_saved_per_vehicle_hour=_times(found.benefit, 1 / (60 * cost_per_minute(before)), per_hour),
        benefit_per_vehicle_hour=_times(riders, per_hour),
        period_s=(service.spans[0][0], service.spans[-1][1]) if service.spans else (0, 0),
        notes=tuple(notes),
        warnings=(*_outside_warning(service, vehicle), *_rates_warning(old, new)),
        missing=missing,
        pv_per_cost_unit=pv_per_cost_unit,
    )


def check_period_costs(settings: Settings) -> None:
    """Raise `InputError` unless the rates given can be set against the benefit of one period."""
    if any(getattr(settings.appraisal, key) for key in RATES) and not values_of_time(settings):
        raise InputError("Operating costs can be set against riders' time only at a price. Set money.value_of_time.")
    if settings.appraisal.cost_per_vehicle_year and not settings.money.annual_factor:
        raise InputError("appraisal.cost_per_vehicle_year needs the periods in a year. Set money.annual_factor.")


def period_operating_cost(comparison: ComparisonFigures) -> float:
    """The change in operating cost for the hours assigned, with their share of any yearly cost. 0 with no rates."""
    terms = _terms(comparison)
    if not any(getattr(terms, key) for key in RATES):
        return 0.0
    factor = comparison.after.settings.money.annual_factor or 1.0
    by_mode = service_change(comparison.before, comparison.after).by_mode
    if (annual := _annual_operating_cost(terms, by_mode, factor)) is None:
        raise InputError(f"The operating cost needs {'; '.join(_unpriceable(terms, by_mode))}.")
    return annual / factor


def trip_costs(run: Assignment) -> pd.Series:
    """The cost of each trip's hours and kilometres, by `trip_id`."""
    hops = hops_of(run, sign=1)
    amounts = (hops["until_s"] - hops["departure_s"]) / HOUR_S, hops["km"].fillna(0.0)
    modes = pd.Index(hops["mode"].unique())
    rates = (hops["mode"].map(_rate_by_mode(getattr(run.settings.appraisal, key), modes)) for key in RATES[:2])
    return (next(rates) * amounts[0] + next(rates) * amounts[1]).groupby(hops["trip_id"]).sum()


def _terms(comparison: ComparisonFigures) -> AppraisalSettings:
    old, new = comparison.before.settings.appraisal, comparison.after.settings.appraisal
    return old.model_copy(update=new.model_dump(exclude_none=True))


def _times(*factors: float | None) -> float | None:
    """The product, or None if any factor is unknown."""
    known = [each for each in factors if each is not None]
    return math.prod(known) + 0.0 if len(known) == len(factors) else None


def _ratio(benefit: float, net_cost: float, spending: float) -> tuple[float | None, str]:
    """The benefit-cost ratio, or words where there is no net cost to divide by."""
    if net_cost > _NO_MONEY:
        return benefit / net_cost, ""
    if net_cost > -_NO_MONEY:
        return None, "no net cost"
    if spending < -_NO_MONEY:
        return None, "saves money"
    return None, "pays for itself" if spending > _NO_MONEY else "raises money"


def _rate_by_mode(rate: float | dict[str, float] | None, modes: pd.Index) -> pd.Series:
    """A rate for each mode. A table by mode has none for lines whose mode is unknown."""
    if isinstance(rate, dict):
        return pd.Series([rate.get(mode, 0.0) if mode else math.nan for mode in modes], modes, float)
    return pd.Series(rate or 0.0, modes, float)


def _annual_operating_cost(terms: AppraisalSettings, by_mode: pd.DataFrame, factor: float | None) -> float | None:
    total = 0.0
    for key, column in _PRICED.items():
        rate, amount = _rate_by_mode(getattr(terms, key), by_mode.index), by_mode[column]
        if cost := float((rate * amount)[(rate != 0) & (amount != 0)].sum(skipna=False)):
            total += cost * (1 if column == "vehicles" else factor or math.nan)
    return None if math.isnan(total) else total


def _unpriceable(terms: AppraisalSettings, by_mode: pd.DataFrame) -> Iterator[str]:
    """What is needed to put a price on the change in service."""
    for key, column in _PRICED.items():
        rate, amount = _rate_by_mode(getattr(terms, key), by_mode.index), by_mode[column]
        if (rate.isna() & (amount != 0)).any():
            yield f"one number for appraisal.{key}, as these results do not give every line's mode"
        if (amount.isna() & (rate != 0)).any():
            yield "the length of every link whose service changes (give its stops coordinates)"


def _notes(
    terms: AppraisalSettings, service: ServiceChange, vehicle: str, base_capital: float | None, currency: str
) -> Iterator[str]:
    """What is taken as zero, or left out."""
    absent = [f"cost per {vehicle}-{_UNITS[key]}" for key in RATES if getattr(terms, key) is None]
    for key, column in _PRICED.items():
        if isinstance(rate := getattr(terms, key), dict):
            changed = service.by_mode.index[service.by_mode[column] != 0]
            absent += [f"{mode} cost per vehicle-{_UNITS[key]}" for mode in changed if mode and mode not in rate]
    absent += [key.replace("_", " ") for key in ("capital_cost", "discount_rate") if getattr(terms, key) is None]
    if absent:
        yield f"Not given, and so taken as zero: {', '.join(absent)}."
    if base_capital:
        yield f"The base's own capital cost of {formatting.money(base_capital, currency)} is taken off."
    if service.resized:
        yield f"The rates are the same for a {vehicle} of any size, so a change of size has no operating cost here."


def _outside_warning(service: ServiceChange, vehicle: str) -> Iterator[str]:
    if service.changes_outside and service.spans:
        hours = format_hours(service.spans)
        size = abs(service.hours_outside)
        more = "more" if service.hours_outside > 0 else "fewer"
        by = f", with {formatting.count(size)} {more} {vehicle}-hours a day" if size >= 0.05 else ""
        yield (
            f"Service also changes outside the hours assigned ({hours}){by}. "
            "Neither the cost of that nor its effect on riders is counted."
        )


def _rates_warning(old: AppraisalSettings, new: AppraisalSettings) -> Iterator[str]:
    given = {key: (getattr(old, key), getattr(new, key)) for key in RATES}
    if differ := [f"appraisal.{key}" for key, rates in given.items() if None not in rates and rates[0] != rates[1]]:
        yield (
            f"The scenario and its base differ in {format_list(differ)}. The scenario's rate is used for both, "
            "so only the change in service is priced."
        )
