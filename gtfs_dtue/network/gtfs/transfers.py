"""From transfers.txt to rules on stops and lines, in their order of precedence."""

import numpy as np
import numpy.typing as npt
import pandas as pd

from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.timetable import ANY, FORBIDDEN

_TABLE = "transfers"
# Values of transfer_type. Type 5 only denies an in-seat transfer, so it needs no rule.
_TIMED = 1
_MINIMUM = 2
_IMPOSSIBLE = 3
_IN_SEAT = 4
_SIDES = ("from", "to")
_KEY = ["from_stop", "to_stop", "from_line", "to_line"]


def read_transfers(
    transfers: pd.DataFrame,
    stops: pd.DataFrame,
    routes: pd.DataFrame,
    trips: pd.DataFrame,
    default_s: int,
    faults: Faults,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the transfer rules, and the in-seat transfers (`from_trip`, `to_trip`), indexed by row in the file.

    Rules have `from_` and `to_` each of `stop`, `line` and `trip` (positions, or `ANY`), `seconds`, and `by_parent`: at
    how many of its ends the rule names the stop's parent.
    """
    table = _resolve_ids(transfers, stops, routes, trips, faults)
    kind = table["transfer_type"].fillna(0)

    in_seat = table[kind == _IN_SEAT]
    has_trips = (in_seat["from_trip"] != ANY) & (in_seat["to_trip"] != ANY)
    faults.note(_TABLE, in_seat.index[~has_trips], "an in-seat transfer needs from_trip_id and to_trip_id; left out.")

    given_s = table["min_transfer_time"]
    untimed = table.index[(kind == _MINIMUM) & given_s.isna()]
    faults.note(_TABLE, untimed, f"transfer_type 2 has no min_transfer_time; taken as {default_s} s.")
    seconds = given_s.fillna(default_s).mask(kind == _TIMED, 0).mask(kind == _IMPOSSIBLE, FORBIDDEN)
    rules = table.assign(seconds=seconds.astype(np.int32), by_parent=0)[kind < _IN_SEAT]
    has_stops = (rules["from_stop_id"] != "") & (rules["to_stop_id"] != "")
    faults.note(_TABLE, rules.index[~has_stops], "the rule needs from_stop_id and to_stop_id; left out.")
    rules = _expand_parents(rules[has_stops], stops)
    return rules[[*_KEY, "from_trip", "to_trip", "seconds", "by_parent"]], in_seat.loc[
        has_trips, ["from_trip", "to_trip"]
    ]


def _resolve_ids(
    transfers: pd.DataFrame, stops: pd.DataFrame, routes: pd.DataFrame, trips: pd.DataFrame, faults: Faults
) -> pd.DataFrame:
    """The rows whose ids are all known, with the positions of their lines and trips. A trip implies its line."""
    stop_ids = pd.concat([stops["stop_id"], stops["parent"][stops["parent"] != ""]])
    id_tables = {
        "stop": (stop_ids, "stops"),
        "route": (routes["route_id"], "routes"),
        "trip": (trips["trip_id"], "trips"),
    }
    known = np.ones(len(transfers), dtype=bool)
    columns = {}
    for side in _SIDES:
        found = {}
        for thing, (ids, id_table) in id_tables.items():
            named = transfers[f"{side}_{thing}_id"]
            found[thing] = faults.look_up(_TABLE, named, ids, id_table, "the rule is left out")
            known &= (found[thing] >= 0) | (named == "").to_numpy()
        trip = columns[f"{side}_trip"] = found["trip"]
        columns[f"{side}_line"] = np.where(trip >= 0, trips["route"].to_numpy()[trip], found["route"])
    return transfers.assign(**columns)[known]


def _expand_parents(rules: pd.DataFrame, stops: pd.DataFrame) -> pd.DataFrame:
    """Repeat each rule that names a parent station for each of its stops."""
    own = pd.DataFrame({"id": stops["stop_id"], "stop": np.arange(len(stops)), "inherited": 0})
    members = pd.concat([own, own.assign(id=stops["parent"], inherited=1)]).drop_duplicates(["id", "stop"])
    rules = rules.reset_index(names="row")
    for side in _SIDES:
        rules = rules.merge(members.rename(columns={"id": f"{side}_stop_id", "stop": f"{side}_stop"}))
        rules["by_parent"] += rules.pop("inherited")
    return rules.set_index("row")


def rules_of_day(
    rules: pd.DataFrame,
    stop_row: npt.NDArray[np.int32],
    line_row: npt.NDArray[np.int32],
    trips: pd.DataFrame,
    calls: pd.DataFrame,
    faults: Faults,
) -> pd.DataFrame:
    """The timetable's `transfers`. `stop_row` and `line_row` give the timetable's row for each of the feed's, or -1."""
    for side in _SIDES:
        stop, line, trip = (rules[f"{side}_{thing}"].to_numpy() for thing in ("stop", "line", "trip"))
        running = (stop_row[stop] >= 0) & ((line == ANY) | (line_row[line] >= 0))
        running &= (trip == ANY) | np.isin(trip, trips["feed_trip"])
        renumbered = {f"{side}_stop": stop_row[stop], f"{side}_line": np.where(line == ANY, ANY, line_row[line])}
        rules = rules.assign(**renumbered)[running]
    rules = rules.assign(strictness=rules["seconds"].mask(rules["seconds"] == FORBIDDEN, np.iinfo(np.int32).max))

    on_trips = (rules["from_trip"] != ANY) | (rules["to_trip"] != ANY)
    faults.note(
        _TABLE, rules.index[on_trips], "rules on single trips are approximated by the commonest for their lines."
    )
    general = rules[~on_trips].assign(standing=0)
    clashes = general.drop_duplicates([*_KEY, "by_parent", "seconds"]).duplicated([*_KEY, "by_parent"])
    faults.note(_TABLE, clashes.index[clashes], "an earlier rule for the same change differs; the stricter holds.")
    ranked = pd.concat([general, _commonest_trip_rules(rules[on_trips], trips, calls)]) if on_trips.any() else general
    ranked = ranked.assign(lines=(ranked[["from_line", "to_line"]] != ANY).sum(axis=1))
    ranked = ranked.sort_values(
        ["lines", "standing", "by_parent", "strictness"], ascending=[False, False, True, False], kind="stable"
    )
    return ranked.drop_duplicates(_KEY)[[*_KEY, "seconds"]].astype(np.int32).reset_index(drop=True)


def _commonest_trip_rules(rules: pd.DataFrame, trips: pd.DataFrame, calls: pd.DataFrame) -> pd.DataFrame:
    """Reduce the rules on single trips to the commonest one for each pair of stops and lines.

    `standing` ranks it against the feed's own rule for those lines: 1 (above) if such rules name at least half of a
    line's trips at the stop, and otherwise -1 (below).
    """
    visits = trips[["line", "feed_trip"]].take(calls["trip"]).assign(stop=calls["stop"].to_numpy()).drop_duplicates()
    calling = visits.groupby(["stop", "line"]).size()
    same = rules.groupby([*_KEY, "seconds"])
    most = np.zeros(len(rules), dtype=bool)
    for side in _SIDES:
        there = calling.reindex(pd.MultiIndex.from_frame(rules[[f"{side}_stop", f"{side}_line"]])).to_numpy()
        most |= 2 * same[f"{side}_trip"].transform("nunique").to_numpy() >= there
    votes = rules.assign(votes=same["seconds"].transform("size").to_numpy(), standing=np.where(most, 1, -1))
    return votes.sort_values(["votes", "strictness"], ascending=False, kind="stable").drop_duplicates(_KEY)
