"""Grouping stops into stations."""

import numpy as np
import numpy.typing as npt
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gtfs_dtue.network.gtfs.faults import Faults, rows_of
from gtfs_dtue.utils.earth import in_space, is_place, pairs_within

_NOT_FOR_TRAINS = (2, 3, 4)  # location_type of entrances, nodes and boarding areas


def check_stops(stops: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """Return the stops with NaN for invalid coordinates, and a column `parent`: the topmost parent_station.

    A parent station is its own `parent`. A stop with neither parent nor children has an empty one.
    """
    located = is_place(stops["stop_lat"].to_numpy(), stops["stop_lon"].to_numpy())
    faults.note(
        "stops",
        stops.index[~located & ~stops["location_type"].isin(_NOT_FOR_TRAINS)],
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
    in_family = (parent != "") | ids.isin(parent[~stops["location_type"].isin(_NOT_FOR_TRAINS)])
    return stops.assign(
        stop_lat=stops["stop_lat"].where(located),
        stop_lon=stops["stop_lon"].where(located),
        parent=top.where(in_family, ""),
    )


def station_ids(stops: pd.DataFrame, used: npt.NDArray[np.bool_], radius_m: float) -> pd.Series:
    """Return each stop's station id.

    A stop with a parent belongs to that parent, and two parents are never merged. A stop with none joins the station of
    a parent's stop that has its name and is within `radius_m`. Failing that, nearby stops of one name form a station,
    which takes the shortest id among those that are `used`.
    """
    ids = stops["stop_id"].to_numpy(object)
    parent = stops["parent"].to_numpy(object)
    one, other = _same_name_pairs(stops, radius_m)
    parentless = parent == ""
    joined = parentless[one] & parentless[other] & used[one] & used[other]
    graph = coo_array((np.ones(joined.sum()), (one[joined], other[joined])), shape=(len(ids), len(ids)))
    cluster = connected_components(graph, directed=False)[1]
    shortest = pd.DataFrame({"cluster": cluster, "length": stops["stop_id"].str.len().to_numpy(), "id": ids})
    station = shortest.sort_values(["length", "id"]).groupby("cluster")["id"].first().to_numpy(object)[cluster]
    station = np.where(parentless, station, parent)

    in_served_family = ~parentless & stops["parent"].isin(parent[used]).to_numpy()
    for joins, hosts in ((parentless & used, in_served_family), (parentless & ~used, used | in_served_family)):
        near = joins[one] & hosts[other]
        clusters, nearest = np.unique(cluster[one[near]], return_index=True)
        host = np.full(len(ids), -1)
        host[clusters] = other[near][nearest]
        station = np.where(host[cluster] >= 0, station[host[cluster]], station)
    return pd.Series(station, index=stops.index, dtype="str")


def _same_name_pairs(stops: pd.DataFrame, radius_m: float) -> tuple[npt.NDArray[np.intp], npt.NDArray[np.intp]]:
    """Pairs of stops with one name within the radius, the closest first."""
    name = stops["stop_name"].str.normalize("NFC").str.casefold().str.replace(r"\s+", " ", regex=True)
    points = in_space(stops["stop_lat"], stops["stop_lon"])
    points[((name == "") | stops["location_type"].isin(_NOT_FOR_TRAINS)).to_numpy()] = np.nan
    apart = name.factorize()[0] * (2.0 * radius_m + 1)  # a fourth dimension keeps other names out of reach
    one, other, distance_m = pairs_within(np.column_stack([points, apart]), radius_m)
    order = np.lexsort((other, one, distance_m))
    return one[order], other[order]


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
    for_trains = stops[~stops["location_type"].isin(_NOT_FOR_TRAINS)]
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
