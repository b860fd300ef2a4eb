"""Whether the legs of the user's own routes connect: the network's transfer times, and the trains to catch."""

import numpy as np
import pandas as pd

from gtfs_dtue.network.hops import Network
from gtfs_dtue.routing.leg_trains import LegTrains
from gtfs_dtue.routing.onward import Onward, find_onward, platform_times
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.utils.compiled import NEVER, Array, kernel

NO_TRANSFER = -1  # no line of one leg has a transfer to any line of the next
FORBIDDEN_TRANSFER = -2  # some of their lines have a transfer, and others do not


def find_transfer_times(
    network: Network, routes: RouteSet, leg_trains: LegTrains, known_s: Array | None = None
) -> Array:
    """Return the seconds of the transfer before each step, or NO_TRANSFER or FORBIDDEN_TRANSFER; 0 for a first step.

    The time between two lines is that between the platforms that most of their trains use. The time between two legs is
    the longest between their lines. Every leg must have trains. A step keeps its `known_s`, if some of its
    trains have that time. A transfer that only rules on trips allow has 0.
    """
    after_transfer = np.ones(len(routes.step_leg), bool)
    after_transfer[routes.step_start[:-1]] = False
    transfer, keys = pd.factorize(
        (np.roll(routes.step_leg, 1).astype(np.int64) << 32 | routes.step_leg)[after_transfer]
    )
    platform_pairs = platform_times(network, routes, leg_trains, keys >> 32, keys & 0xFFFFFFFF)
    platform_pairs = platform_pairs.take(
        np.argsort(-platform_pairs["off_trains"] * platform_pairs["on_trains"], kind="stable")
    )
    by_lines = platform_pairs.groupby(["transfer", "off_line", "on_line"])["seconds"].first()
    found = by_lines.groupby("transfer").agg(["max", "count", "size"])
    seconds = np.select(
        [found["count"] == 0, found["count"] < found["size"]], [NO_TRANSFER, FORBIDDEN_TRANSFER], found["max"]
    )
    by_step = np.zeros(len(after_transfer), np.int32)
    by_step[after_transfer] = seconds[transfer]
    if known_s is not None:
        possible = platform_pairs[["transfer", "seconds"]].dropna().to_numpy(np.int64)
        steps = np.flatnonzero(after_transfer)
        kept = steps[np.isin(transfer << 32 | known_s[steps], possible[:, 0] << 32 | possible[:, 1])]
        kept = kept[by_step[kept] >= 0]
        by_step[kept] = known_s[kept]
    if len(network.exceptions):
        at_once = routes._replace(step_before_s=np.zeros_like(by_step))
        by_exception = find_onward(network, at_once, leg_trains).by_step("by_exception") > 0
        by_step[by_exception & ((by_step < 0) | (known_s == 0))] = 0
    return by_step


def find_missed_steps(network: Network, routes: RouteSet, leg_trains: LegTrains) -> Array:
    """Mark the first step of each route, if any, whose trains have all left before a rider can reach them."""
    missed = np.zeros(len(routes.step_leg), np.bool_)
    departure_s = network.hops["departure_s"][leg_trains.queue_hops]
    steps = (routes.step_start, routes.step_leg, routes.step_before_s)
    _ride_earliest(network.hops, *steps, leg_trains, find_onward(network, routes, leg_trains), departure_s, missed)
    return missed


@kernel
def _ride_earliest(
    hops: Array,
    step_start: Array,
    step_leg: Array,
    before_s: Array,
    leg_trains: LegTrains,
    onward: Onward,
    departure_s: Array,
    missed: Array,
) -> None:
    """Ride each route as early as possible, and set `missed` at the first step that has no train left to catch.

    `step_start`, `step_leg` and `before_s` are the route set's arrays of steps. `departure_s` is the departure time of
    each of `leg_trains.queue_hops`.
    """
    for route in range(len(step_start) - 1):
        arrival_s = -NEVER
        rank = -1
        earliest = 0  # the position in its queue of the first train that can be caught
        for step in range(step_start[route], step_start[route + 1]):
            leg = leg_trains.legs[step_leg[step]]
            queue = leg_trains.leg_queue[step_leg[step]]
            ready_s = arrival_s + before_s[step]
            after_rank = rank
            arrival_s = NEVER
            start = leg_trains.queue_start[queue]
            end = leg_trains.queue_start[queue + 1]
            first = end
            if onward.step_table[step] >= 0:
                table = onward.tables[onward.step_table[step]]
                for catch in onward.catches[table.start + earliest : table.end]:
                    first = min(first, start + catch.position)
                ready_s = -NEVER
            for at in range(first if onward.step_table[step] >= 0 else start, end):
                if departure_s[at] > arrival_s:
                    break
                hop = leg_trains.queue_hops[at]
                if departure_s[at] > ready_s or (departure_s[at] == ready_s and hops[hop].rank > after_rank):
                    first = min(first, at)
                    last = hops[hop + leg_trains.ridden[leg.ridden_start + leg_trains.hop_departure_kind[hop]]]
                    if (last.arrival_s, last.rank) < (arrival_s, rank):
                        arrival_s = last.arrival_s
                        rank = last.rank
            earliest = first - start
            if arrival_s == NEVER:
                missed[step] = True
                break
