"""The default solver: weighted averaging, then descent where that stalls."""

import contextlib
import itertools
from collections.abc import Callable, Iterator

from gtfs_dtue.engine.model import Model, State
from gtfs_dtue.engine.periods import PeriodModel
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.solvers.averaging import averages
from gtfs_dtue.solvers.convergence import REACHED, ConvergenceMonitor, FinishedError
from gtfs_dtue.solvers.descent import anneal, anneal_periods, is_quick, one_thread
from gtfs_dtue.solvers.period_averaging import average_periods

_PATIENCE = 150  # iterations of averaging before it can count as stalled
_HIGHEST_TEMPERATURE = 0.1  # of the mean cost
_MOST_GROUPS = 300_000  # beyond this, descent would take far more memory and time than it is worth
_MOST_PERIOD_OPTIONS = 5_000  # beyond this, descent on periods gains less than more averaging
# A gap of 0.001 can still misplace several riders, so the solver goes on a little wherever that costs next to nothing.
_SMALL_GROUPS = 50
_POLISH_ITERATIONS = 60
_POLISH_OPTIONS = 2_500_000  # over all of the extra iterations of a problem with periods
_POLISH_GAP_FACTOR = 1e-4  # times the target gap


def auto(model: Model, flows: Flows, monitor: ConvergenceMonitor) -> None:
    """Average until the target, or until that stalls; then descend again and again from the best flows so far."""
    has_periods = model.problem.has_periods
    states = average_periods(PeriodModel(model), flows, warm=monitor.is_warm) if has_periods else averages(model, flows)
    try:
        _average(model, states, monitor)
        if has_periods:
            monitor.target = max(monitor.target, monitor.required)
        _descend(model, monitor, "descent")
    except FinishedError as finished:
        if str(finished) == REACHED and has_periods:
            iterations = min(_POLISH_OPTIONS // (len(monitor.best.flows.riders) + 1), 5 * _POLISH_ITERATIONS)
            _polish(monitor, iterations, lambda: _go_on_averaging(states, monitor))
        elif str(finished) == REACHED and len(model.problem.groups) <= _SMALL_GROUPS:
            _polish(monitor, _POLISH_ITERATIONS, lambda: _descend(model, monitor, "polish"))
        raise


def _average(model: Model, states: Iterator[State], monitor: ConvergenceMonitor) -> None:
    """Run averaging until it stalls, or until descent would be quicker."""
    has_periods = model.problem.has_periods
    first = len(monitor.history)
    for iteration, state in enumerate(states):
        monitor.record(state, "averaging")
        fits = len(state.flows.riders) <= _MOST_PERIOD_OPTIONS if has_periods else len(state.costs.best) <= _MOST_GROUPS
        is_needed = not has_periods or monitor.best.srg > monitor.required
        if iteration >= _PATIENCE and fits and is_needed:
            # The best gap falls in fits and starts, so a shorter look back would give up on averaging too soon.
            stalled = monitor.best.srg > 0.7 * monitor.history[first + iteration // 4].best_srg
            if stalled or is_quick(model, monitor.best):
                return


def _go_on_averaging(states: Iterator[State], monitor: ConvergenceMonitor) -> None:
    for state in states:
        monitor.record(state, "polish")


def _descend(model: Model, monitor: ConvergenceMonitor, stage: str) -> None:
    """Anneal from the best flows so far, again and again, until the monitor ends the solver."""
    descend = anneal_periods if model.problem.has_periods else anneal
    with one_thread():
        for attempt in itertools.count():
            relative_temperature = monitor.best.srg / 3
            perturbation = 0.1
            # Descent ends in a kink of the costs. Where it is quick, restart with a random temperature and
            # perturbation to find a better one.
            if attempt and is_quick(model, monitor.best):
                relative_temperature = monitor.best.srg * 2 ** monitor.random.uniform(-1, 5)
                perturbation = 10 ** monitor.random.uniform(-1, 0.7)
            temperature = min(relative_temperature, _HIGHEST_TEMPERATURE)
            descend(model, monitor, monitor.best, temperature, perturbation, stage)


def _polish(monitor: ConvergenceMonitor, iterations: int, go_on: Callable[[], None]) -> None:
    """Go on for some iterations, towards a much smaller gap than the target."""
    target = monitor.target
    limit = monitor.limit
    monitor.review = None
    monitor.target = target * _POLISH_GAP_FACTOR
    monitor.limit = min(limit, len(monitor.history) + iterations)
    if monitor.iterations_left > 0 and monitor.best.srg > monitor.target:
        with contextlib.suppress(FinishedError):
            go_on()
    monitor.target = target
    monitor.limit = limit
