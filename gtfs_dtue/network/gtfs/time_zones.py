"""Putting all of a timetable's trains on one clock."""

import datetime
import zoneinfo
from dataclasses import replace

import numpy as np

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.load import LoadedFeed


def on_one_clock(feed: LoadedFeed, date: datetime.date, faults: Faults) -> LoadedFeed:
    """The feed with each agency's trips moved to the zone of its first agency. Feeds whose clocks differ are refused.

    GTFS allows a feed only one zone, but merged feeds break that rule. Agencies with no trips left do not count.
    """
    line = feed.trips["route"].to_numpy()[feed.trip_instances["feed_trip"]]
    shift_s = np.zeros(len(feed.lines), np.int64)
    parts = list(feed.parts)
    for number, part in enumerate(feed.parts):
        lines = feed.lines[(feed.lines["feed"] == number) & feed.lines.index.isin(line)]
        zones = lines["agency_own_id"].map(part.agency_zones).astype("str").fillna(part.time_zone)
        clock = next((zone for zone in part.agency_zones.values() if (zones == zone).any()), part.time_zone)
        parts[number] = part._replace(time_zone=clock)
        for zone, own in lines.groupby(zones):
            theirs_s, ours_s = (_offset_s(each, date) for each in (zone, clock))
            if zone == clock or (theirs_s is not None and theirs_s == ours_s):
                continue
            if theirs_s is None or ours_s is None:
                done = "One of those is no known zone, so all times are used as given."
            else:
                shift_s[own.index] = ours_s - theirs_s
                done = (
                    f"Their trips are moved by {(ours_s - theirs_s) / 60:+.0f} minutes, so all times are in {clock}, "
                    "as the riders' must be."
                )
            note = (
                f"agency.txt: the lines of {format_list(map(repr, own['agency_name'].unique()))} are in the time zone "
                f"{zone}, and others in {clock}, though GTFS allows a feed only one. {done} If the feed's times are "
                "on one clock already, correct agency_timezone."
            )
            faults.notes.append(WarningNote(f"{part.name}: {note}" if len(parts) > 1 else note))
    _require_one_clock([(part.name, part.time_zone) for part in parts if part.time_zone], date)
    instances = feed.trip_instances
    moved = {column: instances[column] + shift_s[line] for column in ("start_s", "end_s")}
    return replace(feed, parts=tuple(parts), trip_instances=instances.assign(**moved))


def _require_one_clock(zones: list[tuple[str, str]], date: datetime.date) -> None:
    offsets = {zone if (offset_s := _offset_s(zone, date)) is None else offset_s for _, zone in zones}
    if len(offsets) > 1:
        listed = ", and ".join(f"{name} is in {zone}" for name, zone in zones)
        raise InputError(
            f"The feeds' clocks differ on {date}: {listed}. "
            "Give their times in one zone, and correct agency_timezone in agency.txt."
        )


def _offset_s(zone: str, date: datetime.date) -> int | None:
    """How far a zone is ahead of UTC at noon on the date, or None if there is no such zone."""
    try:
        offset = datetime.datetime.combine(date, datetime.time(12), zoneinfo.ZoneInfo(zone)).utcoffset()
    except (KeyError, ValueError, OSError):
        return None
    return None if offset is None else round(offset.total_seconds())
