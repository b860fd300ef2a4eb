"""The modelled flows, and those of a plain shift by free-flow time, at each count site in each period."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gtfs_dtue.utils.spans import spread
from gtfs_dtue.validation.result import SITE_COLUMNS
from gtfs_dtue.validation.run import RunTables
from gtfs_dtue.validation.stops_used import riding_choices, stops_used, trip_ends

_GROUPS_AT_ONCE = 100_000  # each becomes a row for every link of its route
_SINGLE_TIME_WIDTH_S = 300


def single_time_width_s(run: RunTables) -> float:
    """How widely to spread the riders of a single desired time. In results with no `width_s`, it stood for a slice."""
    return _SINGLE_TIME_WIDTH_S if "width_s" in run.choices else run.settings.demand.slice_minutes * 60


def free_flow_groups(run: RunTables, legs: pd.DataFrame) -> pd.DataFrame:
    """`riders` by pair, whose desired times are spread over `width_s` about `arrive_by_s`.

    `route` is the pair's quickest, and `journey_s` its free-flow time, or 0 if no train makes the journey. Riders who
    walk all the way are left out.
    """
    choices = riding_choices(run)
    width_s = choices.get("width_s", 0)
    choices = choices.assign(width_s=np.where(width_s > 0, width_s, single_time_width_s(run)))
    ends = trip_ends(run)
    by_time = choices.groupby([*ends, "arrive_by_s", "width_s"], as_index=False)
    groups = by_time.agg(riders=("riders", "sum"), taken=("route", "first"))
    groups = groups.merge(legs[[*ends, "route", "journey_s"]].drop_duplicates(ends), how="left")
    return groups.fillna({"journey_s": 0.0, "route": groups["taken"]}).drop(columns="taken").astype({"route": "int64"})


def modelled_flows(run: RunTables, kind: str, rows: pd.DataFrame) -> np.ndarray:
    """The assigned riders for each of `rows`, which have the kind's `SITE_COLUMNS`, `start_s` and `end_s`."""
    if kind == "links":
        return _tally(rows, kind, run.loads, run.loads["departure_s"], run.loads["riders"])
    if kind == "left_behind":
        hops = run.loads.assign(station=run.loads["from_station"])
        return _tally(rows, kind, hops, hops["departure_s"], hops["left_behind"])
    stops = stops_used(run, kind)
    if kind == "entries":
        journeys = riding_choices(run).join(stops, "route")
        return _tally(rows, kind, journeys, journeys["departure_s"] - journeys["inside_s"], journeys["riders"])
    journeys = run.rides.merge(stops.reset_index(), on=["route", "leg"])
    time_s = run.loads["arrival_s"].to_numpy()[journeys["last_hop"]] + journeys["inside_s"]
    return _tally(rows, kind, journeys, time_s, journeys["riders"])


def plain_shift_flows(
    run: RunTables, kind: str, rows: pd.DataFrame, groups: pd.DataFrame, legs: pd.DataFrame
) -> np.ndarray:
    """The riders for each of `rows`, by count site and period, if there were no waiting and no denied boarding.

    Every group takes its quickest route, and arrives evenly over `width_s` about its desired arrival time.
    """
    if kind == "left_behind":
        return np.zeros(len(rows))
    if kind == "links":
        total = _tally(rows, kind, run.loads, run.loads["departure_s"], run.loads["background"])
        for passages in _link_passages(run, groups, legs):
            total += _tally(
                rows, kind, run.loads, passages["time_s"], passages["riders"], passages["width_s"], passages["hop"]
            )
        return total
    groups = groups.join(stops_used(run, kind), "route")
    ahead_s = groups["journey_s"] - groups["outside_s"] if kind == "entries" else groups["outside_s"]
    return _tally(rows, kind, groups, groups["arrive_by_s"] - ahead_s, groups["riders"], groups["width_s"])


def _link_passages(run: RunTables, groups: pd.DataFrame, legs: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """When each group starts along each link of its route: `time_s`, `width_s`, `riders`, and a `hop` on that link."""
    departure_s = run.loads["departure_s"].to_numpy()
    for start in range(0, len(groups), _GROUPS_AT_ONCE):
        rides = groups.iloc[start : start + _GROUPS_AT_ONCE].merge(
            legs.drop(columns=["route", "journey_s"]), on=trip_ends(run)
        )
        first = rides["first_hop"].to_numpy()
        count = rides["last_hop"].to_numpy() - first + 1
        ride, hop = spread(first, count)
        shift_s = (rides["arrive_by_s"] - rides["remaining_s"]).to_numpy() - departure_s[first]
        passages = rides[["riders", "width_s"]].take(ride)
        yield passages.assign(hop=hop, time_s=shift_s[ride] + departure_s[hop])


def _tally(
    rows: pd.DataFrame,
    kind: str,
    sites: pd.DataFrame,
    time_s: pd.Series,
    riders: pd.Series,
    width_s: pd.Series | None = None,
    site_row: pd.Series | None = None,
) -> np.ndarray:
    """Add up the riders who pass the site of each of `rows` within its period.

    Passage i is `riders[i]` riders at `time_s[i]`, spread evenly over `width_s[i]` if that is given. Its site is
    row i of `sites`, or row `site_row[i]` if that is given. A link counts both for its own line and for all lines
    together.
    """
    keys = list(SITE_COLUMNS[kind])
    total = np.zeros(len(rows))
    counted = pd.MultiIndex.from_frame(rows[keys])
    distinct = counted.unique()
    edges, edge = np.unique(rows[["start_s", "end_s"]].to_numpy(), return_inverse=True)
    start, end = edge.reshape(-1, 2).T
    site = distinct.get_indexer(counted)
    for named in (sites[keys], sites[keys].assign(line="")) if kind == "links" else (sites[keys],):
        where = distinct.get_indexer(pd.MultiIndex.from_frame(named))[
            slice(None) if site_row is None else site_row.to_numpy()
        ]
        kept = where >= 0
        passages = where[kept], time_s.to_numpy(float)[kept], riders.to_numpy(float)[kept]
        kept_width_s = None if width_s is None else width_s.to_numpy(float)[kept]
        cumulative = _cumulative_riders(len(distinct), edges, *passages, kept_width_s)
        total += cumulative[site, end] - cumulative[site, start]
    return total


def _cumulative_riders(
    site_count: int,
    edges: np.ndarray,
    site: np.ndarray,
    time_s: np.ndarray,
    riders: np.ndarray,
    width_s: np.ndarray | None,
) -> np.ndarray:
    """Return an array, by site and by time in `edges`, of the riders who have passed the site before that time.

    The other arrays have an entry for each passage, which is spread evenly over any `width_s` about its time.
    """

    def before(times: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        cell = site * (len(edges) + 1) + np.searchsorted(edges, times, side="right")
        return np.bincount(cell, amounts, site_count * (len(edges) + 1)).reshape(site_count, -1).cumsum(axis=1)[:, :-1]

    if width_s is None:
        return before(time_s, riders)
    per_second = riders / width_s

    def ramp(times: np.ndarray) -> np.ndarray:
        return edges * before(times, per_second) - before(times, per_second * times)

    return ramp(time_s - width_s / 2) - ramp(time_s + width_s / 2)
