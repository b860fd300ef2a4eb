"""Edits to where trains run: moving a station, and sending a line another way."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.edits.building import describe_stations
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.network.edits.rules import TransferRule
from gtfs_dtue.network.edits.running import apply_new_times
from gtfs_dtue.network.edits.scope import Scope, Stations, by_direction, select_scope
from gtfs_dtue.network.edits.shapes import Stops, with_moved_stops, with_new_path
from gtfs_dtue.network.edits.stations import (
    StationRows,
    distances_m,
    find_or_add_stations,
    find_or_add_stop,
    points,
    read_stations,
    require_near,
    running_times_s,
    straight_lengths_m,
)
from gtfs_dtue.network.edits.trips import Call, Trip, round_seconds
from gtfs_dtue.network.timetable import FORBIDDEN, STAYS
from gtfs_dtue.settings.edits import MoveStation, NewStation, OnTrains, Reroute
from gtfs_dtue.utils.earth import Floats, in_space, steps_m


def move_station(draft: Draft, edit: MoveStation) -> str:
    """Move a station and its stops. The running times on either side, and its walks to other stations, follow."""
    station = draft.station(edit.station)
    trips = select_scope(draft, OnTrains()).require_any(
        [trip for trip in draft.trips if station in trip.served], f"calls at {draft.name(station)}"
    )
    place = {"lat": edit.lat, "lon": edit.lon}
    point = in_space([edit.lat], [edit.lon])
    require_near(f"the new place of {draft.name(station)}", point, points(draft, list(draft.stations)))
    moved_m = np.linalg.norm(point - points(draft, [station]))
    before_m = {path: distances_m(draft, path) for path in {trip.path for trip in trips}}

    old, old_stops = draft.stations[station], dict(draft.stops)
    draft.stations[station] = {**old, **place}
    for stop, row in old_stops.items():
        if row["station"] == station:
            offsets = np.nan_to_num(np.diff(np.array([[old[axis], row[axis]] for axis in place], float)))[:, 0]
            draft.stops[stop] = {**row, "lat": edit.lat + offsets[0], "lon": edit.lon + offsets[1]}
    rules = [_moved_link(draft, rule, station, old_stops) for rule in draft.rules]
    links = sum(one != other for one, other in zip(rules, draft.rules, strict=True))
    draft.rules = rules

    after_m = {path: distances_m(draft, path) for path in before_m}
    retimed = [_with_moved_call(trip, station, before_m[trip.path], after_m[trip.path]) for trip in trips]
    times = apply_new_times(draft, with_moved_stops(draft, retimed, old_stops))
    if retimed == trips:
        times = f"No {draft.vehicle(trips).one} changes its times."
    how_far = f"to {edit.lat:g}, {edit.lon:g}" if np.isnan(moved_m) else f"by {moved_m:,.0f} m"
    return f"Move {draft.name(station)} {how_far}. {times}" + (
        f" Links to other stations that take another time: {links:,}." if links else ""
    )


def _moved_link(draft: Draft, rule: TransferRule, station: str, old_stops: Stops) -> TransferRule:
    """Return a rule with the change in walking added, if it links the moved station to another.

    It gets no quicker than a walk that has no rule.
    """
    if rule.seconds in (FORBIDDEN, STAYS) or [draft.stops[stop]["station"] for stop in rule[:2]].count(station) != 1:
        return rule
    network = draft.source.settings
    before_s, after_s = (
        steps_m(in_space(*([stops[stop][axis] for stop in rule[:2]] for axis in ("lat", "lon"))))[0]
        / network.walk_speed_m_s
        for stops in (old_stops, draft.stops)
    )
    if np.isnan(after_s):
        return rule
    if np.isnan(before_s):
        return rule._replace(seconds=max(rule.seconds, math.ceil(after_s)))
    least_s = min(rule.seconds, max(after_s, network.transfer_s))
    return rule._replace(seconds=round_seconds(max(rule.seconds + after_s - before_s, least_s)))


def _with_moved_call(trip: Trip, station: str, before_m: Floats, after_m: Floats) -> Trip:
    """Retime the hops on either side of the station, given the lengths of all hops before and after it moved.

    Together they keep their speed, so a move along the way changes only when the train gets there.
    """
    hops_s = trip.hops_s
    for index, call in enumerate(trip.calls):
        first, last = max(index - 1, 0), min(index + 1, len(hops_s))
        old_m, new_m = before_m[first:last].sum(), after_m[first:last].sum()
        pace = _pace_s_m(trip, before_m, first, last) if call.station == station and not call.passes else math.nan
        if np.isnan(added_s := (new_m - old_m) * pace):
            continue
        old_s = sum(hops_s[first:last])
        total_s = max(old_s + added_s, 0)
        share = after_m[first] / new_m if new_m else 0.5
        if old_s and old_m and share != (old_share := before_m[first] / old_m):
            share = np.interp(share, [0, old_share, 1], [0, hops_s[first] / old_s, 1])
        elif old_s:
            share = hops_s[first] / old_s
        hops_s[first:last] = [total_s * share, total_s * (1 - share)] if last - first == 2 else [total_s]
    # Like an extension, a moved first station leaves the rest of the trip at its times.
    sooner_s = round_seconds(hops_s[0] - trip.hops_s[0]) if trip.path[0] == station else 0
    return trip.retimed(hops_s, trip.dwells_s).shifted(-sooner_s)


def _pace_s_m(trip: Trip, lengths_m: Floats, first: int, last: int) -> float:
    """The trip's seconds in motion for each straight metre between two calls, or NaN if that is unknown.

    Where that part takes no time, as in a feed in whole minutes, or has no length, it is the whole trip's.
    """
    hops_s = np.array(trip.hops_s)
    for part in (slice(first, last), ~np.isnan(lengths_m)):
        if hops_s[part].sum() > 0 and lengths_m[part].sum() > 0:
            return float(hops_s[part].sum() / lengths_m[part].sum())
    return math.nan


def reroute(draft: Draft, edit: Reroute) -> str:
    """Replace a line's calls between the two ends of a section. Its later calls shift by the change in time."""
    scope = select_scope(draft, edit)
    known = set(draft.stations)
    one, other = map(draft.station, edit.section)
    if one == other:
        raise InputError(f"section names {draft.name(one)} twice. Give its two ends.")
    where = "from {} to {}" if edit.one_way else "between {} and {}"
    where = where.format(draft.name(one), draft.name(other))
    parts = {path: _parts(path, one, other, edit.one_way) for path in {trip.path for trip in scope.trips}}
    trips = scope.require_any([trip for trip in scope.starting() if parts[trip.path]], f"runs {where}")
    if not edit.one_way and edit.direction is None and edit.towards is None:
        _require_both_ways(draft, scope, parts)
    rows, stations = _new_way(draft, edit, one, other)

    is_timed = edit.run_minutes or edit.speed_km_h or any(_gives_time(row) for _, row in rows)
    lengths_m = None if is_timed else straight_lengths_m(draft, rows, stations)
    old_lengths_m = cache(partial(distances_m, draft))
    stop_at = cache(partial(find_or_add_stop, draft))
    changes = []
    times_s = []
    for trip in trips:
        new = trip
        for first, last in sorted(parts[trip.path], reverse=True):
            dwells_s = [call.departure_s - call.arrival_s for call in trip.calls[first + 1 : last] if not call.passes]
            dwell_s = sum(dwells_s) / max(len(dwells_s), 1) if edit.dwell_s is None else edit.dwell_s
            if lengths_m is None:
                hops_s = running_times_s(draft, edit, rows, stations, dwell_s)
            elif np.isnan(pace := _pace_s_m(trip, old_lengths_m(trip.path), first, last)):
                raise InputError(f"trip {trip.trip_id!r} shows no speed of its own. Give run_minutes or speed_km_h.")
            else:
                hops_s = (lengths_m * pace).tolist()
            order = 1 if trip.path[first] == one else -1
            new = _spliced(new, first, last, stations[::order], hops_s[::order], dwell_s, stop_at)
            old_s = trip.calls[last].arrival_s - trip.calls[first].departure_s
            times_s.append((old_s, sum(hops_s) + dwell_s * (len(stations) - 2)))
        changes.append((trip, new))

    left = {station for trip in trips for first, last in parts[trip.path] for station in trip.path[first + 1 : last]}
    left -= set(stations)
    missed = sum(not parts[trip.path] and not left.isdisjoint(trip.served) for trip in scope.starting())
    before_s, after_s = np.mean(times_s, axis=0)
    via = f"by {format_list(map(draft.name, stations[1:-1]), 12)}" if stations[1:-1] else "with no call on the way"
    sentences = [
        f"Run {scope.description} {where} {via}, in {after_s / 60:.1f} min instead of {before_s / 60:.1f}.",
        apply_new_times(draft, with_new_path(draft, changes)),
        describe_stations(draft, stations[1:-1], known) if stations[1:-1] else "",
        f"Left on the old way, because they do not run {where}: {scope.vehicle.numbered(missed)}." if missed else "",
    ]
    return " ".join(filter(None, sentences))


def _parts(path: Stations, one: str, other: str, one_way: bool) -> list[tuple[int, int]]:
    """The positions between which a path runs from one station to the other, and back unless `one_way`.

    A trip that goes out and back has two such parts. A loop has one: the shorter way round.
    """
    visits = [index for index, station in enumerate(path) if station in (one, other)]
    found = [(a, b) for a, b in itertools.pairwise(visits) if path[a] != path[b] and (path[a] == one or not one_way)]
    parts = set(found)
    for (first, turn), (again, last) in itertools.pairwise(found):
        if turn == again and path[first:turn] != path[last:turn:-1]:
            if turn - first == last - turn:
                raise InputError(
                    "the line is a loop, with as many stations each way round. "
                    "Add one_way = true, and give the section in running order."
                )
            parts.discard((first, turn) if turn - first > last - turn else (turn, last))
    return sorted(parts)


def _require_both_ways(draft: Draft, scope: Scope, parts: dict[Stations, list[tuple[int, int]]]) -> None:
    """Refuse to reroute one direction only, as would happen where the way back calls at other stations."""
    ways = {(path[first], path[last]) for path, each in parts.items() for first, last in each}
    if len(ways) == 1 and not all(any(parts[trip.path] for trip in group) for group in by_direction(scope.trips)):
        start, end = map(draft.name, ways.pop())
        raise InputError(
            f"{scope.vehicle.many} run from {start} to {end}, but none runs back between the same two. Add one_way = "
            "true, with the section in that order. If the way back has other stops, give it an edit of its own."
        )


def _new_way(draft: Draft, edit: Reroute, one: str, other: str) -> tuple[StationRows, list[str]]:
    """The rows and the stations of the new way, with both ends of the section, which the edit may have left out."""
    rows = read_stations(draft, edit)
    stations = find_or_add_stations(draft, rows)
    if (stations[:1] == [other] and len(stations) > 1) or (stations[-1:] == [one] and len(stations) > 1):
        raise InputError(f"stations must be in order from {draft.name(one)} to {draft.name(other)}, as section is.")
    if stations[:1] != [one]:
        rows, stations = [("", NewStation()), *rows], [one, *stations]
    if stations[-1] != other:
        where = f"{draft.name(other)}, which ends the section and may be the last row of stations"
        rows, stations = [*rows, (where, NewStation())], [*stations, other]
    return rows, stations


def _gives_time(row: NewStation) -> bool:
    return any(value is not None for value in (row.km, row.minutes_from_previous, row.seconds_from_previous))


def _spliced(
    trip: Trip,
    first: int,
    last: int,
    stations: list[str],
    hops_s: list[float],
    dwell_s: float,
    stop_at: Callable[[str, str], str],
) -> Trip:
    """Return the trip with these stations from call `first` to call `last`. One that it keeps has its old stop."""
    kept = {call.station: call for call in trip.calls[first + 1 : last] if not call.passes}
    calls = [kept.get(station) or Call(station, stop_at(station, trip.line), 0, 0) for station in stations[1:-1]]
    return replace(trip, calls=(*trip.calls[: first + 1], *calls, *trip.calls[last:])).retimed(
        [*trip.hops_s[:first], *hops_s, *trip.hops_s[last:]],
        [*trip.dwells_s[: first + 1], *[dwell_s] * len(calls), *trip.dwells_s[last:]],
    )
