"""From checked inputs to their assignment: choice sets, groups, the solver and the tables."""

import numpy as np
import pandas as pd

from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.memory import check_memory
from gtfs_dtue.assignment.policies import with_policies
from gtfs_dtue.assignment.problem import AssignmentProblem, build_problem, pair_keys
from gtfs_dtue.assignment.riders import form_groups
from gtfs_dtue.assignment.tables import make_assignment
from gtfs_dtue.demand.rounding import round_groups
from gtfs_dtue.network.hops import Network, build_network
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.routing.given_routes import select_routes
from gtfs_dtue.routing.journey_times import median_journey_times
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.routing.routes import find_routes, walk_times
from gtfs_dtue.solvers.solve import solve
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.progress import report_progress


def run_assignment(inputs: AssignmentInputs) -> Assignment:
    """Find the equilibrium for these inputs."""
    check_memory(inputs)
    assignment_problem = build_assignment_problem(inputs)
    solution = solve(assignment_problem.problem, inputs.settings.solver)
    report_progress("Making the tables")
    return make_assignment(inputs, assignment_problem, solution)


def build_assignment_problem(inputs: AssignmentInputs) -> AssignmentProblem:
    """Find the routes and the groups, and set aside the riders who cannot be assigned."""
    report_progress("Finding routes")
    network = build_network(inputs.timetable)
    rows = inputs.rows
    cause = _causes_before_routing(network, rows)
    journey_s = np.zeros(len(rows))
    by_entry = rows["by_entry"].to_numpy()
    if by_entry.any():
        journey_s[by_entry] = _journey_times(inputs, network, (cause == "") & by_entry)[by_entry]
        cause[(cause == "") & np.isnan(journey_s)] = "no_route"
    groups, notes = form_groups(rows[cause == ""], journey_s[cause == ""], inputs.settings, inputs.policies.staggered)
    if inputs.settings.solver.whole_riders:
        groups = round_groups(groups, inputs.settings.solver.seed)

    routes = _choice_sets(inputs, network, groups)
    served = pd.Index(pair_keys(routes.origin, routes.destination)).unique()

    def has_route(table: pd.DataFrame) -> Array:
        return served.get_indexer(pair_keys(table["origin_row"], table["destination_row"])) >= 0

    cause[(cause == "") & ~has_route(rows)] = "no_route"
    groups = groups[has_route(groups)].reset_index(drop=True)
    capacity = inputs.timetable.trips["capacity"].to_numpy()[inputs.timetable.calls["trip"].to_numpy()[network.call]]
    problem = build_problem(network, capacity, routes, groups, inputs.settings)
    problem = with_policies(problem, inputs.timetable, network, routes, inputs.settings, inputs.policies)
    return AssignmentProblem(network, routes, groups, cause, problem, tuple(notes))


def _choice_sets(inputs: AssignmentInputs, network: Network, groups: pd.DataFrame) -> RouteSet:
    """The routes of the groups' OD pairs: the user's own, or else enumerated."""
    if inputs.routes is None:
        return find_routes(network, groups, inputs.settings.routes)
    wanted = pair_keys(groups["origin_row"], groups["destination_row"])
    return select_routes(inputs.routes, np.isin(pair_keys(inputs.routes.origin, inputs.routes.destination), wanted))


def _causes_before_routing(network: Network, rows: pd.DataFrame) -> Array:
    """Why each row cannot be assigned, as far as that is known without a search; empty for the others."""
    origin = rows["origin_row"].to_numpy()
    destination = rows["destination_row"].to_numpy()
    cause = np.full(len(rows), "", object)
    cause[walk_times(network, origin, destination) >= 0] = "same_station"
    cause[(origin < 0) | (destination < 0)] = "unknown_station"
    return cause


def _journey_times(inputs: AssignmentInputs, network: Network, travels: Array) -> Array:
    """The free-flow journey time of each row of demand marked in `travels`, and NaN for the rest.

    It is the base scenario's time where the base serves the pair, and otherwise this scenario's.
    """
    journey_s = np.full(len(inputs.rows), np.nan)
    if inputs.base:
        labels = (inputs.base.rows.set_index(end)[f"{end}_row"] for end in ("origin", "destination"))
        station = pd.concat(labels).groupby(level=0).first()
        in_base = inputs.rows.assign(
            **{
                f"{end}_row": inputs.rows[end].map(station).fillna(-1).astype(np.int32)
                for end in ("origin", "destination")
            }
        )
        base = build_network(inputs.base.timetable)
        known = travels & (_causes_before_routing(base, in_base) == "")
        journey_s[known] = median_journey_times(base, in_base[known], inputs.base.settings.routes)
    own = travels & np.isnan(journey_s)
    journey_s[own] = median_journey_times(network, inputs.rows[own], inputs.settings.routes)
    return journey_s
