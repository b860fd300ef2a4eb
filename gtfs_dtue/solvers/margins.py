"""How far a run's totals may lie from those of a far longer solve, from any start.

Three things are measured: the gap, how much the totals still wandered in the last iterations, and how far solves from
other starts end from this one. `benchmarks/margins.py` checks that the factors here cover the truth.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.model import State
from gtfs_dtue.solvers.convergence import Iteration
from gtfs_dtue.solvers.solve import Solution

_GAPS = 2.0  # times the gap
_DRIFTS = 1.0  # times the root mean square of the last iterations' distance from the result
_SPREADS = 1.5  # times the distance of the furthest other start
_NEAR = 3.0  # an iteration counts towards the drift if its gap is within this many times the result's
# Until other starts are tried, they are taken to move this share of the queues. Riders who all want one arrival time
# leave far more room for other equilibria than riders whose times are spread.
_UNTRIED_FOR_INSTANTS = 0.15
_UNTRIED_FOR_PERIODS = 0.04


class Margins(NamedTuple):
    """How far three totals could move, either way."""

    cost: float  # riders' generalised cost
    revenue: float
    left_behind: float  # riders


def measure_margins(solution: Solution, others: Sequence[State], missing_gap: float, spread_share: float) -> Margins:
    """Return the margins of a solution, given the results of any `others` starts.

    `missing_gap` is what routes outside the choice sets would save. `spread_share` is the share of the riders whose
    desired times are spread over periods.
    """
    state = solution.state
    own = _totals(state)
    queueing = solution.state.flows.riders * solution.parts["left_behind_s"]
    group = state.flows.group()
    weights = solution.problem.weights[solution.problem.groups["rider_class"][group]]
    queue_cost = float(queueing @ weights["wait"])
    if others:
        spread = _SPREADS * np.abs([_totals(other) - own for other in others]).max(axis=0)
    elif len(np.unique(solution.problem.group_pair()[group][queueing > 0])) > 1:  # one pair alone has no rival
        share = spread_share * _UNTRIED_FOR_PERIODS + (1 - spread_share) * _UNTRIED_FOR_INSTANTS
        spread = share * np.array([queue_cost, solution.shiftable_fare * state.denied, state.denied])
    else:
        spread = np.zeros(3)
    gap = _GAPS * (state.gap + missing_gap)
    # Where queues have a cost, a gap of the same size could stand for as many riders in them.
    misplaced = state.denied * min(gap / queue_cost, 1.0) if queue_cost else 0.0
    from_gap = np.array([gap, solution.shiftable_fare * misplaced, misplaced])
    return Margins(*(from_gap + _drift(solution.history, state) + spread).tolist())


def _totals(state: State) -> np.ndarray:
    return np.array([state.gap + state.ideal, state.revenue, state.denied])


def _drift(history: Sequence[Iteration], state: State) -> np.ndarray:
    """How far from the result the totals were, in those of the last half of the iterations that had a like gap."""
    recent = [each for each in history[len(history) // 2 :] if each.srg <= _NEAR * history[-1].best_srg]
    if not recent:
        return np.zeros(3)
    totals = np.array([(each.mean_cost * state.riders, each.revenue, each.denied_boardings) for each in recent])
    return _DRIFTS * np.sqrt(np.mean((totals - _totals(state)) ** 2, axis=0))
