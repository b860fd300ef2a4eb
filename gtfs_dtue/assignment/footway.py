"""Walking all the way, as a route of the equilibrium, for zones' riders whom full trains would cost more.

The engine knows only trains. So the footway is a queue of trains that leave every minute, take no time and never fill,
and a route on foot is a ride on one followed by the whole walk. Results show those riders as walkers.
"""

import numpy as np
import pandas as pd

from gtfs_dtue.engine.fares import with_lowest_fares
from gtfs_dtue.engine.problem import HOP, ROUTE, ROUTE_FARE, STEP, Problem, Trains, make_trains
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.utils.clock import HOUR_S
from gtfs_dtue.utils.compiled import NEVER, Array, rows

_EVERY_S = 60
_ROOM = 1e12


def routes_on_foot(pairs: pd.DataFrame, walk_s: Array) -> RouteSet:
    """A route for each pair of `origin` and `destination`. Its one leg has no lines."""
    origin, destination = (pairs[end].to_numpy(np.int32) for end in ("origin", "destination"))
    by_step = np.zeros(len(pairs), np.int32)
    by_leg = np.zeros(1, np.int32)
    step_start = np.arange(len(pairs) + 1, dtype=np.int32)
    end_walk_s = walk_s.astype(np.int32)
    return RouteSet(
        origin, destination, end_walk_s, step_start, by_step, by_step, by_leg, by_leg, by_leg + NEVER, by_leg, [()]
    )


def is_on_foot(routes: RouteSet) -> Array:
    """Whether each route is one of `routes_on_foot`."""
    has_no_lines = np.array([not lines for lines in routes.line_sets], bool)
    return has_no_lines[routes.leg_lines[routes.step_leg[routes.step_start[:-1]]]]


def with_footway(problem: Problem, routes: RouteSet) -> Problem:
    """Put the routes on foot into a problem that has the others. Every pair has one of those."""
    on_foot = is_on_foot(routes)
    walk_s = routes.end_walk_s[on_foot]
    groups = problem.groups
    from_s = max(groups["arrive_by_s"].min() - walk_s.max() - HOUR_S, 0) // _EVERY_S * _EVERY_S
    departure_s = np.arange(from_s, (groups["arrive_by_s"] + groups["period_s"]).max() + HOUR_S, _EVERY_S)
    trains = problem.trains
    queue = len(trains.queue_start) - 1
    steps = rows(STEP, len(walk_s), queue=queue, ridden_start=len(trains.ridden), after_s=walk_s, next=-1)
    step = len(problem.steps) + np.arange(len(walk_s))

    def interleaved(riding: Array, walking: Array) -> Array:
        both = np.empty(len(on_foot), riding.dtype)
        both[~on_foot] = riding
        both[on_foot] = walking
        return both

    def padded(by_hop: Array, extra: int = 0) -> Array:
        return np.r_[by_hop, np.zeros(len(departure_s) + extra, by_hop.dtype)] if len(by_hop) else by_hop

    problem = problem._replace(
        trains=_with_queue(trains, departure_s)._replace(crowding=padded(trains.crowding)),
        steps=np.r_[problem.steps, steps],
        routes=interleaved(problem.routes, rows(ROUTE, len(step), step=step, least_wait_s=walk_s, access_s=walk_s)),
        route_start=np.r_[0, np.cumsum(np.bincount(_pair_of(routes)))].astype(np.int32),
        origin_wait_s=padded(problem.origin_wait_s, 1),
    )
    fares = problem.fares
    if not len(fares.routes):
        return problem
    free = rows(ROUTE_FARE, len(step), tariff=len(fares.rule_start) - 1)
    rule_start = np.r_[fares.rule_start, fares.rule_start[-1]]
    fares = fares._replace(routes=interleaved(fares.routes, free), rule_start=rule_start, marks=padded(fares.marks))
    return with_lowest_fares(problem._replace(fares=fares))


def _pair_of(routes: RouteSet) -> Array:
    return np.cumsum((np.diff(routes.origin, prepend=-1) != 0) | (np.diff(routes.destination, prepend=-1) != 0)) - 1


def _with_queue(trains: Trains, departure_s: Array) -> Trains:
    """The trains, with the footway's after them in every array."""
    added = len(trains.hops) + np.arange(len(departure_s))
    hops = rows(HOP, len(added), departure_s=departure_s, arrival_s=departure_s, rank=added, first=1, capacity=_ROOM)
    leaving = trains.slots[trains.slots["hop"] >= 0]
    departure_kind = np.zeros(added[-1] + 1, np.int32)
    departure_kind[leaving["hop"]] = leaving["departure_kind"]
    queue_start = np.r_[trains.queue_start - np.arange(len(trains.queue_start)), len(leaving) + len(added)]
    ridden = np.r_[trains.ridden, np.int32(0)]
    barred = np.r_[leaving["barred"] > 0, np.zeros(len(added), bool)]
    queue_hops = np.r_[leaving["hop"], added]
    longer = make_trains(np.r_[trains.hops, hops], queue_start, queue_hops, departure_kind, ridden, barred)
    longer.slots["cohort_s"][: len(trains.slots)] = trains.slots["cohort_s"]
    return longer._replace(onward=trains.onward)
