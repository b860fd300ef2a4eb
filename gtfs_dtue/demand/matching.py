"""From an OD table's labels to a timetable's stations."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from gtfs_dtue.demand.near_misses import nearest_label
from gtfs_dtue.files.columns import parse_cells, texts
from gtfs_dtue.files.labels import LabelIndex
from gtfs_dtue.files.result_tables import unguarded
from gtfs_dtue.files.tables import Table, read_table
from gtfs_dtue.files.text import fold

BLANK = "(blank)"
"""The label of an empty cell among stations. Its riders are unassigned."""

_JOINED_CODES = re.compile(r"[A-Za-z]{1,4}\d+[A-Za-z]?(?:\s*/\s*[A-Za-z]{1,4}\d*[A-Za-z]?)+")  # EW12/DT14
_KINDS = ("id", "code", "name")
_NEAR_MISSES = 100  # each is a search of every name, so only the labels with most riders get one


class _Lookup:
    """The set of stations or stop ids that a label stands for, given a list of labels and what each means."""

    def __init__(self, labels: Iterable[str], meanings: Iterable[str]) -> None:
        pairs = [(label, meaning) for label, meaning in zip(labels, meanings, strict=True) if label and meaning]
        self._index = LabelIndex([label for label, _ in pairs])
        self._meanings = [meaning for _, meaning in pairs]

    def __call__(self, label: str) -> set[str]:
        rows = self._index.find(label).rows or self._as_whole_number(label)
        return {self._meanings[row] for row in rows}

    def _as_whole_number(self, label: str) -> list[int]:
        """The rows of the code 12, as written, for a label that a spreadsheet saved as 12.0."""
        if whole := re.fullmatch(r"(\d+)\.0+", label):
            rows, attempt = self._index.find(whole[1])
            return rows if attempt == 0 else []
        return []


def station_labels(table: Table, column: str) -> pd.Series:
    """A column of stations' labels, with `BLANK` for an empty cell."""
    return parse_cells(table, column, unguarded, allow_blank=True, blank=BLANK).astype("str")


def match_stations(
    labels: Sequence[str], aliases: pd.DataFrame, stations: pd.DataFrame, station_map: Path | None
) -> dict[str, list[str]]:
    """Return the ids of the stations that each label fits: none if it is unknown, and several if it is ambiguous.

    The station map decides first, then ids, codes and names. A later kind of label also counts if more of the
    table's labels fit it. So in a table of numeric codes, a code that is also another station's id is found to be
    ambiguous, and its riders do not go to the wrong station.
    """
    served = aliases[aliases["station"].isin(stations["station"])]
    by_kind = [_Lookup(*(served.loc[served["kind"] == kind, key] for key in ("label", "station"))) for kind in _KINDS]
    given = _map_rows(station_map)
    mapped = _Lookup(given["label"], given["stop_id"])
    unmapped = [label for label in labels if not mapped(label)]
    coverage = [sum(bool(lookup(label)) for label in unmapped) for lookup in by_kind]

    def fits(label: str) -> set[str]:
        if stop_ids := mapped(label):
            return set().union(*(by_kind[0](each) or by_kind[1](each) or by_kind[2](each) for each in stop_ids))
        found: set[str] = set()
        best = 0
        for lookup, covered in zip(by_kind, coverage, strict=True):
            if covered > best and (more := lookup(label)) and not (found and found <= more):
                found = found | more
                best = covered
        if not found and _JOINED_CODES.fullmatch(label):  # an interchange, by its code on each line
            found = {station for code in label.split("/") for lookup in by_kind[:2] for station in lookup(code.strip())}
            return found if len(found) == 1 else set()
        return found

    return {label: sorted(fits(label)) for label in labels}


def unserved_stop_notes(unknown: Iterable[str], station_map: Path | None) -> list[str]:
    """A note for each row of the map that sends an unknown label to a stop which the timetable lacks."""
    given = _map_rows(station_map)
    labels = set(map(fold, unknown))
    return [
        f"{Path(station_map or '').name}, row {row}: {label!r} is mapped to {stop!r}, where no train calls."
        for row, label, stop in given[["label", "stop_id"]].itertuples()
        if fold(label) in labels
    ]


def near_miss(label: str, aliases: pd.DataFrame) -> str | None:
    """The id, code or name that an unknown label probably means."""
    return None if label == BLANK else nearest_label(label, aliases["label"])


def unknown_labels(labels: pd.Series, riders: pd.Series, aliases: pd.DataFrame) -> pd.DataFrame:
    """By riders, most first: `label`, `riders` and `nearest` (a near miss to offer, or empty). Labels may repeat."""
    unknown = pd.DataFrame({"label": labels, "riders": riders}).groupby("label", as_index=False)["riders"].sum()
    unknown = unknown.sort_values(["riders", "label"], ascending=[False, True], ignore_index=True)
    offers = [near_miss(label, aliases) for label in unknown["label"].head(_NEAR_MISSES)]
    return unknown.assign(nearest=pd.Series(offers, dtype="str")).fillna({"nearest": ""})


def station_map_template(unknown: pd.DataFrame, station_map: Path | None = None) -> pd.DataFrame:
    """A station map with an empty `stop_id` for each unknown label, beside its `riders` and any `near_miss`.

    `unknown` is as `unknown_labels` gives it. The filled rows of the `station_map` in use follow, so that the result
    can take its place.
    """
    unknown = unknown[unknown["label"] != BLANK]
    blank = unknown.rename(columns={"nearest": "near_miss"}).assign(stop_id="", riders=unknown["riders"].round(2))
    rows = pd.concat([blank, _map_rows(station_map)], ignore_index=True)
    return rows[["label", "stop_id", "riders", "near_miss"]].fillna({"near_miss": ""})


def _map_rows(path: Path | None) -> pd.DataFrame:
    """A map's `label` and `stop_id`. A row whose stop_id is not filled in yet says nothing."""
    if path is None:
        return pd.DataFrame({"label": [], "stop_id": []}, dtype="str")
    table = read_table(path, ["label", "stop_id"], what="station map", headings={"stop_id": ["stop_id", "zone"]})
    table = replace(table, cells=table.cells[texts(table, "stop_id", allow_blank=True) != ""])
    return pd.DataFrame({column: texts(table, column).map(unguarded) for column in table.cells}, dtype="str")
