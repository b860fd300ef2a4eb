"""The trains that a search may add or remove, and which of them can go together."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, sparse

from gtfs_dtue.errors import InputError
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.network.edits.scope import Scope, by_direction, select_scope
from gtfs_dtue.network.edits.service import trip_to_copy
from gtfs_dtue.network.edits.trips import Trip
from gtfs_dtue.network.separation import too_close
from gtfs_dtue.settings.edits import OnTrains
from gtfs_dtue.settings.optimise import TrainRange
from gtfs_dtue.utils.clock import HOUR_S, format_clock, parse_span
from gtfs_dtue.utils.compiled import Array

logger = logging.getLogger(__name__)

Chosen = tuple[int, ...]  # positions among the candidates, in order


class Train(NamedTuple):
    """A train that could be added or removed."""

    service: int  # the trains of one line towards one terminus share this number
    start_s: int
    trip_id: str  # its own, or that of the train that it copies
    shift_s: int  # from that train
    scope: dict[str, Any]  # the keys by which an edit names it
    words: str


@dataclass(frozen=True)
class TrainChoice:
    """A choice of `count` trains from some candidates, which are sorted by service and time."""

    action: str
    count: int
    trains: Sequence[Train]
    conflicts: sparse.csr_array
    """Which two cannot both be chosen."""

    def edits(self, chosen: Chosen) -> list[dict[str, Any]]:
        """The edits that make the choice. A service's new trains share one, so that each copies an old train."""
        trains = [self.trains[each] for each in chosen]
        if self.action == "remove_trains":
            return [{"action": self.action, **train.scope} for train in trains]
        return [
            {"action": self.action, **scope, "at": [format_clock(t.start_s) for t in trains if t.service == service]}
            for service, scope in {train.service: train.scope for train in trains}.items()
        ]

    def free(self, chosen: Chosen) -> Array:
        """Which candidates could join those chosen."""
        return self.conflicts[list(chosen)].sum(axis=0) == 0

    def is_possible(self, chosen: Chosen) -> bool:
        """Whether these go together, and leave room for the rest."""
        fits = all(self.free(chosen[:number])[each] for number, each in enumerate(chosen))
        return fits and self.room(chosen) >= self.count

    def room(self, chosen: Chosen) -> int:
        """How many can be chosen in all, with these among them. It counts no further than `count`."""
        packed = chosen
        while len(packed) < self.count and (free := self.free(packed)).any():
            packed += (min(np.flatnonzero(free).tolist(), key=lambda each: self.trains[each].start_s),)
        if len(packed) in (self.count, len(chosen)):
            return len(packed)
        free = np.flatnonzero(self.free(chosen))
        one, other = sparse.triu(self.conflicts[free][:, free], 1).nonzero()
        pairs = sparse.csr_array(
            (np.ones(2 * len(one)), (np.tile(np.arange(len(one)), 2), np.r_[one, other])), (len(one), len(free))
        )
        found = optimize.milp(
            -np.ones(len(free)),
            integrality=1,
            bounds=(0, 1),
            constraints=optimize.LinearConstraint(pairs, ub=1),
            options={"node_limit": 1000},
        )
        return min(max(len(chosen) + round(-(found.fun or 0)), len(packed)), self.count)

    def peaks(self, chosen: Chosen, scores: Array, apart_s: int) -> Iterator[int]:
        """The candidates that could join, best first, but for those near a better one of the same service."""
        service, start_s = np.array([(train.service, train.start_s) for train in self.trains]).T
        is_open = self.free(chosen)
        for each in np.argsort(-scores, kind="stable").tolist():
            if is_open[each] and self.room((*chosen, each)) >= self.count:
                yield each
                is_open &= (service != service[each]) | (abs(start_s - start_s[each]) >= apart_s)

    def beside(self, candidate: int, step: int) -> int | None:
        """The next candidate of the same service, later for a `step` of 1 and earlier for -1."""
        other = candidate + step
        is_there = 0 <= other < len(self.trains) and self.trains[other].service == self.trains[candidate].service
        return other if is_there else None


def trains_to_add(draft: Draft, wanted: TrainRange, separation_s: int, *, may_double: bool) -> TrainChoice:
    """A candidate for each minute of each service, where its track is clear.

    Unless it `may_double` one, none starts in the same minute as a train of its line and direction.
    """
    start_s, end_s = _span_s(draft, wanted)
    trains: list[Train] = []
    trips: list[Trip] = []
    for service, (keys, scope) in enumerate(_services(draft, wanted, "add_trains", margin_s=HOUR_S)):
        taken = set() if may_double else {trip.start_s // 60 for trip in scope.trips}
        terminus = draft.station(keys["towards"]) if "towards" in keys else None
        for time_s in range(-(-start_s // 60) * 60, end_s, 60):
            if time_s // 60 not in taken:
                trip = trip_to_copy(scope.trips, terminus, time_s)
                shift_s = time_s - trip.start_s
                trains.append(Train(service, time_s, trip.trip_id, shift_s, keys, _in_words(draft, trip, time_s)))
                trips.append(trip)
    modes = draft.feed_lines.set_index("line")["route_type"].to_dict()
    new = trips, np.array([train.shift_s for train in trains], int)
    old = draft.trips, np.zeros(len(draft.trips), int)
    is_clear = np.flatnonzero(too_close(new, old, modes, separation_s).sum(axis=1) == 0)
    new = [trips[each] for each in is_clear], new[1][is_clear]
    conflicts = too_close(new, new, modes, separation_s)
    choice = TrainChoice("add_trains", wanted.count, [trains[each] for each in is_clear], conflicts)
    if (room := choice.room(())) < wanted.count:
        raise InputError(
            f"optimise.add_trains asks for {wanted.count}, but there is room for {room or 'none'} in {wanted.between}, "
            f"at {separation_s} s from others on their track. Widen between, name more lines, or lower count or "
            "optimise.separation_s."
        )
    return choice


def trains_to_remove(draft: Draft, wanted: TrainRange) -> TrainChoice:
    """A candidate for each of the day's trains that starts in the span, and that an edit can name alone."""
    start_s, end_s = _span_s(draft, wanted)
    trains: dict[str, Train] = {}
    for service, (keys, scope) in enumerate(_services(draft, wanted, "remove_trains", margin_s=0)):
        starts = pd.Series([trip.start_s for trip in scope.trips if trip.day == 0])
        for trip in sorted(scope.trips, key=lambda trip: trip.start_s):
            is_own = "towards" not in keys or trip.path[-1] == draft.station(keys["towards"])
            if is_own and trip.day == 0 and start_s <= trip.start_s < end_s and (starts == trip.start_s).sum() == 1:
                unit_s = 60 if (starts // 60 == trip.start_s // 60).sum() == 1 else 1
                ends_s = (trip.start_s // unit_s * unit_s + more_s for more_s in (0, unit_s))
                span = "-".join(format_clock(each, with_seconds=unit_s == 1) for each in ends_s)
                words = _in_words(draft, trip, trip.start_s)
                trains[trip.trip_id] = Train(service, trip.start_s, trip.trip_id, 0, keys | {"between": span}, words)
    if (most := min(len(trains), len(draft.trips) - 1)) < wanted.count:
        raise InputError(
            f"optimise.remove_trains asks for {wanted.count}, but only {most} that start in {wanted.between} can go. "
            "Widen between, name more lines, or lower count."
        )
    return TrainChoice(
        "remove_trains", wanted.count, list(trains.values()), sparse.eye_array(len(trains), format="csr")
    )


def _span_s(draft: Draft, wanted: TrainRange) -> tuple[int, int]:
    own = next(each for each in draft.service_day.occurrences(*parse_span(wanted.between)) if each.day == 0)
    return own.start_s, own.end_s


def _services(draft: Draft, wanted: TrainRange, key: str, margin_s: int) -> list[tuple[dict[str, Any], Scope]]:
    """The keys by which an edit names each line and terminus served at about the time wanted, and its trains.

    A line that is named counts even if none of its trains starts then.
    """
    try:
        named = {line for label in wanted.lines for line in draft.lines(label)}
    except InputError as error:
        raise InputError(f"Setting optimise.{key}.lines: {error}") from None
    start_s, end_s = _span_s(draft, wanted)
    found: dict[str, tuple[dict[str, Any], Scope]] = {}
    unnamed = set()
    for trips in by_direction(trip for trip in draft.trips if not named or trip.line in named):
        near = [trip for trip in trips if start_s - margin_s <= trip.start_s < end_s + margin_s]
        for trip in {trip.path[-1]: trip for trip in near or (trips if named else ())}.values():
            if service := _name_service(draft, trip):
                found.setdefault(str(service[0]), service)
            else:
                unnamed.add(trip.line)
    if unnamed:
        fault = f"the directions of {draft.line_names(unnamed)} cannot be told apart. Give its trips a direction_id"
        if not found or named:
            raise InputError(f"Setting optimise.{key}: {fault}.")
        logger.warning("Some trains are left out of the search, because %s.", fault)
    if not found:
        raise InputError(f"Setting optimise.{key}: no line runs in {wanted.between}. Change between, or name lines.")
    return list(found.values())


def _name_service(draft: Draft, trip: Trip) -> tuple[dict[str, Any], Scope] | None:
    for keys in ({"towards": trip.path[-1]}, {"direction": max(trip.direction, 0)}):
        try:
            scope = select_scope(draft, OnTrains.model_validate({"line": trip.line, **keys}))
        except InputError:
            continue
        if len(by_direction(scope.trips)) == 1:
            return {"line": trip.line, **keys}, scope
    return None


def _in_words(draft: Draft, trip: Trip, start_s: int) -> str:
    first, last = (draft.name(trip.served[end]) for end in (0, -1))
    last += f" by way of {draft.name(trip.served[1])}" * (first == last)
    return f"{format_clock(start_s)} from {first} to {last} ({draft.line_names([trip.line])})"
