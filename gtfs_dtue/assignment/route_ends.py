"""The two ends of each route: which stop its riders use there, and how far they walk."""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.access.places import Places, distance_m, walk_seconds
from gtfs_dtue.network.hops import Network
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.routing.routes import walk_times
from gtfs_dtue.settings import Settings
from gtfs_dtue.utils.compiled import Array


class RouteEnd(NamedTuple):
    """One end of each route."""

    place: Array
    station: Array  # where riders enter or leave the network
    access_s: Array  # the walk between the two, less the place's credit
    has_moved: Array  # whether the place is a point, and the station is not its own
    is_other: Array  # whether that station also ran in the base


def route_ends(routes: RouteSet, network: Network, places: Places, settings: Settings) -> tuple[RouteEnd, RouteEnd]:
    """The routes' origins and destinations.

    A point's riders may walk to their own station, and on along the feed's link to another. They have not moved.
    """
    first = routes.step_start[:-1]
    board = routes.board[routes.step_leg[first]]
    alight = routes.alight[routes.step_leg[routes.step_start[1:] - 1]]
    table = places.table

    def end(place: Array, stop: Array, walk_s: Array, order: int) -> RouteEnd:
        station = np.where(place < places.stations, place, stop)
        access_s = np.where(place < places.stations, 0, walk_s)
        has_moved = np.zeros(len(place), bool)
        at = np.flatnonzero(table["point"].to_numpy()[place] > 0)
        if len(at):
            parent = table["parent"].to_numpy()[place[at]]
            own_s = walk_seconds(np.nan_to_num(distance_m(places, place[at], parent)), settings)
            own_s -= table["credit_s"].to_numpy()[place[at]]
            stays = walk_s[at] == own_s + walk_times(network, *(parent, stop[at])[::order])
            has_moved[at] = ~stays
            station[at[stays]] = parent[stays]
            access_s[at[stays]] = own_s[stays]
        return RouteEnd(place, station, access_s, has_moved, has_moved & ~table["is_new"].to_numpy(bool)[station])

    return end(routes.origin, board, routes.step_before_s[first], 1), end(
        routes.destination, alight, routes.end_walk_s, -1
    )
