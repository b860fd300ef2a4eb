"""The costs of a fixed set of options, and their exact derivatives, from a record of the loader's moves."""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.crowding import crowding_slope
from gtfs_dtue.engine.fares import charges
from gtfs_dtue.engine.loading import Loader, Loading
from gtfs_dtue.engine.outcomes import crowding_penalty_s, schedule_delay_cost
from gtfs_dtue.engine.problem import STRANDED_S, Flows, Problem
from gtfs_dtue.utils.compiled import Array, Row, inlined, kernel, record, rows

_OWNER = record("arrive_by_s rider_class")


class _Memory(NamedTuple):
    value: Array  # by packet: the cost to go
    signed: Array  # by packet: the signed flow still waiting
    toll_to_go: Array  # by packet
    gain: Array  # by move: the cost of boarding less that of staying
    toll: Array  # by hop
    crowding: Array  # by hop: the part of the toll that one more rider causes by discomfort


class Differentiable:
    """Prices the options of some flows for any riders on them, and differentiates those prices."""

    def __init__(self, problem: Problem, options: Flows) -> None:
        groups, routes = problem.groups[options.group()], problem.routes[options.route]
        self._steps, self._owners, self._step = _steps_by_owner(problem.steps, routes["step"], groups)
        self._problem, self._slot = problem, options.slot
        weights, start_s = problem.weights[groups["rider_class"]], problem.trains.slots["departure_s"][options.slot]
        self._fixed = charges(problem, options)[0] - weights["wait"] * (start_s - routes["walk_s"])
        self._loader = Loader(problem.trains, self._steps, record_moves=True)
        self._memory = _Memory(*np.empty((6, 0)))

    def costs(self, riders: Array) -> Array:
        """Each option's cost."""
        self._loading = loading = self._loader.load(self._step, self._slot, riders)
        if len(self._memory.gain) < len(loading.moves):
            by_packet = (np.empty(len(loading.packets)) for _ in range(3))
            self._memory = _Memory(*by_packet, np.empty(len(loading.moves)), *np.empty((2, len(loading.loads) + 1)))  # type: ignore[call-arg]
        _values(self._problem, self._steps, self._owners, loading, self._memory, self._step)
        return self._memory.value[: len(riders)] + self._fixed

    def marginal_costs(self, weights: Array) -> Array:
        """The derivative of `weights @ costs` by each option's riders, at the riders last priced."""
        comfort = self._problem.trains.comfort
        slope = crowding_slope(comfort, self._loading.loads["riders"]) if len(comfort) else np.empty(0)
        _tolls(self._problem, self._owners, self._loading, self._memory, weights, slope)
        return self._memory.toll_to_go[: len(weights)].copy()


def _steps_by_owner(steps: Array, step: Array, groups: Array) -> tuple[Array, Array, Array]:
    """Copies of the steps for each desired time and class, so that all the riders of a packet price it alike."""
    owners, owner = np.unique(groups["rider_class"].astype(np.int64) << 20 | groups["arrive_by_s"], return_inverse=True)
    first = owner * len(steps) + step
    levels = [np.unique(first)]
    while len(levels[-1]):
        owner, following = levels[-1] // len(steps), steps["next"][levels[-1] % len(steps)]
        levels.append(np.unique((owner * len(steps) + following)[following >= 0]))
    keys = np.unique(np.concatenate(levels))
    owner, copies = keys // len(steps), steps[keys % len(steps)]
    copies["next"] = np.where(copies["next"] < 0, -1, np.searchsorted(keys, owner * len(steps) + copies["next"]))
    owned = rows(_OWNER, len(keys), arrive_by_s=owners[owner] & (2**20 - 1), rider_class=owners[owner] >> 20)
    return copies, owned, np.searchsorted(keys, first).astype(np.int32)


@inlined
def _end_value(problem: Problem, steps: Array, owner: Row, step: int, ready_s: int) -> float:
    """The cost to go of riders who board nothing more: they have arrived, or are stranded before `step`.

    Every second since midnight counts as waiting here. Boarding corrects that for the ride, and `_fixed` for the start.
    """
    if step >= 0:
        last = problem.trains.slots[problem.trains.queue_start[steps[step].queue + 1] - 2]
        ready_s = max(ready_s, last.departure_s, owner.arrive_by_s + STRANDED_S)
    weights = problem.weights[owner.rider_class]
    return weights.wait * ready_s + schedule_delay_cost(weights, ready_s - owner.arrive_by_s)


@kernel
def _values(problem: Problem, steps: Array, owners: Array, loading: Loading, memory: _Memory, first: Array) -> None:
    hops, value, moves = problem.trains.hops, memory.value, loading.moves[: loading.counts[1]]
    for option, step in enumerate(first):
        value[option] = _end_value(problem, steps, owners[step], step, 0)
    newest = -1
    for move in moves:
        if move.target > newest:
            done, newest = steps[move.step], move.target
            ready_s = hops[move.alight].arrival_s + done.after_s
            value[newest] = _end_value(problem, steps, owners[move.step], done.next, ready_s)
    for at in range(len(moves) - 1, -1, -1):
        move = moves[at]
        weights = problem.weights[owners[move.step].rider_class]
        ride = (weights.in_vehicle - weights.wait) * (hops[move.alight].arrival_s - hops[move.board].departure_s)
        ride += weights.in_vehicle * crowding_penalty_s(loading.crowded_s, move.board, move.alight)
        memory.gain[at] = ride + value[move.target] - value[move.source]
        value[move.source] += move.share * memory.gain[at]


@kernel
def _tolls(problem: Problem, owners: Array, loading: Loading, memory: _Memory, weights: Array, slope: Array) -> None:
    moves, signed, to_go, toll = loading.moves[: loading.counts[1]], memory.signed, memory.toll_to_go, memory.toll
    for packet in range(loading.counts[0]):
        signed[packet], to_go[packet] = weights[packet] if packet < len(weights) else 0.0, 0.0
    for hop in range(len(toll)):
        toll[hop] = memory.crowding[hop] = 0.0
    # Push the signed flow forward with the shares frozen, noting what a larger share would cost it at each split.
    for at, move in enumerate(moves):
        if move.share < 1.0:
            toll[move.board] += signed[move.source] * memory.gain[at]
        if len(slope):
            minded = move.share * signed[move.source] * problem.weights[owners[move.step].rider_class].in_vehicle
            memory.crowding[move.board] += minded
            memory.crowding[move.alight + 1] -= minded
        signed[move.target] += move.share * signed[move.source]
        signed[move.source] *= 1.0 - move.share
    aboard = 0.0
    for hop in range(len(slope)):
        aboard += memory.crowding[hop]
        memory.crowding[hop] = aboard * slope[hop]
        toll[hop] += memory.crowding[hop]

    # Sweep back. One more rider on a full train lowers its split cohort's share by one over that cohort's size.
    end = len(moves)
    while end > 0:
        hop, begin, split = moves[end - 1].board, end, 0.0
        effect = toll[hop] - memory.crowding[hop]
        while begin > 0 and moves[begin - 1].board == hop:
            begin -= 1
            move = moves[begin]
            if move.share < 1.0:
                effect += move.riders * (_beyond(move, toll, to_go) - to_go[move.source])
                split += move.riders
        toll[hop] = -effect / split if split > 0.0 else memory.crowding[hop]
        for move in moves[begin:end]:
            to_go[move.source] += move.share * (toll[hop] + _beyond(move, toll, to_go) - to_go[move.source])
        end = begin


@inlined
def _beyond(move: Row, toll: Array, to_go: Array) -> float:
    """The tolls that a move's riders meet after their first hop."""
    total = to_go[move.target]
    for hop in range(move.board + 1, move.alight + 1):
        total += toll[hop]
    return total
