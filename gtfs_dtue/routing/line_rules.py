"""Narrowing a leg's lines where the rules for changing differ between them."""

from functools import cache

import numpy as np

from gtfs_dtue.network.hops import Network
from gtfs_dtue.routing.common_lines import Legs
from gtfs_dtue.utils.compiled import Array, starts


def split_lines_by_transfer_rule(network: Network, legs: Legs, found: Array) -> tuple[Array, list[tuple[int, ...]]]:
    """For each found leg, a number in a list of sets of lines.

    A route has one time for each change, so it keeps the lines that have the same rule as the trains on which it
    was found. The other lines come up in routes of their own.
    """
    numbers: dict[tuple[int, ...], int] = {}
    lines = legs.lines.tolist()
    line_start = legs.line_start.tolist()

    def number(accepted: tuple[int, ...]) -> int:
        return numbers.setdefault(accepted, len(numbers))

    used, leg = np.unique(found["leg"], return_inverse=True)
    all_lines = [number(tuple(lines[line_start[row] : line_start[row + 1]])) for row in used.tolist()]
    step_lines = np.array(all_lines, np.int64)[leg]

    # Only a change at a station that has several platforms, between legs with several lines, can differ.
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
    return step_lines, list(numbers)


class _TransferRules:
    """The time to change between the lines of two legs, by the platforms that most of their trains use."""

    def __init__(self, network: Network, legs: Legs) -> None:
        transfers = network.transfers
        between = zip(transfers.from_platform.tolist(), transfers.to_platform.tolist(), strict=True)
        self._seconds = dict(zip(between, transfers.seconds.tolist(), strict=True))
        rides = legs.rides[legs.rides["leg"] >= 0]
        self._rides = rides[np.lexsort((rides["trains"], rides["in_span"], rides["leg"]))]
        self._start = starts(rides["leg"], len(legs.legs))
        self.lines_with_same_time = cache(self._lines_with_same_time)

    def _platforms(self, leg: int, side: str) -> dict[int, int]:
        rides = self._rides[self._start[leg] : self._start[leg + 1]]
        return dict(zip(rides["line"].tolist(), rides[side].tolist(), strict=True))

    def _lines_with_same_time(
        self, leg: int, line: int, next_leg: int, next_line: int, transfer_s: int
    ) -> list[frozenset[int]]:
        arriving = self._platforms(leg, "to_platform")
        leaving = self._platforms(next_leg, "from_platform")

        def takes_same_time(one: int, other: int) -> bool:
            return self._seconds.get((arriving[one], leaving[other])) == transfer_s

        onto = {other for other in leaving if takes_same_time(line, other)} | {next_line}
        off = {one for one in arriving if all(takes_same_time(one, other) for other in onto)} | {line}
        return [frozenset(off), frozenset(onto)]
