"""Building each OD pair's choice set from the best journeys that the timetable offers.

For each hour with demand, journeys are gathered best first and a few are picked. The hours' picks are then merged into
one choice set.
"""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.routing.common_lines import Legs
from gtfs_dtue.routing.connection_scan import (
    TRANSFER_BITS,
    ArrivalLabels,
    Connections,
    allocate_first_trains,
    find_first_trains,
    label_arrival_s,
)
from gtfs_dtue.routing.journeys import (
    FLAWED,
    JOURNEY,
    SENSIBLE,
    Search,
    allocate_search,
    branch_off,
    check_journey,
    match_legs,
    pop_branch,
    push_branch,
    score_s,
    trace_journey,
)
from gtfs_dtue.utils.clock import HOUR_S
from gtfs_dtue.utils.compiled import NEVER, Array, Row, inlined, kernel, part, record

HOURS = 48
# How alike two routes are, from least to most: see `_similarity`.
DISTINCT = 0
SAME_TRACK = 1
SAME_LINES = 2

# Besides the best route, an hour needs any route that fills a gap in service. That is judged at this many desired
# arrival times, spread from one end of the hour to the other. A minute early counts as half a minute, and a minute late
# as one and a half. The route must save more than the mean gain on average, or than the single gain at one time.
_SAMPLES = 6
_MEAN_GAIN_S = 120
_SINGLE_GAIN_S = 300
# Branches tried for each route wanted, before the search settles for what it has.
_BRANCHES_PER_ROUTE = 16

# A pick is `needed` if it is its hour's best route or fills a gap, and `chosen` if it enters the choice set.
PICK = record("hour needed similarity chosen")
# One leg of a chosen route. `first` marks the route's first leg, `leg` is a row of `Legs.legs`, and `board` and
# `alight` are the hops of the journey on which the route was found.
FOUND_LEG = record("pair time_s first leg board alight transfer_s")


class ChoiceLimits(NamedTuple):
    """How many routes to keep, and how slow they may be."""

    routes: int
    detour_share: float
    detour_s: float


class ChoiceMemory(NamedTuple):
    """One thread's working memory."""

    search: Search
    first_trains: Array
    sample_cost_s: Array  # by journey and sample; the last row is the best over the picks so far
    picked: Array  # JOURNEY records
    picks: Array  # a PICK record for each of `picked`


def allocate_choice_memory(connections: Connections, limits: ChoiceLimits) -> ChoiceMemory:
    """Allocate one thread's working memory for `choose_routes`."""
    first_trains = allocate_first_trains(connections)
    search = allocate_search(connections, len(first_trains))
    most_picks = HOURS * limits.routes
    sample_cost_s = np.zeros((len(search.journeys) + 1, _SAMPLES), np.int32)
    return ChoiceMemory(search, first_trains, sample_cost_s, np.zeros(most_picks, JOURNEY), np.zeros(most_picks, PICK))


@kernel
def choose_routes(
    connections: Connections,
    labels: ArrivalLabels,
    legs: Legs,
    limits: ChoiceLimits,
    requests: Array,
    memory: ChoiceMemory,
    found: Array,
) -> int:
    """Build the choice sets of the OD pairs that share the labels' destination.

    `requests` has a row for each pair: its number, its origin, and a bit for each hour in which riders want to arrive.
    Each leg of each chosen route is written to `found` as a FOUND_LEG. Returns the number of rows written, or -1 if
    `found` is too short.
    """
    search = memory.search
    state = memory.search.state[0]
    count = 0
    for row in range(len(requests)):
        state.origin = requests[row, 1]
        state.leg_count = 0
        pick_count = 0
        first_trains = memory.first_trains[: find_first_trains(connections, labels, state.origin, memory.first_trains)]
        for hour in range(HOURS):
            if requests[row, 2] >> hour & 1 and len(first_trains):
                state.from_s = hour * HOUR_S
                state.to_s = (hour + 1) * HOUR_S
                hour_start_row = state.leg_count
                _gather_journeys(connections, labels, legs, limits, first_trains, memory)
                pick_count = _pick_for_hour(legs, limits, memory, hour, pick_count, hour_start_row)
        _merge_hours(legs, limits, memory, pick_count)
        for pick in range(pick_count):
            journey = memory.picked[pick]
            for at in range(journey.start, journey.end if memory.picks[pick].chosen else 0):
                if count == len(found):
                    return -1
                journey_leg = search.journey_legs[at]
                out = found[count]
                out.pair = requests[row, 0]
                out.time_s = journey.time_s
                out.first = at == journey.start
                out.leg = journey_leg.leg
                out.transfer_s = journey_leg.transfer_s
                out.board = connections.rows[journey_leg.board].hop
                out.alight = connections.rows[journey_leg.alight].hop
                count += 1
    return count


@part
def _gather_journeys(
    connections: Connections,
    labels: ArrivalLabels,
    legs: Legs,
    limits: ChoiceLimits,
    first_trains: Array,
    memory: ChoiceMemory,
) -> None:
    """Gather the hour's journeys into `memory.search`, best first, keeping one for each sequence of legs.

    `first_trains` are the departures that can begin a journey. Also writes `memory.sample_cost_s`: for each journey
    kept and each sampled arrival time, the least cost of any journey with the same legs.
    """
    search = memory.search
    state = memory.search.state[0]
    state.limit_s = _score_limit_s(connections, labels, limits, first_trains, memory)
    state.journey_count = 0
    state.branch_count = 0
    state.heap_size = 0
    for first_train in first_trains:
        branch = search.branches[state.branch_count]
        branch.score_s = score_s(connections, search, labels.aboard[first_train.connection], first_train.start_s)
        if branch.score_s <= state.limit_s:
            branch.parent = -1
            branch.board = first_train.connection
            branch.transfer_s = 0
            branch.start_s = first_train.start_s
            push_branch(search, state.branch_count)
            state.branch_count += 1

    distinct = 0
    tried = 0
    while (
        state.heap_size
        and state.journey_count < len(search.journeys)
        and state.leg_count < len(search.journey_legs) // 2
    ):
        branch_row = pop_branch(search)
        branch = search.branches[branch_row]
        has_enough = distinct >= limits.routes or (tried >= _BRANCHES_PER_ROUTE * limits.routes and distinct > 0)
        # Once there are enough routes, only a departure that no later one beats can still fill a gap.
        if has_enough and (branch.parent >= 0 or labels.aboard[branch.board] > labels.waiting[branch.board]):
            continue
        tried += branch.parent >= 0
        trace_journey(connections, labels, search, branch_row)
        match_legs(connections, legs, search)
        new = state.journey_count
        journey = search.journeys[state.journey_count]
        twin = _find_twin(search)
        sound_end = 0
        if twin == new:  # a journey with the legs of an earlier sensible one needs no check
            sound_end = check_journey(connections, labels.destination, search)
            twin = _find_twin(search)
        for sample in range(_SAMPLES):
            cost_s = journey.time_s + _schedule_delay_s(state.from_s, sample, journey.arrival_s)
            memory.sample_cost_s[twin, sample] = (
                cost_s if twin == new else min(cost_s, memory.sample_cost_s[twin, sample])
            )
        if twin < new:
            continue
        state.journey_count = new + 1
        state.leg_count = journey.end
        if journey.flaw == SENSIBLE:
            similarity = DISTINCT
            for other in search.journeys[:new]:
                if other.flaw == SENSIBLE:
                    similarity = max(similarity, _similarity(legs, search.journey_legs, journey, other))
            distinct += similarity == DISTINCT
        if not has_enough and distinct < limits.routes:
            branch_off(connections, labels, search, new, sound_end)


@inlined
def _find_twin(search: Search) -> int:
    """Return the first journey with the same legs and flaw as the newest one, which may be the newest itself."""
    journey = search.journeys[search.state[0].journey_count]
    twin = 0
    while search.journeys[twin].legs_hash != journey.legs_hash or search.journeys[twin].flaw != journey.flaw:
        twin += 1
    return twin


@inlined
def _schedule_delay_s(hour_s: int, sample: int, arrives_s: int) -> int:
    """Return the weighted schedule delay against one sampled arrival time of the hour that starts at `hour_s`."""
    early_s = hour_s + sample * HOUR_S // (_SAMPLES - 1) - arrives_s
    return max(early_s, -3 * early_s) // 2


@part
def _score_limit_s(
    connections: Connections, labels: ArrivalLabels, limits: ChoiceLimits, first_trains: Array, memory: ChoiceMemory
) -> int:
    """Return the worst score that a journey may have in this hour.

    It is the best score of any of `first_trains` plus the detour allowed. Where service is sparse, it is raised to the
    least cost at the worst-served sampled time, up to an hour over the best score. Overwrites the last row of
    `memory.sample_cost_s`.
    """
    search = memory.search
    sample_cost_s = memory.sample_cost_s[-1]
    best_s = NEVER
    limit_s = NEVER
    for sample in range(_SAMPLES):
        sample_cost_s[sample] = NEVER
    for first_train in first_trains:
        label = labels.aboard[first_train.connection]
        time_s = (label >> TRANSFER_BITS) - first_train.start_s
        first_train_s = score_s(connections, search, label, first_train.start_s)
        if first_train_s < best_s:
            best_s = first_train_s
            limit_s = int(first_train_s + limits.detour_share * time_s + limits.detour_s)
        for sample in range(_SAMPLES):
            delay_s = _schedule_delay_s(search.state[0].from_s, sample, label_arrival_s(label, connections.penalty_s))
            sample_cost_s[sample] = min(sample_cost_s[sample], time_s + delay_s)
    for sample in range(_SAMPLES):
        limit_s = max(limit_s, min(sample_cost_s[sample], best_s + HOUR_S))
    return min(limit_s, 2**20)


@part
def _similarity(legs: Legs, journey_legs: Array, one: Row, other: Row) -> int:
    """Classify how alike two JOURNEY records are, whose legs are in `journey_legs`.

    SAME_LINES: they ride the same lines, and differ only in where riders board or alight. SAME_TRACK: they share lines
    between the same stations, or call at the same stations on other lines. Otherwise DISTINCT.
    """
    same_lines = one.end - one.start == other.end - other.start
    same_stations = True
    for step in range(one.end - one.start if same_lines else 0):
        first = journey_legs[one.start + step].leg
        second = journey_legs[other.start + step].leg
        shared = False
        for line in legs.lines[legs.line_start[first] : legs.line_start[first + 1]]:
            for other_line in legs.lines[legs.line_start[second] : legs.line_start[second + 1]]:
                shared |= line == other_line
        same_lines &= shared
        same_stations &= legs.legs[first].board == legs.legs[second].board
        same_stations &= legs.legs[first].alight == legs.legs[second].alight
    if same_lines:
        return SAME_TRACK if same_stations else SAME_LINES
    return SAME_TRACK if one.calls_hash == other.calls_hash else DISTINCT


@part
def _pick_for_hour(
    legs: Legs, limits: ChoiceLimits, memory: ChoiceMemory, hour: int, pick_count: int, hour_start_row: int
) -> int:
    """Pick the hour's routes: the best, then any that fills a gap in service, then the most distinct and quickest.

    Picks are appended to `memory.picked` and `memory.picks` after the `pick_count` of earlier hours, and the new count
    is returned. Their legs are moved down to row `hour_start_row` of `search.journey_legs`.
    """
    search = memory.search
    state = memory.search.state[0]
    first = pick_count
    journeys = search.journeys[: state.journey_count]
    best_s = memory.sample_cost_s[-1]
    flaw = FLAWED  # a flawed route is better than cutting the pair off
    for journey in journeys:
        flaw = min(flaw, journey.flaw)
    for sample in range(_SAMPLES):
        best_s[sample] = NEVER >> 4
    while pick_count - first < (limits.routes if flaw == SENSIBLE else 1):
        chosen = -1
        chosen_key = (0, 0, 0)
        for number, journey in enumerate(journeys):
            if journey.flaw != flaw:
                continue
            similarity = DISTINCT
            gain_s = 0
            largest_gain_s = 0
            for other in memory.picked[first:pick_count]:
                similarity = max(similarity, _similarity(legs, search.journey_legs, journey, other))
            for sample in range(_SAMPLES):
                gain_s += max(0, best_s[sample] - memory.sample_cost_s[number, sample])
                largest_gain_s = max(largest_gain_s, best_s[sample] - memory.sample_cost_s[number, sample])
            gains_enough = gain_s > _MEAN_GAIN_S * _SAMPLES or largest_gain_s > _SINGLE_GAIN_S
            fills_gap = pick_count > first and similarity != SAME_LINES and gains_enough
            key = (-gain_s if fills_gap else 0, similarity, number)
            if chosen < 0 or key < chosen_key:
                chosen = number
                chosen_key = key
        if chosen < 0:
            break
        pick = memory.picks[pick_count]
        pick.hour = hour
        pick.needed = pick_count == first or chosen_key[0] < 0
        pick.similarity = chosen_key[1]
        memory.picked[pick_count] = journeys[chosen]
        journeys[chosen].flaw = -1  # so that it is not picked again
        for sample in range(_SAMPLES):
            best_s[sample] = min(best_s[sample], memory.sample_cost_s[chosen, sample])
        pick_count += 1

    # Keep the picks' legs, and free the rest for the next hour.
    spare_row = state.leg_count
    for journey in memory.picked[first:pick_count]:
        start = hour_start_row + spare_row - state.leg_count
        for at in range(journey.start, journey.end):
            search.journey_legs[spare_row] = search.journey_legs[at]
            spare_row += 1
        journey.end = start + journey.end - journey.start
        journey.start = start
    for at in range(spare_row - state.leg_count):
        search.journey_legs[hour_start_row + at] = search.journey_legs[state.leg_count + at]
    state.leg_count = hour_start_row + spare_row - state.leg_count
    return pick_count


@part
def _merge_hours(legs: Legs, limits: ChoiceLimits, memory: ChoiceMemory, pick_count: int) -> None:
    """Merge the hours' picks into one choice set, by writing `chosen` in the first `pick_count` of `memory.picks`.

    Every needed pick is chosen, and any other only while too few chosen routes run in its hour. A route that several
    hours picked is chosen once, with its least `time_s`.
    """
    journey_legs = memory.search.journey_legs
    for pick in memory.picks[:pick_count]:
        pick.chosen = 0
    for needed in (1, 0):
        for number, pick in enumerate(memory.picks[:pick_count]):
            if pick.needed != needed:
                continue
            journey = memory.picked[number]
            running = 0
            already_chosen = False
            for at, other in enumerate(memory.picked[:pick_count]):
                if not memory.picks[at].chosen:
                    continue
                if other.legs_hash == journey.legs_hash:
                    already_chosen = True
                    other.time_s = min(other.time_s, journey.time_s)
                counts = _runs_in_hour(legs, journey_legs[other.start : other.end], pick.hour)
                for earlier in range(at if counts and pick.similarity == DISTINCT else 0):
                    if memory.picks[earlier].chosen:
                        counts &= _similarity(legs, journey_legs, other, memory.picked[earlier]) != SAME_LINES
                running += counts
            pick.chosen = not already_chosen and (needed == 1 or running < limits.routes)


@inlined
def _runs_in_hour(legs: Legs, journey_legs: Array, hour: int) -> bool:
    """Whether the leg of each of `journey_legs` has a departure in this hour or the one before."""
    runs = True
    for journey_leg in journey_legs:
        runs &= (legs.legs[journey_leg.leg].hours << 1 >> hour & 3) != 0  # in this hour or the one before
    return runs
