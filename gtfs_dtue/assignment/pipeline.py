"""From checked inputs to their assignment: choice sets, groups, the solver and the tables."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gtfs_dtue.assignment.equilibrium import effort_of_round, find_equilibrium
from gtfs_dtue.assignment.inputs import AssignmentInputs, problem_checksum
from gtfs_dtue.assignment.memory import check_memory
from gtfs_dtue.assignment.problem import AssignmentProblem, build_problem, pair_keys
from gtfs_dtue.assignment.riders import form_groups
from gtfs_dtue.assignment.tables import make_assignment
from gtfs_dtue.assignment.warm_start import warm_flows
from gtfs_dtue.demand.sampling import sample_small_pairs
from gtfs_dtue.engine.model import Model
from gtfs_dtue.errors import InputError
from gtfs_dtue.network.hops import Network, build_network
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.routing.journey_times import median_journey_times
from gtfs_dtue.routing.merging import carry_over, merge_routes
from gtfs_dtue.routing.route_set import RouteSet, select_routes
from gtfs_dtue.routing.routes import SearchScope, find_routes, find_scope, walk_times
from gtfs_dtue.settings import Settings
from gtfs_dtue.solvers.starts import cheaper_start, starting_flows
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.progress import report_progress

_LABELS = ["origin", "destination"]
_RUN_NOTES = ("Staggered hours", "Sampled desired times")  # the notes that solving adds to those of the inputs


def run_assignment(inputs: AssignmentInputs, base: Assignment | None = None) -> Assignment:
    """Find the equilibrium for these inputs, starting from that of their `base` if there is one.

    A scenario that changes nothing gets its base's result. One that names another `solver.start` starts there.
    """
    inputs = _with_base_journeys(inputs, base)
    solver = inputs.settings.solver
    if base is not None and base.checksum == problem_checksum(inputs):
        notes = tuple(dict.fromkeys((*inputs.notes, *(note for note in base.notes if note.startswith(_RUN_NOTES)))))
        own = {"settings": inputs.settings, "inputs": inputs.input_files, "edits": inputs.timetable.edits}
        return replace(base, notes=notes, rounds=base.rounds or 0, validations={}, **own)  # type: ignore[arg-type]
    check_memory(inputs)
    assignment_problem = build_assignment_problem(inputs, base)
    model = Model(assignment_problem.problem)
    is_warm = base is not None and is_refinable(inputs.settings) and solver.start == base.settings.solver.start
    if base is not None and is_warm:
        flows = cheaper_start(model, warm_flows(base, inputs, assignment_problem, model))
    else:
        flows = starting_flows(model, solver.start)
    equilibrium = find_equilibrium(inputs, assignment_problem, model, flows, solver, 0, is_warm=is_warm)
    report_progress("Making the tables")
    return make_assignment(inputs, equilibrium, None if base is None else 0)


def refine(inputs: AssignmentInputs, earlier: Assignment) -> Assignment:
    """Solve a run of these inputs for a further round: to a much smaller gap, and from other starts as well."""
    inputs = _with_base_journeys(inputs, earlier)
    round_ = (earlier.rounds or 0) + 1
    assignment_problem = build_assignment_problem(inputs, earlier, enumerate_routes=False)
    model = Model(assignment_problem.problem)
    flows = warm_flows(earlier, inputs, assignment_problem, model)
    effort = effort_of_round(inputs.settings.solver, round_, earlier.iterations, len(flows.riders))
    equilibrium = find_equilibrium(inputs, assignment_problem, model, flows, effort, round_, is_warm=True)
    report_progress("Making the tables")
    refined = make_assignment(inputs, equilibrium, round_)
    history = pd.concat([earlier.convergence, refined.convergence], ignore_index=True)
    return replace(refined, convergence=history.assign(iteration=history.index), iterations=len(history) - 1)


def is_refinable(settings: Settings) -> bool:
    """Whether the run can go on from earlier flows. The paper's methods and whole riders keep their own starts."""
    return settings.solver.method == "auto" and not settings.solver.whole_riders


def build_assignment_problem(
    inputs: AssignmentInputs, earlier: Assignment | None = None, *, enumerate_routes: bool = True
) -> AssignmentProblem:
    """Find the routes and the groups, and set aside the riders who cannot be assigned.

    An `earlier` run gives its routes that still run, and its journey times for a table by entry time.
    """
    report_progress("Finding routes")
    network = build_network(inputs.timetable)
    rows = inputs.rows
    cause = _causes_before_routing(network, rows)
    journey_s = _journey_times(inputs, network, (cause == "") & rows["by_entry"].to_numpy(), earlier)
    cause[(cause == "") & rows["by_entry"].to_numpy() & np.isnan(journey_s)] = "no_route"
    travels = cause == ""
    groups, notes = form_groups(
        rows[travels], np.nan_to_num(journey_s[travels]), inputs.settings, inputs.policies.staggered
    )
    groups = sample_small_pairs(groups, rows)

    scope = find_scope(network, groups, inputs.settings.routes)
    routes, inherited = _choice_sets(inputs, network, scope, groups, earlier, enumerate_routes)
    served = pd.Index(pair_keys(routes.origin, routes.destination)).unique()

    def has_route(table: pd.DataFrame) -> Array:
        return served.get_indexer(pair_keys(table["origin_row"], table["destination_row"])) >= 0

    cause[travels & ~has_route(rows)] = "no_route"
    groups = groups[has_route(groups)].reset_index(drop=True)
    if sampled := groups["riders"][groups["sampled"]].sum():
        notes.append(
            f"Sampled desired times: the table is large, so {sampled:,.0f} riders of its small pairs have a few single "
            "desired times in place of periods. Totals are unbiased, but the cost of one small pair is approximate."
        )
    problem = build_problem(inputs, network, routes, groups)
    return AssignmentProblem(network, scope, routes, groups, cause, journey_s, inherited, problem, tuple(notes))


def _choice_sets(
    inputs: AssignmentInputs,
    network: Network,
    scope: SearchScope,
    groups: pd.DataFrame,
    earlier: Assignment | None,
    enumerate_routes: bool,
) -> tuple[RouteSet, pd.Series]:
    """The routes of the groups' pairs, and the row among them of each route that the `earlier` run passes on.

    They are the user's own, or else those enumerated together with the earlier run's.
    """
    wanted = pair_keys(groups["origin_row"], groups["destination_row"])

    def is_wanted(routes: RouteSet) -> Array:
        return np.isin(pair_keys(routes.origin, routes.destination), wanted)

    if inputs.routes is not None:
        routes = select_routes(inputs.routes, is_wanted(inputs.routes))
    elif enumerate_routes:
        routes = find_routes(network, scope, groups, inputs.settings.routes)
    if earlier is None:
        return routes, pd.Series(dtype=np.int64)
    carried, number = carry_over(earlier.routes, inputs.timetable, network, check=enumerate_routes)
    number = number[is_wanted(carried)]
    carried = select_routes(carried, is_wanted(carried))
    if inputs.routes is None and not enumerate_routes:
        return carried, pd.Series(np.arange(len(number)), number)
    merged, own, position = merge_routes(routes, carried)
    if inputs.routes is None:
        return merged, pd.Series(position, number)
    return routes, pd.Series(pd.Index(own).get_indexer(position), number)


def _causes_before_routing(network: Network, rows: pd.DataFrame) -> Array:
    """Why each row cannot be assigned, as far as that is known without a search; empty for the others."""
    origin = rows["origin_row"].to_numpy()
    destination = rows["destination_row"].to_numpy()
    cause = np.full(len(rows), "", object)
    cause[walk_times(network, origin, destination) >= 0] = "same_station"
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
    return journey_s
