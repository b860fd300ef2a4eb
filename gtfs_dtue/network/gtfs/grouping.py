"""Grouping stops into stations, by their parents, names and places."""

import numpy as np
import numpy.typing as npt
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist

from gtfs_dtue.network.gtfs.stations import NOT_FOR_TRAINS
from gtfs_dtue.network.gtfs.walks import ENDS, distance_m
from gtfs_dtue.settings.network import NetworkSettings
from gtfs_dtue.utils.earth import Rows, in_space, pairs_within

_LONGEST_CHAIN_WALK_M = 1000
_MOST_STOPS = 200  # a parent with more is a zone or a town, in which each two stops get no walk of their own


def station_ids(stops: pd.DataFrame, used: npt.NDArray[np.bool_], radius_m: float) -> pd.Series:
    """Return each stop's station id.

    A stop with a parent belongs to that parent. Two parents merge only if they are in different feeds, and have a name
    in common within `radius_m`. A stop with none joins the station of a parent's stop that has its name and is within
    `radius_m`. Failing that, nearby stops of one name form a station, which takes the shortest id that is `used`.
    """
    ids = stops["stop_id"].to_numpy(object)
    parent = stops["parent"].to_numpy(object)
    one, other = _same_name_pairs(stops, radius_m)
    parentless = parent == ""
    in_served_family = ~parentless & stops["parent"].isin(parent[used]).to_numpy()
    cluster = _cut_long_chains(_chains(one, other, parentless & used), stops, radius_m)
    shortest = pd.DataFrame({"cluster": cluster, "length": stops["stop_id"].str.len().to_numpy(), "id": ids})
    station = shortest.sort_values(["length", "id"]).groupby("cluster")["id"].first().loc[cluster].to_numpy(object)
    both_served = in_served_family[one] & in_served_family[other]
    station = np.where(parentless, station, _merged_parents(stops, one[both_served], other[both_served]))

    for joins, hosts in ((parentless & used, in_served_family), (parentless & ~used, used | in_served_family)):
        near = joins[one] & hosts[other]
        clusters, nearest = np.unique(cluster[one[near]], return_index=True)
        host = np.full(cluster.max() + 1, -1)
        host[clusters] = other[near][nearest]
        station = np.where(host[cluster] >= 0, station[host[cluster]], station)
    return pd.Series(station, index=stops.index, dtype="str")


def pairs_in_one_place(
    stops: pd.DataFrame, used: npt.NDArray[np.bool_], mode: Rows, settings: NetworkSettings
) -> pd.DataFrame:
    """The pairs of `used` stops between which riders can walk, whatever the feed says.

    They are in one `station` or one chain of namesakes, or in different feeds and within the station radius. Or they
    are namesakes within the walk radius, of which the feed or the `mode` differs.
    """
    radius_m = settings.station_radius_m
    chain = _chains(*_same_name_pairs(stops, radius_m), used)
    members = pd.DataFrame({"stop": np.arange(len(stops)), "station": stops["station"].to_numpy(), "chain": chain})

    def sharing(key: str) -> pd.DataFrame:
        some = members.loc[used, ["stop", key]]
        some = some[some.groupby(key)["stop"].transform("size").between(2, _MOST_STOPS)]
        return some.merge(some, on=key).set_axis(["from_stop", key, "to_stop"], axis=1)[ENDS]

    namesakes = sharing("chain")
    pairs = [sharing("station"), namesakes[distance_m(stops, namesakes) <= _LONGEST_CHAIN_WALK_M]]
    feed = stops["prefix"].factorize()[0]
    if feed.any():
        one, other, _ = pairs_within(in_space(stops["stop_lat"].where(used), stops["stop_lon"]), radius_m)
        pairs.append(pd.DataFrame({"from_stop": one, "to_stop": other})[feed[one] != feed[other]])
    one, other = _same_name_pairs(stops, settings.walk_radius_m if radius_m else 0)
    are_apart = used[one] & used[other] & ((feed[one] != feed[other]) | (mode[one] != mode[other]))
    pairs.append(pd.DataFrame({"from_stop": one, "to_stop": other})[are_apart])
    found = pd.concat(pairs).drop_duplicates()
    return found[found["from_stop"] != found["to_stop"]]


def _same_name_pairs(stops: pd.DataFrame, radius_m: float) -> tuple[Rows, Rows]:
    """Pairs of stops with one name within the radius, the closest first."""
    name = stops["stop_name"].str.normalize("NFC").str.casefold().str.replace(r"\s+", " ", regex=True)
    points = in_space(stops["stop_lat"], stops["stop_lon"])
    points[((name == "") | stops["location_type"].isin(NOT_FOR_TRAINS)).to_numpy()] = np.nan
    apart = name.factorize()[0] * (2.0 * radius_m + 1)  # a fourth dimension keeps other names out of reach
    one, other, metres = pairs_within(np.column_stack([points, apart]), radius_m)
    order = np.lexsort((other, one, metres))
    return one[order], other[order]


def _chains(one: Rows, other: Rows, among: npt.NDArray[np.bool_]) -> Rows:
    """Number the stops, so that those `among` which these pairs lead from one to the next share a number."""
    joined = among[one] & among[other]
    graph = coo_array((np.ones(joined.sum()), (one[joined], other[joined])), shape=(len(among), len(among)))
    return connected_components(graph, directed=False)[1]


def _cut_long_chains(chain: Rows, stops: pd.DataFrame, radius_m: float) -> Rows:
    """Cut each chain that is over twice the radius long into parts no wider than the radius."""
    points = in_space(stops["stop_lat"], stops["stop_lon"])
    cluster = chain.copy()
    several = np.flatnonzero(np.bincount(chain)[chain] > 2)
    several = several[stops["stop_id"].take(several).argsort().to_numpy()]  # whatever the order of the file's rows
    for rows in pd.Series(several).groupby(chain[several]).indices.values():
        apart_m = pdist(points[several[rows]])
        if apart_m.max() > 2 * radius_m:
            cluster[several[rows]] = cluster.max() + fcluster(linkage(apart_m, "complete"), radius_m, "distance")
    return cluster


def _merged_parents(stops: pd.DataFrame, one: Rows, other: Rows) -> npt.NDArray[np.object_]:
    """Each stop's parent, once these pairs have merged theirs. A station takes at most one parent from each feed."""
    parent = stops["parent"].to_numpy(object)
    feed = stops["prefix"].to_numpy(object)
    merged: dict[str, dict[str, str]] = {}  # by parent: the parents of its station, by feed
    for ends in np.column_stack([one, other])[feed[one] != feed[other]]:
        first, second = (merged.get(parent[stop], {feed[stop]: parent[stop]}) for stop in ends)
        if not first.keys() & second.keys():
            both = first | second
            merged |= dict.fromkeys(both.values(), both)
    shortest = {own: min(sorted(parents.values()), key=len) for own, parents in merged.items()}
    return np.array([shortest.get(own, own) for own in parent], object)
