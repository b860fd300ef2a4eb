"""Settings for turning a feed into a timetable."""

from pydantic import Field

from gtfs_dtue.settings.base import File, Names, Number, Section, Whole
from gtfs_dtue.settings.encodings import Encoding


class NetworkSettings(Section):
    """How a feed becomes stations, trains and changes."""

    modes: Names = ()
    """Keep only these modes, such as `["metro", "tram"]`, or these route types. Default: all."""
    agencies: Names = ()
    """Keep only these agencies, by id or name. Default: all."""
    lines: Names = ()
    """Keep only these lines, by id or name. Default: all."""
    regroup: dict[str, Names] = Field({})
    """Stations of your own, each with the ids of its stops or stations, such as `{Central = ["A", "B"]}`."""
    regroup_file: File | None = None
    """The same as a table, with the columns `stop_id` and `station`."""
    station_radius_m: Number = Field(100, ge=0, le=2000)
    """Stops with one name within this distance of each other are one station."""
    transfer_s: Whole = Field(120, ge=0, le=7200)
    """Time to change trains where the feed gives none, and the least for a walk between stations."""
    walk_radius_m: Number = Field(250, ge=0, le=2000)
    """Where the feed gives no link, riders can change between stations this far apart."""
    walk_speed_m_s: Number = Field(1.0, gt=0)
    """Speed of that walk, in a straight line."""
    night_break_minutes: Number = Field(120, ge=0)
    """With no break in service this long, the neighbouring days' night trains are included."""
    drop_duplicate_trains: bool = False
    """Keep one copy of a train that is listed twice. By default both run, with a warning."""
    encoding: Encoding | None = None
    """Encoding of the feed's files that are not in UTF-8, such as cp1252 or shift_jis. By default it is detected."""
