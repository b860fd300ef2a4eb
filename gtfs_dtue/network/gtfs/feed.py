"""From a GTFS feed to the timetable of one service day."""

import datetime

import gtfs_kit
import numpy as np
import numpy.typing as npt
import pandas as pd
import shapely

from gtfs_dtue.errors import InputError
from gtfs_dtue.network.gtfs.archive import FeedSources
from gtfs_dtue.network.gtfs.calendar import choose_date, describe_services, warn_of_thin_service
from gtfs_dtue.network.gtfs.duplicates import check_duplicates
from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.filters import filter_lines
from gtfs_dtue.network.gtfs.load import LoadedFeed, load_feed
from gtfs_dtue.network.gtfs.merge import merge_feeds
from gtfs_dtue.network.gtfs.regrouping import with_stations
from gtfs_dtue.network.gtfs.stations import list_aliases, served_stations
from gtfs_dtue.network.gtfs.stop_times import CALL_TYPES
from gtfs_dtue.network.gtfs.time_zones import on_one_clock
from gtfs_dtue.network.gtfs.trains import trains_of_day
from gtfs_dtue.network.gtfs.transfers import general_rules, rules_of_day, trip_rules
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings.network import NetworkSettings


def read_timetable(source: FeedSources, date: datetime.date | None, settings: NetworkSettings) -> Timetable:
    """The timetable of a feed or a list of them, on a date or else on the busiest ordinary weekday."""
    sources = source if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("The list of feeds is empty. Give at least one GTFS zip or folder.")
    feed = merge_feeds([load_feed(each, settings) for each in sources])
    return timetable_of(filter_lines(with_stations(feed)), date)


def timetable_of(feed: LoadedFeed, date: datetime.date | None) -> Timetable:
    """One service day of a loaded feed."""
    faults = Faults(feed.name, list(feed.notes), [part.name for part in feed.parts])
    date, date_reason = choose_date(feed, date)
    warn_of_thin_service(feed, date, faults)
    feed = on_one_clock(feed, date, faults)
    instances, calls, links = trains_of_day(feed, date, faults)
    instances, calls, links = check_duplicates(instances, calls, links, feed, faults)
    feed_trips = feed.trips.take(instances["feed_trip"]).reset_index(drop=True)

    served, stop_row = _in_use(feed.stops["stop_id"], calls["stop"])
    running, line_row = _in_use(feed.lines["line"], feed_trips["route"])
    stations, stops = served_stations(feed.stops, served)
    calls = calls.assign(stop=stop_row[calls["stop"]]).drop(columns=CALL_TYPES)
    trips = pd.DataFrame(
        {
            "trip_id": instances["trip_id"],
            "line": line_row[feed_trips["route"]],
            "train": instances["train"],
            "direction": feed_trips["direction_id"].fillna(-1).astype(np.int8),
            "shape_id": feed_trips["shape_id"],
            "feed_trip_id": feed_trips["trip_id"],
            "day": instances["day"].astype(np.int8),
        }
    )
    rules = rules_of_day(feed.rules, stop_row >= 0, line_row >= 0, instances["feed_trip"], faults)
    return Timetable(
        name=feed.name,
        checksum=feed.checksum,
        date=date,
        date_reason=date_reason,
        settings=feed.settings,
        stations=stations,
        stops=stops,
        aliases=list_aliases(feed.stops, stations),
        lines=feed.lines[["line", "name", "route_type", "agency", "color"]].take(running).reset_index(drop=True),
        trips=trips,
        calls=calls,
        transfers=general_rules(rules, stop_row, line_row),
        trip_transfers=trip_rules(rules, links, feed.stops, feed.lines, feed.trips),
        shapes=_shapes(feed.shapes, trips["shape_id"]),
        notes=tuple(faults.notes),
        feed_lines=feed.lines,
        feed_trips=feed.trips[["trip_id", "own_id", "capacity", "seats"]].reset_index(drop=True),
        inputs=feed.inputs,
        fare_files=feed.fare_files,
        idle_aliases=list_aliases(feed.stops, feed.stops[~feed.stops["station"].isin(stations["station"])]),
        services=describe_services(feed, date),
        time_zone=next((part.time_zone for part in feed.parts if part.time_zone), ""),
        source_files=feed.source_files,
        calls_on_request=_calls_on_request(feed, instances["feed_trip"]),
    )


def _calls_on_request(feed: LoadedFeed, running: pd.Series) -> pd.DataFrame:
    calls = feed.calls
    on_request = (calls[CALL_TYPES] > 1).any(axis=1)
    calls = calls[calls["trip"].isin(np.intersect1d(calls["trip"][on_request], running))]
    calls = calls.assign(visit=calls.groupby(["trip", "stop"]).cumcount())[on_request[calls.index]]
    return (
        calls[["visit", *CALL_TYPES]]
        .assign(
            feed_trip_id=feed.trips["trip_id"].array.take(calls["trip"]),
            stop_id=feed.stops["stop_id"].array.take(calls["stop"]),
        )
        .reset_index(drop=True)
    )


def _in_use(ids: pd.Series, used: pd.Series) -> tuple[npt.NDArray[np.intp], npt.NDArray[np.int32]]:
    """Return the used positions in order of id, and a map from every position to its row in that list, or -1."""
    positions = np.flatnonzero(np.bincount(used))
    positions = positions[ids.take(positions).argsort().to_numpy()]
    row = np.full(len(ids), -1, dtype=np.int32)
    row[positions] = np.arange(len(positions))
    return positions, row


def _shapes(points: pd.DataFrame, wanted: pd.Series) -> dict[str, shapely.LineString]:
    points = points[points["shape_id"].isin(wanted.unique())]
    if points.empty:
        return {}
    shapes = gtfs_kit.geometrize_shapes(points)
    return dict(zip(shapes["shape_id"], shapes.geometry, strict=True))
