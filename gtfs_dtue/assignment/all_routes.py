"""The gap over all routes: looking for cheaper journeys outside the choice sets, and adding them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.access.on_foot import walk_all_the_way
from gtfs_dtue.assignment.footway import routes_on_foot
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.problem import AssignmentProblem, SearchArea, class_weights, with_routes
from gtfs_dtue.assignment.snapshot import hop_states
from gtfs_dtue.engine.model import Model, State, regret
from gtfs_dtue.engine.periods import PeriodModel
from gtfs_dtue.engine.problem import Flows, Problem
from gtfs_dtue.network.hops import Network
from gtfs_dtue.routing.cheaper_journeys import TARGET, find_cheaper_journeys
from gtfs_dtue.routing.connection_scan import Connections, build_connections
from gtfs_dtue.routing.cost_scan import HopDelays, Weights
from gtfs_dtue.routing.merging import merge_routes
from gtfs_dtue.routing.route_set import RouteSet, select_routes
from gtfs_dtue.routing.routes import build_route_set
from gtfs_dtue.settings import Settings
from gtfs_dtue.utils.compiled import NEVER, Array, rows
from gtfs_dtue.utils.progress import report_progress

_WORTH_ADDING = 1e-6  # the least that a route must save some rider


class Wider(NamedTuple):
    """What a search of all routes found for some flows."""

    state: State  # of the same flows, against the routes found as well
    routes: RouteSet  # the choice sets with all the routes found
    position: Array  # in `routes`, of each route of the choice sets
    cheapest: Array  # in `routes`, those that are some riders' cheapest


class RouteSearch:
    """Searches all the journeys of one run's network, at the costs that its flows bring."""

    def __init__(self, inputs: AssignmentInputs, assignment_problem: AssignmentProblem) -> None:
        self._inputs = inputs
        self._area = assignment_problem.area

    @cached_property
    def _connections(self) -> Connections:
        return build_connections(self._area.network, self._area.scope.span_s, 0)

    def search(self, current: AssignmentProblem, model: Model, flows: Flows) -> Wider | None:
        """Cost the flows against every route that may be cheaper. None if the choice sets have them all."""
        if not len(model.problem.groups):
            return None
        report_progress("Looking for cheaper routes")
        found = self._find(current, model, flows)
        routes, position, _ = merge_routes(current.routes, found)
        if len(routes.origin) == len(current.routes.origin):
            return None
        wider = Model(with_routes(self._inputs, current, routes).problem)
        flows = move_flows(flows, model.problem, wider.problem, position)
        if wider.problem.has_periods:
            state, pieces = PeriodModel(wider).evaluate(flows)
            cheapest = pieces["route"][pieces["regret"] > _WORTH_ADDING]
        else:
            state = wider.evaluate(flows)
            cheapest = state.costs.best["route"][flows.group()[regret(state) > _WORTH_ADDING]]
        return Wider(state, routes, position, cheapest)

    def add(self, current: AssignmentProblem, flows: Flows, wider: Wider) -> tuple[AssignmentProblem, Flows]:
        """Add the routes found that are some riders' cheapest. Return the larger problem, and the flows on it."""
        kept = np.zeros(len(wider.routes.origin), bool)
        kept[wider.position] = kept[wider.cheapest] = True
        larger = with_routes(self._inputs, current, select_routes(wider.routes, kept))
        position = (np.cumsum(kept) - 1)[wider.position]
        return larger, move_flows(flows, current.problem, larger.problem, position)

    def below(
        self, current: AssignmentProblem, group: Array, desired_s: Array, cost: Array, delays: HopDelays
    ) -> RouteSet:
        """The routes that may cost less than `cost` to the riders of each `group` who have that desired time."""
        problem = current.problem
        first = problem.route_start[:-1]
        pairs = pd.DataFrame({"origin": current.routes.origin[first], "destination": current.routes.destination[first]})
        pair = problem.group_pair()[group]
        rider_class = problem.groups["rider_class"][group]
        targets = pd.DataFrame({"pair": pair, "rider_class": rider_class, "arrive_by_s": desired_s, "cost": cost})
        found = search_targets(self._inputs.settings, self._area, self._connections, pairs, targets, delays)
        if not self._area.places.has_zones or not any(map(np.any, delays)):
            return found  # those who would walk in an empty network are not among the groups
        ends = {f"{end}_row": pairs[end].to_numpy()[pair] for end in pairs}
        walk_s, walk_cost = walk_all_the_way(targets.assign(**ends), self._area.places, self._inputs.settings)
        may_walk, target = np.unique(pair[walk_cost < cost], return_index=True)
        return merge_routes(found, routes_on_foot(pairs.take(may_walk), walk_s[walk_cost < cost][target]))[0]

    def _find(self, current: AssignmentProblem, model: Model, flows: Flows) -> RouteSet:
        problem = model.problem
        group, desired_s, cost = _least_costs(model, flows)
        route = problem.route_start[problem.group_pair()[group]]
        # Riders who choose their stops may find a lower fare than any of their routes has.
        chooses = np.maximum(current.routes.origin, current.routes.destination)[route] >= current.network.first_place
        lowest = problem.groups["lowest_fare"].clip(min=0) * problem.weights["money"][problem.groups["rider_class"]]
        delays = loaded_delays(current.network, model, flows)
        return self.below(current, group, desired_s, cost + chooses * lowest[group], delays)


def loaded_delays(network: Network, model: Model, flows: Flows) -> HopDelays:
    """The `hop_delays` that these flows bring."""
    loading = model.load(flows)
    states = hop_states(network, model.problem, loading.loads, loading.boarding_cutoffs)
    return hop_delays(network, states, loading.crowded_s)


def search_targets(
    settings: Settings,
    area: SearchArea,
    connections: Connections,
    pairs: pd.DataFrame,
    targets: pd.DataFrame,
    delays: HopDelays,
) -> RouteSet:
    """The routes that may cost less than the `targets`: a `pair`, `rider_class`, `arrive_by_s` and `cost` each.

    A pair with an infinite cost gets its cheapest journeys.
    """
    pair = targets["pair"].to_numpy()
    order = np.argsort(pair * 2.0**19 + targets["arrive_by_s"].to_numpy(), kind="stable")
    ends = {end: pairs[end].to_numpy()[pair] for end in pairs}
    records = rows(TARGET, len(pair), pair=pair, arrive_by_s=targets["arrive_by_s"], cost=targets["cost"], **ends)
    records["aims"] = np.bincount(pair, np.isinf(records["cost"]))[pair] > 0
    by_class = [Weights(*(float(each[name]) for name in Weights._fields)) for each in class_weights(settings)]
    found = []
    for weights in dict.fromkeys(by_class):
        classes = [number for number, each in enumerate(by_class) if each == weights]
        own = records.take(order[np.isin(targets["rider_class"].to_numpy()[order], classes)])
        found.append(find_cheaper_journeys(connections, area.scope.legs, weights, delays, own))
    return build_route_set(area.network, area.scope.legs, pairs, np.concatenate(found))


def move_flows(flows: Flows, old: Problem, new: Problem, position: Array) -> Flows:
    """The same flows on a problem with more routes. `position` is that of each old route among the new."""
    route = position[flows.route].astype(np.int32)
    nth = flows.slot - old.trains.queue_start[old.route_queue()[flows.route]]
    return flows._replace(route=route, slot=nth + new.trains.queue_start[new.route_queue()[route]])


def _least_costs(model: Model, flows: Flows) -> tuple[Array, Array, Array]:
    """Each group's least cost at its desired time, or at every corner of its envelope: the group, time and cost."""
    groups = model.problem.groups
    if not model.problem.has_periods:
        return np.arange(len(groups)), groups["arrive_by_s"], model.evaluate(flows).costs.best["cost"]
    pieces = PeriodModel(model).find_pieces(flows, model.load(flows).conditions, straight=True)
    period_s = groups["period_s"][pieces["group"]]
    half_s = period_s * pieces["riders"] / groups["riders"][pieces["group"]] / 2
    opens = (np.diff(pieces["group"], prepend=-1) != 0) & (period_s > 0)
    opening_cost = 2 * pieces["least_cost"][opens] / pieces["riders"][opens] - pieces["least_at_end"][opens]
    return (
        np.r_[pieces["group"][opens], pieces["group"]],
        np.r_[(pieces["middle_s"] - half_s)[opens], pieces["middle_s"] + half_s],
        np.r_[opening_cost, pieces["least_at_end"]],
    )


def hop_delays(network: Network, states: pd.DataFrame | None, crowded_s: Array) -> HopDelays:
    """Estimate what a rider who has just come to the platform loses on each hop, by waiting for room on its link.

    `states` are as `hop_states` gives them, or None for an empty network.
    """
    hops = network.hops
    crowding_s = np.diff(crowded_s)[: len(hops)] if len(crowded_s) else np.zeros(len(hops))
    if states is None:
        return HopDelays(np.zeros(len(hops)), crowding_s)
    cutoff_s = states["cutoff_s"].to_numpy()
    share = states["share"].to_numpy()
    order = np.lexsort((hops["rank"], hops["to_station"], hops["from_station"]))
    same_link = (np.diff(hops["from_station"][order]) == 0) & (np.diff(hops["to_station"][order]) == 0)
    following = np.full(len(hops), -1)
    following[order[:-1][same_link]] = order[1:][same_link]
    denied_s = np.zeros(len(hops))
    rider = hop = np.flatnonzero(cutoff_s < NEVER)
    waiting = np.ones(len(rider))
    while len(rider):
        came_s = hops["departure_s"][rider]
        waiting = waiting * np.where(
            came_s < cutoff_s[hop], 0.0, np.where(came_s == cutoff_s[hop], 1 - share[hop], 1.0)
        )
        next_s = np.where(following[hop] >= 0, hops["departure_s"][following[hop]], NEVER)
        denied_s[rider] += waiting * (next_s - hops["departure_s"][hop])
        goes_on = (waiting > 0) & (following[hop] >= 0)
        rider, hop, waiting = rider[goes_on], following[hop[goes_on]], waiting[goes_on]
    return HopDelays(denied_s, crowding_s)
