"""Narrowing a leg's lines where the rules for changing differ between them."""

from functools import cache

import numpy as np

from gtfs_dtue.network.hops import Network
from gtfs_dtue.routing.common_lines import Legs
from gtfs_dtue.utils.compiled import Array, starts


def narrow_lines(network: Network, legs: Legs, found: Array) -> tuple[Array, list[tuple[int, ...]]]:
    """For each found leg, a number in a list of sets of lines.

    A route has one time for each change, so it keeps the lines that have the same rule as the trains on which it
    was found. The other lines come up in routes of their own.
    """
    numbers: dict[tuple[int, ...], int] = {}
    lines, line_start = legs.lines.tolist(), legs.line_start.tolist()

    def number(accepted: tuple[int, ...]) -> int:
        return numbers.setdefault(accepted, len(numbers))

    used, leg = np.unique(found["leg"], return_inverse=True)
    whole = [number(tuple(lines[line_start[row] : line_start[row + 1]])) for row in used.tolist()]
    step_lines = np.array(whole, np.int64)[leg]

    # Only a change at a station that has several platforms, between legs with several lines, can differ.
    split = np.bincount(network.changes.platform_station, minlength=network.stations) > 1
    several = np.diff(legs.line_start)[found["leg"]] > 1
    at_split = split[legs.legs["alight"][found["leg"][:-1]]] | split[legs.legs["board"][found["leg"][1:]]]
    doubtful = np.flatnonzero((found["first"][1:] == 0) & at_split & (several[:-1] | several[1:]))
    if len(doubtful):
        rules = _Rules(network, legs)
        arrive, leave = network.hops[found["board"][doubtful]], network.hops[found["board"][doubtful + 1]]
        changes = (found["leg"][doubtful], arrive["line"], found["leg"][doubtful + 1], leave["line"])
        narrowed: dict[int, frozenset[int]] = {}
        for step, *change in np.column_stack([doubtful, *changes, found["change_s"][doubtful + 1]]).tolist():
            for at, accepted in enumerate(rules.alike(*change), step):
                narrowed[at] = narrowed.get(at, accepted) & accepted
        for step, accepted in narrowed.items():
            step_lines[step] = number(tuple(sorted(accepted)))
    return step_lines, list(numbers)


class _Rules:
    """The time to change between the lines of two legs, by the platforms that most of their trains use."""

    def __init__(self, network: Network, legs: Legs) -> None:
        changes = network.changes
        between = zip(changes.from_platform.tolist(), changes.to_platform.tolist(), strict=True)
        self._seconds = dict(zip(between, changes.seconds.tolist(), strict=True))
        rides = legs.rides[legs.rides["leg"] >= 0]
        self._rides = rides[np.lexsort((rides["trains"], rides["usual"], rides["leg"]))]
        self._start = starts(rides["leg"], len(legs.legs))
        self.alike = cache(self._alike)

    def _platforms(self, leg: int, side: str) -> dict[int, int]:
        rides = self._rides[self._start[leg] : self._start[leg + 1]]
        return dict(zip(rides["line"].tolist(), rides[side].tolist(), strict=True))

    def _alike(self, leg: int, line: int, next_leg: int, next_line: int, change_s: int) -> list[frozenset[int]]:
        arriving, leaving = self._platforms(leg, "to_platform"), self._platforms(next_leg, "from_platform")

        def same(one: int, other: int) -> bool:
            return self._seconds.get((arriving[one], leaving[other])) == change_s

        onto = {other for other in leaving if same(line, other)} | {next_line}
        off = {one for one in arriving if all(same(one, other) for other in onto)} | {line}
        return [frozenset(off), frozenset(onto)]
