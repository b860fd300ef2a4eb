"""Journeys through the timetable: tracing them from arrival labels, checking them, and branching off them.

A journey rides particular trains, whereas a route is a sequence of legs with no times. The search keeps a queue of
branches, each a plan for a journey, and traces the best one next. "The newest journey" is the one just traced, at
`search.journeys[journey_count]`; the caller keeps it by advancing the counts in `search.state`.
"""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.network.timetable import STAYS
from gtfs_dtue.routing.common_lines import Legs
from gtfs_dtue.routing.connection_scan import TRANSFER_BITS, ArrivalLabels, Connections, label_arrival_s
from gtfs_dtue.utils.compiled import NEVER, Array, Row, inlined, mix, part, record

# A journey's `flaw`. A flawed journey is used only in an hour with no sensible one, and an impossible one never.
SENSIBLE = 0
FLAWED = 1
IMPOSSIBLE = 2

# One ride on one train. `board` and `alight` are connections, `transfer_s` is the transfer before the ride or STAYS,
# and `leg` is its row in `Legs.legs`.
JOURNEY_LEG = record("board alight transfer_s leg")
# A journey rides rows `start` up to `end` of `Search.journey_legs`. Those before `first_own_leg` are its parent's.
# `time_s` is its duration with transfer penalties, and `score_s` adds the time by which it misses the hour.
# Journeys with one `legs_hash` are the same route, and those with one `calls_hash` call at the same stations.
JOURNEY = record("start end start_s arrival_s time_s score_s flaw first_own_leg", longs="legs_hash calls_hash")
# A branch follows journey `parent` as far as its leg `leg_row`, leaves that train after connection `alight`, and takes
# the best journey from connection `board` (-1 if it has arrived). With no parent (-1), it starts at `board`.
BRANCH = record("parent leg_row alight board transfer_s start_s score_s")


class Search(NamedTuple):
    """Working memory for the journey search of one OD pair and hour."""

    journeys: Array
    journey_legs: Array
    branches: Array
    heap: Array  # a binary heap of score_s << 32 | the branch's row
    visited: Array  # by station: the stamp of the last journey leg to pass it
    reached_by: Array  # by station: the connection on which that leg came to it, or -1
    offered: Array  # by pattern: the stamp of the last transfer onto it, and the branch made for that
    state: Array  # one STATE record


# The counts are the rows in use. `from_s` and `to_s` bound the hour, and `limit_s` is the worst score accepted.
# `stamp` only ever grows, so `visited` and `offered` never need clearing.
STATE = record("journey_count leg_count branch_count heap_size origin from_s to_s limit_s", longs="stamp")
OFFER = record("branch_row", longs="stamp")


def allocate_search(connections: Connections, first_train_count: int) -> Search:
    """Allocate memory for searches with up to this many departures from the origin."""
    stations = len(connections.leaving_start) - 1
    branches = first_train_count + 20_000
    return Search(
        np.zeros(2_000, JOURNEY),
        np.zeros(100_000 + 4 * stations, JOURNEY_LEG),
        np.zeros(branches, BRANCH),
        np.zeros(branches, np.int64),
        np.zeros(stations, np.int64),
        np.zeros(stations, np.int32),
        np.zeros(int(connections.hops["pattern"].max()) + 1, OFFER),
        np.zeros(1, STATE),
    )


@inlined
def score_s(connections: Connections, search: Search, label: int, start_s: int) -> int:
    """Score a journey: its duration, its transfer penalties, and the time by which it misses the hour."""
    state = search.state[0]
    arrives_s = label_arrival_s(label, connections.penalty_s)
    return (label >> TRANSFER_BITS) - start_s + max(0, state.from_s - arrives_s, arrives_s - state.to_s)


@part
def push_branch(search: Search, branch_row: int) -> None:
    """Add a row of `search.branches` to `search.heap`. Lower scores come out first, and then older branches."""
    heap = search.heap
    key = np.int64(search.branches[branch_row].score_s) << 32 | branch_row
    at = search.state[0].heap_size
    search.state[0].heap_size += 1
    while at > 0 and heap[(at - 1) // 2] > key:
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at] = key


@part
def pop_branch(search: Search) -> int:
    """Remove the best branch from `search.heap`, and return its row in `search.branches`."""
    search.state[0].heap_size -= 1
    heap = search.heap
    size = search.state[0].heap_size
    best = heap[0]
    key = heap[size]
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1 + (2 * at + 2 < size and heap[2 * at + 2] < heap[2 * at + 1])
        if heap[child] >= key:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = key
    return best & 0xFFFFFFFF


@inlined
def _exit_label(connections: Connections, labels: ArrivalLabels, connection: int) -> int:
    """Return the arrival label of a rider who alights from this connection and walks to the destination."""
    row = connections.rows[connection]
    return (row.arrival_s + labels.walk_s[row.exit_station]) << TRANSFER_BITS


@inlined
def transfer_time_s(connections: Connections, connection: int, catch: int) -> int:
    """Return the time of the transfer from `connection` that row `catch` of `connections.catches` stands for."""
    row = connections.rows[connection]
    return connections.transfer_s[
        connections.transfer_start[connections.hops[row.hop].to_platform] + catch - row.catch_start
    ]


@inlined
def _count_transfers(search: Search, start: int, end: int) -> int:
    """How often a rider changes trains between rows `start` up to `end` of `search.journey_legs`."""
    count = 0
    for journey_leg in search.journey_legs[start + 1 : end]:
        count += journey_leg.transfer_s != STAYS
    return count


@part
def trace_journey(connections: Connections, labels: ArrivalLabels, search: Search, branch_row: int) -> None:
    """Trace a branch to the destination, and write it as the newest journey.

    The parent's legs are copied up to the branching point, and the rest follow the best arrival labels. The legs are
    written to `search.journey_legs` from `leg_count` on. If they do not fit, the journey is marked IMPOSSIBLE.
    """
    state = search.state[0]
    branch = search.branches[branch_row]
    table = connections.rows
    journey_legs = search.journey_legs
    journey = search.journeys[state.journey_count]
    end = state.leg_count
    if branch.parent >= 0:
        for leg_row in range(search.journeys[branch.parent].start, branch.leg_row + 1):
            journey_legs[end] = journey_legs[leg_row]
            end += 1
        journey_legs[end - 1].alight = branch.alight
    journey.start = state.leg_count
    journey.first_own_leg = end
    board = branch.board
    transfer_s = branch.transfer_s
    penalty = (connections.penalty_s << TRANSFER_BITS) + 1
    while board >= 0 and end < len(journey_legs):
        journey_leg = journey_legs[end]
        target = labels.aboard[board]
        connection = board
        journey_leg.board = board
        journey_leg.transfer_s = transfer_s
        board = -1
        # Of equally good places to transfer take the first: riders who board upstream get the room.
        while _exit_label(connections, labels, connection) != target:
            for catch in range(table[connection].catch_start, table[connection + 1].catch_start):
                if labels.waiting[connections.catches[catch]] + penalty == target:
                    board = connections.catches[catch]
                    transfer_s = transfer_time_s(connections, connection, catch)
                    break
            if board >= 0:
                while labels.aboard[board] + penalty != target:
                    board = table[board].next_at_platform
                break
            for single in connections.singles[table[connection].single_start : table[connection + 1].single_start]:
                if board < 0 and labels.aboard[single.board] + penalty * (single.transfer_s != STAYS) == target:
                    board = single.board
                    transfer_s = single.transfer_s
            if board >= 0:
                break
            connection = table[connection].next_on_train
        journey_leg.alight = connection
        end += 1
    journey.end = end
    journey.start_s = branch.start_s
    journey.score_s = branch.score_s
    journey.arrival_s = _exit_label(connections, labels, journey_legs[end - 1].alight) >> TRANSFER_BITS
    penalties_s = connections.penalty_s * _count_transfers(search, journey.start, end)
    journey.time_s = journey.arrival_s - branch.start_s + penalties_s
    journey.flaw = IMPOSSIBLE if board >= 0 else SENSIBLE


@part
def match_legs(connections: Connections, legs: Legs, search: Search) -> None:
    """Match each train ride of the newest journey to a leg of common lines, and write its `leg` and the `legs_hash`.

    The journey is marked IMPOSSIBLE if a ride belongs to no leg, and FLAWED if a ride goes the long way round a loop.
    """
    journey = search.journeys[search.state[0].journey_count]
    hops = connections.hops
    journey.legs_hash = 0
    for journey_leg in search.journey_legs[journey.start : journey.end]:
        first = connections.rows[journey_leg.board].hop
        last = connections.rows[journey_leg.alight].hop
        ride = legs.ride_start[hops[first].position] + last - first
        if ride >= legs.ride_start[hops[first].position + 1] or legs.rides[ride].leg < 0:
            journey.flaw = IMPOSSIBLE
            journey_leg.leg = -1
        else:
            ride_s = hops[last].arrival_s - hops[first].departure_s
            while legs.rides[ride].slower >= 0 and ride_s > legs.legs[legs.rides[ride].leg].max_ride_s:
                ride = legs.rides[ride].slower
            journey_leg.leg = legs.rides[ride].leg
            if ride_s > legs.legs[journey_leg.leg].max_ride_s:
                journey_leg.leg = legs.legs[journey_leg.leg].unlimited
            if legs.rides[ride].long_way_round:
                journey.flaw = max(journey.flaw, FLAWED)
        journey.legs_hash = mix(mix(journey.legs_hash, journey_leg.leg), journey_leg.transfer_s)


@part
def check_journey(connections: Connections, destination: int, search: Search) -> int:
    """Mark the newest journey as FLAWED if it comes back to a station needlessly, or has a needless transfer.

    Writes the journey's `calls_hash`, and stamps its stations in `search.visited`. Returns the row of
    `search.journey_legs` after the last leg that is worth branching from: a later branch would keep the flaw.
    """
    state = search.state[0]
    hops = connections.hops
    table = connections.rows
    journey_legs = search.journey_legs
    journey = search.journeys[state.journey_count]
    sound_end = NEVER
    state.stamp += 1
    search.visited[state.origin] = state.stamp
    search.reached_by[state.origin] = -1
    rank_of_first = hops[table[0].hop].rank
    last_station = state.origin
    journey.calls_hash = 0
    for leg_row in range(journey.start, journey.end):
        first = table[journey_legs[leg_row].board].hop
        last = table[journey_legs[leg_row].alight].hop
        goes_on_by = journey_legs[leg_row + 1].board if leg_row + 1 < journey.end else -1
        # Visit both ends of every hop, since chained trips may end and start at different stations.
        for call in range(2 * first, 2 * last + 2):
            station = hops[call // 2].to_station if call % 2 else hops[call // 2].from_station
            if station != last_station:
                if 0 <= state.stamp - search.visited[station] < leg_row - journey.start + 1 and (
                    search.visited[station] != state.stamp or station == state.origin
                ):
                    leaves_by = hops[(call + 1) // 2].rank - rank_of_first if call <= 2 * last else goes_on_by
                    if _can_catch(connections, search.reached_by[station], leaves_by):
                        sound_end = min(sound_end, leg_row + 1)
                search.visited[station] = state.stamp
                search.reached_by[station] = hops[call // 2].rank - rank_of_first if call % 2 else -1
                last_station = station
                journey.calls_hash = mix(journey.calls_hash, station)
        for before in range(journey.start, leg_row):
            arrives_by = journey_legs[before - 1].alight if before > journey.start else -1
            if _is_needless_transfer(connections, journey_legs[before], journey_legs[leg_row], arrives_by, goes_on_by):
                sound_end = min(sound_end, leg_row + 1)
        state.stamp += 1  # a stamp for each leg, since one train may well pass a station twice
    if last_station != destination and state.stamp - search.visited[destination] <= journey.end - journey.start:
        sound_end = min(sound_end, journey.end)
    if sound_end < NEVER:
        journey.flaw = max(journey.flaw, FLAWED)
    return min(sound_end, journey.end)


@part
def _is_needless_transfer(connections: Connections, ride: Row, later: Row, arrives_by: int, goes_on_by: int) -> bool:
    """Whether the train of either of two journey legs could have been ridden the whole way, in no more time.

    The rider comes to the first from connection `arrives_by`, and leaves the `later` one for connection `goes_on_by`.
    Those transfers must still be possible. Each is -1 at an end of the journey.
    """
    hops = connections.hops
    table = connections.rows
    rank_of_first = hops[table[0].hop].rank
    hop = table[ride.alight].hop
    goal = hops[table[later.alight].hop]
    while not hops[hop].last and hops[hop + 1].arrival_s <= goal.arrival_s:
        hop += 1
        is_there = hops[hop].to_station == goal.to_station and hops[hop].can_alight
        if is_there and _can_catch(connections, hops[hop].rank - rank_of_first, goes_on_by):
            return True
    hop = table[later.board].hop
    start = hops[table[ride.board].hop]
    while not hops[hop].first and hops[hop - 1].departure_s >= start.departure_s:
        hop -= 1
        is_there = hops[hop].from_station == start.from_station and hops[hop].can_board
        if is_there and _can_catch(connections, arrives_by, hops[hop].rank - rank_of_first):
            return True
    return False


@inlined
def _can_catch(connections: Connections, connection: int, board: int) -> bool:
    """Whether a rider who arrives on one connection can board another. Always, if either is -1."""
    table = connections.rows
    if min(connection, board) < 0:
        return True
    if connection >= board:
        return False
    platform = connections.hops[table[board].hop].from_platform
    can_catch = False
    for first in connections.catches[table[connection].catch_start : table[connection + 1].catch_start]:
        can_catch |= first <= board and connections.hops[table[first].hop].from_platform == platform
    for single in connections.singles[table[connection].single_start : table[connection + 1].single_start]:
        can_catch |= single.board == board
    return can_catch


@part
def branch_off(connections: Connections, labels: ArrivalLabels, search: Search, parent: int, end: int) -> None:
    """Queue the alternatives to journey `parent`: other places to leave its trains, and other trains to transfer to.

    Only its own legs before row `end` of `search.journey_legs` are varied. Where a transfer to one pattern is possible
    at several consecutive stations, only the best is kept. Writes `search.branches`, `search.offered` and
    `search.heap`.
    """
    state = search.state[0]
    journey = search.journeys[parent]
    table = connections.rows
    hops = connections.hops
    penalty = (connections.penalty_s << TRANSFER_BITS) + 1
    first_new_branch = state.branch_count
    label_limit = (journey.start_s + state.limit_s + 1) << TRANSFER_BITS
    for leg_row in range(journey.first_own_leg, end):
        journey_leg = search.journey_legs[leg_row]
        penalties_so_far = _count_transfers(search, journey.start, leg_row + 1) * penalty
        next_board = search.journey_legs[leg_row + 1].board if leg_row + 1 < journey.end else -1
        connection = journey_leg.board
        state.stamp += 2
        while labels.aboard[connection] + penalties_so_far < label_limit:
            state.stamp += 1
            row = table[connection]
            exit_label = _exit_label(connections, labels, connection) + penalties_so_far
            came_from = hops[row.hop].from_station
            if exit_label < label_limit and not (next_board < 0 and connection == journey_leg.alight):
                _offer_branch(connections, search, state.branch_count, (parent, leg_row, connection, -1, 0), exit_label)
            for catch in range(row.catch_start, table[connection + 1].catch_start):
                if labels.waiting[connections.catches[catch]] + penalties_so_far + penalty >= label_limit:
                    continue
                first = table[connections.catches[catch]].departure_row
                for departure in connections.departures[first:]:
                    if departure.previous >= first:  # only a pattern's first train is worth transferring to
                        continue
                    board = departure.connection
                    if labels.waiting[board] + penalties_so_far + penalty >= label_limit:
                        break
                    label = labels.aboard[board] + penalties_so_far + penalty
                    offer = search.offered[table[board].pattern]
                    if (
                        label < label_limit
                        and table[board].pattern != row.pattern
                        and departure.to_station != came_from
                    ):
                        if offer.stamp < state.stamp - 1:
                            offer.branch_row = state.branch_count
                        offer.stamp = state.stamp
                        candidate = (
                            parent,
                            leg_row,
                            connection,
                            board,
                            transfer_time_s(connections, connection, catch),
                        )
                        _offer_branch(connections, search, offer.branch_row, candidate, label)
            for single in connections.singles[table[connection].single_start : table[connection + 1].single_start]:
                label = labels.aboard[single.board] + penalties_so_far + penalty * (single.transfer_s != STAYS)
                if label < label_limit:
                    candidate = (parent, leg_row, connection, single.board, single.transfer_s)
                    _offer_branch(connections, search, state.branch_count, candidate, label)
            connection = row.next_on_train
    for branch_row in range(first_new_branch, state.branch_count):
        branch = search.branches[branch_row]
        parent_leg = search.journey_legs[branch.leg_row]
        repeats = (
            branch.alight == parent_leg.alight
            and branch.leg_row + 1 < journey.end
            and branch.board == search.journey_legs[branch.leg_row + 1].board
        )
        if branch.score_s <= state.limit_s and not repeats:
            push_branch(search, branch_row)


@inlined
def _offer_branch(
    connections: Connections, search: Search, branch_row: int, candidate: tuple[int, int, int, int, int], label: int
) -> None:
    """Write a candidate to `search.branches[branch_row]`, if that row is new or holds a worse score.

    `candidate` is the branch's (parent, leg_row, alight, board, transfer_s), and `label` its arrival label.
    """
    state = search.state[0]
    start_s = search.journeys[candidate[0]].start_s
    if branch_row == len(search.branches):
        return
    branch = search.branches[branch_row]
    offered_s = score_s(connections, search, label, start_s)
    if branch_row == state.branch_count or offered_s < branch.score_s:
        branch.parent, branch.leg_row, branch.alight, branch.board, branch.transfer_s = candidate
        branch.start_s = start_s
        branch.score_s = offered_s
        state.branch_count = max(state.branch_count, branch_row + 1)
