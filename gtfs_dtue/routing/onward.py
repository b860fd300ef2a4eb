"""The train that riders go on by, at transfers where one time does not hold for every two trains.

That is so where the trains of a leg use platforms with different transfer times, and where a rule names a trip.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.timetable import FORBIDDEN
from gtfs_dtue.network.transfers import Transfers
from gtfs_dtue.network.trip_transfers import ABOARD, ALLOWED, BARRED
from gtfs_dtue.routing.leg_trains import LegTrains
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.utils.compiled import Array, inlined, kernel, record, rows, starts
from gtfs_dtue.utils.spans import spread

# A transfer from one leg to another that a route gives `seconds`. Its catches are rows `start` up to `end`.
#   differs       whether any of them is not the train that those seconds would give, or a later one is barred
#   by_exception  whether any is owed to a rule on a trip
#   stays         whether riders stay aboard for any, and `longest_stay_s` for how long
TABLE = record("off_leg on_leg seconds start end differs by_exception stays longest_stay_s")
# For one train of the first leg: the position of the train caught in the next leg's queue, or else that queue's length.
# Riders arrive for it on `hop`.
CATCH = record("position stays hop")
_USUAL = -1


class Onward(NamedTuple):
    """The catches of the transfers that need them."""

    step_table: Array  # by step: the row of `tables` for the transfer before it, or -1 if its one time holds
    tables: Array
    catches: Array

    def by_step(self, field: str) -> Array:
        """A field of the table before each step; 0 where there is none."""
        return np.r_[self.tables[field], 0][self.step_table]


class _Rules(NamedTuple):
    hops: Array
    transfers: Transfers
    transfer_start: Array  # by platform
    exceptions: Array
    exception_start: Array  # by hop


def find_onward(network: Network, routes: RouteSet, leg_trains: LegTrains) -> Onward:
    """Work out the catches of the routes' transfers.

    Riders take the first train that the feed lets them catch. If a transfer's time is 0, they stay aboard where they
    can. A time that the network gives to none of the two legs' trains is the user's own, and holds for them all.
    """
    step = np.flatnonzero(_may_vary(network, routes))
    step_table = np.full(len(routes.step_leg), -1)
    if not len(step):
        return Onward(step_table, np.empty(0, TABLE), np.empty(0, CATCH))
    wanted = pd.DataFrame(
        {"off_leg": routes.step_leg[step - 1], "on_leg": routes.step_leg[step], "seconds": routes.step_before_s[step]}
    )
    distinct = wanted.drop_duplicates(ignore_index=True)
    step_table[step] = wanted.groupby(list(wanted), sort=False).ngroup()
    end = np.cumsum(leg_trains.legs["trains"][distinct["off_leg"]])
    tables = rows(TABLE, len(distinct), start=np.r_[0, end[:-1]], end=end, **distinct)
    catches = np.zeros(end[-1], CATCH)
    rules = _Rules(
        network.hops,
        network.transfers,
        starts(network.transfers.from_platform, len(network.transfers.platform_station)),
        network.exceptions,
        starts(network.exceptions["hop"], len(network.hops)),
    )
    _fill_catches(rules, leg_trains, network.hops["departure_s"][leg_trains.queue_hops], tables, catches)

    is_needed = (tables["by_exception"] > 0) & (tables["seconds"] == 0)
    if len(doubtful := np.flatnonzero((tables["differs"] > 0) & ~is_needed)):
        times = platform_times(network, routes, leg_trains, tables["off_leg"][doubtful], tables["on_leg"][doubtful])
        transfer = doubtful[times["transfer"]]
        is_needed[transfer[times["seconds"].fillna(0) == tables["seconds"][transfer]]] = True
    step_table[step] = np.where(is_needed, np.cumsum(is_needed) - 1, -1)[step_table[step]]
    tables = tables[is_needed]
    length = tables["end"] - tables["start"]
    catches = catches[spread(tables["start"], length)[1]]
    tables["end"] = np.cumsum(length)
    tables["start"] = tables["end"] - length
    return Onward(step_table, tables, catches)


def platform_times(
    network: Network, routes: RouteSet, leg_trains: LegTrains, off_leg: Array, on_leg: Array
) -> pd.DataFrame:
    """For each `transfer` from one of `off_leg` to its `on_leg`, a row for each two of their lines and platforms.

    The rows have `off_` and `on_` each of `line`, `platform` and `trains`, and `seconds`: NaN if there is no transfer.
    """
    platforms = _leg_platforms(network, routes, leg_trains)
    pairs = pd.DataFrame({"transfer": np.arange(len(off_leg)), "off_leg": off_leg, "on_leg": on_leg})
    for side, column in (("off", "to_platform"), ("on", "from_platform")):
        used = platforms.groupby(["leg", "line", column], as_index=False)["trains"].sum()
        pairs = pairs.merge(used.rename(columns={column: "platform"}).add_prefix(f"{side}_"), on=f"{side}_leg")
    seconds = network.transfers.seconds_between(pairs["off_platform"], pairs["on_platform"])
    return pairs.assign(seconds=np.where(seconds == FORBIDDEN, np.nan, seconds))


def _may_vary(network: Network, routes: RouteSet) -> Array:
    """By step: whether the transfer before it is at a station with several platforms, or with an exception."""
    varies = np.bincount(network.transfers.platform_station, minlength=network.stations) > 1
    varies[network.hops["to_station"][network.exceptions["hop"]]] = True
    by_step = varies[routes.alight[np.roll(routes.step_leg, 1)]] | varies[routes.board[routes.step_leg]]
    by_step[routes.step_start[:-1]] = False
    return by_step


def _leg_platforms(network: Network, routes: RouteSet, leg_trains: LegTrains) -> pd.DataFrame:
    """List each kind of departure that serves each `leg`: its `line`, platforms, and `trains` that are quick enough."""
    hops = network.hops
    kinds = hops["from_station"].astype(np.int64) << 32 | leg_trains.hop_departure_kind
    kinds, example, trains = np.unique(kinds, return_index=True, return_counts=True)
    kind_start = starts(kinds >> 32, network.stations)
    leg, kind = spread(kind_start[routes.board], np.diff(kind_start)[routes.board])
    serves = (leg_trains.ridden >= 0) & (hops["can_board"][example[kind]] > 0)
    leg = leg[serves]
    kind = kind[serves]
    board = example[kind]
    alight = example[kind] + leg_trains.ridden[serves]
    quick = hops["arrival_s"][alight] - hops["departure_s"][board] <= routes.max_ride_s[leg]
    return pd.DataFrame(
        {
            "leg": leg,
            "line": hops["line"][board],
            "from_platform": hops["from_platform"][board],
            "to_platform": hops["to_platform"][alight],
            "trains": trains[kind] * quick,
        }
    )


@inlined
def _exception(rules: _Rules, hop: int, onto: int) -> int:
    """The kind of the exception between two hops, or `_USUAL`."""
    kind = _USUAL
    for exception in rules.exceptions[rules.exception_start[hop] : rules.exception_start[hop + 1]]:
        if exception.onto == onto:
            kind = exception.kind
    return kind


@inlined
def _usually_catches(rules: _Rules, hop: int, onto: int) -> bool:
    """Whether there is time for the transfer between the two hops' platforms."""
    platform = rules.hops[hop].to_platform
    gap_s = rules.hops[onto].departure_s - rules.hops[hop].arrival_s
    catches = False
    for row in range(rules.transfer_start[platform], rules.transfer_start[platform + 1]):
        catches |= (
            rules.transfers.to_platform[row] == rules.hops[onto].from_platform and gap_s >= rules.transfers.seconds[row]
        )
    return catches


@inlined
def _first_from(rules: _Rules, queue: Array, departure_s: Array, hop: int, seconds: int) -> int:
    """The position of the first train in a queue that leaves at least this long after a hop's arrival."""
    position = np.searchsorted(departure_s, rules.hops[hop].arrival_s + seconds)
    while position < len(queue) and rules.hops[queue[position]].rank <= rules.hops[hop].rank:
        position += 1
    return int(position)


@kernel
def _fill_catches(rules: _Rules, leg_trains: LegTrains, departure_s: Array, tables: Array, catches: Array) -> None:
    """Write the `catches` of the `tables`, and what those say of them. `departure_s` is by `leg_trains.queue_hops`."""
    for table in tables:
        off_start = leg_trains.queue_start[leg_trains.leg_queue[table.off_leg]]
        on_start = leg_trains.queue_start[leg_trains.leg_queue[table.on_leg]]
        queue = leg_trains.queue_hops[on_start : on_start + leg_trains.legs[table.on_leg].trains]
        leaves_s = departure_s[on_start : on_start + len(queue)]
        for nth, catch in enumerate(catches[table.start : table.end]):
            board = leg_trains.queue_hops[off_start + nth]
            ridden = leg_trains.legs[table.off_leg].ridden_start + leg_trains.hop_departure_kind[board]
            hop = board + leg_trains.ridden[ridden]
            position = _first_from(rules, queue, leaves_s, hop, 0)
            kind = BARRED
            while position < len(queue):
                kind = _exception(rules, hop, queue[position])
                if kind >= ALLOWED or (kind == _USUAL and _usually_catches(rules, hop, queue[position])):
                    break
                position += 1
            for exception in rules.exceptions[rules.exception_start[hop] : rules.exception_start[hop + 1]]:
                if exception.kind == ABOARD and table.seconds == 0:
                    for later in range(position, len(queue)):
                        if queue[later] == exception.onto and kind != ABOARD:
                            position = later
                            kind = ABOARD
                if exception.kind == BARRED and position < len(queue):
                    table.differs |= rules.hops[exception.onto].rank > rules.hops[queue[position]].rank
            catch.hop = hop
            catch.position = position
            catch.stays = kind == ABOARD
            table.differs |= catch.stays or position != _first_from(rules, queue, leaves_s, hop, table.seconds)
            table.by_exception |= kind >= ALLOWED
            if catch.stays:
                table.stays = 1
                table.longest_stay_s = max(table.longest_stay_s, leaves_s[position] - rules.hops[hop].arrival_s)
