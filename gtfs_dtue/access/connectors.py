"""The user's own connectors between zones and stops.

One file may serve every scenario of a comparison, so it may name stops that only some of them have.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import near_pairs
from gtfs_dtue.access.twins import find_twins
from gtfs_dtue.access.zone_ids import as_ids
from gtfs_dtue.demand.matching import match_stations, near_miss
from gtfs_dtue.errors import format_list
from gtfs_dtue.files.columns import numbers, texts
from gtfs_dtue.files.result_tables import unguarded
from gtfs_dtue.files.tables import Table, read_table
from gtfs_dtue.files.text import ZONE_WARNING
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.earth import in_space

_HEADINGS = {
    "zone": ["zone", "zone_id", "zone_no", "taz", "taz_id", "from_zone", "from_id"],
    "stop_id": ["stop_id", "stop", "station", "station_id", "stop_code", "stop_name", "to_stop", "to_id"],
    "minutes": ["minutes", "min", "mins", "time_min", "time_minutes", "walk_min", "walk_minutes"],
}
_MOST_MINUTES = 300
_MOVED_M = 50


class Stops(NamedTuple):
    """What connectors need to know of a timetable."""

    stations: pd.DataFrame
    """The timetable's, with `is_served`."""
    aliases: pd.DataFrame
    """Those of all the feed's stations, served or not."""


class Compared(NamedTuple):
    """The runs that a run is compared with."""

    base: Stops | None = None
    shares_file: bool = False  # whether the base has the same connectors file
    others: Callable[[], Iterable[Stops]] = tuple  # called only for a stop that neither the run nor its base has


class Connectors(NamedTuple):
    """A connectors file, as it applies to one timetable."""

    given: pd.DataFrame
    """Those to served stations: `place` (a position in the zones), `station` (row) and `walk_s`."""
    listed: Array  # the positions of the zones that the file lists, whether or not their stops are served
    notes: list[str]


def stops_of(timetable: Timetable) -> Stops:
    """The stations of a timetable, after its edits."""
    calls = timetable.calls
    called = timetable.stops["station"].to_numpy()[calls["stop"][calls["can_board"] | calls["can_alight"]]]
    stations = timetable.stations.assign(is_served=np.bincount(called, minlength=len(timetable.stations)) > 0)
    return Stops(stations, pd.concat([timetable.aliases, timetable.idle_aliases], ignore_index=True))


def read_connectors(path: Path, zone_aliases: pd.DataFrame, zones_name: str) -> Table:
    """Read the file. Its cells are `zone` (an id), `stop_id` (as written) and `walk_s`."""
    table = read_table(path, list(_HEADINGS), what="table of connectors", headings=_HEADINGS)
    labels = as_ids(texts(table, "zone"))
    fits = match_stations(list(labels.unique()), zone_aliases, zone_aliases, None)
    for label, ids in fits.items():
        if len(ids) != 1:
            problem = f"fits the zones {format_list(ids)}" if ids else f"is not a zone of {zones_name}"
            offer = "" if ids else _offer(label, zone_aliases)
            raise table.error(labels.eq(label).idxmax(), f"{label!r} {problem}.{offer} Name the zone by its id.")
    minutes = numbers(table, "minutes", least=0)
    if (long := minutes > _MOST_MINUTES).any():
        problem = f"{minutes[long.idxmax()]:g} minutes is over the limit of {_MOST_MINUTES}"
        raise table.error(long.idxmax(), f"{problem}. Give minutes, not seconds, and leave out stops that have no way.")
    cells = {
        "zone": labels.map({label: ids[0] for label, ids in fits.items()}),
        "stop_id": texts(table, "stop_id").map(unguarded),
        "walk_s": (60 * minutes).round().astype(np.int64),
    }
    return Table(table.name, table.checksum, pd.DataFrame(cells), table.headings, table.others, notes=table.notes)


def place_connectors(
    table: Table, zones: pd.DataFrame, own: Stops, compared: Compared, max_walk_m: float
) -> Connectors:
    """Find each connector's station. One that is closed, idle or only in another scenario is left out, with a note."""
    found = _find_stations(table, own, compared, max_walk_m)
    rows = table.cells.join(found, on="stop_id").assign(place=pd.Index(zones["zone"]).get_indexer(table.cells["zone"]))
    is_served = np.r_[own.stations["is_served"], False][rows["station"]]
    notes = []
    if not is_served.all():
        notes.append(
            f"{table.name}: left out {(~is_served).sum():,} of {len(rows):,} connectors, as nothing calls at their "
            f"stops in this run: {format_list(map(repr, rows['stop_id'][~is_served].unique()))}."
        )
    # Where a zone lists a stop under both its old id and its new one, each run takes the time of its own.
    used = rows[is_served & (rows["is_own"] | ~rows.groupby(["place", "station"])["is_own"].transform("any"))]
    if len(renamed := used["stop_id"][~used["is_own"]].unique()):
        notes.append(
            f"{table.name}: these stops have other ids here, and were found by name and place: "
            f"{format_list(map(repr, renamed))}."
        )
    if len(moved := used["stop_id"][used["moved_m"] > _MOVED_M].unique()):
        notes.append(
            f"{ZONE_WARNING}{table.name} gives the same times to {format_list(map(repr, moved))} wherever the stop "
            "stands, so moving it changes nobody's walk. Give the scenario a connectors file of its own."
        )
    listed = rows["place"].unique()
    if compared.base is not None:
        unmentioned = np.setdiff1d(_added_stations(own, compared.base, max_walk_m), rows["station"])
        notes += _unlisted_stop_notes(table.name, zones.take(listed), own.stations.take(unmentioned), max_walk_m)
    return Connectors(used[["place", "station", "walk_s"]], listed, notes)


def _find_stations(table: Table, own: Stops, compared: Compared, max_walk_m: float) -> pd.DataFrame:
    """By label: its `station` (a row, or -1), whether the label `is_own` to it here, and how far it has `moved_m`.

    In a file shared with the base, a label means the stop that it meant there.
    """
    labels = list(table.cells["stop_id"].unique())
    here = _rows_of(labels, own)
    base = [] if compared.base is None else [compared.base]
    found: dict[str, tuple[int, bool, float]] = {}
    is_known = dict.fromkeys(labels, False)

    def others() -> Iterator[Stops]:
        if not all(is_known.values()):
            yield from compared.others()

    for stops in chain([*base, own] if compared.shares_file else [own, *base], others()):
        twin = np.arange(len(own.stations)) if stops is own else find_twins(stops.stations, own.stations, max_walk_m)
        moved_m = np.linalg.norm(_in_space(stops) - _in_space(own)[twin], axis=1)
        for label, rows in (here if stops is own else _rows_of(labels, stops)).items():
            is_known[label] = True
            if len(rows) > 1 and label not in found:
                problem = f"{label!r} fits the stations {format_list(stops.stations['station'].take(rows))}"
                raise table.error(table.cells["stop_id"].eq(label).idxmax(), f"{problem}. Name one by its id.")
            if rows and label not in found:
                found[label] = (twin[rows[0]], twin[rows[0]] in here.get(label, ()), moved_m[rows[0]])
        if len(found) == len(labels):
            break
    if unknown := [label for label in labels if not is_known[label]]:
        more = f" Nor has it {format_list(map(repr, unknown[1:]))}." if unknown[1:] else ""
        raise table.error(
            table.cells["stop_id"].eq(unknown[0]).idxmax(),
            f"the feed has no stop {unknown[0]!r}.{_offer(unknown[0], own.aliases)}{more} Correct or remove the row. "
            "If the stop is another scenario's, run the two together: with compare, in a study, or by giving "
            "assign the base's feed.",
        )
    placed = [found.get(label, (-1, False, np.nan)) for label in labels]
    return pd.DataFrame(placed, labels, ["station", "is_own", "moved_m"])


def _rows_of(labels: list[str], stops: Stops) -> dict[str, list[int]]:
    """For each label that the feed knows, the rows of the timetable's stations that it fits. An idle stop has none."""
    row = {station: row for row, station in enumerate(stops.stations["station"])}
    fits = match_stations(labels, stops.aliases, stops.aliases, None)
    return {label: [row[each] for each in ids if each in row] for label, ids in fits.items() if ids}


def _in_space(stops: Stops) -> Array:
    return in_space(stops.stations["lat"], stops.stations["lon"])


def _added_stations(own: Stops, base: Stops, max_walk_m: float) -> Array:
    """The rows of the served stations that the base did not serve."""
    twin = find_twins(base.stations, own.stations, max_walk_m)
    return np.setdiff1d(np.flatnonzero(own.stations["is_served"]), twin[base.stations["is_served"]])


def _unlisted_stop_notes(name: str, listed: pd.DataFrame, added: pd.DataFrame, max_walk_m: float) -> list[str]:
    zone, station, _ = near_pairs(listed, added, max_walk_m)
    if not len(zone):
        return []
    return [
        f"{ZONE_WARNING}this scenario adds stops that {name} does not mention "
        f"({format_list(map(repr, added['station'].take(np.unique(station))))}), in walking reach of zones that it "
        f"lists ({format_list(map(repr, listed['zone'].take(np.unique(zone))))}). Those zones' riders cannot use "
        "them. Add their connectors to the file."
    ]


def _offer(label: str, aliases: pd.DataFrame) -> str:
    return f" Did you mean {close!r}?" if (close := near_miss(label, aliases)) else ""
