"""Write the synthetic town's GTFS folder, zones and OD table: python build.py [ROOT]"""

import itertools
import math
import sys
from pathlib import Path

import pandas as pd

from gtfs_dtue.utils.clock import format_clock, parse_clock

METRES_PER_DEGREE = 111_195
SPEED_M_S = 6  # between stops
DWELL_S = 20
FIRST_S, LAST_S = map(parse_clock, ["06:00", "10:30"])
CENTRE = {"Market Square": (0, 0)}
# Each route's minutes between buses, and its stops in metres east and north of Market Square.
ROUTES = {
    "1": (
        20,
        {
            "West End": (-4200, 0),
            "Mill Lane": (-3600, 0),
            "Quarry Corner": (-3000, 0),
            "Orchard Rise": (-3000, 600),
            "Hilltop": (-3000, 1200),
            "Water Tower": (-2400, 1200),
            "Chapel Row": (-1800, 1200),
            "Allotments": (-1800, 600),
            "Toll Bar": (-1800, 0),
            "Library": (-1200, 0),
            "Baths": (-600, 0),
            **CENTRE,
        },
    ),
    "2": (
        12,
        {
            "Hospital": (0, 3000),
            **{f"North Road {number}": (0, 200 * number) for number in range(14, 0, -1)},
            **CENTRE,
            "Bridge": (0, -600),
            "Railway Station": (0, -1200),
        },
    ),
    "3": (
        15,
        {
            "College": (3600, 0),
            "Ferry Lane": (3000, 0),
            "Gasworks": (2400, -450),
            "Wharf": (1800, -450),
            "Sidings": (1200, -450),
            "East Gate": (600, 0),
            **CENTRE,
        },
    ),
}
# Each zone's place, the riders who leave it in the morning, and its pull as a destination.
ZONES = {
    "West End": (-4300, 150, 140, 0),
    "Mill": (-3600, -200, 80, 0),
    "Orchard": (-3100, 700, 40, 0),
    "Hill": (-2400, 1100, 40, 0),
    "Toll": (-1700, -200, 60, 0),
    "Hospital": (100, 3050, 120, 2),
    "Upper North": (-200, 2400, 130, 0),
    "Middle North": (200, 1800, 100, 0),
    "Lower North": (-150, 1000, 60, 0),
    "Centre": (50, 100, 40, 5),
    "Station": (-100, -1250, 60, 2),
    "Near Meadow": (1300, 550, 90, 0),
    "Far Meadow": (2300, 600, 140, 0),
    "Riverside": (1800, -550, 30, 0),
    "College": (3650, 100, 60, 1),
}
ARRIVALS = {"07:00-08:00": 0.35, "08:00-09:00": 0.65}
AGENCY = {"agency_name": "Bus Town (synthetic)", "agency_url": "https://example.org", "agency_timezone": "Etc/UTC"}
DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
CALENDAR = {"service_id": "daily", **dict.fromkeys(DAYS, 1), "start_date": "20250101", "end_date": "20251231"}


def place(east_m: float, north_m: float) -> tuple[float, float]:
    """Latitude and longitude, in the open sea on the equator."""
    return round(north_m / METRES_PER_DEGREE, 6), round(-20 + east_m / METRES_PER_DEGREE, 6)


def gtfs_tables() -> dict[str, pd.DataFrame]:
    """The feed. Buses leave both ends of each route at the same times."""
    places = {name: at for _, stops in ROUTES.values() for name, at in stops.items()}
    stop_id = {name: f"S{number:02d}" for number, name in enumerate(places, 1)}
    calls = []
    for (route, (minutes, stops)), direction in itertools.product(ROUTES.items(), (0, 1)):
        names = list(stops)[:: -1 if direction else 1]
        hops_s = [round(math.dist(stops[one], stops[other]) / SPEED_M_S) for one, other in itertools.pairwise(names)]
        for number, time_s in enumerate(range(FIRST_S, LAST_S + 1, 60 * minutes), 1):
            for index, (name, hop_s) in enumerate(zip(names, [0, *hops_s], strict=True)):
                arrival_s = time_s + hop_s
                time_s = arrival_s + (DWELL_S if 0 < index < len(hops_s) else 0)
                times = (format_clock(each, with_seconds=True) for each in (arrival_s, time_s))
                calls.append((route, direction, f"{route}-{direction}-{number:02d}", *times, stop_id[name], index + 1))
    columns = ["trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"]
    table = pd.DataFrame(calls, columns=["route_id", "direction_id", *columns]).assign(service_id="daily")
    return {
        "agency": pd.DataFrame([AGENCY]),
        "calendar": pd.DataFrame([CALENDAR]),
        "stops": pd.DataFrame(
            [(stop_id[name], name, *place(*at)) for name, at in places.items()],
            columns=["stop_id", "stop_name", "stop_lat", "stop_lon"],
        ),
        "routes": pd.DataFrame({"route_id": list(ROUTES), "route_short_name": list(ROUTES), "route_type": 3}),
        "trips": table[["route_id", "service_id", "trip_id", "direction_id"]].drop_duplicates(),
        "stop_times": table[columns],
    }


def od_table() -> pd.DataFrame:
    """Each zone's riders, shared among the other zones by their pull, in whole riders."""
    rows = []
    for origin, (_, _, riders, _) in ZONES.items():
        pulls = {zone: pull for zone, (*_, pull) in ZONES.items() if pull and zone != origin}
        for (destination, pull), (period, share) in itertools.product(pulls.items(), ARRIVALS.items()):
            rows.append((origin, destination, period, round(riders * share * pull / sum(pulls.values()))))
    return pd.DataFrame(rows, columns=["origin", "destination", "period", "riders"])


def build(root: Path) -> None:
    """Write the feed under `root`/feeds, and the zones and the OD table under `root`/od_matrices."""
    zones = pd.DataFrame([(zone, *place(*row[:2])) for zone, row in ZONES.items()], columns=["zone", "lat", "lon"])
    files = {f"feeds/bus-town/today/{name}.txt": table for name, table in gtfs_tables().items()}
    files |= {"od_matrices/bus-town.csv": od_table(), "od_matrices/bus-town-zones.csv": zones}
    for name, table in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(root / name, index=False, lineterminator="\n", float_format="%.6f")


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2])
