"""A comparison's verdict in one short sentence, in hours and money."""

import math

import pandas as pd

from gtfs_dtue.appraisal.comparison import Comparison
from gtfs_dtue.appraisal.cost_benefit import appraise
from gtfs_dtue.appraisal.significance import is_measured, margin_of, outcome
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.utils import formatting

_MOST_MINUTES = 120  # longer times are given in hours


def plain_verdict(comparison: Comparison) -> str:
    """Such as `Riders are better off: they save 95 ± 15 hours in all, worth $ 1,700.`

    The totals are for the period assigned. Where costs are given, the net present value and the ratio follow.
    """
    clauses = [*_benefit_clauses(comparison), *_lost_clauses(comparison)]
    sentence = f"{comparison.headline}: {'; '.join(clauses)}." if clauses else f"{comparison.headline}."
    return sentence + _appraisal_sentence(comparison)


def minute_weight(run: Assignment) -> str:
    """The name of the cost weight behind `cost_per_minute`: `in_vehicle`, or `wait` where riding is free."""
    return "in_vehicle" if all(each.cost.in_vehicle for each in by_rider_class(run.settings).values()) else "wait"


def cost_per_minute(run: Assignment) -> float:
    """The cost of a minute of riding, or of waiting where riding is free. Over classes it is the mean."""
    weight = minute_weight(run)
    costs = pd.Series({name: getattr(each.cost, weight) for name, each in by_rider_class(run.settings).items()})
    if costs.nunique() == 1 or not run.riders_assigned:
        return float(costs.max())
    riders = run.od_by_class.groupby("class")["riders"].sum()
    return float((costs * riders).sum() / riders.sum())


def _benefit_clauses(comparison: Comparison) -> list[str]:
    found = outcome(comparison)
    summary = found.summary
    currency = comparison.currency
    clauses = []
    if found.benefit:
        rate = cost_per_minute(comparison.after)
        time = _time(abs(found.benefit) / rate, margin_of(comparison) / rate if is_measured(comparison) else 0.0)
        if minute_weight(comparison.after) == "wait":
            time += " of waiting"
        who = "they" if comparison.headline.endswith(" off") else "riders"
        verb = f"{'' if found.conclusive else 'may '}{'save' if found.benefit > 0 else 'lose'}"
        size = f"the equivalent of {time} in all, fares included" if summary.revenue else f"{time} in all"
        agrees = summary.riders * found.benefit > 0  # classes' values of time can turn the sum round
        money = _money(abs(summary.riders), currency)
        worth = f", worth {money}" if agrees else f", but in money {'gain' if summary.riders > 0 else 'lose'} {money}"
        clauses.append(f"{who} {verb} {size}{worth if summary.valued else ''}")
    if summary.revenue and found.benefit is not None:
        amount = f" by {_money(abs(summary.revenue), currency)}" if summary.valued else ""
        clauses.append(f"revenue {'rises' if summary.revenue > 0 else 'falls'}{amount}")
    return clauses


def _lost_clauses(comparison: Comparison) -> list[str]:
    if comparison.riders_lost < 0.5:
        return []
    lost = round(comparison.riders_lost) or 1
    return [f"{formatting.riders(lost)} {'is' if lost == 1 else 'are'} lost"]


def _appraisal_sentence(comparison: Comparison) -> str:
    if comparison.npv is None:
        return ""
    found = appraise(comparison)
    doubt = " (within its margin)" if 0 < abs(comparison.npv) <= (found.npv_margin or 0) else ""
    ratio = found.bcr_words if found.bcr is None else "benefit-cost ratio " + f"{found.bcr:z,.2f}".replace("-", "−")
    return f" Net present value {_money(comparison.npv, found.currency)}{doubt}; {ratio}."


def _time(minutes: float, margin_minutes: float) -> str:
    """`95 ± 15 hours`, or `40 minutes`. The margin is rounded up, so that it never reads as none."""
    unit, length = ("hours", 60) if minutes >= _MOST_MINUTES else ("minutes", 1)
    size = minutes / length
    step = 1.0 if size >= 10 else 0.1
    margin = step * math.ceil(margin_minutes / length / step - 1e-6)
    text = formatting.count(size) + (f" ± {formatting.count(margin)}" if margin > 0 else "")
    return "1 minute" if text == "1" else f"{text} {unit}"


def _money(value: float, currency: str) -> str:
    """An amount to three significant digits, such as `$ 1,710` or `$ 4.12 million`."""
    rounded = float(f"{value:.3g}")
    for size, name in ((1e9, "billion"), (1e6, "million")):
        if abs(rounded) >= size:
            return f"{formatting.money(rounded / size, currency)} {name}"
    return formatting.money(rounded, currency)
