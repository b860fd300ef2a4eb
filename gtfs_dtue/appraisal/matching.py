"""Two runs' riders matched by the demand's labels and by class."""

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.everyone import outside_costs, price_everyone
from gtfs_dtue.results.assignment import Assignment

ROUNDING = 1e-9  # a relative difference this small is no difference
LABELS = ["origin_label", "destination_label"]

_PAIR = ["origin", "destination"]
_MEANS = ["cost_before", "cost_after", "fare_before", "fare_after"]
_TOTALS = ["riders_compared", "riders_gained", "riders_lost", "growth", "benefit", "revenue_change"]
_TOTALS += ["total_revenue_change", "total_benefit", "riders_cut_off"]


def match(before: Assignment, after: Assignment) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Match two runs' riders, and return the tables `Comparison.pairs` and `Comparison.pairs_by_class`."""
    if not (before.settings.classes and after.settings.classes):
        pairs = _match_riders(before, after, [])
        by_class = pairs.iloc[:0].copy()
        by_class.insert(2, "class", pd.Series(dtype="str"))
        return pairs, by_class
    by_class = _match_riders(before, after, ["class"])
    return _aggregate(by_class, LABELS).reset_index()[by_class.columns.drop("class")], by_class


def class_totals(by_class: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Total `Comparison.pairs_by_class` into a row for each class in `names`. Means are over the riders compared."""
    table = _aggregate(by_class, ["class"]).reindex(pd.Index(names, dtype="str", name="class"))
    table[_TOTALS] = table[_TOTALS].fillna(0.0)
    table.loc[table["riders_compared"] == 0, [*_MEANS, "change"]] = np.nan
    return table[[*_TOTALS[:3], *_MEANS, "change", *_TOTALS[3:]]].reset_index()


def sampling_margin(pairs: pd.DataFrame, before: Assignment, after: Assignment) -> float:
    """How far the benefit could be out because desired times, or the points of catchments, are samples."""
    points = _margin_of_points(before) + _margin_of_points(after) + _margin_of_reach(pairs, before, after)
    return _margin_of_times(pairs, before, after) + points


def _margin_of_reach(pairs: pd.DataFrame, before: Assignment, after: Assignment) -> float:
    """The same standard error for the outside option, where only some of a pair's points have a stop in reach."""
    if "origin_point" not in after.choices or not after.unassigned["no_route"]:
        return 0.0
    homes = after.choices.drop_duplicates([*_PAIR, "origin_point", "destination_point"]).groupby(_PAIR).size()
    cut_off = after.unassigned_riders.query("cause == 'no_route'").set_index(_PAIR)["riders"]
    served = after.od.set_index(_PAIR)["riders"]
    variance = cut_off * served * served / (cut_off + served) / homes
    return float(np.sqrt(variance.sum()) * outside_costs(pairs, before, after).max(initial=0))


def _margin_of_points(run: Assignment) -> float:
    """The standard error of the total cost if each pair's points were drawn at random.

    They are spread far more evenly than that, so one standard error is enough.
    """
    if "origin_point" not in run.choices:
        return 0.0
    choices = run.choices.assign(paid=run.choices["riders"] * run.choices["cost"])
    homes = choices.groupby([*_PAIR, "origin_point", "destination_point"])[["riders", "paid"]].sum()
    pairs = homes.groupby(_PAIR).transform("sum")
    return float(np.sqrt(((homes["paid"] - homes["riders"] * pairs["paid"] / pairs["riders"]) ** 2).sum()))


def _margin_of_times(pairs: pd.DataFrame, before: Assignment, after: Assignment) -> float:
    """Twice the standard error that sampled desired times give the benefit.

    Pairs are sampled independently, and the square of a pair's benefit is on average at least its variance.
    """
    sampled = [
        run.matched_demand.merge(run.od.loc[run.od["sampled"], _PAIR])[LABELS]
        for run in (before, after)
        if "sampled" in run.od and run.od["sampled"].any()
    ]
    if not sampled:
        return 0.0
    return 2 * float(np.sqrt((pairs.merge(pd.concat(sampled).drop_duplicates())["benefit"] ** 2).sum()))


def in_demand(pairs: pd.DataFrame, run: Assignment) -> np.ndarray:
    """Whether the run's demand has riders for each of a comparison's pairs."""
    return pd.MultiIndex.from_frame(pairs[LABELS]).isin(_demand(run, []).index)


def _aggregate(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Total the rows by `keys`, and average their costs and fares.

    The means before and after have the same weights, so that a change in the mix of classes is no change in cost.
    """
    by = [rows[key] for key in keys]
    table = (
        rows[_TOTALS].groupby(by).sum(min_count=1).join(rows[["origin_name", "destination_name"]].groupby(by).first())
    )
    compared = rows["riders_compared"].groupby(by).transform("sum") > 0
    for column in _MEANS:
        moved = rows["riders_lost" if column.endswith("before") else "riders_gained"]
        weight = rows["riders_compared"].where(compared, moved)
        table[column] = (rows[column] * weight).groupby(by).sum() / weight.groupby(by).sum().replace(0, np.nan)
    return table.assign(change=(table["cost_after"] - table["cost_before"]).where(table["riders_compared"] > 0))


def _match_riders(before: Assignment, after: Assignment, by: list[str]) -> pd.DataFrame:
    """Split each pair's riders into compared, gained, lost and growth. `by` is `["class"]` or empty."""
    old, new = _served(before, by).align(_served(after, by), join="outer")
    served_before = old["riders"].fillna(0.0)
    served_after = new["riders"].fillna(0.0)
    wanted_before, wanted_after = (_demand(run, by).reindex(old.index) for run in (before, after))
    differs = (served_before > 0) & (served_after > 0) & ~np.isclose(wanted_after, wanted_before, ROUNDING, atol=0)
    # The riders who are in only one run's demand take their share of its stranding.
    added = (served_after * (1 - wanted_before / wanted_after)).clip(lower=0).where(differs, 0.0)
    dropped = (served_before * (1 - wanted_after / wanted_before)).clip(lower=0).where(differs, 0.0)
    served_before = served_before - dropped
    served_after = served_after - added
    more = (served_after - served_before).mask(np.isclose(served_after, served_before, rtol=ROUNDING, atol=0), 0.0)
    compared = np.minimum(served_before, served_after)
    counted = compared + (added + dropped) / 2  # rule of a half; for revenue too, so that fares cancel exactly
    pairs = pd.DataFrame(
        {
            "origin_name": new["origin_name"].fillna(old["origin_name"]),
            "destination_name": new["destination_name"].fillna(old["destination_name"]),
            "riders_compared": compared,
            "riders_gained": more.where(more > 0, 0.0),
            "riders_lost": (-more).where(more < 0, 0.0),
            "cost_before": old["cost"],
            "cost_after": new["cost"],
            "change": new["cost"] - old["cost"],
            "growth": added - dropped,
            "benefit": (old["cost"] - new["cost"]) * counted,
            "fare_before": old["fare"],
            "fare_after": new["fare"],
            "revenue_change": (new["fare"] - old["fare"]) * counted,
            "total_revenue_change": (new["fare"] * new["riders"]).fillna(0.0)
            - (old["fare"] * old["riders"]).fillna(0.0),
        }
    )
    return price_everyone(pairs.sort_index().reset_index(), before, after)


def _demand(run: Assignment, by: list[str]) -> pd.Series:
    """Riders by pair of labels, served or not, with those induced."""
    rows = run.matched_demand[run.matched_demand["riders"] > 0]
    return rows.assign(riders=rows["riders"] + rows.get("induced", 0.0)).groupby(LABELS + by)["riders"].sum()


def _served(run: Assignment, by: list[str]) -> pd.DataFrame:
    """Riders served and their means, by pair of labels. Labels for one pair of stations share its outcome."""
    keys = _PAIR + by
    outcomes = run.od_by_class if by else run.od
    demand = run.matched_demand.groupby(LABELS + keys, as_index=False)["riders"].sum()
    demand["share"] = demand["riders"] / demand.groupby(keys)["riders"].transform("sum")
    rows = demand.drop(columns="riders").merge(outcomes[[*keys, "riders", "mean_cost", "fare"]], on=keys)
    names = run.place_names
    served = rows[LABELS + by].assign(
        origin_name=rows["origin"].map(names).astype("str"),
        destination_name=rows["destination"].map(names).astype("str"),
        riders=rows["riders"] * rows["share"],
        cost=rows["mean_cost"],
        fare=rows["fare"],
    )
    return served[served["riders"] > 0].set_index(LABELS + by)
