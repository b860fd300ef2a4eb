"""Zones, for an OD table whose labels are not stations: reading them, and joining them to stops and to the table."""

from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from gtfs_dtue.access.connectors import Compared, place_connectors, read_connectors, stops_of
from gtfs_dtue.access.layers import is_layer, read_layer
from gtfs_dtue.access.places import Places, add_places, is_served, station_places
from gtfs_dtue.access.zone_ids import zone_ids, zone_names
from gtfs_dtue.access.zone_points import check_near_feed, layer_points, metres_to_nearest, table_points
from gtfs_dtue.demand.matching import match_stations, unknown_labels
from gtfs_dtue.demand.table import Demand
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.identity import identify
from gtfs_dtue.files.tables import Table, read_table
from gtfs_dtue.files.text import ZONE_WARNING
from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.demand import DemandSettings
from gtfs_dtue.utils import formatting

_ENDS = ("origin", "destination")
_HEADINGS = {
    column: [f"{start}{word}{end}" for word in words for start in ("", "zone", "centroid") for end in ("", "coord")]
    for column, words in {"lat": ("lat", "latitude", "y"), "lon": ("lon", "longitude", "lng", "long", "x")}.items()
}


class Zones(NamedTuple):
    """The zones of `zones.file`."""

    layer: gpd.GeoDataFrame
    """`zone` (id), `name`, the `lat` and `lon` from which riders walk, and a point or polygon in EPSG:4326."""
    table: Table  # the file's own rows, in the same order
    id_heading: str
    connectors: Table | None  # see `read_connectors`

    @property
    def input_files(self) -> dict[str, dict[str, str]]:
        """The `name` and `sha256` of each file, by its role."""
        files = {"zones": self.table, "connectors": self.connectors}
        return {role: identify(table) for role, table in files.items() if table}


def read_zones(settings: Settings, demand: Demand | None) -> Zones:
    """Read the zones and any connectors. The demand's labels may tell which column holds the ids."""
    assert settings.zones.file
    table, layer = read_zone_shapes(settings.zones.file, settings.zones.layer, "zones.layer")
    labels = [] if demand is None else _labels(demand.rows)
    ids, heading = zone_ids(table, settings.zones.id, labels, settings.demand.stations)
    layer = layer.assign(zone=ids, name=zone_names(table, ids))[["zone", "name", "lat", "lon", "geometry"]]
    zones = Zones(layer.reset_index(drop=True), table, heading, None)
    if settings.zones.connectors:
        return zones._replace(connectors=read_connectors(settings.zones.connectors, zone_aliases(zones), table.name))
    return zones


def read_zone_shapes(path: Path, layer: str | None, setting: str) -> tuple[Table, gpd.GeoDataFrame]:
    """The rows of a layer or table of zones, and their `lat`, `lon` and shapes. `setting` names the `layer`."""
    path = path.expanduser()
    if is_layer(path):
        features = read_layer(path, layer, setting)
        return features.table, layer_points(features)
    table = read_table(path, ["lat", "lon"], what="table of zones", headings=_HEADINGS, sheet=layer)
    return table, table_points(table)


def zone_aliases(zones: Zones) -> pd.DataFrame:
    """What a zone may be called, in the form of `Timetable.aliases`."""
    ids, names = zones.layer["zone"], zones.layer["name"]
    by_name = pd.DataFrame({"label": names, "kind": "name", "station": ids})[names != ids]
    return pd.concat([pd.DataFrame({"label": ids, "kind": "id", "station": ids}), by_name], ignore_index=True)


def zone_places(
    zones: Zones, timetable: Timetable, network: Network, settings: Settings, compared: Compared | None = None
) -> tuple[Places, list[str]]:
    """The stations and then the zones, with their connectors; and notes for the run's record."""
    layer = zones.layer
    check_near_feed(zones.table, layer, timetable)
    first = len(timetable.stations)
    more = pd.DataFrame({"id": layer["zone"], "lat": layer["lat"], "lon": layer["lon"], "point": 0, "credit_s": 0})
    more["parent"] = first + np.arange(len(more))
    notes = [
        *zones.table.notes,
        f"Read {len(layer):,} zones from {zones.table.name}, with ids in {zones.id_heading!r}.",
    ]
    if zones.connectors is None:
        return add_places(station_places(timetable), more, network, settings), notes
    own = place_connectors(
        zones.connectors, layer, stops_of(timetable), compared or Compared(), settings.access.max_walk_m
    )
    places = add_places(station_places(timetable), more, network, settings, own.given)
    # A zone that has lost all its listed stops gets no straight lines, or closing a stop could shorten its walk.
    is_unlisted = places.connectors["place"].isin(first + np.setdiff1d(own.listed, own.given["place"]))
    places = places._replace(connectors=places.connectors[~is_unlisted].reset_index(drop=True))
    return places, [*notes, *zones.connectors.notes, *own.notes]


def match_zones(
    rows: pd.DataFrame, zones: Zones, places: Places, settings: DemandSettings, table_name: str
) -> pd.DataFrame:
    """The rows of demand, with their zones' `origin_row` and `destination_row` in the places.

    A label that fits no zone, or several, is an error.
    """
    aliases = zone_aliases(zones)
    fits = match_stations(_labels(rows), aliases, aliases, settings.stations)
    where = f"{table_name}, matched to {zones.table.name}"
    in_map = f"{settings.stations.name if settings.stations else 'a file given to --stations'} (columns label,zone)"
    if ambiguous := [f"{label!r} fits the zones {' and '.join(ids)}" for label, ids in fits.items() if len(ids) > 1]:
        raise InputError(f"{where}: {format_list(ambiguous)}. Give each such label a row in {in_map}.")
    if unknown := [label for label, ids in fits.items() if not ids]:
        riders = _riders_at(rows, *_ENDS)[unknown]
        listed = (
            f"{label!r} ({formatting.riders(count)}{f'; did you mean {close!r}?' if close else ''})"
            for label, count, close in unknown_labels(riders.index.to_series(), riders, aliases).to_numpy()
        )
        raise InputError(
            f"{where}: there is no zone for {len(unknown):,} of the {len(fits):,} labels: {format_list(listed)}. "
            f"The zones' ids are taken from {zones.id_heading!r}, such as {format_list(zones.layer['zone'][:3])}. "
            f"Add the missing zones, name another column with zones.id, or match the labels in {in_map}."
        )
    row = pd.Series(places.find(pd.Series([ids[0] for ids in fits.values()], dtype="str")), list(fits))
    return rows.assign(**{f"{end}_row": rows[end].map(row).astype(np.int32) for end in _ENDS})


def zones_without_stop(places: Places, network: Network, rows: pd.DataFrame | None) -> pd.DataFrame:
    """The zones with no connector, the most riders first.

    The columns are `zone`, `riders` (from or to it, of the matched `rows`) and `nearest_stop_m`.
    """
    zones = places.table.iloc[places.stations :]
    zones = zones[~zones.index.isin(places.connectors["place"])]
    riders = pd.Series(dtype=float) if rows is None else _riders_at(rows, "origin_row", "destination_row")
    served = places.table.iloc[: places.stations][is_served(network)]
    found = {
        "zone": zones["id"],
        "riders": riders.reindex(zones.index, fill_value=0.0),
        "nearest_stop_m": metres_to_nearest(zones["lat"], zones["lon"], served).round(),
    }
    return pd.DataFrame(found).sort_values("riders", ascending=False, kind="stable")


def reach_notes(places: Places, network: Network, rows: pd.DataFrame, settings: Settings) -> list[str]:
    """A warning of the zones that have riders and no stop, if there are any."""
    zones = zones_without_stop(places, network, rows).query("riders > 0")
    if zones.empty:
        return []
    is_cut_off = rows[["origin_row", "destination_row"]].isin(zones.index.tolist()).any(axis="columns")
    listed = f", or none in service of those in {settings.zones.connectors.name}" if settings.zones.connectors else ""
    return [
        f"{ZONE_WARNING}{len(zones):,} {'zone has' if len(zones) == 1 else 'zones have'} no stop in reach "
        f"({settings.access.max_walk_m:,.0f} m{listed}): {format_list(map(repr, zones['zone']))}. "
        f"That leaves {formatting.riders(rows['riders'][is_cut_off].sum())} with no route, unless they can walk all "
        "the way. Raise access.max_walk_m, or list stops for them in zones.connectors."
    ]


def _labels(rows: pd.DataFrame) -> list[str]:
    return list(dict.fromkeys(label for end in _ENDS for label in rows[end].unique()))


def _riders_at(rows: pd.DataFrame, origin: str, destination: str) -> pd.Series:
    """The riders from or to each value of two columns. Those within one zone count once."""
    leaving = rows.groupby(origin)["riders"].sum()
    return leaving.add(rows[rows[origin] != rows[destination]].groupby(destination)["riders"].sum(), fill_value=0)
