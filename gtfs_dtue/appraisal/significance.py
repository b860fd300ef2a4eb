"""Why a difference between two designs may not be conclusive."""

from gtfs_dtue.appraisal.figures import ComparisonFigures
from gtfs_dtue.appraisal.matching import in_demand
from gtfs_dtue.appraisal.measures import account_of, cost_scale, cost_without_fares, riders_counted
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils import formatting


def explain_inconclusive_cost(comparison: ComparisonFigures) -> list[str]:
    """Each reason why the change in riders' cost is not conclusive."""
    if not comparison.change:
        return []
    return _list_reasons(comparison, "The difference", comparison.change, comparison.benefit, cost_scale(comparison))


def explain_inconclusive_net(comparison: ComparisonFigures) -> list[str]:
    """The same for the net benefit."""
    if not (net := comparison.net_benefit):
        return []
    summary = account_of(comparison)
    change = -net / riders_counted(comparison)
    return _list_reasons(
        comparison, "The net result", change, net, cost_without_fares(comparison), summary.highest_rate / summary.rate
    )


def margin_of(comparison: ComparisonFigures) -> float:
    """What a change in cost a rider must exceed to be conclusive."""
    return max(sum(_errors(comparison)), comparison.before.settings.compare.least_share * cost_scale(comparison))


def loses_riders(comparison: ComparisonFigures) -> bool:
    """Whether the design cuts off a pair, or loses many riders. Their loss has no price, so it has no total benefit."""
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
    """`weight` is the most that one rider's cost counts for."""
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
    """The mean cost of being left behind, unless only one pair pays it and so has the queues to itself."""
    paid = run.od["riders"] * run.od["cost_left_behind"]
    return float(paid.sum() / run.riders_assigned) if (paid > 0).sum() > 1 else 0.0
