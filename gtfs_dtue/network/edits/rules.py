"""A draft's transfer rules, and the links between its trains, which must follow its trips as they change."""

from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.network.edits.trips import Trip
from gtfs_dtue.network.timetable import ANY, LONGEST_RING_LAYOVER_S, STAYS, Timetable, trip_rule_table

_GENERAL = ["from_stop", "to_stop", "from_line", "to_line", "seconds"]


class TransferRule(NamedTuple):
    """A transfer rule, by ids. An empty line or trip is any."""

    from_stop: str
    to_stop: str
    from_line: str
    to_line: str
    seconds: int
    from_trip: str = ""
    to_trip: str = ""

    @property
    def names_trip(self) -> bool:
        """Whether this is one of a timetable's `trip_transfers`."""
        return bool(self.from_trip or self.to_trip)


def read_rules(timetable: Timetable) -> list[TransferRule]:
    """A timetable's `trip_transfers` and `transfers`."""
    stop = timetable.stops["stop_id"].tolist()
    line = {ANY: "", **timetable.lines["line"].to_dict()}
    on_trips = timetable.trip_transfers[list(TransferRule._fields)].to_numpy().tolist()
    return [TransferRule(*rule) for rule in on_trips] + [
        TransferRule(stop[one], stop[other], line[leaving], line[joining], seconds)
        for one, other, leaving, joining, seconds in timetable.transfers[_GENERAL].to_numpy().tolist()
    ]


def rule_tables(
    rules: list[TransferRule], stop_row: Mapping[str, int], line_row: Mapping[str, int]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A timetable's `transfers` and `trip_transfers`."""
    general = [
        (
            stop_row[rule.from_stop],
            stop_row[rule.to_stop],
            line_row[rule.from_line],
            line_row[rule.to_line],
            rule.seconds,
        )
        for rule in rules
        if not rule.names_trip
    ]
    on_trips = pd.DataFrame([rule for rule in rules if rule.names_trip], columns=list(TransferRule._fields))
    return pd.DataFrame(general, columns=_GENERAL).astype(np.int32), trip_rule_table(on_trips)


def is_overruled(rule: TransferRule, keys: Container[tuple[str, str, str, str]]) -> bool:
    """Whether new rules for these stops and lines leave nothing of an old one. Riders who stay aboard still do."""
    if not rule.names_trip:
        return rule[:4] in keys
    lines = [(one, other) for one in (rule.from_line, "") for other in (rule.to_line, "")]
    return rule.seconds != STAYS and any((rule.from_stop, rule.to_stop, *each) in keys for each in lines)


def relink(trips: list[Trip], rules: list[TransferRule], source: Timetable) -> tuple[list[Trip], list[TransferRule]]:
    """Bring the rules by which riders stay aboard up to date with the trips.

    Those that no longer hold are dropped, and a ring's loose ends are joined again. Where riders may not get off or on
    at a link, as at a closed station, its trips become one train instead.
    """
    if not (source.trip_transfers["seconds"] == STAYS).any():
        return trips, rules
    by_id = {trip.trip_id: trip for trip in trips}

    def holds(rule: TransferRule) -> bool:
        if rule.from_trip not in by_id or rule.to_trip not in by_id:
            return False
        end, start = by_id[rule.from_trip].calls[-1], by_id[rule.to_trip].calls[0]
        return (end.stop, start.stop) == rule[:2] and end.arrival_s <= start.departure_s

    held = [rule for rule in rules if rule.seconds == STAYS and holds(rule)]
    number = max(max(trip.next_link, trip.previous_link) for trip in trips) if trips else 0
    links = []
    for rule in held + _new_seams(trips, held, source):
        one, other = by_id[rule.from_trip], by_id[rule.to_trip]
        if one.calls[-1].can_alight and other.calls[0].can_board:
            links.append(rule)
        elif not one.next_link and not other.previous_link:
            number += 1
            by_id[one.trip_id] = replace(one, next_link=number)
            by_id[other.trip_id] = replace(other, previous_link=number)
    return list(by_id.values()), links + [rule for rule in rules if rule.seconds != STAYS]


def _new_seams(trips: list[Trip], held: list[TransferRule], source: Timetable) -> list[TransferRule]:
    """Where a line ran on as itself, link each loose arrival to the next loose departure.

    Two trips that the `source` left loose, such as one to the depot and one from it, stay so.
    """
    line = dict(zip(source.trips["trip_id"], source.lines["line"].take(source.trips["line"]), strict=True))
    old = [rule for rule in read_rules(source) if rule.seconds == STAYS]
    seams = {
        (line.get(rule.from_trip, ""), *rule[:2]) for rule in old if line.get(rule.from_trip) == line.get(rule.to_trip)
    }
    ended_loose = line.keys() - {rule.from_trip for rule in old}
    started_loose = line.keys() - {rule.to_trip for rule in old}
    continued = {rule.from_trip for rule in held}
    continuing = {rule.to_trip for rule in held}
    ends, starts = defaultdict(list), defaultdict(list)
    for trip in sorted((trip for trip in trips if len(trip.calls) > 1), key=lambda trip: trip.start_s):
        if trip.trip_id not in continued and not trip.next_link:
            ends[trip.line, trip.calls[-1].stop].append(trip)
        if trip.trip_id not in continuing and not trip.previous_link:
            starts[trip.line, trip.calls[0].stop].append(trip)

    def follows(one: Trip, other: Trip) -> bool:
        layover_s = other.calls[0].departure_s - one.calls[-1].arrival_s
        carries_on = one.direction == other.direction and one.path[-2] != other.path[1] and one.start_s < other.start_s
        were_loose = one.trip_id in ended_loose and other.trip_id in started_loose
        return 0 <= layover_s <= LONGEST_RING_LAYOVER_S and carries_on and not were_loose

    links = []
    for ring, from_stop, to_stop in sorted(seams):
        for other in starts[ring, to_stop]:
            if one := next((one for one in reversed(ends[ring, from_stop]) if follows(one, other)), None):
                ends[ring, from_stop].remove(one)
                links.append(TransferRule(from_stop, to_stop, "", "", STAYS, one.trip_id, other.trip_id))
    return links
