"""From checked inputs to their assignment: choice sets, groups, the solver and the tables."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfs_dtue.access.on_foot import walk_all_the_way
from gtfs_dtue.access.places import with_places
from gtfs_dtue.assignment.base import Base, in_scenario_ids, open_base
from gtfs_dtue.assignment.catchment_riders import spread_riders
from gtfs_dtue.assignment.choice_sets import choice_sets
from gtfs_dtue.assignment.elasticity import settle_demand
from gtfs_dtue.assignment.equilibrium import Equilibrium, effort_of_round, find_equilibrium
from gtfs_dtue.assignment.inputs import AssignmentInputs, problem_checksum
from gtfs_dtue.assignment.memory import check_memory
from gtfs_dtue.assignment.optimum import find_optimum
from gtfs_dtue.assignment.problem import (
    AssignmentProblem,
    SearchArea,
    build_problem,
    group_keys,
    pair_keys,
    parent_keys,
)
from gtfs_dtue.assignment.riders import form_groups
from gtfs_dtue.assignment.tables import make_assignment
from gtfs_dtue.assignment.walkers import split_off_walkers
from gtfs_dtue.assignment.warm_start import warm_flows
from gtfs_dtue.demand.sampling import sample_small_pairs
from gtfs_dtue.engine.model import Model
from gtfs_dtue.engine.periods import PeriodModel
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.errors import InputError
from gtfs_dtue.network.hops import Network, build_network
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.routing.journey_times import median_journey_times
from gtfs_dtue.routing.route_set import select_routes
from gtfs_dtue.routing.routes import find_scope, walk_times
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.model import SolverSettings
from gtfs_dtue.solvers.convergence import INTERRUPTED
from gtfs_dtue.solvers.starts import cheaper_start, starting_flows
from gtfs_dtue.utils.compiled import NEVER, Array
from gtfs_dtue.utils.progress import report_progress

_AS_NEAR = 1.1  # a gap within this many times the base's is as good
_LABELS = ["origin", "destination"]
_RUN_NOTES = (
    "Staggered hours",
    "Sampled desired times",
    "Walking all",
    "The system optimum",
)  # the notes that solving adds to those of the inputs


def run_assignment(inputs: AssignmentInputs, base_run: Assignment | None = None) -> Assignment:
    """Find the equilibrium for these inputs, starting from that of their base if there is one.

    A scenario that changes nothing gets its base's result. One that names another `solver.start` starts there.
    """
    inputs = _with_base_journeys(inputs, base_run)
    solver = inputs.settings.solver
    if base_run is not None and base_run.checksum == problem_checksum(inputs):
        notes = (*inputs.notes, *(note for note in base_run.notes if note.startswith(_RUN_NOTES)))
        own = {"settings": inputs.settings, "inputs": inputs.input_files, "edits": inputs.timetable.edits}
        own |= {"notes": tuple(dict.fromkeys(notes)), "rounds": base_run.rounds or 0, "validations": {}}
        return replace(base_run, **own)  # type: ignore[arg-type]
    check_memory(inputs)
    inputs, base = open_base(inputs, base_run)
    earlier = base_run if base is None else in_scenario_ids(base, inputs)
    current = build_assignment_problem(inputs, earlier, base, enumerate_routes=not _has_its_routes(inputs, base))
    model = Model(current.problem)
    is_warm = earlier is not None and _starts_warm(inputs.settings) and solver.start == earlier.settings.solver.start
    if earlier is not None and is_warm:
        flows = warm_flows(earlier, inputs, current, model)
        may_keep = solver.objective == earlier.settings.solver.objective == "user"
        if may_keep and (kept := _keep_flows(inputs, earlier, current, model, flows)) is not None:
            return kept
        flows = cheaper_start(model, flows)
    else:
        flows = starting_flows(model, solver.start)
    equilibrium = _solve(inputs, current, model, flows, solver, base_run, None, is_warm=is_warm)
    if solver.objective == "system" and equilibrium.solution.stopped != INTERRUPTED:
        equilibrium = find_optimum(inputs, equilibrium)
    return make_assignment(inputs, equilibrium, None if base_run is None else 0)


def _has_its_routes(inputs: AssignmentInputs, base: Base | None) -> bool:
    """Whether enumerating would only find the base's routes again: for the same trains, stations, pairs and hours."""
    if base is None or inputs.places.has_zones or inputs.routes is not None or inputs.input_files != base.run.inputs:
        return False
    deciding = {"date", "network", "routes", "edits", "demand", "stagger", "classes", "access"}
    own, bases = (
        each.model_dump(include=deciding, exclude={"demand": {"scale"}})
        for each in (inputs.settings, base.run.settings)
    )
    is_rounded = inputs.settings.solver.whole_riders or base.run.settings.solver.whole_riders  # so pairs may differ
    return own == bases and not is_rounded and inputs.timetable.calls.equals(base.snapshot.timetable.calls)


def refine(inputs: AssignmentInputs, earlier: Assignment, base_run: Assignment | None = None) -> Assignment:
    """Solve a run of these inputs for a further round: to a much smaller gap, and from other starts as well."""
    inputs, current, model, flows = reopen(inputs, earlier, base_run)
    round_ = (earlier.rounds or 0) + 1
    effort = effort_of_round(inputs.settings.solver, round_, earlier.iterations, len(flows.riders))
    equilibrium = _solve(inputs, current, model, flows, effort, base_run, earlier, is_warm=True)
    refined = make_assignment(inputs, equilibrium, round_)
    history = pd.concat([earlier.convergence, refined.convergence], ignore_index=True)
    return replace(refined, convergence=history.assign(iteration=history.index), iterations=len(history) - 1)


def reopen(
    inputs: AssignmentInputs, run: Assignment, base_run: Assignment | None
) -> tuple[AssignmentInputs, AssignmentProblem, Model, Flows]:
    """Put a finished run of these inputs back into the engine, with its own routes and flows."""
    inputs, base = open_base(_with_base_journeys(inputs, run), base_run)
    current = build_assignment_problem(inputs, run, base, enumerate_routes=False)
    model = Model(current.problem)
    return inputs, current, model, warm_flows(run, inputs, current, model)


def _solve(
    inputs: AssignmentInputs,
    current: AssignmentProblem,
    model: Model,
    flows: Flows,
    effort: SolverSettings,
    base: Assignment | None,
    last_round: Assignment | None,
    *,
    is_warm: bool,
) -> Equilibrium:
    """Find the equilibrium, with the demand that its costs call for if demand is elastic."""
    round_ = 0 if last_round is None else (last_round.rounds or 0) + 1
    if base is None or not inputs.settings.demand.elasticity or inputs.has_own_table(base):
        return find_equilibrium(inputs, current, model, flows, effort, round_, is_warm=is_warm)

    def solve(scaled: AssignmentProblem, start: Flows, is_last: bool) -> Equilibrium:
        warm = is_refinable(inputs.settings) and (is_warm or scaled.induced is not None)
        return find_equilibrium(inputs, scaled, Model(scaled.problem), start, effort, round_ * is_last, is_warm=warm)

    return settle_demand(inputs, base, current, flows, solve, last_round)


def _keep_flows(
    inputs: AssignmentInputs, base: Assignment, current: AssignmentProblem, model: Model, flows: Flows
) -> Assignment | None:
    """The result of the base's own flows, if they are as near to equilibrium here as they were there.

    That is so where only ids have changed, or next to nothing. Solving on would bring a difference that is all noise.
    """
    state = PeriodModel(model).evaluate(flows)[0] if model.problem.has_periods else model.evaluate(flows)
    if state.srg > min(_AS_NEAR * base.srg + 1e-9, inputs.settings.solver.gap):
        return None
    no_effort = inputs.settings.solver.model_copy(update={"iterations": 0})
    equilibrium = find_equilibrium(inputs, current, model, flows, no_effort, 0, is_warm=True)
    if (equilibrium.srg_all_routes or 0.0) > _AS_NEAR * (base.srg_all_routes or 0.0) + 1e-9:
        return None
    run = make_assignment(inputs, equilibrium, 0)
    if math.isclose(run.mean_cost or 0.0, base.mean_cost or 0.0, rel_tol=1e-9):
        return replace(run, margins=base.margins, rounds=base.rounds or 0)
    return None if inputs.settings.demand.elasticity else run


def is_refinable(settings: Settings) -> bool:
    """Whether a further round could bring the run nearer to its answer. A system optimum is solved to the end."""
    return _starts_warm(settings) and settings.solver.objective == "user"


def _starts_warm(settings: Settings) -> bool:
    """Whether the run can go on from earlier flows. The paper's methods and whole riders keep their own starts."""
    return settings.solver.method == "auto" and not settings.solver.whole_riders


def build_assignment_problem(
    inputs: AssignmentInputs,
    earlier: Assignment | None = None,
    base: Base | None = None,
    *,
    enumerate_routes: bool = True,
) -> AssignmentProblem:
    """Find the routes and the groups, and set aside the riders who walk or cannot be assigned.

    An `earlier` run gives its routes that still run, and its journey times for a table by entry time. Where the
    service differs from the `base`'s, riders are spread over their stations' catchments.
    """
    report_progress("Finding routes")
    stations_only = build_network(inputs.timetable)
    places = inputs.places
    network = with_places(stations_only, places)
    rows = inputs.rows
    cause = _causes_before_routing(network, rows)
    journey_s = _journey_times(inputs, network, (cause == "") & rows["by_entry"].to_numpy(), earlier)
    cause[(cause == "") & rows["by_entry"].to_numpy() & np.isnan(journey_s)] = "no_route"
    travels = cause == ""
    groups, notes = form_groups(
        rows[travels],
        np.nan_to_num(journey_s[travels]),
        inputs.settings,
        inputs.policies.staggered,
        inputs.timetable.service_day,
    )
    groups = sample_small_pairs(groups, rows)
    if base is not None and base.has_catchments:
        groups, places = spread_riders(inputs, network, groups, base)
        network = with_places(stations_only, places)

    area = SearchArea(network, find_scope(network, groups, inputs.settings.routes), places)
    routes, inherited = choice_sets(inputs, area, groups, earlier, enumerate_routes)
    groups, walkers = split_off_walkers(inputs, area, routes, groups)
    route_keys = pair_keys(routes.origin, routes.destination)
    has_route = np.isin(group_keys(groups), route_keys)
    cut_off = groups[~has_route]
    groups = groups[has_route].reset_index(drop=True)
    if not (is_used := np.isin(route_keys, group_keys(groups))).all():
        routes = select_routes(routes, is_used)
        inherited = inherited.map(pd.Series(np.arange(is_used.sum()), np.flatnonzero(is_used))).fillna(-1).astype(int)

    def pairs_of(*tables: pd.DataFrame) -> Array:
        return np.concatenate([parent_keys(places, each["origin_row"], each["destination_row"]) for each in tables])

    served = pd.Index(pairs_of(groups, walkers)).unique()
    cause[travels & (served.get_indexer(group_keys(rows)) < 0)] = "no_route"
    cut_off = cut_off[served.get_indexer(pairs_of(cut_off)) >= 0]
    if sampled := groups["riders"][groups["sampled"]].sum():
        notes.append(
            f"Sampled desired times: the table is large, so {sampled:,.0f} riders of its small pairs have a few single "
            "desired times in place of periods. Totals are unbiased, but the cost of one small pair is approximate."
        )
    problem = build_problem(inputs, area, routes, groups)
    return AssignmentProblem(area, routes, groups, walkers, cut_off, cause, journey_s, inherited, problem, tuple(notes))


def _causes_before_routing(network: Network, rows: pd.DataFrame) -> Array:
    """Why each row cannot be assigned, as far as that is known without a search; empty for the others."""
    origin = rows["origin_row"].to_numpy()
    destination = rows["destination_row"].to_numpy()
    cause = np.full(len(rows), "", object)
    cause[walk_times(network, origin, destination) < NEVER] = "same_station"
    cause[(origin < 0) | (destination < 0)] = "unknown_station"
    return cause


def _with_base_journeys(inputs: AssignmentInputs, earlier: Assignment | None) -> AssignmentInputs:
    """Record that a table by entry time takes its journey times from where the earlier run took them."""
    if earlier is None or "journey_times" not in inputs.input_files or "journey_times" not in earlier.inputs:
        return inputs
    if earlier.journey_times.empty and earlier.riders_assigned:
        raise InputError(
            "The base was saved without its journey times, which a table by entry time needs. "
            "Give its feed as base=, or assign it again."
        )
    return replace(inputs, input_files=inputs.input_files | {"journey_times": dict(earlier.inputs["journey_times"])})


def _journey_times(inputs: AssignmentInputs, network: Network, travels: Array, earlier: Assignment | None) -> Array:
    """The free-flow journey time of each row of demand marked in `travels`, and NaN for the rest.

    Where the earlier run has the pair, it is that run's time for the nearest period. Otherwise it is this network's.
    """
    journey_s = np.full(len(inputs.rows), np.nan)
    if not travels.any():
        return journey_s
    if earlier is not None and len(earlier.journey_times):
        known = earlier.journey_times.rename(columns={f"{end}_label": end for end in _LABELS})
        asked = inputs.rows.loc[travels, [*_LABELS, "start_s"]].assign(row=np.flatnonzero(travels))
        asked, known = (each.astype({"start_s": float}).sort_values("start_s") for each in (asked, known))
        found = pd.merge_asof(asked, known, on="start_s", by=_LABELS, direction="nearest")
        journey_s[found["row"]] = found["journey_s"]
    own = travels & np.isnan(journey_s)
    journey_s[own] = median_journey_times(network, inputs.rows[own], inputs.settings.routes)
    walk_s, cost = walk_all_the_way(inputs.rows[own], inputs.places, inputs.settings)
    journey_s[own] = np.fmin(journey_s[own], np.where(np.isfinite(cost), walk_s, np.nan))
    return journey_s
