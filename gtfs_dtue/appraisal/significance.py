"""Whether a difference between two scenarios is significant, given numerical error and lost riders."""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.appraisal.figures import ComparisonFigures
from gtfs_dtue.appraisal.matching import in_demand
from gtfs_dtue.appraisal.measures import benefit_summary, cost_scale, cost_without_fares, riders_counted, total_summary
from gtfs_dtue.appraisal.money import BenefitSummary
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils import formatting

_NEGLIGIBLE = 1e-6  # of the total cost


def explain_inconclusive_cost(comparison: ComparisonFigures) -> list[str]:
    """List the reasons why the change in mean cost is inconclusive. Empty if it is conclusive, or is zero."""
    if not comparison.change:
        return []
    return _list_reasons(comparison, "The difference", comparison.change, comparison.benefit, _parts(comparison))


def explain_inconclusive_net(comparison: ComparisonFigures) -> list[str]:
    """List the reasons why the net benefit is inconclusive. Empty if it is conclusive, or is zero."""
    if not (net := comparison.net_benefit):
        return []
    change = -net / riders_counted(comparison)
    return _list_reasons(comparison, "The net result", change, net, _parts(comparison, net=True))


class Outcome(NamedTuple):
    """The figures that the headline, the ranking and the report go by."""

    summary: BenefitSummary
    benefit: float | None  # None, as `net` is, where the scenario cannot be ranked
    net: float | None
    annual: float | None
    conclusive: bool
    net_conclusive: bool


def outcome(comparison: ComparisonFigures) -> Outcome:
    """The totals over every rider. Results saved without margins keep theirs over the riders compared."""
    if counts_everyone(comparison):
        summary = total_summary(comparison)
        benefit = comparison.total_benefit
        net = comparison.total_net_benefit
        conclusive = bool(benefit) and not explain_inconclusive_total(comparison)
        net_conclusive = bool(net) and not explain_inconclusive_total(comparison, net=True)
        annual = comparison.annual_total_benefit
        return Outcome(summary, benefit, net, annual, conclusive, net_conclusive if summary.differs else conclusive)
    totals = (None, None) if loses_riders(comparison) else (comparison.benefit, comparison.net_benefit)
    verdicts = comparison.conclusive, comparison.net_conclusive
    return Outcome(benefit_summary(comparison), *totals, comparison.annual_net_benefit, *verdicts)


def counts_everyone(comparison: ComparisonFigures) -> bool:
    """Whether the verdict rests on totals over every rider, which differ from those over the riders compared."""
    if not is_measured(comparison):
        return False
    if comparison.change is None:  # unless two tables merely spell their labels differently
        is_one_table = all(in_demand(comparison.pairs, run).all() for run in (comparison.before, comparison.after))
        return is_one_table and bool(comparison.riders_gained or comparison.riders_lost)
    if comparison.riders_gained or comparison.riders_lost:
        return True
    total, compared = total_summary(comparison), benefit_summary(comparison)
    return not np.allclose([total.riders, total.revenue], [compared.riders, compared.revenue], 1e-9, 1e-6)


def explain_inconclusive_total(comparison: ComparisonFigures, *, net: bool = False) -> list[str]:
    """List the reasons why the total benefit, or the `net` one, is inconclusive. Empty if it is conclusive, or zero."""
    total = comparison.total_net_benefit if net else comparison.total_benefit
    subject = "The net result" if net else "The difference"
    if comparison.change is None:
        return [f"{subject} is within its margin."] if 0 < abs(total) <= margin_of(comparison, net=net) else []
    size = abs(total) / riders_counted(comparison)
    return _within_margin(comparison, subject, size, _parts(comparison, net=net)) if total else []


class _Parts(NamedTuple):
    """What a benefit must exceed to be conclusive, in cost units over all the riders counted."""

    measured: float
    queues: float  # added by `compare.queue_share`
    least: float  # the floor of `compare.least_share`


def margin_of(comparison: ComparisonFigures, *, net: bool = False) -> float:
    """How far numerical error and the choice among equilibria could move the benefit, or the `net` benefit."""
    parts = _parts(comparison, net=net and (benefit_summary(comparison).differs or total_summary(comparison).differs))
    return max(parts.measured + parts.queues, parts.least)


def is_measured(comparison: ComparisonFigures) -> bool:
    """Whether both runs carry measured margins. Results saved without them keep the rule that they were saved with."""
    return comparison.before.margins is not None and comparison.after.margins is not None


def is_precise(comparison: ComparisonFigures) -> bool:
    """Whether the margins of the benefit and of the net benefit are each within `compare.precision` of it."""
    precision = comparison.after.settings.compare.precision
    negligible = _NEGLIGIBLE * cost_scale(comparison) * comparison.riders_compared
    found = outcome(comparison)
    totals = {False: found.benefit, True: found.net}
    return all(
        margin_of(comparison, net=net) <= max(precision * abs(total or 0), negligible) for net, total in totals.items()
    )


def run_margin(run: Assignment) -> float:
    """How far one run's total cost could be out. A result saved without margins has only its gap to go by."""
    return run.margins["cost"] if run.margins else run.gap_per_rider * run.riders_assigned


def own_margin(comparison: ComparisonFigures, run: Assignment, *, net: bool) -> tuple[float, float]:
    """One run's part in the margin of the benefit or the `net` benefit: as measured, and by `compare.queue_share`."""
    summary = benefit_summary(comparison)
    riders = riders_counted(comparison)
    weight = summary.highest_rate / summary.rate if net else 1.0  # values of time may differ
    queues = weight * riders * comparison.before.settings.compare.queue_share * shared_queue_cost(run)
    if run.margins is None:
        return weight * riders * run.gap_per_rider, queues
    return weight * run.margins["cost"] + net * run.margins["revenue"] / summary.rate, queues


def left_behind_margin(comparison: ComparisonFigures) -> float | None:
    """The margin of the change in riders left behind. None unless both runs have one."""
    before = comparison.before.margins
    after = comparison.after.margins
    if before is None or after is None:
        return None
    return 0.0 if _is_same_result(comparison) else before["left_behind"] + after["left_behind"]


def loses_riders(comparison: ComparisonFigures) -> bool:
    """Whether the scenario cuts off a pair, or loses many riders, so that `benefit` leaves out too much."""
    before = comparison.before
    pairs = comparison.pairs
    cut_off = pairs["riders_lost"][pairs["cost_after"].isna() & in_demand(pairs, comparison.after)].sum()
    return bool(cut_off >= 0.5 or comparison.riders_lost > before.settings.compare.lost_share * before.riders_assigned)


def _is_same_result(comparison: ComparisonFigures) -> bool:
    """Whether the scenario reused its base's result, or kept its flows since they cost just the same."""
    before = comparison.before
    after = comparison.after
    is_reused = before.checksum == after.checksum or (after.rounds is not None and after.margins == before.margins)
    return bool(before.checksum) and is_reused and not comparison.change


def _parts(comparison: ComparisonFigures, *, net: bool = False) -> _Parts:
    if _is_same_result(comparison):
        return _Parts(0.0, 0.0, 0.0)
    before, after = (own_margin(comparison, run, net=net) for run in (comparison.before, comparison.after))
    scale = cost_without_fares(comparison) if net else cost_scale(comparison)
    least = comparison.before.settings.compare.least_share * scale * riders_counted(comparison)
    return _Parts(before[0] + after[0] + comparison.sampling_margin, before[1] + after[1], least)


def _list_reasons(
    comparison: ComparisonFigures, subject: str, change: float, total: float | None, parts: _Parts
) -> list[str]:
    """List the reasons why a cost difference is inconclusive. An empty list means that it is conclusive.

    `subject` names the difference in the sentences. `change` is its size a rider, negative for a saving, and `total` is
    the benefit over all riders.
    """
    thresholds = comparison.before.settings.compare
    size = min(abs(change), abs(total or 0) / riders_counted(comparison)) if is_measured(comparison) else abs(change)
    with_stranded = change + comparison.after.stranding_cost - comparison.before.stranding_cost
    reasons = _within_margin(comparison, subject, size, parts)
    if not reasons and with_stranded * change <= 0:
        reasons.append(f"{subject} turns round once the cost of stranded riders is counted.")
    elif not reasons and change * (total or 0) > 0:
        reasons.append(f"{subject} turns round once the change in demand is counted.")
    if change < 0 and comparison.riders_lost > thresholds.lost_share * comparison.before.riders_assigned:
        reasons.append(
            f"The lower cost is not counted as a saving, because "
            f"{formatting.percent(comparison.riders_lost / comparison.before.riders_assigned)} of riders are lost, "
            "which frees room for the rest."
        )
    return reasons


def _within_margin(comparison: ComparisonFigures, subject: str, size: float, parts: _Parts) -> list[str]:
    """Say which part of the margin covers a difference of this `size` a rider, if any does."""
    error, queue_allowance, least = (each / riders_counted(comparison) for each in parts)
    if size <= error and is_measured(comparison):
        return [f"{subject} is within its margin."]
    if size <= error:
        return [f"{subject} is within the solver's error of {formatting.gap(error)} a rider."]
    if size <= least:
        share = formatting.level(comparison.before.settings.compare.least_share)
        return [
            f"{subject.replace('The', 'A')} of up to {share}% of the cost may be "
            "numerical error, though single pairs can still change for real."
        ]
    if size <= error + queue_allowance:
        return [
            f"Where riders queue there is more than one equilibrium, and with the solver's error that could move "
            f"{subject.lower()} by {formatting.cost(error + queue_allowance)} a rider."
        ]
    return []


def shared_queue_cost(run: Assignment) -> float:
    """The mean cost of denied boarding, which sets how far apart two equilibria may be.

    It is 0 if only one OD pair is denied boarding, since that pair has the queues to itself.
    """
    paid = run.od["riders"] * run.od["cost_left_behind"]
    return float(paid.sum() / run.riders_assigned) if (paid > 0).sum() > 1 else 0.0
