"""The exceptions that rules on single trips make to the transfer times between platforms.

All the time between two trains counts as waiting, so a rule matters only where it changes which trains can be caught.
"""

import numpy as np
import pandas as pd

from gtfs_dtue.network.timetable import FORBIDDEN, STAYS, Timetable
from gtfs_dtue.network.transfers import Transfers
from gtfs_dtue.utils.compiled import Array, record, rows

# A rider who arrives on `hop` is BARRED from hop `onto`, is ALLOWED onto it though the platforms' time is too short, or
# is ABOARD it already. Rows are sorted by `hop`, and then by the departure of `onto`.
EXCEPTION = record("hop onto kind")
BARRED = 0
ALLOWED = 1
ABOARD = 2


def find_exceptions(timetable: Timetable, hops: Array, call: Array, transfers: Transfers) -> Array:
    """List the pairs of hops for which `timetable.trip_transfers` overrules the `transfers`.

    `call` is the row of `timetable.calls` that each of the `hops` leaves.
    """
    rules = timetable.trip_transfers.reset_index(names="rule")
    if rules.empty:
        return np.empty(0, EXCEPTION)
    pairs = _hops_named(rules, "from", timetable, call + 1, hops["can_alight"] > 0).merge(
        _hops_named(rules, "to", timetable, call, hops["can_board"] > 0), on="rule", suffixes=("", "_onto")
    )
    pairs = pairs.sort_values("rule", kind="stable").drop_duplicates(["hop", "hop_onto"])
    hop, onto = pairs[["hop", "hop_onto"]].to_numpy().T
    rule_s = rules["seconds"].to_numpy()[pairs["rule"]]
    usual_s = transfers.seconds_between(hops["to_platform"][hop], hops["from_platform"][onto])
    gap_s = hops["departure_s"][onto] - hops["arrival_s"][hop]
    can_catch, usually = ((seconds != FORBIDDEN) & (gap_s >= seconds) for seconds in (rule_s, usual_s))
    is_later = (gap_s >= 0) & (hops["rank"][onto] > hops["rank"][hop])
    found = rows(EXCEPTION, len(hop), hop=hop, onto=onto, kind=np.where(rule_s == STAYS, ABOARD, can_catch))
    found = found[is_later & ((can_catch != usually) | (rule_s == STAYS))]
    return found[np.lexsort((hops["rank"][found["onto"]], found["hop"]))]


def names_in_rules(trips: pd.DataFrame) -> pd.Series:
    """The id by which rules name each trip. The feed's runs of one trip share it, but an edit's copy has its own."""
    is_run = (trips["trip_id"] + "@").str.replace(r"(@[-+:0-9d]*)+$", "", regex=True) == trips["feed_trip_id"]
    return trips["feed_trip_id"].where(is_run, trips["trip_id"])


def _hops_named(rules: pd.DataFrame, side: str, timetable: Timetable, call: Array, is_open: Array) -> pd.DataFrame:
    """Pair each `rule` with every `hop` that fits one side of it. `call` is each hop's call on that side."""
    trips = timetable.trips
    trip_of_call = timetable.calls["trip"].to_numpy()
    stop = timetable.calls["stop"].to_numpy()[call]
    named = rules[["rule", "seconds"]].assign(**{key: rules[f"{side}_{key}"] for key in ("stop", "line", "trip")})
    hop = np.flatnonzero(is_open & timetable.stops["stop_id"].isin(named["stop"]).to_numpy()[stop])
    trip = trip_of_call[call[hop]]
    visits = pd.DataFrame(
        {
            "hop": hop,
            "stop": timetable.stops["stop_id"].array.take(stop[hop]),
            "line": timetable.lines["line"].array.take(trips["line"].to_numpy()[trip]),
            "trip": names_in_rules(trips).array.take(trip),
        }
    )
    at_end = np.r_[-1, trip_of_call, -1][call[hop] + (2 if side == "from" else 0)] != trip
    stays = named["seconds"] == STAYS
    on_trip = named["trip"] != ""
    on_line = named["line"] != ""
    fitting = [
        named[stays].merge(visits.assign(trip=trips["trip_id"].array.take(trip))[at_end], on=["stop", "trip"]),
        named[on_trip & ~stays].merge(visits, on=["stop", "trip"]),
        named[on_line & ~on_trip].merge(visits, on=["stop", "line"]),
        named[~on_line & ~on_trip].merge(visits, on="stop"),
    ]
    return pd.concat([each[["rule", "hop"]] for each in fitting])
