"""From a timetable, routes and groups of riders to the engine's arrays."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import Places
from gtfs_dtue.assignment.footway import is_on_foot, with_footway
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.policies import with_policies
from gtfs_dtue.assignment.route_ends import route_ends
from gtfs_dtue.assignment.steps import queue_trains, share_steps
from gtfs_dtue.demand.rounding import round_cumulatively
from gtfs_dtue.engine.model import Model
from gtfs_dtue.engine.periods import PeriodModel
from gtfs_dtue.engine.problem import GROUP, HOP, ROUTE, WEIGHTS, Problem
from gtfs_dtue.network.hops import Network
from gtfs_dtue.routing.leg_trains import find_leg_trains
from gtfs_dtue.routing.onward import find_onward
from gtfs_dtue.routing.route_set import RouteSet, select_routes
from gtfs_dtue.routing.routes import SearchScope
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.model import walk_weight
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.utils.compiled import NEVER, Array, rows


class SearchArea(NamedTuple):
    """Where routes are sought: a network with its zones or points, and the legs and span of time searched."""

    network: Network
    scope: SearchScope
    places: Places


class AssignmentProblem(NamedTuple):
    """The engine's problem, with the network, routes and groups that its arrays index."""

    area: SearchArea
    routes: RouteSet
    groups: pd.DataFrame
    walkers: pd.DataFrame  # the groups who walk all the way, with their `walk_s` and `cost`
    cut_off: pd.DataFrame  # the groups with no route, at some of the points of a pair that has one
    cause: Array  # by row of demand: why it is not among the groups, or empty
    journey_s: Array  # by row of demand that is by entry time: its free-flow journey time, or else NaN
    inherited: pd.Series  # by number of a route of the earlier run that this one starts from: its row in `routes`
    problem: Problem
    notes: tuple[str, ...]
    induced: pd.Series | None = None  # by origin, destination and class: the riders that the change in cost adds

    @property
    def network(self) -> Network:
        """The network of the `area`."""
        return self.area.network


def pair_keys(origin: Array | pd.Series, destination: Array | pd.Series) -> Array:
    """One number for each pair of rows, which sorts by origin and then destination."""
    return (np.asarray(origin, np.int64) << 32) + np.asarray(destination, np.int64)


def group_keys(groups: pd.DataFrame) -> Array:
    """The `pair_keys` of a table of `origin_row` and `destination_row`."""
    return pair_keys(groups["origin_row"], groups["destination_row"])


def parent_keys(places: Places, origin: Array | pd.Series, destination: Array | pd.Series) -> Array:
    """The `pair_keys` of the OD table's own pairs: a point stands for its station."""
    parent = places.table["parent"].to_numpy()
    return pair_keys(parent[origin], parent[destination])


def build_problem(inputs: AssignmentInputs, area: SearchArea, routes: RouteSet, groups: pd.DataFrame) -> Problem:
    """The problem for groups that are sorted by pair, and whose pairs all have a route.

    The paper's methods and whole riders need single desired times, so for them periods are cut as in an empty network.
    """
    settings = inputs.settings
    problem = problem_for(inputs, area, routes, groups, is_first=True)
    if problem.has_periods and (settings.solver.method != "auto" or settings.solver.whole_riders):
        problem = PeriodModel(Model(problem)).cut().problem
    if not settings.solver.whole_riders:
        return problem
    whole = problem.groups.copy()
    whole["riders"] = round_cumulatively(whole["riders"], problem.group_pair(), settings.solver.seed)
    return problem.with_groups(whole[whole["riders"] > 0], problem.group_pair()[whole["riders"] > 0])


def with_routes(inputs: AssignmentInputs, current: AssignmentProblem, routes: RouteSet) -> AssignmentProblem:
    """The same groups with other routes, which serve the same pairs."""
    problem = problem_for(inputs, current.area, routes, current.groups, current.problem)
    return current._replace(routes=routes, problem=problem)


def problem_for(
    inputs: AssignmentInputs,
    area: SearchArea,
    routes: RouteSet,
    groups: pd.DataFrame,
    earlier: Problem | None = None,
    *,
    is_first: bool = False,
) -> Problem:
    """The problem with its policies. It keeps the groups of an `earlier` one, as they were cut or scaled."""
    if (on_foot := is_on_foot(routes)).any():
        return with_footway(problem_for(inputs, area, select_routes(routes, ~on_foot), groups, earlier), routes)
    opening, closing = route_ends(routes, area.network, area.places, inputs.settings)
    problem = _plain_problem(inputs, area.network, routes, groups)
    problem.routes["access_s"] = opening.access_s + closing.access_s
    problem.routes["is_other"] = opening.is_other | closing.is_other
    if earlier is not None:
        problem = problem._replace(groups=earlier.groups, group_start=earlier.group_start)
    between_gates = routes._replace(origin=opening.station, destination=closing.station)
    return with_policies(
        problem, inputs.timetable, area.network, between_gates, inputs.settings, inputs.policies, is_first=is_first
    )


def _plain_problem(inputs: AssignmentInputs, network: Network, routes: RouteSet, groups: pd.DataFrame) -> Problem:
    """The problem before any policies."""
    timetable = inputs.timetable
    capacity = timetable.trips["capacity"].to_numpy()[timetable.calls["trip"].to_numpy()[network.call]]
    leg_trains = find_leg_trains(network, routes)
    shared = {name: network.hops[name] for name in ("departure_s", "arrival_s", "rank", "first")}
    hops = rows(HOP, len(network.hops), capacity=capacity, **shared)
    onward = find_onward(network, routes, leg_trains)
    steps, first_step = share_steps(routes, leg_trains, onward)

    first = routes.step_start[:-1]

    def total(by_step: Array) -> Array:
        return np.add.reduceat(by_step, first) if len(first) else by_step

    route_rows = rows(
        ROUTE,
        len(first),
        step=first_step,
        walk_s=routes.step_before_s[first],
        end_walk_s=routes.end_walk_s,
        transfers=np.diff(routes.step_start) - 1,
        stays=total(onward.by_step("stays")),
        least_wait_s=total(routes.step_before_s * (onward.step_table < 0)) + routes.end_walk_s,
        least_ride_s=total(leg_trains.legs["least_ride_s"][routes.step_leg]),
        most_ride_s=total(leg_trains.legs["most_ride_s"][routes.step_leg] + onward.by_step("longest_stay_s")),
    )
    pairs, route_start = np.unique(pair_keys(routes.origin, routes.destination), return_index=True)
    group_start = np.searchsorted(group_keys(groups), pairs)
    wants = {name: groups[name] for name in ("arrive_by_s", "period_s", "rider_class", "riders")}
    return Problem(
        queue_trains(hops, leg_trains, onward, network.exceptions),
        steps,
        route_rows,
        np.r_[route_start, len(first)].astype(np.int32),
        rows(GROUP, len(groups), latest_s=NEVER - 1, loyalty=groups.get("loyalty", 0.0), **wants),
        np.r_[group_start, len(groups)].astype(np.int32),
        class_weights(inputs.settings),
    )


def class_weights(settings: Settings) -> Array:
    """Each class's cost weights: a second of each kind of time, a transfer, and a unit of money."""
    riders = by_rider_class(settings).values()
    timed = ("wait", "early", "late", "in_vehicle")
    return rows(
        WEIGHTS,
        len(riders),
        transfer=[each.cost.transfer for each in riders],
        walk=[walk_weight(each.cost) / 60 for each in riders],
        money=[60 / each.value_of_time if each.value_of_time else 1.0 for each in riders],
        **{name: [getattr(each.cost, name) / 60 for each in riders] for name in timed},
    )
