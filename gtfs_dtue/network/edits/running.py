"""Edits to how trains run: their speed, their calls and where they turn."""

import itertools
from dataclasses import replace

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.network.edits.scope import Scope, closest_positions, every_nth, select_scope
from gtfs_dtue.network.edits.track import Track
from gtfs_dtue.network.edits.trips import Trip
from gtfs_dtue.settings.base import as_list
from gtfs_dtue.settings.edits import ChangeSpeed, CloseSection, CloseStation, SetDwell, SkipStops, TurnShort


def change_speed(draft: Draft, edit: ChangeSpeed) -> str:
    """Divide running times by the factor."""
    scope = select_scope(draft, edit)
    track = Track(draft, edit.section) if edit.section else None
    changed = []
    for trip in scope.starting():
        shares = track.shares(trip) if track else [1.0] * len(trip.hops_s)
        hops_s = [hop_s * (1 - share + share / edit.factor) for hop_s, share in zip(trip.hops_s, shares, strict=True)]
        changed.append(trip.retimed(hops_s, trip.dwells_s))
    where = f" {track.description}" if track else ""
    return (
        f"Run at {edit.factor:g} times the speed{where} on {scope.description}. {apply_new_times(draft, changed)}"
        + (track.describe_bypasses() if track else "")
    )


def set_dwell(draft: Draft, edit: SetDwell) -> str:
    """Set the dwell time at intermediate calls: at the edit's stations, or else at all."""
    scope = select_scope(draft, edit)
    trips = scope.starting()
    stations = _served_stations(draft, edit.stations, trips, scope)
    changed = []
    for trip in trips:
        dwells_s = trip.dwells_s
        for index, call in enumerate(trip.calls[1:-1], 1):
            if not call.passes and (not stations or call.station in stations):
                dwells_s[index] = edit.seconds
        changed.append(trip.retimed(trip.hops_s, dwells_s))
    where = format_list(map(draft.name, stations), 8) or "every station on the way"
    return f"Stand for {edit.seconds} s at {where} on {scope.description}. {apply_new_times(draft, changed)}"


def skip_stops(draft: Draft, edit: SkipStops) -> str:
    """Pass stations, saving the dwell time and `saves_s` at each."""
    scope = select_scope(draft, edit)
    trips = scope.starting()
    stations = _served_stations(draft, edit.stations, trips, scope)
    changed = []
    for trip in every_nth([trip for trip in trips if set(trip.served) & set(stations)], edit.every):
        calls = list(trip.calls)
        hops_s = trip.hops_s
        dwells_s = trip.dwells_s
        for index, call in enumerate(trip.calls):
            if call.station in stations and not call.passes:
                calls[index] = call.passed()
                if 0 < index < len(hops_s):
                    dwells_s[index] = 0
                    hops_s[index - 1] -= edit.saves_s / 2
                    hops_s[index] -= edit.saves_s / 2
        if min(hops_s) < 0:
            raise InputError(
                f"trip {trip.trip_id!r} has too little running time to save {edit.saves_s} s. Lower saves_s."
            )
        changed.append(replace(trip, calls=tuple(calls)).retimed(hops_s, dwells_s))
    return f"Skip {format_list(map(draft.name, stations), 8)} on {scope.description}. {apply_new_times(draft, changed)}"


def _served_stations(draft: Draft, labels: tuple[str, ...], trips: list[Trip], scope: Scope) -> list[str]:
    """Return the ids of the named stations, and refuse any at which none of these trips calls."""
    stations = list(dict.fromkeys(map(draft.station, labels)))
    for station in stations:
        scope.require_any([trip for trip in trips if station in trip.served], f"calls at {draft.name(station)}")
    return stations


def apply_new_times(draft: Draft, trips: list[Trip]) -> str:
    """Put retimed trips in the draft, and describe how the mean duration of those that differ has changed."""
    old = {trip.trip_id: trip for trip in draft.trips}
    new = [trip for trip in trips if trip != old[trip.trip_id]]
    draft.replace_trips({trip.trip_id: [trip] for trip in new})
    draft.propagate_delays()
    before, after = (
        sum(trip.calls[-1].arrival_s - trip.calls[0].departure_s for trip in each) / 60 / max(len(new), 1)
        for each in ([old[trip.trip_id] for trip in new], new)
    )
    return f"The mean run of {draft.count_vehicles(new)} goes from {before:.1f} to {after:.1f} min."


def turn_short(draft: Draft, edit: TurnShort) -> str:
    """Turn trips at `station`, by cutting off the side of it on which `instead_of` lies."""
    scope = select_scope(draft, edit)
    turn = draft.station(edit.station)
    beyond = draft.station(edit.instead_of)
    names = f"{draft.name(turn)} instead of {draft.name(beyond)}"
    if turn == beyond:
        raise InputError("station and instead_of are the same, so it changes nothing. Correct one.")
    # Collect the stations on the far side, so that trips which already turn short of `instead_of` are cut too.
    outer: set[str] = set()
    for path in {trip.path for trip in scope.trips}:
        if ends := closest_positions(path, turn, beyond):
            outer.update(path[ends[0] : ends[1] + 1])
    outer.discard(turn)
    parts = {}
    for trip in scope.starting():
        if turn in trip.path and outer.intersection(trip.path):
            turns = [index for index, station in enumerate(trip.path) if station == turn]
            bounds = [0, *turns, len(trip.calls) - 1]
            pieces = [trip.part(*ends) for ends in itertools.pairwise(bounds) if ends[0] < ends[1]]
            inner = [piece for piece in pieces if outer.isdisjoint(piece.path)]
            if trip.path[0] == trip.path[-1] and not inner:
                raise InputError("the line is a loop, with no far side to cut off. Use close_section instead.")
            parts[trip.trip_id] = inner
    trips = [trip for trip in scope.trips if trip.trip_id in parts]
    chosen = every_nth(
        scope.require_any(trips, f"calls at both {draft.name(turn)} and {draft.name(beyond)}"), edit.every
    )
    if not any(parts[trip.trip_id] for trip in chosen):
        raise InputError(
            f"nothing would be left of {scope.vehicle.many} that turn at {names}. Swap station and instead_of."
        )
    draft.replace_trips({trip.trip_id: _with_unique_ids(draft, parts[trip.trip_id]) for trip in chosen})
    missed = sum(turn not in trip.path and beyond in trip.path for trip in scope.starting())
    rest = (
        f" Left as they were, because they do not call at {draft.name(turn)}: {scope.vehicle.numbered(missed)}."
        if missed
        else ""
    )
    return f"Turn {len(chosen):,} of {draft.count_vehicles(trips)} at {names} on {scope.description}.{rest}"


def close_station(draft: Draft, edit: CloseStation) -> str:
    """Remove the stations' calls in the time span. Trips keep their times, so a closure saves no rider any time."""
    scope = select_scope(draft, edit)
    stations = list(dict.fromkeys(map(draft.station, as_list(edit.station))))
    changed: dict[str, Trip] = {}
    for station in stations:
        closed = []
        for trip in (changed.get(trip.trip_id, trip) for trip in scope.trips if station in trip.served):
            calls = tuple(
                call.passed() if call.station == station and scope.in_span(call.departure_s) else call
                for call in trip.calls
            )
            closed += [replace(trip, calls=calls)] if calls != trip.calls else []
        changed |= {trip.trip_id: trip for trip in scope.require_any(closed, f"calls at {draft.name(station)}")}
    draft.replace_trips({trip_id: [trip] for trip_id, trip in changed.items()})
    names = format_list(map(draft.name, stations), 12)
    return f"Close {names} on {scope.description}: no call by {scope.vehicle.numbered(len(changed))}."


def close_section(draft: Draft, edit: CloseSection) -> str:
    """Split each trip where it would use the section in the time span, and keep the parts on either side."""
    scope = select_scope(draft, edit)
    track = Track(draft, edit.section)
    parts = {}
    for trip in scope.trips:
        cuts = [
            index
            for index, share in enumerate(track.shares(trip))
            if share and scope.overlaps(trip.calls[index].departure_s, trip.calls[index + 1].arrival_s)
        ]
        if cuts:
            bounds = zip([0, *(index + 1 for index in cuts)], [*cuts, len(trip.calls) - 1], strict=True)
            parts[trip.trip_id] = _with_unique_ids(
                draft, [trip.part(first, last) for first, last in bounds if first < last]
            )
    cut = scope.require_any([trip for trip in scope.trips if trip.trip_id in parts], f"runs {track.description}")
    draft.replace_trips(parts)
    return (
        f"Close the track {track.description} on {scope.description}. This cuts {draft.count_vehicles(cut)} of "
        f"{draft.line_names(trip.line for trip in cut)}, and {sum(map(len, parts.values())):,} shorter ones are left."
        + track.describe_bypasses()
    )


def _with_unique_ids(draft: Draft, parts: list[Trip]) -> list[Trip]:
    """Give a new id to every part of a split trip but the first."""
    return [*parts[:1], *(replace(part, trip_id=draft.new_trip_id(part.trip_id)) for part in parts[1:])]
