"""Exceptions to the transfer times, as the connection scan takes them: single trains that can be caught."""

import numpy as np

from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.timetable import STAYS
from gtfs_dtue.network.trip_transfers import ABOARD, BARRED
from gtfs_dtue.utils.compiled import Array, record, rows, starts
from gtfs_dtue.utils.spans import spread

# One connection that can be boarded after another. `transfer_s` is the time between their platforms, 0 if they have no
# transfer, or STAYS.
SINGLE = record("board transfer_s")


def find_singles(network: Network, low: int, table: Array, catches: Array, departures: Array) -> Array:
    """Return the single catches by connection, and write `single_start` in the `table` of connections.

    A catch stands for a platform's departures from one on. So where one of those is barred, the catch is moved past it
    in `catches`, and the departures skipped become singles. `low` is the rank of the first connection's hop.
    """
    hops = network.hops
    exceptions = network.exceptions
    source, board = (hops["rank"][exceptions[end]].astype(np.int64) - low for end in ("hop", "onto"))
    in_span = (source >= 0) & (board < len(table) - 1)
    if not in_span.any():
        return np.empty(0, SINGLE)
    source, board, kind = source[in_span], board[in_span], exceptions["kind"][in_span]

    def platforms(source: Array, board: Array) -> tuple[Array, Array]:
        return hops["to_platform"][table["hop"][source]], hops["from_platform"][table["hop"][board]]

    barred_source, barred = source[kind == BARRED], board[kind == BARRED]
    off, on = platforms(barred_source, barred)
    nth = network.transfers.find(off, on) - np.searchsorted(network.transfers.from_platform, off)
    catch, last = np.unique((table["catch_start"][barred_source] + nth)[::-1], return_index=True)
    last = len(barred) - 1 - last
    first_row = table["departure_row"][catches[catch]]
    which, row = spread(first_row, table["departure_row"][barred[last]] - first_row)
    catches[catch] = table["next_at_platform"][barred[last]]
    skipped_source, skipped = barred_source[last][which], departures["connection"][row]
    is_usual = ~np.isin(skipped_source << 32 | skipped, source << 32 | board)

    stays = np.r_[kind[kind != BARRED] == ABOARD, np.zeros(is_usual.sum(), bool)]
    source = np.r_[source[kind != BARRED], skipped_source[is_usual]]
    board = np.r_[board[kind != BARRED], skipped[is_usual]]
    transfer_s = np.where(stays, STAYS, np.maximum(network.transfers.seconds_between(*platforms(source, board)), 0))
    table["single_start"] = starts(source, len(table) - 1)
    return rows(SINGLE, len(board), board=board, transfer_s=transfer_s)[np.lexsort((board, source))]
