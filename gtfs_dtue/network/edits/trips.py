"""Trips and their calls as immutable values, which edits copy with changes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self


class Call(NamedTuple):
    """A trip's visit to a station.

    Where `passes` is set, the train does not stop. The station stays on the path, so that later edits can name it.
    """

    station: str
    stop: str
    arrival_s: int
    departure_s: int
    can_board: bool = True
    can_alight: bool = True
    passes: bool = False

    def shifted(self, seconds: int) -> Self:
        """Return this call moved later by `seconds`, or earlier if that is negative."""
        return self._replace(arrival_s=self.arrival_s + seconds, departure_s=self.departure_s + seconds)

    def passed(self) -> Self:
        """Return this call with the train passing through, so that no one boards or alights."""
        return self._replace(can_board=False, can_alight=False, passes=True)


@dataclass(frozen=True)
class Trip:
    """One journey of a vehicle along a line. The fields up to `seats` are columns of `Timetable.trips`.

    Trips that run through as one train share a link number: the `next_link` of the first is the `previous_link` of the
    second. 0 means no link.
    """

    trip_id: str
    line: str
    direction: int
    shape_id: str
    feed_trip_id: str
    day: int
    capacity: float | None
    seats: float | None
    calls: tuple[Call, ...]
    previous_link: int = 0
    next_link: int = 0

    @cached_property
    def path(self) -> tuple[str, ...]:
        """The stations that the trip calls at or passes, in order."""
        return tuple(call.station for call in self.calls)

    @cached_property
    def served(self) -> tuple[str, ...]:
        """The stations that the trip calls at, in order."""
        return tuple(call.station for call in self.calls if not call.passes)

    @cached_property
    def timetabled_calls(self) -> list[Call]:
        """The calls that go into the timetable.

        Passed stations are left out, except at an end that is linked to another trip, to keep the train whole.
        """
        linked_ends = (0 if self.previous_link else None, len(self.calls) - 1 if self.next_link else None)
        return [call for index, call in enumerate(self.calls) if not call.passes or index in linked_ends]

    @property
    def start_s(self) -> int:
        """The departure time at the first station where the trip calls."""
        return next((call for call in self.calls if not call.passes), self.calls[0]).departure_s

    def leaves_s(self, station: str) -> int | None:
        """Return the trip's first departure time from a station, or None if it has none there."""
        return next((call.departure_s for call in self.calls[:-1] if call.station == station and not call.passes), None)

    def shifted(self, seconds: int) -> Self:
        """Return this trip moved later by `seconds`, or earlier if that is negative."""
        return replace(self, calls=tuple(call.shifted(seconds) for call in self.calls))

    def part(self, first: int, last: int) -> Self:
        """Return the trip from call `first` to call `last`, inclusive. Riders can board and alight at its new ends."""
        calls = list(self.calls[first : last + 1])
        trip = self
        if first > 0:
            calls[0] = calls[0]._replace(arrival_s=calls[0].departure_s, can_board=not calls[0].passes)
            trip = replace(trip, previous_link=0)
        if last < len(self.calls) - 1:
            calls[-1] = calls[-1]._replace(departure_s=calls[-1].arrival_s, can_alight=not calls[-1].passes)
            trip = replace(trip, next_link=0)
        return replace(trip, calls=tuple(calls))

    def retimed(self, hops_s: Sequence[float], dwells_s: Sequence[float]) -> Self:
        """Return the trip with these running times and dwell times, and the same first departure."""
        calls = [self.calls[0]]
        clock_s = float(self.calls[0].departure_s)
        for call, hop_s, dwell_s in zip(self.calls[1:], hops_s, dwells_s[1:], strict=True):
            arrival_s = clock_s + hop_s
            clock_s = clock_s + hop_s + dwell_s
            calls.append(call._replace(arrival_s=round_seconds(arrival_s), departure_s=round_seconds(clock_s)))
        return replace(self, calls=tuple(calls))

    @property
    def hops_s(self) -> list[float]:
        """The running time to each call from the one before."""
        return [to.arrival_s - call.departure_s for call, to in zip(self.calls, self.calls[1:], strict=False)]

    @property
    def dwells_s(self) -> list[float]:
        """The dwell time at each call."""
        return [call.departure_s - call.arrival_s for call in self.calls]


def round_seconds(seconds: float) -> int:
    """The nearest second, with halves up."""
    return int((seconds + 0.5) // 1)


def group_by_train(trips: Iterable[Trip]) -> list[list[Trip]]:
    """Group the trips that run through as one train, each group in running order."""
    trips = list(trips)
    following = {trip.previous_link: trip for trip in trips if trip.previous_link}
    joined = {trip.next_link for trip in trips} & set(following)
    trains = [[trip] for trip in trips if trip.previous_link not in joined]
    for train in trains:
        while train[-1].next_link in joined:
            train.append(following[train[-1].next_link])
    return trains
