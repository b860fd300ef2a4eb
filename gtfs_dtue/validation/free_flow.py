"""Each OD pair's quickest route with no waiting, from a run's saved routes and timetable. Flows do not affect it."""

import numpy as np
import pandas as pd

from gtfs_dtue.validation.run import RunTables
from gtfs_dtue.validation.stops_used import trip_ends

_LEG = ["board", "alight", "lines"]


def quickest_legs(run: RunTables) -> pd.DataFrame:
    """The ridden legs of each pair's quickest route.

    Besides the `trip_ends`: its `route` and `journey_s`, the leg's `first_hop` and `last_hop` on the quickest train,
    and `remaining_s`, the time from boarding that train to the end of the journey.
    """
    legs = run.routes.merge(_quickest_rides(run), how="left", on=_LEG)
    ridden = legs["lines"].fillna("") != ""
    legs["ride_s"] = legs["ride_s"].where(ridden, 0.0).fillna(np.inf)
    elapsed_s = (legs["transfer_s"] + legs["ride_s"]).groupby(legs["route"]).cumsum()
    legs["journey_s"] = (legs["transfer_s"] + legs["ride_s"]).groupby(legs["route"]).transform("sum")
    legs["remaining_s"] = legs["journey_s"] - elapsed_s + legs["ride_s"]
    legs = legs[ridden & np.isfinite(legs["journey_s"])]
    best = legs.sort_values(["journey_s", "route"]).drop_duplicates(trip_ends(run))["route"]
    columns = [*trip_ends(run), "route", "journey_s", "remaining_s", "first_hop", "last_hop"]
    return legs.loc[legs["route"].isin(best), columns].astype({"first_hop": "int64", "last_hop": "int64"})


def _quickest_rides(run: RunTables) -> pd.DataFrame:
    """For each distinct leg: `first_hop`, `last_hop` and `ride_s`, on the quickest train of any stopping pattern."""
    hops = run.loads.reset_index(drop=True)
    hops = hops.assign(hop=hops.index, link=hops.groupby(["line", "from_station", "to_station"]).ngroup())
    trains = hops.groupby("train").agg(calls=("link", tuple), start=("departure_s", "min"), end=("arrival_s", "max"))
    quickest = trains.assign(run_s=trains["end"] - trains["start"]).sort_values("run_s", kind="stable")
    hops = hops[hops["train"].isin(quickest.drop_duplicates("calls").index)]
    starts = hops[["train", "line", "from_station", "departure_s", "hop"]]
    ends = hops[["train", "to_station", "arrival_s", "hop"]]
    legs = run.routes[_LEG].drop_duplicates().dropna()
    rides = (
        legs.assign(line=legs["lines"].str.split("|"))
        .explode("line")
        .merge(starts.rename(columns={"from_station": "board", "hop": "first_hop"}), on=["board", "line"])
        .merge(ends.rename(columns={"to_station": "alight", "hop": "last_hop"}), on=["alight", "train"])
    )
    rides = rides.assign(ride_s=rides["arrival_s"] - rides["departure_s"])[rides["last_hop"] >= rides["first_hop"]]
    return rides.sort_values(["ride_s", "first_hop"]).drop_duplicates(_LEG)[[*_LEG, "first_hop", "last_hop", "ride_s"]]
