"""The stations and lines of a timetable that a setting names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.gtfs.labels import Labels, line_labels
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.utils.compiled import Array


def station_rows(timetable: Timetable, labels: Sequence[str], where: str) -> Array:
    """The rows of the stations with these ids, codes or names. `where` begins any error."""
    aliases = timetable.aliases.reset_index(drop=True)
    columns = (aliases["label"].where(aliases["kind"] == kind, "") for kind in ("id", "code", "name"))
    matches = _match_labels(Labels("station", *columns), labels, where)
    matches = matches.assign(station=aliases["station"].to_numpy()[matches["row"]]).drop_duplicates(
        ["entry", "station"]
    )
    for entry in matches["entry"][matches["entry"].duplicated()].head(1):
        rivals = format_list(matches["station"][matches["entry"] == entry])
        raise InputError(f"{where}: {labels[entry]!r} fits the stations {rivals}. Name one by its id.")
    return np.flatnonzero(timetable.stations["station"].isin(matches["station"]))


def line_rows(timetable: Timetable, labels: Sequence[str], where: str) -> Array:
    """The rows of the lines with these ids or names, of those that run on the date."""
    matches = _match_labels(line_labels(timetable.feed_lines), labels, where)
    return np.flatnonzero(timetable.lines["line"].isin(timetable.feed_lines["line"].take(matches["row"])))


def _match_labels(known: Labels, labels: Sequence[str], where: str) -> pd.DataFrame:
    matches = known.find(pd.Series(labels, dtype="str").str.strip())
    for entry in sorted(set(range(len(labels))) - set(matches["entry"])):
        raise InputError(f"{where}: {known.unknown(labels[entry])}")
    return matches
