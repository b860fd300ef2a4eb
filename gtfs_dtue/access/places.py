"""Places where riders start and end: stations, zones, and points in a station's catchment.

Places are numbered after the timetable's stations, and joined to them by connectors, which are walks. So the route
search takes a place for a station that no train calls at.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.model import walk_weight
from gtfs_dtue.utils.compiled import Array, starts
from gtfs_dtue.utils.earth import in_space
from gtfs_dtue.utils.spans import spread

_FEW_STOPS = 8  # a place with no more than this in reach keeps them all
_NEAREST = 3  # stops that every place keeps


class Places(NamedTuple):
    """Every station and then every other place, with the connectors between them."""

    table: pd.DataFrame
    """`id` (of the station or zone; a point has its station's), `point` (from 1 within its station, or else 0),
    `parent` (the row of that station or zone), `lat`, `lon`, and `credit_s`: a point's walk to its station in the
    base, which is taken off all its walks so that only the change in walking counts. `is_new` marks a station
    that the base did not serve."""
    connectors: pd.DataFrame
    """`place`, `station` (rows of the table), `walk_s`, and whether it serves for `leaving` and for `arriving`."""
    stations: int  # how many of the rows are stations

    @property
    def has_zones(self) -> bool:
        """Whether the OD table's labels are zones."""
        return bool((self.table["point"].iloc[self.stations :] == 0).any())

    @property
    def has_points(self) -> bool:
        """Whether any station's riders are spread over its catchment."""
        return bool((self.table["point"] > 0).any())

    def point_columns(self, origin: Array, destination: Array) -> dict[str, Array]:
        """The columns `origin_point` and `destination_point` of a result's table, if there are any points."""
        point = self.table["point"].to_numpy(np.int64)
        return {"origin_point": point[origin], "destination_point": point[destination]} if self.has_points else {}

    def find(self, ids: pd.Series, point: pd.Series | int = 0) -> Array:
        """The rows of the places at which these riders start or end, or -1. A zone may share its id with a station."""
        first = self.stations if self.has_zones else 0
        known = pd.MultiIndex.from_frame(self.table[["id", "point"]].iloc[first:])
        row = known.get_indexer(pd.MultiIndex.from_arrays([ids, np.broadcast_to(point, len(ids))]))
        return np.where(row < 0, -1, row + first)


def station_places(timetable: Timetable) -> Places:
    """The places of a table by station: the stations alone."""
    stations = timetable.stations
    table = stations[["lat", "lon"]].assign(id=stations["station"], point=0, parent=stations.index, credit_s=0)
    table["is_new"] = False
    types = {"place": int, "station": int, "walk_s": int, "leaving": bool, "arriving": bool}
    return Places(table, pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in types.items()}), len(stations))


def add_places(
    places: Places, more: pd.DataFrame, network: Network, settings: Settings, given: pd.DataFrame | None = None
) -> Places:
    """Add rows to the places, and connect them to the stops in reach by straight lines.

    A place that is among the `given` connectors (`place` as a position in `more`, `station`, `walk_s`) has only those.
    """
    first = len(places.table)
    table = pd.concat([places.table, more.assign(is_new=False)], ignore_index=True)
    walks = _walks_in_reach(table.iloc[first:], table.iloc[: places.stations], network, settings)
    if given is not None:
        walks = walks[~walks["place"].isin(given["place"])]
    found = [_worthwhile(walks, network, settings)]
    if given is not None:
        found.append(
            given.groupby(["place", "station"], as_index=False)["walk_s"].min().assign(leaving=True, arriving=True)
        )
    joined = pd.concat(found, ignore_index=True)
    joined = joined.assign(
        place=joined["place"] + first, walk_s=joined["walk_s"] - more["credit_s"].to_numpy()[joined["place"]]
    )
    return Places(table, pd.concat([places.connectors, joined], ignore_index=True), places.stations)


def with_places(network: Network, places: Places) -> Network:
    """The network with the other places as further stations, and their connectors as its walks."""
    if len(places.table) == places.stations:
        return network
    old = network.transfers
    leaving, arriving = (places.connectors[places.connectors[end]] for end in ("leaving", "arriving"))
    walk_from = np.r_[old.walk_from, leaving["place"], arriving["station"]].astype(np.int32)
    walk_to = np.r_[old.walk_to, leaving["station"], arriving["place"]].astype(np.int32)
    walk_s = np.r_[old.walk_s, leaving["walk_s"], arriving["walk_s"]].astype(np.int32)
    order = np.lexsort((walk_to, walk_from))
    transfers = old._replace(walk_from=walk_from[order], walk_to=walk_to[order], walk_s=walk_s[order])
    return network._replace(transfers=transfers, stations=len(places.table))


def distance_m(places: Places, one: Array, other: Array) -> Array:
    """The straight distance between places; NaN where either has no coordinates."""
    space = in_space(places.table["lat"], places.table["lon"])
    return np.linalg.norm(space[one] - space[other], axis=1)


def walk_seconds(metres: Array, settings: Settings) -> Array:
    """The time to walk these distances, to the second."""
    return np.round(metres / settings.network.walk_speed_m_s).astype(np.int64)


def is_served(network: Network) -> Array:
    """By station: whether anybody can board or alight there."""
    hops = network.hops
    called = np.r_[hops["from_station"][hops["can_board"] > 0], hops["to_station"][hops["can_alight"] > 0]]
    return np.bincount(called, minlength=network.first_place) > 0


def near_pairs(one: pd.DataFrame, other: pd.DataFrame, radius_m: float) -> tuple[Array, Array, Array]:
    """The positions in two tables of `lat` and `lon` of every two rows within the radius, and their distance."""
    spaces = [in_space(table["lat"], table["lon"]) for table in (one, other)]
    known = [np.flatnonzero(~np.isnan(space).any(axis=1)) for space in spaces]
    trees = [KDTree(space[rows]) for space, rows in zip(spaces, known, strict=True)]
    found = np.sort(trees[0].sparse_distance_matrix(trees[1], radius_m, output_type="ndarray"), order=["i", "j"])
    return known[0][found["i"]], known[1][found["j"]], found["v"]


def _walks_in_reach(more: pd.DataFrame, stations: pd.DataFrame, network: Network, settings: Settings) -> pd.DataFrame:
    place, station, metres = near_pairs(more, stations, settings.access.max_walk_m)
    walks = pd.DataFrame({"place": place, "station": station, "walk_s": walk_seconds(metres, settings)})
    return walks[is_served(network)[station]].reset_index(drop=True)


def _worthwhile(walks: pd.DataFrame, network: Network, settings: Settings) -> pd.DataFrame:
    """Thin out the walks of places with many stops in reach, to the best stop each time that a pattern passes by.

    A stop is the best if neither neighbour along the pattern is cheaper, counting the walk and the ride between.
    """
    by_place = walks.groupby("place")["walk_s"]
    always = ((by_place.transform("size") <= _FEW_STOPS) | (by_place.rank(method="first") <= _NEAREST)).to_numpy()
    hops = network.hops.take(spread(network.pattern_hop, np.diff(network.position_start))[1])
    kept = {}
    for end, stop, allowed, time, sign in (
        ("leaving", "from_station", "can_board", "departure_s", -1),
        ("arriving", "to_station", "can_alight", "arrival_s", 1),
    ):
        calls = np.flatnonzero(hops[allowed])
        by_station = np.argsort(hops[stop][calls], kind="stable")
        start = starts(hops[stop][calls], network.first_place)
        crowded = np.flatnonzero(by_place.transform("size") > _FEW_STOPS)
        station = walks["station"].to_numpy()[crowded]
        walk, call = spread(start[station], np.diff(start)[station])
        walk = crowded[walk]
        call = by_station[call]
        key = walks["place"].to_numpy()[walk] * (len(calls) + 1) + call
        order = np.argsort(key)
        walk = walk[order]
        hop = calls[call[order]]
        cost = (
            walk_weight(settings.cost) * walks["walk_s"].to_numpy()[walk]
            + sign * settings.cost.in_vehicle * hops[time][hop]
        )
        follows = (np.diff(key[order]) == 1) & (np.diff(hops["pattern"][hop]) == 0)
        beaten = np.r_[follows & (np.diff(cost) < 0), False] | np.r_[False, follows & (np.diff(cost) >= 0)]
        kept[end] = always | (np.bincount(walk[~beaten[: len(walk)]], minlength=len(walks)) > 0)
    return walks.assign(**kept)[kept["leaving"] | kept["arriving"]]
