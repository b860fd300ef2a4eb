"""Edits to how trains run: their speed, their calls and where they turn."""

import itertools
import math
from dataclasses import replace

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.network.edits.scope import Scope, Track, closest, one_in, scope_of, trains
from gtfs_dtue.network.edits.trips import Run
from gtfs_dtue.settings.edits import ChangeSpeed, CloseSection, CloseStation, SetDwell, SkipStops, TurnShort


def change_speed(draft: Draft, edit: ChangeSpeed) -> str:
    """Divide running times by the factor."""
    scope, track = scope_of(draft, edit), Track(draft, edit.section) if edit.section else None
    changed = []
    for run in scope.starting():
        shares = track.shares(run) if track else [1.0] * len(run.hops_s)
        hops_s = [hop_s * (1 - share + share / edit.factor) for hop_s, share in zip(run.hops_s, shares, strict=True)]
        changed.append(run.retimed(hops_s, run.dwells_s))
    where = f" {track.words}" if track else ""
    return f"Run at {edit.factor:g} times the speed{where} on {scope.words}. {retime(draft, changed)}"


def set_dwell(draft: Draft, edit: SetDwell) -> str:
    """Set the time at each call but a trip's first and last."""
    scope = scope_of(draft, edit)
    runs = scope.starting()
    stations = _called(draft, edit.stations, runs, scope)
    changed = []
    for run in runs:
        dwells_s = run.dwells_s
        for at, call in enumerate(run.calls[1:-1], 1):
            if not call.passes and (not stations or call.station in stations):
                dwells_s[at] = edit.seconds
        changed.append(run.retimed(run.hops_s, dwells_s))
    where = format_list(map(draft.name, stations), 8) or "every station on the way"
    return f"Stand for {edit.seconds} s at {where} on {scope.words}. {retime(draft, changed)}"


def skip_stops(draft: Draft, edit: SkipStops) -> str:
    """Pass stations, saving the dwell time and `saves_s` at each."""
    scope = scope_of(draft, edit)
    runs = scope.starting()
    stations = _called(draft, edit.stations, runs, scope)
    changed = []
    for run in one_in([run for run in runs if set(run.served) & set(stations)], edit.every):
        calls, hops_s, dwells_s = list(run.calls), run.hops_s, run.dwells_s
        for at, call in enumerate(run.calls):
            if call.station in stations and not call.passes:
                calls[at] = call.passed()
                if 0 < at < len(hops_s):
                    dwells_s[at] = 0
                    hops_s[at - 1] -= edit.saves_s / 2
                    hops_s[at] -= edit.saves_s / 2
        if min(hops_s) < 0:
            raise InputError(
                f"trip {run.trip_id!r} has too little running time to save {edit.saves_s} s. Lower saves_s."
            )
        changed.append(replace(run, calls=tuple(calls)).retimed(hops_s, dwells_s))
    return f"Skip {format_list(map(draft.name, stations), 8)} on {scope.words}. {retime(draft, changed)}"


def _called(draft: Draft, labels: tuple[str, ...], runs: list[Run], scope: Scope) -> list[str]:
    stations = list(dict.fromkeys(map(draft.station, labels)))
    for station in stations:
        scope.some_of([run for run in runs if station in run.served], f"calls at {draft.name(station)}")
    return stations


def retime(draft: Draft, runs: list[Run]) -> str:
    """Put in trips with new times, and say how long those that differ now take."""
    old = {run.trip_id: run for run in draft.runs}
    new = [run for run in runs if run != old[run.trip_id]]
    draft.swap({run.trip_id: [run] for run in new})
    draft.pass_on_delays()
    before, after = (
        sum(run.calls[-1].arrival_s - run.calls[0].departure_s for run in each) / 60 / max(len(new), 1)
        for each in ([old[run.trip_id] for run in new], new)
    )
    return f"The mean run of {trains(len(new))} goes from {before:.1f} to {after:.1f} min."


def turn_short(draft: Draft, edit: TurnShort) -> str:
    """Cut off the side of the station on which `instead_of` lies."""
    scope, turn, beyond = scope_of(draft, edit), draft.station(edit.station), draft.station(edit.instead_of)
    names = f"{draft.name(turn)} instead of {draft.name(beyond)}"
    if turn == beyond:
        raise InputError("station and instead_of are the same, so it changes nothing. Correct one.")
    # Trains that already turn part of the way out are cut too, so the side is known by its stations.
    outer: set[str] = set()
    for path in {run.path for run in scope.runs}:
        if ends := closest(path, turn, beyond):
            outer.update(path[ends[0] : ends[1] + 1])
    outer.discard(turn)
    parts = {}
    for run in scope.starting():
        if turn in run.path and outer.intersection(run.path):
            places = [at for at, station in enumerate(run.path) if station == turn]
            bounds = [0, *places, len(run.calls) - 1]
            pieces = [run.part(*ends) for ends in itertools.pairwise(bounds) if ends[0] < ends[1]]
            inner = [piece for piece in pieces if outer.isdisjoint(piece.path)]
            if run.path[0] == run.path[-1] and not inner:
                raise InputError("the line is a loop, with no far side to cut off. Use close_section instead.")
            parts[run.trip_id] = inner
    runs = [run for run in scope.runs if run.trip_id in parts]
    chosen = one_in(scope.some_of(runs, f"calls at both {draft.name(turn)} and {draft.name(beyond)}"), edit.every)
    if not any(parts[run.trip_id] for run in chosen):
        raise InputError(f"nothing would be left of trains that turn at {names}. Swap station and instead_of.")
    draft.swap({run.trip_id: _numbered(draft, parts[run.trip_id]) for run in chosen})
    missed = sum(turn not in run.path and beyond in run.path for run in scope.starting())
    rest = f" Left as they were, because they do not call at {draft.name(turn)}: {trains(missed)}." if missed else ""
    return f"Turn {len(chosen):,} of {trains(len(runs))} at {names} on {scope.words}.{rest}"


def close_station(draft: Draft, edit: CloseStation) -> str:
    """Take out the calls that fall in the span. The trains keep their times, so that a closure saves no one time."""
    scope, station = scope_of(draft, edit), draft.station(edit.station)
    changed = []
    for run in scope.runs:
        if station in run.served:
            calls = tuple(c.passed() if c.station == station and scope.holds(c.departure_s) else c for c in run.calls)
            changed += [replace(run, calls=calls)] if calls != run.calls else []
    draft.swap({run.trip_id: [run] for run in scope.some_of(changed, f"calls at {draft.name(station)}")})
    return f"Close {draft.name(station)} on {scope.words}: no call by {trains(len(changed))}."


def close_section(draft: Draft, edit: CloseSection) -> str:
    """Cut each trip at the hops that use the section in the span."""
    scope, track = scope_of(draft, edit), Track(draft, edit.section)
    start_s, end_s = scope.span_s or (-math.inf, math.inf)
    parts = {}
    for run in scope.runs:
        cuts = [
            at
            for at, share in enumerate(track.shares(run))
            if share and run.calls[at].departure_s < end_s and run.calls[at + 1].arrival_s > start_s
        ]
        if cuts:
            bounds = zip([0, *(at + 1 for at in cuts)], [*cuts, len(run.calls) - 1], strict=True)
            parts[run.trip_id] = _numbered(draft, [run.part(first, last) for first, last in bounds if first < last])
    cut = scope.some_of([run for run in scope.runs if run.trip_id in parts], f"runs {track.words}")
    draft.swap(parts)
    return (
        f"Close the track {track.words} on {scope.words}. This cuts {trains(len(cut))} of "
        f"{draft.line_names(run.line for run in cut)}, and {sum(map(len, parts.values())):,} shorter ones are left."
    )


def _numbered(draft: Draft, parts: list[Run]) -> list[Run]:
    """The first part of a trip keeps its id."""
    return [*parts[:1], *(replace(part, trip_id=draft.trip_id(part.trip_id)) for part in parts[1:])]
