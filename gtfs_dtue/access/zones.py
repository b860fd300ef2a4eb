"""Zones, for an OD table whose labels are not stations."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from gtfs_dtue.access.places import Places, add_places, station_places
from gtfs_dtue.files.columns import texts
from gtfs_dtue.files.identity import identify
from gtfs_dtue.files.tables import read_table
from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.access import ZoneSettings
from gtfs_dtue.settings.demand import DemandSettings


class Zones(NamedTuple):
    """The zones of `zones.file`."""

    layer: gpd.GeoDataFrame
    """`zone` (id), `name`, the `lat` and `lon` from which riders walk, and a point or polygon in EPSG:4326."""
    input_files: dict[str, dict[str, str]]


def read_zones(settings: ZoneSettings) -> Zones:
    """Read the zones."""
    assert settings.file
    table = read_table(settings.file, ["zone", "lat", "lon"], what="zones")
    lat, lon = (table.cells[name].astype(float).to_numpy() for name in ("lat", "lon"))
    ids = texts(table, "zone").array
    columns = {"zone": ids, "name": ids, "lat": lat, "lon": lon}
    return Zones(gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(lon, lat), crs=4326), {"zones": identify(table)})


def zone_aliases(zones: Zones) -> pd.DataFrame:
    """What a zone may be called, in the form of `Timetable.aliases`."""
    return pd.DataFrame({"label": zones.layer["zone"], "kind": "id", "station": zones.layer["zone"]})


def zone_places(zones: Zones, timetable: Timetable, network: Network, settings: Settings) -> tuple[Places, list[str]]:
    """The stations and then the zones, with their connectors; and notes for the run's record."""
    layer = zones.layer
    more = pd.DataFrame({"id": layer["zone"], "lat": layer["lat"], "lon": layer["lon"], "point": 0, "credit_s": 0})
    more["parent"] = len(timetable.stations) + np.arange(len(more))
    return add_places(station_places(timetable), more, network, settings), []


def match_zones(
    rows: pd.DataFrame, zones: Zones, places: Places, settings: DemandSettings, table_name: str
) -> pd.DataFrame:
    """The rows of demand, with their zones' `origin_row` and `destination_row` in the places."""
    return rows.assign(**{f"{end}_row": places.find(rows[end]).astype(np.int32) for end in ("origin", "destination")})
