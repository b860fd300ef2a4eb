"""Where a run's riders enter and leave the network. With zones or catchments, that is not where their trips end."""

import pandas as pd

from gtfs_dtue.validation.run import RunTables


def riding_choices(run: RunTables) -> pd.DataFrame:
    """The run's `choices`, without the riders who walk all the way."""
    return run.choices[run.choices["route"].isin(run.routes["route"])]


def ridden_legs(run: RunTables) -> pd.DataFrame:
    """The run's `routes`, without the walks at their ends."""
    return run.routes[run.routes["lines"].fillna("") != ""]


def trip_ends(run: RunTables) -> list[str]:
    """The columns of `choices` and `routes` that say where a trip starts and ends."""
    return [column for column in ("origin", "destination", "origin_point", "destination_point") if column in run.routes]


def stops_used(run: RunTables, kind: str) -> pd.DataFrame:
    """By route: the `station` of its `entries` or `exits`, the ridden `leg` at that end, and any walk beyond that leg.

    A station's own riders pass its gates, even if they walk along the feed's link to a train at another. That walk is
    `inside_s`. The riders of zones and catchments pass the gates where they board or alight, and walk `outside_s`.
    """
    keep, end, stop = ("first", "origin", "board") if kind == "entries" else ("last", "destination", "alight")
    outer, ridden = (
        legs.drop_duplicates("route", keep=keep).set_index("route") for legs in (run.routes, ridden_legs(run))
    )
    walk_s = outer["transfer_s"] * (outer["leg"] != ridden["leg"])
    is_outside = pd.Series((outer.get(f"{end}_point", 0) > 0) | bool(len(run.zones)), outer.index)
    return pd.DataFrame(
        {
            "station": ridden[stop].where(is_outside, outer[end]),
            "leg": ridden["leg"],
            "inside_s": walk_s * ~is_outside,
            "outside_s": walk_s * is_outside,
        }
    )
