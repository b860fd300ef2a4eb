"""Whole riders: rounding flows, and improving them one rider at a time."""

import numpy as np

from gtfs_dtue.engine.model import Model, State, regret
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.solvers.convergence import ConvergenceMonitor, FinishedError
from gtfs_dtue.solvers.descent import is_quick
from gtfs_dtue.solvers.unused_options import rebalance_around_seeds, seed_unused_options
from gtfs_dtue.utils.compiled import Array

SETTLED = "no move of one rider to a best option lowers the gap"
_ROUNDINGS = 40


def is_lower(gap: float, than: float) -> bool:
    """Whether a gap is smaller by more than rounding error."""
    return gap < than * (1 - 1e-12)


def round_flows(flows: Flows, random: np.random.Generator) -> Flows:
    """Whole riders with the same group totals, which must be whole. On average each option keeps its riders."""
    order = np.lexsort((flows.slot, flows.route, flows.group()))
    flows = Flows(flows.start, flows.route[order], flows.slot[order], flows.riders[order])
    group = flows.group()
    totals = flows.totals(flows.riders).round()
    before = np.r_[0.0, np.cumsum(flows.riders)]
    within = before[1:] - before[flows.start[:-1]][group]
    running = np.floor(within + random.uniform(0.001, 0.999, len(totals))[group]) + (np.cumsum(totals) - totals)[group]
    riders = np.diff(running, prepend=0.0)
    return flows._replace(riders=riders).only(riders > 0)


def move_one(state: State, option: int) -> Flows:
    """The flows after one rider has left an option for the group's cheapest."""
    flows = state.flows
    riders = state.flows.riders.copy()
    group = int(np.searchsorted(flows.start, option, side="right")) - 1
    best = state.costs.best[group]
    first = flows.start[group]
    end = flows.start[group + 1]
    riders[option] -= 1
    known = np.flatnonzero((flows.route[first:end] == best["route"]) & (flows.slot[first:end] == best["slot"]))
    riders[first + known] += 1
    flows = flows._replace(riders=riders)
    if not len(known):
        flows = flows.joined(np.array([group]), np.array([best["route"]]), np.array([best["slot"]]), 1.0)
    return flows if riders[option] else flows.only(flows.riders > 0)


def make_whole(model: Model, monitor: ConvergenceMonitor) -> None:
    """Round the best flows so far, then keep each single move that lowers the mean of `srg` and the paper's SRG."""
    fractional = monitor.best
    monitor.forget_best()
    steps = model.steps_per_iteration(len(fractional.flows.riders))

    def best_rounding(*sources: Flows) -> tuple[State, State]:
        roundings = (round_flows(flows, monitor.random) for _ in range(min(steps, _ROUNDINGS)) for flows in sources)
        return min((_evaluate_both_gaps(model, flows) for flows in roundings), key=_mean_srg)

    states = best_rounding(fractional.flows, seed_unused_options(model, fractional))
    if is_quick(model, fractional):
        # Record first, so that there are whole riders to keep if a limit ends the rebalancing.
        monitor.record(states[0], "single moves", states[1], _mean_srg(states))
        states = min(states, best_rounding(rebalance_around_seeds(model, fractional, monitor)), key=_mean_srg)
    tried = 0
    while True:
        monitor.record(states[0], "single moves", states[1], _mean_srg(states))
        before = _mean_srg(states)
        excess = regret(states[1])
        flows = states[1].flows
        dearer = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 0)]
        for group, route, slot in zip(flows.group()[dearer], flows.route[dearer], flows.slot[dearer], strict=True):
            for measure in (0, 1):
                option = _find_option(states[0].flows, group, route, slot)
                if len(option) and states[measure].costs.cost[option[0]] > states[measure].costs.best["cost"][group]:
                    moved = _evaluate_both_gaps(model, move_one(states[measure], option[0]))
                    states = moved if is_lower(_mean_srg(moved), _mean_srg(states)) else states
            if (tried := tried + 1) % steps == 0:
                monitor.record(states[0], "single moves", states[1], _mean_srg(states))
        if not is_lower(_mean_srg(states), before):
            raise FinishedError(SETTLED)


def _find_option(flows: Flows, group: int, route: int, slot: int) -> Array:
    """The position of a group's option in the flows, as an array that is empty if it is not there."""
    first, end = flows.start[group : group + 2]
    return first + np.flatnonzero((flows.route[first:end] == route) & (flows.slot[first:end] == slot))


def _evaluate_both_gaps(model: Model, flows: Flows) -> tuple[State, State]:
    """Evaluate the flows twice: with unused options costed under load, and at free flow as in the paper."""
    return model.evaluate(flows), model.evaluate(flows, paper=True)


def _mean_srg(states: tuple[State, State]) -> float:
    return (states[0].srg + states[1].srg) / 2
