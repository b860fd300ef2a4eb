"""The paper's five starts. Each group stays on the route that it prefers in an empty network."""

import numpy as np

from gtfs_dtue.engine.model import Model
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.utils.compiled import Array, starts
from gtfs_dtue.utils.spans import spread

_MOST_OPTIONS = 2_000_000  # a uniform start thins its departures out to stay within this


def starting_flows(model: Model, start: str) -> Flows:
    """Riders before the first iteration."""
    all_or_nothing = model.all_or_nothing()
    problem = model.problem
    if start == "default" or not len(all_or_nothing.riders):
        return all_or_nothing
    queue = problem.steps["queue"][problem.routes["step"][all_or_nothing.route]]
    slots = problem.trains.slots
    groups = problem.groups
    times = slots["queue"].astype(np.int64) << 32 | slots["departure_s"]
    first = np.searchsorted(times, queue.astype(np.int64) << 32 | np.maximum(groups["earliest_s"], 0))
    trains = np.searchsorted(times, queue.astype(np.int64) << 32 | groups["latest_s"], side="right") - first
    latest = trains - 1 - trains // 10  # the paper's latest start leaves a tenth of the trains to clear its queues
    group = np.arange(len(first))
    if start == "earliest":
        slot = first
    elif start == "latest":
        slot = first + latest
    elif start == "default-earliest":
        group = np.r_[group, group]
        slot = np.r_[first, all_or_nothing.slot]
    else:
        count = np.minimum(latest + 1, max(2, _MOST_OPTIONS // len(first)))
        group, nth = spread(0, count)
        slot = first[group] + nth * latest[group] // np.maximum(count[group] - 1, 1)
    return _split_evenly(all_or_nothing, group, _first_of_ties(problem.trains.slots)[slot])


def _first_of_ties(slots: Array) -> Array:
    """For each slot, the first of those that leave in the same second, which stands for them all."""
    tied = np.r_[False, np.diff(slots["departure_s"]) == 0]
    return np.maximum.accumulate(np.where(tied, 0, np.arange(len(slots))))


def _split_evenly(all_or_nothing: Flows, group: Array, slot: Array) -> Flows:
    """Each group's riders in equal parts on the slots listed for it."""
    riders_per_slot = all_or_nothing.riders / np.bincount(group)
    keys, repeats = np.unique(group.astype(np.int64) << 32 | slot, return_counts=True)
    group = keys >> 32
    return Flows(
        starts(group, len(riders_per_slot)),
        all_or_nothing.route[group],
        keys.astype(np.int32),
        riders_per_slot[group] * repeats,
    )
