"""The paper's five starts, in which each group keeps the route that it prefers in an empty network; and random ones."""

from collections.abc import Iterator

import numpy as np

from gtfs_dtue.engine.model import Model
from gtfs_dtue.engine.periods import PeriodModel
from gtfs_dtue.engine.problem import ROUTE_FARE, Fares, Flows
from gtfs_dtue.utils.compiled import Array, rows, starts
from gtfs_dtue.utils.spans import spread

_MOST_OPTIONS = 2_000_000  # a uniform start thins its departures out to stay within this
# A random start moves each group's desired times by up to this, and adds up to this much riding to each route.
_RANDOM_SHIFT_S = 900
_RANDOM_TASTE_S = 120


def starting_flows(model: Model, start: str) -> Flows:
    """Riders before the first iteration."""
    problem = model.problem
    if start == "default" and problem.has_periods:
        return PeriodModel(model).all_or_nothing()
    all_or_nothing = model.all_or_nothing()
    if start == "default" or not len(all_or_nothing.riders):
        return all_or_nothing
    queue = problem.route_queue()[all_or_nothing.route]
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
    return _split_evenly(all_or_nothing, group, first_of_ties(problem.trains.slots)[slot])


def cheaper_start(model: Model, flows: Flows) -> Flows:
    """These flows, or the default start if that has the smaller gap. Where no train fills, the default is exact."""
    default = starting_flows(model, "default")
    periods = PeriodModel(model) if model.problem.has_periods else None
    return min((flows, default), key=lambda each: (periods.evaluate(each)[0] if periods else model.evaluate(each)).gap)


def other_starts(model: Model, round_: int, seed: int) -> Iterator[Flows]:
    """The two starts that a further round solves besides its own. Round 0 has none."""
    random = np.random.default_rng([seed, round_])
    named = () if model.problem.has_periods else {1: ("uniform", "latest"), 2: ("earliest", "latest")}.get(round_, ())
    for number in range(2 if round_ else 0):
        yield starting_flows(model, named[number]) if number < len(named) else _random_start(model, random)


def _random_start(model: Model, random: np.random.Generator) -> Flows:
    """The choices of an empty network, by riders who mistake their desired times and the routes' costs."""
    problem = model.problem
    groups = problem.groups.copy()
    groups["arrive_by_s"] += random.integers(-_RANDOM_SHIFT_S, _RANDOM_SHIFT_S, len(groups), np.int32)
    groups["lowest_fare"] = 0.0
    most = _RANDOM_TASTE_S * problem.weights["wait"].min() / problem.weights["money"].max()
    tastes = rows(ROUTE_FARE, len(problem.routes), amount=random.uniform(0, most, len(problem.routes)))
    return starting_flows(Model(problem._replace(groups=groups, fares=Fares(tastes, np.zeros(2, np.int32)))), "default")


def first_of_ties(slots: Array) -> Array:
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
