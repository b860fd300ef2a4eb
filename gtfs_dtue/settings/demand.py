"""Settings for reading and using an OD table."""

import datetime
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from gtfs_dtue.settings.base import Clock, Date, File, Names, Number, Section, Span, as_list
from gtfs_dtue.settings.cards import CardSettings
from gtfs_dtue.settings.encodings import Encoding
from gtfs_dtue.utils.clock import parse_clock, parse_span

DAY_KINDS = {"all": range(7), "weekdays": range(5), "saturdays": range(5, 6), "sundays": range(6, 7)}


def date_range(text: str) -> tuple[datetime.date, datetime.date]:
    """The first and last date of `2025-08-04..2025-08-08`, or of one date."""
    first, _, last = text.partition("..")
    try:
        return datetime.date.fromisoformat(first.strip()), datetime.date.fromisoformat((last or first).strip())
    except ValueError:
        raise ValueError(f"{text!r} is not YYYY-MM-DD, FIRST..LAST or one of {', '.join(DAY_KINDS)}") from None


def profile_period(text: str) -> tuple[int, int]:
    """Start and end in seconds of a profile's entry, which is a span or one time."""
    return parse_span(text) if text.count("-") + text.count("–") else (parse_clock(text),) * 2


def _factors_or_a_file(given: Any) -> Any:
    if isinstance(given, str | Path):
        return given
    if not isinstance(given, Mapping):
        raise ValueError("give factors by station, such as {A = 1.2}, or a table's file; demand.scale grows all")
    for label, factors in given.items():
        ends = factors if isinstance(factors, Mapping) else {"origins": factors}
        if not ends or not set(ends) <= {"origins", "destinations"}:
            raise ValueError(f"give {label!r} one factor, or factors for origins and destinations")
        for factor in ends.values():
            if isinstance(factor, bool) or not isinstance(factor, int | float) or not 0 < factor < math.inf:
                raise ValueError(f"the factor of {label!r} is {factor!r}; give a number above 0, such as 1.2")
    return given


Growth = Annotated[dict[str, float | dict[str, float]] | File, BeforeValidator(_factors_or_a_file)]


def _layers(given: Any) -> Any:
    return () if given is None else as_list(given)


def _shares_of_times(profile: dict[str, float]) -> dict[str, float]:
    for time, share in profile.items():
        profile_period(time)
        if share < 0:
            raise ValueError(f"the share for {time} is {share:g}; it must be 0 or more")
    if abs(sum(profile.values()) - 1) > 0.005:
        raise ValueError(f"the shares add up to {sum(profile.values()):g}; make them add up to 1")
    return profile


Profile = Annotated[dict[str, Number], AfterValidator(_shares_of_times)]


class ColumnSettings(Section):
    """The headings of an OD table's columns, where they are not the usual ones, or their numbers from 1."""

    origin: str | None = None
    """The column of stations where riders enter."""
    destination: str | None = None
    """The column of stations where riders leave."""
    riders: str | None = None
    """The column of counts."""
    date: str | None = None
    """The column of dates."""
    time: str | None = None
    """The column of hours, of periods, or of the times at which periods start."""
    end: str | None = None
    """The column of the times at which periods end."""
    weight: str | Literal[False] | None = None
    """The column of expansion factors, by which the counts are multiplied. `false` leaves the counts as they are."""

    @property
    def given(self) -> dict[str, str]:
        """The heading or the number of each column that has one here."""
        return {column: heading for column, heading in self if isinstance(heading, str)}


class DemandSettings(Section):
    """Which riders to assign, and when they want to arrive."""

    date: Date | None = None
    """The date to take from a table that holds several."""
    mean_of: tuple[str, ...] = ()
    """Dates to take the mean of, in place of `date`: dates, ranges such as `2025-08-04..2025-08-08`, `weekdays`,
    `saturdays`, `sundays` or `all`."""
    where: dict[str, Annotated[Names, Field(min_length=1)]] = Field({})
    """Keep only the rows with these values in these columns, such as `{day_type = "Weekday"}`."""
    window: Span | None = None
    """The part of the table to assign, such as `07:00-10:00`, end excluded."""
    time_is: Literal["exit", "entry"] | None = None
    """What the table's time column means. Required unless its header says so."""
    arrive_by: Clock | None = None
    """One desired arrival time for all. It overrides the table's times, after `window` has picked the rows."""
    profile: Profile | None = None
    """Shares of riders by desired arrival, such as `{"08:00-09:00" = 0.7, "09:00" = 0.3}`, in place of `arrive_by`."""
    stations: File | None = None
    """A table with columns `label,stop_id`, for labels that match no id, code or name."""
    scale: Number = Field(1.0, gt=0)
    """Demand level: every count is multiplied by it."""
    growth: Annotated[tuple[Growth, ...], BeforeValidator(_layers)] = ()
    """Factors by station, such as `{A = 1.2, B = {origins = 1.5}}`, or a table with columns `station,factor`. A pair
    is multiplied by its origin's factor and by its destination's. A scenario's come on top of the study's."""
    elasticity: Number = Field(0, ge=-10, le=0)
    """In a scenario, a pair's riders are the base's times (cost after / cost before) to this power, such as -0.5."""
    slice_minutes: Number = Field(5, ge=0.5, le=1440)
    """No effect: desired arrival times are continuous over their period."""
    period_minutes: Number | None = Field(None, ge=1, le=1440)
    """The length of a period that the table gives by its start. Default: the step between its times, up to an hour."""
    periods: dict[str, Span] | None = None
    """The spans of a table's named or numbered periods, such as `{"AM Peak" = "05:00-09:30"}`. Other named periods
    are then left out."""
    sheet: str | None = None
    """The sheet of a workbook or the matrix of an OMX file, by name or number from 1. Required if several fit."""
    lookup: str | None = None
    """The lookup that labels an OMX file's zones. Required if it has several."""
    rows_are: Literal["origins", "destinations"] | None = None
    """What a matrix's rows are. Default: what its own words say, or else origins."""
    check_totals: bool = True
    """Whether to stop when a table's totals are not the sums of its counts."""
    columns: ColumnSettings = ColumnSettings()
    cards: CardSettings = CardSettings()
    encoding: Encoding | None = None
    """The table's text encoding, such as `cp1250`. Default: detected."""
    decimal: Literal[".", ","] | None = None
    """The table's decimal mark. Default: detected."""
    day_first: bool | None = None
    """Whether the table's 01/02/2024 is the first of February. Default: detected."""

    @field_validator("mean_of", mode="before")
    @classmethod
    def _dates_or_kinds_of_day(cls, given: Any) -> list[str]:
        entries = [entry.strip().lower() for each in as_list(given) for entry in str(each).split(",")]
        for entry in entries:
            if entry not in DAY_KINDS:
                date_range(entry)
        return entries

    @model_validator(mode="after")
    def _one_source_of_times(self) -> Self:
        if self.arrive_by and self.profile:
            raise ValueError("demand.arrive_by and demand.profile both give desired arrival times; keep one")
        if self.date and self.mean_of:
            raise ValueError("demand.date and demand.mean_of both choose the table's dates; keep one")
        return self
