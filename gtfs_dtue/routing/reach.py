"""Which pairs of stations the day's trains connect at all."""

import numpy as np
import pandas as pd

from gtfs_dtue.network.hops import Network
from gtfs_dtue.routing.connection_scan import (
    ArrivalLabels,
    Connections,
    allocate_first_trains,
    build_connections,
    find_first_trains,
    for_each_destination,
)
from gtfs_dtue.utils.clock import HOUR_S
from gtfs_dtue.utils.compiled import NEVER, Array, kernel


def connected(network: Network, origin: Array, destination: Array) -> Array:
    """Whether some journey joins each pair."""
    found = np.zeros(len(origin), bool)
    possible = linked(network, origin, destination)
    # A few hours settle nearly every pair, at a fraction of the whole day's work.
    for span_s in ((7 * HOUR_S, 10 * HOUR_S), (0, NEVER)):
        if len(undecided := np.flatnonzero(possible & ~found)):
            found[undecided] = _search_pairs(
                build_connections(network, span_s, 0), origin[undecided], destination[undecided]
            )
    return found


def linked(network: Network, origin: Array, destination: Array) -> Array:
    """Whether track, transfers and walks lead from each origin to its destination, ignoring the times."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    hops = network.hops
    transfers = network.transfers
    jumps = np.flatnonzero(hops["to_station"][:-1] != hops["from_station"][1:])
    jumps = jumps[hops["last"][jumps] == 0]  # chained trips may end and start at different stations
    tails = np.r_[hops["from_station"], hops["to_station"][jumps], transfers.platform_station[transfers.from_platform]]
    heads = np.r_[
        hops["to_station"], hops["from_station"][jumps + 1], transfers.platform_station[transfers.to_platform]
    ]
    tails = np.r_[tails, transfers.walk_from, hops["to_station"][network.exceptions["hop"]]]
    heads = np.r_[heads, transfers.walk_to, hops["from_station"][network.exceptions["onto"]]]
    graph = coo_array((np.ones(len(tails), bool), (tails, heads)), shape=(network.stations,) * 2).tocsr()
    component = connected_components(graph, connection="strong")[1]
    result = component[origin] == component[destination]
    apart = np.flatnonzero(~result)
    for rows in pd.Series(apart).groupby(component[origin[apart]]).indices.values():
        reached = breadth_first_order(graph, origin[apart[rows[0]]], return_predecessors=False)
        result[apart[rows]] = np.isin(destination[apart[rows]], reached)
    return result


def _search_pairs(connections: Connections, origin: Array, destination: Array) -> Array:
    found = np.zeros(len(origin), bool)
    by_destination = pd.Series(destination).groupby(destination).indices
    first_train_buffer = allocate_first_trains(connections)

    def mark(labels: ArrivalLabels) -> None:
        _mark_connected(
            connections, labels, origin, by_destination[labels.destination], np.empty_like(first_train_buffer), found
        )

    for_each_destination(connections, np.array(sorted(by_destination)), mark)
    return found


@kernel
def _mark_connected(
    connections: Connections, labels: ArrivalLabels, origin: Array, rows: Array, first_trains: Array, found: Array
) -> None:
    """Write to `found`, for the given `rows` of `origin`, whether any journey reaches the labels' destination.

    `first_trains` is working memory.
    """
    for row in rows:
        found[row] = find_first_trains(connections, labels, origin[row], first_trains) > 0
