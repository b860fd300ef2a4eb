"""From transfers.txt to rules on stops, lines and trips, in their order of precedence."""

import numpy as np
import numpy.typing as npt
import pandas as pd

from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.walks import ENDS, distance_m, straight_walk_s
from gtfs_dtue.network.timetable import ANY, FORBIDDEN, STAYS, trip_rule_table
from gtfs_dtue.settings.network import NetworkSettings

_TABLE = "transfers"
# Values of transfer_type.
_TIMED = 1
_MINIMUM = 2
_IMPOSSIBLE = 3
_IN_SEAT = 4
_NOT_IN_SEAT = 5
_SIDES = ("from", "to")
_LINES = ["from_line", "to_line"]
_TRIPS = ["from_trip", "to_trip"]
_KEY = [*ENDS, *_LINES, *_TRIPS]
# A rule's `remove` is at how many of its ends it names the stop's parent, or else one of these. The least holds.
_BY_PATHWAY = 3
BY_DISTANCE = 4
_FASTEST_M_S = 3.0  # a run
_PLATFORM_M = 100  # a stop's coordinates may be this far from where riders get on or off


def read_transfers(
    transfers: pd.DataFrame,
    stops: pd.DataFrame,
    routes: pd.DataFrame,
    trips: pd.DataFrame,
    pathway_walks: pd.DataFrame,
    settings: NetworkSettings,
    faults: Faults,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the transfer rules, and the in-seat transfers (`from_trip`, `to_trip`, `allowed`), by row in the file.

    Rules have `from_` and `to_` each of `stop`, `line` and `trip` (positions, or `ANY`), `seconds` and `remove`.
    """
    table = _resolve_ids(transfers, stops, routes, trips, faults)
    kind = table["transfer_type"].fillna(0)

    in_seat = table.loc[kind >= _IN_SEAT, _TRIPS].assign(allowed=kind[kind >= _IN_SEAT] != _NOT_IN_SEAT)
    has_trips = (in_seat[_TRIPS] != ANY).all(axis=1)
    unnamed = in_seat.index[~has_trips & in_seat["allowed"]]
    faults.note(_TABLE, unnamed, "an in-seat transfer needs from_trip_id and to_trip_id; left out.")

    untimed = table.index[(kind == _MINIMUM) & table["min_transfer_time"].isna()]
    taken_as = f"taken as the walk, and at least {settings.transfer_s} s"
    faults.note(_TABLE, untimed, f"transfer_type 2 has no min_transfer_time; {taken_as}.")
    rules = table[kind < _IN_SEAT].assign(remove=0)
    has_stops = (rules["from_stop_id"] != "") & (rules["to_stop_id"] != "")
    faults.note(_TABLE, rules.index[~has_stops], "the rule needs from_stop_id and to_stop_id; left out.")
    rules = _expand_parents(rules[has_stops], stops)
    rules = rules.assign(seconds=_rule_seconds(rules, stops, pathway_walks, settings))
    _warn_of_impossible_walks(rules, stops, faults)
    return pd.concat([rules[[*_KEY, "seconds", "remove"]], walk_rules(pathway_walks, _BY_PATHWAY)]), in_seat[has_trips]


def walk_rules(walks: pd.DataFrame, remove: int) -> pd.DataFrame:
    """Rules for all lines and trips from the `seconds` of some walks. They are in no row of the file."""
    rules = walks[[*ENDS, "seconds"]].assign(**dict.fromkeys([*_LINES, *_TRIPS], ANY), remove=remove)
    return rules.astype(np.int32).set_axis(np.zeros(len(walks), np.int64))


def _rule_seconds(
    rules: pd.DataFrame, stops: pd.DataFrame, pathway_walks: pd.DataFrame, settings: NetworkSettings
) -> npt.NDArray[np.int32]:
    """A rule that gives no time takes the walk. A timed transfer takes none, if its stops are close together."""
    along_s = rules[ENDS].merge(pathway_walks, how="left")["seconds"].to_numpy()
    walk_s = np.where(np.isnan(along_s), straight_walk_s(stops, rules, settings), along_s)
    seconds = np.where(rules["min_transfer_time"].isna(), walk_s, rules["min_transfer_time"])
    is_held = (rules["transfer_type"] == _TIMED) & (distance_m(stops, rules) <= _PLATFORM_M)
    return np.select([is_held, rules["transfer_type"] == _IMPOSSIBLE], [0, FORBIDDEN], seconds).astype(np.int32)


def _warn_of_impossible_walks(rules: pd.DataFrame, stops: pd.DataFrame, faults: Faults) -> None:
    rules = rules.assign(metres=distance_m(stops, rules))
    too_quick = (rules["seconds"] != FORBIDDEN) & (rules["metres"] - _PLATFORM_M > _FASTEST_M_S * rules["seconds"])
    if too_quick.any():
        first = rules[too_quick].sort_index().iloc[0]
        speed = f", which is {3.6 * first['metres'] / first['seconds']:,.0f} km/h on foot" if first["seconds"] else ""
        faults.note(
            _TABLE,
            rules.index[too_quick],
            f"{first['seconds']} s for the {first['metres']:,.0f} m from stop {first['from_stop_id']!r} to "
            f"{first['to_stop_id']!r}{speed}. Nobody walks so fast, but the time is used as given. Check "
            "min_transfer_time, and the stops' coordinates.",
            grave=True,
        )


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
        rules["remove"] += rules.pop("inherited")
    return rules.set_index("row")


def rules_of_day(
    rules: pd.DataFrame,
    is_served: npt.NDArray[np.bool_],
    is_running: npt.NDArray[np.bool_],
    feed_trips: pd.Series,
    faults: Faults,
) -> pd.DataFrame:
    """The rules whose stops, lines and trips all run, in the order of precedence that the GTFS reference gives."""
    for side in _SIDES:
        stop, line, trip = (rules[f"{side}_{thing}"].to_numpy() for thing in ("stop", "line", "trip"))
        runs = ((line == ANY) | is_running[line]) & ((trip == ANY) | np.isin(trip, feed_trips))
        rules = rules[is_served[stop] & runs]
    clashes = rules.drop_duplicates([*_KEY, "remove", "seconds"]).duplicated([*_KEY, "remove"])
    faults.note(_TABLE, clashes.index[clashes], "an earlier rule for the same change differs; the stricter holds.")
    strictness = rules["seconds"].astype(float).mask(rules["seconds"] == FORBIDDEN, np.inf)
    trips, lines = ((rules[columns] != ANY).sum(axis=1) for columns in (_TRIPS, _LINES))
    return rules.take(np.lexsort((-strictness, rules["remove"], -lines, -trips))).drop_duplicates(_KEY)


def general_rules(
    rules: pd.DataFrame, stop_row: npt.NDArray[np.int32], line_row: npt.NDArray[np.int32]
) -> pd.DataFrame:
    """The timetable's `transfers`. `stop_row` and `line_row` give the timetable's row for each of the feed's."""
    rules = rules[(rules[_TRIPS] == ANY).all(axis=1)]
    stops = {end: stop_row[rules[end]] for end in ENDS}
    lines = {end: np.r_[line_row, ANY][rules[end]] for end in _LINES}
    return pd.DataFrame({**stops, **lines, "seconds": rules["seconds"].to_numpy()}).astype(np.int32)


def trip_rules(
    rules: pd.DataFrame, links: pd.DataFrame, stops: pd.DataFrame, lines: pd.DataFrame, trips: pd.DataFrame
) -> pd.DataFrame:
    """The timetable's `trip_transfers`: the `links` between trains, and then the rules that name a trip."""

    def named(table: pd.DataFrame, columns: list[str], ids: pd.Series) -> pd.DataFrame:
        return table.assign(**{column: np.append(ids.to_numpy(object), "")[table[column]] for column in columns})

    rules = named(named(rules[(rules[_TRIPS] != ANY).any(axis=1)], _LINES, lines["line"]), _TRIPS, trips["trip_id"])
    both = pd.concat([links.assign(from_line="", to_line="", seconds=STAYS), rules])
    return trip_rule_table(named(both, ENDS, stops["stop_id"]))
