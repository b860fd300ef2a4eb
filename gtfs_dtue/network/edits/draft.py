"""A timetable while it is edited: by id, and trip by trip."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError, did_you_mean, format_list
from gtfs_dtue.network.edits.trips import Call, Run, trains_of
from gtfs_dtue.network.gtfs.labels import Labels, line_labels
from gtfs_dtue.network.timetable import ANY, Timetable
from gtfs_dtue.utils.clock import HOUR_S, format_clock

_LATEST_S = 96 * HOUR_S
_TRIP_COLUMNS = ["trip_id", "line", "direction", "shape_id", "feed_trip_id", "day", "capacity", "seats"]


class Rule(NamedTuple):
    """A transfer rule, by ids. An empty line is any line."""

    from_stop: str
    to_stop: str
    from_line: str
    to_line: str
    seconds: int


class Draft:
    """The parts of a timetable that edits change."""

    def __init__(self, timetable: Timetable) -> None:
        self.source = timetable
        self.stations: dict[str, dict[str, Any]] = timetable.stations.set_index("station").to_dict("index")
        stops = timetable.stops.assign(station=timetable.stations["station"].to_numpy()[timetable.stops["station"]])
        self.stops: dict[str, dict[str, Any]] = stops.set_index("stop_id").to_dict("index")
        self.aliases, self.feed_lines = timetable.aliases, timetable.feed_lines
        self.inputs, self.notes = dict(timetable.inputs), list(timetable.notes)
        stop, line = list(self.stops), {ANY: "", **timetable.lines["line"].to_dict()}
        self.rules = [
            Rule(stop[one], stop[other], line[leaving], line[joining], seconds)
            for one, other, leaving, joining, seconds in timetable.transfers[list(Rule._fields)].to_numpy().tolist()
        ]
        self.runs = _runs(timetable, stops)
        self._trip_ids = {*timetable.trips["trip_id"], *timetable.feed_trips["trip_id"]}

    def station(self, label: str) -> str:
        """The id of the station with this id, code or name."""
        if (found := self.find_station(label)) is None:
            offer = did_you_mean(label, self.aliases["label"]) or f" It has {format_list(self.stations, 8)}."
            raise InputError(f"the timetable has no station {label!r}.{offer}")
        return found

    def find_station(self, label: str, kinds: Iterable[str] = ("id", "code", "name")) -> str | None:
        """The same, or None."""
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
        if not (running := list(fits[fits.isin({run.line for run in self.runs})])):
            raise InputError(f"line {label!r} has no trains on {self.source.date}, so the edit changes nothing.")
        return running

    def name(self, station: str) -> str:
        """A station's name."""
        return str(self.stations[station]["name"])

    def line_names(self, lines: Iterable[str]) -> str:
        """Lines in words, such as `line Red`."""
        names = self.feed_lines["name"][self.feed_lines["line"].isin(set(lines))].unique()
        return f"{'line' if len(names) == 1 else 'lines'} {format_list(names)}"

    def trip_id(self, wanted: str) -> str:
        """An id that no trip has had: this one, or else this one with a number."""
        trip_id, number = wanted, 1
        while trip_id in self._trip_ids:
            number += 1
            trip_id = f"{wanted}-{number}"
        self._trip_ids.add(trip_id)
        return trip_id

    def copy_of(self, run: Run, later_s: int) -> Run:
        """A new train of this day that runs like another, this much later."""
        trip_id = self.trip_id(f"{run.line}-{run.path[0]}-{format_clock(run.start_s + later_s, with_seconds=True)}")
        return replace(run.later(later_s), trip_id=trip_id, day=0, came_from=0, goes_on=0)

    def swap(self, changes: Mapping[str, Iterable[Run]]) -> None:
        """Put trips in the place of others, which go by id."""
        self.runs = [new for run in self.runs for new in changes.get(run.trip_id, [run])]

    def pass_on_delays(self) -> None:
        """Hold each trip until the one that it carries on from has arrived."""
        trains = trains_of(self.runs)
        for train in trains:
            for at in range(1, len(train)):
                if (late_s := train[at - 1].calls[-1].arrival_s - train[at].calls[0].departure_s) > 0:
                    train[at] = train[at].later(late_s)
        self.runs = [run for train in trains for run in train]

    def tidy(self) -> None:
        """Drop trips that no longer join two stations, and part trains whose trips no longer meet."""
        runs = [_in_the_day(run) for run in self.runs]
        while True:
            runs = [run for run in runs if len(run.kept) > 1]
            arrives_s = {run.goes_on: run.calls[-1].arrival_s for run in runs if run.goes_on}
            joins = {0, *(r.came_from for r in runs if arrives_s.get(r.came_from, np.inf) <= r.calls[0].departure_s)}
            if all(run.came_from in joins and run.goes_on in joins for run in runs):
                break
            runs = [
                replace(r, came_from=r.came_from * (r.came_from in joins), goes_on=r.goes_on * (r.goes_on in joins))
                for r in runs
            ]
        if not runs:
            raise InputError("it leaves no trains at all. Keep some, or add the new line first.")
        self.runs = runs

    def timetable(self, words: Iterable[str]) -> Timetable:
        """The timetable as it now stands. No one can walk to or from a station where no train calls."""
        source, trains = self.source, trains_of(self.runs)
        stations = _table(self.stations, "station").sort_values("station", ignore_index=True)
        stops = _table(self.stops, "stop_id").sort_values("stop_id", ignore_index=True)
        stops["station"] = pd.Index(stations["station"]).get_indexer(stops["station"])
        trips = pd.DataFrame(
            [[getattr(run, column) for column in _TRIP_COLUMNS] for train in trains for run in train],
            columns=_TRIP_COLUMNS,
        ).assign(train=np.repeat(np.arange(len(trains)), [len(train) for train in trains]))
        lines = self.feed_lines[self.feed_lines["line"].isin(trips["line"])].sort_values("line", ignore_index=True)
        line_row = {"": ANY} | {line: row for row, line in enumerate(lines["line"])}
        stop_row = {stop: row for row, stop in enumerate(stops["stop_id"])}
        calls = pd.DataFrame(
            [
                (trip, stop_row[call.stop], call.arrival_s, call.departure_s, call.can_board, call.can_alight)
                for trip, kept in enumerate(kept for train in trains for kept in _joined(train))
                for call in kept
            ],
            columns=["trip", "stop", "arrival_s", "departure_s", "can_board", "can_alight"],
        )
        served = self.served()
        rules = [
            (stop_row[one], stop_row[other], line_row[leaving], line_row[joining], seconds)
            for one, other, leaving, joining, seconds in self.rules
            if {self.stops[one]["station"], self.stops[other]["station"]} <= served
            and {leaving, joining} <= line_row.keys()
        ]
        trips = trips.assign(line=trips["line"].map(line_row)).astype({"capacity": float, "seats": float})
        return replace(
            source,
            stations=_like(source.stations, stations),
            stops=_like(source.stops, stops),
            aliases=self.aliases,
            lines=_like(source.lines, lines),
            trips=_like(source.trips, trips).assign(capacity=trips["capacity"], seats=trips["seats"]),
            calls=_like(source.calls, calls),
            transfers=_like(source.transfers, pd.DataFrame(rules, columns=list(Rule._fields))),
            notes=tuple(self.notes),
            feed_lines=self.feed_lines,
            inputs=self.inputs,
            edits=(*source.edits, *words),
        )

    def served(self) -> set[str]:
        """The stations where a train calls."""
        return set().union(*{run.served for run in self.runs})


def _runs(timetable: Timetable, stops: pd.DataFrame) -> list[Run]:
    calls, trips = timetable.calls, timetable.trips.reindex(columns=[*_TRIP_COLUMNS, "train"])
    places = (stops[column].to_numpy(object)[calls["stop"]] for column in ("station", "stop_id"))
    rest = (calls[column].tolist() for column in ("arrival_s", "departure_s", "can_board", "can_alight"))
    listed = [Call(*call) for call in zip(*places, *rest, strict=True)]
    bounds = np.searchsorted(calls["trip"], np.arange(len(trips) + 1))
    train = trips.pop("train").to_numpy()
    joins = (np.r_[False, train[1:] == train[:-1], False] * np.arange(len(train) + 1)).tolist()
    trips = trips.assign(line=timetable.lines["line"].to_numpy()[trips["line"]]).astype(object)
    return [
        Run(**trip, calls=tuple(listed[bounds[at] : bounds[at + 1]]), came_from=joins[at], goes_on=joins[at + 1])
        for at, trip in enumerate(trips.where(trips.notna(), None).to_dict("records"))
    ]


def _in_the_day(run: Run) -> Run:
    """The day before's trains are cut at 00:00, and this day's must not start before it."""
    if run.calls[-1].departure_s > _LATEST_S:
        raise InputError(f"trip {run.trip_id!r} would run for days. Check the edit's times and speeds.")
    if run.calls[0].arrival_s >= 0:
        return run
    if run.day >= 0 and run.start_s < 0:
        raise InputError(f"trip {run.trip_id!r} would start before 00:00. Limit the edit with between.")
    calls = tuple(call._replace(arrival_s=max(call.arrival_s, 0)) for call in run.calls if call.departure_s >= 0)
    return replace(run, calls=calls)


def _joined(train: list[Run]) -> list[list[Call]]:
    """Each trip's calls, with the dwell times trimmed where one goes on as the next, so that times never fall."""
    trips = [list(run.kept) for run in train]
    for one, other in itertools.pairwise(trips):
        other[0] = other[0]._replace(arrival_s=max(other[0].arrival_s, one[-1].arrival_s))
        one[-1] = one[-1]._replace(departure_s=min(one[-1].departure_s, other[0].arrival_s))
    return trips


def _table(rows: Mapping[str, Mapping[str, Any]], key: str) -> pd.DataFrame:
    return pd.DataFrame([{key: name, **row} for name, row in rows.items()])


def _like(model: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    return table[list(model)].astype(model.dtypes.to_dict())
