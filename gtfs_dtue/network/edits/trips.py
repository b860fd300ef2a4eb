"""A trip as a value, and the ways to change one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self


class Call(NamedTuple):
    """A trip at a station. One that `passes` stays on the trip's path, so that later edits can name it."""

    station: str
    stop: str
    arrival_s: int
    departure_s: int
    can_board: bool = True
    can_alight: bool = True
    passes: bool = False

    def later(self, seconds: int) -> Self:
        """The same call, moved in time."""
        return self._replace(arrival_s=self.arrival_s + seconds, departure_s=self.departure_s + seconds)

    def passed(self) -> Self:
        """The same place and time, with no call."""
        return self._replace(can_board=False, can_alight=False, passes=True)


@dataclass(frozen=True)
class Run:
    """A trip. Where one's `goes_on` is another's `came_from`, and not 0, the two are one train."""

    trip_id: str
    line: str
    direction: int
    shape_id: str
    feed_trip_id: str
    day: int
    capacity: float | None
    seats: float | None
    calls: tuple[Call, ...]
    came_from: int = 0
    goes_on: int = 0

    @cached_property
    def path(self) -> tuple[str, ...]:
        """The stations that it calls at or passes."""
        return tuple(call.station for call in self.calls)

    @cached_property
    def served(self) -> tuple[str, ...]:
        """The stations that it calls at."""
        return tuple(call.station for call in self.calls if not call.passes)

    @cached_property
    def kept(self) -> list[Call]:
        """Its calls in the timetable. A station that is passed where two trips join stays, to keep the train whole."""
        joins = (0 if self.came_from else None, len(self.calls) - 1 if self.goes_on else None)
        return [call for at, call in enumerate(self.calls) if not call.passes or at in joins]

    @property
    def start_s(self) -> int:
        """When it leaves its first call."""
        return next((call for call in self.calls if not call.passes), self.calls[0]).departure_s

    def leaves_s(self, station: str) -> int | None:
        """When it first leaves a station, if it does."""
        return next((call.departure_s for call in self.calls[:-1] if call.station == station and not call.passes), None)

    def later(self, seconds: int) -> Self:
        """The same trip, moved in time."""
        return replace(self, calls=tuple(call.later(seconds) for call in self.calls))

    def part(self, first: int, last: int) -> Self:
        """The trip from one of its calls to another. Riders can board and leave at its new ends."""
        calls, run = list(self.calls[first : last + 1]), self
        if first > 0:
            calls[0] = calls[0]._replace(arrival_s=calls[0].departure_s, can_board=not calls[0].passes)
            run = replace(run, came_from=0)
        if last < len(self.calls) - 1:
            calls[-1] = calls[-1]._replace(departure_s=calls[-1].arrival_s, can_alight=not calls[-1].passes)
            run = replace(run, goes_on=0)
        return replace(run, calls=tuple(calls))

    def retimed(self, hops_s: Sequence[float], dwells_s: Sequence[float]) -> Self:
        """The trip with these times on each hop and at each call. It leaves its first call when it did."""
        calls, clock_s = [self.calls[0]], float(self.calls[0].departure_s)
        for call, hop_s, dwell_s in zip(self.calls[1:], hops_s, dwells_s[1:], strict=True):
            arrival_s, clock_s = clock_s + hop_s, clock_s + hop_s + dwell_s
            calls.append(call._replace(arrival_s=whole(arrival_s), departure_s=whole(clock_s)))
        return replace(self, calls=tuple(calls))

    @property
    def hops_s(self) -> list[float]:
        """The running time to each call from the one before."""
        return [to.arrival_s - call.departure_s for call, to in zip(self.calls, self.calls[1:], strict=False)]

    @property
    def dwells_s(self) -> list[float]:
        """How long it stands at each call."""
        return [call.departure_s - call.arrival_s for call in self.calls]


def whole(seconds: float) -> int:
    """The nearest second, with halves up."""
    return int((seconds + 0.5) // 1)


def trains_of(runs: Iterable[Run]) -> list[list[Run]]:
    """The trips by train, each in running order."""
    runs = list(runs)
    following = {run.came_from: run for run in runs if run.came_from}
    joined = {run.goes_on for run in runs} & set(following)
    trains = [[run] for run in runs if run.came_from not in joined]
    for train in trains:
        while train[-1].goes_on in joined:
            train.append(following[train[-1].goes_on])
    return trains
