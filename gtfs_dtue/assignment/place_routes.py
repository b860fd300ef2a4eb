"""Choice sets between zones or points, whose riders choose their stops too; and the cost of such journeys."""

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import Places, distance_m, walk_seconds
from gtfs_dtue.assignment.all_routes import hop_delays, search_targets
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.problem import SearchArea, group_keys, pair_keys, problem_for
from gtfs_dtue.assignment.snapshot import conditions_of
from gtfs_dtue.engine.model import Model
from gtfs_dtue.engine.periods import PeriodModel
from gtfs_dtue.engine.problem import no_flows
from gtfs_dtue.routing.connection_scan import build_connections
from gtfs_dtue.routing.merging import merge_routes
from gtfs_dtue.routing.route_set import RouteSet, select_routes
from gtfs_dtue.routing.routes import find_routes
from gtfs_dtue.settings import Settings
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.spans import spread

_TARGET_S = 150  # a period's best journeys are sought for desired times this far apart


def copy_to_points(
    routes: RouteSet, groups: pd.DataFrame, places: Places, settings: Settings
) -> tuple[RouteSet, Array]:
    """Give the groups' pairs of points the routes between their own stations, where they can still walk to those.

    Returns the copies, and the row of the route that each copies.
    """
    keys = np.unique(group_keys(groups))
    origin, destination = keys >> 32, keys & 0xFFFFFFFF
    parent = places.table["parent"].to_numpy()
    at_point = (origin != parent[origin]) | (destination != parent[destination])
    origin, destination = origin[at_point], destination[at_point]
    walks_s = []
    in_reach = np.ones(len(origin), bool)
    for end in (origin, destination):
        metres = np.where(end == parent[end], 0.0, distance_m(places, end, parent[end]))
        in_reach &= metres <= settings.access.max_walk_m + 0.5
        walks_s.append(walk_seconds(np.nan_to_num(metres), settings) - places.table["credit_s"].to_numpy()[end])
    own = pair_keys(parent[origin], parent[destination])
    route_keys = pair_keys(routes.origin, routes.destination)
    order = np.argsort(route_keys, kind="stable")
    first = np.searchsorted(route_keys[order], own)
    pair, route = spread(first, (np.searchsorted(route_keys[order], own, "right") - first) * in_reach)
    copies = select_routes(routes, order[route])
    before_s = copies.step_before_s.copy()
    before_s[copies.step_start[:-1]] += walks_s[0][pair].astype(np.int32)
    moved = copies._replace(
        origin=origin[pair].astype(np.int32),
        destination=destination[pair].astype(np.int32),
        step_before_s=before_s,
        end_walk_s=(copies.end_walk_s + walks_s[1][pair]).astype(np.int32),
    )
    return moved, order[route]


def best_routes(
    inputs: AssignmentInputs,
    area: SearchArea,
    groups: pd.DataFrame,
    known: RouteSet,
    states: pd.DataFrame | None = None,
    to_beat: Array | None = None,
) -> RouteSet:
    """The `known` routes, with each group's cheapest journeys by generalised cost, from any stop to any stop.

    The network is empty, unless hop `states` are given. With a cost `to_beat` for each group, every journey that may
    be cheaper is added.
    """
    if groups.empty:
        return known
    keys, pair = np.unique(group_keys(groups), return_inverse=True)
    pairs = pd.DataFrame({"origin": keys >> 32, "destination": keys & 0xFFFFFFFF})
    group, nth = spread(0, 1 + -(-groups["period_s"].to_numpy() // _TARGET_S))
    desired_s = groups["arrive_by_s"].to_numpy()[group] + np.minimum(
        nth * _TARGET_S, groups["period_s"].to_numpy()[group]
    )
    targets = pd.DataFrame(
        {
            "pair": pair[group],
            "rider_class": groups["rider_class"].to_numpy()[group],
            "arrive_by_s": desired_s,
            "cost": np.inf if to_beat is None else to_beat[group],
        }
    )
    connections = build_connections(area.network, area.scope.span_s, 0)
    delays = hop_delays(area.network, states, np.empty(0))
    routes = merge_routes(known, search_targets(inputs.settings, area, connections, pairs, targets, delays))[0]
    # The cheapest journey may not be a sensible one, or may lie outside the span searched.
    lacking = groups[~np.isin(keys[pair], pair_keys(routes.origin, routes.destination))]
    if lacking.empty:
        return routes
    return merge_routes(routes, find_routes(area.network, area.scope, lacking, inputs.settings.routes))[0]


def least_costs(
    inputs: AssignmentInputs,
    area: SearchArea,
    routes: RouteSet,
    groups: pd.DataFrame,
    states: pd.DataFrame | None = None,
) -> Array:
    """The mean over each group's riders of their least cost, fare included; infinite where the pair has no route.

    The network is empty, unless hop `states` are given.
    """
    cost = np.full(len(groups), np.inf)
    keys = group_keys(groups)
    served = np.flatnonzero(np.isin(keys, pair_keys(routes.origin, routes.destination)))
    if not len(served):
        return cost
    served = served[np.argsort(keys[served], kind="stable")]
    routes = select_routes(routes, np.isin(pair_keys(routes.origin, routes.destination), keys))
    model = Model(problem := problem_for(inputs, area, routes, groups.take(served)))
    conditions = model.free_flow if states is None else conditions_of(problem, states)
    if problem.has_periods:
        pieces = PeriodModel(model).find_pieces(no_flows(len(served)), conditions)
        cost[served] = np.bincount(pieces["group"], pieces["least_cost"]) / problem.groups["riders"]
    else:
        cost[served] = model.cost_evaluator.evaluate(no_flows(len(served)), conditions).best["cost"]
    cost[served] += problem.groups["lowest_fare"] * problem.weights["money"][problem.groups["rider_class"]]
    return cost
