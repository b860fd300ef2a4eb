"""How much more service a scenario runs than its base, in the hours assigned and outside them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.hours_assigned import Span, hours_assigned
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.modes import line_modes
from gtfs_dtue.results.supply import TRIP, is_of_the_day, under_way
from gtfs_dtue.results.train_spans import LINK
from gtfs_dtue.utils.clock import DAY_S, HOUR_S

_NEAR_S = HOUR_S  # changed trips of a line that are this close to each other are part of one change
_FEW_RIDERS = 0.01  # no more than this board a trip by numerical error
_DECIMALS = 9


class ServiceChange(NamedTuple):
    """The scenario's service less the base's."""

    spans: list[Span]
    """The hours assigned."""
    by_mode: pd.DataFrame
    """For those hours: `hours`, `km` (NaN if a link of unknown length is run more or less often) and `vehicles`."""
    changes_outside: bool
    """Whether any of the day's trips differ outside those hours."""
    hours_outside: float
    """The change in the day's vehicle-hours that `by_mode` leaves out."""
    resized: bool
    """Whether the scenario has a size of vehicle that the base has not."""


def service_change(before: Assignment, after: Assignment) -> ServiceChange:
    """Count the trips that differ between two runs.

    A trip counts whole if it runs in the hours assigned, or carries their riders. But where a line's change goes on
    beyond those hours, its trips count only up to their edge: whole trips at both ends would make the hours longer.
    """
    spans = hours_assigned(before, after)
    old, new = hops_of(before, sign=-1), hops_of(after, sign=1)
    hops = _differing(pd.concat([old, new], ignore_index=True))
    share = _share_counted(hops, spans)
    hours = hops["sign"] * (hops["until_s"] - hops["departure_s"]) / HOUR_S
    counted = hops.assign(hours=hours * share, runs=hops["sign"] * share, km=hops["sign"] * share * hops["km"])
    modes = pd.Index(sorted({*old["mode"], *new["mode"]}), dtype="str")
    by_mode = counted.groupby("mode")[["hours", "km"]].sum().reindex(modes, fill_value=0.0).round(_DECIMALS)
    unmeasured = counted[counted["km"].isna()].groupby(["mode", *LINK])["runs"].sum().round(_DECIMALS)
    by_mode.loc[unmeasured[unmeasured != 0].index.unique("mode"), "km"] = np.nan
    is_left_out = hops["of_the_day"] & (share < 1)
    outside = set(hops["mode"][is_left_out])
    by_mode["vehicles"] = [
        _fleet_change(old[old["mode"] == mode], new[new["mode"] == mode], spans if mode in outside else None)
        for mode in modes
    ]
    hours_outside = round(float((hours * (1 - share))[is_left_out].sum()), _DECIMALS)
    return ServiceChange(spans, by_mode, bool(outside), hours_outside, not set(new["capacity"]) <= set(old["capacity"]))


def hops_of(run: Assignment, sign: int) -> pd.DataFrame:
    """A run's hops. Each lasts `until_s`, when its trip leaves the next stop or ends, and has its trip's `pattern`."""
    loads = run.loads
    hops = loads[[*LINK, *TRIP, "departure_s", "arrival_s", "capacity", "boarded"]].assign(
        sign=sign, of_the_day=is_of_the_day(run), mode=loads["line"].map(line_modes(run)).fillna("").astype("str")
    )
    hops = hops.merge(run.links[[*LINK, "length_m"]], on=LINK, how="left")
    trip = hops.groupby(TRIP, sort=False).ngroup()
    hops["until_s"] = hops["departure_s"].groupby(trip).shift(-1).fillna(hops["arrival_s"])
    facts = hops[[*LINK, "mode", "departure_s", "arrival_s", "capacity", "length_m"]].round({"length_m": 0})
    pattern = pd.util.hash_pandas_object(facts, index=False).groupby(trip).transform("sum")
    return hops.assign(trip=2 * trip + (sign > 0), pattern=pattern, km=hops["length_m"] / 1000)


def _differing(hops: pd.DataFrame) -> pd.DataFrame:
    """The hops of the trips that have no twin in the other run."""
    trips = hops.drop_duplicates("trip")
    copy = trips.groupby(["pattern", "sign"]).cumcount()
    has_twin = trips.assign(copy=copy).duplicated(["pattern", "copy"], keep=False)
    return hops[hops["trip"].isin(trips["trip"][~has_twin])]


def _share_counted(hops: pd.DataFrame, spans: list[Span]) -> pd.Series:
    """The share of each hop that belongs to the hours assigned."""
    trips = hops.groupby("trip").agg(
        line=("line", "first"), start_s=("departure_s", "min"), end_s=("until_s", "max"), boarded=("boarded", "sum")
    )
    serves = trips["boarded"] > _FEW_RIDERS
    for start_s, end_s in spans:
        serves |= (trips["start_s"] < end_s) & (trips["end_s"] > start_s)
    share = hops["trip"].map(serves).astype(float)
    edges_s = [-2 * DAY_S, *(edge for span in spans for edge in span), 4 * DAY_S]
    for start_s, end_s in zip(edges_s[::2], edges_s[1::2], strict=True):  # the hours that are not assigned
        there = trips[(trips["start_s"] < end_s) & (trips["end_s"] > start_s)]
        pairs = there[serves[there.index]].merge(there[~serves[there.index]], on="line", suffixes=("", "_other"))
        apart_s = np.maximum(pairs["start_s_other"] - pairs["end_s"], pairs["start_s"] - pairs["end_s_other"])
        goes_on = hops["line"].isin(pairs["line"][apart_s <= _NEAR_S])
        until_s = np.maximum(hops["until_s"], hops["departure_s"] + 1)  # a hop may take no time
        beyond_s = until_s.clip(start_s, end_s) - hops["departure_s"].clip(start_s, end_s)
        share -= goes_on * beyond_s / (until_s - hops["departure_s"])
    return share.clip(lower=0)


def _fleet_change(old: pd.DataFrame, new: pd.DataFrame, spans: list[Span] | None) -> int:
    """The change in the most vehicles in service at once, over the day. With `spans`, as much of it as they show."""
    counts = [under_way(hops[hops["of_the_day"]]) for hops in (old, new)]
    change = int(counts[1].to_numpy().max(initial=0) - counts[0].to_numpy().max(initial=0))
    if spans is None:
        return change
    return sorted([0, change, _most_within(counts[1], spans) - _most_within(counts[0], spans)])[1]


def _most_within(counts: pd.Series, spans: list[Span]) -> int:
    from_s, until_s = counts.index[:-1], counts.index[1:]
    within = (counts.to_numpy()[:-1][(from_s < end_s) & (until_s > start_s)] for start_s, end_s in spans)
    return max((int(each.max(initial=0)) for each in within), default=0)
