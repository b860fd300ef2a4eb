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
from gtfs_dtue.routing.cost_scan import (
    UNREACHED,
    HopDelays,
    Scan,
    Weights,
    prepare_scan,
    scan_costs,
    trace_new_journey,
    walk_labels,
)
from gtfs_dtue.routing.journeys import (
    Search,
    allocate_search,
)
from gtfs_dtue.routing.simd import SIMD_WIDTH
from gtfs_dtue.utils.compiled import Array, in_threads, inlined, kernel, part, record

# What the riders of a `pair` can have now: the least cost at one desired time. Rows are sorted by pair and time.
# A pair that `aims` has nothing yet, and gets its cheapest journeys alone.
TARGET = record("pair origin destination aims", floats="arrive_by_s cost")
# The cost of each scan's journey from a departure, for a desired time of `zero_s`; it falls by the scan's `slope` a
# second. `least_late` is the least from this departure of the station on, and `least_early` the least up to it.
_LINES = record(floats="late early least_late least_early", longs="stamp")
_PROMISING = record("board", floats="saving")  # a departure, and the most that it could save
_WIDENINGS = 6
_MOST_TRACED = 3  # departures for each target of a pair that chooses its stops, of which there can be hundreds
_LEAST_SAVING = 1e-4  # of the cost; the labels' rounding is less


class _Memory(NamedTuple):
    """The working arrays of one thread."""

    search: Search
    lines: Array  # _LINES, by row of `Connections.leaving`
    promising: Array  # _PROMISING
    ridden: Array  # the connections of the ride in hand
    station_stamp: Array  # by station: the destination for which its `lines` were filled
    stamps: Array  # the counts of destinations and of pairs so far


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
    blank_scans = [prepare_scan(connections, weights, delays, slope) for slope in slopes]
    pair_start = np.flatnonzero(np.diff(targets["pair"], prepend=-1))
    spans = np.column_stack([pair_start, np.r_[pair_start[1:], len(targets)]])
    destinations, destination = np.unique(targets["destination"][pair_start], return_inverse=True)
    order = np.argsort(destination, kind="stable")
    bounds = np.searchsorted(destination[order], np.arange(len(destinations) + 1))
    thread = threading.local()

    def search_batch(first: int) -> list[Array]:
        if not hasattr(thread, "memory"):
            thread.memory = _allocate(connections)
            thread.found = np.empty(10_000, FOUND_LEG)
            thread.labels = np.empty((2, len(connections.rows), 2, SIMD_WIDTH), np.int32)
        batch = destinations[first : first + SIMD_WIDTH]
        walk_s = final_walks(connections, batch)
        weight = np.where(np.resize(batch, SIMD_WIDTH) < connections.first_place, weights.wait, weights.walk)
        late, early = (
            scan._replace(walks=walk_labels(walk_s, scan.unit * (weight + scan.slope)), labels=labels)
            for scan, labels in zip(blank_scans, thread.labels, strict=True)
        )
        for scan in (late, early):
            scan_costs(connections, scan, scan.walks.ravel(), scan.labels.ravel())
        found = []
        for lane in range(len(batch)):
            wanted = spans[order[bounds[first + lane] : bounds[first + lane + 1]]]
            while (
                count := _offer(connections, legs, (late, early), lane, targets, wanted, thread.memory, thread.found)
            ) < 0:
                thread.found = np.empty(2 * len(thread.found), FOUND_LEG)
            found.append(thread.found[:count].copy())
        return found

    batches = in_threads(search_batch, range(0, len(destinations), SIMD_WIDTH))
    found = np.concatenate([each for batch in batches for each in batch])
    return found[np.argsort(found["pair"], kind="stable")]


def _allocate(connections: Connections) -> _Memory:
    count = len(connections.leaving)
    stamps = (np.zeros(size, np.int64) for size in (connections.first_place, 2))
    return _Memory(
        allocate_search(connections, 0),
        np.zeros(count, _LINES),
        np.zeros(count, _PROMISING),
        np.empty(len(connections.rows), np.int32),
        *stamps,
    )


@kernel
def _offer(
    connections: Connections,
    legs: Legs,
    scans: tuple[Scan, Scan],
    lane: int,
    targets: Array,
    wanted: Array,
    memory: _Memory,
    found: Array,
) -> int:
    """Write the promising journeys to one lane's destination into `found`. Returns their rows, or -1 if too many.

    `scans` are the late and the early one. `wanted` has a row for each pair: where its `targets` start and end.
    """
    state = memory.search.state[0]
    memory.stamps[0] += 1
    count = 0
    for pair in range(len(wanted)):
        own = targets[wanted[pair, 0] : wanted[pair, 1]]
        state.origin = own[0].origin
        state.journey_count = 0
        memory.stamps[1] += 1
        aims = own[0].aims
        if aims:
            for target in own:
                target.cost = np.inf
            _list_promising(connections, scans, lane, own, memory, True)
        before = count
        # The cheapest journeys may all be senseless, as when they ride round a loop. Then dearer ones are tried.
        for widening in range(_WIDENINGS if aims else 1):
            count = _write_journeys(connections, legs, scans, lane, own, memory, found, count)
            if count != before:
                break
            for target in own:
                target.cost += scans[0].wait * (60 << widening)
        if count < 0:
            break
    return count


@inlined
def _write_journeys(
    connections: Connections,
    legs: Legs,
    scans: tuple[Scan, Scan],
    lane: int,
    targets: Array,
    memory: _Memory,
    found: Array,
    count: int,
) -> int:
    """Write one pair's promising journeys from `found[count]` on. Returns the count after them, or -1 if too many."""
    search = memory.search
    promising = memory.promising[: _list_promising(connections, scans, lane, targets, memory, False)]
    chooses_stops = max(targets[0].origin, targets[0].destination) >= connections.first_place
    is_cut = chooses_stops and not targets[0].aims and len(promising) > _MOST_TRACED * len(targets)
    for nth in range(_MOST_TRACED * len(targets) if is_cut else len(promising)):
        board = _take_best(promising) if is_cut else promising[nth].board
        for scan in scans:
            if not trace_new_journey(
                connections, legs, scan, board, lane, targets[0].destination, search, memory.ridden
            ):
                continue
            journey = search.journeys[search.state[0].journey_count - 1]
            if count + journey.end > len(found):
                return -1
            for at in range(journey.end):
                ride = search.journey_legs[at]
                out = found[count]
                out.pair = targets[0].pair
                out.first = at == 0
                out.leg = ride.leg
                out.transfer_s = ride.transfer_s
                out.board = connections.rows[ride.board].hop
                out.alight = connections.rows[ride.alight].hop
                count += 1
    return count


@inlined
def _take_best(promising: Array) -> int:
    """Return the departure that could save the most, and strike it out."""
    best = 0
    for at in range(1, len(promising)):
        if promising[at].saving > promising[best].saving:
            best = at
    promising[best].saving = -np.inf
    return promising[best].board


@part
def _list_promising(
    connections: Connections, scans: tuple[Scan, Scan], lane: int, targets: Array, memory: _Memory, aim: bool
) -> int:
    """List in `memory.promising` the departures whose bound is below one of a pair's `targets`. Returns how many.

    With `aim`, none is listed: each target's `cost` is lowered to just above the least bound instead. A stop's
    departures are tried outwards from the desired time, until all those beyond are too late or too early.
    """
    late, early = scans
    lines = memory.lines
    origin = targets[0].origin
    count = 0
    for nth in range(count_first_stops(connections, origin)):
        station, walk_s = first_stop(connections, origin, nth)
        first = connections.leaving_start[station]
        end = connections.leaving_start[station + 1]
        if first == end:
            continue
        if memory.station_stamp[station] != memory.stamps[0]:
            memory.station_stamp[station] = memory.stamps[0]
            _fill_lines(connections, scans, lane, first, end, lines)
        walk = (late.wait if origin < connections.first_place else late.walk) * walk_s
        for target in targets:
            if_late = walk - late.slope * (target.arrive_by_s - late.zero_s)
            if_early = walk - early.slope * (target.arrive_by_s - late.zero_s)
            low = first
            high = end
            while low < high:
                middle = (low + high) // 2
                if lines[middle].least_late + if_late < lines[middle].least_early + if_early:
                    low = middle + 1
                else:
                    high = middle
            limit = target.cost if aim else target.cost - _rounding(late, target.cost)
            for direction in (1, -1):
                at = low if direction > 0 else low - 1
                while first <= at < end:
                    line = lines[at]
                    if not (line.least_late + if_late if direction > 0 else line.least_early + if_early) < limit:
                        break
                    bound = max(line.late + if_late, line.early + if_early)
                    if aim:
                        limit = target.cost = min(limit, bound + 1.5 * _rounding(late, bound))
                    elif bound < limit and line.stamp != memory.stamps[1]:
                        line.stamp = memory.stamps[1]
                        memory.promising[count].board = connections.leaving[at]
                        memory.promising[count].saving = limit - bound
                        count += 1
                    at += direction
    return count


@inlined
def _fill_lines(
    connections: Connections, scans: tuple[Scan, Scan], lane: int, first: int, end: int, lines: Array
) -> None:
    """Write the `lines` of one station's departures, which are rows `first` up to `end` of `connections.leaving`."""
    late, early = scans
    least = np.inf
    for at in range(first, end):
        board = connections.leaving[at]
        line = lines[at]
        if late.labels[board, 0, lane] < UNREACHED:
            line.late = late.labels[board, 0, lane] / late.unit + late.boarding[at]
            line.early = early.labels[board, 0, lane] / early.unit + early.boarding[at]
        else:
            line.late = line.early = np.inf
        least = line.least_early = min(least, line.early)
    least = np.inf
    for at in range(end - 1, first - 1, -1):
        least = lines[at].least_late = min(least, lines[at].late)


@inlined
def _rounding(scan: Scan, cost: float) -> float:
    """A saving on this cost that is too small to tell from the labels' rounding."""
    return abs(cost) * _LEAST_SAVING + 32 / scan.unit
