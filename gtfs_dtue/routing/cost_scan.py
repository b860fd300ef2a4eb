"""The backward connection scan in generalised cost, with schedule delay as a straight line; and its journeys."""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.network.timetable import STAYS
from gtfs_dtue.routing.common_lines import Legs
from gtfs_dtue.routing.connection_scan import Connections
from gtfs_dtue.routing.journeys import (
    IMPOSSIBLE,
    SENSIBLE,
    Search,
    check_journey,
    match_legs,
    transfer_time_s,
)
from gtfs_dtue.routing.simd import SIMD_WIDTH, copy_row, min_row
from gtfs_dtue.utils.compiled import NEVER, Array, kernel, part, record, rows

# A connection's parts of a label: to ride it, to stay aboard until the next, to end the journey on its arrival, and to
# board it with the risk of being left behind.
_PARTS = record("ride dwell finish board")
_LARGEST_LABEL = 2**28  # labels are whole numbers, scaled so that those of real journeys stay below this
UNREACHED = 2**29
_ARRIVES = -1
_RIDES_ON = -2


class Weights(NamedTuple):
    """The cost of a second of each kind of time, and of a transfer."""

    wait: float
    in_vehicle: float
    early: float
    late: float
    transfer: float
    walk: float


class HopDelays(NamedTuple):
    """What full and crowded trains add, by hop."""

    denied_s: Array  # the mean wait after a denied boarding, for a rider who has just come to the platform
    crowding_s: Array
    price: Array | float = 0.0  # in cost units


class Scan(NamedTuple):
    """One of the two scans. A label is `unit` times the cost to go, with all time counted from `zero_s`."""

    slope: float  # the schedule delay of arriving a second later
    wait: float
    walk: float
    unit: float
    zero_s: int
    transfer: int
    parts: Array  # by connection
    singles: Array  # by row of `Connections.singles`: the label of that transfer, or of staying aboard
    boarding: Array  # by row of `Connections.leaving`: what turns its label into a cost from its departure on
    walks: Array  # by station and lane: the label of the walk to the lane's destination
    labels: Array  # by connection, aboard or waiting, and lane


def walk_labels(walk_s: Array, by_second: Array) -> Array:
    """Turn `final_walks` into `Scan.walks`, given each lane's label for a second."""
    return np.where(np.isinf(walk_s), NEVER, np.minimum(np.nan_to_num(walk_s, posinf=0) * by_second, NEVER)).astype(
        np.int32
    )


def prepare_scan(connections: Connections, weights: Weights, delays: HopDelays, slope: float) -> Scan:
    """Work out the parts of the labels. Every second counts as waiting, and riding corrects that."""
    hop = connections.rows["hop"][:-1]
    departure_s = connections.hops["departure_s"][hop]
    arrival_s = connections.rows["arrival_s"][:-1]
    zero_s = int(departure_s[0])
    heaviest = max(weights.wait, weights.walk) + weights.in_vehicle + weights.late
    unit = _LARGEST_LABEL / (2 * heaviest * (int(arrival_s.max()) - zero_s + 7200) + 16 * weights.transfer)
    riding = weights.in_vehicle - weights.wait
    dwell_s = np.r_[departure_s, 0][connections.rows["next_on_train"][:-1]] - arrival_s
    costs = {
        "ride": riding * (arrival_s - departure_s) + (weights.in_vehicle * delays.crowding_s + delays.price)[hop],
        "dwell": riding * np.maximum(dwell_s, 0),
        "finish": (weights.wait + slope) * (arrival_s - zero_s),
        "board": (weights.wait + slope) * delays.denied_s[hop],
    }
    parts = rows(
        _PARTS, len(hop), **{key: np.minimum(np.round(unit * each), _LARGEST_LABEL) for key, each in costs.items()}
    )
    boarding = (parts["board"] / unit - weights.wait * (departure_s - zero_s))[connections.leaving]
    none = np.empty(0, np.int32)
    # Of equally cheap journeys, the one with fewer transfers wins.
    transfer = round(unit * weights.transfer) + 8
    board = connections.singles["board"]
    between_s = departure_s[board] - np.repeat(arrival_s, np.diff(connections.rows["single_start"]))
    stays = connections.singles["transfer_s"] == STAYS
    singles = np.where(stays, np.round(unit * riding * between_s), transfer + parts["board"][board]).astype(np.int32)
    return Scan(slope, weights.wait, weights.walk, unit, zero_s, transfer, parts, singles, boarding, none, none)


@kernel
def scan_costs(connections: Connections, scan: Scan, walks: Array, labels: Array) -> None:
    """Write every connection's `labels`, for `SIMD_WIDTH` destinations at once, as `connection_scan.py` does for times.

    `walks` and `labels` are those of the `scan`, made flat.
    """
    table = connections.rows
    end = len(table) - 1
    for lane in range(2 * SIMD_WIDTH):
        labels[2 * end * SIMD_WIDTH + lane] = NEVER
    for connection in range(end - 1, -1, -1):
        row = table[connection]
        cost = scan.parts[connection]
        aboard = 2 * connection
        copy_row(labels, aboard, walks, row.exit_station, cost.ride + cost.finish)
        min_row(labels, aboard, labels, 2 * row.next_on_train, cost.ride + cost.dwell)
        for catch in range(row.catch_start, table[connection + 1].catch_start):
            min_row(labels, aboard, labels, 2 * connections.catches[catch] + 1, cost.ride + scan.transfer)
        for single in range(row.single_start, table[connection + 1].single_start):
            min_row(labels, aboard, labels, 2 * connections.singles[single].board, cost.ride + scan.singles[single])
        copy_row(labels, aboard + 1, labels, aboard, cost.board)
        min_row(labels, aboard + 1, labels, 2 * row.next_at_platform + 1, 0)


@part
def _stays_aboard(table: Array, scan: Scan, connection: int, lane: int) -> bool:
    """Whether staying on the train after this connection is as cheap as anything else."""
    cost = scan.parts[connection]
    return (
        scan.labels[table[connection].next_on_train, 0, lane] + cost.ride + cost.dwell
        == scan.labels[connection, 0, lane]
    )


@part
def _leaves_by(connections: Connections, scan: Scan, connection: int, lane: int) -> int:
    """The cheapest way to leave the train after this connection.

    It is `_ARRIVES`, a row of `catches`, a row of `singles` numbered on from those, or else `_RIDES_ON`.
    """
    table = connections.rows
    to_go = scan.labels[connection, 0, lane] - scan.parts[connection].ride
    if scan.walks[table[connection].exit_station, lane] + scan.parts[connection].finish == to_go:
        return _ARRIVES
    for catch in range(table[connection].catch_start, table[connection + 1].catch_start):
        if scan.labels[connections.catches[catch], 1, lane] + scan.transfer == to_go:
            return catch
    for single in range(table[connection].single_start, table[connection + 1].single_start):
        if scan.labels[connections.singles[single].board, 0, lane] + scan.singles[single] == to_go:
            return len(connections.catches) + single
    return _RIDES_ON


@part
def trace_new_journey(
    connections: Connections,
    legs: Legs,
    scan: Scan,
    board: int,
    lane: int,
    destination: int,
    search: Search,
    ridden_connections: Array,
) -> bool:
    """Trace a scan's journey from connection `board`, into the first rows of `search.journey_legs`.

    Returns whether it is sensible and has legs that the pair has not been offered yet. Each new sequence of legs is
    remembered in `search.journeys`. `ridden_connections` is working memory.
    """
    state = search.state[0]
    table = connections.rows
    if state.journey_count == len(search.journeys) or scan.labels[board, 0, lane] >= UNREACHED:
        return False
    journey = search.journeys[state.journey_count]
    journey.start = journey.end = 0
    transfer_s = 0
    while board >= 0:
        ride = search.journey_legs[journey.end]
        ride.board = connection = board
        ride.transfer_s = transfer_s
        journey.end += 1
        # Ride on for as long as that is no dearer, then go back to the first of equally good places to leave.
        ridden = 0
        while _stays_aboard(table, scan, connection, lane):
            ridden_connections[ridden] = connection
            ridden += 1
            connection = table[connection].next_on_train
        catch = _leaves_by(connections, scan, connection, lane)
        while ridden > 0:
            earlier = _leaves_by(connections, scan, ridden_connections[ridden - 1], lane)
            if earlier == _RIDES_ON:
                break
            ridden -= 1
            connection = ridden_connections[ridden]
            catch = earlier
        board = -1
        if catch >= len(connections.catches):
            single = connections.singles[catch - len(connections.catches)]
            board = single.board
            transfer_s = single.transfer_s
        elif catch != _ARRIVES:
            board = connections.catches[catch]
            transfer_s = transfer_time_s(connections, connection, catch)
            waiting = scan.labels[board, 1, lane]
            while scan.labels[board, 0, lane] + scan.parts[board].board != waiting:
                board = table[board].next_at_platform
        ride.alight = connection
        if journey.end == len(search.journey_legs):
            return False
    journey.flaw = SENSIBLE
    match_legs(connections, legs, search)
    for offered in search.journeys[: state.journey_count]:
        if offered.legs_hash == journey.legs_hash:
            return False
    if journey.flaw != IMPOSSIBLE:
        check_journey(connections, destination, search)
    state.journey_count += 1
    return journey.flaw == SENSIBLE
