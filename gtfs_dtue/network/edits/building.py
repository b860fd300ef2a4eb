"""Edits that build: lines, extensions, stations and interchanges."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.edits.draft import Draft, Rule
from gtfs_dtue.network.edits.running import retime
from gtfs_dtue.network.edits.scope import one_in, scope_of, span_s, trains
from gtfs_dtue.network.edits.service import even_times, require_room
from gtfs_dtue.network.edits.stations import distances_m, place, place_all, read_stations, running_times_s, stop_for
from gtfs_dtue.network.edits.trips import Call, Run, whole
from gtfs_dtue.network.gtfs.labels import MODES, line_labels, mode_labels
from gtfs_dtue.network.transfers import find_changes
from gtfs_dtue.settings.edits import AddLine, AddStation, ExtendLine, NewStation, OnTrains, SetTransfer
from gtfs_dtue.utils.clock import format_clock


def add_line(draft: Draft, edit: AddLine) -> str:
    """Run trains evenly from each end of a table of stations."""
    line, known = edit.line.strip(), set(draft.stations)
    listed = _list_line(draft, edit)
    capacity, seats = _places(draft, edit, listed["route_type"])
    rows = read_stations(draft, edit)
    stations = place_all(draft, rows)
    hops_s = running_times_s(draft, edit, rows, stations)
    starts_s = [run.start_s for run in draft.runs if run.day == 0] or [run.start_s for run in draft.runs]
    start_s, end_s = span_s(edit.between) or (min(starts_s), max(starts_s) + 1)
    times_s = even_times(start_s, end_s, 60 * edit.minutes)
    draft.feed_lines = pd.concat([draft.feed_lines, pd.DataFrame([listed])], ignore_index=True)
    for direction, step in enumerate([1] if edit.one_way else [1, -1]):
        calls = _calls(draft, line, stations[::step], hops_s[::step], edit.dwell_s)
        model = Run("", line, direction, "", "", 0, capacity, seats, calls)
        runs = [draft.copy_of(model, time_s) for time_s in times_s]
        draft.runs = [*draft.runs, *(replace(run, feed_trip_id=run.trip_id) for run in runs)]
    return (
        f"Add line {line} from {draft.name(stations[0])} to {draft.name(stations[-1])}: {len(set(stations))} stations "
        f"in {calls[-1].arrival_s / 60:.1f} min, with {trains(len(times_s))} {'one' if edit.one_way else 'each'} way "
        f"of {capacity:,g} places, every {edit.minutes:g} min from {format_clock(times_s[0])} to "
        f"{format_clock(times_s[-1])}. {_meets(draft, stations, known)}"
    )


def _list_line(draft: Draft, edit: AddLine) -> dict[str, object]:
    """A row for `feed_lines`, with the agency and by default the mode that has most trains."""
    line, lines = edit.line.strip(), draft.feed_lines
    namesakes = lines["line"].take(line_labels(lines).find(pd.Series([line]))["row"])
    if namesakes.isin({run.line for run in draft.runs}).any():
        raise InputError(f"there is a line {line!r} already. Choose another name, or use extend_line.")
    if not line:
        raise InputError("line is blank. Give the new line a name.")
    draft.feed_lines = lines = lines[~lines["line"].isin(namesakes)].reset_index(drop=True)
    draft.rules = [rule for rule in draft.rules if line not in (rule.from_line, rule.to_line)]
    used = lines.set_index("line", drop=False).loc[[run.line for run in draft.runs]]
    route_type = used["route_type"].mode().iloc[0]
    if edit.mode is not None:
        kinds = pd.DataFrame({"route_type": [*used["route_type"].unique(), *itertools.chain(*MODES.values())]})
        labels = mode_labels(kinds)
        if (fits := labels.find(pd.Series([edit.mode]))).empty:
            raise InputError(f"there is no mode {edit.mode!r}. Choose from {', '.join(MODES)}.")
        route_type = kinds["route_type"][fits["row"].min()]
    alike = used[used["route_type"] == route_type]
    names = dict.fromkeys(["line", "name", "own_id", "short_name"], line)
    color = f"#{edit.color.removeprefix('#').lower()}" if edit.color else ""
    model = (alike if len(alike) else used).iloc[0].to_dict()
    return {**model, **names, "long_name": "", "route_type": route_type, "color": color}


def _places(draft: Draft, edit: AddLine, route_type: object) -> tuple[float, float | None]:
    """The edit's capacity and seats, or else those that all trains of its mode share."""
    capacity, seats = edit.capacity, edit.seats
    if capacity is None:
        alike = set(draft.feed_lines["line"][draft.feed_lines["route_type"] == route_type])
        capacities, seatings = (
            {getattr(r, key) for r in draft.runs if r.line in alike} for key in ("capacity", "seats")
        )
        if len(capacities) != 1 or (capacity := capacities.pop()) is None:
            raise InputError("the new line's trains have no capacity. Give the edit one, as in capacity = 1000.")
        seats = seatings.pop() if seats is None and len(seatings) == 1 else seats
    require_room(seats, capacity)
    return capacity, seats


def _calls(draft: Draft, line: str, stations: list[str], hops_s: list[float], dwell_s: int) -> tuple[Call, ...]:
    """A run that leaves at 0."""
    calls = tuple(Call(station, stop_for(draft, station, line), 0, 0) for station in stations)
    dwells_s = [0, *[dwell_s] * (len(calls) - 2), 0]
    return Run("", line, -1, "", "", 0, None, None, calls).retimed(hops_s, dwells_s).calls


def _meets(draft: Draft, stations: list[str], known: set[str]) -> str:
    """Say which stations exist already, as a misspelt one would be new and no interchange."""
    old = [draft.name(station) for station in dict.fromkeys(stations) if station in known]
    new = len(set(stations) - known)
    return f"New stations: {new}. Existing stations: {format_list(old, 12) or 'none'}."


def extend_line(draft: Draft, edit: ExtendLine) -> str:
    """Trains keep their times on the old line, so those that start from the new end start sooner."""
    scope, known = scope_of(draft, OnTrains(line=edit.line, between=edit.between)), set(draft.stations)
    rows = read_stations(draft, edit)
    stations = place_all(draft, rows)
    hops_s = running_times_s(draft, edit, rows, stations)
    ends = {run.path[end] for run in scope.runs for end in (0, -1)}
    if stations[0] not in ends:
        stations, hops_s = stations[::-1], hops_s[::-1]
    if (terminus := stations[0]) not in ends:
        names = format_list(sorted(map(draft.name, ends)), 8)
        raise InputError(f"stations must start or end with a terminus of the line. Add a row for one of: {names}.")
    # Where the line already goes on, trains that turn here from that side are left alone.
    onward = {hop for run in scope.runs for hop in itertools.pairwise(run.path)}
    runs = [run for run in scope.starting() if terminus in (run.path[0], run.path[-1])]
    if (terminus, stations[1]) in onward:
        runs = [run for run in runs if stations[1] not in run.path]
    chosen = one_in(scope.some_of(runs, f"turns at {draft.name(terminus)}"), edit.every)
    ways = {
        line: [_calls(draft, line, stations[::step], hops_s[::step], edit.dwell_s) for step in (1, -1)]
        for line in dict.fromkeys(run.line for run in chosen)
    }
    draft.swap({run.trip_id: [_extended(run, ways[run.line], edit.dwell_s)] for run in chosen})
    minutes = (sum(hops_s) + edit.dwell_s * (len(stations) - 1)) / 60
    return (
        f"Extend {scope.words} from {draft.name(terminus)} to {draft.name(stations[-1])}, which adds {minutes:.1f} min "
        f"to {trains(len(chosen))}. {_meets(draft, stations[1:], known)}"
    )


def _extended(run: Run, ways: list[tuple[Call, ...]], dwell_s: int) -> Run:
    (out, back), first, last = ways, run.calls[0], run.calls[-1]
    if last.station == out[0].station:
        leaves_s, calling = last.arrival_s + dwell_s, not last.passes
        last = last._replace(departure_s=leaves_s, can_board=calling, can_alight=calling)
        run = replace(run, calls=(*run.calls[:-1], last, *(call.later(leaves_s) for call in out[1:])), goes_on=0)
    if first.station == out[0].station:
        arrives_s, calling = first.departure_s - dwell_s, not first.passes
        first = first._replace(arrival_s=arrives_s, can_board=calling, can_alight=calling)
        lead = (call.later(arrives_s - back[-1].arrival_s) for call in back[:-1])
        run = replace(run, calls=(*lead, first, *run.calls[1:]), came_from=0)
    return run


def add_station(draft: Draft, edit: AddStation) -> str:
    """Part the hop in proportion to the straight distances, or else in half."""
    scope, known = scope_of(draft, edit), set(draft.stations)
    one, other = map(draft.station, edit.section)
    station = place(draft, NewStation(name=edit.station, lat=edit.lat, lon=edit.lon))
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
    changed, stops = [], {}
    for run in scope.starting():
        if shares.keys().isdisjoint(itertools.pairwise(run.path)):
            continue
        if run.line not in stops:
            stops[run.line] = stop_for(draft, station, run.line)
        calls, late_s = [run.calls[0]], 0
        for before, call in itertools.pairwise(run.calls):
            if (part := shares.get((before.station, call.station))) is not None:
                time_s = before.departure_s + late_s + whole(part * (call.arrival_s - before.departure_s))
                calls.append(Call(station, stops[run.line], time_s, time_s + edit.adds_s))
                late_s += edit.adds_s
            calls.append(call.later(late_s))
        changed.append(replace(run, calls=tuple(calls)))
    where = f"between {draft.name(one)} and {draft.name(other)}"
    scope.some_of(changed, f"runs {where} with no station on the way")
    what = "a call at the existing station" if station in known else "the station"
    lines = draft.line_names(stops)
    return f"Add {what} {draft.name(station)} {where} on {scope.words.replace('all lines', lines)}. " + retime(
        draft, changed
    )


def set_transfer(draft: Draft, edit: SetTransfer) -> str:
    """Put rules ahead of all others. They hold both ways, unless lines are named."""
    one = draft.station(edit.station)
    other = one if edit.to_station is None else draft.station(edit.to_station)
    sides, words = [], []
    for station, label, word in ((one, edit.from_line, "from"), (other, edit.to_line, "to")):
        lines = [""] if label is None else draft.lines(label)
        if not any(station in run.served for run in draft.runs if label is None or run.line in lines):
            who = "no train" if label is None else f"no train of {draft.line_names(lines)}"
            raise InputError(f"it changes nothing, because {who} calls at {draft.name(station)}. Correct or remove it.")
        sides.append([(stop, line) for stop, row in draft.stops.items() if row["station"] == station for line in lines])
        words += [] if label is None else [f" {word} {draft.line_names(lines)}"]
    pairs = list(itertools.product(*sides))
    pairs += [] if words else [(end, start) for start, end in pairs]
    rules = {(start[0], end[0], start[1], end[1]): edit.seconds for start, end in pairs}
    before = find_changes(draft.timetable([]))
    kept = [rule for rule in draft.rules if rule[:4] not in rules]
    old, draft.rules = draft.rules, [*(Rule(*key, seconds) for key, seconds in rules.items()), *kept]
    if all(map(np.array_equal, before, find_changes(draft.timetable([])))):
        draft.rules = old
    where = f"at {draft.name(one)}" if one == other else f"between {draft.name(one)} and {draft.name(other)}"
    return f"Take {edit.seconds} s to change {where}{''.join(words)}."
