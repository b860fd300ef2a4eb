"""Reading counts of people by group, for each zone or station."""

import functools
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from gtfs_dtue.access.layers import is_layer, read_layer
from gtfs_dtue.access.zone_ids import as_ids, zone_ids
from gtfs_dtue.access.zones import read_zone_shapes
from gtfs_dtue.errors import InputError, did_you_mean, format_list
from gtfs_dtue.files.columns import counts, is_count, texts
from gtfs_dtue.files.sources import open_source
from gtfs_dtue.files.tables import Header, Table, cells_under, heading_key, make_table
from gtfs_dtue.files.text import cell_text
from gtfs_dtue.settings.people import PeopleSettings

_WHAT = "table of people"
_IDS = ("zone", "zone_id", "taz", "taz_id", "station", "station_id", "stop_id", "stop", "geoid", "id", "code", "label")
_NAMES = ("station_name", "stop_name", "zone_name", "name")
_NO_GROUP = {*map(heading_key, (*_IDS, *_NAMES)), "", "lat", "lon", "latitude", "longitude", "fid", "objectid"}
_TOTAL = re.compile(r"(grand)?totals?|sum|all")
_MOST_UNNAMED_GROUPS = 8  # a table with more columns holds other things too


class People(NamedTuple):
    """The content of `report.people.file`."""

    name: str
    """The file's name."""
    counts: pd.DataFrame
    """A row for each zone or station, by its label in the file, and a column for each group, by its name."""
    zones: gpd.GeoDataFrame | None
    """The `zone` and shape of each of `report.people.zones`, if that is set."""


def read_people(settings: PeopleSettings) -> People:
    """Read and check the counts, and any zones that they are for. Files that have not changed are read only once."""
    stats = [path.stat() for path in people_files(settings) if path.exists()]
    return _read_people(
        settings.model_dump_json(), tuple((each.st_ino, each.st_mtime_ns, each.st_size) for each in stats)
    )


def people_files(settings: PeopleSettings) -> list[Path]:
    """The files that these settings name."""
    return [path.expanduser() for path in (settings.file, settings.zones) if path]


@functools.lru_cache(maxsize=1)
def _read_people(given: str, _versions: object) -> People:
    settings = PeopleSettings.model_validate_json(given)
    for key, path in zip(("file", "zones"), people_files(settings), strict=False):
        if not path.exists():
            raise InputError(f"Setting report.people.{key}: there is no file {path}. Check the path.")
    table = _read_columns(settings)
    found = _counts(table, settings)
    if settings.zones is None:
        return People(table.name, found, None)
    rows, shapes = read_zone_shapes(settings.zones, settings.zones_layer, "report.people.zones_layer")
    ids = zone_ids(rows, settings.zones_id, found.index.tolist(), None, "report.people.zones_id")[0]
    return People(table.name, found, shapes.assign(zone=ids).reset_index(drop=True))


def _read_columns(settings: PeopleSettings) -> Table:
    """The file with its ids as the column `id`, and the rest among its `others`."""
    path = people_files(settings)[0]
    wanted = {"id": [settings.id] if settings.id else [*_IDS, *_NAMES]}
    if is_layer(path):
        table = read_layer(path, settings.sheet, "report.people.sheet").table
        headings = list(map(str, table.others.columns))
        at = _id_position(Header(wanted, ["id"], _WHAT, None), headings, table.name, settings)
        others = table.others.drop(columns=table.others.columns[at])
        return replace(
            table,
            cells=table.others.iloc[:, [at]].set_axis(["id"], axis=1),
            headings={"id": headings[at]},
            others=others,
        )
    wanted |= {f"group {column}": [column] for column in settings.groups}
    header = Header(wanted, list(wanted), _WHAT, None)
    source = open_source(path, _WHAT, header.is_in, sheet=settings.sheet)
    row = header.likeliest_row(source)
    at = _id_position(header, row.cells, source.where(row), settings)
    return make_table(source, row, cells_under(source, row, _WHAT), {"id": at})


def _id_position(header: Header, headings: list[str], where: str, settings: PeopleSettings) -> int:
    if (position := header.positions(headings).get("id")) is None:
        raise InputError(
            f"{where}: no column is called {repr(settings.id) if settings.id else 'zone, station or id'}. It has "
            f"{format_list(map(repr, headings), 20)}. Name the column of zones or stations with report.people.id."
        )
    return position


def _counts(table: Table, settings: PeopleSettings) -> pd.DataFrame:
    labels = as_ids(texts(table, "id"))
    if (repeated := labels.duplicated()).any():
        row = repeated.idxmax()
        raise table.error(
            row,
            f"{labels[row]!r} is repeated from row {labels.eq(labels[row]).idxmax()}. Give each place one row. If the "
            f"places are not in {table.headings['id']!r}, name their column with report.people.id.",
        )
    columns = {}
    for name, at in _group_positions(table, settings).items():
        cells = table.others.iloc[:, at].to_frame("count")
        columns[name] = counts(replace(table, cells=cells, headings={"count": str(table.others.columns[at])}), "count")
    found = pd.DataFrame(columns).set_axis(pd.Index(labels))
    found = found[[not _TOTAL.fullmatch(heading_key(label)) for label in labels]]
    if not found.any(axis=None):
        raise InputError(f"{table.name} counts no one. Name its columns of counts with report.people.groups.")
    for name in found.columns:
        if min(found.shape) > 2 and np.allclose(2 * found[name], found.sum(axis="columns"), rtol=0.002):
            raise InputError(
                f"{table.name}: {name!r} is the sum of the other groups, so everyone would count twice. "
                "List only the others in report.people.groups."
            )
    return found


def _group_positions(table: Table, settings: PeopleSettings) -> dict[str, int]:
    """Each group's position among the table's other columns, by its name."""
    headings = list(map(str, table.others.columns))
    keys = list(map(heading_key, headings))
    groups = settings.groups or {
        heading: heading
        for heading, key, (_, cells) in zip(headings, keys, table.others.items(), strict=True)
        if key not in _NO_GROUP and not _TOTAL.fullmatch(key) and any(is_count(cell_text(cell)) for cell in cells)
    }
    listed = format_list(map(repr, headings), 50) or "none"
    if not settings.groups and not 0 < len(groups) <= _MOST_UNNAMED_GROUPS:
        raise InputError(
            f"{table.name}: its columns beside {table.headings['id']!r} are {listed}. "
            "Name those that count the groups with report.people.groups."
        )
    positions: dict[str, int] = {}
    for column, name in groups.items():
        fits = [at for at, heading in enumerate(headings) if heading == column]
        fits = fits or [at for at, key in enumerate(keys) if key == heading_key(column)]
        if not fits:
            offer = did_you_mean(column, headings) or f" It has {listed}."
            raise InputError(f"{table.name} has no column {column!r}, which report.people.groups names.{offer}")
        if len(fits) > 1 or fits[0] in positions.values():
            raise InputError(f"{table.name}: the column {column!r} is there twice, or named twice. Keep one.")
        positions[name] = fits[0]
    return positions
