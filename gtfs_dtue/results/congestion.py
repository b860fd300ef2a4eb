"""Demand over available room, by station and time slot."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfs_dtue.results.train_spans import slot_shares, stretches

SLOT_S = 20 * 60
_NEGLIGIBLE = 1e-6  # demand or room below this counts as none


def congestion(
    loads: pd.DataFrame,
    stations: Sequence[str],
    span_s: tuple[int, int],
    slot_s: int = SLOT_S,
    *,
    whole_trains: bool = True,
) -> pd.DataFrame:
    """From an assignment's `loads`, a row for each of the stations and each slot that starts within the span.

    A train belongs to the slot in which it leaves, as in the paper. Without `whole_trains` it is shared between the
    slots that its stretch of time covers. Its `demand` is the riders waiting for it, whether they board or
    are left behind, so a rider counts at each train missed. Its `room` is its capacity less the riders who stay
    aboard. Both are summed over the slot's `trains` towards one next station: `to_station`, the most congested, since
    empty trains the other way help nobody. `congestion` is demand over room. It is infinite where there is demand and
    no room, and NaN where there is no train.
    """
    starts_s = np.arange(*span_s, slot_s)
    grid = pd.MultiIndex.from_product([stations, starts_s], names=["station", "start_s"])
    hops = loads[loads["from_station"].isin(stations)]
    by_train = pd.DataFrame(
        {
            "station": hops["from_station"],
            "to_station": hops["to_station"],
            "trains": 1.0,
            "demand": hops["boarded"] + hops["left_behind"],
            "room": hops["capacity"] - hops["riders"] + hops["boarded"],
        }
    )
    amounts = ["demand", "room"]
    by_train[amounts] = by_train[amounts].where(by_train[amounts] >= _NEGLIGIBLE, 0.0)
    departure_s = hops["departure_s"].to_numpy()
    start_s, end_s = (departure_s, departure_s + 1) if whole_trains else stretches(hops)
    hop, slot_start_s, share = slot_shares(start_s, end_s, slot_s, span_s[0])
    pieces = by_train.iloc[hop].assign(start_s=slot_start_s)
    pieces[["trains", *amounts]] *= share[:, None]
    by_direction = pieces.groupby([*grid.names, "to_station"], as_index=False).sum()
    by_direction["congestion"] = (by_direction["demand"] / by_direction["room"]).fillna(0.0)
    worst = by_direction.sort_values(["congestion", "demand"], ascending=False).drop_duplicates(grid.names)
    slots = worst.set_index(grid.names).reindex(grid).reset_index()
    slots = slots.fillna({"to_station": "", "trains": 0, "demand": 0.0, "room": 0.0})
    return slots.astype({"trains": np.int64}) if whole_trains else slots
