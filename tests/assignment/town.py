"""Synthetic towns laid out in metres, and slow integrals over a station's catchment.

With the default weights and walking speed, a minute's ride costs 1 and so does a walk of 30 m.
"""

import math

import numpy as np
import pandas as pd

import gtfs_dtue
from gtfs_dtue.utils.clock import format_clock, parse_clock
from gtfs_dtue.utils.earth import RADIUS_M
from tests.feeds import trains, write_feed, write_table

RIDERS = 1000
EARLY = 0.56
LATE = 1.33
OUTSIDE = 30 * 2  # the outside option: half an hour's walk
BUS = 3


def degrees(place):
    """The latitude and longitude of a place (east, north), or of one on the line north = 0."""
    east, north = place if isinstance(place, tuple) else (place, 0)
    return math.degrees(north / RADIUS_M), 20 + math.degrees(east / RADIUS_M)


def line(name, stops, minutes, first="07:00", last="11:00", every=10):
    """Trains that reach their last stop at `first`, and so on until `last`."""
    total_s = round(60 * (sum(minutes) if isinstance(minutes, list) else minutes * (len(stops.split()) - 1)))
    first, last = (format_clock(parse_clock(each) - total_s, with_seconds=True) for each in (first, last))
    return trains(name, stops, minutes, first, last, every)


def feed(folder, places, trips, route_type=1, names=None):
    called = {call[0] for _, _, calls in trips for call in calls}
    stops = [
        {"stop_id": stop, "stop_name": (names or {}).get(stop, f"Station {stop}"), "stop_lat": lat, "stop_lon": lon}
        for stop, place in places.items()
        if stop in called
        for lat, lon in [degrees(place)]
    ]
    lines = sorted({trip[1] for trip in trips})
    routes = [{"route_id": each, "route_short_name": each, "route_type": route_type} for each in lines]
    return write_feed(folder, trips, stops=stops, routes=routes)


def zone_file(folder, places):
    rows = [dict(zip(("zone", "lat", "lon"), (zone, *degrees(place)), strict=True)) for zone, place in places.items()]
    return write_table(folder / "zones.csv", rows)


def table(**riders):
    """An OD table from keywords such as `X_Z=1000`."""
    rows = [(*pair.split("_"), count) for pair, count in riders.items()]
    return pd.DataFrame(rows, columns=["origin", "destination", "riders"])


def assign(network, demand, settings=None, base=None):
    """Assign with room for all, and everyone due at 09:00, unless the settings say otherwise."""
    settings = settings or {}
    is_timed = "demand.profile" in settings or "demand.time_is" in settings
    defaults = {"capacity": 100_000} | ({} if is_timed else {"demand.arrive_by": "09:00"})
    run = gtfs_dtue.assign(network, demand, settings=defaults | settings, base=base)
    assert math.isclose(run.riders_read + run.riders_induced, run.riders_assigned + sum(run.unassigned.values()))
    assert math.isclose(run.unassigned_riders["riders"].sum(), sum(run.unassigned.values()))
    return run


def compare(old, new, demand, settings=None, *, own_table=None, changes=None):
    settings = settings or {}
    before = assign(old, demand, settings)
    after = assign(new, demand if own_table is None else own_table, settings | (changes or {}), before)
    return gtfs_dtue.compare(before, after)


def boarded(run):
    return run.places.set_index("station")["boarded"]


def disc(radius_m, centre=0):
    """A fine grid over a disc, as complex numbers: `abs(grid - 600)` is each point's distance from a stop at 600."""
    axis = (np.arange(400) - 199.5) / 200 * radius_m
    grid = (axis[:, None] + 1j * axis).ravel()
    return grid[abs(grid) <= radius_m] + centre
