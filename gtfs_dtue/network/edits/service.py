"""Edits to how many trains run, when, and how large they are."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.network.edits.scope import Scope, busiest_station, by_direction, every_nth, select_scope
from gtfs_dtue.network.edits.trips import Trip, round_seconds
from gtfs_dtue.settings.edits import AddTrains, RemoveLine, RemoveTrains, SetCapacity, SetHeadway, ShiftTrains
from gtfs_dtue.utils.clock import format_clock, parse_clock
from gtfs_dtue.utils.service_day import Occurrence

_NEARBY_S = 1800  # new trips follow the mix of stopping patterns among the old trips this close in time


def set_headway(draft: Draft, edit: SetHeadway) -> str:
    """Space trips evenly at the busiest station of each direction, keeping their mix of stopping patterns."""
    scope = select_scope(draft, edit)
    counts = []
    untouched = 0
    for trips in _corridors(scope):
        station = busiest_station(_under_way(trips, scope))
        timed = sorted(
            ((time_s, trip) for trip in trips if (time_s := trip.leaves_s(station)) is not None),
            key=lambda pair: pair[0],
        )
        if not timed:
            continue
        today = [time_s for time_s, trip in timed if trip.day == 0] or [time_s for time_s, _ in timed]
        all_day = [Occurrence(today[0], today[-1] + 1, 0)]
        terminus = draft.name(max((trip.served for _, trip in timed), key=len)[-1])
        for span in draft.service_day.occurrences(*scope.span_s) if scope.span_s else all_day:
            before, after = _space_evenly(draft, timed, span, 60 * edit.minutes)
            if span.day == 0:
                counts.append(f"{before:,} before and {after:,} after, from {draft.name(station)} towards {terminus}")
        untouched += sum(trip.leaves_s(station) is None and scope.in_span(trip.start_s) for trip in trips)
    rest = (
        f" Left as they were, because they do not pass there: {scope.vehicle.numbered(untouched)}." if untouched else ""
    )
    return (
        f"A {scope.vehicle.one} every {edit.minutes:g} min on {scope.description}. "
        f"{scope.vehicle.many.capitalize()}: {'; '.join(counts)}.{rest}"
    )


def _space_evenly(draft: Draft, timed: list[tuple[int, Trip]], span: Occurrence, headway_s: float) -> tuple[int, int]:
    """Replace those of the (departure, trip) pairs that are in the span. Return how many there were, and now are."""
    old = [(time_s, trip) for time_s, trip in timed if span.start_s <= time_s < span.end_s]
    first_s = span.start_s + ((old[0][0] - span.start_s) % headway_s if old else 0)
    slots_s = even_departures_s(first_s, span.end_s, headway_s)
    templates = _pick_templates(old or [min(timed, key=lambda pair: abs(pair[0] - span.start_s))], slots_s)
    new = [
        trip if time_s == slot_s else draft.copy_trip(trip, slot_s - time_s, span.day)
        for slot_s, (time_s, trip) in zip(slots_s, templates, strict=True)
    ]
    draft.replace_trips({trip.trip_id: [] for _, trip in old})
    draft.trips += _relink(new, [trip for _, trip in old], headway_s)
    return len(old), len(new)


def even_departures_s(first_s: float, end_s: int, headway_s: float) -> list[int]:
    """List times one headway apart, in whole seconds, from `first_s` to before `end_s`."""
    times_s = (round_seconds(first_s + number * headway_s) for number in range(int((end_s - first_s) / headway_s) + 1))
    return [time_s for time_s in times_s if time_s < end_s]


def _under_way(trips: list[Trip], scope: Scope) -> list[Trip]:
    """Return the trips that are under way during the scope's time span, or all of them if none is."""
    return [trip for trip in trips if scope.overlaps(trip.start_s, trip.calls[-1].arrival_s)] or trips


def _corridors(scope: Scope) -> Iterator[list[Trip]]:
    """Yield the trips of each line and direction, split into groups that share no station in the time span.

    The two sides of a closed section are such groups, and each gets its own even headway.
    """
    for trips in by_direction(scope.trips):
        groups: list[set[str]] = []
        for stations in map(set, dict.fromkeys(trip.path[:-1] for trip in _under_way(trips, scope))):
            touching = [group for group in groups if group & stations]
            groups = [*(group for group in groups if not group & stations), stations.union(*touching)]
        for group in groups:
            others = set().union(*groups) - group
            yield [trip for trip in trips if group.intersection(trip.path[:-1]) and others.isdisjoint(trip.path[:-1])]


def _pick_templates(old: list[tuple[int, Trip]], slots_s: list[int]) -> list[tuple[int, Trip]]:
    """Choose an old trip to copy for each new departure time. `old` and the result hold (departure, trip) pairs.

    Stopping patterns take turns, in the shares that they had at about that time: at each slot every nearby pattern is
    owed its share of a trip, and the one that is owed most is chosen.
    """
    if len(old) == len(slots_s):
        return old
    patterns = [trip.served for _, trip in old]
    owed = dict.fromkeys(patterns, 0.0)
    templates = []
    for slot_s in slots_s:
        away_s = [abs(time_s - slot_s) for time_s, _ in old]
        reach_s = min(away_s) + _NEARBY_S
        nearby = sorted((index for index in range(len(old)) if away_s[index] <= reach_s), key=away_s.__getitem__)
        for pattern, count in Counter(patterns[index] for index in nearby).items():
            owed[pattern] += count / len(nearby)
        chosen = max(nearby, key=lambda index: round(owed[patterns[index]], 6))
        owed[patterns[chosen]] -= 1
        templates.append(old[chosen])
    return templates


def _relink(new: list[Trip], old: list[Trip], headway_s: float) -> list[Trip]:
    """Pass the through-running links of removed trips to new trips.

    A link goes to the nearest new trip that makes the connection and adds less than one headway to the wait.
    """
    new = list(new)
    new_ids = {trip.trip_id for trip in new}
    for trip in (trip for trip in old if trip.trip_id not in new_ids):
        for side, end, sign in (("previous_link", 0, 1), ("next_link", -1, -1)):
            if link := getattr(trip, side):
                waits_s = [
                    (sign * (other.calls[end].departure_s - trip.calls[end].departure_s), index)
                    for index, other in enumerate(new)
                    if other.calls[end].station == trip.calls[end].station and not getattr(other, side)
                ]
                for _, index in sorted(wait for wait in waits_s if 0 <= wait[0] < headway_s)[:1]:
                    new[index] = replace(new[index], **{side: link})
    return new


def shift_trains(draft: Draft, edit: ShiftTrains) -> str:
    """Move whole trips in time."""
    scope = select_scope(draft, edit)
    trips = scope.starting()
    draft.replace_trips({trip.trip_id: [trip.shifted(round_seconds(60 * edit.minutes))] for trip in trips})
    earlier_or_later = "later" if edit.minutes > 0 else "earlier"
    return f"Run {draft.count_vehicles(trips)} {abs(edit.minutes):g} min {earlier_or_later} on {scope.description}."


def add_trains(draft: Draft, edit: AddTrains) -> str:
    """Add trips at the given times in each direction."""
    scope = select_scope(draft, edit)
    times = [each for at_s in map(parse_clock, edit.at) for each in draft.service_day.occurrences(at_s, at_s + 1)]
    added = []
    terminus = draft.station(edit.towards) if edit.towards else None
    for group in by_direction(scope.trips):
        for time_s, _, day in times:
            template = trip_to_copy(group, terminus, time_s)
            added.append(draft.copy_trip(template, time_s - template.start_s, day))
    draft.trips = [*draft.trips, *added]
    added = [trip for trip in added if trip.day == 0]
    times_by_ends: dict[str, list[str]] = {}
    for trip in added:
        ends = f"from {draft.name(trip.served[0])} to {draft.name(trip.served[-1])}"
        times_by_ends.setdefault(ends, []).append(format_clock(trip.start_s))
    listed = (f"{format_list(starts, 12)} {ends}" for ends, starts in times_by_ends.items())
    return f"Add {draft.count_vehicles(added)} on {scope.description}: {format_list(listed)}."


def trip_to_copy(trips: list[Trip], terminus: str | None, time_s: int) -> Trip:
    """Of one direction's trips, or any that end at `terminus`: the nearest in time of those with most calls."""
    ending = [trip for trip in trips if trip.path[-1] == terminus] or trips
    return min(ending, key=lambda trip: (-len(trip.served), abs(trip.start_s - time_s)))


def remove_trains(draft: Draft, edit: RemoveTrains) -> str:
    """Remove the trains that start in the span, or one in every few."""
    scope = select_scope(draft, edit)
    trips = scope.starting()
    removed = every_nth(trips, edit.every)
    draft.replace_trips({trip.trip_id: [] for trip in removed})
    return f"Remove {len(removed):,} of {draft.count_vehicles(trips)} on {scope.description}."


def remove_line(draft: Draft, edit: RemoveLine) -> str:
    """Remove every train of a line."""
    lines = draft.lines(edit.line)
    removed = [trip for trip in draft.trips if trip.line in lines]
    draft.replace_trips({trip.trip_id: [] for trip in removed})
    return f"Remove {draft.line_names(lines)}, with its {draft.count_vehicles(removed)}."


def set_capacity(draft: Draft, edit: SetCapacity) -> str:
    """Set the capacity or seats of the trips that start in the time span."""
    scope = select_scope(draft, edit)
    trips = scope.starting()
    values = edit.model_dump(include={"capacity", "seats"}, exclude_none=True)
    changed = [replace(trip, **values) for trip in trips]
    if edit.seats is not None:
        check_seats(edit.seats, min((trip.capacity for trip in changed if trip.capacity), default=None))
    draft.replace_trips({trip.trip_id: [trip] for trip in changed})
    phrases = []
    for key, value in values.items():
        was = sorted({getattr(trip, key) for trip in trips} - {None})
        before = f" (before: {format_list(f'{each:,g}' for each in was)})" if was else ""
        phrases.append(f"{value:,g} {'places' if key == 'capacity' else key}{before}")
    return f"Give {draft.count_vehicles(trips)} {' and '.join(phrases)} on {scope.description}."


def check_seats(seats: float | None, capacity: float | None) -> None:
    """Refuse more seats than the capacity."""
    if seats and capacity and seats > capacity:
        raise InputError(
            f"{seats:g} seats are more than the capacity of {capacity:g}. Capacity counts seated and standing places."
        )
