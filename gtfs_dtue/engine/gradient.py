"""The costs of a fixed set of options, and their exact derivatives, from a record of the loader's moves."""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.crowding import crowding_slope
from gtfs_dtue.engine.fares import exit_fare, exit_rule_sets, fixed_costs_and_fares
from gtfs_dtue.engine.loading import Loader, Loading
from gtfs_dtue.engine.outcomes import crowding_penalty_s, schedule_delay_cost
from gtfs_dtue.engine.problem import STRANDED_S, Flows, Problem, next_slot, stays_aboard
from gtfs_dtue.utils.compiled import Array, Row, inlined, kernel, record, rows

# What the end of a journey costs depends on. `route` and `slot` are an option with these riders' fares by exit.
_PREFERENCE = record("arrive_by_s rider_class route slot")


class _Memory(NamedTuple):
    cost_to_go: Array  # by packet: the mean cost of the rest of its riders' journey
    signed_flow: Array  # by packet: the weights of the options, carried along like riders
    marginal_to_go: Array  # by packet: the marginal cost of one more rider over the rest of the journey
    boarding_extra: Array  # by move: the cost of boarding less that of staying
    marginal_cost: Array  # by hop: the change in `weights @ costs` from one more rider aboard
    crowding: Array  # by hop: the part of the marginal cost that is due to the crowding penalty


class DifferentiableCosts:
    """The costs of a fixed set of options as a function of the riders on them, and its derivative."""

    def __init__(self, problem: Problem, options: Flows) -> None:
        groups = problem.groups[options.group()]
        routes = problem.routes[options.route]
        self._steps, self._preferences, self._step = _copy_steps_by_preference(problem, options)
        self._problem = problem
        self._slot = options.slot
        weights = problem.weights[groups["rider_class"]]
        start_s = problem.trains.slots["departure_s"][options.slot]
        self._fixed = fixed_costs_and_fares(problem, options)[0] - weights["wait"] * (start_s - routes["walk_s"])
        self._loader = Loader(problem.trains, self._steps, record_moves=True)
        self._memory = _Memory(*np.empty((6, 0)))

    def costs(self, riders: Array) -> Array:
        """Load these riders, and return each option's generalised cost."""
        loading = self._loader.load(self._step, self._slot, riders)
        self._loading = loading
        if len(self._memory.boarding_extra) < len(loading.moves):
            by_packet = (np.empty(len(loading.packets)) for _ in range(3))
            self._memory = _Memory(*by_packet, np.empty(len(loading.moves)), *np.empty((2, len(loading.loads) + 1)))  # type: ignore[call-arg]
        _compute_costs_to_go(self._problem, self._steps, self._preferences, loading, self._memory, self._step)
        return self._memory.cost_to_go[: len(riders)] + self._fixed

    def marginal_costs(self, weights: Array) -> Array:
        """Return `J.T @ weights`, where `J[i, j]` is the change in option i's cost per rider on option j.

        With the flows as weights, this is each option's marginal external cost. It is taken at the riders last given to
        `costs`.
        """
        crowding = self._problem.trains.crowding
        slope = crowding_slope(crowding, self._loading.loads["riders"]) if len(crowding) else np.empty(0)
        _compute_marginal_costs(self._problem, self._preferences, self._loading, self._memory, weights, slope)
        return self._memory.marginal_to_go[: len(weights)].copy()


def _copy_steps_by_preference(problem: Problem, options: Flows) -> tuple[Array, Array, Array]:
    """Copy the steps for each desired arrival time, class and fare by exit, so that a packet's riders have one cost.

    Returns the copies, the `_PREFERENCE` of each copy, and each option's first step among the copies.
    """
    steps = problem.steps
    step = problem.routes["step"][options.route]
    groups = problem.groups[options.group()]
    kind = (exit_rule_sets(problem, options) << 8 | groups["rider_class"]) << 20 | groups["arrive_by_s"]
    _, example, preference = np.unique(kind, return_index=True, return_inverse=True)
    first = preference * len(steps) + step
    levels = [np.unique(first)]
    while len(levels[-1]):
        preference = levels[-1] // len(steps)
        following = steps["next"][levels[-1] % len(steps)]
        levels.append(np.unique((preference * len(steps) + following)[following >= 0]))
    keys = np.unique(np.concatenate(levels))
    preference = keys // len(steps)
    copies = steps[keys % len(steps)]
    copies["next"] = np.where(copies["next"] < 0, -1, np.searchsorted(keys, preference * len(steps) + copies["next"]))
    option = example[preference]
    wants = {name: groups[name][option] for name in ("arrive_by_s", "rider_class")}
    step_preferences = rows(_PREFERENCE, len(keys), route=options.route[option], slot=options.slot[option], **wants)
    return copies, step_preferences, np.searchsorted(keys, first).astype(np.int32)


@inlined
def _final_cost(problem: Problem, steps: Array, preference: Row, step: int, ready_s: int, exit_s: int) -> float:
    """The cost to go of riders who board nothing more: they have arrived, or are stranded before `step`.

    Every second since midnight counts as waiting here. Boarding corrects that for the ride, and `_fixed` for the start.
    """
    fare = 0.0
    if step < 0 and problem.fares.by_exit:
        fare = exit_fare(problem, preference.route, preference.slot, preference.rider_class, exit_s)
    if step >= 0:
        last = problem.trains.slots[problem.trains.queue_start[steps[step].queue + 1] - 2]
        ready_s = max(ready_s, last.departure_s, preference.arrive_by_s + STRANDED_S)
    weights = problem.weights[preference.rider_class]
    return (
        weights.wait * ready_s + schedule_delay_cost(weights, ready_s - preference.arrive_by_s) + weights.money * fare
    )


@kernel
def _compute_costs_to_go(
    problem: Problem, steps: Array, preferences: Array, loading: Loading, memory: _Memory, first_steps: Array
) -> None:
    """Work out each packet's cost to go, by replaying the moves of a loading backwards.

    `preferences` is by step, and `first_steps` by option. Every packet starts with the cost of boarding nothing more,
    and each move corrects that for the share that did board. Writes `memory.cost_to_go`, whose first entries are the
    options, and `memory.boarding_extra`.
    """
    hops = problem.trains.hops
    cost_to_go = memory.cost_to_go
    moves = loading.moves[: loading.counts[1]]
    for option, step in enumerate(first_steps):
        cost_to_go[option] = _final_cost(problem, steps, preferences[step], step, 0, 0)
    newest = -1
    for move in moves:
        if move.target > newest:
            leg = steps[move.step]
            newest = move.target
            exit_s = hops[move.alight].arrival_s
            cost_to_go[newest] = _final_cost(
                problem, steps, preferences[move.step], leg.next, exit_s + leg.after_s, exit_s
            )
    for move_index in range(len(moves) - 1, -1, -1):
        move = moves[move_index]
        weights = problem.weights[preferences[move.step].rider_class]
        ride = (weights.in_vehicle - weights.wait) * (hops[move.alight].arrival_s - hops[move.board].departure_s)
        ride += weights.in_vehicle * crowding_penalty_s(loading.crowded_s, move.board, move.alight)
        if steps[move.step].onward:
            onward = problem.trains.slots[
                next_slot(problem.trains, steps, steps[move.step], move.slot, hops[move.alight])
            ]
            if stays_aboard(onward):
                ride += (weights.in_vehicle - weights.wait) * (onward.departure_s - hops[move.alight].arrival_s)
                ride -= weights.transfer
        memory.boarding_extra[move_index] = ride + cost_to_go[move.target] - cost_to_go[move.source]
        cost_to_go[move.source] += move.share * memory.boarding_extra[move_index]


@kernel
def _compute_marginal_costs(
    problem: Problem, preferences: Array, loading: Loading, memory: _Memory, weights: Array, slope: Array
) -> None:
    """Differentiate `weights @ costs` by the riders in each packet, after `_compute_costs_to_go` on the same loading.

    `weights` is by option and `preferences` by step. `slope` is each hop's `crowding_slope`, or empty if crowding has
    no cost. The result is `memory.marginal_to_go`, whose first entries are the options. The memory's `signed_flow`,
    `marginal_cost` and `crowding` are written too.
    """
    moves = loading.moves[: loading.counts[1]]
    signed_flow = memory.signed_flow
    marginal_to_go = memory.marginal_to_go
    marginal_cost = memory.marginal_cost
    for packet in range(loading.counts[0]):
        signed_flow[packet] = weights[packet] if packet < len(weights) else 0.0
        marginal_to_go[packet] = 0.0
    for hop in range(len(marginal_cost)):
        marginal_cost[hop] = 0.0
        memory.crowding[hop] = 0.0
    # Carry the weights forward with the boarding shares fixed. Wherever a full train splits a cohort, note how much
    # the weighted cost would change if a larger share boarded.
    for move_index, move in enumerate(moves):
        if move.share < 1.0:
            marginal_cost[move.board] += signed_flow[move.source] * memory.boarding_extra[move_index]
        if len(slope):
            in_vehicle = problem.weights[preferences[move.step].rider_class].in_vehicle
            weighted_riders = move.share * signed_flow[move.source] * in_vehicle
            memory.crowding[move.board] += weighted_riders
            memory.crowding[move.alight + 1] -= weighted_riders
        signed_flow[move.target] += move.share * signed_flow[move.source]
        signed_flow[move.source] *= 1.0 - move.share
    aboard = 0.0
    for hop in range(len(slope)):
        aboard += memory.crowding[hop]
        memory.crowding[hop] = aboard * slope[hop]
        marginal_cost[hop] += memory.crowding[hop]

    # Sweep back. One more rider on a full train lowers its split cohort's share by one over that cohort's size.
    end = len(moves)
    while end > 0:
        hop = moves[end - 1].board
        begin = end
        split_riders = 0.0
        effect = marginal_cost[hop] - memory.crowding[hop]
        while begin > 0 and moves[begin - 1].board == hop:
            begin -= 1
            move = moves[begin]
            if move.share < 1.0:
                onward = _marginal_cost_onward(move, marginal_cost, marginal_to_go)
                effect += move.riders * (onward - marginal_to_go[move.source])
                split_riders += move.riders
        marginal_cost[hop] = -effect / split_riders if split_riders > 0.0 else memory.crowding[hop]
        for move in moves[begin:end]:
            onward = _marginal_cost_onward(move, marginal_cost, marginal_to_go)
            marginal_to_go[move.source] += move.share * (marginal_cost[hop] + onward - marginal_to_go[move.source])
        end = begin


@inlined
def _marginal_cost_onward(move: Row, marginal_cost: Array, marginal_to_go: Array) -> float:
    """Sum the marginal costs of a move's hops after the first, and of the journey that remains after the move."""
    total = marginal_to_go[move.target]
    for hop in range(move.board + 1, move.alight + 1):
        total += marginal_cost[hop]
    return total
