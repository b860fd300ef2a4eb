"""The cheapest option at every desired arrival time of a period: the lower envelope of the options' costs.

An option's cost is linear in the desired time, but for a kink where one of its outcomes arrives. So the envelope is a
chain of straight segments, and is found exactly.
"""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.costs import CostMemory, trace_once, untimed_cost
from gtfs_dtue.engine.fares import least_cost_outside_trains
from gtfs_dtue.engine.loading import Conditions
from gtfs_dtue.engine.outcomes import journey_cost, mean_cost, schedule_delay_cost
from gtfs_dtue.engine.problem import STRANDED_S, Problem, first_slot
from gtfs_dtue.utils.compiled import Array, Row, inlined, part, record

# Over these desired times the option is the cheapest. `arrival_s` is the mean over its outcomes.
SEGMENT = record("route slot", floats="from_s to_s from_cost to_cost arrival_s")
# One option's cost by desired time: its outcomes are rows `begin` to `end` of the cost memory. `least_cost` is its cost
# with no schedule delay, and `strands` says whether any of its riders are stranded.
CURVE = record("route slot begin end start_s strands", floats="fixed_cost least_cost arrival_s")
# `count` is the segments in use, or -1 once they do not fit. `strands` says whether an option in them strands riders.
EXTENT = record("count strands")
_TIE = 1e-9  # an option must be cheaper by more than this to displace one that came first
_DEAREST = 1e12


class Envelope(NamedTuple):
    """One group's envelope, and the memory to build it."""

    segments: Array
    merged: Array  # the next version of `segments`, while it is made
    extent: Array  # one EXTENT row
    curve: Array  # one CURVE row: the option in hand


def allocate_envelope(segments: int) -> Envelope:
    """Allocate an envelope with room for that many segments."""
    return Envelope(np.zeros(segments, SEGMENT), np.zeros(segments, SEGMENT), np.zeros(1, EXTENT), np.zeros(1, CURVE))


@inlined
def clear_envelope(envelope: Envelope, from_s: float, to_s: float) -> None:
    """Start an envelope over these desired times, with no option in it."""
    segment = envelope.segments[0]
    segment.route = segment.slot = -1
    segment.from_s = from_s
    segment.to_s = to_s
    segment.from_cost = segment.to_cost = _DEAREST
    envelope.extent[0].count = 1
    envelope.extent[0].strands = 0


@inlined
def trace_curve(
    problem: Problem, conditions: Conditions, memory: CostMemory, group: Row, route: int, slot: int, curve: Row
) -> None:
    """Write an option's `curve` for a group. It holds until the next option is traced."""
    span = trace_once(problem, conditions, memory, 0, route, slot)
    weights = problem.weights[group.rider_class]
    curve.route = route
    curve.slot = slot
    curve.begin = span.begin
    curve.end = span.end
    curve.start_s = problem.trains.slots[slot].departure_s - problem.routes[route].walk_s
    curve.fixed_cost = curve.least_cost = untimed_cost(problem, memory, span, route, slot, group)
    curve.arrival_s = 0.0
    curve.strands = 0
    for row in range(span.begin, span.end):
        outcome = memory.outcomes[row]
        curve.least_cost += outcome.share * journey_cost(outcome, weights, outcome.time_s - curve.start_s)
        curve.arrival_s += outcome.share * outcome.time_s
        curve.strands |= outcome.stranded


@inlined
def curve_cost(outcomes: Array, curve: Row, weights: Row, desired_s: float) -> float:
    """The option's generalised cost to a rider with this desired time."""
    if curve.end - curve.begin == 1 and not curve.strands:  # by far the commonest case, and much quicker
        return curve.least_cost + schedule_delay_cost(weights, curve.arrival_s - desired_s)
    return curve.fixed_cost + mean_cost(outcomes, curve.begin, curve.end, curve.start_s, desired_s, weights)


@inlined
def next_kink_s(outcomes: Array, curve: Row, after_s: float) -> float:
    """The next desired time at which the option's cost changes its slope, or infinity."""
    kink_s = np.inf
    for row in range(curve.begin, curve.end):
        time_s = outcomes[row].time_s - STRANDED_S * outcomes[row].stranded
        if after_s < time_s < kink_s:
            kink_s = time_s
    return kink_s


@inlined
def segment_cost(segment: Row, desired_s: float) -> float:
    """The cost at a desired time within a segment."""
    along = (desired_s - segment.from_s) / (segment.to_s - segment.from_s)
    return segment.from_cost + along * (segment.to_cost - segment.from_cost)


@inlined
def offer_option(envelope: Envelope, outcomes: Array, weights: Row) -> None:
    """Let the option in `envelope.curve` into the envelope, wherever it is the cheapest so far."""
    curve = envelope.curve[0]
    if envelope.extent[0].count > 0 and _may_be_cheaper(envelope, weights, curve.least_cost, curve.arrival_s):
        _merge_curve(envelope, outcomes, weights)


@inlined
def offer_route(
    problem: Problem, conditions: Conditions, memory: CostMemory, group: Row, route: int, envelope: Envelope
) -> None:
    """Offer the envelope each departure of a route that could be the cheapest for some of the group's riders.

    Departures are tried forwards from the start of the period, and then backwards, until a lower bound rules them out.
    """
    slots = problem.trains.slots
    row = problem.routes[route]
    weights = problem.weights[group.rider_class]
    queue = problem.steps[row.step].queue
    quickest_s = row.least_wait_s + row.least_ride_s - row.walk_s
    least_cost = least_cost_outside_trains(row, group, weights)
    # Where a minute of riding costs less than a minute early, the longest ride is the cheapest.
    long_ride_saving = max(weights.early - weights.in_vehicle, 0.0) * (row.most_ride_s - row.least_ride_s)
    least_cost += weights.in_vehicle * row.least_ride_s - long_ride_saving
    ready_s = max(min(group.arrive_by_s - quickest_s, group.latest_s + 1), group.earliest_s)
    first = first_slot(problem.trains, queue, ready_s, -1)
    for direction in (1, -1):
        slot = first if direction > 0 else first - 1
        while slot >= problem.trains.queue_start[queue] and slots[slot].hop >= 0 and envelope.extent[0].count > 0:
            departure_s = slots[slot].departure_s
            if not group.earliest_s <= departure_s <= group.latest_s:
                break
            if _may_be_cheaper(envelope, weights, least_cost, departure_s + quickest_s):
                tied = slot > 0 and slots[slot - 1].departure_s == departure_s
                offered = memory.traced[0, memory.route_base[route] + slot].group_stamp
                if not tied and offered != memory.counters[0].group_stamp:
                    trace_curve(problem, conditions, memory, group, route, slot, envelope.curve[0])
                    offer_option(envelope, memory.outcomes, weights)
            elif direction < 0 or departure_s + quickest_s >= group.arrive_by_s + group.period_s:
                break
            slot += direction


@inlined
def _may_be_cheaper(envelope: Envelope, weights: Row, least_cost: float, arrival_s: float) -> bool:
    """Whether an option that costs at least `least_cost` plus the schedule delay from `arrival_s` may enter.

    That bound rises on both sides of the arrival at least as fast as the envelope can, so one desired time settles it.
    Stranding is the exception: it rises at the weight of waiting, and stranded riders ride less than bounds assume.
    """
    segments = envelope.segments
    low = 0
    high = envelope.extent[0].count - 1
    end_s = segments[high].to_s
    desired_s = min(max(arrival_s, segments[0].from_s), end_s)
    while low < high:
        middle = (low + high) // 2
        if segments[middle].to_s < desired_s:
            low = middle + 1
        else:
            high = middle
    limit = segment_cost(segments[low], desired_s)
    if envelope.extent[0].strands:
        limit += (weights.wait - weights.early) * (end_s - desired_s)
    bound = least_cost + schedule_delay_cost(weights, arrival_s - desired_s)
    return bound < limit - _TIE or limit > weights.late * STRANDED_S


@part
def _merge_curve(envelope: Envelope, outcomes: Array, weights: Row) -> None:
    """Replace the envelope's segments by the lower of them and of `envelope.curve`, at each desired time."""
    curve = envelope.curve[0]
    extent = envelope.extent[0]
    merged = envelope.merged
    count = 0
    # An option that arrives after a segment, and is dearer at its end, is dearer at all earlier times too.
    while count < extent.count - 1 and curve.end - curve.begin == 1 and not curve.strands:
        segment = envelope.segments[count]
        if segment.to_s > curve.arrival_s or curve_cost(outcomes, curve, weights, segment.to_s) < segment.to_cost:
            break
        count += 1
    kept = count
    from_s = envelope.segments[kept].from_s
    from_cost = curve_cost(outcomes, curve, weights, from_s)
    kink_s = next_kink_s(outcomes, curve, from_s)
    at_kink = True
    for segment in envelope.segments[kept : extent.count]:
        while from_s < segment.to_s:
            if count + 2 > len(merged):
                extent.count = -1
                return
            # Both costs are straight from `from_s` to `to_s`, so they cross at most once.
            to_s = min(kink_s, segment.to_s)
            to_cost = curve_cost(outcomes, curve, weights, to_s)
            old_from = segment_cost(segment, from_s)
            old_to = segment_cost(segment, to_s)
            saves_from = old_from - from_cost
            saves_to = old_to - to_cost
            old_goes_on = from_s > segment.from_s
            if max(saves_from, saves_to) < _TIE:
                count = _append(merged, count, segment, (from_s, to_s, old_from, old_to), old_goes_on)
            elif min(saves_from, saves_to) > -_TIE:
                count = _append(merged, count, curve, (from_s, to_s, from_cost, to_cost), not at_kink)
                extent.strands |= curve.strands
            else:
                along = saves_from / (saves_from - saves_to)
                cross_s = from_s + along * (to_s - from_s)
                cross_cost = from_cost + along * (to_cost - from_cost)
                if saves_from > 0:
                    count = _append(merged, count, curve, (from_s, cross_s, from_cost, cross_cost), not at_kink)
                    count = _append(merged, count, segment, (cross_s, to_s, cross_cost, old_to), False)
                else:
                    count = _append(merged, count, segment, (from_s, cross_s, old_from, cross_cost), old_goes_on)
                    count = _append(merged, count, curve, (cross_s, to_s, cross_cost, to_cost), False)
                extent.strands |= curve.strands
            from_s = to_s
            from_cost = to_cost
            at_kink = to_s == kink_s
            if at_kink:
                kink_s = next_kink_s(outcomes, curve, to_s)
    for row in range(kept, count):
        envelope.segments[row] = merged[row]
    extent.count = count


@inlined
def _append(segments: Array, count: int, option: Row, line: tuple[float, float, float, float], straight: bool) -> int:
    """Add a `line` of (from_s, to_s, from_cost, to_cost) for an option, and return the number of segments.

    If `straight`, the option's cost has no kink at `from_s`, so the line extends a last segment of the same option.
    """
    from_s, to_s, from_cost, to_cost = line
    if to_s <= from_s:
        return count
    if not (
        straight and count and segments[count - 1].route == option.route and segments[count - 1].slot == option.slot
    ):
        segment = segments[count]
        segment.route = option.route
        segment.slot = option.slot
        segment.arrival_s = option.arrival_s
        segment.from_s = from_s
        segment.from_cost = from_cost
        count += 1
    segments[count - 1].to_s = to_s
    segments[count - 1].to_cost = to_cost
    return count
