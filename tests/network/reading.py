"""Shorthand for writing a small synthetic feed, reading it, and looking at the timetable."""

import datetime

from gtfs_dtue.network.gtfs.feed import read_timetable
from gtfs_dtue.settings.network import NetworkSettings
from gtfs_dtue.utils.clock import format_clock, parse_clock
from tests.feeds import write_feed

WEDNESDAY = datetime.date(2025, 3, 12)
METRES_PER_DEGREE = 111_195.08


def trip(trip_id, line, calls):
    """A trip from text such as "A 08:00 B 08:10"."""
    words = calls.split()
    return trip_id, line, [(s, parse_clock(t), parse_clock(t)) for s, t in zip(words[::2], words[1::2], strict=True)]


ONE_TRIP = [trip("t", "L", "A 08:00 B 08:10 C 08:20")]


def rows(header, *lines):
    return [dict(zip(header.split(","), line.split(","), strict=True)) for line in lines]


def place(east_m, north_m=0):
    """Latitude and longitude near the equator."""
    return north_m / METRES_PER_DEGREE, 30 + east_m / METRES_PER_DEGREE


def stop(stop_id, east_m, north_m=0, name=None, **more):
    lat, lon = place(east_m, north_m)
    return {"stop_id": stop_id, "stop_name": name or stop_id, "stop_lat": lat, "stop_lon": lon, **more}


def read(source, date=WEDNESDAY, **settings):
    return read_timetable(source, date, NetworkSettings(**settings))


def build(folder, trips=ONE_TRIP, date=WEDNESDAY, **tables):
    return read(write_feed(folder, trips, **tables), date)


def calls_of(timetable, trip_id):
    """A trip's calls as text: each stop and its departure."""
    calls = timetable.calls[(timetable.trips["trip_id"] == trip_id).to_numpy()[timetable.calls["trip"]]]
    stops = timetable.stops["stop_id"].take(calls["stop"])
    times = (format_clock(time, with_seconds=time % 60 > 0) for time in calls["departure_s"])
    return " ".join(f"{stop_id} {time}" for stop_id, time in zip(stops, times, strict=True))


def noted(timetable, text):
    return any(text in note for note in timetable.notes)
