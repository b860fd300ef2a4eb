"""Route enumeration: a few sensible routes for each pair, at each hour with demand."""

import threading
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.network.hops import Network
from gtfs_dtue.routing.choice_set import FOUND_LEG, HOURS, ChoiceLimits, allocate_choice_memory, choose_routes
from gtfs_dtue.routing.common_lines import Legs, find_legs, split_lines_by_transfer_rule
from gtfs_dtue.routing.connection_scan import ArrivalLabels, build_connections, for_each_destination
from gtfs_dtue.routing.reach import linked
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.settings.model import RouteSettings
from gtfs_dtue.utils.clock import HOUR_S
from gtfs_dtue.utils.compiled import NEVER, Array

# Journeys are first sought among the trains this long before and after the desired arrivals.
_BEFORE_S = 4 * HOUR_S
_AFTER_S = 2 * HOUR_S
_LABEL_READS_PER_PAIR = 1000  # about how many arrival labels the search reads for a pair


class SearchScope(NamedTuple):
    """What every search for the routes of some groups shares."""

    legs: Legs
    span_s: tuple[int, int]  # of the departures that are searched


def find_scope(network: Network, groups: pd.DataFrame, settings: RouteSettings) -> SearchScope:
    """Find the network's legs around the groups' desired times, and the span in which their journeys are sought."""
    first_hour, last_hour = _desired_hours(groups)
    from_s = int(first_hour.min(initial=HOURS)) * HOUR_S
    to_s = (int(last_hour.max(initial=0)) + 1) * HOUR_S
    return SearchScope(find_legs(network, (from_s - HOUR_S, to_s), settings), (from_s - _BEFORE_S, to_s + _AFTER_S))


def _desired_hours(groups: pd.DataFrame) -> tuple[Array, Array]:
    """The first and last hour in which each group wants to arrive. A time on the hour ends the hour before."""
    from_s, period_s = groups[["arrive_by_s", "period_s"]].to_numpy(np.int64).T
    first, last = np.clip(np.array([from_s - (period_s == 0), from_s + period_s - 1]) // HOUR_S, 0, HOURS - 1)
    return first, last


def find_routes(network: Network, scope: SearchScope, groups: pd.DataFrame, settings: RouteSettings) -> RouteSet:
    """Routes for groups as `desired_arrivals` makes them. An unconnected pair gets none."""
    origin, destination = groups[["origin_row", "destination_row"]].to_numpy(np.int64).T
    first_hour, last_hour = _desired_hours(groups)
    keys, pair = np.unique(origin * network.stations + destination, return_inverse=True)
    hours = np.zeros(len(keys), np.int64)
    np.bitwise_or.at(hours, pair, (np.int64(2) << last_hour) - (np.int64(1) << first_hour))
    pairs = pd.DataFrame({"origin": keys // network.stations, "destination": keys % network.stations, "hours": hours})

    legs, span_s = scope
    found = _search_pairs(network, legs, pairs, span_s, settings)
    missed = pairs.drop(np.unique(found["pair"]))
    if len(missed):
        missed = missed[linked(network, missed["origin"].to_numpy(), missed["destination"].to_numpy())]
    found = np.concatenate([found, _search_pairs(network, legs, missed, (0, NEVER), settings)])

    # Quickest first within each pair.
    route = np.cumsum(found["first"])
    found = found[np.lexsort((route, found["time_s"], found["pair"]))]
    return build_route_set(network, legs, pairs, found)


def _search_pairs(
    network: Network, legs: Legs, pairs: pd.DataFrame, span_s: tuple[int, int], settings: RouteSettings
) -> Array:
    """Build the pairs' choice sets from the trains within the span, as FOUND_LEG records."""
    if pairs.empty:
        return np.empty(0, FOUND_LEG)
    connections = build_connections(network, span_s, round(settings.change_penalty_minutes * 60))
    limits = ChoiceLimits(settings.max, float(settings.detour_share), settings.detour_minutes * 60.0)
    requests = np.column_stack([pairs.index, pairs["origin"], pairs["hours"]]).astype(np.int64)
    by_destination = pairs.groupby("destination").indices
    thread = threading.local()

    def routes_to(labels: ArrivalLabels) -> Array:
        if not hasattr(thread, "memory"):
            thread.memory = allocate_choice_memory(connections, limits)
            thread.found = np.empty(10_000, FOUND_LEG)
        to_destination = requests[by_destination[labels.destination]]
        if len(to_destination) * _LABEL_READS_PER_PAIR > len(connections.rows):
            labels = labels.packed()
        while (
            count := choose_routes(connections, labels, legs, limits, to_destination, thread.memory, thread.found)
        ) < 0:
            thread.found = np.empty(2 * len(thread.found), FOUND_LEG)
        return thread.found[:count].copy()

    return np.concatenate(for_each_destination(connections, np.array(sorted(by_destination)), routes_to))


def build_route_set(network: Network, legs: Legs, pairs: pd.DataFrame, found: Array) -> RouteSet:
    """Turn FOUND_LEG records, sorted by pair and route, into a route set in which equal legs are stored once."""
    step_start = np.r_[np.flatnonzero(found["first"]), len(found)].astype(np.int32)
    first = step_start[:-1]
    last = step_start[1:] - 1
    origin, destination = (pairs[end].to_numpy(np.int32)[found["pair"][first]] for end in ("origin", "destination"))

    step_lines, line_sets = split_lines_by_transfer_rule(network, legs, found)
    keys, step_leg = np.unique(found["leg"].astype(np.int64) << 32 | step_lines, return_inverse=True)
    used = legs.legs[keys >> 32]
    before_s = np.maximum(found["transfer_s"], 0)  # staying aboard takes none
    before_s[first] = walk_times(network, origin, used["board"][step_leg[first]])
    return RouteSet(
        origin,
        destination,
        walk_times(network, used["alight"][step_leg[last]], destination),
        step_start,
        step_leg.astype(np.int32),
        before_s,
        used["board"].copy(),
        used["alight"].copy(),
        used["max_ride_s"].copy(),
        keys.astype(np.int32),
        line_sets,
    )


def walk_times(network: Network, from_station: Array, to_station: Array) -> Array:
    """Seconds along the link or connector between each two places: 0 within one, and NEVER where there is none."""
    transfers = network.transfers
    walks = pd.Index(transfers.walk_from.astype(np.int64) * network.stations + transfers.walk_to)
    walk = walks.get_indexer(from_station.astype(np.int64) * network.stations + to_station)
    return np.where(from_station == to_station, 0, np.r_[transfers.walk_s, NEVER][walk]).astype(np.int32)
