"""Finding the equilibrium."""

from collections.abc import Callable
from typing import NamedTuple

from gtfs_dtue.engine.model import Model, State
from gtfs_dtue.engine.outcomes import itemise
from gtfs_dtue.engine.problem import Flows, Problem
from gtfs_dtue.engine.rides import trace_rides
from gtfs_dtue.settings.model import SolverSettings
from gtfs_dtue.solvers.adagdd import adagdd
from gtfs_dtue.solvers.auto import auto
from gtfs_dtue.solvers.baselines import day_to_day, msa
from gtfs_dtue.solvers.convergence import INTERRUPTED, OUT_OF_TIME, ConvergenceMonitor, FinishedError, Iteration
from gtfs_dtue.solvers.starts import starting_flows
from gtfs_dtue.solvers.whole_riders import make_whole
from gtfs_dtue.utils.compiled import Array

# A solver records each iteration with the monitor. It ends only by a FinishedError, the monitor's or its own.
Solver = Callable[[Model, Flows, ConvergenceMonitor], None]
SOLVERS: dict[str, Solver] = {"auto": auto, "adagdd": adagdd, "msa": msa, "day-to-day": day_to_day}
_BEFORE_ROUNDING = 0.6  # the share of the iterations that fractional flows get, where whole riders are wanted


class Solution(NamedTuple):
    """The best flows that a solver saw, with all that is reported about them."""

    state: State
    srg_paper: float
    loads: Array  # by hop
    parts: Array  # by option
    rides: Array
    history: list[Iteration]
    converged: bool
    stopped: str


def solve(problem: Problem, settings: SolverSettings) -> Solution:
    """Seek flows at which no rider can do better."""
    model = Model(problem)
    monitor = ConvergenceMonitor(settings)
    needs_rounding = settings.whole_riders and settings.method != "adagdd"
    monitor.limit = int(_BEFORE_ROUNDING * settings.iterations) if needs_rounding else settings.iterations
    with monitor.catching_interrupt():
        stopped = _until_finished(
            lambda: SOLVERS[settings.method](model, starting_flows(model, settings.start), monitor)
        )
        if needs_rounding:
            monitor.limit = settings.iterations
            cut_short = stopped in (INTERRUPTED, OUT_OF_TIME)
            stopped_rounding = _until_finished(lambda: make_whole(model, monitor))
            stopped = stopped if cut_short else stopped_rounding

    flows = monitor.best.flows.only(monitor.best.flows.riders > 0)
    srg_paper = model.evaluate(flows, paper=True).srg
    state = model.evaluate(flows)
    loading = model.load(flows)
    parts = itemise(problem, loading.conditions, flows)
    rides = trace_rides(problem, flows)
    converged = state.srg <= settings.gap
    return Solution(state, srg_paper, loading.loads, parts, rides, monitor.history, converged, stopped)


def _until_finished(work: Callable[[], None]) -> str:
    """Run a solver, and return the reason why it stopped."""
    try:
        work()
    except FinishedError as finished:
        return str(finished)
    raise AssertionError("a solver returned without saying why")
