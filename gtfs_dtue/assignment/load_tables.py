"""Loads by hop, by ride, by link and by station."""

import geopandas as gpd
import numpy as np
import pandas as pd

from gtfs_dtue.assignment.problem import AssignmentProblem
from gtfs_dtue.network.geometry import link_geometry
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.solvers.solve import Solution
from gtfs_dtue.utils.clock import format_clock
from gtfs_dtue.utils.compiled import Array

_DECIMALS = 9  # beyond these lies only rounding error, such as 1e-13 riders left on an empty train


def load_table(
    timetable: Timetable, assignment_problem: AssignmentProblem, solution: Solution, background: Array | None
) -> pd.DataFrame:
    """Make `Assignment.loads`, with a row per hop. `background` holds the background riders leaving each call."""
    hops = assignment_problem.network.hops
    loads = solution.loads[: len(hops)]  # any others are of the footway
    rides = solution.rides
    background_riders = np.zeros(len(hops)) if background is None else background[assignment_problem.network.call]
    trip = timetable.calls["trip"].to_numpy()[assignment_problem.network.call]
    station = timetable.stations["station"].array
    capacity = timetable.trips["capacity"].to_numpy()[trip]
    time, times = pd.factorize(hops["departure_s"])

    def without_stays(riders: Array, hop: str, stays: str) -> Array:
        aboard = np.bincount(rides[hop], rides["riders"] * rides[stays], len(hops))
        return np.maximum(riders - aboard, 0).round(_DECIMALS)

    return pd.DataFrame(
        {
            "trip_id": timetable.trips["trip_id"].array.take(trip),
            "line": timetable.lines["line"].array.take(hops["line"]),
            "from_station": station.take(hops["from_station"]),
            "to_station": station.take(hops["to_station"]),
            "departure": pd.array([format_clock(s, with_seconds=True) for s in times.tolist()], dtype="str").take(time),
            "riders": np.minimum((loads["riders"] + background_riders).round(_DECIMALS), capacity),
            "capacity": capacity,
            "boarded": without_stays(loads["boarded"], "board", "stayed"),
            "left_behind": loads["left_behind"].round(_DECIMALS),
            "alighted": without_stays(loads["alighted"], "alight", "staying"),
            **{name: hops[name].astype(np.int64) for name in ("departure_s", "arrival_s")},
            **{name: timetable.trips[name].to_numpy(np.int64)[trip] for name in ("direction", "train", "day")},
            "seats": timetable.trips["seats"].to_numpy()[trip],
            "waiting_rider_min": np.bincount(rides["board"], rides["riders"] * rides["wait_s"], len(hops)) / 60,
            "background": background_riders,
        }
    )


def ride_table(assignment_problem: AssignmentProblem, rides: Array) -> pd.DataFrame:
    """A row per route, leg, train and number of trains missed before it."""
    routes = assignment_problem.routes
    opening_walk = routes.board[routes.step_leg[routes.step_start[:-1]]] != routes.origin
    which = (rides["route"].astype(np.int64) << 8 | rides["leg"]) << 27 | rides["board"]
    order = np.lexsort((rides["missed"], which))
    rides = rides[order]
    which = which[order]
    new = (np.diff(which, prepend=-1) != 0) | (np.diff(rides["missed"], prepend=-1) != 0)
    first = rides[new]
    return pd.DataFrame(
        {
            "route": first["route"] + 1,
            "leg": first["leg"] + 1 + opening_walk[first["route"]],
            "first_hop": first["board"],
            "last_hop": first["alight"],
            "missed": first["missed"],
            "riders": np.bincount(np.cumsum(new) - 1, rides["riders"]).astype(float),
        }
    )


def link_table(timetable: Timetable, assignment_problem: AssignmentProblem, loads: pd.DataFrame) -> gpd.GeoDataFrame:
    """A row per line and pair of consecutive stations."""
    hops = assignment_problem.network.hops
    capacity = loads["capacity"]
    keys = ["line", "from_station", "to_station"]
    by_hop = pd.DataFrame(
        {
            **{key: hops[key] for key in keys},
            **{name: loads[name] for name in ("riders", "left_behind")},
            "capacity": capacity,
            "load": np.minimum(loads["riders"] / capacity, 1.0),
            "call": assignment_problem.network.call,
        }
    )
    links = by_hop.groupby(keys, as_index=False).agg(
        trains=("riders", "size"),
        riders=("riders", "sum"),
        capacity=("capacity", "sum"),
        peak_load=("load", "max"),
        left_behind=("left_behind", "sum"),
        call=("call", "first"),
    )
    call = links.pop("call").to_numpy()
    stop = timetable.calls["stop"].to_numpy()
    segments = {"trip": timetable.calls["trip"].to_numpy()[call], "from_stop": stop[call], "to_stop": stop[call + 1]}
    shapes = link_geometry(timetable, pd.DataFrame(segments))
    station = timetable.stations["station"].array
    links = links.round(_DECIMALS).assign(
        line=timetable.lines["line"].array.take(links["line"].to_numpy()),
        **{end: station.take(links[end].to_numpy()) for end in keys[1:]},
        length_m=shapes["length_m"],
    )
    return gpd.GeoDataFrame(links, geometry=shapes.geometry)


def station_table(timetable: Timetable, assignment_problem: AssignmentProblem, loads: pd.DataFrame) -> gpd.GeoDataFrame:
    """A row per station."""
    stations = timetable.stations
    hops = assignment_problem.network.hops
    ends = {"boarded": "from_station", "alighted": "to_station", "left_behind": "from_station"}
    ends["waiting_rider_min"] = "from_station"
    totals = {name: np.bincount(hops[end], loads[name], len(stations)).round(_DECIMALS) for name, end in ends.items()}
    points = gpd.GeoSeries.from_xy(stations["lon"], stations["lat"], crs="EPSG:4326").where(
        stations["lat"].notna(), None
    )
    return gpd.GeoDataFrame(stations[["station", "name"]].assign(**totals), geometry=points)
