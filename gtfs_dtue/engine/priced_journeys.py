"""Every rider's cheapest journey where trains have room for all, but each hop has a price.

A journey is a route with one train for each leg. It need not be the first that could be caught: riders may be held back
for a later one, so every journey that the loader could give them is among these.

A label is the least cost of waiting for one slot of one leg, less the weight of waiting times the time of day. So
waiting changes no label, and the labels of a queue are a running minimum.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.envelope import Envelope, allocate_envelope, clear_envelope, offer_option
from gtfs_dtue.engine.fares import fixed_cost
from gtfs_dtue.engine.outcomes import OUTCOME, schedule_delay_cost
from gtfs_dtue.engine.periods import INSTANT_S
from gtfs_dtue.engine.problem import STRANDED_S, Problem, next_slot, stays_aboard
from gtfs_dtue.utils.compiled import Array, Row, in_threads, inlined, kernel, part, record, threads

# `source` is the label of the leg before, or -1, and `planned` the slot of the planned first train. `since_s` is when
# the first train left that these riders could have taken on this leg. If they take this slot's train they are ready to
# go on at `ready_s`, with the label `ridden`.
LABEL = record("slot step route source planned since_s ready_s", floats="waiting ridden")
# The `riders` of a group whose desired times end at `to_s`, and who share a journey: a straight part of the envelope.
# `route` is -1 if they are better left with no place. `cost` is their total without the prices, and `least_cost` is
# with them. `from_cost` and `to_cost` are those of the first and last rider, with the prices.
PART = record("group route slot held", floats="riders cost least_cost from_s to_s from_cost to_cost")
PART_RIDE = record("part board alight")  # hops


class Prices(NamedTuple):
    """What each hop costs a rider, beyond the time."""

    riding: Array  # the running total before each hop, and after the last
    boarding: Array  # by hop


class LabelMemory(NamedTuple):
    """The working arrays of one thread."""

    labels: Array  # by route of the pair in hand, leg and slot
    envelope: Envelope
    outcome: Array  # one OUTCOME row, for the journey that is offered to the envelope


def allocate_labels(problem: Problem, segments: int) -> LabelMemory:
    """Allocate for the pair with the most slots, and for an envelope of that many segments."""
    slots = np.zeros(len(problem.routes), np.int64)
    step = problem.routes["step"]
    while (step >= 0).any():
        slots += np.diff(problem.trains.queue_start)[problem.steps["queue"][step]] * (step >= 0)
        step = np.where(step >= 0, problem.steps["next"][step], -1)
    most = int(np.diff(np.r_[0, np.cumsum(slots)][problem.route_start]).max(initial=0))
    return LabelMemory(np.zeros(most, LABEL), allocate_envelope(segments), np.zeros(1, OUTCOME))


def pair_batches(problem: Problem) -> list[tuple[int, int]]:
    """Ranges of pairs with about as many groups each, one for each thread."""
    count = threads() if len(problem.groups) > 1000 else 1
    bounds = np.searchsorted(problem.group_start, np.linspace(0, len(problem.groups), count + 1))
    return [(int(first), int(end)) for first, end in pairwise(bounds)]


def unplaced_cost(problem: Problem) -> Array:
    """By class: what a rider with no place is taken to cost, which is to wait and be late for `STRANDED_S`."""
    return (problem.weights["wait"] + problem.weights["late"]) * STRANDED_S


class JourneyPricer:
    """Finds the cheapest journeys of a problem's groups, at any prices."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._batches = pair_batches(problem)
        self._memory = [allocate_labels(problem, 256) for _ in self._batches]
        self._room = [4 * len(problem.groups)] * len(self._batches)

    def cheapest(self, by_hop: Array) -> tuple[Array, Array]:
        """Return the `PART` rows of every group in order, and their `PART_RIDE` rows."""
        prices = Prices(np.r_[0.0, np.cumsum(by_hop)], np.zeros(len(by_hop)))
        limit = unplaced_cost(self.problem)
        most_legs = int(self.problem.routes["transfers"].max(initial=0)) + 1

        def find(number: int) -> tuple[Array, Array]:
            while True:
                memory = self._memory[number]
                parts = np.empty(self._room[number], PART)
                rides = np.empty(most_legs * len(parts), PART_RIDE)
                count, ride_count = _cheapest(self.problem, prices, limit, *self._batches[number], memory, parts, rides)
                if count >= 0:
                    return parts[:count], rides[:ride_count]
                if memory.envelope.extent["count"][0] < 0:
                    self._memory[number] = allocate_labels(self.problem, 4 * len(memory.envelope.segments))
                else:
                    self._room[number] *= 2

        found = in_threads(find, range(len(self._batches)))
        first = 0
        for parts, rides in found:
            rides["part"] += first
            first += len(parts)
        return np.concatenate([parts for parts, _ in found]), np.concatenate([rides for _, rides in found])


@inlined
def ride_cost(prices: Prices, weights: Row, board: int, alight: int, ride_s: int) -> float:
    """What riding from hop `board` to the end of hop `alight` adds to a label."""
    price = prices.boarding[board] + prices.riding[alight + 1] - prices.riding[board]
    return (weights.in_vehicle - weights.wait) * ride_s + price


@inlined
def shares_labels(group: Row, other: Row) -> bool:
    """Whether two groups of one pair have the same labels."""
    same_limits = group.earliest_s == other.earliest_s and group.latest_s == other.latest_s
    return same_limits and group.rider_class == other.rider_class and group.loyalty == other.loyalty


@part
def label_routes(problem: Problem, prices: Prices, pair: int, group: Row, labels: Array) -> int:
    """Write the `labels` of all a pair's routes for one of its groups, leg after leg. Return how many there are."""
    trains = problem.trains
    weights = problem.weights[group.rider_class]
    count = 0
    for route in range(problem.route_start[pair], problem.route_start[pair + 1]):
        step = problem.routes[route].step
        before = count  # where the labels of the leg before begin
        while step >= 0:
            leg = problem.steps[step]
            first_slot = trains.queue_start[leg.queue]
            begin = count
            for slot in range(first_slot, trains.queue_start[leg.queue + 1] - 1):
                label = labels[count]
                count += 1
                label.slot = label.planned = slot
                label.step = step
                label.route = route
                label.source = -1
                label.waiting = np.inf
                departure_s = label.since_s = trains.slots[slot].departure_s
                tied = slot > first_slot and trains.slots[slot - 1].departure_s == departure_s
                if before == begin and not tied and group.earliest_s <= departure_s <= group.latest_s:
                    start_s = departure_s - problem.routes[route].walk_s
                    label.waiting = fixed_cost(problem, route, slot, group, weights) - weights.wait * start_s
            for source in range(before, begin):
                _transfer(problem, weights, labels, source, begin - first_slot)
            for index in range(begin, count):
                label = labels[index]
                if index > begin and labels[index - 1].waiting < label.waiting - 1e-9:
                    label.waiting = labels[index - 1].waiting
                    label.source = labels[index - 1].source
                    label.planned = labels[index - 1].planned
                    label.since_s = labels[index - 1].since_s
                train = trains.slots[label.slot]
                alight = train.hop + trains.ridden[leg.ridden_start + train.departure_kind]
                ride_s = trains.hops[alight].arrival_s - train.departure_s
                label.ready_s = trains.hops[alight].arrival_s + leg.after_s
                label.ridden = label.waiting + ride_cost(prices, weights, train.hop, alight, ride_s)
                if train.barred:
                    label.ridden = np.inf
            before = begin
            step = leg.next
    return count


@inlined
def _transfer(problem: Problem, weights: Row, labels: Array, source: int, slot_base: int) -> None:
    """Offer the riders of label `source` to the first slot that they can catch. Its label is `slot_base` + slot."""
    trains = problem.trains
    came = labels[source]
    leg = problem.steps[came.step]
    train = trains.slots[came.slot]
    alight_hop = trains.hops[train.hop + trains.ridden[leg.ridden_start + train.departure_kind]]
    slot = next_slot(trains, problem.steps, leg, came.slot, alight_hop)
    if trains.slots[slot].hop >= 0:
        cost = came.ridden
        if stays_aboard(trains.slots[slot]):
            aboard_s = trains.slots[slot].departure_s - alight_hop.arrival_s
            cost += (weights.in_vehicle - weights.wait) * aboard_s - weights.transfer
        label = labels[slot_base + slot]
        if cost < label.waiting:
            label.waiting = cost
            label.source = source
            label.planned = came.planned


@part
def build_envelope(problem: Problem, group: Row, count: int, memory: LabelMemory) -> None:
    """Make a group's envelope from the first `count` labels. A segment's `slot` is the label of its last leg."""
    weights = problem.weights[group.rider_class]
    from_s = float(group.arrive_by_s)
    to_s = from_s + max(group.period_s, INSTANT_S)
    clear_envelope(memory.envelope, from_s, to_s)
    ceiling = np.inf  # some one journey costs no more than this at any desired time
    for label in memory.labels[:count]:
        if problem.steps[label.step].next < 0:
            delay = max(weights.late * (label.ready_s - from_s), weights.early * (to_s - label.ready_s))
            ceiling = min(ceiling, label.ridden + weights.wait * label.ready_s + delay)
    curve = memory.envelope.curve[0]
    curve.begin = curve.strands = 0
    curve.end = 1
    for index, label in enumerate(memory.labels[:count]):
        cost = label.ridden + weights.wait * label.ready_s
        delay = schedule_delay_cost(weights, label.ready_s - min(max(label.ready_s, from_s), to_s))
        if problem.steps[label.step].next < 0 and cost < np.inf and cost + delay <= ceiling + 1e-9:
            curve.route = label.route
            curve.slot = index
            curve.least_cost = cost
            curve.arrival_s = memory.outcome[0].time_s = label.ready_s
            offer_option(memory.envelope, memory.outcome, weights)


@kernel
def _cheapest(
    problem: Problem,
    prices: Prices,
    limit: Array,
    first_pair: int,
    end_pair: int,
    memory: LabelMemory,
    parts: Array,
    rides: Array,
) -> tuple[int, int]:
    """Write the `parts` and `rides` of a range of pairs, and return how many of each: -1 if anything did not fit.

    `limit` is the cost of having no place, by class.
    """
    trains = problem.trains
    count = ride_count = label_count = 0
    for pair in range(first_pair, end_pair):
        for number in range(problem.group_start[pair], problem.group_start[pair + 1]):
            group = problem.groups[number]
            if number == problem.group_start[pair] or not shares_labels(group, problem.groups[number - 1]):
                label_count = label_routes(problem, prices, pair, group, memory.labels)
            build_envelope(problem, group, label_count, memory)
            segment_count = memory.envelope.extent[0].count
            if segment_count < 0 or count + segment_count > len(parts):
                return -1, -1
            most = limit[group.rider_class]
            for segment in memory.envelope.segments[:segment_count]:
                row = parts[count]
                row.group = number
                row.riders = group.riders * (segment.to_s - segment.from_s) / max(group.period_s, INSTANT_S)
                row.from_s = segment.from_s
                row.to_s = segment.to_s
                row.from_cost = min(segment.from_cost, most)
                row.to_cost = min(segment.to_cost, most) if group.period_s else row.from_cost
                row.least_cost = row.riders * (row.from_cost + row.to_cost) / 2
                cost = (segment.from_cost + segment.to_cost) / 2 if group.period_s else segment.from_cost
                index = segment.slot if cost < most else -1
                row.route = segment.route if index >= 0 else -1
                row.slot = memory.labels[index].planned
                row.held = 0
                cost = min(cost, most)
                while index >= 0:
                    label = memory.labels[index]
                    train = trains.slots[label.slot]
                    ride = rides[ride_count]
                    ride_count += 1
                    ride.part = count
                    ride.board = train.hop
                    ride.alight = (
                        train.hop + trains.ridden[problem.steps[label.step].ridden_start + train.departure_kind]
                    )
                    cost -= prices.riding[ride.alight + 1] - prices.riding[ride.board]
                    row.held |= label.since_s < train.departure_s
                    index = label.source
                row.cost = row.riders * cost
                count += 1
    return count, ride_count
