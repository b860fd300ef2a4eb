"""Points around a station, at which its riders live and work."""

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import Places, near_pairs, walk_seconds
from gtfs_dtue.errors import InputError, did_you_mean
from gtfs_dtue.network.gtfs.labels import MODES
from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings import Settings
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.earth import RADIUS_M, in_space
from gtfs_dtue.utils.spans import spread

_RADIUS_M = dict.fromkeys(MODES, 800.0) | {"bus": 400.0, "trolleybus": 400.0, "tram": 600.0, "cable_tram": 400.0}
_TRIED = 512  # points in a disc, before those nearer to another stop of the same line are left out
_MOST_POINTS = 64  # of a station
_FEWEST_POINTS = 8
_ALL_POINTS = 12_000  # shared among the stations
_ALL_PAIRS = 4_000  # pairs of points, shared among all of a table's OD pairs in proportion to their riders
_FEWEST_PAIRS = 400  # shared evenly, however few their riders
_PLASTIC = 1.324717957244746  # its powers give a sequence of points that is even however early it is cut off


def catchment_radii(timetable: Timetable, network: Network, settings: Settings) -> Array:
    """By station: the radius of its catchment, which is the largest of the modes that call there."""
    given = settings.access.catchment_m
    by_mode = (
        _RADIUS_M | given if isinstance(given, dict) else _RADIUS_M if given is None else dict.fromkeys(MODES, given)
    )
    for mode in sorted(set(by_mode) - set(MODES)):
        offer = did_you_mean(mode, MODES) or f" Choose from {', '.join(MODES)}."
        raise InputError(f"Setting access.catchment_m names no mode: {mode!r}.{offer}")
    by_type = {route_type: by_mode[mode] for mode, route_types in MODES.items() for route_type in route_types}
    by_line = timetable.lines["route_type"].map(by_type).fillna(by_mode["rail"]).to_numpy(float)
    calls = _lines_calling(network)
    radius_m = np.zeros(len(timetable.stations))
    np.maximum.at(radius_m, calls["station"], by_line[calls["line"]])
    return np.where(timetable.stations["lat"].isna(), 0.0, np.minimum(radius_m, settings.access.max_walk_m))


def spread_points(
    timetable: Timetable, network: Network, stations: Array, radius_m: Array, settings: Settings
) -> pd.DataFrame:
    """Spread points evenly over these stations' catchments: `station` (row), `point`, `lat`, `lon` and `credit_s`.

    A point that is nearer to another stop of one of the station's lines belongs to that stop, and is left out.
    """
    wanted = int(np.clip(_ALL_POINTS // max(len(stations), 1), _FEWEST_POINTS, _MOST_POINTS))
    # Points come in opposite pairs, so that a small move of the station brings some nearer and as many further.
    area, turn = ((0.5 + np.arange(_TRIED) // 2 / _PLASTIC**power) % 1 for power in (1, 2))
    offset = np.sqrt(area) * np.exp(2j * np.pi * (turn + np.arange(_TRIED) % 2 / 2))
    table = timetable.stations
    space = in_space(table["lat"], table["lon"])
    rivals = _rivals(table, network, stations, 2 * radius_m.max(initial=0))
    found = [pd.DataFrame({"station": [], "point": [], "lat": [], "lon": [], "credit_s": []})]
    for station in stations.tolist():
        metres = np.abs(offset) * radius_m[station]
        degrees = offset * np.degrees(radius_m[station] / RADIUS_M)
        lat = table["lat"].iat[station] + degrees.real
        lon = table["lon"].iat[station] + degrees.imag / np.cos(np.radians(lat))
        to_rivals = np.linalg.norm(in_space(lat, lon)[:, None] - space[rivals.get(station, [])], axis=2)
        kept = np.flatnonzero(metres <= to_rivals.min(axis=1, initial=np.inf))[:wanted]
        to_own = np.linalg.norm(in_space(lat[kept], lon[kept]) - space[station], axis=1)
        columns = {"lat": lat[kept], "lon": lon[kept], "credit_s": walk_seconds(to_own, settings)}
        centre = {"lat": [table["lat"].iat[station]], "lon": [table["lon"].iat[station]], "credit_s": [0]}
        points = pd.DataFrame(columns if len(kept) else centre)
        found.append(points.assign(station=station, point=points.index + 1))
    return pd.concat(found, ignore_index=True).astype({"station": int, "point": int, "credit_s": int})


def pair_points(pairs: pd.DataFrame, places: Places, all_riders: float) -> pd.DataFrame:
    """Draw a few pairs of points for each OD pair of `origin_row`, `destination_row` and `riders`.

    Returns the `pair` (a position in `pairs`) with its `origin` and `destination` places. An end with no points keeps
    its station. Every origin point is not joined to every destination point: each is used about equally often.
    """
    points = places.table[places.table["point"] > 0]
    first = (
        points.index.to_series().groupby(points["parent"]).first().reindex(places.table.index, fill_value=-1).to_numpy()
    )
    count = np.bincount(points["parent"], minlength=len(places.table))
    ends = [pairs[f"{end}_row"].to_numpy() for end in ("origin", "destination")]
    wanted = np.maximum(
        np.ceil(pairs["riders"].to_numpy() / all_riders * _ALL_PAIRS), max(_FEWEST_PAIRS // len(pairs), 2)
    )
    most = np.maximum(np.maximum(*(count[end] for end in ends)), 1)
    pair, number = spread(0, np.minimum(wanted, most).astype(np.int64))
    drawn = {"pair": pair}
    # A stride that shares no factor with any count of points pairs the two ends' points out of step.
    for name, end, stride in zip(("origin", "destination"), ends, (1, 67), strict=True):
        nth = (number * stride + 2 * pair * (3 + stride)) % np.maximum(count[end[pair]], 1)
        drawn[name] = np.where(count[end[pair]] > 0, first[end[pair]] + nth, end[pair])
    return pd.DataFrame(drawn)


def _lines_calling(network: Network) -> pd.DataFrame:
    hops = network.hops
    boards = hops["can_board"] > 0
    alights = hops["can_alight"] > 0
    station = np.r_[hops["from_station"][boards], hops["to_station"][alights]]
    return pd.DataFrame(
        {"station": station, "line": np.r_[hops["line"][boards], hops["line"][alights]]}
    ).drop_duplicates()


def _rivals(table: pd.DataFrame, network: Network, stations: Array, within_m: float) -> dict[int, list[int]]:
    """For each of these stations, the others nearby that all of its lines call at."""
    lines = _lines_calling(network).groupby("station")["line"].agg(frozenset).to_dict()
    own, other, _ = near_pairs(table.take(stations), table, within_m)
    rivals: dict[int, list[int]] = {}
    for station, near in zip(stations[own].tolist(), other.tolist(), strict=True):
        if station != near and lines.get(station, frozenset()) <= lines.get(near, frozenset()):
            rivals.setdefault(station, []).append(near)
    return rivals
