"""Seeding unused options: one rider, a seed, goes on each option that would look cheap if it were empty.

By the paper's measure an unused option costs its free-flow cost, however crowded its trains are. So whole riders are
near equilibrium by that measure only once somebody has tried each such option.
"""

import numpy as np

from gtfs_dtue.engine.model import Model, State
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.engine.smoothed_gap import SmoothedGap
from gtfs_dtue.solvers.convergence import ConvergenceMonitor
from gtfs_dtue.solvers.descent import REACH, minimise, one_thread
from gtfs_dtue.utils.compiled import Array

_LARGEST_SHARE = 0.05  # the largest share of a group that may become seeds
_TEMPERATURES = (0.04, 0.02, 0.01, 0.005, 0.0025)  # of the mean cost
_STEPS = 1500  # at each temperature
_PERTURBATION = 0.1


def seed_unused_options(model: Model, state: State) -> Flows:
    """Put one rider on each cheap option that has less, taken from the rest of its group in proportion."""
    flows, cheap = _find_cheap_options(model, state, 0.0)
    seeded = _affordable_seeds(flows, cheap & (flows.riders < 1))
    totals = flows.totals(flows.riders)
    scale = (totals - flows.totals(seeded * 1.0)) / flows.totals(flows.riders * ~seeded)
    return flows._replace(riders=np.where(seeded, 1.0, flows.riders * scale[flows.group()]))


def rebalance_around_seeds(model: Model, state: State, monitor: ConvergenceMonitor) -> Flows:
    """Hold one rider on each cheap option, and return the flows once the others have found a new equilibrium."""
    with one_thread():
        for relative_temperature in _TEMPERATURES:
            monitor.check()
            temperature = relative_temperature * state.mean_cost
            flows, cheap = _find_cheap_options(model, state, REACH * temperature)
            held = _affordable_seeds(flows, cheap) * 1.0
            if not (held.any() and temperature > 0):
                break
            gap = SmoothedGap(model.problem, flows, temperature, held)
            free = np.maximum(flows.riders - held, 0.0)
            x = minimise(gap, np.sqrt(free + _PERTURBATION * relative_temperature * gap.logit(free)), _STEPS, memory=20)
            state = model.evaluate(flows._replace(riders=gap.flows(x).riders + held))
    return state.flows


def _find_cheap_options(model: Model, state: State, reach: float) -> tuple[Flows, Array]:
    """Find the options whose free-flow cost is below their group's best cost under load.

    Returns the flows in use, extended by the unused options whose free-flow cost is within `reach` of that best, and a
    mask of the cheap options among them all.
    """
    flows = state.flows.only(state.flows.riders > 0)
    best_cost = state.costs.best["cost"]
    large = flows.totals(flows.riders) * _LARGEST_SHARE >= 1
    unused = model.cost_evaluator.cheaper_than(flows, model.free_flow, np.where(large, best_cost + reach, 0.0))
    flows = flows.joined(unused["group"], unused["route"], unused["slot"])
    return flows, model.cost_evaluator.evaluate(flows, model.free_flow).cost < best_cost[flows.group()]


def _affordable_seeds(flows: Flows, wanted: Array) -> Array:
    """Narrow the mask `wanted` to the groups that are large enough to seed all their wanted options."""
    return (
        wanted & (flows.totals(wanted.astype(np.int64)) <= _LARGEST_SHARE * flows.totals(flows.riders))[flows.group()]
    )
