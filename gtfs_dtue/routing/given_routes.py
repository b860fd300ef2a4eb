"""The user's own routes, read from a table in the form of routes.csv."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gtfs_dtue.errors import did_you_mean
from gtfs_dtue.files.columns import numbers, texts
from gtfs_dtue.files.result_tables import unguarded
from gtfs_dtue.files.tables import Table, TableSource, read_table
from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.routing.connecting import FORBIDDEN_TRANSFER, NO_TRANSFER, find_missed_steps, find_transfer_times
from gtfs_dtue.routing.leg_trains import find_leg_trains
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.routing.routes import walk_times
from gtfs_dtue.utils.clock import DAY_S
from gtfs_dtue.utils.compiled import NEVER, Array

_STATIONS = ("origin", "destination", "board", "alight")


def read_route_file(source: TableSource) -> Table:
    """The cells of a table of routes, before they are checked against any timetable."""
    required = ["route", "origin", "destination", "leg", "board", "alight", "lines"]
    return read_table(source, required, ["max_ride_s", "transfer_s"], what="table of routes")


def read_routes(source: TableSource | Table, timetable: Timetable, network: Network) -> RouteSet:
    """The routes of a table, by pair and then by id. One that cannot be ridden is an `InputError`."""
    table = source if isinstance(source, Table) else read_route_file(source)
    refuse = _RouteErrors(table, timetable)
    lines, line_sets = _line_sets(table, timetable)
    rows = _sort_legs(table, timetable, lines)
    _check_order(rows, refuse)
    steps, end_walk_s = _ridden_legs(rows, network, refuse)

    leg_columns = ["board", "alight", "max_ride_s", "lines"]
    step_leg = steps.groupby(leg_columns, sort=False).ngroup().to_numpy(np.int32)
    legs = steps[leg_columns].drop_duplicates()
    opening = steps[steps["first"]]
    routes = RouteSet(
        opening["origin"].to_numpy(np.int32),
        opening["destination"].to_numpy(np.int32),
        end_walk_s,
        np.r_[np.flatnonzero(steps["first"]), len(steps)].astype(np.int32),
        step_leg,
        steps["before_s"].fillna(-1).to_numpy(np.int32),
        legs["board"].to_numpy(np.int32, copy=True),
        legs["alight"].to_numpy(np.int32, copy=True),
        legs["max_ride_s"].to_numpy(np.int32, copy=True),
        legs["lines"].to_numpy(np.int32, copy=True),
        line_sets,
    )
    return _add_transfer_times(routes, steps, network, refuse)


class _RouteErrors:
    """Raises for the table's first row that has a fault."""

    def __init__(self, table: Table, timetable: Timetable) -> None:
        self._table = table
        self._timetable = timetable

    def __call__(self, rows: pd.DataFrame, faulty: Array | pd.Series, problem: str) -> None:
        """`problem` may name a row's `{leg}`, its stations, the station it comes `{from}`, and the `{date}`."""
        if faulty.any():
            number = rows.index[np.asarray(faulty)].min()
            row = rows.loc[number]
            ids = self._timetable.stations["station"]
            named = {column: repr(ids[row[column]]) for column in (*_STATIONS, "from")}
            problem = problem.format(**named, leg=f"{row['leg']:g}", date=self._timetable.date)
            route = f"route {row['id']!r} from {named['origin']} to {named['destination']}"
            raise self._table.error(number, f"in {route}, {problem}")


def _look_up(table: Table, column: str, find: Callable[[str], int], *, allow_blank: bool = False) -> Array:
    """Apply `find` to each distinct text, less its formula guard. Its ValueError names the first such row."""
    codes, labels = pd.factorize(texts(table, column, allow_blank=allow_blank))
    found = np.empty(len(labels), np.int32)
    for code, label in enumerate(map(unguarded, labels)):
        try:
            found[code] = find(label)
        except ValueError as error:
            row = table.cells.index[np.argmax(codes == code)]
            raise table.error(row, f"in column {table.headings[column]!r}, {error}") from None
    return found[codes]


def _station_rows(table: Table, timetable: Timetable) -> dict[str, Array]:
    ids = timetable.stations["station"]
    known = dict(zip(timetable.stops["stop_id"], timetable.stops["station"], strict=True))
    known |= dict(zip(ids, ids.index, strict=True))

    def find(label: str) -> int:
        if label not in known:
            raise ValueError(
                f"{label!r} is not the id of a station or stop that {timetable.name} serves on {timetable.date}."
                f"{did_you_mean(label, known)} A run's stations.csv lists the ids."
            )
        return known[label]

    return {column: _look_up(table, column, find) for column in _STATIONS}


def _line_sets(table: Table, timetable: Timetable) -> tuple[Array, list[tuple[int, ...]]]:
    """Each row's number in a list of sets of lines, or -1 for a walk; and that list."""
    known = dict(zip(timetable.lines["line"], timetable.lines.index, strict=True))
    sets: dict[tuple[int, ...], int] = {}

    def find(text: str) -> int:
        parts = text.split("|") if text else []
        lines = set()
        while parts:  # a route_id may itself hold a bar, so the longest that fits is taken
            ids = ["|".join(parts[:count]).strip() for count in range(1, len(parts) + 1)]
            count = max((count for count, line in enumerate(ids, 1) if line in known), default=0)
            if not count:
                raise ValueError(
                    f"{ids[0]!r} is not the route_id of a line that {timetable.name} runs on {timetable.date}."
                    f"{did_you_mean(ids[0], known)} Join several with |, and leave the cell empty for a walk."
                )
            lines.add(known[ids[count - 1]])
            parts = parts[count:]
        return sets.setdefault(tuple(sorted(lines)), len(sets)) if lines else -1

    return _look_up(table, "lines", find, allow_blank=True), list(sets)


def _seconds(table: Table, column: str) -> pd.Series:
    if column not in table.cells:
        return pd.Series(np.nan, table.cells.index)
    return numbers(table, column, least=0, allow_blank=True)


def _sort_legs(table: Table, timetable: Timetable, lines: Array) -> pd.DataFrame:
    """The table's values by pair, route and leg, still indexed by row. Shorter ids go first, so 9 is before 10."""
    rows = pd.DataFrame(
        {
            "id": texts(table, "route"),
            **_station_rows(table, timetable),
            "leg": numbers(table, "leg"),
            "lines": lines,
            "max_ride_s": _seconds(table, "max_ride_s").fillna(NEVER).clip(upper=NEVER).astype(np.int32),
            "transfer_s": np.ceil(_seconds(table, "transfer_s")),
        }
    )
    rank, ids = pd.factorize(rows["id"], sort=True)
    keys = np.array([rank, ids.str.len().to_numpy()[rank], rows["destination"], rows["origin"]])
    order = np.lexsort((rows["leg"], *keys))
    rows = rows.take(order).assign(first=np.r_[True, np.diff(keys[:, order]).any(axis=0)])
    return _link_legs(rows.assign(route=rows["first"].cumsum()))


def _link_legs(rows: pd.DataFrame) -> pd.DataFrame:
    """Add whether each row is its route's `first` or `last`, and the station that riders come `from`."""
    first = (rows["route"].diff() != 0).to_numpy()
    came_from = np.where(first, rows["origin"], np.roll(rows["alight"], 1))
    return rows.assign(first=first, last=np.roll(first, -1), **{"from": came_from})


def _check_order(rows: pd.DataFrame, refuse: _RouteErrors) -> None:
    first = rows["first"]
    walks = rows["lines"] < 0
    apart = rows["board"] != rows["from"]
    after_walk = walks.shift(fill_value=False) & ~first
    fix = "Correct the station, or add the missing leg."
    refuse(rows, ~first & (rows["leg"].diff() == 0), "there are two legs {leg}. Give each route its own id.")
    refuse(rows, first & apart, "the first leg starts at {board}, not at the origin. " + fix)
    elsewhere = rows["last"] & (rows["alight"] != rows["destination"])
    refuse(rows, elsewhere, "the last leg ends at {alight}, not at the destination. " + fix)
    refuse(rows, apart & (walks | after_walk), "leg {leg} starts at {board}, but the one before ends at {from}. " + fix)
    refuse(rows, walks & (after_walk | (first & rows["last"])), "leg {leg} has no lines. Give it the lines to ride.")
    refuse(rows, rows["transfer_s"] > DAY_S, "transfer_s is over a day. Give it in seconds.")


def _ridden_legs(rows: pd.DataFrame, network: Network, refuse: _RouteErrors) -> tuple[pd.DataFrame, Array]:
    """Return the legs that are ridden, and the time of each route's final walk.

    Each leg has `before_s`, the walk or transfer before it, which is NaN for a transfer with no time given.
    """
    walks = rows["lines"] < 0
    given_s = rows["transfer_s"]
    ends = rows[rows["last"]]
    closing = ends["lines"] < 0
    end_s = ends["transfer_s"].where(closing, 0)
    end_s = _walk_s(
        ends.assign(**{"from": ends["board"].where(closing, ends["alight"])}), "alight", end_s, network, refuse
    )

    # A walk's time stands on its own row or on the next, and a 0 on the other row only fills the cell.
    after_walk = walks.shift(fill_value=False) & ~rows["first"]
    walk_s = given_s.shift()
    both_s = (walk_s + given_s).fillna(walk_s.where(walk_s > 0)).fillna(given_s.where(given_s > 0))
    steps = _link_legs(rows.assign(before_s=given_s.mask(after_walk, both_s))[~walks])
    opening = steps[steps["first"]]
    steps.loc[steps["first"], "before_s"] = _walk_s(opening, "board", opening["before_s"], network, refuse)
    return steps, end_s


def _walk_s(rows: pd.DataFrame, to: str, given_s: pd.Series, network: Network, refuse: _RouteErrors) -> Array:
    """The time of each walk at one end of a route, from the row's `from` to its column `to`."""
    linked_s = walk_times(network, rows["from"].to_numpy(), rows[to].to_numpy())
    refuse(
        rows,
        linked_s == NEVER,
        f"the feed has no link to walk from {{from}} to {{{to}}}. Give lines to ride, or add it to transfers.txt.",
    )
    refuse(
        rows,
        (rows["from"] == rows[to]) & (given_s > 0),
        "leg {leg} has a transfer_s, but riders neither change nor walk to another station there. Leave it empty.",
    )
    return np.where(given_s.isna(), linked_s, given_s).astype(np.int32)


def _add_transfer_times(routes: RouteSet, steps: pd.DataFrame, network: Network, refuse: _RouteErrors) -> RouteSet:
    """Give the network's time to each transfer that has none, and check that every route can be ridden."""
    leg_trains = find_leg_trains(network, routes)
    unserved = leg_trains.legs["trains"][routes.step_leg] == 0
    too_slow = unserved & (steps["max_ride_s"] < NEVER)
    no_train = "no train of these lines runs from {board} to {alight} on {date}"
    refuse(steps, unserved & ~too_slow, no_train + ". Check the lines, and the order of the stations.")
    refuse(steps, too_slow, no_train + " within max_ride_s. Check the lines, or raise that limit.")

    network_s = find_transfer_times(network, routes, leg_trains)
    refuse(
        steps,
        (network_s == NO_TRANSFER) & (steps["board"] != steps["from"]),
        "leg {leg} starts at {board}, but the train before is left at {from}, and the feed allows no change between "
        "them. Correct the station, add the missing leg, or link the two in transfers.txt.",
    )
    refuse(
        steps,
        np.isin(network_s, (NO_TRANSFER, FORBIDDEN_TRANSFER)),
        "transfers.txt forbids the change to leg {leg} at {board}, for some or all of the lines. "
        "Change elsewhere, or leave those lines out.",
    )
    routes = routes._replace(step_before_s=np.where(routes.step_before_s < 0, network_s, routes.step_before_s))
    refuse(
        steps,
        find_missed_steps(network, routes, leg_trains),
        "the trains never connect: the last one of leg {leg} leaves {board} before any rider can be there. "
        "Check the lines and transfer_s, or remove the route.",
    )
    return routes
