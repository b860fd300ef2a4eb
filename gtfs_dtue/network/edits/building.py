"""Edits that build: new lines, extensions, stations and transfers."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.capacity import vehicle_of_new_line
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.network.edits.rules import TransferRule, is_overruled
from gtfs_dtue.network.edits.running import apply_new_times
from gtfs_dtue.network.edits.scope import every_nth, select_scope
from gtfs_dtue.network.edits.service import check_seats, even_departures_s
from gtfs_dtue.network.edits.stations import (
    distances_m,
    find_or_add_station,
    find_or_add_stations,
    find_or_add_stop,
    read_stations,
    running_times_s,
)
from gtfs_dtue.network.edits.trips import Call, Trip, round_seconds
from gtfs_dtue.network.gtfs.labels import MODES, line_labels, mode_labels, vehicle_of_lines
from gtfs_dtue.network.transfers import find_transfers
from gtfs_dtue.settings.edits import AddLine, AddStation, ExtendLine, NewStation, OnTrains, SetTransfer
from gtfs_dtue.utils.clock import format_clock, parse_span
from gtfs_dtue.utils.service_day import Occurrence


def add_line(draft: Draft, edit: AddLine) -> str:
    """Add a line through a table of stations, with trips at an even headway from each end."""
    line = edit.line.strip()
    known = set(draft.stations)
    line_row = _new_line_row(draft, edit)
    capacity, seats = _capacity_and_seats(draft, edit, line_row)
    rows = read_stations(draft, edit)
    stations = find_or_add_stations(draft, rows)
    hops_s = running_times_s(draft, edit, rows, stations, edit.dwell_s)
    starts_s = [trip.start_s for trip in draft.trips if trip.day == 0] or [trip.start_s for trip in draft.trips]
    all_day = [Occurrence(min(starts_s), max(starts_s) + 1, 0)]
    spans = draft.service_day.occurrences(*parse_span(edit.between)) if edit.between else all_day
    times_by_day = {day: even_departures_s(start_s, end_s, 60 * edit.minutes) for start_s, end_s, day in spans}
    times_s = times_by_day[0]
    draft.feed_lines = pd.concat([draft.feed_lines, pd.DataFrame([line_row])], ignore_index=True)
    for direction, order in enumerate([1] if edit.one_way else [1, -1]):
        calls = _template_calls(draft, line, stations[::order], hops_s[::order], edit.dwell_s)
        template = Trip("", line, direction, "", "", 0, capacity, seats, calls)
        trips = [draft.copy_trip(template, time_s, day) for day, own_s in times_by_day.items() for time_s in own_s]
        draft.trips = [*draft.trips, *(replace(trip, feed_trip_id=trip.trip_id) for trip in trips)]
    return (
        f"Add line {line} from {draft.name(stations[0])} to {draft.name(stations[-1])}: {len(set(stations))} stations "
        f"in {calls[-1].arrival_s / 60:.1f} min, with {draft.vehicle(trips).numbered(len(times_s))} "
        f"{'one' if edit.one_way else 'each'} way of {capacity:,g} places, every {edit.minutes:g} min "
        f"from {format_clock(times_s[0])} to {format_clock(times_s[-1])}. {describe_stations(draft, stations, known)}"
    )


def _new_line_row(draft: Draft, edit: AddLine) -> dict[str, object]:
    """Return the new line's row for `feed_lines`, and drop any line of that name that has no trips.

    The mode is the edit's, or else the one with most trips. The agency is that of a line of the same mode, if any.
    """
    line = edit.line.strip()
    lines = draft.feed_lines
    namesakes = lines["line"].take(line_labels(lines).find(pd.Series([line]))["row"])
    if namesakes.isin({trip.line for trip in draft.trips}).any():
        raise InputError(f"there is a line {line!r} already. Choose another name, or use extend_line.")
    if not line:
        raise InputError("line is blank. Give the new line a name.")
    draft.feed_lines = lines = lines[~lines["line"].isin(namesakes)].reset_index(drop=True)
    draft.rules = [rule for rule in draft.rules if line not in (rule.from_line, rule.to_line)]
    used = lines.set_index("line", drop=False).loc[[trip.line for trip in draft.trips]]
    route_type = used["route_type"].mode().iloc[0]
    if edit.mode is not None:
        kinds = pd.DataFrame({"route_type": [*used["route_type"].unique(), *itertools.chain(*MODES.values())]})
        labels = mode_labels(kinds)
        if (fits := labels.find(pd.Series([edit.mode]))).empty:
            raise InputError(f"there is no mode {edit.mode!r}. Choose from {', '.join(MODES)}.")
        route_type = kinds["route_type"][fits["row"].min()]
    same_mode = used[used["route_type"] == route_type]
    names = dict.fromkeys(["line", "name", "own_id", "short_name"], line)
    color = f"#{edit.color.removeprefix('#').lower()}" if edit.color else ""
    template = (same_mode if len(same_mode) else used).iloc[0].to_dict()
    return {**template, **names, "long_name": "", "route_type": route_type, "color": color}


def _capacity_and_seats(draft: Draft, edit: AddLine, line_row: dict[str, object]) -> tuple[float, float | None]:
    """Return the edit's capacity and seats, or else the settings', or else those that all trips of its mode share."""
    settings = draft.settings
    kinds = ["line"]
    if edit.capacity is None:  # the default may be meant for another mode, if modes have entries of their own
        kinds += ["mode"] if settings.vehicles.modes or settings.vehicles.file else ["default"]
    capacity, seats = vehicle_of_new_line(pd.DataFrame([line_row]), settings, kinds)
    if edit.capacity is None:
        same_mode = set(draft.feed_lines["line"][draft.feed_lines["route_type"] == line_row["route_type"]])
        capacities, seatings = (
            {getattr(trip, key) for trip in draft.trips if trip.line in same_mode} for key in ("capacity", "seats")
        )
        if seats is None and len(seatings) == 1 and (capacity is None or "mode" in kinds):
            seats = seatings.pop()
        if capacity is None and len(capacities) == 1:
            capacity = capacities.pop()
    if (capacity := edit.capacity or capacity) is None:
        vehicles = vehicle_of_lines(pd.DataFrame([line_row])).many
        raise InputError(f"the new line's {vehicles} have no capacity. Give the edit one, as in capacity = 1000.")
    check_seats(edit.seats, capacity)
    return capacity, (seats and min(seats, capacity)) if edit.seats is None else edit.seats


def _template_calls(
    draft: Draft, line: str, stations: list[str], hops_s: list[float], dwell_s: int
) -> tuple[Call, ...]:
    """Build the calls of a trip through these stations that departs at time 0."""
    calls = tuple(Call(station, find_or_add_stop(draft, station, line), 0, 0) for station in stations)
    dwells_s = [0, *[dwell_s] * (len(calls) - 2), 0]
    return Trip("", line, -1, "", "", 0, None, None, calls).retimed(hops_s, dwells_s).calls


def describe_stations(draft: Draft, stations: list[str], known: set[str]) -> str:
    """Say which stations are new and which exist, so that the user notices a misspelt transfer station."""
    old = [draft.name(station) for station in dict.fromkeys(stations) if station in known]
    new = len(set(stations) - known)
    return f"New stations: {new}. Existing stations: {format_list(old, 12) or 'none'}."


def extend_line(draft: Draft, edit: ExtendLine) -> str:
    """Extend a line beyond a terminus.

    Trips keep their times on the existing line, so those that start from the new terminus start earlier.
    """
    scope = select_scope(draft, OnTrains(line=edit.line, between=edit.between))
    known = set(draft.stations)
    rows = read_stations(draft, edit)
    stations = find_or_add_stations(draft, rows)
    hops_s = running_times_s(draft, edit, rows, stations, edit.dwell_s)
    ends = {trip.path[end] for trip in scope.trips for end in (0, -1)}
    if stations[0] not in ends:
        stations = stations[::-1]
        hops_s = hops_s[::-1]
    if (terminus := stations[0]) not in ends:
        names = format_list(sorted(map(draft.name, ends)), 8)
        raise InputError(f"stations must start or end with a terminus of the line. Add a row for one of: {names}.")
    # If the line already runs the extension's first hop, trips that reach the terminus over it are not extended.
    existing_hops = {hop for trip in scope.trips for hop in itertools.pairwise(trip.path)}
    trips = [trip for trip in scope.starting() if terminus in (trip.path[0], trip.path[-1])]
    if (terminus, stations[1]) in existing_hops:
        trips = [trip for trip in trips if stations[1] not in trip.path]
    chosen = every_nth(scope.require_any(trips, f"turns at {draft.name(terminus)}"), edit.every)
    extensions = {
        line: [_template_calls(draft, line, stations[::order], hops_s[::order], edit.dwell_s) for order in (1, -1)]
        for line in dict.fromkeys(trip.line for trip in chosen)
    }
    draft.replace_trips({trip.trip_id: [_extend_trip(trip, extensions[trip.line], edit.dwell_s)] for trip in chosen})
    minutes = (sum(hops_s) + edit.dwell_s * (len(stations) - 1)) / 60
    return (
        f"Extend {scope.description} from {draft.name(terminus)} to {draft.name(stations[-1])}, "
        f"which adds {minutes:.1f} min to {draft.count_vehicles(chosen)}. "
        f"{describe_stations(draft, stations[1:], known)}"
    )


def _extend_trip(trip: Trip, extensions: list[tuple[Call, ...]], dwell_s: int) -> Trip:
    """Add the extension to whichever ends of the trip are at the old terminus.

    `extensions` holds the outbound and the inbound calls, each timed from 0.
    """
    (out, back) = extensions
    first = trip.calls[0]
    last = trip.calls[-1]
    if last.station == out[0].station:
        leaves_s = last.arrival_s + dwell_s
        calling = not last.passes
        last = last._replace(departure_s=leaves_s, can_board=calling, can_alight=calling)
        trip = replace(trip, calls=(*trip.calls[:-1], last, *(call.shifted(leaves_s) for call in out[1:])), next_link=0)
    if first.station == out[0].station:
        arrives_s = first.departure_s - dwell_s
        calling = not first.passes
        first = first._replace(arrival_s=arrives_s, can_board=calling, can_alight=calling)
        lead = (call.shifted(arrives_s - back[-1].arrival_s) for call in back[:-1])
        trip = replace(trip, calls=(*lead, first, *trip.calls[1:]), previous_link=0)
    return trip


def add_station(draft: Draft, edit: AddStation) -> str:
    """Insert a call between two neighbouring stations.

    The running time is split in proportion to the straight distances, or in half where those are unknown.
    """
    scope = select_scope(draft, edit)
    known = set(draft.stations)
    one, other = map(draft.station, edit.section)
    station = find_or_add_station(draft, NewStation(name=edit.station, lat=edit.lat, lon=edit.lon))
    if station in (one, other):
        raise InputError(f"{draft.name(station)} is an end of the section. Name the stations on either side of it.")
    if station not in known and edit.lat is None:
        middle = {
            axis: np.mean(np.array([draft.stations[end][axis] for end in (one, other)], float))
            for axis in ("lat", "lon")
        }
        draft.stations[station].update(middle)
        draft.stops[station].update(middle)
    near_m, far_m = distances_m(draft, [one, station, other])
    share = near_m / (near_m + far_m) if near_m + far_m > 0 else 0.5
    shares = {(one, other): share, (other, one): 1 - share}
    changed = []
    stops = {}
    for trip in scope.starting():
        if shares.keys().isdisjoint(itertools.pairwise(trip.path)):
            continue
        if trip.line not in stops:
            stops[trip.line] = find_or_add_stop(draft, station, trip.line)
        calls = [trip.calls[0]]
        delay_s = 0
        for before, call in itertools.pairwise(trip.calls):
            if (part := shares.get((before.station, call.station))) is not None:
                time_s = before.departure_s + delay_s + round_seconds(part * (call.arrival_s - before.departure_s))
                calls.append(Call(station, stops[trip.line], time_s, time_s + edit.adds_s))
                delay_s += edit.adds_s
            calls.append(call.shifted(delay_s))
        changed.append(replace(trip, calls=tuple(calls)))
    where = f"between {draft.name(one)} and {draft.name(other)}"
    scope.require_any(changed, f"runs {where} with no station on the way")
    what = "a call at the existing station" if station in known else "the station"
    lines = draft.line_names(stops)
    return (
        f"Add {what} {draft.name(station)} {where} on {scope.description.replace('all lines', lines)}. "
        + apply_new_times(draft, changed)
    )


def set_transfer(draft: Draft, edit: SetTransfer) -> str:
    """Set a transfer time, by rules that take precedence over all others.

    The rules apply in both directions, unless the edit names lines.
    """
    one = draft.station(edit.station)
    other = one if edit.to_station is None else draft.station(edit.to_station)
    sides = []
    line_phrases = []
    for station, label, preposition in ((one, edit.from_line, "from"), (other, edit.to_line, "to")):
        lines = [""] if label is None else draft.lines(label)
        trips = [trip for trip in draft.trips if label is None or trip.line in lines]
        if not any(station in trip.served for trip in trips):
            who = f"no {draft.vehicle(trips).one}" + ("" if label is None else f" of {draft.line_names(lines)}")
            raise InputError(f"it changes nothing, because {who} calls at {draft.name(station)}. Correct or remove it.")
        sides.append([(stop, line) for stop, row in draft.stops.items() if row["station"] == station for line in lines])
        line_phrases += [] if label is None else [f" {preposition} {draft.line_names(lines)}"]
    pairs = list(itertools.product(*sides))
    pairs += [] if line_phrases else [(end, start) for start, end in pairs]
    rules = {(start[0], end[0], start[1], end[1]): edit.seconds for start, end in pairs}
    before = find_transfers(draft.to_timetable([]))
    old = draft.rules
    kept = [rule for rule in old if not is_overruled(rule, rules)]
    draft.rules = [*(TransferRule(*key, seconds) for key, seconds in rules.items()), *kept]
    same_trip_rules = sum(rule.names_trip for rule in old) == sum(rule.names_trip for rule in kept)
    if same_trip_rules and all(map(np.array_equal, before, find_transfers(draft.to_timetable([])))):
        draft.rules = old
    where = f"at {draft.name(one)}" if one == other else f"between {draft.name(one)} and {draft.name(other)}"
    return f"Take {edit.seconds} s to change {where}{''.join(line_phrases)}."
