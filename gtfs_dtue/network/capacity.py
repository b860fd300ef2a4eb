"""Each trip's capacity and seats: from the settings, the user's table and the feed's GTFS-PLUS files.

An entry is one setting or table row, which gives values for a trip, a line, a mode or all trips. A candidate is an
entry paired with one trip that it covers. Each trip takes its most specific candidate.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError, did_you_mean, format_list
from gtfs_dtue.files.columns import numbers, texts
from gtfs_dtue.files.identity import identify
from gtfs_dtue.files.tables import Table, read_table
from gtfs_dtue.network.gtfs.archive import KIT_FEED
from gtfs_dtue.network.gtfs.faults import rows_of
from gtfs_dtue.network.gtfs.labels import Labels, line_labels, mode_labels, vehicle_of_lines
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.edits import AddLine, Edit

_CAPACITY_COLUMNS = ["capacity", "seats"]
_KINDS = ("trip", "line", "mode")
_LEVELS = {"trip": 0, "feed": 1, "line": 2, "mode": 3, "default": 4}  # the most specific first
_HEADINGS = {
    "trip": ["trip_id", "trip"],
    "line": ["route_id", "line", "line_id", "route", "route_short_name"],
    "mode": ["route_type", "mode"],
    "capacity": ["capacity", "total_capacity", "places"],
    "seats": ["seats", "seated_capacity", "seated"],
}


def with_capacity(
    timetable: Timetable, settings: Settings, others: Iterable[Timetable] = (), other_edits: Iterable[Edit] = ()
) -> Timetable:
    """The timetable with `capacity` and `seats` on its trips, NaN where nothing gives them.

    An entry that fits nothing in the feed, on any date, and no line that the settings' edits add, is an error unless
    it fits the scenarios that share these settings: their timetables (`others`), or a line that `other_edits` add.
    They are looked at only then.
    """
    entries, table = _read_entries(settings)
    notes = list(timetable.notes)
    inputs = dict(timetable.inputs)
    if table:
        notes = [*notes, *table.notes]
        inputs["vehicles"] = identify(table)
    candidates, unmatched = _match_entries(timetable, entries)
    if len(unmatched):
        added = [edit.line.strip() for edit in (*settings.edits, *other_edits) if isinstance(edit, AddLine)]
        of_lines = entries["label"][entries["kind"] == "line"]
        new = Labels("line", pd.Series(added, dtype="str")).find(of_lines)["entry"]
        _require_match_elsewhere(entries.loc[unmatched.difference(new)], timetable, others, added)
    if settings.vehicles.from_feed:
        candidates = pd.concat([candidates, _from_feed(timetable)], ignore_index=True)

    trips = timetable.trips
    for column in _CAPACITY_COLUMNS:
        best = _most_specific(candidates.dropna(subset=column), column, trips)
        trips = trips.assign(**{column: best[column].reindex(trips.index).astype(float)})
        if len(best):
            shares = best.groupby(["level", "source"]).size()
            sources = "; ".join(f"{count:,} from {source}" for (_, source), count in shares.items())
            notes.append(f"{column.capitalize()} of the {len(trips):,} trips: {sources}.")
    return replace(timetable, trips=trips, notes=tuple(notes), inputs=inputs)


def vehicle_of_new_line(line: pd.DataFrame, settings: Settings, kinds: Iterable[str]) -> list[float | None]:
    """The capacity and the seats that entries of these `kinds` give a line, which is one row like `feed_lines`."""
    entries = _read_entries(settings)[0]
    entries = entries[entries["kind"].isin(set(kinds))]
    ranks = [pd.Series(0, entries.index[entries["kind"] == "default"])]
    for kind, labels in (("line", line_labels(line)), ("mode", mode_labels(line))):
        ranks.append(labels.find(entries["label"][entries["kind"] == kind]).set_index("entry")["rank"])
    candidates = entries.assign(rank=pd.concat(ranks), level=entries["kind"].map(_LEVELS), trip=0).dropna(subset="rank")
    trips = pd.DataFrame({"trip_id": line["line"]})
    best = (_most_specific(candidates.dropna(subset=column), column, trips)[column] for column in _CAPACITY_COLUMNS)
    return [float(values.iloc[0]) if len(values) else None for values in best]


def finalise_capacity(timetable: Timetable) -> Timetable:
    """Require a capacity for every trip, and give trips that run through as one train the least among them."""
    trips = timetable.trips
    notes = list(timetable.notes)
    if (lacking := trips["capacity"].isna()).any():
        lines = _format_lines(timetable, lacking)
        vehicle = vehicle_of_lines(timetable.lines.take(trips["line"][lacking]))
        from_kit = any(files.feed == KIT_FEED for files in timetable.source_files)
        raise InputError(
            f"{timetable.name}: no capacity is given for {lacking.sum():,} {vehicle.many} of line {lines}. "
            f"GTFS has none, so give the places on a {vehicle.one}: --capacity N (capacity) for all, "
            "or vehicles.lines for each line."
            + " If the feed has GTFS-PLUS capacities, gtfs_kit has lost them: give its path instead."
            * from_kit
        )
    least = trips.groupby("train")[_CAPACITY_COLUMNS].transform("min")
    if (lowered := least["capacity"] < trips["capacity"]).any():
        vehicle = vehicle_of_lines(timetable.lines.take(trips["line"][lowered]))
        notes.append(
            f"Trips of line {_format_lines(timetable, lowered)} run through as one {vehicle.one} with trips of less "
            f"capacity, and take the least: {lowered.sum():,} in all."
        )
    if (over := least["seats"] > least["capacity"]).any():
        notes.append(
            f"Line {_format_lines(timetable, over)} has more seats than capacity; seats are cut to the capacity."
        )
    trips = trips.assign(capacity=least["capacity"], seats=least["seats"].clip(upper=least["capacity"]))
    return replace(timetable, trips=trips, notes=tuple(notes))


def _format_lines(timetable: Timetable, chosen: pd.Series) -> str:
    lines = timetable.lines.take(np.unique(timetable.trips["line"][chosen]))
    return format_list(
        repr(line) + (f" ({name})" if name != line else "") for line, name in lines[["line", "name"]].values
    )


def _read_entries(settings: Settings) -> tuple[pd.DataFrame, Table | None]:
    """List the entries of the settings and of their capacity table, and return that table too."""
    entries = _from_settings(settings)
    table = None
    if settings.vehicles.file:
        table = read_table(
            settings.vehicles.file, ["capacity"], [*_KINDS, "seats"], "capacity table", headings=_HEADINGS
        )
        entries = pd.concat([entries, _from_table(table)], ignore_index=True)
    for entry in entries[entries["seats"] > entries["capacity"]].head(1).itertuples():
        raise InputError(
            f"{entry.where}: {entry.seats:g} seats are more than the capacity of {entry.capacity:g}. "
            "Capacity counts both seated and standing places."
        )
    return entries, table


def _from_settings(settings: Settings) -> pd.DataFrame:
    """List the settings' entries.

    Columns: `kind`, `label`, `mode`, `capacity`, `seats`, `from_file`, and `source` and `where` for notes and errors.
    """
    entries = [("default", "", settings.capacity, settings.seats, "the default", "Settings capacity and seats")]
    for kind in _KINDS:
        key = f"vehicles.{kind}s"
        for label, vehicle in getattr(settings.vehicles, f"{kind}s").items():
            entries.append((kind, label.strip(), vehicle.capacity, vehicle.seats, key, f"Setting {key}.{label}"))
    frame = pd.DataFrame(entries, columns=["kind", "label", *_CAPACITY_COLUMNS, "source", "where"])
    return frame.astype(dict.fromkeys(_CAPACITY_COLUMNS, float)).assign(mode="", from_file=False)


def _from_table(table: Table) -> pd.DataFrame:
    """List the capacity table's entries. Each row is for the most specific of the trip, line and mode that it names."""
    found = set(table.cells)
    if found.isdisjoint(_KINDS):
        raise InputError(
            f"{table.name}: its columns are {format_list(map(repr, [*table.headings.values(), *table.others]), 12)}. "
            "Give the capacity table a header with mode, line or trip."
        )
    entries = pd.DataFrame({"kind": "", "label": "", "mode": "", "from_file": True}, index=table.cells.index)
    for kind in (kind for kind in reversed(_KINDS) if kind in found):
        label = texts(table, kind, allow_blank=True)
        entries["kind"] = entries["kind"].mask(label != "", kind)
        entries["label"] = label.where(label != "", entries["label"])
        if kind == "mode":
            entries["mode"] = label
    for column in _CAPACITY_COLUMNS:
        entries[column] = numbers(table, column, least=0, allow_blank=True) if column in found else np.nan
    faults = {
        "it names no mode, line or trip. Fill one in, or give the default as the setting capacity.": entries["kind"]
        == "",
        "it has neither capacity nor seats. Fill one in, or remove the row.": entries[_CAPACITY_COLUMNS]
        .isna()
        .all(axis=1),
        "the capacity is 0. Give the places on a train, seated and standing.": entries["capacity"] == 0,
    }
    for problem, bad in faults.items():
        if bad.any():
            raise table.error(bad.idxmax(), problem)
    return entries.assign(
        source=f"{table.name}, by " + entries["kind"], where=f"{table.name}, row " + entries.index.astype("str")
    )


def _from_feed(timetable: Timetable) -> pd.DataFrame:
    """List the candidates that the feed's GTFS-PLUS files give."""
    known = timetable.feed_trips.dropna(subset=_CAPACITY_COLUMNS, how="all")
    row = rows_of(timetable.trips["feed_trip_id"], known["trip_id"])
    candidates = known[_CAPACITY_COLUMNS].take(row[row >= 0]).assign(trip=np.flatnonzero(row >= 0))
    return candidates.assign(level=_LEVELS["feed"], rank=0, from_file=True, source="vehicles_ft.txt", where="")


def _labels(timetable: Timetable, kind: str) -> tuple[Labels, pd.DataFrame]:
    """Return the labels of the feed's trips, lines or modes, and a table of which `trip` each `row` covers."""
    trips = timetable.trips
    trip = np.arange(len(timetable.trips))
    if kind != "trip":
        row = rows_of(timetable.lines["line"], timetable.feed_lines["line"])[trips["line"]]
        labels = (line_labels if kind == "line" else mode_labels)(timetable.feed_lines)
        return labels, pd.DataFrame({"row": row, "trip": trip})
    known = timetable.feed_trips
    instance_ids = trips["trip_id"][trips["trip_id"] != trips["feed_trip_id"]]
    ids, own = (pd.concat([known[column], instance_ids]) for column in ("trip_id", "own_id"))
    instance_only = ids.where(np.arange(len(ids)) >= len(known), "")
    row = np.r_[rows_of(trips["feed_trip_id"], known["trip_id"]), len(known) + np.arange(len(instance_ids))]
    covers = pd.DataFrame({"row": row, "trip": np.r_[trip, instance_ids.index]})
    return Labels("trip", instance_only, ids, own, owner=ids), covers


def _match_entries(timetable: Timetable, entries: pd.DataFrame) -> tuple[pd.DataFrame, pd.Index]:
    """Return the candidates (an entry for each `trip` that it covers), and the index of entries that match nothing."""
    default = entries.index[entries["kind"] == "default"]
    pairs = [pd.DataFrame({"entry": entry, "trip": timetable.trips.index, "rank": 0}) for entry in default]
    unmatched = entries.index.difference(default)
    for kind, of_kind in entries.drop(default).groupby("kind"):
        labels, covers = _labels(timetable, kind)
        matches = labels.find(of_kind["label"])
        if kind == "line":  # a row that gives a mode too means the line of that mode
            modes = of_kind["mode"][of_kind["mode"] != ""]
            of_mode = matches.merge(mode_labels(timetable.feed_lines).find(modes)[["entry", "row"]])
            matches = pd.concat([matches[~matches["entry"].isin(modes.index)], of_mode])
        unmatched = unmatched.difference(matches["entry"])
        pairs.append(matches.merge(covers, on="row").drop(columns="row"))
    ranked = entries.assign(level=entries["kind"].map(_LEVELS)).drop(columns=["kind", "label", "mode"])
    return pd.concat(pairs, ignore_index=True).join(ranked, on="entry"), unmatched


def _require_match_elsewhere(
    unmatched: pd.DataFrame, timetable: Timetable, others: Iterable[Timetable], added_lines: list[str]
) -> None:
    """Raise for the first unmatched entry that matches nothing in the other timetables either."""
    remaining = iter(others)
    while len(unmatched):
        if (other := next(remaining, None)) is None:
            entry = unmatched.iloc[0]
            labels = _labels(timetable, entry["kind"])[0]
            if len(labels.find(unmatched["label"].head(1))):
                problem = f"line {entry['label']!r} is not of the mode {entry['mode']!r}. Correct or clear the mode."
            elif entry["kind"] == "line" and (offer := did_you_mean(entry["label"], added_lines)):
                problem = f"neither the feed nor an edit has a line {entry['label']!r}.{offer}"
            else:
                problem = labels.unknown(entry["label"])
            raise InputError(f"{entry['where']}: {problem}")
        unmatched = unmatched.loc[_match_entries(other, unmatched)[1]]


def _most_specific(candidates: pd.DataFrame, column: str, trips: pd.DataFrame) -> pd.DataFrame:
    """Pick each trip's most specific candidate. In a tie the settings beat the table; any other tie is an error."""
    order = ["trip", "level", "from_file", "rank"]
    candidates = candidates.sort_values(order, kind="stable").drop_duplicates([*order, column])
    for candidate in candidates[candidates.duplicated(order)].head(1).itertuples():
        raise InputError(
            f"{candidate.where}: an earlier entry gives trip {trips['trip_id'][candidate.trip]!r} "
            f"another value for {column}. Keep one of them."
        )
    return candidates.drop_duplicates("trip").set_index("trip")
