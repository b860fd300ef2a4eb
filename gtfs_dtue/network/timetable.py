"""One service day of a feed."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd
import shapely

from gtfs_dtue.settings.network import NetworkSettings
from gtfs_dtue.utils.service_day import ServiceDay, service_day

ANY = -1  # in a transfer rule: whichever line
FORBIDDEN = -1  # in a transfer rule: no transfer is possible
STAYS = -2  # in a rule on two trips: riders stay aboard from the end of one to the start of the other
LONGEST_RING_LAYOVER_S = 20 * 60
TRIP_RULE_IDS = ["from_stop", "to_stop", "from_line", "to_line", "from_trip", "to_trip"]


def trip_rule_table(rules: pd.DataFrame | None = None) -> pd.DataFrame:
    """These rules, or none, in the form of `Timetable.trip_transfers`."""
    table = pd.DataFrame(rules, columns=[*TRIP_RULE_IDS, "seconds"]).reset_index(drop=True)
    return table.astype({**dict.fromkeys(TRIP_RULE_IDS, "str"), "seconds": "int32"})


class FareFiles(NamedTuple):
    """One feed's fare tables as they stand, by name."""

    feed: str
    tables: Mapping[str, bytes]
    prefix: str = ""  # added to those of its zone ids that another merged feed uses too


class SourceFiles(NamedTuple):
    """What an export needs of one feed, beyond the timetable."""

    feed: str
    tables: Mapping[str, bytes]  # as they stand, by name: see `gtfs/passed_on.py`
    headers: Mapping[str, list[str]]  # the columns of the tables that the timetable is made from
    unread: tuple[str, ...]  # the names of its other files
    prefix: str = ""  # added to those of its ids that another merged feed uses too


@dataclass(frozen=True, eq=False, repr=False)
class Timetable:
    """The stations, lines and trains of one service day.

    Every table has a plain 0, 1, 2... index, and tables point at each other by row number.
    """

    name: str
    """The feed's file name, for messages."""
    checksum: str
    """SHA-256 of the feed."""
    date: datetime.date
    date_reason: str
    """Why this date, in words."""
    settings: NetworkSettings
    stations: pd.DataFrame
    """Served stations, by id: `station` (id), `name`, `lat`, `lon` (NaN where unknown)."""
    stops: pd.DataFrame
    """Served stops: `stop_id`, `station` (row), `name`, `lat`, `lon`, `zone`."""
    aliases: pd.DataFrame
    """What a served station may be called: `label`, `kind` (id, code or name), `station` (id)."""
    lines: pd.DataFrame
    """`line` (route_id), `name`, `route_type`, `agency`, `color` (`#rrggbb` or empty)."""
    trips: pd.DataFrame
    """The day's trips with two or more calls: `trip_id` (unique), `line` (row), `train`, `direction` (0, 1 or -1),
    `shape_id`, `feed_trip_id` (without any suffix), `day` (-1, 0 or 1). Trips that run only as each other share a
    `train` number, and stand in consecutive rows in running order. `with_capacity` adds `capacity` and `seats`."""
    calls: pd.DataFrame
    """By trip, then in running order: `trip` (row), `stop` (row), `arrival_s`, `departure_s` (int32, never
    decreasing along a train), `can_board`, `can_alight`."""
    transfers: pd.DataFrame
    """Rules, the most specific first: `from_stop`, `to_stop` (rows), `from_line`, `to_line` (rows, or `ANY`),
    `seconds` (or `FORBIDDEN`)."""
    shapes: Mapping[str, shapely.LineString]
    """By shape_id, in longitude and latitude."""
    notes: tuple[str, ...]
    """The feed's faults, and what was done about each."""
    feed_lines: pd.DataFrame
    """Every line of the feed, running or not, with all that it may be called: see `list_lines`."""
    feed_trips: pd.DataFrame
    """Every trip of the feed, running or not: `trip_id`, `own_id`, and `capacity` and `seats` from GTFS-PLUS."""
    inputs: Mapping[str, dict[str, str]]
    """The `name` and `sha256` of each of the user's tables that shaped it."""
    fare_files: tuple[FareFiles, ...]
    """By feed."""
    edits: tuple[str, ...] = ()
    """Each edit that has been applied, in words. Stations that edits leave with no trains stay, with their stops.
    A trip that an edit makes has the `feed_trip_id` of the one that it copies, or else its own id."""
    idle_aliases: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Like `aliases`, for the feed's stations at which none of the day's trips calls."""
    services: tuple[str, ...] = ()
    """Each service that the calendars give or deny the date, with its trains, in words."""
    time_zone: str = ""
    """The zone of its times, if the feed names one."""
    source_files: tuple[SourceFiles, ...] = ()
    """By feed."""
    calls_on_request: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The feed's calls whose `pickup_type` or `drop_off_type` is 2 or 3, by `feed_trip_id`, `stop_id` and `visit`
    (0 for the trip's first to that stop). Only an export tells them from other calls."""
    trip_transfers: pd.DataFrame = field(default_factory=trip_rule_table)
    """Rules that name a trip, and so outrank all `transfers`; the most specific first. The `TRIP_RULE_IDS` are ids and
    not rows, and empty for any. A `feed_trip_id` stands for all the feed's runs of it. `seconds` may be `STAYS`."""

    @property
    def service_day(self) -> ServiceDay:
        """Where clock times fall among these trains."""
        return service_day(self.calls, self.date, self.time_zone)

    def __repr__(self) -> str:
        return (
            f"Timetable({self.name}, {self.date}: {len(self.stations):,} stations, {len(self.lines):,} lines, "
            f"{len(self.trips):,} trips)"
        )
