"""The engine's queues and steps, from the legs of a route set."""

import numpy as np
import pandas as pd

from gtfs_dtue.engine.problem import STEP, Trains, make_trains
from gtfs_dtue.routing.leg_trains import LegTrains
from gtfs_dtue.routing.onward import Onward
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.utils.compiled import Array, rows
from gtfs_dtue.utils.spans import spread


def queue_trains(hops: Array, leg_trains: LegTrains, onward: Onward) -> Trains:
    """Make the legs' queues. One whose trains riders can stay aboard for gets a twin, where those riders go first."""
    count = len(leg_trains.queue_start) - 1
    queue = np.repeat(leg_trains.leg_queue[onward.tables["on_leg"]], onward.tables["end"] - onward.tables["start"])
    stays = onward.catches["stays"] > 0
    twinned, twin = np.unique(queue[stays], return_inverse=True)
    queue[stays] = count + twin
    length = np.diff(leg_trains.queue_start)[twinned]
    queue_hops = np.r_[leg_trains.queue_hops, leg_trains.queue_hops[spread(leg_trains.queue_start[twinned], length)[1]]]
    queue_start = np.r_[leg_trains.queue_start, leg_trains.queue_start[-1] + np.cumsum(length)]
    trains = make_trains(hops, queue_start, queue_hops, leg_trains.hop_departure_kind, leg_trains.ridden)
    twin_slots = trains.slots[trains.queue_start[count] :]
    twin_slots["cohort_s"][twin_slots["hop"] >= 0] = 0
    return trains._replace(onward=np.r_[0, trains.queue_start[queue] + onward.catches["position"]].astype(np.int32))


def share_steps(routes: RouteSet, leg_trains: LegTrains, onward: Onward) -> tuple[Array, Array]:
    """Build the table of steps, and return it with each route's first step.

    A step is one leg and the walk after it, linked to the next step. Routes that end with the same legs share those
    steps, so the table is built backwards from the routes' last legs.
    """
    after_s = np.roll(routes.step_before_s, -1)
    after_s[routes.step_start[1:] - 1] = routes.end_walk_s
    onward_start = np.roll(onward.by_step("start") + (onward.step_table >= 0), -1)
    ride = pd.factorize((routes.step_leg.astype(np.int64) << 32) + after_s)[0]
    length = np.diff(routes.step_start)
    step = np.full(len(length), -1)
    tables = [np.empty(0, STEP)]
    count = 0
    for remaining in range(1, length.max(initial=0) + 1):
        route = np.flatnonzero(length >= remaining)
        at = routes.step_start[route + 1] - remaining
        _, one, which = np.unique((ride[at] << 32) + step[route] + 1, return_index=True, return_inverse=True)
        leg = routes.step_leg[at[one]]
        tables.append(
            rows(
                STEP,
                len(one),
                queue=leg_trains.leg_queue[leg],
                ridden_start=leg_trains.legs["ridden_start"][leg],
                after_s=after_s[at[one]],
                next=step[route[one]],
                onward=onward_start[at[one]],
            )
        )
        step[route] = count + which
        count = count + len(one)
    return np.concatenate(tables), step
