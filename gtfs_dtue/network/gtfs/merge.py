"""Merging several feeds into one."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.gtfs.faults import ROWS_PER_FEED
from gtfs_dtue.network.gtfs.load import LoadedFeed
from gtfs_dtue.network.timetable import ANY

# The tables and columns that hold each kind of id.
_IDS = {
    "stop": [("stops", "stop_id"), ("stops", "parent")],
    "zone": [("stops", "zone_id")],
    "agency": [("lines", "agency")],
    "line": [("lines", "line")],
    "trip": [("trips", "trip_id")],
    "service": [("trips", "service_id"), ("calendar", "service_id"), ("calendar_dates", "service_id")],
    "shape": [("trips", "shape_id"), ("shapes", "shape_id")],
}
# Each table's columns that hold positions, and the table that they point into.
_POSITIONS = {
    "stops": {},
    "lines": {},
    "calendar": {},
    "calendar_dates": {},
    "shapes": {},
    "trips": {"route": "lines"},
    "calls": {"trip": "trips", "stop": "stops"},
    "trip_instances": {"feed_trip": "trips"},
    "rules": {f"{side}_{thing}": f"{thing}s" for side in ("from", "to") for thing in ("stop", "line", "trip")},
    "in_seat": {"from_trip": "trips", "to_trip": "trips"},
}
_BY_FILE_ROW = ("rules", "in_seat")  # these keep their file row numbers, which later notes cite


def merge_feeds(feeds: Sequence[LoadedFeed]) -> LoadedFeed:
    """Merge feeds into one with the trips of all. An id that two of them use becomes `PREFIX:id` in each."""
    if len(feeds) == 1:
        return feeds[0]
    for number, feed in enumerate(feeds):
        if twin := next((other for other in feeds[:number] if other.checksum == feed.checksum), None):
            raise InputError(
                f"{twin.name} and {feed.name} are the same feed, so every train would run twice. Give one."
            )
    prefixes = _prefixes(feeds)
    # A note keeps its type, so that a warning stays one.
    notes = [type(note)(f"{feed.name}: {note}") for feed in feeds for note in feed.notes]
    feeds = [
        replace(feed, lines=feed.lines.assign(feed=number), stops=feed.stops.assign(prefix=prefixes[number]))
        for number, feed in enumerate(feeds)
    ]
    for kind, id_columns in _IDS.items():
        feeds, clashes = _prefix_shared_ids(feeds, prefixes, id_columns)
        if len(clashes) and kind in ("stop", "agency", "line", "trip"):
            notes.append(
                f"More than one feed has the {kind} id {format_list(map(repr, clashes), 3)}; "
                f"each takes its feed's prefix ({format_list(prefixes)})."
            )
    return replace(
        feeds[0],
        name=" + ".join(feed.name for feed in feeds),
        checksum=hashlib.sha256(" ".join(feed.checksum for feed in feeds).encode()).hexdigest(),
        parts=tuple(feed.parts[0] for feed in feeds),
        notes=tuple(notes),
        fare_files=tuple(f.fare_files[0]._replace(prefix=p) for f, p in zip(feeds, prefixes, strict=True)),
        source_files=tuple(f.source_files[0]._replace(prefix=p) for f, p in zip(feeds, prefixes, strict=True)),
        **{table: _stack_tables(feeds, table) for table in _POSITIONS},
    )


def _prefixes(feeds: Sequence[LoadedFeed]) -> list[str]:
    """Make each feed's prefix from its file name, with its number in the list added where names are the same."""
    stems = [PurePath(feed.name).stem.replace("|", "_") for feed in feeds]
    while len(set(stems)) < len(stems):
        stems = [stem if stems.count(stem) == 1 else f"{stem}{number}" for number, stem in enumerate(stems, 1)]
    return [f"{stem}:" for stem in stems]


def _prefix_shared_ids(
    feeds: Sequence[LoadedFeed], prefixes: list[str], id_columns: list[tuple[str, str]]
) -> tuple[list[LoadedFeed], pd.Series]:
    """Prefix the ids of one kind that more than one feed uses. Return the new feeds, and those ids."""

    def shared(feeds: Sequence[LoadedFeed]) -> pd.Series:
        ids = pd.concat(
            pd.concat(getattr(feed, table)[column] for table, column in id_columns).drop_duplicates() for feed in feeds
        )
        return ids[ids.duplicated() & (ids != "")].drop_duplicates()

    clashes = shared(feeds)
    renamed = []
    for feed, prefix in zip(feeds, prefixes, strict=True):
        for table, column in id_columns:
            frame = getattr(feed, table)
            ids = frame[column].mask(frame[column].isin(clashes), prefix + frame[column])
            feed = replace(feed, **{table: frame.assign(**{column: ids})})
        taken = pd.concat(getattr(each, table)[column] for each in feeds for table, column in id_columns)
        if len(twice := clashes[(prefix + clashes).isin(taken)]):
            raise InputError(
                f"{feed.name}: its id {twice.iloc[0]!r} would become {prefix + twice.iloc[0]!r}, which is in use. "
                "Give the file another name."
            )
        renamed.append(feed)
    return renamed, clashes


def _stack_tables(feeds: Sequence[LoadedFeed], table: str) -> pd.DataFrame:
    """Concatenate one table of all the feeds, and offset the positions by which it refers to other tables."""
    frames = []
    for number, feed in enumerate(feeds):
        frame = getattr(feed, table)
        for column, target in _POSITIONS[table].items():
            before = sum(len(getattr(earlier, target)) for earlier in feeds[:number])
            frame = frame.assign(**{column: np.where(frame[column] == ANY, ANY, frame[column] + before)})
        frames.append(frame.set_axis(frame.index.astype(np.int64) + number * ROWS_PER_FEED))
    return pd.concat(frames, ignore_index=table not in _BY_FILE_ROW)
