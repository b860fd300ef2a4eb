"""A small synthetic town, in which riders can walk: four stations along the equator, and zones beside them.

West (A) is at 0 m, Middle (B) at 600 m, East (C) at 6,000 m and Far (D) at 12,000 m. Trains leave West every 10 minutes
from 07:00, and reach the others after 2, 12 and 22 minutes. Riders walk a metre a second, and want to arrive by 09:00.
"""

import dataclasses

import numpy as np
import pandas as pd
import shapely

import gtfs_dtue
from gtfs_dtue.utils.earth import RADIUS_M
from tests.feeds import trains, write_feed, write_table

STATIONS = {"A": ("West", 0), "B": ("Middle", 600), "C": ("East", 6000), "D": ("Far", 12000)}
# Zone C shares its id with a station far away. Zones 1 and 2 are 120 m apart, and 4 has no stop in reach.
ZONES = {"1": -300, "2": -420, "C": 720, "3": 6240, "4": 9000}
BY_ZONE = {"1 3": 100, "C 3": 40, "1 2": 10, "4 3": 5}
SETTINGS = {"capacity": 1000, "demand.arrive_by": "09:00", "network.walk_speed_m_s": 1.0}


def degrees(metres):
    return float(np.degrees(metres / RADIUS_M))


def town(folder, riders, stops="A B C D", minutes=(2, 10, 10), base=None, **settings):
    """Assign `riders`, given by "origin destination", to a line through `stops`. Settings have `__` for a dot."""
    table = [
        {"stop_id": stop, "stop_name": STATIONS[stop][0], "stop_lat": 0.0, "stop_lon": 10 + degrees(STATIONS[stop][1])}
        for stop in stops.split()
    ]
    feed = write_feed(folder, trains("L", stops, list(minutes)), stops=table)
    rows = [(*pair.split(), count) for pair, count in riders.items()]
    demand = pd.DataFrame(rows, columns=["origin", "destination", "riders"])
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return gtfs_dtue.assign(feed, demand, base=base, settings=SETTINGS | settings)


def zoned_town(folder, riders=BY_ZONE, **changes):
    """The same, with `ZONES` as the labels."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = [{"zone": zone, "lat": 0.0, "lon": 10 + degrees(metres)} for zone, metres in ZONES.items()]
    return town(folder / "feed", riders, zones__file=write_table(folder / "zones.csv", rows), **changes)


def with_polygons(run):
    """The run with its zones as squares. The first has a hole, and the last has two parts."""
    zones = run.zones.copy()
    squares = shapely.buffer(zones.geometry.to_numpy(), degrees(60), cap_style="square")
    squares[0] = squares[0].difference(zones.geometry[0].buffer(degrees(20), cap_style="square"))
    squares[-1] = squares[-1].union(shapely.box(*np.add(squares[-1].bounds, degrees(300))))
    return dataclasses.replace(run, zones=zones.set_geometry(squares, crs=4326))
