"""Each line's directions, with their stations in running order."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.results.assignment import Assignment

_Call = tuple[int, int]  # a station, and how often the trip has called there before


class LineDirection(NamedTuple):
    """One line's trips in one direction. Short turns, expresses and branches share one list of stations."""

    line: str
    stations: list[str]
    """A branch's stations follow the trunk's. A loop's first station comes again at its end."""
    distance_m: np.ndarray
    """Of each station from the first. A gap of unknown length, as before a branch, gets the median length."""
    hops: np.ndarray
    """Row numbers in `loads`."""
    start: np.ndarray
    """Each hop's first station, as a position in `stations`."""
    end: np.ndarray


def line_directions(run: Assignment) -> list[LineDirection]:
    """Every line's directions. They are found from the order of calls, since many feeds give no `direction_id`."""
    loads = run.loads
    links = run.links
    codes, ids = pd.factorize(pd.concat([loads["from_station"], loads["to_station"]]))
    line, lines = pd.factorize(loads["line"])
    names = ids.tolist()
    keys = zip(links["line"].tolist(), links["from_station"].tolist(), links["to_station"].tolist(), strict=True)
    lengths = dict(zip(keys, links["length_m"].tolist(), strict=True))
    found = []
    for number, patterns in _patterns(loads, line, codes[: len(loads)], codes[len(loads) :]).items():
        for order, members in _merge_patterns(patterns):
            stations = [names[station] for station, _ in order]
            position_of = {call: position for position, call in enumerate(order)}
            hops = []
            start = []
            end = []
            for pattern in members:
                firsts = patterns[pattern]
                positions = np.array([position_of[call] for call in _calls(pattern)])
                hops.append(np.add.outer(firsts, np.arange(len(pattern) - 1)).ravel())
                start.append(np.tile(positions[:-1], len(firsts)))
                end.append(np.tile(positions[1:], len(firsts)))
            distance_m = _distances(lines[number], stations, lengths)
            found.append(LineDirection(lines[number], stations, distance_m, *map(np.concatenate, (hops, start, end))))
    return found


def _patterns(
    loads: pd.DataFrame, line: np.ndarray, start: np.ndarray, end: np.ndarray
) -> dict[int, dict[tuple[int, ...], list[int]]]:
    """By line and by sequence of stations, the first hop of each trip."""
    new = np.ones(len(loads), bool)
    new[1:] = start[1:] != end[:-1]
    for key in (line, loads["train"].to_numpy(), pd.factorize(loads["trip_id"])[0]):
        new[1:] |= key[1:] != key[:-1]
    bounds = [*np.flatnonzero(new).tolist(), len(loads)]
    patterns: dict[int, dict[tuple[int, ...], list[int]]] = defaultdict(lambda: defaultdict(list))
    for first, stop in itertools.pairwise(bounds):
        patterns[line[first]][int(start[first]), *end[first:stop].tolist()].append(first)
    return patterns


def _calls(pattern: Sequence[int]) -> Iterator[_Call]:
    seen: Counter[int] = Counter()
    for station in pattern:
        yield station, seen[station]
        seen[station] += 1


def _merge_patterns(patterns: Mapping[tuple[int, ...], list[int]]) -> list[tuple[list[_Call], list[tuple[int, ...]]]]:
    """Merge stopping patterns into directions, longest first. Each is an order of calls, with its patterns."""
    merged: list[tuple[list[_Call], list[tuple[int, ...]]]] = []
    for pattern in sorted(patterns, key=lambda each: (-len(each), -len(patterns[each]))):
        calls = list(_calls(pattern))
        for order, members in merged:
            if _insert_pattern(order, calls):
                members.append(pattern)
                break
        else:
            merged.append((calls, [pattern]))
    return merged


def _insert_pattern(order: list[_Call], calls: list[_Call]) -> bool:
    """Add a pattern's calls to an order, if they share two or more and agree on which comes first."""
    known = {call: position for position, call in enumerate(order)}
    shared = [known[call] for call in calls if call in known]
    if len(shared) < 2 or shared != sorted(shared):
        return False
    before = len(order)
    for call in reversed(calls):
        if call in known:
            before = known[call] if known[call] != shared[0] else 0
        else:
            order.insert(before, call)
    return True


def _distances(line: str, stations: list[str], lengths: Mapping[tuple[str, str, str], float]) -> np.ndarray:
    gaps = np.array([lengths.get((line, *link), np.nan) for link in itertools.pairwise(stations)], float)
    known = gaps > 0
    return np.append(0.0, np.where(known, gaps, np.median(gaps[known]) if known.any() else 1000.0).cumsum())
