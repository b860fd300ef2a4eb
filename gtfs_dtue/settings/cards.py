"""Settings for reading smart-card records."""

import zoneinfo
from typing import Literal

from pydantic import Field, field_validator

from gtfs_dtue.settings.base import Names, Number, Section


class CardColumns(Section):
    """The headings of smart-card records, where they are not the usual ones. `demand.columns` names the origin,
    destination, riders, weight and date."""

    card: str | None = None
    """The column of card ids."""
    station: str | None = None
    """The column of the stations of taps."""
    time: str | None = None
    """The column of the times of taps."""
    action: str | None = None
    """The column that says whether a tap is an entry or an exit."""
    mode: str | None = None
    """The column that tells buses from trains."""
    entry_time: str | None = None
    """The column of the times at which journeys start."""
    exit_time: str | None = None
    """The column of the times at which journeys end."""


class CardWords(Section):
    """An operator's own words, as one word or a list. They come before the usual ones."""

    entry: Names = ()
    """Actions that start a journey."""
    exit: Names = ()
    """Actions that end a journey."""
    transfer_entry: Names = ()
    """Actions that carry a journey on after an exit."""
    bus: Names = ()
    """Actions or modes of buses."""
    other: Names = ()
    """Actions that are not travel, such as purchases."""


class CardSettings(Section):
    """How smart-card records become an OD table."""

    rows: Literal["taps", "journeys", "counts"] | None = None
    """What a row is: `taps`, `journeys`, or `counts` for an OD table. Default: detected."""
    timezone: str | None = None
    """The city's time zone, such as `Asia/Hong_Kong`. Default: the feed's, or else the timestamps' own offsets."""
    longest_minutes: Number = Field(240, gt=0, le=1440)
    """A longer journey is left out, as its taps may belong to two."""
    transfer_minutes: Number = Field(30, ge=0, le=1440)
    """A transfer entrance this soon after an exit carries the journey on."""
    duplicate_s: Number = Field(60, ge=0)
    """A tap that repeats the card's last one this soon is a duplicate."""
    keep_buses: bool = False
    """Whether to keep records whose mode is a bus, or that have a `vehicle_id`."""
    columns: CardColumns = CardColumns()
    words: CardWords = CardWords()

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None and zone not in zoneinfo.available_timezones():
            raise ValueError("it is not a time zone; write it as the feed's agency_timezone, such as Asia/Hong_Kong")
        return zone
