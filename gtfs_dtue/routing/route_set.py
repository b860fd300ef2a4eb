"""A set of routes, as arrays and as the table that users see."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import Places, station_places
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.utils.compiled import NEVER, Array
from gtfs_dtue.utils.spans import spread


class RouteSet(NamedTuple):
    """Routes by origin and destination, quickest first. Stations and lines are rows of the timetable's tables."""

    origin: Array
    destination: Array
    end_walk_s: Array
    step_start: Array  # a step is one leg of one route
    step_leg: Array
    step_before_s: Array  # the transfer before the leg; for a first leg, the walk to it
    board: Array  # by leg
    alight: Array
    max_ride_s: Array  # NEVER where there is no limit
    leg_lines: Array  # into `line_sets`
    line_sets: list[tuple[int, ...]]


def no_routes() -> RouteSet:
    """A set with no routes."""
    none = np.empty(0, np.int32)
    return RouteSet(none, none, none, np.zeros(1, np.int32), none, none, none, none, none, none, [])


def select_routes(routes: RouteSet, selected: Array) -> RouteSet:
    """The routes picked by a mask, with only the legs that they use."""
    length = np.diff(routes.step_start)[selected]
    step = spread(routes.step_start[:-1][selected], length)[1]
    leg, step_leg = np.unique(routes.step_leg[step], return_inverse=True)
    return routes._replace(
        **{name: getattr(routes, name)[selected] for name in ("origin", "destination", "end_walk_s")},
        **{name: getattr(routes, name)[leg] for name in ("board", "alight", "max_ride_s", "leg_lines")},
        step_start=np.r_[0, np.cumsum(length)].astype(np.int32),
        step_leg=step_leg.astype(np.int32),
        step_before_s=routes.step_before_s[step],
    )


def route_table(routes: RouteSet, timetable: Timetable, places: Places | None = None) -> pd.DataFrame:
    """The routes in the form of routes.csv. Routes are numbered from 1, and a walk at either end is a leg."""
    places = places or station_places(timetable)
    length = np.diff(routes.step_start)
    leg = routes.step_leg
    first = routes.step_start[:-1]
    last = routes.step_start[1:] - 1
    starts_on_foot = np.flatnonzero(routes.board[leg[first]] != routes.origin)
    ends_on_foot = np.flatnonzero(routes.alight[leg[last]] != routes.destination)
    before_s = routes.step_before_s.copy()
    before_s[first] = 0

    route = np.r_[starts_on_foot, np.repeat(np.arange(len(length)), length), ends_on_foot]
    order = np.argsort(route, kind="stable")
    route = route[order]

    def with_walks(opening: Array | int, riding: Array, closing: Array | int) -> Array:
        return np.r_[
            np.broadcast_to(opening, len(starts_on_foot)), riding, np.broadcast_to(closing, len(ends_on_foot))
        ][order]

    station = places.table["id"].array
    line = timetable.lines["line"].tolist()
    names = pd.array([*("|".join(sorted(line[row] for row in lines)) for lines in routes.line_sets), ""], dtype="str")
    max_ride_s = with_walks(NEVER, routes.max_ride_s[leg], NEVER).astype(np.int64)
    return pd.DataFrame(
        {
            "route": route + 1,
            "origin": station.take(routes.origin[route]),
            "destination": station.take(routes.destination[route]),
            "leg": np.arange(len(route)) - np.searchsorted(route, route) + 1,
            "board": station.take(
                with_walks(routes.origin[starts_on_foot], routes.board[leg], routes.alight[leg[last[ends_on_foot]]])
            ),
            "alight": station.take(
                with_walks(
                    routes.board[leg[first[starts_on_foot]]], routes.alight[leg], routes.destination[ends_on_foot]
                )
            ),
            "lines": names.take(with_walks(-1, routes.leg_lines[leg], -1)),
            "max_ride_s": pd.arrays.IntegerArray(max_ride_s, max_ride_s == NEVER),
            "transfer_s": with_walks(
                routes.step_before_s[first[starts_on_foot]], before_s, routes.end_walk_s[ends_on_foot]
            ).astype(np.int64),
            **places.point_columns(routes.origin[route], routes.destination[route]),
        }
    )
