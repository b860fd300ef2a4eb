"""The backward pass: the cost of each option in use, and each group's cheapest option, used or not.

No array holds every option. A group's departures are tried outwards from its desired time until a lower bound on
their cost passes the best so far, so the result is exact. Groups of one pair share each option's outcomes.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.fares import fixed_cost, least_cost_outside_trains, mean_exit_fare
from gtfs_dtue.engine.loading import Conditions
from gtfs_dtue.engine.outcomes import OUTCOME, mean_cost, most_outcomes, schedule_delay_cost, trace_option
from gtfs_dtue.engine.problem import STRANDED_S, Flows, Problem, first_slot
from gtfs_dtue.utils.compiled import Array, Row, in_threads, inlined, kernel, record, threads

CHOICE = record("route slot", floats="cost")
OPTION = record("group route slot")
# Where an option's outcomes lie. They are valid while `stamp` equals that of the counters, so raising the counter
# discards them all at once. In the same way, `group_stamp` marks the options that are in the current group's flows,
# and `option` is then their position in them.
_TRACED = record("begin end option", longs="stamp group_stamp")
_COUNTERS = record(longs="stamp group_stamp outcome_count listed_count")
_WORTH_THREADS = 5_000  # groups, with one more for each five minutes of their periods


class Costs(NamedTuple):
    """The cost of each option of some flows, and each group's cheapest option."""

    cost: Array  # by option: the generalised cost
    best: Array  # by group: a `CHOICE`


class CostMemory(NamedTuple):
    """The working arrays of one thread."""

    traced: Array  # by conditions (for used and unused options), and by slot within each route of the pair in hand
    route_base: Array  # by route: add a slot to get the option's column in `traced`
    outcomes: Array  # of the options traced so far
    scratch: Array  # for `trace_option`
    counters: Array  # one `_COUNTERS` row


class _Task(NamedTuple):
    """The conditions under which to cost used and unused options, and which options to list."""

    used: Conditions
    unused: Conditions
    separate_unused: bool  # whether the two differ
    limit: Array  # by group: list the unused options that cost less. Empty to find only the cheapest.
    listed: Array  # receives those options


class CostEvaluator:
    """Works out the costs of flows, on several threads where that pays."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        slots = np.diff(problem.trains.queue_start)[problem.route_queue()]
        options_before = np.r_[0, np.cumsum(slots)]
        pair_base = np.repeat(options_before[problem.route_start[:-1]], np.diff(problem.route_start))
        first = problem.trains.queue_start[problem.route_queue()]
        route_base = options_before[:-1] - pair_base - first
        options = int(np.diff(options_before[problem.route_start]).max(initial=0))
        outcome_room = most_outcomes(problem)

        work_before = np.r_[0, np.cumsum(1 + problem.groups["period_s"] // 300)][problem.group_start]
        batch_count = threads() if work_before[-1] >= _WORTH_THREADS else 1
        bounds = np.searchsorted(work_before, np.linspace(0, work_before[-1], batch_count + 1))
        self.batches = [
            (
                int(first_pair),
                int(end_pair),
                CostMemory(
                    np.zeros((2, options), _TRACED),
                    route_base,
                    np.zeros(4 * (outcome_room + options), OUTCOME),
                    np.zeros((2, outcome_room), OUTCOME),
                    np.zeros(1, _COUNTERS),
                ),
            )
            for first_pair, end_pair in pairwise(bounds)
        ]
        self._no_listing = np.empty(0), np.empty(0, OPTION)

    def evaluate(self, flows: Flows, conditions: Conditions, unused: Conditions | None = None) -> Costs:
        """Cost the flows under these conditions. Options without riders are costed under `unused`, where given."""
        task = _Task(conditions, unused or conditions, unused is not None, *self._no_listing)
        costs = self._allocate_costs(flows)
        in_threads(lambda batch: _compute_costs(self._problem, flows, task, costs, *batch), self.batches)
        return costs

    def cheaper_than(self, flows: Flows, conditions: Conditions, limit: Array) -> Array:
        """The options that cost less than their group's limit and are not among the flows, as `OPTION` rows."""
        size = len(flows.riders) + 1024
        _, _, memory = self.batches[0]
        while True:
            task = _Task(conditions, conditions, False, limit, np.empty(size, OPTION))
            count = _compute_costs(
                self._problem, flows, task, self._allocate_costs(flows), 0, len(self._problem.group_start) - 1, memory
            )
            if count <= size:
                return task.listed[:count]
            size = count

    def _allocate_costs(self, flows: Flows) -> Costs:
        return Costs(np.empty(len(flows.riders)), np.empty(len(self._problem.groups), CHOICE))


@kernel
def _compute_costs(
    problem: Problem, flows: Flows, task: _Task, costs: Costs, first_pair: int, end_pair: int, memory: CostMemory
) -> int:
    """Cost the options in `flows` (eq. 6) and find each group's cheapest of all (eq. 7), for a range of OD pairs.

    Writes `costs.cost` by option and `costs.best` by group, for the pairs from `first_pair` up to `end_pair`. If
    `task.limit` is given, the other options that cost less than it are written to `task.listed`. Returns how many of
    those there are, which may be more than fitted.
    """
    counters = memory.counters[0]
    slots = problem.trains.slots
    listing = len(task.limit) > 0
    counters.listed_count = 0
    for pair in range(first_pair, end_pair):
        counters.stamp += 1
        counters.outcome_count = 0
        for group_index in range(problem.group_start[pair], problem.group_start[pair + 1]):
            group = problem.groups[group_index]
            best = costs.best[group_index]
            weights = problem.weights[group.rider_class]
            best.cost = np.inf
            counters.group_stamp += 1
            for option in range(flows.start[group_index], flows.start[group_index + 1]):
                route = flows.route[option]
                slot = flows.slot[option]
                unused = task.separate_unused and flows.riders[option] == 0.0
                cost = _option_cost(problem, task, memory, unused, route, slot, group, weights)
                costs.cost[option] = cost
                memory.traced[0, memory.route_base[route] + slot].group_stamp = counters.group_stamp
                if cost < best.cost:
                    best.cost = cost
                    best.route = route
                    best.slot = slot

            # Stranded riders ride less than the bounds assume, so the bounds hold only below what stranding costs.
            stranded_cost = weights.late * STRANDED_S
            for route in range(problem.route_start[pair], problem.route_start[pair + 1]):
                route_row = problem.routes[route]
                queue = problem.steps[route_row.step].queue
                least_fixed = least_cost_outside_trains(route_row, group, weights)
                least_cost = least_fixed + weights.in_vehicle * route_row.least_ride_s
                latest_s = group.arrive_by_s + route_row.walk_s - route_row.least_wait_s - route_row.least_ride_s
                # Where a minute of riding costs less than a minute early, the longest ride is the cheapest.
                ride_range_s = route_row.most_ride_s - route_row.least_ride_s
                long_ride_saving = max(weights.early - weights.in_vehicle, 0.0) * ride_range_s
                on_time = first_slot(
                    problem.trains, queue, max(min(latest_s, group.latest_s) + 1, group.earliest_s), -1
                )
                # Search earlier departures first, then later ones. `latest_s` is the last that could be on time.
                slot = on_time - 1
                direction = -1
                while True:
                    limit = task.limit[group_index] if listing else best.cost
                    ended = slot < problem.trains.queue_start[queue] or slots[slot].hop < 0
                    ended = ended or not group.earliest_s <= slots[slot].departure_s <= group.latest_s
                    if not ended and limit <= stranded_cost:
                        delay = schedule_delay_cost(weights, slots[slot].departure_s - latest_s)
                        ended = least_cost + (max(delay - long_ride_saving, 0.0) if direction < 0 else delay) >= limit
                    if ended:
                        if direction > 0:
                            break
                        slot = on_time
                        direction = 1
                        continue
                    tied = slot > 0 and slots[slot - 1].departure_s == slots[slot].departure_s
                    in_flows = memory.traced[0, memory.route_base[route] + slot].group_stamp == counters.group_stamp
                    if not tied and not in_flows:
                        cost = _option_cost(problem, task, memory, task.separate_unused, route, slot, group, weights)
                        if cost < best.cost:
                            best.cost = cost
                            best.route = route
                            best.slot = slot
                        if listing and cost < limit:
                            if counters.listed_count < len(task.listed):
                                option_row = task.listed[counters.listed_count]
                                option_row.group = group_index
                                option_row.route = route
                                option_row.slot = slot
                            counters.listed_count += 1
                    slot += direction
    return counters.listed_count


@inlined
def _option_cost(
    problem: Problem, task: _Task, memory: CostMemory, unused: bool, route: int, slot: int, group: Row, weights: Row
) -> float:
    """Return the generalised cost of one route and departure to a group."""
    conditions = task.unused if unused else task.used
    span = trace_once(problem, conditions, memory, int(unused), route, slot)
    start_s = problem.trains.slots[slot].departure_s - problem.routes[route].walk_s
    cost = mean_cost(memory.outcomes, span.begin, span.end, start_s, group.arrive_by_s, weights)
    return cost + untimed_cost(problem, memory, span, route, slot, group)


@inlined
def untimed_cost(problem: Problem, memory: CostMemory, span: Row, route: int, slot: int, group: Row) -> float:
    """Return an option's `fixed_cost`, with the cost of any fare by exit for the outcomes in `span`."""
    weights = problem.weights[group.rider_class]
    cost = fixed_cost(problem, route, slot, group, weights)
    if problem.fares.by_exit:
        outcomes = memory.outcomes[span.begin : span.end]
        cost += weights.money * mean_exit_fare(problem, route, slot, group.rider_class, outcomes)
    return cost


@inlined
def trace_once(problem: Problem, conditions: Conditions, memory: CostMemory, layer: int, route: int, slot: int) -> Row:
    """Return the row of `memory.traced[layer]` that says where an option's outcomes lie, until the next call.

    They are traced into `memory.outcomes` on first use, and reused for the other groups of the OD pair.
    """
    counters = memory.counters[0]
    span = memory.traced[layer, memory.route_base[route] + slot]
    if span.stamp != counters.stamp:
        if counters.outcome_count + memory.scratch.shape[1] > len(memory.outcomes):
            counters.stamp += 1
            counters.outcome_count = 0
        span.stamp = counters.stamp
        span.begin = counters.outcome_count
        span.end = trace_option(
            problem, conditions, route, slot, memory.outcomes, counters.outcome_count, memory.scratch
        )
        counters.outcome_count = span.end
    return span
