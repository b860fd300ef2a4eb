"""A feed's lines with their agencies, and the vehicles that GTFS-PLUS gives its trips."""

import numpy as np
import pandas as pd

from gtfs_dtue.network.gtfs.faults import Faults


def list_lines(routes: pd.DataFrame, agency: pd.DataFrame) -> pd.DataFrame:
    """Every line, in the order of routes.txt."""
    name = routes["route_id"]
    for better in (routes["route_long_name"], routes["route_short_name"]):
        name = better.where(better != "", name)
    names = agency["agency_name"].groupby(agency_ids(agency)).first()
    operator = routes["agency_id"].where(routes["agency_id"] != "", names.index[0] if len(names) == 1 else "")
    color = "#" + routes["route_color"].str.removeprefix("#").str.lower()
    return pd.DataFrame(
        {
            "line": routes["route_id"],
            "name": name,
            "route_type": routes["route_type"].fillna(-1).astype(np.int32),
            "agency": operator,
            "color": color.where(color.str.fullmatch("#[0-9a-f]{6}"), ""),
            "own_id": routes["route_id"],
            "short_name": routes["route_short_name"],
            "long_name": routes["route_long_name"],
            "agency_own_id": operator,
            "agency_name": operator.map(names).astype("str").fillna(names.iloc[0] if len(names) == 1 else ""),
            "feed": 0,
        }
    ).reset_index(drop=True)


def agency_ids(agency: pd.DataFrame) -> pd.Series:
    """Each agency's id. One with none goes by its name."""
    return agency["agency_id"].where(agency["agency_id"] != "", agency["agency_name"])


def agency_time_zones(agency: pd.DataFrame) -> dict[str, str]:
    """The time zone of each agency that names one, by id."""
    return {each: zone for each, zone in zip(agency_ids(agency), agency["agency_timezone"], strict=True) if zone}


def with_vehicles(trips: pd.DataFrame, uses: pd.DataFrame, vehicles: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """The trips with `capacity` and `seats` from trips_ft.txt and vehicles_ft.txt; NaN where those give none."""
    total = vehicles["seated_capacity"] + vehicles["standing_capacity"]
    faults.note(
        "vehicles_ft",
        vehicles.index[~(total > 0)],
        "seated_capacity or standing_capacity is blank, or both are 0, so the vehicle gives no capacity.",
    )
    trip = faults.look_up("trips_ft", uses["trip_id"], trips["trip_id"], "trips", "the row is left out")
    vehicle = faults.look_up(
        "trips_ft", uses["vehicle_name"], vehicles["vehicle_name"], "vehicles_ft", "the row is left out"
    )
    known = (trip >= 0) & (vehicle >= 0)
    capacity_and_seats = np.column_stack([total.where(total > 0), vehicles["seated_capacity"].where(total != 0)])
    by_trip = np.full((len(trips), 2), np.nan)
    by_trip[trip[known]] = capacity_and_seats[vehicle[known]]
    return trips.assign(capacity=by_trip[:, 0], seats=by_trip[:, 1])
