"""Costs and the gap for groups whose desired arrival times are spread evenly over a period.

Flows say only how many of a group's riders take each option. The riders with the earliest desired times get the option
that arrives first, and so on, so each option serves a stretch of the period, and its ends move with the flows. A piece
is a part of such a stretch over which one option is the cheapest. Nothing lies on a grid of times.
"""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.costs import CHOICE, CostMemory, Costs
from gtfs_dtue.engine.envelope import (
    Envelope,
    allocate_envelope,
    clear_envelope,
    curve_cost,
    next_kink_s,
    offer_option,
    offer_route,
    segment_cost,
    trace_curve,
)
from gtfs_dtue.engine.loading import Conditions
from gtfs_dtue.engine.model import Model, State
from gtfs_dtue.engine.problem import Flows, Problem, gather_flows, no_flows
from gtfs_dtue.utils.compiled import Array, Row, in_threads, inlined, kernel, record

# The `riders` of a group's `option` (a position in the flows, or -1 for none) whose desired times centre on `middle_s`.
# `route` and `slot` are their cheapest option. `cost` and `least_cost` are totals over these riders, and `regret` is
# the most that one of them could save. `least_at_end` is the last rider's least cost.
PIECE = record("group option route slot", floats="middle_s riders cost least_cost least_at_end regret")
# A stretch of the period, in the order of desired times: the option that serves it, and its riders.
_STRETCH = record("option", floats="riders arrival_s")
# By option of the group: its mean arrival, and for how long a time it is the cheapest.
_STANDING = record(floats="arrival_s cheapest_s")
INSTANT_S = 2.0**-10  # a single desired time is treated as a period this short
_NO_COSTS = Costs(np.empty(0), np.empty(0, CHOICE))


class _Memory(NamedTuple):
    """The working arrays of one thread."""

    envelope: Envelope
    stretches: Array
    standings: Array
    pieces: Array


class Cut(NamedTuple):
    """A problem whose periods have been cut into single desired times."""

    problem: Problem
    flows: Flows
    period: Array  # by group: the group that it was cut from
    width_s: Array  # by group: how long a stretch of desired times it stands for


class PeriodModel:
    """Loads and costs the flows of a problem that has periods, as `Model` does for single desired times."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._memory = [_allocate(256, 1024) for _ in model.cost_evaluator.batches]

    def evaluate(self, flows: Flows) -> tuple[State, Array]:
        """Load the flows, and return their gap and pieces. The state has no `costs`: those are in the pieces."""
        loading = self.model.load(flows)
        pieces = self.find_pieces(flows, loading.conditions)
        ideal = float(pieces["least_cost"].sum())
        gap = max(float(pieces["cost"].sum()) - ideal, 0.0)
        return self.model.make_state(flows, loading, _NO_COSTS, gap, ideal), pieces

    def find_pieces(self, flows: Flows, conditions: Conditions, *, straight: bool = False) -> Array:
        """Return the pieces of the flows under these conditions. A group with no flows is put on its cheapest options.

        With `straight`, pieces are also cut at each kink of their costs, so a piece's middle stands for it exactly.
        """

        def find_batch(number: int) -> Array:
            first_pair, end_pair, costs = self.model.cost_evaluator.batches[number]
            while True:
                memory = self._memory[number]
                count = _find_pieces(
                    self.model.problem, flows, conditions, straight, first_pair, end_pair, costs, memory
                )
                if 0 <= count <= len(memory.pieces):
                    return memory.pieces[:count]
                segments = len(memory.envelope.segments) * (4 if count < 0 else 1)
                self._memory[number] = _allocate(segments, max(count + count // 2, len(memory.pieces)))

        found = in_threads(find_batch, range(len(self._memory)))
        return np.concatenate([batch.view(np.uint8) for batch in found]).view(PIECE)  # bytes copy faster than records

    def all_or_nothing(self) -> Flows:
        """Every rider on the cheapest option in an empty network."""
        count = len(self.model.problem.groups)
        pieces = self.find_pieces(no_flows(count), self.model.free_flow)
        return gather_flows(pieces["group"], pieces["route"], pieces["slot"], pieces["riders"], count)

    def cut(self, flows: Flows | None = None) -> Cut:
        """Return a problem with single desired times only, and flows on it with the very same loads, costs and gap.

        Each straight piece becomes riders on the whole seconds either side of its middle, in the shares that keep their
        mean there. With no flows, the pieces are those of an empty network.
        """
        problem = self.model.problem
        if flows is None:
            pieces = self.find_pieces(no_flows(len(problem.groups)), self.model.free_flow, straight=True)
            route, slot = pieces["route"], pieces["slot"]
        else:
            pieces = self.find_pieces(flows, self.model.load(flows).conditions, straight=True)
            route, slot = flows.route[pieces["option"]], flows.slot[pieces["option"]]
        middle_s = np.where(problem.groups["period_s"][pieces["group"]], pieces["middle_s"], pieces["middle_s"] // 1)
        second, later_share = np.divmod(middle_s.round(7), 1)
        riders = (pieces["riders"][:, None] * np.column_stack([1 - later_share, later_share])).ravel()
        piece, later = np.divmod(np.flatnonzero(riders > 0), 2)
        riders = riders[riders > 0]
        keys = pieces["group"][piece].astype(np.int64) << 32 | second[piece].astype(np.int64) + later
        keys, group = np.unique(keys, return_inverse=True)
        groups = problem.groups.take(keys >> 32)
        groups["arrive_by_s"] = keys & 0xFFFFFFFF
        groups["period_s"] = 0
        groups["riders"] = np.bincount(group, riders)
        instants = problem.with_groups(groups, problem.group_pair()[keys >> 32])
        seconds_per_rider = (problem.groups["period_s"] / problem.groups["riders"])[keys >> 32]
        width_s = seconds_per_rider * np.bincount(group, riders * pieces["riders"][piece]) / groups["riders"]
        return Cut(instants, gather_flows(group, route[piece], slot[piece], riders, len(groups)), keys >> 32, width_s)

    def split_by_choice(self) -> Problem:
        """Cut each period where its cheapest option in an empty network changes, to the nearest second."""
        problem = self.model.problem
        pieces = self.find_pieces(no_flows(len(problem.groups)), self.model.free_flow)
        groups = problem.groups.take(pieces["group"])
        period_s = groups["period_s"].copy()
        half_s = period_s * pieces["riders"] / groups["riders"] / 2
        is_last = np.diff(pieces["group"], append=-1) != 0
        from_s = np.round(pieces["middle_s"] - half_s)
        length_s = np.where(is_last, groups["arrive_by_s"] + period_s, np.roll(from_s, -1)) - from_s
        groups["riders"] *= np.where(period_s, length_s / np.maximum(period_s, 1), is_last)
        groups["arrive_by_s"] = from_s
        groups["period_s"] = length_s
        has_riders = groups["riders"] > 0
        return problem.with_groups(groups[has_riders], problem.group_pair()[pieces["group"][has_riders]])


def _allocate(segments: int, pieces: int) -> _Memory:
    return _Memory(
        allocate_envelope(segments),
        np.zeros(2 * segments, _STRETCH),
        np.zeros(segments, _STANDING),
        np.zeros(pieces, PIECE),
    )


@kernel
def _find_pieces(
    problem: Problem,
    flows: Flows,
    conditions: Conditions,
    straight: bool,
    first_pair: int,
    end_pair: int,
    costs: CostMemory,
    memory: _Memory,
) -> int:
    """Write the pieces of the OD pairs from `first_pair` up to `end_pair` to `memory.pieces`, by group and time.

    Returns how many there are, which may be more than fitted, or -1 if a group's options or envelope did not fit.
    """
    counters = costs.counters[0]
    envelope = memory.envelope
    curve = envelope.curve[0]
    count = 0
    for pair in range(first_pair, end_pair):
        counters.stamp += 1
        counters.outcome_count = 0
        for number in range(problem.group_start[pair], problem.group_start[pair + 1]):
            group = problem.groups[number]
            first = flows.start[number]
            if flows.start[number + 1] - first > len(memory.standings):
                return -1
            counters.group_stamp += 1
            clear_envelope(envelope, group.arrive_by_s, group.arrive_by_s + max(group.period_s, INSTANT_S))
            for option in range(first, flows.start[number + 1]):
                trace_curve(problem, conditions, costs, group, flows.route[option], flows.slot[option], curve)
                offer_option(envelope, costs.outcomes, problem.weights[group.rider_class])
                traced = costs.traced[0, costs.route_base[curve.route] + curve.slot]
                traced.group_stamp = counters.group_stamp
                traced.option = option
                memory.standings[option - first].arrival_s = curve.arrival_s
                memory.standings[option - first].cheapest_s = 0.0
            for route in range(problem.route_start[pair], problem.route_start[pair + 1]):
                offer_route(problem, conditions, costs, group, route, envelope)
            if envelope.extent[0].count < 0:
                return -1
            stretches = _order_stretches(flows, number, group, costs, memory)
            count = _overlay(problem, flows, conditions, straight, number, stretches, count, costs, memory)
    return count


@inlined
def _order_stretches(flows: Flows, number: int, group: Row, costs: CostMemory, memory: _Memory) -> int:
    """Write `memory.stretches` for group `number`, and return how many there are.

    Options on the envelope keep its order. One that is the cheapest at two separate times serves two stretches, in
    proportion. The others go in by their mean arrival.
    """
    stretches = memory.stretches
    first = flows.start[number]
    count = 0
    for segment in memory.envelope.segments[: memory.envelope.extent[0].count]:
        traced = costs.traced[0, costs.route_base[segment.route] + segment.slot]
        if traced.group_stamp == costs.counters[0].group_stamp:
            if count == 0 or stretches[count - 1].option != traced.option:
                stretches[count].option = traced.option
                stretches[count].riders = 0.0
                stretches[count].arrival_s = segment.arrival_s
                count += 1
            stretches[count - 1].riders += segment.to_s - segment.from_s
            memory.standings[traced.option - first].cheapest_s += segment.to_s - segment.from_s
    for stretch in stretches[:count]:
        stretch.riders = (
            stretch.riders / memory.standings[stretch.option - first].cheapest_s * flows.riders[stretch.option]
        )
    for option in range(first, flows.start[number + 1]):
        standing = memory.standings[option - first]
        if standing.cheapest_s == 0.0:
            at = count
            while at > 0 and stretches[at - 1].arrival_s > standing.arrival_s:
                stretches[at] = stretches[at - 1]
                at -= 1
            stretches[at].option = option
            stretches[at].riders = flows.riders[option]
            stretches[at].arrival_s = standing.arrival_s
            count += 1
    if count == 0:
        stretches[0].option = -1
        stretches[0].riders = group.riders
    return max(count, 1)


@inlined
def _overlay(
    problem: Problem,
    flows: Flows,
    conditions: Conditions,
    straight: bool,
    number: int,
    stretch_count: int,
    count: int,
    costs: CostMemory,
    memory: _Memory,
) -> int:
    """Lay the stretches of group `number` over its envelope, and write the pieces from `memory.pieces[count]` on.

    Returns the count after them. Pieces that do not fit are counted, and written over the last row.
    """
    group = problem.groups[number]
    weights = problem.weights[group.rider_class]
    segments = memory.envelope.segments
    last_segment = memory.envelope.extent[0].count - 1
    curve = memory.envelope.curve[0]
    seconds_per_rider = (segments[last_segment].to_s - segments[0].from_s) / group.riders
    from_s = segments[0].from_s
    at = 0
    piece = memory.pieces[0]
    for stretch in memory.stretches[:stretch_count]:
        in_use = stretch.option >= 0
        if in_use:
            trace_curve(
                problem, conditions, costs, group, flows.route[stretch.option], flows.slot[stretch.option], curve
            )
        riders_left = stretch.riders
        is_new = True
        while riders_left > 0.0:
            while at < last_segment and segments[at].to_s <= from_s:
                at += 1
            segment = segments[at]
            to_s = segment.to_s if at < last_segment else np.inf
            if in_use:
                to_s = min(to_s, next_kink_s(costs.outcomes, curve, from_s))
            riders = (to_s - from_s) / seconds_per_rider
            if riders > riders_left * (1 - 1e-10):  # rounding error must not leave a sliver for the next segment
                riders = riders_left
                to_s = from_s + riders * seconds_per_rider
            from_least = segment_cost(segment, min(max(from_s, segment.from_s), segment.to_s))
            to_least = segment_cost(segment, min(max(to_s, segment.from_s), segment.to_s))
            from_cost = curve_cost(costs.outcomes, curve, weights, from_s) if in_use else from_least
            to_cost = curve_cost(costs.outcomes, curve, weights, to_s) if in_use else to_least
            if is_new or straight or piece.route != segment.route or piece.slot != segment.slot:
                piece = memory.pieces[min(count, len(memory.pieces) - 1)]
                count += 1
                piece.group = number
                piece.option = stretch.option
                piece.route = segment.route
                piece.slot = segment.slot
                piece.middle_s = from_s
                piece.riders = piece.cost = piece.least_cost = piece.regret = 0.0
            piece.middle_s += (to_s - from_s) / 2
            piece.riders += riders
            piece.cost += riders * (from_cost + to_cost) / 2
            piece.least_cost += riders * (from_least + to_least) / 2
            piece.least_at_end = to_least
            piece.regret = max(piece.regret, from_cost - from_least, to_cost - to_least)
            riders_left -= riders
            from_s = to_s
            is_new = False
    return count
