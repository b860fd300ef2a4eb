"""Matching the count sites of a table of counts to a run's stations, lines and links."""

from pathlib import Path

import pandas as pd

from gtfs_dtue.demand.matching import match_stations, near_miss
from gtfs_dtue.errors import format_list
from gtfs_dtue.files.labels import LabelIndex
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.utils import formatting
from gtfs_dtue.validation.reading import Counts
from gtfs_dtue.validation.result import SITE_COLUMNS
from gtfs_dtue.validation.run import RunTables

_MOST_NAMED = 30  # in a warning; the saved table has them all
_STATION_MAP_ADVICE = "a station map with columns label,stop_id, given to --stations (stations)"


def match_sites(run: RunTables, counts: Counts, station_map: Path | None) -> tuple[pd.DataFrame, list[str]]:
    """Return the counts' rows with ids for the known labels, a `name`, and any cause to be `left_out`; and notes."""
    rows = counts.rows.assign(left_out="")
    ends = [column for column in SITE_COLUMNS[counts.kind] if column != "line"]
    aliases = _aliases(run)
    labels = pd.concat([rows[end] for end in ends]).sort_index(kind="stable")
    station = _match_stations(run, counts, labels, aliases, station_map)
    notes: list[str] = []
    names = [rows[end].map(station).map(run.station_names).fillna(rows[end]).astype("str") for end in ends]
    rows["name"] = names[0] if len(names) == 1 else names[0] + " to " + names[1]
    if len(unknown := labels[~labels.isin(station)].drop_duplicates()):
        named = [
            f"{label!r} (row {int(row)}{f'; is it {close!r}?' if (close := near_miss(label, aliases)) else ''})"
            for row, label in unknown.head(_MOST_NAMED).items()
        ]
        unmatched = rows[ends].isin(list(unknown)).any(axis="columns")
        rows.loc[unmatched, "left_out"] = "unknown_station"
        which = format_list([*named, *unknown[_MOST_NAMED:]], _MOST_NAMED)
        notes.append(
            left_out_warning(
                counts, rows[unmatched], f"these match no station of the run: {which}", f"Use {_STATION_MAP_ADVICE}"
            )
        )
    for end in ends:
        rows[end] = rows[end].map(lambda label: station.get(label, label)).astype("str")
    if counts.kind == "links":
        rows = _match_links(run, counts, rows, notes)
    return rows, notes


def left_out_warning(counts: Counts, rows: pd.DataFrame, because: str, fix: str) -> WarningNote:
    """The warning for counts that are not compared."""
    riders = formatting.riders(rows["observed"].sum() / max(len(counts.days), 1))
    many = f"{len(rows):,} {'count' if len(rows) == 1 else 'counts'}"
    return WarningNote(f"{counts.table.name}: left out {many} of {riders} in all, because {because}. {fix}.")


def _aliases(run: RunTables) -> pd.DataFrame:
    """A run keeps no stop codes, so the labels that its demand matched stand in for them, unless they are zones."""
    known = run.stations
    parts = [(known[column], kind, known["station"]) for column, kind in (("station", "id"), ("stop_id", "id"))]
    parts.append((known["name"].fillna(""), "name", known["station"]))
    for end in () if len(run.zones) else ("origin", "destination"):
        matched = run.matched_demand[run.matched_demand[end] != ""].drop_duplicates(f"{end}_label")
        parts.append((matched[f"{end}_label"], "code", matched[end]))
    tables = [pd.DataFrame({"label": label, "kind": kind, "station": station}) for label, kind, station in parts]
    return pd.concat(tables, ignore_index=True).drop_duplicates()


def _match_stations(
    run: RunTables, counts: Counts, labels: pd.Series, aliases: pd.DataFrame, station_map: Path | None
) -> dict[str, str]:
    """Return the station of each label that has one.

    A label that the run's demand used means the same station here, unless `station_map` is given and it then fits
    one station.
    """
    demand_map = None if len(run.zones) else run.settings.demand.stations
    map_in_use = station_map or (demand_map if demand_map and demand_map.is_file() else None)
    fits = match_stations(list(labels.unique()), aliases, run.stations, map_in_use)
    in_demand = aliases[aliases["kind"] == "code"].set_index("label")["station"].to_dict()
    for label, ids in fits.items():
        if label in in_demand and not (station_map and len(ids) == 1):
            fits[label] = [in_demand[label]]
        elif len(ids) > 1:
            row = labels.index[labels == label][0]
            raise counts.table.error(row, f"{label!r} fits {' and '.join(ids)}. Say which in {_STATION_MAP_ADVICE}.")
    return {label: ids[0] for label, ids in fits.items() if ids}


def _match_links(run: RunTables, counts: Counts, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Find each line, and leave out what no train runs. A row with no line is for all lines together."""
    lines = run.lines.fillna({"name": ""})
    written = rows["line"]
    index = LabelIndex(lines["line"], lines["name"], exact_columns=1)
    ids = {"": ""}
    for label in written[written != ""].unique():
        found = list(lines["line"].take(index.find(label).rows)) or [label]
        if len(found) > 1:
            row = written.index[written == label][0]
            raise counts.table.error(row, f"{label!r} fits the lines {format_list(found)}. Give one of these ids.")
        ids[label] = found[0]
    rows = rows.assign(line=written.map(ids), name=rows["name"] + (", line " + written).where(written != "", ""))
    keys = list(SITE_COLUMNS["links"])
    served = pd.MultiIndex.from_frame(pd.concat([run.links[keys], run.links[keys].assign(line="")]))
    unmatched = ~pd.MultiIndex.from_frame(rows[keys]).isin(served) & (rows["left_out"] == "")
    if unmatched.any():
        named = (f"{name} (row {int(row)})" for row, name in rows["name"][unmatched].drop_duplicates().items())
        known = format_list(lines["line"])
        fix = f"Give each count from a station to the trains' next call, and any line as one of {known}"
        notes.append(left_out_warning(counts, rows[unmatched], f"no train runs {format_list(named, _MOST_NAMED)}", fix))
    return rows.assign(left_out=rows["left_out"].mask(unmatched, "unknown_link"))
