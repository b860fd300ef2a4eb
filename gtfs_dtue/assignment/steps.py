"""The engine's queues and steps, from the legs of a route set."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.engine.problem import STEP, Trains, make_trains
from gtfs_dtue.network.trip_transfers import BARRED
from gtfs_dtue.routing.leg_trains import LegTrains
from gtfs_dtue.routing.onward import Onward
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.utils.compiled import Array, rows


class _Twin(NamedTuple):
    queue: int
    stays: bool
    barred: frozenset[int]  # hops


def queue_trains(hops: Array, leg_trains: LegTrains, onward: Onward, exceptions: Array) -> Trains:
    """Make the legs' queues, and twins of some.

    Riders who stay aboard go first in a twin of their own. Those whom `exceptions` bar from trains have one too.
    """
    count = len(leg_trains.queue_start) - 1
    queue = np.repeat(leg_trains.leg_queue[onward.tables["on_leg"]], onward.tables["end"] - onward.tables["start"])
    barred_after = (
        pd.DataFrame(exceptions[exceptions["kind"] == BARRED]).groupby("hop")["onto"].agg(frozenset).to_dict()
    )
    twins: dict[_Twin, int] = {}
    for at in np.flatnonzero(onward.catches["stays"] | np.isin(onward.catches["hop"], list(barred_after))):
        position, stays, hop = onward.catches[["position", "stays", "hop"]][at].tolist()
        later = leg_trains.queue_hops[
            leg_trains.queue_start[queue[at]] + position : leg_trains.queue_start[queue[at] + 1]
        ]
        twin = _Twin(int(queue[at]), bool(stays), barred_after.get(hop, frozenset()) & set(later.tolist()))
        if twin.stays or twin.barred:
            queue[at] = count + twins.setdefault(twin, len(twins))
    copies = [leg_trains.queue_hops[slice(*leg_trains.queue_start[twin.queue : twin.queue + 2])] for twin in twins]
    queue_hops = np.concatenate([leg_trains.queue_hops, *copies])
    queue_start = np.r_[leg_trains.queue_start, leg_trains.queue_start[-1] + np.cumsum([*map(len, copies)], dtype=int)]
    in_twins = [np.isin(copy, list(twin.barred)) for twin, copy in zip(twins, copies, strict=True)]
    barred = np.concatenate([np.zeros(len(leg_trains.queue_hops), bool), *in_twins])
    trains = make_trains(hops, queue_start, queue_hops, leg_trains.hop_departure_kind, leg_trains.ridden, barred)
    stays = np.isin(trains.slots["queue"], [count + number for twin, number in twins.items() if twin.stays])
    trains.slots["cohort_s"][stays & (trains.slots["hop"] >= 0)] = 0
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
