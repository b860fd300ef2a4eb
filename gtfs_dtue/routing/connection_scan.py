"""The backward connection scan: the best arrival at a destination from aboard every train.

This is the profile form of the Connection Scan Algorithm. It visits the connections from the last departure to the
first, and gives each an arrival label, from which journeys are traced forwards. It ignores capacity.
"""

import threading
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from gtfs_dtue.network.hops import Network, group_departures
from gtfs_dtue.network.timetable import STAYS
from gtfs_dtue.routing.simd import SIMD_WIDTH, copy_row, min_row
from gtfs_dtue.routing.single_catches import SINGLE, find_singles
from gtfs_dtue.utils.compiled import NEVER, Array, in_threads, inlined, kernel, part, record, rows, starts

Result = TypeVar("Result")

# An arrival label is (arrival time + transfer penalties) * 256 + transfers. Lower is better, and ties go to the
# journey with fewer transfers.
TRANSFER_BITS = 8

# A connection is a hop inside the span searched, numbered in order of departure. One extra connection, the dead end,
# comes last and stands for "none".
#   exit_station      where it arrives, or `first_place` if riders may not alight there
#   next_on_train     the same train's next connection
#   next_at_platform  the next connection that can be boarded at the same platform
#   catch_start       its first row in `Connections.catches`
#   single_start      its first row in `Connections.singles`
#   departure_row     its row in `Connections.departures`
CONNECTION = record(
    "hop arrival_s exit_station next_on_train next_at_platform catch_start single_start pattern departure_row"
)
# `previous` is the row of the same pattern's departure before this one. Each platform's list ends at the dead end.
DEPARTURE = record("connection previous to_station")
# A departure that can begin a journey. `start_s` is when the rider leaves the origin, before any walk.
FIRST_TRAIN = record("connection start_s")


class Connections(NamedTuple):
    """The hops that leave within a span of time, linked to those that a rider can take next."""

    hops: Array
    rows: Array  # CONNECTION records
    catches: Array  # for each connection and each transfer from its platform, the first connection caught
    singles: Array  # for each connection, any that are caught from it one by one: see `single_catches.py`
    departures: Array  # by platform, in order
    transfer_start: Array  # by platform, into `transfer_s`
    transfer_s: Array
    leaving: Array  # connections that can be boarded, by station and in order
    leaving_start: Array  # by station, into `leaving`
    walk_start: Array  # by station: the walks that begin there
    walk_from: Array
    walk_to: Array
    walk_s: Array
    arriving: Array  # the walks, by the station at which they end
    arriving_start: Array
    first_place: int
    penalty_s: int


class ArrivalLabels(NamedTuple):
    """The best arrival label at one destination from each connection, or NEVER if it cannot be reached."""

    aboard: Array  # for a rider on this connection
    waiting: Array  # for a rider on its platform, who may take it or any later departure
    walk_s: Array  # by station: the walk that ends the journey, or NEVER
    destination: int

    def packed(self) -> "ArrivalLabels":
        """Copy the labels out from among other destinations' lanes, which makes many searches of them quicker."""
        both = np.column_stack([self.aboard, self.waiting])
        return self._replace(aboard=both[:, 0], waiting=both[:, 1])


def build_connections(network: Network, span_s: tuple[int, int], penalty_s: int) -> Connections:
    """Link the hops that leave within the span to each other. `penalty_s` is added to a label for each transfer."""
    hops = network.hops
    transfers = network.transfers
    low, high = np.searchsorted(hops["departure_s"][network.order], span_s).tolist()
    count = high - low
    span_hops = hops[network.order[low:high]]

    def group_by(key: str, key_count: int) -> tuple[Array, Array]:
        connection = hops["rank"][group_departures(network, key, key_count)[0]] - low
        connection = connection[(connection >= 0) & (connection < count)]
        return connection, starts(span_hops[key][connection], key_count)

    transfer_start = starts(transfers.from_platform, len(transfers.platform_station))
    transfer_count = np.diff(transfer_start)[span_hops["to_platform"]] * span_hops["can_alight"]
    following = hops["rank"][np.minimum(network.order[low:high] + 1, len(hops) - 1)] - low
    table = rows(CONNECTION, count + 1, next_at_platform=count, catch_start=np.r_[0, np.cumsum(transfer_count)])
    table["hop"][:-1] = network.order[low:high]
    table["arrival_s"][:-1] = span_hops["arrival_s"]
    table["pattern"][:-1] = span_hops["pattern"]
    table["exit_station"][:-1] = np.where(span_hops["can_alight"], span_hops["to_station"], network.first_place)
    table["next_on_train"][:-1] = np.where(span_hops["last"], count, np.minimum(following, count))

    by_platform, platform_start = group_by("from_platform", len(transfers.platform_station))
    same = np.diff(span_hops["from_platform"][by_platform]) == 0
    table["next_at_platform"][by_platform[:-1][same]] = by_platform[1:][same]
    first_at_platform = np.where(np.diff(platform_start) > 0, np.r_[by_platform, count][platform_start[:-1]], count)

    departure_row = np.arange(len(by_platform)) + span_hops["from_platform"][by_platform] + 1
    departures = rows(DEPARTURE, len(by_platform) + len(platform_start), connection=count, previous=-1)
    departures["connection"][departure_row] = by_platform
    departures["to_station"][departure_row] = span_hops["to_station"][by_platform]
    table["departure_row"][by_platform] = departure_row
    by_position = np.argsort(span_hops["position"][by_platform], kind="stable")
    follows = np.diff(span_hops["position"][by_platform[by_position]]) == 0
    departures["previous"][departure_row[by_position[1:][follows]]] = departure_row[by_position[:-1][follows]]

    connections = Connections(
        hops,
        table,
        np.empty(table["catch_start"][-1], np.int32),
        np.empty(0, SINGLE),
        departures,
        transfer_start,
        transfers.seconds.astype(np.int32),
        *group_by("from_station", network.stations),
        starts(transfers.walk_from, network.stations),
        transfers.walk_from.astype(np.int32),
        transfers.walk_to.astype(np.int32),
        transfers.walk_s.astype(np.int32),
        np.argsort(transfers.walk_to, kind="stable"),
        starts(transfers.walk_to, network.stations),
        network.first_place,
        penalty_s,
    )
    _find_catches(
        connections,
        transfers.to_platform.astype(np.int32),
        first_at_platform.astype(np.int32),
        span_hops["departure_s"].copy(),
    )
    return connections._replace(singles=find_singles(network, low, table, connections.catches, departures))


def for_each_destination(
    connections: Connections, destinations: Array, work: Callable[[ArrivalLabels], Result]
) -> list[Result]:
    """Scan to each destination, call `work` with its labels, and return the results in order.

    The labels' memory is used again for the next batch of destinations, so `work` must not keep them.
    """
    memory = threading.local()

    def scan_batch(batch: Array) -> list[Result]:
        if not hasattr(memory, "labels"):
            memory.labels = np.empty((len(connections.rows), 2, SIMD_WIDTH), np.int32)
        walk_s = np.minimum(final_walks(connections, batch), NEVER >> TRANSFER_BITS).astype(np.int32)
        labels = memory.labels
        _scan_backwards(
            connections.rows,
            connections.catches,
            connections.singles,
            (walk_s << TRANSFER_BITS).ravel(),
            (connections.penalty_s << TRANSFER_BITS) + 1,
            labels.ravel(),
        )
        return [
            work(ArrivalLabels(labels[:, 0, lane], labels[:, 1, lane], walk_s[:, lane], int(destination)))
            for lane, destination in enumerate(batch)
        ]

    batches = [destinations[start : start + SIMD_WIDTH] for start in range(0, len(destinations), SIMD_WIDTH)]
    return [result for batch in in_threads(scan_batch, batches) for result in batch]


def final_walks(connections: Connections, destinations: Array) -> Array:
    """By `exit_station` and lane: the seconds of the walk to the lane's destination, or infinity."""
    walk_s = np.full((connections.first_place + 1, SIMD_WIDTH), np.inf)
    for lane, destination in enumerate(destinations):
        walks = connections.arriving[slice(*connections.arriving_start[destination : destination + 2])]
        walks = walks[connections.walk_from[walks] < connections.first_place]
        walk_s[connections.walk_from[walks], lane] = connections.walk_s[walks]
        if destination < connections.first_place:
            walk_s[destination, lane] = 0
    return walk_s


@inlined
def first_stop(connections: Connections, origin: int, nth: int) -> tuple[int, int]:
    """A station at which a journey from `origin` can board, and the walk to it. The 0th is the origin itself."""
    if nth == 0:
        return origin, 0
    walk = connections.walk_start[origin] + nth - 1
    return connections.walk_to[walk], connections.walk_s[walk]


@inlined
def count_first_stops(connections: Connections, origin: int) -> int:
    """How many stations `first_stop` has for an origin."""
    return 1 + connections.walk_start[origin + 1] - connections.walk_start[origin]


@kernel
def _find_catches(connections: Connections, to_platform: Array, first_at_platform: Array, departure_s: Array) -> None:
    """Write `connections.catches`: the first departure that a rider catches after each transfer from each connection.

    `to_platform` is by transfer, and `departure_s` by connection. `first_at_platform` holds each platform's first
    departure on entry, and is overwritten as the loop moves through the day.
    """
    table = connections.rows
    end = len(connections.rows) - 1
    for connection in range(end):
        row = table[connection]
        transfer = connections.transfer_start[connections.hops[row.hop].to_platform]
        for catch in range(row.catch_start, table[connection + 1].catch_start):
            platform = to_platform[transfer]
            while first_at_platform[platform] <= connection:
                first_at_platform[platform] = table[first_at_platform[platform]].next_at_platform
            caught = first_at_platform[platform]
            while caught < end and departure_s[caught] < row.arrival_s + connections.transfer_s[transfer]:
                caught = table[caught].next_at_platform
            connections.catches[catch] = caught
            transfer += 1


@kernel
def _scan_backwards(
    table: Array, catches: Array, singles: Array, walk_labels: Array, penalty: int, labels: Array
) -> None:
    """Write every connection's `labels`, for `SIMD_WIDTH` destinations at once.

    A rider aboard takes the best of alighting for the destination, staying on, and transferring at a cost of `penalty`.
    A rider waiting takes the better of boarding and waiting for the platform's next departure.

    `table`, `catches` and `singles` are those of `Connections`. The other arrays are flat, in rows with one lane for
    each destination. `walk_labels` has a row for each station: the final walk, in the units of a label.
    `labels` has two rows for each connection: aboard, then waiting.
    """
    end = len(table) - 1
    for lane in range(2 * SIMD_WIDTH):
        labels[2 * end * SIMD_WIDTH + lane] = NEVER
    for connection in range(end - 1, -1, -1):
        row = table[connection]
        aboard = 2 * connection
        copy_row(labels, aboard, walk_labels, row.exit_station, row.arrival_s << TRANSFER_BITS)
        min_row(labels, aboard, labels, 2 * row.next_on_train, 0)
        for catch in range(row.catch_start, table[connection + 1].catch_start):
            min_row(labels, aboard, labels, 2 * catches[catch] + 1, penalty)
        for single in range(row.single_start, table[connection + 1].single_start):
            min_row(labels, aboard, labels, 2 * singles[single].board, penalty * (singles[single].transfer_s != STAYS))
        copy_row(labels, aboard + 1, labels, aboard, 0)
        min_row(labels, aboard + 1, labels, 2 * row.next_at_platform + 1, 0)


@inlined
def label_arrival_s(label: int, penalty_s: int) -> int:
    """Return the arrival time in a label, without its transfer penalties."""
    return (label >> TRANSFER_BITS) - penalty_s * (label & (2**TRANSFER_BITS - 1))


def allocate_first_trains(connections: Connections) -> Array:
    """Allocate an array that is long enough for the first trains of any origin."""
    leaving = np.diff(connections.leaving_start)
    reached = leaving + np.bincount(connections.walk_from, leaving[connections.walk_to], len(leaving))
    return np.empty(int(reached.max()), FIRST_TRAIN)


@part
def find_first_trains(connections: Connections, labels: ArrivalLabels, origin: int, first_trains: Array) -> int:
    """List the departures with which a journey from `origin` to the labels' destination can begin.

    They leave from the origin or from a station linked to it by a walk. They are written to `first_trains`, and their
    number is returned.
    """
    count = 0
    for nth in range(count_first_stops(connections, origin)):
        station, walk_s = first_stop(connections, origin, nth)
        for connection in connections.leaving[
            connections.leaving_start[station] : connections.leaving_start[station + 1]
        ]:
            if labels.aboard[connection] < NEVER:
                first_trains[count].connection = connection
                first_trains[count].start_s = connections.hops[connections.rows[connection].hop].departure_s - walk_s
                count += 1
    return count
