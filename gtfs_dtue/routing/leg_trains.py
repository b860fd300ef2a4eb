"""The trains that serve each leg of a route set."""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.network.hops import Network, group_departures
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.utils.compiled import NEVER, Array, inlined, kernel, mix, record, rows, starts

LEG = record("board alight max_ride_s lines ridden_start trains least_ride_s most_ride_s", longs="digest")


class LegTrains(NamedTuple):
    """The departures that serve each leg. Legs that are served by the very same departures share one queue.

    The departures from a station fall into kinds, one for each position of a pattern that leaves it. Trains of one kind
    make the same later calls, so how far a leg rides them is stored once for the kind.
    """

    legs: Array
    leg_queue: Array  # by leg
    queue_start: Array  # by queue, into `queue_hops`
    queue_hops: Array  # by queue, in order of departure
    hop_departure_kind: Array  # by hop: its kind of departure, numbered within its station
    ridden: Array  # at a leg's `ridden_start` plus the kind: hops ridden after the first, or -1 if it does not serve


class _Departures(NamedTuple):
    """The hops that can be boarded, by station and in order of departure, and each hop's kind of departure."""

    hops: Array
    leaving: Array
    leaving_start: Array
    hop_departure_kind: Array


def find_leg_trains(network: Network, routes: RouteSet) -> LegTrains:
    """Work out which departures serve each leg, and how far they are ridden."""
    hops = network.hops
    example = np.empty(network.position_start[-1], np.int32)
    example[hops["position"]] = np.arange(len(hops))
    example = example[np.argsort(hops["from_station"][example], kind="stable")]
    kind_start = starts(hops["from_station"][example], network.stations)
    departure_kind = np.empty(len(example), np.int32)
    departure_kind[hops["position"][example]] = np.arange(len(example)) - kind_start[hops["from_station"][example]]
    departures = _Departures(
        hops, *group_departures(network, "from_station", network.stations), departure_kind[hops["position"]]
    )

    ridden_start = np.r_[0, np.cumsum(np.diff(kind_start)[routes.board])]
    legs = rows(
        LEG,
        len(routes.board),
        board=routes.board,
        alight=routes.alight,
        max_ride_s=routes.max_ride_s,
        lines=routes.leg_lines,
        ridden_start=ridden_start[:-1],
        least_ride_s=NEVER,
    )
    lines = np.array([line for accepted in routes.line_sets for line in accepted], np.int32)
    line_start = np.cumsum([0, *map(len, routes.line_sets)])
    ridden = np.full(ridden_start[-1], -1, np.int32)
    _measure_rides(hops, example, kind_start, lines, line_start, legs, ridden)
    _count_trains(departures, legs, ridden)

    _, shared, leg_queue = np.unique(legs["digest"], return_index=True, return_inverse=True)
    queue_start = np.r_[0, np.cumsum(legs["trains"][shared])]
    queue_hops = np.empty(queue_start[-1], np.int32)
    _list_trains(departures, legs[shared], ridden, queue_hops)
    return LegTrains(legs, leg_queue, queue_start, queue_hops, departures.hop_departure_kind, ridden)


@kernel
def _measure_rides(
    hops: Array, example: Array, kind_start: Array, lines: Array, line_start: Array, legs: Array, ridden: Array
) -> None:
    """Write to `ridden`, for each leg and kind of departure that serves it, the hops ridden after the first.

    `example` holds a row of `hops` for each kind, by station, and `kind_start` gives each station's start in it.
    `lines` holds the sets of lines end to end, and `line_start` gives each set's start.
    """
    for leg in legs:
        for departure_kind, first in enumerate(example[kind_start[leg.board] : kind_start[leg.board + 1]]):
            accepted = False
            for line in lines[line_start[leg.lines] : line_start[leg.lines + 1]]:
                accepted |= line == hops[first].line
            hop = first
            while accepted:
                if hops[hop].to_station == leg.alight and hops[hop].can_alight:
                    ridden[leg.ridden_start + departure_kind] = hop - first
                    break
                # A train that comes round to the boarding station again is boarded then.
                if hops[hop].last or (hops[hop + 1].from_station == leg.board and hops[hop + 1].can_board):
                    break
                hop += 1


@inlined
def _ride_s(departures: _Departures, ridden_start: int, ridden: Array, hop: int) -> int:
    """Return a leg's riding time on the train of `hop`, or more than NEVER if it does not serve the leg."""
    further_hops = ridden[ridden_start + departures.hop_departure_kind[hop]]
    return (
        departures.hops[hop + further_hops].arrival_s - departures.hops[hop].departure_s
        if further_hops >= 0
        else NEVER + 1
    )


@kernel
def _count_trains(departures: _Departures, legs: Array, ridden: Array) -> None:
    """Write each leg's number of `trains`, its least and most riding time, and a `digest` that hashes its trains.

    A train counts if `ridden` says that it serves the leg, and it takes no longer than the leg's `max_ride_s`.
    """
    for leg in legs:
        for hop in departures.leaving[departures.leaving_start[leg.board] : departures.leaving_start[leg.board + 1]]:
            ride_s = _ride_s(departures, leg.ridden_start, ridden, hop)
            if ride_s <= leg.max_ride_s:
                leg.trains = leg.trains + 1
                leg.digest = mix(leg.digest, hop)
                leg.least_ride_s = min(leg.least_ride_s, ride_s)
                leg.most_ride_s = max(leg.most_ride_s, ride_s)


@kernel
def _list_trains(departures: _Departures, legs: Array, ridden: Array, queue_hops: Array) -> None:
    """Write the boarding hop of each train that serves each of `legs` to `queue_hops`, by leg and then by departure."""
    count = 0
    for leg in legs:
        for hop in departures.leaving[departures.leaving_start[leg.board] : departures.leaving_start[leg.board + 1]]:
            if _ride_s(departures, leg.ridden_start, ridden, hop) <= leg.max_ride_s:
                queue_hops[count] = hop
                count += 1
