"""Which trains and which track an edit means."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.network.edits.trips import Run
from gtfs_dtue.settings.edits import AddTrains, OnTrains
from gtfs_dtue.utils.clock import DAY_S, DAY_STARTS_S, parse_span

Stations = tuple[str, ...]


@dataclass(frozen=True)
class Scope:
    """The trains of an edit's line and direction, and its span of time."""

    runs: list[Run]
    span_s: tuple[int, int] | None
    words: str
    """Such as `line Red towards Central, 07:00-09:00`."""

    def holds(self, time_s: int) -> bool:
        """Whether a time is in the span."""
        return self.span_s is None or self.span_s[0] <= time_s < self.span_s[1]

    def starting(self) -> list[Run]:
        """The trains that leave their first station in the span."""
        return self.some_of([run for run in self.runs if self.holds(run.start_s)], "runs")

    def some_of(self, runs: list[Run], doing: str) -> list[Run]:
        """These trains, or an error that none does so."""
        if not runs:
            raise InputError(f"it changes nothing, because no train {doing} ({self.words}). Correct or remove it.")
        return runs


def scope_of(draft: Draft, edit: OnTrains | AddTrains) -> Scope:
    """What an edit's `line`, `direction`, `towards` and `between` pick."""
    runs, words = draft.runs, "all lines"
    if edit.line is not None:
        lines = draft.lines(edit.line)
        runs, words = [run for run in runs if run.line in lines], draft.line_names(lines)
    if edit.direction is not None:
        if unmarked := [run.line for run in runs if run.direction < 0]:
            raise InputError(
                f"trips of {draft.line_names(unmarked)} have no direction_id. Give towards, with a terminus, instead."
            )
        runs, words = [run for run in runs if run.direction == edit.direction], f"{words} in direction {edit.direction}"
    if edit.towards is not None:
        terminus = draft.station(edit.towards)
        runs, words = _towards(draft, runs, terminus), f"{words} towards {draft.name(terminus)}"
    between = edit.between if isinstance(edit, OnTrains) else None
    scope = Scope(runs, span_s(between), f"{words}, {between}" if between else words)
    scope.some_of(runs, "runs")
    return scope


def span_s(between: str | None) -> tuple[int, int] | None:
    """A span in seconds. One wholly in the small hours belongs to the end of the service day."""
    if between is None:
        return None
    start_s, end_s = parse_span(between)
    return (start_s + DAY_S, end_s + DAY_S) if end_s <= DAY_STARTS_S else (start_s, end_s)


def _towards(draft: Draft, runs: list[Run], terminus: str) -> list[Run]:
    ways = [way for way in by_way(runs) if any(terminus in (run.path[-1], *run.served[-1:]) for run in way)]
    if not ways:
        ends = format_list(sorted({draft.name(run.path[-1]) for run in runs}), 8)
        raise InputError(f"none of these trains ends at {draft.name(terminus)}. For towards, give one of: {ends}.")
    if len({way[0].line for way in ways}) < len(ways):
        raise InputError(f"trains end at {draft.name(terminus)} from both sides. Give another terminus, or direction.")
    return [run for way in ways for run in way]


def by_way(runs: Iterable[Run]) -> list[list[Run]]:
    """Trains by line and direction. Where direction_id does not part them, the order of their stations does."""
    lines: dict[str, list[Run]] = defaultdict(list)
    for run in runs:
        lines[run.line].append(run)
    ways: dict[tuple[str, int], list[Run]] = defaultdict(list)
    for line, own in lines.items():
        inferred = {} if {run.direction for run in own} == {0, 1} else _ways({run.path for run in own})
        for run in own:
            ways[line, inferred.get(run.path, run.direction)].append(run)
    return list(ways.values())


def _ways(paths: set[Stations]) -> dict[Stations, int]:
    """1 or -1 for each path. The one that has most in common with those already placed goes next."""
    pending = sorted(paths, key=lambda path: (-len(path), path))
    hops: Counter[tuple[str, str]] = Counter()
    orders: Counter[tuple[str, str]] = Counter()

    def agreement(path: Stations) -> int:
        by_hops = sum(hops[one, other] - hops[other, one] for one, other in itertools.pairwise(path))
        return by_hops or sum(orders[one, other] - orders[other, one] for one, other in itertools.combinations(path, 2))

    ways = {}
    while pending:
        pending.remove(path := max(pending, key=lambda path: abs(agreement(path))))
        ways[path] = way = -1 if agreement(path) < 0 else 1
        hops.update(itertools.pairwise(path[::way]))
        orders.update(itertools.combinations(path[::way], 2))
    return ways


def busiest(runs: Iterable[Run]) -> str:
    """The station that most of these trains leave; of several, the one that they reach first."""
    trains: Counter[str] = Counter()
    along: Counter[str] = Counter()
    for run in runs:
        leaving = [call.station for call in run.calls[:-1] if not call.passes] or [run.calls[0].station]
        for at, station in enumerate(dict.fromkeys(leaving)):
            trains[station] += 1
            along[station] += at
    return min(trains, key=lambda station: (-trains[station], along[station], station))


def one_in(runs: list[Run], every: int) -> list[Run]:
    """The last of every few trains, in each line and direction."""
    chosen = []
    for way in by_way(runs):
        station = busiest(way)
        times_s = {run.trip_id: run.leaves_s(station) or run.start_s for run in way}
        chosen += sorted(way, key=lambda run: times_s[run.trip_id])[every - 1 :: every]
    return chosen


class Track:
    """The track between two stations, as the trains that pass both run it."""

    def __init__(self, draft: Draft, labels: Sequence[str]) -> None:
        one, other = map(draft.station, labels)
        self.words = f"between {draft.name(one)} and {draft.name(other)}"
        if one == other:
            raise InputError(f"section names {draft.name(one)} twice. Give its two ends.")
        examples = {(run.line, run.path): run for run in draft.runs}.values()
        self._guides = [(run, ends) for run in examples if (ends := closest(run.path, one, other))]
        if not self._guides:
            raise InputError(f"no train runs {self.words}. Give two stations of one line.")
        self._shares: dict[tuple[str, str, str], float] = {}

    def shares(self, run: Run) -> list[float]:
        """How much of each of a trip's hops is on this track."""
        hops = [(run.line, *hop) for hop in itertools.pairwise(run.path)]
        for hop in set(hops) - self._shares.keys():
            self._shares[hop] = max(_share(*hop, *guide) for guide in self._guides)
        return [self._shares[hop] for hop in hops]


def _share(line: str, one: str, other: str, guide: Run, ends: tuple[int, int]) -> float:
    """An express of the guide's own line uses its track. Another line does only between stations of the section."""
    if not (hop := closest(guide.path, one, other)):
        return 0.0
    first, last = max(hop[0], ends[0]), min(hop[1], ends[1])
    if (first, last) == hop:
        return 1.0
    if first >= last or line != guide.line:
        return 0.0
    hops_s = [max(hop_s, 1) for hop_s in guide.hops_s]
    return sum(hops_s[first:last]) / sum(hops_s[hop[0] : hop[1]])


def closest(path: Stations, one: str, other: str) -> tuple[int, int] | None:
    """The places of two stations on a path, in order. On a loop they are those of the shorter way round."""
    places = ([at for at, station in enumerate(path) if station == end] for end in (one, other))
    pairs = [(min(pair), max(pair)) for pair in itertools.product(*places)]
    return min(pairs, key=lambda pair: pair[1] - pair[0], default=None)


def trains(count: int) -> str:
    """A number of trains in words."""
    return f"{count:,} {'train' if count == 1 else 'trains'}"
