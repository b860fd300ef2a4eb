"""From a run's equilibrium to its system optimum: solving the programme over all routes, and loading its flows."""

import itertools
import math
import time

import numpy as np
import pandas as pd

from gtfs_dtue.assignment.all_routes import RouteSearch, move_flows
from gtfs_dtue.assignment.equilibrium import Equilibrium
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.od_tables import od_tables
from gtfs_dtue.assignment.policies import without_fares
from gtfs_dtue.assignment.problem import AssignmentProblem, with_routes
from gtfs_dtue.engine.model import Model
from gtfs_dtue.engine.priced_journeys import unplaced_cost
from gtfs_dtue.results.optimum import UNEQUAL_VALUES, relative_gap
from gtfs_dtue.routing.cost_scan import HopDelays
from gtfs_dtue.routing.merging import merge_routes
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.solvers.convergence import OUT_OF_ITERATIONS, OUT_OF_TIME, REACHED, Iteration
from gtfs_dtue.solvers.margins import Margins
from gtfs_dtue.solvers.solve import Solution, describe
from gtfs_dtue.solvers.system_optimum import SystemOptimum
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.progress import report_progress

_AIM = 1e-3  # times `solver.gap`
_SEARCH_GAPS = (10, 1, 0.1)  # times `solver.gap`: other routes are sought on reaching each, and again at the end
_MOST_SEARCHES = 8


def find_optimum(inputs: AssignmentInputs, equilibrium: Equilibrium) -> Equilibrium:
    """Place the riders at the least total cost. The equilibrium's routes are all open, so it cannot beat the bound."""
    current = equilibrium.assignment_problem
    settings = inputs.settings.solver
    at_equilibrium = _total_cost(inputs, current, equilibrium.solution)
    totals = dict.fromkeys(("lower_bound", "programme_cost", "loaded_cost", "equilibrium_cost"), at_equilibrium)
    totals |= {"held_back": 0.0, "unplaced": 0.0}
    hop_count = len(current.network.hops)
    if not len(current.problem.groups):
        return equilibrium._replace(optimum=totals, shadow_prices=np.zeros(hop_count))
    on_foot = float((current.walkers["riders"] * current.walkers["cost"]).sum())
    riders = float(current.problem.groups["riders"].sum())
    optimum = SystemOptimum(without_fares(current.problem), hop_count, abs(at_equilibrium - on_foot) / riders)
    current, position, stopped, gaps = _solve(inputs, current, optimum)

    placement = optimum.place()
    bound = min(optimum.bound, placement.cost)
    gaps.append(relative_gap(placement.cost, bound))
    history = [
        Iteration(number, "programme", gap, min(gaps[: number + 1]), *[math.nan] * 4) for number, gap in enumerate(gaps)
    ]
    model = Model(current.problem)
    flows = placement.flows
    solution = describe(model, flows, history, settings, stopped)
    loaded = _total_cost(inputs, current, solution)
    if loaded > at_equilibrium + 1e-9 * abs(at_equilibrium):  # the loader holds nobody back, and that can undo the gain
        flows = move_flows(equilibrium.flows, equilibrium.assignment_problem.problem, current.problem, position)
        solution = describe(model, flows, history, settings, stopped)
    totals |= {"lower_bound": bound + on_foot, "programme_cost": placement.cost + on_foot, "loaded_cost": loaded}
    totals |= {"held_back": placement.held_back, "unplaced": placement.unplaced}
    converged = relative_gap(totals["programme_cost"], totals["lower_bound"]) <= max(settings.gap, 1e-9)
    margins = Margins(max(min(loaded, at_equilibrium) - totals["lower_bound"], 0.0), 0.0, 0.0)
    solution = solution._replace(converged=converged)
    if len({each.value_of_time for each in by_rider_class(inputs.settings).values()}) > 1:
        current = current._replace(notes=(*current.notes, UNEQUAL_VALUES))
    return Equilibrium(current, solution, None, margins, flows, totals, placement.shadow_prices)


def _solve(
    inputs: AssignmentInputs, current: AssignmentProblem, optimum: SystemOptimum
) -> tuple[AssignmentProblem, Array, str, list[float]]:
    """Generate columns and routes. Return the problem, its first routes' positions, why it stopped, and the gaps."""
    settings = inputs.settings.solver
    deadline = time.monotonic() + (settings.seconds or math.inf)
    search = RouteSearch(inputs, current)
    searches = _MOST_SEARCHES if inputs.routes is None and inputs.settings.routes.max > 1 else 0
    position = np.arange(len(current.routes.origin))
    gaps: list[float] = []
    for number, share in enumerate(itertools.chain(_SEARCH_GAPS, itertools.repeat(_AIM))):
        for cost in optimum.iterate():
            gaps.append(relative_gap(cost, optimum.bound))
            report_progress(f"Iteration {len(gaps):,} (system optimum): gap {min(gaps):.3g}")
            if len(gaps) >= settings.iterations or time.monotonic() > deadline:
                return current, position, OUT_OF_TIME if len(gaps) < settings.iterations else OUT_OF_ITERATIONS, gaps
            if gaps[-1] <= share * settings.gap:
                break
        found = _cheaper_routes(search, current, optimum) if number < searches else current.routes
        routes, moved, _ = merge_routes(current.routes, found)
        if len(routes.origin) > len(current.routes.origin):
            current = with_routes(inputs, current, routes)
            position = moved[position]
            optimum.widen(without_fares(current.problem), moved)
        elif share == _AIM:
            break
    return current, position, REACHED, gaps


def _cheaper_routes(search: RouteSearch, current: AssignmentProblem, optimum: SystemOptimum) -> RouteSet:
    """The routes that may beat some riders' cheapest, at the best prices so far."""
    report_progress("Looking for cheaper routes")
    parts = optimum.parts
    opens = np.diff(parts["group"], prepend=-1) != 0
    closes = current.problem.groups["period_s"][parts["group"]] > 0
    group, desired_s, cost = (
        np.r_[parts[first][opens], parts[last][closes]]
        for first, last in (("group", "group"), ("from_s", "to_s"), ("from_cost", "to_cost"))
    )
    none = np.zeros(len(optimum.prices))
    return search.below(current, group, desired_s, cost, HopDelays(none, none, optimum.prices))


def _total_cost(inputs: AssignmentInputs, current: AssignmentProblem, solution: Solution) -> float:
    """All riders' cost without fares. A stranded rider counts as one with no place does in the programme."""
    od, by_class = od_tables(inputs, current._replace(problem=solution.problem), solution)
    stranding = pd.Series(unplaced_cost(solution.problem), list(by_rider_class(inputs.settings)))
    stranded = (
        by_class["stranded"] * by_class["class"].map(stranding) if len(by_class) else od["stranded"] * stranding.iloc[0]
    )
    return float((od["riders"] * (od["mean_cost"] - od["cost_fare"])).sum() + stranded.sum())
