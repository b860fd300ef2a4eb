"""Which pairs of stations the day's trains connect at all."""

import numpy as np
import pandas as pd

from gtfs_dtue.network.hops import Network
from gtfs_dtue.routing.connection_scan import (
    ArrivalLabels,
    Connections,
    connect,
    find_seeds,
    for_each_destination,
    seed_memory,
)
from gtfs_dtue.utils.clock import HOUR_S
from gtfs_dtue.utils.compiled import NEVER, Array, kernel


def connected(network: Network, origin: Array, destination: Array) -> Array:
    """Whether some journey joins each pair."""
    found = np.zeros(len(origin), bool)
    possible = linked(network, origin, destination)
    # A few hours settle nearly every pair, at a fraction of the whole day's work.
    for span_s in ((7 * HOUR_S, 10 * HOUR_S), (0, NEVER)):
        if len(doubtful := np.flatnonzero(possible & ~found)):
            found[doubtful] = _search(connect(network, span_s, 0), origin[doubtful], destination[doubtful])
    return found


def linked(network: Network, origin: Array, destination: Array) -> Array:
    """Whether track and changes lead from each origin to its destination, whatever the times. It takes no search."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    hops, changes = network.hops, network.changes
    stays = np.flatnonzero(hops["to_station"][:-1] != hops["from_station"][1:])
    stays = stays[hops["last"][stays] == 0]  # chained trips may end and start at different stations
    tails = np.r_[hops["from_station"], hops["to_station"][stays], changes.platform_station[changes.from_platform]]
    heads = np.r_[hops["to_station"], hops["from_station"][stays + 1], changes.platform_station[changes.to_platform]]
    tails, heads = np.r_[tails, changes.walk_from], np.r_[heads, changes.walk_to]
    graph = coo_array((np.ones(len(tails), bool), (tails, heads)), shape=(network.stations,) * 2).tocsr()
    part = connected_components(graph, connection="strong")[1]
    result = part[origin] == part[destination]
    apart = np.flatnonzero(~result)
    for rows in pd.Series(apart).groupby(part[origin[apart]]).indices.values():
        reached = breadth_first_order(graph, origin[apart[rows[0]]], return_predecessors=False)
        result[apart[rows]] = np.isin(destination[apart[rows]], reached)
    return result


def _search(links: Connections, origin: Array, destination: Array) -> Array:
    found, by_destination = np.zeros(len(origin), bool), pd.Series(destination).groupby(destination).indices
    room = seed_memory(links)

    def mark(scores: ArrivalLabels) -> None:
        _mark(links, scores, origin, by_destination[scores.destination], np.empty_like(room), found)

    for_each_destination(links, np.array(sorted(by_destination)), mark)
    return found


@kernel
def _mark(links: Connections, scores: ArrivalLabels, origin: Array, rows: Array, seeds: Array, found: Array) -> None:
    for row in rows:
        found[row] = find_seeds(links, scores, origin[row], seeds) > 0
