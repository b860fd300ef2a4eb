"""Stage 2: L-BFGS on the smoothed gap, at a temperature that halves each round."""

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np
from threadpoolctl import threadpool_limits

from gtfs_dtue.engine.model import Model, State, regret
from gtfs_dtue.engine.periods import PeriodModel
from gtfs_dtue.engine.problem import Flows, gather_flows
from gtfs_dtue.engine.smoothed_gap import SmoothedGap
from gtfs_dtue.solvers.convergence import ConvergenceMonitor
from gtfs_dtue.utils.compiled import Array

REACH = 8  # options within this many temperatures of the cheapest take part
_ROUND_STEPS = 4000
_QUICK_STEPS = 40  # in an iteration
_ROUNDS = 5  # a round's steps are cut so that the iterations left allow this many
# These two are in riders, or shares of the group where it has less than one rider.
_WELL_USED = 1e-3
_NEGLIGIBLE = 1e-9


def anneal(
    model: Model,
    monitor: ConvergenceMonitor,
    state: State,
    relative_temperature: float,
    perturbation: float,
    stage: str,
    as_recorded: Callable[[Flows], State] | None = None,
) -> None:
    """Descend in rounds, halving the temperature each time, until that no longer narrows the gap.

    The first temperature is `relative_temperature` times the mean cost. Each round begins by reassigning a share of the
    riders, `perturbation` times the relative temperature, by the logit rule. An option with no riders has no gradient,
    so it could not gain any otherwise. `as_recorded` gives the state that the monitor records for some flows.
    """

    def record(flows: Flows) -> None:
        monitor.record((as_recorded or model.evaluate)(flows), stage)

    budget = max(monitor.iterations_left / _ROUNDS, 1)
    while state.gap > 0:
        temperature = relative_temperature * state.mean_cost
        cooled = _descend_at_temperature(model, record, state, temperature, perturbation * relative_temperature, budget)
        if (relative_temperature < 0.15 * state.srg and cooled.srg > 0.95 * state.srg) or relative_temperature < 1e-9:
            return
        state = cooled
        relative_temperature /= 2


def anneal_periods(
    model: Model,
    monitor: ConvergenceMonitor,
    state: State,
    relative_temperature: float,
    perturbation: float,
    stage: str,
) -> None:
    """Anneal a problem with periods, by cutting them into single desired times at the pieces of `state`."""
    periods = PeriodModel(model)
    cut = periods.cut(state.flows)
    instants = Model(cut.problem)

    def joined(flows: Flows) -> State:
        group = cut.period[flows.group()]
        return periods.evaluate(gather_flows(group, flows.route, flows.slot, flows.riders, len(model.problem.groups)))[
            0
        ]

    start = instants.evaluate(cut.flows)
    if start.gap == 0:  # rounding error alone is left, which still has to count as an iteration
        monitor.record(state, stage)
    anneal(instants, monitor, start, relative_temperature, perturbation, stage, joined)


def one_thread() -> AbstractContextManager[object]:
    """Hold linear algebra to one thread, because sums over several would depend on their number."""
    import scipy.optimize  # noqa: F401  Its libraries must be loaded before they can be held.

    return threadpool_limits(1)


def minimise(
    gap: SmoothedGap, x: Array, steps: int, memory: int, callback: Callable[[Array], None] | None = None
) -> Array:
    """The variables after that many steps of L-BFGS."""
    from scipy.optimize import minimize

    limits = {"maxiter": steps, "maxfun": steps, "maxls": 40, "maxcor": memory, "ftol": 0, "gtol": 0}
    return minimize(gap, x, jac=True, method="L-BFGS-B", callback=callback, options=limits).x


def is_quick(model: Model, state: State) -> bool:
    """Whether the case is small enough for descent to be the quicker way."""
    return model.steps_per_iteration(len(state.flows.riders)) >= _QUICK_STEPS


def _descend_at_temperature(
    model: Model,
    record: Callable[[Flows], None],
    state: State,
    temperature: float,
    logit_share: float,
    iterations: float,
) -> State:
    """Run one round of L-BFGS, for at most `iterations` of the monitor, and return the state at its end.

    It starts from `state` with `logit_share` of the riders reassigned by the logit rule.
    """
    options = _within_reach(model, state, REACH * temperature)
    gap = SmoothedGap(model.problem, options, temperature)
    steps = model.steps_per_iteration(len(options.riders))
    calls_recorded = 0

    def after_search(x: Array) -> None:
        nonlocal calls_recorded
        if gap.calls - calls_recorded >= steps:
            calls_recorded = gap.calls
            record(_drop_negligible(gap.flows(x)))

    x = np.sqrt((1 - logit_share) * options.riders + logit_share * gap.logit(options.riders))
    most_steps = int(min(_ROUND_STEPS, iterations * steps))
    x = minimise(gap, x, most_steps, 20 if steps > 40 else 10, after_search)
    flows = _drop_negligible(gap.flows(x))
    record(flows)
    return model.evaluate(flows)


def _within_reach(model: Model, state: State, reach: float) -> Flows:
    """The options that cost at most `reach` above their group's cheapest, and any others that are well used."""
    totals = model.problem.groups["riders"][state.flows.group()]
    flows = _keep_options(
        state.flows, (regret(state) < reach) | (state.flows.riders > _WELL_USED * np.minimum(totals, 1.0))
    )
    within_reach = model.cost_evaluator.cheaper_than(
        flows, model.load(state.flows).conditions, state.costs.best["cost"] + reach
    )
    return flows.joined(within_reach["group"], within_reach["route"], within_reach["slot"])


def _drop_negligible(flows: Flows) -> Flows:
    """Drop the options that hold almost no riders."""
    return _keep_options(flows, flows.riders > _NEGLIGIBLE * np.minimum(flows.totals(flows.riders), 1.0)[flows.group()])


def _keep_options(flows: Flows, mask: Array) -> Flows:
    """Keep the options picked by a mask. The riders of the others go to the rest of their group, in proportion."""
    totals = flows.totals(flows.riders)
    flows = flows.only(mask)
    return flows._replace(riders=flows.riders * (totals / flows.totals(flows.riders))[flows.group()])
