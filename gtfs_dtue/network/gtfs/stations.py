"""A feed's stops, and the tables of the stations that they make up."""

import numpy as np
import numpy.typing as npt
import pandas as pd

from gtfs_dtue.network.gtfs.faults import Faults, rows_of
from gtfs_dtue.utils.earth import is_place

NOT_FOR_TRAINS = (2, 3, 4)  # location_type of entrances, nodes and boarding areas


def check_stops(stops: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """Return the stops with NaN for invalid coordinates, and a column `parent`: the topmost parent_station.

    A parent station is its own `parent`. A stop with neither parent nor children has an empty one.
    """
    located = is_place(stops["stop_lat"].to_numpy(), stops["stop_lon"].to_numpy())
    faults.note(
        "stops",
        stops.index[~located & ~stops["location_type"].isin(NOT_FOR_TRAINS)],
        "the coordinates are blank, 0,0 or off the globe; the stop is left off maps and walks.",
    )
    ids = stops["stop_id"]
    parent = stops["parent_station"].where(stops["parent_station"] != ids, "")
    faults.look_up("stops", parent, ids, "stops", "its stops are one station all the same")
    top = parent.where(parent != "", ids)
    for _ in range(3):  # a boarding area is in a platform, which is in a station
        row = rows_of(top, ids)
        top = top.where(row < 0, top.to_numpy()[row])
    faults.refuse(
        "stops",
        stops[top.isin(ids[parent != ""])],
        "parent_station {parent_station!r} leads round in a circle. A station must have no parent_station.",
    )
    in_family = (parent != "") | ids.isin(parent[~stops["location_type"].isin(NOT_FOR_TRAINS)])
    return stops.assign(
        stop_lat=stops["stop_lat"].where(located),
        stop_lon=stops["stop_lon"].where(located),
        parent=top.where(in_family, ""),
    )


def served_stations(stops: pd.DataFrame, served: npt.NDArray[np.intp]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The timetable's `stations` and `stops`, for the stops at these positions."""
    named = stops.rename(columns={"stop_name": "name", "stop_lat": "lat", "stop_lon": "lon", "zone_id": "zone"})
    named = named.assign(name=named["name"].where(named["name"] != ""))
    own = named.take(served).reset_index(drop=True)
    from_stops = own.groupby("station").agg(name=("name", "first"), lat=("lat", "mean"), lon=("lon", "mean"))
    itself = named.set_index("stop_id").reindex(from_stops.index)
    ids = from_stops.index.to_series()
    users_own = ids.where(~ids.isin(stops["stop_id"]) & ~ids.isin(stops["parent"]))
    is_parent = itself["parent"] != ""
    stations = pd.DataFrame(
        {
            "name": users_own.fillna(itself["name"]).fillna(from_stops["name"]).fillna(ids),
            "lat": itself["lat"].where(is_parent).fillna(from_stops["lat"]),
            "lon": itself["lon"].where(is_parent).fillna(from_stops["lon"]),
        }
    ).reset_index()
    station = rows_of(own["station"], stations["station"])
    own = own.assign(station=station, name=own["name"].fillna(stations["name"].take(station).set_axis(own.index)))
    return stations, own[["stop_id", "station", "name", "lat", "lon", "zone"]]


def list_aliases(stops: pd.DataFrame, stations: pd.DataFrame) -> pd.DataFrame:
    """The ids, codes and names of these stations and of their stops."""
    stops = stops[stops["station"].isin(stations["station"])]
    for_trains = stops[~stops["location_type"].isin(NOT_FOR_TRAINS)]
    sources = [
        ("id", stations, "station"),
        ("id", stops, "stop_id"),
        ("id", stops, "own_id"),
        ("id", stops.assign(full_id=stops["prefix"] + stops["own_id"]), "full_id"),
        ("code", for_trains, "stop_code"),
        ("name", for_trains, "stop_name"),
    ]
    aliases = pd.concat(
        pd.DataFrame({"label": table[column], "kind": kind, "station": table["station"]})
        for kind, table, column in sources
    )
    return aliases[aliases["label"] != ""].drop_duplicates(ignore_index=True)
