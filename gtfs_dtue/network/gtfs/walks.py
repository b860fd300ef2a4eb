"""How long it takes to walk between a feed's stops: along pathways.txt, or else in a straight line."""

import numpy as np
import numpy.typing as npt
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from gtfs_dtue.network.gtfs.faults import Faults, rows_of
from gtfs_dtue.settings.network import NetworkSettings
from gtfs_dtue.utils.earth import in_space

ENDS = ["from_stop", "to_stop"]
_BOARDING_AREA = 4  # location_type
_S_PER_STAIR = 1.0
_NO_TIME_S = 1e-9  # a sparse graph has no edge of length 0


def distance_m(stops: pd.DataFrame, pairs: pd.DataFrame) -> npt.NDArray[np.float64]:
    """The straight distance from each `from_stop` to its `to_stop`; 0 where either has no coordinates."""
    points = in_space(stops["stop_lat"], stops["stop_lon"])
    return np.nan_to_num(np.linalg.norm(points[pairs["from_stop"]] - points[pairs["to_stop"]], axis=1))


def straight_walk_s(stops: pd.DataFrame, pairs: pd.DataFrame, settings: NetworkSettings) -> npt.NDArray[np.float64]:
    """The time of a transfer on foot where the feed gives none: the straight walk, and at least `transfer_s`."""
    return np.clip(np.ceil(distance_m(stops, pairs) / settings.walk_speed_m_s), settings.transfer_s, 10**6)


def pathway_walks(
    pathways: pd.DataFrame, stops: pd.DataFrame, used: npt.NDArray[np.bool_], settings: NetworkSettings, faults: Faults
) -> pd.DataFrame:
    """The `seconds` of the quickest way along pathways.txt between each two `used` stops that it joins.

    A way that is timed throughout takes just that time. One with an estimated part takes at least `straight_walk_s`.
    """
    edges = _edges(pathways, stops, settings, faults)
    estimated, timed = (_graph(edges, column, len(stops)) for column in ("estimate_s", "traversal_time"))
    station = connected_components(estimated, directed=False)[1]
    found = [np.empty((0, 4))]
    for nodes in pd.Series(station).groupby(station).indices.values() if len(pathways) else ():
        if len(platforms := np.flatnonzero(used[nodes])) > 1:
            times_s = (dijkstra(each[nodes][:, nodes], indices=platforms)[:, platforms] for each in (estimated, timed))
            ends = np.meshgrid(nodes[platforms], nodes[platforms], indexing="ij")
            found.append(np.column_stack([each.ravel() for each in (*ends, *times_s)]))
    walks = pd.DataFrame(np.concatenate(found), columns=[*ENDS, "estimate_s", "timed_s"])
    walks = walks[(walks["from_stop"] != walks["to_stop"]) & np.isfinite(walks["estimate_s"])]
    pairs = walks[ENDS].astype(np.int64)
    estimate_s = np.maximum(walks["estimate_s"], straight_walk_s(stops, pairs, settings))
    return pairs.assign(seconds=np.minimum(walks["timed_s"], estimate_s).round())


def _edges(pathways: pd.DataFrame, stops: pd.DataFrame, settings: NetworkSettings, faults: Faults) -> pd.DataFrame:
    """Each way that a pathway can be walked, with its `traversal_time` if it has one, and its `estimate_s`."""
    ends = {
        end: faults.look_up("pathways", pathways[f"{end}_id"], stops["stop_id"], "stops", "the pathway is left out")
        for end in ENDS
    }
    edges = pathways.assign(**ends)[(ends["from_stop"] >= 0) & (ends["to_stop"] >= 0)]
    timed_s = edges["traversal_time"].where(edges["traversal_time"] >= 0)
    walk_s = np.fmax(edges["length"], distance_m(stops, edges)) / settings.walk_speed_m_s
    climb_s = edges["stair_count"].abs() * _S_PER_STAIR
    edges = edges.assign(traversal_time=timed_s, estimate_s=timed_s.fillna(np.fmax(walk_s, climb_s)))
    # A boarding area is a part of its platform.
    platform = rows_of(stops["parent_station"], stops["stop_id"])
    area = np.flatnonzero((stops["location_type"] == _BOARDING_AREA) & (platform >= 0))
    parts = pd.DataFrame({"from_stop": area, "to_stop": platform[area], "traversal_time": 0.0, "estimate_s": 0.0})
    back = pd.concat([edges[edges["is_bidirectional"] != 0], parts])
    return pd.concat([edges, parts, back.rename(columns=dict(zip(ENDS, ENDS[::-1], strict=True)))])


def _graph(edges: pd.DataFrame, column: str, count: int) -> coo_array:
    quickest = edges.groupby(ENDS, as_index=False)[column].min().dropna()
    ends = tuple(quickest[end].to_numpy(np.int32) for end in ENDS)
    return coo_array((quickest[column].to_numpy(float) + _NO_TIME_S, ends), shape=(count, count)).tocsr()
