"""Which trains each route's riders really take."""

import numpy as np

from gtfs_dtue.engine.loading import Loader
from gtfs_dtue.engine.problem import STEP, Flows, Problem, Trains
from gtfs_dtue.utils.compiled import Array, record, rows

# Riders of a route who board one hop on its `leg`th train (from 0), and get off at the end of hop `alight`.
# They have missed `missed` trains there, and been outside a train for `wait_s`. They may have `stayed` aboard
# from the leg before, and may be `staying` for the next.
RIDE = record("route leg board alight missed wait_s stayed staying", floats="riders")
_NEGLIGIBLE = 1e-9  # riders


def trace_rides(problem: Problem, flows: Flows) -> Array:
    """Load the flows once more, with no step shared between routes, and list the moves. A ride may have two rows."""
    trains = problem.trains
    keys, option = np.unique(flows.route.astype(np.int64) << 32 | flows.slot, return_inverse=True)
    used, first = np.unique(keys >> 32, return_inverse=True)
    steps, route, leg = _copy_steps_by_route(problem, used)
    slot = keys.astype(np.int32)
    loader = Loader(trains, steps, record_moves=True)
    loading = loader.load(first.astype(np.int32), slot, np.bincount(option, flows.riders, len(keys)).astype(float))
    moves = loading.moves[: loading.counts[1]]

    waiting_since_s = np.zeros(loading.counts[0], np.int32)
    waiting_since_s[: len(slot)] = trains.slots["departure_s"][slot]
    waiting_since_s[moves["target"]] = trains.hops["arrival_s"][moves["alight"]]
    stay_s = _stay_until_s(trains, steps, moves)
    is_aboard = np.zeros(loading.counts[0], bool)
    is_aboard[moves["target"]] = stay_s > 0
    waiting_since_s[moves["target"][stay_s > 0]] = stay_s[stay_s > 0]
    moves = moves[moves["share"] * moves["riders"] > _NEGLIGIBLE]
    return rows(
        RIDE,
        len(moves),
        route=route[moves["step"]],
        leg=leg[moves["step"]],
        wait_s=trains.hops["departure_s"][moves["board"]] - waiting_since_s[moves["source"]],
        stayed=is_aboard[moves["source"]],
        staying=is_aboard[moves["target"]],
        riders=moves["share"] * moves["riders"],
        **{name: moves[name] for name in ("board", "alight", "missed")},
    )


def _stay_until_s(trains: Trains, steps: Array, moves: Array) -> Array:
    """By move: the departure of the train that its riders stay aboard for, or 0."""
    onward = steps["onward"][moves["step"]]
    place = moves["slot"] - trains.queue_start[trains.slots["queue"][moves["slot"]]]
    slots = trains.slots[trains.onward[np.where(onward > 0, onward + place, 0)]]
    return np.where((onward > 0) & (slots["cohort_s"] < slots["departure_s"]), slots["departure_s"], 0)


def _copy_steps_by_route(problem: Problem, route: Array) -> tuple[Array, Array, Array]:
    """A copy of each route's steps, its first at the route's position; and the route and leg of each copy."""
    step = problem.routes["step"][route]
    count = 0
    steps = [np.empty(0, STEP)]
    routes = [route[:0]]
    legs = [np.empty(0, np.int32)]
    while len(step):
        copies = problem.steps[step]
        count = count + len(step)
        has_next = copies["next"] >= 0
        step = copies["next"][has_next]
        copies["next"][has_next] = count + np.arange(len(step))
        legs.append(np.full(len(route), len(steps) - 1, np.int32))
        steps.append(copies)
        routes.append(route)
        route = route[has_next]
    return np.concatenate(steps), np.concatenate(routes), np.concatenate(legs)
