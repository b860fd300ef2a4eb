"""Trains that are listed twice, under two services or in two feeds, and so double their capacity."""

import numpy as np
import numpy.typing as npt
import pandas as pd
from scipy.spatial import KDTree

from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.labels import vehicle_of_lines
from gtfs_dtue.network.gtfs.load import LoadedFeed
from gtfs_dtue.utils.clock import format_clock
from gtfs_dtue.utils.earth import in_space
from gtfs_dtue.utils.spans import spread

# Two feeds may place a stop, and round a time, this differently. Within one feed, stations and times must be the same.
_NEAR_M = 250
_NEAR_S = 59
_OFF_THE_GLOBE_M = 1e8


def check_duplicates(
    trips: pd.DataFrame, calls: pd.DataFrame, links: pd.DataFrame, feed: LoadedFeed, faults: Faults
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Warn of duplicates among the tables of `trains_of_day`, or return those without them if the settings say so."""
    pairs = _find_pairs(trips, calls, feed)
    if not len(pairs):
        return trips, calls, links
    pairs = np.take_along_axis(pairs, _preference(trips, links)[pairs].argsort(axis=1), axis=1)
    is_copy = np.isin(np.arange(len(trips)), pairs[:, 1])
    first = pairs[
        np.lexsort((*pairs.T, trips["start_s"].to_numpy()[pairs[:, 0]], trips["day"].to_numpy()[pairs[:, 0]] != 0))[0]
    ]
    count = len(np.setdiff1d(pairs[:, 0], pairs[:, 1]))
    found = (
        f"{vehicle_of_lines(feed.lines).numbered(count)} {'is' if count == 1 else 'are'} listed twice or more, "
        f"with the same stops and times, such as {_describe(trips.take(first), feed)}."
    )
    if not feed.settings.drop_duplicate_trains:
        advice = (
            "Every copy runs, and adds its capacity. To keep one of each, set network.drop_duplicate_trains = true."
        )
        faults.notes.append(WarningNote(f"{found} {advice}"))
        return trips, calls, links
    faults.notes.append(f"{found} Copies left out, as asked: {is_copy.sum():,}.")
    starts_train = (trips["train"].diff() != 0) | np.r_[False, is_copy[:-1]]
    kept = trips.assign(train=starts_train.cumsum())[~is_copy].reset_index(drop=True)
    calls = calls[~is_copy[calls["trip"]]].reset_index(drop=True)
    return (
        kept.assign(train=kept["train"].factorize()[0].astype(np.int32)),
        calls.assign(trip=(np.cumsum(~is_copy, dtype=np.int32) - 1)[calls["trip"]]),
        links[links["from_trip"].isin(kept["trip_id"]) & links["to_trip"].isin(kept["trip_id"])],
    )


def _find_pairs(trips: pd.DataFrame, calls: pd.DataFrame, feed: LoadedFeed) -> npt.NDArray[np.intp]:
    """The rows of each two trips that are one train."""
    if len(trips) < 2:
        return np.empty((0, 2), np.intp)
    bounds = np.searchsorted(calls["trip"], np.arange(len(trips) + 1))
    first = bounds[:-1]
    length = np.diff(bounds)
    time_s = calls["departure_s"].to_numpy(copy=True)
    time_s[bounds[1:] - 1] = calls["arrival_s"].to_numpy()[bounds[1:] - 1]
    station = feed.stops["station"].factorize()[0][calls["stop"]]
    points = _station_points(feed.stops)

    # Only trips that start and end alike are compared call by call.
    slack_s = _NEAR_S + 0.5 if len(feed.parts) > 1 else 0.5
    ends = (points[station[first]] / _NEAR_M, time_s[first] / slack_s, time_s[bounds[1:] - 1] / slack_s, 2 * length)
    pairs = KDTree(np.column_stack(ends)).query_pairs(1, p=np.inf, output_type="ndarray")
    own = feed.trips.take(trips["feed_trip"])
    lines = feed.lines.take(own["route"])

    def same(column: pd.Series) -> npt.NDArray[np.bool_]:
        code = column.factorize()[0]
        return np.asarray(code[pairs[:, 0]] == code[pairs[:, 1]])

    # Two lines of one agency and service may well share a short run, as to the depot.
    pairs = pairs[same(lines["name"]) | ~same(lines["agency"]) | ~same(own["service_id"])]
    (pair, one), (_, other) = (spread(first[trip], length[trip]) for trip in pairs.T)
    apart_s = np.abs(time_s[one] - time_s[other])
    apart_m = np.linalg.norm(points[station[one]] - points[station[other]], axis=1)
    is_exact = (apart_s == 0) & (station[one] == station[other])
    is_near = (apart_s <= _NEAR_S) & (apart_m <= _NEAR_M)
    differs = ~np.where(same(lines["feed"])[pair], is_exact, is_near)
    pairs = pairs[np.bincount(pair, differs, len(pairs)) == 0]
    return pairs[~_meet_by_chance(pairs, trips)] if len(pairs) else pairs


def _meet_by_chance(pairs: npt.NDArray[np.intp], trips: pd.DataFrame) -> npt.NDArray[np.bool_]:
    """Whether each pair comes from two trips in frequencies.txt whose runs coincide only now and then."""
    feed_trip = trips["feed_trip"].to_numpy()
    pairs = np.take_along_axis(pairs, feed_trip[pairs].argsort(axis=1), axis=1)
    runs = trips.groupby(["feed_trip", "day"])["start_s"]
    nth = runs.rank().to_numpy()[pairs]
    both = feed_trip[pairs[:, 0]] * (feed_trip.max() + 1) + feed_trip[pairs[:, 1]]
    in_a_row = np.zeros(len(pairs), bool)
    for side in nth.T:
        in_a_row |= pd.MultiIndex.from_arrays([both, side + 1]).isin(list(zip(both, side, strict=True)))
    return np.asarray((runs.transform("size").to_numpy()[pairs] > 1).all(axis=1) & ~np.isin(both, both[in_a_row]))


def _station_points(stops: pd.DataFrame) -> npt.NDArray[np.float64]:
    """Each station's place in metres, in order of first appearance. One with no coordinates is far from all others."""
    points = (
        pd.DataFrame(in_space(stops["stop_lat"], stops["stop_lon"])).groupby(stops["station"].factorize()[0]).mean()
    )
    nowhere = _OFF_THE_GLOBE_M + 2 * _NEAR_M * np.arange(len(points))
    return np.where(points.isna(), nowhere[:, None], points)


def _preference(trips: pd.DataFrame, links: pd.DataFrame) -> npt.NDArray[np.intp]:
    """Rank the trips for keeping: first those that riders can stay aboard from or to, and then the first listed."""
    by_train = trips.groupby("train")["feed_trip"]
    is_linked = trips["trip_id"].isin([*links["from_trip"], *links["to_trip"]])
    keys = (trips["day"].abs(), by_train.transform("min"), ~is_linked, -by_train.transform("size"))
    return np.lexsort(keys).argsort()


def _describe(pair: pd.DataFrame, feed: LoadedFeed) -> str:
    own = feed.trips.take(pair["feed_trip"])
    lines = feed.lines.take(own["route"])
    if lines["feed"].nunique() > 1:
        sources = [f"in {feed.parts[number].name}" for number in lines["feed"]]
    else:
        sources = [f"of service {service!r}" for service in own["service_id"]]
    copies = " and ".join(f"trip {trip!r} {source}" for trip, source in zip(pair["trip_id"], sources, strict=True))
    return f"the {format_clock(max(pair['start_s'].iloc[0], 0))} of line {lines['name'].iloc[0]}: {copies}"
