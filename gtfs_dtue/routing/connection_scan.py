"""The best way on to a destination from aboard every train: a backward connection scan."""

import threading
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from gtfs_dtue.network.hops import Network, departures_by
from gtfs_dtue.routing.simd import LANES, lower, put
from gtfs_dtue.utils.compiled import NEVER, Array, in_threads, inlined, kernel, part, record, rows, starts

Result = TypeVar("Result")

# A score is (arrival + penalties) * 256 + changes, so that one comparison also prefers fewer changes.
BITS = 8

# A connection is a hop inside the span searched, numbered in order of departure. One more, which leads nowhere,
# ends every chain. `onward` is the train's next, and `later` the next that can be boarded at the same platform.
# `place` is where it stands among the departures by platform.
CONNECTION = record("hop arrival_s exit_station onward later change_start pattern place")
# `previous` is the place of the same pattern's last departure before it. Each platform's list ends at the dead end.
DEPARTURE = record("connection previous to_station")
SEED = record("connection start_s")


class Connections(NamedTuple):
    """The part of a timetable that a search covers."""

    hops: Array
    rows: Array
    catches: Array  # for each connection and each change from its platform, the first connection caught
    departures: Array  # by platform, in order
    change_start: Array  # by platform, into `change_s`
    change_s: Array
    leaving: Array  # connections that can be boarded, by station and in order
    leaving_start: Array
    walk_from: Array
    walk_to: Array
    walk_s: Array
    penalty_s: int


class ArrivalLabels(NamedTuple):
    """ArrivalLabels to one destination, by connection."""

    aboard: Array
    waiting: Array  # the best of this and the platform's later departures
    walk_s: Array  # by station: the walk that ends the journey, or NEVER
    destination: int

    def packed(self) -> "ArrivalLabels":
        """A copy apart from the other lanes, which is quicker to search many times."""
        both = np.column_stack([self.aboard, self.waiting])
        return self._replace(aboard=both[:, 0], waiting=both[:, 1])


def connect(network: Network, span_s: tuple[int, int], penalty_s: int) -> Connections:
    """Link the hops that leave within the span to each other."""
    hops, changes = network.hops, network.changes
    low, high = np.searchsorted(hops["departure_s"][network.order], span_s).tolist()
    count, inside = high - low, hops[network.order[low:high]]

    def numbered(key: str, keys: int) -> tuple[Array, Array]:
        connection = hops["rank"][departures_by(network, key, keys)[0]] - low
        connection = connection[(connection >= 0) & (connection < count)]
        return connection, starts(inside[key][connection], keys)

    change_start = starts(changes.from_platform, len(changes.platform_station))
    choices = np.diff(change_start)[inside["to_platform"]] * inside["can_alight"]
    following = hops["rank"][np.minimum(network.order[low:high] + 1, len(hops) - 1)] - low
    table = rows(CONNECTION, count + 1, later=count, change_start=np.r_[0, np.cumsum(choices)])
    table["hop"][:-1], table["arrival_s"][:-1] = network.order[low:high], inside["arrival_s"]
    table["pattern"][:-1] = inside["pattern"]
    table["exit_station"][:-1] = np.where(inside["can_alight"], inside["to_station"], network.stations)
    table["onward"][:-1] = np.where(inside["last"], count, np.minimum(following, count))

    by_platform, platform_start = numbered("from_platform", len(changes.platform_station))
    same = np.diff(inside["from_platform"][by_platform]) == 0
    table["later"][by_platform[:-1][same]] = by_platform[1:][same]
    first = np.where(np.diff(platform_start) > 0, np.r_[by_platform, count][platform_start[:-1]], count)

    place = np.arange(len(by_platform)) + inside["from_platform"][by_platform] + 1
    departures = rows(DEPARTURE, len(by_platform) + len(platform_start), connection=count, previous=-1)
    departures["connection"][place], departures["to_station"][place] = by_platform, inside["to_station"][by_platform]
    table["place"][by_platform] = place
    by_position = np.argsort(inside["position"][by_platform], kind="stable")
    follows = np.diff(inside["position"][by_platform[by_position]]) == 0
    departures["previous"][place[by_position[1:][follows]]] = place[by_position[:-1][follows]]

    links = Connections(
        hops,
        table,
        np.empty(table["change_start"][-1], np.int32),
        departures,
        change_start,
        changes.seconds.astype(np.int32),
        *numbered("from_station", network.stations),
        changes.walk_from.astype(np.int32),
        changes.walk_to.astype(np.int32),
        changes.walk_s.astype(np.int32),
        penalty_s,
    )
    _find_catches(links, changes.to_platform.astype(np.int32), first.astype(np.int32), inside["departure_s"].copy())
    return links


def for_each_destination(
    links: Connections, destinations: Array, work: Callable[[ArrivalLabels], Result]
) -> list[Result]:
    """Scan to each destination, and hand its scores to `work`."""
    memory = threading.local()
    stations = len(links.leaving_start) - 1

    def scan(batch: Array) -> list[Result]:
        if not hasattr(memory, "scores"):
            memory.scores = np.empty((len(links.rows), 2, LANES), np.int32)
        walk_s = np.full((stations + 1, LANES), NEVER >> BITS, np.int32)
        for lane, destination in enumerate(batch):
            ends_here = links.walk_to == destination
            walk_s[links.walk_from[ends_here], lane] = links.walk_s[ends_here]
            walk_s[destination, lane] = 0
        scores = memory.scores
        _scan(links.rows, links.catches, (walk_s << BITS).ravel(), (links.penalty_s << BITS) + 1, scores.ravel())
        return [
            work(ArrivalLabels(scores[:, 0, lane], scores[:, 1, lane], walk_s[:, lane], int(destination)))
            for lane, destination in enumerate(batch)
        ]

    batches = [destinations[start : start + LANES] for start in range(0, len(destinations), LANES)]
    return [result for batch in in_threads(scan, batches) for result in batch]


@kernel
def _find_catches(links: Connections, to_platform: Array, first: Array, departure_s: Array) -> None:
    table, end = links.rows, len(links.rows) - 1
    for connection in range(end):
        row = table[connection]
        change = links.change_start[links.hops[row.hop].to_platform]
        for catch in range(row.change_start, table[connection + 1].change_start):
            platform = to_platform[change]
            while first[platform] <= connection:
                first[platform] = table[first[platform]].later
            caught = first[platform]
            while caught < end and departure_s[caught] < row.arrival_s + links.change_s[change]:
                caught = table[caught].later
            links.catches[catch] = caught
            change += 1


@kernel
def _scan(table: Array, catches: Array, walks: Array, penalty: int, scores: Array) -> None:
    """`scores` has two rows of lanes for each connection, for riders aboard and waiting, and `walks` one by station."""
    end = len(table) - 1
    for lane in range(2 * LANES):
        scores[2 * end * LANES + lane] = NEVER
    for connection in range(end - 1, -1, -1):
        row, aboard = table[connection], 2 * connection
        put(scores, aboard, walks, row.exit_station, row.arrival_s << BITS)
        lower(scores, aboard, scores, 2 * row.onward, 0)
        for catch in range(row.change_start, table[connection + 1].change_start):
            lower(scores, aboard, scores, 2 * catches[catch] + 1, penalty)
        put(scores, aboard + 1, scores, aboard, 0)
        lower(scores, aboard + 1, scores, 2 * row.later + 1, 0)


@inlined
def arrival_s(score: int, penalty_s: int) -> int:
    """When the journey with this score arrives."""
    return (score >> BITS) - penalty_s * (score & (2**BITS - 1))


def seed_memory(links: Connections) -> Array:
    """Room for the seeds of any origin."""
    leaving = np.diff(links.leaving_start)
    reached = leaving + np.bincount(links.walk_from, leaving[links.walk_to], len(leaving))
    return np.empty(int(reached.max()), SEED)


@part
def find_seeds(links: Connections, scores: ArrivalLabels, origin: int, seeds: Array) -> int:
    """Fill `seeds` with the departures, from the origin or a walk from it, that lead to the destination."""
    count = 0
    for walk in range(-1, len(links.walk_from)):
        if walk >= 0 and links.walk_from[walk] != origin:
            continue
        station, walk_s = (origin, 0) if walk < 0 else (links.walk_to[walk], links.walk_s[walk])
        for connection in links.leaving[links.leaving_start[station] : links.leaving_start[station + 1]]:
            if scores.aboard[connection] < NEVER:
                seeds[count].connection = connection
                seeds[count].start_s = links.hops[links.rows[connection].hop].departure_s - walk_s
                count += 1
    return count
