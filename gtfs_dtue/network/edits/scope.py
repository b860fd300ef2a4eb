"""Selecting the trips that an edit applies to."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.network.edits.trips import Trip
from gtfs_dtue.settings.edits import AddTrains, OnTrains
from gtfs_dtue.utils.clock import parse_span
from gtfs_dtue.utils.service_day import in_daily_span
from gtfs_dtue.utils.vehicles import Vehicle

Stations = tuple[str, ...]


@dataclass(frozen=True)
class Scope:
    """The trips of an edit's line and direction, at any time of day, and the edit's span of the clock."""

    trips: list[Trip]
    span_s: tuple[int, int] | None
    description: str
    """Such as `line Red towards Central, 07:00-09:00`."""
    vehicle: Vehicle
    """What to call the vehicles of its lines."""

    def in_span(self, time_s: int) -> bool:
        """Whether a time is in the span, at either end of the day."""
        return self.span_s is None or bool(in_daily_span(time_s, self.span_s))

    def overlaps(self, from_s: int, to_s: int) -> bool:
        """Whether any of the time between these two is in the span."""
        if self.span_s is None:
            return True
        start_s, end_s = self.span_s
        return bool(in_daily_span(from_s, (start_s - (to_s - from_s) + 1, end_s)))

    def starting(self) -> list[Trip]:
        """Return the trips that leave their first station in the time span. Raise if there are none."""
        return self.require_any([trip for trip in self.trips if self.in_span(trip.start_s)], "runs")

    def require_any(self, trips: list[Trip], condition: str) -> list[Trip]:
        """Return `trips`, or raise if it is empty. `condition` completes "no train ...", as in "calls at Central"."""
        if not trips:
            raise InputError(
                f"it changes nothing, because no {self.vehicle.one} {condition} ({self.description}). "
                "Correct or remove it."
            )
        return trips


def select_scope(draft: Draft, edit: OnTrains | AddTrains) -> Scope:
    """Select trips by an edit's `line`, `direction` and `towards`, and read its time span from `between`."""
    trips = draft.trips
    description = "all lines"
    if edit.line is not None:
        lines = draft.lines(edit.line)
        trips = [trip for trip in trips if trip.line in lines]
        description = draft.line_names(lines)
    vehicle = draft.vehicle(trips)
    if edit.direction is not None:
        if unmarked := [trip.line for trip in trips if trip.direction < 0]:
            raise InputError(
                f"trips of {draft.line_names(unmarked)} have no direction_id. Give towards, with a terminus, instead."
            )
        trips = [trip for trip in trips if trip.direction == edit.direction]
        description = f"{description} in direction {edit.direction}"
    if edit.towards is not None:
        terminus = draft.station(edit.towards)
        trips = _heading_towards(draft, trips, terminus)
        description = f"{description} towards {draft.name(terminus)}"
    between = edit.between if isinstance(edit, OnTrains) else None
    scope = Scope(
        trips,
        parse_span(between) if between else None,
        f"{description}, {between}" if between else description,
        vehicle,
    )
    scope.require_any(trips, "runs")
    return scope


def _heading_towards(draft: Draft, trips: list[Trip], terminus: str) -> list[Trip]:
    """Return all trips of each line's direction in which some trip ends at the terminus."""
    groups = [
        group for group in by_direction(trips) if any(terminus in (trip.path[-1], *trip.served[-1:]) for trip in group)
    ]
    vehicles = draft.vehicle(trips).many
    if not groups:
        ends = format_list(sorted({draft.name(trip.path[-1]) for trip in trips}), 8)
        raise InputError(f"none of these {vehicles} ends at {draft.name(terminus)}. For towards, give one of: {ends}.")
    if len({group[0].line for group in groups}) < len(groups):
        raise InputError(
            f"{vehicles} end at {draft.name(terminus)} from both sides. Give another terminus, or direction."
        )
    return [trip for group in groups for trip in group]


def by_direction(trips: Iterable[Trip]) -> list[list[Trip]]:
    """Group trips by line and direction.

    Where a line's trips are not marked with both values of direction_id, the order of their stations decides.
    """
    lines: dict[str, list[Trip]] = defaultdict(list)
    for trip in trips:
        lines[trip.line].append(trip)
    groups: dict[tuple[str, int], list[Trip]] = defaultdict(list)
    for line, own in lines.items():
        inferred = {} if {trip.direction for trip in own} == {0, 1} else _infer_directions({trip.path for trip in own})
        for trip in own:
            groups[line, inferred.get(trip.path, trip.direction)].append(trip)
    return list(groups.values())


def _infer_directions(paths: set[Stations]) -> dict[Stations, int]:
    """Give each path of a line a direction, 1 or -1.

    The longest path gets 1. Then the path that agrees or disagrees most with those already done is taken next.
    Agreement counts shared hops or, failing that, pairs of stations that come in the same order.
    """
    pending = sorted(paths, key=lambda path: (-len(path), path))
    hops: Counter[tuple[str, str]] = Counter()
    orders: Counter[tuple[str, str]] = Counter()

    def agreement(path: Stations) -> int:
        by_hops = sum(hops[one, other] - hops[other, one] for one, other in itertools.pairwise(path))
        return by_hops or sum(orders[one, other] - orders[other, one] for one, other in itertools.combinations(path, 2))

    directions = {}
    while pending:
        pending.remove(path := max(pending, key=lambda path: abs(agreement(path))))
        directions[path] = direction = -1 if agreement(path) < 0 else 1
        hops.update(itertools.pairwise(path[::direction]))
        orders.update(itertools.combinations(path[::direction], 2))
    return directions


def busiest_station(trips: Iterable[Trip]) -> str:
    """Return the station that most of these trips depart from. A tie goes to the one earliest on their paths."""
    departures: Counter[str] = Counter()
    position_sum: Counter[str] = Counter()
    for trip in trips:
        leaving = [call.station for call in trip.calls[:-1] if not call.passes] or [trip.calls[0].station]
        for index, station in enumerate(dict.fromkeys(leaving)):
            departures[station] += 1
            position_sum[station] += index
    return min(departures, key=lambda station: (-departures[station], position_sum[station], station))


def every_nth(trips: list[Trip], every: int) -> list[Trip]:
    """Pick the last of each `every` trips in order of time, separately for each line and direction."""
    chosen = []
    for group in by_direction(trips):
        station = busiest_station(group)
        times_s = {trip.trip_id: trip.leaves_s(station) or trip.start_s for trip in group}
        chosen += sorted(group, key=lambda trip: times_s[trip.trip_id])[every - 1 :: every]
    return chosen


def closest_positions(path: Stations, one: str, other: str) -> tuple[int, int] | None:
    """Return the positions of two stations on a path, the lower first, or None if either is missing.

    Where the path visits a station twice, as a loop does, the closest pair is taken.
    """
    positions = ([index for index, station in enumerate(path) if station == end] for end in (one, other))
    pairs = [(min(pair), max(pair)) for pair in itertools.product(*positions)]
    return min(pairs, key=lambda pair: pair[1] - pair[0], default=None)
