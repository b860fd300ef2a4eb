"""The arrays that state an equilibrium problem.

A hop is one train's movement from a station to the next. A group is the riders of one OD pair, class and desired
arrival time or period. An option is a route together with a planned first train. An array named `x_start` holds
where each owner's rows begin in another array, and lastly where they all end.

Equation numbers in this package are those of the paper (see docs/paper.md).
"""

from typing import NamedTuple

import numpy as np

from gtfs_dtue.utils.compiled import NEVER, Array, Row, inlined, record, rows, starts

FULL = 1e-6  # a train with less room than this is full
STRANDED_S = 12 * 3600  # stranded riders are costed as arriving this long after their desired time
_BUCKET_BITS = 8

# Hops are sorted by train, in running order, and `first` marks a train's first. `rank` is a hop's position in the
# order of departures.
HOP = record("departure_s arrival_s rank first", floats="capacity")
# A queue is the departures that some leg accepts at its boarding station, and a slot is one of them. Each queue
# ends with a slot that never leaves, where riders are stranded. `departure_kind` numbers the train's stopping
# pattern among those that leave the station. Riders board in order of `cohort_s`. That is the departure time, but 0 in
# the queues of those who stay aboard from another train, as where one splits. A train is `barred` in the queue of
# riders whom a transfer rule forbids to take it, so that those denied boarding before it wait on.
SLOT = record("hop departure_s cohort_s rank departure_kind queue barred")
# A step is a leg together with the legs that remain after it, so routes that end alike share their steps.
# `after_s` is the transfer time to the next step, or the walk to the destination where `next` is -1. Where that time
# does not hold for every train, `onward` is above 0: see `next_slot`.
STEP = record("queue ridden_start after_s next onward")
# `walk_s` comes before the first train, and `end_walk_s` after the last. The least wait and the least and most riding
# bound the route's cost.
# `access_s` is the part of its walks that leads from or to a zone or point, and `is_other` says that a catchment's
# riders would be using another stop of the base than their own. Riders may stay aboard at `stays` of the `transfers`.
ROUTE = record("step walk_s end_walk_s transfers stays least_wait_s least_ride_s most_ride_s access_s is_other")
# A group's desired arrival times are spread evenly over `period_s` from `arrive_by_s`; see `periods.py` where that is
# not 0. Its first train leaves from `earliest_s` to `latest_s`. Only the fare above `lowest_fare` counts as cost.
# `loyalty` is added to the cost of a route that `is_other`.
GROUP = record("arrive_by_s period_s rider_class earliest_s latest_s", floats="riders lowest_fare loyalty")
WEIGHTS = record(floats="wait early late in_vehicle transfer money walk")  # times are weighed by the second
# What the crowding penalty of a hop depends on; see `crowding.py`.
CROWDING = record(floats="seats background steepness_s")
# A rule fits where the planned first train leaves in its span, the rider's class has its bit in `classes`, and the
# planned trains carry its `mark`, if it has one. Where `exit_to_s` is above 0, only riders who really leave their
# last train in that second span pay it.
FARE_RULE = record("from_s to_s exit_from_s exit_to_s", floats="amount", longs="classes mark")
# Its tariff's rules add to the amount. So do the `Fares.extras` from `extra_start` on, if that is above 0.
ROUTE_FARE = record("tariff extra_start", floats="amount")


class Trains(NamedTuple):
    """The timetable, indexed by the queues in which riders wait for each leg."""

    hops: Array
    order: Array  # the hops in the order of departures
    slots: Array
    queue_start: Array
    hop_slots: Array  # the slots of each hop, in the order of departures
    rank_start: Array  # by rank: where the hop's slots begin in `hop_slots`
    buckets: Array  # by queue and span of a few minutes: the first slot from then on
    ridden: Array  # at a step's `ridden_start` plus a slot's `departure_kind`: the hops ridden after the first
    onward: Array = np.zeros(1, np.int32)  # at a step's `onward` plus a slot's place in its queue: the next slot
    crowding: Array = np.empty(0, CROWDING)  # by hop; empty unless crowding has a cost


class Fares(NamedTuple):
    """What riders pay. All are empty where nobody pays."""

    routes: Array = np.empty(0, ROUTE_FARE)
    rule_start: Array = np.empty(0, np.int32)  # by tariff
    rules: Array = np.empty(0, FARE_RULE)
    marks: Array = np.empty(0, np.int64)  # by hop; empty unless a rule has one
    extras: Array = np.empty(0)  # at a route's `extra_start` plus the first slot's place in its queue
    by_exit: bool = False  # whether any rule goes by the time of exit


class Problem(NamedTuple):
    """Trains, routes and riders. Routes and groups are sorted by OD pair."""

    trains: Trains
    steps: Array
    routes: Array
    route_start: Array
    groups: Array
    group_start: Array
    weights: Array  # by class
    fares: Fares = Fares()
    origin_wait_s: Array = np.empty(0)  # by slot; empty where there is none

    @property
    def has_periods(self) -> bool:
        """Whether any group's desired arrival times are spread over a period."""
        return bool(self.groups["period_s"].any())

    def group_pair(self) -> Array:
        """The OD pair of each group."""
        return np.repeat(np.arange(len(self.group_start) - 1), np.diff(self.group_start))

    def route_queue(self) -> Array:
        """The queue of each route's first leg."""
        return self.steps["queue"][self.routes["step"]]

    def with_groups(self, groups: Array, pair: Array) -> "Problem":
        """The problem for other groups, sorted by their `pair`."""
        return self._replace(groups=groups, group_start=starts(pair, len(self.group_start) - 1))


class Flows(NamedTuple):
    """Riders on options, by group. An option is a route and the slot of the planned first train."""

    start: Array
    route: Array
    slot: Array
    riders: Array

    def group(self) -> Array:
        """The group of each option."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def only(self, mask: Array) -> "Flows":
        """The options picked by a mask."""
        start = np.r_[0, np.cumsum(mask)][self.start].astype(np.int32)
        return Flows(start, self.route[mask], self.slot[mask], self.riders[mask])

    def joined(self, group: Array, route: Array, slot: Array, riders: Array | float = 0.0) -> "Flows":
        """Add options that the flows do not have yet. Each goes after the existing options of its group."""
        order = np.argsort(np.r_[self.group(), group], kind="stable")
        added = (route, slot, np.broadcast_to(riders, len(group)))
        columns = [np.concatenate(pair)[order] for pair in zip(self[1:], added, strict=True)]
        return Flows(self.start + starts(group, len(self.start) - 1), columns[0], columns[1], columns[2])

    def totals(self, by_option: Array) -> Array:
        """Sum a value over the options of each group."""
        return np.add.reduceat(by_option, self.start[:-1]) if len(by_option) else by_option


def no_flows(group_count: int) -> Flows:
    """Flows in which no group has an option."""
    return Flows(np.zeros(group_count + 1, np.int32), np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))


def gather_flows(group: Array, route: Array, slot: Array, riders: Array, group_count: int) -> Flows:
    """Make flows from rows in any order, adding up the riders of rows that name the same option of one group."""
    option = route.astype(np.int64) << 32 | slot
    order = np.lexsort((option, group))
    is_new = (np.diff(group[order], prepend=-1) != 0) | (np.diff(option[order], prepend=-1) != 0)
    first = order[is_new]
    totals = np.bincount(np.cumsum(is_new) - 1, riders[order]).astype(float)
    return Flows(starts(group[first], group_count), route[first].astype(np.int32), slot[first].astype(np.int32), totals)


def make_trains(
    hops: Array, queue_start: Array, queue_hops: Array, hop_departure_kind: Array, ridden: Array, barred: Array
) -> Trains:
    """Index the queues by time and by hop. `barred` marks some of the `queue_hops`."""
    count = len(queue_start) - 1
    queue = np.repeat(np.arange(count), np.diff(queue_start))
    slot = np.arange(len(queue_hops)) + queue
    start = (queue_start + np.arange(count + 1)).astype(np.int32)
    slots = rows(
        SLOT, start[-1], hop=-1, departure_s=NEVER, cohort_s=NEVER, queue=np.repeat(np.arange(count), np.diff(start))
    )
    departure_s = hops["departure_s"][queue_hops]
    rank = hops["rank"][queue_hops]
    slots["hop"][slot] = queue_hops
    slots["departure_kind"][slot] = hop_departure_kind[queue_hops]
    slots["departure_s"][slot] = slots["cohort_s"][slot] = departure_s
    slots["rank"][slot] = rank
    slots["barred"][slot] = barred

    width = (int(hops["departure_s"].max()) >> _BUCKET_BITS) + 2
    per_bucket = np.bincount(queue * width + (departure_s >> _BUCKET_BITS) + 1, minlength=count * width)
    buckets = np.cumsum(per_bucket.reshape(count, width), axis=1, dtype=np.int32) + start[:-1, None]
    order = np.empty(len(hops), np.int32)
    order[hops["rank"]] = np.arange(len(hops))
    hop_slots = slot[~barred][np.argsort(rank[~barred], kind="stable")].astype(np.int32)
    return Trains(hops, order, slots, start, hop_slots, starts(rank[~barred], len(hops)), buckets, ridden)


@inlined
def first_slot(trains: Trains, queue: int, ready_s: int, after_rank: int) -> int:
    """Return the slot of the first train in a queue that a rider who is ready at `ready_s` can catch.

    A train that leaves in that very second must rank after `after_rank`, the hop by which the rider came (-1 for none).
    If no train is left, the result is the queue's last slot, which never leaves.
    """
    slot = trains.buckets[queue, min(max(ready_s, 0) >> _BUCKET_BITS, trains.buckets.shape[1] - 1)]
    while trains.slots[slot].departure_s < ready_s:
        slot += 1
    while trains.slots[slot].departure_s == ready_s and trains.slots[slot].rank <= after_rank:
        slot += 1
    return slot


@inlined
def next_slot(trains: Trains, steps: Array, leg: Row, slot: int, alight_hop: Row) -> int:
    """Return the slot in which riders wait for the step after `leg`, having ridden from `slot` to `alight_hop`."""
    if leg.onward:
        return trains.onward[leg.onward + slot - trains.queue_start[trains.slots[slot].queue]]
    return first_slot(trains, steps[leg.next].queue, alight_hop.arrival_s + leg.after_s, alight_hop.rank)


@inlined
def stays_aboard(slot: Row) -> bool:
    """Whether the riders who wait in a slot are on its train already."""
    return slot.cohort_s < slot.departure_s
