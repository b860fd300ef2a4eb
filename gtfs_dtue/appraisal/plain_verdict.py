"""A comparison's verdict in one short sentence, in hours and money."""

from gtfs_dtue.appraisal.comparison import Comparison
from gtfs_dtue.appraisal.cost_benefit import appraise
from gtfs_dtue.appraisal.decomposition import hours_saved
from gtfs_dtue.appraisal.minutes import minute_weight
from gtfs_dtue.appraisal.significance import is_measured, outcome
from gtfs_dtue.utils import formatting

_NO_HOURS = 0.001
_MOST_MINUTES = 120  # longer times are given in hours


def plain_verdict(comparison: Comparison) -> str:
    """Such as `Riders are better off: they save 95 ± 15 hours in all, worth $ 1,700.`

    The totals are for the period assigned. Where costs are given, it ends with whether the benefits exceed them.
    """
    clauses = [*_benefit_clauses(comparison), *_lost_clauses(comparison), *_appraisal_clauses(comparison)]
    clauses += ["this is a ceiling and not a forecast, as riders are placed"] * bool(comparison.after.optimum)
    return f"{comparison.headline}: {'; '.join(clauses)}." if clauses else f"{comparison.headline}."


def _benefit_clauses(comparison: Comparison) -> list[str]:
    found = outcome(comparison)
    summary = found.summary
    hours, margin = hours_saved(comparison)
    if hours is None:
        return []
    who = "they" if comparison.headline.endswith(" off") else "riders"
    is_sure = abs(hours) > margin if summary.revenue else found.conclusive
    time = _time(60 * abs(hours), 60 * margin if is_measured(comparison) else 0.0)
    time += " of waiting" * (minute_weight(comparison.after) == "wait")
    saving = f"{who} {'' if is_sure else 'may '}{'save' if hours > 0 else 'lose'} {time} in all"
    money = _money(abs(summary.riders), comparison.currency)
    if summary.revenue:
        amount = f" {_money(abs(summary.revenue), comparison.currency)}" * summary.valued
        paying = f"pay{amount} {'more' if summary.revenue > 0 else 'less'} in fares"
        return [f"{saving}, and {paying}" if abs(hours) > _NO_HOURS else f"{who} {paying}"]
    agrees = summary.riders * hours > 0  # classes' values of time can turn the sum round
    worth = f", worth {money}" if agrees else f", but in money {'gain' if summary.riders > 0 else 'lose'} {money}"
    return [saving + worth * summary.valued] if hours else []


def _lost_clauses(comparison: Comparison) -> list[str]:
    if comparison.riders_lost < 0.5:
        return []
    lost = round(comparison.riders_lost) or 1
    return [f"{formatting.riders(lost)} {'is' if lost == 1 else 'are'} lost"]


def _appraisal_clauses(comparison: Comparison) -> list[str]:
    found = appraise(comparison)
    if not found.npv or not found.has_costs:
        return []
    span = "a year" if found.years == 1 else f"{found.years} years"
    if abs(found.npv) <= (found.npv_margin or 0):
        return [f"over {span}, benefits and costs are too close to tell apart"]
    larger, smaller = ("benefits", "costs") if found.npv > 0 else ("costs", "benefits")
    if (found.annual_benefit or 0) < 0:
        gain = (
            "revenue" if (found.annual_revenue_change or 0) > -(found.annual_operating_cost_change or 0) else "saving"
        )
        if found.bcr is not None or found.bcr_words == "no net cost":
            return [f"over {span}, the net loss comes to {_money(-found.npv, found.currency)}"]
        larger, smaller = (f"the {gain}", "riders' loss")[:: 1 if found.npv > 0 else -1]
    verb = "exceed" if larger in ("benefits", "costs") else "exceeds"
    return [f"over {span}, {larger} {verb} {smaller} by {_money(abs(found.npv), found.currency)}"]


def _time(minutes: float, margin_minutes: float) -> str:
    """`95 ± 15 hours`, or `40 minutes`."""
    unit, length = ("hours", 60) if minutes >= _MOST_MINUTES else ("minutes", 1)
    text = formatting.rounded(minutes / length)
    text += f" ± {formatting.rounded(margin_minutes / length)}" if margin_minutes / length >= 0.05 else ""
    return "1 minute" if text == "1" else f"{text} {unit}"


def _money(value: float, currency: str) -> str:
    return f"{currency} {formatting.rounded(value)}".strip()
