"""Whether a difference between two scenarios is significant, given numerical error and lost riders."""

from gtfs_dtue.appraisal.figures import ComparisonFigures
from gtfs_dtue.appraisal.matching import in_demand
from gtfs_dtue.appraisal.measures import benefit_summary, cost_scale, cost_without_fares, riders_counted
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils import formatting


def explain_inconclusive_cost(comparison: ComparisonFigures) -> list[str]:
    """List the reasons why the change in mean cost is inconclusive. Empty if it is conclusive, or is zero."""
    if not comparison.change:
        return []
    return _list_reasons(comparison, "The difference", comparison.change, comparison.benefit, cost_scale(comparison))


def explain_inconclusive_net(comparison: ComparisonFigures) -> list[str]:
    """List the reasons why the net benefit is inconclusive. Empty if it is conclusive, or is zero."""
    if not (net := comparison.net_benefit):
        return []
    summary = benefit_summary(comparison)
    change = -net / riders_counted(comparison)
    return _list_reasons(
        comparison, "The net result", change, net, cost_without_fares(comparison), summary.highest_rate / summary.rate
    )


def margin_of(comparison: ComparisonFigures) -> float:
    """The size that a change in mean cost must exceed to be conclusive, in cost units a rider."""
    return max(sum(_errors(comparison)), comparison.before.settings.compare.least_share * cost_scale(comparison))


def loses_riders(comparison: ComparisonFigures) -> bool:
    """Whether the scenario cuts off a pair, or loses many riders. That has no price, so no total benefit is given."""
    before = comparison.before
    pairs = comparison.pairs
    cut_off = pairs["riders_lost"][pairs["cost_after"].isna() & in_demand(pairs, comparison.after)].sum()
    return bool(cut_off >= 0.5 or comparison.riders_lost > before.settings.compare.lost_share * before.riders_assigned)


def _errors(comparison: ComparisonFigures) -> tuple[float, float]:
    """The solver's error a rider, and the allowance for queues that leave more than one equilibrium."""
    runs = comparison.before, comparison.after
    queues = comparison.before.settings.compare.queue_share * sum(map(shared_queue_cost, runs))
    return sum(run.gap_per_rider for run in runs), queues


def _list_reasons(
    comparison: ComparisonFigures, subject: str, change: float, total: float | None, scale: float, weight: float = 1
) -> list[str]:
    """List the reasons why a cost difference is inconclusive. An empty list means that it is conclusive.

    `subject` names the difference in the sentences. `change` is its size a rider, negative for a saving, and `total` is
    the benefit over all riders. `scale` is a typical cost a rider. `weight` multiplies the error: where values of time
    differ, it is the highest value over the mean.
    """
    thresholds = comparison.before.settings.compare
    error, queue_allowance = (weight * each for each in _errors(comparison))
    with_stranded = change + comparison.after.stranding_cost - comparison.before.stranding_cost
    reasons = []
    if abs(change) <= error:
        reasons.append(f"{subject} is within the solver's error of {formatting.gap(error)} a rider.")
    elif abs(change) <= thresholds.least_share * scale:
        reasons.append(
            f"{subject.replace('The', 'A')} of up to {formatting.level(thresholds.least_share)}% of the cost may be "
            "numerical error, though single pairs can still change for real."
        )
    elif abs(change) <= error + queue_allowance:
        reasons.append(
            f"Where riders queue there is more than one equilibrium, and with the solver's error that could move "
            f"{subject.lower()} by {formatting.cost(error + queue_allowance)} a rider."
        )
    elif with_stranded * change <= 0:
        reasons.append(f"{subject} turns round once the cost of stranded riders is counted.")
    elif change * (total or 0) > 0:
        reasons.append(f"{subject} turns round once the change in demand is counted.")
    if change < 0 and comparison.riders_lost > thresholds.lost_share * comparison.before.riders_assigned:
        reasons.append(
            f"The lower cost is not counted as a saving, because "
            f"{formatting.percent(comparison.riders_lost / comparison.before.riders_assigned)} of riders are lost, "
            "which frees room for the rest."
        )
    return reasons


def shared_queue_cost(run: Assignment) -> float:
    """The mean cost of denied boarding, which sets how far apart two equilibria may be.

    It is 0 if only one OD pair is denied boarding, since that pair has the queues to itself.
    """
    paid = run.od["riders"] * run.od["cost_left_behind"]
    return float(paid.sum() / run.riders_assigned) if (paid > 0).sum() > 1 else 0.0
