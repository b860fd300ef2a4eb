"""Edits to how many trains run, when, and how large they are."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.network.edits.scope import Scope, busiest, by_way, one_in, scope_of, trains
from gtfs_dtue.network.edits.trips import Run, whole
from gtfs_dtue.settings.edits import AddTrains, RemoveLine, RemoveTrains, SetCapacity, SetHeadway, ShiftTrains
from gtfs_dtue.utils.clock import format_clock, parse_clock, service_time

_NEARBY_S = 1800  # a new train's route follows the mix of the trains this close in time


def set_headway(draft: Draft, edit: SetHeadway) -> str:
    """Space the trains evenly at the busiest station of each direction, keeping their mix of routes."""
    scope, counts, untouched = scope_of(draft, edit), [], 0
    for runs in _corridors(scope):
        station = busiest(_running(runs, scope))
        timed = sorted(
            ((time_s, run) for run in runs if (time_s := run.leaves_s(station)) is not None), key=lambda pair: pair[0]
        )
        if not timed:
            continue
        today = [time_s for time_s, run in timed if run.day == 0] or [time_s for time_s, _ in timed]
        start_s, end_s = scope.span_s or (today[0], today[-1] + 1)
        old = [(time_s, run) for time_s, run in timed if start_s <= time_s < end_s]
        headway_s = 60 * edit.minutes
        first_s = start_s + ((old[0][0] - start_s) % headway_s if old else 0)
        slots_s = even_times(first_s, end_s, headway_s)
        models = _models(old or [min(timed, key=lambda pair: abs(pair[0] - start_s))], slots_s)
        new = [
            run if time_s == slot_s else draft.copy_of(run, slot_s - time_s)
            for slot_s, (time_s, run) in zip(slots_s, models, strict=True)
        ]
        draft.swap({run.trip_id: [] for _, run in old})
        draft.runs += _rejoined(new, [run for _, run in old], headway_s)
        terminus = draft.name(max((run.served for _, run in timed), key=len)[-1])
        counts.append(f"{len(old):,} before and {len(new):,} after, from {draft.name(station)} towards {terminus}")
        untouched += sum(run.leaves_s(station) is None and scope.holds(run.start_s) for run in runs)
    rest = f" Left as they were, because they do not pass there: {trains(untouched)}." if untouched else ""
    return f"A train every {edit.minutes:g} min on {scope.words}. Trains: {'; '.join(counts)}.{rest}"


def even_times(first_s: float, end_s: int, headway_s: float) -> list[int]:
    """Whole seconds from the first, up to but not at the end."""
    times_s = (whole(first_s + number * headway_s) for number in range(int((end_s - first_s) / headway_s) + 1))
    return [time_s for time_s in times_s if time_s < end_s]


def _running(runs: list[Run], scope: Scope) -> list[Run]:
    """Those under way in the span, or else all."""
    if scope.span_s is None:
        return runs
    start_s, end_s = scope.span_s
    return [run for run in runs if run.start_s < end_s and run.calls[-1].arrival_s > start_s] or runs


def _corridors(scope: Scope) -> Iterator[list[Run]]:
    """Each direction's trains, parted where those of the span share no station, as on either side of a closure."""
    for way in by_way(scope.runs):
        groups: list[set[str]] = []
        for stations in map(set, dict.fromkeys(run.path[:-1] for run in _running(way, scope))):
            touching = [group for group in groups if group & stations]
            groups = [*(group for group in groups if not group & stations), stations.union(*touching)]
        for group in groups:
            others = set().union(*groups) - group
            yield [run for run in way if group.intersection(run.path[:-1]) and others.isdisjoint(run.path[:-1])]


def _models(old: list[tuple[int, Run]], slots_s: list[int]) -> list[tuple[int, Run]]:
    """The train that each new one copies. Routes take turns in the shares that they had at about that time."""
    if len(old) == len(slots_s):
        return old
    routes = [run.served for _, run in old]
    owed = dict.fromkeys(routes, 0.0)
    models = []
    for slot_s in slots_s:
        away_s = [abs(time_s - slot_s) for time_s, _ in old]
        reach_s = min(away_s) + _NEARBY_S
        nearby = sorted((at for at in range(len(old)) if away_s[at] <= reach_s), key=away_s.__getitem__)
        for route, count in Counter(routes[at] for at in nearby).items():
            owed[route] += count / len(nearby)
        chosen = max(nearby, key=lambda at: round(owed[routes[at]], 6))
        owed[routes[chosen]] -= 1
        models.append(old[chosen])
    return models


def _rejoined(new: list[Run], old: list[Run], headway_s: float) -> list[Run]:
    """Hand each old trip's through running to a new one that is in time for it, by less than a headway."""
    new, kept = list(new), {run.trip_id for run in new}
    for run in (run for run in old if run.trip_id not in kept):
        for join, end, sign in (("came_from", 0, 1), ("goes_on", -1, -1)):
            if link := getattr(run, join):
                waits_s = [
                    (sign * (other.calls[end].departure_s - run.calls[end].departure_s), at)
                    for at, other in enumerate(new)
                    if other.calls[end].station == run.calls[end].station and not getattr(other, join)
                ]
                for _, at in sorted(wait for wait in waits_s if 0 <= wait[0] < headway_s)[:1]:
                    new[at] = replace(new[at], **{join: link})
    return new


def shift_trains(draft: Draft, edit: ShiftTrains) -> str:
    """Move whole trips in time."""
    scope = scope_of(draft, edit)
    runs = scope.starting()
    draft.swap({run.trip_id: [run.later(whole(60 * edit.minutes))] for run in runs})
    way = "later" if edit.minutes > 0 else "earlier"
    return f"Run {trains(len(runs))} {abs(edit.minutes):g} min {way} on {scope.words}."


def add_trains(draft: Draft, edit: AddTrains) -> str:
    """In each direction, copy the nearest train of those that make the most calls."""
    scope, added = scope_of(draft, edit), []
    terminus = draft.station(edit.towards) if edit.towards else None
    for way in by_way(scope.runs):
        ending = [run for run in way if run.path[-1] == terminus] or way
        most = max(len(run.served) for run in ending)
        longest = [run for run in ending if len(run.served) == most]
        for time_s in (service_time(parse_clock(time)) for time in edit.at):
            model = min((abs(run.start_s - time_s), at) for at, run in enumerate(longest))[1]
            added.append(draft.copy_of(longest[model], time_s - longest[model].start_s))
    draft.runs = [*draft.runs, *added]
    listed = (f"{format_clock(r.start_s)} from {draft.name(r.served[0])} to {draft.name(r.served[-1])}" for r in added)
    return f"Add {trains(len(added))} on {scope.words}: {format_list(listed)}."


def remove_trains(draft: Draft, edit: RemoveTrains) -> str:
    """Remove the trains that start in the span, or one in every few."""
    scope = scope_of(draft, edit)
    runs = scope.starting()
    removed = one_in(runs, edit.every)
    draft.swap({run.trip_id: [] for run in removed})
    return f"Remove {len(removed):,} of {trains(len(runs))} on {scope.words}."


def remove_line(draft: Draft, edit: RemoveLine) -> str:
    """Remove every train of a line."""
    lines = draft.lines(edit.line)
    removed = [run for run in draft.runs if run.line in lines]
    draft.swap({run.trip_id: [] for run in removed})
    return f"Remove {draft.line_names(lines)}, with its {trains(len(removed))}."


def set_capacity(draft: Draft, edit: SetCapacity) -> str:
    """Give trains other places or seats."""
    scope = scope_of(draft, edit)
    runs = scope.starting()
    places = edit.model_dump(include={"capacity", "seats"}, exclude_none=True)
    changed = [replace(run, **places) for run in runs]
    if edit.seats is not None:
        require_room(edit.seats, min((run.capacity for run in changed if run.capacity), default=None))
    draft.swap({run.trip_id: [run] for run in changed})
    said = []
    for key, value in places.items():
        was = sorted({getattr(run, key) for run in runs} - {None})
        before = f" (before: {format_list(f'{each:,g}' for each in was)})" if was else ""
        said.append(f"{value:,g} {'places' if key == 'capacity' else key}{before}")
    return f"Give {trains(len(runs))} {' and '.join(said)} on {scope.words}."


def require_room(seats: float | None, capacity: float | None) -> None:
    """Refuse more seats than places."""
    if seats and capacity and seats > capacity:
        raise InputError(
            f"{seats:g} seats are more than the capacity of {capacity:g}. Capacity counts seated and standing places."
        )
