"""The benefit of riders whom only one of two runs serves.

A rider with no way to travel takes the outside option. A rider who is in only one run's demand, or whose pair is new,
counts half of the difference from how they could have travelled in the other: the rule of a half. Of those, the ones
who only moved from or to a neighbouring station count in full. A rider with no train near their time loses no more
than one with no train at all.
"""

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import near_pairs
from gtfs_dtue.assignment.counterfactual import extra_costs
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.settings.access import has_catchments
from gtfs_dtue.settings.model import walk_weight
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.utils.compiled import Array

_ENDS = ["origin", "destination"]
_LABELS = ["origin_label", "destination_label"]
_FAR_OFF_S = 3600  # riders who must leave this much earlier or later than before have no train near their time


def price_everyone(rows: pd.DataFrame, before: Assignment, after: Assignment) -> pd.DataFrame:
    """Add `total_benefit` and `riders_cut_off` to a comparison's rows, by pair or by pair and class."""
    counted = rows["riders_compared"] + rows["growth"].abs() / 2
    total = rows["benefit"].fillna(0.0) + counted * _beyond_the_outside_option(rows, before, after)
    cut_off = pd.Series(0.0, rows.index)
    for column, run, host, sign in (("riders_gained", after, before, 1), ("riders_lost", before, after, -1)):
        own = rows[rows[column] > 0]
        if len(own):
            each, has_no_way = _price(own, run, host, outside_costs(own, before, after), is_lost=sign < 0)
            total.loc[own.index] += sign * own[column] * each
            cut_off.loc[own.index] += own[column] * (has_no_way & (sign < 0))
    return rows.assign(total_benefit=total, riders_cut_off=cut_off)


def outside_costs(rows: pd.DataFrame, before: Assignment, after: Assignment) -> Array:
    """How much dearer the outside option is than each row's journey."""
    weights = {name: walk_weight(each.cost) for name, each in by_rider_class(before.settings).items()}
    weight = rows["class"].map(weights) if "class" in rows else np.full(len(rows), max(weights.values()))
    return after.settings.compare.outside_minutes * np.asarray(weight, float)


def _beyond_the_outside_option(rows: pd.DataFrame, before: Assignment, after: Assignment) -> Array:
    """By row, as a mean: the schedule delay that riders with no train near their time pay beyond the outside option."""
    beyond: Array = np.zeros(len(rows))
    if not (has_catchments(after.settings.access) and before.margins and after.margins):
        return beyond
    if before.optimum or after.optimum:  # riders are far from their time because they were placed there
        return beyond
    by = ["class"] if "class" in rows else []
    keys = rows[_LABELS + by].assign(
        row=np.arange(len(rows)), outside=outside_costs(rows, before, after), pair_cost=rows["cost_before"]
    )[rows["riders_compared"] > 0]

    def at_labels(run: Assignment, wanted: pd.DataFrame, among: pd.DataFrame) -> pd.DataFrame:
        pairs = wanted.merge(run.matched_demand[_LABELS + _ENDS].drop_duplicates(_LABELS), on=_LABELS)
        return among.merge(pairs, on=_ENDS + by)

    def schedule_delay(run: Assignment) -> Array:
        od = at_labels(run, keys, run.od_by_class if by else run.od).set_index("row")
        return (od["cost_early"] + od["cost_late"]).reindex(range(len(rows))).to_numpy()

    is_dear = after.choices["cost"] > (keys["pair_cost"] + keys["outside"]).min()
    new = at_labels(after, keys, after.choices[is_dear])
    new = new[new["cost"] > new["pair_cost"] + new["outside"]]
    if new.empty:
        return beyond
    old = at_labels(before, keys[keys["row"].isin(new["row"])], before.choices)
    old = old.assign(arrive_by_s=old["arrive_by_s"] - old["width_s"] // 2)[
        ["row", "arrive_by_s", "departure_s", "cost"]
    ]
    both = pd.merge_asof(
        new.sort_values("arrive_by_s"),
        old.sort_values("arrive_by_s"),
        on="arrive_by_s",
        by="row",
        suffixes=("", "_old"),
    )
    both = both[(both["departure_s"] - both["departure_s_old"]).abs() > _FAR_OFF_S]
    excess = (both["cost"] - both["cost_old"] - both["outside"]).clip(lower=0)
    served = (after.od_by_class if by else after.od).set_index(_ENDS + by)["riders"]
    share = both["riders"] / both.join(served.rename("served"), on=_ENDS + by)["served"]
    beyond = np.bincount(both["row"], excess * share, len(rows))
    return np.minimum(beyond, np.nan_to_num(schedule_delay(after) - schedule_delay(before)).clip(min=0))


def _price(
    rows: pd.DataFrame, run: Assignment, host: Assignment, outside: Array, *, is_lost: bool
) -> tuple[Array, Array]:
    """What `run` is worth to each row's riders whom `host` does not serve, and whether they have no way there."""
    labels = pd.MultiIndex.from_frame(rows[_LABELS])
    wanted = host.matched_demand[host.matched_demand["riders"] > 0]
    tried = wanted if is_lost else wanted.merge(host.od[_ENDS])
    has_no_way = labels.isin(pd.MultiIndex.from_frame(tried[_LABELS]))
    each = outside.copy()
    if len(at := np.flatnonzero(~has_no_way)):
        pairs = rows.iloc[at].merge(run.matched_demand[_LABELS + _ENDS].drop_duplicates(_LABELS), "left", _LABELS)
        extra = extra_costs(run, host, pairs.assign(**{"class": pairs.get("class", "")}), outside[at])
        has_no_way[at] = extra >= outside[at] * (1 - 1e-9)
        moved = _shares_that_moved(run, host)
        share = np.maximum(*(pairs[label].map(moved).fillna(0.0).to_numpy() for label in _LABELS))
        each[at] = extra * np.where(has_no_way[at] & is_lost, 1.0, (1 + share) / 2)
    return each, has_no_way


def _shares_that_moved(run: Assignment, host: Assignment) -> pd.Series:
    """By label of a station that only `run` serves: the share of its riders by which its neighbours have fewer."""
    own, other = _stations_by_label(run), _stations_by_label(host)
    only = own[~own.index.isin(other.index)]
    shared = other[other.index.isin(own.index)]
    fewer = (shared["riders"] - own["riders"].reindex(shared.index)).clip(lower=0).to_numpy()
    station, neighbour, _ = near_pairs(only, shared, 2 * run.settings.access.max_walk_m)
    rivals = np.bincount(neighbour, only["riders"].to_numpy()[station], len(shared))
    return pd.Series(np.bincount(station, fewer[neighbour] / rivals[neighbour], len(only)).clip(max=1), only.index)


def _stations_by_label(run: Assignment) -> pd.DataFrame:
    """The `riders` from or to each label of a pair with a route, and its station's `lat` and `lon`. Zones have none."""
    served = run.matched_demand[run.matched_demand["riders"] > 0].merge(run.od[_ENDS])
    ends = pd.concat(
        served.set_index(f"{end}_label")[[end, "riders"]].rename(columns={end: "station"}) for end in _ENDS
    )
    table = ends.groupby(level=0).agg({"station": "first", "riders": "sum"})
    points = run.places.set_index("station").geometry.iloc[: 0 if len(run.zones) else None]
    return table.assign(lat=table["station"].map(points.y), lon=table["station"].map(points.x))
