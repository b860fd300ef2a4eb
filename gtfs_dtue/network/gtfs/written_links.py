"""Writing where riders stay aboard: as in-seat transfers, or as blocks for the seams of rings."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gtfs_dtue.network.gtfs.faults import rows_of
from gtfs_dtue.network.timetable import LONGEST_RING_LAYOVER_S, STAYS, Timetable

_IN_SEAT = 4  # transfer_type
TRIP_ENDS = ("from_trip_id", "to_trip_id")


def in_seat_table(timetable: Timetable) -> pd.DataFrame:
    """A row of transfers.txt for each two trips that riders can stay aboard between."""
    first = np.flatnonzero(np.diff(timetable.trips["train"]) == 0)
    ids = timetable.trips["trip_id"].to_numpy()
    links = timetable.trip_transfers[timetable.trip_transfers["seconds"] == STAYS]
    links = links[links[["from_trip", "to_trip"]].isin(set(ids)).all(axis=1)]
    ends = {
        "from_trip_id": np.r_[ids[first], links["from_trip"]],
        "to_trip_id": np.r_[ids[first + 1], links["to_trip"]],
    }
    return pd.DataFrame({**ends, "transfer_type": _IN_SEAT})


def is_ring_seam(in_seat: pd.DataFrame, timetable: Timetable) -> np.ndarray:
    """Whether a block can stand for each in-seat transfer between two trains, which a rule would make into one."""
    trips = timetable.trips
    calls = timetable.calls
    one, other = (rows_of(in_seat[end], trips["trip_id"]) for end in TRIP_ENDS)
    last = np.searchsorted(calls["trip"], one, side="right") - 1
    first = np.searchsorted(calls["trip"], other)
    station = timetable.stops["station"].to_numpy()[calls["stop"]]
    line, direction, train = (trips[name].to_numpy() for name in ("line", "direction", "train"))
    layover_s = calls["departure_s"].to_numpy()[first] - calls["arrival_s"].to_numpy()[last]
    is_alone = (np.bincount(one)[one] == 1) & (np.bincount(other)[other] == 1) & (train[one] != train[other])
    carries_on = (station[last] == station[first]) & (station[last - 1] != station[first + 1])
    is_alike = (line[one] == line[other]) & (direction[one] == direction[other])
    return np.asarray(is_alone & carries_on & is_alike & (layover_s <= LONGEST_RING_LAYOVER_S))


def with_blocks(trips: pd.DataFrame, seams: pd.DataFrame) -> pd.DataFrame:
    """Add to trips.txt a block_id for each run of trips that these seams join."""
    if seams.empty:
        return trips
    one, other = (rows_of(seams[end], trips["trip_id"]) for end in TRIP_ENDS)
    block = connected_components(coo_array((np.ones(len(one)), (one, other)), (len(trips),) * 2), directed=False)[1]
    return trips.assign(block_id=np.where(np.bincount(block)[block] > 1, block.astype(str), ""))
