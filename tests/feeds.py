"""Small synthetic GTFS feeds for tests."""

import csv
import zipfile

import pandas as pd

from gtfs_dtue.utils.clock import format_clock, parse_clock


def write_table(path, rows):
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows(rows)
    return path


def read_tables(path):
    """A zip's tables as text, by name."""
    with zipfile.ZipFile(path) as archive:
        return {
            name.removesuffix(".txt"): pd.read_csv(archive.open(name), dtype=str, keep_default_na=False)
            for name in archive.namelist()
        }


def trains(line, stops, minutes, first="07:00", last="10:00", every=10, name=None):
    """Trips (id, line, [(stop, arrival_s, departure_s)]) of a line, with `minutes` between its stops."""
    stops = stops.split()
    minutes = minutes if isinstance(minutes, list) else [minutes] * (len(stops) - 1)
    offsets = [round(60 * sum(minutes[:i])) for i in range(len(stops))]
    return [
        (
            f"{name or line}-{format_clock(start, with_seconds=start % 60 > 0)}",
            line,
            [(stop, start + offset, start + offset) for stop, offset in zip(stops, offsets, strict=True)],
        )
        for start in range(parse_clock(first), parse_clock(last) + 1, round(every * 60))
    ]


def write_feed(folder, trips, **tables):
    """A daily feed for 2025 with stops 2 km apart. Keyword arguments add or replace tables, as lists of dicts."""
    folder.mkdir(parents=True, exist_ok=True)
    stops = sorted({call[0] for _, _, calls in trips for call in calls})
    days = dict.fromkeys(["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"], 1)
    defaults = {
        "agency": [{"agency_name": "Test", "agency_url": "https://example.org", "agency_timezone": "Etc/UTC"}],
        "calendar": [{"service_id": "daily", **days, "start_date": "20250101", "end_date": "20251231"}],
        "stops": [
            {
                "stop_id": stop,
                "stop_name": f"Station {stop}",
                "stop_lat": 10 + 0.02 * (i // 5),
                "stop_lon": 0.02 * (i % 5),
            }
            for i, stop in enumerate(stops)
        ],
        "routes": [
            {"route_id": line, "route_short_name": line, "route_type": 1} for line in sorted({t[1] for t in trips})
        ],
        "trips": [{"route_id": line, "service_id": "daily", "trip_id": trip} for trip, line, _ in trips],
        "stop_times": [
            {
                "trip_id": trip,
                "arrival_time": format_clock(arrival, with_seconds=True),
                "departure_time": format_clock(departure, with_seconds=True),
                "stop_id": stop,
                "stop_sequence": i + 1,
            }
            for trip, _, calls in trips
            for i, (stop, arrival, departure) in enumerate(calls)
        ],
    }
    for name, rows in (defaults | tables).items():
        if rows:
            write_table(folder / f"{name}.txt", rows)
    return folder
