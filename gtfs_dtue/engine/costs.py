"""The backward pass: the cost of each option in use, and each group's cheapest option, used or not.

No array holds every option. A group's departures are tried outwards from its desired time until a lower bound on
their cost passes the best so far, so the result is exact. Groups of one pair share each option's fates.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.fares import charge
from gtfs_dtue.engine.loading import Conditions
from gtfs_dtue.engine.outcomes import OUTCOME, mean_cost, most_outcomes, schedule_delay_cost, trace_option
from gtfs_dtue.engine.problem import STRANDED_S, Flows, Problem, first_slot
from gtfs_dtue.utils.compiled import Array, Row, in_threads, inlined, kernel, record, threads

CHOICE = record("route slot", floats="cost")
NEAR = record("group route slot")
_KNOWN = record("begin end", longs="stamp user")  # an option's fates, and the last group that has riders on it
_STATE = record(longs="stamp user fates near")
_WORTH_THREADS = 5_000  # groups


class Prices(NamedTuple):
    """The cost of each option of some flows, and each group's cheapest option."""

    cost: Array
    best: Array


class _Memory(NamedTuple):
    known: Array  # by conditions (for used and unused options), and by slot within each route of the pair in hand
    route_base: Array
    fates: Array
    spare: Array
    state: Array


class _Task(NamedTuple):
    used: Conditions
    unused: Conditions
    apart: bool  # whether the two differ
    limit: Array  # by group: list the unused options that cost less. Empty to find only the cheapest.
    near: Array


class CostEvaluator:
    """Prices flows, on several threads where that pays."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        slots = np.diff(problem.trains.queue_start)[problem.steps["queue"][problem.routes["step"]]]
        before = np.r_[0, np.cumsum(slots)]
        pair_base = np.repeat(before[problem.route_start[:-1]], np.diff(problem.route_start))
        first = problem.trains.queue_start[problem.steps["queue"][problem.routes["step"]]]
        route_base = before[:-1] - pair_base - first
        options, room = int(np.diff(before[problem.route_start]).max(initial=0)), most_outcomes(problem)

        shares = threads() if len(problem.groups) >= _WORTH_THREADS else 1
        bounds = np.searchsorted(problem.group_start, np.linspace(0, len(problem.groups), shares + 1))
        self._shares = [
            (
                int(first_pair),
                int(end_pair),
                _Memory(
                    np.zeros((2, options), _KNOWN),
                    route_base,
                    np.zeros(4 * (room + options), OUTCOME),
                    np.zeros((2, room), OUTCOME),
                    np.zeros(1, _STATE),
                ),
            )
            for first_pair, end_pair in pairwise(bounds)
        ]
        self._nothing = np.empty(0), np.empty(0, NEAR)

    def price(self, flows: Flows, met: Conditions, unused: Conditions | None = None) -> Prices:
        """Price the flows under these conditions. Options without riders meet `unused` instead, where given."""
        task = _Task(met, unused or met, unused is not None, *self._nothing)
        prices = self._blank(flows)
        in_threads(lambda share: _price(self._problem, flows, task, prices, *share), self._shares)
        return prices

    def cheaper_than(self, flows: Flows, met: Conditions, limit: Array) -> Array:
        """The options that cost less than their group's limit and are not among the flows, as `NEAR` rows."""
        size, (_, _, memory) = len(flows.riders) + 1024, self._shares[0]
        while True:
            task = _Task(met, met, False, limit, np.empty(size, NEAR))
            count = _price(
                self._problem, flows, task, self._blank(flows), 0, len(self._problem.group_start) - 1, memory
            )
            if count <= size:
                return task.near[:count]
            size = count

    def _blank(self, flows: Flows) -> Prices:
        return Prices(np.empty(len(flows.riders)), np.empty(len(self._problem.groups), CHOICE))


@kernel
def _price(
    problem: Problem, flows: Flows, task: _Task, prices: Prices, first_pair: int, end_pair: int, memory: _Memory
) -> int:
    state, slots, listing = memory.state[0], problem.trains.slots, len(task.limit) > 0
    state.near = 0
    for pair in range(first_pair, end_pair):
        state.stamp, state.fates = state.stamp + 1, 0
        for number in range(problem.group_start[pair], problem.group_start[pair + 1]):
            group, best = problem.groups[number], prices.best[number]
            weights = problem.weights[group.rider_class]
            best.cost, state.user = np.inf, state.user + 1
            for option in range(flows.start[number], flows.start[number + 1]):
                route, slot = flows.route[option], flows.slot[option]
                unused = task.apart and flows.riders[option] == 0.0
                cost = prices.cost[option] = _cost(problem, task, memory, unused, route, slot, group, weights)
                memory.known[0, memory.route_base[route] + slot].user = state.user
                if cost < best.cost:
                    best.cost, best.route, best.slot = cost, route, slot

            # Stranded riders ride less than the bounds assume, so the bounds hold only below what stranding costs.
            stranded = weights.late * STRANDED_S
            for route in range(problem.route_start[pair], problem.route_start[pair + 1]):
                way = problem.routes[route]
                queue = problem.steps[way.step].queue
                fixed = weights.transfer * way.transfers + weights.wait * way.least_wait_s
                least = fixed + weights.in_vehicle * way.least_ride_s
                latest_s = group.arrive_by_s + way.walk_s - way.least_wait_s - way.least_ride_s
                # Where a minute of riding costs less than a minute early, the longest ride is the cheapest.
                longer = max(weights.early - weights.in_vehicle, 0.0) * (way.most_ride_s - way.least_ride_s)
                on_time = first_slot(
                    problem.trains, queue, max(min(latest_s, group.latest_s) + 1, group.earliest_s), -1
                )
                slot, direction = on_time - 1, -1
                while True:
                    limit = task.limit[number] if listing else best.cost
                    ended = slot < problem.trains.queue_start[queue] or slots[slot].hop < 0
                    ended = ended or not group.earliest_s <= slots[slot].departure_s <= group.latest_s
                    if not ended and limit <= stranded:
                        delay = schedule_delay_cost(weights, slots[slot].departure_s - latest_s)
                        ended = least + (max(delay - longer, 0.0) if direction < 0 else delay) >= limit
                    if ended:
                        if direction > 0:
                            break
                        slot, direction = on_time, 1
                        continue
                    tied = slot > 0 and slots[slot - 1].departure_s == slots[slot].departure_s
                    if not tied and memory.known[0, memory.route_base[route] + slot].user != state.user:
                        cost = _cost(problem, task, memory, task.apart, route, slot, group, weights)
                        if cost < best.cost:
                            best.cost, best.route, best.slot = cost, route, slot
                        if listing and cost < limit:
                            if state.near < len(task.near):
                                near = task.near[state.near]
                                near.group, near.route, near.slot = number, route, slot
                            state.near += 1
                    slot += direction
    return state.near


@inlined
def _cost(
    problem: Problem, task: _Task, memory: _Memory, unused: bool, route: int, slot: int, group: Row, weights: Row
) -> float:
    state, way = memory.state[0], problem.routes[route]
    known = memory.known[int(unused), memory.route_base[route] + slot]
    if known.stamp != state.stamp:
        if state.fates + memory.spare.shape[1] > len(memory.fates):
            state.stamp, state.fates = state.stamp + 1, 0
        met = task.unused if unused else task.used
        known.stamp, known.begin = state.stamp, state.fates
        known.end = state.fates = trace_option(problem, met, route, slot, memory.fates, state.fates, memory.spare)
    start_s = problem.trains.slots[slot].departure_s - way.walk_s
    cost = mean_cost(memory.fates, known.begin, known.end, start_s, group.arrive_by_s, weights)
    return cost + charge(problem, route, slot, group, weights)
