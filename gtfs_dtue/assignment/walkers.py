"""Riders of zones and catchments who do better by walking all the way.

They have no schedule delay and take no room, so they are set aside before solving, by the costs of an empty network.
Those whom full trains push on to the street take the footway of `footway.py`, and join them afterwards.
"""

import numpy as np
import pandas as pd

from gtfs_dtue.access.on_foot import walk_all_the_way, walk_weights
from gtfs_dtue.access.places import Places
from gtfs_dtue.assignment.footway import is_on_foot
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.place_routes import least_costs
from gtfs_dtue.assignment.problem import AssignmentProblem, SearchArea, parent_keys
from gtfs_dtue.demand.parts import cut_into_parts, join_parts
from gtfs_dtue.demand.rounding import round_cumulatively
from gtfs_dtue.routing.route_set import RouteSet, select_routes
from gtfs_dtue.solvers.solve import Solution

_PART_S = 120  # riders whose desired times lie within a part this long all walk, or all ride
_NOTICED_S = 30  # a catchment's riders chose to ride, and go on doing so until it is dearer by a walk this long


def split_off_walkers(
    inputs: AssignmentInputs, area: SearchArea, routes: RouteSet, groups: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the groups who ride, sorted by pair; and those who walk, with their `walk_s` and `cost`.

    A catchment's riders rode in the base, so any advantage that walking had there is added to its cost.
    """
    settings = inputs.settings
    may_walk = np.isfinite(walk_all_the_way(groups, area.places, settings)[1])
    parts = cut_into_parts(groups[may_walk], _PART_S)
    walk_s, cost = walk_all_the_way(parts, area.places, settings)
    cost = cost + np.asarray(parts.get("loyalty_to_riding", 0.0))
    noticed = area.places.has_points * _NOTICED_S * walk_weights(parts, settings)
    walks = least_costs(inputs, area, routes, parts) > cost + noticed
    walkers = parts.assign(walk_s=walk_s, cost=cost)[walks]
    walkers = join_parts(walkers, ["group"])[[*groups.columns, "walk_s", "cost"]]
    if walks.any():
        riding = pd.concat([groups[~may_walk], join_parts(parts[~walks], ["group"])[groups.columns]])
        groups = riding.sort_values(["origin_row", "destination_row"], kind="stable", ignore_index=True)
    if settings.solver.whole_riders and len(area.places.table) > area.places.stations:
        return _in_whole_riders(groups, walkers, area.places, settings.solver.seed)
    return groups, walkers


def _in_whole_riders(
    groups: pd.DataFrame, walkers: pd.DataFrame, places: Places, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Round the groups and the walkers together, so that each pair of the OD table keeps its riders."""
    both = pd.concat([groups, walkers[groups.columns]])
    pair = np.unique(parent_keys(places, both["origin_row"], both["destination_row"]), return_inverse=True)[1]
    order = np.argsort(pair, kind="stable")
    whole = np.empty(len(both))
    whole[order] = round_cumulatively(both["riders"].to_numpy()[order], pair[order], seed)
    groups = groups.assign(riders=whole[: len(groups)])
    walkers = walkers.assign(riders=whole[len(groups) :])
    return groups[groups["riders"] > 0], walkers[walkers["riders"] > 0]


def take_off_footway(current: AssignmentProblem, solution: Solution) -> tuple[AssignmentProblem, Solution]:
    """Move the riders of routes on foot to the walkers, so that the routes and flows are of real trains alone."""
    on_foot = is_on_foot(current.routes)
    if not on_foot.any():
        return current, solution
    problem = solution.problem
    state = solution.state
    flows = state.flows
    walks = on_foot[flows.route]
    route = flows.route[walks]
    group = flows.group()[walks]
    own = problem.groups[group]
    width_s = solution.width_s[group].round().astype(np.int64)
    walkers = pd.DataFrame(
        {
            "origin_row": current.routes.origin[route],
            "destination_row": current.routes.destination[route],
            "arrive_by_s": own["arrive_by_s"] - width_s // 2,
            "period_s": width_s,
            "rider_class": own["rider_class"],
            "riders": flows.riders[walks],
            "sampled": False,
            "walk_s": current.routes.end_walk_s[route],
            "cost": state.costs.cost[walks] + own["lowest_fare"] * problem.weights["money"][own["rider_class"]],
        }
    )
    number = np.r_[0, np.cumsum(~on_foot)].astype(np.int32)
    riding = flows.only(~walks)
    groups = problem.groups.copy()
    groups["riders"] = np.bincount(riding.group(), riding.riders, len(groups))
    fares = (
        problem.fares._replace(routes=problem.fares.routes[~on_foot]) if len(problem.fares.routes) else problem.fares
    )
    problem = problem._replace(
        routes=problem.routes[~on_foot], route_start=number[problem.route_start], groups=groups, fares=fares
    )
    rides = solution.rides[~on_foot[solution.rides["route"]]]
    rides["route"] = number[rides["route"]]
    state = state._replace(
        flows=riding._replace(route=number[riding.route]), costs=state.costs._replace(cost=state.costs.cost[~walks])
    )
    walkers = pd.concat([current.walkers, walkers], ignore_index=True) if len(current.walkers) else walkers
    return (
        current._replace(routes=select_routes(current.routes, ~on_foot), problem=problem, walkers=walkers),
        solution._replace(problem=problem, state=state, parts=solution.parts[~walks], rides=rides),
    )
