"""The track between consecutive stops."""

import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.utils.earth import Floats, Rows, in_space, steps_m

FURTHEST_M = 200  # a stop further than this from its trip's shape is not on it
_CLOSE_M = 30  # a shape this close to every stop is not tried backwards
_LENGTH_WEIGHT = 0.01  # of two passes that fit the stops about as well, take the one that makes the trip shorter


def link_geometry(timetable: Timetable, links: pd.DataFrame) -> gpd.GeoDataFrame:
    """The `geometry` (EPSG:4326) and `length_m` of each link, with the index of `links`.

    A link is two consecutive calls of a trip: `trip`, `from_stop` and `to_stop` (rows). It follows the trip's shape,
    and is straight where there is none that fits. Where a stop has no coordinates it is None, with length NaN.
    """
    lon_lat = timetable.stops[["lon", "lat"]].to_numpy()
    points = in_space(lon_lat[:, 1], lon_lat[:, 0])
    ends = links[["from_stop", "to_stop"]].to_numpy(np.intp)
    length_m = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    located = ~np.isnan(length_m)
    lines = dict(zip(np.flatnonzero(located).tolist(), lon_lat[ends[located]], strict=True))

    for (shape_id, stops), members in _group_by_pattern(timetable, links["trip"], np.flatnonzero(located)).items():
        known = np.array([stop for stop in stops if not np.isnan(lon_lat[stop, 0])])
        pieces = split_shape(shapely.get_coordinates(timetable.shapes[shape_id]), points[known])
        by_stops = dict(reversed(list(zip(itertools.pairwise(known.tolist()), pieces, strict=True))))
        for link, (one, other) in zip(members, ends[members].tolist(), strict=True):
            if piece := by_stops.get((one, other)):
                lines[link], length_m[link] = piece

    geometry = np.full(len(links), None, dtype=object)
    if lines:
        owner = np.repeat(list(lines), [len(line) for line in lines.values()])
        shapely.linestrings(np.concatenate(list(lines.values())), indices=owner, out=geometry)
    return gpd.GeoDataFrame({"geometry": geometry, "length_m": length_m}, index=links.index, crs="EPSG:4326")


def _group_by_pattern(
    timetable: Timetable, trips: pd.Series, links: Rows
) -> dict[tuple[str, tuple[int, ...]], list[int]]:
    """Group links by their trip's shape and sequence of stops. Links of trips with no shape are left out."""
    stop = timetable.calls["stop"].to_numpy()
    shape_id = timetable.trips["shape_id"].to_numpy()
    bounds = np.searchsorted(timetable.calls["trip"], np.arange(len(shape_id) + 1))
    patterns: dict[tuple[str, tuple[int, ...]], list[int]] = {}
    for trip, members in pd.Series(links).groupby(trips.to_numpy()[links]).indices.items():
        if shape_id[trip] in timetable.shapes:
            stops = tuple(stop[bounds[trip] : bounds[trip + 1]].tolist())
            patterns.setdefault((shape_id[trip], stops), []).extend(links[members].tolist())
    return patterns


def split_shape(shape: Floats, stops: Floats) -> list[tuple[Floats, float] | None]:
    """The coordinates and length of the shape from each stop to the next, or None where it does not fit them."""
    if len(stops) < 2:
        return []
    track = in_space(shape[:, 1], shape[:, 0])
    vertex_m = np.r_[0, np.cumsum(steps_m(track))]
    along_m, off_m = _locate(track, vertex_m, stops)
    lon_lat = np.column_stack([np.interp(along_m, vertex_m, shape[:, axis]) for axis in (0, 1)])
    after = np.searchsorted(vertex_m, along_m, "right")
    before = np.searchsorted(vertex_m, along_m, "left")
    length_m = np.abs(np.diff(along_m))
    fits = (np.maximum(off_m[:-1], off_m[1:]) <= FURTHEST_M) & (length_m > steps_m(stops) / 2)

    def piece(i: int) -> tuple[Floats, float]:
        forwards = along_m[i] < along_m[i + 1]
        between = shape[after[i] : before[i + 1]] if forwards else shape[after[i + 1] : before[i]][::-1]
        return np.concatenate([lon_lat[i : i + 1], between, lon_lat[i + 1 : i + 2]]), length_m[i]

    return [piece(i) if fit else None for i, fit in enumerate(fits)]


def distances_from_m(line: Floats, points: Floats) -> Floats:
    """How far each point in space is from a line in longitude and latitude."""
    track = in_space(line[:, 1], line[:, 0])
    plane = np.linalg.svd(track[:1])[2][1:].T  # two axes along the ground
    return shapely.distance(shapely.linestrings(track @ plane), shapely.points(points @ plane))


def _locate(track: Floats, vertex_m: Floats, stops: Floats) -> tuple[Floats, Floats]:
    """How far along the track each stop is, and how far off it, taking the track in the direction that fits."""
    starts = track[:-1] - track[0]
    stops = stops - track[0]
    step_m = np.diff(vertex_m)
    heading = np.diff(track, axis=0) / np.maximum(step_m, 1e-9)[:, None]
    # One row for each stop, and one column for each segment.
    ahead_m = np.einsum("ik,jk->ij", stops, heading) - (starts * heading).sum(axis=1)
    within_m = np.clip(ahead_m, 0, step_m)
    squared = (stops**2).sum(axis=1)[:, None] - 2 * np.einsum("ik,jk->ij", stops, starts) + (starts**2).sum(axis=1)
    off_m = np.sqrt(np.maximum(squared + within_m * (within_m - 2 * ahead_m), 0))
    along_m = vertex_m[:-1] + within_m

    every = np.arange(len(stops))
    segment, misfit = _match_in_order(along_m, off_m)
    if off_m[every, segment].max() > _CLOSE_M or (np.diff(along_m[every, segment]) < 0).any():
        backwards, misfit_backwards = _match_in_order(along_m[::-1], off_m[::-1])
        if misfit_backwards < misfit:
            segment = backwards[::-1]
    return along_m[every, segment], off_m[every, segment]


def _match_in_order(along_m: Floats, off_m: Floats) -> tuple[Rows, float]:
    """Match each stop to a segment of the track, keeping the stops in order, by dynamic programming.

    Both arrays have a row for each stop and a column for each segment. For the segment's nearest point to the stop,
    they hold its distance along the track and its distance from the stop. Return the segments and the total misfit.
    """
    cost = np.minimum(off_m, 2 * FURTHEST_M)  # one misplaced stop must not drag the others along
    cost[0] -= _LENGTH_WEIGHT * along_m[0]
    cost[-1] += _LENGTH_WEIGHT * along_m[-1]
    staying = np.maximum(along_m[:-1] - along_m[1:], 0)  # becomes the cost of sharing a segment with the stop before
    for i, stay in enumerate(staying):
        stay += cost[i]
        cost[i + 1, 0] += stay[0]
        cost[i + 1, 1:] += np.minimum(stay[1:], np.minimum.accumulate(cost[i, :-1]))
    segment = np.empty(len(cost), dtype=np.intp)
    segment[-1] = last = cost[-1].argmin()
    for i in reversed(range(len(staying))):
        cost[i, last] = staying[i, last]
        segment[i] = last = cost[i, : last + 1].argmin()
    return segment, cost[-1].min()
