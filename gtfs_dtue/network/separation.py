"""Whether trains keep their distance on the track that they share.

GTFS has no track, so two trains are taken to share it where they are of one mode, and run from the same station to the
same next one. Trains of one line and direction also share the track out of every station at which both call.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from gtfs_dtue.network.edits.trips import Trip
from gtfs_dtue.utils.compiled import Array

Shifted = tuple[Sequence[Trip], Array]  # trips, and by how many seconds each is moved


def too_close(ones: Shifted, others: Shifted, modes: Mapping[str, int], separation_s: int) -> sparse.csr_array:
    """For each of `ones` and each of `others`: whether they come within `separation_s`, or one overtakes on a link."""
    shape = len(ones[0]), len(others[0])
    if not separation_s or not all(shape):
        return sparse.csr_array(shape, dtype=bool)
    both = _passages(ones[0], modes).merge(_passages(others[0], modes), on="track", suffixes=("", "_other"))
    ahead_s = np.array([both[f"{name}_other"] - both[name] for name in ("enters_s", "leaves_s")])
    windows = both[["trip_id", "trip_id_other"]].assign(low_s=ahead_s.min(axis=0), high_s=ahead_s.max(axis=0))
    one, other = (
        pd.DataFrame({"trip_id": [trip.trip_id for trip in trips], "shift_s": shift_s}).reset_index()
        for trips, shift_s in (ones, others)
    )
    reach_s = one["shift_s"].min() - other["shift_s"].max(), one["shift_s"].max() - other["shift_s"].min()
    windows = windows[(windows["high_s"] + separation_s > reach_s[0]) & (windows["low_s"] - separation_s < reach_s[1])]
    other = other.add_suffix("_other")
    found = []
    for trip_id, own in one.groupby("trip_id"):
        met = windows[windows["trip_id"] == trip_id].drop_duplicates().merge(other)
        shift_s = own["shift_s"].to_numpy()[:, None] - met["shift_s_other"].to_numpy()
        is_close = (met["low_s"].to_numpy() - separation_s < shift_s) & (
            shift_s < met["high_s"].to_numpy() + separation_s
        )
        row, column = is_close.nonzero()
        found.append([own["index"].to_numpy()[row], met["index_other"].to_numpy()[column]])
    row, column = np.concatenate(found, axis=1)
    return sparse.csr_array((np.ones(len(row), bool), (row, column)), shape)


def _passages(trips: Sequence[Trip], modes: Mapping[str, int]) -> pd.DataFrame:
    """When each distinct trip enters and leaves each piece of its track."""
    passages = []
    for trip in {trip.trip_id: trip for trip in trips}.values():
        for call, to in pairwise(trip.calls):
            link = f"{modes[trip.line]}\0{call.station}\0{to.station}"
            passages.append((trip.trip_id, link, call.departure_s, to.arrival_s))
            if trip.direction >= 0:
                way_out = f"\0{trip.line}\0{trip.direction}\0{call.stop}"
                passages.append((trip.trip_id, way_out, call.departure_s, call.departure_s))
    return pd.DataFrame(passages, columns=["trip_id", "track", "enters_s", "leaves_s"])
