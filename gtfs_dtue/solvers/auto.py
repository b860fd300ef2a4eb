"""The default solver: weighted averaging, then descent where that stalls."""

import contextlib
import itertools

from gtfs_dtue.engine.model import Model
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.solvers.averaging import averages
from gtfs_dtue.solvers.convergence import REACHED, ConvergenceMonitor, FinishedError
from gtfs_dtue.solvers.descent import anneal, is_quick, one_thread

_PATIENCE = 150  # iterations of averaging before it can count as stalled
_HIGHEST_TEMPERATURE = 0.1  # of the mean cost
_MOST_GROUPS = 300_000  # beyond this, descent would take far more memory and time than it is worth
# In a small case a gap of 0.001 can still misplace several riders, and going on costs next to nothing.
_SMALL_GROUPS = 50
_POLISH_ITERATIONS = 60
_POLISH_GAP_FACTOR = 1e-4  # times the target gap


def auto(model: Model, flows: Flows, monitor: ConvergenceMonitor) -> None:
    """Average until the target, or until that stalls; then descend again and again from the best flows so far."""
    try:
        _average(model, flows, monitor)
        _descend(model, monitor, "descent")
    except FinishedError as finished:
        if str(finished) == REACHED and len(model.problem.groups) <= _SMALL_GROUPS:
            _polish(model, monitor)
        raise


def _average(model: Model, flows: Flows, monitor: ConvergenceMonitor) -> None:
    """Run averaging until it stalls, or until descent would be quicker."""
    for iteration, state in enumerate(averages(model, flows)):
        monitor.record(state, "averaging")
        if iteration >= _PATIENCE and len(model.problem.groups) <= _MOST_GROUPS:
            # The best gap falls in fits and starts, so a shorter look back would give up on averaging too soon.
            stalled = monitor.best.srg > 0.7 * monitor.history[iteration // 4].best_srg
            if stalled or is_quick(model, monitor.best):
                return


def _descend(model: Model, monitor: ConvergenceMonitor, stage: str) -> None:
    """Anneal from the best flows so far, again and again, until the monitor ends the solver."""
    with one_thread():
        for attempt in itertools.count():
            relative_temperature = monitor.best.srg / 3
            perturbation = 0.1
            # Descent ends in a kink of the costs. Where it is quick, restart with a random temperature and
            # perturbation to find a better one.
            if attempt and is_quick(model, monitor.best):
                relative_temperature = monitor.best.srg * 2 ** monitor.random.uniform(-1, 5)
                perturbation = 10 ** monitor.random.uniform(-1, 0.7)
            anneal(model, monitor, monitor.best, min(relative_temperature, _HIGHEST_TEMPERATURE), perturbation, stage)


def _polish(model: Model, monitor: ConvergenceMonitor) -> None:
    """Descend a little further, towards a much smaller gap than the target."""
    target = monitor.target
    limit = monitor.limit
    monitor.target = target * _POLISH_GAP_FACTOR
    monitor.limit = min(limit, len(monitor.history) + _POLISH_ITERATIONS)
    if monitor.iterations_left > 0 and monitor.best.srg > monitor.target:
        with contextlib.suppress(FinishedError):
            _descend(model, monitor, "polish")
    monitor.target = target
    monitor.limit = limit
