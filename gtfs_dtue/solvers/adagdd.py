"""The paper's adaptive gap-based descent direction method (AdaGDD), on whole riders."""

import math
from collections.abc import Callable

import numpy as np

from gtfs_dtue.engine.model import Model, State, regret, with_best
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.solvers.baselines import record_paper_iteration
from gtfs_dtue.solvers.convergence import ConvergenceMonitor, FinishedError
from gtfs_dtue.solvers.whole_riders import SETTLED, is_lower, move_one, round_flows
from gtfs_dtue.utils.compiled import Array

_GOLDEN = (math.sqrt(5) - 1) / 2
_SECTIONS = 12
_GROUPS_PER_ITERATION = 16  # groups visited in one iteration of the OD loop


def adagdd(model: Model, flows: Flows, monitor: ConvergenceMonitor) -> None:
    """Shift all groups at once while that lowers the gap, then one group at a time, until no rider's move does."""
    state = record_paper_iteration(model, monitor, round_flows(flows, monitor.random), "system loop")
    while is_lower((stepped := _step(model, monitor, state, None)).gap, state.gap):
        state = record_paper_iteration(model, monitor, stepped.flows, "system loop")
    while True:
        before = state.gap
        order = monitor.random.permutation(len(flows.start) - 1)
        for first in range(0, len(order), _GROUPS_PER_ITERATION):
            for group in order[first : first + _GROUPS_PER_ITERATION]:
                state = _improve_group(model, monitor, state, group)
            state = record_paper_iteration(model, monitor, state.flows, "OD loop")
        if not is_lower(state.gap, before):
            raise FinishedError(SETTLED)


def step_ratios(flows: Flows, cost: Array, best: Array) -> tuple[Array, Array]:
    """Each group's relative gap (eq. 12), and each option's share of the cost of its group's dearer ones (eq. 14).

    Sums run over the options in use and the best one, whose position `best` gives. The paper's formulas differ from its
    worked example; this follows the example.
    """
    group = flows.group()
    counted = flows.riders > 0
    counted[best] = True
    mean = flows.totals(cost * counted) / flows.totals(counted.astype(np.int64))
    dearer = cost * (counted & (cost > cost[best][group]))
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(1 - cost[best] / mean), np.nan_to_num(dearer / flows.totals(dearer)[group])


def _improve_group(model: Model, monitor: ConvergenceMonitor, state: State, group: int) -> State:
    """The best step for one group, or failing that the first single move that lowers the gap."""
    if is_lower((stepped := _step(model, monitor, state, group)).gap, state.gap):
        return stepped
    options = np.arange(*state.flows.start[group : group + 2])
    excess = regret(state)[options]
    for option in options[np.argsort(-excess)][: np.count_nonzero(excess > 0)]:
        monitor.check()
        if is_lower((moved := model.evaluate(move_one(state, option), paper=True)).gap, state.gap):
            return moved
    return state


def _step(model: Model, monitor: ConvergenceMonitor, state: State, only_group: int | None) -> State:
    """Move riders to their best options (eq. 11), by the step size that a golden-section search finds.

    All groups move, or just `only_group` if that is given (eq. 15).
    """
    flows, best, old_position = with_best(state)
    group = flows.group()
    cost = state.costs.best["cost"][group]
    cost[old_position] = state.costs.cost
    group_gap, option_ratio = step_ratios(flows, cost, best)
    rate = option_ratio * (group_gap[group] if only_group is None else group == only_group)
    if not (rate > 0).any():
        return state
    states_tried: dict[bytes, State] = {}

    def stepped(log_step: float) -> State:
        leaving = np.round(np.minimum(math.exp(log_step) * rate, 1.0) * flows.riders)
        if (key := leaving.tobytes()) not in states_tried:
            monitor.check()
            riders = flows.riders - leaving
            riders[best] += flows.totals(leaving)
            states_tried[key] = model.evaluate(flows._replace(riders=riders).only(riders > 0), paper=True)
        return states_tried[key]

    # The range runs from the step that moves one rider up to 1, or further where many options are in use and every
    # share would round to nobody. It spans orders of magnitude, so the search is on a log scale.
    least = math.log(0.51 / (rate * flows.riders).max())
    golden_section(lambda log_step: stepped(log_step).gap, least, max(0.0, least + 1))
    return min(states_tried.values(), key=lambda each: each.gap)


def golden_section(value: Callable[[float], float], low: float, high: float) -> float:
    """Where a function with one dip in the range is least."""
    inner = [high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)]
    values = [value(point) for point in inner]
    for _ in range(_SECTIONS):
        if values[0] <= values[1]:
            high = inner[1]
            inner = [inner[1] - _GOLDEN * (inner[1] - low), inner[0]]
            values = [value(inner[0]), values[0]]
        else:
            low = inner[0]
            inner = [inner[1], inner[0] + _GOLDEN * (high - inner[0])]
            values = [values[1], value(inner[1])]
    return (low + high) / 2
