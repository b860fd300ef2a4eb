"""The editable form of a timetable."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError, did_you_mean, format_list
from gtfs_dtue.network.edits.rules import read_rules, relink, rule_tables
from gtfs_dtue.network.edits.trips import Call, Trip, group_by_train
from gtfs_dtue.network.gtfs.labels import Labels, line_labels, vehicle_of_lines
from gtfs_dtue.network.timetable import ANY, STAYS, Timetable
from gtfs_dtue.settings import Settings
from gtfs_dtue.utils.clock import HOUR_S, format_clock
from gtfs_dtue.utils.vehicles import Vehicle

_LATEST_S = 96 * HOUR_S
_TRIP_COLUMNS = ["trip_id", "line", "direction", "shape_id", "feed_trip_id", "day", "capacity", "seats"]


class Draft:
    """A mutable copy of a timetable, which edits change in place.

    A `Timetable` holds tables that refer to each other by row number. A draft holds a list of `Trip` values and refers
    to stations, stops and lines by id, so an edit can add or remove any of them without renumbering.
    """

    def __init__(self, timetable: Timetable, settings: Settings) -> None:
        self.source = timetable
        self.settings = settings
        self.shapes = dict(timetable.shapes)
        self.stations: dict[str, dict[str, Any]] = timetable.stations.set_index("station").to_dict("index")
        stops = timetable.stops.assign(station=timetable.stations["station"].to_numpy()[timetable.stops["station"]])
        self.stops: dict[str, dict[str, Any]] = stops.set_index("stop_id").to_dict("index")
        self.aliases = timetable.aliases
        self.feed_lines = timetable.feed_lines
        self.inputs = dict(timetable.inputs)
        self.notes = list(timetable.notes)
        self.rules = read_rules(timetable)
        self.trips = _read_trips(timetable, stops)
        self.service_day = timetable.service_day
        self._trip_ids = {*timetable.trips["trip_id"], *timetable.feed_trips["trip_id"]}

    def station(self, label: str) -> str:
        """The id of the station with this id, code or name."""
        if (found := self.find_station(label)) is None:
            offer = did_you_mean(label, self.aliases["label"]) or f" It has {format_list(self.stations, 8)}."
            raise InputError(f"the timetable has no station {label!r}.{offer}")
        return found

    def find_station(self, label: str, kinds: Iterable[str] = ("id", "code", "name")) -> str | None:
        """Return the id of the station that has this label as one of these `kinds`, or None if there is none."""
        owner = self.aliases["station"]
        columns = [self.aliases["label"].where(self.aliases["kind"] == kind, "") for kind in kinds]
        none = pd.Series("", owner.index, dtype="str")
        fits = owner.take(Labels("station", none, *columns).find(pd.Series([label.strip()]))["row"]).unique()
        if len(fits) > 1:
            raise InputError(
                f"{label!r} fits more than one station: {format_list(map(repr, fits))}. Name it by that id."
            )
        return str(fits[0]) if len(fits) else None

    def lines(self, label: str) -> list[str]:
        """The ids of the running lines with this id or name."""
        labels = line_labels(self.feed_lines)
        fits = self.feed_lines["line"].take(labels.find(pd.Series([label.strip()]))["row"])
        if fits.empty:
            raise InputError(labels.unknown(label))
        if not (running := list(fits[fits.isin({trip.line for trip in self.trips})])):
            vehicle = vehicle_of_lines(self.feed_lines.loc[fits.index])
            raise InputError(
                f"line {label!r} has no {vehicle.many} on {self.source.date}, so the edit changes nothing."
            )
        return running

    def name(self, station: str) -> str:
        """A station's name."""
        return str(self.stations[station]["name"])

    def line_names(self, lines: Iterable[str]) -> str:
        """Lines in words, such as `line Red`."""
        names = self.feed_lines["name"][self.feed_lines["line"].isin(set(lines))].unique()
        return f"{'line' if len(names) == 1 else 'lines'} {format_list(names)}"

    def vehicle(self, trips: Iterable[Trip]) -> Vehicle:
        """What to call the vehicles of these trips."""
        return vehicle_of_lines(self.feed_lines[self.feed_lines["line"].isin({trip.line for trip in trips})])

    def count_vehicles(self, trips: Sequence[Trip]) -> str:
        """These trips in words, such as `2 buses`."""
        return self.vehicle(trips).numbered(len(trips))

    def new_trip_id(self, wanted: str) -> str:
        """Reserve and return an unused trip id: `wanted`, with a number added if it is taken."""
        trip_id = wanted
        number = 1
        while trip_id in self._trip_ids:
            number += 1
            trip_id = f"{wanted}-{number}"
        self._trip_ids.add(trip_id)
        return trip_id

    def copy_trip(self, trip: Trip, shift_s: int, day: int) -> Trip:
        """Return a copy of a trip, `shift_s` later, with a new id and `day`, and with no through running."""
        trip_id = self.new_trip_id(
            f"{trip.line}-{trip.path[0]}-{format_clock(trip.start_s + shift_s, with_seconds=True)}"
        )
        return replace(trip.shifted(shift_s), trip_id=trip_id, day=day, previous_link=0, next_link=0)

    def replace_trips(self, replacements: Mapping[str, Iterable[Trip]]) -> None:
        """Replace each trip whose id is a key by the trips given for it. An empty list removes the trip."""
        self.trips = [new for trip in self.trips for new in replacements.get(trip.trip_id, [trip])]

    def propagate_delays(self) -> None:
        """Where trips run through as one train, delay each until the previous one has arrived."""
        trains = group_by_train(self.trips)
        for train in trains:
            for index in range(1, len(train)):
                if (delay_s := train[index - 1].calls[-1].arrival_s - train[index].calls[0].departure_s) > 0:
                    train[index] = train[index].shifted(delay_s)
        self.trips = [trip for train in trains for trip in train]

    def clean_up(self) -> None:
        """Drop trips left with fewer than two calls, and cut the through-running links that no longer hold.

        A link is cut if one of its trips is gone, or if the second departs before the first arrives.
        """
        trips, self.rules = relink([_clip_to_day(trip) for trip in self.trips], self.rules, self.source)
        while True:
            trips = [trip for trip in trips if len(trip.timetabled_calls) > 1]
            arrives_s = {trip.next_link: trip.calls[-1].arrival_s for trip in trips if trip.next_link}
            links = {
                0,
                *(
                    trip.previous_link
                    for trip in trips
                    if arrives_s.get(trip.previous_link, np.inf) <= trip.calls[0].departure_s
                ),
            }
            if all(trip.previous_link in links and trip.next_link in links for trip in trips):
                break
            trips = [
                replace(
                    trip,
                    previous_link=trip.previous_link * (trip.previous_link in links),
                    next_link=trip.next_link * (trip.next_link in links),
                )
                for trip in trips
            ]
        if not trips:
            raise InputError(
                f"it leaves no {self.vehicle(self.trips).many} at all. Keep some, or add the new line first."
            )
        self.trips = trips

    def to_timetable(self, descriptions: Iterable[str]) -> Timetable:
        """Build a timetable from the draft, with `descriptions` added to its `edits`.

        Transfer rules are left out where they name a station or a line that has no trains.
        """
        source = self.source
        trains = group_by_train(self.trips)
        stations = _table(self.stations, "station").sort_values("station", ignore_index=True)
        stops = _table(self.stops, "stop_id").sort_values("stop_id", ignore_index=True)
        stops["station"] = pd.Index(stations["station"]).get_indexer(stops["station"])
        trips = pd.DataFrame(
            [[getattr(trip, column) for column in _TRIP_COLUMNS] for train in trains for trip in train],
            columns=_TRIP_COLUMNS,
        ).assign(train=np.repeat(np.arange(len(trains)), [len(train) for train in trains]))
        lines = self.feed_lines[self.feed_lines["line"].isin(trips["line"])].sort_values("line", ignore_index=True)
        line_row = {"": ANY} | {line: row for row, line in enumerate(lines["line"])}
        stop_row = {stop: row for row, stop in enumerate(stops["stop_id"])}
        calls = pd.DataFrame(
            [
                (number, stop_row[call.stop], call.arrival_s, call.departure_s, call.can_board, call.can_alight)
                for number, trip_calls in enumerate(
                    trip_calls for train in trains for trip_calls in _train_calls(train)
                )
                for call in trip_calls
            ],
            columns=["trip", "stop", "arrival_s", "departure_s", "can_board", "can_alight"],
        )
        served = self.served()
        rules = [
            rule
            for rule in self.rules
            if {self.stops[rule.from_stop]["station"], self.stops[rule.to_stop]["station"]} <= served
            and {rule.from_line, rule.to_line} <= line_row.keys()
        ]
        transfers, trip_transfers = rule_tables(rules, stop_row, line_row)
        trips = trips.assign(line=trips["line"].map(line_row)).astype({"capacity": float, "seats": float})
        return replace(
            source,
            stations=_match_columns(source.stations, stations),
            stops=_match_columns(source.stops, stops),
            aliases=self.aliases,
            lines=_match_columns(source.lines, lines),
            trips=_match_columns(source.trips, trips).assign(capacity=trips["capacity"], seats=trips["seats"]),
            calls=_match_columns(source.calls, calls),
            transfers=transfers,
            trip_transfers=trip_transfers,
            shapes=self.shapes,
            notes=tuple(self.notes),
            feed_lines=self.feed_lines,
            inputs=self.inputs,
            edits=(*source.edits, *descriptions),
        )

    def count_links(self) -> int:
        """How many times riders can stay aboard from one trip to another."""
        return sum(bool(trip.next_link) for trip in self.trips) + sum(rule.seconds == STAYS for rule in self.rules)

    def served(self) -> set[str]:
        """The stations where a train calls."""
        return set().union(*{trip.served for trip in self.trips})


def _read_trips(timetable: Timetable, stops: pd.DataFrame) -> list[Trip]:
    """Turn a timetable's tables into `Trip` values, with consecutive trips of one train linked."""
    calls = timetable.calls
    trips = timetable.trips.reindex(columns=[*_TRIP_COLUMNS, "train"])
    ids = (stops[column].to_numpy(object)[calls["stop"]] for column in ("station", "stop_id"))
    times_and_flags = (calls[column].tolist() for column in ("arrival_s", "departure_s", "can_board", "can_alight"))
    all_calls = [Call(*call) for call in zip(*ids, *times_and_flags, strict=True)]
    bounds = np.searchsorted(calls["trip"], np.arange(len(trips) + 1))
    train = trips.pop("train").to_numpy()
    links = (np.r_[False, train[1:] == train[:-1], False] * np.arange(len(train) + 1)).tolist()
    trips = trips.assign(line=timetable.lines["line"].to_numpy()[trips["line"]]).astype(object)
    return [
        Trip(
            **fields,
            calls=tuple(all_calls[bounds[index] : bounds[index + 1]]),
            previous_link=links[index],
            next_link=links[index + 1],
        )
        for index, fields in enumerate(trips.where(trips.notna(), None).to_dict("records"))
    ]


def _clip_to_day(trip: Trip) -> Trip:
    """Cut off a previous day's trip at 00:00. Refuse any other that starts before then, or that runs for days."""
    if trip.calls[-1].departure_s > _LATEST_S:
        raise InputError(f"trip {trip.trip_id!r} would run for days. Check the edit's times and speeds.")
    if trip.calls[0].arrival_s >= 0:
        return trip
    if trip.day >= 0 and trip.start_s < 0:
        raise InputError(f"trip {trip.trip_id!r} would start before 00:00. Limit the edit with between.")
    calls = tuple(call._replace(arrival_s=max(call.arrival_s, 0)) for call in trip.calls if call.departure_s >= 0)
    return replace(trip, calls=calls)


def _train_calls(train: list[Trip]) -> list[list[Call]]:
    """Return the calls of each trip of a train, with dwell times trimmed where trips meet so that times never fall."""
    trips = [list(trip.timetabled_calls) for trip in train]
    for one, other in itertools.pairwise(trips):
        other[0] = other[0]._replace(arrival_s=max(other[0].arrival_s, one[-1].arrival_s))
        one[-1] = one[-1]._replace(departure_s=min(one[-1].departure_s, other[0].arrival_s))
    return trips


def _table(rows: Mapping[str, Mapping[str, Any]], key: str) -> pd.DataFrame:
    return pd.DataFrame([{key: name, **row} for name, row in rows.items()])


def _match_columns(template: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with the template's columns and types."""
    return table[list(template)].astype(template.dtypes.to_dict())
