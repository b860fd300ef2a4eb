"""The paper's baselines: successive averages, and day-to-day learning. Both cost unused options at free flow."""

import itertools

import numpy as np

from gtfs_dtue.engine.model import Model, State, with_best
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.solvers.averaging import shift
from gtfs_dtue.solvers.convergence import ConvergenceMonitor

# The paper does not define its day-to-day learning. These are the weight of today's cost in a rider's memory of
# an option, and the share of riders who think again each day.
_LEARNING = 0.5
_RECONSIDERING = 0.02


def record_paper_iteration(model: Model, monitor: ConvergenceMonitor, flows: Flows, stage: str) -> State:
    """Record an iteration of a method that works on the paper's gap, and give the state by that measure."""
    paper = model.evaluate(flows, paper=True)
    monitor.record(model.evaluate(flows), stage, paper, paper.srg)
    return paper


def msa(model: Model, flows: Flows, monitor: ConvergenceMonitor) -> None:
    """Iteration i moves a share 1 / (i + 1) of each group to its cheapest option."""
    for iteration in itertools.count(1):
        state = record_paper_iteration(model, monitor, flows, "msa")
        flows = shift(flows, state.costs, np.full(len(state.costs.best), 1 / (iteration + 1)))


def day_to_day(model: Model, flows: Flows, monitor: ConvergenceMonitor) -> None:
    """Each day a fixed share of riders moves to the option that they remember as cheapest.

    Riders remember every option that was ever in use or the cheapest, by a smoothed mean of its daily costs.
    """
    memory = None
    while True:
        state = record_paper_iteration(model, monitor, flows, "day-to-day")
        flows, _, old_position = with_best(state)
        group = flows.group()
        today = state.costs.cost
        remembered = state.costs.best["cost"][group]
        remembered[old_position] = today if memory is None else memory + _LEARNING * (today - memory)
        memory = remembered
        riders = flows.riders * (1 - _RECONSIDERING)
        riders[np.lexsort((memory, group))[flows.start[:-1]]] += _RECONSIDERING * flows.totals(flows.riders)
        flows = flows._replace(riders=riders)
