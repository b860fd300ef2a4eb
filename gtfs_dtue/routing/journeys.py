"""Real journeys through the timetable: tracing them, judging them, and branching off them."""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.routing.common_lines import Legs
from gtfs_dtue.routing.connection_scan import BITS, ArrivalLabels, Connections, arrival_s
from gtfs_dtue.utils.compiled import NEVER, Array, inlined, mix, part, record

SENSIBLE, FLAWED, IMPOSSIBLE = 0, 1, 2

# A journey's legs are the stretches `start` to `end`. `board` and `alight` are connections.
STRETCH = record("board alight change_s leg")
# `legs` and `calls` are hashes. `score_s` is the time taken, with penalties for changes and for missing the hour.
JOURNEY = record("start end start_s arrival_s time_s score_s flaw free_from", longs="legs calls")
# A branch follows journey `parent` onto its stretch `at`, rides that to `alight`, and goes on as well as it can
# from `board` (-1: it is at the destination). With no parent it starts at `board`.
BRANCH = record("parent at alight board change_s start_s score_s")


class Search(NamedTuple):
    """Working memory for one pair and hour."""

    journeys: Array
    stretches: Array
    branches: Array
    heap: Array
    visited: Array  # by station: the stamp of the last journey to pass it
    offered: Array  # by pattern: where a change onto it was last seen, and the branch made for that
    state: Array  # one record


STATE = record("journeys stretches branches heap origin from_s to_s limit_s", longs="stamp")
OFFER = record("branch", longs="stamp")


def search_memory(links: Connections, seeds: int) -> Search:
    """Memory for searches with up to this many departures from the origin."""
    stations, branches = len(links.leaving_start) - 1, seeds + 20_000
    return Search(
        np.zeros(2_000, JOURNEY),
        np.zeros(100_000 + 4 * stations, STRETCH),
        np.zeros(branches, BRANCH),
        np.zeros(branches, np.int64),
        np.zeros(stations, np.int64),
        np.zeros(int(links.hops["pattern"].max()) + 1, OFFER),
        np.zeros(1, STATE),
    )


@inlined
def score_s(links: Connections, search: Search, score: int, start_s: int) -> int:
    """The time that a journey takes, with its penalties, plus the time by which it misses the hour."""
    state, arrives_s = search.state[0], arrival_s(score, links.penalty_s)
    return (score >> BITS) - start_s + max(0, state.from_s - arrives_s, arrives_s - state.to_s)


@part
def push(search: Search, branch: int) -> None:
    """Queue a branch, by its score and then its age."""
    heap, key = search.heap, np.int64(search.branches[branch].score_s) << 32 | branch
    at = search.state[0].heap
    search.state[0].heap += 1
    while at > 0 and heap[(at - 1) // 2] > key:
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at] = key


@part
def pop(search: Search) -> int:
    """Take the best queued branch."""
    search.state[0].heap -= 1
    heap, size = search.heap, search.state[0].heap
    best, key, at = heap[0], heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1 + (2 * at + 2 < size and heap[2 * at + 2] < heap[2 * at + 1])
        if heap[child] >= key:
            break
        heap[at], at = heap[child], child
    heap[at] = key
    return best & 0xFFFFFFFF


@inlined
def _finish(links: Connections, scores: ArrivalLabels, connection: int) -> int:
    row = links.rows[connection]
    return (row.arrival_s + scores.walk_s[row.exit_station]) << BITS


@inlined
def _change_s(links: Connections, connection: int, catch: int) -> int:
    row = links.rows[connection]
    return links.change_s[links.change_start[links.hops[row.hop].to_platform] + catch - row.change_start]


@part
def trace(links: Connections, scores: ArrivalLabels, search: Search, branch: int) -> None:
    """Write the branch out in full, just past the journeys kept so far."""
    state, way, table, stretches = search.state[0], search.branches[branch], links.rows, search.stretches
    journey, end = search.journeys[state.journeys], state.stretches
    if way.parent >= 0:
        for kept in range(search.journeys[way.parent].start, way.at + 1):
            stretches[end] = stretches[kept]
            end += 1
        stretches[end - 1].alight = way.alight
    journey.start, journey.free_from = state.stretches, end
    board, change_s, penalty = way.board, way.change_s, (links.penalty_s << BITS) + 1
    while board >= 0 and end < len(stretches):
        stretch, target, at = stretches[end], scores.aboard[board], board
        stretch.board, stretch.change_s, board = board, change_s, -1
        # Of equally good places to change take the first: riders who board upstream get the room.
        while _finish(links, scores, at) != target:
            for catch in range(table[at].change_start, table[at + 1].change_start):
                if scores.waiting[links.catches[catch]] + penalty == target:
                    board, change_s = links.catches[catch], _change_s(links, at, catch)
                    break
            if board >= 0:
                while scores.aboard[board] + penalty != target:
                    board = table[board].later
                break
            at = table[at].onward
        stretch.alight = at
        end += 1
    journey.end, journey.start_s, journey.score_s = end, way.start_s, way.score_s
    journey.arrival_s = _finish(links, scores, stretches[end - 1].alight) >> BITS
    journey.time_s = journey.arrival_s - way.start_s + links.penalty_s * (end - journey.start - 1)
    journey.flaw = IMPOSSIBLE if board >= 0 else SENSIBLE


@part
def name_legs(links: Connections, legs: Legs, search: Search) -> None:
    """Find the leg that each stretch of the newest journey belongs to."""
    journey, hops = search.journeys[search.state[0].journeys], links.hops
    journey.legs = 0
    for stretch in search.stretches[journey.start : journey.end]:
        first, last = links.rows[stretch.board].hop, links.rows[stretch.alight].hop
        ride = legs.ride_start[hops[first].position] + last - first
        if ride >= legs.ride_start[hops[first].position + 1] or legs.rides[ride].leg < 0:
            journey.flaw, stretch.leg = IMPOSSIBLE, -1
        else:
            ride_s = hops[last].arrival_s - hops[first].departure_s
            while legs.rides[ride].slower >= 0 and ride_s > legs.legs[legs.rides[ride].leg].max_ride_s:
                ride = legs.rides[ride].slower
            stretch.leg = legs.rides[ride].leg
            if legs.rides[ride].long_way or ride_s > legs.legs[stretch.leg].max_ride_s:
                journey.flaw = max(journey.flaw, FLAWED)
        journey.legs = mix(mix(journey.legs, stretch.leg), stretch.change_s)


@part
def judge(links: Connections, scores: ArrivalLabels, search: Search) -> int:
    """Mark the newest journey as flawed if it passes a station twice or changes needlessly.

    Returns the end of the stretches that are worth branching from: a later branch would keep the flaw.
    """
    state, hops, table, stretches = search.state[0], links.hops, links.rows, search.stretches
    journey, sound = search.journeys[state.journeys], NEVER
    state.stamp += 1
    search.visited[state.origin] = state.stamp
    here, journey.calls = state.origin, 0
    for at in range(journey.start, journey.end):
        first, last = table[stretches[at].board].hop, table[stretches[at].alight].hop
        for call in range(2 * first, 2 * last + 2):
            station = hops[call // 2].to_station if call % 2 else hops[call // 2].from_station
            if station != here:
                if 0 <= state.stamp - search.visited[station] < at - journey.start + 1 and (
                    search.visited[station] != state.stamp or station == state.origin
                ):
                    sound = min(sound, at + 1)
                search.visited[station], here = state.stamp, station
                journey.calls = mix(journey.calls, station)
        for before in range(journey.start, at):
            if _needless(hops, table[stretches[before].board].hop, table[stretches[before].alight].hop, first, last):
                sound = min(sound, at + 1)
        state.stamp += 1  # a stamp for each leg, since one train may well pass a station twice
    if here != scores.destination and state.stamp - search.visited[scores.destination] <= journey.end - journey.start:
        sound = min(sound, journey.end)
    if sound < NEVER:
        journey.flaw = max(journey.flaw, FLAWED)
    return min(sound, journey.end)


@part
def _needless(hops: Array, first: int, last: int, next_first: int, next_last: int) -> bool:
    """Whether one of the two trains would have done the work of both, in no more time."""
    hop, goal = last, hops[next_last]
    while not hops[hop].last and hops[hop + 1].arrival_s <= goal.arrival_s:
        hop += 1
        if hops[hop].to_station == goal.to_station and hops[hop].can_alight:
            return True
    hop, start = next_first, hops[first]
    while not hops[hop].first and hops[hop - 1].departure_s >= start.departure_s:
        hop -= 1
        if hops[hop].from_station == start.from_station and hops[hop].can_board:
            return True
    return False


@part
def branch_off(links: Connections, scores: ArrivalLabels, search: Search, parent: int, end: int) -> None:
    """Queue the other ways to leave each train of a journey: the best for each pattern along shared track."""
    state, journey, table, hops = search.state[0], search.journeys[parent], links.rows, links.hops
    penalty, oldest = (links.penalty_s << BITS) + 1, state.branches
    latest = (journey.start_s + state.limit_s + 1) << BITS
    for at in range(journey.free_from, end):
        stretch, paid = search.stretches[at], (at - journey.start) * penalty
        taken = search.stretches[at + 1].board if at + 1 < journey.end else -1
        connection = stretch.board
        state.stamp += 2
        while scores.aboard[connection] + paid < latest:
            state.stamp += 1
            row, finish = table[connection], _finish(links, scores, connection) + paid
            came_from = hops[row.hop].from_station
            if finish < latest and not (taken < 0 and connection == stretch.alight):
                _offer(links, search, state.branches, (parent, at, connection, -1, 0), finish)
            for catch in range(row.change_start, table[connection + 1].change_start):
                if scores.waiting[links.catches[catch]] + paid + penalty >= latest:
                    continue
                first = table[links.catches[catch]].place
                for departure in links.departures[first:]:
                    if departure.previous >= first:  # only a pattern's first train is worth changing to
                        continue
                    board = departure.connection
                    if scores.waiting[board] + paid + penalty >= latest:
                        break
                    score, seen = scores.aboard[board] + paid + penalty, search.offered[table[board].pattern]
                    if score < latest and table[board].pattern != row.pattern and departure.to_station != came_from:
                        if seen.stamp < state.stamp - 1:
                            seen.branch = state.branches
                        seen.stamp = state.stamp
                        way = (parent, at, connection, board, _change_s(links, connection, catch))
                        _offer(links, search, seen.branch, way, score)
            connection = row.onward
    for branch in range(oldest, state.branches):
        way = search.branches[branch]
        own = search.stretches[way.at]
        repeats = (
            way.alight == own.alight and way.at + 1 < journey.end and way.board == search.stretches[way.at + 1].board
        )
        if way.score_s <= state.limit_s and not repeats:
            push(search, branch)


@inlined
def _offer(links: Connections, search: Search, branch: int, way: tuple[int, int, int, int, int], score: int) -> None:
    """Write a new branch, or improve an earlier one."""
    state, start_s = search.state[0], search.journeys[way[0]].start_s
    if branch == len(search.branches):
        return
    row, offered_s = search.branches[branch], score_s(links, search, score, start_s)
    if branch == state.branches or offered_s < row.score_s:
        row.parent, row.at, row.alight, row.board, row.change_s = way[0], way[1], way[2], way[3], way[4]
        row.start_s, row.score_s = start_s, offered_s
        state.branches = max(state.branches, branch + 1)
