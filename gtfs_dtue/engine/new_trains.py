"""What riders would save by one more train, for many candidates at once, if nobody else's costs changed.

A candidate is a copy of a train of the timetable, moved in time. It is empty, so it has no price, and it serves the
same legs as that train. The saving is the area by which its journeys lie below each group's envelope.
"""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.envelope import segment_cost
from gtfs_dtue.engine.fares import fixed_cost
from gtfs_dtue.engine.outcomes import schedule_delay_cost
from gtfs_dtue.engine.periods import INSTANT_S
from gtfs_dtue.engine.priced_journeys import (
    LabelMemory,
    Prices,
    allocate_labels,
    build_envelope,
    label_routes,
    pair_batches,
    ride_cost,
    shares_labels,
)
from gtfs_dtue.engine.problem import Problem, first_slot
from gtfs_dtue.utils.compiled import NEVER, Array, Row, in_threads, inlined, kernel, part, record

# A candidate's best use to the group in hand: the `riders` who would take it from hop `board` to the end of hop
# `alight`, counted along the train, and their `saving`.
_USE = record("board alight", floats="saving riders")
_MOST_GROUPS = 20_000  # a larger problem is screened on a sample of its pairs
_LONGEST_SHIFT_S = 3 * 3600  # nobody takes a new train this much before the quickest way to arrive on time


class Candidates(NamedTuple):
    """Copies of some trains, by train and then by time."""

    copied: Array  # by hop: the number of its train among those copied, or -1
    first_hop: Array  # by train copied
    start: Array  # by train copied: where its candidates begin
    shift_s: Array  # by candidate


class _Totals(NamedTuple):
    saving: Array  # by candidate
    boarded: Array  # by candidate and hop along it: those who board, less those who have just alighted
    uses: Array  # by candidate: working memory


def screen_new_trains(problem: Problem, prices: Prices, candidates: Candidates) -> tuple[Array, Array]:
    """Return each candidate's total saving, and the most riders who would be aboard at once."""
    count = len(candidates.shift_s)
    longest = int(np.bincount(candidates.copied[candidates.copied >= 0]).max())
    riders = np.bincount(problem.group_pair(), problem.groups["riders"], len(problem.group_start) - 1)
    chance = np.minimum(riders * _MOST_GROUPS / len(problem.groups) / riders.mean(), 1.0)
    chance = chance if len(problem.groups) > _MOST_GROUPS else np.ones(len(riders))
    factor = (np.random.default_rng(0).random(len(riders)) < chance) / chance

    def screen(pairs: tuple[int, int]) -> _Totals:
        totals = _Totals(np.zeros(count), np.zeros((count, longest + 1)), np.zeros(count, _USE))
        _screen(problem, prices, candidates, factor, *pairs, allocate_labels(problem, 4096), totals)
        return totals

    found = in_threads(screen, pair_batches(problem))
    boarded = np.sum([each.boarded for each in found], axis=0)
    return np.sum([each.saving for each in found], axis=0), boarded.cumsum(axis=1).max(axis=1)


@kernel
def _screen(
    problem: Problem,
    prices: Prices,
    candidates: Candidates,
    factor: Array,
    first_pair: int,
    end_pair: int,
    memory: LabelMemory,
    totals: _Totals,
) -> None:
    """Add the savings of a range of pairs to `totals`, each times its `factor`."""
    count = 0
    for pair in range(first_pair, end_pair):
        for number in range(problem.group_start[pair], problem.group_start[pair + 1] if factor[pair] else 0):
            group = problem.groups[number]
            if number == problem.group_start[pair] or not shares_labels(group, problem.groups[number - 1]):
                count = label_routes(problem, prices, pair, group, memory.labels)
            build_envelope(problem, group, count, memory)
            before = begin = 0  # where the labels of the leg before, and of this one, begin
            for index in range(count):
                label = memory.labels[index]
                if label.step != memory.labels[begin].step or label.route != memory.labels[begin].route:
                    before = begin if label.route == memory.labels[begin].route else index
                    begin = index
                if candidates.copied[problem.trains.slots[label.slot].hop] >= 0:
                    _try_copies(problem, prices, candidates, group, label, before, begin, memory, totals.uses)
            for candidate, use in enumerate(totals.uses):
                if use.saving > 0:
                    totals.saving[candidate] += factor[pair] * use.saving
                    totals.boarded[candidate, use.board] += factor[pair] * use.riders
                    totals.boarded[candidate, use.alight + 1] -= factor[pair] * use.riders
                    use.saving = 0.0


@part
def _try_copies(
    problem: Problem,
    prices: Prices,
    candidates: Candidates,
    group: Row,
    label: Row,
    before: int,
    begin: int,
    memory: LabelMemory,
    uses: Array,
) -> None:
    """Ride each copy of a label's train on that leg, and keep its best `uses`.

    The labels from `before` up to `begin` are those of the leg before, and are none on a route's first leg.
    """
    trains = problem.trains
    weights = problem.weights[group.rider_class]
    route = problem.routes[label.route]
    train = trains.slots[label.slot]
    copied = candidates.copied[train.hop]
    leg = problem.steps[label.step]
    ridden = trains.ridden[leg.ridden_start + train.departure_kind]
    ride_s = trains.hops[train.hop + ridden].arrival_s - train.departure_s
    fixed = fixed_cost(problem, label.route, label.slot, group, weights) if before == begin else 0.0
    source = before
    waiting = np.inf
    for candidate in range(candidates.start[copied], candidates.start[copied + 1]):
        departure_s = train.departure_s + candidates.shift_s[candidate]
        if before == begin:
            is_allowed = group.earliest_s <= departure_s <= group.latest_s
            waiting = fixed - weights.wait * (departure_s - route.walk_s) if is_allowed else np.inf
        while source < begin and memory.labels[source].ready_s <= departure_s:
            waiting = min(waiting, memory.labels[source].ridden)
            source += 1
        if waiting == np.inf or departure_s + route.most_ride_s + _LONGEST_SHIFT_S < group.arrive_by_s:
            continue
        cost = waiting + (weights.in_vehicle - weights.wait) * ride_s
        ready_s = departure_s + ride_s + leg.after_s
        step = leg.next
        while step >= 0 and ready_s < NEVER:
            onward = problem.steps[step]
            caught = trains.slots[first_slot(trains, onward.queue, ready_s, -1)]
            ready_s = NEVER
            if caught.hop >= 0:
                alight = caught.hop + trains.ridden[onward.ridden_start + caught.departure_kind]
                arrival_s = trains.hops[alight].arrival_s
                cost += ride_cost(prices, weights, caught.hop, alight, arrival_s - caught.departure_s)
                ready_s = arrival_s + onward.after_s
            step = onward.next
        saving, seconds = _area_saved(memory, weights, cost + weights.wait * ready_s, ready_s)
        riders_a_second = group.riders / max(group.period_s, INSTANT_S)
        use = uses[candidate]
        if saving * riders_a_second > use.saving:
            use.saving = saving * riders_a_second
            use.riders = seconds * riders_a_second
            use.board = train.hop - candidates.first_hop[copied]
            use.alight = use.board + ridden


@inlined
def _area_saved(memory: LabelMemory, weights: Row, cost: float, arrival_s: int) -> tuple[float, float]:
    """The area between the envelope and a journey's cost where that is lower, and the desired times that it spans."""
    area = seconds = 0.0
    for segment in memory.envelope.segments[: max(memory.envelope.extent[0].count, 0)]:
        if segment.route < 0 or cost >= max(segment.from_cost, segment.to_cost):
            continue
        kink_s = min(max(arrival_s, segment.from_s), segment.to_s)
        for from_s, to_s in ((segment.from_s, kink_s), (kink_s, segment.to_s)):
            first = segment_cost(segment, from_s) - cost - schedule_delay_cost(weights, arrival_s - from_s)
            last = segment_cost(segment, to_s) - cost - schedule_delay_cost(weights, arrival_s - to_s)
            most = max(first, last)
            least = min(first, last)
            if most > 1e-9:
                length_s = (to_s - from_s) * (1.0 if least >= 0 else most / (most - least))
                area += length_s * (most + max(least, 0.0)) / 2
                seconds += length_s
    return area, seconds
