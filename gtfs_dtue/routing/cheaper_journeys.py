"""Searching all journeys of a loaded network for those that may beat the choice sets in generalised cost.

Schedule delay is the larger of two straight lines in the arrival time: one for arriving late, and one for arriving
early. With either line alone, cost adds up along a journey, so a backward connection scan finds the cheapest journey
from every departure. The two scans together bound the cost of any journey from that departure, at any desired time.
Where the bound is below what riders can have now, both journeys are offered, for the engine to cost exactly.
"""

import threading
from typing import NamedTuple

import numpy as np

from gtfs_dtue.routing.choice_set import FOUND_LEG
from gtfs_dtue.routing.common_lines import Legs
from gtfs_dtue.routing.connection_scan import Connections, count_first_stops, final_walks, first_stop
from gtfs_dtue.routing.journeys import (
    IMPOSSIBLE,
    SENSIBLE,
    Search,
    allocate_search,
    check_journey,
    match_legs,
    transfer_time_s,
)
from gtfs_dtue.routing.simd import SIMD_WIDTH, copy_row, min_row
from gtfs_dtue.utils.compiled import NEVER, Array, in_threads, inlined, kernel, part, record, rows

# What the riders of a `pair` can have now: the least cost at one desired time. Rows are sorted by pair and time.
# An infinite cost asks for the cheapest journey alone.
TARGET = record("pair origin destination", floats="arrive_by_s cost")
# A connection's parts of a label: to ride it, to stay aboard until the next, to end the journey on its arrival, and to
# board it with the risk of being left behind.
_PARTS = record("ride dwell finish board")
_LARGEST_LABEL = 2**28  # labels are whole numbers, scaled so that those of real journeys stay below this
_UNREACHED = 2**29
_LEAST_SAVING = 1e-4  # of the cost; the labels' rounding is less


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


class _Scan(NamedTuple):
    """One of the two scans. A label is `unit` times the cost to go, with all time counted from `zero_s`."""

    slope: float  # the schedule delay of arriving a second later
    wait: float
    walk: float
    unit: float
    zero_s: int
    transfer: int
    parts: Array  # by connection
    walks: Array  # by station and lane: the label of the walk to the lane's destination
    labels: Array  # by connection, aboard or waiting, and lane


def find_cheaper_journeys(
    connections: Connections, legs: Legs, weights: Weights, delays: HopDelays, targets: Array
) -> Array:
    """Return journeys that may cost less than the `targets`, as FOUND_LEG records, each sequence of legs once a pair.

    Fares and the wait at the origin are left out of the search. A target includes the fare above the lowest.
    """
    if len(connections.rows) < 2 or not len(targets):
        return np.empty(0, FOUND_LEG)
    # The early line must not reward riding on and on. A flatter line still bounds the schedule delay.
    slopes = (weights.late, -min(weights.early, weights.in_vehicle))
    blank_scans = [_prepare_scan(connections, weights, delays, slope) for slope in slopes]
    pair_start = np.flatnonzero(np.diff(targets["pair"], prepend=-1))
    spans = np.column_stack([pair_start, np.r_[pair_start[1:], len(targets)]])
    destinations, destination = np.unique(targets["destination"][pair_start], return_inverse=True)
    order = np.argsort(destination, kind="stable")
    bounds = np.searchsorted(destination[order], np.arange(len(destinations) + 1))
    thread = threading.local()

    def search_batch(first: int) -> list[Array]:
        if not hasattr(thread, "search"):
            thread.search = allocate_search(connections, 0)
            thread.found = np.empty(10_000, FOUND_LEG)
            thread.labels = np.empty((2, len(connections.rows), 2, SIMD_WIDTH), np.int32)
        batch = destinations[first : first + SIMD_WIDTH]
        walk_s = final_walks(connections, batch)
        weight = np.where(np.resize(batch, SIMD_WIDTH) < connections.first_place, weights.wait, weights.walk)
        late, early = (
            scan._replace(walks=_walk_labels(walk_s, scan.unit * (weight + scan.slope)), labels=labels)
            for scan, labels in zip(blank_scans, thread.labels, strict=True)
        )
        for scan in (late, early):
            _scan_costs(
                connections.rows,
                connections.catches,
                scan.parts,
                scan.walks.ravel(),
                scan.transfer,
                scan.labels.ravel(),
            )
        found = []
        for lane in range(len(batch)):
            wanted = spans[order[bounds[first + lane] : bounds[first + lane + 1]]]
            while (
                count := _offer(connections, legs, (late, early), lane, targets, wanted, thread.search, thread.found)
            ) < 0:
                thread.found = np.empty(2 * len(thread.found), FOUND_LEG)
            found.append(thread.found[:count].copy())
        return found

    batches = in_threads(search_batch, range(0, len(destinations), SIMD_WIDTH))
    found = np.concatenate([each for batch in batches for each in batch])
    return found[np.argsort(found["pair"], kind="stable")]


def _walk_labels(walk_s: Array, by_second: Array) -> Array:
    return np.where(np.isinf(walk_s), NEVER, np.minimum(np.nan_to_num(walk_s, posinf=0) * by_second, NEVER)).astype(
        np.int32
    )


def _prepare_scan(connections: Connections, weights: Weights, delays: HopDelays, slope: float) -> _Scan:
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
        "ride": riding * (arrival_s - departure_s) + weights.in_vehicle * delays.crowding_s[hop],
        "dwell": riding * np.maximum(dwell_s, 0),
        "finish": (weights.wait + slope) * (arrival_s - zero_s),
        "board": (weights.wait + slope) * delays.denied_s[hop],
    }
    parts = rows(
        _PARTS, len(hop), **{key: np.minimum(np.round(unit * each), _LARGEST_LABEL) for key, each in costs.items()}
    )
    none = np.empty(0, np.int32)
    # Of equally cheap journeys, the one with fewer transfers wins.
    return _Scan(slope, weights.wait, weights.walk, unit, zero_s, round(unit * weights.transfer) + 8, parts, none, none)


@kernel
def _scan_costs(table: Array, catches: Array, parts: Array, walks: Array, transfer: int, labels: Array) -> None:
    """Write every connection's `labels`, for `SIMD_WIDTH` destinations at once, as `connection_scan.py` does for times.

    `table` and `catches` are the `rows` and `catches` of `Connections`. The others are those of a `_Scan`, made flat.
    """
    end = len(table) - 1
    for lane in range(2 * SIMD_WIDTH):
        labels[2 * end * SIMD_WIDTH + lane] = NEVER
    for connection in range(end - 1, -1, -1):
        row = table[connection]
        cost = parts[connection]
        aboard = 2 * connection
        copy_row(labels, aboard, walks, row.exit_station, cost.ride + cost.finish)
        min_row(labels, aboard, labels, 2 * row.next_on_train, cost.ride + cost.dwell)
        for catch in range(row.catch_start, table[connection + 1].catch_start):
            min_row(labels, aboard, labels, 2 * catches[catch] + 1, cost.ride + transfer)
        copy_row(labels, aboard + 1, labels, aboard, cost.board)
        min_row(labels, aboard + 1, labels, 2 * row.next_at_platform + 1, 0)


@kernel
def _offer(
    connections: Connections,
    legs: Legs,
    scans: tuple[_Scan, _Scan],
    lane: int,
    targets: Array,
    wanted: Array,
    search: Search,
    found: Array,
) -> int:
    """Write the promising journeys to one lane's destination into `found`. Returns their rows, or -1 if too many.

    `scans` are the late and the early one. `wanted` has a row for each pair: where its `targets` start and end.
    """
    state = search.state[0]
    count = 0
    for pair in range(len(wanted)):
        own = targets[wanted[pair, 0] : wanted[pair, 1]]
        state.origin = own[0].origin
        state.journey_count = 0
        if own[0].cost == np.inf:
            _aim_at_cheapest(connections, scans, lane, own)
        for nth in range(count_first_stops(connections, state.origin)):
            station, walk_s = first_stop(connections, state.origin, nth)
            for board in connections.leaving[
                connections.leaving_start[station] : connections.leaving_start[station + 1]
            ]:
                if scans[0].labels[board, 0, lane] >= _UNREACHED:
                    continue
                if not _may_save(scans, _cost_lines(connections, scans, board, lane, state.origin, walk_s), own):
                    continue
                for scan in scans:
                    if not _trace_new_journey(connections, legs, scan, board, lane, own[0].destination, search):
                        continue
                    journey = search.journeys[state.journey_count - 1]
                    if count + journey.end > len(found):
                        return -1
                    for at in range(journey.end):
                        ride = search.journey_legs[at]
                        out = found[count]
                        out.pair = own[0].pair
                        out.first = at == 0
                        out.leg = ride.leg
                        out.transfer_s = ride.transfer_s
                        out.board = connections.rows[ride.board].hop
                        out.alight = connections.rows[ride.alight].hop
                        count += 1
    return count


@part
def _aim_at_cheapest(connections: Connections, scans: tuple[_Scan, _Scan], lane: int, targets: Array) -> None:
    """Lower the `cost` of one pair's `targets` to just above the least bound of any departure."""
    origin = targets[0].origin
    for nth in range(count_first_stops(connections, origin)):
        station, walk_s = first_stop(connections, origin, nth)
        for board in connections.leaving[connections.leaving_start[station] : connections.leaving_start[station + 1]]:
            if scans[0].labels[board, 0, lane] < _UNREACHED:
                lines = _cost_lines(connections, scans, board, lane, origin, walk_s)
                for target in targets:
                    bound = _bound(scans, lines, target.arrive_by_s)
                    target.cost = min(target.cost, bound + 1.5 * _rounding(scans[0], bound))


@inlined
def _cost_lines(
    connections: Connections, scans: tuple[_Scan, _Scan], board: int, lane: int, origin: int, walk_s: int
) -> tuple[float, float]:
    """The cost of each scan's journey from a departure, for desired time `zero_s`. It falls by `slope` a second."""
    late, early = scans
    walk = (late.wait if origin < connections.first_place else late.walk) * walk_s
    before = walk - late.wait * (connections.hops[connections.rows[board].hop].departure_s - late.zero_s)
    return (
        before + (late.labels[board, 0, lane] + late.parts[board].board) / late.unit,
        before + (early.labels[board, 0, lane] + early.parts[board].board) / early.unit,
    )


@inlined
def _bound(scans: tuple[_Scan, _Scan], lines: tuple[float, float], arrive_by_s: float) -> float:
    """The least that any journey from a departure can cost at a desired time, given its `_cost_lines`."""
    desired_s = arrive_by_s - scans[0].zero_s
    return max(lines[0] - scans[0].slope * desired_s, lines[1] - scans[1].slope * desired_s)


@inlined
def _rounding(scan: _Scan, cost: float) -> float:
    """A saving on this cost that is too small to tell from the labels' rounding."""
    return abs(cost) * _LEAST_SAVING + 32 / scan.unit


@inlined
def _may_save(scans: tuple[_Scan, _Scan], lines: tuple[float, float], targets: Array) -> bool:
    """Whether the bound on the cost from a departure is below one of the two targets nearest to where it is least."""
    late, early = scans
    late_cost, early_cost = lines
    least_s = late.zero_s + (late_cost - early_cost) / (late.slope - early.slope)
    low = 0
    high = len(targets)
    while low < high:
        middle = (low + high) // 2
        if targets[middle].arrive_by_s < least_s:
            low = middle + 1
        else:
            high = middle
    for target in targets[max(low - 1, 0) : low + 1]:
        if _bound(scans, lines, target.arrive_by_s) < target.cost - _rounding(late, target.cost):
            return True
    return False


@part
def _trace_new_journey(
    connections: Connections, legs: Legs, scan: _Scan, board: int, lane: int, destination: int, search: Search
) -> bool:
    """Trace a scan's journey from connection `board`, into the first rows of `search.journey_legs`.

    Returns whether it is sensible and has legs that the pair has not been offered yet. Each new sequence of legs is
    remembered in `search.journeys`.
    """
    state = search.state[0]
    table = connections.rows
    if state.journey_count == len(search.journeys) or scan.labels[board, 0, lane] >= _UNREACHED:
        return False
    journey = search.journeys[state.journey_count]
    journey.start = journey.end = 0
    transfer_s = 0
    while board >= 0:
        ride = search.journey_legs[journey.end]
        ride.board = connection = board
        ride.transfer_s = transfer_s
        journey.end += 1
        board = -1
        while True:
            row = table[connection]
            to_go = scan.labels[connection, 0, lane] - scan.parts[connection].ride
            if scan.walks[row.exit_station, lane] + scan.parts[connection].finish == to_go:
                break
            for catch in range(row.catch_start, table[connection + 1].catch_start):
                if scan.labels[connections.catches[catch], 1, lane] + scan.transfer == to_go:
                    board = connections.catches[catch]
                    transfer_s = transfer_time_s(connections, connection, catch)
                    break
            if board >= 0:
                while scan.labels[board, 0, lane] + scan.parts[board].board + scan.transfer != to_go:
                    board = table[board].next_at_platform
                break
            connection = row.next_on_train
        ride.alight = connection
        if journey.end == len(search.journey_legs):
            return False
    journey.flaw = SENSIBLE
    match_legs(connections, legs, search)
    for earlier in search.journeys[: state.journey_count]:
        if earlier.legs_hash == journey.legs_hash:
            return False
    if journey.flaw != IMPOSSIBLE:
        check_journey(connections, destination, search)
    state.journey_count += 1
    return journey.flaw == SENSIBLE
