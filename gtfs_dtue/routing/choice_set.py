"""Choosing a pair's routes, hour by hour, from the best journeys that the timetable offers."""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.routing.common_lines import Legs
from gtfs_dtue.routing.connection_scan import BITS, ArrivalLabels, Connections, arrival_s, find_seeds, seed_memory
from gtfs_dtue.routing.journeys import (
    FLAWED,
    JOURNEY,
    SENSIBLE,
    Search,
    branch_off,
    judge,
    name_legs,
    pop,
    push,
    score_s,
    search_memory,
    trace,
)
from gtfs_dtue.utils.clock import HOUR_S
from gtfs_dtue.utils.compiled import NEVER, Array, Row, inlined, kernel, part, record

HOURS = 48
DISTINCT, SAME_TRACK, SAME_LINES = 0, 1, 2  # how like another route a route is

# Besides the quickest route, an hour needs any that fills a hole in the timetable. That is judged for riders who
# want to arrive at these many times, from one end of the hour to the other, and count a minute early as half and a
# minute late as one and a half. They must gain this much on average, or at one of the times.
_SAMPLES = 6
_WORTH_S, _WORTH_ONCE_S = 120, 300
# Branches tried for each route wanted, before the search settles for what it has.
_BRANCHES = 16

PICK = record("hour needed likeness chosen")
FOUND = record("pair time_s first leg board alight change_s")  # a row per leg; `board` and `alight` are hops


class Limits(NamedTuple):
    """How many routes to keep, and how slow they may be."""

    routes: int
    detour_share: float
    detour_s: float


class Memory(NamedTuple):
    """One thread's working memory."""

    search: Search
    seeds: Array
    sample_s: Array  # by journey and sample; the last row is the best over the picks so far
    picked: Array  # journeys
    picks: Array


def choice_memory(links: Connections, limits: Limits) -> Memory:
    """Working memory for `choose_routes`."""
    seeds = seed_memory(links)
    search = search_memory(links, len(seeds))
    most = HOURS * limits.routes
    sample_s = np.zeros((len(search.journeys) + 1, _SAMPLES), np.int32)
    return Memory(search, seeds, sample_s, np.zeros(most, JOURNEY), np.zeros(most, PICK))


@kernel
def choose_routes(
    links: Connections, scores: ArrivalLabels, legs: Legs, limits: Limits, wanted: Array, memory: Memory, found: Array
) -> int:
    """Write the routes to one destination into `found`, and return their rows, or -1 if they do not fit.

    `wanted` has a row for each pair: its number, its origin, and a bit for each hour in which riders want to arrive.
    """
    search, state, count = memory.search, memory.search.state[0], 0
    for row in range(len(wanted)):
        state.origin, state.stretches, picks = wanted[row, 1], 0, 0
        seeds = memory.seeds[: find_seeds(links, scores, state.origin, memory.seeds)]
        for hour in range(HOURS):
            if wanted[row, 2] >> hour & 1 and len(seeds):
                state.from_s, state.to_s, kept = hour * HOUR_S, (hour + 1) * HOUR_S, state.stretches
                _explore(links, scores, legs, limits, seeds, memory)
                picks = _pick(legs, limits, memory, hour, picks, kept)
        _unite(legs, limits, memory, picks)
        for pick in range(picks):
            journey = memory.picked[pick]
            for at in range(journey.start, journey.end if memory.picks[pick].chosen else 0):
                if count == len(found):
                    return -1
                stretch, out = search.stretches[at], found[count]
                out.pair, out.time_s, out.first = wanted[row, 0], journey.time_s, at == journey.start
                out.leg, out.change_s = stretch.leg, stretch.change_s
                out.board, out.alight = links.rows[stretch.board].hop, links.rows[stretch.alight].hop
                count += 1
    return count


@part
def _explore(
    links: Connections, scores: ArrivalLabels, legs: Legs, limits: Limits, seeds: Array, memory: Memory
) -> None:
    """Gather the hour's journeys, best first, keeping one for each sequence of legs."""
    search, state = memory.search, memory.search.state[0]
    state.limit_s = _longest_s(links, scores, limits, seeds, memory)
    state.journeys = state.branches = state.heap = 0
    for seed in seeds:
        way = search.branches[state.branches]
        way.score_s = score_s(links, search, scores.aboard[seed.connection], seed.start_s)
        if way.score_s <= state.limit_s:
            way.parent, way.board, way.change_s, way.start_s = -1, seed.connection, 0, seed.start_s
            push(search, state.branches)
            state.branches += 1

    distinct = tried = 0
    while state.heap and state.journeys < len(search.journeys) and state.stretches < len(search.stretches) // 2:
        branch = pop(search)
        way = search.branches[branch]
        settled = distinct >= limits.routes or (tried >= _BRANCHES * limits.routes and distinct > 0)
        # Once there are enough routes, only a departure that no later one beats can still fill a hole.
        if settled and (way.parent >= 0 or scores.aboard[way.board] > scores.waiting[way.board]):
            continue
        tried += way.parent >= 0
        trace(links, scores, search, branch)
        name_legs(links, legs, search)
        new, journey = state.journeys, search.journeys[state.journeys]
        same, sound = _twin(search), 0
        if same == new:  # legs that were sensible once need no second look
            sound = judge(links, scores, search)
            same = _twin(search)
        for sample in range(_SAMPLES):
            cost_s = journey.time_s + _delay_s(state.from_s, sample, journey.arrival_s)
            memory.sample_s[same, sample] = cost_s if same == new else min(cost_s, memory.sample_s[same, sample])
        if same < new:
            continue
        state.journeys, state.stretches = new + 1, journey.end
        if journey.flaw == SENSIBLE:
            likeness = DISTINCT
            for other in search.journeys[:new]:
                if other.flaw == SENSIBLE:
                    likeness = max(likeness, _likeness(legs, search.stretches, journey, other))
            distinct += likeness == DISTINCT
        if not settled and distinct < limits.routes:
            branch_off(links, scores, search, new, sound)


@inlined
def _twin(search: Search) -> int:
    """The first journey with the legs and flaw of the newest one."""
    journey, twin = search.journeys[search.state[0].journeys], 0
    while search.journeys[twin].legs != journey.legs or search.journeys[twin].flaw != journey.flaw:
        twin += 1
    return twin


@inlined
def _delay_s(hour_s: int, sample: int, arrives_s: int) -> int:
    early_s = hour_s + sample * HOUR_S // (_SAMPLES - 1) - arrives_s
    return max(early_s, -3 * early_s) // 2


@part
def _longest_s(links: Connections, scores: ArrivalLabels, limits: Limits, seeds: Array, memory: Memory) -> int:
    """The worst sensible score: a detour from the quickest journey, or what some of the hour's riders must accept."""
    search, sample_s = memory.search, memory.sample_s[-1]
    best_s = longest_s = NEVER
    for sample in range(_SAMPLES):
        sample_s[sample] = NEVER
    for seed in seeds:
        score = scores.aboard[seed.connection]
        time_s, seed_s = (score >> BITS) - seed.start_s, score_s(links, search, score, seed.start_s)
        if seed_s < best_s:
            best_s, longest_s = seed_s, int(seed_s + limits.detour_share * time_s + limits.detour_s)
        for sample in range(_SAMPLES):
            delay_s = _delay_s(search.state[0].from_s, sample, arrival_s(score, links.penalty_s))
            sample_s[sample] = min(sample_s[sample], time_s + delay_s)
    for sample in range(_SAMPLES):
        longest_s = max(longest_s, min(sample_s[sample], best_s + HOUR_S))
    return min(longest_s, 2**20)


@part
def _likeness(legs: Legs, stretches: Array, one: Row, other: Row) -> int:
    """SAME_LINES where two journeys differ only in where riders change, SAME_TRACK where they call alike."""
    same_lines, same_changes = one.end - one.start == other.end - other.start, True
    for step in range(one.end - one.start if same_lines else 0):
        first, second = stretches[one.start + step].leg, stretches[other.start + step].leg
        shared = False
        for line in legs.lines[legs.line_start[first] : legs.line_start[first + 1]]:
            for other_line in legs.lines[legs.line_start[second] : legs.line_start[second + 1]]:
                shared |= line == other_line
        same_lines &= shared
        same_changes &= legs.legs[first].board == legs.legs[second].board
        same_changes &= legs.legs[first].alight == legs.legs[second].alight
    if same_lines:
        return SAME_TRACK if same_changes else SAME_LINES
    return SAME_TRACK if one.calls == other.calls else DISTINCT


@part
def _pick(legs: Legs, limits: Limits, memory: Memory, hour: int, picks: int, kept: int) -> int:
    """Pick the hour's routes: the quickest, then any that fills a hole, then the most different and quickest."""
    search, state, first = memory.search, memory.search.state[0], picks
    journeys, best_s = search.journeys[: state.journeys], memory.sample_s[-1]
    flaw = FLAWED  # a flawed route is better than cutting the pair off
    for journey in journeys:
        flaw = min(flaw, journey.flaw)
    for sample in range(_SAMPLES):
        best_s[sample] = NEVER >> 4
    while picks - first < (limits.routes if flaw == SENSIBLE else 1):
        chosen, chosen_key = -1, (0, 0, 0)
        for number, journey in enumerate(journeys):
            if journey.flaw != flaw:
                continue
            likeness = gain_s = most_s = 0
            for other in memory.picked[first:picks]:
                likeness = max(likeness, _likeness(legs, search.stretches, journey, other))
            for sample in range(_SAMPLES):
                gain_s += max(0, best_s[sample] - memory.sample_s[number, sample])
                most_s = max(most_s, best_s[sample] - memory.sample_s[number, sample])
            worth = gain_s > _WORTH_S * _SAMPLES or most_s > _WORTH_ONCE_S
            fills = picks > first and likeness != SAME_LINES and worth
            key = (-gain_s if fills else 0, likeness, number)
            if chosen < 0 or key < chosen_key:
                chosen, chosen_key = number, key
        if chosen < 0:
            break
        pick = memory.picks[picks]
        pick.hour, pick.needed, pick.likeness = hour, picks == first or chosen_key[0] < 0, chosen_key[1]
        memory.picked[picks] = journeys[chosen]
        journeys[chosen].flaw = -1
        for sample in range(_SAMPLES):
            best_s[sample] = min(best_s[sample], memory.sample_s[chosen, sample])
        picks += 1

    # Keep the picks' stretches, and free the rest for the next hour.
    spare = state.stretches
    for journey in memory.picked[first:picks]:
        start = kept + spare - state.stretches
        for at in range(journey.start, journey.end):
            search.stretches[spare] = search.stretches[at]
            spare += 1
        journey.start, journey.end = start, start + journey.end - journey.start
    for at in range(spare - state.stretches):
        search.stretches[kept + at] = search.stretches[state.stretches + at]
    state.stretches = kept + spare - state.stretches
    return picks


@part
def _unite(legs: Legs, limits: Limits, memory: Memory, picks: int) -> None:
    """Choose every hour's needed picks, and its others only while too few chosen routes run in that hour."""
    stretches = memory.search.stretches
    for pick in memory.picks[:picks]:
        pick.chosen = 0
    for needed in (1, 0):
        for number, pick in enumerate(memory.picks[:picks]):
            if pick.needed != needed:
                continue
            journey, running, known = memory.picked[number], 0, False
            for at, other in enumerate(memory.picked[:picks]):
                if not memory.picks[at].chosen:
                    continue
                if other.legs == journey.legs:
                    known, other.time_s = True, min(other.time_s, journey.time_s)
                counts = _runs(legs, stretches[other.start : other.end], pick.hour)
                for earlier in range(at if counts and pick.likeness == DISTINCT else 0):
                    if memory.picks[earlier].chosen:
                        counts &= _likeness(legs, stretches, other, memory.picked[earlier]) != SAME_LINES
                running += counts
            pick.chosen = not known and (needed == 1 or running < limits.routes)


@inlined
def _runs(legs: Legs, stretches: Array, hour: int) -> bool:
    runs = True
    for stretch in stretches:
        runs &= (legs.legs[stretch.leg].hours << 1 >> hour & 3) != 0  # in this hour or the one before
    return runs
