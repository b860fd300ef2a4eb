"""Finding the equilibrium."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.fares import fixed_costs_and_fares
from gtfs_dtue.engine.model import Model, State
from gtfs_dtue.engine.outcomes import itemise
from gtfs_dtue.engine.periods import PeriodModel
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

    problem: Problem  # with any periods cut into single desired times, which the rest refers to
    width_s: Array  # by group: how long a stretch of a period it stands for
    state: State
    srg_paper: float
    loads: Array  # by hop
    boarding_cutoffs: Array  # by slot
    parts: Array  # by option
    rides: Array
    shiftable_fare: float  # the most that a rider pays above the lowest fare that they could
    history: list[Iteration]
    converged: bool
    stopped: str


def solve(problem: Problem, settings: SolverSettings) -> Solution:
    """Seek flows at which no rider can do better, within the problem's own routes."""
    model = Model(problem)
    monitor = ConvergenceMonitor(settings)
    stopped = run_solver(model, starting_flows(model, settings.start), monitor, settings)
    return describe(model, monitor.best.flows, monitor.history, settings, stopped)


def run_solver(model: Model, flows: Flows, monitor: ConvergenceMonitor, settings: SolverSettings) -> str:
    """Solve from these flows, and return why the solver stopped. The result is `monitor.best`.

    Only `auto`, with fractional flows, takes a problem that has periods.
    """
    needs_rounding = settings.whole_riders and settings.method != "adagdd"
    monitor.limit = int(_BEFORE_ROUNDING * settings.iterations) if needs_rounding else settings.iterations
    with monitor.catching_interrupt():
        stopped = _until_finished(lambda: SOLVERS[settings.method](model, flows, monitor))
        if needs_rounding:
            monitor.limit = settings.iterations
            monitor.review = None
            cut_short = stopped == OUT_OF_TIME
            stopped_rounding = _until_finished(lambda: make_whole(model, monitor))
            stopped = stopped if cut_short else stopped_rounding
    return INTERRUPTED if monitor.interrupted else stopped


def describe(model: Model, flows: Flows, history: list[Iteration], settings: SolverSettings, stopped: str) -> Solution:
    """Work out all that is reported about a solver's best flows."""
    problem = model.problem
    flows = flows.only(flows.riders > 0)
    width_s = np.zeros(len(problem.groups))
    if problem.has_periods:
        problem, flows, _, width_s = PeriodModel(model).cut(flows)
        model = Model(problem)
    srg_paper = model.evaluate(flows, paper=True).srg
    state = model.evaluate(flows)
    loading = model.load(flows)
    parts = itemise(problem, loading.conditions, flows)
    rides = trace_rides(problem, flows)
    fare = fixed_costs_and_fares(problem, flows)[1] + parts["exit_fare"]
    above_lowest = fare - problem.groups["lowest_fare"][flows.group()]
    converged = bool(state.srg <= settings.gap or np.isclose(state.srg, settings.gap, rtol=1e-6, atol=1e-14))
    return Solution(
        problem,
        width_s,
        state,
        srg_paper,
        loading.loads,
        loading.boarding_cutoffs,
        parts,
        rides,
        float(above_lowest.max(initial=0.0)),
        history,
        converged,
        stopped,
    )


def _until_finished(work: Callable[[], None]) -> str:
    """Run a solver, and return the reason why it stopped."""
    try:
        work()
    except FinishedError as finished:
        return str(finished)
    raise AssertionError("a solver returned without saying why")
