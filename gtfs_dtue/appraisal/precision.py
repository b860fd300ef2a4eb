"""Solving until the question is answered: whether a further round could narrow a comparison's margin enough."""

from dataclasses import replace

from gtfs_dtue.appraisal.comparison import compare
from gtfs_dtue.appraisal.significance import is_precise, run_margin
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.pipeline import is_refinable, refine, run_assignment
from gtfs_dtue.errors import InputError
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.solvers.convergence import INTERRUPTED, OUT_OF_TIME

_WORTH_A_ROUND = 0.3  # the share of the margin that a round must be able to work on
_OUT_OF_REACH = 4  # after one round, another will not bring a margin this many times the benefit below it
_FAR_OUT_OF_REACH = 20  # nor will the first round one this many times
_EXACT = 1e-7  # of a run's total cost


def needs_round(before: Assignment, after: Assignment, *, base_goes_on: bool) -> bool:
    """Whether to solve a further round of `after`, and of `before` too if `base_goes_on`."""
    if (after.rounds or 0) >= after.settings.compare.rounds or INTERRUPTED in (before.stopped, after.stopped):
        return False
    comparison = compare(before, after)
    if not comparison.margin or is_precise(comparison):
        return False
    size = max(abs(comparison.total_benefit), abs(comparison.total_net_benefit))
    if comparison.margin > (_OUT_OF_REACH if after.rounds else _FAR_OUT_OF_REACH) * size:
        return False
    narrowable = sum(run_margin(run) for run in ((before, after) if base_goes_on else (after,)) if _can_narrow(run))
    return narrowable > _WORTH_A_ROUND * comparison.margin


def next_round(inputs: AssignmentInputs, run: Assignment, base: Assignment | None) -> Assignment:
    """The run after one more round. One that cannot be narrowed stays as it is."""
    return refine(inputs, run, base) if _can_narrow(run) else replace(run, rounds=(run.rounds or 0) + 1)


def assign_against(inputs: AssignmentInputs, base: Assignment) -> Assignment:
    """Solve a scenario from its base's equilibrium, and go on for as long as its own margin is what matters."""
    run = run_assignment(inputs, base)
    try:
        compare(base, run)
    except InputError:  # the base served only as a start
        return run
    while run.checksum != base.checksum and needs_round(base, run, base_goes_on=False):
        run = next_round(inputs, run, base)
    return run


def _can_narrow(run: Assignment) -> bool:
    """A run that met the user's own limits short of its target has had all the effort that they allow."""
    is_exact = run_margin(run) <= _EXACT * abs(run.mean_cost or 0) * run.riders_assigned
    return is_refinable(run.settings) and run.converged and run.stopped != OUT_OF_TIME and not is_exact
