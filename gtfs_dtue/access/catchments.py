"""Points around a station, at which its riders live and work."""

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import Places, walk_seconds
from gtfs_dtue.errors import InputError, did_you_mean
from gtfs_dtue.network.gtfs.labels import MODES
from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.model import walk_weight
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.earth import RADIUS_M, in_space
from gtfs_dtue.utils.spans import spread

_RADIUS_M = dict.fromkeys(MODES, 800.0) | {"bus": 400.0, "trolleybus": 400.0, "tram": 600.0, "cable_tram": 400.0}
_TRIED = 256  # points by which to measure the share of a disc that the next stops along the line leave
_LEAST_SHARE = 0.02
_MOST_POINTS = 64  # of a station
_FEWEST_POINTS = 8
_ALL_POINTS = 12_000  # shared among the stations
_ALL_PAIRS = 4_000  # pairs of points, shared among all of a table's OD pairs in proportion to their riders
_FEWEST_PAIRS = 400  # shared evenly, however few their riders
_GOLDEN = (5**0.5 - 1) / 2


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

    A point whose riders would use the next stop along the line, whichever way they went, is left out.
    """
    wanted = int(np.clip(_ALL_POINTS // max(len(stations), 1), _FEWEST_POINTS, _MOST_POINTS))
    table = timetable.stations
    space = in_space(table["lat"], table["lon"])
    rivals = _rivals(network, stations, settings)

    def points_of(station: int, count: int) -> tuple[Array, Array, Array]:
        degrees = _spiral(count, turn=station * 2**0.5) * np.degrees(radius_m[station] / RADIUS_M)
        lat = table["lat"].iat[station] + degrees.real
        lon = table["lon"].iat[station] + degrees.imag / np.cos(np.radians(lat))
        ride_m = rivals.get(station, {})
        metres = np.linalg.norm(in_space(lat, lon)[:, None] - space[[station, *ride_m]], axis=2)
        kept = ~(metres[:, :1] > metres[:, 1:] + list(ride_m.values())).any(axis=1)
        return lat[kept], lon[kept], metres[kept, 0]

    found = [pd.DataFrame({"station": [], "point": [], "lat": [], "lon": [], "credit_s": []})]
    for station in stations.tolist():
        share = max(len(points_of(station, _TRIED)[0]) / _TRIED, _LEAST_SHARE)
        lat, lon, metres = points_of(station, round(wanted / share))
        centre = {"lat": [table["lat"].iat[station]], "lon": [table["lon"].iat[station]], "credit_s": [0]}
        points = pd.DataFrame(
            {"lat": lat, "lon": lon, "credit_s": walk_seconds(metres, settings)} if len(lat) else centre
        )
        found.append(points.assign(station=station, point=points.index + 1))
    return pd.concat(found, ignore_index=True).astype({"station": int, "point": int, "credit_s": int})


def _spiral(count: int, turn: float) -> Array:
    """About this many points, evenly over the unit disc of the complex plane. Any run of them is about even too.

    They come in opposite pairs, so that a small move of the centre brings some nearer and as many further.
    """
    rings = count // 2
    ring = np.argsort(np.arange(rings) * 2**0.5 % 1)
    one = np.sqrt((ring + 0.5) / rings) * np.exp(1j * np.pi * (ring * _GOLDEN + turn))
    return np.column_stack([one, -one]).ravel()


def pair_points(pairs: pd.DataFrame, places: Places, all_riders: float) -> pd.DataFrame:
    """Draw a few pairs of points for each OD pair of `origin_row`, `destination_row` and `riders`.

    Returns the `pair` (a position in `pairs`) with its `origin` and `destination` places. An end with no points keeps
    its station. Every origin point is not joined to every destination point: each is used about equally often.
    """
    points = places.table[places.table["point"] > 0]
    first = np.searchsorted(np.sort(points["parent"]), places.table.index)
    count = np.bincount(points["parent"], minlength=len(places.table))
    ends = [pairs[f"{end}_row"].to_numpy() for end in ("origin", "destination")]
    wanted = np.maximum(
        np.ceil(pairs["riders"].to_numpy() / all_riders * _ALL_PAIRS), max(_FEWEST_PAIRS // len(pairs), 2)
    )
    most = np.maximum(np.maximum(*(count[end] for end in ends)), 1)
    pair = spread(0, np.minimum(wanted + wanted % 2, most).astype(np.int64))[0]
    drawn = {"pair": pair}
    # Each station deals out its points in turn. Destinations deal in another order, to be out of step with origins.
    couple = (points["point"].to_numpy() - 1) // 2
    for name, end, key in zip(("origin", "destination"), ends, (couple, couple * 3**0.5 % 1), strict=True):
        station = end[pair]
        in_order = np.r_[points.index[np.lexsort((key, points["parent"]))], -1]
        nth = pd.Series(station).groupby(station).cumcount().to_numpy() % np.maximum(count[station], 1)
        drawn[name] = np.where(count[station] > 0, in_order[first[station] + nth], station)
    return pd.DataFrame(drawn)


def _lines_calling(network: Network) -> pd.DataFrame:
    hops = network.hops
    boards = hops["can_board"] > 0
    alights = hops["can_alight"] > 0
    station = np.r_[hops["from_station"][boards], hops["to_station"][alights]]
    return pd.DataFrame(
        {"station": station, "line": np.r_[hops["line"][boards], hops["line"][alights]]}
    ).drop_duplicates()


def _rivals(network: Network, stations: Array, settings: Settings) -> dict[int, dict[int, float]]:
    """By station: the next stops that all its lines call at, and the metres of walk that the ride there is worth.

    The stop across the street is not among them, since its vehicles go the other way.
    """
    lines = _lines_calling(network).groupby("station")["line"].agg(frozenset).to_dict()
    hops = network.hops
    own = np.r_[hops["from_station"], hops["to_station"]]
    ride_s = pd.Series(np.tile(hops["arrival_s"] - hops["departure_s"], 2))
    wanted = np.isin(own, stations)
    longest_s = ride_s[wanted].groupby([own[wanted], np.r_[hops["to_station"], hops["from_station"]][wanted]]).max()
    worth = max(each.cost.in_vehicle / walk_weight(each.cost) for each in by_rider_class(settings).values())
    rivals: dict[int, dict[int, float]] = {}
    for (station, near), seconds in longest_s.to_dict().items():
        if station != near and lines.get(station, frozenset()) <= lines.get(near, frozenset()):
            rivals.setdefault(station, {})[near] = seconds * worth * settings.network.walk_speed_m_s
    return rivals
