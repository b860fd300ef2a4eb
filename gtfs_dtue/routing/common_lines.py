"""Common lines: a leg is the lines that ride from one station to another in about the same time.

Riders on a leg take the first train of any of its lines that has room.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from gtfs_dtue.network.hops import Network
from gtfs_dtue.settings.model import RouteSettings
from gtfs_dtue.utils.clock import HOUR_S
from gtfs_dtue.utils.compiled import NEVER, Array, kernel, record, rows, starts
from gtfs_dtue.utils.spans import spread

# A ride is one pattern's journey from one position to a later call. `board` and `alight` are stations.
#   in_span         whether the pattern runs in the span of time studied
#   leg             its row in `Legs.legs`, or -1 if riders cannot alight there or could have done so earlier
#   slower          the same line's ride in the next slower leg, or -1
#   long_way_round  whether a quicker leg runs round the same loop the other way
#   towards         the first station that it comes to
#   loop            a hash of the pattern's stations if it runs round a loop, or else 0
RIDE = record(
    "board alight line from_platform to_platform ride_s trains in_span leg slower long_way_round towards",
    longs="hours loop",
)
# A leg with a `max_ride_s` has an `unlimited` twin, for those trains of its lines that no other leg would take.
LEG = record("board alight max_ride_s unlimited", longs="hours")


class Legs(NamedTuple):
    """Legs, and the rides that make them up."""

    rides: Array  # by position, then by the number of hops ridden
    ride_start: Array  # by position, into `rides`
    legs: Array  # `hours` has a bit for each hour with a departure
    lines: Array  # by leg, sorted
    line_start: Array  # by leg, into `lines`


def find_legs(network: Network, span_s: tuple[int, int], settings: RouteSettings) -> Legs:
    """Group rides into legs by their median time over the trains that run within `span_s`."""
    hops = network.hops
    positions = int(network.position_start[-1])
    example = spread(network.pattern_hop, np.diff(network.position_start))[1]
    reach = np.zeros(positions, np.int32)
    _measure_reach(hops, example, reach)
    ride_start = np.r_[0, np.cumsum(reach)].astype(np.int32)

    position, end = spread(np.arange(positions), reach)
    in_span, leaves_s, arrives_s = _median_times(network, span_s)
    hours = np.zeros(positions, np.int64)
    np.bitwise_or.at(hours, hops["position"], np.int64(1) << np.minimum(hops["departure_s"] // HOUR_S, 62))
    typical = hops[example]
    pattern = typical["pattern"][position]
    rides = rows(
        RIDE,
        len(position),
        board=typical["from_station"][position],
        alight=typical["to_station"][end],
        towards=typical["to_station"][position],
        line=typical["line"][position],
        from_platform=typical["from_platform"][position],
        to_platform=typical["to_platform"][end],
        ride_s=arrives_s[end] - leaves_s[position],
        trains=np.bincount(hops["position"])[position],
        in_span=in_span[pattern],
        hours=hours[position],
        loop=_hash_loops(network)[pattern],
        leg=-1,
        slower=-1,
    )
    # A rider gets off at the first call at the station that allows it.
    possible = np.flatnonzero(typical["can_alight"][end])
    possible = possible[
        np.unique(position[possible] * network.stations + rides["alight"][possible], return_index=True)[1]
    ]
    pair = rides["board"][possible].astype(np.int64) * network.stations + rides["alight"][possible]
    order = np.argsort(pair << 20 | rides["ride_s"][possible], kind="stable")
    pair_start = np.r_[np.flatnonzero(np.diff(pair[order], prepend=-1)), len(order)]

    legs = rows(LEG, len(possible), max_ride_s=NEVER)
    count = _group_rides(
        rides, possible[order], pair_start, settings.common_minutes * 60.0, float(settings.common_share), legs
    )
    members = np.unique(rides["leg"][possible].astype(np.int64) << 32 | rides["line"][possible])
    legs, members = _add_unlimited_twins(legs[:count], members)
    return Legs(rides, ride_start, legs, members.astype(np.int32), starts(members >> 32, len(legs)))


def _add_unlimited_twins(legs: Array, members: Array) -> tuple[Array, Array]:
    """Add a copy with no limit of each leg that has one. `members` holds leg << 32 | line, and gains the copies'."""
    is_limited = legs["max_ride_s"] < NEVER
    legs["unlimited"] = np.where(is_limited, len(legs) + np.cumsum(is_limited) - 1, np.arange(len(legs)))
    twins = legs[is_limited]
    twins["max_ride_s"] = NEVER
    copied = members[is_limited[members >> 32]]
    copied = legs["unlimited"][copied >> 32].astype(np.int64) << 32 | copied & 0xFFFFFFFF
    return np.concatenate([legs, twins]), np.r_[members, copied]


def _median_times(network: Network, span_s: tuple[int, int]) -> tuple[Array, Array, Array]:
    """Return whether each pattern runs in the span, and each position's median departure and arrival.

    Times count from the train's start. A pattern with no train in the span takes the median of its whole day.
    """
    hops = network.hops
    first = network.train_start[:-1]
    length = np.diff(network.train_start)
    start_s = hops["departure_s"][first]
    pattern = hops["pattern"][first]
    inside = (start_s <= span_s[1]) & (hops["arrival_s"][first + length - 1] >= span_s[0])
    in_span = np.bincount(pattern, inside) > 0
    counted = np.repeat(inside | ~in_span[pattern], length)
    position = hops["position"][counted].astype(np.int64)
    bounds = starts(position, int(network.position_start[-1]))
    middle = (bounds[:-1] + bounds[1:] - 1) // 2
    origin_s = np.repeat(start_s, length)[counted]
    leaves_s, arrives_s = (
        np.sort(position << 32 | (hops[field][counted] - origin_s))[middle].astype(np.int32)
        for field in ("departure_s", "arrival_s")
    )
    return in_span, leaves_s, arrives_s


def _hash_loops(network: Network) -> Array:
    """For each pattern that runs round a loop, a hash of its stations; 0 for the others."""
    loops = np.zeros(len(network.pattern_hop), np.int64)
    for pattern, (start, length) in enumerate(zip(network.pattern_hop, np.diff(network.position_start), strict=True)):
        pattern_hops = network.hops[start : start + length]
        if pattern_hops["from_station"][0] in pattern_hops["to_station"]:
            loops[pattern] = hash(frozenset(pattern_hops["to_station"].tolist())) | 1
    return loops


@kernel
def _measure_reach(hops: Array, example: Array, reach: Array) -> None:
    """Write to `reach` how many hops can be ridden from each position.

    `example` holds a row of `hops` for each position. A ride ends with the train, or where the train can be boarded at
    the same station again. The reach is 0 where boarding is not allowed.
    """
    for position, start in enumerate(example):
        hop = start
        while hops[start].can_board:
            hop += 1
            if hops[hop - 1].last or (hops[hop].from_station == hops[start].from_station and hops[hop].can_board):
                break
        reach[position] = hop - start


@kernel
def _group_rides(
    rides: Array, order: Array, pair_start: Array, common_s: float, common_share: float, legs: Array
) -> int:
    """Group the rides between each two stations into legs, write them to `legs`, and return how many there are.

    `order` lists rows of `rides` by pair of stations and then quickest first, and `pair_start` gives each pair's start
    in it. A leg takes the quickest ride that has no leg yet, and all others within `common_s` or `common_share` of its
    time. Also writes each ride's `leg`, `slower` and `long_way_round`.
    """
    count = 0
    for pair in range(len(pair_start) - 1):
        pair_rides = order[pair_start[pair] : pair_start[pair + 1]]  # quickest first
        # Patterns that run in the span form their legs first, so that a quick night bus cannot split the day's lines.
        for in_span in (1, 0):
            for i in pair_rides:
                if rides[i].leg >= 0 or rides[i].in_span != in_span:
                    continue
                fastest_s = rides[i].ride_s
                within_s = max(common_s, common_share * fastest_s) + 1e-6
                legs[count].board = rides[i].board
                legs[count].alight = rides[i].alight
                for j in pair_rides:
                    if rides[j].leg < 0 and abs(rides[j].ride_s - fastest_s) <= within_s:
                        rides[j].leg = count
                        legs[count].hours |= rides[j].hours
                count += 1
        for at, i in enumerate(pair_rides):
            for j in pair_rides[at + 1 :]:
                if rides[j].leg == rides[i].leg:
                    continue
                if rides[j].loop != 0 and rides[j].loop == rides[i].loop and rides[j].towards != rides[i].towards:
                    rides[j].long_way_round = 1
                if rides[j].line == rides[i].line and rides[i].slower < 0:
                    rides[i].slower = j
        # Where a line also runs slower trains, the limit lies halfway between them and the leg's own slowest.
        for i in pair_rides:
            if rides[i].slower >= 0:
                slowest_s = rides[i].ride_s
                for j in pair_rides:
                    if rides[j].leg == rides[i].leg:
                        slowest_s = rides[j].ride_s
                leg = legs[rides[i].leg]
                leg.max_ride_s = min(leg.max_ride_s, (slowest_s + rides[rides[i].slower].ride_s) // 2)
    return count


def split_lines_by_transfer_rule(network: Network, legs: Legs, found: Array) -> tuple[Array, list[tuple[int, ...]]]:
    """Narrow the lines of each found leg to those that share the route's transfer times.

    A route has one time for each transfer, so it keeps only the lines with the same rule as the trains on which it was
    found. The other lines come up in routes of their own. `found` holds FOUND_LEG records. Returns an index for each of
    them into a list of sets of lines, and that list.
    """
    numbers: dict[tuple[int, ...], int] = {}
    lines = legs.lines.tolist()
    line_start = legs.line_start.tolist()

    def number(accepted: tuple[int, ...]) -> int:
        return numbers.setdefault(accepted, len(numbers))

    used, leg = np.unique(found["leg"], return_inverse=True)
    all_lines = [number(tuple(lines[line_start[row] : line_start[row + 1]])) for row in used.tolist()]
    step_lines = np.array(all_lines, np.int64)[leg]

    # Only a transfer at a station that has several platforms, between legs with several lines, can differ.
    has_several_platforms = np.bincount(network.transfers.platform_station, minlength=network.stations) > 1
    has_several_lines = np.diff(legs.line_start)[found["leg"]] > 1
    at_such_station = (
        has_several_platforms[legs.legs["alight"][found["leg"][:-1]]]
        | has_several_platforms[legs.legs["board"][found["leg"][1:]]]
    )
    may_differ = np.flatnonzero(
        (found["first"][1:] == 0) & at_such_station & (has_several_lines[:-1] | has_several_lines[1:])
    )
    if len(may_differ):
        rules = _TransferRules(network, legs)
        arrive = network.hops[found["board"][may_differ]]
        leave = network.hops[found["board"][may_differ + 1]]
        transfers = (found["leg"][may_differ], arrive["line"], found["leg"][may_differ + 1], leave["line"])
        narrowed: dict[int, frozenset[int]] = {}
        for step, *transfer in np.column_stack([may_differ, *transfers, found["transfer_s"][may_differ + 1]]).tolist():
            for at, accepted in enumerate(rules.lines_with_same_time(*transfer), step):
                narrowed[at] = narrowed.get(at, accepted) & accepted
        for step, accepted in narrowed.items():
            step_lines[step] = number(tuple(sorted(accepted)))

    # A connection that only an exception allows, such as staying aboard, is no use to the legs' other lines.
    exceptions = network.exceptions["hop"].astype(np.int64) << 32 | network.exceptions["onto"]
    by_exception = np.isin(found["alight"][:-1].astype(np.int64) << 32 | found["board"][1:], exceptions)
    for step in np.flatnonzero(by_exception & (found["first"][1:] == 0)).tolist():
        for at in (step, step + 1):
            step_lines[at] = number((int(network.hops["line"][found["board"][at]]),))
    return step_lines, list(numbers)


class _TransferRules:
    """The transfer times between the lines of two legs, by the platforms that most of their trains use."""

    def __init__(self, network: Network, legs: Legs) -> None:
        transfers = network.transfers
        between = zip(transfers.from_platform.tolist(), transfers.to_platform.tolist(), strict=True)
        self._seconds = dict(zip(between, transfers.seconds.tolist(), strict=True))
        rides = legs.rides[legs.rides["leg"] >= 0]
        self._rides = rides[np.lexsort((rides["trains"], rides["in_span"], rides["leg"]))]
        self._start = starts(rides["leg"], len(legs.legs))
        _, first, same = np.unique(legs.legs["unlimited"], return_index=True, return_inverse=True)
        self._original = first[same]  # a twin has the rides of the leg that it copies
        self.lines_with_same_time = cache(self._lines_with_same_time)

    def _platforms(self, leg: int, side: str) -> dict[int, int]:
        """Map each line of a leg to its usual platform. `side` is `from_platform` or `to_platform`."""
        leg = self._original[leg]
        rides = self._rides[self._start[leg] : self._start[leg + 1]]
        return dict(zip(rides["line"].tolist(), rides[side].tolist(), strict=True))

    def _lines_with_same_time(
        self, leg: int, line: int, next_leg: int, next_line: int, transfer_s: int
    ) -> list[frozenset[int]]:
        """Return the lines of `leg` and of `next_leg` that share the transfer time from `line` to `next_line`."""
        arriving = self._platforms(leg, "to_platform")
        leaving = self._platforms(next_leg, "from_platform")

        def takes_same_time(one: int, other: int) -> bool:
            return self._seconds.get((arriving[one], leaving[other])) == transfer_s

        onto = {other for other in leaving if takes_same_time(line, other)} | {next_line}
        off = {one for one in arriving if all(takes_same_time(one, other) for other in onto)} | {line}
        return [frozenset(off), frozenset(onto)]
