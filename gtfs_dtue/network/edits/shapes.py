"""The shapes of trips that edits send another way, so that maps, distances and exported feeds follow."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.network.edits.trips import Trip
from gtfs_dtue.network.geometry import distances_from_m, split_shape
from gtfs_dtue.utils.earth import Floats, in_space, steps_m

_BESIDE_M = 30  # a stop this near to its old track is still on it

Stops = Mapping[str, Mapping[str, Any]]
Hops = list[tuple[tuple[str, str], Floats]]  # each hop's two stops, and its track in longitude and latitude


def drawn_hops(draft: Draft, trip: Trip, stops: Stops) -> Hops:
    """The track between the trip's stops that have a place: along its shape where that fits, and else straight."""
    ids = _located(trip, stops)
    places = _lon_lat(ids, stops)
    pieces = split_shape(shapely.get_coordinates(draft.shapes[trip.shape_id]), _in_space(places))
    return [((ids[i], ids[i + 1]), piece[0] if piece else places[i : i + 2]) for i, piece in enumerate(pieces)]


def with_new_path(draft: Draft, changes: Sequence[tuple[Trip, Trip]]) -> list[Trip]:
    """Given trips before and after a change of stops, return the latter with their new hops drawn straight."""

    def draw(old: Trip, new: Trip) -> list[Floats]:
        if old.path == new.path:
            return []
        kept = dict(drawn_hops(draft, old, draft.stops))
        return [kept.get(hop, _lon_lat(hop, draft.stops)) for hop in itertools.pairwise(_located(new, draft.stops))]

    return _redrawn(draft, changes, draw)


def with_moved_stops(draft: Draft, trips: Sequence[Trip], old_stops: Stops) -> list[Trip]:
    """Return the trips with their track bent to the stops' new places. A stop moved along the track bends nothing."""

    def draw(trip: Trip, _: Trip) -> list[Floats]:
        hops = drawn_hops(draft, trip, old_stops)
        shape = shapely.get_coordinates(draft.shapes[trip.shape_id])
        moved = [stop for stop in _located(trip, old_stops) if draft.stops[stop] != old_stops[stop]]
        before_m, after_m = (
            distances_from_m(shape, _in_space(_lon_lat(moved, each))) for each in (old_stops, draft.stops)
        )
        if (after_m <= np.maximum(before_m + 1, _BESIDE_M)).all():
            return []
        return [_bent(track, _lon_lat(hop, draft.stops) - _lon_lat(hop, old_stops)) for hop, track in hops]

    return _redrawn(draft, [(trip, trip) for trip in trips], draw)


def _redrawn(
    draft: Draft, changes: Sequence[tuple[Trip, Trip]], draw: Callable[[Trip, Trip], list[Floats]]
) -> list[Trip]:
    """Give each changed trip that has a shape the one that `draw` makes of pieces. With no pieces it keeps its own."""
    shape_ids: dict[tuple[object, ...], str] = {}
    trips = []
    for old, new in changes:
        pattern = (old.shape_id, *(tuple(call.stop for call in trip.calls) for trip in (old, new)))
        if pattern not in shape_ids:
            shape_ids[pattern] = old.shape_id
            if old.shape_id in draft.shapes and (pieces := draw(old, new)):
                names = (f"{old.shape_id}-{number}" for number in itertools.count(2))
                taken = {*draft.shapes, *(trip.shape_id for trip in draft.trips)}
                shape_ids[pattern] = shape_id = next(name for name in names if name not in taken)
                draft.shapes[shape_id] = shapely.remove_repeated_points(shapely.linestrings(np.concatenate(pieces)))
        trips.append(replace(new, shape_id=shape_ids[pattern]))
    return trips


def _bent(track: Floats, shifts: Floats) -> Floats:
    """The track with its two ends shifted, and each point between by its share of both shifts."""
    along_m = np.r_[0, np.cumsum(steps_m(_in_space(track)))]
    share = along_m / along_m[-1] if along_m[-1] else np.linspace(0, 1, len(track))
    return track + np.outer(1 - share, shifts[0]) + np.outer(share, shifts[1])


def _located(trip: Trip, stops: Stops) -> list[str]:
    return [call.stop for call in trip.calls if not np.isnan(_lon_lat([call.stop], stops)).any()]


def _lon_lat(ids: Sequence[str], stops: Stops) -> Floats:
    return np.array([[stops[stop]["lon"], stops[stop]["lat"]] for stop in ids], float).reshape(-1, 2)


def _in_space(lon_lat: Floats) -> Floats:
    return in_space(lon_lat[:, 1], lon_lat[:, 0])
