"""Growth factors by station, applied to an OD table's rows."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from gtfs_dtue.demand.matching import match_stations
from gtfs_dtue.demand.table import Demand
from gtfs_dtue.errors import InputError, did_you_mean, format_list
from gtfs_dtue.files.columns import numbers, texts
from gtfs_dtue.files.identity import identify
from gtfs_dtue.files.tables import Table, read_table
from gtfs_dtue.files.text import fold
from gtfs_dtue.settings.demand import DemandSettings, Growth

_HEADINGS = {
    "station": ["station", "label", "stop_id", "zone", "zone_id", "taz", "name"],
    "factor": ["factor", "growth"],
    "origins": ["origins"],
    "destinations": ["destinations"],
}


class Grown(NamedTuple):
    """The demand's rows after growth, with the notes and the input files for the run's record."""

    rows: pd.DataFrame
    notes: tuple[str, ...]
    inputs: dict[str, dict[str, str]]


class _Factors(NamedTuple):
    where: str
    label: str
    origins: float
    destinations: float


def grow(
    rows: pd.DataFrame, demand: Demand, aliases: pd.DataFrame, settings: DemandSettings, what: str = "station"
) -> Grown:
    """Multiply each of the demand's chosen `rows` by its origin's factor and by its destination's.

    A factor names a label of the demand or a station in `aliases`, and covers every label of that station.
    `what` is the word for it in messages: station or zone.
    """
    grown = Grown(rows, (), {})
    for number, growth in enumerate(filter(None, settings.growth), 1):
        rows, notes, inputs = _grow_once(grown.rows, demand, aliases, growth, settings.stations, what)
        named = {f"{role} {number}" if number > 1 else role: file for role, file in inputs.items()}
        grown = Grown(rows, (*grown.notes, *notes), grown.inputs | named)
    return grown


def _grow_once(
    rows: pd.DataFrame, demand: Demand, aliases: pd.DataFrame, growth: Growth, station_map: Path | None, what: str
) -> Grown:
    notes: tuple[str, ...] = ()
    inputs = {}
    if isinstance(growth, Path):
        table = read_table(growth, ["station"], list(_HEADINGS)[1:], "growth table", headings=_HEADINGS)
        given = list(_from_table(table))
        notes = tuple(table.notes)
        inputs["growth"] = identify(table)
    else:
        given = [_from_setting(label, factors) for label, factors in growth.items()]

    labels = list(pd.concat([demand.rows["origin"], demand.rows["destination"]]).unique())
    riders = rows["riders"]
    by_label = _factors_by_label(given, labels, aliases, station_map, what)
    for end in ("origin", "destination"):
        factor = {label: getattr(factors, f"{end}s") for label, factors in by_label.items()}
        riders = riders * rows[end].map(factor).astype(float).fillna(1.0)
    note = f"Growth factors take the demand from {rows['riders'].sum():,.0f} to {riders.sum():,.0f} riders."
    travelled = set(rows["origin"].unique()) | set(rows["destination"].unique())
    used = {factors for label, factors in by_label.items() if label in travelled}
    if unused := [repr(factors.label) for factors in given if factors not in used]:
        note += f" They change nothing at {format_list(unused)}, where the table has no riders to multiply."
    return Grown(rows.assign(riders=riders), (*notes, note), inputs)


def _from_setting(label: str, factors: float | Mapping[str, float]) -> _Factors:
    ends = [factors.get(end, 1.0) if isinstance(factors, Mapping) else factors for end in ("origins", "destinations")]
    return _Factors("Setting demand.growth", label.strip(), *ends)


def _from_table(table: Table) -> Iterator[_Factors]:
    """Read each row's factors. `factor` applies to both ends, unless `origins` or `destinations` overrides it."""
    columns = [column for column in list(_HEADINGS)[1:] if column in table.cells]
    if not columns or table.cells.empty:
        raise InputError(
            f"{table.name} has no growth factors. Give it the columns station,factor or "
            "station,origins,destinations, and a row for each station that grows."
        )
    values = pd.DataFrame({column: numbers(table, column, least=0, allow_blank=True) for column in columns})
    for row, label in texts(table, "station").items():
        filled = values.loc[row].dropna()
        if filled.empty or (filled == 0).any():
            raise table.error(row, f"{label!r} needs a factor above 0, such as 1.2 for 20% more riders.")
        both = filled.get("factor", 1.0)
        yield _Factors(f"{table.name}, row {row}", label, filled.get("origins", both), filled.get("destinations", both))


def _factors_by_label(
    given: list[_Factors], labels: list[str], aliases: pd.DataFrame, station_map: Path | None, what: str
) -> dict[str, _Factors]:
    """The factors of each of the demand's labels that has any. A label that fits no station stands for itself."""

    def stations_of(names: list[str]) -> dict[str, list[str]]:
        return match_stations(names, aliases, aliases, station_map)

    station_key = {label: tuple(ids) or label for label, ids in stations_of(labels).items()}
    folded = {fold(label): station_key[label] for label in labels}
    in_feed = stations_of([factors.label for factors in given])
    by_station: dict[tuple[str, ...] | str, _Factors] = {}
    for factors in given:
        where = factors.where
        label = factors.label
        found = station_key.get(label) or tuple(in_feed[label]) or folded.get(fold(label))
        if not found:
            suggestion = did_you_mean(label, [*labels, *aliases["label"]]) or " Use a label of the OD table."
            raise InputError(f"{where}: there is no {what} {label!r}.{suggestion}")
        if isinstance(found, tuple) and len(found) > 1:
            raise InputError(f"{where}: {label!r} fits the {what}s {format_list(found)}. Name one by its id.")
        if found in by_station:
            raise InputError(f"{where}: {label!r} has a factor already, as {by_station[found].label!r}. Keep one.")
        by_station[found] = factors
    return {label: by_station[station_key[label]] for label in labels if station_key[label] in by_station}
