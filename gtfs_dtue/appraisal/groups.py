"""Who gains: a comparison's gains and losses by where riders live, and so by group of people."""

from typing import NamedTuple

import pandas as pd

from gtfs_dtue.appraisal.comparable import values_of_time
from gtfs_dtue.appraisal.comparison import Comparison
from gtfs_dtue.appraisal.decomposition import counted
from gtfs_dtue.appraisal.homes import ENDS, Residents
from gtfs_dtue.appraisal.matching import LABELS
from gtfs_dtue.appraisal.measures import finest_pairs
from gtfs_dtue.appraisal.money import COST_UNITS_PER_HOUR
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils.clock import DAY_S, HOUR_S

_MORNING_S = (3 * HOUR_S, 12 * HOUR_S)  # trips that are to end in this time leave from home
_FROM_HOME = {"origin": 1.0, "destination": 0.0, "both": 0.5}


class GroupBenefits(NamedTuple):
    """The columns of `benefits_by_home`, shared out. The two parts add up to the whole."""

    groups: pd.DataFrame
    """A row for each group."""
    unplaced: pd.Series
    """What falls to homes where no one is counted."""


def benefits_by_home(comparison: Comparison, homes: pd.Series, end: str, cost_per_minute: float) -> pd.DataFrame:
    """By home: `riders`, `from_home` (those who start there), `hours_gained`, `hours_lost`, and the same in money.

    `homes` gives each label's home, and `end` is the setting `report.people.home`. A pair's riders gain or lose
    together, class by class. `money_gained` and `money_lost` are 0 without a value of time.
    """
    rows = counted(comparison, finest_pairs(comparison)).reset_index(drop=True)
    values = values_of_time(comparison.after.settings, comparison.before.settings)
    value = rows["class"].map(values) if values and "class" in rows else max(values.values(), default=0.0)
    sums = rows[["riders"]].copy()
    for way, cost in (("gained", (-rows["total"]).clip(lower=0)), ("lost", rows["total"].clip(lower=0))):
        sums[f"hours_{way}"] = cost / cost_per_minute / 60
        sums[f"money_{way}"] = cost * value / COST_UNITS_PER_HOUR
    share = pd.Series(_FROM_HOME[end], rows.index) if end in _FROM_HOME else _morning_shares(comparison, rows)
    leaving = sums.mul(share, axis=0).assign(from_home=sums["riders"] * share)
    returning = sums.mul(1 - share, axis=0).assign(from_home=0.0)
    at = pd.concat(rows[label].map(homes).fillna("") for label in LABELS)
    return pd.concat([leaving, returning]).groupby(at.to_numpy()).sum()


def benefits_by_group(by_home: pd.DataFrame, people: Residents) -> GroupBenefits:
    """Share out each home's figures in proportion to the people of each group who live there."""
    mix = people.by_home.div(people.by_home.sum(axis="columns"), axis=0)
    is_placed = by_home.index.isin(mix.index)
    placed = by_home[is_placed]
    return GroupBenefits(mix.loc[placed.index].T @ placed, by_home[~is_placed].sum())


def _morning_shares(comparison: Comparison, rows: pd.DataFrame) -> pd.Series:
    """The share of each row's riders who want to arrive in the morning: in the base, if it serves them."""
    before, after = (
        rows[LABELS].merge(_morning_share_by_pair(run), "left", LABELS)["share"]
        for run in (comparison.before, comparison.after)
    )
    shares = before.fillna(after)
    return shares.fillna(shares.mean() if shares.notna().any() else 0.5)


def _morning_share_by_pair(run: Assignment) -> pd.DataFrame:
    choices = run.choices
    start, end = _MORNING_S
    width = choices["width_s"] if "width_s" in choices else pd.Series(0, choices.index)
    time = choices["arrive_by_s"] % DAY_S
    overlap = ((time + width / 2).clip(start, end) - (time - width / 2).clip(start, end)) / width
    part = overlap.where(width > 0, time.between(start, end, inclusive="left").astype(float))
    sums = choices.assign(morning=choices["riders"] * part).groupby(list(ENDS))[["riders", "morning"]].sum()
    pairs = run.matched_demand[[*LABELS, *ENDS]].drop_duplicates(LABELS)
    return pairs.join((sums["morning"] / sums["riders"]).rename("share"), on=list(ENDS))
