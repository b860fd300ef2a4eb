"""New stations: reading a table of them, and joining them to those that exist."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import ValidationError

from gtfs_dtue.errors import InputError
from gtfs_dtue.files.columns import numbers, texts
from gtfs_dtue.files.identity import identify
from gtfs_dtue.files.tables import read_table
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.settings.edits import NewStation, OnTrack, Paced, Reroute
from gtfs_dtue.utils.earth import Floats, in_space, steps_m

_SAME_STATION_M = 1000
_MAX_DISTANCE_M = 300_000  # from a new place to the nearest existing station
_HEADINGS = {
    "name": ["name", "station_name", "stop_name"],
    "station": ["station_id", "stop_id", "id", "station", "code", "stop"],
    "lat": ["lat", "latitude", "stop_lat"],
    "lon": ["lon", "longitude", "stop_lon", "lng", "long"],
    "km": ["km", "chainage_km", "chainage"],
    "minutes_from_previous": ["minutes_from_previous"],
    "seconds_from_previous": ["seconds_from_previous"],
}
StationRows = list[tuple[str, NewStation]]  # each with its location, such as "stations.csv, row 3", for errors


def read_stations(draft: Draft, edit: OnTrack | Reroute) -> StationRows:
    """The rows of an edit's table, from its file or its list."""
    if isinstance(edit.stations, Path):
        rows = list(_read_file(draft, edit.stations))
    else:
        rows = [(f"station {number} of its list", row) for number, row in enumerate(edit.stations, 1)]
    if len(rows) < 2 and isinstance(edit, OnTrack):
        raise InputError("stations needs two or more, in running order.")
    if rows and rows[-1][1].name.casefold() in ("total", "sum"):
        raise InputError(f"{rows[-1][0]}: it is a total, and no station. Remove the row.")
    return rows


def _read_file(draft: Draft, path: Path) -> Iterator[tuple[str, NewStation]]:
    either = [*_HEADINGS["name"], "station", "stop", *_HEADINGS["station"]]
    # The header is found by a name or an id, whichever it has.
    first = read_table(path, ["name"], what="table of stations", headings={"name": either})
    named = {**_HEADINGS, "name": [first.headings["name"]]}
    table = read_table(path, ["name"], list(_HEADINGS)[1:], "table of stations", headings=named)
    identity = identify(table)
    if identity not in draft.inputs.values():
        draft.inputs[f"new_stations_{sum(role.startswith('new_stations') for role in draft.inputs) + 1}"] = identity
        draft.notes += table.notes
    columns = {
        column: (texts if column in ("name", "station") else numbers)(table, column, allow_blank=True)
        for column in table.cells
    }
    for row, cells in pd.DataFrame(columns).iterrows():
        try:
            yield f"{table.name}, row {row}", NewStation(**cells.dropna().to_dict())
        except ValidationError as error:
            problem = error.errors()[0]
            fault = problem["msg"].replace("Input should", "It should")
            raise table.error(
                row, f"{table.headings[str(problem['loc'][0])]} is {problem['input']}. {fault}."
            ) from None


def find_or_add_stations(draft: Draft, rows: StationRows) -> list[str]:
    """Return the station id for each row, and add to the draft the stations that are new."""
    stations: list[str] = []
    for where, row in rows:
        try:
            stations.append(find_or_add_station(draft, row))
            if len(stations) > 1 and stations[-1] == stations[-2]:
                raise InputError(f"{draft.name(stations[-1])} comes twice running. Remove one.")
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return stations


def find_or_add_station(draft: Draft, row: NewStation) -> str:
    """Return the id of the station that has the row's id or name. If there is none, add one to the draft."""
    given = row.station.strip()
    name = row.name.strip()
    if not given and not name:
        raise InputError("the station has no name. Give it one.")
    if (row.lat is None) != (row.lon is None):
        raise InputError("it has only one of lat and lon. Give both.")
    station = (draft.find_station(given) if given else None) or (draft.find_station(name) if name else None)
    if station is None:
        station = given or name
        own = {"name": name or given, "lat": row.lat, "lon": row.lon}
        draft.stations[station] = own
        draft.stops[station] = {"station": station, **own, "zone": ""}
        _add_aliases(draft, station, id=station, name=name or given)
        return station
    known = draft.stations[station]
    apart_m = steps_m(in_space(*np.array([[known["lat"], row.lat], [known["lon"], row.lon]], float)))[0]
    if apart_m > _SAME_STATION_M:
        raise InputError(
            f"{name or given!r} has the id or name of the station {known['name']} ({station}), which is "
            f"{apart_m / 1000:,.1f} km away. Correct lat and lon, or give it an id and a name of its own."
        )
    _add_aliases(draft, station, code=given, name=name)
    return station


def _add_aliases(draft: Draft, station: str, **labels: str) -> None:
    """Make these labels, given by kind, aliases of the station. Skip any that already names a station."""
    new = [(label, kind, station) for kind, label in labels.items() if label and not draft.find_station(label)]
    added = pd.DataFrame(new, columns=["label", "kind", "station"], dtype="str")
    draft.aliases = pd.concat([draft.aliases, added], ignore_index=True)


def find_or_add_stop(draft: Draft, station: str, line: str) -> str:
    """Return the stop for a line's new calls: the station's only stop, or else a platform of the line's own.

    A new platform inherits the station's walks to other stations, and has the default transfer time within it.
    """
    stops = [stop for stop, row in draft.stops.items() if row["station"] == station]
    stop = f"{station}:{line}"
    if len(stops) == 1 or stop in stops:
        return stops[0] if len(stops) == 1 else stop
    while stop in draft.stops:
        stop += "+"
    draft.stops[stop] = {**draft.stops[stops[0]], **draft.stations[station]}
    _add_aliases(draft, station, id=stop)
    walks = {}
    for rule in sorted(draft.rules, key=lambda rule: rule.seconds):  # the slowest is kept
        leaves = rule.from_stop in stops
        reaches = rule.to_stop in stops
        if leaves != reaches and not (rule.from_line or rule.to_line or rule.names_trip):
            walk = rule._replace(from_stop=stop) if leaves else rule._replace(to_stop=stop)
            walks[walk.from_stop, walk.to_stop] = walk
    draft.rules = [*draft.rules, *walks.values()]
    return stop


def points(draft: Draft, stations: Sequence[str]) -> Floats:
    """The stations' places, as `in_space` gives them."""
    return in_space(*([draft.stations[station][axis] for station in stations] for axis in ("lat", "lon")))


def require_near(name: str, point: Floats, others: Floats) -> None:
    """Refuse a station's new place if it is far from all the others."""
    if (nearest_m := np.fmin.reduce(np.linalg.norm(others - point, axis=1))) > _MAX_DISTANCE_M:
        raise InputError(
            f"{name} is {nearest_m / 1000:,.0f} km from the nearest station. "
            "Check its lat and lon, which may be swapped."
        )


def distances_m(draft: Draft, stations: Sequence[str]) -> Floats:
    """The straight distance to each station from the one before; NaN where coordinates are unknown."""
    return steps_m(points(draft, stations))


def running_times_s(draft: Draft, edit: Paced, rows: StationRows, stations: list[str], dwell_s: float) -> list[float]:
    """The running time to each station from the one before: as given, or in proportion to the distance."""
    given = [
        row.seconds_from_previous if row.minutes_from_previous is None else 60 * row.minutes_from_previous
        for _, row in rows[1:]
    ]
    if any(seconds is not None for seconds in given):
        if edit.speed_km_h:
            raise InputError("the table and speed_km_h both give the running time. Keep one.")
        hops_s = _require_positive(np.array(given, float), rows, "give a time above 0 from the previous station")
    elif not (edit.run_minutes or edit.speed_km_h):
        raise InputError("it has no running time. Give run_minutes, speed_km_h, or a column minutes_from_previous.")
    else:
        if any(row.km is not None for _, row in rows):
            steps = 1000 * np.diff(np.array([row.km for _, row in rows], float))
            fix = "km must be the distance along the line in every row, and keep rising or keep falling"
            lengths_m = _require_positive(-steps if (steps < 0).all() else steps, rows, fix)
        else:
            lengths_m = straight_lengths_m(draft, rows, stations)
        hops_s = lengths_m * 3.6 / (edit.speed_km_h or 1)
    if edit.run_minutes:
        moving_s = 60 * edit.run_minutes - dwell_s * (len(stations) - 2)
        if moving_s <= 0:
            raise InputError("dwell_s at each station takes up all of run_minutes. Raise run_minutes.")
        hops_s = hops_s * moving_s / hops_s.sum()
    return [float(hop_s) for hop_s in hops_s]


def straight_lengths_m(draft: Draft, rows: StationRows, stations: list[str]) -> Floats:
    """The straight distance to each station from the one before. Raise where there is none."""
    fix = "give this station and the one before their own lat and lon, or give km or minutes_from_previous"
    return _require_positive(distances_m(draft, stations), rows, fix)


def _require_positive(values: Floats, rows: StationRows, fix: str) -> Floats:
    """Return the values, one for each hop, or raise at the row of the first that is not above 0."""
    for index in np.flatnonzero(~(values > 0))[:1]:
        raise InputError(f"{rows[index + 1][0]}: {fix}.")
    return values
