"""A whole feed, read, checked and repaired, before any date is chosen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.network.gtfs.archive import KIT_FEED, FeedSource, read_files
from gtfs_dtue.network.gtfs.fares import ONLY_V2, has_only_v2
from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.frequencies import list_trip_instances
from gtfs_dtue.network.gtfs.lines import agency_time_zones, list_lines, with_vehicles
from gtfs_dtue.network.gtfs.passed_on import EXPORTED_SERVICE, PASSED_ON
from gtfs_dtue.network.gtfs.stations import check_stops
from gtfs_dtue.network.gtfs.stop_times import read_calls
from gtfs_dtue.network.gtfs.tables import FARE_SCHEMAS, SCHEMAS, read_table
from gtfs_dtue.network.gtfs.transfers import read_transfers
from gtfs_dtue.network.gtfs.walks import pathway_walks
from gtfs_dtue.network.timetable import FareFiles, SourceFiles
from gtfs_dtue.settings.network import NetworkSettings
from gtfs_dtue.utils.earth import is_place

_REQUIRED = ("stops", "routes", "trips", "stop_times")


class Part(NamedTuple):
    """One of the source feeds of a merged feed."""

    name: str
    time_zone: str
    agency_zones: Mapping[str, str]  # by the agency's own id, in the order of agency.txt


@dataclass(frozen=True, eq=False, repr=False)
class LoadedFeed:
    """Every date of a feed. Tables with a GTFS name keep their GTFS columns, and their file's row numbers as index.

    Tables point at each other by position.
    """

    name: str
    checksum: str
    settings: NetworkSettings
    parts: tuple[Part, ...]
    stops: pd.DataFrame
    """With `parent`, `own_id` (in its own feed), its feed's `prefix` if there are several, and later `station`."""
    lines: pd.DataFrame
    """See `list_lines`. `feed` is a position in `parts`."""
    trips: pd.DataFrame
    """With `route` (a position in `lines`), `own_id`, `capacity` and `seats`."""
    calendar: pd.DataFrame
    calendar_dates: pd.DataFrame
    shapes: pd.DataFrame
    calls: pd.DataFrame
    """See `read_calls`."""
    trip_instances: pd.DataFrame
    """See `list_trip_instances`."""
    rules: pd.DataFrame
    """See `read_transfers`."""
    in_seat: pd.DataFrame
    """See `read_transfers`."""
    notes: tuple[str, ...]
    inputs: Mapping[str, dict[str, str]]
    """See `Timetable`."""
    fare_files: tuple[FareFiles, ...]
    source_files: tuple[SourceFiles, ...]


def load_feed(source: FeedSource, settings: NetworkSettings) -> LoadedFeed:
    """Read a zip, a folder or a `gtfs_kit.Feed`."""
    name, checksum, files, unread = read_files(source, {*SCHEMAS, *FARE_SCHEMAS, *PASSED_ON})
    faults = Faults(name)
    passed_on = {table: files[table] for table in PASSED_ON if table in files}
    tables = {table: read_table(files.pop(table, b""), table, settings.encoding, faults) for table in SCHEMAS}
    for table in _REQUIRED:
        if tables[table].empty:
            raise faults.error(table, [], "the file is missing or has no rows. Every GTFS feed needs it.")

    stops = check_stops(tables["stops"], faults)
    routes = tables["routes"]
    trips = tables["trips"]
    trips = trips.assign(route=faults.look_up("trips", trips["route_id"], routes["route_id"], "routes"))
    _check_services(trips, tables["calendar"], tables["calendar_dates"], faults)
    calls = read_calls(tables["stop_times"], trips, stops, faults)
    trips = with_vehicles(trips, tables["trips_ft"], tables["vehicles_ft"], faults)
    used = np.bincount(calls["stop"], minlength=len(stops)) > 0
    walks = pathway_walks(tables["pathways"], stops, used, settings, faults)
    rules, in_seat = read_transfers(tables["transfers"], stops, routes, trips, walks, settings, faults)
    if name == KIT_FEED and tables["vehicles_ft"].empty:
        _note_lost_files(trips, faults)
    if has_only_v2(passed_on):
        faults.notes.append(f"The feed {ONLY_V2}.")
    zones = agency_time_zones(tables["agency"])
    return LoadedFeed(
        name=name,
        checksum=checksum,
        settings=settings,
        parts=(Part(name, next(iter(zones.values()), ""), zones),),
        stops=stops.assign(own_id=stops["stop_id"], prefix=""),
        lines=list_lines(routes, tables["agency"]),
        trips=trips.assign(own_id=trips["trip_id"]),
        calendar=tables["calendar"],
        calendar_dates=tables["calendar_dates"],
        shapes=_check_shapes(tables["shapes"], trips, faults),
        calls=calls,
        trip_instances=list_trip_instances(tables["frequencies"], trips, calls, faults),
        rules=rules,
        in_seat=in_seat,
        notes=tuple(faults.notes),
        inputs={},
        fare_files=(FareFiles(name, {table: files[table] for table in FARE_SCHEMAS if table in files}),),
        source_files=(SourceFiles(name, passed_on, faults.headers, unread),),
    )


def _note_lost_files(trips: pd.DataFrame, faults: Faults) -> None:
    """A `gtfs_kit.Feed` does not show what it has lost, but one of our own exports is likely to have had capacities."""
    note = (
        "gtfs_kit reads neither GTFS-PLUS capacities (vehicles_ft.txt, trips_ft.txt) nor pathways.txt. "
        "If the feed has them, they are lost: give its path instead."
    )
    faults.notes.append(WarningNote(note) if (trips["service_id"] == EXPORTED_SERVICE).all() else note)


def _check_services(trips: pd.DataFrame, calendar: pd.DataFrame, calendar_dates: pd.DataFrame, faults: Faults) -> None:
    if calendar.empty and calendar_dates.empty:
        raise faults.error("calendar", [], "it and calendar_dates.txt are both missing or empty. Add one of them.")
    backwards = calendar.index[calendar["end_date"] < calendar["start_date"]]
    faults.note("calendar", backwards, "end_date is before start_date, so the row gives no days.")
    services = pd.concat([calendar["service_id"], calendar_dates["service_id"]]).drop_duplicates()
    faults.look_up("trips", trips["service_id"], services, "calendar.txt or calendar_dates", "its trips never run")


def _check_shapes(shapes: pd.DataFrame, trips: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    located = is_place(shapes["shape_pt_lat"].to_numpy(), shapes["shape_pt_lon"].to_numpy())
    usable = located & shapes["shape_pt_sequence"].notna() & (shapes["shape_id"] != "")
    faults.note("shapes", shapes.index[~usable], "the point has no place, sequence or shape_id; left out.")
    shapes = shapes[usable & (usable.groupby(shapes["shape_id"]).transform("sum") > 1)]
    missing = (trips["shape_id"] != "") & ~trips["shape_id"].isin(shapes["shape_id"].unique())
    faults.note("trips", trips.index[missing], "shapes.txt has no line for this shape_id; the trip is drawn straight.")
    return shapes
