"""Solving one run: adding cheaper routes as the solver goes, and trying other starts to measure its margins."""

from typing import NamedTuple

from gtfs_dtue.assignment.all_routes import RouteSearch
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.problem import AssignmentProblem
from gtfs_dtue.engine.model import Model, State
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.settings.model import SolverSettings
from gtfs_dtue.solvers.convergence import INTERRUPTED, OUT_OF_ITERATIONS, REACHED, ConvergenceMonitor
from gtfs_dtue.solvers.margins import Margins, measure_margins
from gtfs_dtue.solvers.solve import Solution, describe, run_solver
from gtfs_dtue.solvers.starts import cheaper_start, other_starts
from gtfs_dtue.utils.compiled import Array

_MOST_ADDITIONS = 4  # times that the choice sets may grow in one solve
_WORTH_ADDING = 0.05  # of the gap: routes that would save less are left out
_WORTH_ADDING_TO_ZONES = 0.3  # there are always some more among their many stops
_EARLY_REVIEWS = (8, 24)  # iterations
_ROUND_OPTIONS = 10_000_000  # a round's solves may always cost this many options, over all their iterations
_ROUND_ITERATIONS = 300  # but a small case needs no more than this


class Equilibrium(NamedTuple):
    """A solution, the problem with the routes that it ended with, and how good it is."""

    assignment_problem: AssignmentProblem
    solution: Solution
    srg_all_routes: float | None
    margins: Margins
    flows: Flows  # on the problem's own groups, before any period is cut
    optimum: dict[str, float] | None = None  # as in `Assignment`, once the flows are those of the system optimum
    shadow_prices: Array | None = None  # by hop, likewise


class _RoutesAddedError(Exception):
    """Restarts the solver on a problem with more routes."""

    def __init__(self, assignment_problem: AssignmentProblem, flows: Flows) -> None:
        self.assignment_problem = assignment_problem
        self.flows = flows


def find_equilibrium(
    inputs: AssignmentInputs,
    current: AssignmentProblem,
    model: Model,
    flows: Flows,
    effort: SolverSettings,
    round_: int,
    *,
    is_warm: bool,
) -> Equilibrium:
    """Solve from these flows, within the `effort`. From `round_` 1 on, other starts are solved too."""
    search = RouteSearch(inputs, current)
    monitor = ConvergenceMonitor(effort, is_warm=is_warm, required=inputs.settings.solver.gap)
    adds_routes = inputs.routes is None and inputs.settings.routes.max > 1
    most_additions = _MOST_ADDITIONS
    worth_adding = _WORTH_ADDING
    if inputs.places.has_zones:  # they start with only the routes that are the cheapest in an empty network
        monitor.reviewed = (*_EARLY_REVIEWS, *monitor.reviewed)
        most_additions += len(_EARLY_REVIEWS)
        worth_adding = _WORTH_ADDING_TO_ZONES

    def review(state: State) -> None:
        wider = search.search(current, model, state.flows)
        if wider and wider.state.gap > (1 + worth_adding) * state.gap + 1e-9 * state.ideal:
            raise _RoutesAddedError(*search.add(current, state.flows, wider))

    for additions in range(most_additions + 1):
        monitor.review = review if adds_routes and effort.method == "auto" and additions < most_additions else None
        try:
            stopped = run_solver(model, flows, monitor, effort)
            break
        except _RoutesAddedError as added:
            current = added.assignment_problem
            flows = added.flows
            model = Model(current.problem)
            flows = cheaper_start(model, flows) if monitor.best.denied == 0 else flows
            monitor.forget_best()
            monitor.is_warm = True

    wider = search.search(current, model, monitor.best.flows)
    others = []
    for start in other_starts(model, round_, effort.seed) if stopped != INTERRUPTED else ():
        other = ConvergenceMonitor(effort, required=inputs.settings.solver.gap)
        if run_solver(model, start, other, effort) == INTERRUPTED:
            stopped = INTERRUPTED
            break
        others.append(other.best)
    if round_ and stopped == OUT_OF_ITERATIONS and monitor.best.srg <= inputs.settings.solver.gap:
        stopped = REACHED
    solution = describe(model, monitor.best.flows, monitor.history, inputs.settings.solver, stopped)
    missing_gap = max(wider.state.gap - monitor.best.gap, 0.0) if wider else 0.0
    groups = current.problem.groups
    spread = groups["riders"][groups["period_s"] > 0].sum() + current.groups["riders"][current.groups["sampled"]].sum()
    margins = measure_margins(solution, others, missing_gap * adds_routes, spread / model.riders if spread else 0.0)
    is_missing = wider is not None and missing_gap > 1e-12 * monitor.best.ideal
    srg_all_routes = wider.state.srg if wider and is_missing else solution.state.srg
    return Equilibrium(current, solution, srg_all_routes, margins, monitor.best.flows)


def effort_of_round(settings: SolverSettings, round_: int, iterations: int, options: int) -> SolverSettings:
    """The target and limit of each solve in a further round, for a run that has had `iterations` so far.

    The target is a hundredth of `solver.gap` in round 1, and falls tenfold in each later one. A large case gets only
    about twice the iterations of its first solve.
    """
    affordable = max(2 * iterations // round_, round_ * min(_ROUND_OPTIONS // (options + 1), _ROUND_ITERATIONS), 20)
    gap = settings.gap / 10 ** (round_ + 1)
    return settings.model_copy(update={"gap": gap, "iterations": min(affordable, settings.iterations)})
