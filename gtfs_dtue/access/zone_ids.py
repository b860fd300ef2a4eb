"""Finding the ids and names among a zone file's columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from gtfs_dtue.demand.matching import match_stations
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.columns import texts
from gtfs_dtue.files.result_tables import unguarded
from gtfs_dtue.files.tables import Table, heading_key
from gtfs_dtue.files.text import cell_text, choose

_ZONE = re.compile(r"(id|code?)?(zone|zona|taz)(id|no|nr|num|number|code)?\d*")
_ANY_ID = re.compile(r"id|code|no|nr|number|label|geoid\d*")
_ROW_NUMBER = re.compile(r"(ogc)?fid|objectid\d*|index")
_NAME = re.compile(r"(zone|taz)?(name|nom|nome|nombre)")
_WHOLE = r"^(\d+)[.,]0+$"
_AS_WELL = 0.9  # a column that fits this share of the best one's labels is its rival


def zone_ids(
    table: Table, given: str | None, labels: Sequence[str], label_map: Path | None, setting: str = "zones.id"
) -> tuple[pd.Series, str]:
    """Each row's id, and the heading of their column: the one `given`, or else by its name or the OD table's labels."""
    headings = [str(heading) or f"column {number}" for number, heading in enumerate(table.others.columns, 1)]
    if not headings:
        raise InputError(f"{table.name} has no column of ids. Add one called zone, or name it with {setting}.")
    if given is None:
        position = _find_ids(table, headings, labels, label_map, setting)
    else:
        position = headings.index(choose(list(dict.fromkeys(headings)), given, table.name, "columns", setting))
    heading = headings[position]
    if headings.count(heading) > 1:
        raise InputError(f"{table.name}: two columns are called {heading!r}. Rename or remove one.")
    ids = as_ids(texts(replace(table, cells=_column(table, position).to_frame("id"), headings={"id": heading}), "id"))
    if (repeated := ids.duplicated()).any():
        row = repeated.idxmax()
        raise table.error(
            row,
            f"the id {ids[row]!r} is repeated from row {ids.eq(ids[row]).idxmax()}. Give each zone one row, merging "
            f"the parts of a polygon. If the ids are not in {heading!r}, name their column with {setting}.",
        )
    return ids, heading


def zone_names(table: Table, ids: pd.Series) -> pd.Series:
    """Each zone's name, or its id if it has none."""
    for position in _called(_NAME, table.others.columns):
        names = _column(table, position).map(unguarded)
        return names.where(names != "", ids).astype("str")
    return ids


def as_ids(written: pd.Series) -> pd.Series:
    """Ids as text, in which the 12.0 of a spreadsheet is 12."""
    return written.map(unguarded).astype("str").str.replace(_WHOLE, r"\1", regex=True)


def _column(table: Table, position: int) -> pd.Series:
    return table.others.iloc[:, position].astype(object).map(cell_text).astype("str")


def _called(pattern: re.Pattern[str], headings: Sequence[str]) -> list[int]:
    return [position for position, heading in enumerate(headings) if pattern.fullmatch(heading_key(heading))]


def _find_ids(table: Table, headings: list[str], labels: Sequence[str], label_map: Path | None, setting: str) -> int:
    """The position of the ids. A heading that says `zone` is believed, but a mere `id` may only number the rows."""

    def values(position: int) -> pd.Series:
        return as_ids(_column(table, position))

    def fitting(positions: Sequence[int]) -> list[int]:
        fits = {}
        for position in positions:
            ids = values(position)
            known = pd.DataFrame({"label": ids, "kind": "id", "station": ids})
            fits[position] = sum(map(bool, match_stations(labels, known, known, label_map).values()))
        return [position for position, count in fits.items() if count and count >= _AS_WELL * max(fits.values())]

    zone, any_id, name = (_called(pattern, headings) for pattern in (_ZONE, _ANY_ID, _NAME))
    found = fitting(zone)
    if not found and not ((zone or any_id) and fitting(name) and not fitting(any_id)):  # the labels are not names
        half = len(table.cells) / 2
        found = fitting([each for each in range(len(headings)) if each in any_id or values(each).nunique() > half])
        # A GIS numbers its features, which may fit by chance. Every GeoPackage has an `fid`, so that comes last.
        counters = _called(_ROW_NUMBER if set(found) & set(any_id) else re.compile("fid"), headings)
        found = [each for each in found if each not in counters] or found
    if set(found) - set(name):
        found = [each for each in found if each not in name]
    found = found or zone or any_id or name or ([0] if len(headings) == 1 else [])
    if found and all(values(each).equals(values(found[0])) for each in found[1:]):
        return found[0]
    if found:
        problem = f"the zones' ids may be in {' or '.join(repr(headings[each]) for each in found)}"
    else:
        fit = f", and none holds the OD table's labels, such as {format_list(map(repr, labels[:3]))}" if labels else ""
        problem = f"no column is called zone or id{fit}. It has {format_list(map(repr, headings), 20)}"
    raise InputError(f"{table.name}: {problem}. Name the column of ids with the setting {setting}.")
