"""What happens to the riders of one option under a given loading, and what it costs them."""

import numpy as np

from gtfs_dtue.engine.loading import Conditions, boarding_share
from gtfs_dtue.engine.problem import STRANDED_S, Flows, Problem, first_slot
from gtfs_dtue.utils.compiled import Array, Row, inlined, kernel, part, record

# A share of an option's riders who fare alike. On the way they are ready at `time_s` for the train in `slot`;
# in the end they have arrived, or been stranded, at `time_s`. The other times are their means.
OUTCOME = record("slot time_s stranded", floats="share ride_s behind_s crowded_s")
# An option's mean times, summed over the share of its riders who arrive; and the share who miss a train.
PARTS = record(floats="arrived riding_s waiting_s left_behind_s early_s late_s transfers crowded_s hindered")


def most_outcomes(problem: Problem) -> int:
    """The room that `follow` needs for any option."""
    trains = int(np.diff(problem.trains.queue_start).max(initial=0))
    return trains * (int(problem.routes["transfers"].max(initial=0)) + 2) + 1


@inlined
def trace_option(problem: Problem, met: Conditions, route: int, slot: int, fates: Array, at: int, spare: Array) -> int:
    """Write the fates of an option's riders from `at` on, and return where they end."""
    trains, step, ride_s = problem.trains, problem.routes[route].step, 0
    time_s, crowded_s = trains.slots[slot].departure_s, 0.0
    # Most riders catch every train, and stay together.
    while step >= 0 and trains.slots[slot].departure_s < met.boarding_cutoffs[slot].cut_s:
        leg, train = problem.steps[step], trains.slots[slot]
        last = train.hop + trains.ridden[leg.ridden_start + train.way]
        arrives = trains.hops[last]
        ride_s += arrives.arrival_s - train.departure_s
        crowded_s += crowding_penalty_s(met.crowded_s, train.hop, last)
        time_s, step = arrives.arrival_s + leg.after_s, leg.next
        if step >= 0:
            slot = first_slot(trains, problem.steps[step].queue, time_s, arrives.rank)
    fate = fates[at] if step < 0 else spare[0, 0]
    fate.slot, fate.time_s, fate.stranded, fate.share, fate.ride_s, fate.behind_s = slot, time_s, 0, 1.0, ride_s, 0.0
    fate.crowded_s = crowded_s
    return at + 1 if step < 0 else _follow_apart(problem, met, step, fates, at, spare)


@part
def _follow_apart(problem: Problem, met: Conditions, step: int, fates: Array, end: int, spare: Array) -> int:
    trains, slots = problem.trains, problem.trains.slots
    ready, aboard, count = spare[0], spare[1], 1
    while step >= 0:
        boarded = 0
        for some in ready[:count]:
            slot, left, cohort_s = some.slot, some.share, slots[some.slot].departure_s
            while left > 0.0 and slots[slot].hop >= 0:
                share = boarding_share(met.boarding_cutoffs[slot], cohort_s)
                if share > 0.0:
                    row = boarded - 1
                    while row >= 0 and aboard[row].slot != slot:
                        row -= 1
                    if row < 0:
                        row, boarded = boarded, boarded + 1
                        aboard[row].slot, aboard[row].share, aboard[row].ride_s, aboard[row].behind_s = slot, 0, 0, 0
                        aboard[row].crowded_s = 0.0
                    train = aboard[row]
                    train.share += left * share
                    weight = left * share / train.share if train.share > 0.0 else 1.0
                    train.ride_s += weight * (some.ride_s - train.ride_s)
                    train.crowded_s += weight * (some.crowded_s - train.crowded_s)
                    train.behind_s += weight * (some.behind_s + slots[slot].departure_s - cohort_s - train.behind_s)
                    left *= 1.0 - share
                slot += 1
            if left > 0.0:
                fates[end] = some
                fate = fates[end]
                fate.share, fate.stranded, fate.time_s = left, 1, max(some.time_s, slots[slot - 1].departure_s)
                end += 1
        leg = problem.steps[step]
        for row in range(boarded):
            ready[row] = aboard[row]
            some, train = ready[row], slots[aboard[row].slot]
            last = train.hop + trains.ridden[leg.ridden_start + train.way]
            arrives = trains.hops[last]
            some.crowded_s += crowding_penalty_s(met.crowded_s, train.hop, last)
            some.ride_s += arrives.arrival_s - train.departure_s
            some.time_s, some.stranded = arrives.arrival_s + leg.after_s, 0
            if leg.next >= 0:
                some.slot = first_slot(trains, problem.steps[leg.next].queue, some.time_s, arrives.rank)
        step, count = leg.next, boarded
    for row in range(count):
        fates[end + row] = ready[row]
    return end + count


@inlined
def crowding_penalty_s(crowded_s: Array, first: int, last: int) -> float:
    """How much longer crowding makes a ride over these hops feel."""
    return crowded_s[last + 1] - crowded_s[first] if len(crowded_s) else 0.0


@inlined
def schedule_delay_cost(weights: Row, late_s: float) -> float:
    """The cost of arriving that long after the desired time, or before it if negative."""
    return max(weights.late * late_s, -weights.early * late_s)


@inlined
def mean_cost(fates: Array, begin: int, end: int, start_s: int, arrive_by_s: int, weights: Row) -> float:
    """The mean cost of an option's fates, apart from its `charge`."""
    cost = 0.0
    for at in range(begin, end):
        fate = fates[at]
        arrival_s = max(fate.time_s, arrive_by_s + STRANDED_S) if fate.stranded else fate.time_s
        journey = weights.wait * (arrival_s - start_s - fate.ride_s) + weights.in_vehicle * (
            fate.ride_s + fate.crowded_s
        )
        cost += fate.share * (journey + schedule_delay_cost(weights, arrival_s - arrive_by_s))
    return cost


def itemise(problem: Problem, met: Conditions, flows: Flows) -> Array:
    """The `PARTS` of every option."""
    parts, room = np.zeros(len(flows.riders), PARTS), most_outcomes(problem)
    _itemise(problem, met, flows, parts, np.zeros(room, OUTCOME), np.zeros((2, room), OUTCOME))
    return parts


@inlined
def _unhindered(problem: Problem, met: Conditions, step: int, slot: int) -> float:
    """The share of an option's riders whom no train leaves behind."""
    trains, share = problem.trains, 1.0
    while step >= 0 and trains.slots[slot].hop >= 0:
        leg, train = problem.steps[step], trains.slots[slot]
        arrives = trains.hops[train.hop + trains.ridden[leg.ridden_start + train.way]]
        share, step = share * boarding_share(met.boarding_cutoffs[slot], train.departure_s), leg.next
        if step >= 0:
            slot = first_slot(trains, problem.steps[step].queue, arrives.arrival_s + leg.after_s, arrives.rank)
    return share


@kernel
def _itemise(problem: Problem, met: Conditions, flows: Flows, parts: Array, fates: Array, spare: Array) -> None:
    for group in range(len(problem.groups)):
        for option in range(flows.start[group], flows.start[group + 1]):
            route, total = problem.routes[flows.route[option]], parts[option]
            start_s = problem.trains.slots[flows.slot[option]].departure_s - route.walk_s
            total.hindered = 1.0 - _unhindered(problem, met, route.step, flows.slot[option])
            for fate in fates[: trace_option(problem, met, flows.route[option], flows.slot[option], fates, 0, spare)]:
                if not fate.stranded:
                    late_s = fate.time_s - problem.groups[group].arrive_by_s
                    total.arrived += fate.share
                    total.riding_s += fate.share * fate.ride_s
                    total.waiting_s += fate.share * max(fate.time_s - start_s - fate.ride_s - fate.behind_s, 0.0)
                    total.left_behind_s += fate.share * fate.behind_s
                    total.crowded_s += fate.share * fate.crowded_s
                    total.early_s += fate.share * max(-late_s, 0)
                    total.late_s += fate.share * max(late_s, 0)
                    total.transfers += fate.share * route.transfers
